"""Voxels that say nothing of the specimen: a fill, missing values, blank slices and hot voxels."""

import numpy as np
from scipy import ndimage

from foamexp.arrays import Bools, Floats
from foamexp.errors import FoamError
from foamexp.voxels.segmentation.reading import SAMPLE, Reader, Survey
from foamexp.voxels.segmentation.regions import Voxels, convex_hull, grid, layers, spread

FILL = 0.01, 0.9  # the least and the greatest share of the volume that a fill takes
LAYERED = 1 / 3  # of the slices: if more are even, they are plates or the gaps between them
OUTLIERS = 1e-4  # of the voxels at each end of the greys
HEADROOM = 0.3  # of the range of greys: a voxel further beyond it is hot or dead
FACES = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])


def fill_value(rows: Voxels, stray: float) -> float | None:
    """The value round a convex field of view, if at most a `stray` share within it has it too."""
    values, counts = np.unique(rows[..., [0, -1]], return_counts=True)
    same = rows == (value := values[counts.argmax()])
    if same.all() or not FILL[0] < _from_ends(same).mean() < FILL[1]:
        return None
    view = convex_hull(~same)
    # Rows that were picked in uneven steps fray a tilted surface.
    inner = ndimage.minimum_filter(view, [*(3 if n == SAMPLE else 1 for n in rows.shape[:2]), 1])
    # Saturated solid round a pore is convex too, but it fades into that pore.
    edge = rows[ndimage.binary_dilation(same, np.ones((1, 1, 3))) & ~same]
    fades = edge.size and np.quantile(rows[~same], 0.75) < np.median(edge) < value
    is_fill = view.mean() < 1 - FILL[0] and same[inner].sum() <= stray * view.sum() and not fades
    return float(value) if is_fill else None


def unfilled(block: Voxels, fill: float | None) -> Floats:
    """With NaN for the fill, and for what is infinite."""
    unknown = ~np.isfinite(block) if fill is None else _from_ends(block == fill) | np.isinf(block)
    return np.where(unknown, np.float32("nan"), block) if unknown.any() else block


def refuse_missing(survey: Survey, may_lie_outside: bool) -> None:
    """They `may_lie_outside` a convex field of view, if that is still to be cropped."""
    known = np.isfinite(survey.rows)
    if survey.missing and not (may_lie_outside and known.any() and known[convex_hull(known)].all()):
        raise FoamError(
            f"{survey.missing:,} of its voxels are missing (NaN or infinite), and some lie in the "
            "specimen: fill them in, or cut them away with geometry.crop"
        )


def refuse_blank(reader: Reader, survey: Survey, labelled: bool) -> None:
    """Slices of one value that come abruptly, across one axis alone.

    In labels that are cropped as given, solid ones are plates and several gaps lie between plates.
    """

    def seen(values: Voxels) -> Voxels:
        return values > survey.values[0] if labelled else values

    found = []
    for axis, (low, high) in enumerate(map(seen, survey.ranges)):
        varied = np.flatnonzero(low < high)
        if len(varied) and len(even := np.setdiff1d(np.arange(varied[0], varied[-1]), varied)):
            found.append((axis, even, low[even], len(even) / (varied[-1] - varied[0])))
    if len(found) != 1:
        return
    axis, even, values, share = found[0]
    indices = [even[:1] - 1 if k == axis else each for k, each in enumerate(grid(reader.unbinned))]
    before, usual = (np.mean(seen(v) != values[0]) for v in (reader.picked(indices), survey.rows))
    is_layered = labelled and reader.choices.crop and (values.all() or np.ptp(even) >= len(even))
    if share < LAYERED and before > usual / 3 and not is_layered:
        others = f", and so are {len(even) - 1} more" if len(even) > 1 else ""
        raise FoamError(
            f"its slice at {'zyx'[axis]} = {reader.origin[axis] + even[0]} (from 0) is blank"
            f"{others}: restore what is missing, or take one side with geometry.crop"
        )


def mend(grey: Floats, span: tuple[float, float] | None = None) -> tuple[float, float]:
    """Put its neighbours' median for each outlier, in place. Gives the sound greys' `span`."""
    low, high = span or _range(grey)
    least, most = low - HEADROOM * (high - low), high + HEADROOM * (high - low)
    for part in layers(grey):
        places = np.argwhere((grey[part] < least) | (grey[part] > most)) + np.array(
            [part.start, 0, 0]
        )
        near = [grey[*(places + step).clip(0, np.array(grey.shape) - 1).T] for step in FACES]
        grey[*places.T] = np.median(np.nan_to_num(near, nan=low), axis=0).clip(least, most)
    return low, high


def _from_ends(marked: Bools) -> Bools:
    """The runs of marked voxels that start at either end of a row."""
    right = np.logical_and.accumulate(marked[..., ::-1], axis=2)
    return np.logical_and.accumulate(marked, axis=2) | right[..., ::-1]


def _range(grey: Floats) -> tuple[float, float]:
    """Of the greys that more than a lone voxel has, or else of all."""
    rows = grey[np.ix_(*spread(grey.shape[:2], SAMPLE))]
    if (known := np.isfinite(rows)).any():
        rows = ndimage.median_filter(np.where(known, rows, np.median(rows[known])), (1, 1, 5))
        low, high = np.quantile(rows[known], [OUTLIERS, 1 - OUTLIERS])
        if low < high:
            return float(low), float(high)
    return float(np.nanmin(grey)), float(np.nanmax(grey))
