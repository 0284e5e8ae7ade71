"""The coarse levels: assembled as PᵀAP, smoothed by Gauss–Seidel, and visited in a W-cycle."""

import numpy as np
from scipy import linalg, sparse

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import inline_kernel, kernel
from foamexp.solvers.multigrid import coarsening
from foamexp.solvers.multigrid.bricks import (
    CASES,
    WIDTH,
    Three,
    add,
    clear,
    load,
    load_node,
    minus,
    plus,
    spread,
    store,
    store_node,
    times,
    zero,
)
from foamexp.solvers.multigrid.coarsening import Family, Transfer, clear_span, join, restrict_node
from foamexp.solvers.multigrid.holds import LEAST_SHIFT, Holds, Inverses, times_each
from foamexp.solvers.multigrid.mesh import Grid, Rows
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.weights import SLOT, assemble_row
from foamexp.solvers.simd import Lanes

DIRECT_NODES = 300  # up to which a level is inverted, and not coarsened
LARGEST_INVERSE = 1000  # nodes, of a level that cannot be coarsened
VISITED_TWICE = 1000  # nodes: on a smaller level a second cycle costs more calls than it gains
USUAL_ROW = 27  # blocks; only split nodes make a row longer


class Level:
    """One with cells of about `step`, under a finer `grid` and its matrix. `down` leads here."""

    def __init__(
        self, grid: Grid, finer: Rows, holds: Holds, step: float, threads: Threads
    ) -> None:
        grid, self.down, families = coarsening.coarsen(grid, finer, step, threads)
        self.rows, self.inverses = _galerkin(finer, self.down, families, threads)
        del families
        self.holds = holds = holds.coarser(self.down)
        self.held = holds.inverses(
            len(self.inverses), self.rows.blocks, self.rows.starts[holds.nodes]
        )
        # A grid of eight vertices is the last, however many separate pieces they reach.
        is_last = len(self.inverses) <= DIRECT_NODES or max(grid.shape) <= 2
        self.coarser = None if is_last else Level(grid, self.rows, holds, 2 * step, threads)
        self.dense: list[tuple[Ints, Floats]] = []  # some cases, and their inverse
        self.threads, self.x, self.b = threads, self.down.x, self.down.b
        self.planes = planes = grid.planes
        self.shares = threads.shares(planes)
        # Planes of one colour share no block. The last has its own if it meets the first.
        order = np.arange(len(planes) - 1)
        paired = len(order) // 2 * 2
        self.colours = []
        for colour in filter(len, (order[:paired:2], order[1:paired:2], order[paired:])):
            starts = np.cumsum([0, *np.diff(planes)[colour]])
            self.colours.append((colour.copy(), threads.shares(starts)))

    def invert_last(self, floating: Bools) -> None:
        """Invert the coarsest level. The finer level has left the rigid motions as its residual.

        Those of them that nothing holds in a case are `floating` (c, 6).
        """
        self.threads.map(join, self.shares, self.down)
        if self.coarser:
            self._restrict(self.coarser.down)
            self.coarser.invert_last(floating)
        elif len(self.inverses) <= LARGEST_INVERSE:
            rigid = self.b.reshape(-1, WIDTH)[:, :CASES].astype(float)
            self.dense = [
                (cases, _inverse(self.rows, rigid[:, floating[cases[0]]], free.ravel()))
                for cases, free in self.holds.groups(len(self.inverses))
            ]

    def correct(self) -> None:
        """Solve A x = b roughly, for the residual that the finer level has restricted."""
        self.threads.map(join, self.shares, self.down)
        if self.dense:
            for cases, inverse in self.dense:
                self.x.reshape(-1, WIDTH)[:, cases] = inverse @ self.b.reshape(-1, WIDTH)[:, cases]
            return
        for _ in range(2 if len(self.inverses) > VISITED_TWICE else 1):
            self._relax(forward=True)
            if coarser := self.coarser:
                self._restrict(coarser.down)
                coarser.correct()
                common = self.planes, coarser.down, self.x, WIDTH
                self.threads.map(coarsening.prolong, self.shares, *common)
            self._relax(forward=False)

    def _restrict(self, transfer: Transfer) -> None:
        shares = self.threads.shares(self.planes[transfer.spans])
        self.threads.map(_restrict, shares, self.rows, self.down, transfer)

    def _relax(self, forward: bool) -> None:
        for colour, shares in self.colours if forward else self.colours[::-1]:
            common = self.rows, self.inverses, self.held, self.down, forward
            self.threads.map(_relax, shares, colour, *common)


def _inverse(rows: Rows, rigid: Floats, free: Bools) -> Floats:
    """With the `rigid` motions made stiff: rounding leaves them a small energy of either sign."""
    if not (size := 3 * (len(rows.starts) - 1)):
        return np.zeros((0, 0))
    parts = rows.blocks.reshape(-1, 3, 3).astype(float), rows.columns, rows.starts
    matrix = sparse.bsr_array(parts, shape=(size, size)).toarray()
    matrix = (matrix + matrix.T) / 2
    rigid = rigid / np.maximum(np.linalg.norm(rigid, axis=0), 1e-30)
    matrix += matrix.diagonal().mean() * rigid @ rigid.T
    both = np.outer(free, free)
    matrix = np.where(both, matrix, np.eye(size))
    shift = LEAST_SHIFT * np.diag(np.maximum(matrix.diagonal(), 1e-12))
    while linalg.lapack.dpotrf(matrix + shift / 8)[1]:
        shift *= 4
    inverse = linalg.lapack.dpotri(linalg.cholesky(matrix + shift))[0]
    return both * (inverse + np.triu(inverse, 1).T)


@inline_kernel
def _residual(rows: Rows, node: int, x: Floats, b: Floats) -> Three:
    starts, columns, blocks = rows.starts, rows.columns, rows.blocks
    total = zero(x), zero(x), zero(x)
    for entry in range(starts[node], starts[node + 1]):
        total = plus(total, times(blocks, entry, load_node(x, columns[np.uint64(entry)], WIDTH)))
    return minus(load_node(b, node, WIDTH), total)


@kernel
def _relax(
    first: int,
    last: int,
    colour: Ints,
    rows: Rows,
    inverses: Floats,
    held: Inverses,
    own: Transfer,
    forward: bool,
) -> None:
    planes, b, x = own.coarse_planes, own.b, own.x
    for plane in colour[first:last]:
        begin, end = planes[plane], planes[plane + 1]
        for index in range(end - begin):
            node = begin + index if forward else end - 1 - index
            residual = _residual(rows, node, x, b)
            if len(held.places) and held.places[node] >= 0:
                change = times_each(held.blocks, held.places[node], residual)
            else:
                change = times(inverses, node, residual)
            store_node(x, node, WIDTH, plus(load_node(x, node, WIDTH), change))


@kernel
def _restrict(begin: int, end: int, rows: Rows, own: Transfer, transfer: Transfer) -> None:
    """From the level to which its `own` transfer leads, to the next."""
    planes, b, x = own.coarse_planes, own.b, own.x
    for span in range(begin, end):
        clear_span(transfer, span)
        for node in range(planes[transfer.spans[span]], planes[transfer.spans[span + 1]]):
            restrict_node(transfer, node, _residual(rows, node, x, b))


def _galerkin(
    rows: Rows, transfer: Transfer, families: list[Family], threads: Threads
) -> tuple[Rows, Floats]:
    """PᵀAP, and the inverses (n, 9) of its diagonal blocks. Each row begins with that block."""
    count = int(transfer.coarse_planes[-1])
    lengths, inverses = np.zeros(count + 1, np.int64), np.empty((count, 9), np.float32)
    firsts = np.cumsum([0, *(len(family.starts) - 1 for family in families)]).tolist()

    def multiply(first: int, family: Family) -> tuple[Ints, Floats]:
        room = USUAL_ROW * len(family.starts)
        while True:
            columns, blocks = np.empty(room, np.uint32), np.empty((room, 9), np.float32)
            slots = np.zeros(len(transfer.codes), np.uint32), np.zeros(count, np.uint32)
            outputs = lengths[1:], columns, blocks, inverses
            if (used := _multiply(first, family, rows, transfer, slots, outputs)) >= 0:
                return columns[:used], blocks[:used]
            room *= 2

    parts = threads.starmap(multiply, zip(firsts, families, strict=False))
    starts, (columns, blocks) = np.cumsum(lengths), parts[0]
    if len(parts) > 1:
        columns, blocks = np.empty(starts[-1], np.uint32), np.empty((starts[-1], 9), np.float32)

        def place(first: int, part: tuple[Ints, Floats]) -> None:
            where = slice(starts[first], starts[first] + len(part[0]))
            columns[where], blocks[where] = part

        threads.starmap(place, zip(firsts, parts, strict=False))
    return Rows(starts, columns, blocks, np.empty(0, np.uint16)), inverses


@inline_kernel
def _add(sums: Floats, slot: int, weight: Lanes, head: Lanes, tail: Lanes) -> None:
    add(sums, SLOT * slot, weight * head)
    add(sums, SLOT * slot + WIDTH, weight * tail)


@kernel
def _multiply(
    first: int,
    family: Family,
    rows: Rows,
    transfer: Transfer,
    slots: tuple[Ints, Ints],
    outputs: tuple[Ints, Ints, Floats, Floats],
) -> int:
    """The number of blocks written, or −1 for lack of room. Slot 0 is for a node not yet met."""
    child_starts, children, child_weights = family
    starts, columns, blocks, kinds, _, _ = rows
    is_weighted, row = len(rows.weights) > 0, np.empty((27, SLOT), np.float32)
    source, stride, last = (row, SLOT, WIDTH) if is_weighted else (blocks, 9, 1)
    parents, codes, weights = transfer.parents, transfer.codes, transfer.weights
    (fine_slots, coarse_slots), (lengths, out_columns, out_blocks, inverses) = slots, outputs
    most = 1
    for index in range(len(child_starts) - 1):
        entries = 1
        for child in range(child_starts[index], child_starts[index + 1]):
            entries += starts[children[child] + 1] - starts[children[child]]
        most = max(most, entries + 1)
    fine_met, fine_sums = np.empty(most, np.uint32), np.empty(SLOT * most, np.float32)
    met, sums = np.empty(8 * most, np.uint32), np.empty(8 * SLOT * most, np.float32)
    used = 0
    for index in range(len(child_starts) - 1):
        reached = 1
        for child in range(child_starts[index], child_starts[index + 1]):
            node, weight = children[child], spread(child_weights, child)
            if is_weighted:
                assemble_row(rows, node, row)
            for entry in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                other = columns[entry]
                if not fine_slots[other]:
                    fine_slots[other], fine_met[reached] = reached, other
                    clear(fine_sums, SLOT * reached, 2)
                    reached += 1
                at = stride * np.int64(kinds[entry] if len(kinds) else entry)
                _add(
                    fine_sums, fine_slots[other], weight, load(source, at), load(source, at + last)
                )

        own = first + index
        coarse_slots[own], met[1], length = 1, own, 1
        clear(sums, SLOT, 2)
        for slot in range(1, reached):
            other = fine_met[slot]
            fine_slots[other], code = 0, codes[other]
            if code < 0:
                continue
            head, tail = load(fine_sums, SLOT * slot), load(fine_sums, SLOT * slot + WIDTH)
            for k in range(8):
                parent = parents[other, k]
                if not coarse_slots[parent]:
                    length += 1
                    coarse_slots[parent], met[length] = length, parent
                    clear(sums, SLOT * length, 2)
                _add(sums, coarse_slots[parent], spread(weights, 8 * code + k), head, tail)

        if used + length > len(out_columns):
            return -1
        for slot in range(1, length + 1):
            coarse_slots[met[slot]], out_columns[used] = 0, met[slot]
            store(out_blocks, 9 * used, load(sums, SLOT * slot))
            store(out_blocks, 9 * used + 1, load(sums, SLOT * slot + WIDTH))
            used += 1
        lengths[own] = length
        _invert(out_blocks[used - length], inverses[own])
    return used


@inline_kernel
def _invert(block: Floats, inverse: Floats) -> None:
    """Of a symmetric 3 × 3 block, by its cofactors."""
    xx, xy, xz = np.float64(block[0]), np.float64(block[1]), np.float64(block[2])
    yy, yz, zz = np.float64(block[4]), np.float64(block[5]), np.float64(block[8])
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    determinant = xx * a + xy * b + xz * c
    for index, cofactor in enumerate((a, b, c, b, d, e, c, e, f)):
        inverse[index] = cofactor / determinant if determinant > 0 else 0
