"""How thick a solid's walls are, and how large its cells."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from foamexp.arrays import Bools, Floats, Ints
from foamexp.voxels.segmentation.regions import box_of, middle, mosaic, pooled

STEPS = np.array([s for s in product((-1, 0, 1), repeat=3) if s > (0, 0, 0) and 0 in s])
SIDE = 112  # voxels, of the grid on which cells are counted
ENOUGH = 60  # cells, for a mean
CUT = 0.35  # of a cell, for each face that its ball is centred on: most of it lies beyond
SMALL = 0.3  # of the typical pore's radius: a smaller one is a flaw in a wall, and no cell


def wall_thickness(solid: Bools, spacing: Sequence[float]) -> float:
    """The walls' thickness 2V/S, the struts' diameter 4V/S, or a value between, in voxels.

    An oblong voxel counts as a cube of its volume.
    """
    volume, surface, rods = _shape(solid, spacing)
    if surface == 0:
        return float(min(solid.shape)) if volume else 0.0
    return (2 + 2 * rods) * volume / surface


def rodness(solid: Bools, spacing: Sequence[float]) -> float:
    """From 0 for walls to 1 for struts."""
    return _shape(solid, spacing)[2]


def _shape(solid: Bools, spacing: Sequence[float]) -> tuple[float, float, float]:
    """V and S for each voxel, and half the structure model index 12VM/S², from 0 to 1.

    With M the integral of mean curvature, that index is 0 for plates and 3 for rods. S comes from
    the crossings of lines, and M from the Euler number of plane cuts.
    """
    indices, clear = mosaic(solid.shape)
    sample = solid[np.ix_(*indices)]
    if not sample[clear].any():
        sample, clear = solid, np.broadcast_to(True, solid.shape)
    size = np.array(spacing) / np.cbrt(np.prod(spacing))
    crossings, eulers = [], []
    for step in STEPS:
        here, there, counted = *_shifted(sample, step), _shifted(clear, step)[0]
        crossings.append(_mean(here != there, counted) / np.linalg.norm(step * size))
    for a, b in combinations(STEPS, 2):
        if a @ b == 0 and np.abs(a).sum() + np.abs(b).sum() < 4:
            p, q, r, s = _shifted(~sample, a, b, a + b)
            counted = _shifted(clear, a, b, a + b)[0]
            # The solid's pieces less its holes, where it joins across corners.
            euler = _mean(p & q & r & ~s, counted) - _mean(p & ~q & ~r, counted)
            eulers.append(euler / np.linalg.norm(np.cross(a * size, b * size)))
    volume, surface = _mean(sample, clear), 2 * float(np.mean(crossings))
    index = 12 * volume * 2 * np.pi * np.mean(eulers) / (surface**2 or 1)
    return volume, surface, float(np.clip(index / 2, 0, 1))


def cell_side(solid: Bools, spacing: Sequence[float]) -> float:
    """The cube root of the volume per cell, in the units of `spacing`; 0 if there are no pores.

    A cell is a largest empty ball whose centre lies in no larger one.
    """
    if solid.all():
        return 0.0
    factor = 1
    while True:
        part = middle(solid, SIDE * factor)
        pores = pooled(part, factor, bool)
        cells = _cells(~pores, factor * np.array(spacing) / min(spacing))
        if cells >= ENOUGH or part.shape == solid.shape:
            return float(np.cbrt(part.size * float(np.prod(spacing)) / max(cells, 1)))
        factor = min(2 * factor, -(-max(solid.shape) // SIDE))


def _shifted(volume: Bools, *steps: Ints) -> list[Bools]:
    """Views of each voxel and of its neighbours at these steps, where it has them all."""
    offsets = np.array([(0, 0, 0), *steps])
    low, high = -offsets.min(axis=0), volume.shape - offsets.max(axis=0)
    return [volume[box_of(low + offset, high + offset)] for offset in offsets]


def _mean(marked: Bools, counted: Bools) -> float:
    return float(np.count_nonzero(marked & counted) / max(int(np.count_nonzero(counted)), 1))


def _cells(pores: Bools, spacing: Floats) -> float:
    """Their number. One whose centre lies on a face is cut by it, and counts for less."""
    if pores.all() or not pores.any():
        return 0
    depth = ndimage.distance_transform_edt(pores, spacing).astype(np.float32)
    smooth = ndimage.gaussian_filter(depth, 0.7)
    peaks = np.argwhere(pores & (smooth == ndimage.maximum_filter(smooth, 3)))
    peaks = peaks[np.argsort(-smooth[*peaks.T], kind="stable")]
    if not len(peaks):
        return 0
    radii, tree = depth[*peaks.T].astype(float), KDTree(peaks * spacing)
    free = np.ones(len(peaks), dtype=bool)
    for index in range(len(peaks)):
        if free[index]:
            inside = np.array(tree.query_ball_point(tree.data[index], radii[index]))
            free[inside[inside > index]] = False
    peaks, radii = peaks[free], radii[free]
    weights = CUT ** ((peaks == 0) | (peaks == np.array(pores.shape) - 1)).sum(axis=1)
    typical = np.quantile(radii, 0.5, weights=weights * radii**2, method="inverted_cdf")
    return float(weights[radii >= SMALL * typical].sum())
