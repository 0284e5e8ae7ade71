"""The solid that the walls are made of."""

from dataclasses import dataclass
from math import inf

from foamexp.errors import FoamError


@dataclass(frozen=True)
class Material:
    """An isotropic solid, by default the wall material of Alporas. `young` is in pascals."""

    young: float = 70e9
    poisson: float = 0.35
    shear_coefficient: float = 5 / 6
    exponent: float = 2.0

    def __post_init__(self) -> None:
        if not 0 < self.young < inf:
            raise FoamError(f"material.young must be positive, not {self.young}")
        if not -1 < self.poisson <= 0.5:
            raise FoamError(f"material.poisson must lie in (-1, 0.5], not {self.poisson}")
        if not 0 < self.shear_coefficient < inf:
            raise FoamError(
                f"material.shear_coefficient must be positive, not {self.shear_coefficient}"
            )

    @property
    def youngs(self) -> tuple[float, ...]:
        return (self.young,)

    @property
    def poissons(self) -> tuple[float, ...]:
        return (self.poisson,)

    @property
    def count(self) -> int:
        return len(self.youngs)

    @property
    def shear_ratio(self) -> float:
        """kG/E: a beam's shear rigidity over its axial rigidity."""
        return self.shear_coefficient / (2 * (1 + self.poisson))
