"""VTK's grids of voxels: image data and rectilinear grids, as XML or in the legacy format.

VTK's own library takes 500 MB and reads a file whole, and meshio makes a cell of every voxel.
"""

import re
from base64 import b64decode
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf, prod
from pathlib import Path
from typing import IO
from urllib.parse import unquote
from xml.parsers import expat

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.scales import Scale
from foamexp.io.volumes.hdf5 import Coordinate
from foamexp.io.volumes.streams import PIECE, Pieces, Stream, c_type, spelt, streamed
from foamexp.io.volumes.volume import TRUNCATED, Volume, chosen
from foamexp.io.volumes.vti import MARK

GRID = re.compile(rb"(?im)^\s*DATASET\s+(STRUCTURED_POINTS|RECTILINEAR_GRID)")
OF_A_FIELD = re.compile(r"(\d+) (\d+) (\w*(?:char|short|int|long|float|double|idtype)\w*)", re.I)
COMPONENTS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1}
COMPRESSORS = {"ZLib": "zlib", "LZ4": "lz4", "LZMA": "lzma"}
BOOKKEEPING = ("vtkGhostType", "vtkValidPointMask")
NO_GRID = "it holds no grid of voxels: geometry=real3d takes struts and walls, and real plane beams"

Opener = Callable[[Sequence[int]], Stream]  # of an array, given its shape


@dataclass
class Grid:
    """It has so many `points` along x, y and z, which lie `sides` apart or at the `coordinates`.

    `arrays` are those of one number for each point, or if they are marked so, for each cell.
    """

    points: list[int] = field(default_factory=list)
    sides: list[float] = field(default_factory=lambda: [1.0] * 3)
    coordinates: list[Opener] = field(default_factory=list)
    arrays: dict[str, tuple[bool, Opener]] = field(default_factory=dict)

    def add(self, name: str, is_of_cells: bool, opener: Opener) -> None:
        if name not in BOOKKEEPING:
            self.arrays[f"cells/{name}" if name in self.arrays else name] = is_of_cells, opener

    def volume(self, dataset: str | None) -> Volume:
        if not self.arrays:
            raise FoamError("it is truncated, or has no array with one number for each voxel")
        is_of_cells, opener = self.arrays[chosen(self.arrays, dataset, "arrays")]
        return streamed(opener([max(1, n - is_of_cells) for n in self.points[::-1]]))

    def spacing(self) -> list[float | None]:
        """Along z, y and x."""
        lines = zip("xyz", self.coordinates, self.points, strict=False)
        steps = [Coordinate(axis, opener([n])).step() for axis, opener, n in lines]
        return [*(steps or self.sides)][::-1]


def is_grid(path: Path) -> bool:
    """Of a legacy file."""
    with path.open("rb") as file:
        return bool(GRID.search(file.read(1024)))


def _opener(
    path: Path, files: ExitStack, start: int, dtype: np.dtype, unpack: Callable | None
) -> Opener:
    """`unpack(file, count, dtype)` yields the bytes of so many numbers, or is None."""

    def opened(shape: Sequence[int]) -> Stream:
        (file := files.enter_context(path.open("rb"))).seek(start)
        codec = (lambda packed: Pieces(unpack(packed, prod(shape), dtype))) if unpack else None
        return Stream(file, shape, dtype, codec, spare=inf)

    return opened


def open_legacy(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    file, grid = files.enter_context(path.open("rb")), Grid()
    if b"vtk" not in file.readline(PIECE).lower():
        raise FoamError("it is truncated, or has no VTK header")
    file.readline(PIECE)  # its title
    lines = (line.decode("latin-1").split() for line in iter(lambda: file.readline(PIECE), b""))
    filled = filter(None, lines)
    is_text, kind = next(filled)[0].lower() == "ascii", next(filled)[-1].upper()
    if not is_grid(path):
        raise FoamError(NO_GRID if kind in ("POLYDATA", "UNSTRUCTURED_GRID") else _other(kind))
    part, tuples, colour = "", 0, "float" if is_text else "unsigned_char"

    def array(count: int, kind: str, name: str | None = None) -> Opener:
        """The file moves on to its end."""
        dtype = c_type(re.sub("^vtktype", "", kind.lower()).replace("vtkidtype", "int"), True)
        opener = _opener(path, files, file.tell(), dtype, spelt if is_text else None)
        if is_text:
            for _ in spelt(file, count, None):
                pass
        elif file.tell() + count * dtype.itemsize > path.stat().st_size:
            raise FoamError(TRUNCATED)
        else:
            file.seek(count * dtype.itemsize, 1)
        if name is not None and part and count == tuples:
            grid.add(unquote(name), part == "cell_data", opener)
        return opener

    for first, *words in filled:
        if (key := first.lower()) == "dimensions":
            grid.points = list(map(int, words))
        elif key in ("spacing", "aspect_ratio"):
            grid.sides = list(map(float, words))
        elif key in ("x_coordinates", "y_coordinates", "z_coordinates"):
            grid.coordinates.append(array(int(words[0]), words[1]))
        elif key in ("point_data", "cell_data"):
            part, tuples = key, int(words[0])
            if tuples != prod(max(1, n - (key == "cell_data")) for n in grid.points):
                raise FoamError(f"it is truncated, or its {first} does not match its DIMENSIONS")
        elif key == "scalars":
            start = file.tell()
            if not file.readline(PIECE).strip().upper().startswith(b"LOOKUP_TABLE"):
                file.seek(start)
            array(tuples * int([*words, "1"][2]), words[1], words[0])
        elif key in ("color_scalars", "texture_coordinates"):
            array(tuples * int(words[1]), [*words, colour][2], words[0])
        elif key == "lookup_table":
            array(4 * int(words[1]), colour)
        elif key in COMPONENTS:
            array(tuples * COMPONENTS[key], words[1])
        elif key == "metadata":
            while next(lines, None):  # up to an empty line
                pass
        elif found := OF_A_FIELD.fullmatch(" ".join(words)):
            array(int(found[1]) * int(found[2]), found[3], first)
    return grid.volume(dataset).measured(Scale.medical(grid.spacing()))


def _other(kind: str) -> str:
    return f"it is truncated, or is VTK's {kind:.30}, and no image: resample it to one"


def open_xml(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    file, grid = files.enter_context(path.open("rb")), Grid()
    is_export, elements = MARK.encode() in file.read(256), _elements(file)
    said = {each.tag: each for each in elements}
    if (kind := (root := said["VTKFile"].attributes)["type"]) not in (
        "ImageData",
        "RectilinearGrid",
    ):
        raise FoamError(_other(kind))
    if sum(each.tag == "Piece" for each in elements) > 1:
        raise FoamError("it is in several pieces: save it as one, or as a TIFF stack")
    grid.points = (
        np.diff(np.array(said["Piece"].attributes["Extent"].split(), int))[::2] + 1
    ).tolist()
    grid.sides = list(map(float, said[kind].attributes.get("Spacing", "1 1 1").split()))
    is_big = root.get("byte_order") == "BigEndian"
    packing = c_type(root.get("header_type", "UInt32"), is_big), root.get("compressor")
    for _, parent, own, start in (each for each in elements if each.tag == "DataArray"):
        if own["type"] in ("String", "Bit") or int(own.get("NumberOfComponents") or 1) > 1:
            continue
        is_raw, form = False, own.get("format", "ascii")
        if form == "appended":
            is_raw = said["AppendedData"].attributes.get("encoding") == "raw"
            start = said["AppendedData"].start + int(own["offset"])
        unpack = spelt if form == "ascii" else partial(_unpacked, is_raw, *packing)
        opener = _opener(path, files, start, c_type(own["type"], is_big), unpack)
        if parent == "Coordinates":
            grid.coordinates.append(opener)
        elif parent in ("PointData", "CellData"):
            grid.add(own.get("Name", ""), parent == "CellData", opener)
    if not is_export:
        return grid.volume(dataset).measured(Scale.medical(grid.spacing()))
    volume = _exported(grid) if dataset is None and "share" in grid.arrays else grid.volume(dataset)
    has_unit = max(grid.sides) < 0.5  # or else a voxel of the scan was 1, and was at most halved
    return volume.measured(Scale(grid.spacing(), ["m" if has_unit else None] * 3))


def _exported(grid: Grid) -> Volume:
    """The solid as export=[tif] has it: labels, or 255ths with the exponent of their modulus."""
    if "solid" in grid.arrays:
        return replace(grid.volume("solid"), is_drawn=True)
    shares, exponent = grid.volume("share"), None
    if "young" in grid.arrays:
        ends = []
        for share, young in zip(shares.slabs(), grid.volume("young").slabs(), strict=True):
            share, young = share[young > 0], young[young > 0]
            ends += (
                [(share[i], young[i]) for i in (share.argmin(), share.argmax())]
                if len(share)
                else []
            )
        run, rise = np.log(np.divide(max(ends), min(ends), dtype=float))
        exponent = round(float(rise / run), 4) if run else None

    def blocks(start: int, stop: int, depth: int) -> Iterator[np.ndarray]:
        return (np.rint(255 * block) for block in shares.blocks(start, stop, max(1, depth // 4)))

    return Volume(shares.shape, np.dtype("u1"), blocks, is_drawn=True, exponent=exponent)


@dataclass
class _Element:
    """Its content begins at the byte `start`."""

    tag: str
    parent: str
    attributes: dict[str, str]
    start: int = 0

    def __iter__(self) -> Iterator:
        return iter((self.tag, self.parent, self.attributes, self.start))


def _elements(file: IO[bytes]) -> list[_Element]:
    """Up to any appended data, which are no XML. None of their content is kept."""
    parser, found, within = expat.ParserCreate("latin-1"), [], [_Element("", "", {})]

    def began(tag: str, attributes: dict[str, str]) -> None:
        found.append(_Element(tag, within[-1].tag, attributes))
        within.append(found[-1])
        if tag == "AppendedData":
            file.seek(parser.CurrentByteIndex)
            found[-1].start = file.tell() + file.read(256).index(b"_") + 1
            raise StopIteration

    def text(characters: str) -> None:
        if not within[-1].start and not characters.isspace():
            within[-1].start = parser.CurrentByteIndex

    parser.StartElementHandler, parser.CharacterDataHandler = began, text
    parser.EndElementHandler = lambda _: within.pop()
    file.seek(0)
    with suppress(StopIteration):
        parser.ParseFile(file)
    return found


def _unpacked(
    is_raw: bool,
    word: np.dtype,
    compressor: str | None,
    file: IO[bytes],
    count: int,
    dtype: np.dtype,
) -> Iterator[bytes]:
    """An array begins with its length, or with the number of its blocks and their lengths."""
    import imagecodecs

    source = Pieces(iter(lambda: file.read(PIECE), b"") if is_raw else _from_base64(file))

    def words(number: int) -> list[int]:
        return np.frombuffer(source.read(number * word.itemsize), word, number).tolist()

    if not compressor:
        if (length := count * dtype.itemsize) > words(1)[0]:
            raise FoamError(TRUNCATED)
        yield from (source.read(min(PIECE, length - done)) for done in range(0, length, PIECE))
        return
    if not (name := COMPRESSORS.get(re.sub("^vtk|DataCompressor$", "", compressor))):
        raise FoamError(f"its compressor, {compressor:.40}, is not supported")
    blocks, full, last = words(3)
    if (blocks - 1) * full + (last or full) != count * dtype.itemsize:
        raise FoamError(TRUNCATED)
    for length in words(blocks):
        if len(packed := source.read(length)) < length:
            raise FoamError(TRUNCATED)
        # With a byte to spare, a decoder goes on to the block's checksum.
        yield getattr(imagecodecs, f"{name}_decode")(packed, out=max(full, last) + 1)


def _from_base64(file: IO[bytes]) -> Iterator[bytes]:
    """The lengths may be encoded apart from the data, and so be padded."""
    rest, end = b"", b""
    while not end and (piece := file.read(PIECE)):
        text, end, _ = piece.partition(b"<")
        text = rest + b"".join(text.split())
        whole = len(text) // 4 * 4
        rest = text[whole:]
        yield from map(b64decode, re.findall(rb"[^=]+=*", text[:whole]))
