"""Pictures of a scan, with the solid that was found in it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import FuncFormatter, NullLocator

from foamexp.arrays import Bools, Floats, Ints
from foamexp.plane.plots import RIM, TRACE
from foamexp.plotting.panels import TITLED, Keys, Margins, Panels, Row, Style, entitle
from foamexp.plotting.saving import Caption, save_png
from foamexp.voxels.domain import Spacing
from foamexp.voxels.segmentation.regions import Box, box_of, corners_of
from foamexp.voxels.segmentation.restored import Comparison
from foamexp.voxels.segmentation.scan import Scan
from foamexp.voxels.segmentation.ways import Segmented

AXES = "zyx"
OUTLINE = "#ffd400"
BARS = 200  # of a histogram, at most
OF_SEGMENTATION = Caption(
    "Segmentation",
    "Three cuts through the scan's own greys, and their histogram. The blue line should follow the "
    "walls, since every modulus rests on it, and the box should hold only foam. Platens load what "
    "the dashed line holds, and its shape is measured. Loose pieces are outlined too, but bear no "
    "load.",
)
OF_BLOCKS = Caption(
    "Blocks",
    "Three cuts through the whole scan. The blocks should hold only foam. How to segment them was "
    "learnt from the sample, which lies behind or before these cuts where it is marked, and which "
    "the pictures of the segmentation show.",
)
OF_RESTORATION = Caption(
    "Restoration",
    "The middle of the middle slice, after uneven light has been removed. What is left over is "
    "drawn at the scan's contrast, and should hold only noise, rings and dense grains. Walls that "
    "show in it have not been restored well.",
)


def draw_segmentation(
    scan: Scan,
    made: Segmented,
    spacing: Spacing,
    path: Path,
    loaded: Bools | None = None,
    box: Box | None = None,
) -> None:
    """Three cuts through the file's own greys, with what was found in them, and their histogram.

    If platens load more than a box, those are the bins `loaded`, and others take a `box` of them.
    """
    is_sample = scan.share < 1
    if loaded is None and not (scan.refusal or is_sample):
        box = box_of((0, 0, 0), scan.solid.shape)
    name = "the specimen's outline" if loaded is None else "the whole specimen"
    keys: Keys = {"the solid, in the sample" if is_sample else "the solid": {"color": TRACE}}
    if not is_sample:
        keys = {**keys, name: {"color": OUTLINE, "ls": "--"}}
    if box:
        keys = {**keys, "the box that is solved": {"color": RIM}}
    figure = Panels(11.4, [Row(3.8, 3), Row(1.9)], keys)
    greys = scan.sample[np.isfinite(scan.sample)].astype(float)
    low, high = np.quantile(greys, [0.002, 0.998])
    shown: Style = {"vmin": min(low, *made.marks.values()), "vmax": max(high, *made.marks.values())}
    outline = made.bricks.outline
    for axis, cut in enumerate(scan.cuts):
        axes, (up, across) = figure.panel(0, axis, TITLED), np.delete(range(3), axis)
        _cut(axes, scan, axis, spacing, shown)
        place = scan.origin + scan.middle
        width = float(np.clip(130 / max(cut.shape), 0.3, 1))
        _contour(axes, scan, outline, axis, {"colors": TRACE, "linewidths": width})
        line: Style = {"fill": False, "lw": 1.5, "clip_on": False, "zorder": 3}
        if box:
            corners = scan.low + scan.size * corners_of(box) - 0.5
            first, last = corners[:, [across, up]]
            if corners[0, axis] < place[axis] < corners[1, axis]:
                axes.add_patch(Rectangle(first, *last - first, color=RIM, **line))
        if loaded is not None:
            _contour(axes, scan, loaded, axis, {"colors": OUTLINE, "linestyles": "--", "zorder": 4})
        elif scan.hull:
            points = (
                scan.origin
                + scan.size * (scan.hull.section(axis, scan.middle[axis] / scan.size) + 0.5)
                - 0.5
            )
            axes.add_patch(Polygon(points[:, [across, up]], color=OUTLINE, ls="--", **line))
        elif box:
            axes.add_patch(Rectangle(first, *last - first, color=OUTLINE, ls="--", **line))
    _histogram(figure.panel(1), greys, made.marks)
    save_png(figure, path, OF_SEGMENTATION)


def draw_blocks(
    scan: Scan, spacing: Spacing, corners: Ints, counts: Ints, sample: Ints, path: Path
) -> None:
    """The box between these `corners` has so many blocks. The `sample` has its own corners."""
    keys: Keys = {"the blocks": {"color": RIM}, "the sample": {"color": OUTLINE, "ls": "--"}}
    figure = Panels(11.4, [Row(3.8, 3)], keys)
    low, high = np.nanquantile(scan.sample.astype(float), [0.002, 0.998])
    for axis in range(3):
        axes, (up, across) = figure.panel(0, axis, TITLED), np.delete(range(3), axis)
        _cut(axes, scan, axis, spacing, {"vmin": low, "vmax": high, "interpolation": "auto"})
        rows, columns = (
            np.linspace(corners[0, k], corners[1, k], counts[k] + 1) - 0.5 for k in (up, across)
        )
        line: Style = {"color": RIM, "lw": 1, "clip_on": False}
        axes.hlines(rows, columns[0], columns[-1], **line)
        axes.vlines(columns, rows[0], rows[-1], **line)
        first, last = sample[:, [across, up]] - 0.5
        axes.add_patch(Rectangle(first, *last - first, color=OUTLINE, ls="--", fill=False, lw=1.5))
    save_png(figure, path, OF_BLOCKS)


def _cut(axes: Axes, scan: Scan, axis: int, spacing: Spacing, style: Style) -> None:
    cut, (up, across) = scan.cuts[axis], np.delete(range(3), axis)
    bottom, left = np.delete(scan.origin, axis) - 0.5
    extent = left, left + cut.shape[1], bottom, bottom + cut.shape[0]
    style = {"aspect": spacing[up] / spacing[across], "interpolation": "nearest", **style}
    axes.imshow(cut, "gray", origin="lower", extent=extent, **style)
    axes.set(xlim=extent[:2], ylim=extent[2:] if axis else extent[:1:-1])
    axes.set(xlabel=f"{AXES[across]} (voxels)", ylabel=f"{AXES[up]} (voxels)")
    entitle(axes, f"{AXES[axis]} = {scan.origin[axis] + scan.middle[axis]}", size=10)


def _contour(axes: Axes, scan: Scan, marked: Bools, axis: int, style: Style) -> None:
    """Round what a grid over the scan's box marks, in its cut across an axis."""
    steps = scan.size * np.divide(scan.solid.shape, marked.shape)
    # The centres of its voxels, and of one more at each end, in the file's voxels.
    up, across = (
        scan.low[k] + steps[k] * (np.arange(-1, marked.shape[k] + 1) + 0.5) - 0.5
        for k in np.delete(range(3), axis)
    )
    place = int((scan.origin + scan.middle + 0.5 - scan.low)[axis] / steps[axis])
    if 0 <= place < marked.shape[axis] and (cut := np.pad(marked.take(place, axis), 1)).any():
        axes.contour(across, up, cut, [0.5], **style)


def _histogram(axes: Axes, greys: Floats, marks: dict[str, float]) -> None:
    """Each bar of whole greys holds as many of them, or the bars would beat with them."""
    low, high = greys.min(), greys.max()
    step = (high - low) / BARS if np.any(greys % 1) else np.ceil((high - low + 1) / BARS)
    edges = np.arange(low - min(step, 1) / 2, high + 1.5 * step, step) if step else [low, low + 1]
    counts, edges = np.histogram(greys, edges)
    axes.stairs(100 * counts / len(greys), edges, fill=True, color="0.55")
    for name, grey in marks.items():
        axes.axvline(grey, color=TRACE)
        axes.annotate(
            f" {name} {grey:g}", (grey, 0.95), xycoords=("data", "axes fraction"), va="top"
        )
    axes.set(xlabel="grey value in the file", ylabel="voxels (%)", yscale="log")
    axes.set_ylim(50 / len(greys), 100)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def draw_restoration(comparison: Comparison, spacing: Spacing, path: Path) -> None:
    scan, density, scanned = comparison
    low, high = np.quantile(scan, [0.002, 0.998])
    panels = {
        "The scan": (scan, low, high),
        "The restored solid": (density, 0, max(1, density.max())),
        "That solid, scanned again": (scanned, low, high),
        "What is left over": (scan - scanned, (low - high) / 2, (high - low) / 2),
    }
    figure, sides = Panels(11.4, [Row(3.1, 4)]), np.multiply(scan.shape, spacing[1:])
    for column, (title, (picture, black, white)) in enumerate(panels.items()):
        axes = figure.panel(0, column, Margins(0.08, 0.08, 0.08, 0.34), xticks=[], yticks=[])
        shown: Style = {"vmin": black, "vmax": white, "extent": (0, sides[1], sides[0], 0)}
        axes.imshow(picture, "gray", interpolation="nearest", **shown)
        entitle(axes, title, size=10)
    save_png(figure, path, OF_RESTORATION)
