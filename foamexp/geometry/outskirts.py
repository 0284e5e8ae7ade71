"""The huge cells round a Voronoi diagram that was never clipped, which are no part of its foam."""

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.geometry.domain import Domain
from foamexp.geometry.faces import Faces
from foamexp.geometry.network import Network, groups

FEWEST_INNER = 10  # cells that must be left to tell what is usual
HUGE = 2  # times the widest inner cell: one so wide on the rim shows that nothing was clipped
WIDE = 2  # times the median cell: then all that are so wide and reach the rim go


def without_outskirts(domain: Domain) -> tuple[Domain, Floats]:
    """And the widths of the cells that were left out, in those of the median cell."""
    network, faces = domain.network, Faces.of(domain.network)
    widths, outside = _widths(network, faces.face), faces.areas().argmin()
    sides, is_cell = faces.face.reshape(-1, 2), np.arange(len(widths)) != outside
    is_inner = np.ones(len(widths), dtype=bool)
    is_inner[sides[(sides == outside).any(axis=1)]] = False
    if is_inner.sum() < FEWEST_INNER:
        return domain, np.empty(0)
    usual = float(np.median(widths[is_inner]))
    is_out = _reaching(outside, widths > WIDE * usual, sides)
    # A wide cell behind a wide one is no measure of the foam, unless they fill its middle too.
    if (is_out & is_inner).sum() > (~is_inner).sum():
        return domain, np.empty(0)
    if widths[is_cell & ~is_inner].max() < HUGE * max(widths[~is_out].max(), WIDE * usual):
        return domain, np.empty(0)
    kept = Domain.of(network.select(~(is_out[sides[:, 0]] & is_out[sides[:, 1]])))
    return kept, widths[is_out & is_cell] / usual


def _widths(network: Network, face: Ints) -> Floats:
    """The greatest extent of each face, in one of eight directions."""
    angles = np.arange(8) * np.pi / 8
    order = np.argsort(face, kind="stable")
    starts = np.flatnonzero(np.diff(face[order], prepend=-1))
    corners, widths = network.nodes[network.beams.ravel()[order]], np.zeros(len(starts))
    for direction in np.column_stack([np.cos(angles), np.sin(angles)]):
        along = corners @ direction
        extents = np.maximum.reduceat(along, starts) - np.minimum.reduceat(along, starts)
        widths = np.maximum(widths, extents)
    return widths


def _reaching(outside: np.intp, chosen: Bools, sides: Ints) -> Bools:
    """The `chosen` faces that the `outside` is linked to by others of them."""
    label = groups(len(chosen), *sides[chosen[sides].all(axis=1)].T)
    return label == label[outside]
