"""Voxels that follow one another in a file, plainly or compressed: raw, NumPy and medical files.

NRRD, MetaImage, NIfTI and Analyze list x first, which is the fastest index. Their libraries would
read all the voxels at once, or overlook a wrong length, so they only parse the headers.
"""

import bz2
import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from io import BufferedReader
from math import isfinite, prod
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
from numpy.lib import format as npy

from foamexp.errors import FoamError
from foamexp.io.images.scales import Scale
from foamexp.io.units import metres
from foamexp.io.volumes.volume import (
    SHEARED,
    SINGLE_SLICE,
    TRUNCATED,
    Key,
    Layout,
    Volume,
    chosen,
    chosen_array,
    long_axes,
    plain_type,
    refuse_dataset,
    volume_of,
)

PIECE = 2**20  # bytes read at a time
LINE_END = 2  # bytes that an editor may have added to a file
TIGHT = 100  # a header that claims a higher ratio of compression is checked at once
TOO_LONG = "it holds more voxels than its header says"
NRRD_CODECS = {"raw": None, "gzip": gzip.open, "gz": gzip.open, "bzip2": bz2.open, "bz2": bz2.open}
NRRD_SPACE = ("domain", "space", "???", "none")  # the kinds of axis that hold no channels
C_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i4", "longlong": "i8"}
C_TYPES |= {f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)}
C_TYPES |= {f"u{name}": f"u{code[1]}" for name, code in C_TYPES.items()}
C_TYPES |= {"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"}

T = TypeVar("T")
Codec = Callable[[IO[bytes]], Any]  # gives the decoded bytes, as a file to read


class Inflated:
    """A zlib stream, for which the standard library has no file object."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.state = file, zlib.decompressobj(zlib.MAX_WBITS | 32)

    def read(self, count: int) -> bytes:
        while not self.state.eof:
            packed = self.state.unconsumed_tail or self.file.read(PIECE)
            if piece := self.state.decompress(packed, count):
                return piece
            if not packed:
                raise FoamError(TRUNCATED)
        return b""


class Pieces:
    """Bytes that come in `pieces` of any length, as a file to read."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self.pieces, self.held = pieces, bytearray()

    def read(self, count: int) -> bytes:
        while len(self.held) < count and (piece := next(self.pieces, None)) is not None:
            self.held += piece
        piece = bytes(self.held[:count])
        del self.held[:count]
        return piece


def spelt(file: IO[bytes], count: int, dtype: np.dtype | None) -> Iterator[bytes]:
    """So many numbers that are written as text, after which the `file` then stands.

    With no `dtype`, they are only passed over.
    """
    while count:
        text = bytearray(file.read(PIECE // 16))
        while text[-1:].strip() and len(text) < PIECE and (sign := file.read(1)):
            text += sign
        if not text:
            raise FoamError(TRUNCATED)
        if len(words := bytes(text).split(None, count)) > count:
            file.seek(-len(words.pop()), 1)
        count -= len(words)
        yield b"" if dtype is None else np.array(words, float).astype(dtype).tobytes()


class Stream:
    """An array in C order, `skip` bytes into what a `codec` makes of a `file` from here on.

    Reading goes on from where it stopped, so one pass decompresses the file once. With a negative
    `skip`, the array is the end of the file. Up to `spare` bytes may follow it. What a `codec`
    gives has the right length if that `is_checked`.
    """

    def __init__(
        self,
        file: IO[bytes],
        shape: Sequence[int],
        dtype: np.dtype,
        codec: Codec | None = None,
        skip: int = 0,
        spare: float = LINE_END,
        is_checked: bool = False,
    ) -> None:
        plain_type(dtype)  # before bytes are taken for objects
        self.file, self.origin, self.codec, self.position = file, file.tell(), codec, 0
        self.shape, self.dtype = tuple(map(int, shape)), dtype
        self.spare = spare
        if min(self.shape, default=1) < 0:
            raise FoamError(f"its header is damaged, as it gives the size {self.shape[::-1]}")
        self.decoded: IO[bytes] | None = None
        size = prod(self.shape) * dtype.itemsize
        if codec and skip < 0:
            raise FoamError("a header of unknown length is not supported in compressed data")
        length = skip + size if is_checked else max(0, file.seek(0, 2) - self.origin)
        if codec and skip + size > TIGHT * length:
            file.seek(self.origin)
            decoded, length = codec(file), 0
            while length < skip + size and (piece := decoded.read(PIECE)):
                length += len(piece)
        elif codec:
            length = skip + size
        self.skip = max(0, length - size) if skip < 0 else skip
        self.end = self.skip + size
        if not self.end <= length <= self.end + spare:
            fault = TRUNCATED if length < self.end else TOO_LONG
            raise FoamError(f"{fault} ({length} bytes where its header calls for {self.end})")

    def __getitem__(self, key: Key) -> np.ndarray:
        slowest, rows = next((i, part) for i, part in enumerate(key) if isinstance(part, slice))
        block = np.empty((rows.stop - rows.start, *self.shape[slowest + 1 :]), self.dtype)
        start = self.skip + rows.start * block[0].nbytes
        file, self.decoded = self.decoded, None  # a read that fails leaves nothing to go on from
        if file is None or start < self.position or not self.codec:
            self.position = 0 if self.codec else start
            self.file.seek(self.origin + self.position)
            file = self.codec(self.file) if self.codec else self.file
        while self.position < start:
            self._next(file, start - self.position)
        empty = block.reshape(-1).view(np.uint8).data
        while len(empty):
            piece = self._next(file, len(empty))
            empty[: len(piece)], empty = piece, empty[len(piece) :]
        # Reading past the end also makes a decompressor test its checksum.
        if self.position == self.end and len(file.read(PIECE)) > self.spare:
            raise FoamError(TOO_LONG)
        self.decoded = file
        return block[(slice(None), *key[slowest + 1 :])]

    def _next(self, file: IO[bytes], most: int) -> bytes:
        if not (piece := file.read(min(most, PIECE))):
            raise FoamError(TRUNCATED)
        self.position += len(piece)
        return piece


def streamed(stream: Stream) -> Volume:
    """Of a `stream` whose axes are z, y and x."""
    return volume_of(stream, long_axes(stream.shape))


def open_raw(path: Path, layout: Layout, files: ExitStack) -> Volume:
    refuse_dataset(layout.dataset)
    size, offset = path.stat().st_size, layout.offset or 0
    if layout.shape is None or layout.dtype is None:
        raise FoamError(
            f"if its {size} bytes are raw voxels, give both "
            "geometry.shape=[nx,ny,nz] and geometry.dtype, such as uint16"
        )
    dtype = np.dtype(layout.dtype)
    dtype = dtype if layout.dtype.startswith((">", "!")) else dtype.newbyteorder("<")
    needed = offset + prod(layout.shape) * dtype.itemsize
    if size != needed:
        after = f" after geometry.offset={offset}" if offset else ""
        hint = "it is truncated" if size < needed else "it has a header (geometry.offset)"
        raise FoamError(
            f"it has {size} bytes, but geometry.shape={layout.shape} and geometry.dtype="
            f"{layout.dtype}{after} make {needed}: one of them is wrong, or {hint}"
        )
    file = files.enter_context(path.open("rb"))
    return _array(Stream(file, layout.shape[::-1], dtype, skip=offset))


def open_npy(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    refuse_dataset(dataset)
    shape, fortran, dtype = _npy_header(file := files.enter_context(path.open("rb")))
    return _array(Stream(file, shape, dtype), fortran)


def open_npz(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    archive = files.enter_context(zipfile.ZipFile(path))
    names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
    members = {name: files.enter_context(archive.open(f"{name}.npy")) for name in names}
    headers = {name: _npy_header(file) for name, file in members.items()}
    name = chosen_array({name: header[0] for name, header in headers.items()}, dataset)
    shape, fortran, dtype = headers[name]
    if prod(shape) * dtype.itemsize > archive.getinfo(f"{name}.npy").file_size:
        raise FoamError(TRUNCATED)
    stream = Stream(members[name], shape, dtype, lambda decoded: decoded, is_checked=True)
    return _array(stream, fortran)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape from the slowest axis on, whether that is x, and the type."""
    read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    shape, fortran, dtype = read(file)
    return shape[::-1] if fortran else shape, fortran, dtype


def _array(stream: Stream, fortran: bool = False) -> Volume:
    if not fortran and stream.shape[2:] in ((3,), (4,)) and min(stream.shape[:2]) >= 64:
        raise FoamError(SINGLE_SLICE)  # in colour
    return volume_of(stream, long_axes(stream.shape)[:: -1 if fortran else 1])


def open_nrrd(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    import nrrd

    file = files.enter_context(path.open("rb"))
    fields = nrrd.read_header(
        map(decoded_text, file)
    )  # as text, since pynrrd would drop the µ of µm
    header = {key.replace(" ", ""): value for key, value in fields.items()}
    require(header, "type", "sizes", "encoding")
    if "datafile" in header:
        file = files.enter_context(_data_file(path, header["datafile"]))
    elif not file.peek(1):
        raise FoamError(TRUNCATED)
    if (encoding := header["encoding"].lower()) not in NRRD_CODECS:
        raise FoamError(f"its encoding, {encoding}, is not supported: save it as raw or gzip")
    dtype = c_type(header["type"], header.get("endian") == "big")
    if dtype.itemsize > 1:
        require(header, "endian")
    for _ in range(header.get("lineskip", 0)):
        file.readline()
    codec, skip = NRRD_CODECS[encoding], header.get("byteskip", 0)
    stream = Stream(file, header["sizes"][::-1], dtype, codec, skip)
    has_channels = header.get("kinds", NRRD_SPACE)[0].lower() not in NRRD_SPACE
    volume, axes = _volume(stream, dataset, has_channels)
    sides, units = [_nrrd_side(header, axis) for axis in axes], _of(header.get("units"), axes)
    along = [2, 1, 0]
    if "spacedirections" in header:
        steps = np.array([header["spacedirections"][axis] for axis in axes], float)
        sides, along = [*_lengths(steps)], abs(steps).argmax(1).tolist()
    if space := header.get("spaceunits"):  # these belong to the axes of space, not the array's
        units = _of(space, along)
    if not any(units) and re.match(r"(?i)(left|right)-|LPS|RAS|LAS", header.get("space", "")):
        return volume.measured(Scale.medical(sides))
    return volume.measured(Scale(sides, units))


def _nrrd_side(header: dict[str, Any], axis: int) -> float | None:
    """Its spacing, or else its extent, which ends on the outer samples if they are nodes."""
    side, low, high = (_of(header.get(k), [axis])[0] for k in ("spacings", "axismins", "axismaxs"))
    if (side is not None and isfinite(side)) or low is None or high is None:
        return side
    centres = header.get("centerings") or header.get("centers", "").split()
    return (high - low) / (header["sizes"][axis] - (_of(centres, [axis]) == ["node"]))


def open_metaimage(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    file, header = files.enter_context(path.open("rb")), dict[str, str]()
    while "ElementDataFile" not in header and (line := file.readline(2**16)):
        key, _, value = decoded_text(line).partition("=")
        header[key.strip()] = value.strip()
    require(header, "DimSize", "ElementType", "ElementDataFile")

    def holds(key: str, default: str = "false") -> bool:
        return header.get(key, default).lower().startswith(("t", "1"))

    if not holds("BinaryData", "true"):
        raise FoamError("voxels written as text are not supported: save it as binary")
    big = holds("BinaryDataByteOrderMSB") or holds("ElementByteOrderMSB")
    dtype = c_type(header["ElementType"], big)
    if not "LOCAL".startswith(header["ElementDataFile"].upper()):  # the word may be cut off
        file = files.enter_context(_data_file(path, header["ElementDataFile"]))
    if (skip := int(header.get("HeaderSize", 0))) > 0:
        file.seek(skip)
    sizes = [int(n) for n in (header.get("ElementNumberOfChannels", 1), *header["DimSize"].split())]
    codec = Inflated if holds("CompressedData") else None
    volume, axes = _volume(Stream(file, sizes[::-1], dtype, codec, min(skip, 0)), dataset, True)
    said = header.get("ElementSpacing", header.get("ElementSize", "")).split()
    sides, unit = _of([None, *map(float, said)], axes), header.get("DistanceUnits") or "?"
    if unit in ("mm", "?"):
        return volume.measured(Scale.medical(sides, names_unit=unit == "mm"))
    return volume.measured(Scale(sides, [unit] * 3))


def open_nifti(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    """Or its forerunner Analyze. Both may have their header in a file of its own."""
    from nibabel import Nifti1Header, Nifti2Header, Spm2AnalyzeHeader

    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as opened:
        block = opened.read(Nifti2Header.sizeof_hdr)
    kinds: list[Any] = [Nifti1Header, Nifti2Header]
    if is_pair := ".nii" not in map(str.lower, path.suffixes[-2:]) or path.suffix.lower() == ".hdr":
        kinds.append(Spm2AnalyzeHeader)
    if not (kind := next((each for each in kinds if each.may_contain_header(block)), None)):
        raise FoamError("it is truncated, or has no NIfTI or Analyze header")
    header = kind(block[: kind.sizeof_hdr], check=False)  # the check invents sizes
    skip = max(header.get_data_offset(), 0 if is_pair else kind.single_vox_offset)
    data = image_file(path) if is_pair else path
    file = files.enter_context(_data_file(path, data.name))
    codec = gzip.open if data.suffix.lower() == ".gz" else None
    stream = Stream(file, header.get_data_shape()[::-1], header.get_data_dtype(), codec, skip)
    volume, axes = _volume(stream, dataset)
    if max(axes) > 3:  # the components of a colour or a vector
        raise FoamError(SINGLE_SLICE)
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
    if slope and isfinite(slope):
        volume = volume.rescaled(slope, intercept if isfinite(intercept) else 0)
    sides = abs(header["pixdim"][1:4]).tolist()
    if kind is Spm2AnalyzeHeader:
        said, sides = decoded_text(header["vox_units"].item()).strip(), _of(sides, axes)
        if metres(said) in (None, 1e-3):
            return volume.measured(Scale.medical(sides, names_unit=bool(metres(said))))
        return volume.measured(Scale(sides, [said] * 3))
    mapped = _lengths(header.get_sform()[:3, :3].T) if header["sform_code"] else sides
    # Writers leave ones or zeros in whichever of the two they do not fill in.
    given = [each for each in (sides, mapped) if all(each) and not np.allclose(each, 1)] or [sides]
    if len(given) == 2 and np.ptp(np.log(np.divide(sides, mapped))) > 1e-3:
        a, b = (" x ".join(f"{side:.4g}" for side in each) for each in given)
        doubt = f"its header contradicts itself: a voxel is {a} by pixdim, and {b} by the sform"
        return volume.measured(Scale(doubt=doubt))
    sides = _of(given[0], axes)
    unit = {1: "m", 2: "mm", 3: "um"}.get(int(header["xyzt_units"]) % 8)
    scale = Scale.medical(sides, names_unit=True) if unit == "mm" else Scale(sides, [unit] * 3)
    return volume.measured(scale)


def _volume(
    stream: Stream, dataset: str | None, has_channels: bool = False
) -> tuple[Volume, list[int]]:
    """With the places of z, y and x in the header's lists, of which channels take the first."""
    axes, channel = long_axes(stream.shape[:-1] if has_channels else stream.shape), 0
    if has_channels and stream.shape[-1] > 1:
        channel = int(chosen([str(n) for n in range(stream.shape[-1])], dataset, "channels"))
    else:
        refuse_dataset(dataset)
    return volume_of(stream, axes, channel=channel), [len(stream.shape) - 1 - a for a in axes]


def _lengths(steps: np.ndarray) -> list[float]:
    """Of a voxel's three edges, which are the rows of `steps`."""
    lengths = np.linalg.norm(steps, axis=1)
    if (abs(np.triu(steps @ steps.T, 1)) > 1e-3 * np.outer(lengths, lengths)).any():
        raise FoamError(SHEARED)
    return list(map(float, lengths))


def _of(values: Sequence[T] | None, axes: Sequence[int]) -> list[T | None]:
    return [values[axis] if values is not None and axis < len(values) else None for axis in axes]


def decoded_text(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def require(header: Collection[str], *keys: str) -> None:
    if missing := [key for key in keys if key not in header]:
        raise FoamError(f"its header is truncated, or lacks {', '.join(missing)}")


def c_type(name: str, big_endian: bool) -> np.dtype:
    word = re.sub(r"^met_|signed|_t$|(?<=short) int|(?<=long) int|[ _]", "", name.lower())
    if (word := re.sub("^un", "u", word)) not in C_TYPES:
        raise FoamError(f"its voxel type, {name}, is not supported")
    return np.dtype((">" if big_endian else "<") + C_TYPES[word])


def image_file(header: Path) -> Path:
    """That of a .hdr file."""
    stem = re.sub(r"(?i)\.hdr(\.gz)?$", "", header.name)
    paths = [header.with_name(stem + end) for end in (".img", ".img.gz")]
    return next(filter(None, map(beside, paths)), paths[0])


def beside(path: Path) -> Path | None:
    """The file of this name, in whichever case: Windows does not tell them apart."""
    if path.is_file():
        return path
    alike = (each for each in path.parent.glob("*") if each.name.lower() == path.name.lower())
    return next(filter(Path.is_file, alike), None)


def _data_file(header: Path, name: str) -> BufferedReader:
    if (path := header.parent / name).is_file():
        return path.open("rb")
    if name.upper().startswith("LIST") or "%" in name:
        raise FoamError("a header that lists several data files is not supported")
    raise FoamError(f"its data file {path} does not exist")
