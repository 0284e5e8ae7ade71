"""How a specimen lies in its scan: its axis and its end faces, by the facets of its convex hull.

Places are lengths along z, y and x from the low corner of the volume.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from foamexp.arrays import Bools, Floats
from foamexp.voxels.segmentation.regions import Hull, Voxels, rim

SIDE, END = np.sin(np.radians(10)), np.cos(np.radians(22))  # of a facet's normal, along the axis
SLIGHT = 0.02  # of the section: a turn that lessens the shadow by no more is not made
SQUARE = 0.91  # of the least rectangle round it, which the section of a block fills
LIKE = 0.15  # of the surface: a block's three axes explain as much of it, to within this


@dataclass(frozen=True, eq=False)
class Pose:
    """The rows of `turn` are the specimen's own z, y and x, and it is a prism along one `axis`.

    The hull of its voxels' centres has these `corners` (c, 3), and `facets` (f, 3) that are outward
    normals times areas.
    """

    corners: Floats
    facets: Floats
    volume: float
    turn: Floats
    axis: int

    @classmethod
    def of(cls, marked: Bools, spacing: Sequence[float]) -> Self:
        return cls.round((Hull.of(rim(marked)).corners + 0.5) * spacing)

    @classmethod
    def round(cls, points: Floats) -> Self:
        """Of the three that lie nearest to z, y and x, a block's, or else the plainest."""
        hull = ConvexHull(points, qhull_options="QJ")
        a, b, c = hull.points[hull.simplices].swapaxes(0, 1)
        facets = hull.equations[:, :3] * np.linalg.norm(np.cross(b - a, c - a), axis=1)[:, None] / 2
        poses = [cls(hull.points, facets, hull.volume, np.eye(3), k)._upright() for k in range(3)]
        best = max(poses, key=lambda pose: pose.plainness)
        blocks = [p for p in poses if p.is_block and p.plainness > best.plainness - LIKE]
        return max(blocks, key=lambda pose: pose.squareness, default=best)

    @cached_property
    def own(self) -> Floats:
        """The corners along its own axes."""
        return self.corners @ self.turn.T

    @cached_property
    def shadow(self) -> ConvexHull:
        """Along its axis."""
        return ConvexHull(np.delete(self.own, self.axis, axis=1), qhull_options="QJ")

    @property
    def plainness(self) -> float:
        """The share of its surface that lies along the axis, or is an end."""
        areas = np.linalg.norm(self.facets, axis=1)
        along = np.abs(self.facets @ self.turn[self.axis])
        return float(areas[(along < SIDE * areas) | (along > END * areas)].sum() / areas.sum())

    @property
    def squareness(self) -> float:
        """The share of the least rectangle round its shadow that this fills: π/4 for an ellipse."""
        return float(self.shadow.volume / self._rectangle[0])

    @property
    def is_block(self) -> bool:
        return self.squareness > SQUARE

    @property
    def is_turned(self) -> bool:
        return not np.array_equal(self.turn, np.eye(3))

    @property
    def angle(self) -> float:
        """Of its turn, in degrees."""
        return float(np.degrees(Rotation.from_matrix(self.turn).magnitude()))

    def along(self, axis: int, turn: Floats | None = None) -> Self:
        turn = self.turn if turn is None else turn
        return type(self)(self.corners, self.facets, self.volume, turn, axis)

    def ends(self) -> Floats:
        """Where the planes of its two ends (2, n) lie along the axis, at the shadow's corners.

        Each has the median slope of the facets there, and leaves all of the specimen on one side.
        """
        facets, ends = self.facets @ self.turn.T, []
        across, heights = self.shadow.points, self.own[:, self.axis]
        for sign in -1, 1:
            end = facets[sign * facets[:, self.axis] > END * np.linalg.norm(facets, axis=1)]
            slopes = -np.delete(end, self.axis, axis=1) / end[:, [self.axis]]
            areas, slope = np.abs(end[:, self.axis]), np.zeros(2)
            if len(end):
                slope = np.quantile(slopes, 0.5, axis=0, weights=areas, method="inverted_cdf")
            height = sign * np.max(sign * (heights - across @ slope))
            ends.append(height + across[self.shadow.vertices] @ slope)
        return np.array(ends)

    def prism(self) -> Floats:
        """The corners (c, 3) of its shadow, drawn out from one end to the other."""
        across = self.shadow.points[self.shadow.vertices]
        return np.vstack([np.insert(across, self.axis, e, axis=1) for e in self.ends()]) @ self.turn

    @property
    def fullness(self) -> float:
        """The share of that prism which its hull fills."""
        return float(self.volume / ConvexHull(self.prism(), qhull_options="QJ").volume)

    def _upright(self) -> Self:
        """A prism's shadow ½ Σ |facet · d| is least along its axis d, where the sides cast none."""
        others, towards = np.delete(np.eye(3), self.axis, axis=0), np.eye(3)[self.axis]
        direction, areas = towards, np.linalg.norm(self.facets, axis=1)
        for _ in range(2):
            sides = self.facets[np.abs(self.facets @ direction) < 0.6 * areas] / areas.sum()
            slopes = minimize(
                lambda slopes, sides: np.abs(sides @ (towards + slopes @ others)).sum(),
                np.zeros(2),
                args=(sides,),
                method="Nelder-Mead",
                options={"initial_simplex": 0.1 * np.eye(3, 2), "xatol": 1e-4, "fatol": 1e-7},
            ).x
            direction = towards + slopes.clip(-1, 1) @ others
            direction /= np.linalg.norm(direction)
        pose = self.along(self.axis, Rotation.align_vectors(towards, direction)[0].as_matrix())
        if self.shadow.volume < (1 + SLIGHT) * pose.shadow.volume:
            pose = self
        area, angle = pose._rectangle
        if not pose.is_block or np.ptp(pose.shadow.points, axis=0).prod() < (1 + SLIGHT) * area:
            return pose
        roll = np.outer(towards, towards) + others.T @ _turning(angle) @ others
        return self.along(self.axis, roll @ pose.turn)

    @cached_property
    def _rectangle(self) -> tuple[float, float]:
        """The area and the angle of the least one round the shadow. It lies along an edge."""
        corners, normals = self.shadow.points[self.shadow.vertices], self.shadow.equations
        angles = (np.arctan2(normals[:, 1], normals[:, 0]) + np.pi / 4) % (np.pi / 2) - np.pi / 4
        return min((np.ptp(corners @ _turning(a).T, axis=0).prod(), a) for a in angles)


def _turning(angle: float) -> Floats:
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


@dataclass(frozen=True, eq=False)
class Grid:
    """Voxels with these sides, from a `low` corner on, along the axes that are rows of `turn`."""

    shape: Sequence[int]
    spacing: Sequence[float]
    low: Floats
    turn: Floats

    def sampled(self, volume: Voxels, grid: "Grid", order: int) -> Voxels:
        """A volume on another `grid`, by its nearest voxels or linearly. Beyond it is 0."""
        turn, sides = grid.turn @ self.turn.T, np.array(grid.spacing)
        offset = (turn @ (self.low + np.divide(self.spacing, 2)) - grid.low) / sides - 0.5
        matrix = turn * self.spacing / sides[:, None]
        kind = np.float32 if order else volume.dtype
        return ndimage.affine_transform(
            volume, matrix, offset, tuple(self.shape), kind, order, "grid-constant"
        )
