"""Linear maps that act along each axis of a small volume by itself, as dense matrices."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage

from foamexp.arrays import Floats

ROWS = 12  # of a banded matrix, that are multiplied at once


def along(volume: Floats, matrices: Sequence[Floats]) -> Floats:
    """The product with a matrix along each of z, y and x."""
    z, y, x = matrices
    if len(z) < len(volume):  # the one large product comes where the volume is largest
        return y @ _banded(z, volume) @ x.T
    return _banded(z, y @ (volume @ x.T))


def _banded(matrix: Floats, volume: Floats) -> Floats:
    """Along z, a few rows at a time, without the zeros to either side of them."""
    pages = volume.reshape(len(volume), -1)
    product = np.empty((len(matrix), pages.shape[1]), np.float32)
    for start in range(0, len(matrix), ROWS):
        rows = matrix[start : start + ROWS]
        low, high = np.flatnonzero(rows.any(axis=0))[[0, -1]]
        np.matmul(rows[:, low : high + 1], pages[low : high + 1], out=product[start : start + ROWS])
    return product.reshape(-1, *volume.shape[1:])


def blurred(volume: Floats, blurs: float | Floats) -> Floats:
    """By a Gaussian with these standard deviations along z, y and x. The faces are mirrors."""
    widths = np.broadcast_to(blurs, 3).tolist()
    return along(volume, [gaussian(n, w) for n, w in zip(volume.shape, widths, strict=True)])


@lru_cache(256)
def gaussian(length: int, blur: float) -> Floats:
    return ndimage.gaussian_filter1d(np.eye(length, dtype=np.float32), blur, axis=0)


@lru_cache(256)
def means(length: int, count: int) -> Floats:
    """The means (count, length) over `count` equal parts of a row of voxels."""
    edges = np.arange(count + 1)[:, None] * length / count
    covered = np.clip(edges - np.arange(length), 0, 1)
    return (np.diff(covered, axis=0) * count / length).astype(np.float32)


@lru_cache(256)
def bells(length: int, count: int, width: float) -> Floats:
    """A Gaussian round each voxel of a row, at the centres of `count` equal parts of it."""
    places = (np.arange(count)[:, None] + 0.5) * length / count - 0.5 - np.arange(length)
    weights = np.exp(-0.5 * (places / width) ** 2) * (np.abs(places) < 5 * width)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
