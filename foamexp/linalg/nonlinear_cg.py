"""Preconditioned nonlinear conjugate gradients, for several convex minima side by side."""

from collections.abc import Callable

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import NotConvergedError
from foamexp.progress import Step, tell

MOST_ITERATIONS = 2000
ROUNDING, SLIGHT = 1e-14, 1e-3  # of the work. A gain that is slight need not be known closely
STRIDES = 0.2, 1.8  # of the trial step, within which the gradient is interpolated


def minimize(
    gradient: Callable[[Floats, Ints], tuple[Floats, Floats]],
    precondition: Callable[[Floats], Floats],
    x: Floats,
    tolerance: float,
) -> Floats:
    """Move each row of `x` (c, n) to its minimum, and return the work (c,) there.

    `gradient` takes some rows and their numbers, and gives their gradients and their works. A row
    is done when the last third of its iterations gained less than the `tolerance` of all
    that it has gained.

    An iteration takes one gradient, at a trial step, and interpolates along the line.
    """
    rows, gains = np.arange(len(x)), np.zeros((MOST_ITERATIONS, len(x)))
    slope, trial = gradient(x, rows)[0], np.ones(len(x))
    direction, change, scale = np.zeros_like(x), np.zeros_like(x), np.zeros(len(x))
    for iteration in range(MOST_ITERATIONS):
        # Polak and Ribière's direction, which begins afresh where the gradient has turned.
        descent = precondition(slope)
        direction *= (scale * np.vecdot(descent, change)).clip(0)[:, None]
        direction -= descent
        ahead = trial[:, None] * direction
        for own, row in zip(ahead, rows, strict=True):
            own += x[row]
        change, works = gradient(ahead, rows)
        change -= slope
        fall = -np.vecdot(direction, slope)
        least = ROUNDING * works
        stride = (fall / np.maximum(np.vecdot(direction, change), least)).clip(0, STRIDES[1])
        scale = stride / np.maximum(np.vecdot(descent, slope), least)
        for k, row in enumerate(rows):
            x[row] += stride[k] * trial[k] * direction[k]
            slope[k] += stride[k] * change[k]
        gains[iteration, rows] = stride * trial * fall / works
        trial *= np.maximum(stride, STRIDES[0])
        errors = gains[max(2 * iteration // 3 - 1, 0) : iteration + 1, rows].sum(axis=0)
        errors /= gains[: iteration + 1, rows].sum(axis=0) + SLIGHT
        tell(Step(f"iteration {iteration + 1}, energy error {errors.max():.0e}"))
        if not (going := ~(errors < tolerance)).any():
            return gradient(x, np.arange(len(x)))[1]
        if not going.all():
            rows, trial, scale = rows[going], trial[going], scale[going]
            slope, direction, change = slope[going], direction[going], change[going]
    raise NotConvergedError(
        f"the yielding solid is not at rest after {MOST_ITERATIONS} iterations",
        "give it some material.hardening",
    )
