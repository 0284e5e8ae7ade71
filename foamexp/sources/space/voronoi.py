"""geometry=voronoi3d: random foams of struts and walls."""

from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from foamexp.errors import FoamError, NotSpanningError
from foamexp.geometry.domain import CELL_SIDE, CELLS_PER_TILE_SIDE
from foamexp.geometry.space.domain import FrameDomain
from foamexp.geometry.space.slivers import without_slivers
from foamexp.geometry.space.voronoi import MAX_SPACING, RandomCells, cut_out
from foamexp.geometry.space.walls import MESH_SIZE
from foamexp.mechanics.section import Section
from foamexp.solvers.memory import Extent
from foamexp.sources.base import Foam, Host, Prepared, Source, Task
from foamexp.sources.depths import refuse_measured
from foamexp.sources.space.depths import checked_section, with_section
from foamexp.sources.space.generated import (
    check_keys,
    check_range,
    extent_like,
    refuse_without_walls,
)
from foamexp.sources.space.meshing import mesh_notes, mesh_size_for, missing_notes

MOST = {"spacing": MAX_SPACING, "spread": 0.5, "bow": 0.3, "edge_share": 0.99, "missing": 0.9}
MOST_STRETCH = 4  # the longest axis of the cells over the shortest
SAMPLE = 3  # cells a side


@dataclass(frozen=True)
class Voronoi3d(Source):
    made_of: ClassVar[str] = "members"

    cells: str = RandomCells.cells
    junctions: str = "solid"
    spacing: float = RandomCells.spacing
    spread: float = RandomCells.spread
    stretch: Any = RandomCells.stretch
    bow: float = RandomCells.bow
    edge_share: float = RandomCells.edge_share
    missing: float = RandomCells.missing
    mesh_size: float | None = None

    def __post_init__(self) -> None:
        check_keys(self.cells, self.junctions, self.mesh_size)
        for key, most in MOST.items():
            check_range(key, getattr(self, key), 0, most)
        if self.cells == "open":
            refuse_without_walls(self, "edge_share", "missing", "mesh_size")
        given = self.stretch if isinstance(self.stretch, list | tuple) else [1, 1, self.stretch]
        if len(given) != 3 or not all(type(s) in (int, float) and 0 < s < np.inf for s in given):
            raise FoamError(
                "geometry.stretch must be a positive number for z, or three for [x, y, z], "
                f"not {self.stretch}"
            )
        if max(given) > MOST_STRETCH * min(given):
            raise FoamError(
                f"geometry.stretch may make cells {MOST_STRETCH} times as long as wide at most, "
                f"not {self.stretch}"
            )

    def prepare(self, section: Section, host: Host) -> Prepared:
        refuse_measured(section, "the members of geometry=voronoi3d come from neither")
        keys, notes = asdict(self), []
        junctions, keys["mesh_size"] = keys.pop("junctions"), self.mesh_size or MESH_SIZE
        if np.ndim(self.stretch):
            keys["stretch"] = tuple(self.stretch)
        foam = RandomFoam(RandomCells(**keys), junctions, checked_section(section))
        frame = with_section(foam.sample, section).frame
        if self.bow and len(frame.triangles):
            thickness = float(frame.thicknesses.mean()) / CELL_SIDE
            size = self.mesh_size or mesh_size_for(self.bow, thickness)
            foam = replace(foam, shape=replace(foam.shape, mesh_size=size))
            notes = mesh_notes(size, self.bow, thickness)
        return Prepared(foam, notes + missing_notes(self.missing))


@dataclass(frozen=True)
class RandomFoam(Foam):
    shape: RandomCells
    junctions: str
    section: Section

    @property
    def sample(self) -> FrameDomain:
        """A small foam of this kind, which tells how many members a large one has."""
        return replace(_sample(self.shape), junctions=self.junctions)

    def plan(self, sizes: tuple[int, ...] | None, realizations: int) -> list[Task]:
        return super().plan(sizes or (1,), realizations)

    def extent(self, task: Task) -> Extent:
        return extent_like(self.sample, (CELLS_PER_TILE_SIDE * task.size) ** 3)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> FrameDomain:
        """A box is cut from the endless foam, and keeps its depths when loose pieces drop out."""
        try:
            period = self.shape.period(CELLS_PER_TILE_SIDE * task.size, rng).scaled(CELL_SIDE)
        except NotSpanningError:  # to pass over such a foam would raise the mean of the others
            raise FoamError(
                f"with geometry.missing={self.shape.missing:g}, the walls of {task} no longer hold "
                "together: lower it, or give the edges struts with geometry.edge_share"
            ) from None
        period = with_section(replace(period, junctions=self.junctions), self.section)
        return period if periodic else without_slivers(cut_out(period, period.box))


@lru_cache(4)
def _sample(shape: RandomCells) -> FrameDomain:
    # Missing walls could leave so small a foam in pieces.
    return replace(shape, missing=0).period(SAMPLE, np.random.default_rng(0)).scaled(CELL_SIDE)
