"""Simulated scans of drawn solids, whose pores have the grey 0 and whose solid has 1."""

from contextlib import nullcontext
from functools import cache

import numpy as np
from scipy import ndimage
from skimage.measure import block_reduce

from foamexp.voxels.segmentation.reading import Reader, VolumeChoices
from foamexp.voxels.segmentation.scan import scan
from foamexp.voxels.segmentation.ways import segmented
from foamexp.voxels.voronoi import voronoi_solid

SIDE = 30


@cache
def solid(kind, fraction, cells=2):
    """Twice as fine as its scan."""
    return voronoi_solid(2 * SIDE, cells, fraction, np.random.default_rng(1), kind == "closed")


def seen(density, blur=0.8, noise=0.04):
    grey = ndimage.gaussian_filter(density.astype(np.float32), 2 * np.array(blur))
    grey = block_reduce(grey, 2, np.mean)
    return grey + noise * np.random.default_rng(0).standard_normal(grey.shape, np.float32)


def made(volume, solids=1, **keys):
    choices = VolumeChoices(**{"crop": [0] * 6, "walls": "light"} | keys)
    found = scan(Reader(volume.shape, lambda a, b: [volume[a:b]], choices, solids), (1, 1, 1))
    return segmented(found, (1.0, 1.0, 1.0), lambda _: nullcontext())
