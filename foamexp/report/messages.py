"""Lines for the terminal. This module is quick to load, for the sake of a bad setting's answer."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from contextvars import ContextVar
from typing import Any

from foamexp.errors import reason

INTERRUPTED = 130  # the exit status

is_quiet = ContextVar("is_quiet", default=False)  # then no note or progress is shown


class Lenient:
    """A text stream whose writes cannot fail: not for its encoding, nor for want of a reader."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError, ValueError, AttributeError):  # full or broken, closed, or None
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write("".join(map(self._spelt, text)))
        return len(text)

    def flush(self) -> None:
        with suppress(OSError, ValueError, AttributeError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _spelt(self, sign: str) -> str:
        encoding = self._stream.encoding
        if sign == "±" and not sign.encode(encoding, "ignore"):
            return "+/-"
        return sign.encode(encoding, "backslashreplace").decode(encoding)


def lenient(stream: Any) -> Any:
    return stream if isinstance(stream, Lenient) else Lenient(stream)


def say(text: str) -> None:
    """On standard error."""
    if not is_quiet.get():
        print(text, file=lenient(sys.stderr), flush=True)


def show(*lines: str, end: str = "\n") -> None:
    """On standard output."""
    print(*lines, sep="\n", end=end, file=lenient(sys.stdout), flush=True)


@contextmanager
def lenient_output() -> Iterator[None]:
    """For a whole command, in which libraries print too."""
    try:
        with redirect_stdout(lenient(sys.stdout)), redirect_stderr(lenient(sys.stderr)):
            yield
    finally:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            try:
                stream.flush()
            except OSError:  # Python would try again at its exit, and change the status
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def exit_status(
    action: Callable[[], int | None], wording: Callable[[Exception], str] = reason
) -> int:
    """Run a command, and say in one line what stopped it."""
    try:
        return action() or 0
    except KeyboardInterrupt as interrupt:
        say(str(interrupt) or "interrupted")
        return INTERRUPTED
    except Exception as error:
        if _follows_an_interrupt(error):
            say("interrupted")
            return INTERRUPTED
        say(f"error: {wording(error)}")
        return 1


def _follows_an_interrupt(error: BaseException | None) -> bool:
    """A library that Ctrl-C leaves half way may fail as it cleans up."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def label_warnings() -> None:
    """For a process in which Hydra has not set the log up, as conf/hydra/job_logging does."""
    package = logging.getLogger("foamexp")
    if not package.hasHandlers():
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("warning: %(message)s"))
        package.addHandler(handler)
