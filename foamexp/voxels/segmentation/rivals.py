"""Other solids that a scan cannot tell from the one that was found, in a part of the specimen."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from math import ceil, prod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from foamexp.core.rivals import WIDEST, Rival
from foamexp.errors import NotSpanningError
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.segmentation.bricks import PLATES, RODS, Bricks
from foamexp.voxels.segmentation.regions import CORNERS, box_of, corners_of, typical
from foamexp.voxels.segmentation.restored import Restoration

BRICKS = 2e4, 2e5  # of a rival: as many as the specimen has, within these bounds
ROUGH = 5e-3  # the error that iterations may leave in a rival
WIDEST_PART = 96  # voxels
CELLS = 2  # a side, that a part is to hold when its bricks are halved
BROKEN = 2  # the power of the solid that is lost, which a modulus loses at least
SOFTER = 0.3  # a rival's exponent is so much higher
# Calibrations, on drawn foams: 95 % half-widths over the rivals' changes.
GREYS, NOISE, PARTIAL, HALVED, MISPLACED = 1.0, 2.0, 1.4, 1.2, 1.25
GREYS_OF_RODS = 0.5  # their junctions tell the grey better than the misfit shows
# Likewise. With this mottle, over the contrast, the fit of walls this thin may follow the noise
# alone, and more noise then changes nothing.
DROWNING, THIN = 0.042, 2.5


class Pair(NamedTuple):
    """What becomes a `Rival`, once the size of the cells is known."""

    cause: str
    base: Bricks
    other: Bricks
    factor: float
    least: float = 0


def rivals_of(
    bricks: Bricks, pairs: Sequence[Pair], cell_side: float, needs_span: bool = True
) -> tuple[Rival, ...]:
    """Bricks are halved if no pair tells how coarse they are, and where two solids meet."""

    @cache  # so that each is solved once
    def model(part: Bricks) -> VoxelModel | None:
        try:
            return VoxelModel(part.domain(False, cell_side, needs_span), least_error=ROUGH)
        except NotSpanningError:
            return None

    def rival(pair: Pair) -> Rival:
        first, second = (np.mean(b.volumes() ** (b.exponent or 1)) + 1e-9 for b in pair[1:3])
        least = min(max(abs(float(np.log(second / first))), pair.least), WIDEST / pair.factor)
        return Rival(pair.cause, model(pair.base), model(pair.other), least, pair.factor)

    if bricks.phases is not None or all(pair.cause != "coarseness" for pair in pairs):
        pairs = [*pairs, _halved(bricks, cell_side)]
    return tuple(map(rival, pairs))


def part_side(bricks: Bricks) -> float:
    """In bricks, of a part that has as many as a rival may."""
    count = max(int(np.count_nonzero(bricks.solid)), 1)
    return float(np.cbrt(np.clip(count, *BRICKS) * bricks.solid.size / count))


def of_a_restoration(bricks: Bricks, whole: Restoration, is_weighed: bool) -> Iterator[Pair]:
    """If the `bricks` are a threshold's, the restored solid is a rival too."""
    refine = len(bricks.solid) / len(whole.grey)
    side = min(round(part_side(bricks) / max(whole.refine, refine)), WIDEST_PART)
    own = typical(bricks.solid, round(refine * side))
    part = whole.within(box_of(*np.rint(corners_of(own) / refine)))
    fraction = bricks[own].fraction if is_weighed else None

    def solid(of: Restoration) -> Bricks:
        return of.bricks(levels := of.levels(), of.offset(levels, fraction))

    step = part.scanner.contrast * min(part.scanner.second or 1, 1)  # the least, between two greys
    base, mottle = solid(part), part.scanner.mottle / step
    if bricks.shares is None:
        yield Pair("greys", bricks[own], base, MISPLACED)
    yield Pair("coarseness", base, replace(base, exponent=part.exponent + SOFTER), PARTIAL)
    drowned = (mottle / DROWNING) ** 3 * min(THIN / part.thickness, 1) ** 2
    if part.scanner.is_inverted:  # the modulus follows the solid, of which the pores are a share
        drowned *= min(2 * (1 - base.fraction) / (base.fraction or 1), 1)
    yield Pair("noise", base, solid(part.noisier()), NOISE, drowned / NOISE)
    if part.dimmer is not part.scanner:
        factor = float(np.interp(part.exponent, (PLATES, RODS), (GREYS, GREYS_OF_RODS)))
        yield Pair("greys", base, solid(replace(part, scanner=part.dimmer)), factor)


def _halved(bricks: Bricks, cell_side: float) -> Pair:
    """Where cells are too large for that, a coarser copy errs in proportion to its bricks."""
    side, shape = part_side(bricks) / 2, bricks.solid.shape
    wanted = min(CELLS * cell_side / np.cbrt(prod(bricks.spacing)), max(shape))
    step = max(1, min(round(wanted / side), min(shape) // 8))
    box = typical(bricks.solid, ceil(step * side))
    indices = [np.arange(each.start + step // 2, each.stop, step) for each in box]
    halved = bricks.resampled([index.repeat(2) for index in indices], step / 2)
    # Struts that voxels have broken still touch at edges and corners.
    touching, joined = (
        np.bincount(ndimage.label(bricks.solid[box], by)[0].ravel(), minlength=2)[1:].max() + 1
        for by in (CORNERS, None)
    )
    broken = BROKEN * step * float(np.log(touching / joined))
    return Pair("coarseness", bricks.resampled(indices, step), halved, HALVED / step, broken)
