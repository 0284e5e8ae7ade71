"""Work that is kept under runs/ in the working folder, and found again by what it depends on."""

import ast
import hashlib
import inspect
import io
import logging
import os
import pickle
import re
import shutil
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache, cached_property
from importlib.util import resolve_name
from pathlib import Path
from types import FunctionType, ModuleType
from typing import TypeVar

import joblib
import numpy as np
from filelock import FileLock, Timeout

from foamexp.errors import FoamError
from foamexp.io.folder import Folder
from foamexp.report.messages import say
from foamexp.versions import source_hash, versions

LIBRARY_FOLDERS = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
SOLVES, CACHE = Path("runs", "solves"), Path("runs", "cache")
MOST_BYTES, MOST_ENTRIES = 1e9, 10_000  # of each
ENTRY = re.compile("[0-9a-f]{24}")  # anything else is the user's
MADE = "made.z"  # compressed, and so with a checksum

T = TypeVar("T")

logger = logging.getLogger(__name__)


def cached(
    what: str, key: object, make: Callable[[], T], holds: Callable[[T], bool] = lambda _: True
) -> T:
    """What `make` gives, or gave for this `key` if that still `holds`.

    One process makes an entry at a time, so parallel jobs wait for the first and reuse it.
    """
    entry = CACHE / fingerprint(key)
    lock = FileLock(entry / "lock")
    with suppress(OSError, NotImplementedError):  # the latter from a file system without locks
        entry.mkdir(parents=True, exist_ok=True)
        os.utime(entry)
        try:
            lock.acquire(timeout=1)
        except Timeout:
            say(f"Waiting for another job that is filling {entry}")
            lock.acquire()
    try:
        with suppress(Exception):  # a damaged file fails in many ways
            found: T = joblib.load(entry / MADE)
            if holds(found):
                say(f"Reusing {what}, in {entry}")
                return found
        made = make()
        try:
            with Folder(entry).writing(MADE) as path:
                joblib.dump(made, path)
        except FoamError as error:
            logger.warning(f"{error}; the next job will do that work again")
        return made
    finally:
        lock.release()


def prune(since: float) -> None:
    """Down to the caps, from the entry used longest ago. None goes that was used `since` then."""
    for store in SOLVES, CACHE:
        with suppress(OSError):  # there is none, or another job is pruning it
            entries = sorted(
                (entry.stat().st_mtime, sum(file.stat().st_size for file in entry.iterdir()), entry)
                for entry in store.iterdir()
                if ENTRY.fullmatch(entry.name) and entry.is_dir() and not entry.is_symlink()
            )
            size, count = sum(size for _, size, _ in entries), len(entries)
            for used, own, entry in entries:
                if used >= since or (size <= MOST_BYTES and count <= MOST_ENTRIES):
                    break
                shutil.rmtree(entry, ignore_errors=True)
                size, count = size - own, count - 1


def fingerprint(value: object) -> str:
    """A name for what this code, on these libraries, makes of a value and of any code in it.

    It is equal for equal content in any process. Raises if some of it cannot be pickled or read.
    """
    stream = io.BytesIO()
    pickler = _ContentPickler(stream, protocol=4)
    pickler.fast = True  # no memo, so it does not matter which equal parts are one object
    pickler.dump([value, source_hash(), versions()])
    return hashlib.sha256(stream.getvalue()).hexdigest()[:24]


class _ContentPickler(pickle.Pickler):
    """Its output is only hashed, and never loaded."""

    def reducer_override(self, value: object) -> tuple[type, tuple[list[object]]]:
        if value is tuple:
            return NotImplemented
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return tuple, ([value.dtype.str, value.shape, value.tobytes()],)
        if isinstance(value, type | FunctionType):
            return tuple, ([value.__module__, value.__qualname__, _code(value)],)
        if is_dataclass(value) and "__slots__" not in vars(type(value)):
            state = {
                name: part
                for name, part in vars(value).items()
                if not isinstance(inspect.getattr_static(type(value), name, None), cached_property)
            }
            return tuple, ([type(value), state, [_named_file(part) for part in state.values()]],)
        return NotImplemented


def _named_file(setting: object) -> object:
    """Of the file that a setting names, if it does: a section rule may read it while solving."""
    if not isinstance(setting, str | Path) or not os.path.isfile(os.path.expanduser(setting)):
        return ""
    from foamexp.io.stamps import stamp  # slow to load

    return stamp(str(setting))


@cache  # as the code was when it was first used, which is what runs until it is reloaded
def _code(defined: type | FunctionType) -> list[str]:
    """Hashes of the modules that define a class or function, and of the user's that they import."""
    parents = defined.__mro__ if isinstance(defined, type) else [defined]
    waiting = [sys.modules[parent.__module__] for parent in parents]
    hashes: dict[str, str] = {}
    while waiting:
        module = waiting.pop()
        package = module.__name__.partition(".")[0]
        if module.__name__ in hashes or package in {"foamexp", *sys.stdlib_module_names}:
            continue
        source = Path(inspect.getfile(module)).read_bytes()
        hashes[module.__name__] = hashlib.sha256(source).hexdigest()
        used = [*map(inspect.getmodule, list(vars(module).values())), *_imported(module, source)]
        waiting += [other for other in used if other and _is_users(other)]
    return sorted(hashes.values())


def _imported(module: ModuleType, source: bytes) -> list[ModuleType | None]:
    """From the text, since a number that was imported does not say where it came from."""
    if not inspect.getfile(module).endswith(".py"):
        return []
    return [
        sys.modules.get(resolve_name("." * node.level + (node.module or ""), module.__package__))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom)
    ]


def _is_users(module: ModuleType) -> bool:
    file = vars(module).get("__file__")
    return bool(file and not any(map(Path(file).is_relative_to, LIBRARY_FOLDERS)))
