"""Whether K and G describe the material."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import anisotropy
from foamexp.results.cases import Case

# The stiff rim of an upper bound hides the foam's directions behind its own.
PREFERRED = (Role.PERIODIC, Role.ESTIMATE, Role.LOWER, Role.UPPER)
ISOTROPIC = 1.2  # the largest E over the smallest that still passes, on a large sample
CHANCE = 1.5  # what ln of that ratio may gain by chance, on one domain of size 1
RIM = 0.25  # and what it may gain from a square rim, which no number of realizations removes


class Directions(NamedTuple):
    """The mean `stiffness` of the largest `size`, under the condition that distorts it least."""

    bc: str
    size: int
    stiffness: Floats
    independent: float

    @staticmethod
    @lru_cache(1)  # nearly every sentence on a case asks for it
    def of(case: Case) -> "Directions":
        bc = case.condition_that_is(*PREFERRED)
        results = case.results.sel(bc=bc)
        largest = results.isel(size=np.flatnonzero(results["K"].count("realization"))[-1])
        stiffness = largest["stiffness"].mean("realization").values
        return Directions(
            bc, int(largest["size"]), stiffness, float(largest["independent_realizations"])
        )

    @property
    def ratio(self) -> float:
        return anisotropy(self.stiffness)

    @property
    def is_anisotropic(self) -> bool:
        """Beyond what a sample of this size shows of an isotropic foam."""
        allowance = (RIM + CHANCE / np.sqrt(self.independent)) / self.size
        return bool(self.ratio > ISOTROPIC * np.exp(allowance))
