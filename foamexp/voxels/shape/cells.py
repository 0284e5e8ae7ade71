"""The cells of a foam, open or closed: the Laguerre tessellation of its largest empty balls."""

from itertools import product

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from foamexp.arrays import Bools, Floats, Ints
from foamexp.voxels.segmentation.measures import SMALL
from foamexp.voxels.shape.balls import Balls

NECK = 0.85  # a calibration: two balls share a cell unless the pore narrows to this share of one
NEAR = 3  # radii, within which two balls may share one
CLEAR = 0.8  # of its radius: a cell counts if its ball's centre lies so deep in the specimen
ALONG = np.linspace(0.1, 0.9, 9)[:, None, None]


def cells(
    balls: Balls, points: Ints, depths: Floats, sides: Floats, wraps: bool
) -> tuple[Floats, Floats, Floats]:
    """The centres in voxels, the shares of the `points` (p, 3) and the weights of whole cells.

    The points are voxels spread evenly through the specimen, at these `depths` within its outline.
    A large cell is less likely to be whole, and its weight makes up for that (Miles 1974).
    """
    period = np.multiply(balls.depths.shape, sides) if wraps else None
    centres, radii = _seeds(balls, sides, period)
    if not len(radii):
        return centres, radii, radii
    # The nearest in a fourth dimension is the one of least power, |x − c|² − r².
    lifted = np.column_stack([centres * sides, np.sqrt(radii.max() ** 2 - radii**2)])
    tree = KDTree(lifted, boxsize=None if period is None else [*period, 3 * radii.max()])
    distances, owners = tree.query(np.column_stack([points * sides, np.zeros(len(points))]))
    shares = np.bincount(owners, minlength=len(radii)) / len(points)
    if wraps:
        return centres, shares, shares
    order = np.lexsort((distances, owners))
    nearest = order[np.searchsorted(owners[order], range(len(radii))).clip(max=len(order) - 1)]
    is_whole = (depths[nearest] >= CLEAR * radii) & (shares > 0)
    room = 1 - np.searchsorted(np.sort(depths), CLEAR * radii[is_whole]) / len(depths)
    return centres[is_whole], shares[is_whole], shares[is_whole] / room


def _seeds(balls: Balls, sides: Floats, period: Floats | None) -> tuple[Floats, Floats]:
    """The largest ball of each cell."""
    shape, is_period = np.array(balls.depths.shape), period is not None
    centres = balls.centres % shape % shape if is_period else balls.centres.clip(0, shape - 1)
    is_peak = _are_peaks(balls, centres, sides, is_period)
    centres, radii = centres[is_peak], balls.radii[is_peak]
    if not len(radii):
        return centres, radii
    typical = np.quantile(radii, 0.5, weights=radii**3, method="inverted_cdf")
    order = np.argsort(-radii, kind="stable")[: np.count_nonzero(radii >= SMALL * typical)]
    centres, radii = centres[order], radii[order]
    tree, is_free = KDTree(centres * sides, boxsize=period), np.ones(len(radii), bool)
    for k in range(len(radii)):
        if is_free[k]:
            near = np.array(tree.query_ball_point(tree.data[k], NEAR * radii[k]))
            near = near[(near > k) & is_free[near]]
            steps = centres[near] - centres[k]
            steps -= is_period * np.round(steps / shape) * shape
            line = np.moveaxis(centres[k] + ALONG * steps, 2, 0)
            mode = "grid-wrap" if is_period else "nearest"
            necks = ndimage.map_coordinates(balls.depths, line, order=1, mode=mode).min(axis=0)
            is_free[near[necks + sides.min() / 2 > NECK * radii[near]]] = False
    return centres[is_free], radii[is_free]


def _are_peaks(balls: Balls, centres: Floats, sides: Floats, wraps: bool) -> Bools:
    """Whether no larger ball is centred a quarter of a radius away."""
    is_peak = np.ones(len(centres), bool)
    reach = np.maximum(balls.radii[:, None] / 4 / sides, 1)
    for step in product((-1, 0, 1), repeat=3):
        places = np.rint(centres + reach * step).astype(int)
        at = np.ravel_multi_index(tuple(places.T), balls.depths.shape, "wrap" if wraps else "clip")
        is_peak &= balls.depths.ravel()[at] <= balls.radii
    return is_peak
