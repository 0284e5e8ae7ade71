"""The coarse levels, which are smoothed by Gauss–Seidel and visited in a W-cycle.

A level stores the part L of its matrix L + D + Lᵀ. A sweep uses each block twice, and so keeps
t = b − Lᵀx as it goes. A forward one can leave the residual there instead, at no cost.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.mechanics.brick import CORNERS
from foamexp.solvers.multigrid.bricks import (
    ALIGNED,
    WIDTH,
    Three,
    clear,
    load,
    load_node,
    minus,
    plus,
    spread,
    store,
    store_node,
    zero,
)
from foamexp.solvers.multigrid.coarsening import (
    Grid,
    Transfer,
    begin_plane,
    coarsen,
    prolonged,
    restrict_node,
)
from foamexp.solvers.multigrid.galerkin import Rows, assemble, coarse_moments
from foamexp.solvers.multigrid.holds import UPPER, Holds, inverted, times_each
from foamexp.solvers.multigrid.mesh import starts_of
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.simd import pointer, prefetch

DIRECT_NODES = 120  # up to which a level is inverted, and not coarsened
LARGEST_INVERSE = 1000  # nodes, of a level that cannot be coarsened
VISITED_TWICE = 500  # nodes: on a smaller level a second cycle costs more calls than it gains
AHEAD = 64  # blocks that are asked of the memory before they are needed
LEAST_SHIFT = 1e-6  # of the diagonal, against rounding, and nodes that move the solid alike


class Level:
    """One with cells of about `step`, under a `finer` grid and its `moments`. `down` leads here."""

    def __init__(
        self,
        finer: Grid,
        moments: Floats,
        holds: Holds,
        step: float,
        threads: Threads,
    ) -> None:
        grid, axes, owners, self.down = coarsen(finer, step, threads)
        moments = coarse_moments(finer, moments, axes, owners, grid, self.down.spans, threads)
        self.threads, self.planes = threads, grid.mesh.planes
        self.shares, self.count = threads.shares(self.planes), int(self.planes[-1])
        # Planes of one colour touch no plane in common, also where the last meets the first.
        planes = np.arange(len(self.planes) - 1)
        runs = np.array_split(planes, max(len(planes) // 3, 1))
        colours = np.concatenate([run - run[0] for run in runs])
        self.rows, diagonals = assemble(grid, moments, self.down, colours, threads)
        runs = [np.flatnonzero(colours == colour) for colour in np.unique(colours)]
        self.runs = [(run, threads.shares(starts_of(np.diff(self.planes)[run]))) for run in runs]
        if all(len(shares) == 1 for _, shares in self.runs):
            self.runs = [(np.concatenate(runs), [(0, len(planes))])]

        holds, entries = holds.coarser(self.down, finer.mesh.planes), diagonals[:, *UPPER]
        held, places = np.flatnonzero(holds.faces), np.full(self.count, -1, np.int32)
        places[held] = np.arange(len(held))
        inverses = np.ascontiguousarray(inverted(entries.T).T, np.float32)
        self.inverses = inverses, places, holds.inverses(entries[held], holds.faces[held])
        self.coarser, self.dense = None, []
        # A grid of eight vertices is the last, however many separate pieces they reach.
        if self.count > DIRECT_NODES and max(map(len, grid.edges)) > 2 + grid.is_periodic:
            self.coarser = Level(grid, moments, holds, 2 * step, threads)
            spans = self.coarser.down.spans
            self.spans = [(spans[a], spans[b]) for a, b in threads.shares(self.planes[spans])]
        elif self.count <= LARGEST_INVERSE:
            matrix, rigid = _dense(self.rows, diagonals), _rigid_motions(grid, self.down)
            self.dense = [
                (cases, _inverse(matrix, rigid, free.ravel())) for cases, free in holds.groups()
            ]

    def correct(self) -> None:
        """Solve A x = b roughly, for the residual that the finer level has restricted."""
        own, team = self.down, self.threads
        team.map(_begin, self.shares, own)
        for cases, inverse in self.dense:
            own.x.reshape(-1, WIDTH)[:, cases] = inverse @ own.b.reshape(-1, WIDTH)[:, cases]
        for _ in range(0 if self.dense else 2 if self.count > VISITED_TWICE else 1):
            self._relax(forward=True)
            if coarser := self.coarser:
                team.map(_restrict, self.spans, own, coarser.down)
                coarser.correct()
                team.map(_prolong, self.shares, own, coarser.down)
            else:
                own.t[:] = own.b
            self._relax(forward=False)

    def _relax(self, forward: bool) -> None:
        for run, shares in self.runs if forward else self.runs[::-1]:
            self.threads.map(_relax, shares, run, self.rows, *self.inverses, self.down, forward)


def _dense(rows: Rows, diagonals: Floats) -> Floats:
    size, nodes = 3 * len(diagonals), np.arange(len(diagonals))
    parts = rows.blocks[:-1].reshape(-1, 3, 3).astype(float), rows.columns, rows.starts
    half = sparse.bsr_array(parts, shape=(size, size)).toarray()
    half.reshape(len(nodes), 3, -1, 3)[nodes, :, nodes] = diagonals / 2
    return half + half.T


def _rigid_motions(grid: Grid, transfer: Transfer) -> Floats:
    """Three translations and three turns (3n, 6). A period cannot turn."""
    layers = np.repeat(np.arange(len(grid.mesh.layers) - 1), np.diff(grid.mesh.layers))
    vertices = np.column_stack([layers, grid.cells])[:, None] + CORNERS[:, ::-1]
    arms = np.zeros((grid.mesh.planes[-1], 3))
    for axis, edges in enumerate([] if grid.is_periodic else grid.edges):
        arms[transfer.parents.ravel(), 2 - axis] = (
            edges[vertices[..., axis].ravel()] - edges[-1] / 2
        )
    turns = np.cross(np.eye(3), arms[:, None]).swapaxes(1, 2).reshape(-1, 3)
    return np.hstack([np.tile(np.eye(3), (len(arms), 1)), turns])


def _inverse(matrix: Floats, rigid: Floats, free: Bools) -> Floats:
    """On the `free` unknowns, with each piece's `rigid` motions made stiff if nothing holds them.

    Rounding leaves them a small energy of either sign.
    """
    nodes = len(matrix) // 3
    count, pieces = connected_components(matrix.reshape(nodes, 3, nodes, 3).any(axis=(1, 3)))
    matrix, diagonal = matrix.copy(), matrix.diagonal()
    for own in (np.flatnonzero(pieces.repeat(3) == piece) for piece in range(count)):
        motions = linalg.orth(rigid[own])
        overlaps, mixes = np.linalg.eigh((held := motions[~free[own]]).T @ held)
        floating = np.linalg.qr(diagonal[own, None] * motions @ mixes[:, overlaps < 1e-12])[0]
        matrix[np.ix_(own, own)] += diagonal[own].mean() * floating @ floating.T
    matrix = matrix[np.ix_(free, free)]
    inverse = np.zeros((len(free), len(free)))
    if len(matrix):
        shift = LEAST_SHIFT * np.diag(np.maximum(matrix.diagonal(), 1e-12))
        while linalg.lapack.dpotrf(matrix + shift / 8)[1]:
            shift *= 4
        upper = linalg.lapack.dpotri(linalg.cholesky(matrix + shift))[0]
        inverse[np.ix_(free, free)] = upper + np.triu(upper, 1).T
    return inverse


@bare_inline
def _times(blocks: Floats, at: int, down: int, across: int, u: Three) -> Three:
    """A block whose entries are so far apart, `down` and `across`."""
    x, y, z = u
    b, c = at + down, at + 2 * down
    return (
        spread(blocks, at) * x
        + spread(blocks, at + across) * y
        + spread(blocks, at + 2 * across) * z,
        spread(blocks, b) * x + spread(blocks, b + across) * y + spread(blocks, b + 2 * across) * z,
        spread(blocks, c) * x + spread(blocks, c + across) * y + spread(blocks, c + 2 * across) * z,
    )


@bare_inline
def _symmetric_times(blocks: Floats, at: int, u: Three) -> Three:
    x, y, z = u
    xy, xz, yz = spread(blocks, at + 1), spread(blocks, at + 2), spread(blocks, at + 4)
    return (
        spread(blocks, at) * x + xy * y + xz * z,
        xy * x + spread(blocks, at + 3) * y + yz * z,
        xz * x + yz * y + spread(blocks, at + 5) * z,
    )


@bare_kernel
def _relax(
    first: int,
    last: int,
    run: Ints,
    rows: Rows,
    inverses: Floats,
    places: Ints,
    held: Floats,
    own: Transfer,
    forward: bool,
) -> None:
    """A node's block is one of the `inverses`, or of the `held` ones if its `places` is not −1."""
    starts, columns, blocks = pointer(rows.starts, 0), pointer(rows.columns, 0), rows.blocks
    planes, x, t = own.coarse_planes, own.x, own.t
    for step in range(last - first):
        plane = run[first + step if forward else last - 1 - step]
        begin, end = planes[plane], planes[plane + 1]
        for index in range(end - begin):
            node = begin + index if forward else end - 1 - index
            rest, low, high = load_node(t, node, WIDTH), int(starts[node]), int(starts[node + 1])
            for entry in range(low, high):
                prefetch(blocks, 9 * (entry + (AHEAD if forward else -AHEAD)))
                other = load_node(x, int(columns[entry]), WIDTH)
                rest = minus(rest, _times(blocks, 9 * entry, 3, 1, other))
            place = int(pointer(places, node)[0])
            if place < 0:
                moved = _symmetric_times(inverses, 6 * node, rest)
            else:
                moved = times_each(held, place, rest)
            change = minus(moved, load_node(x, node, WIDTH)) if forward else moved
            store_node(x, node, WIDTH, moved)
            if forward:
                clear(t, ALIGNED * node, 3)
            for entry in range(low, high):
                column, force = int(columns[entry]), _times(blocks, 9 * entry, 1, 3, change)
                store_node(t, column, WIDTH, minus(load_node(t, column, WIDTH), force))


@bare_kernel
def _begin(begin: int, end: int, own: Transfer) -> None:
    """Join the two parts of a restriction, and start from rest."""
    for at in range(ALIGNED * own.coarse_planes[begin], ALIGNED * own.coarse_planes[end], WIDTH):
        total = load(own.b, at) + load(own.t, at)
        store(own.b, at, total)
        store(own.t, at, total)
        store(own.x, at, zero(own.x))


@bare_kernel
def _restrict(begin: int, end: int, own: Transfer, transfer: Transfer) -> None:
    """From the level to which its `own` transfer leads, to the next."""
    for plane in range(begin, end):
        begin_plane(transfer, plane)
        for node in range(own.coarse_planes[plane], own.coarse_planes[plane + 1]):
            restrict_node(transfer, plane, node, load_node(own.t, node, WIDTH))


@bare_kernel
def _prolong(begin: int, end: int, own: Transfer, transfer: Transfer) -> None:
    """Add the next level's motion, and reset t for a backward sweep."""
    for plane in range(begin, end):
        for node in range(own.coarse_planes[plane], own.coarse_planes[plane + 1]):
            moved = plus(load_node(own.x, node, WIDTH), prolonged(transfer, plane, node))
            store_node(own.x, node, WIDTH, moved)
            store_node(own.t, node, WIDTH, load_node(own.b, node, WIDTH))
