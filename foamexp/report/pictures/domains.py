"""Pictures by which to check a run. They use no pyplot, and so leave a notebook's state alone."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure

from foamexp.arrays import Bools, Floats
from foamexp.errors import NoClosedCellError
from foamexp.formats.folder import Folder
from foamexp.geometry.domain import Domain
from foamexp.mechanics.conditions import Kubc
from foamexp.mechanics.material import Material
from foamexp.solvers.fields import Fields

if TYPE_CHECKING:
    from foamexp.sources.tracing import Tracing

DPI = 160
WALL, RIM, TRACE = "0.15", "#d55e00", "#00b4ff"
BEYOND, DROPPED, BRIDGED = "#e6b800", "#ff2fb3", "#00c853"
# Dark to light, so that it reads in grey.
ENERGY = LinearSegmentedColormap.from_list("energy", ["#001a4d", "#9c4a7c", "#ee9010"])
SOLVED_CELLS, SHOWN_CELLS = 20, 10  # a side; the margin keeps the stiff rim out of the picture
WIDEST_RING = 0.4  # of a cell's side
LOADS = {"Pressure": np.array([-1.0, -1, 0]), "Shear": np.array([0.0, 0, 2])}


def length_unit(length: float) -> tuple[str, float]:
    """A unit in which a `length` in metres has few digits, and how many of it make a metre."""
    return ("m", 1.0) if length >= 1 else ("mm", 1e3) if length >= 1e-3 else ("µm", 1e6)


def _axis_unit(domain: Domain) -> tuple[str, float]:
    return length_unit(SHOWN_CELLS * domain.cell_side)


def draw_deformation(domain: Domain, material: Material) -> Figure:
    """The middle of a domain under pressure and under shear, coloured by how it stores energy."""
    middle = (domain.network.nodes.min(axis=0) + domain.network.nodes.max(axis=0)) / 2
    side = domain.cell_side
    reach = SOLVED_CELLS * side / 2
    window = Domain.of(domain.network.within(middle - reach, middle + reach))
    fields, network = Fields.of(window, material, Kubc()), window.network
    shown = np.abs(network.segments.mean(axis=1) - middle).max(axis=1) < SHOWN_CELLS * side / 2
    # The rim is made to stretch, and on a small domain its energy would drown the foam's.
    inner = shown & ~np.isin(network.beams, window.rim.nodes).all(axis=1)
    shown = inner if inner.any() else shown
    if not shown.any():
        raise NoClosedCellError("the middle of the domain is one void")
    unit, scale = _axis_unit(domain)
    figure = Figure(figsize=(9, 5.6), layout="compressed")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (name, strain) in zip(panels, LOADS.items(), strict=True):
        axial, bending = (each[shown] for each in fields.energies(strain))
        density = (axial + bending) / network.lengths[shown]
        motion = (fields.motion @ strain)[network.beams[shown]]
        motion[..., :2] -= motion[..., :2].mean(axis=(0, 1))
        # Large enough to see, and too small for a wall to curl up.
        motion *= min(0.1, 0.5 / max(np.quantile(np.abs(motion[..., 2]), 0.98), 1e-9))
        segments = network.segments[shown] - middle
        axes.plot(*one_line(scale * segments), color="0.85", lw=0.6, zorder=0)
        beams = LineCollection(
            list(scale * _bent(segments, motion)),
            array=100 * bending / np.maximum(axial + bending, np.finfo(float).tiny),
            cmap=ENERGY,
            clim=(0, 100),
            lw=0.5 + 2 * np.sqrt(np.minimum(density / np.quantile(density, 0.95), 1)),
            capstyle="round",
        )
        axes.add_collection(beams)
        share = 100 * bending.sum() / (axial + bending).sum()
        edge = 1.25 * scale * np.abs(segments).max()
        axes.set(xlim=(-edge, edge), ylim=(-edge, edge))
        axes.set(aspect="equal", xlabel=f"x ({unit})", title=f"{name}: {share:.0f} % in bending")
    panels[0].set_ylabel(f"y ({unit})")
    label = "share of a beam's energy in bending and shear (%); the rest is axial"
    figure.colorbar(beams, ax=panels, location="bottom", shrink=0.6, aspect=35, label=label)
    return figure


def _bent(segments: Floats, motion: Floats) -> Floats:
    """Points (m, 7, 2) along moved beams: a cubic that meets the `motion` (m, 2, 3) of the ends."""
    t = np.linspace(0, 1, 7)[:, None]
    along = segments[:, 1] - segments[:, 0]
    normal = along[:, ::-1] * [-1, 1]
    turn = np.sum((motion[:, 1, :2] - motion[:, 0, :2]) * normal, axis=1) / np.sum(along**2, axis=1)
    first, second = (motion[..., 2].T - turn)[..., None, None]
    start, end = (segments + motion[..., :2]).transpose(1, 0, 2)[:, :, None]
    bow = t * (1 - t) * ((1 - t) * first - t * second)
    return (1 - t) * start + t * end + bow * normal[:, None]


def keep_example(domain: Domain, material: Material, title: str, folder: Folder) -> None:
    """Save the pictures of one small domain: its beams and rim, and how it deforms."""
    unit, scale = _axis_unit(domain)
    figure, axes = _figure(f"{title}: {domain.cell_count} cells", unit, side=5.5)
    _draw_beams(axes, domain.scaled(scale), WALL)
    _add_legend(figure)
    keep_figure(figure, "geometry", folder)
    # A period may be too small to close a cell of its own.
    with suppress(NoClosedCellError):
        keep_figure(draw_deformation(domain, material), "deformation", folder)


def keep_figure(figure: Figure, name: str, folder: Folder) -> None:
    """As PNG for the screen, and as PDF for print."""
    with folder.writing(f"{name}.png") as path:
        figure.savefig(path, dpi=DPI)
    figure.set_layout_engine("none")  # it is laid out now, which takes as long as drawing
    # Journals refuse Matplotlib's default Type 3 fonts.
    with folder.writing(f"{name}.pdf") as path, rc_context({"pdf.fonttype": 42}):
        figure.savefig(path, dpi=2 * DPI)


def one_line(segments: Floats) -> Floats:
    """x and y (2, 3m) of `segments` (m, 2, 2) with gaps between, which draws far faster."""
    return np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T


def draw_tracing(tracing: "Tracing", path: Path) -> None:
    """The traced walls over their image, with what was guessed."""
    from scipy import ndimage  # slow to load, and most studies have no image

    specimen, domain, loose = tracing.specimen, tracing.domain, tracing.loose
    notes = [note.text for note in tracing.notes if not note.is_warning]
    shade = "light" if specimen.light_walls else "dark"
    along = "between labels" if specimen.phases.threshold is None else f"along {shade} walls"
    figure, axes = _figure(f"{domain.cell_count} closed cells, traced {along}", "pixels")
    height, width = specimen.image.shape
    axes.imshow(specimen.image, cmap="gray", origin="lower", extent=(0, width, 0, height))
    thin = float(np.clip(15 / np.sqrt(domain.cell_count), 0.15, 0.9))
    axes.plot(*one_line(specimen.network.segments), color=BEYOND, lw=thin, label="beyond the rim")
    _draw_beams(axes, domain, TRACE)
    if len(loose):
        axes.plot(*loose.T, ".", color=DROPPED, ms=2 * thin + 1, mew=0, label="dropped")
    if gaps := ndimage.find_objects(ndimage.label(specimen.phases.bridged, np.ones((3, 3)))[0]):
        y, x = np.transpose([[(side.start + side.stop) / 2 for side in gap] for gap in gaps])
        # Under the walls, and well within a cell, so that they hide nothing.
        size = min(
            9, WIDEST_RING * domain.cell_side * 72 * figure.get_figwidth() / max(width, height)
        )
        style: dict[str, Any] = {"ms": size, "mew": size / 7, "mfc": "none", "zorder": 1}
        axes.plot(x, y, "o", color=BRIDGED, label="closed gap", **style)
    axes.set(xlim=(0, width), ylim=(0, height))
    axes.annotate(
        "\n".join(notes), (0, 0), (0, -38), "axes fraction", "offset points", va="top", size=9
    )
    legend = axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=2, ncols=5, frameon=False
    )
    for line in legend.get_lines():  # legible, however fine the picture is
        line.set(lw=1.5, ms=7, mew=1.2)
    figure.savefig(path, dpi=DPI, bbox_inches="tight")


def draw_walls(image: Floats, walls: Bools, why: str, path: Path) -> None:
    """What was taken for walls, and `why` the picture is of no use."""
    figure, axes = _figure(f"{why}. What was taken for walls is tinted", "pixels")
    place: dict[str, Any] = {"origin": "lower", "extent": (0, image.shape[1], 0, image.shape[0])}
    axes.imshow(image, cmap="gray", **place)
    axes.imshow(
        np.ma.masked_equal(walls, False), cmap=ListedColormap([DROPPED]), alpha=0.7, **place
    )
    figure.savefig(path, dpi=DPI, bbox_inches="tight")


def _figure(title: str, unit: str, side: float = 8) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(side, side + 0.3), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.set_title(title, parse_math=False, size=10)
    return figure, axes


def _draw_beams(axes: Axes, domain: Domain, colour: str) -> None:
    network = domain.network
    width = float(np.clip(20 / np.sqrt(domain.cell_count), 0.2, 1.2))
    axes.plot(*one_line(network.segments), color=colour, lw=width, label="walls")
    if len(rim := network.nodes[domain.rim.beams]):
        axes.plot(*one_line(rim), color=RIM, lw=width + 1.2, label="rim", solid_capstyle="round")


def _add_legend(figure: Figure) -> None:
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
