"""Zeiss Xradia's TXM: a compound document that olefile reads, with a stream for each slice."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.scales import Scale
from foamexp.io.volumes.stacks import stacked
from foamexp.io.volumes.volume import SINGLE_SLICE, TRUNCATED, Volume, refuse_dataset

TYPES = {2: "i1", 3: "u1", 4: "<i2", 5: "<u2", 10: "<f4"}
TO_A_FOLDER = 100  # slices


def open_txm(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    from olefile import OleFileIO

    refuse_dataset(dataset)
    document = files.enter_context(OleFileIO(files.enter_context(path.open("rb"))))

    def value(name: str, form: str = "<I") -> int:
        return struct.unpack_from(form, document.openstream(f"ImageInfo/{name}").read())[0]

    count, height, width, kind = map(value, ("NoOfImages", "ImageHeight", "ImageWidth", "DataType"))
    if kind not in TYPES:
        raise FoamError(f"its voxel type, number {kind}, is not supported")
    if count * (length := height * width * np.dtype(TYPES[kind]).itemsize) > path.stat().st_size:
        raise FoamError(f"{TRUNCATED} (its header calls for {width} x {height} x {count})")
    if count < 2 or not length:
        raise FoamError(SINGLE_SLICE)
    names = [f"ImageData{n // TO_A_FOLDER + 1}/Image{n + 1}" for n in range(count)]
    if missing := next((name for name in names if not document.exists(name)), None):
        raise FoamError(f"there is a gap in its slices: {missing} is missing")

    def slices(start: int, stop: int) -> Iterator[np.ndarray]:
        for name in names[start:stop]:
            if len(content := document.openstream(name).read()) != length:
                raise FoamError(TRUNCATED)
            yield np.frombuffer(content, TYPES[kind]).reshape(height, width)

    side = value("PixelSize", "<f") if document.exists("ImageInfo/PixelSize") else None
    return stacked(slices, names).measured(Scale([side] * 3, ["um"] * 3))
