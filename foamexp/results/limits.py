"""A modulus at infinite size, from the way in which its boundary layer fades."""

from dataclasses import dataclass, replace
from math import hypot, nan
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyvander

from foamexp.arrays import Floats
from foamexp.results.samples import Samples, student

FEWEST_SIZES = 3
FITTED_SIZES = 4  # the largest ones; the smaller are all boundary layer
ROUNDING = 1e-9  # relative: what a solve cannot resolve


class Estimate(NamedTuple):
    """A value, and the half-width of its interval."""

    value: float = nan
    uncertainty: float = nan


@dataclass(frozen=True, eq=False)
class Trend:
    """A modulus to the `power` 1 or −1, as a `curve` in 1/side that holds from `least_side` up."""

    curve: Polynomial
    power: int
    least_side: float
    limit: Estimate

    @classmethod
    def of(cls, samples: Samples, power: int) -> "Trend | None":
        """A parabola through the largest sizes, or None if the data are too few.

        The parabola may be the wrong model. That error is taken to be the distance between its
        limit and that of a straight line.
        """
        samples = replace(samples, values=samples.values**power)
        solved = np.flatnonzero((samples.count > 0) & (samples.mean != 0))
        repeated = samples.select(solved[-FITTED_SIZES:]).pooled()[1] > 0
        # Without repeats the residuals alone tell the scatter, which takes one size more.
        samples = samples.select(solved[-FITTED_SIZES - (not repeated) :])
        scatter, freedom = samples.pooled()
        extra_sizes = len(samples.measure) - FEWEST_SIZES
        # One period of a lattice stands for all its sizes, and shows no trend.
        if extra_sizes < 0 or freedom + extra_sizes < 1 or not np.ptp(samples.measure):
            return None

        weights = np.sqrt(samples.independent * samples.measure) / np.abs(samples.mean)
        x, y = 1 / samples.side, samples.mean
        parabola, end_variance = _fit(x, y, weights, 2)
        line, _ = _fit(x[-FEWEST_SIZES:], y[-FEWEST_SIZES:], weights[-FEWEST_SIZES:], 1)
        misfit = np.sum((weights * (y - parabola(x))) ** 2)
        scatter = (np.nan_to_num(scatter) * freedom + misfit) / (freedom + extra_sizes)
        end = float(parabola(0))
        if end <= 0:
            return None
        # Windows of all sizes share the luck of their one specimen.
        shared = np.nan_to_num(samples.share / samples.measure).max() * end**2
        noise = float(student(freedom + extra_sizes) * np.sqrt(scatter * (end_variance + shared)))
        error = max(hypot(noise, end - line(0)) / end, ROUNDING)
        if power < 0:
            if error >= 1:
                return None
            error /= 1 - error  # the longer arm of the inverted interval
        return cls(parabola, power, samples.side[0], Estimate(end**power, error * end**power))

    def side_needed(self, limit: float, tolerance: float) -> float:
        """The side from which the boundary layer shifts the mean by less than the tolerance."""
        slope, bend = self.curve.deriv()(0), self.curve.deriv(2)(0) / 2
        ends = (limit * (1 + np.array([-1, 1]) * min(tolerance, 1 - ROUNDING))) ** self.power
        # Solved for the side, since in 1/side the root is lost to rounding when the bend vanishes.
        sides = np.concatenate([np.roots([limit**self.power - end, slope, bend]) for end in ends])
        return float(sides[np.isreal(sides)].real.max(initial=self.least_side))


def _fit(x: Floats, y: Floats, weights: Floats, degree: int) -> tuple[Polynomial, float]:
    """Weighted least squares, and the variance at x = 0 if that of each y is 1/weight²."""
    inverse = np.linalg.pinv(weights[:, None] * polyvander(x / x.max(), degree))
    curve = Polynomial(inverse @ (weights * y), domain=[0, x.max()], window=[0, 1])
    return curve, float(inverse[0] @ inverse[0])


def common_limit(trends: list[Trend]) -> Estimate:
    """The one limit of all conditions, weighted to the surest.

    They share their realizations, so their errors are added, not taken to cancel. If they disagree,
    the interval grows until it meets each of theirs.
    """
    if not trends:
        return Estimate()
    values, errors = np.transpose([trend.limit for trend in trends])
    value, error = np.average([values, errors], axis=1, weights=errors**-2)
    error = max(error, (np.abs(values - value) - errors).max())
    return Estimate(float(value), float(error)) if error < value else Estimate()


def young_and_poisson(bulk: Estimate, shear: Estimate) -> tuple[Estimate, Estimate]:
    """E and ν are monotonic in K and G, so their extremes lie at the ends of those intervals."""
    steps = np.array([0, -1, 1])
    k, g = np.meshgrid(
        *(np.maximum(value + steps * width, ROUNDING * value) for value, width in (bulk, shear))
    )
    young, poisson = (
        Estimate(float(grid[0, 0]), float(np.abs(grid - grid[0, 0]).max()))
        for grid in (9 * k * g / (3 * k + g), (3 * k - 2 * g) / (6 * k + 2 * g))
    )
    return young, poisson
