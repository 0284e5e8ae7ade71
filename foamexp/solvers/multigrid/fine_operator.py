"""Passes over the finest grid, where no matrix is stored.

A sweep climbs through the layers of bricks, and sums their forces in two planes that stay in the
cache. Once a plane is complete it is used at once. Each thread repeats the layer below its own
first plane, so no two write to one node.
"""

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.jit import inline_kernel, kernel
from foamexp.solvers.multigrid.bricks import (
    ALIGNED,
    CASES,
    PACKED,
    WIDTH,
    Three,
    add_exact_forces,
    add_forces,
    add_products,
    clear,
    load,
    load_node,
    minus,
    plus,
    spread,
    store_cases,
    store_node,
    times,
    zero,
)
from foamexp.solvers.multigrid.coarsening import Transfer, clear_span, restrict_node
from foamexp.solvers.multigrid.holds import Inverses, times_each
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.simd import Lanes

MULTIPLY, SMOOTH, SMOOTH_LAST, RESTRICT = range(4)


@inline_kernel
def taken(plane: Floats, node: int) -> Three:
    """A node's forces, which are left at zero for the plane's next use."""
    forces = load_node(plane, node, WIDTH)
    clear(plane, ALIGNED * node, 3)
    return forces


@inline_kernel
def _smoothed(
    inverses: Floats, held: Inverses, patterns: Ints, scales: Floats, node: int, r: Three
) -> Three:
    """About D⁻¹r: the inverse for the node's pattern, times its own scale if bricks differ."""
    if len(scales):
        scale = spread(scales, node)
        r = scale * r[0], scale * r[1], scale * r[2]
    if len(held.places) and held.places[node] >= 0:
        return times_each(held.blocks, held.places[node], r)
    return times(inverses, patterns[np.uint64(node)], r)


@kernel
def sweep(
    begin: int,
    end: int,
    before: Floats,
    after: Floats,
    scratch: Floats,
    blocks: Floats,
    job: int,
    mesh: Mesh,
    unit: Floats,
    u: Floats,
    other: Floats,
    inverses: Floats,
    held: Inverses,
    scales: Floats,
    products: Floats,
    transfer: Transfer,
) -> None:
    """Do a `job` with K u. `before` and `after` are copies of u on the planes next to ours.

    MULTIPLY     other = K u, and each plane's `products` uᵀK u
    SMOOTH       u += inverses (other − K u), by each node's pattern
    SMOOTH_LAST  the same, and then each plane's `products` uᵀ other
    RESTRICT     other − K u, to the coarse level by the `transfer`
    """
    planes, patterns = mesh.planes, mesh.patterns
    count, span = len(planes) - 1, 0
    for plane in range(begin - 1, end):
        layer = plane % count
        start, nodes = planes[layer], planes[layer + 1] - planes[layer]
        below = before if plane < begin else u[PACKED * start :]
        above = after if plane + 1 == end else u[PACKED * planes[plane + 1] :]
        forces, next_forces = scratch[plane & 1], scratch[~plane & 1]
        add_forces(mesh, layer, unit, blocks, below, above, forces, next_forces)
        if plane + 1 == end:
            clear(next_forces, 0, 3 * (len(after) // PACKED))
        if plane < begin:
            clear(forces, 0, 3 * nodes)
        elif job == MULTIPLY:
            for node in range(nodes):
                store_node(other, start + node, CASES, taken(forces, node))
        elif job == RESTRICT:
            while transfer.spans[span] < plane:
                span += 1
            if transfer.spans[span] == plane:
                clear_span(transfer, span)
            for node in range(nodes):
                residual = minus(load_node(other, start + node, CASES), taken(forces, node))
                restrict_node(transfer, start + node, residual)
        else:
            for node in range(nodes):
                residual = minus(load_node(other, start + node, CASES), taken(forces, node))
                change = _smoothed(inverses, held, patterns, scales, start + node, residual)
                store_node(u, start + node, CASES, plus(load_node(u, start + node, CASES), change))
        if plane >= begin and job in (MULTIPLY, SMOOTH_LAST):
            add_products(products[plane], below, other[PACKED * start :], 3 * nodes, CASES)


@kernel
def exact_sweep(
    begin: int,
    end: int,
    scratch: Floats,
    blocks: Floats,
    mesh: Mesh,
    unit: Floats,
    affine: Floats,
    u: Floats,
    loaded: Ints,
    loads: Floats,
    residual: Floats,
    energies: Floats,
) -> None:
    """In double precision: the `residual` f − K u and each layer's uᵀK u, with the `affine` part.

    The forces f are the `loads` (l, 3, 8) on the `loaded` nodes, which are in order.
    """
    planes = mesh.planes
    count, index = len(planes) - 1, 0
    unused, kept = np.zeros((CASES, WIDTH)), np.empty((2, 21 * WIDTH))
    for plane in range(begin - 1, end):
        layer = plane % count
        start, nodes = planes[layer], planes[layer + 1] - planes[layer]
        below, above = u[PACKED * start :], u[PACKED * planes[(plane + 1) % count] :]
        forces, next_forces = scratch[plane & 1], scratch[~plane & 1]
        energy = unused if plane < begin else energies[layer]
        add_exact_forces(
            mesh, layer, unit, blocks, affine, below, above, forces, next_forces, energy, kept
        )
        if plane < begin:
            clear(forces, 0, 3 * nodes)
            continue
        for node in range(nodes):
            while index < len(loaded) and loaded[index] < start + node:
                index += 1
            force = zero(loads), zero(loads), zero(loads)
            if index < len(loaded) and loaded[index] == start + node:
                force = load_node(loads, index, WIDTH)
            store_node(residual, start + node, CASES, minus(force, taken(forces, node)))


@inline_kernel
def mixed(vector: Floats, at: int, matrix: Floats) -> Lanes:
    """The six cases at one place of a packed `vector`, times a `matrix` (6, 8)."""
    total = spread(vector, at) * load(matrix, 0)
    for case in range(1, CASES):
        total += spread(vector, at + case) * load(matrix, WIDTH * case)
    return total


@inline_kernel
def _mixed_node(vector: Floats, node: int, matrix: Floats) -> Three:
    at = PACKED * node
    x, y = mixed(vector, at, matrix), mixed(vector, at + CASES, matrix)
    return x, y, mixed(vector, at + 2 * CASES, matrix)


@kernel
def advance(
    begin: int,
    end: int,
    mesh: Mesh,
    step: Floats,
    inverses: Floats,
    held: Inverses,
    scales: Floats,
    vectors: tuple[Floats, ...],
) -> None:
    """x += p step and r −= z step, where z holds K p. Then z = inverses r begins the smoothing."""
    x, r, p, z = vectors
    patterns = mesh.patterns
    for node in range(mesh.planes[begin], mesh.planes[end]):
        moved = plus(load_node(x, node, CASES), _mixed_node(p, node, step))
        residual = minus(load_node(r, node, CASES), _mixed_node(z, node, step))
        store_node(x, node, CASES, moved)
        store_node(r, node, CASES, residual)
        store_node(z, node, CASES, _smoothed(inverses, held, patterns, scales, node, residual))


@kernel
def turn(begin: int, end: int, planes: Ints, matrix: Floats, p: Floats, z: Floats) -> None:
    """p = z + p matrix."""
    for at in range(PACKED * planes[begin], PACKED * planes[end], CASES):
        store_cases(p, at, load(z, at) + mixed(p, at, matrix))


@kernel
def inner_products(
    begin: int, end: int, planes: Ints, a: Floats, b: Floats, totals: Floats
) -> None:
    """Each plane's aᵀb."""
    for plane in range(begin, end):
        at, rows = PACKED * planes[plane], 3 * (planes[plane + 1] - planes[plane])
        add_products(totals[plane], a[at:], b[at:], rows, CASES)


@kernel
def move_rigidly(begin: int, end: int, shape: tuple, first: Ints, sides: Floats, u: Floats) -> None:
    """Put three translations and three turns about the middle into the six cases of a zero u."""
    nz, ny, nx = shape
    for z in range(begin, end):
        for y in range(ny):
            for x in range(nx):
                vertex = (z * ny + y) * nx + x
                arm = sides[0] * (x - nx / 2), sides[1] * (y - ny / 2), sides[2] * (z - nz / 2)
                for node in range(first[vertex], first[vertex + 1]):
                    for i in range(3):
                        at, j, k = PACKED * node + CASES * i, (i + 1) % 3, (i + 2) % 3
                        u[at + i], u[at + 3 + j], u[at + 3 + k] = 1, arm[k], -arm[j]
