"""The largest balls within a phase: the local thickness of Hildebrand and Rüegsegger (1997).

Balls that are centred on voxels and end at voxels miss a diameter by up to two of them. So each is
moved off the grid to where it is largest, and ends at a surface that lies between the voxels.

Import this late: Numba is slow to load. Lengths are in the unit of the `sides` of a voxel.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import inline_kernel, kernel, subroutine
from foamexp.voxels.shape.distances import nearest, wrapped

KINK = 0.1  # voxels: a ball that falls short of growing freely by so much is held from two sides
SPARSE = 0.12  # of its radius: nearer to a larger ball's centre, a ball adds nothing
STEPS, STRIDE, SHRINK = 10, 0.5, 0.72  # of a centre's climb, and the first one's length in voxels
ROAM = 0.95  # voxels, that it may move: the next one may be a wall's
CONTACTS = 4  # the last steps, whose walls are taken to hold the ball
# Calibrations, on drawn shapes and foams: if n voxels of a wall lie within half a voxel of the
# nearest, that one lies GAP/n^CROWDED voxels beneath the wall's surface, and at most DEEPEST.
GAP, CROWDED, DEEPEST = 2.1, 0.65, 0.6
TOUCH = 0.25  # voxels, by which a ball reaches beyond the nearest voxel of a wall
SKIN = 0.8  # voxels, beneath a ball's surface, where it is asked whether it adds anything
AROUND = np.array([np.divide(s, np.linalg.norm(s) or 1) for s in product((0, -1, 1), repeat=3)])
GRADES = 2**15 - 1  # of a diameter

Place = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Balls:
    """Those that fill a phase, with their `centres` (b, 3) in voxels and their rough `radii`.

    Each voxel inside has its distance from the other phase in `depths`. Its code is twice the
    diameter of the largest ball that reaches it, in this `unit`, plus 1 unless that ball is cut.
    A cut one was held by the specimen's outline, and not by walls, so its true size is unknown.
    """

    centres: Floats
    radii: Floats
    depths: Floats
    codes: Ints
    unit: float

    @classmethod
    def of(
        cls,
        phase: Bools,
        levels: Ints,
        inside: Bools | None,
        sides: Floats,
        wraps: bool,
        clearance: float = 0.0,
    ) -> "Balls":
        """`levels` are the phase's shares of the voxels, in 255ths. Centres lie `inside`.

        A ball also counts as cut unless its centre has a `clearance` in radii from the box.
        """
        depths, steps = nearest(phase, sides, wraps)
        codes = np.zeros(phase.shape, np.uint16)
        if not 0 < (deepest := float(depths.max())) < np.inf:
            return cls(np.empty((0, 3)), np.empty(0), depths, codes, np.nan)
        unit = 2 * (deepest + 2 * float(sides.max())) / GRADES
        marks = _ridge(
            depths, steps, np.ones_like(phase) if inside is None else inside, sides, wraps
        )
        places = np.flatnonzero(marks)
        grades = ((deepest - depths.ravel()[places]) / unit).astype(np.uint16)
        places = places[np.argsort(2 * grades + (marks.ravel()[places] == 2), kind="stable")]
        codes += ~phase  # so that no ball seeks to reach them
        balls = _filled(codes, places, marks, depths, steps, levels, sides, wraps, unit, clearance)
        codes *= phase
        if inside is not None:
            depths *= inside
        return cls(balls[:, :3], balls[:, 3], depths, codes, unit)

    def diameters(self) -> Floats:
        """The local thickness. It is 0 in the other phase."""
        return (self.codes >> 1) * np.float32(self.unit)


@kernel
def _ridge(depths: Floats, steps: Ints, inside: Bools, sides: Floats, wraps: bool) -> Ints:
    """1 where a step away from its wall does not let a ball grow freely, and 2 if it is cut."""
    marks, (nz, ny, nx), kink = np.zeros(depths.shape, np.uint8), depths.shape, KINK * sides.min()
    hz, hy, hx = sides[0], sides[1], sides[2]
    for z in range(nz):
        for y in range(ny):
            for x in range(nx):
                if not (depths[z, y, x] and inside[z, y, x]):
                    continue
                a, b, c = steps[z, y, x, 0], steps[z, y, x, 1], steps[z, y, x, 2]
                most = max(abs(a), abs(b), abs(c))
                i = (2 * a < -most) - (2 * a > most)
                j = (2 * b < -most) - (2 * b > most)
                k = (2 * c < -most) - (2 * c > most)
                at = _at(z + i, y + j, x + k, depths.shape, wraps)
                if (wraps or at == (z + i, y + j, x + k)) and inside[at]:
                    free = ((a - i) * hz) ** 2 + ((b - j) * hy) ** 2 + ((c - k) * hx) ** 2
                    marks[z, y, x] = (depths[at] + kink) ** 2 < free
                else:
                    marks[z, y, x] = 2
    return marks


@kernel
def _filled(
    codes: Ints,
    places: Ints,
    marks: Ints,
    depths: Floats,
    steps: Ints,
    levels: Ints,
    sides: Floats,
    wraps: bool,
    unit: float,
    clearance: float,
) -> Floats:
    """Paint the balls at these `places`, from the largest down, and return those (b, 4) that count.

    Their number does not grow with the resolution, and so the work goes with the voxels.
    """
    (nz, ny, nx), balls, count = depths.shape, np.empty((len(places), 4)), 0
    walls, probes, probed = np.empty((27, 3)), np.zeros((len(AROUND), 4), np.int64), 0.0
    flat = codes.reshape(-1)
    for place in places:
        z, y, x = place // (ny * nx), place // nx % ny, place % nx
        mark, depth = marks[z, y, x], depths[z, y, x]
        if not mark:
            continue
        if depth != probed:
            probed, reach = depth, depth - SKIN * min(sides[0], sides[1], sides[2])
            for k in range(len(probes)):
                for axis in range(3):
                    probes[k, axis] = round(reach * AROUND[k, axis] / sides[axis])
                probes[k, 3] = (probes[k, 0] * ny + probes[k, 1]) * nx + probes[k, 2]
        room = min(min(z, nz - 1 - z) * sides[0], min(y, ny - 1 - y) * sides[1])
        room = min(room, min(x, nx - 1 - x) * sides[2])
        for k in range(len(probes)):
            at = place + probes[k, 3]
            if room < depth:
                at = wrapped(z + probes[k, 0], nz, wraps) * ny + wrapped(
                    y + probes[k, 1], ny, wraps
                )
                at = at * nx + wrapped(x + probes[k, 2], nx, wraps)
            if not flat[np.uint64(at)]:
                break
        else:  # larger balls have reached its surface all round
            continue
        reach = SPARSE * depth
        a, b, c = int(reach / sides[0]), int(reach / sides[1]), int(reach / sides[2])
        for i in range(max(z - a, 0), min(z + a + 1, nz)):
            for j in range(max(y - b, 0), min(y + b + 1, ny)):
                for k in range(max(x - c, 0), min(x + c + 1, nx)):
                    marks[i, j, k] = 0
        ball = balls[count]
        radius = _climb(ball, (z, y, x), walls, steps, levels, sides, wraps)
        is_whole = mark == 1 and (wraps or room >= clearance * radius)
        _paint(codes, ball, np.uint16(2 * int(2 * radius / unit + 0.5) + is_whole), sides, wraps)
        count += 1
    return balls[:count].copy()


@inline_kernel
def _at(z: int, y: int, x: int, shape: tuple[int, ...], wraps: bool) -> Place:
    nz, ny, nx = shape
    return wrapped(z, nz, wraps), wrapped(y, ny, wraps), wrapped(x, nx, wraps)


@subroutine
def _climb(
    ball: Floats, place: Place, walls: Floats, steps: Ints, levels: Ints, sides: Floats, wraps: bool
) -> float:
    """Take ever shorter steps away from the nearest voxel of a wall, and return the radius.

    The `ball` gets the centre, and its distance from that voxel.
    """
    (z, y, x), hz, hy, hx = place, sides[0], sides[1], sides[2]
    count, is_level = _gather(walls, place, steps, sides, wraps)
    a, b, c, best, stride = 0.0, 0.0, 0.0, 0.0, STRIDE
    beneath = 0.0  # how deep those voxels lie
    for step in range(STEPS):
        least, own = np.inf, 0
        for k in range(count):
            square = (a - walls[k, 0]) ** 2 + (b - walls[k, 1]) ** 2 + (c - walls[k, 2]) ** 2
            if square < least:
                least, own = square, k
        radius, u, v, w = np.sqrt(least), walls[own, 0], walls[own, 1], walls[own, 2]
        if radius > best:
            best, ball[0], ball[1], ball[2] = radius, z + a / hz, y + b / hy, x + c / hx
        p, q, r = hz * (a - u) / radius, hy * (b - v) / radius, hx * (c - w) / radius
        if step >= STEPS - CONTACTS:
            depth = 1.0
            if is_level:  # partial voxels tell where the surface is
                i, j, k = z + round(u / hz), y + round(v / hy), x + round(w / hx)
                inner = i + round(p / hz), j + round(q / hy), k + round(r / hx)
                depth = 1.5 - levels[_at(i, j, k, levels.shape, wraps)] / 255
                depth -= levels[_at(inner[0], inner[1], inner[2], levels.shape, wraps)] / 255
            beneath += depth * np.sqrt(p * p + q * q + r * r) / CONTACTS
        a, b, c = a + stride * p, b + stride * q, c + stride * r
        a, b = min(max(a, -ROAM * hz), ROAM * hz), min(max(b, -ROAM * hy), ROAM * hy)
        c = min(max(c, -ROAM * hx), ROAM * hx)
        stride *= SHRINK
    ball[3] = best
    if not is_level:
        beneath *= _gap(ball, levels, sides, wraps)
    return max(best - beneath, best / 4)


@inline_kernel
def _gather(
    walls: Floats, place: Place, steps: Ints, sides: Floats, wraps: bool
) -> tuple[int, bool]:
    """The `walls` (27, 3) nearest to the voxels round a place: how many, and if all lie along one
    axis from them, as in a plate along the grid.
    """
    (z, y, x), count, axes = place, 0, 0
    for i in range(z - 1, z + 2):
        for j in range(y - 1, y + 2):
            for k in range(x - 1, x + 2):
                u, v, w = _at(i, j, k, steps.shape[:3], wraps)
                if wraps or (u, v, w) == (i, j, k):
                    a, b, c = steps[u, v, w, 0], steps[u, v, w, 1], steps[u, v, w, 2]
                    walls[count, 0] = (i - z + a) * sides[0]
                    walls[count, 1] = (j - y + b) * sides[1]
                    walls[count, 2] = (k - x + c) * sides[2]
                    count, axes = count + 1, axes | (a != 0) | 2 * (b != 0) | 4 * (c != 0)
    return count, axes & (axes - 1) == 0


@inline_kernel
def _gap(ball: Floats, levels: Ints, sides: Floats, wraps: bool) -> float:
    """How many voxels deep in a wall the nearest lies: the less, the more crowd the ball."""
    hz, hy, hx, crowd = sides[0], sides[1], sides[2], 0
    reach = ball[3] + np.cbrt(hz * hy * hx) / 2
    every = 1 + int(ball[3] / (6 * max(hz, hy)))  # of a large ball's rows, some will do
    first, last = _within(ball[0], reach / hz, 0, True)
    for i in range(first, last, every):
        disc = max(reach**2 - ((i - ball[0]) * hz) ** 2, 0.0)
        low, high = _within(ball[1], np.sqrt(disc) / hy, 0, True)
        for j in range(low, high, every):
            chord = np.sqrt(max(disc - ((j - ball[1]) * hy) ** 2, 0.0)) / hx
            start, stop = _within(ball[2], chord, 0, True)
            while start < stop and levels[_at(i, j, start, levels.shape, wraps)] < 128:
                start, crowd = start + 1, crowd + 1
            while start < stop and levels[_at(i, j, stop - 1, levels.shape, wraps)] < 128:
                stop, crowd = stop - 1, crowd + 1
    return min(GAP / max(crowd * every**2, 4 * every**2) ** CROWDED, DEEPEST)


@subroutine
def _paint(codes: Ints, ball: Floats, code: np.uint16, sides: Floats, wraps: bool) -> None:
    (nz, ny, nx), z, y, x = codes.shape, ball[0], ball[1], ball[2]
    hz, hy, hx = sides[0], sides[1], sides[2]
    reach = ball[3] + TOUCH * min(hz, hy, hx)
    first, last = _within(z, reach / hz, nz, wraps)
    for i in range(first, last):
        disc = max(reach**2 - ((i - z) * hz) ** 2, 0.0)
        low, high = _within(y, np.sqrt(disc) / hy, ny, wraps)
        for j in range(low, high):
            start, stop = _within(x, np.sqrt(max(disc - ((j - y) * hy) ** 2, 0.0)) / hx, nx, wraps)
            while start < stop:
                page, row, own = _at(i, j, start, codes.shape, True)
                length = min(stop - start, nx - own)
                for k in range(np.uint64(own), np.uint64(own + length)):  # unsigned, for SIMD
                    codes[page, row, k] = max(codes[page, row, k], code)
                start += length


@inline_kernel
def _within(centre: float, reach: float, count: int, wraps: bool) -> tuple[int, int]:
    start, stop = int(np.ceil(centre - reach)), int(np.floor(centre + reach)) + 1
    return (start, stop) if wraps else (max(start, 0), min(stop, count))
