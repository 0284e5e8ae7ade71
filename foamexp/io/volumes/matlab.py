"""MATLAB's arrays, which are indexed by row, column and page: y, x and z.

SciPy reads files up to version 7, and whole. Those of version 7.3 are HDF5, with the axes reversed.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.rasters import DEFLATION
from foamexp.io.volumes.hdf5 import Coordinate, labelled, with_gaps
from foamexp.io.volumes.volume import TRUNCATED, View, Volume, chosen_array, long_axes

NOTE = "took its rows, columns and pages for y, x and z, as MATLAB shows them"


def open_mat(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    arrays, is_reversed = _arrays(path, files)
    way = -1 if is_reversed else 1
    array = arrays[chosen_array({key: each.shape[::way] for key, each in arrays.items()}, dataset)]
    shape, chunks = array.shape[::way], [1] * array.ndim
    if is_reversed:
        chunks = (array.chunks or [1, *array.shape[1:]])[::-1]
    letters = dict(zip(long_axes(shape), "yxz", strict=True))
    dimensions = [[Coordinate(letters.get(axis, ""))] for axis in range(array.ndim)]
    small = {name.rpartition("/")[2]: each[()] for name, each in arrays.items() if each.size <= 3}
    view = View(shape, array.dtype, lambda key: array[key[::-1]].T if is_reversed else array[key])
    volume = labelled(view, chunks, dimensions, {}, [small])
    volume = replace(volume, notes=(NOTE, *volume.notes[1:]))
    return with_gaps(volume, array) if is_reversed else volume


def ranks(path: Path) -> set[int]:
    """The numbers of its arrays' long axes. Only structures have to be read for that."""
    from scipy.io import whosmat

    with ExitStack() as files:
        if _is_hdf5(path) or any(kind == "struct" for *_, kind in whosmat(path)):
            shapes = [array.shape for array in _arrays(path, files)[0].values()]
        else:
            shapes = [shape for _, shape, _ in whosmat(path)]
    return {sum(n > 1 for n in shape) for shape in shapes}


def _is_hdf5(path: Path) -> bool:
    import h5py

    return h5py.is_hdf5(path)


def _arrays(path: Path, files: ExitStack) -> tuple[dict[str, Any], bool]:
    """Those of real numbers, also in structures, and whether their axes are reversed."""
    import h5py
    from scipy.io import loadmat, whosmat

    if is_hdf5 := _is_hdf5(path):
        variables = files.enter_context(h5py.File(path, "r", locking=False))
    elif any(prod(shape) > DEFLATION * path.stat().st_size for _, shape, _ in whosmat(path)):
        raise FoamError(TRUNCATED)
    else:
        variables = loadmat(path, simplify_cells=True)
    found = (
        (n, v if isinstance(v, h5py.Dataset) else np.asarray(v)) for n, v in _fields(variables)
    )
    return {name: array for name, array in found if array.dtype.kind in "biuf"}, is_hdf5


def _fields(structure: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in structure.items():
        if name.startswith(("__", "#")) or isinstance(value, list):
            continue
        if isinstance(value, Mapping):
            yield from _fields(value, f"{prefix}{name}/")
        else:
            yield prefix + name, value
