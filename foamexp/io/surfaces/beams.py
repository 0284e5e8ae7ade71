"""The beams and balls of a 3MF lattice as closed surfaces, which overlap."""

from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from foamexp.arrays import Floats
from foamexp.errors import FoamError
from foamexp.io.surfaces.threemf import MOST_ELEMENTS, Body

SIDES, BALL_POINTS = 16, 82
ANGLES = 2 * np.pi * np.arange(SIDES) / SIDES
# Of a polygon with the area of the unit circle.
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) * np.sqrt(ANGLES[1] / np.sin(ANGLES[1]))


def skins(body: Body) -> Floats:
    """The corners (t, 3, 3) of their triangles, in the body's own coordinates."""
    radii = body.balls.copy()
    np.maximum.at(radii, body.beams, body.radii * body.rounded)
    if 4 * SIDES * len(body.beams) + len(_ball()) * np.count_nonzero(radii) > MOST_ELEMENTS:
        raise FoamError(f"its {len(body.beams):,} beams are too many to draw: save a part of it")
    balls = body.points[radii > 0, None, None] + radii[radii > 0, None, None, None] * _ball()
    return np.concatenate([_cones(body).reshape(-1, 3, 3), balls.reshape(-1, 3, 3)])


def _cones(body: Body) -> Floats:
    ends = body.points[body.beams]
    axes = ends[:, 1] - ends[:, 0]
    first = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=1)])
    across = np.stack([first, np.cross(axes, first)], axis=1)
    ring = RING @ (across / np.linalg.norm(across, axis=2, keepdims=True))
    low, high = (ends[:, k, None] + body.radii[:, k, None, None] * ring for k in range(2))
    start, stop = (np.broadcast_to(ends[:, k, None], low.shape) for k in range(2))
    next_low, next_high = np.roll(low, -1, axis=1), np.roll(high, -1, axis=1)
    sides = (low, next_low, next_high), (low, next_high, high)
    caps = (start, next_low, low), (stop, high, next_high)
    return np.stack([np.stack(corners, axis=2) for corners in (*sides, *caps)], axis=1)


@cache
def _ball() -> Floats:
    """Triangles that face outward, and hold the volume of the unit ball."""
    steps = np.arange(BALL_POINTS) + 0.5
    heights, angles = 2 * steps / BALL_POINTS - 1, steps * np.pi * (3 - 5**0.5)
    rings = np.sqrt(1 - heights**2)
    hull = ConvexHull(np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights]))
    corners = hull.points[hull.simplices] * np.cbrt(4 / 3 * np.pi / hull.volume)
    return np.where(np.linalg.det(corners)[:, None, None] > 0, corners, corners[:, ::-1])
