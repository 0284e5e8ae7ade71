"""VTK's XML image data, compressed, for ParaView."""

import zlib
from base64 import b64encode
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

MARK = "<!-- written by foamexp -->"
HEAD = (
    f'<?xml version="1.0"?>\n{MARK}\n'
    '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" '
    'header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
    '<ImageData WholeExtent="{0}" Origin="0 0 0" Spacing="{1}">\n<Piece Extent="{0}">\n<CellData>\n'
)
TAIL = "</CellData>\n</Piece>\n</ImageData>\n</VTKFile>\n"


def write_vti(
    arrays: Iterable[tuple[str, Iterable[NDArray]]],
    shape: Sequence[int],
    spacing: Sequence[float],
    path: Path,
) -> None:
    """Each of the `arrays` has a name, and a page (y, x, ...) for each z. One is held at a time.

    The `shape` and the `spacing` are along z, y and x.
    """
    extent = " ".join(f"0 {count}" for count in shape[::-1])
    with open(path, "wb") as file:
        file.write(HEAD.format(extent, " ".join(f"{side:.17g}" for side in spacing[::-1])).encode())
        for name, pages in arrays:
            blocks, length = [], 0
            for page in pages:
                blocks.append(zlib.compress(raw := page.astype("<f4").tobytes(), 1))
                length = len(raw)
            sizes = np.array([len(blocks), length, length, *map(len, blocks)], "<u8")
            components = length // (4 * shape[1] * shape[2])
            kind = f'type="Float32" NumberOfComponents="{components}" format="binary"'
            file.write(f"<DataArray Name={quoteattr(name)} {kind}>".encode())
            file.write(b64encode(sizes.tobytes()) + b64encode(b"".join(blocks)) + b"</DataArray>\n")
        file.write(TAIL.encode())
