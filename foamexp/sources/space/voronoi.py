"""geometry=voronoi3d: random foams, as frames of struts and walls or as voxels."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, ClassVar, cast

import numpy as np

from foamexp.core.model import Model, Task
from foamexp.core.notes import Note
from foamexp.core.source import Context, Foam, Prepared
from foamexp.core.traits import Traits
from foamexp.errors import FoamError, NotSpanningError, unknown_choice
from foamexp.frames.domain import FrameDomain
from foamexp.frames.generators.voronoi import MAX_SPACING, RandomCells, cut_out
from foamexp.frames.generators.walls import MESH_SIZE
from foamexp.frames.model import LEGEND, FrameModel, FrameSize, frame_traits
from foamexp.frames.repair.meshing import without_slivers
from foamexp.frames.rounded.foam import RoundedFoam, edge_share_for, usual_thickness
from foamexp.frames.section import with_section
from foamexp.mechanics.section import Section, VolumeFraction
from foamexp.plane.domain import CELL_SIDE
from foamexp.sources.depths import refuse_measured
from foamexp.sources.space.generated import (
    SpaceSource,
    cells_a_side,
    check_keys,
    check_range,
    refuse_without_walls,
)
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel, VoxelSize

ACROSS, UNRESOLVED = 2.2, 1.8  # voxels across a wall
COARSEST, FINEST = 32, 100  # voxels to a cell's side
SAMPLE = 3  # cells a side
NODES = 1.9  # to a brick
MOST = {"spacing": MAX_SPACING, "spread": 0.5, "bow": 0.3, "edge_share": 0.99, "missing": 0.9}
MOST |= {"wave": 0.16, "ripple": 0.06, "fillets": 0.75, "uneven": 0.7}
OF_WALLS = (
    "edge_share",
    "missing",
    "mesh_size",
    "wave",
    "ripple",
    "fillets",
    "uneven",
    "solved_as",
)
MODELS: dict[str, type[Model]] = {"frame": FrameModel, "voxels": VoxelModel}
BOWS = {"bow": 1.0, "wave": 0.3, "ripple": 3.0}  # the bow that needs as fine a mesh as each
MOST_STRETCH = 4  # the longest axis of the cells over the shortest
# Triangles of side h leave K too high by about FACTOR (h/MESH_SIZE)^ORDER bow²/t, with h and the
# thickness t in cell sides. It is a fit to refined meshes of foams from 3 to 20 % solid.
FACTOR, ORDER = 0.08, 1.8
AIM, NOTABLE = 0.025, 0.035
MOST_MISSING = 0.15  # of the walls: as far as frames were set beside voxels
FINEST_MESH = 0.06  # that is chosen unasked: five times the usual number of triangles


@dataclass(frozen=True)
class RoundedVoxels(Foam):
    shape: RandomCells
    fraction: float
    cell_side: float = CELL_SIDE
    tolerance: float = 2e-3  # for solver=auto: the voxels' own error is far larger
    model: ClassVar[type[Model]] = VoxelModel

    @property
    def thickness(self) -> float:
        return usual_thickness(self.fraction, self.shape.fillets)

    @property
    def voxel(self) -> float:
        """In cell sides."""
        return 1 / float(np.clip(ACROSS / self.thickness, COARSEST, FINEST))

    def traits(self, name: str, title: str) -> Traits:
        error = (
            "No bound or interval covers the model's own error. Its voxels leave K up to 8 % too "
            "low, and G up to 5 %."
        )
        return Traits(name, title, 3, elements="voxels", limitation=error, legend=LEGEND)

    @property
    def warnings(self) -> list[Note]:
        text = (
            f"at {FINEST} voxels to a cell, the walls are {self.thickness / self.voxel:.1f} voxels "
            "thick, and the moduli are too low: use geometry.solved_as=frame"
        )
        return [Note(text, is_warning=True)] if self.thickness < UNRESOLVED * self.voxel else []

    def size(self, task: Task, periodic: bool) -> VoxelSize:
        bricks = self.fraction * (voxels := (cells_a_side(task) / self.voxel) ** 3)
        return VoxelSize(voxels, NODES * bricks)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> VoxelModel:
        cells = self.shape.packed(cells_a_side(task), rng)
        solid, sides = RoundedFoam.of(self.shape, cells, self.fraction, rng).solid(self.voxel)
        x, y, z = (self.cell_side * sides).tolist()
        return VoxelModel(
            VoxelDomain.of(solid, (z, y, x), periodic, self.cell_side), self.tolerance
        )


@dataclass(frozen=True)
class RandomFoam(Foam):
    shape: RandomCells
    junctions: str
    section: Section
    cell_side: float = CELL_SIDE
    model: ClassVar[type[Model]] = FrameModel

    def traits(self, name: str, title: str) -> Traits:
        return frame_traits(name, title, self.sample)

    @property
    def with_struts(self) -> RandomCells:
        """Those that stand for its fillets."""
        if not self.shape.fillets:
            return self.shape
        share = edge_share_for(self.shape.fillets, cast(VolumeFraction, self.section).fraction)
        return replace(self.shape, edge_share=share)

    @property
    def sample(self) -> FrameDomain:
        """A small foam of this kind, which tells how many members a large one has."""
        return replace(_sample(self.with_struts), junctions=self.junctions)

    def size(self, task: Task, periodic: bool) -> FrameSize:
        return FrameSize.like(self.sample, cells_a_side(task) ** 3, periodic)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> FrameModel:
        """A box is cut from the endless foam, and keeps its depths when loose pieces drop out."""
        try:
            period = self.with_struts.period(cells_a_side(task), rng).scaled(self.cell_side)
        except NotSpanningError:  # to pass over such a foam would raise the mean of the others
            raise FoamError(
                f"with geometry.missing={self.shape.missing:g}, the walls of {task} no longer hold "
                "together: lower it, or give the edges struts with geometry.edge_share"
            ) from None
        period = with_section(replace(period, junctions=self.junctions), self.section)
        return FrameModel(period if periodic else without_slivers(cut_out(period, period.box)))


@lru_cache(4)
def _sample(shape: RandomCells) -> FrameDomain:
    # Missing walls could leave so small a foam in pieces.
    return replace(shape, missing=0).period(SAMPLE, np.random.default_rng(0)).scaled(CELL_SIDE)


@dataclass(frozen=True)
class Voronoi3d(SpaceSource):
    cells: str = RandomCells.cells
    junctions: str = "solid"
    spacing: float = RandomCells.spacing
    spread: float = RandomCells.spread
    stretch: Any = RandomCells.stretch
    bow: float = RandomCells.bow
    edge_share: float = RandomCells.edge_share
    missing: float = RandomCells.missing
    mesh_size: float | None = None
    wave: float = RandomCells.wave
    ripple: float = RandomCells.ripple
    fillets: float = RandomCells.fillets
    uneven: float = RandomCells.uneven
    solved_as: str = "frame"

    def __post_init__(self) -> None:
        check_keys(self.cells, self.junctions, self.mesh_size)
        for key, most in MOST.items():
            check_range(key, getattr(self, key), 0, most)
        if self.cells == "open":
            refuse_without_walls(self, *OF_WALLS)
        check_solved_as(self.solved_as)
        if self.fillets and self.edge_share:
            raise FoamError(
                "geometry.fillets and geometry.edge_share both fill the edges: give one"
            )
        for key in ("edge_share", "junctions", "mesh_size"):
            if self.solved_as == "voxels" and getattr(self, key) != getattr(Voronoi3d, key):
                advice = ", whose edges take geometry.fillets" if key == "edge_share" else ""
                raise FoamError(f"geometry.{key} has no use with geometry.solved_as=voxels{advice}")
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

    @property
    def models(self) -> tuple[type[Model], ...]:
        return (MODELS[self.solved_as],)

    @property
    def shape(self) -> RandomCells:
        keys = {field.name: getattr(self, field.name) for field in fields(RandomCells)}
        stretch = tuple(self.stretch) if np.ndim(self.stretch) else self.stretch
        return replace(RandomCells(**keys), stretch=stretch, mesh_size=self.mesh_size or MESH_SIZE)

    @property
    def inputs(self) -> tuple[str, ...]:
        return ()

    def prepare(self, section: Section, context: Context) -> Prepared:
        refuse_measured(section, "the members of geometry=voronoi3d come from neither")
        foam, notes = self.foam(section)
        return Prepared(foam, foam.traits("voronoi3d", "Voronoi foam in space"), notes)

    def foam(self, section: Section) -> tuple[RandomFoam | RoundedVoxels, list[Note]]:
        if (self.fillets or self.solved_as == "voxels") and not isinstance(section, VolumeFraction):
            key = "fillets" if self.fillets else "solved_as=voxels"
            raise FoamError(f"geometry.{key} needs a solid fraction: use section=volume_fraction")
        if self.solved_as == "voxels":
            voxels = RoundedVoxels(self.shape, cast(VolumeFraction, section).fraction)
            return voxels, voxels.warnings
        foam, notes = RandomFoam(self.shape, self.junctions, section), []
        frame = with_section(foam.sample, section).frame
        bow = float(np.linalg.norm([share * getattr(self, key) for key, share in BOWS.items()]))
        if bow and len(frame.triangles):
            thickness = float(frame.thicknesses.mean()) / CELL_SIDE
            size = self.mesh_size or mesh_size_for(bow, thickness)
            foam = replace(foam, shape=replace(foam.shape, mesh_size=size))
            notes = mesh_notes(size, bow, thickness)
        return foam, notes + missing_notes(self.missing)


def check_solved_as(name: str) -> None:
    if name not in MODELS:
        raise unknown_choice("geometry.solved_as", name, MODELS)


def mesh_size_for(bow: float, thickness: float) -> float:
    excess = max(_error(MESH_SIZE, bow, thickness) / AIM, 1)
    return max(float(np.round(MESH_SIZE / excess ** (1 / ORDER), 3)), FINEST_MESH)


def mesh_notes(size: float, bow: float, thickness: float) -> list[Note]:
    if (error := _error(size, bow, thickness)) <= NOTABLE:
        return []
    text = (
        f"triangles of {size:g} cell sides are coarse for walls so thin and so bowed, and leave K "
        f"roughly {100 * error:.0f} % too high: lower geometry.mesh_size"
    )
    return [Note(text, is_warning=True)]


def missing_notes(missing: float) -> list[Note]:
    text = (
        f"with geometry.missing={missing:g}, walls hang on short edges and points, and the moduli "
        "are too high and depend on geometry.mesh_size. Halving it lowered E by 8 % at missing=0.5 "
        "and by 13 % at 0.7. Check such a foam as a volume, with export=[tif]"
    )
    return [Note(text, is_warning=True)] if missing > MOST_MISSING else []


def _error(size: float, bow: float, thickness: float) -> float:
    return FACTOR * (size / MESH_SIZE) ** ORDER * bow**2 / thickness
