"""DICOM: which files are the slices of one volume, their order, their spacing and their greys."""

import filecmp
import os
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.rasters import blaming
from foamexp.io.images.scales import KEY, Scale
from foamexp.io.patterns import natural
from foamexp.io.volumes.dicom_files import Frame, frames_of, pixels_of
from foamexp.io.volumes.stacks import stacked
from foamexp.io.volumes.volume import (
    FEW,
    SHEARED,
    SINGLE_SLICE,
    Volume,
    chosen,
    listed,
    plain_name,
    refuse_dataset,
    several,
)

SUFFIXES = (".dcm", ".dicom", ".ima")
# With no preamble, a file begins with an early tag of group 2 or 8, and its type or its length.
BARE = re.compile(rb"[\x02\x08]\0[\0-\x20]\0(UL|OB|UI|CS|DA|TM|SH|[\x02-\x80]\0\0\0)")
UNEVEN = 0.25  # of the spacing: a missing slice puts another further from its place
TILT = 0.5  # degrees

Stack = list[Frame]


def is_dicom(path: Path) -> bool:
    """By its content. One that is cut too short to tell goes by its suffix."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(132)
            is_named = plain_name(path).endswith(SUFFIXES)
            return is_named or start[128:] == b"DICM" or bool(BARE.match(start))
    return False


def files_among(paths: list[Path], may_descend: bool = True) -> list[Path]:
    """With all those under a DICOMDIR. If there are none, it `may_descend` into the only folder."""
    if index := next((path for path in paths if path.name.upper() == "DICOMDIR"), None):
        below = (path for path in index.parent.rglob("[!.]*") if path != index)
        return sorted(filter(is_dicom, below), key=natural)
    if (found := list(filter(is_dicom, paths))) or not may_descend:
        return found
    folders = [path for path in paths if path.is_dir() and not path.is_symlink()]
    return files_among(sorted(folders[0].glob("[!.]*"))) if len(folders) == 1 else []


def stacks_among(paths: Iterable[Path]) -> list[Stack]:
    frames = []
    for path in paths:
        with blaming(f"its file {path.name}"):
            frames += frames_of(path)
    return stacks_of(frames)


def stacks_of(frames: list[Frame]) -> list[Stack]:
    """Those of each volume, in no order. A few that lie beside a volume are previews."""
    found = []
    for alike in _parted(frames, lambda frame: frame.grid):
        series = _parted(alike, lambda frame: frame.series)
        is_careless = len(series) == len(alike) > 2  # some converters begin one for each slice
        found += [stack for each in ([alike] if is_careless else series) for stack in _passes(each)]
    least = FEW if any(len(stack) > FEW for stack in found) else 1
    return [stack for stack in found if len(stack) > least]


def _parted(frames: Stack, key: Callable[[Frame], Hashable]) -> list[Stack]:
    parts = defaultdict(list)
    for frame in frames:
        parts[key(frame)].append(frame)
    return list(parts.values())


def _passes(frames: Stack) -> list[Stack]:
    """A series may pass over the same places several times, as for two energies."""
    if len({frame.position for frame in frames}) < len(frames):
        for which in range(len(frames[0].phase)):
            parts = _parted(frames, lambda frame: frame.phase[which])  # noqa: B023
            if len(parts) > 1 and min(map(len, parts)) > 1:
                return [stack for part in parts for stack in _passes(part)]
    return [frames]


def open_dicom(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    """A file of many frames, a DICOMDIR, or one slice that stands for its series."""
    if path.name.upper() == "DICOMDIR":
        return open_series(stacks_among(paths := files_among([path])), paths, dataset)
    if not (frames := frames_of(path)):
        return open_series([], [path], dataset)
    if frames[0].grid.file:
        return open_series(stacks_among([path]), [path], dataset)
    refuse_dataset(dataset)
    for stack in stacks_among(filter(is_dicom, sorted(path.parent.glob("[!.]*")))):
        if any(frame.path == path for frame in stack):
            volume, note = _volume(stack), "read the whole series of this slice (geometry.path)"
            return replace(volume, notes=(note, *volume.notes))
    raise FoamError(SINGLE_SLICE)


def open_series(stacks: list[Stack], paths: list[Path], dataset: str | None) -> Volume:
    """One of the `stacks` that were found among the `paths`."""
    if not stacks:
        if any(map(frames_of, paths)):
            raise FoamError(SINGLE_SLICE)
        raise FoamError("it holds no slices of a scan, but only localizers, reports or previews")
    names = [stack[0].series_number for stack in stacks]
    if not all(names) or len(set(names)) < len(names):
        names = [str(number) for number in range(1, len(stacks) + 1)]
    if dataset is None and len(stacks) > 1:
        options = [
            f"{name} ({f'{s[0].description} ' if s[0].description else ''}with {len(s)} slices, "
            f"as in {s[0].path.name})"
            for name, s in zip(names, stacks, strict=True)
        ]
        raise FoamError(several(len(stacks), "series of slices", options))
    volume = _volume(stacks[names.index(chosen(names, dataset, "series"))])
    used = {frame.path for stack in stacks for frame in stack}
    if others := [path.name for path in paths if path not in used]:
        note = f"left out {listed(others, 3)}, as no part of the series (geometry.path)"
        return replace(volume, notes=(note, *volume.notes))
    return volume


def _volume(stack: Stack) -> Volume:
    frames, spacing, notes = _ordered(stack)
    first, is_rescaled = frames[0], any(frame.rescale != (1, 0) for frame in frames)
    if first.grid.inversion is not None:
        notes.append("inverted its greys, as it is MONOCHROME1, so that they are as it is shown")

    def grey(frame: Frame, stored: np.ndarray) -> np.ndarray:
        if (inversion := frame.grid.inversion) is not None:
            stored = (inversion - stored.astype(float)).astype(stored.dtype)
        slope, intercept = frame.rescale
        return (slope * stored.astype(float) + intercept).astype("f4") if is_rescaled else stored

    def slices(start: int, stop: int) -> Iterator[np.ndarray]:
        for path, group in groupby(frames[start:stop], lambda frame: frame.path):
            pixels = pixels_of(path, own := list(group))
            for frame in own:
                with blaming(f"its slice {frame.name}"):
                    values = grey(frame, stored := next(pixels))
                if frame.padding and first.padding:  # one grey, by which a fill is known later
                    fill = grey(first, np.array(first.padding[:1]).astype(stored.dtype))
                    is_padding = (stored >= frame.padding[0]) & (stored <= frame.padding[1])
                    values = np.where(is_padding, fill, values)
                yield values

    next(slices(len(frames) - 1, len(frames)))  # a file that is cut short lacks this one first
    volume = replace(stacked(slices, [frame.name for frame in frames]), notes=tuple(notes))
    return volume.measured(Scale([spacing, *first.grid.pixel], ["mm"] * 3))


def _ordered(frames: Stack) -> tuple[Stack, float | None, list[str]]:
    """With the distance between them in millimetres, and notes."""
    first, notes = frames[0], []
    stated = first.between or first.thickness
    places = {frame.position for frame in frames}
    if is_placed := None not in places and len(places) > 1:
        heights = _heights(frames)
    else:
        heights = _numbers(frames)
        notes.append(f"its slices have no positions, so they were taken by their numbers {KEY}")
    order = np.argsort(heights, kind="stable").tolist()
    kept = order[:1]
    for index in order[1:]:
        before, frame = frames[kept[-1]], frames[index]
        if heights[index] > heights[kept[-1]]:
            kept.append(index)
        elif before.path == frame.path or not filecmp.cmp(before.path, frame.path, shallow=False):
            what = "position" if is_placed else "number"
            raise FoamError(f"its slices {before.name} and {frame.name} have the same {what}")
    if copies := [frames[index].name for index in sorted(set(order) - set(kept))]:
        notes.append(f"left out {listed(copies, 3)}, as copies of other slices (geometry.path)")
    frames, heights = [frames[index] for index in kept], heights[kept]
    if len(frames) == 1:
        raise FoamError(SINGLE_SLICE)
    steps = np.diff(heights)
    step, usual = float(steps.mean()), np.quantile(steps, 0.5, method="lower")
    rounding = abs(heights - np.linspace(heights[0], heights[-1], len(heights))).max()
    if rounding > UNEVEN * step:
        odd, unit = int(abs(steps - usual).argmax()), " mm" if is_placed else ""
        raise FoamError(
            f"there is a gap in its slices, or they are unevenly spaced: they are {usual:.4g}{unit}"
            f" apart, but {steps[odd]:.4g}{unit} between {frames[odd].name} and "
            f"{frames[odd + 1].name}"
        )
    if not is_placed:
        return frames, stated, notes
    for side in filter(None, (stated, *first.grid.pixel)):  # which have more digits than positions
        if abs(side - step) * len(steps) <= 2 * rounding:
            return frames, side, notes
    if first.thickness and abs(first.thickness / step - 1) > 0.01:
        text = f"its slices are {step:.4g} mm apart by their positions, and {first.thickness:.4g}"
        notes.append(f"{text} mm thick; a voxel's height is the first {KEY}")
    return frames, step, notes


def _heights(frames: Stack) -> np.ndarray:
    """Along the normal of the slices, which makes x, y and z right-handed."""
    places = np.array([frame.position for frame in frames])
    along = places[:, np.ptp(places, axis=0).argmax()]
    line = places[along.argmax()] - places[along.argmin()]
    normal = np.cross(*np.reshape(frames[0].orientation or [0] * 6, (2, 3)))
    normal = normal if normal.any() else line
    normal = normal / np.linalg.norm(normal)
    drift = np.linalg.norm(np.cross(line, normal))
    tilt = np.degrees(np.arctan2(drift, abs(line @ normal)))
    if tilt > TILT and drift > (frames[0].grid.pixel[1] or 0) / 2:
        raise FoamError(f"its slices are tilted by {tilt:.3g} deg, as by a gantry, so {SHEARED}")
    return places @ normal


def _numbers(frames: Stack) -> np.ndarray:
    """Those in the headers, or else the last in the files' names."""
    numbers = [frame.number for frame in frames]
    if None in numbers or len(set(numbers)) == 1:
        found = (re.findall("[0-9]+", os.path.splitext(f.path.name)[0]) for f in frames)
        numbers = [int(each[-1]) if each else None for each in found]
    if None in numbers:
        raise FoamError("its slices have neither positions nor numbers, so their order is unknown")
    return np.array(numbers, float)
