"""A segmented volume, as the solver takes it."""

from dataclasses import dataclass, replace
from math import prod
from typing import Self

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.voxels.domain import Shares, Spacing, VoxelDomain, whole_share
from foamexp.voxels.segmentation.measures import rodness
from foamexp.voxels.segmentation.regions import Box, regridded

# Calibrations, on drawn foams. A brick that a wall fills in part is stretched, and so is about as
# stiff as its share. One at a strut's surface would stiffen it too much in bending.
PLATES, RODS = 1.2, 1.62


@dataclass(frozen=True, eq=False)
class Bricks:
    """Arrays (z, y, x) of the `solid`, its `shares`, and its `phases`.

    These, the `exponent` and the `sections` are those of a `VoxelDomain`.
    """

    solid: Bools
    spacing: Spacing
    shares: Shares | None = None
    phases: Ints | None = None
    exponent: float | None = 1.0
    sections: tuple[float, ...] = (1.0, 1.0, 1.0)

    @property
    def fraction(self) -> float:
        total = (
            self.solid.sum()
            if self.shares is None
            else self.shares.sum(dtype=float) / whole_share(self.shares)
        )
        return float(total) / prod(self.solid.shape)

    def fraction_of(self, inside: Bools | None) -> float:
        """Of what a grid over the same box marks, or of all."""
        if inside is None:
            return self.fraction
        return float(self.volumes()[regridded(inside, self.solid.shape)].mean(dtype=float))

    @property
    def outline(self) -> Bools:
        """The bricks that are over half as full as the fullest."""
        if self.shares is None:
            return self.solid
        return self.shares > self.shares.max() / 2

    def volumes(self) -> Floats:
        if self.shares is None:
            return self.solid.astype(np.float32)
        return self.shares / np.float32(whole_share(self.shares))

    def domain(
        self, is_periodic: bool = False, cell_side: float = 0, needs_span: bool = True
    ) -> VoxelDomain:
        differences = self.shares, self.phases, self.exponent, needs_span
        domain = VoxelDomain.of(self.solid, self.spacing, is_periodic, cell_side, *differences)
        return replace(domain, sections=self.sections)

    def only(self, kept: Bools) -> Self:
        """With pores wherever a grid over the same box does not mark them as `kept`."""
        kept = regridded(kept, self.solid.shape)
        shares = None if self.shares is None else self.shares * kept
        return replace(self, solid=self.solid & kept, shares=shares)

    def __getitem__(self, at: Box | tuple[Ints, ...]) -> Self:
        shares = None if self.shares is None else self.shares[at]
        phases = None if self.phases is None else self.phases[at]
        return replace(self, solid=self.solid[at], shares=shares, phases=phases)

    def resampled(self, indices: list[Ints], scale: float) -> Self:
        """The bricks at these indices along each axis, with sides `scale` times as long."""
        z, y, x = (scale * side for side in self.spacing)
        return replace(self[np.ix_(*indices)], spacing=(z, y, x))


def exponent_of(solid: Bools, spacing: Spacing) -> float:
    """The power of its share that a brick at this solid's surface takes as its modulus."""
    return round(PLATES + (RODS - PLATES) * rodness(solid, spacing), 2)
