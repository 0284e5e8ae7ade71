"""Stress and strain in patches of a solution, which add up to those of the whole.

A patch's strain is the difference of the mean displacements in the slabs round its opposite faces.
Its neighbours share those slabs, so a thin soft layer counts once, wherever it lies. A fit to all
its displacements would miss a layer near a face.

The same holds for conduction, with one displacement, the temperature, and three stresses.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.mechanics.core_estimate import Moments, ramp

# By the number of unknowns at a point: the gradient (case, unknown, 3) of each unit strain.
UNIT_GRADIENTS = {3: UNIT_STRAINS, 1: np.eye(3)[:, None]}
TINY = 1e-9


class Patches(NamedTuple):
    """Means in each patch (z, y, x): the share of `solid`, the Voigt `stresses` (..., s, case),
    and the displacements' `gradients` (..., d, 3, case) along x, y and z.

    The affine motion with those gradients that meets its corners best is the `offsets` (..., d,
    case) at the origin.
    """

    solid: Floats
    stresses: Floats
    gradients: Floats
    offsets: Floats

    @classmethod
    def of(cls, moments: Moments, cuts: Sequence[Floats], reach: float) -> "Patches":
        """Between the `cuts` along z, y and x, for the cases of unit mean strain.

        A slab reaches so far to either side of its cut, where the box has the room. A patch with
        no solid in a slab takes the mean strain that way.
        """
        pairs = zip(moments.edges, cuts, strict=True)
        windows, slabs = zip(*(_weights(*pair, reach) for pair in pairs), strict=True)
        sides = [w @ np.diff(edges) for w, edges in zip(windows, moments.edges, strict=True)]
        room = np.einsum("i,j,k->ijk", *sides)
        nominal = np.moveaxis(UNIT_GRADIENTS[moments.displacements.shape[3]], 0, -1)
        wavering = moments.displacements - np.einsum("...j,ijc->...ic", moments.positions, nominal)

        def means(weights: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
            counts = weighed(moments.counts, weights)
            per = 1 / np.where(counts > 0, counts, np.inf)[..., None]
            places = per * weighed(moments.positions, weights)
            return counts, places, per[..., None] * weighed(wavering, weights)

        counts, middle, mean = means(windows)
        spans, steps, faces = [], [], []
        for axis in (2, 1, 0):
            found = means([slabs[k] if k == axis else windows[k] for k in range(3)])
            low, high = ([np.delete(each, end, axis) for each in found] for end in (-1, 0))
            span = high[1] - low[1]
            is_met = ((low[0] * high[0] > 0) & (span[..., 2 - axis] > 0))[..., None]
            spans.append(np.where(is_met, span, np.eye(3)[2 - axis]))
            steps.append(np.where(is_met[..., None], high[2] - low[2], 0))
            faces.append(
                (
                    np.where(is_met, (low[1] + high[1]) / 2, middle),
                    np.where(is_met[..., None], (low[2] + high[2]) / 2, mean),
                )
            )
        inverse = np.linalg.pinv(np.stack(spans, axis=3), rtol=1e-6)
        slopes = np.einsum("...ja,a...ic->...ijc", inverse, steps)
        # For a sum of motions that each vary along one axis, these are the means of its corners.
        place, motion = (
            sum(face[k] for face in faces) - 2 * whole for k, whole in enumerate((middle, mean))
        )
        return cls(
            counts / room,
            weighed(moments.stresses, windows) / room[..., None, None],
            nominal + slopes,
            motion - np.einsum("...ijc,...j->...ic", slopes, place),
        )

    @property
    def strains(self) -> Floats:
        """In Voigt form (..., s, case), with engineering shears."""
        return strains_of(self.gradients)


def strains_of(gradients: Floats) -> Floats:
    picks = 1.0 * (UNIT_GRADIENTS[gradients.shape[-3]] > 0)
    return np.einsum("sij,...ijc->...sc", picks, gradients)


def weighed(integrals: Floats, weights: Sequence[Floats]) -> Floats:
    """Sums of the bins' `integrals` (z, y, x, ...), by a matrix of `weights` along each axis."""
    for axis, matrix in enumerate(weights):
        integrals = np.moveaxis(np.tensordot(matrix, integrals, (1, axis)), 0, axis)
    return integrals


def _weights(edges: Floats, cuts: Floats, reach: float) -> tuple[Floats, Floats]:
    """Of each bin along one axis: in the windows between the cuts, and in the slabs round them."""
    cuts = np.clip(cuts, 0, edges[-1])[:, None]
    widths = 2 * np.minimum(reach, np.minimum(cuts, edges[-1] - cuts)) + TINY * edges[-1]
    middles = (edges[1:] + edges[:-1]) / 2
    windows = -np.diff(ramp((middles - cuts) / widths + 0.5), axis=0)
    return windows, np.diff(ramp((edges - cuts) / widths + 0.5), axis=1)
