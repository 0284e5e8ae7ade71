"""A foam's moduli from a small specimen: those under bc=mixed, moved towards what its cores find.

Mixed conditions use the whole specimen, so they scatter little, but the members that the faces cut
make them too soft. A core leaves the faces out, and scatters more. All arrays here are logarithms
of K, G, E and E along x, y and z. The constants are calibrations, by benchmarks/small.py.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.mechanics.core_estimate import LEFT_BIAS, thinness

DENSITY_POWER = 1.3  # with which a core's moduli follow its share of the solid
USUAL_GAP = 2.0  # from mixed to KUBC, times the cells a side, where KUBC was not solved
OBLIQUE = 0.4  # the share of the obliquity that the cores may leave
LEAST = 1e-9


class Reading(NamedTuple):
    """A core's `moduli`, their `scatter`, and its solid fraction over the whole's as `density`.

    Under KUBC it has that `upper` bound, since held faces stiffen it.
    """

    moduli: Floats
    scatter: Floats
    density: float
    upper: Floats | None = None


def best_estimate(mixed: Floats, readings: Sequence[Reading], upper: Floats | None) -> Floats:
    """The weighted mean of `mixed`, with the weight 1, and the readings, with 1/(s² + b²).

    Here s is a reading's scatter, and b its distance from its upper bound. With an `upper` bound,
    the three axes move by one share of their distances from it, and nothing moves beyond it.
    """
    pooled = np.asarray if upper is None else _over_the_axes
    total, weights = np.zeros(6), np.ones(6)
    for moduli, scatter, density, own in readings:
        moduli = moduli - DENSITY_POWER * np.log(density)
        excess = 0 if own is None else pooled(own - moduli)
        weight = 1 / (pooled(scatter) ** 2 + excess**2 + LEAST)
        total, weights = total + weight * pooled(moduli - mixed), weights + weight
    shift = total / weights
    if upper is not None:
        gap = np.maximum(upper - mixed, LEAST)
        shift = gap * np.clip(shift / pooled(gap), -1, 1)
    best = mixed + shift
    best[2] = np.log(9 / (np.exp(-best[0]) + 3 * np.exp(-best[1])))
    return best


def bias(best: Floats, upper: Floats | None, obliquity: Floats, cells: float) -> Floats:
    """What the faces may leave in the estimate from a specimen of so many `cells` a side."""
    if not cells:  # it has no pores
        return OBLIQUE * obliquity
    gap = USUAL_GAP / cells if upper is None else np.abs(upper - best)
    return LEFT_BIAS * gap * thinness(cells) + OBLIQUE * obliquity


def _over_the_axes(values: Floats) -> Floats:
    return np.append(values[:3], np.full(3, values[3:].mean()))
