"""BDDC on the tiles, then on squares of 2 × 2 of them, and so on until few enough are left.

Each stage eliminates some unknowns of every kind of block, in a front
[[K, B, Rᵀ], [Bᵀ, C, Pᵀ]]. K belongs to the unknowns that go, and C to those that stay.
Loads r reach the two as Rᵀr and Pᵀr. What stays has the stiffness C − BᵀK⁻¹B and the loads Φᵀr,
where Φ = P − R K⁻¹B. Once its motion u is known, that of the loaded unknowns is R K⁻¹Rᵀr + Φ u.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import SingularError
from foamexp.jit import kernel, subroutine
from foamexp.solvers.bddc.constraints import Edges
from foamexp.solvers.bddc.grid import Grid, Runs, Stack, Sweep, starts_of
from foamexp.solvers.bddc.small import (
    View,
    add,
    add_inner,
    add_product,
    cleared,
    cut,
    overwrite,
    padded,
    put_identity,
    room_for,
    triangulate,
    view,
)
from foamexp.solvers.dissection import placement
from foamexp.tiles.tileset import EAST, NORTH

LARGEST_EXACT = 50  # blocks a side: for a wider grid, one more level of BDDC is quicker
RATIO = 4.0  # the largest ω without a constraint: a smaller one costs more than it saves
# Shares of the diagonal. Coarse unknowns are evenly scaled, but carry the rounding of short walls.
TILE_SPRINGS, COARSE_SPRINGS = 1e-10, 1e-7
PANEL = 72  # rows of a large front that are updated at a time, within the cache

Stage = tuple[Sweep, Sweep]  # one passes loads down to a coarser grid, and one brings its motion up


def tile_edges(grid: Grid) -> Edges:
    return Edges.of(grid, RATIO, TILE_SPRINGS)


def preconditioner(grid: Grid, cases: int) -> Callable[[Floats], Floats]:
    """What gives M⁻¹ times a vector, as a view that its next call overwrites."""
    count = grid.count
    stage, grid = _loosened(grid, tile_edges(grid), 2 * count)
    stages, end = [stage], 2 * (count + grid.count)
    while grid.kinds.size > 1:
        is_wide = len(grid.kinds) > LARGEST_EXACT
        for axis in (1, 0):
            stage, grid = _merged(grid, axis)
            stages.append(stage)
        if is_wide and grid.sizes.any():
            stage, grid = _loosened(grid, Edges.of(grid, RATIO, COARSE_SPRINGS), end)
            stages.append(stage)
            end += 2 * grid.count
    sweeps = [down for down, _ in stages] + [up for _, up in reversed(stages)]
    work = padded((cases, end), np.float32)  # each grid's loads and then its motions

    def apply(residual: Floats) -> Floats:
        work[:, :count], work[:, count:] = residual, 0
        for sweep in sweeps:
            sweep(work, work)
        return work[:, count : 2 * count]

    return apply


class Fronts(NamedTuple):
    """By kind: the `stiffness` that stays, [R K⁻¹Rᵀ, Φ] to go `down`, and Φᵀ to go `up`.

    The last two are in single precision, which only slightly changes the pace of convergence.
    """

    stiffness: Stack
    down: Stack
    up: Stack
    spare: Floats

    @classmethod
    def empty(cls, loaded: Ints, staying: Ints) -> "Fronts":
        """For so many unknowns of each kind. No more go than are loaded."""
        down = Stack.empty(loaded * (loaded + staying), np.float32)
        up = Stack.empty(staying * loaded, np.float32)
        spare = padded((room_for(int((2 * loaded + staying).max())),))
        return cls(Stack.empty(staying**2), down, up, spare)

    def stage(self, loaded: Runs, count: int, coarse: Grid) -> Stage:
        """The motions of the `loaded` runs lie `count` places after their loads."""
        moved = loaded[0], loaded[1] + count
        both = np.hstack([moved[0], coarse.sizes]), np.dstack([moved[1], coarse.starts])
        solved = coarse.sizes, coarse.starts + coarse.count
        down = Sweep.of(coarse.kinds, self.down, loaded, both)
        return down, Sweep.of(coarse.kinds, self.up, solved, moved)


@subroutine
def _eliminate(front: View, going: int, staying: int, kind: int, fronts: Fronts) -> bool:
    """Fill the `fronts` of a kind. The `front` is square, with zeros below what is described."""
    end, whole, step = going + staying, front.rows, front.step
    if not triangulate(cut(front, 0, going, 0, whole)):
        return False
    loads = cut(front, 0, going, end, whole)
    local, basis = cut(front, end, whole, end, whole), cut(front, going, end, end, whole)
    for top in range(going, end, PANEL):  # above the diagonal, and then mirrored
        bottom, halves = min(top + PANEL, end), cut(front, 0, going, top, whole)
        add_inner(cut(front, top, bottom, top, whole), halves, halves, -1)
        for row in range(bottom, end):
            for column in range(top, bottom):
                front.at[row * step + column] = front.at[column * step + row]
    add_inner(local, loads, loads, 1)

    (stiffness, first), (down, second), (up, third), _ = fronts
    loaded = whole - end
    overwrite(view(stiffness, first[kind], staying, staying), 0, cut(front, going, end, going, end))
    overwrite(view(up, third[kind], staying, loaded), 0, basis)
    onward = view(down, second[kind], loaded, loaded + staying)
    overwrite(onward, 0, local)
    for row in range(loaded):
        for column in range(staying):
            onward.at[row * onward.step + loaded + column] = basis.at[column * step + row]
    return True


def _loosened(grid: Grid, edges: Edges, first: int) -> tuple[Stage, Grid]:
    """One level of BDDC: neighbours share the constraints of their edge, and nothing else.

    Each block eliminates its own copy of the other modes. That leaves a grid that is softer than
    the true one, and never stiffer. Its unknowns are numbered from `first` on.
    """
    shared = edges.counts[grid.classes]
    fronts = Fronts.empty(grid.sizes.sum(axis=1), shared.sum(axis=1))
    sides = grid.sizes, starts_of(grid.sizes), grid.classes, shared
    if not _loosen(grid.matrices, sides, edges, padded(fronts.spare.shape), fronts):
        raise SingularError
    coarse = Grid.of(grid.kinds, shared, grid.classes, fronts.stiffness, first)
    return fronts.stage((grid.sizes, grid.starts), grid.count, coarse), coarse


@kernel
def _loosen(
    matrices: Stack,
    sides: tuple[Ints, Ints, Ints, Ints],
    edges: Edges,
    spare: Floats,
    fronts: Fronts,
) -> bool:
    """`sides` (kinds, 4) are each side's size, start in its block, class, and shared modes."""
    (sizes, starts, classes, shared), (_, modes, shares, springs) = sides, edges
    width = modes.shape[-1]
    for kind in range(len(sizes)):
        count, staying = starts[kind, 3] + sizes[kind, 3], 0
        matrix = view(matrices.values, matrices.starts[kind], count, count)
        front, half = cleared(fronts.spare, 2 * count, 2 * count), cleared(spare, count, count)
        # TᵀA and then TᵀA T, where T has the own modes of all four sides before the shared ones.
        for turn in range(2):
            place = 0
            for group in range(8):
                side, is_own = group % 4, group < 4
                its, a, size = classes[kind, side], starts[kind, side], sizes[kind, side]
                own = size - shared[kind, side]
                low, high = (0, own) if is_own else (own, size)
                these = cut(view(modes, its * width**2, width, width), 0, size, low, high)
                end = place + high - low
                if turn == 0:
                    rows = cut(matrix, a, a + size, 0, count)
                    add_inner(cut(half, place, end, 0, count), these, rows, 1)
                    weighted = view(shares, (2 * its + side // 2) * width**2, width, width)
                    add(front, place, count + a, cut(weighted, low, high, 0, size))
                    for mode in range(own if is_own else 0):
                        front.at[(place + mode) * (front.step + 1)] = springs[its, mode]
                else:
                    columns = cut(half, 0, count, a, a + size)
                    add_product(cut(front, 0, count, place, end), columns, these, 1)
                    staying += 0 if is_own else high - low
                place = end
        if not _eliminate(front, count - staying, staying, kind, fronts):
            return False
    return True


def _merged(grid: Grid, axis: int) -> tuple[Stage, Grid]:
    """Blocks in pairs along an `axis`, with the seams eliminated. An odd one is left alone."""
    side, nothing = (NORTH, EAST)[axis], len(grid.sizes)
    first, second = _halves(grid.kinds, axis, nothing)
    firsts, kinds = _distinct(first * (nothing + 1) + second)  # each is merged once
    pairs = np.stack([first.flat[firsts], second.flat[firsts]], axis=1)
    sizes = np.pad(grid.sizes, [(0, 1), (0, 0)])[pairs]
    whole, places = placement([*sizes[:, 0].T, 0], [*sizes[:, 1].T, 0], side)
    outer, seams = np.stack(whole[:4], axis=1), sizes[:, 0, side].copy()
    within = np.stack([np.stack(np.broadcast_arrays(*each[:4]), axis=1) for each in places], axis=1)

    fronts = Fronts.empty(seams, outer.sum(axis=1))
    matrices = Stack(grid.matrices.values, np.append(grid.matrices.starts, 0)[pairs])
    parts = sizes, starts_of(sizes), within
    if not _merge(matrices, parts, seams, outer.sum(axis=1), fronts):
        raise SingularError

    early, late = _halves(grid.starts, axis, 0)
    starts = np.where(np.arange(4) == side, late, early)
    classes = _classes(np.pad(grid.classes + 1, [(0, 1), (0, 0)])[pairs], side)
    coarse = Grid(kinds, outer, classes, fronts.stiffness, starts, grid.count)
    return fronts.stage((seams[:, None], early[..., side, None]), grid.count, coarse), coarse


def _halves(grid: Ints, axis: int, filling: int) -> tuple[Ints, Ints]:
    padding = [(0, length % 2 * (index == axis)) for index, length in enumerate(grid.shape)]
    grid = np.pad(grid, padding, constant_values=filling)
    return (grid[:, 0::2], grid[:, 1::2]) if axis else (grid[0::2], grid[1::2])


def _classes(pairs: Ints, side: int) -> Ints:
    """Those of the merged sides (kinds, 4), from those of their two blocks (kinds, 2, 4)."""
    first, second = pairs[:, 0], pairs[:, 1]
    keys = first * (pairs.max() + 1) + second
    keys[:, side], keys[:, side + 2] = -second[:, side], -first[:, side + 2]
    return _distinct(keys)[1]


@kernel
def _merge(
    matrices: Stack, parts: tuple[Ints, Ints, Ints], seams: Ints, outer: Ints, fronts: Fronts
) -> bool:
    """`parts` (kinds, 2, 4) are each side's size, and its start in its block and in the front."""
    (values, starts), (sizes, olds, news) = matrices, parts
    for kind in range(len(seams)):
        seam, end = seams[kind], seams[kind] + outer[kind]
        front = cleared(fronts.spare, end + seam, end + seam)
        for half in range(2):
            count = olds[kind, half, 3] + sizes[kind, half, 3]
            block = view(values, starts[kind, half], count, count)
            for i in range(4):
                top, bottom = olds[kind, half, i], olds[kind, half, i] + sizes[kind, half, i]
                for j in range(4):
                    left = olds[kind, half, j]
                    piece = cut(block, top, bottom, left, left + sizes[kind, half, j])
                    add(front, news[kind, half, i], news[kind, half, j], piece)
        put_identity(front, end, seam)
        if not _eliminate(front, seam, outer[kind], kind, fronts):
            return False
    return True


def _distinct(keys: Ints) -> tuple[Ints, Ints]:
    """The first place of each distinct key, in order, and a label for each key in that order."""
    _, first, labels = np.unique(keys, return_index=True, return_inverse=True)
    order = first.argsort()
    return first[order], order.argsort()[labels].reshape(keys.shape)
