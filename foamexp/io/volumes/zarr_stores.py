"""Zarr of version 2 or 3, as an array, a group, xarray's dataset or OME's multiscale image."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.scales import Scale
from foamexp.io.volumes.hdf5 import Coordinate, labelled, named_axes, note_on_gaps
from foamexp.io.volumes.volume import (
    TRUNCATED,
    Stored,
    View,
    Volume,
    chosen,
    chosen_array,
)

MARKS = ("zarr.json", ".zarray", ".zgroup")
LABELS = 8  # values: more are greys
PROBES = 32  # faces of missing chunks that are looked at


class Level(NamedTuple):
    """One resolution of an OME image, with a name, a unit and a side for each axis."""

    is_finest: bool
    names: list[str]
    units: list[str | None]
    sides: np.ndarray


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in MARKS)


def open_zarr(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    if not is_zarr(path):
        raise FoamError(f"it is truncated, or is no folder with one of {', '.join(MARKS)}")
    import zarr  # slow to load

    root, nodes = zarr.open(path, mode="r"), dict[str, Any]()
    if isinstance(root, zarr.Group):
        nodes = {"": root, **dict(sorted(root.members(max_depth=None)))}
    elif is_zarr(parent := (path := path.resolve()).parent):  # which knows its scale
        nodes = {"": zarr.open(parent, mode="r"), path.name: root}
        path = parent
    arrays = {n: node for n, node in nodes.items() if isinstance(node, zarr.Array)} or {"": root}
    levels = dict(each for name, node in nodes.items() for each in _levels(name, node.attrs))
    lost = [name for name, level in levels.items() if level.is_finest and name not in arrays]
    if lost and isinstance(root, zarr.Group):
        raise FoamError(f"it is truncated: its array {lost[0]} is missing")
    shapes = {n: array.shape for n, array in arrays.items() if isinstance(array, zarr.Array)}
    images = {n: shapes[n] for n, level in levels.items() if level.is_finest and n in shapes}
    images = {n: shape for n, shape in images.items() if "labels" not in n.split("/")} or images

    def channels(name: str) -> int:
        names = levels[name].names if name in levels else []
        return shapes[name][names.index("c")] if "c" in names else 1

    if len(images or shapes) == 1 and channels(name := next(iter(images or shapes))) > 1:
        options = [str(number) for number in range(channels(name))]
        channel = int(chosen(options, dataset, "channels"))
    elif channels(name := chosen_array((images if dataset is None else {}) or shapes, dataset)) > 1:
        advice = f"give {path / name} as geometry.path, and a channel from 0 as geometry.dataset"
        raise FoamError(f"its image {name} has {channels(name)} channels: {advice}")
    else:
        channel = None
    folder, array = posixpath.dirname(name), arrays[name]
    beside = {
        posixpath.basename(key): Coordinate(posixpath.basename(key), each, _plain(each.attrs))
        for key, each in arrays.items()
        if each.ndim == 1 and posixpath.dirname(key) == folder
    }
    scopes = [_plain(each.attrs) for each in (array, nodes.get(folder, array))]
    return _volume(array, path / name, levels.get(name), channel, beside, scopes)


def _levels(group: str, attributes: Mapping[str, Any]) -> Iterator[tuple[str, Level]]:
    """By the names of their arrays. Before version 0.4, axes had only names, or not even those."""
    for image in attributes.get("ome", attributes).get("multiscales", []):
        axes = [{"name": a} if isinstance(a, str) else a for a in image.get("axes", "tczyx")]
        names = ["c" if axis.get("type") == "channel" else axis["name"].lower() for axis in axes]
        for number, level in enumerate(image["datasets"]):
            steps = [t for own in (level, image) for t in own.get("coordinateTransformations", [])]
            sides = np.prod([np.ones(len(axes)), *(t["scale"] for t in steps if "scale" in t)], 0)
            name = posixpath.normpath(posixpath.join(group, level["path"]))
            yield name, Level(not number, names, [axis.get("unit") for axis in axes], sides)


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Those that HDF5 could hold too. xarray spells a fill value in its own way."""
    return {
        key: value
        for key, value in attributes.items()
        if all(
            isinstance(v, int | float | str) for v in (value if type(value) is list else [value])
        )
        and not (key == "_FillValue" and isinstance(value, str))
    }


def _volume(
    array: Any,
    folder: Path,
    level: Level | None,
    channel: int | None,
    beside: dict[str, Coordinate],
    scopes: list[dict[str, Any]],
) -> Volume:
    names = array.metadata.to_dict().get("dimension_names") or array.attrs.get("_ARRAY_DIMENSIONS")
    names = level.names if level else names or [""] * array.ndim
    stored: Stored = array
    if channel is not None:
        at = names.index("c")
        shape = *array.shape[:at], 1, *array.shape[at + 1 :]
        stored = View(shape, array.dtype, lambda key: array[*key[:at], channel, *key[at + 1 :]])
    dimensions, scale = [[Coordinate(name or "")] for name in names], None
    if level:
        axes = named_axes(stored.shape, dimensions, {}, [])[0]
        scale = Scale(level.sides[axes].tolist(), [level.units[axis] for axis in axes])
    volume = labelled(stored, array.chunks, dimensions, beside, scopes, scale)
    return replace(volume, notes=(*volume.notes, *_gaps(array, folder)))


def _gaps(array: Any, folder: Path) -> list[str]:
    """A note on missing chunks. Writers leave out those that hold nothing but the fill value.

    That value then shows at their faces too, so one that lies against other greys was lost.
    """
    sides, found = np.array(array.shards or array.chunks), set()
    for path in (path for path in folder.rglob("[c0-9]*") if path.is_file()):
        if re.fullmatch(r"c?[./\d]+", key := path.relative_to(folder).as_posix()):
            found.add(tuple(map(int, re.findall(r"\d+", key))))
            _check_length(path, array)
    total = prod(-(-n // int(side)) for n, side in zip(array.shape, sides, strict=True))
    notes = note_on_gaps(len(found), total, array.fill_value)
    array[
        tuple((sides * min(found)).tolist())
    ]  # which fails if its chunks are smaller than it says
    if not notes:
        return notes
    low, high, probes = np.min([*found], axis=0), np.max([*found], axis=0), 0
    steps = np.vstack([np.eye(array.ndim, dtype=int), -np.eye(array.ndim, dtype=int)])
    for place, step in ((np.array(place), step) for place in sorted(found) for step in steps):
        gap = place + step
        if probes == PROBES or tuple(gap) in found or (gap < low).any() or (gap > high).any():
            continue
        start = np.where(step > 0, gap * sides - 1, place * sides)
        ends = zip(start.tolist(), (start + np.where(step, 1, sides)).tolist(), strict=True)
        face, probes = array[tuple(slice(*each) for each in ends)], probes + 1
        greys = np.unique(face)
        if (
            len(greys) > LABELS
            and np.isfinite(greys).all()
            and (array.fill_value or 0) not in greys
        ):
            name = ".".join(map(str, gap))
            raise FoamError(f"there is a gap in its voxels: the chunk {name} is missing")
    return notes


def _check_length(chunk: Path, array: Any) -> None:
    """Blosc believes the length that a chunk states, and would read beyond a truncated one."""
    if not array.shards and "blosc" in str(array.compressors[-1:]).lower():
        with chunk.open("rb") as file:
            stated = int.from_bytes(file.read(16)[12:], "little")
        if chunk.stat().st_size < max(stated, 16):
            raise FoamError(TRUNCATED)
