"""What tells, without reading much, whether a volume, a picture or a surface has changed."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tifffile import TiffFile

from foamexp.io.images import microscopes
from foamexp.io.patterns import matches
from foamexp.io.volumes import dicom, hdf5, industrial, reading, zarr_stores
from foamexp.io.volumes.volume import plain_name
from foamexp.versions import file_hash

MOST_HASHED = 2**25  # bytes
OPENING = 2**15  # bytes that are hashed in the time that it takes to open a file


def stamp(path: str) -> object:
    """Equal while the files that `open_volume(path)` would read are unchanged, and none is added.

    Small inputs go by their content. Large ones go by size, inode and the times of their last
    change, of which no program can set one back. What is missing or damaged is left to its reader.
    """
    given, found = Path(os.path.expanduser(path)), {}
    for file in _files(given):
        with suppress(OSError):
            if file.is_file():
                found[file] = file.stat()
    is_small = sum(each.st_size + OPENING for each in found.values()) <= MOST_HASHED
    digest, home = hashlib.sha256(), os.path.join(os.path.dirname(os.path.abspath(given)), "")
    for file, state in sorted(found.items(), key=lambda item: str(item[0])):
        mark: object = state.st_size, state.st_ino, state.st_mtime_ns, state.st_ctime_ns
        with suppress(OSError):
            mark = file_hash(file) if is_small else mark
        digest.update(ascii((os.path.abspath(file).removeprefix(home), mark)).encode())
    return digest.hexdigest()


def _files(path: Path) -> Iterator[Path]:
    """Some of them may not exist."""
    with suppress(OSError):
        if path.is_file():
            yield from _of_a_file(path)
        elif zarr_stores.is_zarr(path):
            yield from _below(path)
            if zarr_stores.is_zarr(group := path.resolve().parent):  # which knows its scale
                yield from (group / name for name in (*zarr_stores.MARKS, ".zattrs", ".zmetadata"))
        elif path.is_dir():
            yield from _among(list(path.glob("[!.]*")))
        else:
            folder, names = matches(path)
            paths = [folder / name for name in names]
            yield from _files(paths[0]) if len(paths) == 1 else _among(paths)


def _below(folder: Path) -> Iterator[Path]:
    for place, _, names in os.walk(folder, followlinks=True):
        yield from (Path(place, name) for name in names)


def _among(paths: list[Path]) -> Iterator[Path]:
    """Slices with their settings, or whole volumes. A user's other files do not count."""
    pictures = [path for path in paths if path.name.lower().endswith(reading.PICTURES)]
    others = sorted(set(paths) - set(pictures))
    wholes = reading.wholes_among(others)
    yield from dicom.files_among(others, may_descend=not (wholes or pictures))
    for path in wholes + (pictures if len(pictures) == 1 else []):
        yield from _files(path)
    yield from pictures
    for folder in {picture.parent for picture in pictures}:
        above = Path(os.path.abspath(folder)).parent
        near = [*folder.glob("[!.]*"), *above.glob("[!.]*")]
        yield from (path for path in near if path.suffix.lower() in industrial.SETTINGS)
        yield from folder.glob("[!.]*.[lL][oO][gG]")
    yield from (record for picture in pictures for record in microscopes.records(picture))


def _of_a_file(path: Path) -> Iterator[Path]:
    yield from (path, *reading.data_files(path))
    if (name := plain_name(path)).endswith(reading.PICTURES):
        yield from microscopes.records(path)
    elif not name.endswith(tuple(reading.SUFFIXES)) and (header := reading.header_of(path)):
        yield from (header, *reading.data_files(header))
    if dicom.is_dicom(path):  # a slice stands for its series
        beside = [path] if path.name.upper() == "DICOMDIR" else path.parent.glob("[!.]*")
        yield from dicom.files_among(list(beside), may_descend=False)
    with suppress(Exception):  # a damaged file fails in many ways
        yield from _parts(path)


def _parts(path: Path) -> Iterator[Path]:
    """The other files in which a TIFF or an HDF5 file keeps its voxels."""
    if plain_name(path).endswith(reading.TIFFS):
        with TiffFile(path) as tiff:
            named = re.findall(r"""\bFileName=["'](.*?)["']""", tiff.ome_metadata or "")
            yield from (path.parent / name for name in set(named))
            if tiff.is_mmstack or tiff.is_ndtiff:  # Micro-Manager begins a new file at 4 GB
                yield from (*path.parent.glob("*.tif"), path.with_name("NDTiff.index"))
    elif plain_name(path).endswith(reading.HDF5):
        yield from hdf5.linked_files(path)
