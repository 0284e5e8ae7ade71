"""geometry=voxels: a CT volume, read and segmented."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from foamexp.core.memory import free_memory
from foamexp.core.model import Model
from foamexp.core.notes import Note, Origin, named
from foamexp.core.source import Context, Prepared, Source
from foamexp.core.traits import Traits
from foamexp.errors import FoamError, counted, naming
from foamexp.io.volumes.volume import Layout
from foamexp.mechanics.section import Auto, Section, VolumeFraction
from foamexp.sources.files import BUILTIN, scale_origin
from foamexp.voxels.domain import MOST_OBLONG, Spacing, VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.segmentation.reading import VolumeChoices
from foamexp.voxels.specimen import VoxelFoam

if TYPE_CHECKING:
    from foamexp.io.volumes.volume import Volume
    from foamexp.voxels.segmentation.bricks import Bricks
    from foamexp.voxels.segmentation.reading import Reader
    from foamexp.voxels.segmentation.ways import Segmented

# The built-in foam: its voxels and cells a side, its solid fraction, and its cells' side in metres.
SIDE, CELLS, FRACTION, CELL_SIDE = 160, 5, 0.2, 3.4e-3
MISSED = 0.02  # of a given fraction
MUCH_LOOSE = 0.05  # of the solid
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


@dataclass(frozen=True, kw_only=True)
class Voxels(VolumeChoices, Layout, Source):
    path: str | None = None
    pixel_size: Any = None
    tile_length: float | None = None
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
        for key in (field.name for field in fields(Layout)):
            if self.is_built_in and getattr(self, key) is not None:
                raise FoamError(f"geometry.{key} has no use without a file at geometry.path")

    @property
    def is_built_in(self) -> bool:
        return self.path in (None, BUILTIN)

    @property
    def name(self) -> str:
        return "built-in volume" if self.is_built_in else str(self.path)

    def check(self, section: Section, periodic: bool) -> None:
        """Only the voxels can tell whether they repeat."""
        if section not in (Auto(), VolumeFraction()):
            raise FoamError(
                "section has no use with geometry=voxels, whose walls are as thick as they were "
                "scanned: give a weighed solid fraction as geometry.fraction"
            )

    def prepare(self, section: Section, context: Context) -> Prepared:
        from foamexp.io.volumes.reading import open_volume  # slow to load

        if self.is_built_in:
            return self._prepare(self._drawn(), context)
        with open_volume(str(self.path), self) as volume:
            return self._prepare(volume, context)

    def _prepare(self, volume: "Volume", context: Context) -> Prepared:
        from foamexp.voxels.segmentation.measures import cell_side, wall_thickness
        from foamexp.voxels.segmentation.rivals import rivals_of

        spacing, notes = self._spacing(volume)
        made, picture = self._segmented(volume, spacing, notes, context)
        bricks = made.bricks
        try:
            domain = bricks.domain(context.is_periodic)
        except FoamError as error:
            advice = f"check geometry.walls, geometry.threshold and geometry.crop (see {picture})"
            raise FoamError(f"{self.name}: {error}; {advice}") from None
        refine, solid = spacing[2] / bricks.spacing[2], domain.solid & bricks.outline
        cell = cell_side(solid, bricks.spacing)
        shape = np.rint(domain.sides[::-1] / spacing).astype(int).tolist()
        notes += _measured(bricks, domain, shape, wall_thickness(solid, spacing) / refine, cell)
        tile_length = refine * (self.tile_length / self.bin if self.tile_length else min(shape) / 4)
        differences = bricks.shares, bricks.phases, bricks.exponent
        foam = VoxelFoam.of(bricks.solid, bricks.spacing, cell, tile_length, *differences)
        foam = replace(foam, rivals=rivals_of(bricks, made.pairs, cell))
        scanned = Origin.ASSUMED if self.is_built_in else Origin.MEASURED
        origins = {
            "fraction": Origin.GIVEN if self.fraction else scanned,
            "scale": scale_origin(volume.in_metres and not self.is_built_in, self.pixel_size),
        }
        return Prepared(foam, TRAITS, named(self.name, notes), origins)

    def _segmented(
        self, volume: "Volume", spacing: Spacing, notes: list[Note], context: Context
    ) -> "tuple[Segmented, Path]":
        """With its picture. What was found is added to the `notes`, which are then told."""
        from foamexp.voxels.segmentation.pictures import draw_restoration, draw_segmentation
        from foamexp.voxels.segmentation.reading import Reader
        from foamexp.voxels.segmentation.scan import scan
        from foamexp.voxels.segmentation.ways import segmented

        choices = replace(self, fraction=None) if self.is_built_in else self  # it is drawn so
        if volume.is_drawn or self.is_built_in:  # so there is nothing to guess
            choices = replace(choices, walls=self.shade or "light", crop=self.crop or [0] * 6)
        is_free = not (self.segmentation or self.greys or self.refine) and self.way == "restore"
        if has_shares := volume.exponent and is_free and choices.walls == "light":
            choices = replace(choices, segmentation="graded", greys=[0, 255])
        reader = Reader(volume.shape, volume.slabs, choices, context.solids)
        with naming(self.name):
            room = _room(reader, spacing)
            found = scan(reader, spacing, context.is_periodic, room)
            make = partial(segmented, found, spacing, context.progress)
            if found.greys and not found.refusal:
                key = found.greys.even, found.choices, found.solids, spacing
                made = context.cached("the segmented solid", key, make)
            else:
                made = make()
        if has_shares:
            made = replace(made, bricks=replace(made.bricks, exponent=volume.exponent), note="")
        picture = context.save("segmentation.png", partial(draw_segmentation, found, made, spacing))
        if found.refusal:
            raise FoamError(f"{self.name}: {found.refusal} (see {picture})")
        if made.comparison:
            context.save("restoration.png", partial(draw_restoration, made.comparison, spacing))
        texts = [f"guessed {', '.join(found.guesses)}" if found.guesses else "", made.note]
        notes += [Note(text) for text in texts if text]
        notes += [Note(text, is_warning=True) for text in found.warnings]
        if (wanted := found.choices.fraction) and abs(made.bricks.fraction / wanted - 1) > MISSED:
            text = f"the scan does not allow geometry.fraction={self.fraction:g}: the nearest "
            notes.append(
                Note(f"{text}solid fraction is {made.bricks.fraction:.4g}", is_warning=True)
            )
        context.tell(named(self.name, notes))
        return made, picture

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


def _room(reader: "Reader", spacing: Spacing) -> float:
    """The free bytes, if the volume is within the limits."""
    from foamexp.voxels.segmentation.scan import scan_memory

    if max(spacing) > MOST_OBLONG * min(spacing):
        raise FoamError(
            f"its voxels are {max(spacing) / min(spacing):.3g} times as long as they are wide, "
            f"and the limit is {MOST_OBLONG}: give their sides as geometry.pixel_size=[x,y,z]"
        )
    needed, free = scan_memory(reader), free_memory()
    if needed > free:
        raise FoamError(
            f"reading its {_shape(reader.shape)} voxels needs about {needed / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:.1f} GB are free: merge voxels with a larger "
            "geometry.bin, or cut some away with geometry.crop"
        )
    return free


def _measured(
    bricks: "Bricks", domain: VoxelDomain, shape: Sequence[int], thickness: float, cell: float
) -> list[Note]:
    text = f"{_shape(shape)} voxels, {100 * domain.solid_fraction:.4g} % solid"
    if cell:
        cells = " x ".join(f"{side / cell:.1f}" for side in domain.sides)
        text += f", about {cells} cells, with walls about {thickness:.1f} voxels thick"
    notes = [Note(text)]
    if domain.loose_pieces:
        loose = 1 - domain.solid_fraction / bricks.fraction
        pieces = counted(domain.loose_pieces, "loose piece")
        notes.append(
            Note(f"dropped {pieces}, {100 * loose:.2g} % of the solid", loose > MUCH_LOOSE)
        )
    if missed := [axis for axis, is_met in zip("xyz", domain.spanned, strict=True) if not is_met]:
        text = f"no piece of the solid runs through the box along {' or '.join(missed)}"
        text += ", so it is stiff that way only where kubc and core hold it by the other faces"
        notes.append(Note(text, is_warning=True))
    return notes


def _shape(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape[::-1]))
