"""The pieces of a solid and of its pores, and its Euler number.

As in BoneJ, the solid's voxels join at corners and edges too, and those of pores at faces alone.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from foamexp.arrays import Bools, Ints
from foamexp.mechanics.pieces import spans_in_period
from foamexp.voxels.segmentation.regions import CORNERS, corners_of

ACROSS = 0.8  # of an outline's bounds: a piece that is as long runs through the specimen


def _eighths() -> Ints:
    """8 (V − E + F − C) at a vertex, for each way in which the 8 voxels round it can be solid."""
    cubes = (np.arange(256)[:, None] >> np.arange(8) & 1).reshape(256, 2, 2, 2).astype(bool)
    total = np.zeros(256, int)
    for merged in product((False, True), repeat=3):
        cells = cubes.any(axis=tuple(np.flatnonzero(merged) + 1)).reshape(256, -1)
        total -= (-2) ** sum(merged) * cells.sum(axis=1)
    return total.astype(np.int8)


EIGHTHS = _eighths()


def euler_eighths(solid: Bools, mode: str, inside: Bools | None = None) -> Ints:
    """Eight times the Euler number's part at the high corner of each voxel.

    Beyond the box lies its mirror image for the `mode` "edge", which is the edge correction of
    Odgaard and Gundersen (1993). It repeats for "wrap". Only corners that lie `inside` count.
    """

    def codes(marked: Bools) -> Ints:
        own = np.pad(marked, (0, 1), mode).view(np.uint8)  # type: ignore[call-overload]
        own = own[:-1] | own[1:] << 4
        own = own[:, :-1] | own[:, 1:] << 2
        return own[:, :, :-1] | own[:, :, 1:] << 1

    eighths = EIGHTHS[codes(solid)]
    return eighths if inside is None else eighths * (codes(inside) == 255)


class Pieces(NamedTuple):
    """A phase's `labels`, with the size of each. Label 0 is the other phase, and has no size.

    A piece `is_apart` unless it runs through the specimen. It `is_cut` if it meets the outline.
    """

    labels: Ints
    sizes: Ints
    is_apart: Bools
    is_cut: Bools

    @classmethod
    def of(cls, phase: Bools, is_solid: bool, wraps: bool, inside: Bools | None = None) -> "Pieces":
        labels, count = ndimage.label(
            phase if inside is None else phase & inside, CORNERS if is_solid else None
        )
        sizes = sum(
            np.bincount(page.ravel(), minlength=count + 1) for page in np.array_split(labels, 16)
        )
        is_own, is_cut = np.arange(count + 1) > 0, np.zeros(count + 1, bool)
        if wraps:
            pieces, spans = spans_in_period(count + 1, _ties(labels, count, is_solid))
            return cls(labels, sizes * is_own, ~np.isin(pieces, list(spans)) & is_own, is_cut)
        boxes = ndimage.find_objects(labels)
        corners = np.array([[(s.start, s.stop) for s in box] for box in boxes]).reshape(-1, 3, 2)
        is_cut[1:] = (corners[..., 0] == 0).any(axis=1) | (corners[..., 1] == phase.shape).any(
            axis=1
        )
        lengths = np.array(phase.shape)
        if inside is not None:
            is_cut[labels[inside & grown(~inside)]] = True
            lengths = ACROSS * np.ptp(
                corners_of(ndimage.find_objects(inside.view(np.uint8))[0]), axis=0
            )
        is_apart = np.append(False, (np.ptp(corners, axis=2) < lengths).all(axis=1))
        return cls(labels, sizes * is_own, is_apart, is_cut & is_apart)

    def share_apart(self, deep: tuple[Ints, ...]) -> float:
        """Of the phase's volume. A piece that is cut may join the rest beyond the outline.

        That is rare among the voxels that lie `deep`, so they decide, as far as cut pieces allow.
        """
        if not (total := self.sizes.sum()):
            return np.nan
        most = self.sizes[self.is_apart].sum() / total
        least, labels = most - self.sizes[self.is_cut].sum() / total, self.labels[deep]
        share = self.is_apart[labels].sum() / max(np.count_nonzero(labels), 1)
        return float(np.clip(share, max(least, 0), most))

    def specks(self, deep: tuple[Ints, ...]) -> Bools:
        """Which are no part of a network. A cut one is taken to be like most of its phase."""
        return self.is_apart & (~self.is_cut | (self.share_apart(deep) > 0.5))


def purified(solid: Bools, pieces: Pieces, pores: Pieces, deep: tuple[Ints, ...]) -> Bools:
    """With no loose pieces and no closed pores, so that its Euler number counts only loops."""
    is_loose = pieces.specks(deep) & (pieces.sizes < pieces.sizes.max())
    return solid & ~is_loose[pieces.labels] | pores.specks(deep)[pores.labels]


def loops(solid: Bools, pieces: Pieces, pores: Pieces) -> int:
    """β₁ = β₀ + β₂ − χ, of a box of solid that stands by itself."""
    euler = int(euler_eighths(np.pad(solid, 1), "edge").sum()) // 8
    return len(pieces.sizes) - 1 + int(np.count_nonzero(pores.is_apart & ~pores.is_cut)) - euler


def grown(marked: Bools, wraps: bool = False) -> Bools:
    """By one voxel, through faces."""
    found = marked.copy()
    for axis in range(3):
        own, old = np.moveaxis(found, axis, 0), np.moveaxis(marked, axis, 0)
        own[1:] |= old[:-1]
        own[:-1] |= old[1:]
        if wraps:
            own[[0, -1]] |= old[[-1, 0]]
    return found


def _ties(labels: Ints, count: int, by_corners: bool) -> Ints:
    """Pairs of labels that meet across the faces of a period, with the steps between them."""
    ties = []
    for axis, shift in product(range(3), product((-1, 0, 1) if by_corners else (0,), repeat=2)):
        pages = np.moveaxis(labels, axis, 0)
        high, low = pages[-1], np.roll(pages[0], np.negative(shift), (0, 1))
        places = np.argwhere((high > 0) & (low > 0))
        steps = np.insert((places + shift) // high.shape, axis, 1, axis=1)
        codes = (high[*places.T] * np.int64(count + 1) + low[*places.T]) * 27 + (steps + 1) @ [
            9,
            3,
            1,
        ]
        first = np.unique(codes, return_index=True)[1]
        ties.append(np.column_stack([high[*places[first].T], low[*places[first].T], steps[first]]))
    return np.vstack(ties)
