"""Frames in space, from the same kinds of file as plane networks."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import FoamError, name_of, naming
from foamexp.frames.domain import SAME, SNAP, WALL_DENSITY, repeated
from foamexp.frames.edges import cut
from foamexp.frames.frame import SIDES, Frame
from foamexp.frames.generators.laguerre import without_tiny_edges
from foamexp.frames.generators.voronoi import TINY
from foamexp.frames.generators.walls import Walls
from foamexp.frames.repair.mending import Mended, fills_box, is_skin, joiner_of, mended
from foamexp.io.networks.depths import DepthKeys, depths_of
from foamexp.io.networks.mesh import RECTANGLE, Block, Mesh, Shape, check_count, concatenated
from foamexp.io.networks.neper import Tessellation, read_tessellation
from foamexp.io.networks.reading import RANGE, Paths, read_elements
from foamexp.io.surfaces.reading import is_surface
from foamexp.plane.reading import flat_axis

FAR = 1e3  # of a tessellation's extent: a period so long is none
SKIN = (
    "its triangles close on themselves as the skin of a solid does, and are then no walls: solve "
    "that solid with geometry=voxels, from an STL, OBJ, PLY or 3MF file, or add "
    "geometry.insist=true if it is hollow"
)
PLANE = "it lies in a plane: solve it with geometry=real"
# The quarters of a shell of second order, by its number of nodes, which all programs order alike.
QUARTERS = {
    6: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    9: [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
}
MIDDLE = np.repeat([-0.25, 0.5], 4)  # the shape functions of eight nodes there
SLANT = 1e-3 * np.sqrt([1.0, 2.0, 5.0])  # no lattice has this direction


@dataclass(frozen=True, eq=False)
class FrameFile:
    """The `mended` frame and its `box` if it has one, in metres if the file names its `unit`.

    A `whole_period` is known to be one. `skins` counts the faces round a tessellation. A frame
    that `is_one_cell` is the skin of its box: a foam if it is repeated, and else a solid.
    """

    mended: Mended
    box: Floats | None
    unit: float | None = None
    whole_period: bool = False
    skins: int = 0
    sized_by: tuple[str, ...] = ()
    is_one_cell: bool = False


def read_frame(
    path: Paths,
    box: Floats | None,
    cells: str | None,
    mesh_size: float,
    keys: DepthKeys | None = None,
    insist: bool = False,
) -> FrameFile:
    """The struts of "open" `cells`, the walls of "closed" ones, or else all that the file has.

    The `box` is in the file's unit, and `mesh_size` in cell sides.
    """
    if isinstance(path, Path) and path.suffix.lower() == ".tess":
        tessellation = read_tessellation(path)
        with naming(path):
            if tessellation is None:
                raise FoamError(PLANE)
            return _tessellated(tessellation, box, cells, mesh_size)
    mesh = read_elements(path)
    box = None if box is None else box * (mesh.unit or 1)
    other = mesh.count(Shape.SOLID, Shape.OTHER)
    with naming(name_of(path)):
        frame, sized_by = frame_of(mesh, keys)
        frame = _checked(_chosen(frame, cells, mesh.count(Shape.SOLID)), other)
        # Mending may join the skins of bodies that overlap, or close the cracks in one.
        is_one_cell = not insist and _is_one_cell(
            frame, box, is_surface(path) and _is_closed(frame)
        )
        found = mended(frame, box)
        is_one_cell |= not insist and _is_one_cell(found.frame, box)
    ignored = {"elements ignored that are neither lines nor shells": other} if other else {}
    found = found._replace(changes=ignored | mesh.changes | found.changes)
    return FrameFile(found, box, mesh.unit, sized_by=sized_by, is_one_cell=is_one_cell)


def frame_of(mesh: Mesh, keys: DepthKeys | None = None) -> tuple[Frame, tuple[str, ...]]:
    """All its lines and shells as struts and triangles, and the names that gave their depths."""
    if mesh.count(Shape.HIGH_ORDER_SHELL):
        raise FoamError("shells of the third order or higher are not supported: use a lower one")
    points, lines, shells = mesh.points, [], []
    for block in mesh.of(
        Shape.LINE
    ):  # even a straight one keeps its nodes, which a shell may share
        pairs = np.stack([block.nodes[:, :-1], block.nodes[:, 1:]], axis=2)
        lines.append(_divided(block, pairs.reshape(-1, 2)))
    for block in mesh.of(Shape.SHELL, Shape.POLYGON):
        is_fan = block.shape is Shape.POLYGON and block.nodes.shape[1] > 4
        points, triangles = (_fans if is_fan else _triangles)(block.nodes, points)
        shells.append(_divided(block, triangles))
    struts, walls = concatenated(lines, Shape.LINE, 2), concatenated(shells, Shape.SHELL, 3)
    struts.sizes.pop(RECTANGLE, None)  # struts are round
    depths, sized_by = depths_of(mesh, [struts, walls], keys, lambda a: np.sqrt(4 / np.pi * a))
    return Frame(points, struts.nodes, walls.nodes, depths), sized_by


def _checked(frame: Frame, other: int = 0) -> Frame:
    check_count(frame.count)
    if not frame.count:
        hint = f", only {other} elements of other kinds" if other else ""
        raise FoamError(f"it has no lines, triangles or quadrilaterals{hint}")
    if flat_axis(frame.nodes, np.append(frame.struts, frame.triangles)) is not None:
        raise FoamError(PLANE)
    return frame


def _is_one_cell(frame: Frame, box: Floats | None, is_closed: bool = False) -> bool:
    """Refuses any other skin."""
    if not (is_closed or is_skin(frame)):
        return False
    if not fills_box(frame, box):
        raise FoamError(SKIN)
    return True


def _is_closed(frame: Frame) -> bool:
    """Whether each edge is run along as often one way as the other, as in bodies that touch."""
    there, back = (
        frame.triangles[:, SIDES] @ way for way in ([len(frame.nodes), 1], [1, len(frame.nodes)])
    )
    return bool(there.size) and np.array_equal(np.sort(there, None), np.sort(back, None))


def _chosen(frame: Frame, cells: str | None, solids: int) -> Frame:
    if cells is None:
        if solids:
            raise FoamError(
                f"it is a mesh of {solids:,} solid elements, which cannot be solved here. "
                "To take its triangles as walls or its lines as struts, add geometry.cells=closed "
                "or geometry.cells=open"
            )
        return frame
    is_open = cells == "open"
    if not len(frame.struts if is_open else frame.triangles):
        raise FoamError(f"it has no {'struts' if is_open else 'walls'} for geometry.cells={cells}")
    return frame.select((np.arange(frame.count) < len(frame.struts)) == is_open)


def _tessellated(
    tessellation: Tessellation, box: Floats | None, cells: str | None, mesh_size: float
) -> FrameFile:
    """Its members meet only at nodes, so they need no mending."""
    points, edges, corners, counts, skins, periods = tessellation
    if not (np.abs(points) < RANGE).all():
        raise FoamError(f"its coordinates must be finite numbers below {RANGE:g}")
    if periods.any() and box is not None:
        raise FoamError("it gives its own period: leave geometry.box out")
    frame, walls = _checked(Frame(points, edges)), Walls(points, corners, counts)
    low, spans = walls.nodes.min(axis=0), np.ptp(walls.nodes, axis=0)
    sides, steps = np.where(periods, periods, spans), np.where(periods, periods, FAR * spans.max())
    side = WALL_DENSITY * sides.prod() / np.linalg.norm(walls.area_vectors, axis=1).sum()
    if cells == "open":
        frame = frame.welded(SAME * spans.max())
    else:
        check_count(int(sides.prod() / side**3 / mesh_size**2))
        walls = without_tiny_edges(walls, steps, TINY * side)
        for face in (low, low + spans):  # which a tiny edge may have drawn its end away from
            is_near = (np.abs(walls.nodes - face) <= TINY * side) & (periods == 0)
            walls = replace(walls, nodes=np.where(is_near, face, walls.nodes))
        frame = walls.meshed(mesh_size * side).welded(SAME * side)
        frame = frame.select(frame.areas > (SAME * side) ** 2)
    if periods.any() and not periods.all():
        low = low + (spans - sides) / 2
        frame = repeated(frame, np.diag(steps), low, low + sides).welded(SAME * spans.max())
        frame = cut(frame.moved(-low), np.diag(sides), SNAP * side)
    box = np.diag(sides) if box is None else box
    return FrameFile(Mended(frame, joiner_of(frame), {}), box, None, bool(periods.all()), skins)


def _divided(block: Block, parts: Ints) -> Block:
    """Each element has as many of the `parts`, in turn."""
    return block.divided(parts, np.arange(len(parts)) // (len(parts) // len(block.nodes)))


def _triangles(shells: Ints, points: Floats) -> tuple[Floats, Ints]:
    """The points with any that it adds, and the triangles of shells of first or second order."""
    if shells.shape[1] == 8:
        points, shells = _with_middles(shells, points, MIDDLE)
    count, nodes = shells.shape
    if nodes not in (3, 4, *QUARTERS):
        raise FoamError(f"it has shells of {nodes} nodes: mesh it with the first or second order")
    parts = shells[:, QUARTERS[nodes]].reshape(4 * count, -1) if nodes in QUARTERS else shells
    return points, _halves(parts, points) if parts.shape[1] == 4 else parts


def _fans(polygons: Ints, points: Floats) -> tuple[Floats, Ints]:
    """Likewise of polygons, each of which can be seen whole from the mean of its corners."""
    corners = polygons.shape[1]
    points, nodes = _with_middles(polygons, points, np.full(corners, 1 / corners))
    triangles = nodes[:, [[k, (k + 1) % corners, corners] for k in range(corners)]]
    normals = _normals(points[triangles])
    turns = np.einsum("pki,pi->pk", normals, normals.sum(axis=1))
    if (turns < -1e-6 * turns.sum(axis=1, keepdims=True)).any():
        raise FoamError("a polygon is far from convex: apply ParaView's Triangulate filter")
    return points, triangles.reshape(-1, 3)


def _with_middles(elements: Ints, points: Floats, weights: Floats) -> tuple[Floats, Ints]:
    added = len(points) + np.arange(len(elements))
    return np.concatenate([points, weights @ points[elements]]), np.column_stack([elements, added])


def _normals(corners: Floats) -> Floats:
    first, second, third = np.moveaxis(corners, -2, 0)
    return np.cross(second - first, third - first)


def _halves(quadrilaterals: Ints, points: Floats) -> Ints:
    """On the shorter diagonal that lies inside.

    A tie goes by direction, so that two copies of a wall agree however their nodes are numbered.
    """
    halves = quadrilaterals[:, [[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]]]
    diagonals = points[quadrilaterals[:, 2:]] - points[quadrilaterals[:, :2]]
    costs = np.linalg.norm(diagonals, axis=2) + np.abs(diagonals @ SLANT)
    costs[_normals(points[halves]).prod(axis=2).sum(axis=2) <= 0] = np.inf
    return halves[np.arange(len(halves)), costs.argmin(axis=1)].reshape(-1, 3)
