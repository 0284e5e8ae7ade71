"""The exact Euclidean distance transform, of a box or a period. Import this late: Numba is slow."""

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import inline_kernel, kernel


def nearest(phase: Bools, sides: Floats, wraps: bool) -> tuple[Floats, Ints]:
    """Each voxel's distance from the nearest one of the other phase, and the steps (·, 3) there.

    Voxels have these `sides`. Unlike SciPy's, this one knows periods and takes 10 bytes a voxel.
    """
    steps = np.zeros((*phase.shape, 3), np.int16)
    squares = np.where(phase, np.float32(np.inf), np.float32(0))
    for axis in 2, 1, 0:
        strides = np.roll(np.array(squares.strides) // 4, 2 - axis)
        counts, order = np.roll(phase.shape, 2 - axis), [*np.argsort(-strides[:2]), 2]
        lines = counts[order], strides[order], axis, sides[axis], wraps
        _envelope(squares.reshape(-1), steps.reshape(-1, 3), *lines)
    return np.sqrt(squares, out=squares), steps


@inline_kernel
def wrapped(index: int, count: int, wraps: bool) -> int:
    """Beyond a box, its nearest voxel."""
    if 0 <= index < count:
        return index
    return index % count if wraps else min(max(index, 0), count - 1)


@kernel
def _envelope(
    squares: Floats, steps: Ints, counts: Ints, strides: Ints, axis: int, side: float, wraps: bool
) -> None:
    """Felzenszwalb and Huttenlocher's lower envelope of parabolas, along the last of the `strides`.

    Nothing beyond a voxel of the other phase can be nearer, so each run is done by itself.
    """
    count, stride = counts[2], strides[2]
    beyond = count // 2 + 1 if wraps else 0
    sites, starts = np.empty(count + 2 * beyond, np.int64), np.empty(count + 2 * beyond)
    lifted, own = np.empty(count + 2 * beyond), np.empty((count + 2 * beyond, 3), np.int16)
    heights, unit = np.empty(count + 2 * beyond), 1 / side**2
    for line in range(counts[0] * counts[1]):
        first = line // counts[1] * strides[0] + line % counts[1] * strides[1]
        for k in range(len(heights)):
            at = first + stride * wrapped(k - beyond, count, True)
            heights[k] = unit * squares[at]
            own[k, 0], own[k, 1], own[k, 2] = steps[at, 0], steps[at, 1], steps[at, 2]
        stop = 0
        while stop < len(heights):
            low = stop
            while stop < len(heights) and heights[stop] > 0:
                stop += 1
            top = -1
            for k in range(max(low - 1, 0), min(stop + 1, len(heights)) if stop > low else 0):
                if heights[k] < np.inf:
                    height, start = heights[k] + k * k, -np.inf
                    while top >= 0:
                        start = (height - lifted[top]) / (2 * (k - sites[top]))
                        if start > starts[top]:
                            break
                        top -= 1
                    top += 1
                    sites[top], starts[top], lifted[top] = k, start, height
            if top >= 0:
                for k in range(min(stop, count + beyond) - 1, max(low, beyond) - 1, -1):
                    while starts[top] > k:
                        top -= 1
                    at, j = first + stride * (k - beyond), sites[top]
                    squares[at] = (heights[j] + (j - k) ** 2) * side**2
                    steps[at, 0], steps[at, 1], steps[at, 2] = own[j, 0], own[j, 1], own[j, 2]
                    steps[at, axis] = j - k
            stop += 1
