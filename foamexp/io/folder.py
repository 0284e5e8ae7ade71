"""A run's output folder: its lock, and the ledger that tells the run's files from the user's."""

import json
import logging
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from foamexp.errors import FoamError
from foamexp.versions import file_hash

RESULTS, SUMMARY, REPORT, TILE_SET = "results.nc", "summary.csv", "report.html", "tileset.nc"
STIFFNESS, SPECIMENS, FITTED = "stiffness.csv", "specimens.csv", "fitted.yaml"
LEDGER, LOCK = ".foamexp/files.jsonl", ".foamexp/lock"
EARLIER = ".foamexp/earlier"  # holds the earlier run until the new one has results
ANY, JOB = "any", "job"  # in place of a hash: a file of Hydra's, and the folder of a sweep's job

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ledger:
    """Each line has a name within `folder`, and the hash of what was written under it."""

    folder: Path

    def exists(self) -> bool:
        return (self.folder / LEDGER).is_file()

    def add(self, marks: dict[str, str]) -> None:
        (self.folder / LEDGER).parent.mkdir(exist_ok=True)
        with open(self.folder / LEDGER, "a", encoding="ascii") as file:
            # Each line begins with its break, so that a torn one spoils no other.
            file.writelines(f"\n{json.dumps(pair)}" for pair in marks.items())

    def is_intact(self, name: str) -> bool:
        """Whether the run wrote this file, and nobody has changed it."""
        return self._is_as(name, self._marks().get(name, set()))

    def intact(self) -> list[str]:
        return [name for name, marks in self._marks().items() if self._is_as(name, marks)]

    def jobs(self) -> list[str]:
        return [name for name, marks in self._marks().items() if JOB in marks]

    def _is_as(self, name: str, marks: set[str]) -> bool:
        file = self.folder / name
        with suppress(OSError):
            return bool(marks) and file.is_file() and (ANY in marks or file_hash(file) in marks)
        return False

    def _marks(self) -> dict[str, set[str]]:
        marks: dict[str, set[str]] = {}
        with suppress(OSError):
            for line in (self.folder / LEDGER).read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    name, mark = json.loads(line)
                    if (path := Path(name)).parts and not path.anchor and ".." not in path.parts:
                        marks.setdefault(name, set()).add(mark)
        return marks


@dataclass(frozen=True)
class Folder:
    """`files` lists what this run wrote, relative to `path`, which may hold other files too.

    With a `ledger`, none of those is overwritten. The run's `inputs` are not even renamed.
    """

    path: Path
    files: list[Path] = field(default_factory=list)
    ledger: Ledger | None = None
    inputs: frozenset[Path] = frozenset()

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A path to write to, which becomes `name` only when the write has succeeded."""
        final = self.path / name
        if final.resolve() in self.inputs:
            raise FoamError(f"cannot write {final}, which this run reads: choose another folder")
        aside = final.with_name(f".{uuid4().hex}{final.suffix}")
        try:
            final.parent.mkdir(exist_ok=True)
            yield aside
            self.make_way(name, file_hash(aside) if self.ledger else ANY)
            aside.replace(final)
        except (OSError, RuntimeError) as error:  # netCDF raises the latter
            cause = error.strerror if isinstance(error, OSError) else None
            raise FoamError(f"cannot write {final}: {cause or error}") from error
        finally:
            with suppress(OSError):
                aside.unlink()
        self.files.append(Path(name))

    def make_way(self, name: str, mark: str) -> None:
        """Enter a file in the ledger before it is written. The user's of that name is renamed."""
        if not self.ledger:
            return
        file = self.path / name
        if file.is_file() and file.resolve() not in self.inputs and not self.ledger.is_intact(name):
            stems = (f"{file.stem}_yours_{n}".removesuffix("_1") for n in count(1))
            free = next(new for new in map(file.with_stem, stems) if not os.path.lexists(new))
            file.rename(free)
            logger.warning(f"{file} was not as a run left it, and is now {free.name}")
        self.ledger.add({name: mark})


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """Refuse a folder in which another run is at work, or `wait` for its end."""
    lock = FileLock(path / LOCK, blocking=wait)
    try:
        lock.acquire()
    except Timeout:
        raise FoamError(
            f"another run is writing to {path}: wait for its end, or choose another folder"
        ) from None
    except (OSError, NotImplementedError):  # a file system without locks
        pass
    try:
        yield
    finally:
        lock.release()


@contextmanager
def claimed(
    path: Path, inputs: Collection[Path] = (), records: Collection[str] = ()
) -> Iterator[Folder]:
    """The folder for a new run, which reads the files `inputs`. Hydra writes the `records`.

    The earlier run is put back if the new one writes nothing, and deleted once that has results.
    """
    root = path.resolve()
    ledger, aside = Ledger(root), root / EARLIER
    folder = Folder(root, ledger=ledger, inputs=frozenset(file.resolve() for file in inputs))

    def movable() -> list[str]:
        return [name for name in _files(root) if (root / name).resolve() not in folder.inputs]

    with locked(root):
        earlier = movable()
        if aside.exists() and RESULTS not in earlier:  # the last run came to nothing
            _move(earlier, root, None)
            earlier = []
        elif earlier:
            _move(_files(aside), aside, None)
            _move(earlier, root, aside)
        try:
            try:
                root.mkdir(parents=True, exist_ok=True)
                ledger.add({})
                for name in records:
                    folder.make_way(name, ANY)
            except OSError as error:
                raise FoamError(f"cannot write to the folder {path}: {error.strerror}") from error
            yield folder
        finally:
            if earlier and not folder.files and not ledger.jobs():
                _move(movable(), root, None)
                _move(earlier, aside, root)
            elif Path(RESULTS) in folder.files:
                _move(_files(aside), aside, None)
            elif (aside / RESULTS).exists():
                logger.warning(f"the earlier run in this folder is kept in {aside}")


def _files(path: Path) -> list[str]:
    """Those of the run in a folder, and of its jobs, with their ledgers."""
    if not (ledger := Ledger(path)).exists():
        return []
    names = [*ledger.intact(), LEDGER]
    for job in ledger.jobs():
        if (path / job / LOCK).exists():
            with locked(path / job):  # a cluster's job may outlive its sweep
                names.append(f"{job}/{LOCK}")
        names += [f"{job}/{name}" for name in _files(path / job)]
    return names


def _move(names: list[str], origin: Path, target: Path | None) -> None:
    """With no `target`, delete them. Subfolders that this empties go too."""
    for name in names:
        try:
            if target:
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                (origin / name).replace(target / name)
            else:
                (origin / name).unlink()
        except FileNotFoundError:
            pass
        except OSError as error:
            logger.warning(f"cannot move the earlier run's {origin / name}: {error.strerror}")
    # The run's own folder holds its lock, and so stays.
    for emptied in sorted({up for name in names for up in Path(name).parents}, reverse=True):
        with suppress(OSError):
            os.rmdir(origin / emptied)
