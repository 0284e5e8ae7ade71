"""A specimen's eight parts, whose scatter tells how far chance may have moved a measure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from foamexp.arrays import Floats, Ints

PARTS = 8
PERCENTILES = (1.0, *map(float, range(5, 100, 5)), 99.0)
POSITIONS = tuple((2 * k + 1) / 40 for k in range(20))  # the middles of a profile's slabs

Measures = dict[str, Any]  # numbers or arrays, by their names in results.nc


def splits(sides: Floats) -> Ints:
    """How many parts lie along each side of a box, whose longest is halved three times."""
    counts = np.ones(3, int)
    while counts.prod() < PARTS:
        counts[np.argmax(sides / counts)] *= 2
    return counts


def part_of(shares: Floats, counts: Ints) -> Ints:
    """Of points (p, 3) whose places in the box run from 0 to 1."""
    return np.ravel_multi_index(tuple((shares * counts).astype(int).T), tuple(counts), "clip")


def jackknife(sums: Floats, of: Callable[[Floats], ArrayLike]) -> tuple[Floats, Floats]:
    """A function `of` what the parts' `sums` (8, k) add up to, and its 95 % half-width."""
    total, own = sums.sum(axis=0), sums[sums.any(axis=1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.asarray(of(total), float)
        if len(own) < 2:
            return value, np.nan * value
        others = np.array([of(total - each) for each in own])
        return value, stdtrit(len(own) - 1, 0.975) * np.sqrt((len(own) - 1) * others.var(axis=0))


def ratio(name: str, above: ArrayLike, below: ArrayLike) -> Measures:
    """Of two sums, each given for every part."""
    value, width = jackknife(np.column_stack([above, below]), lambda sums: sums[0] / sums[1])
    return {name: value, f"{name}_chance": width}


def distribution(name: str, values: Floats, weights: Floats) -> Measures:
    """The mean and the percentiles of `values` (v,), which have `weights` (8, v) in each part."""
    found, total = np.full(len(PERCENTILES), np.nan), weights.sum(axis=0)
    if total.any():
        found = np.percentile(values, PERCENTILES, weights=total, method="inverted_cdf")
    return ratio(name, weights @ values, weights.sum(axis=1)) | {f"{name}_percentiles": found}


def by_part(parts: Ints, weights: Floats) -> Floats:
    """The `weights` (8, v) of values that each lie in one of the `parts`."""
    return (parts == np.arange(PARTS)[:, None]) * weights
