"""A volume that stays in its file: it is solved whole in blocks, or through random windows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import ceil, prod
from typing import Self

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.core.model import UNMOVED, Model, Place, Sketch, Task
from foamexp.core.notes import Note
from foamexp.core.rivals import Rival
from foamexp.errors import FoamError, counted
from foamexp.mechanics.conditions import Condition
from foamexp.mechanics.joining import bins_of
from foamexp.voxels.blocks.block import Block
from foamexp.voxels.blocks.joined import JoinedModel, Sample
from foamexp.voxels.blocks.stored import Stored
from foamexp.voxels.domain import Spacing
from foamexp.voxels.model import VoxelModel, VoxelSize
from foamexp.voxels.specimen import DENSER, BoxFoam

MARGIN, LEAST_MARGIN = 0.75, 4  # round a block: in cells, and at least in bins
FEWEST_CELLS, MOST_BLOCKS = 2, 32**3  # a side of a block; and in all
JOINING = VoxelSize(2e6, 1e6)  # as much memory as the coarse solve and the rivals take
SEGMENTING = 24  # bytes of a voxel, while its block is read and segmented


@dataclass(frozen=True, kw_only=True)
class ReadSize(VoxelSize):
    """Of a model for which so many voxels are `read`."""

    read: float
    is_block: bool

    @property
    def advice(self) -> str:
        return "lower geometry.blocks, or raise geometry.bin" if self.is_block else super().advice

    def peak_memory(self, solving: float, conditions: Collection[Condition], kept: bool) -> float:
        return super().peak_memory(solving + SEGMENTING * self.read, conditions, kept)


@dataclass(frozen=True, eq=False)
class BlockFoam(BoxFoam):
    """A `volume` of this `shape` in bins, whose blocks have at most `side` of them along an axis.

    For each bin there are about so many `bricks` in all, and `nodes` of solid. Opposite faces have
    the `match` that `face_match` gives.
    """

    volume: Stored
    shape: tuple[int, ...]
    spacing: Spacing
    cell_side: float
    tile_length: float
    side: int
    bricks: float
    nodes: float
    solids: int
    match: float
    sample: Sample
    rivals: Sequence[Rival] = ()
    needs_span: bool = True
    place: Place = UNMOVED

    @property
    def specimen_measure(self) -> float:
        return prod(self.shape) * prod(self.spacing)

    @property
    def counts(self) -> Ints:
        """Of its blocks, along z, y and x."""
        return -(-np.array(self.shape) // self.side)

    @property
    def margin(self) -> Ints:
        return np.ceil(
            np.maximum(MARGIN * self.cell_side / np.array(self.spacing), LEAST_MARGIN)
        ).astype(int)

    def plan(self, sizes: tuple[int, ...] | None, realizations: int) -> list[Task]:
        size, cut = self.volume.recipe.size, self.counts > 1
        least = FEWEST_CELLS * self.cell_side / np.array(self.spacing)
        if sizes is None and (self.side < least)[cut].any():
            raise FoamError(
                f"a block must be {FEWEST_CELLS} cells a side, which takes geometry.blocks="
                f"{size * ceil(least[cut].max())} or more"
            )
        if sizes is None and (count := prod(self.counts.tolist())) > MOST_BLOCKS:
            raise FoamError(
                f"it would take {count:,} blocks, and the limit is {MOST_BLOCKS:,}: raise "
                "geometry.blocks or geometry.bin"
            )
        return super().plan(sizes, realizations)

    def notes(self, tasks: list[Task], periodic: bool) -> list[Note]:
        text = "each window is read and segmented by itself"
        if tasks[0].whole:
            size = self.volume.recipe.size
            sides = " x ".join(map(str, np.rint(size * self._own[::-1]).astype(int)))
            text = (
                f"solving it in {counted(int(self.counts.prod()), 'block')} of {sides} voxels, "
                f"with margins of {size * self.margin[2]} (geometry.blocks)"
            )
        return [Note(text), *super().notes(tasks, periodic)]

    def blocks(self, task: Task) -> list[Task]:
        return [replace(task, block=k) for k in range(self.counts.prod())] if task.whole else []

    def size(self, task: Task, periodic: bool) -> VoxelSize:
        if task.whole and task.block is None:
            return JOINING
        sides = np.ceil(self._own) + 2 * self.margin * (periodic | (self.counts > 1))
        bins = float(sides.prod()) if task.whole else self._side(task.size) ** 3
        read = bins * self.volume.recipe.size**3
        return ReadSize(
            self.bricks * bins, DENSER * self.nodes * bins, True, read=read, is_block=task.whole
        )

    def realize(
        self, task: Task, rng: np.random.Generator, periodic: bool
    ) -> VoxelModel | JoinedModel:
        if task.whole and task.block is None:
            return self.joined(task, ())
        low, high = corners = self._corners(task, rng, periodic)
        bricks = self.volume.bricks(self._indices(corners))
        if task.block is None:
            domain = bricks.domain(periodic, self.cell_side, self.needs_span)
            return VoxelModel(
                domain, solids=self.solids, place=self.place.moved(low * self.spacing)
            )
        own, margin = (
            (self._of_a_block(task.block) - low) / (high - low),
            self.margin / (high - low),
        )
        return Block.of(bricks, self.cell_side, self.solids, own, margin, bins_of(self.counts))

    def packed(self, task: Task, rng: np.random.Generator, periodic: bool) -> Self:
        indices = self._indices(self._corners(task, rng, periodic))
        return replace(
            self, volume=self.volume.packed(indices), rivals=() if task.whole else self.rivals
        )

    def joined(self, task: Task, summaries: Sequence[Sketch]) -> JoinedModel:
        sides = self._own * self.spacing
        return JoinedModel(self.counts, sides, self.cell_side, self.sample, summaries, self.place)

    def rivals_of(self, model: Model) -> Sequence[Rival]:
        return model.rivals if isinstance(model, JoinedModel) else ()

    def _face_match(self) -> float:
        return self.match

    @property
    def _own(self) -> Floats:
        """A block's sides in bins. They need not be whole, so all blocks are alike."""
        return self.shape / self.counts

    def _of_a_block(self, number: int) -> Floats:
        return np.add(np.unravel_index(number, tuple(self.counts)), [[0], [1]]) * self._own

    def _corners(self, task: Task, rng: np.random.Generator, periodic: bool) -> Ints:
        """The margins of a period reach round to its other side."""
        if task.block is None:
            return self._window(task, rng)
        low, high = self._of_a_block(task.block).round(6)
        corners = np.array([np.floor(low) - self.margin, np.ceil(high) + self.margin], int)
        return corners if periodic else corners.clip(0, self.shape)

    def _indices(self, corners: Ints) -> list[Ints]:
        return [np.arange(low, high) % n for low, high, n in zip(*corners, self.shape, strict=True)]
