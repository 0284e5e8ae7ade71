"""Which volumes lie among the files and folders that a pattern matches."""

import os
from pathlib import Path

from foamexp.errors import FoamError
from foamexp.io.images.rasters import blaming
from foamexp.io.patterns import natural
from foamexp.io.volumes import dicom
from foamexp.io.volumes.dicom_files import frames_of
from foamexp.io.volumes.reading import (
    PICTURES,
    PREVIEW,
    data_files,
    series_among,
    wholes_among,
)
from foamexp.io.volumes.stacks import is_stack
from foamexp.io.volumes.volume import FEW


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
    known = set(wholes_among(paths))
    data = {file for path in known for file in data_files(path)}
    wholes = [path for path in paths if path in known or path.is_dir() or _is_stack(path)]
    stems = {path.name.partition(".")[0] for path in wholes}
    rest = [p for p in paths if not (p in wholes or p in data or data & {*data_files(p)})]
    pictures = [path for path in rest if path.name.lower().endswith(PICTURES)]
    if marked := set(filter(dicom.is_dicom, set(rest) - set(pictures))):
        rest = [path for path in rest if path not in marked]
        firsts = _series(sorted(marked, key=natural))
        if len(firsts) == 1 and len(marked) > 1 and not wholes:
            return [pattern], rest
        wholes += firsts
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


def _is_stack(path: Path) -> bool:
    return path.name.lower().endswith(PICTURES[:2]) and is_stack(path)


def _series(paths: list[Path]) -> list[Path]:
    """A file of each DICOM series, which stands for all of it, and each that cannot be read."""
    frames, damaged = [], []
    for path in paths:
        try:
            with blaming(path.name):
                frames += frames_of(path)
        except FoamError:
            damaged.append(path)
    found = list(dict.fromkeys(stack[0].path for stack in dicom.stacks_of(frames)))
    # The jobs of the slices beside a damaged file will name it.
    return found if any(not frame.grid.file for frame in frames) and found else found + damaged


def _pattern_of(names: list[str]) -> str:
    start = os.path.commonprefix(names)  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])  # noqa: RUF071
    return f"{start}*{end[::-1]}"
