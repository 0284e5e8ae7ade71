"""The solid that the walls are made of, or the several solids of a volume."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from itertools import pairwise
from math import inf
from typing import Any

from foamexp.errors import FoamError

YOUNG, POISSON = 70e9, 0.35
# Where no yield stress is given: that of the walls of Alporas, and Pistoia's strain for any other.
STRENGTH, YIELD_STRAIN = 130e6, 0.007
# In W/(m K), where none is given: about that of the walls of Alporas, and 1 for any other solid.
CONDUCTIVITY = 180.0
MOST_CONTRAST = 10**6  # between the moduli of solids, for single precision
LEAST_STRAIN = 1e-5  # at yield: below it, megapascals were taken for pascals
MOST_SOLIDS = 255  # whose labels fit in a byte
Constant = float | Sequence[float]  # for all solids, or for each
PER_SOLID = {"given_as": Any}  # the settings let a list through, to be checked here


class TakesSeveralSolids:
    """A base of the models that read `youngs` and `poissons`. A study refuses lists to others."""


@dataclass(frozen=True, init=False)
class Material:
    """Isotropic solids, by default the wall material of Alporas alone. Moduli are in pascals.

    `youngs` and `poissons` have an entry for each solid, and `young` and `poisson` are those of the
    stiffest. A graded voxel's modulus goes with its share of solid to the power `exponent`.

    Likewise `strengths` are the yield stresses, and `hardenings` the slopes of stress against
    strain beyond them. The `strength` is None if they are assumed. The same holds for the
    `conductivities`, in W/(m K). A preset says what its values are `typical_of`.
    """

    young: float = field(default=YOUNG, metadata=PER_SOLID)
    poisson: float = field(default=POISSON, metadata=PER_SOLID)
    shear_coefficient: float = 5 / 6
    exponent: float = 2.0
    strength: float | None = field(default=None, metadata=PER_SOLID)
    hardening: float = field(default=0.0, metadata=PER_SOLID)
    typical_of: str = ""
    conductivity: float | None = field(default=None, metadata=PER_SOLID)
    pore_conductivity: float = 0.0
    conductivities: tuple[float, ...] = field(init=False)
    strengths: tuple[float, ...] = field(init=False)
    hardenings: tuple[float, ...] = field(init=False)
    youngs: tuple[float, ...] = field(init=False)
    poissons: tuple[float, ...] = field(init=False)

    def __init__(
        self,
        young: Constant = YOUNG,
        poisson: Constant = POISSON,
        shear_coefficient: float = shear_coefficient,
        exponent: float = exponent,
        strength: Constant | None = None,
        hardening: Constant = 0.0,
        typical_of: str = "",
        conductivity: Constant | None = None,
        pore_conductivity: float = 0.0,
    ) -> None:
        given = {"young": young, "poisson": poisson, "hardening": hardening}
        optional = {"strength": strength, "conductivity": conductivity}
        known = _for_each(given | {key: each for key, each in optional.items() if each is not None})
        youngs, stiffest = known["young"], known["young"].index(max(known["young"]))
        strengths = tuple(STRENGTH if each == YOUNG else YIELD_STRAIN * each for each in youngs)
        conductivities = (CONDUCTIVITY if set(youngs) == {YOUNG} else 1.0,) * len(youngs)
        vars(self).update(  # as it is frozen
            optional | {key: each[stiffest] for key, each in known.items()},
            youngs=youngs,
            poissons=known["poisson"],
            strengths=known.get("strength", strengths),
            hardenings=known["hardening"],
            conductivities=known.get("conductivity", conductivities),
            pore_conductivity=pore_conductivity,
            shear_coefficient=shear_coefficient,
            exponent=exponent,
            typical_of=typical_of,
        )
        self._check()

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Material":
        """That of a study's stored `config`."""
        own = config.get("material", {})
        return cls(
            **{each.name: own[each.name] for each in fields(cls) if each.init and each.name in own}
        )

    @property
    def count(self) -> int:
        """Of its solids."""
        return len(self.youngs)

    @property
    def shear_ratio(self) -> float:
        """kG/E: a beam's shear rigidity over its axial rigidity."""
        return self.shear_coefficient / (2 * (1 + self.poisson))

    def _check(self) -> None:
        for young, poisson in zip(self.youngs, self.poissons, strict=True):
            if not 0 < young < inf:
                raise FoamError(f"material.young must be positive, not {young}")
            if not -1 < poisson <= 0.5:
                raise FoamError(f"material.poisson must lie in (-1, 0.5], not {poisson}")
        for young, strength, hardening in zip(
            self.youngs, self.strengths, self.hardenings, strict=True
        ):
            if not LEAST_STRAIN * young <= strength < young:
                raise FoamError(
                    f"material.strength is a yield stress in pascals, between {LEAST_STRAIN:g} of "
                    f"material.young ({young:g}) and all of it, not {strength:g}"
                )
            if not 0 <= hardening < young:
                raise FoamError(
                    "material.hardening is the slope beyond yield in pascals, from 0 up to "
                    f"material.young ({young:g}), not {hardening:g}"
                )
        if min(self.youngs) * MOST_CONTRAST < self.young:
            raise FoamError(
                f"material.young lists a solid that is over {MOST_CONTRAST:,} times softer than "
                "another: give both in pascals, or leave the softer one out as a pore"
            )
        self._check_conduction()
        if not 0 < self.shear_coefficient < inf:
            raise FoamError(
                f"material.shear_coefficient must be positive, not {self.shear_coefficient}"
            )
        if not 1 <= self.exponent < inf:
            raise FoamError(
                "material.exponent must be at least 1, since no voxel is stiffer than its share "
                f"of solid, not {self.exponent}"
            )

    def _check_conduction(self) -> None:
        if wrong := [each for each in self.conductivities if not 0 < each < inf]:
            raise FoamError(f"material.conductivity must be positive, in W/(m K), not {wrong[0]:g}")
        if not 0 <= self.pore_conductivity < inf:
            raise FoamError(
                "material.pore_conductivity must be 0 or more, in W/(m K), "
                f"not {self.pore_conductivity}"
            )
        known = list(filter(None, [*self.conductivities, self.pore_conductivity]))
        if min(known) * MOST_CONTRAST < max(known):
            raise FoamError(
                f"material.conductivity and material.pore_conductivity span over {MOST_CONTRAST:,} "
                "times: give all in W/(m K), and 0 for pores that conduct so little"
            )


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple)


def _for_each(given: Mapping[str, Constant]) -> dict[str, tuple[float, ...]]:
    """Each constant, with a value for each solid."""
    values = {key: _per_solid(each, key) for key, each in given.items()}
    listed = [(key, len(values[key])) for key, each in given.items() if _is_list(each)]
    for (key, count), (other, own) in pairwise(listed):
        if count != own:
            raise FoamError(
                f"material.{key} lists {count} and material.{other} {own}: give one value for each "
                "solid in both, or a single number for all solids"
            )
    count = max(map(len, values.values()))
    return {key: each * (count // len(each)) for key, each in values.items()}


def _per_solid(given: Any, key: str) -> tuple[float, ...]:
    values = given if _is_list(given) else [given]
    if 0 < len(values) <= MOST_SOLIDS and bool not in map(type, values):
        with suppress(TypeError, ValueError, OverflowError):
            return tuple(map(float, values))
    fault = f"a list of {len(values)}" if len(values) > MOST_SOLIDS else repr(given)
    raise FoamError(
        f"material.{key} must be a number, or a list with one for each solid, not {fault}"
    )
