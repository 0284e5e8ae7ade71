"""What a run does for its source: it shows the work, and keeps what is slow for later jobs."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from foamexp.core.analysis import Unloaded
from foamexp.core.memory import free_memory
from foamexp.core.notes import Note, Origin
from foamexp.core.source import Prepared, Source
from foamexp.io.folder import Folder
from foamexp.mechanics.conditions import Platens
from foamexp.mechanics.section import Section
from foamexp.report.messages import say
from foamexp.report.progress import showing_share
from foamexp.study.cache import cached
from foamexp.study.inputs import fraction_origin
from foamexp.study.job import Study

ALIKE = 1.5  # the ratio within which the free memory counts as unchanged

T = TypeVar("T")

logger = logging.getLogger(__name__)


class Kept(NamedTuple):
    """All that a source gave and left, with so much memory `free`.

    It `is_sound` unless the source's files changed while it read them.
    """

    prepared: Prepared
    told: list[Note]
    undrawn: list[Callable[[Folder], None]]
    free: float
    is_sound: bool


@dataclass(frozen=True)
class RunContext:
    """Each field that is compared is one that a source's foam may depend on."""

    folder: Folder = field(compare=False)
    keeps: bool = field(compare=False)
    is_periodic: bool = False
    fraction_origin: Origin = Origin.GIVEN
    solids: int = 1
    platens: Sequence[Platens] = ()
    needs_box: bool = True
    needs_span: bool = True
    needs_outline: bool = False
    needs_whole: str = ""
    given: Sequence[str] = ()
    told: list[Note] = field(default_factory=list, compare=False)
    undrawn: list[Callable[[Folder], None]] = field(default_factory=list, compare=False)
    progress = staticmethod(showing_share)

    @classmethod
    def of(cls, study: Study, folder: Folder, keeps: bool) -> "RunContext":
        used = [condition for _, condition in study.solved_under]
        platens = [each for each in used if isinstance(each, Platens) and not study.sizes]
        needs_span = any(each.needs_span(study.material) for each in study.analyses.values())
        outlined = [each for each in used if isinstance(each, Unloaded) and not study.sizes]
        needs_box = len(platens) + len(outlined) < len(used)
        needs = study.material.count, platens, needs_box, needs_span, bool(outlined)
        whole = [f"analysis={name}" for name, a in study.analyses.items() if not a.takes_blocks]
        whole += [f"export={form}" for form in study.exports]
        given = sorted(key for key in study.given if key.startswith("geometry."))
        return cls(
            folder,
            keeps,
            study.is_periodic,
            fraction_origin(study),
            *needs,
            whole[0] if whole and not study.sizes else "",
            given,
        )

    def prepared(self, source: Source, section: Section) -> Prepared:
        """What the `source` gives, or gave an earlier job. A user's class may read anything."""
        is_ours = all(type(each).__module__.startswith("foamexp.") for each in (source, section))
        if (paths := source.inputs) is None or not (self.keeps and is_ours):
            return source.prepare(section, self)
        from foamexp.io.stamps import stamp  # slow to load

        stamps, free, before = list(map(stamp, paths)), free_memory(), len(self.told)

        def make() -> Kept:
            prepared = source.prepare(section, self)
            is_sound = stamps == list(map(stamp, paths))
            return Kept(prepared, self.told[before:], [*self.undrawn], free, is_sound)

        def holds(kept: Kept) -> bool:
            """A source may choose its resolution by the memory."""
            return kept.is_sound and free / ALIKE <= kept.free <= free * ALIKE

        asked = [vars(self)[each.name] for each in fields(self) if each.compare]
        kept = self.cached("the prepared geometry", [source, section, asked, stamps], make, holds)
        self.tell(kept.told)
        self.undrawn[:] = kept.undrawn
        return kept.prepared

    def tell(self, notes: Iterable[Note]) -> None:
        for note in notes:
            if note not in self.told:
                (logger.warning if note.is_warning else say)(note.text)
                self.told.append(note)

    def save(self, name: str, write: Callable[[Path], object]) -> Path:
        with self.folder.writing(name) as path:
            write(path)
        return self.folder.path / name

    def for_the_report(self, draw: Callable[[Folder], None]) -> None:
        self.undrawn.append(draw)

    def cached(
        self,
        what: str,
        key: object,
        make: Callable[[], T],
        holds: Callable[[T], bool] = lambda _: True,
    ) -> T:
        if not self.keeps:
            return make()
        before = len(self.folder.files)

        def with_its_files() -> tuple[T, dict[Path, bytes]]:
            made, names = make(), self.folder.files[before:]
            return made, {name: (self.folder.path / name).read_bytes() for name in names}

        made, files = cached(what, [what, key], with_its_files, lambda found: holds(found[0]))
        for name, content in files.items():
            if name not in self.folder.files[before:]:
                self.save(str(name), partial(Path.write_bytes, data=content))
        return made
