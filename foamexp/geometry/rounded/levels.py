"""The compiled loop that draws rounded cells. Import this late: Numba is slow to load.

A point's level is the half thickness that the walls need for the solid to take it in. With d its
distance from each face of its cell, w that wall's share of the usual thickness, and r the
radius of the cell's rounding, that is the h for which Σ max(0, r + h w − d)² = r².
"""

import numpy as np

from foamexp.arrays import Floats
from foamexp.compiling import kernel, part
from foamexp.geometry.rounded.faces import Faces

MOST_FACES = 32  # near one point
WALK = 100  # the most cells between one point and the next
STUB = 0.15  # of the radius: so far the rounding draws back from a wall that is missing
LOOSEST = 0.25  # the least rate of `_scale`, which falls to 0 where the warp folds over


@part
def _dome(sides: Floats, rim: tuple[int, int], x: float, y: float, z: float) -> tuple[float, ...]:
    """The height over the point's foot, as a share of that at the wall's centre, and its slope."""
    total = gx = gy = gz = 0.0
    for k in range(rim[0], rim[1]):
        room = sides[k, 3] - sides[k, 0] * x - sides[k, 1] * y - sides[k, 2] * z
        if room <= 1e-9:
            return 0.0, 0.0, 0.0, 0.0
        share = sides[k, 4] / room
        total, rate = total + share, share / room
        gx, gy, gz = gx + rate * sides[k, 0], gy + rate * sides[k, 1], gz + rate * sides[k, 2]
    height = 1 / (total * np.sqrt(total))  # this power is nearest to a film under pressure
    slope = -1.5 * height / total
    return height, slope * gx, slope * gy, slope * gz


@part
def _level(near: Floats, count: int, radius: float, reach: float) -> float:
    """By Newton's method, from the distances and the thicknesses that are `near` (·, 2)."""
    level = reach
    for k in range(count):
        if near[k, 1] > 0:
            level = min(level, near[k, 0] / near[k, 1])
    for _ in range(4 if radius > 0 else 0):
        squares = rate = 0.0
        for k in range(count):
            excess = max(radius + level * near[k, 1] - near[k, 0], 0.0)
            squares, rate = squares + excess**2, rate + excess * near[k, 1]
        if squares <= radius**2 * (1 + 1e-6):
            break
        if rate <= 0:
            return -reach
        level -= (squares - radius * np.sqrt(squares)) / rate
    return max(level, -reach)


@part
def _scale(gx: float, gy: float, gz: float, warp: Floats, mapping: Floats) -> float:
    """How fast a distance in the flat foam, of gradient g, changes with one in the real foam."""
    x = gx + gx * warp[3] + gy * warp[6] + gz * warp[9]
    y = gy + gx * warp[4] + gy * warp[7] + gz * warp[10]
    z = gz + gx * warp[5] + gy * warp[8] + gz * warp[11]
    squares = 0.0
    for k in range(3):
        squares += (mapping[k, 0] * x + mapping[k, 1] * y + mapping[k, 2] * z) ** 2
    return max(np.sqrt(squares), LOOSEST)


@kernel
def draw_levels(
    levels: Floats,
    steps: Floats,
    origin: Floats,
    mapping: Floats,
    warps: Floats,
    stride: int,
    faces: Faces,
    walls: Floats,
    radii: Floats,
    reach: float,
    steepest: float,
) -> None:
    """Fill `levels` (z, y, x), up to the `reach`, at origin + (x, y, z) @ `steps` from seed 0.

    The rows of `mapping` are what unit lengths of the real foam span in the flat one. `warps` is
    `Waves.on_grid` at every `stride`-th point. `walls` (w, 2) has their thicknesses and rises.
    The warp stretches no distance by more than the factor `steepest`.
    """
    near, row, warp = np.empty((MOST_FACES, 2)), np.empty(warps.shape[2:]), np.empty(12)
    starts, planes, neighbours, spans, wall_of, is_back, rims, sides = faces
    widest = steepest * np.sqrt((mapping**2).sum(axis=1).max())
    step = steepest * np.sqrt((steps[0] ** 2).sum())
    cell, sx, sy, sz = 0, -origin[0], -origin[1], -origin[2]
    for k in range(levels.shape[0]):
        for j in range(levels.shape[1]):
            a, b, c, d = k // stride, k % stride / stride, j // stride, j % stride / stride
            above = min(a + 1, len(warps) - 1)
            for i in range(len(row)):
                for m in range(12):
                    low = (1 - d) * warps[a, c, i, m] + d * warps[a, c + 1, i, m]
                    high = (1 - d) * warps[above, c, i, m] + d * warps[above, c + 1, i, m]
                    row[i, m] = (1 - b) * low + b * high
            i = 0
            while i < levels.shape[2]:
                e, f = i // stride, i % stride / stride
                for m in range(12):
                    warp[m] = (1 - f) * row[e, m] + f * row[e + 1, m]
                x = i * steps[0, 0] + j * steps[1, 0] + k * steps[2, 0] + warp[0] - sx
                y = i * steps[0, 1] + j * steps[1, 1] + k * steps[2, 1] + warp[1] - sy
                z = i * steps[0, 2] + j * steps[1, 2] + k * steps[2, 2] + warp[2] - sz
                count, clear, crossed = 0, 0.0, -1
                for tries in range(WALK, 0, -1):  # from cell to cell, until no face lies before the point
                    count, clear, beyond, worst = 0, np.inf, -1, -1e-12
                    for n in range(starts[cell], starts[cell + 1]):
                        gx, gy, gz = -planes[n, 0], -planes[n, 1], -planes[n, 2]
                        distance, wall = planes[n, 3] + gx * x + gy * y + gz * z, wall_of[n]
                        width, rise = walls[wall, 0], walls[wall, 1] * (1 - 2 * is_back[n])
                        room = distance + min(rise, 0.0) - widest * (reach * width + radii[cell])
                        clear = min(clear, room)
                        if room > 0:
                            continue
                        if rise != 0:
                            back = is_back[n]
                            hx, hy = x - back * spans[n, 0], y - back * spans[n, 1]
                            hz, rim = z - back * spans[n, 2], (rims[wall], rims[wall + 1])
                            height, hx, hy, hz = _dome(sides, rim, hx, hy, hz)
                            distance += rise * height
                            gx, gy, gz = gx + rise * hx, gy + rise * hy, gz + rise * hz
                        # Under a dome two cells may each send the point to the other.
                        if distance < worst and wall != crossed and tries > 1:
                            beyond, worst = n, distance
                        if count < MOST_FACES:
                            distance /= _scale(gx, gy, gz, warp, mapping)
                            near[count, 0] = distance + STUB * radii[cell] * (width == 0)
                            near[count, 1], count = width, count + 1
                    if beyond < 0:
                        break
                    cell, crossed = neighbours[beyond], wall_of[beyond]
                    x, y, z = x - spans[beyond, 0], y - spans[beyond, 1], z - spans[beyond, 2]
                    sx, sy, sz = sx + spans[beyond, 0], sy + spans[beyond, 1], sz + spans[beyond, 2]
                last = min(i + 1 + int(max(clear, 0.0) / step), levels.shape[2])
                level = _level(near, count, radii[cell], reach)
                while i < last:
                    levels[k, j, i] = level
                    i += 1
