"""The cap on what is kept under runs/. The entries that were used longest ago go first."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

SOLVES, CACHE, IN_USE = Path("runs", "solves"), Path("runs", "cache"), Path("runs", ".in_use")
MOST_BYTES, MOST_ENTRIES = 1e9, 10_000  # of each of the first two
ENTRY = re.compile("[0-9a-f]{24}")  # anything else is the user's
GATE_SECONDS = 30


@contextmanager
def using(entries: Iterable[Path]) -> Iterator[None]:
    """These folders are not pruned meanwhile, and count as used at the end."""
    entries = list(entries)
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError), _gate():
            for entry in entries:
                mark = IN_USE.absolute() / f"{entry.name}.{uuid4().hex}"
                stack.callback(_remove, mark)
                stack.enter_context(FileLock(mark))
        try:
            yield
        finally:
            for entry in entries:
                with suppress(OSError):
                    os.utime(entry)


def prune(since: float) -> None:
    """What is in use stays, and so does what has been used `since` that time."""
    for store in SOLVES, CACHE:
        with suppress(OSError, NotImplementedError):  # without locks, nothing is known to be idle
            entries = sorted(_entries(store))
            size, count = sum(size for _, size, _ in entries), len(entries)
            for used, own, entry in entries:
                if used >= since or (size <= MOST_BYTES and count <= MOST_ENTRIES):
                    break
                with _gate():
                    if not _is_in_use(entry) and _used(entry) <= used:
                        shutil.rmtree(entry, ignore_errors=True)
                        size, count = size - own, count - 1


def _gate() -> FileLock:
    """No entry is taken into use between the look at it and its removal."""
    return FileLock(IN_USE / "gate", timeout=GATE_SECONDS)


def _entries(store: Path) -> Iterator[tuple[float, int, Path]]:
    """The time of its last use and the bytes of each."""
    for entry in store.iterdir():
        if ENTRY.fullmatch(entry.name) and not entry.is_symlink():
            with suppress(OSError), os.scandir(entry) as files:  # another job may be pruning too
                yield _used(entry), sum(file.stat().st_size for file in files), entry


def _used(entry: Path) -> float:
    with suppress(FileNotFoundError):
        return entry.stat().st_mtime
    return 0


def _is_in_use(entry: Path) -> bool:
    """The mark of a job that was killed is not locked."""
    for mark in IN_USE.glob(f"{entry.name}.*"):
        try:
            with FileLock(mark, timeout=0):
                pass
        except Timeout:
            return True
        _remove(mark)
    return False


def _remove(mark: Path) -> None:
    with suppress(OSError):
        mark.unlink()
