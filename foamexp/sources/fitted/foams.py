"""The foams that fit a picture, as the realizations of a study, and what is known of the fit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats
from foamexp.geometry.space.domain import FrameDomain
from foamexp.geometry.space.voronoi import RandomCells
from foamexp.geometry.voxels import VoxelDomain
from foamexp.solvers.memory import Extent
from foamexp.sources.base import Foam, Task
from foamexp.sources.space.rounded import RoundedVoxels
from foamexp.sources.space.voronoi import RandomFoam

SMALL = 3  # cells a side of each foam, unless a size is given


class Comparison(NamedTuple):
    """A picture's greys and its solid, and `cuts` of foams that fit it, all at one scale."""

    name: str
    greys: Floats
    solid: Bools
    cuts: list[Bools]


@dataclass(frozen=True, eq=False)
class Fitted:
    """`shape` is the mean of the foams that fit, and `fraction` the one at which they are solved.

    `parameters` has the mean and the standard deviation of each key over those foams. `measures`
    has rows for each picture: its own value, that of the foams' cuts, and their difference in
    standard deviations. `luck` is the relative standard deviation of the fraction, and `misfit`
    the rms of those differences. Only a fit that `is_trusted` gets an interval. Its x is
    turned by `angle` from the picture's rows, towards y.
    """

    shape: RandomCells
    fraction: float
    parameters: dict[str, tuple[float, float]]
    measures: dict[str, Floats]
    cells: int
    luck: float
    angle: float
    misfit: float
    is_trusted: bool


@dataclass(frozen=True)
class FittedFoams(Foam):
    """Realization k is the `foam` with the k-th of the `shapes`."""

    foam: RandomFoam | RoundedVoxels
    shapes: tuple[RandomCells, ...]
    calibrated: bool = False

    def plan(self, sizes: tuple[int, ...] | None, realizations: int) -> list[Task]:
        small = [Task(1, k, cells=SMALL) for k in range(realizations)]
        return super().plan(sizes, realizations) if sizes else small

    def extent(self, task: Task) -> Extent:
        return self.foam.extent(task)

    def realize(
        self, task: Task, rng: np.random.Generator, periodic: bool
    ) -> FrameDomain | VoxelDomain:
        shape = self.shapes[task.realization % len(self.shapes)]
        shape = replace(shape, mesh_size=self.foam.shape.mesh_size)
        return replace(self.foam, shape=shape).realize(task, rng, periodic)
