"""The voxel size, from the lengths and units that a file states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isclose
from typing import Any

from foamexp.formats.images.scales import metres
from foamexp.formats.volumes.volume import Volume

KEY = "(geometry.pixel_size)"
ROUNDED = 5e-4  # sides that differ by less were rounded when they were saved


@dataclass(frozen=True)
class Stated:
    """A voxel's `sides` along z, y, x and their `units`, with None where the file is silent."""

    sides: Sequence[Any] = (None, None, None)
    units: Sequence[Any] = (None, None, None)
    notes: tuple[str, ...] = ()


def in_millimetres(sides: Sequence[Any], stated: bool = False) -> Stated:
    """Medical imaging counts in millimetres, and writes 1 where it knows no size."""
    if all(side in (1, None) for side in sides):
        return Stated(notes=(f"took a voxel size of 1 mm for a placeholder {KEY}",) * stated)
    note = f"took the voxel size to be in millimetres, as the file names no unit {KEY}"
    return Stated(sides, ["mm"] * 3, () if stated else (note,))


def measured(volume: Volume, stated: Stated) -> Volume:
    """The `volume` with the spacing that follows from what is `stated`."""
    notes = volume.notes + stated.notes
    units = [metres(unit) for unit in stated.units]
    in_metres = any(units[1:])
    z, y, x = (
        _positive(side) * ((unit or 0) if in_metres else unit is None)
        for side, unit in zip(stated.sides, units, strict=True)
    )
    if bool(y) != bool(x):
        y = x = y or x
        notes += (f"assumed square pixels, as only one of their sides is known {KEY}",)
    square = isclose(x, y, rel_tol=ROUNDED)
    if not x or (not in_metres and square and (not z or z == x == 1)):
        return replace(volume, notes=notes)
    if not z:
        z = min(x, y)
        guess = "cubic voxels" if square else "slices one shorter pixel side apart"
        notes += (f"assumed {guess}, as only the size within a slice is known {KEY}",)
    # Formats store z as a decimal, and x and y as rounded fractions.
    y = z if isclose(y, z, rel_tol=ROUNDED) else y
    x = y if square else z if isclose(x, z, rel_tol=ROUNDED) else x
    z, y, x = (float(f"{side:.7g}") for side in (z, y, x))  # single precision holds no more
    return replace(volume, spacing=(z, y, x), in_metres=in_metres, notes=notes)


def _positive(side: Any) -> float:
    """Zero for what is no length."""
    try:
        return abs(float(side)) if abs(float(side)) < inf else 0.0
    except (TypeError, ValueError):
        return 0.0
