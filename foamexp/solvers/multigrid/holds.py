"""Nodes on faces that are held, in some directions or some cases.

The cases share one matrix on every grid, and differ only in how such a node is smoothed. A coarse
node is held wherever one of its children is, so a coarse motion moves no unknown that is held.
"""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import bare_inline
from foamexp.solvers.multigrid.bricks import WIDTH, Three, aligned_zeros, load
from foamexp.solvers.multigrid.coarsening import Transfer

UPPER = np.triu_indices(3)  # the six entries of a symmetric block


class Holds(NamedTuple):
    """Bit a of `faces` (n,) is set if a node lies on a held face normal to axis a.

    For each sum of such bits, `free` (8, c, 3) says which displacements each case leaves free.
    """

    faces: Ints
    free: Bools

    @classmethod
    def of(cls, faces: Ints, holds: Bools) -> "Holds":
        """`faces` marks the nodes of every face. The `holds` (c, 3, 3) are each case's."""
        bits = (np.arange(8)[:, None] >> np.arange(3)) & 1
        held = int(np.dot(holds.any(axis=(0, 2)), [1, 2, 4]))
        return cls(faces & held, np.einsum("ka,cai->kci", bits, holds) == 0)

    def coarser(self, transfer: Transfer, planes: Ints) -> "Holds":
        faces, nodes = (
            np.zeros(transfer.coarse_planes[-1], np.uint8),
            np.flatnonzero(self.faces > 0),
        )
        has_two = transfer.heights[np.searchsorted(planes, nodes, "right") - 1] > 0
        for side, own in enumerate((nodes, nodes[has_two])):
            parents = transfer.parents.take(transfer.faces[own] + side, axis=0)
            bits = self.faces[own, None] * (transfer.weights > 0).take(transfer.codes[own], axis=0)
            for bit in 1, 2, 4:
                faces[parents[bits & bit > 0]] |= bit
        return Holds(faces, self.free)

    def inverses(self, diagonals: Floats, faces: Ints) -> Floats:
        """(r, 6, 8), in each case, of the `diagonals` (r, 6) of nodes on `faces`. 0 where held."""
        both = (self.free[..., UPPER[0]] & self.free[..., UPPER[1]]).T[..., faces]
        held = np.where(both, diagonals.T[:, None], np.eye(3)[UPPER][:, None, None])
        blocks = aligned_zeros(len(faces) * 6 * WIDTH).reshape(-1, 6, WIDTH)
        blocks[..., : self.free.shape[1]] = np.moveaxis(both * inverted(held), 2, 0)
        return blocks

    def groups(self) -> list[tuple[Ints, Bools]]:
        """The cases that are held alike, each with its free unknowns (n, 3)."""
        kinds = np.unique(self.free, axis=1, return_inverse=True)[1].ravel()
        groups = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        return [(cases, self.free[self.faces, cases[0]]) for cases in groups]


def inverted(blocks: Floats) -> Floats:
    """Of symmetric 3 × 3 blocks (6, ...), by their cofactors. A singular one gives zeros."""
    xx, xy, xz, yy, yz, zz = blocks.astype(float, order="C")
    first = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    cofactors = np.array([*first, xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy])
    determinant = xx * first[0] + xy * first[1] + xz * first[2]
    return cofactors / np.where(determinant > 0, determinant, np.inf)


@bare_inline
def times_each(blocks: Floats, row: int, u: Three) -> Three:
    """Each case times a symmetric block of its own."""
    at, (x, y, z) = 6 * WIDTH * row, u
    xy, xz = load(blocks, at + WIDTH), load(blocks, at + 2 * WIDTH)
    yz = load(blocks, at + 4 * WIDTH)
    return (
        load(blocks, at) * x + xy * y + xz * z,
        xy * x + load(blocks, at + 3 * WIDTH) * y + yz * z,
        xz * x + yz * y + load(blocks, at + 5 * WIDTH) * z,
    )
