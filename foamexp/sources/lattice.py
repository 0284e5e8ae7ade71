"""geometry=lattice: regular cells, whose stiffness is known in closed form."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from foamexp.core.model import CELLS_PER_TILE_SIDE, Model, Task
from foamexp.core.source import Context, Foam, Prepared, Source
from foamexp.errors import unknown_choice
from foamexp.mechanics.section import Section
from foamexp.plane.domain import CELL_SIDE, Domain
from foamexp.plane.lattices import PATTERNS, Pattern
from foamexp.plane.model import PlaneModel, PlaneSize, plane_traits
from foamexp.sources.depths import refuse_measured
from foamexp.sources.specimen_section import settled


@dataclass(frozen=True)
class Lattice(Source):
    cell: str = "hexagonal"
    models: ClassVar[tuple[type[Model], ...]] = (PlaneModel,)

    def __post_init__(self) -> None:
        if self.cell not in PATTERNS:
            raise unknown_choice("geometry.cell", self.cell, PATTERNS)

    def prepare(self, section: Section, context: Context) -> Prepared:
        refuse_measured(section, "a lattice comes from neither")
        pattern, traits = PATTERNS[self.cell], plane_traits("lattice", "Lattice")
        # Its rim follows its rows, and under mKBC gives it directions at any size.
        traits = replace(traits, is_random=False, is_isotropic=pattern.is_isotropic)
        return Prepared(LatticeFoam(pattern, settled(section, context)), traits)


@dataclass(frozen=True)
class LatticeFoam(Foam):
    pattern: Pattern
    section: Section
    model: ClassVar[type[Model]] = PlaneModel

    def plan(self, sizes: tuple[int, ...] | None, realizations: int) -> list[Task]:
        """Nothing is random, so each size is solved once."""
        return super().plan(sizes, 1)

    def size(self, task: Task, periodic: bool) -> PlaneSize:
        cells = (CELLS_PER_TILE_SIDE * task.size) ** 2
        return PlaneSize(2 * cells / self.pattern.wall_length, cells, periodic)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> PlaneModel:
        """A periodic domain is the whole number of periods that comes nearest to the square."""
        corner = np.full(2, float(CELLS_PER_TILE_SIDE * task.size))
        if periodic:
            corner = np.round(corner / self.pattern.period) * self.pattern.period
            domain = Domain.periodic(self.pattern.network(corner), corner)
        else:
            domain = Domain.of(
                self.pattern.network(corner).within(np.full(2, -1e-9), corner + 1e-9)
            )
        return PlaneModel.of(domain.scaled(CELL_SIDE), self.section)
