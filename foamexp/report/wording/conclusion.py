"""What the statistics of one case come to, in words."""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import Moduli, isotropic_moduli, plane_moduli
from foamexp.report.wording.intervals import covered, moved
from foamexp.report.wording.statements import UNITS, Statement, digits, listed, modulus, texts
from foamexp.results.best import Best, Standing
from foamexp.results.cases import Case, Directions
from foamexp.results.limits import FEWEST_SIZES
from foamexp.results.statistics import tolerance_of


def limit(case: Case, name: str) -> str:
    return modulus(name, *case.limit(name))


def has_fit(case: Case) -> bool:
    """Whether the limit is extrapolated from the sizes."""
    return bool(case.results["K_fit_uncertainty"].notnull()) and case.has_limit


def at_infinite_size(best: Best) -> Statement:
    return Statement.of("At infinite size (extrapolated, 95 %)", texts(best.moduli, UNITS))


def as_solved(case: Case, best: Best, names: Sequence[str]) -> Statement:
    """The moduli of these `names` under one condition, or between two bounds."""
    values, where = texts(best.moduli, names, 3), _where(case, best.size)
    at = case.results.sel(size=best.size, bc=list(best.conditions))
    if len(best.conditions) == 2:
        scan = moved(case, at, *(["E_axes"] if "E_z" in values else "KGE"))
        text = f"{where} the bounds are {listed(values)}{scan}."
        more = scan and f"The ends of the ranges are those of the solid as it was found{scan}."
        basis = f"{where}, from the lower to the upper bound"
        return Statement.of(basis, values, Standing.BOUNDS, text, more=more)
    role, covers = case.roles[bc := best.conditions[0]], covered(case, at.isel(bc=0))
    basis = f"{where} {f'the {role}' if role in (Role.LOWER, Role.UPPER) else f'bc={bc}'} gives"
    return Statement.of(basis, values, best.standing, f"{basis} {listed(values, covers)}.", covers)


def _where(case: Case, size: int) -> str:
    return "For the whole specimen" if case.is_whole(size) else f"At size {size}"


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
    if case.has_limit:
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


def _why_no_limit(case: Case) -> str:
    if case.is_exact:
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
