"""What the tests of volumes share."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

from foamexp.errors import FoamError
from foamexp.io.volumes.reading import open_volume
from foamexp.io.volumes.volume import Layout

SPACING = (30e-6, 20e-6, 12.5e-6)


def scan(dtype="uint16", shape=(12, 7, 9)):
    """No two sides are alike, so that swapped axes show."""
    most = min(np.iinfo(dtype).max, 2**24) if np.dtype(dtype).kind in "iu" else 1
    least = -most * (np.dtype(dtype).kind == "i")
    return np.random.default_rng(0).uniform(least, most, shape).astype(dtype)


@contextmanager
def within(most):
    """Bytes of memory."""
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()


def read(path, **keys):
    """The voxels, and the volume that they came from."""
    with open_volume(str(path), Layout(**keys)) as volume:
        return np.concatenate(list(volume.slabs())), volume


def refusal(path, **keys):
    """The message, which is one line and names the file."""
    with pytest.raises(FoamError) as caught:
        read(path, **keys)
    message = str(caught.value)
    assert str(path) in message and "\n" not in message
    return message.replace(str(path), "")
