"""An analysis asks a model for solves, and yields quantities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

from foamexp.core.model import Conditions, Model, Size, Sketch, Solve, Task, Writer
from foamexp.core.quantity import Map, Quantity, Readings, Values
from foamexp.core.rivals import Rival
from foamexp.io.folder import Folder
from foamexp.mechanics.conditions import Condition, Core, Kubc, Role
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.material import Material


@dataclass(frozen=True)
class Unloaded(Condition):
    """For an analysis that solves nothing. It takes a foam in space `as_outlined`."""

    role: ClassVar[Role] = Role.ESTIMATE
    dimensions: ClassVar[tuple[int, ...]] = (3,)

    def face_loadings(self) -> list[FaceLoading]:
        return []


@dataclass(frozen=True)
class UnloadedPeriod(Unloaded):
    periodic: ClassVar[bool] = True


@runtime_checkable
class Analysis(Protocol):
    def conditions(self, chosen: Conditions) -> Conditions:
        """Those under which it runs: by default, each that was `chosen` under `bc` but the core.

        One that sets its own gives that the empty name, and its quantities have no dimension `bc`.
        """
        return {bc: each for bc, each in chosen.items() if each.basis is each}

    @property
    def scanned(self) -> Sequence[Quantity]:
        """Those of its quantities that get a scan's uncertainty."""
        return ()

    def rivals(self, rivals: Sequence[Rival], values: Values) -> Sequence[Rival]:
        """Those of a scan's that tell of its quantities, which have these `values`."""
        return rivals

    def of_rivals(self, condition: Condition) -> Sequence[Condition]:
        """Under which a scan's rivals are solved in its place, from the first choice on.

        A part of a specimen is no period. It may lack a core, or a path between two platens.
        """
        is_own = condition.basis is condition and not condition.periodic
        return [*dict.fromkeys([condition if is_own else Core(), Kubc()])]

    def order(self, material: Material) -> float:
        """The power of the elements' size with which its error falls, for an exact shape."""
        return 2

    def doubted(self, values: Values, is_drawn: bool) -> Values:
        """Its values with the scan's uncertainty, of which they may tell more than the rivals.

        A model that `is_drawn` from an exact shape has only a coarser one for a rival.
        """
        return values

    def memory(self, size: Size, material: Material, solving: float) -> float:
        """The bytes at its peak, where an elastic solve of that `size` takes `solving`."""
        return solving

    def needs_span(self, material: Material) -> bool:
        """Whether a solid that joins no two faces of its box is of no use to it."""
        return True

    def run(self, model: Model, condition: Condition, solve: Solve) -> Readings:
        """Yield each quantity with its value. Raise NoResultError if this model gives none."""

    @property
    def takes_blocks(self) -> bool:
        """Whether it has a `summary`."""
        return False

    def summary(self, block: Model, condition: Condition, solve: Solve) -> Sketch:
        """What it needs of each block to `run` on the model that is joined from them."""
        return {}

    def sketch(self, model: Model, condition: Condition, solve: Solve) -> Sketch:
        """What its own pictures need of a model on which it has run."""
        return {}

    def draw(self, sketch: Sketch, title: str, folder: Folder) -> None:
        """Save those pictures, from the sketch of the largest domain."""
        return None

    def mapped(self, condition: Condition) -> Sequence[Quantity] | None:
        """Those of its `maps`, if it can tell. A bad request is then refused before any solve."""
        return None

    def maps(self, model: Model, condition: Condition, solve: Solve) -> Iterator[Map]:
        """Its fields on one grid over a model's box, one at a time. Only voxels give any."""
        return iter(())

    def export(
        self, form: str, model: Model, condition: Condition, solve: Solve
    ) -> dict[str, Writer]:
        """Its own fields in this form, by the ends of their files' names."""
        return {}


class Part(NamedTuple):
    """An analysis under a condition, both by their names in the config."""

    analysis: str
    bc: str


@dataclass(frozen=True, eq=False)
class Record:
    """What came of one part of one task: the analysis's `values`, and the model's `measures`.

    It has no result if there is a `failure`, or if the domain has a `lack`, against which there is
    some `advice`.
    """

    task: Task
    part: Part
    values: Values = field(default_factory=dict)
    measures: Values = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    lack: str = ""
    advice: str = ""
    failure: str = ""

    @property
    def has_result(self) -> bool:
        return not (self.lack or self.failure)
