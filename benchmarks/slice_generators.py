"""Periodic closed-cell foams that tell which points are solid, in units of the mean cell side."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import fft
from scipy.spatial import KDTree

from foamexp.arrays import Bools, Floats, Ints

LAGUERRE, ADDITIVE, MULTIPLICATIVE = (2, 0), (1, 0), (1, 1)  # p and q in (dᵖ − Rᵖ) / Rᑫ
WAVELENGTHS = 0.5, 3.0
KNOTS, BINS = 10, 3  # to a cell's side: of the displacement's spline, and of the lists of seeds
STEPS = 3  # in which the displacement is applied, so that it does not fold space
NEAR = 20  # seeds in each list


class Walls(NamedTuple):
    """How solid is laid on the cells' faces.

    Corners are rounded with the radius `fillet`, or by a log-sum-exp of the width `soft`. A wall's
    thickness is `thickness` times exp(±`scatter`) at most. A share `torn` of the walls have a round
    hole of the radius `hole`, which as it stands takes the whole wall.
    """

    thickness: float
    fillet: float = 0.0
    soft: float = 0.0
    scatter: float = 0.0
    torn: float = 0.0
    hole: float = 9.0


@dataclass(frozen=True)
class Cells:
    """Cells round spheres that fill `packing` of space, with radii log-uniform over a `ratio`.

    With a `jitter` they lie about a bcc lattice instead. `warp` is the root mean square of each
    component of the displacement's gradient, whose power per octave goes as wavenumber^`tilt`.
    """

    walls: Walls
    metric: tuple[int, int] = LAGUERRE
    ratio: float = 1.0
    packing: float = 0.5
    jitter: float = 0.0
    warp: float = 0.0
    tilt: float = 1.0

    def period(self, count: int, rng: np.random.Generator) -> "Period":
        side = float(np.cbrt(count))
        radii = self.ratio ** ((np.arange(count) + 0.5) / count)
        radii *= np.cbrt(self.packing / np.mean(4 / 3 * np.pi * radii**3))
        centres = _bcc(count, self.jitter, rng) if self.jitter else _packed(radii, side, rng)
        shifts = side * np.array(list(product((-1, 0, 1), repeat=3)))
        images = (centres % side + shifts[:, None]).reshape(-1, 3)
        cell = np.tile(np.arange(count), len(shifts))
        p, q = self.metric
        seeds = np.column_stack([images, radii[cell] ** p, radii[cell] ** -q, cell])
        bins = round(BINS * side)
        middles = (np.indices((bins,) * 3).reshape(3, -1).T + 0.5) * side / bins
        distances, near = KDTree(images).query(middles, 2 * NEAR)
        order = np.argsort((distances**p - seeds[near, 3]) * seeds[near, 4])[:, :NEAR]
        lists = np.take_along_axis(near, order, axis=1).reshape(bins, bins, bins, NEAR)
        field = self.warp * _field(side, self.tilt, rng) if self.warp else np.empty((0, 0, 0, 3))
        return Period(side, seeds, lists, field / STEPS, p == 2, self.walls, rng.random(count))


class Period(NamedTuple):
    """A cube. `seeds` (n, 6) are x, y, z, Rᵖ, 1/Rᑫ and the cell; two cells' `lots` fix a wall's."""

    side: float
    seeds: Floats
    lists: Ints
    field: Floats
    is_squared: bool
    walls: Walls
    lots: Floats

    def solid(self, starts: Floats, step: Floats, count: int, to_cube: Floats) -> Bools:
        """At `count` points a `step` apart from each of the `starts` (r, 3), as (r, count).

        `to_cube` (3, 3) turns and stretches the cells, and leaves the walls' thickness as it is.
        """
        return _rows(self, starts, step, count, np.ascontiguousarray(to_cube))


def _bcc(count: int, jitter: float, rng: np.random.Generator) -> Floats:
    corners = np.indices((round(np.cbrt(count / 2)),) * 3).reshape(3, -1).T
    return np.cbrt(2) * np.vstack([corners, corners + 0.5]) + rng.normal(0, jitter, (count, 3))


def _packed(radii: Floats, side: float, rng: np.random.Generator) -> Floats:
    """Spheres that are thrown in at random, and then push each other apart."""
    centres = rng.uniform(0, side, (len(radii), 3))
    for _ in range(120):
        tree = KDTree(centres, boxsize=side)
        i, j = tree.query_pairs(2 * radii.max(), output_type="ndarray").T
        apart = (centres[i] - centres[j] + side / 2) % side - side / 2
        overlap = np.maximum((radii[i] + radii[j]) / np.linalg.norm(apart, axis=1) - 1, 0)
        np.add.at(centres, i, push := 0.35 * overlap[:, None] * apart)
        np.add.at(centres, j, -push)
        centres %= side
    return centres


def _field(side: float, tilt: float, rng: np.random.Generator) -> Floats:
    """A Gaussian field (n, n, n, 3) with no divergence, whose gradient's components have rms 1."""
    n = round(KNOTS * side)
    full, half = fft.fftfreq(n, side / n), fft.rfftfreq(n, side / n)
    waves = np.stack(np.meshgrid(full, full, half, indexing="ij"), axis=-1)
    k = np.linalg.norm(waves, axis=-1, keepdims=True).clip(1e-9)
    in_band = (k * WAVELENGTHS[0] < 1.001) & (k * WAVELENGTHS[1] > 0.999)
    noise = fft.rfftn(rng.normal(size=(n, n, n, 3)), axes=(0, 1, 2))
    noise -= waves * (waves * noise).sum(axis=-1, keepdims=True) / k**2
    field = fft.irfftn(noise * in_band * k ** ((tilt - 5) / 2), (n, n, n), axes=(0, 1, 2))
    squares = [np.mean((np.roll(field, 1, axis) - field) ** 2) for axis in range(3)]
    return field / np.sqrt(np.mean(squares)) * side / n


@njit(cache=True, fastmath=True)
def _rows(foam: Period, starts: Floats, step: Floats, count: int, to_cube: Floats) -> Bools:
    solid, stride = np.zeros((len(starts), count), np.bool_), np.sqrt(np.sum(step**2))
    place, slope, work = np.empty(3), np.empty((3, 3)), np.empty((NEAR, 4))
    for row in range(len(starts)):
        column = 0
        while column < count:
            for a in range(3):
                place[a] = 0.0
                for b in range(3):
                    place[a] += to_cube[a, b] * (starts[row, b] + column * step[b])
                    slope[a, b] = to_cube[a, b]
            for _ in range(STEPS if foam.field.size else 0):
                _displace(foam.field, foam.side, place, slope, work)
            gap = _gap(foam, place, slope, work)
            solid[row, column] = gap < 0
            # The gap is right only to first order, so no more than half of it is skipped.
            column += 1 + int(min(max(gap, 0.0) / 2, 0.04) / stride)
    return solid


@njit(cache=True, fastmath=True)
def _displace(field: Floats, side: float, place: Floats, slope: Floats, work: Floats) -> None:
    """Move a `place` by the `field`'s quadratic B-spline, and carry its `slope` ∂place/∂x along."""
    n = len(field)
    for a in range(3):
        knot = np.floor(place[a] * n / side + 0.5)
        s = place[a] * n / side - knot
        work[a, 0], work[a, 1], work[a, 2] = (0.5 - s) ** 2 / 2, 0.75 - s * s, (0.5 + s) ** 2 / 2
        work[3 + a, 0], work[3 + a, 1], work[3 + a, 2] = s - 0.5, -2 * s, s + 0.5
        work[a, 3] = (knot - 1) % n
    x, y, z = int(work[0, 3]), int(work[1, 3]), int(work[2, 3])
    for a in range(3):
        u = ux = uy = uz = 0.0
        for i in range(3):
            for j in range(3):
                line = along = 0.0
                for k in range(3):
                    value = field[x + i - n, y + j - n, z + k - n, a]
                    line, along = line + value * work[2, k], along + value * work[5, k]
                u, uz = u + line * work[0, i] * work[1, j], uz + along * work[0, i] * work[1, j]
                ux, uy = ux + line * work[3, i] * work[1, j], uy + line * work[0, i] * work[4, j]
        place[a] += u
        for b in range(3):
            work[6 + a, b] = (ux * slope[0, b] + uy * slope[1, b] + uz * slope[2, b]) * n / side
    for a in range(3):
        for b in range(3):
            slope[a, b] += work[6 + a, b]


@njit(cache=True, fastmath=True)
def _gap(foam: Period, place: Floats, slope: Floats, work: Floats) -> float:
    """The distance to the solid. A face lies Δf / |∇Δf| away, with f the weighted distance."""
    x, y, z = place[0] % foam.side, place[1] % foam.side, place[2] % foam.side
    seeds, walls, scale = foam.seeds, foam.walls, len(foam.lists) / foam.side * (1 - 1e-12)
    near, own = foam.lists[int(x * scale), int(y * scale), int(z * scale)], 0
    for k in range(NEAR):
        j = near[k]
        a, b, c = x - seeds[j, 0], y - seeds[j, 1], z - seeds[j, 2]
        d = a * a + b * b + c * c if foam.is_squared else np.sqrt(a * a + b * b + c * c)
        rate = seeds[j, 4] * (2 if foam.is_squared else 1 / d)
        work[k, 0], work[k, 1], work[k, 2] = rate * a, rate * b, rate * c
        work[k, 3] = (d - seeds[j, 3]) * seeds[j, 4]
        own = k if work[k, 3] < work[own, 3] else own
    i, least, total = near[own], 1.0, 1e-30
    for k in range(NEAR):
        a, b, c = work[k, 0] - work[own, 0], work[k, 1] - work[own, 1], work[k, 2] - work[own, 2]
        j, norm = near[k], 1e-30
        for m in range(3):
            norm += (a * slope[0, m] + b * slope[1, m] + c * slope[2, m]) ** 2
        distance = (work[k, 3] - work[own, 3]) / np.sqrt(norm)
        if k == own or distance > 0.1 + walls.thickness + walls.fillet + 6 * walls.soft:
            continue
        lot = 1e4 * foam.lots[int(seeds[i, 5])] * foam.lots[int(seeds[j, 5])]
        if lot - np.floor(lot) < walls.torn:  # the hole is about the line between the two seeds
            a, b, c = x - seeds[i, 0], y - seeds[i, 1], z - seeds[i, 2]
            u, v = seeds[j, 0] - seeds[i, 0], seeds[j, 1] - seeds[i, 1]
            w = seeds[j, 2] - seeds[i, 2]
            aside = a * a + b * b + c * c - (a * u + b * v + c * w) ** 2 / (u * u + v * v + w * w)
            distance = np.hypot(distance, max(walls.hole - np.sqrt(abs(aside)), 0.0))
        factor = np.exp(walls.scatter * (2 * (997 * lot % 1) - 1)) if walls.scatter else 1.0
        gap = distance - factor * walls.thickness / 2
        least = min(least, gap)
        total += np.exp(-gap / walls.soft) if walls.soft else max(walls.fillet - gap, 0.0) ** 2
    return -walls.soft * np.log(total) if walls.soft else max(walls.fillet, least) - np.sqrt(total)
