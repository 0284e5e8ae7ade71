"""Pictures of a solid that fails: where it yields, and how it buckles."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from scipy import ndimage

from foamexp.arrays import Bools, Floats
from foamexp.core.model import Sketch
from foamexp.io.folder import Folder
from foamexp.plotting.panels import COLOUR_BAR, Panels, Row, entitle
from foamexp.plotting.rendering import render
from foamexp.plotting.saving import Caption, keep_figure
from foamexp.voxels.plots import AROUND, SOLID, show

PLASTIC = ScalarMappable(LogNorm(1e-4, 0.1), colormaps["plasma_r"])
MOVED = ScalarMappable(Normalize(0, 1), colormaps["plasma_r"])
STILL = 0.15  # of the largest displacement: what moves less is drawn plain
OF_YIELD = Caption(
    "Where the solid yields",
    "At the first solved strain past the proof stress. The second view leaves out all that is "
    "still elastic.",
)
OF_BUCKLING = Caption(
    "The buckled shape",
    "The first linear mode, at an arbitrary size. The second view leaves out what hardly moves.",
)


def keep_yield(sketch: Sketch, title: str, folder: Folder) -> None:
    """Its `plastic` strains are those of the voxels of its `solid`."""
    plastic = np.zeros(sketch["solid"].shape, np.float32)
    plastic[sketch["solid"]] = sketch["plastic"]
    heads = (
        f"{100 * sketch['strain']:.2g} % along {sketch['axis']}",
        f"{100 * sketch['yielded']:.2g} % of the solid has yielded",
    )
    figure = _views(
        sketch["solid"],
        plastic,
        plastic > 0,
        sketch["sides"],
        PLASTIC,
        (f"{title}, shortened by {heads[0]}", heads[1]),
    )
    figure.colour_bar(1, PLASTIC, extend="both", label="equivalent plastic strain").minorticks_off()
    keep_figure(figure, "yield", folder, OF_YIELD)


def keep_mode(sketch: Sketch, title: str, folder: Folder) -> None:
    """Its `moves` (n, 3) are those of the voxels of its `solid`, as shares of the `sides`."""
    solid, shape = sketch["solid"], np.array(sketch["solid"].shape)
    moves, near = (
        np.zeros((3, *shape), np.float32),
        ndimage.gaussian_filter(np.float32(1) * solid, 1),
    )
    moves[:, solid] = sketch["moves"].T
    # An element's mean would tear the solid apart.
    moves = ndimage.gaussian_filter(moves, 1, axes=(1, 2, 3))[:, solid].T / near[solid][:, None]
    sizes = np.linalg.norm(moves * sketch["sides"], axis=1)
    moved = np.full(shape, -1, np.float32)
    for shift in np.ndindex(2, 2, 2):  # so that a stretched part has no holes
        places = np.argwhere(solid) + 0.25 + 0.5 * np.array(shift) + moves[:, ::-1] * shape
        moved[*places.astype(int).clip(0, shape - 1).T] = sizes / (sizes.max() or 1)
    heads = f"{title}, pressed along {sketch['axis']}", "The part that buckles"
    figure = _views(moved >= 0, moved, moved > STILL, sketch["sides"], MOVED, heads)
    figure.colour_bar(1, MOVED, label="displacement, over the largest")
    keep_figure(figure, "buckling", folder, OF_BUCKLING)


def _views(
    solid: Bools,
    values: Floats,
    marked: Bools,
    sides: Floats,
    scale: ScalarMappable,
    heads: tuple[str, str],
) -> Panels:
    """The whole, and what is `marked` alone. That takes the colours of its values."""
    figure = Panels(9.2, [Row(4.9, 2), Row(COLOUR_BAR)])
    for column, (part, head) in enumerate(zip((solid, marked), heads, strict=True)):
        view, axes = render(part, sides), figure.panel(0, column, AROUND._replace(top=0.34))
        own = scale.to_rgba(values.ravel()[view.seen].clip(1e-9, None))[..., :3]
        colours = np.where(marked.ravel()[view.seen][..., None], own, SOLID)
        show(axes, view._replace(light=view.light**0.7), colours, sides)
        entitle(axes, head)
    return figure
