"""Nodes on faces that are held in some directions or some cases only.

The cases share one matrix on every grid, and differ only in how such a node is smoothed. A coarse
node is held wherever one of its children is, so a coarse motion moves no unknown that is held.
"""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import inline_kernel
from foamexp.solvers.multigrid.bricks import WIDTH, Three, load
from foamexp.solvers.multigrid.coarsening import Transfer
from foamexp.solvers.multigrid.mesh import Grid

LEAST_SHIFT = 1e-6  # of the diagonal, against rounding, and nodes that move the solid alike


class Inverses(NamedTuple):
    """A node's row of `blocks` (r, 9, 8) is at its `places` (n,), which are −1 if it is free.

    A block is the inverse of the node's diagonal block in each case, and is zero where it is held.
    Both are empty if there is no such node.
    """

    places: Ints
    blocks: Floats


class Holds(NamedTuple):
    """Bit a of `faces` (f,) is set if that one of the `nodes` lies on a face normal to axis a.

    For each sum of such bits, `free` (8, c, 3) says which displacements each case leaves free.
    """

    nodes: Ints
    faces: Ints
    free: Bools

    @classmethod
    def of(cls, grid: Grid, holds: Bools, patterns: Ints) -> "Holds":
        """The `holds` (c, 3, 3) are those of each case. A node with the pattern 0 is left out."""
        faces = face_bits(grid, np.asarray(holds.any(axis=(0, 2))))
        nodes = np.flatnonzero(faces)
        nodes = nodes[patterns[nodes] > 0]
        bits = (np.arange(8)[:, None] >> np.arange(3)) & 1
        return cls(nodes, faces[nodes], np.einsum("ka,cai->kci", bits, holds) == 0)

    def coarser(self, transfer: Transfer) -> "Holds":
        faces = np.zeros(transfer.coarse_planes[-1], np.uint8)
        np.bitwise_or.at(faces, transfer.parents[self.nodes], self.faces[:, None])
        return Holds(np.flatnonzero(faces), faces[faces > 0], self.free)

    def inverses(self, count: int, diagonals: Floats, kinds: Ints) -> Inverses:
        """Among `count` nodes. Each held one has the block that its kind picks from `diagonals`."""
        keys, rows = np.unique(8 * kinds.astype(int) + self.faces, return_inverse=True)
        places = np.full(count * bool(len(keys)), -1, np.int32)
        places[self.nodes] = rows
        free, own = self.free[keys % 8], diagonals[keys // 8].reshape(-1, 1, 3, 3).astype(float)
        both = free[..., None] & free[..., None, :]
        shift = LEAST_SHIFT * np.trace(own, axis1=2, axis2=3)[..., None] + 1e-30
        inverses = both * np.linalg.inv(both * own + (shift + ~free)[..., None] * np.eye(3))
        blocks = np.zeros((len(keys), 9, WIDTH), np.float32)
        blocks[..., : free.shape[1]] = inverses.reshape(len(keys), free.shape[1], 9).swapaxes(1, 2)
        return Inverses(places, blocks)

    def groups(self, count: int) -> list[tuple[Ints, Bools]]:
        """The cases that are held alike, each with its free unknowns (count, 3)."""
        kinds = np.unique(self.free, axis=1, return_inverse=True)[1].ravel()
        groups: list[tuple[Ints, Bools]] = []
        for cases in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
            free = np.ones((count, 3), bool)
            free[self.nodes] = self.free[self.faces, cases[0]]
            groups.append((cases, free))
        return groups


def face_bits(grid: Grid, axes: Bools) -> Ints:
    """For each node of the finest grid, bit a if it lies on a face normal to one of the `axes`."""
    faces = np.zeros(grid.first[-1], np.uint8)
    first, after = (each.reshape(grid.shape) for each in (grid.first[:-1], grid.first[1:]))
    for axis in np.flatnonzero(axes):
        own, following = (np.moveaxis(each, 2 - axis, 0)[[0, -1]] for each in (first, after))
        faces[own[following > own]] |= 1 << int(axis)
    return faces


@inline_kernel
def times_each(blocks: Floats, row: int, u: Three) -> Three:
    """Each case times a block of its own."""
    at, (x, y, z) = 9 * WIDTH * np.int64(row), u
    xy, xz = load(blocks, at + WIDTH), load(blocks, at + 2 * WIDTH)
    yz = load(blocks, at + 5 * WIDTH)
    return (
        load(blocks, at) * x + xy * y + xz * z,
        xy * x + load(blocks, at + 4 * WIDTH) * y + yz * z,
        xz * x + yz * y + load(blocks, at + 8 * WIDTH) * z,
    )
