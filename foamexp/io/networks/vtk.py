"""The unstructured grids and polygonal data of VTK: legacy and XML files, in any encoding.

meshio fails on polygonal data and on much else that VTK writes. VTK's own library takes 500 MB.
"""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from foamexp.arrays import Floats, ranks
from foamexp.errors import FoamError
from foamexp.io.networks.depths import may_be_depth, with_nodal
from foamexp.io.networks.mesh import Block, Mesh, Shape, Sizes, in_turn, read_mixed, whole
from foamexp.io.text import MAX_BYTES, parsing

VERTICES, POLY_LINE, STRIP, POLYGON, PIXEL, SEVEN_NODES = 2, 4, 6, 7, 8, 34
POLYDATA = (VERTICES, POLY_LINE, POLYGON, STRIP)  # in the order of their data
TYPES = {
    Shape.POINT: (0, 1, VERTICES),
    Shape.LINE: (3, POLY_LINE, 21, 35, 68),
    Shape.SHELL: (5, STRIP, PIXEL, 9, 22, 23, 28, SEVEN_NODES, 69, 70),
    Shape.POLYGON: (POLYGON,),
    Shape.SOLID: (*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(71, 75)),
}
SHAPES = {kind: shape for shape, kinds in TYPES.items() for kind in kinds}
RUNS = {POLY_LINE: 2, STRIP: 3}  # each run of so many nodes is a beam or a triangle
TAKEN = {PIXEL: [0, 1, 3, 2], SEVEN_NODES: [0, 1, 2, 3, 4, 5]}
GHOSTS = "vtkghosttype"  # its lowest bit marks a copy of another piece's cell

NUMBERS = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)},
    **{"vtkidtype": "i4", "float": "f4", "double": "f8"},
}
LEGACY_LISTS = dict(
    zip(("vertices", "lines", "polygons", "triangle_strips"), POLYDATA, strict=True)
)
COMPONENTS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6}
COMPONENTS |= dict.fromkeys(("global_ids", "pedigree_ids", "edge_flags"), 1)
FILLED_LINE = re.compile(rb"\s*([^\n]*)\n?")

GRIDS = ("UnstructuredGrid", "PolyData")
XML_LISTS = dict(zip(("Verts", "Lines", "Polys", "Strips"), POLYDATA, strict=True))
XML_START = rb"(?s)\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*+<VTKFile"
APPENDED = re.compile(rb"<AppendedData\b([^>]*)>\s*_")

# The nodes of cells in turn, the offsets that part them from 0 to the end, and the cells' types.
Cells = tuple[Floats, Floats, Floats | int]


def read_legacy(path: Path) -> Mesh:
    content = read_mixed(path, rb"(?i)\s*# vtk DataFile")
    stream = _Stream(content, False, len(b"\n".join(content.split(b"\n", 2)[:2])))
    stream.binary = {"ascii": False, "binary": True}[stream.words()[0]]
    if (kind := stream.words()[1]) not in ("unstructured_grid", "polydata"):
        raise FoamError(
            f"a dataset of {kind.upper():.30} is not supported: a network must be an "
            "UNSTRUCTURED_GRID or POLYDATA, and a volume an even grid"
        )
    arrays, lists, tuples, part = {}, {}, 0, ""
    data: dict[str, Sizes] = {"": {}, "cell_data": {}, "point_data": {}}
    while line := stream.words():
        key, *words = line
        if key == "points":
            arrays[key] = stream.array(int(words[0]), 3, words[1]).reshape(-1, 3)
        elif key == "cell_types":
            arrays[key] = stream.array(int(words[0]), 1, "int")
        elif key in ("cells", *LEGACY_LISTS):
            lists[key] = stream.cells(int(words[0]), int(words[1]))
        elif key in ("cell_data", "point_data"):
            tuples, part = int(words[0]), key
        else:
            found = {unquote(n): v for n, v in stream.attribute(key, words, tuples).items()}
            data[part] |= {name: each for name, each in found.items() if _is_wanted(name)}
    types = LEGACY_LISTS | ({"cells": arrays["cell_types"]} if "cells" in lists else {})
    cells = [(*lists[key], types[key]) for key in types if key in lists]
    _refuse_ghosts(data["cell_data"])
    points = arrays["points"]
    return Mesh(points, list(_blocks(cells, data["cell_data"], data["point_data"], len(points))))


def read_xml(path: Path) -> Mesh:
    """A parallel set names the files of its pieces."""
    points: list[Floats] = [np.empty((0, 3))]
    file, blocks = _Xml(path), list[Block]()
    if file.root.get("type") not in [f"P{kind}" for kind in GRIDS]:
        if len(pieces := file.root.findall("*/Piece")) == 1:
            _refuse_ghosts(file.sizes(pieces[0], "CellData"))
        blocks += file.blocks(points)
    for piece in file.root.iterfind("*/Piece[@Source]"):
        with parsing(source := path.parent / piece.attrib["Source"], "VTK XML file"):
            blocks += _Xml(source).blocks(points)
    return Mesh(np.concatenate(points), blocks)


@dataclass
class _Stream:
    content: bytes
    binary: bool
    place: int = 0

    def words(self) -> list[str]:
        """Those of the next line that has any, in lower case."""
        line = FILLED_LINE.match(self.content, self.place)
        assert line
        self.place = line.end()
        return line[1].decode(errors="replace").lower().split()

    def is_at(self, word: bytes) -> bool:
        return bool(re.compile(rb"(?i)\s*%b\s" % word).match(self.content, self.place))

    def line(self) -> bytes:
        start = self.place
        self.place = self.content.find(b"\n", start) + 1 or len(self.content)
        return self.content[start : self.place].strip()

    def array(self, tuples: int, components: int, kind: str) -> Floats:
        """Empty if it holds no numbers."""
        values: Floats = np.empty(0)
        count = tuples * components
        if not 0 <= count <= 8 * len(self.content):
            raise ValueError("an array is shorter than it says")
        if kind in ("string", "utf8_string", "variant"):
            self._skip_strings(count, self.binary and kind != "variant")
        elif not self.binary:
            words = self.content[self.place :].split(None, count)
            self.place = len(self.content) - len(b"".join(words[count:]))
            values = np.array(words[:count], dtype=float).reshape(count)
        elif kind == "bit":
            self.place += -(-count // 8)
        else:
            values = np.frombuffer(self.content, ">" + NUMBERS[kind], count, self.place)
            self.place += values.nbytes
        if self.is_at(b"METADATA"):
            self.words()
            while line := self.line():  # up to an empty line, which a component's name may be too
                for _ in range(components * (line.upper() == b"COMPONENT_NAMES")):
                    self.line()
        return values.astype(float)

    def _skip_strings(self, count: int, binary: bool) -> None:
        """A binary one begins with its length, whose two highest bits tell the size of that."""
        for _ in range(count):
            if binary:
                size = 8 >> (self.content[self.place] >> 6)
                head = int.from_bytes(self.content[self.place : self.place + size])
                self.place += size + head % 2 ** (8 * size - 2)
            else:
                self.line()

    def cells(self, count: int, size: int) -> tuple[Floats, Floats]:
        """The nodes of all cells, and the offsets that part them."""
        if self.is_at(b"OFFSETS"):
            offsets = self.array(count, 1, self.words()[1])
            return self.array(size, 1, self.words()[1]), offsets if count else np.zeros(1)
        listed, heads = self.array(size, 1, "int"), [0]
        counts = whole(listed).tolist()  # before version 5, each cell begins with its own count
        for _ in range(count):
            heads.append(heads[-1] + 1 + abs(counts[heads[-1]]))
        return np.delete(listed, heads[:-1]), heads - np.arange(count + 1.0)

    def attribute(self, key: str, words: list[str], tuples: int) -> dict[str, Floats]:
        """The arrays under this keyword that have one component."""
        colour = "unsigned_char" if self.binary else "float"
        if key == "field":
            arrays: dict[str, Floats] = {}
            for _ in range(int(words[1])):
                if (head := self.words()) != ["null_array"]:
                    values = self.array(int(head[2]), int(head[1]), head[3])
                    arrays |= {head[0]: values} if head[1] == "1" else {}
            return arrays
        if key == "scalars":
            components = int([*words, "1"][2])
            if self.is_at(b"LOOKUP_TABLE"):
                self.words()
            values = self.array(tuples, components, words[1])
            return {words[0]: values} if components == 1 else {}
        if key == "lookup_table":
            self.array(int(words[1]), 4, colour)
        elif key in ("color_scalars", "texture_coordinates"):
            self.array(tuples, int(words[1]), [*words, colour][2])
        elif key in COMPONENTS:
            self.array(tuples, COMPONENTS[key], words[1])
        else:
            raise ValueError(f"it has {key!r:.30} where a keyword should be")
        return {}


class _Xml:
    """A file's XML, and the `appended` data, which are no XML if they are `raw`."""

    def __init__(self, path: Path) -> None:
        content, self.appended, self.raw = read_mixed(path, XML_START), b"", False
        if start := APPENDED.search(content):
            self.appended = content[start.end() : content.rindex(b"</AppendedData>")]
            content, self.raw = content[: start.start()] + b"</VTKFile>", b"base64" not in start[1]
        self.root = fromstring(content.decode(errors="replace").lstrip())

    def blocks(self, points: list[Floats]) -> Iterator[Block]:
        """Those of each piece, whose own points join the `points`."""
        if (kind := self.root.get("type")) not in GRIDS:
            raise FoamError(f"VTK's {kind!s:.40} is not supported: it must be {' or '.join(GRIDS)}")
        for piece in self.root.iterfind(f"{kind}/Piece"):
            if not (count := int(piece.attrib["NumberOfPoints"])):
                continue
            own, lists = self.array(piece, "Points/DataArray").reshape(count, 3), []
            for name in ("Cells", *XML_LISTS):
                if count := int(piece.get(f"NumberOf{name}", 0)):
                    named = f"{name}/*[@Name='%s']"
                    offsets = np.append(0, self.array(piece, named % "offsets").reshape(count))
                    types = XML_LISTS.get(name) or self.array(piece, named % "types").reshape(count)
                    lists.append((self.array(piece, named % "connectivity"), offsets, types))
            data, nodal = (self.sizes(piece, part) for part in ("CellData", "PointData"))
            yield from _blocks(lists, data, nodal, len(own), sum(map(len, points)))
            points.append(own)

    def array(self, parent: Element, query: str) -> Floats:
        if (array := parent.find(query)) is None:
            raise ValueError(f"it lacks {query}")
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if (form := array.get("format", "ascii").lower()) == "ascii":
            return np.array(text.split(), dtype=float)
        if form == "appended":
            offsets = [int(each.attrib["offset"]) for each in self.root.iterfind(".//*[@offset]")]
            start = int(array.attrib["offset"])
            text = self.appended[start : min((o for o in offsets if o > start), default=None)]
        if not (form == "appended" and self.raw):  # a header may be encoded apart from its data
            text = b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))
        return np.frombuffer(self._unpacked(text), self._type(array.attrib["type"])).astype(float)

    def sizes(self, piece: Element, part: str) -> Sizes:
        return {
            name: self.array(array, ".")
            for array in piece.iterfind(f"{part}/DataArray")
            if _is_wanted(name := array.get("Name", "").lower())
            and int(array.get("NumberOfComponents") or 1) == 1
        }

    def _type(self, name: str) -> np.dtype:
        is_big = self.root.get("byte_order") == "BigEndian"
        return np.dtype(name.lower()).newbyteorder(">" if is_big else "<")

    def _unpacked(self, packed: bytes) -> bytes:
        size = self._type(self.root.get("header_type", "UInt32"))
        first = int(np.frombuffer(packed, size, 1)[0])  # the number of bytes, or else of blocks
        if not (compressor := self.root.get("compressor")):
            return packed[size.itemsize : size.itemsize + first]
        from imagecodecs import lz4_decode, lzma_decode, zlib_decode  # slow to load

        decoders = {"ZLib": zlib_decode, "LZ4": lz4_decode, "LZMA": lzma_decode}
        if not (decode := decoders.get(re.sub("^vtk|DataCompressor$", "", compressor))):
            raise FoamError(f"its compressor {compressor!r:.40} is not supported")
        _, full, last, *lengths = np.frombuffer(packed, size, 3 + first).tolist()
        if max(first * full, last) > 4 * MAX_BYTES:
            raise FoamError(f"an array of it unpacks to more than {4 * MAX_BYTES / 1e9:g} GB")
        ends = np.cumsum([(3 + first) * size.itemsize, *lengths]).tolist()
        # With a byte to spare, a decoder goes on to the block's checksum.
        return b"".join(decode(packed[a:b], out=max(full, last) + 1) for a, b in pairwise(ends))


def _is_wanted(name: str) -> bool:
    return name == GHOSTS or may_be_depth(name)


def _refuse_ghosts(data: Sizes) -> None:
    """For the cell `data` of a file that has a single piece."""
    if GHOSTS in data and (whole(data[GHOSTS]) % 2).any():
        raise FoamError(
            "it has ghost cells, so it is only one piece of a parallel set: give the set's .pvtu "
            "or .pvtp file as geometry.path"
        )


def _blocks(
    lists: list[Cells], data: Sizes, nodal: Sizes, points: int, first: int = 0
) -> Iterator[Block]:
    """The cell `data` run through all `lists`. So many `points` are numbered from `first`."""
    if not lists:
        return
    if any(offsets[-1] - offsets[0] != len(nodes) for nodes, offsets, _ in lists):
        raise ValueError("its cells and their offsets do not agree")
    spelt = [(n, np.diff(o), np.broadcast_to(kinds, len(o) - 1)) for n, o, kinds in lists]
    nodes, counts, types = (whole(np.concatenate(parts)) for parts in zip(*spelt, strict=True))
    if ((nodes < 0) | (nodes >= points)).any():
        raise FoamError("an element names a node that is not in the file")
    data = {name: values.reshape(len(counts)) for name, values in data.items()}
    nodal = {name: values.reshape(points) for name, values in nodal.items() if name != GHOSTS}
    cell, place = ranks(counts)
    is_own = whole(data.pop(GHOSTS, 0 * counts)) % 2 == 0
    for kind in np.unique(types[is_own]).tolist():
        if kind not in SHAPES:
            raise FoamError(
                f"cells of VTK's type {kind} are not supported: apply ParaView's Tessellate filter"
            )
        chosen = is_own & (types == kind)
        for width in [RUNS[kind]] if kind in RUNS else np.unique(counts[chosen]).tolist():
            room = counts[cell] - width
            fits = place <= room if kind in RUNS else (place == 0) & (room == 0)
            starts = np.flatnonzero(chosen[cell] & fits)
            rows = nodes[starts[:, None] + TAKEN.get(kind, np.arange(width))]
            own = {name: values[cell[starts]] for name, values in data.items()}
            if rows.size:
                shape, sizes = SHAPES[kind], with_nodal(own, nodal, rows)
                yield Block(shape, in_turn(shape, first + rows), sizes)
