"""From the solutions of a specimen's blocks to its own.

A block is solved with a margin, and its stiffness is stress over strain without that. The blocks
then stand in a coarse solve, whose strains weigh their solutions into one for the specimen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.mechanics.continuum import solved
from foamexp.mechanics.core_estimate import ORTHOTROPIC, Moments
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.patches import Patches, strains_of, weighed

BRICKS, BINS = 8, 24  # along an axis, at least: of the coarse solve, and of the joined solution
REACH = 0.5  # of the margin: that of the slabs in which a block's strain is read
OF_SKEW, MOST_SKEW = 2.5, 0.5  # the first is a calibration, on drawn foams
SOFTEST = 1e-6  # of the stiffest block, which an empty one is given


class Digest(NamedTuple):
    """What is kept of a block: its `stiffness`, and the `apparent` one of it with its margin.

    Stress over strain is symmetric once a block is clear of its faces, and the `skew` is the share
    of it that was not. The rest are `Moments` for its unit strains, in lengths that make its volume
    1. Positions count from its low corner, and displacements from the affine motion.
    """

    stiffness: Floats
    apparent: Floats
    skew: Floats
    counts: Floats
    positions: Floats
    displacements: Floats
    stresses: Floats
    moduli: Floats

    @classmethod
    def of(
        cls, moments: Moments, apparent: Floats, own: Floats, margin: float, bins: Ints
    ) -> "Digest":
        """`own` are its corners (2, 3) along z, y and x, in the lengths of the `moments`."""
        found = Patches.of(moments, list(own.T), REACH * margin)
        stress, gradient, offset = (each[0, 0, 0] for each in found[1:])
        is_borne = np.abs(stress).max(axis=0) > 1e-9 * np.abs(stress).max()
        both = np.outer(is_borne, is_borne)  # a load that it does not bear couples with no other
        unit = _inverse(both * strains_of(gradient))
        length = np.cbrt(np.prod(own[1] - own[0]))
        edges = map(np.linspace, *own, bins + 1)
        shares = [_overlaps(*pair) / length for pair in zip(moments.edges, edges, strict=True)]
        counts, positions, displacements, stresses = (weighed(a, shares) for a in moments[1:5])
        affine = np.einsum("ijc,...j->...ic", gradient, positions) + np.multiply.outer(
            counts, offset
        )
        stiffness = _symmetric(ratio := both * stress @ unit)
        odd = _inverse(stiffness) @ (ratio - stiffness)
        return cls(
            stiffness,
            apparent,
            np.array(min(np.sqrt(abs(np.trace(odd @ odd)) / len(odd)), MOST_SKEW)),
            counts,
            (positions - np.multiply.outer(counts, own[0, ::-1])) / length,
            (displacements - affine) @ unit / length,
            stresses @ unit,
            counts if moments.moduli is None else weighed(moments.moduli, shares),
        )

    @classmethod
    def uniform(cls, stiffness: Floats, bins: Ints) -> "Digest":
        """Of a block with no solution to read, such as an empty one."""
        size = len(stiffness)
        shapes = (), (3,), (3 if size == 6 else 1, size), (size, size), ()
        return cls(
            stiffness, stiffness, np.zeros(()), *(np.zeros((*bins, *shape)) for shape in shapes)
        )

    def with_its_faces(self) -> "Digest":
        """As if all of it were as the faces of its margin leave it."""
        return self._with(self.apparent)

    def among_mirrors(self) -> "Digest":
        """As soft as its mirror images can make it, by an oblique grain or a long reach."""
        kept = ORTHOTROPIC if len(self.stiffness) == 6 else np.eye(3)
        return self._with(_inverse(kept * _inverse(self.stiffness)) * np.exp(-OF_SKEW * self.skew))

    def _with(self, stiffness: Floats) -> "Digest":
        gain = stiffness @ _inverse(self.stiffness)
        return self._replace(stiffness=stiffness, stresses=gain @ self.stresses)


def bins_of(blocks: Ints) -> Ints:
    """Those of one block along z, y and x, in a specimen that has so many."""
    bricks = -(-BRICKS // blocks)
    return bricks * -(-BINS // (bricks * blocks))


def joined(
    digests: Sequence[Digest],
    blocks: Ints,
    sides: Floats,
    loadings: Sequence[FaceLoading],
    is_periodic: bool,
) -> tuple[Floats, Moments]:
    """The condensed energy per volume and the moments, of so many `blocks` along z, y and x.

    Each has these `sides`, whose product is 1.
    """
    whole = Digest(*(np.reshape(a, (*blocks, *a[0].shape)) for a in zip(*digests, strict=True)))
    values, vectors = np.linalg.eigh(whole.stiffness)
    values = np.maximum(values, SOFTEST * max(values.max(), 1e-100))
    bricks, bins = -(-BRICKS // blocks), bins_of(blocks)
    stiffness = _repeated((vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2), bricks)
    energy, *coarse = solved(stiffness, sides / bricks, loadings, is_periodic)

    counts, positions, wavering, stresses, moduli = map(_tiled, whole[3:])
    middles, gradients = (_repeated(each, bins // bricks) for each in coarse)
    places = np.moveaxis(np.indices(counts.shape), 0, -1)
    positions += counts[..., None] * (places // bins * sides)[..., ::-1]
    arms = (places // (bins // bricks) + 0.5) * sides / bricks
    arms = positions - counts[..., None] * arms[..., ::-1]
    smooth = counts[..., None, None] * middles + np.einsum("...ijc,...j->...ic", gradients, arms)
    strains, edges = (
        strains_of(gradients),
        map(np.linspace, [0] * 3, blocks * sides, blocks * bins + 1),
    )
    moved = smooth + wavering @ strains
    return energy, Moments(list(edges), counts, positions, moved, stresses @ strains, moduli)


def _inverse(matrix: Floats) -> Floats:
    return np.linalg.pinv(matrix, rtol=1e-6)


def _symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2


def _overlaps(old: Floats, new: Floats) -> Floats:
    """The share of each bin between the `old` edges that lies in each between the `new`."""
    lengths = np.minimum(old[1:], new[1:, None]) - np.maximum(old[:-1], new[:-1, None])
    return lengths.clip(0) / np.diff(old)


def _repeated(values: Floats, times: Ints) -> Floats:
    for axis, count in enumerate(times):
        values = values.repeat(count, axis)
    return values


def _tiled(values: Floats) -> Floats:
    """From the bins of each block (z, y, x, z, y, x, ...) to those of the specimen."""
    shape = np.multiply(values.shape[:3], values.shape[3:6])
    order = 0, 3, 1, 4, 2, 5, *range(6, values.ndim)
    return values.transpose(order).reshape(*shape, *values.shape[6:]).astype(float)
