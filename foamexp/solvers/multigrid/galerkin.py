"""The matrix of a coarse level, straight from the moments of its elements' solid.

With t from 0 to 1 along an axis, a product of two shape functions is (1 − t)², t(1 − t) or t². So
27 integrals of λ and 27 of μ give an element's matrix, and those of the finer elements give them.
"""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.mechanics.brick import CORNERS, elasticity
from foamexp.solvers.multigrid.bricks import WIDTH, add, filled, load, spread, store, zero
from foamexp.solvers.multigrid.coarsening import Axis, Grid, Transfer
from foamexp.solvers.multigrid.mesh import Mesh, starts_of
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.simd import Memory, pointer

SUMS = 64  # room for the 63 sums of moments that an element's matrix needs


class Rows(NamedTuple):
    """The 3 × 3 `blocks` that join each node to those which are smoothed before it."""

    starts: Ints
    columns: Ints
    blocks: Floats


def _gradient_tables() -> tuple[Floats, Ints, Floats]:
    """∫ ∂ᵢNₐ ∂ⱼN_b, at [a, b, i, j], is one of the sums (27, 64) of moments, with a sign."""
    a, b, i, j, axis = np.indices((8, 8, 3, 3, 3))
    first = np.where((i == axis)[..., None], 1, np.eye(2)[CORNERS[a, axis]])
    second = np.where((j == axis)[..., None], 1, np.eye(2)[CORNERS[b, axis]])
    x, y, z = np.moveaxis(_products(first, second), -2, 0)
    terms = np.einsum("...z,...y,...x->...zyx", z, y, x).reshape(-1, 27)
    distinct, places = np.unique(terms, axis=0, return_inverse=True)
    sums = np.zeros((27, SUMS), np.float32)
    sums[:, : len(distinct)] = distinct.T
    return sums, places, (2 * CORNERS[a, i] - 1) * (2 * CORNERS[b, j] - 1)


def _products(f: Floats, g: Floats) -> Floats:
    """Of linear functions with these values (..., 2) at 0 and 1, by the three quadratics."""
    mixed = f[..., 0] * g[..., 1] + f[..., 1] * g[..., 0]
    return np.stack([f[..., 0] * g[..., 0], mixed, f[..., 1] * g[..., 1]], axis=-1)


def brick_moments(poissons: tuple[float, ...]) -> Floats:
    """λ and μ (s, 1, 8) of each solid, which stand for the moments of its bricks."""
    moments = np.zeros((len(poissons), 1, WIDTH), np.float32)
    moments[:, 0, :2] = [elasticity(each)[[0, 3], [1, 3]] for each in poissons]
    return moments


def coarse_moments(
    fine: Grid,
    moments: Floats,
    axes: list[Axis],
    owners: Ints,
    coarse: Grid,
    spans: Ints,
    threads: Threads,
) -> Floats:
    """(m, 9, 8), by z and y, and then λ and μ by x. It also fills in the coarse grid's `cells`."""
    maps = []
    for axis in axes:
        low, high = 1 - axis.ends, axis.ends
        own = np.stack([_products(low, low), _products(low, high), _products(high, high)], axis=1)
        maps.append(own @ [[1 / 3], [1 / 6], [1 / 3]] if moments.shape[1] == 1 else own)
    lanes = np.zeros((len(maps[2]), 2, maps[2].shape[2], WIDTH))
    lanes[:, 0, :, :3] = lanes[:, 1, :, 3:6] = maps[2].swapaxes(1, 2)
    tables = tuple(np.ascontiguousarray(each, np.float32).ravel() for each in (*maps[:2], lanes))
    sums = np.zeros((len(coarse.cells), 9, WIDTH), np.float32)
    shares = threads.shares(fine.mesh.planes[spans])
    given = fine.mesh, fine.cells, moments, tables, axes[1].coarse, axes[2].coarse, owners
    threads.map(_take_in, [(spans[a], spans[b]) for a, b in shares], *given, sums, coarse.cells)
    return sums


@bare_kernel
def _take_in(
    begin: int,
    end: int,
    mesh: Mesh,
    cells: Ints,
    moments: Floats,
    tables: tuple[Floats, ...],
    coarse_y: Ints,
    coarse_x: Ints,
    owners: Ints,
    sums: Floats,
    coarse_cells: Ints,
) -> None:
    _, layers, _, weights, solids = mesh
    n = 1 if moments.shape[1] == 1 else 3
    for layer in range(begin, end):
        for element in range(layers[layer], layers[layer + 1]):
            y, x = int(pointer(cells, 2 * element)[0]), int(pointer(cells, 2 * element)[1])
            owner = int(pointer(owners, element)[0])
            cell = pointer(coarse_cells, 2 * owner)
            cell[0], cell[1] = pointer(coarse_y, y)[0], pointer(coarse_x, x)[0]
            source = element if n > 1 else int(pointer(solids, element)[0]) if len(solids) else 0
            weight = spread(weights, element) if len(weights) else filled(sums, 1.0)
            for z in range(n):
                for j in range(n):
                    own, row = pointer(moments, WIDTH * ((source * n + z) * n + j)), zero(sums)
                    for i in range(2 * n):
                        row += spread(own, i) * load(tables[2], WIDTH * (2 * n * x + i))
                    for k in range(3):
                        part = weight * spread(tables[0], (3 * layer + k) * n + z) * row
                        for i in range(3):
                            term = spread(tables[1], (3 * y + i) * n + j) * part
                            add(sums, WIDTH * (9 * owner + 3 * k + i), term)


_SUMS, _PLACES, _SIGNS = _gradient_tables()


def assemble(
    grid: Grid, moments: Floats, transfer: Transfer, colours: Ints, threads: Threads
) -> tuple[Rows, Floats]:
    """The matrix, and its diagonal blocks (n, 3, 3). Planes are smoothed by rising `colours`."""
    mesh, count = grid.mesh, grid.mesh.planes[-1]
    shares, room = threads.shares(mesh.planes), np.diff(mesh.layers).max()
    inverse_sides = tuple((1 / np.diff(edges)).astype(np.float32) for edges in grid.edges)
    tables = _SUMS, _PLACES, _SIGNS[..., 0].astype(np.float32)
    diagonals = np.zeros((count, 3, 3), np.float32)

    def fill(begin: int, end: int, rows: Rows) -> None:
        lists = np.empty(np.diff(mesh.planes).max(), np.int32), np.empty(8 * room, np.int32)
        scratch = *lists, np.zeros(count, np.int32), np.empty((2 * room, 2 * SUMS + 8), np.float32)
        given = mesh, transfer.parents, grid.cells, inverse_sides, moments, colours, tables
        _fill(begin, end, *given, *scratch, rows, diagonals)

    rows = Rows(np.zeros(count + 1, int), np.empty(0, np.uint32), np.empty((0, 9), np.float32))
    threads.map(fill, shares, rows)
    starts = starts_of(rows.starts[1:])
    # A spare block tells that there is room, also for a matrix that is diagonal.
    rows = Rows(starts, np.zeros(starts[-1], np.uint32), np.zeros((starts[-1] + 1, 9), np.float32))
    threads.map(fill, shares, rows)
    return rows, diagonals


@bare_inline
def _sum_moments(moments: Memory, table: Floats, sums: Memory) -> None:
    for modulus in range(2):
        for column in range(0, SUMS, 4 * WIDTH):
            a = b = c = d = zero(table)
            for row in range(9):
                for x in range(3):
                    moment = spread(moments, WIDTH * row + 3 * modulus + x)
                    at = SUMS * (3 * row + x) + column
                    a += moment * load(table, at)
                    b += moment * load(table, at + WIDTH)
                    c += moment * load(table, at + 2 * WIDTH)
                    d += moment * load(table, at + 3 * WIDTH)
            for k in range(4):
                store(sums, SUMS * modulus + column + WIDTH * k, (a, b, c, d)[k])


@bare_inline
def _add_block(block: Memory, sums: Memory, places: Memory, signs: Memory) -> None:
    """λ G + μ Gᵀ + μ tr G, where Gᵢⱼ = ∫ ∂ᵢNₐ ∂ⱼN_b. One over each side follows the `sums`."""
    shears, sides = pointer(sums, SUMS), pointer(sums, 2 * SUMS)
    trace = signs[0] * sides[0] * sides[0] * shears[int(places[0])]
    for i in range(1, 3):
        trace += signs[4 * i] * sides[i] * sides[i] * shears[int(places[4 * i])]
    for i in range(3):
        for j in range(3):
            own, other = 3 * i + j, 3 * j + i
            entry = signs[own] * sums[int(places[own])] + signs[other] * shears[int(places[other])]
            entry *= sides[i] * sides[j]
            block[own] += entry + trace if i == j else entry


@bare_kernel
def _fill(
    begin: int,
    end: int,
    mesh: Mesh,
    parents: Ints,
    cells: Ints,
    inverse_sides: tuple[Floats, ...],
    moments: Floats,
    colours: Ints,
    tables: tuple[Floats, Ints, Floats],
    first_slots: Ints,
    next_slots: Ints,
    marked: Ints,
    sums: Floats,
    rows: Rows,
    diagonals: Floats,
) -> None:
    """Sum the rows of some planes or, if there are no blocks yet, put their lengths in `starts`.

    The corners at each node make a linked list of slots, those of the layer above first. A column
    is `marked` with the count of the entries up to its own.
    """
    nodes, layers, planes, _, _ = mesh
    heads, links, marks = pointer(first_slots, 0), pointer(next_slots, 0), pointer(marked, 0)
    starts, has_room, entries = pointer(rows.starts, 0), len(rows.blocks) > 0, 0
    for plane in range(begin, end):
        for node in range(planes[plane + 1] - planes[plane]):
            heads[node] = -1
        under, upper = (plane - 1) % len(colours), layers[plane + 1] - layers[plane]
        firsts = layers[plane], layers[under] - upper
        beyond = colours[(plane + 1) % len(colours)], colours[under]
        for index in range(upper + layers[under + 1] - layers[under]):
            top = int(index >= upper)
            element, own = firsts[top] + index, pointer(sums, sums.shape[1] * index)
            for k in range(4):
                node = int(pointer(nodes, 8 * element + 4 * top)[k])
                links[4 * index + k], heads[node] = heads[node], 4 * index + k
            if has_room:
                _sum_moments(pointer(moments, 9 * WIDTH * element), tables[0], own)
                own[2 * SUMS] = inverse_sides[2][cells[element, 1]]
                own[2 * SUMS + 1] = inverse_sides[1][cells[element, 0]]
                own[2 * SUMS + 2] = inverse_sides[0][under if top else plane]
        for node in range(planes[plane], planes[plane + 1]):
            slot, before = int(heads[node - planes[plane]]), entries
            while slot >= 0:
                top, own = int(slot >> 2 >= upper), pointer(sums, sums.shape[1] * (slot >> 2))
                corners = pointer(parents, 8 * (firsts[top] + (slot >> 2)))
                for k in range(8):
                    other = int(corners[k])
                    later = 0 if k >> 2 == top else beyond[top] - colours[plane]
                    if later > 0 or (later == 0 and other > node):
                        continue
                    if other != node and marks[other] <= before:
                        marks[other] = entries = entries + 1
                    if has_room:
                        block = pointer(diagonals, 9 * node)
                        if other != node:
                            entry = int(starts[node] + marks[other]) - before - 1
                            pointer(rows.columns, entry)[0] = other
                            block = pointer(rows.blocks, 9 * entry)
                        pair = 9 * (8 * (4 * top + (slot & 3)) + k)
                        _add_block(block, own, pointer(tables[1], pair), pointer(tables[2], pair))
                slot = int(links[slot])
            if not has_room:
                starts[node + 1] = entries - before
