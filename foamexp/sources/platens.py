"""What geometry=voxels reads and says of a whole specimen: its mask, its axes and its section."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import prod
from pathlib import Path

import numpy as np

from foamexp.arrays import Bools, Floats
from foamexp.core.notes import Note
from foamexp.errors import FoamError
from foamexp.io.volumes.reading import is_raw, open_volume
from foamexp.io.volumes.volume import Layout, Volume
from foamexp.mechanics.conditions import AXES, Platens
from foamexp.voxels.segmentation.extent import Extent
from foamexp.voxels.segmentation.phases import FEW
from foamexp.voxels.segmentation.reading import Reader
from foamexp.voxels.segmentation.upright import Upright
from foamexp.voxels.segmentation.whole import Whole


@dataclass(frozen=True, kw_only=True)
class _OfAMask(Layout):
    """Its voxels are the scan's, whatever its header says."""

    pixel_size: list[int] = field(default_factory=lambda: [1, 1, 1])  # type: ignore[assignment]


def read_mask(path: str, reader: Reader) -> Bools:
    layout, file = _OfAMask(), Path(os.path.expanduser(path))
    if is_raw(file):
        width = (size := file.stat().st_size) / (count := prod(reader.shape))
        if width not in (1, 2, 4, 8):
            raise FoamError(
                f"{path} is in no known format, and its {size:,} bytes are not the volume's "
                f"{count:,} voxels with no header"
            )
        layout = _OfAMask(shape=list(reader.shape[::-1]), dtype=f"uint{8 * width:.0f}")
    try:
        with open_volume(path, layout) as volume:
            return marked(volume, path, reader)
    except FoamError as error:  # the keys are the scan's, and choose nothing in a mask
        advice = ": save the mask by itself"
        raise FoamError(
            re.sub(": choose from .* with geometry.dataset$", advice, str(error))
        ) from None


def marked(volume: Volume, name: str, reader: Reader) -> Bools:
    """The bins of what a `reader` reads that are mostly marked: above 0, or of greys, bright."""
    if tuple(volume.shape) != tuple(reader.shape):
        own, other = (" x ".join(map(str, each.shape[::-1])) for each in (volume, reader))
        raise FoamError(f"{name} has {own} voxels, and the volume has {other}")
    own_reader = Reader(volume.shape, volume.slabs, reader.choices)
    values = own_reader.survey().values
    level = (values[0] + values[-1]) / 2 if len(values) > FEW else 0
    mask = own_reader.read(lambda block: block > level, bool) > 0.5
    if min(np.count_nonzero(mask.any(axis=others)) for others in ((0, 1), (0, 2), (1, 2))) < 2:
        raise FoamError(f"{name} marks no volume, within any geometry.crop")
    return mask


def check_axes(extent: Extent, platens: Iterable[Platens]) -> None:
    allowed = [AXES[2 - axis] for axis in extent.axes[::-1]]
    if not allowed:
        raise FoamError("geometry.mask marks no two flat end faces for platens to meet")
    if wrong := sorted({axis for each in platens for axis in each.axes or ()} - {*allowed}):
        raise FoamError(
            f"axes names {' and '.join(wrong)}, but the specimen has end faces for platens only "
            f"along {' and '.join(allowed)}: leave axes out, or give a box of foam as geometry.crop"
        )


def kind_of(extent: Extent) -> str:
    if extent.is_given:
        return "as geometry.mask marks it"
    kind = "a tube" if extent.has_bore else "a cylinder or prism"
    kind = f"{kind} along {AXES[2 - extent.pose.axis]}" if extent.axes else "convex"
    return f"guessed to be {'a block' if extent.is_block else kind} (geometry.mask)"


def described(whole: Whole, upright: Upright, voxel: Floats) -> list[Note]:
    """What was found, and done to it. `voxel` has the sides of the file's."""
    extent, pose = whole.extent, whole.extent.pose
    done = ["left out a holder or skin"] if extent.has_holder else []
    if pose.is_turned:
        done.append(f"turned it by {pose.angle:.1f} deg to stand upright")
    lost = zip(AXES, np.rint(upright.trimmed / voxel)[::-1], strict=True)
    if lengths := [f"{count:.0f} voxels along {name}" for name, count in lost if count]:
        done.append(f"trimmed its ends to planes, by {' and '.join(lengths)} in all")
    notes = [Note("; ".join([f"platens load the whole specimen, {kind_of(extent)}", *done]))]
    if extent.is_given and whole.is_dense:
        text = "there are no pores within geometry.mask, which is to mark the specimen's pores too"
        notes.append(Note(text, is_warning=True))
    return notes


def sections(areas: Floats, platens: Sequence[Platens], in_metres: bool) -> Note:
    """Of the `areas` across x, y and z, those that are loaded."""
    loaded = {axis for each in platens for axis in each.axes or AXES}
    scale, unit = (1e6, "mm2") if in_metres else (1, "square voxels")
    shown = [
        f"{float(f'{scale * area:.4g}'):g} along {axis}"
        for axis, area in zip(AXES, areas, strict=True)
        if area and axis in loaded
    ]
    return Note(f"stress between platens is over its section, in {unit}: {', '.join(shown)}")
