"""The nodes and bricks of a solid, both in the order of z, y, x."""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.simd import pointer
from foamexp.voxels.domain import BrickModuli, VoxelDomain

# Bit k of a node's pattern is set if it is corner k of a solid voxel.
PATTERNS = (np.arange(256)[:, None] >> np.arange(8)) & 1


class Mesh(NamedTuple):
    """`bricks` (m, 8) counts each node from the start of its own plane.

    Unless the mesh is periodic, an odd corner's node follows the even one's, and `bricks` (m, 4)
    leaves it out. `corner` reads either form.

    `layers` and `planes` say where each layer of bricks and plane of nodes starts, and end with
    their number. Layer k lies above plane k; the last is empty unless the mesh is periodic.
    `weights` and `solids` are those of `BrickModuli`.
    """

    bricks: Ints
    layers: Ints
    planes: Ints
    weights: Floats
    solids: Ints


class Layout(NamedTuple):
    """Where the parts of a mesh lie, which only the set-up needs.

    `cells` (m, 2) holds each brick's y and x. Bit a of `faces` (n,) is set for a node on a face
    normal to axis a. `rows` (z, y + 1, 2) has the first node and the first brick of each row.
    """

    cells: Ints
    patterns: Ints
    faces: Ints
    rows: Ints


def node_patterns(solid: Bools, is_periodic: bool) -> Ints:
    """The pattern of every vertex, (z, y, x). It is 0 where there is no node."""
    patterns = solid.view(np.uint8)
    patterns = np.pad(patterns, (1, 0), "wrap") if is_periodic else np.pad(patterns, 1)
    patterns = patterns[:, :, 1:] + 2 * patterns[:, :, :-1]
    patterns = patterns[:, 1:] + 4 * patterns[:, :-1]
    return patterns[1:] + 16 * patterns[:-1]


def nodes_at(domain: VoxelDomain, vertices: Ints) -> Ints:
    """The numbers of the nodes at some flat `vertices`."""
    patterns = node_patterns(domain.solid, domain.is_periodic)
    return np.searchsorted(np.flatnonzero(patterns > 0), vertices)


def build_mesh(domain: VoxelDomain, moduli: BrickModuli, threads: Threads) -> tuple[Mesh, Layout]:
    solid, is_periodic = domain.solid, domain.is_periodic
    patterns = node_patterns(solid, is_periodic)
    planes = starts_of([np.count_nonzero(plane) for plane in patterns])
    layers = starts_of([np.count_nonzero(layer) for layer in solid] + [0] * (not is_periodic))
    bricks = np.empty((layers[-1], 8 if is_periodic else 4), np.uint32)
    mesh = Mesh(bricks, layers, planes, moduli.weights, moduli.solids)
    rows = np.empty((len(patterns), patterns.shape[1] + 1, 2), int)
    rows[:, -1] = np.column_stack([planes[1:], layers[1:]])
    own, faces = np.empty((2, planes[-1]), np.uint8)
    layout = Layout(np.empty((layers[-1], 2), np.int32), own, faces, rows)

    def connect(begin: int, end: int) -> None:
        room = np.empty((3, patterns[0].size + 1), np.int32)
        _connect(begin, end, patterns, not is_periodic, mesh, layout, room)

    threads.map(connect, threads.shares(planes))
    return mesh, layout


def starts_of(counts: Ints | list) -> Ints:
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


@bare_inline
def corner(bricks: Ints, brick: int, k: int) -> int:
    halved = int(bricks.shape[1] == 4)
    return int(pointer(bricks, (8 * brick + k) >> halved)[0]) + (k & halved)


@bare_kernel
def _connect(
    begin: int, end: int, patterns: Ints, has_faces: bool, mesh: Mesh, layout: Layout, room: Ints
) -> None:
    """The `room` holds for two planes each vertex's node, and the x of the nodes in one row."""
    nz, ny, nx = patterns.shape
    bricks, cells = pointer(mesh.bricks, 0), pointer(layout.cells, 0)
    own, faces, xs = pointer(layout.patterns, 0), pointer(layout.faces, 0), pointer(room, 0)
    brick, size, width = mesh.layers[begin], room.shape[1], mesh.bricks.shape[1]
    for z in range(begin, end + 1):
        above, below = pointer(room, size * (1 + z % 2)), pointer(room, size * (2 - z % 2))
        count = 0
        for y in range(ny):
            row, found = pointer(patterns, (z % nz * ny + y) * nx), 0
            for x in range(nx):  # with no branch, which could not be foreseen
                above[y * nx + x], xs[found] = count + found, x
                found += row[x] > 0
            across = 2 * (y == 0 or y == ny - 1) + 4 * (z == 0 or z == nz - 1)
            for index in range(found if z < end else 0):
                x, node = int(xs[index]), mesh.planes[z] + count + index
                own[node], faces[node] = row[x], has_faces * (across + ((x == 0) | (x == nx - 1)))
            if z < end:
                layout.rows[z, y, 0] = mesh.planes[z] + count
            count += found
        for y in range(ny if z > begin else 0):
            row, found = pointer(patterns, ((z - 1) * ny + y) * nx), 0
            for x in range(nx):
                xs[found] = x
                found += int(row[x]) & 1
            lines, layout.rows[z - 1, y, 1] = (y * nx, (y + 1) % ny * nx), brick
            for index in range(found):
                x = int(xs[index])
                for place in range(width // 2):
                    k, own_nodes = place * (8 // width), pointer(bricks, width * brick + place)
                    vertex = lines[k >> 1] + (x + (k & 1) if x + (k & 1) < nx else 0)
                    own_nodes[0], own_nodes[width // 2] = below[vertex], above[vertex]
                cells[2 * brick], cells[2 * brick + 1] = y, x
                brick += 1
