"""The report's tables of a specimen's shape, and its figures of sizes and of profiles."""

from typing import TYPE_CHECKING

import numpy as np

from foamexp.plotting.captions import Caption
from foamexp.report.tables import Table
from foamexp.report.wording.shape import MEASURES, covered, property_of
from foamexp.report.wording.statements import digits
from foamexp.report.wording.units import unit_of
from foamexp.results.cases import Case
from foamexp.results.shape import LENGTHS, Shape

if TYPE_CHECKING:
    from foamexp.plotting.panels import Panels, Style

OF_SIZES = Caption(
    "Sizes of walls, pores and cells",
    "The share of the volume that lies in smaller ones, from the 1st to the 99th percentile. A "
    "wall or a pore is as thick as the largest ball within it, and a cell as a ball of its volume.",
)
OF_PROFILES = Caption(
    "Solid fraction along each axis",
    "In 20 slabs, within the specimen's outline. Slabs that are thinner than a cell differ in "
    "any foam, so look for a trend, a skin or a gap.",
)
SHOWN = 5, 50, 95  # percentiles


def tables(case: Case) -> list[Table]:
    shapes = [Shape(case, int(size)) for size in case.results["size"].values]
    last, rows = shapes[-1], []
    known = {cause for name in MEASURES for cause in last.widths(name)}
    causes = {cause: text for cause, text in covered(last).items() if cause in known}
    for name in (name for name in MEASURES if np.isfinite(last.value(name))):
        unit, widths = unit_of([own := property_of(last, name)]), last.widths(name)
        figures = [widths.get(cause, np.nan) for cause in causes]
        ends = np.full(len(SHOWN), np.nan)
        if name in LENGTHS:
            ends = np.interp(SHOWN, case.results["percentile"], last.mean(f"{name}_percentiles"))
        smaller = (unit.text(property_of(shape, name)) for shape in shapes[:-1])
        cells = [digits(each / unit.size, 2) for each in figures]
        cells += [digits(each / unit.size, 3) for each in ends]
        rows.append([unit.heading(own.meaning), *cells, *smaller])
    headings = ["", *(f"± {text}" for text in causes.values())]
    headings += [*(f"{each} %" for each in SHOWN), *(f"size {s.size}" for s in shapes[:-1])]
    note = "Each interval's half-width by its cause, and percentiles by volume."
    found = [Table(case.labelled("Spread of the shape"), headings, rows, note)]
    if np.isfinite(last.fabric).all():
        entries = zip("xyz", last.fabric.round(3) + 0.0, strict=True)
        rows = [[axis, *(f"{each:.3f}" for each in row)] for axis, row in entries]
        note = "Its eigenvalues go with the mean intercept lengths, and add up to 3."
        found.append(Table(case.labelled("Fabric tensor"), ["", *"xyz"], rows, note))
    return found


def sizes(cases: list[Case]) -> "Panels | None":
    from foamexp.report.curves import gridded

    shapes = [Shape.of(case) for case in cases]
    shapes = [each for each in shapes if each.has_scale == any(s.has_scale for s in shapes)]
    if not (names := [n for n in LENGTHS if any(np.isfinite(s.value(n)) for s in shapes)]):
        return None
    figure, styles = _panels(shapes, len(names))
    for column, name in enumerate(names):
        unit = unit_of(property_of(shape, name) for shape in shapes)
        axes = figure.panel(0, column)
        gridded(axes, unit.heading(MEASURES[name][0]), "share of the volume (%)")
        for shape, style in zip(shapes, styles, strict=True):
            levels = shape.case.results["percentile"].values
            values = np.broadcast_to(shape.mean(f"{name}_percentiles"), levels.shape)
            axes.plot(values / unit.size, levels, **style)
        axes.set(xlim=(0, 1.05 * axes.dataLim.xmax), ylim=(0, 100))
    return figure


def profiles(cases: list[Case]) -> "Panels":
    from foamexp.report.curves import gridded

    shapes = [Shape.of(case) for case in cases]
    figure, styles = _panels(shapes, 3)
    most = 110 * max(np.nanmax(shape.mean("fraction_profile")) for shape in shapes)
    for column, axis in enumerate("xyz"):
        axes = gridded(figure.panel(0, column), f"place along {axis} (%)", "solid fraction (%)")
        for shape, style in zip(shapes, styles, strict=True):
            own = shape.case.results["fraction_profile"].sel(size=shape.size, axis=axis)
            axes.plot(100 * own["position"], 100 * own.mean("realization"), **style)
        axes.set(xlim=(0, 100), ylim=(0, most))
    return figure


def _panels(shapes: list[Shape], count: int) -> "tuple[Panels, list[Style]]":
    from foamexp.plotting.panels import Panels, Row
    from foamexp.report.curves import COLOURS, DASHES

    styles: list[Style] = [{"color": COLOURS[k], "ls": DASHES[k]} for k in range(len(shapes))]
    keys = {s.case.label: style for s, style in zip(shapes, styles, strict=True) if shapes[1:]}
    return Panels(max(3.6 * count, 5.2), [Row(2.9, count)], keys), styles
