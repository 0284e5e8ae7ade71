"""Starting other processes: where that is safe as copies of this one, which start at once."""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, ContextVar
from functools import cache
from threading import Thread
from typing import Any

from foamexp.report.messages import label_warnings, lenient

POLL_SECONDS = 0.5
STOPS = {signal.SIGINT, signal.SIGTERM}
HOARDING = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**40)}  # which glibc reads

_is_command = ContextVar("is_command", default=False)


@contextmanager
def as_command() -> Iterator[None]:
    """This process runs nothing but foamexp, so all its threads and open files are known."""
    token = _is_command.set(True)
    try:
        yield
    finally:
        _is_command.reset(token)


def may_spread() -> bool:
    """Whether to take further threads and processes for the sake of speed.

    Each thread reserves up to 130 MB of addresses, which under ulimit the libraries may need.
    """
    if sys.platform == "win32":
        return _is_command.get()
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return _is_command.get() and all(limit == resource.RLIM_INFINITY for limit in limits)


def can_fork() -> bool:
    """The system libraries of macOS do not survive it."""
    return may_spread() and sys.platform == "linux"


def start(
    target: Callable[..., None], arguments: tuple, threads: int, fork: bool, hoard: bool = False
) -> Any:
    """A process that ends with this one. Ctrl-C reaches it too, but is for this one to act on.

    One that is no copy may `hoard` the memory that it frees, and so spare the cost of fresh pages.
    """
    if fork:
        context: Any = multiprocessing.get_context("fork")
        options = {}
    else:
        from joblib.externals.loky.backend import get_context

        context = get_context("loky")  # which, unlike spawn, does not import the caller's script
        # OpenBLAS would start a thread for each core, and each would spin for a while.
        options = {"env": {"OPENBLAS_NUM_THREADS": str(threads)} | (HOARDING if hoard else {})}
    process = context.Process(target=_run, args=(os.getpid(), target, arguments), **options)
    with _deaf():
        process.start()
    return process


def stop(processes: Collection[Any]) -> None:
    """Not politely, since one that is still starting would not hear it."""
    for process in processes:
        if process.exitcode is None:
            with suppress(OSError):
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    for process in processes:
        process.join()


@contextmanager
def _deaf() -> Iterator[None]:
    """A child inherits this, and so prints no traceback if it is stopped while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _run(parent: int, target: Callable[..., None], arguments: tuple) -> None:
    signal.set_wakeup_fd(-1)  # a copy would tell its parent of its own signals
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
    # A copy must not write through the progress bar, whose lock may have been held.
    sys.stdout, sys.stderr = lenient(sys.__stdout__), lenient(sys.__stderr__)
    exit_with(parent)
    label_warnings()
    Context().run(target, *arguments)


@cache
def exit_with(parent: int) -> None:
    """End this process soon after its `parent`, so that it computes for no one who was killed."""
    import psutil

    # A killed parent keeps its id until it is reaped, but its children are adopted at once.
    before = os.getppid()

    def watch() -> None:
        while os.getppid() == before and psutil.pid_exists(parent):
            time.sleep(POLL_SECONDS)
        os._exit(1)

    Thread(target=watch, daemon=True).start()
