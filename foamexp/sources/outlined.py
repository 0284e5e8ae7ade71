"""What geometry=voxels makes and says of a specimen that is to be measured, and not loaded."""

from dataclasses import replace

import numpy as np

from foamexp.core.notes import Note
from foamexp.sources.platens import kind_of
from foamexp.sources.voxel_notes import by_axes
from foamexp.voxels.segmentation.measures import cell_side
from foamexp.voxels.segmentation.rivals import rivals_of
from foamexp.voxels.segmentation.unloaded import within
from foamexp.voxels.segmentation.ways import Segmented
from foamexp.voxels.segmentation.whole import Whole
from foamexp.voxels.specimen import OutlinedFoam


def outlined_foam(whole: Whole | None, made: Segmented) -> OutlinedFoam:
    """It is all that was `made`, unless that is the scan of a `whole` specimen."""
    bricks, inside = within(whole, made.bricks) if whole else (made.bricks, None)
    sample = whole.sample(made.bricks) if whole else bricks
    cell, differences = cell_side(sample.outline, sample.spacing), (bricks.shares, bricks.phases)
    tile_length = min(bricks.solid.shape) / 4
    foam = OutlinedFoam.of(
        bricks.solid, bricks.spacing, cell, tile_length, *differences, bricks.exponent
    )
    if made.pairs:
        foam = replace(foam, rivals=rivals_of(sample, made.pairs, cell, needs_span=False))
    if inside is None:
        return foam
    return replace(foam, inside=np.packbits(inside, axis=2), sections=(float(inside.mean()),) * 3)


def where_measured(whole: Whole | None, shape: tuple[int, ...]) -> Note:
    if whole:
        return Note(f"its shape is measured in the whole specimen, {kind_of(whole.extent)}")
    return Note(f"its shape is measured in a box of {by_axes(shape)} voxels")
