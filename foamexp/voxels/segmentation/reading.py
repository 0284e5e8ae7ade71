"""What a user says of a volume, and the file's slabs, cropped and binned as they come."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.errors import FoamError, unknown_choice
from foamexp.plane.tracing.choices import SHADES
from foamexp.voxels.segmentation.regions import Voxels, layers, pooled, spread

Slabs = Callable[[int, int], Iterable[Voxels]]

WAYS = "restore", "threshold", "graded"
KEYS = {"threshold": ["threshold"], "greys": ["restore", "graded"], "refine": ["restore"]}
SAMPLE = 64  # rows along z and along y, of a survey


@dataclass(frozen=True, kw_only=True)
class VolumeChoices:
    """Each is guessed where it is None. docs/volumes.md says what they mean."""

    walls: str | None = None
    threshold: float | None = None
    fraction: float | None = None
    crop: list[int] | None = None
    bin: int = 1
    segmentation: str | None = None
    greys: list[float] | None = None
    refine: float | None = None

    def __post_init__(self) -> None:
        if self.walls not in (None, *SHADES):
            raise unknown_choice("geometry.walls", str(self.walls), SHADES)
        if self.threshold is not None and not isfinite(self.threshold):
            raise FoamError(f"geometry.threshold must be a grey value, not {self.threshold}")
        if self.fraction is not None and not 0 < self.fraction < 1:
            raise FoamError(f"geometry.fraction must lie between 0 and 1, not {self.fraction}")
        if self.threshold is not None and self.fraction is not None:
            raise FoamError("geometry.fraction picks geometry.threshold: give only one of them")
        if self.crop is not None and (
            len(self.crop) != 6 or any(type(side) is not int or side < 0 for side in self.crop)
        ):
            raise FoamError(
                "geometry.crop must be the voxels to cut away at low x, y, z and high x, y, z, "
                f"six whole numbers from 0 up, not {list(self.crop)}"
            )
        if type(self.bin) is not int or self.bin < 1:
            raise FoamError(f"geometry.bin must be a whole number from 1 up, not {self.bin}")
        if self.segmentation not in (None, *WAYS):
            raise unknown_choice("geometry.segmentation", str(self.segmentation), WAYS)
        if self.greys is not None and not (
            isinstance(self.greys, list)
            and all(type(grey) in (int, float) and isfinite(grey) for grey in self.greys)
            and len(self.greys) == len(set(self.greys)) == 2
        ):
            raise FoamError(
                f"geometry.greys must be two different greys, as [pores,solid], not {self.greys}"
            )
        if self.refine is not None and not 1 <= self.refine <= 2:
            raise FoamError(f"geometry.refine must lie from 1 to 2, not {self.refine}")
        for key, ways in KEYS.items():
            if getattr(self, key) is not None and self.way not in ways:
                raise FoamError(f"geometry.{key} has no use with geometry.segmentation={self.way}")
        if self.greys and self.walls not in (None, self.shade):
            raise FoamError(f"geometry.greys has {self.shade} walls, unlike geometry.walls")

    @property
    def way(self) -> str:
        return self.segmentation or ("restore" if self.threshold is None else "threshold")

    @property
    def shade(self) -> str | None:
        """Of the walls, if a key tells it."""
        if self.greys:
            return "light" if self.greys[1] > self.greys[0] else "dark"
        return self.walls


def kept_shape(shape: Sequence[int], choices: VolumeChoices) -> tuple[int, int, int]:
    """The voxels along z, y and x after a given crop and the binning."""
    crop = choices.crop or [0] * 6
    z, y, x = ((n - crop[2 - a] - crop[5 - a]) // choices.bin for a, n in enumerate(shape))
    if min(z, y, x) < 2:
        keys = [f"geometry.crop={list(crop)}".replace(" ", "")] if any(crop) else []
        keys += [f"geometry.bin={choices.bin}"] if choices.bin > 1 else []
        raise FoamError(
            f"the volume of {shape[2]} x {shape[1]} x {shape[0]} voxels (x, y, z) has fewer than 2 "
            "along an axis" + (f" after {' and '.join(keys)}" if keys else "")
        )
    return z, y, x


@dataclass(frozen=True, eq=False)
class Survey:
    """Unbinned `rows` along x, spread evenly over z and y, and the count of values not finite.

    `ranges` are the least and the greatest value (2, n) of each slice across z, y and x.
    """

    rows: Voxels
    missing: int
    ranges: list[Floats]

    @cached_property
    def values(self) -> Floats:
        """The distinct finite ones that it has met, in rising order."""
        values = np.union1d(np.hstack(self.ranges), self.rows)
        return values[np.isfinite(values)]


@dataclass(frozen=True)
class Reader:
    """What the `choices` keep of a file. `slabs(start, stop)` yields its blocks (k, ny, nx).

    The material has so many `solids`. The greys are judged by the bins `inside`, or by all.
    Unless it `needs_span`, the solid may lie in separate pieces.
    """

    shape: Sequence[int]
    slabs: Slabs
    choices: VolumeChoices
    solids: int = 1
    inside: Bools | None = None
    needs_span: bool = True

    @property
    def origin(self) -> Ints:
        """Its first voxel in the file, along z, y and x."""
        return np.array((self.choices.crop or [0, 0, 0])[2::-1])

    @property
    def unbinned(self) -> list[int]:
        return [self.choices.bin * length for length in kept_shape(self.shape, self.choices)]

    @property
    def corners(self) -> Ints:
        """Of its whole bins (2, 3), in the file's voxels."""
        return np.array([self.origin, self.origin + self.unbinned])

    def cropped(self, corners: Ints) -> "Reader":
        """To the box between these (2, 3) voxels of the file."""
        crop = [*corners[0, ::-1].tolist(), *(self.shape - corners[1])[::-1].tolist()]
        return replace(self, choices=replace(self.choices, crop=crop))

    def survey(self) -> Survey:
        wanted, lines = spread(self.unbinned[:2], SAMPLE)
        rows, missing, by_row, by_column = [], 0, [], []
        for z, page in enumerate(self._pages()):
            missing += page.size - int(np.count_nonzero(np.isfinite(page)))
            by_row.append([np.fmin.reduce(page, 1), np.fmax.reduce(page, 1)])
            by_column.append([np.fmin.reduce(page, 0), np.fmax.reduce(page, 0)])
            if z in wanted:
                rows.append(page[lines])
        along_x, along_y = np.array(by_row, float), np.array(by_column, float)
        ranges = [
            np.array([np.fmin.reduce(ends[:, 0], axis), np.fmax.reduce(ends[:, 1], axis)])
            for ends, axis in ((along_x, 1), (along_x, 0), (along_y, 0))
        ]
        return Survey(np.array(rows), missing, ranges)

    def read(self, convert: Callable[[Voxels], Voxels], dtype: type = np.float32) -> Voxels:
        """Each bin's mean of the converted voxels. It is of `dtype` if unbinned."""
        shape, size = kept_shape(self.shape, self.choices), self.choices.bin
        volume: Voxels = np.zeros(shape, dtype if size == 1 else np.float32)
        total = np.zeros(shape[1:])
        for z, page in enumerate(page for block in self._blocks() for page in convert(block)):
            if size == 1:
                volume[z] = page
                continue
            total += pooled(page[None], size, float)[0]
            if (z + 1) % size == 0:
                volume[z // size], total[:] = total / size**3, 0
        return volume

    def picked(self, indices: list[Ints]) -> Floats:
        """The unbinned voxels at these indices along z, y and x."""
        wanted, within = set(indices[0]), np.ix_(*indices[1:])
        pages = (page[within] for z, page in enumerate(self._pages()) if z in wanted)
        return np.array(list(pages), np.float32)

    def cuts(self, point: Ints) -> list[Floats]:
        """The unbinned slices across z, y and x through a point."""
        rows, columns = [], []
        for z, page in enumerate(self._pages()):
            rows.append(page[point[1]].copy())
            columns.append(page[:, point[2]].copy())
            if z == point[0]:
                level = page.copy()
        return [np.array(cut, np.float32) for cut in (level, rows, columns)]

    def _pages(self) -> Iterator[Voxels]:
        return (page for block in self._blocks() for page in block)

    def _blocks(self) -> Iterator[Voxels]:
        (z, y, x), (depth, height, width) = self.origin.tolist(), self.unbinned
        for slab in self.slabs(z, z + depth):
            slab = slab.view(np.uint8) if slab.dtype == bool else slab
            yield from (slab[part, y : y + height, x : x + width] for part in layers(slab))
