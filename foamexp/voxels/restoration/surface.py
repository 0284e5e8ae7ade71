"""A solid as the place where a smooth field is positive. The field has a `level` for each voxel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.jit import inline_kernel, kernel
from foamexp.voxels.restoration.filters import along, bells

# Calibrations. Lengths are in the scan's voxels.
WIDTH = 0.6  # of the Gaussian that each level spreads into the field
FLATTEST = 0.25  # the field's least slope, so that a wall thins out before it vanishes
SHARPEST = 2.0  # curvature
ROUNDING = 0.1  # the share of the mean curvature that counts as a bend


class Surface(NamedTuple):
    """On a finer grid: the `shares` of solid, their `rates` of change with the field, and those
    rates times the surface's bend, as `bends`.
    """

    shares: Floats
    rates: Floats
    bends: Floats

    @classmethod
    def of(cls, levels: Floats, shape: Sequence[int]) -> "Surface":
        rimmed = [np.vstack([m[:1], m, m[-1:]]) for m in spreading(levels.shape, shape)]
        surface = cls(*np.zeros((3, *shape), np.float32))
        _cut(along(levels, rimmed), shape[0] / len(levels), *surface)
        return surface


def spreading(coarse: Sequence[int], fine: Sequence[int]) -> list[Floats]:
    return [bells(n, m, WIDTH) for n, m in zip(coarse, fine, strict=True)]


@inline_kernel
def _bend(f: Floats, z: int, y: int, x: int, a: float, b: float, c: float, square: float) -> float:
    """About twice the lesser of the principal curvatures, given the gradient and its square.

    A smooth strut or wall has none. Evening it out closes necks and holes, which the mean
    curvature would open.
    """
    aa = f[z + 1, y, x] + f[z - 1, y, x] - 2 * f[z, y, x]
    bb = f[z, y + 1, x] + f[z, y - 1, x] - 2 * f[z, y, x]
    cc = f[z, y, x + 1] + f[z, y, x - 1] - 2 * f[z, y, x]
    ab = (f[z + 1, y + 1, x] + f[z - 1, y - 1, x] - f[z + 1, y - 1, x] - f[z - 1, y + 1, x]) / 4
    ac = (f[z + 1, y, x + 1] + f[z - 1, y, x - 1] - f[z + 1, y, x - 1] - f[z - 1, y, x + 1]) / 4
    bc = (f[z, y + 1, x + 1] + f[z, y - 1, x - 1] - f[z, y + 1, x - 1] - f[z, y - 1, x + 1]) / 4
    across = a * a * aa + b * b * bb + c * c * cc + 2 * (a * b * ab + a * c * ac + b * c * bc)
    total = (across / square - aa - bb - cc) / np.sqrt(square)
    even = a * a * (bb * cc - bc * bc) + b * b * (aa * cc - ac * ac) + c * c * (aa * bb - ab * ab)
    odd = a * b * (ac * bc - ab * cc) + a * c * (ab * bc - ac * bb) + b * c * (ab * ac - bc * aa)
    gaussian = min((even + 2 * odd) / square**2, total**2 / 4)
    return total * (ROUNDING + 2 * (1 - ROUNDING) * gaussian / (total**2 - 2 * gaussian + 1e-4))


@kernel
def _cut(f: Floats, refine: float, shares: Floats, rates: Floats, bends: Floats) -> None:
    """A voxel's share follows from its centre's distance to the surface. The field has a rim."""
    least = (FLATTEST / refine) ** 2
    for z in range(1, f.shape[0] - 1):
        for y in range(1, f.shape[1] - 1):
            for x in range(1, f.shape[2] - 1):
                a = (f[z + 1, y, x] - f[z - 1, y, x]) / 2
                b = (f[z, y + 1, x] - f[z, y - 1, x]) / 2
                c = (f[z, y, x + 1] - f[z, y, x - 1]) / 2
                own, square = f[z, y, x], a * a + b * b + c * c + least
                if own * own >= square:
                    shares[z - 1, y - 1, x - 1] = own > 0
                    continue
                slope, bend = np.sqrt(square), refine * _bend(f, z, y, x, a, b, c, square)
                rate = (1 - abs(own) / slope) / slope
                shares[z - 1, y - 1, x - 1] = min(max(0.5 + own / slope, 0), 1)
                rates[z - 1, y - 1, x - 1] = rate
                bends[z - 1, y - 1, x - 1] = rate * min(max(bend, -SHARPEST), SHARPEST)
