"""How a scan's greys are mended, levelled and smoothed. It is found once, and suits any part."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from foamexp.arrays import Bools, Floats, Ints
from foamexp.voxels.segmentation.flaws import mend, unfilled
from foamexp.voxels.segmentation.lighting import Lighting
from foamexp.voxels.segmentation.regions import Voxels, layers

NOISE = 0.2  # of the contrast, by which plain solid may exceed its own grey


class Haloes(NamedTuple):
    """Blur has `lent` this share of a grain's grey to each voxel beside it."""

    pore: float
    solid: float
    lent: float

    @classmethod
    def of(cls, sample: Floats, known: Bools, pore: float, solid: float) -> "Haloes | None":
        shares = (sample - pore) / (solid - pore)
        inner, outer = (
            known & side & ndimage.binary_dilation(~side) for side in (shares > 0.5, shares <= 0.5)
        )
        if not (inner.any() and outer.any()):
            return None
        return cls(pore, solid, float(shares[outer].mean() / shares[inner].mean()))

    def dim(self, grey: Floats) -> None:
        """In place, or those voxels would pass for solid."""
        pore, solid, lent = self
        excess = np.subtract(grey, solid + NOISE * (solid - pore), dtype=np.float32)
        excess *= np.float32(np.sign(solid - pore))
        np.fmax(excess, 0, out=excess)
        excess = ndimage.grey_dilation(excess, footprint=ndimage.generate_binary_structure(3, 1))
        excess *= np.float32(lent * np.sign(solid - pore))
        grey -= excess


@dataclass(frozen=True, eq=False)
class Cleaning:
    """Of the box between these `corners` (2, 3) in a file, whose sound greys lie in a `span`.

    The `pores` have one of two greys: if the walls are light, and if they are dark. The
    `background` stands for a missing grey. The `lighting` is for greys from 0 to 1, and the `blur`
    is in voxels.
    """

    corners: Ints
    span: tuple[float, float]
    pores: tuple[float, float]
    background: float
    blur: float = 0
    lighting: Lighting | None = None
    haloes: Haloes | None = None

    def even(self, voxels: Voxels, indices: Sequence[Ints]) -> Floats:
        """The file's `voxels` at these `indices` along z, y and x, mended and evenly lit."""
        grey = unfilled(voxels, None).astype(np.float32)
        mend(grey, self.span)
        self.level(grey, indices)
        return np.nan_to_num(grey, nan=self.background, copy=False)

    def level(self, grey: Floats, indices: Sequence[Floats | Ints]) -> None:
        """In place."""
        if self.lighting is None or self.lighting.background is None:
            return
        ends = zip(indices, *self.corners, strict=True)
        z, y, x = (2 * (own - low) / (high - 1 - low) - 1 for own, low, high in ends)
        low, span = self.span[0], self.span[1] - self.span[0]
        for part in layers(grey):
            even = self.lighting.levelled((grey[part] - low) / span, [z[part], y, x])
            grey[part] = low + span * even

    def smooth(self, grey: Floats, blur: float) -> None:
        """In place, and keeping what is missing."""
        missing = np.isnan(grey)
        grey[missing] = self.background
        ndimage.gaussian_filter(grey, blur, output=grey, truncate=3)
        grey[missing] = np.nan

    def quiet(self, even: Floats) -> Floats:
        """What a threshold is applied to."""
        self.smooth(grey := even.copy(), self.blur)
        if self.haloes:
            self.haloes.dim(grey)
        return grey
