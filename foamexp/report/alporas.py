"""The figure and the table that set `+experiment=alporas` beside the handbook's ranges."""

from textwrap import fill
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.plotting import panels
from foamexp.report.curves import COLOURS, gridded, number_logarithmically
from foamexp.report.paper import HANDBOOK
from foamexp.report.tables import Table
from foamexp.report.wording.statements import digits, within
from foamexp.results.cases import Case, Directions

TITLE = "Beside the handbook's Alporas"
CAPTION = (
    "The grey bands are the handbook's ranges, as Doškář and Novák (2016) quote them. Bars are "
    "95 % intervals, of chance alone for the generated foams. A hollow mark has no interval."
)
NOTE = (
    "No key was chosen to meet the handbook. Whoever chooses keys that do so has made a "
    "calibration. The bow of the plane model and of the built-in image is a calibration to the "
    "paper's plane K, and owes nothing to the handbook. No interval holds the frames' own error of "
    "up to 11 %. Each job's folder has the pictures of its foam."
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
        if not case.has_limit:
            best = Directions.of(case)
            at, names = at.sel(bc=best.bc, size=best.size), ("mean", "ci")
        moduli, widths = (np.array([float(at[f"{n}_{end}"]) for n in "KGE"]) / 1e6 for end in names)
        name, colour = FAMILIES[family]
        label = ", ".join(filter(None, [name.format(amount), case.without("foam").label]))
        found.append(Row(label, COLOURS[colour], moduli, widths))
    return found


def figure(found: list[Row]) -> panels.Panels:
    """Each modulus in a panel of its own, which names the foams and so can stand alone."""
    names = [fill(row.label, 26, max_lines=2) for row in found]
    drawn = panels.Panels(12, [panels.Row(0.8 + 0.3 * len(found), 3)])
    for k, name in enumerate("KGE"):
        axes = gridded(drawn.panel(0, k, panels.Margins(1.8, right=0.25)), f"{name} (MPa)", "")
        axes.axvspan(*HANDBOOK[name], color="0.82", lw=0)
        for place, (_, colour, moduli, widths) in enumerate(found):
            face, bar = (colour, widths[k]) if np.isfinite(widths[k]) else ("white", None)
            axes.errorbar(moduli[k], place, xerr=bar, fmt="o", color=colour, mfc=face, ms=5)
        axes.set(xscale="log", ylim=(len(found) - 0.5, -0.5))
        low, high = axes.get_xlim()
        number_logarithmically(axes.xaxis, (1, 3) if high < 100 * low else (1,))
        axes.set_yticks(range(len(found)), names, parse_math=False, size=9)
    return drawn


def table(found: list[Row]) -> Table:
    def cell(value: float, width: float) -> str:
        return (
            within(value, width, 0, np.inf) if np.isfinite(width) else f"about {digits(value, 2)}"
        )

    lines = [[row.label, *map(cell, row.moduli, row.widths)] for row in found]
    handbook = ["Alporas, by the handbook", *("{}–{}".format(*HANDBOOK[name]) for name in "KGE")]
    return Table("", ["foam", *(f"{name} (MPa)" for name in "KGE")], [*lines, handbook], NOTE)
