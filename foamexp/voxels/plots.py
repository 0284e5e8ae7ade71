"""Pictures of a volume: its solid, and where that stores energy."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from foamexp.arrays import Floats
from foamexp.core.model import Sketch
from foamexp.io.folder import Folder
from foamexp.plotting.panels import COLOUR_BAR, Margins, Panels, Row, entitle
from foamexp.plotting.rendering import View, corners, render
from foamexp.plotting.saving import Caption, keep_figure
from foamexp.voxels.domain import LEVELS_A_DECADE, MEAN_LEVEL

AROUND = Margins(0.25, 0.1, 0.1, 0.05)  # a view, for the names of its axes
SOLID = np.array([0.93, 0.95, 1.0])
ENERGY = ScalarMappable(LogNorm(0.1, 10), colormaps["plasma"])
OF_SOLID = Caption(
    "The solid",
    "The solid without its loose pieces. Of a frame, a small period is repeated, no more "
    "than eight cells a side are shown, and very thin members are drawn thicker.",
    side_by_side=True,
)
OF_ENERGY = Caption(
    "Where the strain energy lies",
    "Under a mean stress along z alone, or between platens. Bright parts carry the load, and dark "
    "ones little of it. Faces that are held store more than the foam's interior does.",
)


def keep_solid(sketch: Sketch, title: str, bc: str, folder: Folder) -> None:
    """Save the shaded view, and the same in the colours of the strain energy beside a cut.

    With no `bc` nothing was solved, and the levels only mark the solid.
    """
    levels, sides = sketch["levels"], sketch["sides"]
    view = render(levels > 0, sides)
    figure = Panels(5.2, [Row(5.4)])
    entitle(axes := figure.panel(margins=AROUND._replace(top=0.34)), title, size=12)
    show(axes, view, SOLID, sides)
    keep_figure(figure, "solid", folder, OF_SOLID)
    if not bc:
        return

    ratios = 10 ** ((np.arange(256) - MEAN_LEVEL) / LEVELS_A_DECADE)
    colours = ENERGY.to_rgba(ratios)[:, :3]
    colours[0] = 1
    figure = Panels(9.2, [Row(0.5), Row(4.6, 2), Row(COLOUR_BAR)])
    left, right = figure.panel(1, 0, AROUND), figure.panel(1, 1, Margins(0.4, 0.4, 0.2, 0.2))
    lit = view._replace(light=np.sqrt(view.light))
    show(left, lit, colours[levels.ravel()[view.seen]], sides)
    extent = (0, sides[0], 0, sides[2])
    cut = colours[levels[:, levels.shape[1] // 2]]
    right.imshow(cut, origin="lower", extent=extent, interpolation="nearest")
    right.set(xticks=[], yticks=[], xlabel="x, in the cut through the middle of y", ylabel="z")
    counts = np.bincount(levels.ravel(), minlength=256)[:0:-1]
    voxels, energies = np.cumsum([0, *counts]), np.cumsum([0, *(counts * ratios[:0:-1])])
    share = np.interp(0.5, energies / energies[-1], voxels / voxels[-1])
    title = f"A pull along {sketch.get('axis', 'z')} ({bc}):\n"
    title += f"{100 * share:.0f} % of the solid holds half of the energy"
    figure.suptitle(title, y=0.99)
    label = "strain energy density, over its mean in the solid"
    bar = figure.colour_bar(2, ENERGY, extend="both", label=label)
    bar.minorticks_off()
    bar.set_ticks([0.1, 0.3, 1, 3, 10], labels=["0.1", "0.3", "1", "3", "10"])
    keep_figure(figure, "energy", folder, OF_ENERGY)


def show(axes: Axes, view: View, colours: Floats, sides: Floats) -> None:
    picture = np.where(view.seen[..., None] >= 0, colours * view.light[..., None], 1)
    axes.imshow(
        (255 * picture.clip(0, 1)).round().astype(np.uint8), origin="lower", extent=view.extent
    )
    ends = corners(sides)
    # The edges that the eye sees: it is at high x, low y and high z.
    for path in ("000 100 110 111 011 001 000", "100 101 111", "101 001"):
        points = [ends[*map(int, corner)] for corner in path.split()]
        axes.plot(*np.transpose(points), color="0.35", lw=0.6, clip_on=False)
    for name, first, second, offset in (
        ("x", ends[0, 0, 0], ends[1, 0, 0], (-6, -12)),
        ("y", ends[1, 0, 0], ends[1, 1, 0], (6, -12)),
        ("z", ends[0, 0, 0], ends[0, 0, 1], (-12, 0)),
    ):
        axes.annotate(name, (first + second) / 2, offset, textcoords="offset points")
    axes.set_axis_off()
