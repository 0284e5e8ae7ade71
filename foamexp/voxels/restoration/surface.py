"""A solid as the place where a smooth field is positive. The field has one `level` for each voxel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.jit import kernel
from foamexp.voxels.restoration.filters import along, bells

WIDTH = 0.6  # voxels, of the Gaussian that each level spreads into the field
FLATTEST = 0.03  # the field's least slope for each voxel, or a ridge would have no width
SHARPEST = 2.0  # the greatest curvature, for each voxel


class Surface(NamedTuple):
    """On a finer grid: the `shares` of solid, their `rates` of change with the field, and those
    rates times the surface's curvature, its `bends`.
    """

    shares: Floats
    rates: Floats
    bends: Floats

    @classmethod
    def of(cls, levels: Floats, shape: Sequence[int]) -> "Surface":
        field = np.pad(along(levels, spreading(levels.shape, shape)), 1, "edge")
        surface = cls(*np.zeros((3, *shape), np.float32))
        _cut(field, shape[0] / len(levels), *surface)
        return surface


def spreading(coarse: Sequence[int], fine: Sequence[int]) -> list[Floats]:
    return [bells(n, m, WIDTH) for n, m in zip(coarse, fine, strict=True)]


@kernel
def _cut(field: Floats, refine: float, shares: Floats, rates: Floats, bends: Floats) -> None:
    """A voxel's share follows from its centre's distance to the surface."""
    f, least = field, (FLATTEST / refine) ** 2
    for z in range(1, f.shape[0] - 1):
        for y in range(1, f.shape[1] - 1):
            for x in range(1, f.shape[2] - 1):
                own = f[z, y, x]
                a = 0.5 * (f[z + 1, y, x] - f[z - 1, y, x])
                b = 0.5 * (f[z, y + 1, x] - f[z, y - 1, x])
                c = 0.5 * (f[z, y, x + 1] - f[z, y, x - 1])
                square = a * a + b * b + c * c + least
                if own * own >= square:
                    shares[z - 1, y - 1, x - 1] = own > 0
                    continue
                slope = np.sqrt(square)
                rate = (1 - abs(own) / slope) / slope
                aa = f[z + 1, y, x] + f[z - 1, y, x] - 2 * own
                bb = f[z, y + 1, x] + f[z, y - 1, x] - 2 * own
                cc = f[z, y, x + 1] + f[z, y, x - 1] - 2 * own
                ab = f[z + 1, y + 1, x] + f[z - 1, y - 1, x] - f[z + 1, y - 1, x] - f[z - 1, y + 1, x]
                ac = f[z + 1, y, x + 1] + f[z - 1, y, x - 1] - f[z + 1, y, x - 1] - f[z - 1, y, x + 1]
                bc = f[z, y + 1, x + 1] + f[z, y - 1, x - 1] - f[z, y + 1, x - 1] - f[z, y - 1, x + 1]
                across = a * a * aa + b * b * bb + c * c * cc + (a * b * ab + a * c * ac + b * c * bc) / 2
                curvature = refine * (across / square - aa - bb - cc) / slope
                shares[z - 1, y - 1, x - 1] = min(max(0.5 + own / slope, 0), 1)
                rates[z - 1, y - 1, x - 1] = rate
                bends[z - 1, y - 1, x - 1] = rate * min(max(curvature, -SHARPEST), SHARPEST)
