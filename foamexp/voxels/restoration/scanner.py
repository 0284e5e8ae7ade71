"""What a scanner makes of a solid."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy.special import erfcx

from foamexp.arrays import Floats
from foamexp.voxels.restoration.filters import along, blurred, gaussian, means

HALO, LEAST_HALO = 2.8, 1.6  # the width of a halo: in blurs, and at least in voxels


@dataclass(frozen=True)
class Scanner:
    """A voxel's grey is `pore` + `contrast` times the mean over it of the blurred solid.

    The `blurs` are a Gaussian's standard deviations along z, y and x, in voxels, and a share of the
    light goes into a wider `halo`. The `noise` is a standard deviation in greys, of which the
    `mottle` is left after a blur of one voxel. Greys saturate at the `floor` and the `ceiling`.

    A `second` solid is brighter than the first by so many contrasts. Of a dense specimen the greys
    are negated, so that it `is_inverted`: its pores are fitted, as if they were the solid.
    """

    pore: float
    contrast: float
    blurs: tuple[float, ...] = (0.8, 0.8, 0.8)
    halo: float = 0.0
    noise: float = 0.0
    mottle: float = 0.0
    floor: float = -inf
    ceiling: float = inf
    second: float = 0.0
    is_inverted: bool = False

    @property
    def blur(self) -> float:
        return float(np.sqrt(np.mean(np.square(self.blurs))))

    def optics(self, fine: Sequence[int], coarse: Sequence[int], wider: float = 0) -> list[Floats]:
        """The matrices that blur a `fine` grid, and average it over the scan's voxels."""
        return [
            means(m, n) @ gaussian(m, round((blur + wider) * m / n, 3))
            for m, n, blur in zip(fine, coarse, self.blurs, strict=True)
        ]

    def glow(self, seen: Floats) -> Floats:
        """What a whole halo would add to the solid as it is `seen` through the optics."""
        return blurred(seen, round(max(HALO * self.blur, LEAST_HALO), 1)) - seen

    def scanned(self, density: Floats, shape: Sequence[int]) -> Floats:
        """The greys of a `density` on a finer grid, before noise and saturation."""
        seen = along(density, self.optics(density.shape, shape))
        return self.pore + self.contrast * (seen + self.halo * self.glow(seen))

    def residual(self, grey: Floats, expected: Floats) -> Floats:
        """Where a grey is saturated, it is the mean of those that it may stand for."""
        residual, noise = grey - expected, max(self.noise, 1e-3 * self.contrast)
        for sign, lost in (-1, grey <= self.floor), (1, grey >= self.ceiling):
            scores = sign * residual[lost] / (np.sqrt(2) * noise)
            residual[lost] = sign * noise * np.sqrt(2 / np.pi) / erfcx(scores.clip(-5, None))
        return residual
