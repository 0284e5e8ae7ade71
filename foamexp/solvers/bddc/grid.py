"""A grid of blocks that share the unknowns on their edges, as tiles do."""

from dataclasses import dataclass

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.solvers.bddc.small import padded
from foamexp.solvers.condensation import Condensed
from foamexp.tiles.tileset import SOUTH, WEST


@dataclass(frozen=True, eq=False)
class Stack:
    """Matrices of unlike shapes, row after row in one array. Matrix k begins at `starts[k]`."""

    values: Floats
    starts: Ints

    @classmethod
    def zeros(cls, entries: Ints, precision: type = np.float64) -> "Stack":
        return cls(padded((entries.sum(),), precision), starts_of(entries))

    @property
    def arrays(self) -> tuple[Floats, Ints]:
        return self.values, self.starts


@dataclass(frozen=True, eq=False)
class Grid:
    """Blocks of several `kinds` (rows, columns). The grid's border has no unknowns.

    Each kind has its stiffness in `matrices`, the `sizes` (kinds, 4) of its sides, and their
    `classes`: edges of one class are alike enough to share their constraints. `starts`
    (rows, columns, 4) are the places of each block's sides in a vector of loads, whose motions lie
    `count` places further on. Edges in one line follow each other, so a longer side is one run too.
    """

    kinds: Ints
    sizes: Ints
    classes: Ints
    matrices: Stack
    starts: Ints
    count: int

    @classmethod
    def of(cls, kinds: Ints, sizes: Ints, classes: Ints, matrices: Stack, first: int = 0) -> "Grid":
        """With its unknowns numbered from `first` on."""
        lengths = np.stack([sizes[kinds, SOUTH].ravel(), sizes[kinds.T, WEST].ravel()])
        south, west = first + starts_of(lengths.ravel()).reshape(lengths.shape)
        south, west = south.reshape(kinds.shape), west.reshape(kinds.T.shape).T
        starts = np.stack([np.roll(south, -1, 0), np.roll(west, -1, 1), south, west], axis=-1)
        return cls(kinds, sizes, classes, matrices, starts, int(lengths.sum()))

    @classmethod
    def of_tiles(cls, condensed: Condensed, codes: Ints, kinds: Ints) -> "Grid":
        """Edges are alike if they have one direction, one code and the same live unknowns."""
        live = condensed.live
        rows = np.dstack([(2 * codes + [0, 1, 0, 1]) * live.any(axis=2), np.packbits(live, axis=2)])
        classes = np.unique(rows.reshape(codes.size, -1), axis=0, return_inverse=True)[1]
        sizes, flat, size = live.sum(axis=2), live.reshape(len(live), -1), live[0].size
        matrices = Stack.zeros(sizes.sum(axis=1) ** 2)
        matrices.values[:] = condensed.matrices[:, :size, :size][flat[:, :, None] & flat[:, None]]
        return cls.of(kinds, sizes, classes.reshape(-1, 4), matrices)


def starts_of(lengths: Ints) -> Ints:
    """Where each run begins, if they follow each other along the last axis."""
    return np.cumsum(lengths, axis=-1) - lengths


def distinct(keys: Ints) -> tuple[Ints, Ints]:
    """The first place of each distinct key, in order, and a label for each key in that order."""
    _, first, labels = np.unique(keys, return_index=True, return_inverse=True)
    order = first.argsort()
    return first[order], order.argsort()[labels].reshape(keys.shape)
