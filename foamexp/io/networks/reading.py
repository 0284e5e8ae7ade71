"""Network files: tables, drawings, and the meshes of other programs."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from foamexp.errors import FoamError, name_of
from foamexp.io.networks.abaqus import read_inp
from foamexp.io.networks.drawings import read_dxf, read_svg
from foamexp.io.networks.gmsh import read_gmsh
from foamexp.io.networks.matlab import read_mat
from foamexp.io.networks.mesh import Mesh
from foamexp.io.networks.neper import read_tess
from foamexp.io.networks.surfaces import read_lattice, read_walls
from foamexp.io.networks.tables import read_pair, read_rows
from foamexp.io.networks.vtk import read_legacy, read_xml
from foamexp.io.tables.reading import WORKBOOKS, read_sheets
from foamexp.io.text import parsing

RANGE = 1e30  # beyond it and its inverse, powers of a length overflow
TABLES = (".csv", ".tsv", ".txt", ".dat", *WORKBOOKS)
READERS: dict[str, tuple[Callable[[Path], Mesh], str]] = {
    **dict.fromkeys(TABLES, (read_rows, "table")),
    ".msh": (read_gmsh, "Gmsh file"),
    ".vtk": (read_legacy, "legacy VTK file"),
    **dict.fromkeys((".vtu", ".vtp", ".pvtu", ".pvtp"), (read_xml, "VTK XML file")),
    ".inp": (read_inp, "Abaqus model"),
    ".tess": (read_tess, "Neper tessellation"),
    ".dxf": (read_dxf, "DXF file"),
    ".svg": (read_svg, "SVG file"),
    ".mat": (read_mat, "MAT-file"),
    ".3mf": (read_lattice, "3MF file"),
    **dict.fromkeys((".stl", ".obj", ".ply"), (read_walls, "surface of triangles")),
}
NOT_READ = f"is no kind of network file that is read; supported: {', '.join(READERS)}"

Paths = Path | tuple[Path, Path]  # a file, or tables of nodes and of elements


def is_network(path: Path | str) -> bool:
    """By the file's suffix."""
    return Path(path).suffix.lower() in READERS


def unsupported(path: Path | str) -> str:
    """The end of a message about a file that is not read, and must not be tried as an image."""
    return NOT_READ if Path(path).suffix.lower() in (".dwg", ".xls", ".ods") else ""


def read_elements(paths: Paths) -> Mesh:
    with np.errstate(all="ignore"):  # what overflows is refused below
        if isinstance(paths, tuple):
            sheets = [sheet for path in paths for sheet in read_sheets(path)]
            if len(sheets) > 2:
                raise FoamError(f"{name_of(paths)} must have one sheet each")
            mesh = read_pair(sheets)
        elif is_network(paths):
            read, kind = READERS[paths.suffix.lower()]
            with parsing(paths, kind):
                mesh = read(paths)
        else:
            raise FoamError(f"{paths} {NOT_READ}")
    reach = np.abs(mesh.points).max(axis=1)
    if not all((reach[block.nodes] < RANGE).all() for block in mesh.blocks):
        raise FoamError(f"{name_of(paths)}: its coordinates must be finite numbers below {RANGE:g}")
    return mesh
