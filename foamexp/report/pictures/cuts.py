"""A picture beside cuts of the foams that were fitted to it."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from foamexp.sources.fitted.facts import Comparison

WIDTH, DPI = 10, 140


def draw_cuts(rows: Sequence[Comparison], path: Path) -> None:
    """Two by two for each picture."""
    heights = [min(max(len(row.solid) / len(row.solid.T), 0.2), 1.3) + 0.06 for row in rows]
    figure = Figure(figsize=(WIDTH, WIDTH * sum(heights)), layout="constrained")
    parts = figure.add_gridspec(len(rows), height_ratios=heights)
    for k, (row, plane) in enumerate(zip(rows, ("xy", "xz"), strict=False)):
        titles = [Path(row.name).name, "Its solid, as it was measured"]
        titles += [f"A cut of {which} foam that fits, in {plane}" for which in ("one", "another")]
        places, images = parts[k].subgridspec(2, 2), (row.greys, row.solid, *row.cuts)
        for place, (image, title) in enumerate(zip(images, titles, strict=True)):
            axes = figure.add_subplot(places[place], xticks=[], yticks=[])
            axes.imshow(image.astype("float32"), cmap="gray")
            axes.set_title(title, parse_math=False, size=11)
    figure.savefig(path, dpi=DPI)
