"""The figures that results.nc alone gives. Markers and dashes tell curves apart in grey."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from mpl_toolkits.mplot3d.axes3d import Axes3D

from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import anisotropy, sphere, young_along, young_by_direction
from foamexp.plotting.panels import Keys, Margins, Panels, Row, Style
from foamexp.plotting.rendering import AZIMUTH, ELEVATION
from foamexp.report.wording import directional
from foamexp.report.wording.statements import UNITS
from foamexp.results.cases import Case, Directions
from foamexp.results.scan import scan_uncertainty, with_scan

COLOURS = ("#0b3c78", "#d55e00", "#009e73", "#333333", "#cc79a7", "#56b4e9")
MARKERS = "os^Dv>"
DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (1, 3)))
MOST_CASES = len(COLOURS)  # in one figure
NAMES = {"kubc": "KUBC", "mkbc": "mKBC"}  # as they are written in print
STYLES: dict[Role, Style] = {
    Role.UPPER: {"ls": "-"},
    Role.LOWER: {"ls": "--", "mfc": "white"},
    Role.MIRRORED: {"ls": (0, (6, 1, 1, 1, 1, 1)), "fillstyle": "bottom"},
}
OTHER: Style = {"ls": "-.", "fillstyle": "left"}
LABELS = {"K": "K (MPa)", "E": "E (MPa)", "G": "G (MPa)", "nu": "ν"}
NARROW = 5.2  # inches: a figure of one panel, whose letters a phone still shows large enough
POSSIBLE = {"nu": (-1.0, 0.5)}
PLAIN = FuncFormatter(lambda value, _: f"{value:g}")
PLANES = ((0, 1), (0, 2), (1, 2))


def moduli(cases: list[Case]) -> Panels:
    """K, E, G and ν against size, with their confidence intervals and their limits."""
    keys, curves = _keys(cases), list(_curves(cases))
    if any(case.results["K_limit"].notnull() for case in cases):
        keys["infinite size"] = {"ls": ":", "color": "0.2"}
    figure = Panels(8, [Row(3.05, 2)] * 2, keys)
    for place, (name, label) in enumerate(LABELS.items()):
        axes, unit = _against_size(figure, place, cases, label), UNITS[name]
        for results, style in curves:
            sizes, mean = results["size"].values, results[f"{name}_mean"].values / unit
            interval = with_scan(results[f"{name}_ci"].values, scan_uncertainty(results, name))
            interval = np.nan_to_num(interval) / unit
            # The bars as one line with gaps, which draws faster than errorbar's.
            bars = mean[:, None] + interval[:, None] * [-1, 1, np.nan]
            bars = bars.clip(*POSSIBLE.get(name, (0, np.inf)))
            axes.plot(sizes.repeat(3), bars.ravel(), color=style["color"], lw=style["lw"])
            axes.plot(sizes, mean, **style)
        for case, colour in zip(cases, COLOURS, strict=False):
            limit, error = np.divide(case.limit(name), unit)
            if np.isfinite(limit):
                axes.axhline(limit, color=colour, ls=":", lw=1)
                band = np.clip([limit - error, limit + error], *POSSIBLE.get(name, (0, np.inf)))
                axes.axhspan(*band, color=colour, alpha=0.12, lw=0)
        if name != "nu":
            _span(axes, logarithmic_from=4)
    return figure


def variation(cases: list[Case]) -> Panels | None:
    """The coefficients of variation of K and G against size, if any is known."""
    if not any((case.results["K_cv"] > 0).any() for case in cases):
        return None
    figure, curves = Panels(8, [Row(3.4, 2)], _keys(cases)), list(_curves(cases))
    for place, name in enumerate("KG"):
        axes = _against_size(figure, place, cases, f"coefficient of variation of {name} (%)")
        for results, style in curves:
            axes.plot(results["size"].values, 100 * results[f"{name}_cv"].values, **style)
        _span(axes, logarithmic_from=4)
    return figure


def directions(cases: list[Case]) -> Panels:
    """The in-plane E against the direction of the pull."""
    angles, keys, lines = np.linspace(0, 180, 721), {}, []
    for case, colour, dashes in zip(cases, COLOURS, DASHES, strict=False):
        best = Directions.of(case)
        what, stiffness = f"{best.bc}, {case.domain_name(best.size)}", best.stiffness
        if directional.is_needed(case):
            what, stiffness = directional.leading(case)
        label = f"{what}: largest/smallest = {anisotropy(stiffness):.2f}"
        style: Style = {"color": colour, "ls": dashes}
        keys[case.labelled(label, "; ")] = style
        lines.append((young_by_direction(stiffness, np.radians(angles)) / 1e6, style))
    figure = Panels(NARROW, [Row(3.1)], keys)
    axes = gridded(figure.panel(), "direction of the pull, from x (degrees)", "in-plane E (MPa)")
    axes.set(xlim=(0, 180), xticks=range(0, 181, 30))
    for values, style in lines:
        axes.plot(angles, values, **style)
    _span(axes, logarithmic_from=10)
    return figure


def gridded(axes: Axes, xlabel: str, ylabel: str) -> Axes:
    """The grid takes the place of tick marks."""
    axes.tick_params(which="both", left=False, bottom=False, length=0, pad=5)
    axes.grid(color="0.9")
    axes.set_xlabel(xlabel)
    axes.set_ylabel(ylabel)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return axes


def number_logarithmically(axis: Axis, steps: tuple[float, ...]) -> None:
    """At these `steps` of each decade, in plain digits."""
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(PLAIN)
    axis.set_minor_locator(NullLocator())


def _curves(cases: list[Case]) -> Iterator[tuple[xr.Dataset, Style]]:
    for case, colour, marker in zip(cases, COLOURS, MARKERS, strict=False):
        for bc in case.conditions_with_stiffness:
            results = case.results.sel(bc=bc).dropna("size", subset=["K_mean"])
            style = STYLES.get(case.roles[bc], OTHER)
            yield results, {"color": colour, "marker": marker, "ms": 5, "lw": 1.2, **style}


def _keys(cases: list[Case]) -> Keys:
    keys: Keys = {
        case.label: {"color": colour, "marker": marker, "ls": ""}
        for case, colour, marker in zip(cases, COLOURS, MARKERS, strict=False)
        if case.label
    }
    colour = "0.2" if keys else COLOURS[0]
    for bc, role in ((bc, c.roles[bc]) for c in cases for bc in c.conditions_with_stiffness):
        label = f"{NAMES.get(bc, bc)} ({role})" if role in STYLES else NAMES.get(bc, bc)
        keys[label] = {"color": colour, "marker": "o", **STYLES.get(role, OTHER)}
    return keys


def _against_size(figure: Panels, place: int, cases: list[Case], label: str) -> Axes:
    sizes = np.unique(np.concatenate([case.results["size"].values for case in cases]))
    ticks = [sizes[-1]]
    for size in sizes[::-1]:  # those that leave room for their labels
        if ticks[-1] / size > (sizes[-1] / sizes[0]) ** 0.1:
            ticks.append(size)
    wholes = {s for case in cases for s in case.results["size"].values if case.is_whole(s)}
    axes = figure.panel(*divmod(place, 2), Margins(bottom=0.68 if wholes else 0.52), xscale="log")
    axes.xaxis.set_minor_locator(NullLocator())
    gridded(axes, "size (tile lengths)", label).set_xlim(sizes[0] / 1.3, sizes[-1] * 1.3)
    axes.set_xticks(ticks, [f"{size}\n(whole)" if size in wholes else str(size) for size in ticks])
    return axes


def _span(axes: Axes, logarithmic_from: float) -> None:
    """Logarithmic if the values differ by more than that factor, and else from zero."""
    low, high = axes.dataLim.intervaly
    if low > 0 and high > logarithmic_from * low:
        axes.set(ylim=(low / 1.3, high * 1.3), yscale="log")
        number_logarithmically(axes.yaxis, (1, 2, 5) if high < 1000 * low else (1,))
    else:
        axes.set_ylim(0, 1.15 * high)  # else rounding errors would fill the panel


def directions_in_space(cases: list[Case]) -> Panels:
    """E against the direction of the pull in three planes, and for one case as a surface too."""
    bests, is_alone = [Directions.of(case) for case in cases], len(cases) == 1
    angles, keys = np.radians(np.arange(361)), Keys()
    for case, best, colour, dashes in zip(cases, bests, COLOURS, DASHES, strict=False):
        label = f"{best.bc}, {case.domain_name(best.size)}: largest/smallest = {best.ratio:.2f}"
        keys[case.labelled(label, "; ")] = {"color": colour, "ls": dashes}
    figure = Panels(2.9 * (3 + is_alone), [Row(3.1, 3 + is_alone)], keys)
    rings = [
        np.outer(np.cos(angles), np.eye(3)[a]) + np.outer(np.sin(angles), np.eye(3)[b])
        for a, b in PLANES
    ]
    young = np.array([young_along(best.stiffness, np.array(rings)) for best in bests]) / 1e6
    for place, (a, b) in enumerate(PLANES):
        axes = figure.panel(0, place, Margins(0.15, 0.4, 0.35, 0.3), projection="polar")
        for values, colour, style in zip(young[:, place], COLOURS, DASHES, strict=False):
            axes.plot(angles, values, color=colour, ls=style)
        axes.set_xticks(np.radians([0, 90, 180, 270]), ["xyz"[a], "xyz"[b], "", ""])
        axes.set_yticks(MaxNLocator(4).tick_values(0, young.max())[1:])
        axes.set_ylim(0, 1.1 * young.max())
        axes.tick_params(axis="y", labelsize=8, labelcolor="0.3")
        axes.set_rlabel_position(250)  # type: ignore[attr-defined]
        axes.set_xlabel(f"E (MPa) in the {'xyz'[a]}{'xyz'[b]} plane", labelpad=-6)
    if is_alone:
        _surface(figure, bests[0])
    return figure


def _surface(figure: Panels, best: Directions) -> None:
    vectors = sphere(np.linspace(0, np.pi, 37), np.linspace(0, 2 * np.pi, 73))
    young = young_along(best.stiffness, vectors) / 1e6
    # A range of under a tenth would colour what is as good as a sphere.
    scale = ScalarMappable(Normalize(min(young.min(), 0.9 * young.max()), young.max()))
    scale.set_cmap(colormaps["viridis"])
    axes: Axes3D = figure.panel(
        0, 3, Margins(0.05, 0.4, 1.1, 0.3), projection="3d", proj_type="ortho"
    )
    points = vectors * young[..., None] / young.max()
    # plot_surface would cut the same facets one by one.
    corners = np.stack([points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]], axis=2)
    colours = scale.to_rgba(young[:-1, :-1].ravel())
    style = {"linewidth": 0, "antialiased": False, "rasterized": True}
    axes.add_collection(Poly3DCollection(corners.reshape(-1, 4, 3), facecolors=colours, **style))
    for name, end in zip("xyz", np.eye(3), strict=True):
        start = young_along(best.stiffness, end) / 1e6 / young.max()
        axes.plot(*np.outer(end, [start, 1.35]), color="0.3", lw=0.8)
        axes.text(*1.5 * end, name, ha="center", va="center")
    axes.view_init(*np.degrees([ELEVATION, AZIMUTH]))
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    axes.set_box_aspect((1, 1, 1), zoom=1.3)
    axes.set_axis_off()
    figure.colorbar(scale, cax=figure.panel(0, 3, Margins(2.05, 0.6, 0.75, 0.5)), label="E (MPa)")
