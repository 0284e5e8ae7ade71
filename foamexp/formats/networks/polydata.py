"""The lines and polygons of a legacy VTK file of POLYDATA, which meshio does not read."""

import re
from dataclasses import dataclass

import numpy as np

from foamexp.arrays import Floats, Ints, ranks
from foamexp.errors import FoamError
from foamexp.formats.networks.depths import OF_STRUTS, OF_WALLS, depths_among
from foamexp.formats.networks.lines import TO_SPACE, Lines
from foamexp.formats.networks.shells import fans

TYPES = {
    "float": ">f4",
    "double": ">f8",
    "int": ">i4",
    "vtktypeint32": ">i4",
    "vtktypeint64": ">i8",
}
CELLS = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")  # in the order of their data


def parse_polydata(content: bytes, in_space: bool) -> Lines:
    try:
        _, _, encoding, text = content.split(b"\n", 3)
        body = _Body(text, encoding.strip().upper() == b"BINARY")
        (count, kind), start = body.section("POINTS")
        points = body.array(start, 3 * int(count), kind).reshape(-1, 3).astype(float)
        if in_space:
            return _members(body, points)
        if body.has("POLYGONS") and not body.has("LINES"):
            raise FoamError(f"it has no LINES section; if its POLYGONS are walls, {TO_SPACE}")
        return Lines(points, _runs(body.cells("LINES"), 2)[0])
    except (ValueError, KeyError, IndexError, OverflowError) as error:
        raise FoamError("it is a damaged or incomplete legacy VTK file") from error


@dataclass(frozen=True)
class _Body:
    """What follows the file's three lines of header."""

    text: bytes
    binary: bool

    def has(self, name: str) -> re.Match[bytes] | None:
        return re.search(rb"(?im)^[ \t]*%b[ \t]+(.*)\n" % name.encode(), self.text)

    def section(self, name: str) -> tuple[list[str], int]:
        """The words after its name, and where its values start."""
        if not (found := self.has(name)):
            raise FoamError(f"it has no {name} section")
        return found[1].decode().lower().split(), found.end()

    def after(self, start: int) -> "_Body":
        return _Body(self.text[start:], self.binary)

    def array(self, start: int, count: int, kind: str) -> np.ndarray:
        native = float if kind in ("float", "double") else int
        if count < 0:
            raise ValueError
        if self.binary:
            return np.frombuffer(self.text, TYPES[kind], count, start).astype(native)
        words = self.text[start:].split(None, count)[:count]
        return np.array(list(map(native, words)), dtype=native).reshape(count)

    def cells(self, name: str) -> tuple[Ints, Ints]:
        """The nodes of all cells of one kind, and how many each cell has."""
        (count, size), start = self.section(name)
        rest = self.after(start)
        if rest.text[:7].upper() == b"OFFSETS":
            (kind,), start = rest.section("OFFSETS")
            offsets = rest.array(start, int(count), kind)
            (kind,), start = rest.section("CONNECTIVITY")
            nodes = rest.array(start, int(size), kind)
        else:  # before version 5, each cell is its number of nodes and then those
            listed, heads = rest.array(0, int(size), "int"), [0]
            while heads[-1] < len(listed):
                heads.append(heads[-1] + 1 + max(int(listed[heads[-1]]), 0))
            nodes, offsets = np.delete(listed, heads[:-1]), np.array(heads) - np.arange(len(heads))
            if len(heads) != int(count) + 1:
                raise ValueError
        if offsets[0] != 0 or offsets[-1] != len(nodes) or (np.diff(offsets) < 1).any():
            raise ValueError
        return nodes, np.diff(offsets)

    def cell_data(self, count: int) -> dict[str, Floats]:
        """The scalars and fields that may be depths."""
        if not (found := self.has("CELL_DATA")):
            return {}
        rest, data = self.after(found.end()), {}
        end = later.start() if (later := rest.has("POINT_DATA")) else len(rest.text)
        for name in OF_STRUTS | OF_WALLS:
            head = rf"(?im)^(?:SCALARS {name} (\w+).*\s+LOOKUP_TABLE|{name} 1 {count} (\w+)).*\n"
            if found := re.search(head.encode(), rest.text[:end]):
                data[name] = rest.array(found.end(), count, (found[1] or found[2]).decode().lower())
        return data


def _runs(cells: tuple[Ints, Ints], length: int) -> tuple[Ints, Ints]:
    """Each run of so many nodes in a cell, and that cell: a line's beams or a strip's triangles."""
    nodes, counts = cells
    cell, place = ranks(counts)
    starts = np.flatnonzero(place <= counts[cell] - length)
    return nodes[starts[:, None] + np.arange(length)], cell[starts]


def _members(body: _Body, points: Floats) -> Lines:
    none = np.empty(0, dtype=int)
    cells = [body.cells(name) if body.has(name) else (none, none) for name in CELLS]
    firsts = np.cumsum([len(counts) for _, counts in cells])
    (beams, of_beams), (strips, of_strips) = _runs(cells[1], 2), _runs(cells[3], 3)
    triangles, owners, (nodes, counts) = [strips], [firsts[2] + of_strips], cells[2]
    for corners in np.unique(counts):
        polygons = nodes[counts.repeat(counts) == corners].reshape(-1, corners)
        points, found, polygon = fans(polygons, points)
        triangles.append(found)
        owners.append(firsts[1] + np.flatnonzero(counts == corners)[polygon])
    data, depths = body.cell_data(firsts[-1]), []
    for is_line, own in ((True, firsts[0] + of_beams), (False, np.concatenate(owners))):
        given = depths_among({name: each[own] for name, each in data.items()}, True, is_line)
        depths.append(own * np.nan if given is None else given)
    return Lines(points, beams, np.concatenate(depths), triangles=np.concatenate(triangles))
