"""A coarser mesh, and the trilinear transfer to it.

A coarse cell has one element for each separate piece of solid in it, and elements share a node only
where their solids join. So walls which merely pass each other do not stiffen one another.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.solvers.multigrid.bricks import (
    ALIGNED,
    WIDTH,
    Three,
    aligned_zeros,
    clear,
    load_node,
    spread,
    store_node,
    weighted,
)
from foamexp.solvers.multigrid.mesh import Mesh, corner, starts_of
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.union_find import join, number_sets
from foamexp.solvers.simd import Memory, pointer


class Grid(NamedTuple):
    """A `mesh` whose elements lie in `cells` (m, 2), which have these `edges` along z, y and x."""

    mesh: Mesh
    cells: Ints
    edges: list[Floats]
    is_periodic: bool


class Axis(NamedTuple):
    """The edges that are `kept`, each fine cell's `coarse` one, and its `ends` (n, 2) in that.

    The ends run from 0 to 1.
    """

    kept: Ints
    coarse: Ints
    ends: Floats

    @classmethod
    def of(cls, edges: Floats, step: float, is_periodic: bool) -> "Axis":
        """Keep edges that are about `step` apart."""
        count, kept = max(ceil(edges[-1] / step - 0.01), 1 + is_periodic), np.arange(len(edges))
        if count < 0.8 * (len(edges) - 1):
            wanted = np.linspace(0, edges[-1], count + 1)
            kept = np.unique(np.round(np.interp(wanted, edges, kept)).astype(int))
        places = np.interp(edges, edges[kept], np.arange(len(kept)))
        coarse = np.repeat(np.arange(len(kept) - 1), np.diff(kept))
        return cls(kept, coarse, np.column_stack([places[:-1], places[1:]]) - coarse[:, None])


class Transfer(NamedTuple):
    """Fine node i takes `weights[codes[i]]` (4,) of `parents[faces[i]]` (4,), in the plane below.

    The fine planes from `spans[k]` up to `spans[k + 1]` lie above coarse plane k, at `heights` from
    0 to 1. Where that is not 0, the next row of parents is in the plane above. `coarse_planes` says
    where those start.

    `b`, `x` and `t` are the coarse level's vectors. A restriction sums into `b` for the parents
    below and into `t` for those above, so that no two spans write to one place.
    """

    faces: Ints
    codes: Ints
    parents: Ints
    weights: Floats
    heights: Floats
    spans: Ints
    coarse_planes: Ints
    b: Floats
    x: Floats
    t: Floats


def coarsen(grid: Grid, step: float, threads: Threads) -> tuple[Grid, list[Axis], Ints, Transfer]:
    """A grid with cells of about `step`, its axes, and the element that takes in each fine one."""
    fine, axes = grid.mesh, [Axis.of(edges, step, grid.is_periodic) for edges in grid.edges]
    spans = axes[0].kept if grid.is_periodic else np.append(axes[0].kept, len(fine.planes) - 1)
    shares, plane_room = threads.shares(fine.planes[spans]), np.diff(fine.planes).max()
    places, codes = zip(*(_distinct(axis.ends) for axis in axes[1:]), strict=True)
    y, x = (each.ravel() for each in np.meshgrid(*places, indexing="ij"))
    weights = np.column_stack([(1 - y) * (1 - x), (1 - y) * x, y * (1 - x), y * x])
    # The first parent of any weight, and times 4 the bits of the axes along which there are more.
    reaches = (x == 1) + 2 * (y == 1) + 4 * (x % 1 > 0) + 8 * (y % 1 > 0)
    coding = len(places[1]) * codes[0], codes[1], reaches
    owners, counts = np.empty(len(fine.bricks), np.int32), np.zeros(len(spans) - 1, int)

    def group(begin: int, end: int) -> None:
        met = np.empty((2, 4 * plane_room), np.int32)
        _group(begin, end, fine, grid.cells, spans, coding, met, owners, counts)

    threads.map(group, shares)
    layers, nodes = starts_of(counts), np.empty((counts.sum(), 8), np.uint32)
    faces, own = np.empty(fine.planes[-1], np.uint32), np.empty(fine.planes[-1], np.uint16)

    def number(begin: int, end: int) -> None:
        room = np.empty(plane_room, np.int32), np.empty(8 * np.diff(layers).max(), np.int32)
        given = fine, grid.cells, spans, coding, owners, layers
        _number(begin, end, *given, *room, nodes, faces, own, counts)

    threads.map(number, shares)
    planes = starts_of(counts)
    mesh = Mesh(nodes, layers, planes, np.empty(0, np.float32), np.empty(0, np.uint8))
    owners += np.repeat(layers[:-1], np.diff(fine.layers[spans])).astype(np.int32)
    bases = np.column_stack([planes[:-1], np.roll(planes[:-1], -1)]).astype(np.uint32)
    parents = nodes.reshape(-1, 4) + np.repeat(bases, np.diff(layers), axis=0).reshape(-1, 1)
    heights = np.append(axes[0].ends[:, 0], 0).astype(np.float32)
    b, u, t = (aligned_zeros(ALIGNED * planes[-1]) for _ in range(3))
    transfer = Transfer(faces, own, parents, weights.astype("f4"), heights, spans, planes, b, u, t)
    edges = [along[axis.kept] for along, axis in zip(grid.edges, axes, strict=True)]
    cells = np.empty((layers[-1], 2), np.int32)
    return Grid(mesh, cells, edges, grid.is_periodic), axes, owners, transfer


def _distinct(ends: Floats) -> tuple[Floats, Ints]:
    values, codes = np.unique(ends.round(9), return_inverse=True)
    return values, codes.reshape(ends.shape)


@bare_inline
def _code(coding: tuple[Ints, ...], cells: Ints, element: int, k: int) -> int:
    """For the place of an element's corner along y and x, in its coarse cell."""
    y, x = int(pointer(cells, 2 * element)[0]), int(pointer(cells, 2 * element)[1])
    along_y = pointer(coding[0], 2 * y)[k >> 1 & 1]
    return int(along_y + pointer(coding[1], 2 * x)[k & 1])


@bare_kernel
def _group(
    begin: int,
    end: int,
    fine: Mesh,
    cells: Ints,
    spans: Ints,
    coding: tuple[Ints, ...],
    met: Ints,
    owners: Ints,
    counts: Ints,
) -> None:
    """Join the elements of a coarse cell that share a node, and count the pieces of each layer.

    For two planes, `met` holds the last element at each node in each of the four cells round it.
    """
    nodes, layers, planes, _, _ = fine
    reaches, room = pointer(coding[2], 0), met.shape[1]
    for span in range(begin, end):
        first, last = layers[spans[span]], layers[spans[span + 1]]
        roots = pointer(owners, first)
        for plane in range(spans[span], spans[span + 1] + 1):
            above, below = pointer(met, room * (plane & 1)), pointer(met, room * (~plane & 1))
            own = plane % (len(planes) - 1)
            for at in range(4 * (planes[own + 1] - planes[own])):
                above[at] = last - first
            for element in range(
                layers[plane - 1] if plane > spans[span] else first, layers[plane]
            ):
                member = roots[element - first] = element - first
                for k in range(8):
                    side = above if k > 3 else below
                    at = int(reaches[_code(coding, cells, element, k)]) & 3
                    at += 4 * corner(nodes, element, k)
                    join(roots, member, int(side[at]) if side[at] < member else member)
                    side[at] = member
        counts[span] = number_sets(roots, last - first)


@bare_kernel
def _number(
    begin: int,
    end: int,
    fine: Mesh,
    cells: Ints,
    spans: Ints,
    coding: tuple[Ints, ...],
    owners: Ints,
    coarse_layers: Ints,
    last_met: Ints,
    forest: Ints,
    coarse_nodes: Ints,
    faces: Ints,
    codes: Ints,
    counts: Ints,
) -> None:
    """Join the corners on a coarse plane that move one fine node, and number them as nodes.

    A corner's slot is its place among those of the layer below, and then of the layer above.
    """
    nodes, layers, planes, _, _ = fine
    reaches, met, roots = pointer(coding[2], 0), pointer(last_met, 0), pointer(forest, 0)
    count = len(planes) - 1
    for span in range(begin, end):
        under = (span - 1) % (len(spans) - 1)
        firsts = coarse_layers[span], coarse_layers[under]
        lower = coarse_layers[under + 1] - firsts[1]
        slots = 4 * (lower + coarse_layers[span + 1] - firsts[0])
        for slot in range(slots):
            roots[slot] = slot
        for plane in range(spans[under] + 1 - (0 if span else count), spans[span + 1]):
            start = planes[plane % count]
            for node in range(planes[plane % count + 1] - start):
                met[node] = -1
            for top in range(2):
                layer, is_under = (plane - top) % count, int(plane - top < spans[span])
                for element in range(layers[layer], layers[layer + 1]):
                    owner = int(pointer(owners, element)[0])
                    for k in range(4):
                        node = corner(nodes, element, 4 * top + k)
                        code = _code(coding, cells, element, k)
                        reach = int(reaches[code])
                        slot = 4 * (owner + lower * (1 - is_under)) + (reach & 3)
                        other, met[node] = int(met[node]), slot
                        if (other >= 0) & (other != slot):
                            join(roots, slot, other)
                            join(roots, slot + (reach >> 2), other + (reach >> 2))
                            if reach >> 2 == 3:
                                join(roots, slot + 1, other + 1)
                                join(roots, slot + 2, other + 2)
                        if plane >= spans[span]:
                            pointer(faces, start)[node] = 2 * (firsts[is_under] + owner) + is_under
                            pointer(codes, start)[node] = code
        counts[span] = number_sets(roots, slots)
        for slot in range(slots):
            is_under = int(slot < 4 * lower)
            element = firsts[is_under] + (slot >> 2) - lower * (1 - is_under)
            pointer(coarse_nodes, 8 * element + 4 * is_under)[slot & 3] = roots[slot]


@bare_inline
def begin_plane(transfer: Transfer, plane: int) -> None:
    """Clear the coarse planes to which a span restricts, if this fine `plane` is its first."""
    planes = transfer.coarse_planes
    for span in range(len(planes) - 1):
        if transfer.spans[span] == plane:
            above = (span + 1) % (len(planes) - 1)
            clear(transfer.b, ALIGNED * planes[span], 3 * (planes[span + 1] - planes[span]))
            clear(transfer.t, ALIGNED * planes[above], 3 * (planes[above + 1] - planes[above]))


@bare_inline
def _family(transfer: Transfer, node: int) -> tuple[Memory, Memory]:
    parents = pointer(transfer.parents, 4 * int(pointer(transfer.faces, node)[0]))
    return parents, pointer(transfer.weights, 4 * int(pointer(transfer.codes, node)[0]))


@bare_inline
def _share_out(vector: Floats, parents: Memory, weights: Memory, u: Three) -> None:
    for k in range(4):
        parent = int(parents[k])
        total = weighted(load_node(vector, parent, WIDTH), spread(weights, k), u)
        store_node(vector, parent, WIDTH, total)


@bare_inline
def restrict_node(transfer: Transfer, plane: int, node: int, r: Three) -> None:
    parents, weights = _family(transfer, node)
    if pointer(transfer.heights, plane)[0] > 0:
        height = spread(transfer.heights, plane)
        upper = height * r[0], height * r[1], height * r[2]
        r = r[0] - upper[0], r[1] - upper[1], r[2] - upper[2]
        _share_out(transfer.t, pointer(parents, 4), weights, upper)
    _share_out(transfer.b, parents, weights, r)


@bare_inline
def _between(x: Floats, parents: Memory, weights: Memory) -> Three:
    weight, first = spread(weights, 0), load_node(x, int(parents[0]), WIDTH)
    total = weight * first[0], weight * first[1], weight * first[2]
    for k in range(1, 4):
        total = weighted(total, spread(weights, k), load_node(x, int(parents[k]), WIDTH))
    return total


@bare_inline
def prolonged(transfer: Transfer, plane: int, node: int) -> Three:
    """The coarse motion at a fine node."""
    parents, weights = _family(transfer, node)
    u = _between(transfer.x, parents, weights)
    if pointer(transfer.heights, plane)[0] > 0:
        v = _between(transfer.x, pointer(parents, 4), weights)
        u = weighted(u, spread(transfer.heights, plane), (v[0] - u[0], v[1] - u[1], v[2] - u[2]))
    return u
