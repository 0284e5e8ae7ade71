"""From a file's slabs to the solid of a whole specimen, in a box that holds more than it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from scipy import ndimage

from foamexp.arrays import Bools, Ints
from foamexp.errors import FoamError
from foamexp.voxels.segmentation import outline as outlines
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.extent import FRINGE, Extent
from foamexp.voxels.segmentation.outline import Outline, bounds, outline
from foamexp.voxels.segmentation.phases import GreyPhases, phases_of
from foamexp.voxels.segmentation.reading import Reader
from foamexp.voxels.segmentation.regions import Box, box_of, box_within, corners_of, rescaled
from foamexp.voxels.segmentation.scan import BLURRED, CROP, DENSE, RESIN, Found, Scan, scan, scan_of

MARGIN = 5  # bins of air round the specimen, for its blur to end in
REMNANT = 0.03  # of the solid: if a holder leaves less, it is itself the specimen
PLAIN = 0.7  # the `plainness` of a specimen whose outline is beyond doubt
ROUND = 0.74, 0.84  # the `squareness` of a section that may be an ellipse
SCARCE = 0.95  # of a specimen: if more is solid, its pores are too few to show their grey
LEAST_PROBED = 12  # bins, along each side of a box of foam
MASK = "mark the specimen with geometry.mask"


@dataclass(frozen=True, eq=False)
class Whole:
    """A `scan` that begins at the bin `low` of the specimen's `extent`, and may have no pores.

    The conditions other than platens take the `box` of its bins.
    """

    scan: Scan
    extent: Extent
    low: Ints
    is_dense: bool
    box: Box

    @property
    def region(self) -> Box:
        return box_of(self.low, self.low + self.scan.solid.shape)

    def sample(self, bricks: Bricks) -> Bricks:
        """A box of its foam, of the `bricks` of the whole scan."""
        if self.scan.probed:
            return bricks[self.scan.probed_in(bricks.solid)]
        if self.is_dense:
            return Bricks(np.ones((2, 2, 2), bool), bricks.spacing)
        inner = self.extent.inside[self.region]
        return bricks[rescaled(box_within(inner), inner.shape, bricks.solid.shape)]


def whole_of(first: Found, spacing: Sequence[float], mask: Bools | None) -> Whole | Found:
    """Where the specimen is no more than a box, or cannot be told, that is what was found."""
    if first.refusal and not first.outline.doubt:
        return first
    if mask is not None:
        return read_whole(first, Extent.marked(mask, spacing), box_within(mask))
    if not first.phases.parted:
        return first
    shape, solid = first.outline, first.phases.phase(first.light)
    if first.is_final:
        shape = outline(solid, first.phases.known, spacing, may_peel=False)
    for _ in range(2):
        extent = _tube(first, shape, solid, spacing) or _trusted(first, shape, solid, spacing)
        if not extent:
            break
        box = first.outline.box if first.is_final else None
        if not (box or shape.doubt or extent.has_bore or _is_dense(solid, extent.inside)):
            box = shape.box
        made = read_whole(first, extent, box or box_within(_inner(extent.inside)))
        inner = _inner(extent.inside[made.region])
        share = np.count_nonzero(solid[made.region] & inner)
        if np.count_nonzero(made.scan.solid & inner) >= RESIN * share or not _is_free(first):
            return made
        # That outline was of a resin, in which the specimen lies.
        solid = np.zeros_like(solid)
        solid[made.region] = made.scan.solid & extent.inside[made.region]
        shape = outline(solid, None, spacing)
    if first.is_final or not (shape.doubt or shape.hull):
        return first
    doubt = shape.doubt or "it has no two end faces for platens to meet"
    return replace(first, refusal=f"{doubt}: {MASK}, or {CROP}")


def boxed(
    reader: Reader, spacing: Sequence[float], is_period: bool, mask: Bools | None, room: float = inf
) -> Scan:
    """The scan of a box of foam, within a `mask` if there is one. It may take `room` bytes."""
    if mask is None:
        return scan(reader, spacing, is_period, room)
    whole = whole_of(Found.first(reader, spacing, False), spacing, mask)
    if isinstance(whole, Whole):
        return whole.scan.within(whole.box)
    return scan(reader, spacing, False, room, whole)


def _is_free(found: Found) -> bool:
    """Whether its greys alone decide what is solid."""
    return isinstance(found.phases, GreyPhases) and found.reader.choices.threshold is None


def _tube(first: Found, shape: Outline, solid: Bools, spacing: Sequence[float]) -> Extent | None:
    """One that was taken for a holder, but holds nothing."""
    left = 1 if shape.foam is None else np.count_nonzero(shape.foam) / np.count_nonzero(solid)
    if shape.doubt != outlines.DENSE and left > 0.9:
        return None
    bare = outline(solid, first.phases.known, spacing, may_peel=False)
    extent = _trusted(first, replace(bare, doubt=outlines.BORED), solid, spacing)
    return extent if extent and (left < REMNANT or _is_dense(solid, extent.inside)) else None


def _trusted(first: Found, shape: Outline, solid: Bools, spacing: Sequence[float]) -> Extent | None:
    """Nothing for a box of foam, or for an outline that a few large cells may only seem to have."""
    if shape.foam is None or shape.doubt == outlines.DENSE:
        return None
    low, high = corners_of(bounds(shape.foam))
    in_air = np.count_nonzero([low, solid.shape - high]) >= 4
    is_box = not (shape.hull or shape.doubt)
    is_full = shape.box == box_of((0, 0, 0), solid.shape) or (first.is_final and not in_air)
    if (high - low).min() <= 2 * FRINGE or (is_box and is_full):
        return None
    extent = Extent.round(shape.foam, solid, spacing, isinstance(first.phases, GreyPhases))
    is_hollow = shape.doubt in (outlines.BORED, outlines.HOLLOW)
    if not extent.axes or (is_hollow and not extent.has_bore) or (is_box and not extent.is_block):
        return None
    is_round, is_plain = ROUND[0] < extent.pose.squareness < ROUND[1], extent.pose.plainness > PLAIN
    if shape.doubt or first.is_final:
        is_clear = extent.has_bore or not shape.doubt or _is_dense(solid, extent.inside)
        return extent if is_plain and (is_round or (in_air and is_clear)) else None
    return extent if is_plain or is_round else None


def _inner(inside: Bools) -> Bools:
    """Clear of the blurred surface, as far as it is thick enough."""
    for depth in range(BLURRED, 0, -1):
        inner = ndimage.minimum_filter(inside, 2 * depth + 1)
        if np.count_nonzero(inner) > np.count_nonzero(inside) / 4:
            return inner
    return inside


def _is_dense(solid: Bools, inside: Bools) -> bool:
    """Whether it has no pores, but at its surface, whose outline may be a little off."""
    inner = _inner(inside)
    if solid[inner].mean() < SCARCE:
        return False
    deep = ndimage.binary_erosion(inner, border_value=1)
    return bool(np.count_nonzero(deep & ~solid) < DENSE * np.count_nonzero(inner))


def read_whole(first: Found, extent: Extent, box: Box) -> Whole:
    """Afresh, so that air and holders do not count among the greys."""
    choices, ends = first.reader.choices, corners_of(bounds(extent.kept))
    low = np.minimum(ends[0] - MARGIN, corners_of(box)[0]).clip(0)
    high = np.minimum(np.maximum(ends[1] + MARGIN, corners_of(box)[1]), extent.kept.shape)
    inside = extent.inside[region := box_of(low, high)]
    solid, inner = first.phases.phase(first.light)[region], _inner(inside)
    given = replace(choices, walls="light" if first.light else "dark")
    reader = replace(first.reader, choices=given, inside=inner)
    reader = reader.cropped(reader.origin + choices.bin * np.array([low, high]))
    phases = phases_of(reader, survey := reader.survey(), is_final=False)
    is_dense = _is_dense(solid, inside)
    if isinstance(phases, GreyPhases) and (solid[inner].mean() > SCARCE or not phases.parted):
        # In a thin wall, the blur of its surfaces would pass for a second phase.
        is_thick = np.array_equal(inner, ndimage.minimum_filter(inside, 2 * BLURRED + 1))
        is_resin = is_thick and phases.parted and phases.phase(first.light)[inner].mean() < RESIN
        if is_resin and _is_free(first) and reader.solids == 1:
            is_dense = False
        else:  # the air round it must show the grey of pores
            phases = phases_of(reader := replace(reader, inside=None), survey, is_final=False)
    found = Found(reader, first.sample, phases, first.light, Outline(box_of((0, 0, 0), high - low)))
    kept = extent.kept[region]  # into which blur has spread the solid that was weighed
    if fraction := choices.fraction and choices.fraction * float(inside.sum() / kept.sum()):
        given = replace(given, fraction=_of_all(found, kept, fraction))
    made = scan_of(first.reader, found, given, first.sample, is_dense)
    if not made.solid[inside].any():
        raise FoamError("there is no solid in the specimen: check geometry.mask and geometry.walls")

    box = box_of(*corners_of(box) - low)
    probed = box if inside[box].mean() > 0.97 else box_within(inside)
    is_probed = 0 < made.solid[probed].mean() < 1 and min(inside[probed].shape) >= LEAST_PROBED
    made = replace(made, choices=replace(given, fraction=fraction), inside=kept)
    made = replace(made, probed=probed if is_probed and not is_dense else None)
    return Whole(made, extent, low, is_dense, box)


def _of_all(found: Found, inside: Bools, fraction: float) -> float:
    """The solid fraction of a volume, when the part `inside` has the one given."""
    picture = found.phases.picture
    if isinstance(found.phases, GreyPhases):
        level = np.nanquantile(picture[inside], 1 - fraction if found.light else fraction)
        share = np.mean(picture > level if found.light else picture < level)
    else:
        solid = found.phases.phase(found.light)
        share = fraction * solid.mean() / max(solid[inside].mean(), 1e-9)
    return float(np.clip(share, 1e-6, 1 - 1e-6))
