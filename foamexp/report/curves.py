"""The figures that results.nc alone gives. Markers and dashes tell curves apart in grey."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import anisotropy, young_by_direction
from foamexp.results import directional
from foamexp.results.cases import Case
from foamexp.results.isotropy import Directions
from foamexp.results.numbers import UNITS

COLOURS = ("#0b3c78", "#d55e00", "#009e73", "#333333", "#cc79a7", "#56b4e9")
MARKERS = "os^Dv>"
DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (1, 3)))
MOST_CASES = len(COLOURS)  # in one figure
NAMES = {"kubc": "KUBC", "mkbc": "mKBC"}  # as they are written in print
STYLES: dict[Role, dict[str, Any]] = {
    Role.UPPER: {"ls": "-"},
    Role.LOWER: {"ls": "--", "mfc": "white"},
}
OTHER: dict[str, Any] = {"ls": "-.", "fillstyle": "left"}
LABELS = {"K": "K (MPa)", "E": "E (MPa)", "G": "G (MPa)", "nu": "ν"}
POSSIBLE = {"nu": (-1.0, 0.5)}
PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def moduli(cases: list[Case]) -> Figure:
    """K, E, G and ν against size, with their confidence intervals and their limits."""
    figure = Figure(figsize=(8, 6.4), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(2, 2).flat, LABELS.items(), strict=True):
        unit = UNITS[name]
        for results, style in _curves(cases):
            mean, interval = results[f"{name}_mean"] / unit, results[f"{name}_ci"].fillna(0) / unit
            axes.errorbar(results["size"].values, mean.values, interval.values, **style)
        for case, colour in zip(cases, COLOURS, strict=False):
            if np.isfinite(limit := float(case.results[f"{name}_limit"]) / unit):
                error = float(case.results[f"{name}_limit_uncertainty"]) / unit
                axes.axhline(limit, color=colour, ls=":", lw=1)
                band = np.clip([limit - error, limit + error], *POSSIBLE.get(name, (0, np.inf)))
                axes.axhspan(*band, color=colour, alpha=0.12, lw=0)
        _finish(axes, cases, label, logarithmic=name != "nu")
    limits = any(case.results["K_limit"].notnull() for case in cases)
    legend(
        figure, _keys(cases) | ({"infinite size": {"ls": ":", "color": "0.2"}} if limits else {})
    )
    return figure


def variation(cases: list[Case]) -> Figure | None:
    """The coefficients of variation of K and G against size, if any is known."""
    if not any((case.results["K_cv"] > 0).any() for case in cases):
        return None
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), "KG", strict=True):
        for results, style in _curves(cases):
            axes.plot(results["size"].values, 100 * results[f"{name}_cv"].values, **style)
        _finish(axes, cases, f"coefficient of variation of {name} (%)", logarithmic=True)
    legend(figure, _keys(cases))
    return figure


def directions(cases: list[Case]) -> Figure:
    """The in-plane E against the direction of the pull."""
    figure = Figure(figsize=(8, 3.4 + 0.22 * len(cases)), layout="constrained")
    axes = figure.add_subplot(xlim=(0, 180), xticks=range(0, 181, 30))
    axes.set(xlabel="direction of the pull, from x (degrees)", ylabel="in-plane E (MPa)")
    angles, keys, values = np.linspace(0, 180, 721), {}, []
    for case, colour, dashes in zip(cases, COLOURS, DASHES, strict=False):
        best = Directions.of(case)
        what, stiffness = f"{best.bc}, {case.domain_name(best.size)}", best.stiffness
        if directional.is_needed(case):
            what, stiffness = directional.leading(case)
        values.append(young_by_direction(stiffness, np.radians(angles)) / 1e6)
        label = f"{what}: largest/smallest = {anisotropy(stiffness):.2f}"
        keys[f"{case.label}; {label}" if case.label else label] = {"color": colour, "ls": dashes}
        axes.plot(angles, values[-1], color=colour, ls=dashes)
    if np.max(values) > 10 * np.min(values):
        _logarithmic(axes)
    else:
        axes.set_ylim(0, 1.15 * np.max(values))
    axes.grid(color="0.9")
    legend(figure, keys, columns=1)
    return figure


def _curves(cases: list[Case]) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
    for case, colour, marker in zip(cases, COLOURS, MARKERS, strict=False):
        for bc in case.conditions_with_stiffness:
            results = case.results.sel(bc=bc).dropna("size", subset=["K_mean"])
            style = STYLES.get(case.roles[bc], OTHER)
            yield results, {"color": colour, "marker": marker, "ms": 5, "lw": 1.2, **style}


def _keys(cases: list[Case]) -> dict[str, dict[str, Any]]:
    keys = {
        case.label: {"color": colour, "marker": marker, "ls": ""}
        for case, colour, marker in zip(cases, COLOURS, MARKERS, strict=False)
        if case.label
    }
    colour = "0.2" if keys else COLOURS[0]
    for bc, role in (
        pair for case in cases for pair in case.roles.items() if pair[1] is not Role.TEST
    ):
        label = NAMES.get(bc, bc) + f" ({role})" * (role in STYLES)
        keys[label] = {"color": colour, "marker": "o", **STYLES.get(role, OTHER)}
    return keys


def legend(figure: Figure, keys: dict[str, dict[str, Any]], columns: int = 4) -> None:
    handles = [Line2D([], [], lw=1.2, ms=5, **style) for style in keys.values()]
    labels = [label if len(label) < 100 else f"{label[:45]}…{label[-50:]}" for label in keys]
    columns = max(1, min(columns, 110 // (max(map(len, labels)) + 8)))
    drawn = figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=3,
    )
    for text in drawn.get_texts():
        text.set_parse_math(False)


def _finish(axes: Axes, cases: list[Case], label: str, logarithmic: bool) -> None:
    sizes = np.unique(np.concatenate([case.results["size"].values for case in cases]))
    axes.set(xscale="log", xlabel="size (tile lengths)", ylabel=label)
    axes.set_xlim(sizes[0] / 1.3, sizes[-1] * 1.3)
    ticks = [sizes[-1]]
    for size in sizes[::-1]:  # those that leave room for their labels
        if ticks[-1] / size > (sizes[-1] / sizes[0]) ** 0.1:
            ticks.append(size)
    wholes = {s for case in cases for s in case.results["size"].values if case.is_whole(s)}
    axes.set_xticks(ticks, [str(size) + "\n(whole)" * (size in wholes) for size in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    low, high = axes.dataLim.intervaly
    if logarithmic and low > 0 and high > 4 * low:
        _logarithmic(axes)
    elif logarithmic and axes.get_yscale() == "linear":
        axes.set_ylim(0, 1.15 * high)  # else rounding errors would fill the panel
    axes.grid(color="0.9")


def _logarithmic(axes: Axes) -> None:
    low, high = axes.dataLim.intervaly
    axes.set(yscale="log", ylim=(low / 1.3, high * 1.3))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axes.yaxis.set_major_formatter(PLAIN)
    axes.yaxis.set_minor_formatter(NullFormatter())
