"""Each property of a sweep against density, with the power laws that can be fitted."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from foamexp.arrays import Bools, Floats
from foamexp.report.sheets import STIFFNESS, Sheet
from foamexp.report.specimens import Column, columns
from foamexp.report.tables import Table
from foamexp.report.wording.density import (
    DISTINCT,
    MEANING,
    Law,
    density_key,
    laws,
    with_added_errors,
)
from foamexp.results import PATH
from foamexp.results.best import Standing

FEWEST, LEAST_SPAN = 3, 1.2  # specimens for a law, and their largest density over their least
LAWLESS = ("1", "deg", "degrees")  # shares, ratios and angles have limits that no law keeps
OF_SPECIMENS = (
    "An exponent's 95 % interval is from the specimens' scatter about the line, or from their own "
    "intervals if those leave more. It holds within their range alone, and covers no error that "
    "grows or shrinks with the density, such as that of thin walls in a coarse scan."
)
NO_LAW = (
    f"No power law is fitted: it takes estimates for {FEWEST} specimens or more, whose densities "
    f"differ by a factor of {LEAST_SPAN:g} or more."
)


class SpecimenLaw(Law):
    """Through different specimens, whose scatter hides any bend."""

    @property
    def bend(self) -> float:
        return 0.0


class Line(NamedTuple):
    """The value and its two ends (n, 3) at some solid `fractions`, and which are `estimates`."""

    label: str
    fractions: Floats
    intervals: Floats
    estimates: Bools
    law: Law | None = None


@dataclass(frozen=True)
class Trend:
    """A line for each combination of the other swept keys."""

    column: Column
    lines: list[Line]

    @property
    def title(self) -> str:
        return self.column.first.symbol or self.column.first.meaning


def trends(found: list[Sheet]) -> list[Trend]:
    """None unless the specimens, or a key that thickens the walls, vary the density."""
    solved = [sheet for sheet in found if sheet.parts]
    if not (key := density_key([sheet.case for sheet in solved])):
        return []
    # Along one foam, each realization has a slope of its own, which tells E's exponent better.
    of_young = laws([sheet.case for sheet in solved if sheet.parts[0].topic is STIFFNESS])
    plotted: list[Trend] = []
    for column in columns(solved):
        if of_young and column.first.name == "E":
            plotted.insert(0, Trend(column, [_along(law, of_young) for law in of_young]))
        elif column.leads and (lines := _lines(column, solved, key)):
            plotted.append(Trend(column, lines))
    return plotted


def _along(law: Law, among: list[Law]) -> Line:
    above = law.intervals if law.above is None else law.above
    intervals = np.column_stack([law.values, law.values - law.intervals, law.values + above])
    is_alone = sum(other.label == law.label for other in among) == 1
    label = law.label if is_alone else ", ".join(filter(None, [law.label, law.basis]))
    return Line(label, law.fractions, intervals, np.ones(len(intervals), bool), law)


def _lines(column: Column, solved: list[Sheet], key: str) -> list[Line]:
    points: dict[str, list[tuple[float, ...]]] = {}
    for sheet, cell in zip(solved, column.cells, strict=True):
        if cell and sheet.density > 0 and np.isfinite(cell.interval[:3]).any():
            is_estimate = sheet.standing(column.topic) is Standing.ESTIMATE
            is_estimate = is_estimate and np.isfinite(cell.interval.value)
            is_exact = sheet.case.has_whole or not sheet.case.traits.is_random
            point = sheet.density, *cell.interval[:3], is_estimate, is_exact
            points.setdefault(sheet.case.without(key).label, []).append(point)
    lines = []
    for label, own in points.items():
        rows = np.array(sorted(own), float)
        line = Line(label, rows[:, 0], rows[:, 1:4], rows[:, 4] == 1)
        if column.first.unit not in LAWLESS:
            line = line._replace(law=_law(line, key == PATH, bool(rows[:, 5].all())))
        lines.append(line)
    is_the_density = column.first.unit == "1" and all(
        np.allclose(line.intervals[:, 0], line.fractions, rtol=0.1) for line in lines
    )
    return [] if is_the_density else lines


def _law(line: Line, of_specimens: bool, is_exact: bool) -> Law | None:
    """Through its estimates. Where nothing is left to chance, a point needs no interval."""
    fractions, (values, low, high) = (
        line.fractions[line.estimates],
        line.intervals[line.estimates].T,
    )
    if len(values) < 2 or values.min() <= 0:
        return None
    if of_specimens:
        return specimen_law(line.label, fractions, line.intervals[line.estimates])
    if np.diff(np.log(fractions)).min() <= DISTINCT:
        return None
    widths = np.maximum(values - low, values - values**2 / high)
    widths = np.nan_to_num(widths) if is_exact else widths
    return with_added_errors(Law(line.label, "", fractions, values, widths))


def specimen_law(label: str, fractions: Floats, intervals: Floats) -> Law | None:
    """Least squares on the logarithms, in which each specimen counts once.

    The slope's interval is the wider of Student's and the jackknife's (HC3, with Satterthwaite's
    degrees of freedom), since light specimens scatter the most. The `intervals` (n, 3) set a floor
    to it, as independent errors.
    """
    if (count := len(fractions)) < FEWEST or fractions.max() < LEAST_SPAN * fractions.min():
        return None
    values, low, high = intervals.T
    law = SpecimenLaw(label, f"{count} specimens", fractions, values, values - low)
    weights, residuals = law.weights, np.log(values / law.fitted)
    square = weights @ weights
    usual = stdtrit(count - 2, 0.975) * np.sqrt(square * (residuals @ residuals) / (count - 2))
    unexplained = np.eye(count) - 1 / count - np.outer(weights, weights) / square
    # A specimen that alone sets the slope has no residual to tell its error by.
    left = np.maximum(unexplained.diagonal(), 1e-3)
    form = (weights**2 / left)[:, None] * unexplained
    freedom = max(form.trace() ** 2 / np.sum(form * form.T), 1)
    scatter = max(usual, stdtrit(freedom, 0.975) * np.linalg.norm(weights * residuals / left))
    arms = np.log(np.fmax(high / values, values / np.where(low > 0, low, np.nan)))
    floor = np.linalg.norm(weights * np.nan_to_num(arms))
    return replace(law, scatter=float(max(scatter, floor)))


def table_of_laws(found: list[Trend]) -> Table:
    """With no rows, its note says why."""
    rows, notes, meanings = [], dict[str, None](), dict[str, None]()
    for trend in found:
        for law in filter(None, (line.law for line in trend.lines)):
            unit, (low, high) = trend.column.unit, 100 * law.fractions[[0, -1]]
            name = trend.title.replace("_", "")
            factor = f"{float(f'{law.factor / unit.size:.3g}'):g} {unit.name}"
            basis = ", ".join(filter(None, [law.label, law.basis]))
            rows.append([name, basis, law.power, factor, f"{low:.3g} to {high:.3g}"])
            notes[law.needs] = notes[law.caveat and f"For {name} ({basis}): {law.caveat}"] = None
            if np.isfinite(law.uncertainty):
                meanings[OF_SPECIMENS if isinstance(law, SpecimenLaw) else MEANING] = None
    note = " ".join(filter(None, meanings | notes)) if rows else NO_LAW
    return Table("", ["property", "from", "exponent n", "factor C", "ρ (%)"], rows, note, labels=2)
