"""A foam's conductivity from one piece of it: the core, and the scatter of the piece's parts.

The flux is a mean over a smooth window, and the gradient is that of the least-squares affine fit to
the temperature there, as in `core_estimate`.
"""

from itertools import product

import numpy as np
from scipy.special import stdtrit

from foamexp.arrays import Floats
from foamexp.mechanics.conduction import Lumps
from foamexp.mechanics.core_estimate import FEWEST_CELLS, MARGIN, TAPER, WIDEST_TAPER, ramp

PARTS = {2: 3, 3: 2}  # along an axis, by the dimension


def core(lumps: Lumps) -> Floats:
    """Flux over gradient (d, d) away from the faces, scaled to the whole piece's solid fraction."""
    side, cell = _lengths(lumps)
    margin = MARGIN * min(cell, side / FEWEST_CELLS)
    window = ramp((lumps.depths - margin) / min(TAPER * cell, WIDEST_TAPER * side))
    with np.errstate(all="ignore"):
        return _tensor(lumps, window) * _voigt(lumps, 1 + 0 * window) / _voigt(lumps, window)


def scatter(lumps: Lumps) -> Floats:
    """The relative 95 % half-width along each axis (d,), from smooth parts of about equal size.

    A few parts tell it roughly, so half of each variance is the mean of all.
    """
    side, cell = _lengths(lumps)
    count, slabs = PARTS[lumps.middles.shape[1]], []
    for along in lumps.middles.T:
        shares = np.arange(1, count) / count
        cuts = np.quantile(along, shares, weights=lumps.room, method="inverted_cdf")
        steps = ramp((along - cuts[:, None]) / min(TAPER * cell, WIDEST_TAPER * side) + 0.5)
        slabs.append(-np.diff(steps, axis=0, prepend=1, append=0))
    parts = np.array([_tensor(lumps, np.prod(own, axis=0)).diagonal() for own in product(*slabs)])
    parts = np.nan_to_num(parts)  # one that is empty conducts nothing
    means, count = parts.mean(axis=0), len(parts)
    variances = parts.var(axis=0, ddof=1) / count / np.where(means > 0, means, np.inf) ** 2
    pooled = variances.sum() / max(np.count_nonzero(means > 0), 1)
    return stdtrit(count - 1, 0.975) * np.sqrt((variances + pooled) / 2)


def cells(lumps: Lumps) -> float:
    """Across the piece where it is narrowest. Infinite if it has no pores."""
    return 2 * lumps.depths.max() / lumps.cell_side if lumps.cell_side else np.inf


def _lengths(lumps: Lumps) -> tuple[float, float]:
    """The piece's least width, and a cell's side, which is taken to be two bins at least."""
    bin_side = lumps.room.max() ** (1 / lumps.middles.shape[1])
    return 2 * lumps.depths.max() + bin_side, max(lumps.cell_side, 2 * bin_side)


def _voigt(lumps: Lumps, weights: Floats) -> float:
    return (weights @ lumps.capacities) / (weights @ lumps.room)


def _tensor(lumps: Lumps, weights: Floats) -> Floats:
    """q G⁻¹, symmetrized. NaN if the window holds too little to fit a gradient to."""
    dimension, held = lumps.middles.shape[1], np.flatnonzero(weights * lumps.volumes)
    own, volumes, positions = weights[held], lumps.volumes[held], lumps.positions[held]
    if len(held) <= dimension:
        return np.full((dimension, dimension), np.nan)
    arms = positions / volumes[:, None] - own @ positions / (own @ volumes)
    second = (own * volumes * arms.T) @ arms
    gradient = np.linalg.pinv(second, rtol=1e-9) @ (own * arms.T) @ lumps.temperatures[held]
    flux = np.tensordot(own, lumps.fluxes[held], 1) / (weights @ lumps.room)
    tensor = flux @ np.linalg.pinv(gradient, rtol=1e-6)
    return (tensor + tensor.T) / 2
