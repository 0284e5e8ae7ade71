"""geometry=voxels: its keys, and the volume or the surface that they name."""

import os
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from foamexp.arrays import Bools
from foamexp.core.memory import free_memory
from foamexp.core.model import Model
from foamexp.core.notes import Note, Origin, named
from foamexp.core.quantity import Values, detail
from foamexp.core.source import Context, Foam, Prepared, Source
from foamexp.core.traits import Traits
from foamexp.errors import FoamError, naming
from foamexp.io.surfaces.reading import is_surface
from foamexp.io.volumes.volume import Layout
from foamexp.mechanics.section import Auto, Section, VolumeFraction
from foamexp.sources.files import BUILTIN, scale_origin
from foamexp.sources.voxel_notes import by_axes
from foamexp.voxels.cad.grid import FEWEST, MOST
from foamexp.voxels.domain import MOST_OBLONG, Spacing
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.segmentation.reading import Reader, VolumeChoices

if TYPE_CHECKING:
    from foamexp.io.volumes.volume import Volume
    from foamexp.voxels.blocks.stored import Supply

# The built-in foam: its voxels and cells a side, its solid fraction, and its cells' side in metres.
SIDE, CELLS, FRACTION, CELL_SIDE = 160, 5, 0.2, 3.4e-3
SEGMENTATION = detail("segmentation", "", "how the solid was told from the pores")
LEAST_BLOCK = 8  # voxels
OF_A_SURFACE = "resolution", "box"  # the keys that it alone takes
TRAITS = Traits(
    "voxels",
    "Volume, as voxels",
    dimension=3,
    noun="this specimen",
    elements="voxels",
    repeats=False,
    has_section=False,
    takes_scale=True,
    limitation="No bound or interval covers an error from the material, or walls too thin for the "
    "scan to show.",
    legend="The axes x, y and z run along a volume's columns, rows and slices.",
)
OF_BLOCKS = "The scan's part of an interval includes the error of any blocks."
IN_BLOCKS = replace(TRAITS, limitation=f"{OF_BLOCKS} {TRAITS.limitation}")


@dataclass(frozen=True, kw_only=True)
class Voxels(VolumeChoices, Layout, Source):
    path: str | None = None
    mask: str | None = None
    pixel_size: Any = None
    tile_length: float | None = None
    resolution: int | None = None
    box: Any = None
    blocks: int | None = None
    is_too_large: bool = field(default=False, init=False)
    models: ClassVar[tuple[type[Model], ...]] = (VoxelModel,)

    def __post_init__(self) -> None:
        VolumeChoices.__post_init__(self)
        Layout.__post_init__(self)
        sizes = self.pixel_size if isinstance(self.pixel_size, list) else [self.pixel_size] * 3
        if self.pixel_size is not None and not (
            len(sizes) == 3 and all(type(size) in (int, float) and 0 < size < inf for size in sizes)
        ):
            raise FoamError(
                "geometry.pixel_size must be a voxel's side in metres, or its sides as [x,y,z], "
                f"not {self.pixel_size}"
            )
        if self.tile_length is not None and not 2 * self.bin <= self.tile_length < inf:
            raise FoamError(
                f"geometry.tile_length must be at least {2 * self.bin} voxels, "
                f"not {self.tile_length:g}"
            )
        if self.blocks is not None and not (
            type(self.blocks) is int and self.blocks >= LEAST_BLOCK * self.bin
        ):
            raise FoamError(
                f"geometry.blocks must be a whole number of voxels from {LEAST_BLOCK * self.bin} "
                f"up, not {self.blocks}"
            )
        for key in (each.name for each in fields(Layout)):
            if self.is_built_in and getattr(self, key) is not None:
                raise FoamError(f"geometry.{key} has no use without a file at geometry.path")
        if is_surface(self.path):
            self._check_surface()
            return
        for key in (key for key in OF_A_SURFACE if getattr(self, key) is not None):
            raise FoamError(
                f"geometry.{key} is for an STL, OBJ, PLY or 3MF file: a volume takes geometry.bin "
                "and geometry.crop"
            )

    def _check_surface(self) -> None:
        of_a_scan = {each.name: each.default for each in (*fields(VolumeChoices), *fields(Layout))}
        for key, default in (of_a_scan | {"mask": None, "blocks": None}).items():
            if getattr(self, key) != default:
                raise FoamError(
                    f"geometry.{key} has no use with a surface, whose solid is known: it takes "
                    "geometry.resolution and geometry.box"
                )
        if isinstance(self.pixel_size, list):
            raise FoamError(
                "geometry.pixel_size must be one number for a surface: its unit in metres"
            )
        if self.resolution is not None and not (
            type(self.resolution) is int and FEWEST <= self.resolution <= MOST
        ):
            raise FoamError(
                f"geometry.resolution must be a whole number from {FEWEST} to {MOST}, "
                f"not {self.resolution}"
            )
        if self.box is not None and not _is_box(self.box):
            raise FoamError(
                "geometry.box must be three sides, as [x,y,z], or two corners, as "
                f"[low x,y,z,high x,y,z], and no side 1000 times another, not {self.box!s:.80}"
            )

    @property
    def is_built_in(self) -> bool:
        return self.path in (None, BUILTIN)

    @property
    def name(self) -> str:
        return "built-in volume" if self.is_built_in else str(self.path)

    @property
    def inputs(self) -> list[str]:
        return [str(path) for path in (self.path, self.mask) if path not in (None, BUILTIN)]

    def check(self, section: Section, periodic: bool) -> None:
        """Only the voxels can tell whether they repeat."""
        if section not in (Auto(), VolumeFraction()):
            raise FoamError(
                "section has no use with geometry=voxels, whose walls are as thick as in its file"
                + (
                    ""
                    if is_surface(self.path)
                    else ": give a weighed solid fraction as geometry.fraction"
                )
            )

    def in_blocks(self) -> "Voxels | None":
        if self.blocks or self.is_too_large or is_surface(self.path):
            return None
        vars(other := copy(self))["is_too_large"] = True  # as it is frozen
        return other

    def prepare(self, section: Section, context: Context) -> Prepared:
        from foamexp.io.volumes.reading import open_volume  # slow to load

        if is_surface(self.path):
            from foamexp.sources.surfaces import Part

            keys = self.pixel_size, self.box, self.resolution, self.tile_length
            return Part(self.name, *keys).prepare(context)
        if self.is_built_in:
            return self._prepare(self._drawn(), context)
        with open_volume(str(self.path), self) as volume:
            return self._prepare(volume, context)

    def _prepare(self, volume: "Volume", context: Context) -> Prepared:
        from foamexp.sources.scanned import Scanning  # slow to load

        spacing, notes = self._spacing(volume)
        choices = self._choices(volume)
        reader = Reader(
            volume.shape, volume.slabs, choices, context.solids, None, context.needs_span
        )
        with naming(self.name):
            _check_voxels(spacing)
            is_whole = self._is_whole(reader, context)
            mask = self._mask_of(reader) if is_whole else None
        scanning = Scanning(
            self.name,
            self,
            reader,
            spacing,
            context,
            notes,
            free_memory(),
            mask,
            self.tile_length,
            volume.exponent if self._has_shares(volume) else None,
            bool(volume.in_metres or self.pixel_size),
            self._has_pictures,
        )
        if context.needs_box or context.platens:
            from foamexp.solvers.multigrid.warming import compile_ahead

            compile_ahead()
        foam: Foam
        if is_whole:
            foam, segmentation = scanning.foam()
        else:
            from foamexp.sources.blocked import in_blocks

            foam, segmentation = in_blocks(
                scanning, self._supply(volume), self._mask_of, self.blocks
            )
        scanned = Origin.ASSUMED if self.is_built_in else Origin.MEASURED
        origins = {
            "fraction": Origin.GIVEN if self.fraction else scanned,
            "scale": scale_origin(volume.in_metres and not self.is_built_in, self.pixel_size),
        }
        facts: Values = {} if self.is_built_in else {SEGMENTATION: segmentation}
        traits = TRAITS if is_whole else IN_BLOCKS
        return Prepared(foam, traits, named(self.name, notes), origins, facts=facts)

    def _is_whole(self, reader: Reader, context: Context) -> bool:
        """Whether all of it is to be read. The solve may still turn out too large."""
        from foamexp.voxels.segmentation.scan import scan_memory

        needed, free, setting = scan_memory(reader), free_memory(), context.needs_whole
        if self.blocks and setting:
            raise FoamError(f"{setting} cannot be had in blocks: leave geometry.blocks out")
        if needed > free and setting:
            raise FoamError(
                f"{setting} cannot be had in blocks, and reading all its {by_axes(reader.shape)} "
                f"voxels needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB are "
                "free: give a size, to solve windows of it, or geometry.bin or geometry.crop"
            )
        return not (self.blocks or self.is_too_large or needed > free)

    def _supply(self, volume: "Volume") -> "Supply":
        from foamexp.io.stamps import stamp
        from foamexp.voxels.blocks.stored import InFile, held

        if self.is_built_in:
            return partial(held, np.concatenate(list(volume.slabs())))
        path = os.path.abspath(os.path.expanduser(str(self.path)))
        return InFile(path, self, stamp(path))

    def _mask_of(self, reader: Reader) -> Bools | None:
        with naming("geometry.mask"):
            return None if self.mask is None else self._mask(reader)

    @property
    def _has_pictures(self) -> bool:
        return True

    def _choices(self, volume: "Volume") -> VolumeChoices:
        choices = replace(self, fraction=None) if self.is_built_in else self  # it is drawn so
        if volume.is_drawn or self.is_built_in:  # so there is nothing to guess
            choices = replace(choices, walls=self.shade or "light", crop=self.crop or [0] * 6)
        if self._has_shares(volume):
            choices = replace(choices, segmentation="graded", greys=[0, 255])
        return choices

    def _has_shares(self, volume: "Volume") -> bool:
        """Whether its greys are the shares of solid that export=[tif] wrote."""
        is_free = not (self.segmentation or self.greys or self.refine) and self.way == "restore"
        return bool(volume.exponent) and is_free and self.shade != "dark"

    def _mask(self, reader: Reader) -> Bools:
        from foamexp.sources.platens import read_mask

        return read_mask(str(self.mask), reader)

    def _drawn(self) -> "Volume":
        from foamexp.io.volumes.volume import Volume
        from foamexp.voxels.voronoi import voronoi_solid

        rng = np.random.default_rng(0)
        grey = 255 * voronoi_solid(SIDE, CELLS, self.fraction or FRACTION, rng).view(np.uint8)
        side = CELL_SIDE * CELLS / SIDE
        return Volume(
            (SIDE, SIDE, SIDE),
            grey.dtype,
            lambda start, stop, _: iter([grey[start:stop]]),
            (side, side, side),
            in_metres=True,
            notes=("a drawn foam of closed cells with flat walls; geometry.path takes your own",),
        )

    def _spacing(self, volume: "Volume") -> tuple[Spacing, list[Note]]:
        """Of a binned voxel. One number gives the side along x, in the file's proportions."""
        sides, notes = np.array(volume.spacing or (1.0, 1.0, 1.0)), list(map(Note, volume.notes))
        if isinstance(self.pixel_size, list):
            sides = np.array(self.pixel_size[::-1], dtype=float)
        elif self.pixel_size or not volume.in_metres:
            sides = (self.pixel_size or 1.0) * sides / sides[2]
        is_cubic = np.allclose(sides, sides[0], rtol=1e-6, atol=0)
        shown = sides[:1] if is_cubic else sides[::-1]
        if self.pixel_size is None and not volume.in_metres:
            shape = "cubes" if is_cubic else " : ".join(f"{side:.4g}" for side in shown)
            text = f"it gives no unit, so voxels are taken as {shape} with a side of 1 along x"
            notes.append(Note(f"{text}; only their shape changes the moduli (geometry.pixel_size)"))
        elif not (self.is_built_in or isinstance(self.pixel_size, list)) and (
            self.pixel_size is None or not is_cubic
        ):
            size = " x ".join(f"{1e6 * side:.4g}" for side in shown)
            notes.append(Note(f"voxels of {size} um, going by its header (geometry.pixel_size)"))
        z, y, x = (self.bin * sides).tolist()
        return (z, y, x), notes


def _is_box(given: object) -> bool:
    if not (isinstance(given, list) and all(type(each) in (int, float) for each in given)):
        return False
    sides = np.subtract(given[3:], given[:3]) if len(given) == 6 else np.array(given)
    return len(sides) == 3 and bool(0 < sides.max() < 1000 * sides.min())


def _check_voxels(spacing: Spacing) -> None:
    if max(spacing) > MOST_OBLONG * min(spacing):
        raise FoamError(
            f"its voxels are {max(spacing) / min(spacing):.3g} times as long as they are wide, "
            f"and the limit is {MOST_OBLONG}: give their sides as geometry.pixel_size=[x,y,z]"
        )
