"""Uneven light: cupping, gradients and drift, as polynomials in the position."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import ndimage
from skimage.filters import threshold_multiotsu

from foamexp.arrays import Bools, Floats, Ints
from foamexp.errors import FoamError

DEGREE = 4
POINTS = 20_000  # to which a field is fitted, at most
PER_TERM = 8  # points, at least
DEEP = 0.02  # the other phase's share of a voxel's surroundings, below which its blur is gone
BETTER = 1.02  # the least factor by which a field must lessen the variance within the phases
PLAIN = 0.8  # of the variance: Otsu's classes explain less of a ramp or a bowl
SURE = 6  # the variance that each term must explain, over that of the residuals
GAUSSIAN = 0.35, 2.4  # greys with less skewness and more kurtosis are of one phase
STARTS = 0, 2  # the degrees of the first background, which is fitted to both phases


@dataclass(frozen=True, eq=False)
class Field:
    """Σ c[i, j, k] Pᵢ(z) Pⱼ(y) Pₖ(x) on [−1, 1]³, within the range that it was fitted on."""

    coefficients: Floats
    low: float
    high: float

    @classmethod
    def fit(
        cls, values: Floats, where: Bools, axes: list[Floats], degree: int, *others: Floats
    ) -> tuple["Field", float]:
        """By least squares, beside `others` that explain the values too; and its F statistic."""
        chosen = some(where)
        while degree and len(chosen[0]) < PER_TERM * len(_terms(degree)):
            degree -= 1
        terms = _terms(degree)
        z, y, x = (
            legvander(a[i], DEGREE)[:, t] for a, i, t in zip(axes, chosen, terms.T, strict=True)
        )
        basis, target = z * y * x, values[chosen].astype(float)
        design = np.column_stack([basis, *(o[chosen] - o[chosen].mean() for o in others)])
        weights = np.ones(len(target))
        for _ in range(3):  # Huber's weights, against inclusions and streaks
            weighted = design.T * weights
            solution = np.linalg.lstsq(weighted @ design, weighted @ target, rcond=1e-8)[0]
            misfit = np.abs(target - design @ solution) + 1e-9
            weights = np.minimum(1, 3 * np.median(misfit) / misfit)
        coefficients = np.zeros((DEGREE + 1,) * 3)
        coefficients[*terms.T] = solution[: len(terms)]
        fitted = basis @ solution[: len(terms)]
        sureness = fitted.var() * len(target) / len(terms) / np.mean(weights * misfit**2)
        return cls(coefficients, fitted.min(), fitted.max()), float(sureness)

    def at(self, axes: list[Floats]) -> Floats:
        z, y, x = (legvander(axis, DEGREE) for axis in axes)
        rows = (y @ np.tensordot(z, self.coefficients, 1)).astype(np.float32)
        return (rows @ x.T.astype(np.float32)).clip(float(self.low), float(self.high))


@dataclass(frozen=True, eq=False)
class Lighting:
    """grey = background + e^gain (even grey − `level`). None stands for an even field."""

    level: float
    background: Field | None = None
    gain: Field | None = None

    @classmethod
    def of(cls, smooth: Floats, known: Bools, axes: list[Floats]) -> "Lighting":
        """The background is the commoner phase's grey, and the gain comes from the other's peaks.

        Neither depends on how much solid there is in a place. Each is kept only if it parts the
        phases better.
        """
        points = some(known)
        fields = [_background(smooth, known, axes, degree) for degree in STARTS]
        field, sign = min(fields, key=lambda fit: _within((smooth - fit[0].at(axes))[points]))
        background = field.at(axes)
        height, level = sign * (smooth - background), float(background[known].mean())
        if otsu(smooth[points])[1] > max(PLAIN, otsu(height[points])[1]):
            return cls(level)  # the field is fitted to a few large cells
        gain = _gain(height, known & (height > otsu(height[points])[0]), axes)
        lightings = cls(level), cls(level, field), cls(level, field, gain)
        left = np.array([_within(each.levelled(smooth, axes)[points]) for each in lightings])
        return lightings[np.argmax(left <= BETTER * left.min())]

    def levelled(self, grey: Floats, axes: list[Floats]) -> Floats:
        if self.background is None:
            return grey
        height = grey - self.background.at(axes)
        return self.level + (height * np.exp(-self.gain.at(axes)) if self.gain else height)


def some(where: Bools) -> tuple[Ints, ...]:
    """The indices of at most POINTS of the marked voxels, in no step with a lattice."""
    marked = np.flatnonzero(where)
    if len(marked) > POINTS:
        marked = marked[(np.arange(POINTS) * (np.sqrt(5) - 1) / 2 % 1 * len(marked)).astype(int)]
    return np.unravel_index(marked, where.shape)


def otsu(values: Floats) -> tuple[float, float]:
    """The grey midway between the means of Otsu's classes, and the variance that they explain."""
    ordered = np.sort(values).astype(float)
    if ordered[0] == ordered[-1]:
        return float(ordered[0]), 0.0
    below, sums = np.arange(1, len(ordered)), np.cumsum(ordered)[:-1]
    dark, light = sums / below, (ordered.sum() - sums) / below[::-1]
    between = below * (below[::-1] * (light - dark) ** 2) / len(ordered) ** 2
    best = between.argmax()
    return float(dark[best] + light[best]) / 2, float(between[best] / ordered.var())


def cuts_of(values: Floats, classes: int) -> Floats:
    """Otsu's thresholds between so many classes."""
    try:
        return threshold_multiotsu(values, classes)
    except ValueError:
        raise FoamError(
            f"material.young and material.poisson describe {classes - 1} solids, but the volume "
            f"shows fewer than {classes} greys"
        ) from None


def is_parted(values: Floats) -> bool:
    """Smoothed noise is Gaussian, whereas two phases are either lopsided or two-humped."""
    scores = (values - values.mean()) / (values.std() or 1)
    squares = scores**2
    return bool(abs(np.mean(squares * scores)) > GAUSSIAN[0] or np.mean(squares**2) < GAUSSIAN[1])


def surroundings(phase: Bools) -> Floats:
    """The phase's share of the voxels within about two of each."""
    return ndimage.uniform_filter(ndimage.uniform_filter(phase.astype(np.float32), 3), 5)


def deep(share: Floats, where: Bools, least: float) -> Bools:
    """The voxels `where` the `share` is all but whole, or else the `least` part with the most."""
    return where & (share >= min(1 - DEEP, float(np.quantile(share[some(where)], 1 - least))))


def _terms(degree: int) -> Ints:
    return np.array([t for t in product(range(degree + 1), repeat=3) if sum(t) <= degree])


def _within(values: Floats) -> float:
    """The variance left within the phases."""
    return float(values.var()) * (1 - otsu(values)[1])


def _background(smooth: Floats, known: Bools, axes: list[Floats], degree: int) -> tuple[Field, int]:
    """The field, and 1 if the rarer phase is the lighter or else −1."""
    field, sign, points = Field.fit(smooth, known, axes, degree)[0], 1, some(known)
    for degree in (2, DEGREE):
        height = smooth - field.at(axes)
        light = height > otsu(height[points])[0]
        sign = 1 if light[points].mean() < 0.5 else -1
        common = light == (sign < 0)
        field = Field.fit(smooth, deep(surroundings(common), known & common, 0.2), axes, degree)[0]
    return field, sign


def _gain(height: Floats, rare: Bools, axes: list[Floats]) -> Field | None:
    """Thin walls are dim too, but they are also sharp: so a peak's bluntness explains its share."""
    peaks = rare & (height > 0) & (height >= ndimage.maximum_filter(height, 3) - 1e-4)
    if peaks.sum() < PER_TERM * len(_terms(2)):
        return None
    top = np.where(peaks, height, 1)
    blunt = ndimage.gaussian_filter(height, 1.5) / top
    field, sureness = Field.fit(np.log(top), peaks, axes, 2, blunt, blunt**2)
    if sureness < SURE:
        return None
    mean = float(field.at(axes)[peaks].mean())
    field.coefficients[0, 0, 0] -= mean
    return Field(field.coefficients, field.low - mean, field.high - mean)
