"""What geometry=voxels makes of a scan: its box, its whole specimen, and their pictures."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path

import numpy as np

from foamexp.arrays import Bools, Floats
from foamexp.core.model import UNMOVED, Place
from foamexp.core.notes import Note, named
from foamexp.core.source import Context
from foamexp.errors import FoamError, naming
from foamexp.sources.outlined import outlined_foam, where_measured
from foamexp.sources.platens import check_axes, described, sections
from foamexp.sources.voxel_notes import guessed, how_segmented, of_a_box
from foamexp.voxels.domain import Spacing
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.measures import cell_side
from foamexp.voxels.segmentation.reading import Reader, VolumeChoices
from foamexp.voxels.segmentation.regions import corners_of, rescaled
from foamexp.voxels.segmentation.rivals import rivals_of
from foamexp.voxels.segmentation.scan import Found, Scan, scan
from foamexp.voxels.segmentation.unloaded import unloaded
from foamexp.voxels.segmentation.upright import Upright
from foamexp.voxels.segmentation.ways import Segmented, segmented
from foamexp.voxels.segmentation.whole import Whole, boxed, whole_of
from foamexp.voxels.specimen import VoxelFoam


@dataclass(frozen=True, eq=False)
class Scanning:
    """What the `reader` reads of the volume with this `name`, for which the user has `given` keys.

    What is found is added to the `notes`, and finding it may take `room` bytes. If its greys are
    the shares of solid that export=[tif] wrote, they have an `exponent`.
    """

    name: str
    given: VolumeChoices
    reader: Reader
    spacing: Spacing
    context: Context
    notes: list[Note]
    room: float
    mask: Bools | None
    tile_length: float | None
    exponent: float | None
    in_metres: bool
    has_pictures: bool

    def foam(self) -> tuple[VoxelFoam, str]:
        """And how it was segmented."""
        context, loaded = self.context, None
        if context.needs_box or context.platens:
            with naming(self.name):
                found, whole = self._found()
                made = self.segmented(found)
            foam, loaded = self._loaded(found, whole, made), (found, made)
        if context.needs_outline:
            outlined, found, made = self._outlined(loaded)
            foam = replace(foam, outlined=outlined) if loaded else outlined
        if platens := [*context.platens]:
            tested = foam.as_tested
            areas = prod(sides := np.multiply(tested.shape, tested.spacing)[::-1]) / sides
            self.notes.append(sections(areas * tested.sections, platens, self.in_metres))
        return foam, how_segmented(found, made)

    def _found(self) -> tuple[Scan, Whole | None]:
        """The scan of a box of foam, or of a whole specimen if platens are to load more."""
        reader, spacing, context = self.reader, self.spacing, self.context
        if not (platens := [*context.platens]):
            return boxed(reader, spacing, context.is_periodic, self.mask, self.room), None
        is_period = context.is_periodic and context.needs_box and self.mask is None
        whole = whole_of(Found.first(reader, spacing, is_period), spacing, self.mask)
        if not isinstance(whole, Whole):
            return scan(reader, spacing, is_period, self.room, whole), None
        check_axes(whole.extent, platens)
        if context.needs_box and whole.extent.has_bore and not (self.given.crop or is_period):
            advice = "ask for platens alone, or give the box to solve as geometry.crop"
            return replace(whole.scan, refusal=f"it is a tube, so it fills no box: {advice}"), None
        return whole.scan, whole

    def segmented(self, found: Scan) -> Segmented:
        spacing = self.spacing
        make = partial(segmented, found, spacing, self.context.progress)
        if found.greys and not found.refusal:
            key = found.greys.even, found.choices, found.solids, spacing, found.inside, found.probed
            made = self.context.cached("the segmented solid", key, make)
        else:
            made = make()
        if self.exponent:
            made = replace(made, bricks=replace(made.bricks, exponent=self.exponent), note="")
        return made

    def again(self, made: Segmented) -> Callable[[Floats], Bricks] | None:
        """For any other greys of the scan."""
        return made.again and partial(_with_exponent, made.again, self.exponent)

    def _outlined(self, loaded: tuple[Scan, Segmented] | None) -> tuple[VoxelFoam, Scan, Segmented]:
        """It is found by itself, so that it and what is `loaded` do not depend on each other."""
        with naming(self.name):
            is_period = self.context.is_periodic
            found, whole = unloaded(self.reader, self.spacing, is_period, self.mask, self.room)
            is_same = loaded is not None and found.is_like(loaded[0])
            made = loaded[1] if loaded and is_same else self.segmented(found)
        if found.refusal or not loaded:
            self.shown(found, whole, None, made)
        if whole or not is_same:
            self.notes.append(where_measured(whole, found.solid.shape))
        foam = replace(outlined_foam(whole, made), place=self._place(found))
        return foam, *(loaded or (found, made))

    def _loaded(self, found: Scan, whole: Whole | None, made: Segmented) -> VoxelFoam:
        """With its pictures. The notes so far are told, in case it spans no box."""
        spacing, context = self.spacing, self.context
        upright, place = None, self._place(found)
        if whole:
            with naming(self.name):
                upright = Upright.of(whole, made.bricks, spacing)
        see = self.shown(found, whole, upright, made)
        if whole and upright:
            self.notes.extend(described(whole, upright, np.divide(spacing, self.given.bin)))
        context.tell(named(self.name, self.notes))

        def in_a_box(bricks: Bricks) -> VoxelFoam:
            foam = self._measured(bricks, context.is_periodic, None, see)
            rivals = rivals_of(bricks, made.pairs, foam.cell_side, context.needs_span)
            return replace(foam, rivals=rivals)

        if not (whole and upright):
            return replace(in_a_box(made.bricks), place=place)
        tested = self._measured(upright.bricks, False, whole.sample(made.bricks), see)
        tested = replace(tested, rivals=upright.rivals(whole, made, tested.cell_side))
        tested = replace(tested, place=upright.place(whole, spacing, place))
        if not context.needs_box:
            return replace(tested, whole=tested)
        self.notes.append(Note("the other conditions take a box within the specimen"))
        own = rescaled(whole.box, found.solid.shape, made.bricks.solid.shape)
        place = place.moved(corners_of(own)[0] * made.bricks.spacing)
        return replace(in_a_box(made.bricks[own]), whole=tested, place=place)

    def _place(self, found: Scan) -> Place:
        return UNMOVED.moved(found.low * self.spacing / self.given.bin)

    def shown(
        self, found: Scan, whole: Whole | None, upright: Upright | None, made: Segmented
    ) -> str:
        """Refuse it, or note what was guessed. Gives the words that point to its pictures."""
        see = "give a folder, to see how it was segmented"
        if self.has_pictures:
            see = f"see {self._drawn(found, whole, upright, made)}"
        if found.refusal:
            raise FoamError(f"{self.name}: {found.refusal} ({see})")
        self.notes.extend(guessed(found, made, self.given.fraction))
        return see

    def _drawn(
        self, found: Scan, whole: Whole | None, upright: Upright | None, made: Segmented
    ) -> Path:
        # Matplotlib is slow to load.
        from foamexp.voxels.segmentation.pictures import draw_restoration, draw_segmentation

        spacing, context = self.spacing, self.context
        draw = partial(draw_segmentation, found, made, spacing)
        if whole and upright:
            box = whole.box if context.needs_box else None
            draw = partial(draw, loaded=upright.loaded(whole, spacing), box=box)
        elif whole:
            draw = partial(draw, loaded=whole.extent.inside[whole.region])
        picture = context.save("segmentation.png", draw)
        if made.comparison:
            context.save("restoration.png", partial(draw_restoration, made.comparison, spacing))
        return picture

    def _measured(
        self, bricks: Bricks, is_periodic: bool, sample: Bricks | None, see: str
    ) -> VoxelFoam:
        """Its cells are those of a `sample` of foam, if its own box holds air."""
        try:
            domain = bricks.domain(is_periodic, needs_span=self.context.needs_span)
        except FoamError as error:
            keys = "geometry.walls, geometry.threshold and geometry.crop"
            raise FoamError(f"{self.name}: {error}; check {keys} ({see})") from None
        solid = sample.outline if sample else domain.solid & bricks.outline
        refine, cell = self.spacing[2] / bricks.spacing[2], cell_side(solid, bricks.spacing)
        shape = np.rint(domain.sides[::-1] / self.spacing).astype(int).tolist()
        self.notes.extend(of_a_box(bricks, domain, shape, cell))
        tile = refine * (self.tile_length / self.given.bin if self.tile_length else min(shape) / 4)
        differences = bricks.shares, bricks.phases, bricks.exponent
        foam = VoxelFoam.of(bricks.solid, bricks.spacing, cell, tile, *differences)
        return replace(foam, sections=bricks.sections, needs_span=self.context.needs_span)


def _with_exponent(of: Callable[[Floats], Bricks], exponent: float | None, grey: Floats) -> Bricks:
    return replace(of(grey), exponent=exponent) if exponent else of(grey)
