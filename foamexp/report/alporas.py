"""The figure and the table that set `+experiment=alporas` beside the handbook's ranges."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from foamexp.arrays import Floats
from foamexp.report.curves import COLOURS, PLAIN
from foamexp.report.paper import HANDBOOK
from foamexp.report.tables import Table
from foamexp.results.cases import Case
from foamexp.results.conclusion import has_limit
from foamexp.results.isotropy import Directions
from foamexp.results.numbers import digits, plus_minus

TITLE = "Beside the handbook's Alporas"
CAPTION = (
    "The grey bands are the handbook's ranges, as Doškář and Novák (2016) quote them. Bars are "
    "95 % intervals, of chance alone for the generated foams. A hollow mark has no interval."
)
NOTE = (
    "No key was chosen to meet the handbook. Whoever chooses keys that do so has made a "
    "calibration. The bow of the plane model and of the built-in image is a calibration to the "
    "paper's plane K, and owes nothing to the handbook. No interval holds the frames' own error of "
    "up to 10 %. Each job's folder has the pictures of its foam."
)
FAMILIES = {  # by the first word of a file in conf/foam/, with the colour's number
    "plane": ("the plane model", 3),
    "open": ("open cells", 3),
    "flat": ("flat walls", 3),
    "bow": ("bow of {} %", 0),
    "edges": ("edge share of {} %", 2),
    "missing": ("{} % of the walls missing", 4),
    "fitted": ("fitted to the built-in image", 1),
}


class Row(NamedTuple):
    """K, G and E in MPa, and the half-widths of their intervals."""

    label: str
    colour: str
    moduli: Floats
    widths: Floats


def rows(cases: list[Case]) -> list[Row]:
    """None for a study that is not this experiment."""
    found = []
    for case in (case for case in cases if "foam" in case.index and case.has_stiffness):
        family, _, amount = str(case.results["foam"].item()).partition("_")
        if family not in FAMILIES:
            continue
        at, names = case.results, ("limit", "limit_uncertainty")
        if not has_limit(case):
            best = Directions.of(case)
            at, names = at.sel(bc=best.bc, size=best.size), ("mean", "ci")
        moduli, widths = (np.array([float(at[f"{n}_{end}"]) for n in "KGE"]) / 1e6 for end in names)
        others = [f"{key}={case.results[key].item()}" for key in case.index if key != "foam"]
        label, colour = FAMILIES[family]
        found.append(
            Row(", ".join([label.format(amount), *others]), COLOURS[colour], moduli, widths)
        )
    return found


def figure(found: list[Row]) -> Figure:
    drawn = Figure(figsize=(9, 1.2 + 0.3 * len(found)), layout="constrained")
    panels = drawn.subplots(1, 3, sharey=True)
    for k, (axes, name) in enumerate(zip(panels, "KGE", strict=True)):
        axes.axvspan(*HANDBOOK[name], color="0.82", lw=0)
        for place, (_, colour, moduli, widths) in enumerate(found):
            face, bar = (colour, widths[k]) if np.isfinite(widths[k]) else ("white", None)
            axes.errorbar(moduli[k], place, xerr=bar, fmt="o", color=colour, mfc=face, ms=5)
        axes.set(xscale="log", xlabel=f"{name} (MPa)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(PLAIN)
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(color="0.9")
    panels[0].set_yticks(range(len(found)), [row.label for row in found], parse_math=False)
    panels[0].invert_yaxis()
    return drawn


def table(found: list[Row]) -> Table:
    lines = [
        [
            row.label,
            *(
                plus_minus(value, width) if np.isfinite(width) else f"about {digits(value, 2)}"
                for value, width in zip(row.moduli, row.widths, strict=True)
            ),
        ]
        for row in found
    ]
    handbook = ["Alporas, by the handbook", *("{}–{}".format(*HANDBOOK[name]) for name in "KGE")]
    return Table("", ["foam", *(f"{name} (MPa)" for name in "KGE")], [*lines, handbook], NOTE)
