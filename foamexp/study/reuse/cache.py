"""Files that took long to make, kept under runs/ in the working folder for later jobs."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from foamexp.report.messages import say
from foamexp.study.reuse.pruning import CACHE, using
from foamexp.versions import source_hash, versions


def cache_key(*inputs: str) -> str:
    """A name for what this code, on these libraries, makes of the `inputs`."""
    text = json.dumps([*inputs, source_hash(), versions()])
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@contextmanager
def cache_entry(*inputs: str) -> Iterator[Path | None]:
    """The folder for what this code makes of these `inputs`, or None if there can be no cache.

    One process holds an entry at a time, so parallel jobs wait for the first and reuse its work.
    """
    entry = CACHE / cache_key(*inputs)
    lock = FileLock(entry / "lock")
    with using([entry]):
        with suppress(OSError, NotImplementedError):  # the latter from a file system without locks
            entry.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=1)
            except Timeout:
                say(f"Waiting for another job that is filling {entry}")
                lock.acquire()
        try:
            yield entry if lock.is_locked else None
        finally:
            lock.release()
