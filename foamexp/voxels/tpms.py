"""Solids about triply periodic minimal surfaces, from their usual trigonometric approximations.

Each formula f has a period of 2π along x, y and z. A sheet is |f| < t, and a network is f < t.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy import cos, pi, sin
from numpy.typing import NDArray

from foamexp.arrays import Floats
from foamexp.mechanics.moduli import sphere

POINTS = 2**20  # at which a formula is sampled, which tells a fraction to about 10⁻⁴
STRIDES = 1.2207440846057596 ** -np.arange(1.0, 4)  # of Roberts's low-discrepancy sequence


def gyroid(x: Floats, y: Floats, z: Floats) -> Floats:
    return sin(x) * cos(y) + sin(y) * cos(z) + sin(z) * cos(x)


def schwarz_p(x: Floats, y: Floats, z: Floats) -> Floats:
    return cos(x) + cos(y) + cos(z)


def diamond(x: Floats, y: Floats, z: Floats) -> Floats:
    return sin(x) * cos(y - z) + cos(x) * sin(y + z)


def iwp(x: Floats, y: Floats, z: Floats) -> Floats:
    """It is negative in the labyrinth whose struts join a cube's centre to its corners."""
    pairs = cos(x) * cos(y) + cos(y) * cos(z) + cos(z) * cos(x)
    return cos(2 * x) + cos(2 * y) + cos(2 * z) - 2 * pairs


def neovius(x: Floats, y: Floats, z: Floats) -> Floats:
    return 3 * (cos(x) + cos(y) + cos(z)) + 4 * cos(x) * cos(y) * cos(z)


class Surface(NamedTuple):
    """Its network is narrowest at the `neck`, a stationary point of the `formula`."""

    formula: Callable[[Floats, Floats, Floats], Floats]
    neck: tuple[float, float, float]

    def slopes(self, x: Floats, y: Floats, z: Floats, step: float) -> Floats:
        """How much f changes (3, ...) over a `step` about these points, along x, y and z."""
        f, half = self.formula, step / 2
        along_x, along_y = f(x + half, y, z) - f(x - half, y, z), f(x, y + half, z)
        along_z = f(x, y, z + half) - f(x, y, z - half)
        return np.abs([along_x, along_y - f(x, y - half, z), along_z])


SURFACES = {
    "gyroid": Surface(gyroid, (-pi / 4, 0, -pi / 2)),
    "schwarz_p": Surface(schwarz_p, (0, pi, pi)),
    "diamond": Surface(diamond, (-pi / 2, -pi / 2, -pi / 2)),
    "iwp": Surface(iwp, (pi / 2, pi / 2, pi / 2)),
    "neovius": Surface(neovius, (pi, float(np.arccos(0.75)), float(np.arccos(0.75)))),
}


def pinch_off(surface: Surface) -> float:
    """The solid fraction at which the necks of its network vanish."""
    level = surface.formula(*np.array(surface.neck))
    return float(np.searchsorted(_levels(surface, False), level)) / POINTS


@dataclass(frozen=True)
class Cell:
    """One cubic period, of which the solid fills this `fraction`."""

    surface: Surface
    is_sheet: bool
    fraction: float

    def level(self, fraction: float) -> float:
        """The t at which the solid would fill that much."""
        return float(
            _levels(self.surface, self.is_sheet)[int(np.clip(fraction, 0, 1) * (POINTS - 1))]
        )

    @cached_property
    def thinnest(self) -> float:
        """A sheet's least thickness 2t/|∇f|, or the least width of a neck, in cell sides."""
        f, level = self.surface.formula, self.level(self.fraction)
        if self.is_sheet:
            x, y, z = (points := _points(2**16))[:, np.abs(f(*points)) < level]
            steepest = np.linalg.norm(self.surface.slopes(x, y, z, 0.01), axis=0).max() / 0.01
            return float(level / steepest / pi)
        radii = np.geomspace(0.01, pi, 600)
        rays = sphere(*np.radians([np.arange(0.0, 180, 15)] * 2)).reshape(-1, 3).T
        x, y, z = np.reshape(self.surface.neck, (3, 1, 1)) + rays[..., None] * radii
        is_open = np.append((f(x, y, z)[:, :-1] > level).any(axis=0), True)
        return float(radii[is_open.argmax()] / pi)

    def shares(self, count: int) -> NDArray[np.uint8]:
        """The share of solid in each voxel (z, y, x), in 255ths, for `count` voxels a side.

        Within a voxel f is taken as linear, and t is set anew so that the shares have the fraction.
        """
        from scipy.optimize import brentq  # slow to load

        step = 2 * pi / count
        slack = 0.002 + step**2 / 3  # more than sampling and curvature can move the fraction
        low, high = self.level(self.fraction - slack), self.level(self.fraction + slack)
        x = ((np.arange(count) + 0.5) * step).astype(np.float32)
        shares, is_cut, cut = np.empty((count,) * 3, np.uint8), np.empty((count,) * 3, bool), []
        for k, z in enumerate(x):
            values = self.surface.formula(x, x[:, None], z)
            values = np.abs(values) if self.is_sheet else values
            slopes = self.surface.slopes(x, x[:, None], z, step)
            reach = slopes.sum(axis=0) / 2
            shares[k] = 255 * (values + reach < low)
            is_cut[k] = (values + reach >= low) & (values - reach < high)
            cut.append(np.vstack([values[is_cut[k]], slopes[:, is_cut[k]]]))
        lacking = 255 * (self.fraction * count**3 - np.count_nonzero(shares))
        runs = [np.hstack(cut[k : k + 4]) for k in range(0, count, 4)]  # which fit in the cache

        def of_the_cut(level: float) -> Floats:
            found = [_below(level - run[0], run[1:]) for run in runs]
            if self.is_sheet:
                for own, run in zip(found, runs, strict=True):
                    own -= _below(-level - run[0], run[1:])
            return np.rint(255 * np.concatenate(found))

        level = brentq(lambda level: of_the_cut(level).sum() - lacking, low, high, xtol=1e-5)
        shares[is_cut] = of_the_cut(level)
        return shares


def _below(heights: Floats, slopes: Floats) -> Floats:
    """The share of a cube in which a linear function is under a height above its middle value.

    With `slopes` a, b and c (3, m), it is Σ ±(h − f)₊³ / 6abc over the values f at the corners.
    """
    reach = slopes.sum(axis=0, dtype=float) / 2
    shares, is_cut = 1.0 * (heights > 0), np.abs(heights) < reach
    a, b, c = halves = np.maximum(slopes[:, is_cut] / 2, 1e-4 * reach[is_cut])
    heights, total = heights[is_cut], np.zeros(len(a))
    for i, j, k in product((1, -1), repeat=3):
        depth = np.maximum(heights + i * a + j * b + k * c, 0)
        total += i * j * k * depth * depth * depth
    shares[is_cut] = total / (48 * halves.prod(axis=0))
    return shares


def _points(count: int) -> Floats:
    """(3, count), spread evenly through a period."""
    return (2 * pi * (np.outer(STRIDES, np.arange(count)) % 1)).astype(np.float32)


@cache
def _levels(surface: Surface, is_sheet: bool) -> Floats:
    """f or |f| at the POINTS, in rising order."""
    values = surface.formula(*_points(POINTS))
    return np.sort(np.abs(values) if is_sheet else values)
