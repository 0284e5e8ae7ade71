"""Restore a volume of any size in overlapping blocks, and cut its solid into bricks."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from foamexp.arrays import Floats, Ints
from foamexp.core.memory import thread_share
from foamexp.voxels.restoration.filters import along, means
from foamexp.voxels.restoration.fit import STEPS, fitted
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.restoration.start import first_levels
from foamexp.voxels.restoration.surface import Surface
from foamexp.voxels.segmentation.regions import Box, box_of, corners_of

SIDE = 72  # voxels, at most, of a block without its margins
MARGIN = 3  # voxels, and as many blurs


class Block(NamedTuple):
    """Its `own` voxels, and those with a `margin`."""

    own: Box
    margin: Box

    @property
    def within(self) -> Box:
        return box_of(*corners_of(self.own) - corners_of(self.margin)[0])


def restored(
    grey: Floats, scanner: Scanner, fine: int, advance: Callable[[float], None] | None = None
) -> Floats:
    """The levels (k, z, y, x) of its surfaces, fitted on a grid that is `fine` times as fine."""
    levels = np.empty((1 + bool(scanner.second), *grey.shape), np.float32)

    def restore(block: Block) -> None:
        part = np.ascontiguousarray(grey[block.margin])
        fit = fitted(part, first_levels(part, scanner), scanner, STEPS * fine // 2, fine)
        levels[:, *block.own] = fit.levels[:, *block.within]

    for share in _each(restore, grey.shape, round(MARGIN * (1 + scanner.blur))):
        if advance:
            advance(share)
    return levels


def cut(levels: Floats, fine: int, shape: Sequence[int], offset: float = 0) -> Ints:
    """The 255ths of each brick of a grid of this `shape` that lie within a surface (z, y, x)."""
    shares = np.empty(shape, np.uint8)

    def cut_block(block: Block) -> None:
        part = levels[block.margin] + np.float32(offset)
        own = box_of(*corners_of(block.own) * shape // levels.shape)
        sides = zip(levels.shape, shape, own, fine * corners_of(block.margin).T, strict=True)
        pooling = [means(fine * n, m)[rows, low:high] for n, m, rows, (low, high) in sides]
        exact = along(Surface.of(part, [fine * n for n in part.shape]).shares, pooling)
        shares[own] = np.rint(255 * exact)

    list(_each(cut_block, levels.shape, MARGIN + 1))
    return shares


def _each(work: Callable[[Block], None], shape: Sequence[int], margin: int) -> Iterator[float]:
    """Yields the share that is done. No block depends on another, nor so on the threads."""
    cuts = [pairwise(np.linspace(0, n, -(-n // SIDE) + 1).round().astype(int)) for n in shape]
    blocks = [
        Block(box_of(low, high), box_of((low - margin).clip(0), np.minimum(high + margin, shape)))
        for low, high in (np.transpose(sides) for sides in product(*cuts))
    ]
    with threadpool_limits(1), ThreadPoolExecutor(thread_share()) as pool:
        for done, _ in enumerate(pool.map(work, blocks), 1):
            yield done / len(blocks)
