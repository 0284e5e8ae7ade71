"""A source is a choice of `geometry`. It gives a foam, which gives a model for each task."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from math import nan
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from foamexp.arrays import Floats
from foamexp.core.model import Model, Size, Sketch, Task
from foamexp.core.notes import Note, Origin
from foamexp.core.quantity import Readings, Values
from foamexp.core.rivals import Rival
from foamexp.core.traits import Traits
from foamexp.errors import FoamError
from foamexp.io.folder import Folder
from foamexp.mechanics.conditions import Condition, Platens
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import Pictured, Section

DEFAULT_SIZES = {2: (1, 2, 5, 10, 20), 3: (1,)}  # by the dimension

T = TypeVar("T")


class Foam(Protocol):
    """It is sent to every worker, so it is small and can be pickled."""

    @property
    def model(self) -> type[Model]:
        """The class of what `realize` gives."""

    @property
    def name(self) -> str:
        """Of its file, if failures should name that."""
        return ""

    @property
    def specimen_measure(self) -> float:
        """The area or volume that all realizations are cut from; NaN if they are independent."""
        return nan

    @property
    def rivals(self) -> Sequence[Rival]:
        """If it was scanned: other solids that fit the scan as well."""
        return ()

    @property
    def as_tested(self) -> "Foam":
        """What platens load: the whole specimen, if the other conditions take a box within it."""
        return self

    @property
    def as_outlined(self) -> "Foam":
        """What is measured with no load: all within the specimen's outline, of whatever shape."""
        return self

    def plan(self, sizes: tuple[int, ...] | None, realizations: int) -> list[Task]:
        """The tasks for these sizes, or for the foam's own. Refuses a size that does not fit."""
        sizes = sizes or DEFAULT_SIZES[self.model.dimension]
        return [Task(size, k) for size in sizes for k in range(realizations)]

    def notes(self, tasks: list[Task], periodic: bool) -> list[Note]:
        """What is to be said if these tasks are solved as periods, or else with faces."""
        return []

    def size(self, task: Task, periodic: bool) -> Size: ...

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> Model:
        """Cut to a rim, or as one period. It draws from the `rng` alone, and so is repeatable."""

    def blocks(self, task: Task) -> list[Task]:
        """If it is too large to be solved in one piece."""
        return []

    def joined(self, task: Task, summaries: Sequence[Sketch]) -> Model:
        """The model of a task, from what was kept of each of its `blocks`."""
        raise FoamError(f"{task} has no blocks")

    def rivals_of(self, model: Model) -> Sequence[Rival]:
        """If that is `joined`: other ways to join the same blocks."""
        return ()

    def packed(self, task: Task, rng: np.random.Generator, periodic: bool) -> "Foam":
        """One that can `realize` this task where its own input is out of reach."""
        return self


class Appraisal(NamedTuple):
    """Further solves that a study makes unasked, and the `loss` if they fail.

    `run` is given the material, and the specimen's stiffnesses if the study has solved it whole.
    """

    run: Callable[[Material, Mapping[Condition, Floats] | None], Readings]
    loss: str


@dataclass(frozen=True, eq=False)
class Prepared:
    """A foam, with all that is known of it before anything is solved.

    `origins` says where its "scale" came from, and its solid "fraction" unless a section rule sets
    that. A file's members may have their `own_depths`, which section=auto then leaves them.
    `facts` are stored with the results, and so is what the `appraisal` yields.
    """

    foam: Foam
    traits: Traits
    notes: Sequence[Note] = ()
    origins: Mapping[str, Origin] = field(default_factory=dict)
    own_depths: bool = False
    facts: Values = field(default_factory=dict)
    appraisal: Appraisal | None = None


class Context(Protocol):
    """Whoever runs a source. It is shown the work as that goes on, in case a later step fails."""

    @property
    def folder(self) -> Folder:
        """Where the run's files go."""

    @property
    def is_periodic(self) -> bool:
        """Whether a condition ties opposite faces."""

    @property
    def platens(self) -> Sequence[Platens]:
        """Those that are to load the whole specimen, and no window of it."""

    @property
    def needs_box(self) -> bool:
        """Whether anything else is to be solved, or windows are to be cut."""

    @property
    def needs_outline(self) -> bool:
        """Whether the whole specimen is to be measured with no load."""

    @property
    def needs_whole(self) -> str:
        """The setting, if any, for which the specimen cannot be solved in blocks."""

    @property
    def needs_span(self) -> bool:
        """Whether the solid must join two faces of its box."""

    @property
    def fraction_origin(self) -> Origin:
        """Whether the section rule's solid fraction was given, measured or assumed."""

    @property
    def solids(self) -> int:
        """How many solids the material describes."""

    @property
    def given(self) -> Collection[str]:
        """The geometry's keys that the user has set, even if to their defaults."""

    def tell(self, notes: Iterable[Note]) -> None:
        """Show those that are new."""

    def progress(self, label: str) -> AbstractContextManager[Callable[[float], None]]:
        """Gives a function to call with the share that is done."""

    def save(self, name: str, write: Callable[[Path], object]) -> Path:
        """Write a file in the run's folder, and return where it is."""

    def for_the_report(self, draw: Callable[[Folder], None]) -> None:
        """Draw later, so as not to hold up the conclusion, and only if there is a report."""

    def cached(self, what: str, key: object, make: Callable[[], T]) -> T:
        """What `make` gives and saves, or gave and saved for an earlier job with the same `key`."""


@runtime_checkable
class Source(Protocol):
    @property
    def models(self) -> tuple[type[Model], ...]:
        """The classes that its foam's model may turn out to have."""

    @property
    def inputs(self) -> Sequence[str] | None:
        """The paths of all that `prepare` reads, if what it gives is to be kept for later jobs."""
        return None

    def check(self, section: Section, periodic: bool) -> None:
        """Refuse at once a section rule that it cannot use, or a period that it does not have."""
        if isinstance(section, Pictured):
            raise FoamError(
                "section=pictured is for geometry=fitted3d: use section=volume_fraction"
            )

    def in_blocks(self) -> "Source | None":
        """The one to take if its specimen turns out too large for the memory."""
        return None

    def prepare(self, section: Section, context: Context) -> Prepared:
        """Read, trace or generate the foam, once for a study."""
