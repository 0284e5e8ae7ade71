"""Whether K and G describe a foam, and in space where it is stiffest."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import anisotropy, sphere, young_along
from foamexp.results.cases import ISOTROPIC, Case, Directions
from foamexp.results.estimates import Specimen

ELONGATION = 3.0  # what ln of a plane specimen's anisotropy may gain by chance, times √cells
ANISOTROPIC = 1.5  # in space: the largest E over the smallest, from which K and G mislead


class Grain(NamedTuple):
    """The largest E over the smallest under each condition that tells, and the `stiffness` (6, 6)
    under `bc`, which shows the directions best.
    """

    ratios: dict[str, float]
    bc: str
    stiffness: Floats

    @staticmethod
    @lru_cache(1)
    def of(case: Case) -> "Grain":
        """Chance in a small specimen passes for anisotropy, least so under KUBC, whose faces hide
        some of the true one. So both count, and KUBC gives the direction.
        """
        best = Directions.of(case)
        found = {best.bc: best.stiffness}
        if case.roles[best.bc] in (Role.ESTIMATE, Role.MIRRORED):
            means = case.results["stiffness"].sel(size=best.size).mean("realization")
            for role in (Role.MIRRORED, Role.UPPER):
                if (bc := case.condition_that_is(role)) and means.sel(bc=bc).notnull().all():
                    found = ({} if role is Role.MIRRORED else found) | {bc: means.sel(bc=bc).values}
        ratios, bc = {bc: anisotropy(each) for bc, each in found.items()}, [*found][-1]
        if case.roles[bc] is Role.MIRRORED:  # which has no oblique direction, as a core has
            return Grain(ratios, best.bc, best.stiffness)
        return Grain(ratios, bc, found[bc])

    @property
    def ratio(self) -> float:
        return float(np.exp(np.log([*self.ratios.values()]).mean()))

    @property
    def stiffest(self) -> Floats:
        """A unit vector, whose largest component is positive."""
        vectors = _directions()
        young = young_along(self.stiffness, vectors)
        vector = vectors[np.round(young / young.max(), 6).argmax()]
        return vector * np.sign(vector[np.abs(vector).argmax()])

    @property
    def beyond_the_axes(self) -> tuple[float, float]:
        """The least E over the least along an axis, and the largest over the largest."""
        young, axial = (young_along(self.stiffness, each) for each in (_directions(), np.eye(3)))
        return float(young.min() / axial.min()), float(young.max() / axial.max())


def _directions() -> Floats:
    return sphere(*np.radians([np.arange(180.0)] * 2)).reshape(-1, 3)


@lru_cache(1)
def is_directional(case: Case) -> bool:
    """Whether its moduli lead by direction: it is anisotropic, or has no positive K."""
    if case.dimension == 3:
        return not case.has_stiffness or Grain.of(case).ratio >= ANISOTROPIC
    if (specimen := Specimen.of(case)) and specimen.has_core:
        most = ISOTROPIC * np.exp(ELONGATION / np.sqrt(specimen.cells))
        return float(case.results["specimen_anisotropy"]) > most or specimen.value("K") <= 0
    best = Directions.of(case)
    known = case.traits.is_isotropic
    is_anisotropic = best.is_anisotropic if known is None else not known
    return is_anisotropic or bool((case.results["K_mean"].sel(size=best.size) <= 0).any())
