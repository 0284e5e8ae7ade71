"""A grid of blocks that share the unknowns on their edges, as tiles do, and sweeps over it.

A sweep is one matrix product for each block, from some runs of a vector to others. The operator is
one such sweep, and the preconditioner a list of them.
"""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.jit import inline_kernel, kernel
from foamexp.solvers.bddc.small import SLACK, View, add, add_product, cut, overwrite, padded, view
from foamexp.solvers.condensation import Condensed
from foamexp.solvers.simd import makers, prefetch, width_of
from foamexp.tiles.tileset import SOUTH, WEST

REPEATS = 15  # blocks of each kind in a patch, which is taken kind by kind to spare the cache
BATCH = 16  # blocks that are read, then multiplied, then written, so that no step waits for another
LINE = 64  # bytes that the cache fetches at a time
AHEAD = 512  # such lines of the next matrix that are asked for

_, _, line_of = makers(lambda size: LINE // size)  # so that its length is a constant

Runs = tuple[Ints, Ints]  # their sizes by kind (kinds, r), and their starts by block (..., r)


class Stack(NamedTuple):
    """Matrices of unlike shapes, row after row in one array. Matrix k begins at `starts[k]`."""

    values: Floats
    starts: Ints

    @classmethod
    def zeros(cls, entries: Ints) -> "Stack":
        return cls(padded((entries.sum(),)), starts_of(entries))

    @classmethod
    def empty(cls, entries: Ints, precision: type = np.float64) -> "Stack":
        """For matrices that are all written before any is read."""
        values = np.empty(entries.sum() + SLACK, precision)
        values[-SLACK:] = 0
        return cls(values[:-SLACK], starts_of(entries))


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


@dataclass(frozen=True, eq=False)
class Sweep:
    """Each block adds its `sources`, times the matrix of its kind, to its `targets`."""

    kinds: Ints
    matrices: Stack
    sources: Runs
    targets: Runs

    @classmethod
    def of(cls, kinds: Ints, matrices: Stack, sources: Runs, targets: Runs) -> "Sweep":
        """From the grid of `kinds` (rows, columns), and starts of that shape."""
        order: Ints | slice = slice(None)
        if (count := len(matrices.starts)) < kinds.size / 2:
            rows, columns = np.arange(len(kinds))[:, None], np.arange(kinds.shape[1])
            side = isqrt(REPEATS * np.count_nonzero(np.bincount(kinds[1:-1, 1:-1].ravel())) + 1)
            patch = rows // side * kinds.size + columns // side
            order = (patch * count + kinds).argsort(axis=None, kind="stable")

        def in_order(sizes: Ints, starts: Ints) -> Runs:
            return np.ascontiguousarray(sizes), starts.reshape(kinds.size, -1)[order].copy()

        return cls(kinds.ravel()[order].copy(), matrices, in_order(*sources), in_order(*targets))

    @cached_property
    def _row(self) -> int:
        """Room for a block's sources or targets, in whole lanes."""
        longest = max(sizes.sum(axis=1).max() for sizes, _ in (self.sources, self.targets))
        return int(SLACK * (longest // SLACK + 2))

    def __call__(self, source: Floats, target: Floats) -> None:
        spare = padded((2, BATCH * len(source), self._row), source.dtype.type)
        _sweep(self.kinds, self.matrices, self.sources, self.targets, source, target, spare)


@inline_kernel
def _ask_for(vector: View, runs: Runs, kind: int, block: int, line: int) -> None:
    """Let the cache fetch a block's runs during a product. A `line` holds so many numbers."""
    for run in range(runs[0].shape[1]):
        start = runs[1][block, run]
        for place in range(start, start + runs[0][kind, run] + line, line):
            for case in range(vector.rows):
                prefetch(vector.at, case * vector.step + place)


@kernel
def _sweep(
    kinds: Ints,
    matrices: Stack,
    sources: Runs,
    targets: Runs,
    source: Floats,
    target: Floats,
    spare: Floats,
) -> None:
    (values, starts), cases = matrices, len(source)
    (source_sizes, source_starts), (target_sizes, target_starts) = sources, targets
    of, to = view(source, 0, *source.shape), view(target, 0, *target.shape)
    step, line = spare.shape[-1], width_of(line_of(source))
    height = BATCH * cases
    for first in range(0, len(kinds), BATCH):
        batch, done = range(first, min(first + BATCH, len(kinds))), 0
        for block in batch:
            given, place = view(spare, (block - first) * cases * step, cases, step), 0
            for run in range(source_sizes.shape[1]):
                size, start = source_sizes[kinds[block], run], source_starts[block, run]
                overwrite(given, place, cut(of, 0, cases, start, start + size))
                place += size
        for block in batch:
            kind, coming = kinds[block], min(block + BATCH, len(kinds) - 1)
            following, due = kinds[min(block + 1, coming)], (block + 1 - first) * cases - done
            _ask_for(to, targets, kind, block, line)
            _ask_for(of, sources, kinds[coming], coming, line)
            if due < 6 and following == kind and block + 1 < batch.stop:
                continue  # the two share one pass through their matrix
            rows = columns = 0
            for run in range(source_sizes.shape[1]):
                rows += source_sizes[kind, run]
            for run in range(target_sizes.shape[1]):
                columns += target_sizes[kind, run]
            if following != kind:
                for place in range(0, min(rows * columns, AHEAD * line), line):
                    prefetch(values, starts[following] + place)
            given = view(spare, done * step, due, step)
            found = cut(view(spare, (height + done) * step, due, step), 0, due, 0, columns)
            add_product(found, given, view(values, starts[kind], rows, columns), 0)
            done += due
        for block in batch:
            found, place = view(spare, (height + (block - first) * cases) * step, cases, step), 0
            for run in range(target_sizes.shape[1]):
                size, start = target_sizes[kinds[block], run], target_starts[block, run]
                add(to, 0, start, cut(found, 0, cases, place, place + size))
                place += size
