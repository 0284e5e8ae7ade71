"""The failures that users are told about in one sentence, with no traceback."""

import errno
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

# How libraries, and our own refusals, say that the memory does not suffice.
NO_MEMORY = re.compile(
    r"failed to map segment|can(not|'t|) ?allocate|unable to allocate|can't start new thread"
    r"|malloc fails|bad_alloc|(out of|GB of|not enough|insufficient|fit in the) memory",
    re.IGNORECASE,
)
OUT_OF_MEMORY = (
    "it ran out of memory: free some or raise its limit, or take a smaller size or input, or fewer "
    "executor.workers"
)


class FoamError(Exception):
    """Bad input, or a problem without an answer. The message names the cause."""


class NoClosedCellError(FoamError):
    """The beams enclose no area, so there is no domain to solve."""


class NotSpanningError(NoClosedCellError):
    """The solid does not reach every face of its box, so there is no domain to solve."""


class NoResultError(FoamError):
    """A domain has a `lack`, such as "too few cells for a core", and so gives NaN. No failure."""

    def __init__(self, lack: str, advice: str) -> None:
        super().__init__(lack, advice)
        self.lack, self.advice = lack, advice

    def __str__(self) -> str:
        return f"it has {self.lack}: {self.advice}"


class UnreachableError(FoamError):
    """This process cannot read a task's input, which another may then send to it."""


class NotConvergedError(FoamError):
    """An iteration did not reach its tolerance."""

    def __init__(
        self,
        reason: str,
        advice: str = "try solver=dissection, or solver=bddc solver.max_iterations=1000",
    ) -> None:
        super().__init__(reason, advice)
        self.reason, self.advice = reason, advice

    def __str__(self) -> str:
        return f"{self.reason}: {self.advice}"


class SingularError(FoamError):
    """The structure is a mechanism, or too close to one for floating point."""

    def __init__(self, message: str = "the system is singular: the network is a mechanism") -> None:
        super().__init__(message)


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Begin the message of a failure with the name of the `file` that it is about."""
    try:
        yield
    except FoamError as error:
        raise type(error)(f"{file}: {error}") from error


def lacks_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or (
        isinstance(error, OSError) and error.errno == errno.ENOMEM
    ):
        return True
    cause = error.__cause__
    return bool(NO_MEMORY.search(str(error)) or (cause and lacks_memory(cause)))


def reason(error: BaseException) -> str:
    """What to tell the user of any failure."""
    if isinstance(error, FoamError):
        return str(error)
    return OUT_OF_MEMORY if lacks_memory(error) else f"{type(error).__name__}: {error}"


def suggestion(word: str, options: Collection[str]) -> str:
    """The end of a message about a misspelt `word`, if one of the `options` is near it."""
    near = get_close_matches(word.lower(), sorted(options), 1)
    return f"; did you mean {near[0]}?" if near else ""


def unknown_choice(key: str, word: str, options: Collection[str]) -> FoamError:
    choices = ", ".join(options)
    return FoamError(f"unknown {key} '{word}': choose from {choices}{suggestion(word, options)}")


def first_line(error: BaseException) -> str:
    """For a warning, which does not say what kind of failure it was."""
    text = reason(error) if lacks_memory(error) else str(error).strip().partition("\n")[0]
    return text or type(error).__name__


def counted(count: int, noun: str) -> str:
    """For a message: "1 piece", or "1,200 pieces"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def name_of(paths: object) -> str:
    """For a message: the name of one file, or of a pair."""
    return " and ".join(map(str, paths)) if isinstance(paths, list | tuple) else str(paths)
