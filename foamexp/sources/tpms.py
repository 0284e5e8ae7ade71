"""geometry=tpms: sheets and networks about triply periodic minimal surfaces, as partial bricks."""

from bisect import bisect
from dataclasses import dataclass
from math import ceil, inf
from typing import ClassVar

import numpy as np

from foamexp.core.model import Model, Task
from foamexp.core.notes import Note, Origin
from foamexp.core.source import Context, Foam, Prepared, Source
from foamexp.core.traits import Traits
from foamexp.errors import FoamError, counted, unknown_choice
from foamexp.mechanics.section import Auto, Section, VolumeFraction
from foamexp.plane.domain import CELL_SIDE
from foamexp.sources.space.generated import check_range
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel, VoxelSize
from foamexp.voxels.tpms import SURFACES, Cell, pinch_off

FRACTIONS = 0.02, 0.98
MARGIN = 0.002  # of the volume, above pinch-off: thinner necks would not be resolved
# Voxels across the thinnest wall or neck, which leave the moduli about 1 % too high. They are
# calibrations at 10 and 30 % solid. What bends under load needs the most.
ACROSS: dict[str, dict[str, float]] = {
    "sheet": {"gyroid": 3, "schwarz_p": 4, "diamond": 3, "iwp": 5, "neovius": 2.5},
    "network": dict.fromkeys(SURFACES, 14),
}
FEWEST_ACROSS = {"sheet": 1.25, "network": 4}  # with fewer, the error cannot be told
FEWEST, USUAL, MOST = 16, 96, 2000  # voxels along a cell
PERIOD_NODES, BLOCK_NODES = 5e6, 1.5e6  # that a default resolution may cost
SKIN = 5.4  # nodes beyond one face of the solid, per square of the voxels along a cell

TRAITS = Traits(
    "tpms",
    "Minimal-surface lattice",
    dimension=3,
    noun="this lattice",
    elements="voxels",
    is_random=False,
    has_section=False,
    scale_key="geometry.cell_side",
    resolution_key="geometry.resolution",
    limitation="No interval covers an error from the material, or the flaws of a printed part.",
    legend="The axes x, y and z run along the edges of the cubic cell.",
)


@dataclass(frozen=True)
class Tpms(Source):
    surface: str = "gyroid"
    solid: str = "sheet"
    fraction: float = 0.2
    cell_side: float = CELL_SIDE
    periods: int = 3
    resolution: int | None = None
    inputs: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if self.surface not in SURFACES:
            raise unknown_choice("geometry.surface", self.surface, SURFACES)
        if self.solid not in ACROSS:
            raise unknown_choice("geometry.solid", self.solid, ACROSS)
        if self.solid == "network":
            self._check_necks()
        check_range("fraction", self.fraction, *FRACTIONS)
        check_range("periods", self.periods, 1, 100)
        if not 0 < self.cell_side < inf:
            raise FoamError(f"geometry.cell_side must be a length in metres, not {self.cell_side}")
        if self.resolution is not None:
            check_range("resolution", self.resolution, self.fewest, MOST)

    def _check_necks(self) -> None:
        pinch = pinch_off(SURFACES[self.surface])
        least = ceil(1000 * (pinch + MARGIN)) / 1000
        if self.fraction < least > FRACTIONS[0]:
            raise FoamError(
                f"the {self.surface} network falls apart below {100 * pinch:.1f} % solid, where "
                f"its necks pinch off: geometry.fraction must be at least {least:g}, not "
                f"{self.fraction:g}"
            )

    @property
    def models(self) -> tuple[type[Model], ...]:
        return (TpmsModel,)

    @property
    def cell(self) -> Cell:
        return Cell(SURFACES[self.surface], self.solid == "sheet", self.fraction)

    @property
    def fewest(self) -> int:
        return _count(FEWEST_ACROSS[self.solid] / self.cell.thinnest, FEWEST)

    def check(self, section: Section, periodic: bool) -> None:
        if section not in (Auto(), VolumeFraction()):
            raise FoamError(
                "section has no use with geometry=tpms: give its solid's share as geometry.fraction"
            )

    def prepare(self, section: Section, context: Context) -> Prepared:
        if context.solids > 1:
            raise FoamError(
                f"the lists under material describe {context.solids} solids, and geometry=tpms "
                "has one: give one value for each key"
            )
        origins = {
            name: Origin.GIVEN if self._is_given(key, context) else Origin.ASSUMED
            for name, key in (("fraction", "fraction"), ("scale", "cell_side"))
        }
        return Prepared(self.foam(), TRAITS, origins=origins)

    def foam(self) -> "TpmsFoam":
        cell = self.cell
        wanted = _count(ACROSS[self.solid][self.surface] / cell.thinnest, USUAL)
        counts = range(self.fewest, wanted + 1, 4)
        if self.resolution:
            counts = range(self.resolution, self.resolution + 1)
        return TpmsFoam(cell, self.cell_side, self.periods, counts)

    def _is_given(self, key: str, context: Context) -> bool:
        return f"geometry.{key}" in context.given or getattr(self, key) != getattr(Tpms, key)


def _count(voxels: float, least: int) -> int:
    """A multiple of 4, so that half as many still have the cell's mirrors between them."""
    return max(4 * ceil(voxels / 4), least)


@dataclass(frozen=True, eq=False)
class TpmsModel(VoxelModel):
    coarser: VoxelModel | None = None

    title: ClassVar[str] = "geometry=tpms"
    has_like_axes: ClassVar[bool] = True


class TpmsSize(VoxelSize):
    @property
    def advice(self) -> str:
        return "lower geometry.periods, or any geometry.resolution that you gave"


@dataclass(frozen=True, eq=False)
class TpmsFoam(Foam):
    """A block has so many `periods` a side for each unit of its size.

    A cell of this `side` gets the largest of the `counts` of voxels that is affordable.
    """

    cell: Cell
    side: float
    periods: int
    counts: range
    model: ClassVar[type[Model]] = TpmsModel

    def plan(self, sizes: tuple[int, ...] | None, realizations: int) -> list[Task]:
        """Nothing is random, so each size is solved once."""
        return super().plan(sizes, 1)

    def notes(self, tasks: list[Task], periodic: bool) -> list[Note]:
        found = []
        for task in tasks[:1] if periodic else tasks:
            copies, count = self.grid(task, periodic)
            what = f"size {task.size} is a block of {counted(copies, 'cell')} a side, and has"
            part = "wall" if self.cell.is_sheet else "neck"
            text = (
                f"{'the period has' if periodic else what} {count} voxels along a cell, and "
                f"{count * self.cell.thinnest:.1f} across its thinnest {part} of "
                f"{1e3 * self.side * self.cell.thinnest:.2g} mm (geometry.resolution)"
            )
            found.append(Note(text))
            if periodic and count < self.counts[-1]:
                text = (
                    f"its {part}s are so thin that moduli within 2 % may take "
                    f"{self.counts[-1]} voxels along a cell: mind the intervals"
                )
                found.append(Note(text, is_warning=True))
        return found

    def grid(self, task: Task, periodic: bool) -> tuple[int, int]:
        """The cells along the box, and the voxels along a cell. One period stands for any size."""
        copies = 1 if periodic else self.periods * task.size
        nodes = (PERIOD_NODES if periodic else BLOCK_NODES) / copies**3
        return copies, self.counts[max(bisect(self.counts, nodes, key=self._nodes) - 1, 0)]

    def size(self, task: Task, periodic: bool) -> VoxelSize:
        copies, count = self.grid(task, periodic)
        return TpmsSize((copies * count) ** 3, copies**3 * self._nodes(count), is_weighted=True)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> TpmsModel:
        copies, count = self.grid(task, periodic)
        fine, coarse = (self.domain(each, copies, periodic) for each in (count, count // 2))
        return TpmsModel(fine, coarser=VoxelModel(coarse))

    def domain(self, count: int, copies: int, periodic: bool) -> VoxelDomain:
        """A brick is as stiff as its share, for only then is the error of second order."""
        shares, voxel = np.tile(self.cell.shares(count), (copies,) * 3), self.side / count
        return VoxelDomain.of(shares > 0, (voxel, voxel, voxel), periodic, self.side, shares)

    def _nodes(self, count: int) -> float:
        """Of one cell, roughly."""
        faces = 2 if self.cell.is_sheet else 1
        return count**3 * min(self.cell.fraction + faces * SKIN / count, 1)
