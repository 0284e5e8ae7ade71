"""What a source says of its work, for the terminal, the report and results.nc alike."""

from enum import StrEnum
from typing import NamedTuple


class Origin(StrEnum):
    """Where an input came from: the user, the user's file, or a default."""

    GIVEN = "given"
    MEASURED = "measured"
    ASSUMED = "assumed"


class Note(NamedTuple):
    """One sentence on what a source guessed, assumed or dropped."""

    text: str
    is_warning: bool = False


def mending(changes: dict[str, int]) -> list[Note]:
    """A warning that counts the `changes` made to a file's beams, if there were any."""
    text = ", ".join(f"{count} {what}" for what, count in changes.items())
    return [Note(text, is_warning=True)] if changes else []
