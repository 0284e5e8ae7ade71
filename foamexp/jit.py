"""The decorators that compile loops. Import this late: Numba is slow to load."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numba
from numba.core import base, caching, compiler, registry, serialize
from numba.core.types.misc import unliteral

from foamexp.progress import NOTICE, Step, tell

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_BARE = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Callable[P, R], fastmath: set[str] | bool = False) -> Callable[P, R]:
    """Compile on first use, and keep the machine code for later runs where it can be written."""
    return _cached(function, fastmath=fastmath)


def bare_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """As `kernel`, for one that makes and returns no array, and so need count no references.

    Numba counts them with atomic operations, which can take most of the time of a tight loop.
    """
    return _cached(function, _nrt=False)


def _cached(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    compiled = numba.njit(no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written
        compiled._cache = _Cache(function)
    return compiled


def inline_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """For what only the kernels of its own folder call. It is copied into each."""
    return numba.njit(forceinline=True, **_BARE)(function)


def bare_inline(function: Callable[P, R]) -> Callable[P, R]:
    """As `inline_kernel`, for what only bare kernels call. It is quicker to compile."""
    options = {**_BARE, "forceinline": True, "_nrt": False, "nopython": True}
    return _Inlined(function, targetoptions=options)


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """As `inline_kernel`, for what is too long to be copied."""
    return numba.njit(forceinline=False, **_BARE)(function)  # or it inherits its caller's


def can_be_cached(compiled: Any) -> bool:
    """Whether a kernel has a cache, which as yet holds no code of it for this processor."""
    return isinstance(compiled._cache, _Cache) and compiled._cache.is_empty(compiled.targetctx)


class _Inlined(registry.CPUDispatcher):
    """Compiled once for all constant arguments, and not once for each."""

    def get_call_template(self, args: tuple, kws: dict) -> tuple:
        return super().get_call_template(tuple(map(unliteral, args)), kws)


class _Cache(caching.FunctionCache):
    """One file for each signature, behind a checksum that also covers the sources.

    Numba's own cache would raise on damage or run damaged code, and it watches a kernel's file
    alone, so it would miss a change to what the kernel calls.
    """

    def __init__(self, function: Callable[P, R]) -> None:
        super().__init__(function)
        self._sources = _digest(Path(function.__code__.co_filename).parent)

    def load_overload(self, signature: object, context: base.BaseContext) -> object:
        context.refresh()
        if code := self._read(self._file(signature, context)):
            return self._impl.rebuild(context, pickle.loads(code))
        if self._py_func.__module__.startswith("foamexp.solvers"):  # others take a second or two
            _tell_of_the_wait()
        return None

    def save_overload(self, signature: object, compiled: compiler.CompileResult) -> None:
        if self._impl.check_cachable(compiled):
            file = self._file(signature, compiled.target_context)
            code = serialize.dumps(self._impl.reduce(compiled))
            with suppress(OSError):
                file.write_bytes(self._checksum(file, code) + code)

    def is_empty(self, context: base.BaseContext) -> bool:
        files = Path(self.cache_path).glob(f"{self._stem(context)}.*.nbc")
        return not any(map(self._read, files))

    def _read(self, file: Path) -> bytes | None:
        with suppress(OSError):
            content = file.read_bytes()
            if content[:32] == self._checksum(file, content[32:]):
                return content[32:]
        return None

    def _file(self, signature: object, context: base.BaseContext) -> Path:
        return Path(self.cache_path, f"{self._stem(context)}.{_key(signature)}.nbc")

    def _stem(self, context: base.BaseContext) -> str:
        """Machines with unlike processors, or held to other instructions, may share a folder."""
        return f"{self._impl.filename_base}.{_key(context.codegen().magic_tuple())}"

    def _checksum(self, file: Path, code: bytes) -> bytes:
        return sha256(f"{numba.__version__} {self._sources} {file.name}".encode() + code).digest()


def _key(value: object) -> str:
    return sha256(str(value).encode()).hexdigest()[:12]


@cache  # once in a process
def _tell_of_the_wait() -> None:
    tell(Step("Compiling the solver for this machine; later runs start at once", kind=NOTICE))


@cache
def _digest(folder: Path) -> str:
    """Of all that the kernels in a `folder` can call."""
    own = Path(__file__)
    files = [own, own.parent / "solvers" / "simd.py", *sorted(folder.glob("[!.]*.py"))]
    return sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
