"""What geometry=voxels makes of a volume that it does not hold whole."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from foamexp.arrays import Bools
from foamexp.core.memory import PROCESS, free_memory
from foamexp.core.model import UNMOVED
from foamexp.core.notes import Note, named
from foamexp.errors import FoamError, NotSpanningError, naming
from foamexp.sources.scanned import Scanning
from foamexp.sources.voxel_notes import by_axes, how_segmented
from foamexp.voxels.blocks.foam import FEWEST_CELLS, BlockFoam
from foamexp.voxels.blocks.joined import Sample
from foamexp.voxels.blocks.overview import RESOLVED, Overview
from foamexp.voxels.blocks.stored import Stored, Supply
from foamexp.voxels.domain import node_count
from foamexp.voxels.segmentation.measures import cell_side
from foamexp.voxels.segmentation.reading import Reader
from foamexp.voxels.segmentation.regions import Voxels
from foamexp.voxels.segmentation.rivals import rivals_of

BLOCK = 2e9  # bytes that a block is to take, or a half or a quarter if no more are free
VOXEL, NODE = 40, 500  # bytes, roughly


def in_blocks(
    scanning: Scanning, supply: Supply, mask_of: Callable[[Reader], Bools | None], side: int | None
) -> tuple[BlockFoam, str]:
    """And how it was segmented. A block has this `side` in voxels, if one is given."""
    reader, spacing, context = scanning.reader, scanning.spacing, scanning.context
    size, is_period = reader.choices.bin, context.is_periodic
    if not side:
        scanning.notes.append(Note("it is too large for the free memory, so it is read in parts"))
    context.tell(named(scanning.name, scanning.notes))

    def slabs(start: int, stop: int) -> Iterator[Voxels]:
        with context.progress("Reading through the volume") as advance:
            done = 0
            for slab in reader.slabs(start, stop):
                yield slab
                advance((done := done + len(slab)) / (stop - start))

    with naming(scanning.name):
        overview = Overview.of(replace(reader, slabs=slabs), spacing, is_period, mask_of)
    if (coarse := overview.first).refusal:
        scanning.shown(coarse, None, None, scanning.segmented(coarse))
    with naming(scanning.name):
        found = overview.sample(supply)
        made = scanning.segmented(found)
    see, bricks, corners = scanning.shown(found, None, None, made), made.bricks, overview.corners
    try:
        domain = bricks.domain(needs_span=context.needs_span)
    except NotSpanningError as error:
        keys = "geometry.walls, geometry.threshold and geometry.crop"
        raise FoamError(f"{scanning.name}: in a sample, {error}; check {keys} ({see})") from None
    cell = cell_side(domain.solid & bricks.outline, bricks.spacing)
    if RESOLVED * cell > domain.sides.min() and found.share < 1:
        cell = max(cell, overview.cell_side)
    shape = tuple(((corners[1] - corners[0]) // size).tolist())
    foam = BlockFoam(
        Stored(supply, replace(overview.recipe, of_greys=scanning.again(made)), corners[0]),
        shape,
        spacing,
        cell,
        scanning.tile_length / size if scanning.tile_length else min(shape) / 4,
        max((side or 0) // size, 1),
        bricks.solid.size / found.solid.size,
        node_count(bricks.solid) / found.solid.size,
        reader.solids,
        overview.face_match() if is_period else 0,
        Sample.of(domain.solid & bricks.outline, domain.sides),
        rivals_of(bricks, made.pairs, cell, context.needs_span),
        context.needs_span,
        UNMOVED.moved(corners[0] * spacing / size),
    )
    foam = foam if side else replace(foam, side=_side(foam))
    text = f"{by_axes(shape)} voxels"
    if cell:
        cells = np.multiply(shape, spacing)[::-1] / cell
        text += f", about {' x '.join(f'{count:.1f}' for count in cells)} cells"
    text += f"; a sample of {by_axes(found.solid.shape)} is {100 * bricks.fraction:.3g} % solid"
    scanning.notes.append(Note(text))
    if (context.platens or context.needs_outline) and (corners != reader.corners).any():
        scanning.notes.append(Note("in blocks, platens and the shape take that box too"))
    if scanning.has_pictures:
        from foamexp.voxels.segmentation.pictures import draw_blocks  # slow to load

        sample = found.low + np.outer([0, size], found.solid.shape)
        draw = partial(draw_blocks, coarse, spacing, corners, foam.counts, sample)
        context.save("blocks.png", draw)
    context.tell(named(scanning.name, scanning.notes))
    return foam, how_segmented(found, made)


def _side(foam: BlockFoam) -> int:
    """It goes by steps of the memory, so that a study that is run again finds its blocks."""
    room = next(
        (each for each in (BLOCK, BLOCK / 2) if each + 4 * PROCESS < free_memory()), BLOCK / 4
    )
    each = VOXEL * max(foam.volume.recipe.size**3, foam.bricks) + NODE * foam.nodes
    least = FEWEST_CELLS * foam.cell_side / min(foam.spacing)
    side = np.cbrt(room / each) - 2 * np.cbrt(prod(foam.margin.tolist()))
    return int(max(side, least + 1, foam.margin.max()))
