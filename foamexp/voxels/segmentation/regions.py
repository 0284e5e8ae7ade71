"""Parts of a volume, in the indices of its voxels along z, y and x: boxes, samples and hulls."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import ndimage
from scipy.optimize import LinearConstraint, minimize
from scipy.spatial import ConvexHull

from foamexp.arrays import Bools, Floats, Ints

Voxels = NDArray[Any]
Box = tuple[slice, slice, slice]

CORNERS = np.ones((3, 3, 3), dtype=bool)  # a voxel's neighbours, those at its corners too
SLAB = 2**21  # voxels
RUNS, RUN = 5, 28  # along each axis of a mosaic, and the voxels in each
SEAM = 4  # voxels, over which a filter mixes two runs
SLACK = 0.02  # voxels, by which a centre may lie outside
SCANT = 0.1  # of the most surface that a box has: one with less is not typical
CONVEX = 0.97  # of its hull, which a convex body fills


def box_of(low: Sequence[int] | Ints, high: Sequence[int] | Ints) -> Box:
    z, y, x = (slice(int(start), int(stop)) for start, stop in zip(low, high, strict=True))
    return z, y, x


def corners_of(box: Box) -> Ints:
    """The low and the high one, (2, 3)."""
    return np.array([(side.start, side.stop) for side in box]).T


def rescaled(box: Box, shape: Sequence[int], other: Sequence[int]) -> Box:
    """The same part of a volume, on an `other` grid."""
    return box_of(*np.rint(corners_of(box) * other / shape))


def regridded(volume: Voxels, shape: Sequence[int]) -> Voxels:
    """Its nearest voxels, on another grid over the same box."""
    for axis, (old, new) in enumerate(zip(volume.shape, shape, strict=True)):
        if old != new:
            volume = volume.take(((np.arange(new) + 0.5) * old / new).astype(int), axis)
    return volume


def box_within(marked: Bools) -> Box:
    """A large one: the largest cube of marked voxels, with each face moved out while it can be."""
    depths = ndimage.distance_transform_cdt(np.pad(marked, 1))[1:-1, 1:-1, 1:-1]
    centres = np.argwhere(depths == (depth := depths.max()))
    centre = centres[np.abs(centres - centres.mean(axis=0)).sum(axis=1).argmin()]
    corners, free = np.array([centre - depth + 1, centre + depth]), [*product(range(2), range(3))]
    while free:
        end, axis = free.pop(0)
        layer, place = corners.copy(), corners[end, axis] - 1 + end
        layer[:, axis] = place, place + 1
        if 0 <= place < marked.shape[axis] and marked[box_of(*layer)].all():
            corners[end, axis] = place + end
            free.append((end, axis))
    return box_of(*corners)


def grid(shape: Sequence[int]) -> list[Ints]:
    return [np.arange(length) for length in shape]


def spread(shape: Sequence[int], most: int) -> list[Ints]:
    """At `most` so many indices along each axis, from its first to its last."""
    return [np.linspace(0, length - 1, min(length, most)).round().astype(int) for length in shape]


def layers(volume: Voxels) -> Iterator[slice]:
    """Consecutive ranges of z, of about SLAB voxels each."""
    step = max(1, SLAB // volume[0].size)
    return (slice(start, start + step) for start in range(0, len(volume), step))


def middle(volume: Voxels, side: int) -> Voxels:
    """A view of at most `side` voxels along each axis."""
    low = np.maximum(np.array(volume.shape) - side, 0) // 2
    return volume[box_of(low, low + side)]


def typical(solid: Bools, side: int) -> Box:
    """A box of at most `side` voxels along each axis, with rather more surface than most."""
    lows = (np.unique(each) for each in spread(np.maximum(np.array(solid.shape) - side, 0) + 1, 3))
    boxes = [box_of(low, np.minimum(np.add(low, side), solid.shape)) for low in product(*lows)]
    step = -(-side // 64)
    parts = (solid[box][::step, ::step, ::step] for box in boxes)
    areas = [sum(int(np.diff(part, axis=k).sum()) for k in range(3)) for part in parts]
    if not any(areas) and solid.any() and not solid.all():  # so it lies between or beyond them
        first = np.array(np.unravel_index(np.argmax(solid != solid.flat[0]), solid.shape))
        low = np.minimum(first - side // 2, np.array(solid.shape) - side).clip(0)
        return box_of(low, np.minimum(low + side, solid.shape))
    order = [k for k in np.argsort(areas, kind="stable") if areas[k] >= SCANT * max(areas)]
    return boxes[order[-(-len(order) * 2 // 3) - 1]]


def pooled(volume: Voxels, factor: int, dtype: DTypeLike) -> Voxels:
    """The sums over cubes of `factor` voxels a side. Those at the high faces may be partial."""
    for axis in range(3):
        parts = [volume[(slice(None),) * axis + (slice(k, None, factor),)] for k in range(factor)]
        volume = parts[0].astype(dtype)
        for part in parts[1:]:
            volume[box_of((0, 0, 0), part.shape)] += part
    return volume


def mosaic(shape: Sequence[int], size: int = 1) -> tuple[list[Ints], Bools]:
    """The indices along each axis of blocks spread over a volume, and what lies clear of seams.

    The blocks are made of whole bins of this `size`.
    """
    indices: list[Ints] = []
    clear = []
    run = size * max(RUN // size, 1)
    runs = max(RUNS * RUN // run, 1)
    for length in shape:
        index = np.arange(length)
        if length > runs * run:
            starts = size * np.linspace(0, (length - run) // size, runs).astype(int)
            index = (starts[:, None] + index[:run]).ravel()
        padded = np.pad(index, SEAM, mode="reflect", reflect_type="odd")
        indices.append(index)
        clear.append(padded[2 * SEAM :] - padded[: -2 * SEAM] == 2 * SEAM)
    return indices, clear[0][:, None, None] & clear[1][:, None] & clear[2]


@dataclass(frozen=True, eq=False)
class Hull:
    """The points with n·x + d ≤ 0 for all `planes` (p, 4), which meet in the `corners` (c, 3)."""

    planes: Floats
    corners: Floats
    volume: float

    @classmethod
    def of(cls, points: Floats | Ints) -> "Hull":
        # Qhull refuses points that lie in one plane.
        hull = ConvexHull(np.vstack([points, points.mean(axis=0) + 1e-3 * np.eye(4, 3)]))
        planes = np.unique(hull.equations.round(9), axis=0)
        return cls(planes, hull.points[hull.vertices], hull.volume)

    def prism(self, axis: int) -> "Hull":
        """Its shadow along an axis, from one of its ends to the other."""
        ends = self.corners[:, axis].min(), self.corners[:, axis].max()
        return Hull.of(np.vstack([np.where(np.eye(3)[axis], end, self.corners) for end in ends]))

    def moved(self, step: Ints) -> "Hull":
        offsets = np.outer(self.planes[:, :3] @ step, [0, 0, 0, 1])
        return Hull(self.planes - offsets, self.corners + step, self.volume)

    def depths(self, points: Ints) -> Floats:
        return -np.max(points @ self.planes[:, :3].T + self.planes[:, 3], axis=1)

    def chords(self, rows: Sequence[Floats | Ints], axis: int = 2) -> Floats:
        """Where lines along an axis enter and leave (2, u, v), at the `rows` of the other two."""
        along, (a, b, d) = self.planes[:, axis], np.delete(self.planes, axis, axis=1).T
        along = np.where(np.abs(along) < 1e-9, 1e-9, along)
        chords = np.empty((2, len(rows[0]), len(rows[1])))
        for index, u in enumerate(rows[0]):
            ends = (SLACK - d - a * u - np.outer(rows[1], b)) / along
            chords[:, index] = ends[:, along < 0].max(axis=1), ends[:, along > 0].min(axis=1)
        return chords

    def holds(self, z: Floats | Ints, y: Floats | Ints, x: Floats | Ints) -> Bools:
        """Whether it holds each point of a grid."""
        start, stop = self.chords([z, y])[..., None]
        return (start <= x) & (x <= stop)

    def section(self, axis: int, place: float) -> Floats:
        """The points (n, 3) round its cut across an axis."""
        up, across = np.delete(range(3), axis)
        levels = np.linspace(self.corners[:, up].min(), self.corners[:, up].max(), 400)
        rows = [np.array([place]), levels]
        start, stop = self.chords(rows if axis < up else rows[::-1], across).reshape(2, -1)
        points, is_met = np.full((2, len(levels), 3), float(place)), start <= stop
        points[..., up], points[..., across] = levels, [start, stop]
        return np.vstack([points[0, is_met], points[1, is_met][::-1]])

    def inscribed(self) -> Box:
        """The largest box within it. The logarithm of a box's volume is concave."""
        scale = np.ptp(self.corners, axis=0).max()
        # The unknowns are the low corner and the sides: the farthest along n is low + n⁺ sides.
        normals = np.hstack([self.planes[:, :3], self.planes[:, :3].clip(0)])
        best = minimize(
            lambda box: (-np.log(box[3:]).sum(), np.r_[0, 0, 0, -1 / box[3:]]),
            np.r_[self.corners.mean(axis=0) / scale, [0.01] * 3],
            jac=True,
            method="SLSQP",
            bounds=[(0, None)] * 3 + [(1e-3, 1)] * 3,
            constraints=LinearConstraint(normals, ub=-self.planes[:, 3] / scale),
        ).x
        low, high = scale * best[:3], scale * (best[:3] + best[3:])
        return box_of(np.ceil(low - 0.1), np.floor(high + 1.1))


def convex_hull(marked: Bools) -> Bools:
    return Hull.of(rim(marked)).holds(*grid(marked.shape))


def is_convex(marked: Bools) -> bool:
    """Whether it fills its hull, but for the outermost voxels, which noise frays."""
    if not marked.any():
        return True
    inner = ndimage.binary_erosion(convex_hull(marked))
    return bool(np.count_nonzero(marked & inner) >= CONVEX * np.count_nonzero(inner))


def rim(solid: Bools) -> Ints:
    """The voxels (n, 3) that reach further along x than all on one side of them in their slice.

    The corners of the solid's hull are among them.
    """
    filled, length, points = solid.any(axis=2), solid.shape[2], []
    for rows, start, sign in (solid, 0, 1), (solid[..., ::-1], length - 1, -1):
        first = np.where(filled, rows.argmax(axis=2), length)
        walled = np.pad(first, [(0, 0), (1, 1)], constant_values=length)
        before = np.minimum.accumulate(walled, axis=1)[:, :-2]
        after = np.minimum.accumulate(walled[:, ::-1], axis=1)[:, -3::-1]
        z, y = np.nonzero(first < np.maximum(before, after))
        points.append(np.column_stack([z, y, start + sign * first[z, y]]))
    return np.vstack(points)
