"""Which volumes lie among the files and folders that a pattern matches."""

import os
import re
from contextlib import suppress
from pathlib import Path

from foamexp.io.patterns import natural
from foamexp.io.volumes.reading import FEW, HEADERS, PICTURES, PREVIEW, WHOLES, series_among
from foamexp.io.volumes.stacks import is_stack

LONGEST_HEADER = 2**16  # bytes


def volumes_among(paths: list[Path], pattern: str) -> tuple[list[Path], list[Path]]:
    """The path of each volume, which for slices is a pattern, and the files that are of none.

    The `pattern` is the last part of the one that the `paths` match.
    """
    folders: dict[Path, list[Path]] = {}
    for path in paths:
        folders.setdefault(path.parent, []).append(path)
    volumes, others = [], []
    for folder, own in folders.items():
        found, rest = _of_a_folder(own, folder / pattern)
        volumes += found
        others += rest
    # If no format is known, the reader is to say what it needs.
    return (sorted(volumes, key=natural), others) if volumes else (others, [])


def _of_a_folder(paths: list[Path], pattern: Path) -> tuple[list[Path], list[Path]]:
    headers = b"\n".join(_start(path) for path in paths if path.name.lower().endswith(HEADERS))
    paths = [path for path in paths if not _is_named(path, headers)]
    wholes = [path for path in paths if _is_whole(path)]
    stems = {path.name.partition(".")[0] for path in wholes}
    rest = [path for path in paths if path not in wholes]
    pictures = [path for path in rest if path.name.lower().endswith(PICTURES)]
    if not wholes:
        return [pattern] if pictures[1:] else pictures, [p for p in rest if p not in pictures]
    names = {path.name for path in wholes}
    for series in series_among([path.name for path in (*wholes, *pictures)]).values():
        own = [name for _, name in series]
        is_of_previews = all(name.partition(".")[0] in stems for name in own)
        if len(own) > FEW and names.isdisjoint(own) and not is_of_previews:
            wholes.append(pattern.with_name(_pattern_of(own)))
            rest = [path for path in rest if path.name not in own]
    # A stack that was cut short may pass for one slice, and must not be dropped unseen.
    doubtful = [p for p in rest if p.suffix.lower() in PICTURES[:2] and not PREVIEW.search(p.name)]
    return wholes + doubtful, [path for path in rest if path not in doubtful]


def _is_whole(path: Path) -> bool:
    name = path.name.lower()
    return (
        path.is_dir() or name.endswith(WHOLES) or (name.endswith(PICTURES[:2]) and is_stack(path))
    )


def _start(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(LONGEST_HEADER)
    return b""


def _is_named(path: Path, headers: bytes) -> bool:
    """As the data file of one of them."""
    line = rb"(?im)^(ElementDataFile *=|data ?file:) *(\./)?%b\s*$" % re.escape(
        os.fsencode(path.name)
    )
    return bool(headers and re.search(line, headers))


def _pattern_of(names: list[str]) -> str:
    start = os.path.commonprefix(names)  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])  # noqa: RUF071
    return f"{start}*{end[::-1]}"
