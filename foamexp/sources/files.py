"""What sources do with `geometry.path`, and with the keys that say how to read it."""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from math import inf
from pathlib import Path
from typing import TypeGuard

from foamexp.core.notes import Note, Origin, named
from foamexp.errors import FoamError, name_of
from foamexp.io.kinds import Kind, is_volume
from foamexp.io.networks.reading import Paths
from foamexp.plane.tracing.choices import Choices
from foamexp.versions import file_hash

BUILTIN = "builtin"  # as a path: the built-in image, for a source whose null means something else
IMAGE_KEYS = tuple(field.name for field in fields(Choices))


@dataclass(frozen=True)
class FileSource(Choices):
    """A file, its scale, and the choices for reading it if it is an image."""

    path: str | None = None
    pixel_size: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pixel_size is not None and not 0 < self.pixel_size < inf:
            raise FoamError(f"geometry.pixel_size must be positive, not {self.pixel_size}")
        if self.file is not None and os.path.exists(self.file) and is_volume(self.file):
            raise FoamError(f"{self.path} is a volume: solve it with geometry=voxels")
        if self.file is not None and os.path.isdir(self.file):
            raise FoamError(f"geometry.path: '{self.path}' is a folder: name one file in it")
        if self.file is not None and not os.path.isfile(self.file):
            raise FoamError(f"geometry.path: there is no file '{self.path}'")
        if self.slice and self.file is None:
            raise FoamError("geometry.slice has no use without a stack at geometry.path")

    @property
    def name(self) -> str:
        return "built-in image" if self.file is None else str(self.path)

    @property
    def file(self) -> Path | None:
        """None for what is built in."""
        return None if self.path in (None, BUILTIN) else Path(os.path.expanduser(str(self.path)))

    @property
    def kind(self) -> Kind:
        return Kind.of(self.path or BUILTIN)

    @property
    def stored_name(self) -> str:
        """The file's name without its folder, as text that netCDF can hold."""
        return Path(str(self.path)).name.encode(errors="replace").decode()

    def plain(self, pixel_size: float | None = None) -> "FileSource":
        """Its file and how to read it, without the other keys of its geometry."""
        return FileSource(self.path, pixel_size, **{key: getattr(self, key) for key in IMAGE_KEYS})

    def image_hash(self) -> str:
        """Empty for the built-in image."""
        try:
            return "" if self.file is None else file_hash(self.file)
        except OSError as error:
            raise FoamError(f"cannot read the image {self.file}: {error.strerror}") from error

    def check_kind(self, reader: str, *kinds: Kind) -> None:
        """Refuse a file that is of none of the `kinds` which the setting `reader` takes."""
        if self.kind not in kinds:
            home = "real, or with geometry=real3d if it lies in space"
            home = "tiles" if self.kind is Kind.TILE_SET else home
            raise FoamError(
                f"{self.path} is {self.kind.value}, which {reader} cannot use: "
                f"solve it with geometry={home}"
            )

    def refuse(self, keys: tuple[str, ...], when: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise FoamError(f"geometry.{key} has no use {when}")

    def named(self, notes: Iterable[Note]) -> list[Note]:
        return named(self.name, notes)


def is_pair(path: object) -> TypeGuard[Collection[object]]:
    return isinstance(path, list | tuple | dict)


def check_pair(path: Collection[object], pixel_size: float | None) -> None:
    if isinstance(path, dict) or len(path) != 2 or not all(map(_may_be_a_table, path)):
        raise FoamError(
            "geometry.path must be one file, or tables of nodes and of elements as "
            f"[nodes.csv,elements.csv], not {path}"
        )
    for each in path:
        FileSource(path=str(each), pixel_size=pixel_size)


def paths_of(path: object) -> Paths:
    files = [Path(os.path.expanduser(str(each))) for each in (path if is_pair(path) else [path])]
    return (files[0], files[1]) if files[1:] else files[0]


def scale_origin(of_file: object, pixel_size: object) -> Origin:
    """Whether the user gave the scale, or the file has a unit."""
    if pixel_size:
        return Origin.GIVEN
    return Origin.MEASURED if of_file else Origin.ASSUMED


def scale_of(paths: Paths, unit: float | None, pixel_size: float | None) -> float:
    """What takes the coordinates as they were read to metres.

    A drawing's unit is often just its program's default, so that one alone may be overruled.
    """
    if unit is None or pixel_size is None:
        return pixel_size or 1.0
    if isinstance(paths, Path) and paths.suffix.lower() == ".dxf":
        return pixel_size / unit
    raise FoamError(f"{name_of(paths)} gives its own unit: leave geometry.pixel_size out")


def _may_be_a_table(path: object) -> bool:
    """Under any suffix but that of a picture or a mesh."""
    is_picture = str(path).lower().endswith((".png", ".tif", ".tiff", ".jpg", ".jpeg"))
    return isinstance(path, str) and Kind.of(path) is not Kind.MESH and not is_picture
