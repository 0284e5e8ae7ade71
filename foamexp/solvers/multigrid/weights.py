"""What the finest grid needs besides, if each brick has a modulus of its own."""

import numpy as np

from foamexp.arrays import Floats
from foamexp.jit import inline_kernel, kernel
from foamexp.solvers.multigrid.bricks import WIDTH, add, clear, load, spread
from foamexp.solvers.multigrid.mesh import PLACES, Mesh, Rows

SLOT = 2 * WIDTH  # a block's nine numbers are summed as its first eight and its last eight


@inline_kernel
def assemble_row(rows: Rows, node: int, row: Floats) -> None:
    """Sum a node's bricks into a `row` with a SLOT for each of the 27 places round it."""
    blocks, weights, solids = rows.blocks, rows.weights, rows.solids
    clear(row, 0, 2 * 27)
    for k in range(8):
        if weights[node, k] > 0:
            weight = spread(weights, 8 * node + k)
            at = 72 * (8 * np.int64(solids[node, k] if len(solids) else 0) + k)
            for other in range(8):
                add(row, SLOT * PLACES[k, other], weight * load(blocks, at + 9 * other))
                add(row, SLOT * PLACES[k, other] + WIDTH, weight * load(blocks, at + 9 * other + 1))


@kernel
def smoother_scales(
    begin: int, end: int, mesh: Mesh, rows: Rows, inverses: Floats, scales: Floats
) -> None:
    """For each node, an s with s D ≤ D₀: its diagonal block, and that of its pattern in one solid.

    With M = D₀⁻¹D and its mean eigenvalue m, none is above m + √(2 (tr M²/3 − m²)).
    """
    blocks, weights, solids = rows.blocks, rows.weights, rows.solids
    patterns, own, ratio = mesh.patterns, np.empty(9), np.empty((3, 3))
    for node in range(mesh.planes[begin], mesh.planes[end]):
        own[:] = 0
        for k in range(8):
            block = 64 * np.int64(solids[node, k] if len(solids) else 0) + 9 * k
            for index in range(9):
                own[index] += weights[node, k] * blocks[block, index]
        for i in range(3):
            x, y, z = inverses[patterns[node], i]
            for j in range(3):
                ratio[i, j] = x * own[j] + y * own[3 + j] + z * own[6 + j]
        mean, square = (ratio[0, 0] + ratio[1, 1] + ratio[2, 2]) / 3, 0.0
        for i in range(3):
            for j in range(3):
                square += ratio[i, j] * ratio[j, i] / 3
        largest = mean + np.sqrt(2 * max(square - mean * mean, 0.0))
        scales[node] = 1 / largest if largest > 0 else 0
