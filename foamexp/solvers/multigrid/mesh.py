"""The nodes and bricks of a solid, both in the order of z, y, x."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import kernel
from foamexp.mechanics.brick import CORNERS
from foamexp.solvers.multigrid.partition import Threads
from foamexp.voxels.domain import BrickModuli, VoxelDomain

# Bit k of a node's pattern is set if it is corner k of a solid voxel. A held node's is 0.
PATTERNS = (np.arange(256)[:, None] >> np.arange(8)) & 1
# Where corner l of a brick lies from corner k, among the 27 places round a node.
PLACES = (CORNERS - CORNERS[:, None] + 1) @ [1, 3, 9]
NEIGHBOURS = np.einsum("pk,kls->ps", PATTERNS, np.eye(27, dtype=int)[PLACES]) > 0
MIDDLE = 13


class Rows(NamedTuple):
    """A matrix of 3 × 3 `blocks` in compressed rows. If there are `kinds`, they pick the blocks.

    If there are `weights` (n, 8), those of the bricks of which a node is each corner, a row is
    summed when it is needed. The `blocks` are then those between the corners of a brick of each of
    the `solids` (n, 8), and a kind is a place round the node.
    """

    starts: Ints
    columns: Ints
    blocks: Floats
    kinds: Ints
    weights: Floats = np.empty((0, 8), np.float32)
    solids: Ints = np.empty((0, 8), np.uint8)


@dataclass(frozen=True, eq=False)
class Grid:
    """Vertices at `positions` along z, y and x, which may repeat after the `periods`.

    The nodes at flat vertex v are `first[v]` up to `first[v + 1]`. A coarse grid may have several.
    """

    positions: list[Floats]
    periods: Floats | None
    first: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.positions))

    @property
    def planes(self) -> Ints:
        """The first node of each plane of constant z, and then the number of nodes."""
        return self.first[:: self.shape[1] * self.shape[2]].astype(np.int64)


class Mesh(NamedTuple):
    """`bricks` (m, 8) counts each node from the start of its own plane.

    `layers` and `planes` say where each layer of bricks and plane of nodes starts, and end with
    their number. Layer k lies above plane k; the last is empty unless the mesh is periodic.
    `weights` and `solids` are those of `BrickModuli`.
    """

    bricks: Ints
    layers: Ints
    planes: Ints
    patterns: Ints
    weights: Floats
    solids: Ints


def stencils(stiffness: Floats) -> Floats:
    """The blocks (256, 27, 3, 3) between a node of each pattern and the places round it."""
    blocks = stiffness.reshape(8, 3, 8, 3).transpose(0, 2, 1, 3)
    by_corner = np.zeros((8, 27, 3, 3))
    by_corner[np.arange(8)[:, None], PLACES] = blocks
    return np.tensordot(PATTERNS, by_corner, 1)


def node_patterns(solid: Bools, is_periodic: bool) -> Ints:
    """The pattern of every vertex, (z, y, x). It is 0 where there is no node."""
    patterns = solid.view(np.uint8)
    patterns = np.pad(patterns, (1, 0), "wrap") if is_periodic else np.pad(patterns, 1)
    patterns = patterns[:, :, 1:] + 2 * patterns[:, :, :-1]
    patterns = patterns[:, 1:] + 4 * patterns[:, :-1]
    return patterns[1:] + 16 * patterns[:-1]


def build_mesh(
    domain: VoxelDomain, moduli: BrickModuli, sides: Floats, held: Bools, threads: Threads
) -> tuple[Mesh, Grid]:
    """For voxels with `sides` along x, y and z. The faces normal to a `held` (3,) axis stay put."""
    solid, is_periodic = domain.solid, domain.is_periodic
    patterns = node_patterns(solid, is_periodic)
    planes = _starts([np.count_nonzero(plane) for plane in patterns])
    counts = [np.count_nonzero(layer) for layer in solid] + [0] * (not is_periodic)
    layers, shares = _starts(counts), threads.shares(planes)
    bricks, own = np.empty((layers[-1], 8), np.uint32), np.empty(planes[-1], np.uint8)
    mesh = Mesh(bricks, layers, planes, own, moduli.weights, moduli.solids)
    first = np.empty(patterns.size + 1, np.int32)
    first[-1] = planes[-1]
    threads.map(_number, shares, patterns, held, mesh, first)
    threads.map(_connect, shares, patterns, first, mesh)
    positions = [side * np.arange(n) for side, n in zip(sides[::-1], patterns.shape, strict=True)]
    return mesh, Grid(positions, sides[::-1] * solid.shape if is_periodic else None, first)


def assembled(mesh: Mesh, grid: Grid, stiffnesses: Floats, threads: Threads) -> Rows:
    """The fine matrix, for as long as it takes to coarsen it. Rows of held nodes are empty.

    `stiffnesses` (s, 24, 24) are those of a brick of each solid.
    """
    starts = _starts(NEIGHBOURS.sum(axis=1)[mesh.patterns])
    columns, kinds = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.uint16)
    is_weighted = len(mesh.weights) > 0
    blocks = (
        stiffnesses.reshape(-1, 8, 3, 8, 3).swapaxes(2, 3)
        if is_weighted
        else stencils(stiffnesses[0])
    )
    rows = Rows(starts, columns, blocks.reshape(-1, 9).astype(np.float32), kinds)
    if is_weighted:
        weights = np.zeros((mesh.planes[-1], 8), np.float32)
        solids = np.zeros((len(weights) if len(mesh.solids) else 0, 8), np.uint8)
        rows = rows._replace(weights=weights, solids=solids)
        threads.map(_share_out, threads.shares(mesh.layers), mesh, rows)
    places = np.argsort(~NEIGHBOURS, axis=1, kind="stable")
    threads.map(
        _link, threads.shares(mesh.planes), grid.shape, grid.first, mesh.patterns, places, rows
    )
    return rows


def _starts(counts: Ints | list) -> Ints:
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


@kernel
def _number(begin: int, end: int, patterns: Ints, held: Bools, mesh: Mesh, first: Ints) -> None:
    nz, ny, nx = patterns.shape
    node, own = mesh.planes[begin], mesh.patterns
    for z in range(begin, end):
        for y in range(ny):
            row = (held[2] and (z == 0 or z == nz - 1)) or (held[1] and (y == 0 or y == ny - 1))
            for x in range(nx):
                first[(z * ny + y) * nx + x] = node
                if patterns[z, y, x]:
                    is_held = row or (held[0] and (x == 0 or x == nx - 1))
                    own[node] = 0 if is_held else patterns[z, y, x]
                    node += 1


@kernel
def _connect(begin: int, end: int, patterns: Ints, first: Ints, mesh: Mesh) -> None:
    nz, ny, nx = patterns.shape
    brick, bricks, planes = mesh.layers[begin], mesh.bricks, mesh.planes
    for z in range(begin, end):
        for y in range(ny):
            for x in range(nx):
                if patterns[z, y, x] & 1:
                    zs = z, z + 1 if z + 1 < nz else 0
                    ys, xs = (y, y + 1 if y + 1 < ny else 0), (x, x + 1 if x + 1 < nx else 0)
                    for k in range(8):
                        vertex = (zs[k >> 2] * ny + ys[k >> 1 & 1]) * nx + xs[k & 1]
                        bricks[brick, k] = first[vertex] - planes[zs[k >> 2]]
                    brick += 1


@kernel
def _link(
    begin: int, end: int, shape: tuple, first: Ints, patterns: Ints, places: Ints, rows: Rows
) -> None:
    nz, ny, nx = shape
    starts, columns, kinds = rows.starts, rows.columns, rows.kinds
    stride = 0 if len(rows.weights) else 27
    lines, beside = np.empty(27, np.int64), np.empty(27, np.int64)
    for z in range(begin, end):
        for y in range(ny):
            for place in range(27):
                lines[place] = ((z + place // 9 - 1) % nz * ny + (y + place // 3 % 3 - 1) % ny) * nx
                beside[place] = place % 3 - 1
            for x in range(nx):
                node = first[lines[MIDDLE] + x]
                if node == first[lines[MIDDLE] + x + 1]:
                    continue
                start, pattern = starts[node], patterns[node]
                for entry in range(starts[node + 1] - start):
                    place = places[pattern, entry]
                    other = x + beside[place]
                    other = nx - 1 if other < 0 else 0 if other == nx else other
                    columns[start + entry] = first[lines[place] + other]
                    kinds[start + entry] = stride * pattern + place


@kernel
def _share_out(begin: int, end: int, mesh: Mesh, rows: Rows) -> None:
    """Tell each node the weights and solids of its bricks."""
    bricks, layers, planes, _, weights, solids = mesh
    node_weights, node_solids = rows.weights, rows.solids
    for layer in range(begin, end):
        firsts = planes[layer], planes[(layer + 1) % (len(planes) - 1)]
        for brick in range(layers[layer], layers[layer + 1]):
            for k in range(8):
                node = firsts[k >> 2] + bricks[brick, k]
                node_weights[node, k] = weights[brick]
                if len(solids):
                    node_solids[node, k] = solids[brick]
