"""The decorators that compile loops. Import this late: Numba is slow to load."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and keep the machine code for later runs where it can be written."""
    # Numba watches a kernel's own file alone, and would miss a change to what the kernel calls.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    try:
        return njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return njit(**_OPTIONS, **options)(function)


def part(function: Callable[..., Any], inline: bool = True) -> Any:
    """For what only the kernels of its own folder call. Unless `inline`, it is compiled once."""
    bare: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(forceinline=inline, **bare, **_OPTIONS)(function)


@cache
def _digest(folder: Path) -> str:
    files = [
        Path(__file__),
        Path(__file__).parent / "solvers" / "lanes.py",
        *sorted(folder.glob("[!.]*.py")),
    ]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]
