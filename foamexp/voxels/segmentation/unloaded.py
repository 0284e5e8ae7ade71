"""A specimen whose shape is to be measured. It need fill no box, and have no ends for platens."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from foamexp.arrays import Bools
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.extent import FRINGE, Extent
from foamexp.voxels.segmentation.outline import SCANT, Outline, bounds
from foamexp.voxels.segmentation.phases import GreyPhases, axes_spanned
from foamexp.voxels.segmentation.reading import Reader
from foamexp.voxels.segmentation.regions import box_of, is_convex, regridded
from foamexp.voxels.segmentation.scan import Found, Scan, scan
from foamexp.voxels.segmentation.whole import Whole, read_whole, whole_of


def unloaded(
    reader: Reader, spacing: Sequence[float], is_period: bool, mask: Bools | None, room: float
) -> tuple[Scan, Whole | None]:
    """The scan of a box that it fills, or else of the whole specimen. It may take `room` bytes."""
    is_period = is_period and mask is None
    first = Found.first(reader, spacing, is_period)
    found = first if is_period else _outlined(first, spacing, mask)
    if isinstance(found, Whole):
        return found.scan, found
    return scan(reader, spacing, is_period, room, found), None


def _outlined(first: Found, spacing: Sequence[float], mask: Bools | None) -> Whole | Found:
    is_grey, shape = isinstance(first.phases, GreyPhases), first.outline
    if mask is None and not is_grey and (shape.doubt or not first.refusal):
        solid = first.phases.phase(first.light)
        body = solid[bounds(solid)]
        # Plates, rods and grains are no foam, so the gaps round them are no air.
        is_plain = axes_spanned(body) < 3 or (not first.is_final and is_convex(body))
        if is_plain or (shape.doubt == SCANT and body.shape == solid.shape):
            return replace(first, outline=Outline(box_of((0, 0, 0), solid.shape)), refusal="")
    found = whole_of(first, spacing, mask)
    if isinstance(found, Found) and found.refusal and not first.refusal and shape.foam is not None:
        extent = Extent.round(shape.foam, first.phases.phase(first.light), spacing, is_grey)
        return read_whole(first, extent, shape.box)  # it only lacks ends for platens
    return found


def within(whole: Whole, bricks: Bricks) -> tuple[Bricks, Bools]:
    """The specimen's own of the scan's `bricks`, and which of them lie within its outline.

    Blur and noise push an outline out that was guessed from greys, so its rim is left out.
    """
    inside = whole.extent.inside[whole.region]
    if whole.scan.greys and not whole.extent.is_given:
        inner = ndimage.binary_erosion(inside, iterations=FRINGE, border_value=1)
        inside = inner if np.count_nonzero(inner) > np.count_nonzero(inside) / 4 else inside
    return bricks.only(whole.extent.kept[whole.region]), regridded(inside, bricks.solid.shape)
