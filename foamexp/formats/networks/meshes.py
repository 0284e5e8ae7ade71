"""Lines and shells from Gmsh and VTK files, through meshio."""

import codecs
import io
import re
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import FoamError, naming
from foamexp.formats.networks.depths import depths_among
from foamexp.formats.networks.gmsh_tags import check_tags
from foamexp.formats.networks.lines import Lines, beams_of
from foamexp.formats.networks.polydata import parse_polydata
from foamexp.formats.networks.shells import fans, triangles_of
from foamexp.formats.tables.text import NETWORKS, read_bytes

KINDS = {".msh": ("gmsh", "Gmsh"), ".vtk": ("vtk", "legacy VTK"), ".vtu": ("vtu", "VTK XML")}
LINE = re.compile(r"line\d*|VTK_LAGRANGE_CURVE")
SHELL = re.compile(r"triangle\d*|quad\d*|VTK_LAGRANGE_(TRIANGLE|QUADRILATERAL)")
SOLID = re.compile(r"(?i)tetra|hexahedron|wedge|pyramid|prism|polyhedron|voxel")
UNREAD_CELLS = (
    "it has cells that cannot be read, such as poly-lines: "
    "split them into lines, as ParaView's Triangulate filter does"
)


def read_mesh(path: Path, in_space: bool) -> Lines:
    suffix = path.suffix.lower()
    content = read_bytes(path, suffix).removeprefix(codecs.BOM_UTF8)
    with naming(path):
        if not re.match(NETWORKS[suffix], content):
            raise FoamError(f"it is no {KINDS[suffix][1]} file: it begins {content[:30]!r}")
        if suffix == ".vtk" and re.search(rb"(?im)^\s*DATASET\s+POLYDATA", content[:1000]):
            return parse_polydata(content, in_space)
        if suffix == ".vtu" and content.count(b"<Piece ") > 1:  # meshio keeps only the last
            raise FoamError("it has several pieces: merge them, as ParaView's Merge Blocks does")
        if suffix == ".msh":
            check_tags(content)
        if len(content) == path.stat().st_size:
            mesh = _mesh(path, *KINDS[suffix])
        else:  # meshio takes neither a byte-order mark, nor bytes in memory
            with TemporaryDirectory() as folder:
                (copy := Path(folder, path.name)).write_bytes(content)
                mesh = _mesh(copy, *KINDS[suffix])
        listed = re.search(rb"(?im)^CELL_TYPES +(\d{1,12})", content) if suffix == ".vtk" else None
        if listed and int(listed[1]) != sum(map(len, mesh.cells)):
            raise FoamError("it is cut short: some of its CELL_TYPES are missing")
        return _lines(mesh, in_space)


def _mesh(path: Path, module: str, kind: str) -> Any:
    import meshio  # slow to load

    # meshio only prints a warning where it skips cells or meets an early end.
    with redirect_stderr(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            mesh = getattr(meshio, module).read(str(path))
        except (Exception, SystemExit) as error:  # a damaged file gives errors of many types
            reason = " ".join(str(error).split())[:100] or type(error).__name__
            if "cannot handle" in reason + printed.getvalue():
                raise FoamError(UNREAD_CELLS) from error
            raise FoamError(f"it is a damaged or incomplete {kind} file ({reason})") from error
    said = " ".join(printed.getvalue().split())
    if "cannot handle" in said:
        raise FoamError(UNREAD_CELLS)
    if "not closed" in said:
        raise FoamError(f"it is a damaged or incomplete {kind} file (a section is not closed)")
    return mesh


def _lines(mesh: Any, in_space: bool) -> Lines:
    points = np.asarray(mesh.points, dtype=float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise FoamError("it has no nodes with two or three coordinates")
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    kinds: list[list[Ints]] = [[np.empty((0, corners), dtype=int)] for corners in (2, 3)]
    depths: list[list[Floats]] = [[], []]
    other = solids = 0
    for index, block in enumerate(mesh.cells):
        if is_line := bool(LINE.fullmatch(block.type)):
            # An element of higher order lists its two ends first.
            nodes = np.asarray(block.data, dtype=int)
            in_turn = np.hstack([nodes[:, :1], nodes[:, 2:], nodes[:, 1:2]])
            found, element = beams_of(in_turn, points, in_space)
        elif in_space and (SHELL.fullmatch(block.type) or block.type == "polygon"):
            divide = fans if block.type == "polygon" else triangles_of
            points, found, element = divide(np.asarray(block.data, dtype=int), points)
        else:
            other += len(block) * (not in_space or block.type != "vertex")
            solids += len(block) * bool(SOLID.search(block.type))
            continue
        data = {name: arrays[index] for name, arrays in mesh.cell_data.items()}
        data = {name: each for name, each in data.items() if np.size(each) == len(block)}
        given = depths_among(data, in_space, is_line)
        kinds[not is_line].append(found)
        if given is not None or in_space:
            depths[not is_line].append(element * np.nan if given is None else given[element])
    known = [*depths[0], *depths[1]]
    complete = known and len(known) == sum(map(len, kinds)) - 2
    beams, triangles = map(np.concatenate, kinds)
    every = np.concatenate(known) if complete else None
    return Lines(points, beams, every, other, triangles=triangles, solids=solids)
