"""What the statistics of one case come to, in words."""

from math import isfinite

import numpy as np

from foamexp.arrays import Floats
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import Moduli, isotropic_moduli, plane_moduli
from foamexp.report.wording import directional
from foamexp.report.wording.intervals import covered, isotropic, moved
from foamexp.report.wording.statements import Standing, Statement, Values, digits, listed, modulus
from foamexp.results.cases import Case, Directions
from foamexp.results.limits import FEWEST_SIZES
from foamexp.results.statistics import tolerance_of

SLACK = 1e-6  # by which bounds that are equal may cross


def has_limit(case: Case) -> bool:
    return bool(case.results["E_limit"].notnull())


def limit(case: Case, name: str) -> str:
    return modulus(name, *case.limit(name))


def has_fit(case: Case) -> bool:
    """Whether the limit is extrapolated from the sizes."""
    return bool(case.results["K_fit_uncertainty"].notnull()) and has_limit(case)


def has_bounds(case: Case) -> bool:
    return bool(case.results["K_gap"].notnull().any())


def limits(case: Case) -> Values:
    return {name: limit(case, name) for name in Moduli._fields}


def stiffness(case: Case) -> Statement:
    """The moduli at infinite size, or else the best that is known of them."""
    if has_limit(case):
        return Statement.of("At infinite size (extrapolated, 95 %)", limits(case))
    return solved_moduli(case, bracket=not is_exact(case))


def solved_moduli(case: Case, bracket: bool = True) -> Statement:
    """At the largest size: the bounds if they are known and are to `bracket`, else the best."""
    sizes = case.results["K_gap"].dropna("size")["size"].values[: None if bracket else 0]
    best = Directions.of(case)
    bounds = [case.condition_that_is(role) for role in (Role.LOWER, Role.UPPER)]
    size, conditions = (int(sizes[-1]), bounds) if len(sizes) else (best.size, [best.bc])
    means = case.results.sel(size=size, bc=conditions)
    covers = "" if len(sizes) else covered(at := means.isel(bc=0))
    if covers:
        values = isotropic(case, at)
    elif directional.is_needed(case):
        each = [directional.mean_stiffness(case, bc, size) for bc in conditions]
        values = directional.between(*each) if len(sizes) else directional.of(*each)
    else:
        values = _ranges(np.array([means[f"{name}_mean"].values for name in "KGE"]))
    where = _where(case, size)
    if len(sizes):
        basis = f"{where}, from the lower to the upper bound"
        text = f"{where} the bounds are {listed(values)}{moved(means, *'KGE')}."
        return Statement.of(basis, values, Standing.BOUNDS, text)
    meaning = f"the {case.roles[best.bc]}" if best.bc in bounds else f"bc={best.bc}"
    basis, standing = f"{where} {meaning} gives", Standing.of(case.roles[best.bc])
    return Statement.of(basis, values, standing, f"{basis} {listed(values, covers)}.", covers)


def _where(case: Case, size: int) -> str:
    return "For the whole specimen" if case.is_whole(size) else f"At size {size}"


def between(case: Case, lower: Floats, upper: Floats) -> Values:
    """The moduli from one plane stiffness to another."""
    moduli = np.transpose([isotropic_moduli(each)[:3] for each in (lower, upper)])
    if directional.is_needed(case) or moduli.min() <= 0:
        return directional.between(lower, upper)
    return _ranges(moduli)


def _ranges(moduli: Floats) -> Values:
    """K, G and E (3, n) under one condition, or under the lower and the upper bound.

    In the plane only G and κ = K + G/3 are bounded. The rim of KUBC adds so much to G that its K
    may fall below mKBC's, and then the top of K's range is the largest that those bounds allow.
    """
    (low, *_), (softest, *_) = moduli[:2]
    high, stiffest = moduli[:2, -1]
    if low > high * (1 + SLACK):
        moduli = moduli.copy()
        moduli[0, -1] = max(high + (stiffest - softest) / 3, low)
    ranges = (" to ".join(digits(value / 1e6, 3) for value in row) for row in moduli)
    return dict(zip("KGE", ranges, strict=True))


def size_needed(case: Case) -> str:
    """The size that the tolerance takes, or why it cannot be told."""
    if not has_fit(case):
        return _why_no_limit(case)
    parts = [
        f"{_size(case, bc, 'size_for_bias')} under {bc}"
        for bc in case.conditions
        if case.results["size_for_bias"].sel(bc=bc).notnull()
    ]
    if not parts:  # K has a trend under one bound alone, and G under the other
        return "Too few data to tell what size is enough: add larger sizes or realizations."
    return f"The mean comes within {percent(case)} of its own limit at {', '.join(parts)}."


def scatter(case: Case) -> str:
    """What the tolerance takes against chance."""
    if not case.traits.is_random:
        return "A lattice is not random, so one realization of a size is enough."
    counts = case.results["realizations_needed"].max("bc").dropna("size")
    if not counts.size:
        return "Too few independent realizations to tell the scatter: it takes two of a size."
    worst = str(case.results["size_for_scatter"].idxmax("bc").item())
    return (
        f"Scatter within {percent(case)} takes one realization of "
        f"{_size(case, worst, 'size_for_scatter')}, or the mean of {counts.values[0]:.0f} "
        f"independent ones of size {counts['size'].values[0]}. Averaging removes no bias."
    )


def gaps(case: Case, size: int) -> list[float]:
    """How far apart the bounds of K and of G are, relative to the lower one. NaN without both."""
    if not (lower := case.condition_that_is(Role.LOWER)):
        return [np.nan, np.nan]
    at = case.results.sel(size=size, bc=lower)
    return [abs(float(at[f"{name}_gap"] / at[f"{name}_mean"])) for name in "KG"]


def gap(case: Case) -> str:
    known = case.results[["K_gap", "G_gap"]].dropna("size")
    if not known.sizes["size"]:
        return "The gap between the bounds is not known: it takes bc=[kubc,mkbc]."
    size = int(known["size"][-1])
    k, g = (digits(100 * each, 3) for each in gaps(case, size))
    where = _where(case, size)
    return f"{where} the bounds differ by {k} % of the lower one in K, and by {g} % in G."


def overlap(case: Case) -> str:
    """Nothing unless the realizations are windows."""
    counts = case.results["K"].count("realization")
    worth = case.results["independent_realizations"]
    sizes = (worth < counts).any("bc")
    if not sizes.any():
        return ""
    size = int(sizes["size"][sizes][-1])
    return (
        f"Windows of one specimen overlap: the {int(counts.sel(size=size).max())} of size {size} "
        f"count as {float(worth.sel(size=size).max()):.1f} independent ones."
    )


def plane_stress(case: Case) -> str:
    """The other readings of the limit, or else of the largest size. Nothing in space."""
    if case.dimension != 2:
        return ""
    if has_limit(case):
        moduli = Moduli(*(case.limit(name).value for name in Moduli._fields))
        where = "at infinite size"
    else:
        best = Directions.of(case)
        moduli, where = isotropic_moduli(best.stiffness), f"under {best.bc}"
    if moduli.K <= 0:
        return ""
    bulk, young, poisson = plane_moduli(moduli)
    reading = (
        f"its plane-stress K is about {digits(bulk / 1e6, 2)} MPa"
        if isfinite(bulk)
        else "it has no positive plane-stress K"
    )
    return (
        f"The moduli above read the stiffness as plane strain. A pull within the plane would find "
        f"an E of about {digits(young / 1e6, 2)} MPa and a nu of about {poisson:.2f} {where}, and "
        f"{reading}."
    )


def is_exact(case: Case) -> bool:
    return not case.traits.is_random and Role.PERIODIC in case.roles.values()


def _why_no_limit(case: Case) -> str:
    if is_exact(case):
        return "A periodic lattice has no boundary layer, so this holds at infinite size too."
    sizes = int((case.results["K"].count("realization") > 0).sum("size").max())
    if case.has_whole:
        return "One specimen's bounds hold for that piece alone."
    if sizes < FEWEST_SIZES:
        return f"Too few sizes to tell the limit at infinite size: give {FEWEST_SIZES} or more."
    return "Too few data to tell the limit at infinite size: add larger sizes or realizations."


def percent(case: Case) -> str:
    return f"{100 * tolerance_of(case):g} %"


def _size(case: Case, bc: str, name: str) -> str:
    results = case.results.sel(bc=bc)
    size, solved = float(results[name]), results["K_mean"].dropna("size")["size"].values
    return f"size {size:.0f}" + ("" if solved[0] <= size <= solved[-1] else " (extrapolated)")
