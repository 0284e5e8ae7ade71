"""Drawn cylinders, tubes and blocks, upright or tilted, whose section is known."""

from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from foamexp.voxels.voronoi import voronoi_depth

PERIOD = 72  # voxels


def places(shape, tilt=0.0, roll=0.0):
    """The specimen's own z, y and x at each voxel's centre, for turns in degrees."""
    turn = Rotation.from_rotvec(np.multiply(tilt, [0, 0.6, 0.8]), degrees=True)
    turn = Rotation.from_rotvec([roll, 0, 0], degrees=True) * turn
    middle = (np.array(shape) - 1) / 2 + [0, 0.13, 0.29]
    return np.tensordot(turn.as_matrix(), np.indices(shape) - middle[:, None, None, None], 1)


def cylinder(at, radius, height, bore=0):
    z, y, x = at
    return (abs(z) < height / 2) & (np.hypot(y, x) < radius) & (np.hypot(y, x) >= bore)


@cache
def _depth(cells, closed, seed):
    return voronoi_depth(PERIOD, cells, np.random.default_rng(seed), closed)


def foam(at, fraction=0.25, cells=5, closed=False, seed=0):
    """The same foam, however it is turned. It has so many `cells` to a PERIOD."""
    depth = _depth(cells, closed, seed)
    own = ndimage.map_coordinates(depth, at + PERIOD / 2 - 0.5, order=1, mode="grid-wrap")
    return own <= np.quantile(own, fraction)


def scan_of(solid, noise=0.05):
    grey = ndimage.gaussian_filter(solid.astype(float), 0.8, mode="nearest")
    grey += noise * np.random.default_rng(1).standard_normal(solid.shape)
    return (30000 + 8000 * grey).astype(np.uint16)
