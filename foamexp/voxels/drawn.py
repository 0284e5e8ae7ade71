"""Partial bricks that are drawn from an exact shape, and the coarser ones that tell their error.

Such a brick is as stiff as its share of solid. A wall is then right in tension at any resolution,
and errs in bending with the square of the bricks' size.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from foamexp.arrays import Floats
from foamexp.core.model import Task
from foamexp.voxels.domain import VoxelDomain, pages
from foamexp.voxels.model import VoxelModel, VoxelSize
from foamexp.voxels.specimen import VoxelFoam


@dataclass(frozen=True, eq=False)
class DrawnModel(VoxelModel):
    # A calibration. Going by the variance that they add, coarse bricks are √7 times as large.
    coarsening: ClassVar[float] = 2.5

    @cached_property
    def coarser(self) -> VoxelModel:
        return VoxelModel(coarsened(self.domain), self.tolerance)


def coarsened(domain: VoxelDomain) -> VoxelDomain:
    """The same solid in bricks of about twice the side.

    Each brick is shared among the nearest coarse ones. If it went to one alone, a wall that lay
    well on the coarse grid and badly on the fine one would err alike on both.
    """
    from foamexp.voxels.restoration.filters import along

    fine = np.stack(list(pages(domain.solid, domain.volumes())))
    coarse = along(fine, [_tents(count, domain.is_periodic) for count in domain.shape])
    shares = np.ceil(255 * coarse.clip(0, 1) - 1e-3).astype(np.uint8)
    z, y, x = (np.multiply(domain.spacing, domain.shape) / shares.shape).tolist()
    made = VoxelDomain.of(
        shares > 0, (z, y, x), domain.is_periodic, domain.cell_side, shares, needs_span=False
    )
    return replace(made, sections=domain.sections)


def _tents(count: int, wraps: bool) -> Floats:
    """The weights (about count / 2, count) of a row of bricks in each coarse one."""
    half = min(max(-(-count // 2), 2), count)
    places = (np.arange(count) + 0.5) * half / count - 0.5
    apart = np.abs((places if wraps else places.clip(0, half - 1)) - np.arange(half)[:, None])
    weights = (1 - (np.minimum(apart, half - apart) if wraps else apart)).clip(0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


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
