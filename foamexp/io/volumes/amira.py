"""A uniform lattice of Amira or Avizo: a few lines of text, and then its arrays."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from math import inf, prod
from pathlib import Path
from typing import IO

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.scales import Scale
from foamexp.io.volumes.streams import (
    PIECE,
    Codec,
    Inflated,
    Pieces,
    Stream,
    c_type,
    decoded_text,
    spelt,
    streamed,
)
from foamexp.io.volumes.volume import TRUNCATED, Volume, chosen

FIRST_DATA = re.compile(rb"\n@\d+\s*?\n")
ARRAY = re.compile(
    r"(?m)^\s*Lattice\s*\{\s*(?P<type>\w+)(?:\[(?P<width>\d+)\])?\s+(?P<name>[^\s}]+)\s*\}[\s=]*"
    r"@(?P<number>\d+)(?:\s*\((?P<packing>\w+),\s*(?P<length>\d+)\))?"
)


def open_amira(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    file = files.enter_context(path.open("rb"))
    start = file.read(PIECE)
    if not (re.match(rb"# *(AmiraMesh|Avizo)", start) and (data := FIRST_DATA.search(start))):
        raise FoamError("it is truncated, or has no Amira header")
    header = decoded_text(start[: data.start()])
    form, arrays = (
        header.partition("\n")[0],
        {each["name"]: each for each in ARRAY.finditer(header)},
    )
    if not (arrays and (sizes := re.search(r"define\s+Lattice((?:\s+\d+){3})", header))):
        raise FoamError("it holds no lattice of voxels")
    if re.search(r'CoordType\s+"(?!uniform)', header):
        raise FoamError("its lattice is not uniform: resample it on a rectangular grid")
    shape, wanted = list(map(int, sizes[1].split()[::-1])), chosen(arrays, dataset, "arrays")
    file.seek(data.start())
    for array in sorted(arrays.values(), key=lambda each: int(each["number"])):
        dtype = c_type(array["type"].replace("byte", "uchar"), "LITTLE" not in form)
        count = prod(shape) * int(array["width"] or 1)
        while (line := file.readline(PIECE)).strip() != f"@{array['number']}".encode():
            if not line:
                raise FoamError(TRUNCATED)
        if array["name"] == wanted:
            break
        if "ASCII" not in form:
            file.seek(int(array["length"] or count * dtype.itemsize), 1)
    if count > prod(shape):
        raise FoamError(f"its array {wanted} has {array['width']} values for each voxel")
    codecs: dict[str | None, Codec | None] = {"HxZip": Inflated, None: None}
    codecs["HxByteRLE"] = lambda packed: Pieces(_runs(packed))
    if "ASCII" in form:
        codecs[None] = lambda text: Pieces(spelt(text, count, dtype))
    if array["packing"] not in codecs:
        raise FoamError(f"its compression, {array['packing']}, is not supported")
    if file.tell() + int(array["length"] or 0) > path.stat().st_size:
        raise FoamError(TRUNCATED)
    volume = streamed(Stream(file, shape, dtype, codecs[array["packing"]], spare=inf))
    return volume.measured(_scale(header, shape))


def _scale(header: str, shape: list[int]) -> Scale:
    """The box runs between the centres of the outer voxels."""
    if not (boxes := re.findall(r"(?m)(?:^|[{,])\s*BoundingBox((?:\s+[-+.\deE]+){6})", header)):
        return Scale()
    lengths = np.diff(np.array(boxes[-1].split(), float))[::-2]
    sides = (lengths / np.subtract(shape, 1)).tolist()
    if unit := re.search(r'Units\s*\{[^}]*?Coordinates\s+"([^"]+)"', header):
        return Scale(sides, [unit[1]] * 3)
    return Scale() if np.allclose(sides, 1) else Scale.medical(sides)


def _runs(file: IO[bytes]) -> Iterator[bytes]:
    """A count under 128 repeats the next byte. A higher one, less 128, counts plain bytes."""
    while code := file.read(1):
        yield file.read(code[0] - 128) if code[0] > 127 else file.read(1) * code[0]
