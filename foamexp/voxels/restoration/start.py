"""A first surface, round every ridge of the sharpened scan that stands out of its noise."""

import numpy as np
from scipy import ndimage

from foamexp.arrays import Floats
from foamexp.voxels.restoration.filters import blurred
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.segmentation.regions import CORNERS

SHARPENINGS = 6
# Calibrations.
QUIET = 4.0  # voxels of blur, over the root of the mottle's share of the contrast
RIDGE = 0.55  # of a ridge's height, where its surface is put
LOWEST, SURE = 0.12, 3.0  # a ridge's surface is this far up the contrast, and in mottles
SPECK = 5.0  # voxels of solid


def first_levels(grey: Floats, scanner: Scanner) -> Floats:
    """Those (k, z, y, x) of all the solid, and of the second one within it if there is one."""
    mottle = scanner.mottle / scanner.contrast
    quiet = max(round(QUIET * mottle**0.5, 2), 0.1)
    target = blurred((grey - scanner.pore) / scanner.contrast, quiet)
    blurs, most = np.round(np.hypot(scanner.blurs, quiet), 2), 1 + scanner.second
    density = ahead = target.clip(0, most)
    for step in range(SHARPENINGS):  # accelerated projected gradients
        moved = (ahead + blurred(target - blurred(ahead, blurs), blurs)).clip(0, most)
        density, ahead = moved, moved + step / (step + 3) * (moved - density)
    outer = _ridges(density, mottle)
    if not scanner.second:
        return outer[None]
    outer[ndimage.minimum_filter(density, 3) > 0.5] = 1 - RIDGE
    inner = _ridges((density - 1).clip(0) / scanner.second, mottle / scanner.second)
    # The second runs on into the pores, so that the outer surface alone parts it from them.
    for edge in 0.2, 0:
        inner = np.where(outer < edge, ndimage.maximum_filter(inner, 3), inner)
    return np.array([outer, inner])


def _ridges(shares: Floats, mottle: float) -> Floats:
    heights = np.maximum(ndimage.maximum_filter(shares, 3), max(LOWEST, SURE * mottle) / RIDGE)
    levels = (shares - RIDGE * heights) / blurred(heights, 0.7)
    pieces = ndimage.label(levels > 0, CORNERS)[0]
    is_speck = np.bincount(pieces.ravel(), shares.ravel()) < SPECK
    is_speck[0] = False
    return np.where(is_speck[pieces], np.float32(-RIDGE), levels)
