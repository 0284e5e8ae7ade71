"""Density and stiffness across a solved specimen: in patches, and in slabs across each axis.

A local modulus along an axis is stress over strain that way, while the specimen bears a uniaxial
mean stress along it. The slabs across that axis are in series, so their harmonic mean is its E.
"""

from math import prod
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from foamexp.arrays import Floats
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.patches import Patches

PATCH = 2  # cells a side, about
MOST_PATCHES, MOST_SLABS = 16, 24  # along an axis
FEWEST_CELLS = 3.5**3  # in a specimen that is mapped
FEWEST_SLABS, FEWEST_PARTS = 4, 4  # of a profile, and of each of its slabs
WITHOUT_PORES = 12  # cells a side that a specimen with none counts as


class Profile(NamedTuple):
    """Of slabs of one `thickness`, from the low face on.

    Each `chance` is the half-width of the 95 % interval of a logarithm.
    """

    thickness: float
    fractions: Floats
    fraction_chance: Floats
    moduli: Floats
    modulus_chance: Floats


class Heterogeneity(NamedTuple):
    """The patches' (z, y, x) `fractions` of solid, and their `moduli` (3, z, y, x) along x, y, z.

    The box's `sides` and the `profiles` are along x, y and z too. An axis has no profile if it was
    not loaded, or if the specimen is too small. A modulus is NaN where the strain is not positive.
    """

    sides: Floats
    fractions: Floats
    moduli: Floats
    profiles: list[Profile | None]

    @classmethod
    def of(cls, moments: Moments, cell_side: float, pulls: Floats) -> "Heterogeneity | None":
        """The columns of `pulls` (6, 3) combine the cases to a uniaxial stress along x, y and z, of
        unit strain that way, or are zero. The solid's modulus is 1, and lengths are the moments'.
        """
        sides = np.array([edges[-1] for edges in moments.edges])
        cell = cell_side or np.cbrt(sides.prod()) / WITHOUT_PORES
        cells = np.minimum(sides / cell, [(len(edges) - 1) // 2 for edges in moments.edges])
        patches = np.floor(cells / PATCH + 0.5).clip(1, MOST_PATCHES).astype(int)
        if cells.prod() < FEWEST_CELLS:
            return None
        # Each pull's own component of the motion is a scalar field, as a temperature is.
        pulled = moments._replace(
            displacements=_own(moments.displacements, pulls), stresses=_own(moments.stresses, pulls)
        )

        def cut(counts: list[int]) -> tuple[Floats, Floats, Floats]:
            cuts = [np.linspace(0, side, n + 1) for side, n in zip(sides, counts, strict=True)]
            found = Patches.of(pulled, cuts, cell / 2)
            strains = found.gradients[..., 0, :, :].diagonal(axis1=-2, axis2=-1)
            return found.solid, found.stresses[..., 0, :], strains

        profiles: list[Profile | None] = [None] * 3
        for axis in np.flatnonzero(pulls.any(axis=0)):
            counts, k = patches.tolist(), 2 - axis
            counts[k] = slabs = min(round(cells[k]), MOST_SLABS)
            if slabs >= FEWEST_SLABS and prod(counts) >= FEWEST_PARTS * slabs:
                solid, stress, strain = (np.moveaxis(each, k, 0) for each in cut(counts))
                parts = solid, stress[..., axis], strain[..., axis]
                profiles[axis] = _profile(sides[k] / slabs, *(p.reshape(slabs, -1) for p in parts))
        solid, stress, strain = cut(patches.tolist())
        moduli = np.where(pulls.any(axis=0), _over(stress.clip(0), strain), np.nan)
        return cls(sides[::-1], solid, np.moveaxis(moduli, -1, 0), profiles)


def pulls_of(stiffness: Floats) -> Floats:
    compliance = np.linalg.inv(stiffness)[:, :3]
    return compliance / compliance.diagonal()


def _own(integrals: Floats, pulls: Floats) -> Floats:
    return np.einsum("...ac,ca->...a", integrals[..., :3, :], pulls)[..., None, :]


def _profile(thickness: float, solid: Floats, stress: Floats, strain: Floats) -> Profile:
    """From the parts (slab, column). A column's strain counts by the share of load it bears."""
    loads = stress.mean(axis=0).clip(0)
    strain = strain * loads / loads.mean()
    return Profile(
        thickness,
        solid.mean(axis=1),
        _chance(_relative(solid)),
        _over(stress.mean(axis=1).clip(0), strain.mean(axis=1)),
        _chance(_relative(stress) - _relative(strain)),
    )


def _chance(deviations: Floats) -> Floats:
    """From the relative `deviations` (slab, column) of each slab's parts, as in a two-way analysis
    of variance: what a column has in every slab, such as air or a gradient across, is no chance.
    """
    slabs, columns = deviations.shape
    known = np.isfinite(deviations).all(axis=1)
    residuals = deviations - deviations[known].sum(axis=0) / max(known.sum(), 1)
    variances = residuals.var(axis=1, ddof=1) / columns * slabs / (slabs - 1)
    return stdtrit(columns - 1, 0.975) * np.sqrt(variances)


def _relative(parts: Floats) -> Floats:
    return _over(parts, parts.mean(axis=1, keepdims=True))


def _over(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)
