"""The figure of each property against density."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from foamexp.plotting.panels import TITLED, Keys, Panels, Row, Style, entitle
from foamexp.report.curves import COLOURS, DASHES, MARKERS, NARROW, gridded, number_logarithmically
from foamexp.report.trends import LAWLESS, Trend

MARGIN = 1.25  # the factor by which an axis reaches beyond its points
# In each decade, on an axis whose ends differ by less than such a factor.
TICKS = {
    1.6: (*np.arange(1, 2, 0.1), *np.arange(2, 4, 0.2), *np.arange(4, 10, 0.5)),
    4: (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8),
    12: (1, 2, 3, 5, 7),
    1000: (1, 2, 5),
    np.inf: (1,),
}


def density(trends: list[Trend], labels: list[str]) -> Panels:
    """A panel for each property, with the lines that have these `labels`."""
    styles: Keys = {
        label: {"color": colour, "marker": marker, "ls": dashes}
        for label, colour, marker, dashes in zip(labels, COLOURS, MARKERS, DASHES, strict=False)
    }
    trends = [each for each in trends if any(line.label in styles for line in each.lines)]
    across = len(trends) if len(trends) <= 4 else 3 if len(trends) in (5, 6, 9) else 4
    width, height = (NARROW, 4) if across == 1 else (3.0 * across, 2.7)
    rows = [Row(height, across)] * -(-len(trends) // across)
    figure = Panels(width, rows, {label: style for label, style in styles.items() if label})
    for place, trend in enumerate(trends):
        axes = figure.panel(*divmod(place, across), TITLED._replace(left=0.85))
        _against_density(axes, trend, styles)
    return figure


def _against_density(axes: Axes, trend: Trend, styles: Keys) -> None:
    unit, lines = trend.column.unit, [line for line in trend.lines if line.label in styles]
    gridded(axes, "relative density ρ (%)", unit.name).set_xscale("log")
    entitle(axes, trend.column.first.meaning, size=10)
    fractions = 100 * np.concatenate([line.fractions for line in lines])
    figures = np.concatenate([line.intervals for line in lines]) / unit.size
    for line in lines:
        x, (values, low, high) = 100 * line.fractions, line.intervals.T / unit.size
        colour, marker, dashes = (styles[line.label][key] for key in ("color", "marker", "ls"))
        axes.vlines(x, low, high, color=colour, lw=1)
        for chosen, face in ((line.estimates, colour), (~line.estimates, "white")):
            axes.plot(x[chosen], values[chosen], marker, color=colour, mfc=face, ms=4.5)
        if law := line.law:
            style: Style = {"color": colour, "ls": dashes, "lw": 1.2, "label": f"n = {law.power}"}
            axes.plot(100 * law.fractions, law.fitted / unit.size, **style)
    if laws := [line.law for line in lines if line.law]:
        corner: Style = {"loc": "upper left" if laws[0].exponent > 0 else "upper right"}
        axes.legend(fontsize=8, frameon=False, borderaxespad=0.2, labelspacing=0.2, **corner)
    axes.set_xlim(fractions.min() / 1.1, fractions.max() * 1.1)
    logarithmic: list[Axis] = [axes.xaxis]
    # An interval may reach zero, and then runs off the panel.
    middles = np.where(np.isnan(figures[:, 0]), np.nanmax(figures, axis=1), figures[:, 0])
    if trend.column.first.unit not in LAWLESS and middles.min() > 0:
        shown = figures[figures > middles.min() / 10]
        headroom = max(MARGIN, (shown.max() / shown.min()) ** 0.15)  # for the legend
        axes.set(ylim=(shown.min() / MARGIN, shown.max() * headroom), yscale="log")
        logarithmic.append(axes.yaxis)
    for axis in logarithmic:
        low, high = axis.get_view_interval()
        steps = next(steps for span, steps in TICKS.items() if high < span * low)
        number_logarithmically(axis, steps)
