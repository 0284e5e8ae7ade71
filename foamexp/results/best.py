"""The moduli that stand best for a foam. results.nc stores them, and the conclusion gives them."""

from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto
from functools import lru_cache
from math import inf, nan
from typing import NamedTuple

import numpy as np
import xarray as xr

from foamexp.arrays import Floats
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import Moduli, axial_moduli, isotropic_moduli
from foamexp.results.anisotropy import is_directional
from foamexp.results.blend import Blend
from foamexp.results.cases import PREFERRED, Case, Directions
from foamexp.results.estimates import AXES, AXIAL, Core, Specimen, mean_and_interval
from foamexp.results.fit import Fit
from foamexp.results.scan import scan_uncertainty

NAMES = [*Moduli._fields, *AXES, "G_xy"]
ENDS = "best", "best_low", "best_high"
CROSSING = 1e-6  # by which bounds that are equal may cross
SLACK = 1e-3  # by which a core may pass a bound, as it does where they are all but equal


class Standing(StrEnum):
    """What some moduli are to the foam."""

    ESTIMATE = "estimate"
    BOUNDS = "bounds"
    UPPER = "upper bound"
    LOWER = "lower bound"
    UNTRUSTED = "not to be relied on"

    @classmethod
    def of(cls, role: Role) -> "Standing":
        return {Role.UPPER: cls.UPPER, Role.LOWER: cls.LOWER}.get(role, cls.ESTIMATE)


class Source(Enum):
    FIT = auto()  # the foams that fit a picture
    SPECIMEN = auto()  # a plane one
    LIMIT = auto()  # at infinite size
    PERIOD = auto()
    CORE = auto()  # or mixed, or both
    SOLVED = auto()  # one condition or two bounds, as they are


class Interval(NamedTuple):
    """A pair of bounds has no `value`. None of the three exceeds the `most` that is possible."""

    value: float = nan
    low: float = nan
    high: float = nan
    most: float = inf

    @classmethod
    def of(cls, name: str, value: float, low: float, high: float, most: float = inf) -> "Interval":
        least, most = (-1, 0.5) if name == "nu" else (0, most)
        if not high > low:
            return cls(float(value), float(low), float(high))
        value, low, high = np.clip([value, low, high], least, most).tolist()
        return cls(value, low, high, most)

    @classmethod
    def around(cls, name: str, value: float, width: float, most: float = inf) -> "Interval":
        return cls.of(name, value, value - width, value + width, most)


Intervals = dict[str, Interval]  # in Pa, by their NAMES


@dataclass(frozen=True, eq=False)
class Best:
    """The `moduli` come from their `source`, and where it has any from `conditions` at a `size`."""

    source: Source
    moduli: Intervals
    standing: Standing = Standing.ESTIMATE
    conditions: tuple[str, ...] = ()
    size: int = 0

    @staticmethod
    @lru_cache(1)
    def of(case: Case) -> "Best":
        if fit := Fit.of(case):
            return _fitted(case, fit)
        return _in_the_plane(case) if case.dimension == 2 else _in_space(case)

    def figures(self) -> dict[str, float]:
        """By names such as E_x_best_low, with NaN for what is not known."""
        return {
            f"{name}_{end}": figure
            for name in NAMES
            for end, figure in zip(ENDS, self.moduli.get(name, Interval()), strict=False)
        }


def _fitted(case: Case, fit: Fit) -> Best:
    if fit.at is None:
        best = _in_space(case)
    else:
        moduli = Intervals()
        for name in (*Moduli._fields, "E_axes") if fit.has_interval else (*"KGE", "E_axes"):
            moduli |= _each(name, fit.values(name).mean(axis=0), fit.half_width(name))
        best = Best(Source.FIT, moduli)
    return best if fit.is_trusted else replace(best, standing=Standing.UNTRUSTED)


def _in_the_plane(case: Case) -> Best:
    specimen, by_direction = Specimen.of(case), is_directional(case)
    if specimen and not specimen.has_core:
        return Best(Source.SPECIMEN, specimen_bounds(case, specimen), Standing.BOUNDS)
    if specimen and by_direction:
        return Best(Source.SPECIMEN, {n: Interval.around(n, *specimen.estimate(n)) for n in AXIAL})
    if specimen or (case.has_limit and not by_direction):
        return replace(limit(case), source=Source.SPECIMEN if specimen else Source.LIMIT)
    if not by_direction and (core := Core.of(case)):
        return of_a_core(case, core)
    return solved(case, bracket=not case.is_exact)


def _in_space(case: Case) -> Best:
    if not case.has_stiffness:
        return axes_alone(case)[0]
    if case.has_period:
        return replace(solved(case, bracket=False), source=Source.PERIOD)
    if not (core := sample(case)):
        return solved(case, bracket=not case.condition_that_is(Role.PERIODIC))
    best = of_a_core(case, core)
    # Bounds that leave the core out say more of the specimen than it does.
    return solved(case) if best.standing is Standing.UNTRUSTED and case.has_bounds else best


@lru_cache(1)
def sample(case: Case) -> Core | None:
    """The estimate of the foam from a piece of it in space, judged by the moduli that lead."""
    core = Blend.of(case) or Core.of(case)
    return core and replace(core, judged=("E_axes",) if is_directional(case) else ("K", "G"))


def of_a_core(case: Case, core: Core) -> Best:
    standing = Standing.ESTIMATE
    if isinstance(core, Blend):
        moduli = {
            name: Interval.of(name, value, low, high, ceiling(case, core.at, name))
            for name, (value, low, high) in zip([*"KGE", *AXES], core.moduli.T, strict=True)
        }
        moduli["nu"] = Interval.of("nu", *core.poisson)
    else:
        moduli = means(case, core.at)
        if case.dimension == 3 and beyond(case, core):
            standing = Standing.UNTRUSTED
    return Best(Source.CORE, moduli, standing, tuple(core.conditions), core.size)


def beyond(case: Case, core: Core) -> Role | None:
    """The bound that the core's K or G oversteps. The core keeps those that the study lacks."""
    for role, sign in ((Role.UPPER, 1), (Role.LOWER, -1)):
        bc = case.condition_that_is(role)
        for name in "KG":
            kept = core.at.get(f"core_{name}_{role.name.lower()}", np.nan * core.at[name])
            bound = case.results[name].sel(bc=bc, size=core.size) if bc else kept
            if sign * (float(core.at[f"{name}_mean"] / bound.mean()) - 1) > SLACK:
                return role
    return None


def limit(case: Case) -> Best:
    return Best(Source.LIMIT, {n: Interval.around(n, *case.limit(n)) for n in Moduli._fields})


def solved(case: Case, bracket: bool = True) -> Best:
    """At the largest size: the bounds if they are known and are to `bracket`, else the best."""
    if bracket and case.has_bounds:
        size, standing = int(case.results["K_gap"].dropna("size")["size"][-1]), Standing.BOUNDS
        conditions = tuple(map(case.condition_that_is, (Role.LOWER, Role.UPPER)))
    else:
        best = Directions.of(case)
        size, conditions, standing = best.size, (best.bc,), Standing.of(case.roles[best.bc])
    at = case.results.sel(size=size, bc=list(conditions))
    if case.dimension == 2 and is_directional(case):
        moduli = _axial(at["stiffness"].mean("realization").values)
    elif case.dimension == 3 and len(conditions) == 1:
        moduli = means(case, at.isel(bc=0))
    else:
        moduli = _isotropic(np.array([at[f"{name}_mean"].values for name in "KGE"]))
        if case.dimension == 3:  # a bound on the stiffness is one on E in every direction too
            moduli |= zip(AXES, map(_range, at["E_axes"].mean("realization").values.T), strict=True)
    return Best(Source.SOLVED, moduli, standing, conditions, size)


def axes_alone(case: Case) -> list[Best]:
    """Of the conditions that give no stiffness, the most telling first."""
    order, found = [Role.TEST, *PREFERRED], []
    for bc in sorted(case.conditions, key=lambda bc: order.index(case.roles[bc])):
        if bc not in case.conditions_with_stiffness:
            at, standing = case.largest(bc), Standing.of(case.roles[bc])
            found.append(Best(Source.SOLVED, means(case, at), standing, (bc,), int(at["size"])))
    return found


def means(case: Case, at: xr.Dataset) -> Intervals:
    """Those that one condition and size has, with their intervals."""
    found = Intervals()
    for name in (*Moduli._fields, "E_axes"):
        if name in at and at[name].notnull().any():
            found |= _each(name, *mean_and_interval(at, name), ceiling(case, at, name))
    return found


def ceiling(case: Case, at: xr.Dataset, name: str) -> float:
    """The most that a modulus can be. It rests on the solid fraction, which the scan may move.

    Platens have none: they stiffen a squat specimen, and its section may be less than the box's.
    """
    if case.dimension == 2 or case.roles[str(at["bc"].item())] is Role.TEST:
        return inf
    name = "E_axes" if name in AXES else name
    return case.ceiling(name, at) + float(np.nan_to_num(scan_uncertainty(at, name)).max())


def specimen_bounds(case: Case, specimen: Specimen) -> Intervals:
    bounds = np.array([specimen.stiffness("mkbc"), specimen.stiffness("kubc")])
    moduli = np.transpose([isotropic_moduli(each)[:3] for each in bounds])
    return _axial(bounds) if is_directional(case) or moduli.min() <= 0 else _isotropic(moduli)


def _each(name: str, values: Floats, widths: Floats, most: float = inf) -> Intervals:
    """Without the axes that were not loaded."""
    names = AXES if name == "E_axes" else [name]
    rows = zip(names, np.ravel(values).tolist(), np.ravel(widths).tolist(), strict=True)
    return {n: Interval.around(n, v, width, most) for n, v, width in rows if np.isfinite(v)}


def _range(values: Floats) -> Interval:
    """Of one condition, or from the lower to the upper bound."""
    return Interval(*values.tolist()) if len(values) == 1 else Interval(nan, *values.tolist())


def _axial(stiffnesses: Floats) -> Intervals:
    """Unlike K and G, each of these follows a plane stiffness, so the ends are bounds."""
    columns = np.transpose([axial_moduli(each) for each in stiffnesses])
    return dict(zip(AXIAL, map(_range, columns), strict=True))


def _isotropic(moduli: Floats) -> Intervals:
    """K, G and E (3, n) under one condition, or under the lower and the upper bound.

    In the plane only G and κ = K + G/3 are bounded. The rim of KUBC adds so much to G that its K
    may fall below mKBC's, and then the top of K's range is the largest that those bounds allow.
    """
    (low, *_), (softest, *_) = moduli[:2]
    high, stiffest = moduli[:2, -1]
    if low > high * (1 + CROSSING):
        moduli = moduli.copy()
        moduli[0, -1] = max(high + (stiffest - softest) / 3, low)
    return dict(zip("KGE", map(_range, moduli), strict=True))
