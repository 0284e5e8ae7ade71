"""Partial bricks that are drawn from an exact shape, and the coarser ones that tell their error.

Such a brick is as stiff as its share of solid. A wall is then right in tension at any resolution,
and errs in bending with the square of the bricks' size.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from foamexp.arrays import Floats
from foamexp.core.model import Task
from foamexp.voxels.domain import VoxelDomain, pages
from foamexp.voxels.model import VoxelModel, VoxelSize
from foamexp.voxels.restoration.filters import along, means
from foamexp.voxels.specimen import VoxelFoam


@dataclass(frozen=True, eq=False)
class DrawnModel(VoxelModel):
    @cached_property
    def coarser(self) -> VoxelModel:
        return VoxelModel(coarsened(self.domain), self.tolerance)


def coarsened(domain: VoxelDomain) -> VoxelDomain:
    """The same solid in bricks of about twice the side.

    Each brick is shared among the nearest coarse ones. If it went to one alone, a wall that lay
    well on the coarse grid and badly on the fine one would err alike on both.
    """
    fine = np.stack(list(pages(domain.solid, domain.volumes())))
    coarse = along(fine, [_tents(count, domain.is_periodic) for count in domain.shape])
    shares = np.rint(255 * coarse.clip(0, 1)).astype(np.uint8)
    z, y, x = (np.multiply(domain.spacing, domain.shape) / shares.shape).tolist()
    made = VoxelDomain.of(
        shares > 0, (z, y, x), domain.is_periodic, domain.cell_side, shares, needs_span=False
    )
    return replace(made, sections=domain.sections)


def _tents(count: int, wraps: bool) -> Floats:
    """The weights (about count / 2, count) of a row of bricks in each coarse one: 1, 3, 3 and 1."""
    coarse = means(count, max(-(-count // 2), 2))
    return ndimage.correlate1d(coarse, [0.25, 0.5, 0.25], mode="wrap" if wraps else "reflect")


class DrawnSize(VoxelSize):
    @property
    def advice(self) -> str:
        return "give a lower geometry.resolution, or solve a part with geometry.box"


@dataclass(frozen=True, eq=False)
class DrawnFoam(VoxelFoam):
    def size(self, task: Task, periodic: bool) -> VoxelSize:
        return DrawnSize(**vars(super().size(task, periodic)))

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> VoxelModel:
        return DrawnModel(**vars(super().realize(task, rng, periodic)))
