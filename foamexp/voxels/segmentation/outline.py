"""Where the specimen is: its outline, which is convex, and the largest box within that.

What is not foam (a stage, a skin, a holder, a pin, a bore or a cavity) is told by its size, against
that of the foam's own pores and walls.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage
from skimage.measure import block_reduce

from foamexp.arrays import Bools, Floats, Ints
from foamexp.voxels.segmentation.regions import (
    CORNERS,
    Box,
    Hull,
    box_of,
    convex_hull,
    corners_of,
    grid,
    is_convex,
    pooled,
    rim,
    spread,
)

COARSE = 64  # voxels a side, on which pores and patches are measured
PATCH = 0.22, 1.6  # of the specimen's width, and of the pores' radius: a skin's least radius
PIN = 1.3  # times the radius of the thickest wall in a slice of the foam
BORE = 0.06, 0.7  # likewise for a bore
CAVITY = 3, 0.06  # a cavity's least radius over the usual one, and its least share of the box
GRID = 160**3  # voxels, of the grid on which pieces are told apart
SPECK, DUST = 0.01, 8  # a share of the solid, and voxels: smaller pieces may lie in the air
STREWN = 0.05, 0.2  # of the solid fraction: air has less in specks, and a foam more
OFFCUTS = 20  # pieces: no more are struts that the faces have cut off
LAYERS = 3  # of skins and holders, round one another
SLIGHT = 0.02  # of an outline: less air than this is left in
# Calibrations, on drawn foams. One that fills a box of side L, with pores of radius r, leaves under
# CHANCE (r/L)² of it outside its hull. From FEW on, the air round a specimen would be no more.
CHANCE, FEW = 5, 0.11
ENDS = 0.1, 0.005  # of an outline: what the hull may leave empty, or else loose ends add to it
ROUND = 0.12  # of a box, which the shadow of a round specimen leaves empty at least
TAPERED = 0.5  # of a sparse slice's solid: a face with less does not cut the specimen
NARROW = 0.6  # of its usual width, over which a round shadow touches a side
# With about two cells or fewer, a box must hold this much of the specimen's bounds, and their solid
# fractions may differ by this factor.
PLAIN, UNTYPICAL = 0.36, 1.3
SCANT = "the specimen has too few cells to tell its pores from the air round it"
DENSE = "a stage, a skin or a holder lies on the foam, and cannot be told from it"
BORED = "a bore runs through the specimen, and is no pore"
HOLLOW = "a cavity in the specimen is far larger than its pores"

Side = tuple[int, int]  # an axis, and 0 for its low end or 1 for its high end


@dataclass(frozen=True, eq=False)
class Pores:
    """The `gaps` from the solid to the points of a grid within the hull, one in `factor` voxels.

    The `usual` and the `largest` radius are of a pore or a wall. `sides` are the grid's steps.
    """

    gaps: Floats
    factor: int
    sides: Floats
    usual: float
    largest: float

    @classmethod
    def of(cls, solid: Bools, hull: Hull, spacing: Sequence[float]) -> "Pores":
        factor = int(np.ceil(np.cbrt(solid.size) / COARSE))
        counts, sides = pooled(solid, factor, np.uint32), factor * np.array(spacing)
        inside = hull.holds(*(factor * index for index in grid(counts.shape)))
        gaps = inside * _depths(counts == 0, sides)
        sizes = np.maximum(gaps, inside * _depths(counts == factor**3, sides))
        peaks = block_reduce(sizes, tuple(-(-np.array(sizes.shape) // 4)), np.max)
        usual = float(np.median(peaks[peaks > 0])) if peaks.any() else sides.max()
        return cls(
            gaps, factor, sides, usual, float(np.clip(sizes.max(), usual, CAVITY[0] * usual))
        )

    def chance(self, coefficient: float) -> float:
        """c (r/L)² for a cube of side L. Otherwise 1/L² is the mean edge over the volume."""
        lengths = self.sides * self.gaps.shape
        return float(coefficient * self.largest**2 * lengths.mean() / lengths.prod())


def skins(solid: Bools, hull: Hull, pores: Pores, spacing: Sequence[float]) -> list[Side]:
    """The sides on which solid covers a patch of the hull far wider than any that lies deeper."""
    found, quarter = [], np.array(pores.gaps.shape) // 4
    pore = pores.gaps[box_of(quarter, pores.gaps.shape - quarter)].max()
    for axis in range(3):
        lines = np.moveaxis(solid, axis, 2)
        rows, length = spread(lines.shape[:2], COARSE), lines.shape[2]
        start, stop = hull.chords(rows, axis)[..., None].clip(-1, length)
        places = (start + np.linspace(0, 1, length) * (stop - start)).round().clip(0, length - 1)
        covered = np.take_along_axis(lines[np.ix_(*rows)], places.astype(int), 2) & (start < stop)
        rough = max(1, round(pores.usual / spacing[axis] / 4))
        covered = ndimage.maximum_filter1d(covered, 2 * rough + 1)[
            ..., spread([length], length // rough)[0]
        ]
        widths = np.delete(np.multiply(solid.shape, spacing), axis)
        steps = widths / covered.shape[:2]
        radii = np.array(
            [_depths(np.pad(layer, 1), steps).max() for layer in covered.T.swapaxes(1, 2)]
        )
        radii[0], radii[-1] = radii[:2].max(), radii[-2:].max()  # the outermost layer is frayed
        for end, radius in enumerate(radii[[0, -1]]):
            inner = np.flatnonzero(radii < radius / 2)
            if (
                radius > max(PATCH[0] * widths.min(), PATCH[1] * pore)
                and len(inner)
                and radii[inner[0] : inner[-1] + 1].max() < 0.6 * radius
                and np.median(radii[inner]) < radius / 3
            ):
                found.append((axis, end))
    return found


def peeled(solid: Bools, sides: list[Side]) -> Bools:
    """Less the first run of solid that each line meets from these sides."""
    left = solid.copy()
    for axis, end in sides:
        pages, kept = (np.moveaxis(each, axis, 0)[:: 1 - 2 * end] for each in (solid, left))
        met, passed = np.zeros((2, *pages.shape[1:]), bool)
        for page, own in zip(pages, kept, strict=True):
            passed |= met & ~page
            met |= page
            own &= passed
    return left


def pinned(solid: Bools, spacing: Sequence[float]) -> tuple[slice, ...] | None:
    """The slices at one end that hold one narrow patch alone, far thicker than any wall."""
    for axis, end in product(range(3), range(2)):
        pages, steps = np.moveaxis(solid, axis, 0)[:: 1 - 2 * end], np.delete(spacing, axis)
        radii = [_depths(np.pad(pages[len(pages) * k // 8], 1), steps).max() for k in (3, 4, 5)]
        for count in range(2, len(pages) // 2):  # blur frays the first two
            radius = _depths(np.pad(pages[count], 1), steps).max()
            is_compact = pages[count].sum() * steps.prod() < 6 * radius**2
            if radius < PIN * np.median(radii) or not is_compact or pages[count].mean() > 0.6:
                if count > 3:
                    return (slice(None),) * axis + (slice(-count, None) if end else slice(count),)
                break
    return None


def bore(
    solid: Bools, hull: Hull, pores: Pores, spacing: Sequence[float], axis: int
) -> Bools | None:
    """The section of one wide hole along an axis, longer than any pore and unlike any other."""
    lengths, steps = np.multiply(solid.shape, spacing), np.delete(spacing, axis)
    shadow = np.asarray(solid.any(axis=axis))
    start, stop = hull.chords(grid(shadow.shape), axis)
    gaps = _depths(~shadow, steps)
    gaps[(gaps > _depths(np.pad(start < stop, 1), steps)[1:-1, 1:-1])] *= -1
    radius, centre = gaps.max(), np.unravel_index(gaps.argmax(), gaps.shape)
    offsets = (index - middle for index, middle in zip(grid(gaps.shape), centre, strict=True))
    away = np.hypot(*np.ix_(*map(np.multiply, offsets, steps))) > 1.2 * radius
    twin = np.abs(gaps)[away & (start < stop)].max(initial=0)
    pore = pores.gaps.max(axis=axis)[away[:: pores.factor, :: pores.factor]].max(initial=0)
    least = max(BORE[0] * np.delete(lengths, axis).min(), BORE[1] * pore, 1.5 * twin)
    if radius <= least or lengths[axis] <= 4 * pore:
        return None
    # It is what a disc sweeps that is too wide to slip between the ends of struts.
    holes = ndimage.label(~shadow)[0]
    slit = np.abs(gaps)[(holes != holes[centre]) & (start < stop)].max(initial=0)
    places = ndimage.label(gaps >= min(max(4 * slit, steps.min()), 0.8 * radius))[0]
    swept = np.zeros(shadow.shape, bool)
    for gap in np.unique((own := np.floor(2 * gaps / steps.min()))[places == places[centre]]):
        centres = (own == gap) & (places == places[centre])
        swept |= _depths(~centres, steps) < gaps[centres].min()
    return swept


def has_cavity(pores: Pores, box: Box) -> bool:
    """Whether balls far larger than the usual pore fit in much of a box."""
    radius = CAVITY[0] * pores.usual
    if not (centres := pores.gaps > radius).any():
        return False
    low, high = corners_of(box)
    hollow = _depths(~centres, pores.sides) < radius
    return bool(hollow[box_of(low // pores.factor, -(-high // pores.factor))].mean() > CAVITY[1])


def _depths(phase: Bools, steps: Floats) -> Floats:
    """Each voxel's distance from the other phase, or 0 if there is none."""
    return np.zeros(phase.shape) if phase.all() else ndimage.distance_transform_edt(phase, steps)


@dataclass(frozen=True, eq=False)
class Outline:
    """The `hull` is None if the specimen is the `box`. A `doubt` is a reason to trust neither.

    The `foam` is the solid without specks and holders, if it could be told from them.
    """

    box: Box
    hull: Hull | None = None
    doubt: str = ""
    foam: Bools | None = None


def outline(
    solid: Bools, known: Bools | None, spacing: Sequence[float], may_peel: bool = True
) -> Outline:
    """Of the foam in a volume, whose field of view is `known` if it is not all of it."""
    whole, foam = box_of((0, 0, 0), solid.shape), solid
    for layer in range(LAYERS + 1):
        foam, is_strewn = without_specks(foam)
        if is_strewn:
            return Outline(whole, doubt="loose specks round the solid may be foam, or lie in air")
        box = bounds(foam)
        low, high = corners_of(box)
        if (high - low).min() < 2 or not foam.any():
            return Outline(whole, doubt=DENSE if layer else "", foam=foam if layer else None)
        hull = Hull.of(points := rim(foam[box]))
        pores = Pores.of(foam[box], hull, spacing)
        if not may_peel:
            break
        if sides := skins(foam[box], hull, pores, spacing):
            foam = peeled(foam, sides)
        elif pores.chance(CHANCE) < 2 * FEW and (pin := pinned(foam[box], spacing)):
            foam[box][pin] = False
        else:
            break
    else:
        return Outline(whole, doubt=DENSE)

    if any(bore(foam[box], hull, pores, spacing, axis) is not None for axis in range(3)):
        return Outline(box, None, BORED, foam)
    chance, in_view = pores.chance(CHANCE), known is None or bool(known[box].all())
    shape, is_open = _shape(foam[box], hull, points, chance, in_view)
    doubt = DENSE if layer else SCANT
    if is_open:
        return Outline(box, None, doubt, foam)
    if shape:
        shape = shape.moved(low)
    inner = shape.inscribed() if shape else _trimmed(foam, box, is_bare=not layer)
    if has_cavity(pores, box_of(*(corners_of(inner) - low).clip(0))):
        return Outline(box, None, HOLLOW, foam)
    if min(foam[inner].shape) < 2:
        return Outline(box, shape, doubt, foam)
    if chance < 2 * FEW:
        return Outline(inner, shape, "", foam)
    if shape:
        ratio = solid[inner].mean() / solid[shape.holds(*grid(solid.shape))].mean()
        is_plain = foam[inner].size > PLAIN * foam[box].size and 1 / UNTYPICAL < ratio < UNTYPICAL
    else:
        has_air = corners_of(inner) != corners_of(whole)
        is_plain = (_ends(foam[inner]).T[has_air] > TAPERED / 2).all()
    return Outline(inner, shape, "" if is_plain else doubt, foam)


def lies_in_air(solid: Bools) -> bool:
    """Whether a porous solid has empty margins on four sides, wider than any gap within it."""
    foam = without_specks(solid)[0]
    low, high = corners_of(_trimmed(foam, box := bounds(foam), is_bare=True))
    return int(np.count_nonzero([low, solid.shape - high])) >= 4 and not is_convex(foam[box])


def without_specks(solid: Bools) -> tuple[Bools, bool]:
    """The solid less the small pieces that lie in air; and whether they may be a foam instead."""
    factor = int(np.ceil(np.cbrt(solid.size / GRID)))
    coarse = pooled(solid, factor, np.uint16) >= factor
    pieces = ndimage.label(coarse, CORNERS)[0]
    sizes = np.bincount(pieces[coarse], minlength=1)
    kept, large, is_strewn = sizes > DUST / factor, sizes > SPECK * sizes.sum(), False
    if large.any() and (kept & ~large).any():
        inside = convex_hull(large[pieces])
        if inside.mean() < 1 - STREWN[1]:
            outside = pieces[~inside][kept[pieces[~inside]]]
            ratio = len(outside) / np.count_nonzero(~inside) / coarse[inside].mean()
            is_strewn = STREWN[0] < ratio < STREWN[1] and len(np.unique(outside)) > OFFCUTS
            kept = kept if ratio > STREWN[0] else large
    near = ndimage.maximum_filter(kept[pieces], 3) if factor > 1 else kept[pieces]
    for axis, index in enumerate(grid(solid.shape)):
        near = near.take(index // factor, axis)
    return solid & near, bool(is_strewn)


def bounds(solid: Bools) -> Box:
    """The least box round the solid."""
    ends = [np.flatnonzero(counts) for counts in _profiles(solid)]
    if not len(ends[0]):
        return box_of((0, 0, 0), solid.shape)
    return box_of([end[0] for end in ends], [end[-1] + 1 for end in ends])


def _shape(
    foam: Bools, hull: Hull, points: Ints, chance: float, in_view: bool
) -> tuple[Hull | None, bool]:
    """The simplest outline that the foam fills: its box (None), a prism, or else its hull.

    Also whether that is an open question, because only loose ends speak against the box.

    Struts and walls in balance have no loose ends but where they are cut. So the hull of a foam
    that fills an outline has its corners on that outline, and leaves no more empty than pores do.
    """

    def is_roomy(shape: Hull) -> bool:
        return chance < FEW and 1 - hull.volume / shape.volume > SLIGHT + chance

    def has_loose_ends(shape: Hull) -> bool:
        cut = Hull.of(points[shape.depths(points) < 1.2]).volume
        empty, loose = 1 - hull.volume / shape.volume, (hull.volume - cut) / shape.volume
        return empty > ENDS[0] and loose > ENDS[1]

    prisms = [hull.prism(axis) for axis in range(3)]
    axis = int(np.argmin([prism.volume for prism in prisms]))
    box, prism = prisms[0].prism(1).prism(2), prisms[axis]
    ends = _ends(foam)
    is_round = prism.volume < (1 - ROUND) * box.volume and (
        np.delete(ends, axis, 0).mean() < TAPERED or _is_narrowed(np.asarray(foam.any(axis=axis)))
    )
    if in_view and not (is_round or is_roomy(box)):
        return None, has_loose_ends(box)
    is_prism = ends[axis].min() > TAPERED and not (is_roomy(prism) or has_loose_ends(prism))
    return prism if is_prism else hull, False


def _is_narrowed(shadow: Bools) -> bool:
    """Whether it touches each of its four sides only in a narrow band, as a disc does."""
    ratios = []
    for rows in shadow, shadow.T:
        widths = rows.shape[1] - rows.argmax(axis=1) - rows[:, ::-1].argmax(axis=1)
        ratios += [*widths[[0, -1]] / np.median(widths)]
    return max(ratios) < NARROW


def _trimmed(foam: Bools, box: Box, is_bare: bool) -> Box:
    """Less the fringe that blur leaves; or all, if its margins are gaps between plates or rods."""
    low, high = corners_of(box)
    margins, profiles = np.array([low, foam.shape - high]), _profiles(foam[box])
    if is_bare and (margins < [np.diff(np.flatnonzero(each)).max() for each in profiles]).all():
        return box_of((0, 0, 0), foam.shape)
    for axis, counts in enumerate(profiles):
        least = TAPERED * min(counts[1:-1], default=0)
        for end in np.flatnonzero(margins[:, axis]):
            margins[end, axis] += np.argmax(np.append(counts[:: 1 - 2 * end][:2] >= least, True))
    return box_of(margins[0], foam.shape - margins[1])


def _profiles(solid: Bools) -> list[Ints]:
    """The solid voxels in each slice across z, y and x."""
    rows = solid.sum(axis=2, dtype=np.int32)
    return [rows.sum(axis=1), rows.sum(axis=0), solid.sum(axis=(0, 1), dtype=np.int32)]


def _ends(foam: Bools) -> Floats:
    """The solid in the end slices (3, 2), over the lower quartile of that in the inner ones."""
    ends = []
    for counts in _profiles(foam):
        tenth = len(counts) // 10
        sparse = np.quantile(counts[tenth : len(counts) - tenth], 0.25)
        ends.append(counts[[0, -1]] / max(sparse, 1))
    return np.array(ends)
