"""What a file is taken for."""

import os
from contextlib import suppress
from enum import Enum
from pathlib import Path

from foamexp.errors import FoamError
from foamexp.io.networks.reading import TABLES, is_network, unsupported

# How PNG, TIFF, BigTIFF and JPEG begin.
PICTURES = b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\xff\xd8\xff"


class Kind(Enum):
    """A table may hold a network or tiles. An image goes by its content, under any other suffix."""

    IMAGE = "an image"
    TABLE = "a table of beams"
    MESH = "a network file"
    TILE_SET = "a saved tile set"

    @classmethod
    def of(cls, path: Path | str | list[str]) -> "Kind":
        if not isinstance(path, Path | str):  # tables of nodes and of elements
            return cls.TABLE
        suffix = Path(path).suffix.lower()
        if suffix == ".nc":
            return cls.TILE_SET
        if suffix in TABLES:
            return cls.IMAGE if suffix == ".dat" and _is_picture(Path(path)) else cls.TABLE
        return cls.MESH if is_network(path) or unsupported(path) else cls.IMAGE


def is_volume(path: Path) -> bool:
    """Whether only geometry=voxels reads it. Stacks and folders of pictures serve others too."""
    if path.suffix.lower() == ".dat" or _is_picture(path):
        return False
    if is_network(path) and path.suffix.lower() not in (".vtk", ".mat"):
        return False
    from foamexp.io.images.rasters import blaming  # these are slow to load
    from foamexp.io.volumes.reading import holds_voxels

    with suppress(FoamError), blaming(path.name):
        return holds_voxels(path)
    return False


def _is_picture(path: Path) -> bool:
    with suppress(OSError), open(os.path.expanduser(path), "rb") as file:
        return file.read(4).startswith(PICTURES)
    return False
