"""The report's tables, as text."""

from dataclasses import dataclass
from math import floor, isfinite, log10

import numpy as np
import xarray as xr

from foamexp.mechanics.moduli import VOIGT
from foamexp.results.cases import Case, is_solved
from foamexp.results.conclusion import UNITS, digits, has_limit, limit, plus_minus
from foamexp.results.core import mean_and_interval, mean_and_uncertainty
from foamexp.results.isotropy import Directions

MODULI = ["K (MPa)", "G (MPa)", "E (MPa)", "ν"]
SCATTER = ["CV of K (%)", "CV of G (%)", "needed"]


@dataclass(frozen=True)
class Table:
    """All of it is plain text. The first `labels` columns are set flush left."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    labels: int = 1


def by_size(case: Case) -> Table:
    rows = []
    for size in case.results["size"].values:
        for bc in case.conditions:
            at = case.results.sel(size=size, bc=bc)
            if not (count := int(at["K"].count())):
                continue
            worth, needed = float(at["independent_realizations"]), float(at["realizations_needed"])
            rows.append(
                [
                    case.size_name(size),
                    bc,
                    str(count) + f" ({worth:.1f})" * (worth < count),
                    *(_interval(at, name, unit) for name, unit in UNITS.items()),
                    *(digits(100 * float(at[f"{name}_cv"]), 2) for name in "KG"),
                    f"{needed:.0f}" if isfinite(needed) else "-",
                ]
            )
    if has_limit(case):
        rows.append(["∞", "extrapolated", "", *(limit(case, name) for name in UNITS), "", "", ""])
    headings = ["size", "condition", "realizations", *MODULI, *SCATTER]
    is_single = case.source == "Lattice3d" and case.results.sizes["size"] == 1
    if case.dimension == 3 and (is_single or all(row[0] == "whole" for row in rows)):
        return Table(case.label, ["condition", *MODULI], [[row[1], *row[3:7]] for row in rows])
    note = (
        "Means with their 95 % intervals. CV is the coefficient of variation, and “needed” the "
        "number of independent realizations that brings the interval within the tolerance. "
        "A dash: too few to tell."
    )
    if any("(" in row[2] for row in rows):
        note += " In brackets: how many independent realizations the overlapping windows are worth."
    return Table(case.label, headings, rows, note, labels=2)


def in_space(case: Case) -> list[Table]:
    """E along the axes under each condition, and the matrix of the one that distorts it least."""
    rows, prefix = [], f"{case.label}: " * bool(case.label)
    for bc in case.conditions if "E_axes" in case.results else []:
        results = case.results.sel(bc=bc)
        at = results.isel(size=np.flatnonzero(is_solved(results).any("realization"))[-1])
        pairs = np.column_stack(mean_and_interval(at, "E_axes")) / 1e6
        rows.append([bc, case.size_name(int(at["size"])), *(plus_minus(*pair) for pair in pairs)])
    headings = ["condition", "size", *(f"along {axis}" for axis in "xyz")]
    found = [Table(f"{prefix}Young's modulus (MPa)", headings, rows, labels=2)] * bool(rows)
    if not case.has_stiffness:
        return found
    best = Directions.of(case)
    places = max(0, 3 - floor(log10(best.stiffness.max() / 1e6)))
    rows = [
        [name, *(f"{value:z.{places}f}" for value in row)]
        for name, row in zip(VOIGT[3], best.stiffness / 1e6, strict=True)
    ]
    title = f"{prefix}Stiffness matrix (MPa): {best.bc}, {case.domain_name(best.size)}"
    note = "In Voigt form, with engineering shear. results.nc holds that of every condition."
    return [*found, Table(title, ["", *VOIGT[3]], rows, note)]


def _interval(at: xr.Dataset, name: str, unit: float) -> str:
    mean, uncertainty = map(float, mean_and_uncertainty(at, name))
    interval = uncertainty if isfinite(uncertainty) else float(at[f"{name}_ci"])
    return plus_minus(mean / unit, interval / unit)
