"""A foam's conductivity from one piece of it: the core, and the scatter of the piece's parts.

The flux is a mean over a smooth window, and the gradient is that of the least-squares affine fit to
the temperature there, as in `core_estimate`.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from foamexp.arrays import Floats
from foamexp.mechanics.conduction import Lumps
from foamexp.mechanics.core_estimate import (
    FEWEST_CELLS,
    LEFT_BIAS,
    MARGIN,
    TAPER,
    WIDEST_TAPER,
    WILD,
    ramp,
    thinness,
)

PARTS = {2: 3, 3: 2}  # along an axis, by the dimension
# Calibrations, by benchmarks/conduction.py. Parts hide some scatter where they differ much, and
# where the faces weigh much.
SKEW, FACES = 3.0, 0.7


class Estimate(NamedTuple):
    """A `core` (d, d), with the half-width of its logarithm along each axis that is `scatter`.

    No mean over pieces removes its `bias` (d,), which is in W/(m K).
    """

    core: Floats
    scatter: Floats
    bias: Floats

    @classmethod
    def of(cls, lumps: Lumps, whole: Floats) -> "Estimate":
        """From a solution in which the `whole` piece has that tensor."""
        tensor = core(lumps)
        own, outer = np.maximum(tensor.diagonal(), 0), whole.diagonal()
        np.fill_diagonal(tensor, np.where(outer > 0, own, np.nan))
        gaps, larger = np.abs(outer - own), np.maximum(own, outer)
        with np.errstate(invalid="ignore"):
            shares = np.hypot(gaps / larger, gaps.sum() / larger.sum()) / np.sqrt(2)
        side, _ = _lengths(lumps)
        thin = thinness(side / lumps.cell_side) if lumps.cell_side else 1
        return cls(tensor, scatter(lumps, shares), LEFT_BIAS * thin * gaps)


def core(lumps: Lumps) -> Floats:
    """Flux over gradient (d, d) away from the faces, scaled to the whole piece's solid fraction."""
    side, cell = _lengths(lumps)
    margin = MARGIN * min(cell, side / FEWEST_CELLS)
    window = ramp((lumps.depths - margin) / min(TAPER * cell, WIDEST_TAPER * side))
    with np.errstate(all="ignore"):
        return _tensor(lumps, window) * _voigt(lumps, 1 + 0 * window) / _voigt(lumps, window)


def scatter(lumps: Lumps, gaps: Floats | float = 0) -> Floats:
    """The 95 % half-width of the logarithm along each axis (d,), from smooth, equal parts.

    A few parts tell it roughly, so half of each variance is the mean of all. The faces have
    moved the whole piece from its core by the relative `gaps`.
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
    width = np.hypot(stdtrit(count - 1, 0.975) * np.sqrt((variances + pooled) / 2), FACES * gaps)
    return np.minimum(width * (1 + SKEW * width), WILD)


def _lengths(lumps: Lumps) -> tuple[float, float]:
    """The piece's least width, and a cell's side, which is taken to be two bins at least."""
    bin_side = lumps.room.max() ** (1 / lumps.middles.shape[1])
    return 2 * lumps.depths.max() + bin_side, max(lumps.cell_side, 2 * bin_side)


def _voigt(lumps: Lumps, weights: Floats) -> float:
    return float((weights @ lumps.capacities) / (weights @ lumps.room))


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
