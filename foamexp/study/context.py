"""What a run does for its source: it shows the work, and keeps what is slow for later jobs."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from foamexp.core.analysis import Unloaded
from foamexp.core.notes import Note, Origin
from foamexp.io.folder import Folder
from foamexp.mechanics.conditions import Platens
from foamexp.report.messages import say
from foamexp.report.progress import showing_share
from foamexp.study.cache import cached
from foamexp.study.inputs import fraction_origin
from foamexp.study.job import Study

T = TypeVar("T")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunContext:
    folder: Folder
    is_periodic: bool = False
    fraction_origin: Origin = Origin.GIVEN
    solids: int = 1
    platens: Sequence[Platens] = ()
    needs_box: bool = True
    needs_span: bool = True
    needs_outline: bool = False
    given: frozenset[str] = frozenset()
    told: set[Note] = field(default_factory=set)
    undrawn: list[Callable[[Folder], None]] = field(default_factory=list)
    progress = staticmethod(showing_share)

    @classmethod
    def of(cls, study: Study, folder: Folder) -> "RunContext":
        used = [condition for _, condition in study.solved_under]
        platens = [each for each in used if isinstance(each, Platens) and not study.sizes]
        needs_span = any(each.needs_span(study.material) for each in study.analyses.values())
        outlined = [each for each in used if isinstance(each, Unloaded) and not study.sizes]
        needs_box = len(platens) + len(outlined) < len(used)
        needs = study.material.count, platens, needs_box, needs_span, bool(outlined)
        return cls(folder, study.is_periodic, fraction_origin(study), *needs, study.given)

    def tell(self, notes: Iterable[Note]) -> None:
        for note in notes:
            if note not in self.told:
                (logger.warning if note.is_warning else say)(note.text)
                self.told.add(note)

    def save(self, name: str, write: Callable[[Path], object]) -> Path:
        with self.folder.writing(name) as path:
            write(path)
        return self.folder.path / name

    def for_the_report(self, draw: Callable[[Folder], None]) -> None:
        self.undrawn.append(draw)

    def cached(self, what: str, key: object, make: Callable[[], T]) -> T:
        before = len(self.folder.files)

        def with_its_files() -> tuple[T, dict[Path, bytes]]:
            made, names = make(), self.folder.files[before:]
            return made, {name: (self.folder.path / name).read_bytes() for name in names}

        made, files = cached(what, [what, key], with_its_files)
        for name, content in files.items():
            if name not in self.folder.files[before:]:
                self.save(str(name), partial(Path.write_bytes, data=content))
        return made
