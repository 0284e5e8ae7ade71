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
from foamexp.jit import bare_kernel, inline_kernel, kernel
from foamexp.solvers.multigrid.heat_operator import (
    WIDTH,
    Nodes,
    add,
    load,
    prolong,
    smoothed,
    spread,
)
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.simd import Lanes

STRONG = 0.1  # of a node's best link: a weaker one joins no clump
GAIN = 1.8  # on a correction. From 2 up, a level that is visited twice would not be definite
DIRECT_NODES = 400  # up to which a level is factorized
EDGES = tuple((k, k | 1 << axis) for axis in range(3) for k in range(8) if not k >> axis & 1)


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
        firsts = _clump(self.links, keys, parents := self.nodes.parents)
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
    mesh: Mesh, patterns: Ints, nodes: Nodes, brick: Floats, sides: Floats, steps: Ints
) -> Level:
    """Under a mesh whose `brick` has this matrix (8, 8). It fills in the finer `nodes`."""
    keys = _keys(patterns, steps, nodes.faces)
    firsts = _clump_bricks(mesh, keys, brick[0, 0], nodes)
    cells = np.column_stack(np.unravel_index(keys[firsts] // 8, patterns.shape))
    del keys
    # A cube conducts nothing between the ends of an edge, so the box's own edges would not coarsen.
    conductances, room = 1e-3 * brick[0, 0] - brick, 16 * len(firsts)
    while (found := _link_clumps(mesh, nodes.parents, len(firsts), conductances, room))[0] < 0:
        room *= 2
    used, rows, columns, values = found
    links = sparse.csr_array((values[:used], (rows[:used], columns[:used])), (len(firsts),) * 2)
    return Level(links + links.T, cells, sides * steps, nodes.faces[firsts], nodes.free)


@inline_kernel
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


@inline_kernel
def _join(roots: Ints, a: int, b: int) -> None:
    """A clump's root is its first node."""
    first, second = np.uint32(a), np.uint32(b)
    while roots[first] != first:
        first = roots[first]
    while roots[second] != second:
        second = roots[second]
    roots[first] = roots[second] = roots[a] = roots[b] = min(first, second)


@inline_kernel
def _number(roots: Ints) -> Ints:
    """Put each clump's number in the place of the `roots`, and return their first nodes."""
    firsts, count = np.empty(len(roots), np.uint32), 0
    for node in range(len(roots)):
        if roots[node] == node:
            firsts[count], roots[node] = node, count
            count += 1
        else:
            roots[node] = roots[roots[node]]
    return firsts[:count]


@kernel
def _clump(links: Links, keys: Ints, parents: Ints) -> Ints:
    """Join nodes of one key whose link is strong for both. A lone one follows its best link."""
    starts, columns, values = links
    bests = np.zeros(len(keys), np.float32)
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
                    _join(parents, node, other)
                    is_lone = False
                elif value > best:
                    best, partner = value, other
        if is_lone:
            _join(parents, node, partner)
    return _number(parents)


@kernel
def _keys(patterns: Ints, steps: Ints, faces: Ints) -> Ints:
    """Each node's cell and `faces`, as one number."""
    (nz, ny, nx), node = patterns.shape, 0
    keys = np.empty(len(faces), np.int64)
    along_x = np.arange(nx) // steps[2]
    for z in range(nz):
        for y in range(ny):
            cell = (z // steps[0] * ny + y // steps[1]) * nx
            for x in range(nx):
                if patterns[z, y, x]:
                    keys[node] = 8 * (cell + along_x[x]) + faces[node]
                    node += 1
    return keys


@inline_kernel
def _nodes_of(mesh: Mesh, layer: int, brick: int, own: Ints) -> None:
    bricks, planes = mesh.bricks, mesh.planes
    above = planes[layer + 1 if layer + 2 < len(planes) else 0]
    for k in range(4):
        own[k], own[k + 4] = planes[layer] + bricks[brick, k], above + bricks[brick, k + 4]


@kernel
def _clump_bricks(mesh: Mesh, keys: Ints, diagonal: float, nodes: Nodes) -> Ints:
    """Join the ends of an edge if they have one key, and its brick is strong for both."""
    layers, weights, own = mesh.layers, mesh.weights, np.empty(8, np.uint32)
    inverses, parents, bests = nodes.inverses, nodes.parents, np.zeros(len(keys), np.float32)
    for layer in range(len(layers) - 1):
        for brick in range(layers[layer], layers[layer + 1]):
            _nodes_of(mesh, layer, brick, own)
            for k in range(8):
                inverses[own[k]] += weights[brick]
                bests[own[k]] = max(bests[own[k]], weights[brick])
    for node in range(len(keys)):
        inverses[node], parents[node] = 1 / (diagonal * inverses[node]), node
    for layer in range(len(layers) - 1):
        for brick in range(layers[layer], layers[layer + 1]):
            _nodes_of(mesh, layer, brick, own)
            for start, end in EDGES:
                a, b = own[start], own[end]
                is_near = keys[a] == keys[b] and parents[a] != parents[b]
                if is_near and weights[brick] >= STRONG * max(bests[a], bests[b]):
                    _join(parents, a, b)
    return _number(parents)


@kernel
def _link_clumps(
    mesh: Mesh, parents: Ints, count: int, conductances: Floats, room: int
) -> tuple[int, Ints, Ints, Floats]:
    """The number of links, or −1 for lack of room, and each one's two clumps and conductance."""
    layers, weights, own = mesh.layers, mesh.weights, np.empty(8, np.uint32)
    rows, columns, nexts = np.empty((3, room), np.int32)
    values, heads, used = np.empty(room, np.float32), np.full(count, -1, np.int32), 0
    for layer in range(len(layers) - 1):
        for brick in range(layers[layer], layers[layer + 1]):
            _nodes_of(mesh, layer, brick, own)
            for k in range(8):
                own[k] = parents[own[k]]
            for i in range(8):
                for j in range(i):
                    if own[i] == own[j]:
                        continue
                    row, column = min(own[i], own[j]), max(own[i], own[j])
                    entry = heads[row]
                    while entry >= 0 and columns[np.uint32(entry)] != column:
                        entry = nexts[np.uint32(entry)]
                    if entry < 0:
                        if used == room:
                            return -1, rows, columns, values
                        entry, used = used, used + 1
                        rows[entry], columns[entry], values[entry] = row, column, 0
                        nexts[entry], heads[row] = heads[row], entry
                    values[np.uint32(entry)] += weights[brick] * conductances[i, j]
    return used, rows, columns, values
