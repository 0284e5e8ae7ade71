"""A NumPy, Dask or xarray array as a volume. Its labels are read as those of a netCDF file are."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from math import isnan
from typing import Any

import numpy as np
import xarray as xr

from foamexp.errors import FoamError, first_line
from foamexp.io.volumes.hdf5 import Coordinate, labelled, named_axes
from foamexp.io.volumes.volume import Key, Volume, chosen_array, plain_type, refuse_dataset


@dataclass(frozen=True, eq=False)
class Array:
    """The `axes` of an array of this `shape` are z, y and x of its `volume`.

    It has the coordinates `along` them, and is best read in layers that begin at the `cuts`.
    """

    shape: tuple[int, ...]
    volume: Volume
    axes: list[int]
    along: list[Coordinate]
    cuts: Sequence[int]

    @classmethod
    def of(cls, given: object, dataset: str | None = None, like: "Array | None" = None) -> "Array":
        """One with no names for its axes has those of the array that it is `like` in shape."""
        if isinstance(given, xr.Dataset):
            variables = {str(name): each for name, each in given.data_vars.items()}
            own = variables[chosen_array({n: each.shape for n, each in variables.items()}, dataset)]
            given = own.assign_attrs(given.attrs | own.attrs)
        else:
            refuse_dataset(dataset)
        stored = _Stored.of(given)
        dimensions: list[list[Coordinate]] = [[] for _ in stored.shape]
        attributes = {}
        if isinstance(given, xr.DataArray):
            dimensions = [_coordinates(given, name) for name in given.dims]
            attributes = {str(key): value for key, value in given.attrs.items()}
        is_named = any(each.letter for own in dimensions for each in own)
        if like and like.shape == stored.shape and not is_named:
            for axis, letter in zip(like.axes, "zyx", strict=True):
                dimensions[axis] = [Coordinate(letter)]
        axes, along = named_axes(stored.shape, dimensions, {}, [attributes])
        volume = labelled(stored, [1] * len(stored.shape), dimensions, {}, [attributes])
        chunks = stored.chunks[axes[0]] if stored.chunks else [1] * volume.shape[0]
        return cls(stored.shape, volume, axes, along, [0, *accumulate(chunks)])

    @property
    def descending(self) -> list[str]:
        steps = zip("zyx", (each.step() for each in self.along), strict=True)
        return [axis for axis, step in steps if step and step < 0][::-1]

    def remembered(self, room: float) -> Volume:
        """A volume is read several times, so what fits in `room` bytes is computed only once."""
        volume, kept = self.volume, dict[tuple[int, int], np.ndarray]()
        count, page = volume.shape[0], volume.shape[1] * volume.shape[2] * volume.dtype.itemsize

        def blocks(start: int, stop: int, depth: int) -> Iterator[np.ndarray]:
            for low, high in _layers(self.cuts, depth, max(depth, int(room / page))):
                if low >= stop or high <= start:
                    continue
                if (layer := kept.get((low, high))) is None:
                    layer = next(volume.blocks(low, high, count))
                    if sum(each.nbytes for each in (layer, *kept.values())) <= room:
                        kept[low, high] = layer
                own = layer[max(start - low, 0) : stop - low]
                for first in range(0, len(own), depth):  # copied, since a slab may be changed
                    yield own[first : first + depth].astype(volume.dtype, order="C")

        return replace(volume, blocks=blocks, path="in slabs")


def _layers(cuts: Sequence[int], least: int, most: int) -> Iterator[tuple[int, int]]:
    """Whole chunks, joined up to the `least` depth. One is split only if it is over the `most`."""
    ends = [0]
    for cut, following in pairwise([*cuts[1:], sys.maxsize]):
        if following - ends[-1] > least:
            ends += [*range(ends[-1] + most, cut, most), cut]
    return pairwise(ends)


def _coordinates(array: xr.DataArray, dimension: object) -> list[Coordinate]:
    along = {str(name): each for name, each in array.coords.items() if each.dims == (dimension,)}
    tied = [Coordinate(name, each.to_numpy(), each.attrs) for name, each in along.items()]
    return [Coordinate(str(dimension)), *sorted(tied, key=lambda each: each.name != dimension)]


@dataclass(eq=False)
class _Stored:
    """Indexing it computes that part alone, with NaN for what is masked."""

    array: Any
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: Sequence[Sequence[int]] | None

    @classmethod
    def of(cls, given: Any) -> "_Stored":
        is_labelled = isinstance(given, xr.DataArray)
        array = given.data if is_labelled and given.chunks else given
        if not (is_labelled or _is_dask(array)):
            try:
                array = np.asanyarray(array)
            except (TypeError, ValueError, RuntimeError) as error:
                raise FoamError(f"NumPy cannot read it: {first_line(error)}") from None
            if array.dtype == object and not array.ndim:
                raise FoamError(
                    f"it must be an array of NumPy, Dask or xarray, not {type(given).__name__}"
                )
        if any(map(isnan, shape := array.shape)):
            raise FoamError("its shape is not known: call its compute_chunk_sizes() first")
        is_coloured = shape[2:] in ((3,), (4,)) and min(shape[:2]) >= 64
        if sum(side > 1 for side in shape) != 3 or 0 in shape or is_coloured:
            cause = ", which is that of a picture in colour" if is_coloured else ""
            raise FoamError(f"it must have the three axes z, y and x, not the shape {shape}{cause}")
        dtype = plain_type(array.dtype)
        if _is_dask(array):
            is_masked, chunks = np.ma.isMaskedArray(array._meta), array.chunks
        else:
            is_masked, chunks = np.ma.is_masked(array), None
        return cls(array, shape, np.promote_types(dtype, "f4") if is_masked else dtype, chunks)

    def __getitem__(self, key: Key) -> np.ndarray:
        part = self.array[key]
        try:
            part = part.compute() if _is_dask(part) else np.asanyarray(part)
        except MemoryError:
            raise
        except Exception as error:  # the caller's own code may run here
            raise FoamError(f"it raised {type(error).__name__}: {first_line(error)}") from error
        return part.astype(self.dtype).filled(np.nan) if np.ma.is_masked(part) else np.asarray(part)


def _is_dask(array: object) -> bool:
    """Whoever has such an array has loaded its library, which need not be installed."""
    return "dask.array" in sys.modules and isinstance(array, sys.modules["dask.array"].Array)
