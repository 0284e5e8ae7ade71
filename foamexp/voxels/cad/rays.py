"""Parallel rays through triangles, by compiled loops. Import this late: Numba is slow to load.

Points are (u, v, depth). A ray runs along the depth at each whole u and v, and the crossings of
ray r are those from `starts[r]` to `starts[r + 1]`, in rising depth.
"""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import kernel

UNSOUND = 1e-6  # the weight of a ray that slipped through a crack
SILENT = 1e-2  # the vote of rays that meet no surface in a voxel


class Crossings(NamedTuple):
    """Each is of one of the `faces`, and its `sign` tells from which side."""

    starts: Ints
    depths: Floats
    faces: Ints
    signs: Ints


def cast(points: Floats, faces: Ints, order: Ints, rows: range, columns: int) -> Crossings:
    """Through the faces that are listed in `order`, which is quickest if that is by depth."""
    return Crossings(*_cast(points, faces, order, rows.start, rows.stop, columns))


@kernel
def _cast(
    points: Floats, faces: Ints, order: Ints, first: int, last: int, columns: int
) -> tuple[Ints, Floats, Ints, Ints]:
    """Count the crossings of each ray, and then list them.

    Two triangles find where a row meets their edge by the same arithmetic, and each span holds its
    low end alone. So no ray passes between them or meets both, even through a vertex.
    """
    starts = np.zeros((last - first) * columns + 1, np.int64)
    filled, depths = starts[:0], np.empty(0)
    owners, signs = np.empty(0, np.int32), np.empty(0, np.int8)
    for is_listing in (False, True):
        for face in order:
            a, b, c = (
                points[faces[face, 0], 1],
                points[faces[face, 1], 1],
                points[faces[face, 2], 1],
            )
            top = min(int(np.ceil(max(a, b, c))), last)
            for row in range(max(int(np.ceil(min(a, b, c))), first), top):
                left = right = near = far = 0.0
                for k in range(3):
                    p, q = faces[face, k], faces[face, (k + 1) % 3]
                    rises = points[p, 1] < points[q, 1]
                    p, q = (p, q) if rises else (q, p)
                    if points[p, 1] <= row < points[q, 1]:
                        share = (row - points[p, 1]) / (points[q, 1] - points[p, 1])
                        u = points[p, 0] + share * (points[q, 0] - points[p, 0])
                        depth = points[p, 2] + share * (points[q, 2] - points[p, 2])
                        if rises:
                            left, near = u, depth
                        else:
                            right, far = u, depth
                stop = min(int(np.ceil(max(left, right))), columns)
                for column in range(max(int(np.ceil(min(left, right))), 0), stop):
                    ray = (row - first) * columns + column
                    if not is_listing:
                        starts[ray + 1] += 1
                        continue
                    depth, at = near + (column - left) / (right - left) * (far - near), filled[ray]
                    filled[ray] += 1
                    while at > starts[ray] and depths[at - 1] > depth:
                        depths[at], owners[at] = depths[at - 1], owners[at - 1]
                        signs[at] = signs[at - 1]
                        at -= 1
                    depths[at], owners[at], signs[at] = depth, face, 1 if left < right else -1
        if not is_listing:
            for ray in range(1, len(starts)):
                starts[ray] += starts[ray - 1]
            filled, depths = starts.copy(), np.empty(starts[-1])
            owners, signs = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int8)
    return starts, depths, owners, signs


class Passage(NamedTuple):
    """Each crossing `steps` into the solid (1), out of it (−1) or neither, and likewise `enters`
    its own shell. Within that, the winding number has its `sense`.

    A ray `is_sound` if it leaves all that it has entered.
    """

    steps: Ints
    enters: Ints
    senses: Ints
    is_sound: Bools


def passed(found: Crossings, weights: Ints, shells: Ints, roles: Ints, touch: float) -> Passage:
    """A point is in a shell if that winds round it, and is solid if those shells' `roles` sum to
    more than 0. Surfaces within a `touch` of each other are one.

    A face counts as many times as its weight. Shell 0 alone may be open, and an unsound ray
    ignores it.
    """
    steps, enters, senses = np.zeros((3, len(found.depths)), np.int8)
    passage = Passage(steps, enters, senses, np.empty(len(found.starts) - 1, bool))
    turns = found.signs * weights[found.faces]
    _pass(found.starts, found.depths, turns, shells[found.faces], roles, touch, *passage)
    return passage


@kernel
def _pass(
    starts: Ints,
    depths: Floats,
    turns: Ints,
    shells: Ints,
    roles: Ints,
    touch: float,
    steps: Ints,
    enters: Ints,
    senses: Ints,
    is_sound: Bools,
) -> None:
    windings = np.zeros(len(roles), np.int64)
    for ray in range(len(is_sound)):
        total, within, latest = 0, 0, -1
        for at in range(starts[ray], starts[ray + 1]):
            total += turns[at]
        is_sound[ray] = total == 0
        for at in range(starts[ray], starts[ray + 1]):
            shell = shells[at]
            if shell == 0 and total:
                continue
            before, was_solid = windings[shell], within > 0
            after = windings[shell] = before + turns[at]
            enters[at] = min(abs(after), 1) - min(abs(before), 1)
            senses[at] = np.sign(before + after)
            within += roles[shell] * enters[at]
            if was_solid != (within > 0):
                if latest >= 0 and depths[at] - depths[latest] < touch:
                    steps[latest], latest = 0, -1
                else:
                    steps[at], latest = -1 if was_solid else 1, at


@kernel
def vote(
    starts: Ints,
    depths: Floats,
    steps: Ints,
    is_sound: Bools,
    across: int,
    totals: Floats,
    votes: Floats,
) -> None:
    """Add to voxels (v, u, depth) the share of solid that `across`² rays find, times their vote.

    A ray places a surface exactly where it crosses it, and roughly where it runs beside it. So
    their vote is the square of their crossings in the voxel.
    """
    rows, columns, length = totals.shape
    changes, met = np.zeros(length + 2), np.zeros(length + 1)
    for row in range(rows):
        for column in range(columns):
            weights = 0.0
            for k in range(across * across):
                ray = ((row * across + k // across) * columns + column) * across + k % across
                weight = 1.0 if is_sound[ray] else UNSOUND
                weights += weight
                for at in range(starts[ray], starts[ray + 1]):
                    if steps[at]:
                        depth = min(max(depths[at], 0.0), length)
                        voxel = int(depth)
                        changes[voxel] += weight * steps[at] * (voxel + 1 - depth)
                        changes[voxel + 1] += weight * steps[at] * (depth - voxel)
                        met[voxel] += weight * (abs(depth - voxel - 0.5) < 0.499)
            solid = 0.0
            for voxel in range(length):
                solid += changes[voxel]
                say = (met[voxel] / weights) ** 2 + SILENT / across**4
                totals[row, column, voxel] += say * solid
                votes[row, column, voxel] += say * weights
                changes[voxel] = met[voxel] = 0
