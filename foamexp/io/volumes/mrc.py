"""MRC files, whose header mrcfile reads."""

import gzip
from contextlib import ExitStack
from math import inf
from pathlib import Path

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.scales import KEY, Scale
from foamexp.io.volumes.streams import Stream
from foamexp.io.volumes.volume import SHEARED, Volume, long_axes, refuse_dataset, volume_of

IMOD = 1146047817  # its stamp, after which the lowest bit says that bytes are signed


def open_mrc(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    import mrcfile
    from mrcfile import utils

    refuse_dataset(dataset)
    # Older files lack the marks that a strict reading asks for.
    with mrcfile.open(path, permissive=True, header_only=True) as opened:
        header = opened.header
    dtype, shape = utils.data_dtype_from_header(header), utils.data_shape_from_header(header)
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
    if dtype == "i1" and (not flags % 2 if stamp == IMOD else header.dmax > 127):
        dtype = np.dtype("u1")
    file = files.enter_context(path.open("rb"))
    codec = gzip.open if path.suffix.lower() == ".gz" else None
    stream = Stream(file, shape, dtype, codec, header.nbytes + int(header.nsymbt), spare=inf)
    axes, along = long_axes(shape), [int(header[key]) for key in ("maps", "mapr", "mapc")]
    if sorted(along) == [1, 2, 3]:  # which of x, y and z its sections, rows and columns are
        axes = [axes[along.index(axis)] for axis in (3, 2, 1)]
    if any(angle and abs(angle - 90) > 0.1 for angle in header.cellb.item()):
        raise FoamError(SHEARED)
    sides = [float(header.cella[axis]) / max(1, int(header[f"m{axis}"])) for axis in "zyx"]
    if np.allclose(sides, 1):
        note = f"took a voxel size of 1 angstrom for a placeholder {KEY}"
        return volume_of(stream, axes).measured(Scale(notes=(note,)))
    return volume_of(stream, axes).measured(Scale(sides, ["angstrom"] * 3))
