"""Writing a volume of bytes as a TIFF stack that ImageJ and foamexp read with its voxel size."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.io.volumes.volume import DRAWN, EXPONENT


def write_stack(
    pages: Iterator[Ints],
    shape: tuple[int, ...],
    spacing: Floats,
    path: Path,
    exponent: float | None = None,
) -> None:
    """Of the `shape` (z, y, x), with pores at 0. The `spacing` is along x, y and z, in metres."""
    import tifffile  # slow to load

    unit, per_metre = ("mm", 1e3) if spacing[0] >= 1e-3 else ("um", 1e6)
    x, y, z = (per_metre * spacing).tolist()
    shares = {EXPONENT: exponent} if exponent else {}
    tifffile.imwrite(
        path,
        pages,
        shape=shape,
        dtype=np.uint8,
        imagej=True,
        resolution=(1 / x, 1 / y),
        metadata={"axes": "ZYX", "spacing": z, "unit": unit, DRAWN: True} | shares,
        compression="zlib",
    )
