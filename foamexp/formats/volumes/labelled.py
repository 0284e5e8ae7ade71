"""What the names of dimensions, coordinates and attributes say of an HDF5 or netCDF array."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foamexp.errors import FoamError
from foamexp.formats.images.scales import metres
from foamexp.formats.volumes.spacing import KEY, Stated, measured
from foamexp.formats.volumes.stored import long_axes, rescaled, volume_of
from foamexp.formats.volumes.volume import Volume

SIZE = re.compile(r"((?:element|voxel|pixel)_?size|spacing)(_xyz|_zyx)?(?:_([a-zµ]+))?")
AXIS = re.compile(r"(?:.*_|n|dim)?([xyz])(?:_?dim)?")
ALONG_X = re.compile(r"(?<=size)_x(?=_|$)|(?<=spacing)_x(?=_|$)")  # as in voxel_size_x
UNWRITTEN = 9.969209968386869e36  # netCDF's default fill value for floats


@dataclass(frozen=True)
class Dimension:
    name: str = ""
    positions: Any = None
    unit: Any = None


def labelled_volume(
    array: Any,
    chunks: Sequence[int] | None,
    dimensions: Sequence[Dimension],
    own: Mapping[str, Any],
    inherited: Mapping[str, Any],
) -> Volume:
    """`own` are the array's attributes, and `inherited` those of its group and its file."""
    axes = _order(long_axes(array.shape), dimensions)
    volume = volume_of(array, axes, chunks)
    if axes != sorted(axes):
        volume = replace(volume, notes=("took x, y and z from the names of its dimensions",))
    along = [dimensions[axis] for axis in axes]
    stated = Stated(list(map(_step, along)), [text(each.unit) for each in along])
    if not any(map(metres, stated.units)):
        stated = _attributed(own, axes) or _attributed(inherited, axes) or stated
    blanks = [*np.ravel(own.get("_FillValue", [])), *np.ravel(own.get("missing_value", []))]
    if text(own.get("_Unsigned")).lower() == "true" and volume.dtype.kind == "i":
        signed, unsigned = volume, np.dtype(f"u{volume.dtype.itemsize}")
        blanks = list(np.array(blanks, signed.dtype).view(unsigned))
        volume = replace(
            signed,
            dtype=unsigned,
            blocks=lambda *span: (block.astype(unsigned) for block in signed.blocks(*span)),
        )
    if volume.dtype.kind == "f":
        blanks = [blank for blank in blanks or [UNWRITTEN] if not np.isnan(blank)]
    slope, intercept = np.ravel(own.get("scale_factor", 1)), np.ravel(own.get("add_offset", 0))
    return measured(rescaled(volume, float(slope[0]), float(intercept[0]), blanks), stated)


def text(value: Any) -> str:
    """An attribute may be a string, bytes, or an array of either."""
    first = next(iter(np.ravel(value)), "")
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)


def _order(axes: list[int], dimensions: Sequence[Dimension]) -> list[int]:
    """Axes named like x, nx, dim_x or tomo_xdim take that place, and the others keep order."""
    found = {axis: AXIS.fullmatch(dimensions[axis].name.lower()) for axis in axes}
    named = {name[1]: axis for axis, name in found.items() if name}
    others = (axis for axis in axes if axis not in named.values())
    return [named[letter] if letter in named else next(others) for letter in "zyx"]


def _step(dimension: Dimension) -> float | None:
    if dimension.positions is None or np.dtype(dimension.positions.dtype).kind not in "iuf":
        return None
    positions = np.asarray(dimension.positions[:], float)
    step = float(positions[-1] - positions[0]) / (len(positions) - 1)
    if not (abs(np.diff(positions) - step) <= 0.1 * abs(step)).all():  # allows for rounding
        raise FoamError(f"its coordinate {dimension.name} is not evenly spaced: resample it")
    return step


def _attributed(attributes: Mapping[str, Any], axes: list[int]) -> Stated | None:
    """From an attribute such as element_size_um, or voxel_size with voxel_size_unit."""
    attributes = {key.lower(): value for key, value in attributes.items()}
    for key in list(filter(ALONG_X.search, attributes)):
        apart = [attributes.get(ALONG_X.sub(f"_{axis}", key), []) for axis in "xyz"]
        if len(sides := np.hstack(apart)) == 3:
            attributes[ALONG_X.sub("_xyz", key)] = sides
    options = []
    for key in sorted(attributes, key=lambda key: "pixel" in key):  # perhaps a detector's
        found, sides = SIZE.fullmatch(key), np.ravel(attributes[key])
        if not found or sides.dtype.kind not in "iuf" or len(sides) not in (1, 3):
            continue
        keys = (
            f"{key}_unit",
            f"{found[1]}_unit",
            f"{found[1]}_units",
            "voxel_unit",
            "unit",
            "units",
        )
        unit = found[3] or next((text(attributes[k]) for k in keys if k in attributes), None)
        if found[3] and not metres(unit):
            continue
        note = f"took the attribute {key} to be in the order of the array's axes {KEY}"
        customary = key == "element_size_um" and axes == sorted(axes)
        doubtful = bool(np.ptp(sides)) and not (found[2] or customary)
        order = {"_xyz": [2, 1, 0], "_zyx": [0, 1, 2]}.get(found[2], np.argsort(np.argsort(axes)))
        options.append(Stated(np.resize(sides, 3)[order].tolist(), [unit] * 3, (note,) * doubtful))
    return max(options, key=lambda each: bool(metres(each.units[0])), default=None)
