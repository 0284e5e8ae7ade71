"""geometry=voxels: a CT volume, read and segmented."""

from dataclasses import dataclass, fields, replace
from functools import partial
from math import inf, prod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from foamexp.arrays import Bools
from foamexp.core.memory import free_memory
from foamexp.core.model import UNMOVED, Model
from foamexp.core.notes import Note, Origin, named
from foamexp.core.quantity import Values, detail
from foamexp.core.source import Context, Prepared, Source
from foamexp.core.traits import Traits
from foamexp.errors import FoamError, naming
from foamexp.io.volumes.volume import Layout
from foamexp.mechanics.section import Auto, Section, VolumeFraction
from foamexp.sources.files import BUILTIN, scale_origin
from foamexp.sources.voxel_notes import by_axes, guessed, how_segmented, of_a_box
from foamexp.voxels.domain import MOST_OBLONG, Spacing, VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.segmentation.reading import Reader, VolumeChoices
from foamexp.voxels.specimen import VoxelFoam

if TYPE_CHECKING:
    from foamexp.io.volumes.volume import Volume
    from foamexp.voxels.segmentation.bricks import Bricks
    from foamexp.voxels.segmentation.scan import Scan
    from foamexp.voxels.segmentation.upright import Upright
    from foamexp.voxels.segmentation.ways import Segmented
    from foamexp.voxels.segmentation.whole import Whole

# The built-in foam: its voxels and cells a side, its solid fraction, and its cells' side in metres.
SIDE, CELLS, FRACTION, CELL_SIDE = 160, 5, 0.2, 3.4e-3
SEGMENTATION = detail("segmentation", "", "how the solid was told from the pores")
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
    mask: str | None = None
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
        from foamexp.sources.platens import sections

        spacing, notes = self._spacing(volume)
        reader = Reader(volume.shape, volume.slabs, self._choices(volume), context.solids)
        reader, loaded = replace(reader, needs_span=context.needs_span), None
        if context.needs_box or context.platens:
            with naming(self.name):
                found, whole = self._found(reader, spacing, context)
                made = self._segmented(found, volume, spacing, context)
            foam, loaded = self._foam(found, whole, made, spacing, notes, context), (found, made)
        if context.needs_outline:
            outlined, found, made = self._outlined(reader, volume, spacing, loaded, notes, context)
            foam = replace(foam, outlined=outlined) if loaded else outlined
        if platens := [*context.platens]:
            tested, in_metres = foam.as_tested, bool(volume.in_metres or self.pixel_size)
            areas = prod(sides := np.multiply(tested.shape, tested.spacing)[::-1]) / sides
            notes.append(sections(areas * tested.sections, platens, in_metres))
        scanned = Origin.ASSUMED if self.is_built_in else Origin.MEASURED
        origins = {
            "fraction": Origin.GIVEN if self.fraction else scanned,
            "scale": scale_origin(volume.in_metres and not self.is_built_in, self.pixel_size),
        }
        facts: Values = {} if self.is_built_in else {SEGMENTATION: how_segmented(found, made)}
        return Prepared(foam, TRAITS, named(self.name, notes), origins, facts=facts)

    def _outlined(
        self,
        reader: Reader,
        volume: "Volume",
        spacing: Spacing,
        loaded: "tuple[Scan, Segmented] | None",
        notes: list[Note],
        context: Context,
    ) -> "tuple[VoxelFoam, Scan, Segmented]":
        """It is found by itself, so that it and what is `loaded` do not depend on each other."""
        from foamexp.sources.outlined import outlined_foam, where_measured
        from foamexp.voxels.segmentation.unloaded import unloaded

        with naming(self.name):
            room = _room(reader, spacing)
            with naming("geometry.mask"):
                mask = None if self.mask is None else self._mask(reader)
            found, whole = unloaded(reader, spacing, context.is_periodic, mask, room)
            is_same = loaded is not None and found.is_like(loaded[0])
            made = (
                loaded[1]
                if loaded and is_same
                else self._segmented(found, volume, spacing, context)
            )
        if found.refusal or not loaded:
            see = self._shown(found, whole, None, made, spacing, context)
            if found.refusal:
                raise FoamError(f"{self.name}: {found.refusal} ({see})")
            notes += guessed(found, made, self.fraction)
        if whole or not is_same:
            notes.append(where_measured(whole, found.solid.shape))
        place = UNMOVED.moved(found.low * spacing / self.bin)
        return replace(outlined_foam(whole, made), place=place), *(loaded or (found, made))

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

    def _found(
        self, reader: Reader, spacing: Spacing, context: Context
    ) -> "tuple[Scan, Whole | None]":
        """The scan of a box of foam, or of a whole specimen if platens are to load more."""
        from foamexp.sources.platens import check_axes
        from foamexp.voxels.segmentation.scan import Found, scan
        from foamexp.voxels.segmentation.whole import Whole, whole_of

        room, platens, mask = _room(reader, spacing), [*context.platens], None
        if self.mask is not None:
            with naming("geometry.mask"):
                mask = self._mask(reader)
        elif not platens:
            return scan(reader, spacing, context.is_periodic, room), None
        is_period = context.is_periodic and context.needs_box and mask is None
        whole = whole_of(Found.first(reader, spacing, is_period), spacing, mask)
        if not isinstance(whole, Whole):
            return scan(reader, spacing, is_period, room, whole), None
        if not platens:
            return whole.scan.within(whole.box), None
        check_axes(whole.extent, platens)
        if context.needs_box and whole.extent.has_bore and not (self.crop or is_period):
            advice = "ask for platens alone, or give the box to solve as geometry.crop"
            return replace(whole.scan, refusal=f"it is a tube, so it fills no box: {advice}"), None
        return whole.scan, whole

    def _mask(self, reader: Reader) -> Bools:
        from foamexp.sources.platens import read_mask

        return read_mask(str(self.mask), reader)

    def _segmented(
        self, found: "Scan", volume: "Volume", spacing: Spacing, context: Context
    ) -> "Segmented":
        from foamexp.voxels.segmentation.ways import segmented

        make = partial(segmented, found, spacing, context.progress)
        if found.greys and not found.refusal:
            key = found.greys.even, found.choices, found.solids, spacing, found.inside, found.probed
            made = context.cached("the segmented solid", key, make)
        else:
            made = make()
        if self._has_shares(volume):
            made = replace(made, bricks=replace(made.bricks, exponent=volume.exponent), note="")
        return made

    def _foam(
        self,
        found: "Scan",
        whole: "Whole | None",
        made: "Segmented",
        spacing: Spacing,
        notes: list[Note],
        context: Context,
    ) -> VoxelFoam:
        """With its pictures. What was found is added to the `notes`, which are then told."""
        from foamexp.sources.platens import described
        from foamexp.voxels.segmentation.regions import corners_of, rescaled
        from foamexp.voxels.segmentation.rivals import rivals_of
        from foamexp.voxels.segmentation.upright import Upright

        upright, place = None, UNMOVED.moved(found.low * spacing / self.bin)
        if whole:
            with naming(self.name):
                upright = Upright.of(whole, made.bricks, spacing)
        see = self._shown(found, whole, upright, made, spacing, context)
        if found.refusal:
            raise FoamError(f"{self.name}: {found.refusal} ({see})")
        notes += guessed(found, made, self.fraction)
        if whole and upright:
            notes += described(whole, upright, np.divide(spacing, self.bin))
        context.tell(named(self.name, notes))

        def foam_of(bricks: "Bricks", is_periodic: bool, sample: "Bricks | None") -> VoxelFoam:
            try:
                domain = bricks.domain(is_periodic, needs_span=context.needs_span)
            except FoamError as error:
                keys = "geometry.walls, geometry.threshold and geometry.crop"
                raise FoamError(f"{self.name}: {error}; check {keys} ({see})") from None
            foam = self._measured(bricks, domain, sample, spacing, notes)
            return replace(foam, needs_span=context.needs_span)

        def boxed(bricks: "Bricks") -> VoxelFoam:
            foam = foam_of(bricks, context.is_periodic, None)
            return replace(
                foam, rivals=rivals_of(bricks, made.pairs, foam.cell_side, context.needs_span)
            )

        if not (whole and upright):
            return replace(boxed(made.bricks), place=place)
        tested = foam_of(upright.bricks, False, whole.sample(made.bricks))
        tested = replace(tested, rivals=upright.rivals(whole, made, tested.cell_side))
        tested = replace(tested, place=upright.place(whole, spacing, place))
        if not context.needs_box:
            return replace(tested, whole=tested)
        notes.append(Note("the other conditions take a box within the specimen"))
        own = rescaled(whole.box, found.solid.shape, made.bricks.solid.shape)
        place = place.moved(corners_of(own)[0] * made.bricks.spacing)
        return replace(boxed(made.bricks[own]), whole=tested, place=place)

    def _shown(
        self,
        found: "Scan",
        whole: "Whole | None",
        upright: "Upright | None",
        made: "Segmented",
        spacing: Spacing,
        context: Context,
    ) -> str:
        """Save the pictures, and give the words that point to them."""
        from foamexp.voxels.segmentation.pictures import draw_restoration, draw_segmentation

        draw = partial(draw_segmentation, found, made, spacing)
        if whole and upright:
            box = whole.box if context.needs_box else None
            draw = partial(draw, loaded=upright.loaded(whole, spacing), box=box)
        elif whole:
            draw = partial(draw, loaded=whole.extent.inside[whole.region])
        picture = context.save("segmentation.png", draw)
        if made.comparison:
            context.save("restoration.png", partial(draw_restoration, made.comparison, spacing))
        return f"see {picture}"

    def _measured(
        self,
        bricks: "Bricks",
        domain: VoxelDomain,
        sample: "Bricks | None",
        spacing: Spacing,
        notes: list[Note],
    ) -> VoxelFoam:
        """Its cells are those of a `sample` of foam, if its own box holds air."""
        from foamexp.voxels.segmentation.measures import cell_side

        solid = sample.outline if sample else domain.solid & bricks.outline
        refine, cell = spacing[2] / bricks.spacing[2], cell_side(solid, bricks.spacing)
        shape = np.rint(domain.sides[::-1] / spacing).astype(int).tolist()
        notes += of_a_box(bricks, domain, shape, cell)
        tile_length = refine * (self.tile_length / self.bin if self.tile_length else min(shape) / 4)
        differences = bricks.shares, bricks.phases, bricks.exponent
        foam = VoxelFoam.of(bricks.solid, bricks.spacing, cell, tile_length, *differences)
        return replace(foam, sections=bricks.sections)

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


def _room(reader: Reader, spacing: Spacing) -> float:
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
            f"reading its {by_axes(reader.shape)} voxels needs about {needed / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:.1f} GB are free: merge voxels with a larger "
            "geometry.bin, or cut some away with geometry.crop"
        )
    return free
