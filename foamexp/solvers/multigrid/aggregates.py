"""The coarse levels for conduction. A node is a well-joined clump of finer ones in one grid cell.

Heat has no rotations to follow, so a clump needs just one temperature. Such a level is about twice
too stiff, and its correction is scaled up (Braess 1995). Clumps never join a wall to its pores,
which keeps the iterations few at any contrast. A level is a network of conductances.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.solvers.multigrid.heat_operator import (
    WIDTH,
    Nodes,
    add,
    load,
    prolong,
    smoothed,
    spread,
)
from foamexp.solvers.multigrid.mesh import PATTERNS, Mesh, corner
from foamexp.solvers.multigrid.partition import Share, Threads
from foamexp.solvers.multigrid.union_find import count_sets, join
from foamexp.solvers.simd import Lanes, pointer

STRONG = 0.1  # of a node's best link: a weaker one joins no clump
GAIN = 1.8  # on a correction. From 2 up, a level that is visited twice would not be definite
DIRECT_NODES = 400  # up to which a level is factorized
EDGES = np.array([(k, k | 1 << axis) for axis in range(3) for k in range(8) if not k >> axis & 1])


class Links(NamedTuple):
    """The conductances between nodes, in compressed rows."""

    starts: Ints
    columns: Ints
    values: Floats


class Level:
    """Its nodes lie in `cells` (n, 3) with these `sides`, along z, y and x, and on `faces`."""

    def __init__(
        self, links: sparse.csr_array, cells: Ints, sides: Floats, faces: Ints, free: Floats
    ) -> None:
        count, diagonal = len(cells), links.sum(axis=1, dtype=float)
        self.x, self.b = np.zeros((2, WIDTH * count), np.float32)
        self.links = Links(links.indptr.astype(int), links.indices.astype(np.uint32), links.data)
        inverses = np.divide(1, diagonal, out=np.zeros(count, np.float32), where=diagonal > 0)
        self.nodes = Nodes(inverses, np.empty(count, np.uint32), faces, free)
        self.coarser, self.factors = None, []
        if count <= DIRECT_NODES or not cells.any():
            self.factors = [_factorized(links, diagonal, own > 0) for own in free[faces, :3].T]
            return
        steps = steps_of(sides, 2, cells.max(axis=0) + 1)
        cells = cells // steps
        keys = 8 * np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1) + faces
        _clump(self.links, keys, np.zeros(count, np.float32), parents := self.nodes.parents)
        firsts = _number(parents)
        clumps = sparse.csr_array((np.ones(count, np.float32), parents, np.arange(count + 1)))
        between = sparse.triu(clumps.T @ links @ clumps, 1, format="csr")
        self.coarser = Level(between + between.T, cells[firsts], sides * steps, faces[firsts], free)

    def correct(self, gain: float) -> None:
        """Solve A x = gain b roughly, and leave b at zero."""
        x, b = self.x, self.b
        x[:] = 0
        b *= gain
        for case, (own, factor) in enumerate(self.factors):
            x[WIDTH * own + case] = factor.solve(b[WIDTH * own + case].astype(float))
        if coarser := self.coarser:
            for _ in range(2):
                _relax(self.links, self.nodes, b, x, True)
                _restrict(self.links, self.nodes.parents, b, x, coarser.b)
                coarser.correct(GAIN)
                prolong(0, 1, np.array([0, len(x) // WIDTH]), self.nodes.parents, coarser.x, x)
                _relax(self.links, self.nodes, b, x, False)
        b[:] = 0


def _factorized(links: sparse.csr_array, diagonal: Floats, free: Bools) -> tuple[Ints, SuperLU]:
    """The unknown nodes, and their factor. A piece that floats is held by its best-linked node."""
    _, pieces = connected_components(links, directed=False)
    order = np.argsort(-diagonal, kind="stable")
    labels, firsts = np.unique(pieces[order], return_index=True)
    own = np.setdiff1d(np.flatnonzero(free), order[firsts[~np.isin(labels, pieces[~free])]])
    return own, splu((sparse.diags_array(diagonal) - links)[own][:, own].tocsc())


def steps_of(sides: Floats, step: int, counts: Ints) -> Ints:
    """The cells to merge along each axis. Oblong ones grow along their short sides first."""
    shortest = sides[counts > 1].min()
    return np.maximum(np.rint(step * shortest / sides), 1).astype(int)


def first_level(
    mesh: Mesh,
    patterns: Ints,
    nodes: Nodes,
    brick: Floats,
    sides: Floats,
    steps: Ints,
    shares: list[Share],
    threads: Threads,
) -> Level:
    """Under a mesh whose `brick` has this matrix (8, 8). It fills in the finer `nodes`.

    No cell lies in two of the `shares`.
    """
    keys, bests = np.empty(len(nodes.faces), np.int64), np.zeros(len(nodes.faces), np.float32)
    cell_x = np.arange(patterns.shape[2]) // steps[2]
    threads.map(_keys, shares, patterns, mesh.planes, steps, cell_x, nodes.faces, keys)
    threads.map(_clump_bricks, shares, mesh, keys, bests, brick[0, 0], nodes)
    firsts = _number(nodes.parents)
    cells = np.column_stack(np.unravel_index(keys[firsts] // 8, patterns.shape))
    del keys, bests
    # A cube conducts nothing between the ends of an edge, so the box's own edges would not coarsen.
    conductances = (PATTERNS @ (1e-3 * brick[0, 0] - brick) @ PATTERNS.T).astype(np.float32)

    def link(begin: int, end: int) -> tuple[Ints, Floats]:
        room = 20 * len(firsts) // len(shares) + 1
        while True:
            entries, values = np.empty((room, 3), np.int32), np.empty(room, np.float32)
            lists = np.full(len(firsts), -1, np.int32), np.empty(16, np.int32), entries, values
            used = _link_clumps(begin, end, steps[0], mesh, nodes.parents, conductances, *lists)
            if used >= 0:
                return entries[:used, :2], values[:used]
            room *= 2

    pairs, values = map(np.concatenate, zip(*threads.map(link, shares), strict=True))
    links = sparse.csr_array((values, tuple(pairs.T)), (len(firsts),) * 2)
    del pairs, values
    return Level(links + links.T, cells, sides * steps, nodes.faces[firsts], nodes.free)


@bare_inline
def _residual(links: Links, node: int, b: Floats, x: Floats) -> Lanes:
    """By differences, so that single precision finds no heat in a uniform temperature."""
    starts, columns, values = links
    total, own = load(b, WIDTH * node), load(x, WIDTH * node)
    for entry in range(starts[node], starts[node + 1]):
        total += spread(values, entry) * (load(x, WIDTH * columns[np.uint64(entry)]) - own)
    return total


@bare_kernel
def _relax(links: Links, nodes: Nodes, b: Floats, x: Floats, forward: bool) -> None:
    count = len(nodes.inverses)
    for index in range(count):
        node = index if forward else count - 1 - index
        add(x, node, smoothed(nodes, node, _residual(links, node, b, x)))


@bare_kernel
def _restrict(links: Links, parents: Ints, b: Floats, x: Floats, coarse: Floats) -> None:
    for node in range(len(parents)):
        add(coarse, parents[node], _residual(links, node, b, x))


def _number(roots: Ints) -> Ints:
    """Put each clump's number in the place of the `roots`, and return their first nodes."""
    firsts = np.flatnonzero(roots == np.arange(len(roots), dtype=roots.dtype))
    count_sets(roots)
    return firsts


@bare_kernel
def _clump(links: Links, keys: Ints, bests: Floats, parents: Ints) -> None:
    """Join nodes of one key whose link is strong for both. A lone one follows its best link."""
    starts, columns, values = links
    roots = pointer(parents, 0)
    for node in range(len(keys)):
        parents[node] = node
        for entry in range(starts[node], starts[node + 1]):
            if (keys[columns[entry]] ^ keys[node]) & 7 == 0:  # on the same faces
                bests[node] = max(bests[node], abs(values[entry]))
    for node in range(len(keys)):
        is_lone, best, partner = True, STRONG * bests[node], node
        for entry in range(starts[node], starts[node + 1]):
            other, value = columns[entry], abs(values[entry])
            if keys[other] == keys[node]:
                if value >= STRONG * max(bests[node], bests[other]):
                    join(roots, node, int(other))
                    is_lone = False
                elif value > best:
                    best, partner = value, other
        if is_lone:
            join(roots, node, partner)


@bare_kernel
def _keys(
    begin: int,
    end: int,
    patterns: Ints,
    planes: Ints,
    steps: Ints,
    cell_x: Ints,
    faces: Ints,
    keys: Ints,
) -> None:
    """Each node's cell and `faces`, as one number."""
    (_, ny, nx), node = patterns.shape, planes[begin]
    for z in range(begin, end):
        for y in range(ny):
            cell = (z // steps[0] * ny + y // steps[1]) * nx
            for x in range(nx):
                if patterns[z, y, x]:
                    keys[node] = 8 * (cell + cell_x[x]) + faces[node]
                    node += 1


@bare_inline
def _node(mesh: Mesh, layer: int, brick: int, k: int) -> int:
    plane = layer + (k >> 2)
    start = pointer(mesh.planes, plane if plane + 1 < len(mesh.planes) else 0)[0]
    return int(start) + corner(mesh.bricks, brick, k)


@bare_kernel
def _clump_bricks(
    begin: int, end: int, mesh: Mesh, keys: Ints, bests: Floats, diagonal: float, nodes: Nodes
) -> None:
    """Join the ends of an edge if they have one key, and its brick is strong for both."""
    _, layers, planes, weights, _ = mesh
    inverses, roots = pointer(nodes.inverses, 0), pointer(nodes.parents, 0)
    best, key = pointer(bests, 0), pointer(keys, 0)
    for plane in range(begin, end):
        for top in range(2):
            layer = (plane - top) % (len(layers) - 1)
            for brick in range(layers[layer], layers[layer + 1]):
                for k in range(4):
                    node = _node(mesh, layer, brick, 4 * top + k)
                    inverses[node] += weights[brick]
                    best[node] = max(best[node], weights[brick])
        for node in range(planes[plane], planes[plane + 1]):
            inverses[node], roots[node] = 1 / (diagonal * inverses[node]), node
    for plane in range(begin - 1, end):
        layer = plane % (len(layers) - 1)
        for brick in range(layers[layer], layers[layer + 1]):
            for edge in range(len(EDGES)):
                a, b = (
                    _node(mesh, layer, brick, EDGES[edge, 0]),
                    _node(mesh, layer, brick, EDGES[edge, 1]),
                )
                is_near = (
                    planes[begin] <= a < planes[end] and key[a] == key[b] and roots[a] != roots[b]
                )
                if is_near and weights[brick] >= STRONG * max(best[a], best[b]):
                    join(roots, a, b)


@bare_kernel
def _link_clumps(
    begin: int,
    end: int,
    step: int,
    mesh: Mesh,
    parents: Ints,
    conductances: Floats,
    first_entries: Ints,
    room: Ints,
    entries: Ints,
    values: Floats,
) -> int:
    """The number of links, or −1 for lack of room. The `conductances` are between sets of corners.

    Each of the `entries` (·, 3) has two clumps, and the first one's entry before. Every `step`
    layers begin afresh, so that no sum depends on the threads.
    """
    layers, weights, used, fresh = mesh.layers, mesh.weights, 0, 0
    clumps, sets, heads = pointer(room, 0), pointer(room, 8), pointer(first_entries, 0)
    for layer in range(begin, end):
        fresh = fresh if layer % step else used
        for brick in range(layers[layer], layers[layer + 1]):
            count = 0
            for k in range(8):
                clumps[count], sets[count] = pointer(parents, _node(mesh, layer, brick, k))[0], 0
                i = 0
                while clumps[i] != clumps[count]:
                    i += 1
                sets[i] += 1 << k
                count += i == count
            for i in range(count):
                for j in range(i):
                    row, column = int(min(clumps[i], clumps[j])), max(clumps[i], clumps[j])
                    entry = int(heads[row])
                    while entry >= fresh and pointer(entries, 3 * entry)[1] != column:
                        entry = int(pointer(entries, 3 * entry)[2])
                    if entry < fresh:
                        if used == len(values):
                            return -1
                        entry, own, used = used, pointer(entries, 3 * used), used + 1
                        own[0], own[1], own[2] = row, column, heads[row]
                        heads[row], values[entry] = entry, 0
                    between = pointer(conductances, 256 * int(sets[i]))[int(sets[j])]
                    pointer(values, entry)[0] += weights[brick] * between
    return used
