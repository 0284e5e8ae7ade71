"""Which members cover a point, by compiled loops. Import this late: Numba is slow to load.

A member is three rows of `corners`, of which a strut's last two are one, and its radius, which is
half its depth. A grid's `steps` (3, 3) are the edges of one of its cells, as rows.
"""

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.frames.domain import FrameDomain
from foamexp.frames.frame import Frame
from foamexp.jit import inline_kernel, kernel

# A voxel's centre, a little off, so that a wall as thick as k voxels gets k even in a tie.
CENTRE = 0.5 + np.array([1e-5, 2e-5, 4e-5])
LEAST_CELLS = 1000  # of the grid by which points are sorted

Vector = tuple[float, float, float]


def depths_within(domain: FrameDomain, shape: tuple[int, ...], reach: float) -> Floats:
    """How deep each voxel's centre lies in the solid. It is −`reach` from that far outside on."""
    grown = domain.with_depths(domain.frame.known_depths + 2 * reach)
    owners, depths = np.zeros(shape, np.int32), np.ones(shape, np.float32)
    painted(grown, shape, owners, depths)
    for page, own in zip(depths, owners, strict=True):
        page[:] = grown.frame.known_depths[own] / 2 * (1 - np.sqrt(page)) - reach
    return depths


def painted(domain: FrameDomain, shape: tuple[int, ...], owners: Ints, nearest: Floats) -> Bools:
    """Whether each voxel's centre lies in the solid. The last two are as for `_paint`."""
    side = np.array(shape[::-1])
    steps = np.ascontiguousarray(domain.box / side[:, None])
    frame = domain.frame.moved(-CENTRE @ steps)
    spans = np.ceil(_bounds(frame, steps)).astype(np.int64)
    if not domain.is_periodic:
        spans = spans.clip(0, side)
    solid = np.zeros(shape, dtype=bool)
    _paint(
        frame.nodes[frame.members.ravel()],
        frame.known_depths / 2,
        spans,
        steps,
        solid,
        owners,
        nearest,
    )
    return solid


def counts_at(points: Floats, frame: Frame, domain: FrameDomain) -> Ints:
    """How many rims and how many cores (p, 2) of a `frame` in the domain's box hold each point."""
    density = np.cbrt(max(frame.count, LEAST_CELLS) / domain.sides.prod())
    side = np.ceil(density * domain.sides).astype(np.int64)
    steps = np.ascontiguousarray(domain.box / side[:, None])
    spans = np.floor(_bounds(frame, steps)).astype(np.int64)
    places = np.floor(points @ np.linalg.inv(steps)).astype(np.int64)
    if domain.is_periodic:
        points = points - (places - places % side) @ steps
    else:
        spans, places = spans.clip(0, side - 1), places.clip(0, side - 1)
    cells = np.ravel_multi_index(tuple(places.T), side, "wrap")
    order, starts = cells.argsort(), np.bincount(cells + 1, minlength=side.prod() + 1).cumsum()
    corners, counts = frame.nodes[frame.members.ravel()], np.zeros((len(points), 2), np.int64)
    _count(corners, frame.known_depths / 2, spans, steps, side, points, order, starts, counts)
    return counts


def _bounds(frame: Frame, steps: Floats) -> Floats:
    """The least and the greatest place (m + t, 2, 3) of each member's solid, in a grid's cells."""
    inverse = np.linalg.inv(steps)
    corners = (frame.nodes @ inverse)[frame.members.T]
    reach = frame.known_depths[:, None] / 2 * np.linalg.norm(inverse, axis=0)
    return np.stack([corners.min(axis=0) - reach, corners.max(axis=0) + reach], axis=1)


@inline_kernel
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline_kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline_kernel
def _row(rows: Floats, k: int) -> Vector:
    return rows[k, 0], rows[k, 1], rows[k, 2]


@inline_kernel
def _place(x: float, y: float, z: float, steps: Floats) -> Vector:
    return (
        x * steps[0, 0] + y * steps[1, 0] + z * steps[2, 0],
        x * steps[0, 1] + y * steps[1, 1] + z * steps[2, 1],
        x * steps[0, 2] + y * steps[1, 2] + z * steps[2, 2],
    )


@inline_kernel
def _to_line(offset: Vector, line: Vector) -> tuple[float, bool]:
    along, whole = _dot(offset, line), _dot(line, line)
    share = 0.0 if along <= 0 else 1.0 if along >= whole else along / whole
    rest = _minus(offset, (share * line[0], share * line[1], share * line[2]))
    return _dot(rest, rest), 0 < share < 1


@inline_kernel
def _to_member(point: Vector, corners: Floats, member: int) -> tuple[float, bool]:
    """The squared distance, and whether the point is abreast of the member and not past its rim."""
    first = _row(corners, 3 * member)
    p, a = _minus(point, first), _minus(_row(corners, 3 * member + 1), first)
    b = _minus(_row(corners, 3 * member + 2), first)
    if a[0] == b[0] and a[1] == b[1] and a[2] == b[2]:
        return _to_line(p, a)
    aa, ab, bb, pa, pb = _dot(a, a), _dot(a, b), _dot(b, b), _dot(p, a), _dot(p, b)
    whole, u, v = aa * bb - ab * ab, bb * pa - ab * pb, aa * pb - ab * pa
    if u > 0 and v > 0 and u + v < whole:
        return max(_dot(p, p) - (u * pa + v * pb) / whole, 0.0), True
    third = _to_line(_minus(p, a), _minus(b, a))[0]
    return min(_to_line(p, a)[0], _to_line(p, b)[0], third), False


@kernel
def _paint(
    corners: Floats,
    radii: Floats,
    spans: Ints,
    steps: Floats,
    solid: Bools,
    owners: Ints,
    nearest: Floats,
) -> None:
    """Mark the voxels in each member's `spans` (2, 3) that it covers. Indices wrap.

    Unless they are empty, `owners` get the member, and `nearest` its squared distance in radii.
    """
    pages, rows, columns = solid.shape
    stride = np.sqrt(_dot(_row(steps, 0), _row(steps, 0)))
    for member in range(len(radii)):
        radius = radii[member]
        for z in range(spans[member, 0, 2], spans[member, 1, 2]):
            for y in range(spans[member, 0, 1], spans[member, 1, 1]):
                page, row, x = z % pages, y % rows, spans[member, 0, 0]
                while x < spans[member, 1, 0]:
                    squared = _to_member(_place(x, y, z, steps), corners, member)[0]
                    if squared < radius**2:
                        at = page, row, x % columns
                        if owners.size and (not solid[at] or squared / radius**2 < nearest[at]):
                            owners[at], nearest[at] = member, squared / radius**2
                        solid[at] = True
                    # No voxel nearer than the gap to the member can be in it.
                    x += max(int((np.sqrt(squared) - radius) / stride), 1)


@kernel
def _count(
    corners: Floats,
    radii: Floats,
    spans: Ints,
    steps: Floats,
    side: Ints,
    points: Floats,
    order: Ints,
    starts: Ints,
    counts: Ints,
) -> None:
    """Try each member on the points in the cells that it `spans`, ends included. Indices wrap.

    The `order` lists the points cell by cell, and `starts` tells where each cell's begin in it.
    """
    for member in range(len(radii)):
        for x in range(spans[member, 0, 0], spans[member, 1, 0] + 1):
            for y in range(spans[member, 0, 1], spans[member, 1, 1] + 1):
                for z in range(spans[member, 0, 2], spans[member, 1, 2] + 1):
                    i, j, k = x % side[0], y % side[1], z % side[2]
                    cell, shift = (
                        (i * side[1] + j) * side[2] + k,
                        _place(i - x, j - y, k - z, steps),
                    )
                    for at in range(starts[cell], starts[cell + 1]):
                        point = _minus(_row(points, order[at]), shift)
                        squared, is_abreast = _to_member(point, corners, member)
                        if squared < radii[member] ** 2:
                            counts[order[at], int(is_abreast)] += 1
