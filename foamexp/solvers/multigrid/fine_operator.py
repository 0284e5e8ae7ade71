"""Passes over the finest grid, where no matrix is stored.

A pass climbs through the planes of nodes. It takes two products with K on its way, the second a
plane behind the first, in a ring of three planes that stays in the cache. So an iteration reads
each vector twice at most, and the preconditioned residual is never stored. Each thread repeats the
work on the planes next to its own, so no two write to one node.
"""

from typing import NamedTuple

from foamexp.arrays import Floats, Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.solvers.multigrid.bricks import (
    ALIGNED,
    CASES,
    PACKED,
    SHORT,
    WIDTH,
    Three,
    add,
    add_exact_forces,
    add_forces,
    add_products,
    clear,
    load,
    load_node,
    load_short_node,
    minus,
    plus,
    spread,
    store_cases,
    store_node,
    store_short_node,
    zero,
)
from foamexp.solvers.multigrid.coarsening import Transfer, begin_plane, prolonged, restrict_node
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.multigrid.smoother import Smoother, smoothed
from foamexp.solvers.simd import Lanes, Memory, align_stack, double, pointer, prefetch

STAGES = 2  # products in a pass, and so the planes that a thread repeats on each side


class Job(NamedTuple):
    """A pass may end after fewer `stages`. If it `rests`, it skips its first product."""

    descends: bool
    stages: int = STAGES
    rests: bool = False


@bare_inline
def taken(plane: Memory, node: int) -> Three:
    """A node's forces, which are left at zero for the plane's next use."""
    forces = load_node(plane, node, WIDTH)
    clear(plane, ALIGNED * node, 3)
    return forces


@bare_inline
def rows_of(matrix: Floats) -> tuple[Lanes, ...]:
    """The six of a `matrix` (6, 8), which can then stay in registers."""
    return (*load_node(matrix, 0, WIDTH), *load_node(matrix, 1, WIDTH))


@bare_inline
def mixed(vector: Memory, at: int, rows: tuple[Lanes, ...]) -> Lanes:
    """The six cases at one place of a `vector`, times a matrix."""
    total = spread(vector, at) * rows[0] + spread(vector, at + 1) * rows[1]
    total = total + spread(vector, at + 2) * rows[2] + spread(vector, at + 3) * rows[3]
    return total + spread(vector, at + 4) * rows[4] + spread(vector, at + 5) * rows[5]


@bare_inline
def _mixed_node(vector: Memory, node: int, rows: tuple[Lanes, ...]) -> Three:
    at = ALIGNED * node
    return (
        mixed(vector, at, rows),
        mixed(vector, at + WIDTH, rows),
        mixed(vector, at + 2 * WIDTH, rows),
    )


@bare_kernel
def sweep(
    begin: int,
    end: int,
    ring: Floats,
    halo: tuple[tuple[Floats, Ints], ...],
    job: Job,
    mesh: Mesh,
    bands: Ints,
    unit: Floats,
    smoother: Smoother,
    transfer: Transfer,
    vectors: tuple[Floats, Floats, Ints],
    matrix: Floats,
    products: Floats,
) -> None:
    """One half of an iteration, with the `smoother` S, the `transfer` P and `unit` blocks of −K.

    If it descends: x += p matrix; r −= K p matrix; r − K S r is restricted. The `products` of each
    plane are (S r)ᵀ(2 r − K S r), which the coarse level's bᵀx completes to zᵀr.
    Or else: z = S r + P x; p = z + S (r − K z) + p matrix; the `products` are −pᵀK p.

    The `halo` has r and p as they were on the two planes below ours and the two above. The stages
    take turns also within a plane, by `bands` of rows as `Layout` has them. Each starts a band
    later than the one before, and so a period's first rows come last.
    """
    planes, count, room = mesh.planes, len(mesh.planes) - 1, ring.shape[2]
    is_periodic, band_count = mesh.layers[count] > mesh.layers[count - 1], bands.shape[1] - 1
    next_r = next_p = 0
    align_stack()
    for front in range(begin - STAGES, end + STAGES):
        if job.descends and job.stages == STAGES and begin <= front - STAGES:
            begin_plane(transfer, front - STAGES)
        for turn in range((band_count + 2 * STAGES) * (STAGES + 1)):
            stage = turn % (STAGES + 1)
            plane, first = front - stage, begin - STAGES + stage
            done = turn // (STAGES + 1) - 2 * stage
            if plane < first - 1 or stage > job.stages or not (is_periodic or 0 <= plane < count):
                continue
            layer, place, above = plane % count, plane % (STAGES + 1), (plane + 1) % (STAGES + 1)
            band = pointer(bands, 2 * (layer * (band_count + 1) + (done + stage) % band_count))
            u, f = pointer(ring, 2 * place * room), pointer(ring, (2 * place + 1) * room)
            if stage > job.rests and -1 <= done < band_count - 1:
                moved = u, pointer(ring, 2 * above * room)
                forces = f, pointer(ring, (2 * above + 1) * room)
                for brick in range(int(band[1]), int(band[3])):
                    # The next band comes from memory meanwhile, a cache line at a time.
                    prefetch(vectors[0] if job.descends else vectors[1], next_r)
                    prefetch(vectors[1], next_r)
                    prefetch(vectors[2], next_p)
                    next_r, next_p = next_r + 16, next_p + 48
                    add_forces(mesh, brick, unit, moved, WIDTH, forces)
            if plane < first or not 0 <= done < band_count:
                continue
            start, nodes = int(band[0]), int(band[2] - band[0])
            within = start - planes[layer]
            u, f = pointer(u, ALIGNED * within), pointer(f, ALIGNED * within)
            next_r = PACKED * (start + nodes) if stage == 0 else next_r
            next_p = SHORT * (start + nodes) if stage == 1 - job.descends else next_p
            x = pointer(vectors[0], PACKED * start)
            r, p = pointer(vectors[1], PACKED * start), pointer(vectors[2], SHORT * start)
            if not (is_own := begin <= plane < end):
                copies = halo[plane - (begin - STAGES if plane < begin else end - STAGES)]
                r = pointer(copies[0], PACKED * within)
                p = pointer(copies[1], SHORT * within)
            if job.descends and stage == 0:
                for node in range(nodes):
                    store_node(u, node, WIDTH, load_short_node(p, node))
                    store_node(f, node, WIDTH, load_node(r, node, CASES))
                rows = rows_of(matrix)
                for node in range(nodes):
                    step = _mixed_node(u, node, rows)
                    store_node(u, node, WIDTH, step)
                    if is_own:
                        store_node(x, node, CASES, plus(load_node(x, node, CASES), step))
            elif job.descends and stage == 1:
                for node in range(nodes):
                    residual = load_node(f, node, WIDTH)
                    store_node(r, node, CASES, residual)
                    store_node(u, node, WIDTH, smoothed(smoother, start + node, residual))
            elif job.descends:
                for node in range(nodes):
                    residual = load_node(f, node, WIDTH)
                    restrict_node(transfer, plane, start + node, residual)
                    store_node(f, node, WIDTH, plus(residual, load_node(r, node, CASES)))
            elif stage == 0:
                for node in range(nodes):
                    residual = load_node(r, node, CASES)
                    change = smoothed(smoother, start + node, residual)
                    coarse = prolonged(transfer, layer, start + node)
                    store_node(u, node, WIDTH, plus(change, coarse))
                    store_node(f, node, WIDTH, residual)
            elif stage == 1:
                for node in range(nodes):
                    change = smoothed(smoother, start + node, load_node(f, node, WIDTH))
                    store_node(u, node, WIDTH, plus(load_node(u, node, WIDTH), change))
                    store_node(f, node, WIDTH, load_short_node(p, node))
                rows = rows_of(matrix)
                for node in range(nodes):
                    direction = plus(load_node(u, node, WIDTH), _mixed_node(f, node, rows))
                    store_node(u, node, WIDTH, store_short_node(p, node, direction))
                    clear(f, ALIGNED * node, 3)
            if stage == STAGES:
                add_products(pointer(products, CASES * WIDTH * plane), u, f, 3 * nodes, WIDTH)


@bare_kernel
def exact_sweep(
    begin: int,
    end: int,
    scratch: Floats,
    mesh: Mesh,
    unit: Floats,
    affine: Floats,
    u: Floats,
    loaded: Ints,
    loads: Floats,
    residual: Floats,
    sums: Floats,
) -> None:
    """In double precision: the `residual` f − K u, where u has an `affine` part besides.

    The forces f are the `loads` (l, 3, 8) on the `loaded` nodes, which are in order. Each plane's
    `sums` (15, 8) are the products of u alone with K u, and the forces on the affine modes. Those
    on the nodes are summed in the two planes of the `scratch`.
    """
    planes, count, room = mesh.planes, len(mesh.planes) - 1, scratch.shape[1]
    index = 0
    align_stack()
    for plane in range(begin - 1, end):
        layer = plane % count
        start, nodes = planes[layer], planes[layer + 1] - planes[layer]
        below, above = pointer(u, PACKED * start), pointer(u, PACKED * planes[(plane + 1) % count])
        lower, upper = pointer(scratch, room * (plane & 1)), pointer(scratch, room * (~plane & 1))
        total = pointer(sums, 15 * WIDTH * (plane if plane >= begin else begin))
        on_modes = pointer(total, CASES * WIDTH)
        add_exact_forces(mesh, layer, unit, affine, below, above, lower, upper, on_modes)
        if plane < begin:
            clear(lower, 0, 3 * nodes)
            clear(on_modes, 0, 9)
            continue
        for node in range(nodes):
            while index < len(loaded) and loaded[index] < start + node:
                index += 1
            forces, given = taken(lower, node), (zero(loads), zero(loads), zero(loads))
            if index < len(loaded) and loaded[index] == start + node:
                given = load_node(loads, index, WIDTH)
            store_node(residual, start + node, CASES, minus(given, forces))
            for case in range(CASES):
                at = PACKED * node + case
                work = double(spread(below, at)) * forces[0]
                work += double(spread(below, at + CASES)) * forces[1]
                add(total, WIDTH * case, work + double(spread(below, at + 2 * CASES)) * forces[2])


@bare_kernel
def add_mixed(begin: int, end: int, planes: Ints, a: Floats, b: Floats, matrix: Floats) -> None:
    """a += b matrix."""
    for at in range(PACKED * planes[begin], PACKED * planes[end], CASES):
        store_cases(a, at, load(a, at) + mixed(pointer(b, 0), at, rows_of(matrix)))


@bare_kernel
def inner_products(
    begin: int, end: int, planes: Ints, a: Floats, b: Floats, stride: int, totals: Floats
) -> None:
    """Each plane's aᵀb, of vectors with `stride` numbers to a component."""
    for plane in range(begin, end):
        at, rows = 3 * stride * planes[plane], 3 * (planes[plane + 1] - planes[plane])
        total = pointer(totals, CASES * WIDTH * plane)
        add_products(total, pointer(a, at), pointer(b, at), rows, stride)
