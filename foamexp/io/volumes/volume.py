"""A volume in a file, whose voxels are read in slabs along z and only on demand."""

import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import isclose, prod
from numbers import Integral
from pathlib import PurePath
from typing import Protocol

import numpy as np

from foamexp.errors import FoamError, suggestion
from foamexp.io.images.rasters import blaming
from foamexp.io.images.scales import KEY, Scale
from foamexp.io.units import metres

SLAB_BYTES = 64 * 2**20
REREADS = 3  # how often a chunk may be decoded before a detour over the disk is quicker
ROUNDED = 5e-4  # sides that differ by less were rounded when they were saved
AMBIGUOUS = ("int", "uint", "float", "long", "ulong", "byte")  # of other sizes or signs elsewhere
SINGLE_SLICE = (
    "it is a single slice, and a volume needs a stack, or a folder of slices; "
    "geometry=real or geometry=tiles takes one slice as a TIFF or PNG picture"
)
SHEARED = "its voxels are sheared: resample it on a rectangular grid"
FEW = 3  # so many slices are no scan if others lie beside them
DRAWN, EXPONENT = "drawn_by_foamexp", "foamexp_exponent"  # entries of a TIFF's description
TRUNCATED = "it is truncated: some of its voxels are missing"

Key = tuple[int | slice, ...]


class Stored(Protocol):
    """An array in a file, such as a dataset of h5py."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Key, /) -> np.ndarray: ...


@dataclass(eq=False)
class View:
    """A stored array of which a part is `read` by a function."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Key], np.ndarray]

    def __getitem__(self, key: Key, /) -> np.ndarray:
        return self.read(key)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The keys geometry.shape, .dtype and .offset of a raw file, and geometry.dataset."""

    shape: list[int] | None = None  # voxels along x, y, z, as scanners list them
    dtype: str | None = None  # little-endian unless it begins with >
    offset: int | None = None  # bytes of header to skip
    dataset: str | None = None  # which array, series or channel, if there are several
    pixel_size = None  # no key of a layout, but the geometry's own settles a doubtful header

    def __post_init__(self) -> None:
        if self.shape is not None:
            shape = list(self.shape) if np.iterable(self.shape) else []
            if len(shape) != 3 or not all(_is_whole(n, 1) for n in shape):
                raise self._bad("shape", "three positive whole numbers, as in [nx,ny,nz]")
            object.__setattr__(self, "shape", [int(n) for n in shape])
        if self.dtype is not None and not _is_real_type(self.dtype):
            raise self._bad("dtype", "a type such as uint8, int16, uint16, float32 or '>u2'")
        if self.offset is not None and not _is_whole(self.offset, 0):
            raise self._bad("offset", "a whole number of bytes, 0 or more")
        if _is_whole(self.dataset, 0):  # a channel's number
            object.__setattr__(self, "dataset", str(self.dataset))
        if self.dataset is not None and not (isinstance(self.dataset, str) and self.dataset):
            raise self._bad("dataset", "the name of an array, or the number of a channel")

    def _bad(self, key: str, right: str) -> FoamError:
        return FoamError(f"geometry.{key} must be {right}, not {getattr(self, key)!r}")


def _is_whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _is_real_type(name: object) -> bool:
    try:
        return isinstance(name, str) and name not in AMBIGUOUS and np.dtype(name).kind in "biuf"
    except (TypeError, ValueError, SyntaxError):
        return False


@dataclass(frozen=True, eq=False)
class Volume:
    """`shape` and `spacing` are along z, y, x (page, row, column), none flipped.

    `blocks(start, stop, depth)` yields those slices, so many at a time, in any byte order.
    Where a box can be read by itself, `window` does so.
    `spacing` is a voxel's sides: in metres if `in_metres`, and else only in proportion. With a
    `doubt`, the user must give them. `notes` say what was assumed in reading, a line each.
    """

    shape: tuple[int, int, int]
    dtype: np.dtype
    blocks: Callable[[int, int, int], Iterator[np.ndarray]]
    spacing: tuple[float, float, float] | None = None
    in_metres: bool = False
    notes: tuple[str, ...] = ()
    doubt: str = ""
    path: str = ""
    is_drawn: bool = False  # by export=[tif]: its solid is light, and fills the box
    exponent: float | None = None  # if its greys are then 255ths of solid: that of their modulus
    window: Callable[[slice, slice, slice], np.ndarray] | None = None

    def slabs(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """Slices `start` to `stop` - 1, as new (k, ny, nx) arrays of at most about 64 MB."""
        start, stop, _ = slice(start, stop).indices(self.shape[0])
        depth = max(1, SLAB_BYTES // (self.shape[1] * self.shape[2] * self.dtype.itemsize))
        blocks = self.blocks(start, stop, depth)
        while start < stop:
            with blaming(f"cannot read the volume {self.path}"):
                slab = np.require(next(blocks), self.dtype, ["C", "W"])
            start += len(slab)
            yield slab

    def picked(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        """The voxels at these indices along z, y and x, which are a few unbroken runs."""
        runs = [np.split(own, np.flatnonzero(np.diff(own) != 1) + 1) for own in indices]
        z, y, x = ([slice(int(run[0]), int(run[-1]) + 1) for run in own] for own in runs)
        return np.block([[[self._box(k, j, i) for i in x] for j in y] for k in z])

    def _box(self, z: slice, y: slice, x: slice) -> np.ndarray:
        if not self.window:
            return np.concatenate([slab[:, y, x].copy() for slab in self.slabs(z.start, z.stop)])
        with blaming(f"cannot read the volume {self.path}"):
            return np.require(self.window(z, y, x), self.dtype, ["C", "W"])

    def converted(self, dtype: np.dtype, convert: Callable[[np.ndarray], np.ndarray]) -> "Volume":
        window = self.window
        return replace(
            self,
            dtype=dtype,
            blocks=lambda *span: map(convert, self.blocks(*span)),
            window=window and (lambda *box: convert(window(*box))),
        )

    def measured(self, scale: Scale) -> "Volume":
        """With the spacing that follows from what its file states."""
        notes, (z, y, x) = self.notes + scale.notes, scale.lengths()
        units = {unit or None for side, unit in zip((z, y, x), scale.units, strict=True) if side}
        in_metres, doubt = all(map(metres, units)), scale.doubt
        if not in_metres and len(units) > 1 and (y or x):
            named = ", ".join(f"'{unit}'" if unit else "none" for unit in scale.units[::-1])
            doubt = f"its units along x, y and z cannot be compared: {named}"
        if doubt:
            return replace(self, doubt=doubt)
        if bool(y) != bool(x):
            y = x = y or x
            notes += (f"assumed square pixels, as only one of their sides is known {KEY}",)
        square = isclose(x, y, rel_tol=ROUNDED)
        if not x or (not in_metres and square and (not z or z == x == 1)):
            return replace(self, notes=notes)
        if not z:
            z = min(x, y)
            guess = "cubic voxels" if square else "slices one shorter pixel side apart"
            notes += (f"assumed {guess}, as only the size within a slice is known {KEY}",)
        # Formats store z as a decimal, and x and y as rounded fractions.
        y = z if isclose(y, z, rel_tol=ROUNDED) else y
        x = y if square else z if isclose(x, z, rel_tol=ROUNDED) else x
        z, y, x = (float(f"{side:.7g}") for side in (z, y, x))  # single precision holds no more
        return replace(self, spacing=(z, y, x), in_metres=in_metres, notes=notes)

    def rescaled(self, slope: float, intercept: float, blanks: Sequence[float] = ()) -> "Volume":
        """Values of `slope` times the stored ones plus `intercept`, and NaN for the `blanks`."""
        if (slope, intercept) == (1, 0) and not (self.dtype.kind == "f" and len(blanks)):
            return self
        dtype = np.promote_types(self.dtype, np.float32)

        def convert(stored: np.ndarray) -> np.ndarray:
            values = stored.astype(dtype)
            for blank in blanks:
                values[stored == blank] = np.nan
            values *= slope
            values += intercept
            return values

        return self.converted(dtype, convert)


def volume_of(
    array: Stored, axes: Sequence[int], chunks: Sequence[int] | None = None, channel: int = 0
) -> Volume:
    """`axes` are those of the `array` that are z, y and x; any other is indexed by `channel`.

    `chunks` is the shape of the least part that can be read.
    """
    nz, ny, nx = (int(array.shape[axis]) for axis in axes)
    cz, cy, cx = (chunks[axis] if chunks else 1 if axis == min(axes) else 2**62 for axis in axes)
    dtype = plain_type(array.dtype)

    def read(*window: slice) -> np.ndarray:
        key: list[int | slice] = [channel if n > 1 else 0 for n in array.shape]
        for axis, part in zip(axes, window, strict=True):
            key[axis] = part
        return np.asarray(array[tuple(key)]).transpose(np.argsort(np.argsort(axes)))

    def blocks(start: int, stop: int, depth: int) -> Iterator[np.ndarray]:
        layer = depth // cz * cz or (depth if min(cz, nz) <= REREADS * depth else cz)
        for z in _parts(start, stop, layer):
            if min(layer, nz) <= depth:
                yield read(z, slice(0, ny), slice(0, nx))
            else:
                yield from over_disk(z, depth)

    def over_disk(z: slice, depth: int) -> Iterator[np.ndarray]:
        """Where every slab would take a pass over the file, write it aside with z slowest."""
        room = depth * ny * nx // min(cz, nz)
        wide = min(nx, max(1, room // (min(cy, ny) * cx)) * cx)
        tall = max(1, room // (wide * cy)) * cy
        windows = list(product(_parts(0, ny, tall), _parts(0, nx, wide)))
        with tempfile.TemporaryFile() as aside:
            starts = []
            for window in windows:
                starts.append(aside.tell())
                brick = np.ascontiguousarray(read(z, *window), dtype)
                try:
                    aside.write(brick.data)
                except OSError as error:
                    where = f"{tempfile.gettempdir()} ({error.strerror}): set TMPDIR"
                    raise FoamError(f"its slices cannot be put in order in {where}") from None
            for first in range(0, z.stop - z.start, depth):
                slab = np.empty((min(depth, z.stop - z.start - first), ny, nx), dtype)
                for (y, x), begin in zip(windows, starts, strict=True):
                    part = slab[:, y, x]
                    aside.seek(begin + first * prod(part.shape[1:]) * dtype.itemsize)
                    part[...] = np.frombuffer(aside.read(part.nbytes), dtype).reshape(part.shape)
                yield slab

    return Volume((nz, ny, nx), dtype, blocks, window=read if chunks else None)


def _parts(start: int, stop: int, length: int) -> list[slice]:
    """Cut at the multiples of `length`, where chunks end."""
    cuts = range(start - start % length, stop, length)
    return [slice(max(cut, start), min(cut + length, stop)) for cut in cuts]


def long_axes(shape: Sequence[int]) -> list[int]:
    """The three axes that are no singletons."""
    axes = [axis for axis, n in enumerate(shape) if n > 1]
    sizes = " x ".join(map(str, shape)) or "one number"
    if min(shape, default=1) < 1 or len(axes) < 2:
        raise FoamError(f"its array is no volume: its shape is {sizes}")
    if len(axes) == 2:
        raise FoamError(SINGLE_SLICE)
    if len(axes) > 3:
        raise FoamError(f"it holds {len(axes)}D data ({sizes}): save one 3D volume of it")
    return axes


def plain_type(stored: np.dtype) -> np.dtype:
    """In native byte order, and one that compiled code can take."""
    if stored.kind not in "biuf":
        raise FoamError(f"its voxels are not real numbers, but of the type {stored}")
    if stored.kind == "f":
        return np.dtype(np.float32 if stored.itemsize <= 4 else np.float64)
    return np.dtype(np.uint8) if stored.kind == "b" else stored.newbyteorder("=")


def chosen_array(shapes: Mapping[str, Sequence[int]], wanted: str | None) -> str:
    """The `wanted` array of a file that has several, or else its only volume."""
    if not shapes:
        raise FoamError("it holds no array of numbers")
    if wanted is not None:
        return chosen(shapes, wanted.strip("/"), "arrays")
    ranks = {name: min(3, sum(n > 1 for n in shape)) for name, shape in shapes.items()}
    best = max(ranks.values())
    names = [name for name in ranks if ranks[name] == best]
    if best < 3 and len(names) > 1:
        raise FoamError(f"none of its {len(shapes)} arrays has three dimensions")
    usable = [name for name in names if sum(n > 1 for n in shapes[name]) == 3]
    if len(names) > 1 and usable:  # one that has more axes may be the scan, so there is no default
        raise FoamError(several(len(names), "volumes", usable))
    return names[0]


def chosen(options: Collection[str], wanted: str | None, what: str) -> str:
    """The option that geometry.dataset names, or the only one."""
    if wanted is None and len(options) > 1:
        raise FoamError(several(len(options), what, options))
    wanted = next(iter(options)) if wanted is None else wanted
    if wanted not in options:
        known = listed(options) + suggestion(wanted, options)
        raise FoamError(f"geometry.dataset is '{wanted}', but its {what} are {known}")
    return wanted


def several(count: int, what: str, options: Collection[str]) -> str:
    return f"it holds {count} {what}: choose from {listed(options)} with geometry.dataset"


def plain_name(path: PurePath | str) -> str:
    """In lower case, and without the version that the files of Scanco's computers end in."""
    return re.sub(r";\d+$|(?<=\.aim|\.isq)_\d+$", "", PurePath(path).name.lower())


def refuse_dataset(wanted: str | None) -> None:
    if wanted is not None:
        raise FoamError("geometry.dataset has no use here, as it holds one array of one channel")


def listed(names: Collection[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(list(names)[:most]) + more
