"""Passes over the finest grid for conduction, with one unknown at a node.

A sweep climbs through the layers of bricks, and sums their heat in two planes that stay in the
cache. A brick's matrix is diagonal between its modes, and three cases go side by side in 4 lanes.
"""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.solvers.multigrid.bricks import Eight, corners, store, to_modes
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.simd import Lanes, double, makers

WIDTH = 4
MULTIPLY, SMOOTH, RESTRICT = range(3)

load, spread, zero = makers(lambda _: WIDTH)


class Nodes(NamedTuple):
    """The `inverses` (n,) of a level's diagonal, and the `parents` (n,) on the next level.

    Bit a of `faces` (n,) is set for a node on a held face normal to axis a. For each sum of such
    bits, `free` (8, 4) is 0 in the cases that hold the node, and else 1.
    """

    inverses: Floats
    parents: Ints
    faces: Ints
    free: Floats


@bare_inline
def add(vector: Floats, node: int, value: Lanes) -> None:
    store(vector, WIDTH * node, load(vector, WIDTH * node) + value)


@bare_inline
def _clear(vector: Floats, count: int) -> None:
    for node in range(count):
        store(vector, WIDTH * node, zero(vector))


@bare_inline
def smoothed(nodes: Nodes, node: int, residual: Lanes) -> Lanes:
    free = load(nodes.free, WIDTH * nodes.faces[np.uint64(node)])
    return free * spread(nodes.inverses, node) * residual


@bare_inline
def _gathered(below: Floats, above: Floats, n: tuple[int, ...]) -> Eight:
    return (
        load(below, WIDTH * n[0]),
        load(below, WIDTH * n[1]),
        load(below, WIDTH * n[2]),
        load(below, WIDTH * n[3]),
        load(above, WIDTH * n[4]),
        load(above, WIDTH * n[5]),
        load(above, WIDTH * n[6]),
        load(above, WIDTH * n[7]),
    )


@bare_inline
def _conduct(
    unit: Floats, weight: Lanes, m: Eight, lower: Floats, upper: Floats, n: tuple[int, ...]
) -> None:
    """Add the heat that a brick's modes `m` drive, by the transpose of `to_modes`."""
    f1, f2, f3 = spread(unit, 1) * m[1], spread(unit, 2) * m[2], spread(unit, 3) * m[3]
    f4, f5 = spread(unit, 4) * m[4], spread(unit, 5) * m[5]
    f6, f7 = spread(unit, 6) * m[6], spread(unit, 7) * m[7]
    b1, b2, b3 = f1 - f5, f2 - f6, f3 - f7
    a0, a1, a2, a3 = zero(unit) - (f4 + b2), b1 - b3, b2 - f4, b1 + b3
    add(lower, n[0], weight * (a0 - a1))
    add(lower, n[1], weight * (a0 + a1))
    add(lower, n[2], weight * (a2 - a3))
    add(lower, n[3], weight * (a2 + a3))
    b5, b6, b7 = f1 + f5, f2 + f6, f3 + f7
    a4, a5, a6, a7 = f4 - b6, b5 - b7, f4 + b6, b5 + b7
    add(upper, n[4], weight * (a4 - a5))
    add(upper, n[5], weight * (a4 + a5))
    add(upper, n[6], weight * (a6 - a7))
    add(upper, n[7], weight * (a6 + a7))


@bare_inline
def _add_products(total: Floats, a: Floats, b: Floats, count: int) -> None:
    """Add aᵀb of so many nodes to `total` (3, 4)."""
    for begin in range(0, count, 512):  # so that single precision sums few terms
        x = y = z = zero(a)
        for node in range(begin, min(begin + 512, count)):
            lanes = load(b, WIDTH * node)
            x += spread(a, WIDTH * node) * lanes
            y += spread(a, WIDTH * node + 1) * lanes
            z += spread(a, WIDTH * node + 2) * lanes
        for case, lanes in enumerate((x, y, z)):
            add(total, case, double(lanes))


@bare_kernel
def sweep(
    begin: int,
    end: int,
    before: Floats,
    after: Floats,
    scratch: Floats,
    job: int,
    mesh: Mesh,
    unit: Floats,
    nodes: Nodes,
    u: Floats,
    other: Floats,
    products: Floats,
    coarse: Floats,
) -> None:
    """Do a `job` with K u. `before` and `after` are copies of u on the planes next to ours.

    MULTIPLY  other = K u, and each plane's `products` uᵀ other
    SMOOTH    u += D⁻¹(other − K u), and those `products`
    RESTRICT  other − K u, added to the parents in `coarse`
    """
    bricks, layers, planes, weights, _ = mesh
    parents = nodes.parents
    _clear(scratch, scratch.size // WIDTH)
    for plane in range(begin - 1, end):
        layer = plane % (len(planes) - 1)
        start, count = planes[layer], planes[layer + 1] - planes[layer]
        below = before if plane < begin else u[WIDTH * start :]
        above = after if plane + 1 == end else u[WIDTH * planes[plane + 1] :]
        lower, upper, own = scratch[plane & 1], scratch[~plane & 1], other[WIDTH * start :]
        for brick in range(layers[layer], layers[layer + 1]):
            n = corners(bricks, brick)
            modes = to_modes(_gathered(below, above, n))
            _conduct(unit, spread(weights, brick), modes, lower, upper, n)
        for node in range(count if plane >= begin else 0):
            heat = load(lower, WIDTH * node)
            if job == MULTIPLY:
                store(own, WIDTH * node, heat)
            elif job == SMOOTH:
                add(below, node, smoothed(nodes, start + node, load(own, WIDTH * node) - heat))
            else:
                add(coarse, parents[np.uint64(start + node)], load(own, WIDTH * node) - heat)
        _clear(lower, count)
        if plane >= begin and job != RESTRICT:
            _add_products(products[plane], below, own, count)


@bare_inline
def _modes(below: Floats, above: Floats, n: tuple[int, ...], affine: Floats) -> Eight:
    """In double precision, with the `affine` (3, 4) modes ξ, η and ζ of the mean gradient."""
    u = _gathered(below, above, n)
    low = double(u[0]), double(u[1]), double(u[2]), double(u[3])
    m = to_modes((*low, double(u[4]), double(u[5]), double(u[6]), double(u[7])))
    x, y, z = load(affine, 0), load(affine, WIDTH), load(affine, 2 * WIDTH)
    return m[0], m[1] + x, m[2] + y, m[3], m[4] + z, m[5], m[6], m[7]


@bare_kernel
def exact_sweep(
    begin: int,
    end: int,
    scratch: Floats,
    mesh: Mesh,
    unit: Floats,
    affine: Floats,
    u: Floats,
    residual: Floats,
    energies: Floats,
) -> None:
    """In double precision: the `residual` −K u and each layer's uᵀK u, with the `affine` part."""
    bricks, layers, planes, weights, _ = mesh
    count, kept = len(planes) - 1, scratch[2]
    for plane in range(begin - 1, end):
        layer = plane % count
        below, above = u[WIDTH * planes[layer] :], u[WIDTH * planes[(plane + 1) % count] :]
        lower, upper = scratch[plane & 1], scratch[~plane & 1]
        x = y = z = zero(unit)
        for brick in range(layers[layer], layers[layer + 1]):
            n, weight = corners(bricks, brick), double(spread(weights, brick))
            modes = _modes(below, above, n, affine)
            _conduct(unit, weight, modes, lower, upper, n)
            for mode in range(1, 8):
                store(kept, 0, modes[mode])
                heat = weight * spread(unit, mode) * modes[mode]
                x += spread(kept, 0) * heat
                y += spread(kept, 1) * heat
                z += spread(kept, 2) * heat
        for node in range(planes[layer + 1] - planes[layer]):
            if plane >= begin:
                heat = load(lower, WIDTH * node)
                store(residual, WIDTH * (planes[layer] + node), zero(unit) - heat)
            store(lower, WIDTH * node, zero(unit))
        if plane >= begin:
            for case, lanes in enumerate((x, y, z)):
                add(energies[layer], case, lanes)


@bare_inline
def _mixed(vector: Floats, node: int, matrix: Floats) -> Lanes:
    """A node's three cases, times a `matrix` (3, 4)."""
    at = WIDTH * node
    total = spread(vector, at) * load(matrix, 0) + spread(vector, at + 1) * load(matrix, WIDTH)
    return total + spread(vector, at + 2) * load(matrix, 2 * WIDTH)


@bare_kernel
def advance(
    begin: int, end: int, planes: Ints, step: Floats, nodes: Nodes, vectors: tuple[Floats, ...]
) -> None:
    """x += p step and r −= z step, where z holds K p. Then z = D⁻¹r begins the smoothing."""
    x, r, p, z = vectors
    for node in range(planes[begin], planes[end]):
        add(x, node, _mixed(p, node, step))
        residual = load(r, WIDTH * node) - _mixed(z, node, step)
        store(r, WIDTH * node, residual)
        store(z, WIDTH * node, smoothed(nodes, node, residual))


@bare_kernel
def turn(begin: int, end: int, planes: Ints, matrix: Floats, p: Floats, z: Floats) -> None:
    """p = z + p matrix."""
    for node in range(planes[begin], planes[end]):
        store(p, WIDTH * node, load(z, WIDTH * node) + _mixed(p, node, matrix))


@bare_kernel
def prolong(begin: int, end: int, starts: Ints, parents: Ints, coarse: Floats, x: Floats) -> None:
    for node in range(starts[begin], starts[end]):
        add(x, node, load(coarse, WIDTH * parents[np.uint64(node)]))


@bare_kernel
def bin_bricks(
    begin: int,
    end: int,
    solid: Bools,
    mesh: Mesh,
    affine: Floats,
    u: Floats,
    bins: tuple[Ints, ...],
    sums: Floats,
) -> None:
    """Add each brick to the `sums` (·, ·, ·, 6, 4) of the bin that `bins` give along z, y and x.

    The rows are its x, y, z and 1; its weight; its mean u; and its weight times its modes ξ, η, ζ.
    """
    bricks, layers, planes, weights, _ = mesh
    for z in range(begin, end):
        below, above = u[WIDTH * planes[z] :], u[WIDTH * planes[(z + 1) % (len(planes) - 1)] :]
        brick = layers[z]
        for y in range(solid.shape[1]):
            row = sums[bins[0][z], bins[1][y]]
            for x in range(solid.shape[2]):
                if solid[z, y, x]:
                    at, weight = 6 * bins[2][x], double(spread(weights, brick))
                    modes = _modes(below, above, corners(bricks, brick), affine)
                    for k, value in enumerate((x + 0.5, y + 0.5, z + 0.5, 1.0)):
                        row[bins[2][x], 0, k] += value
                    add(row, at + 1, weight)
                    add(row, at + 2, modes[0])
                    for k, mode in enumerate((modes[1], modes[2], modes[4])):
                        add(row, at + 3 + k, weight * mode)
                    brick += 1
