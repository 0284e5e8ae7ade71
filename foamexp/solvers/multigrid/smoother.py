"""Block Jacobi on the finest grid, where a node's pattern of bricks tells its diagonal block."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from foamexp.arrays import Floats, Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.solvers.multigrid.bricks import WIDTH, Three, add, clear, load, spread
from foamexp.solvers.multigrid.holds import UPPER, Holds, inverted, times_each
from foamexp.solvers.multigrid.mesh import PATTERNS, Mesh, corner
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.simd import pointer

DAMPING = 1.9  # Jacobi's weight, times the largest eigenvalue. From 2 up it would not be definite
STRONG = 0.3  # of the stiffest brick at a node: a softer one is no part of its pattern


class Smoother(NamedTuple):
    """A node's block is the one of the `inverses` (k, 6, 8) that its `kinds` picks.

    If bricks differ, it is multiplied by the node's own `scales`.
    """

    inverses: Floats
    kinds: Ints
    scales: Floats

    @classmethod
    def of(
        cls, mesh: Mesh, patterns: Ints, holds: Holds, stiffnesses: Floats, threads: Threads
    ) -> "Smoother":
        """For bricks with these `stiffnesses` (s, 24, 24)."""
        # No assembly of bricks has a larger eigenvalue against its diagonal than one brick has.
        diagonal = np.kron(np.eye(8), np.ones((3, 3)))
        largest = max(linalg.eigvalsh(each, diagonal * each)[-1] for each in stiffnesses)
        corners = np.einsum("skikj->skij", stiffnesses.reshape(-1, 8, 3, 8, 3))[:, :, *UPPER]
        diagonals = PATTERNS @ corners[0]
        scales = np.empty(len(patterns) if len(mesh.weights) else 0, np.float32)
        own = np.pad(corners, [(0, 0), (0, 0), (0, 2)]).astype(np.float32, order="C")
        plain = inverted(diagonals.T).T.astype(np.float32, order="C")

        def scale(begin: int, end: int) -> None:
            room = np.empty((np.diff(mesh.planes).max(), 2, WIDTH), np.float32)
            _scale(begin, end, mesh, own, plain, room, patterns, scales)

        if len(scales):
            threads.map(scale, threads.shares(mesh.planes))
        kinds = np.arange(256 * (int(holds.faces.max()) + 1))
        inverses = holds.inverses(diagonals[kinds % 256], kinds // 256)
        inverses *= DAMPING / largest
        return cls(inverses, holds.faces.astype(np.uint16) << 8 | patterns, scales)


@bare_inline
def smoothed(smoother: Smoother, node: int, r: Three) -> Three:
    if len(smoother.scales):
        scale = spread(smoother.scales, node)
        r = scale * r[0], scale * r[1], scale * r[2]
    return times_each(smoother.inverses, int(pointer(smoother.kinds, node)[0]), r)


@bare_kernel
def _scale(
    begin: int,
    end: int,
    mesh: Mesh,
    corners: Floats,
    inverses: Floats,
    room: Floats,
    patterns: Ints,
    scales: Floats,
) -> None:
    """For each node, a pattern and an s with s D ≤ D₀: its diagonal block, and that pattern's.

    With M = D₀⁻¹D and its mean eigenvalue m, none is above m + √(2 (tr M²/3 − m²)). For one plane,
    the `room` holds each node's D and the weights of its bricks.
    """
    bricks, layers, planes, weights, solids = mesh
    for plane in range(begin, end):
        start, count = planes[plane], planes[plane + 1] - planes[plane]
        clear(room, 0, 2 * count)
        for top in range(2):
            layer = (plane - top) % (len(planes) - 1)
            for brick in range(layers[layer], layers[layer + 1]):
                solid = int(pointer(solids, brick)[0]) if len(solids) else 0
                for k in range(4 * top, 4 * top + 4):
                    own = pointer(room, 2 * WIDTH * corner(bricks, brick, k))
                    add(own, 0, spread(weights, brick) * load(corners, WIDTH * (8 * solid + k)))
                    own[WIDTH + k] = pointer(weights, brick)[0]
        for node in range(count):
            d, pattern = pointer(room, 2 * WIDTH * node), 0
            best = d[WIDTH]
            for k in range(1, 8):
                best = d[WIDTH + k] if d[WIDTH + k] > best else best
            for k in range(8):
                pattern += (d[WIDTH + k] > STRONG * best) << k
            e = pointer(inverses, 6 * pattern)
            xx = e[0] * d[0] + e[1] * d[1] + e[2] * d[2]
            yy = e[1] * d[1] + e[3] * d[3] + e[4] * d[4]
            zz = e[2] * d[2] + e[4] * d[4] + e[5] * d[5]
            xy = (e[0] * d[1] + e[1] * d[3] + e[2] * d[4]) * (
                e[1] * d[0] + e[3] * d[1] + e[4] * d[2]
            )
            xz = (e[0] * d[2] + e[1] * d[4] + e[2] * d[5]) * (
                e[2] * d[0] + e[4] * d[1] + e[5] * d[2]
            )
            yz = (e[1] * d[2] + e[3] * d[4] + e[4] * d[5]) * (
                e[2] * d[1] + e[4] * d[3] + e[5] * d[4]
            )
            mean = (xx + yy + zz) / 3
            spread_out = (xx - mean) ** 2 + (yy - mean) ** 2 + (zz - mean) ** 2 + 2 * (xy + xz + yz)
            largest = mean + (abs(spread_out) * 2 / 3) ** 0.5
            pointer(patterns, start)[node], pointer(scales, start)[node] = pattern, 1 / largest
