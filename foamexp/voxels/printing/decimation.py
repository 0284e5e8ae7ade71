"""Fewer triangles for a closed surface, by quadric error metrics (Garland and Heckbert 1997).

Import this late: Numba is slow to load. The libraries that do this may leave edges with more than
two triangles, which a slicer must then mend.
"""

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.jit import inline_kernel, kernel

TOLERANCES = 0.15, 0.3, 0.6, 1.2  # voxels: a vertex's distances from its planes, added as squares
STALLED = 0.97  # of the triangles: a pass that leaves more is the last at its tolerance
MOST_FACES = 20  # at a vertex
BENT, SLIM = 0.5, 0.01  # the least cosine of a triangle's turn, and its least height over its sides

Vector = tuple[float, float, float]


def decimated(points: Floats, faces: Ints, walls: Ints, most: int) -> Ints:
    """The faces that are left. The tolerance is raised while there are more than `most`.

    A vertex stays in the faces of the box that are the bits of its `walls`.
    """
    quadrics = _quadrics(points, faces)
    for tolerance in TOLERANCES:
        before = np.inf
        while len(faces) < STALLED * before:
            before, corners = len(faces), faces.ravel()
            starts = np.append(0, np.bincount(corners, minlength=len(points)).cumsum())
            _collapse(points, faces, starts, quadrics, walls, tolerance**2)
            faces = faces[faces[:, 0] >= 0]
        if len(faces) <= most:
            break
    return faces


@inline_kernel
def _normal(points: Floats, a: int, b: int, c: int) -> tuple[Vector, float]:
    """Times twice the area, and the sum of the squares of the two sides at a."""
    p, q, r = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
    u, v, w = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1], points[c, 2] - points[a, 2]
    sides = p * p + q * q + r * r + u * u + v * v + w * w
    return (q * w - r * v, r * u - p * w, p * v - q * u), sides


@inline_kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline_kernel
def _others(faces: Ints, face: int, vertex: int) -> tuple[int, int]:
    """The corners that follow one of a face's."""
    k = 0 if faces[face, 0] == vertex else 1 if faces[face, 1] == vertex else 2
    return faces[face, (k + 1) % 3], faces[face, (k + 2) % 3]


@kernel
def _quadrics(points: Floats, faces: Ints) -> Floats:
    """The upper triangle (n, 10) of Σ ppᵀ over the planes p = (x, y, z, d) at each vertex."""
    quadrics = np.zeros((len(points), 10))
    for face in range(len(faces)):
        a = faces[face, 0]
        normal = _normal(points, a, faces[face, 1], faces[face, 2])[0]
        plane = (*normal, -_dot(normal, (points[a, 0], points[a, 1], points[a, 2])))
        scale, at = 1 / max(_dot(normal, normal), 1e-30), 0
        for i in range(4):
            for j in range(i, 4):
                for k in range(3):
                    quadrics[faces[face, k], at] += scale * plane[i] * plane[j]
                at += 1
    return quadrics


@inline_kernel
def _error(quadrics: Floats, one: int, other: int, points: Floats) -> float:
    """Of both vertices, at the place of the `other`."""
    place, error, at = (points[other, 0], points[other, 1], points[other, 2], 1.0), 0.0, 0
    for i in range(4):
        for j in range(i, 4):
            weight = (quadrics[one, at] + quadrics[other, at]) * (1 if i == j else 2)
            error += weight * place[i] * place[j]
            at += 1
    return error


@inline_kernel
def _is_sound(points: Floats, faces: Ints, own: Ints, far: Ints, vertex: int, to: int) -> bool:
    """Whether a vertex may move to its neighbour, where they have the `own` and the `far` faces.

    The surface stays a manifold if the two have just two neighbours in common.
    """
    common = count = 0
    for face in own:
        if faces[face, 0] < 0:
            continue
        a, b = _others(faces, face, vertex)
        count += 1
        for other in far:
            common += faces[other, 0] >= 0 and _others(faces, other, to)[0] == a
        if a != to and b != to:
            old, (new, sides) = _normal(points, vertex, a, b)[0], _normal(points, to, a, b)
            size = _dot(new, new)
            if (
                _dot(old, new) <= BENT * np.sqrt(_dot(old, old) * size)
                or size < (SLIM * sides) ** 2
            ):
                return False
    for other in far:
        count += faces[other, 0] >= 0
    return common == 2 and 6 < count <= MOST_FACES + 4


@kernel
def _collapse(
    points: Floats, faces: Ints, starts: Ints, quadrics: Floats, walls: Ints, limit: float
) -> None:
    """Move each vertex to its best neighbour, unless one of the two has been part of a move.

    The faces of vertex v are to be listed from `starts[v]` on. Those that vanish begin with −1.
    """
    listed, filled = np.empty(starts[-1], np.int32), starts.copy()
    for face in range(len(faces)):
        for k in range(3):
            listed[filled[faces[face, k]]] = face
            filled[faces[face, k]] += 1
    is_used = np.zeros(len(points), np.bool_)
    for vertex in range(len(points)):
        if is_used[vertex]:
            continue
        own, best, least = listed[starts[vertex] : starts[vertex + 1]], -1, limit
        for face in own:
            if faces[face, 0] < 0:
                continue
            to = _others(faces, face, vertex)[0]
            if is_used[to] or walls[vertex] & ~walls[to]:
                continue
            error, far = _error(quadrics, vertex, to, points), listed[starts[to] : starts[to + 1]]
            if error < least and _is_sound(points, faces, own, far, vertex, to):
                best, least = to, error
        if best < 0:
            continue
        is_used[vertex] = is_used[best] = True
        for k in range(10):
            quadrics[best, k] += quadrics[vertex, k]
        for face in own:
            if faces[face, 0] >= 0:
                a, b = _others(faces, face, vertex)
                faces[face, 0] = -1 if a == best or b == best else best
                faces[face, 1], faces[face, 2] = a, b
