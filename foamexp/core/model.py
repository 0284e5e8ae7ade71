"""A model is one domain of a foam, discretized. A solver gives its response to a condition."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from traceback import clear_frames
from typing import ClassVar, NamedTuple, Protocol, TypeVar, cast, runtime_checkable

import numpy as np

from foamexp.arrays import Floats
from foamexp.core.quantity import Map, Quantity, Values
from foamexp.errors import FoamError
from foamexp.io.folder import Folder
from foamexp.mechanics.conditions import Condition
from foamexp.mechanics.core_estimate import Mirrored
from foamexp.mechanics.material import Material

CELLS_PER_TILE_SIDE = 5  # the unit of `size`, unless a file's tiles or voxels set another

Conditions = Mapping[str, Condition]  # by their names under `bc`
Writer = Callable[[Path], Sequence[str] | None]  # of one file; it may return warnings
Sketch = Mapping[str, np.ndarray]  # what a picture needs of a solve


@dataclass(frozen=True, order=True)
class Task:
    """Which domain to build. `size` is its side in tile lengths.

    For a `whole` specimen that is the nearest whole number. A generated foam is smaller than its
    size says if it is given a number of `cells` a side. A specimen that is too large has a task for
    each `block` too.
    """

    size: int
    realization: int
    whole: bool = False
    cells: int = 0
    block: int | None = None

    def __str__(self) -> str:
        if self.block is not None:
            return f"block {self.block}"
        if self.whole:
            return "whole specimen"
        return f"size {self.size}, realization {self.realization}"


@dataclass(frozen=True, eq=False)
class Response:
    """The Voigt `stiffness` in pascals, and the name of the `solver` that found it.

    Platens, and a solid that does not bear every load, give no stiffness but `young_axes`: E along
    x, y and z. An iterative solver adds its `iterations`, and the relative `error` that they leave.
    Each model has a subclass that also holds the displacements, which `bc=core` needs.
    """

    stiffness: Floats | None
    solver: str
    iterations: int = 0
    error: float = 0.0
    young_axes: Floats | None = None
    warning: str = ""


class CoreEstimate(NamedTuple):
    """Stress over strain in the interior, read from the `response` to KUBC.

    The `stiffness` is None if there is no core. `uncertainty` is the half-width of the 95 %
    interval of K, G, E, ν and, in space, E along the axes. No averaging removes its `bias`.
    """

    response: Response
    details: Values
    stiffness: Floats | None = None
    uncertainty: Sequence[float] = ()
    bias: Sequence[float] = ()


class Export(NamedTuple):
    """A form of file. One that `may_refuse` a model is tried before anything is solved.

    One that `has_maps` also holds the analyses' fields on voxels.
    """

    needs_rim: bool = False
    has_fields: bool = False
    may_refuse: bool = False
    has_maps: bool = False


class Place(NamedTuple):
    """Where a box's `low` corner lies in its specimen, along z, y and x, in metres.

    The box may then `turn` about its middle: three rows of three are its own z, y and x.
    """

    low: tuple[float, ...] = (0.0, 0.0, 0.0)
    turn: tuple[float, ...] = ()

    def moved(self, by: Floats) -> "Place":
        return self._replace(low=tuple(np.add(self.low, by).tolist()))


UNMOVED = Place()


class Size(Protocol):
    """About how large a model is, before it is built."""

    @property
    def advice(self) -> str:
        """How else than by a smaller size it could be made smaller, if there is a way."""
        return ""

    def peak_memory(self, solving: float, conditions: Collection[Condition], kept: bool) -> float:
        """The bytes of a task whose solver takes `solving`, if its displacements are `kept`."""
        return solving

    def file_size(self, form: str, solves: int) -> float:
        """The bytes of an export."""

    def map_size(self) -> float:
        """The bytes of a map with one number in each voxel."""
        return 0


class Example(NamedTuple):
    """What pictures can be made from: the tasks that were `solved`, and `sketches` under `bc`."""

    solved: list[Task]
    sketches: Mapping[Task, Sketch]
    bc: str
    build: Callable[[Task], "Model"]
    material: Material


class Model(Protocol):
    """`title` names the kind in messages. A domain that cannot be built has the `lack`, and one
    with no core the `core_lack`. Exports go to the `subfolder`, as files up to the `largest_file`.
    One that `has_like_axes` is the same solid along x, y and z.
    """

    dimension: ClassVar[int]
    title: ClassVar[str]
    lack: ClassVar[str]
    core_lack: ClassVar[str]
    exports: ClassVar[Mapping[str, Export]]
    subfolder: ClassVar[str]
    largest_file: ClassVar[float] = 2e9
    mapped: ClassVar[Sequence[Quantity]] = ()
    has_like_axes: ClassVar[bool] = False

    @property
    def place(self) -> Place:
        return UNMOVED

    @property
    def coarser(self) -> "Model | None":
        """If it is drawn from an exact shape: the same domain in elements twice as large."""
        return None

    @property
    def solver(self) -> "Solver | None":
        """Its own, if the study's has done its part."""
        return None

    def summary(self) -> Sketch:
        """If it is a block: what the joined model needs of its solid."""
        return {}

    def maps(self, material: Material) -> Iterator[Map]:
        """Of its solid, if it has voxels: some of those that are `mapped`."""
        return iter(())

    def measures(self) -> Values:
        """What is stored of the domain itself, such as its area or volume."""

    def core(self, solve: "Solve") -> CoreEstimate: ...

    def mirrored(self, response: Response, young: float) -> Mirrored | None:
        """What a `response` to bc=mixed tells of its own error, if anything."""
        return None

    def export(self, form: str, conditions: Conditions, solve: "Solve") -> dict[str, Writer]:
        """By the ends of their files' names. A worker makes them, so they can be pickled."""

    def sketch(self, response: Response) -> Sketch | None:
        return None

    @classmethod
    def draw(cls, example: Example, folder: Folder) -> None:
        """Save the report's pictures of the foam."""


T = TypeVar("T")
M_contra = TypeVar("M_contra", bound=Model, contravariant=True)
S_contra = TypeVar("S_contra", bound=Size, contravariant=True)


@runtime_checkable
class Solver(Protocol[M_contra, S_contra]):
    """A study is refused unless its model is of a class that the solver `accepts`."""

    accepts: ClassVar[tuple[type[Model], ...]]

    def __call__(self, model: M_contra, material: Material, condition: Condition) -> Response: ...

    def memory(self, size: S_contra, material: Material) -> float:
        """About how many bytes a solve takes at its peak."""


@dataclass(frozen=True, eq=False)
class Solve:
    """The study's solver and material. What was solved is `known`, and is not solved again."""

    solver: Solver[Model, Size]
    material: Material
    known: dict[tuple[Model, object], object] = field(default_factory=dict)

    def accepts(self, model: Model) -> bool:
        return isinstance(model, self.solver.accepts)

    def __call__(self, model: Model, condition: Condition) -> Response:
        if condition.basis is not condition:
            raise FoamError("a core is no solve: an analysis reads it with model.core(solve)")
        return self.once(model, condition, lambda: self.solver(model, self.material, condition))

    def once(self, model: Model, what: object, find: Callable[[], T]) -> T:
        if (key := (model, what)) not in self.known:
            try:
                self.known[key] = find()
            except Exception as failure:
                clear_frames(failure.__traceback__)  # or its arrays would outlive the solve
                self.known[key] = failure
        if isinstance(found := self.known[key], Exception):
            raise found
        return cast(T, found)
