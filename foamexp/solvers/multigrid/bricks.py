"""The forces of one layer of bricks, from the displacements of the node planes below and above.

A brick's displacements are taken to its modes by sums and differences, where its stiffness has 45
entries and not 576; see `mechanics.brick.modal_blocks`. A translation then gives no force at all,
which single precision needs. The six load cases go side by side, in eight lanes.
"""

import numpy as np
from numba import intp

from foamexp.arrays import Floats, Ints
from foamexp.jit import bare_inline
from foamexp.mechanics.brick import CORNERS
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.simd import (
    Lanes,
    Memory,
    alike,
    double,
    load_short,
    makers,
    pointer,
    rounded,
    store_short,
    storing,
)

WIDTH = 8
CASES = 6  # the lanes that count; the other two hold whatever came next in memory
PACKED = 3 * CASES  # numbers to a node on the finest grid, where memory is short
ALIGNED = 3 * WIDTH  # and everywhere else
SPARE = WIDTH - CASES  # numbers after a packed vector, into which its last load reaches
SHORT = 3 * PACKED  # bytes to a node in a short vector, whose numbers lack their last byte
MARGIN = 16  # bytes before and after a short vector, into which its loads reach
# What `_slopes` lacks of `to_modes`, for each column of the modal blocks.
SLOPE_SCALES = 8 / 2 ** CORNERS.sum(axis=1)[np.arange(8)[:, None, None] ^ [1, 2, 4]]

load, spread, zero = makers(lambda _: WIDTH)
store, store_cases = storing(), storing(CASES)

Three = tuple[Lanes, Lanes, Lanes]  # along x, y and z
Eight = tuple[Lanes, ...]  # for the corners or the modes of one component


def aligned_zeros(count: int) -> Floats:
    """On a cache line's boundary, so that no load of lanes straddles two."""
    array: Floats = np.zeros(count + 16, np.float32)
    start = -array.ctypes.data % 64 // array.itemsize
    return array[start : start + count]


@bare_inline
def filled(array: Memory, number: float) -> Lanes:
    return alike(zero(array), number)


@bare_inline
def add(vector: Memory, index: int, value: Lanes) -> None:
    store(vector, index, load(vector, index) + value)


@bare_inline
def clear(vector: Memory, index: int, rows: int) -> None:
    for row in range(rows):
        store(vector, index + WIDTH * row, zero(vector))


@bare_inline
def load_node(vector: Memory, node: int, stride: int) -> Three:
    """`stride` is the numbers to a component: CASES in a packed vector, and else WIDTH."""
    at = 3 * stride * node
    return load(vector, at), load(vector, at + stride), load(vector, at + 2 * stride)


@bare_inline
def store_node(vector: Memory, node: int, stride: int, values: Three) -> None:
    at = 3 * stride * node
    # The spare lanes of each store are overwritten by the next.
    store(vector, at, values[0])
    store(vector, at + stride, values[1])
    if stride == WIDTH:
        store(vector, at + 2 * stride, values[2])
    else:
        store_cases(vector, at + 2 * stride, values[2])


@bare_inline
def load_short_node(vector: Memory, node: int) -> Three:
    at = MARGIN + SHORT * node
    return (
        load_short(vector, at),
        load_short(vector, at + PACKED),
        load_short(vector, at + 2 * PACKED),
    )


@bare_inline
def store_short_node(vector: Memory, node: int, values: Three) -> Three:
    """Returns them as they will be read."""
    x, y, z = rounded(values[0]), rounded(values[1]), rounded(values[2])
    store_short(vector, MARGIN + SHORT * node, x, y, z)
    return x, y, z


@bare_inline
def plus(a: Three, b: Three) -> Three:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@bare_inline
def minus(a: Three, b: Three) -> Three:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@bare_inline
def weighted(total: Three, weight: Lanes, u: Three) -> Three:
    return total[0] + weight * u[0], total[1] + weight * u[1], total[2] + weight * u[2]


@bare_inline
def corners(nodes: Ints, brick: int) -> tuple[int, ...]:
    """Each `mesh.corner`."""
    n = pointer(nodes, nodes.shape[1] * brick)
    a, b, c, d = intp(n[0]), intp(n[1]), intp(n[2]), intp(n[3])
    if nodes.shape[1] == 4:
        return a, a + 1, b, b + 1, c, c + 1, d, d + 1
    return a, b, c, d, intp(n[4]), intp(n[5]), intp(n[6]), intp(n[7])


@bare_inline
def gathered(below: Memory, above: Memory, n: tuple[int, ...], axis: int, stride: int) -> Eight:
    at, size = stride * axis, 3 * stride
    return (
        load(below, size * n[0] + at),
        load(below, size * n[1] + at),
        load(below, size * n[2] + at),
        load(below, size * n[3] + at),
        load(above, size * n[4] + at),
        load(above, size * n[5] + at),
        load(above, size * n[6] + at),
        load(above, size * n[7] + at),
    )


@bare_inline
def to_modes(u: Eight) -> Eight:
    a0, a1, a2, a3 = u[1] + u[0], u[1] - u[0], u[3] + u[2], u[3] - u[2]
    b0, b1, b2, b3 = a2 + a0, a3 + a1, a2 - a0, a3 - a1
    a4, a5, a6, a7 = u[5] + u[4], u[5] - u[4], u[7] + u[6], u[7] - u[6]
    b4, b5, b6, b7 = a6 + a4, a7 + a5, a6 - a4, a7 - a5
    return b4 + b0, b5 + b1, b6 + b2, b7 + b3, b4 - b0, b5 - b1, b6 - b2, b7 - b3


@bare_inline
def _slopes(u: Eight) -> Eight:
    """The modes but the first, as mean differences. Half of the work falls to the multipliers."""
    x0, x1, x2, x3, y0, z0 = (
        u[1] - u[0],
        u[3] - u[2],
        u[5] - u[4],
        u[7] - u[6],
        u[2] - u[0],
        u[4] - u[0],
    )
    xy0, xz0, yz0, half = x1 - x0, x2 - x0, u[6] - u[4] - y0, alike(x0, 0.5)
    xyz = x3 - x2 - xy0
    xy, xz, yz = xy0 + half * xyz, xz0 + half * xyz, yz0 + half * xyz
    x, y = x0 + half * (xy0 + xz), y0 + half * (xy0 + yz)
    return u[0], x, y, xy, z0 + half * (xz0 + yz), xz, yz, xyz


@bare_inline
def scatter(
    below: Memory, above: Memory, n: tuple[int, ...], axis: int, f: Eight, weight: Lanes
) -> None:
    """Add to the planes the transpose of `to_modes`. The force on a translation is zero."""
    at = WIDTH * axis
    b1, b2, b3 = f[1] - f[5], f[2] - f[6], f[3] - f[7]
    minus_a0, a1, a2, a3 = f[4] + b2, b1 - b3, b2 - f[4], b1 + b3
    store(below, ALIGNED * n[0] + at, load(below, ALIGNED * n[0] + at) - weight * (minus_a0 + a1))
    add(below, ALIGNED * n[1] + at, weight * (a1 - minus_a0))
    add(below, ALIGNED * n[2] + at, weight * (a2 - a3))
    add(below, ALIGNED * n[3] + at, weight * (a2 + a3))
    b5, b6, b7 = f[1] + f[5], f[2] + f[6], f[3] + f[7]
    a4, a5, a6, a7 = f[4] - b6, b5 - b7, f[4] + b6, b5 + b7
    add(above, ALIGNED * n[4] + at, weight * (a4 - a5))
    add(above, ALIGNED * n[5] + at, weight * (a4 + a5))
    add(above, ALIGNED * n[6] + at, weight * (a6 - a7))
    add(above, ALIGNED * n[7] + at, weight * (a6 + a7))


@bare_inline
def _three(blocks: Memory, block: int, x: Lanes, y: Lanes, z: Lanes) -> Three:
    at = 9 * block
    xy, xz, yz = spread(blocks, at + 1), spread(blocks, at + 2), spread(blocks, at + 5)
    return (
        spread(blocks, at) * x + xy * y + xz * z,
        xy * x + spread(blocks, at + 4) * y + yz * z,
        xz * x + yz * y + spread(blocks, at + 8) * z,
    )


@bare_inline
def _two(blocks: Memory, block: int, i: int, j: int, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    at = 9 * block
    mixed = spread(blocks, at + 3 * i + j)
    return spread(blocks, at + 4 * i) * a + mixed * b, mixed * a + spread(blocks, at + 4 * j) * b


@bare_inline
def _modal_forces(blocks: Memory, x: Eight, y: Eight, z: Eight) -> tuple[Eight, Eight, Eight]:
    x1, y2, z4 = _three(blocks, 0, x[1], y[2], z[4])  # the normal strains
    x2, y1 = _two(blocks, 3, 0, 1, x[2], y[1])  # the shears
    x4, z1 = _two(blocks, 5, 0, 2, x[4], z[1])
    y4, z2 = _two(blocks, 6, 1, 2, y[4], z[2])
    y3, z5 = _two(blocks, 1, 1, 2, y[3], z[5])  # bending
    x3, z6 = _two(blocks, 2, 0, 2, x[3], z[6])
    x5, y6 = _two(blocks, 4, 0, 1, x[5], y[6])
    x6, y5, z3 = _three(blocks, 7, x[6], y[5], z[3])  # twisting
    none = zero(blocks)
    return (
        (none, x1, x2, x3, x4, x5, x6, spread(blocks, 9 * 6) * x[7]),
        (none, y1, y2, y3, y4, y5, y6, spread(blocks, 9 * 5 + 4) * y[7]),
        (none, z1, z2, z3, z4, z5, z6, spread(blocks, 9 * 3 + 8) * z[7]),
    )


@bare_inline
def _own(mesh: Mesh, unit: Floats, brick: int) -> tuple[Memory, Lanes]:
    """A brick's blocks among the `unit` ones (s, 8, 3, 3) of each solid, and its weight."""
    solid = int(pointer(mesh.solids, brick)[0]) if len(mesh.solids) else 0
    weight = spread(mesh.weights, brick) if len(mesh.weights) else filled(mesh.weights, 1.0)
    return pointer(unit, 72 * solid), weight


@bare_inline
def add_forces(
    mesh: Mesh,
    brick: int,
    unit: Floats,
    u: tuple[Memory, Memory],
    stride: int,
    f: tuple[Memory, Memory],
) -> None:
    """Add a brick's K u to the forces `f`. Both are given on the planes below and above it.

    The `unit` blocks have been multiplied by SLOPE_SCALES.
    """
    n, (blocks, weight) = corners(mesh.bricks, brick), _own(mesh, unit, brick)
    x = _slopes(gathered(u[0], u[1], n, 0, stride))
    y = _slopes(gathered(u[0], u[1], n, 1, stride))
    z = _slopes(gathered(u[0], u[1], n, 2, stride))
    fx, fy, fz = _modal_forces(blocks, x, y, z)
    scatter(f[0], f[1], n, 0, fx, weight)
    scatter(f[0], f[1], n, 1, fy, weight)
    scatter(f[0], f[1], n, 2, fz, weight)


@bare_inline
def strained(u: Eight, affine: Floats, axis: int) -> Eight:
    """The modes in double precision, with those of the macroscopic strain."""
    low = double(u[0]), double(u[1]), double(u[2]), double(u[3])
    m = to_modes((*low, double(u[4]), double(u[5]), double(u[6]), double(u[7])))
    at = ALIGNED * axis
    x, y, z = load(affine, at), load(affine, at + WIDTH), load(affine, at + 2 * WIDTH)
    return m[0], m[1] + x, m[2] + y, m[3], m[4] + z, m[5], m[6], m[7]


@bare_inline
def add_products(total: Memory, a: Memory, b: Memory, rows: int, stride: int) -> None:
    """Add aᵀb to `total` (6, 8), for so many `rows` of lanes, `stride` numbers apart."""
    for begin in range(0, rows, 512):  # so that single precision sums few terms
        s0 = s1 = s2 = s3 = s4 = s5 = zero(a)
        for row in range(begin, begin + 512 if begin + 512 < rows else rows):
            at = stride * row
            lanes = load(b, at)
            s0 += spread(a, at) * lanes
            s1 += spread(a, at + 1) * lanes
            s2 += spread(a, at + 2) * lanes
            s3 += spread(a, at + 3) * lanes
            s4 += spread(a, at + 4) * lanes
            s5 += spread(a, at + 5) * lanes
        sums = s0, s1, s2, s3, s4, s5
        for case in range(CASES):
            add(total, WIDTH * case, double(sums[case]))


@bare_inline
def add_exact_forces(
    mesh: Mesh,
    layer: int,
    unit: Floats,
    affine: Floats,
    below: Memory,
    above: Memory,
    lower: Memory,
    upper: Memory,
    on_modes: Memory,
) -> None:
    """Add a layer's K u in double precision, with the `affine` modes, and the forces on those."""
    for brick in range(mesh.layers[layer], mesh.layers[layer + 1]):
        n, (blocks, weight) = corners(mesh.bricks, brick), _own(mesh, unit, brick)
        x = strained(gathered(below, above, n, 0, CASES), affine, 0)
        y = strained(gathered(below, above, n, 1, CASES), affine, 1)
        z = strained(gathered(below, above, n, 2, CASES), affine, 2)
        forces, wide = _modal_forces(blocks, x, y, z), double(weight)
        for axis in range(3):
            f = forces[axis]
            scatter(lower, upper, n, axis, f, wide)
            add(on_modes, ALIGNED * axis, wide * f[1])
            add(on_modes, ALIGNED * axis + WIDTH, wide * f[2])
            add(on_modes, ALIGNED * axis + 2 * WIDTH, wide * f[4])


@bare_inline
def brick_energy(
    mesh: Mesh, brick: int, unit: Floats, affine: Floats, below: Memory, above: Memory
) -> Lanes:
    """uᵀK u of each case, with the `affine` modes."""
    n, (blocks, weight) = corners(mesh.bricks, brick), _own(mesh, unit, brick)
    x = strained(gathered(below, above, n, 0, CASES), affine, 0)
    y = strained(gathered(below, above, n, 1, CASES), affine, 1)
    z = strained(gathered(below, above, n, 2, CASES), affine, 2)
    fx, fy, fz = _modal_forces(blocks, x, y, z)
    total = zero(blocks)
    for mode in range(1, 8):
        total += x[mode] * fx[mode] + y[mode] * fy[mode] + z[mode] * fz[mode]
    return double(weight) * total
