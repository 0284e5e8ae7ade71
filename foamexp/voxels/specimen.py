"""A segmented volume, solved whole or through random windows."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from foamexp.arrays import Bools, Ints
from foamexp.core.model import UNMOVED, Model, Place, Task
from foamexp.core.notes import Note
from foamexp.core.rivals import Rival
from foamexp.core.source import Foam
from foamexp.errors import FoamError
from foamexp.voxels.domain import (
    Shares,
    Spacing,
    VoxelDomain,
    face_match,
    node_count,
    of_bricks,
    pages,
)
from foamexp.voxels.model import VoxelModel, VoxelSize

REPEATS = 0.7  # the least `face_match` of a foam that repeats
DENSER = 1.3  # how much more solid than its share a window is allowed for


class BoxFoam(Foam):
    """A box of this `shape` in voxels, of which so many make a `tile_length`."""

    shape: tuple[int, ...]
    tile_length: float
    model: ClassVar[type[Model]] = VoxelModel

    def plan(self, sizes: tuple[int, ...] | None, realizations: int) -> list[Task]:
        if sizes is None:
            return [Task(max(1, round(np.cbrt(prod(self.shape)) / self.tile_length)), 0, True)]
        for size in sizes:
            if self._side(size) > min(self.shape):
                largest = int((min(self.shape) + 0.499) / self.tile_length)
                raise FoamError(
                    f"a window of size {size} does not fit in the specimen, which has room for "
                    + (f"size {largest} at most" if largest else "none")
                    + "; leave size unset to solve it whole, or lower geometry.tile_length"
                )
        # A window that fills the specimen can stand in one place alone.
        return [
            Task(size, k)
            for size in sizes
            for k in range(realizations if self._side(size) < max(self.shape) else 1)
        ]

    def notes(self, tasks: list[Task], periodic: bool) -> list[Note]:
        if not periodic:
            return []
        if all(task.whole for task in tasks):
            if (match := self._face_match()) >= REPEATS:
                return []
            why = f"only {100 * match:.0f} % of the solid meets across a pair of its faces"
        else:
            why = "windows do not repeat"
        text = f"{why}, so bc=periodic cuts walls there and is too soft: use bc=[core,mixed]"
        return [Note(text, is_warning=True)]

    @abstractmethod
    def _face_match(self) -> float: ...

    def _side(self, size: int) -> int:
        return max(1, round(size * self.tile_length))

    def _window(self, task: Task, rng: np.random.Generator) -> Ints:
        """Its corners (2, 3)."""
        sides = np.array(self.shape if task.whole else [self._side(task.size)] * 3)
        return rng.integers(0, self.shape - sides + 1) + np.outer([0, 1], sides)


@dataclass(frozen=True, eq=False)
class VoxelFoam(BoxFoam):
    """`bits` are the solid with its loose pieces, packed along x.

    `shares`, `phases` and `exponent` are those of a `VoxelDomain`, for each of the solid's voxels,
    and so are the `sections`. Platens load the `whole` specimen in its place, if there is one, and
    the `outlined` one is measured.
    """

    bits: NDArray[np.uint8]
    shape: tuple[int, ...]
    spacing: Spacing
    cell_side: float
    tile_length: float
    nodes: int
    shares: Shares | None = None
    phases: Ints | None = None
    exponent: float | None = 1.0
    rivals: Sequence[Rival] = ()
    sections: tuple[float, ...] = (1.0, 1.0, 1.0)
    whole: "VoxelFoam | None" = None
    needs_span: bool = True
    place: Place = UNMOVED
    outlined: "VoxelFoam | None" = None

    @classmethod
    def of(
        cls,
        solid: Bools,
        spacing: Spacing,
        cell_side: float,
        tile_length: float,
        shares: Shares | None = None,
        phases: Ints | None = None,
        exponent: float | None = 1.0,
    ) -> Self:
        """`shares` and `phases` are (z, y, x) here."""
        bits, nodes = np.packbits(solid, axis=2), node_count(solid)
        differences = *of_bricks(solid, shares, phases), exponent
        return cls(bits, solid.shape, spacing, cell_side, tile_length, nodes, *differences)

    @property
    def specimen_measure(self) -> float:
        return prod(self.shape) * prod(self.spacing) * max(self.sections)

    @property
    def as_tested(self) -> "VoxelFoam":
        return self.whole or self

    @property
    def as_outlined(self) -> "VoxelFoam":
        return self.outlined or self

    def size(self, task: Task, periodic: bool) -> VoxelSize:
        voxels = prod(self.shape) if task.whole else self._side(task.size) ** 3
        share = min(1.0, DENSER * voxels / prod(self.shape))
        is_weighted = self.shares is not None or self.phases is not None
        return VoxelSize(voxels, share * self.nodes, is_weighted)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> VoxelModel:
        low, high = self._window(task, rng)
        solid = self._solid(low, sides := high - low)
        shares, phases = (self._laid_out(each, low, sides) for each in (self.shares, self.phases))
        common = self.spacing, periodic, self.cell_side
        domain = VoxelDomain.of(solid, *common, shares, phases, self.exponent, self.needs_span)
        domain = replace(domain, sections=self.sections)
        place = self.place.moved(low * self.spacing)
        return VoxelModel(domain, solids=self._solids, place=place, is_whole=task.whole)

    def _face_match(self) -> float:
        return face_match(self._solid(np.zeros(3, int), np.array(self.shape)))

    @property
    def _solids(self) -> int:
        return 1 if self.phases is None else int(self.phases.max()) + 1

    def _laid_out(self, values: NDArray | None, low: Ints, sides: Ints) -> NDArray | None:
        """The `values` of the solid's voxels, laid out in a box (z, y, x)."""
        if values is None:
            return None
        z, y, x = map(slice, low, low + sides)
        start = int(np.bitwise_count(self.bits[: low[0]]).sum())
        layers = (np.unpackbits(b, axis=1, count=self.shape[2]).view(bool) for b in self.bits[z])
        window = np.empty(sides, values.dtype)
        for own, page in zip(window, pages(layers, values[start:]), strict=True):
            own[:] = page[y, x]
        return window

    def _solid(self, low: Ints, sides: Ints) -> Bools:
        z, y, x = map(slice, low, low + sides)
        return np.ascontiguousarray(np.unpackbits(self.bits[z, y], axis=2)[:, :, x]).view(bool)


@dataclass(frozen=True, eq=False)
class OutlinedFoam(VoxelFoam):
    """A whole specimen that is not to be loaded. What lies `inside` it is packed as its `bits`."""

    inside: NDArray[np.uint8] | None = None

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> VoxelModel:
        solid, inside = (
            None if bits is None else np.unpackbits(bits, axis=2, count=self.shape[2]).view(bool)
            for bits in (self.bits, self.inside)
        )
        assert solid is not None
        domain = VoxelDomain(
            solid,
            self.spacing,
            periodic,
            self.cell_side,
            shares=self.shares,
            phases=self.phases,
            exponent=self.exponent,
            sections=self.sections,
            inside=inside,
        )
        return VoxelModel(domain, solids=self._solids, place=self.place)
