"""What geometry=voxels makes and says of the surface in a CAD file."""

import os
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.core.memory import free_memory
from foamexp.core.model import UNMOVED, Place
from foamexp.core.notes import Note, Origin, named
from foamexp.core.source import Context, Prepared
from foamexp.core.traits import Traits
from foamexp.errors import FoamError, counted, naming
from foamexp.io.surfaces.reading import MILLIMETRE, read_surface
from foamexp.mechanics.conditions import AXES
from foamexp.sources.files import scale_of, scale_origin
from foamexp.sources.platens import sections
from foamexp.sources.voxel_notes import of_a_box
from foamexp.voxels.cad.grid import GAP, THIN, WALL, Grids
from foamexp.voxels.cad.outline import Outline, grazed, upright
from foamexp.voxels.cad.solid import Solid
from foamexp.voxels.drawn import DrawnFoam
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.measures import cell_side
from foamexp.voxels.segmentation.regions import Box, box_of, box_within, corners_of
from foamexp.voxels.specimen import OutlinedFoam, VoxelFoam

TRIANGLE = 800  # bytes, while triangles are joined into shells
ROOM = 0.3  # of the free memory, since a strength takes three times that of an elastic solve
LEAST_WALL, LEAST_GAP = 2.0, 1.5  # voxels across: the error with fewer cannot be told
NOTABLE = 0.03  # of the surface, that faces gaps which are bridged
BOX = "geometry.box"
TRAITS = Traits(
    "voxels",
    "Surface, as voxels",
    dimension=3,
    noun="this part",
    elements="voxels",
    repeats=False,
    has_section=False,
    takes_scale=True,
    resolution_key="geometry.resolution",
    limitation="No interval covers an error from the material, or the flaws of a printed part.",
    legend="The axes x, y and z are those of the file, unless a note says that it was turned.",
)


@dataclass(frozen=True, eq=False)
class Part:
    """The file with this `name`, and the keys of `Voxels` that apply to it."""

    name: str
    pixel_size: float | None
    box: list[float] | None
    resolution: int | None
    tile_length: float | None

    def prepare(self, context: Context) -> Prepared:
        if not os.path.isfile(path := Path(os.path.expanduser(self.name))):
            raise FoamError(f"geometry.path: there is no file '{self.name}'")
        corners, unit = read_surface(path)
        scale = scale_of(path, unit, self.pixel_size or (None if unit else MILLIMETRE))
        corners *= scale
        notes = [Note(_described(corners, is_assumed=not (unit or self.pixel_size)))]
        with naming(self.name):
            if context.solids > 1:
                raise FoamError("it is one solid: give one value for each key under material")
            _check_room(TRIANGLE * len(corners), f"joining its {len(corners):,} triangles", "")
            solid = Solid.of(corners)
            del corners
            notes += _on_mending(solid)
            if not (self.box or context.is_periodic) and (pose := upright(solid.shells.vertices)):
                shells = replace(solid.shells, points=solid.shells.points @ pose.turn.T)
                solid = replace(solid, shells=shells)
                notes.append(Note(f"turned it by {pose.angle:.1f} deg to stand upright ({BOX})"))
            ends = self._ends(solid, unit or scale)
            bricks = self._drawn(solid, ends, context, notes)
            outline = self._outline(solid, bricks, context, notes)
            foam = self._foam(bricks, outline, UNMOVED.moved(ends[0, ::-1]), context, notes)
        origins = {"fraction": Origin.MEASURED, "scale": scale_origin(unit, self.pixel_size)}
        return Prepared(foam, TRAITS, named(self.name, notes), origins)

    def _ends(self, solid: Solid, unit: float) -> Floats:
        """The low and the high corner (2, 3) of the box, along x, y and z."""
        own = np.array([solid.shells.vertices.min(axis=0), solid.shells.vertices.max(axis=0)])
        if not self.box:
            return own
        given = unit * np.reshape(self.box, (-1, 3))
        return given if len(given) == 2 else own.mean(axis=0) + np.outer([-0.5, 0.5], given)

    def _drawn(self, solid: Solid, ends: Floats, context: Context, notes: list[Note]) -> Bricks:
        grids = Grids(solid, ends[1] - ends[0])
        resolution = self.resolution or grids.chosen(ROOM * free_memory())
        advice = f", or lower geometry.resolution from {resolution}" if self.resolution else ""
        _check_room(grids.memory(resolution), "its solid", advice)
        notes += _on_resolution(grids, resolution, is_given=bool(self.resolution))
        counts = grids.counts(resolution)
        sides, margins = grids.sides / counts, np.zeros(3, int)
        if context.is_periodic and self.box and len(self.box) == 3:
            beyond = (ends[0] - solid.shells.vertices.min(axis=0)) / sides
            margins = np.ceil(beyond - 1e-3).astype(int).clip(0)
            margins[margins > counts / 4] = 0  # a block of several periods needs none
        with context.progress("Drawing the solid") as advance:
            shares = solid.shares(ends[0] - margins * sides, sides, counts + 2 * margins, advance)
        z, y, x = sides[::-1].tolist()
        shares = _wrapped(shares, margins[::-1])
        return Bricks(shares > 0, (z, y, x), shares)

    def _outline(
        self, solid: Solid, bricks: Bricks, context: Context, notes: list[Note]
    ) -> Outline:
        whole = box_of((0, 0, 0), bricks.solid.shape)
        if self.box:
            return Outline("a block", whole, whole)
        if context.is_periodic:
            if missed := [*compress(AXES, map(any, grazed(solid.shells, bricks)[::-1]))]:
                raise FoamError(
                    f"its bounding box only touches it along {', '.join(missed)}, and so is no "
                    f"period: give the period's sides in the file's unit as {BOX}=[x,y,z], or "
                    "leave bc=periodic out"
                )
            return Outline("a block", whole, whole)
        outline = Outline.of(bricks, solid.shells, float(np.median(solid.walls)))
        lost = np.subtract(bricks.solid.shape, bricks[outline.whole].solid.shape) * bricks.spacing
        if lost.any():
            cuts = " x ".join(f"{1e3 * cut:.2g}" for cut in lost[::-1])
            notes.append(
                Note(f"trimmed the tips that stand out of its faces, by {cuts} mm ({BOX})")
            )
        return outline

    def _foam(
        self, bricks: Bricks, outline: Outline, place: Place, context: Context, notes: list[Note]
    ) -> VoxelFoam:
        """Platens load the whole, and its shape is measured. The rest take a box that it fills."""
        whole = bricks[outline.whole]
        if outline.inner:
            sample = bricks[outline.inner]
        elif context.needs_box:
            raise FoamError(
                f"it is a tube, so it fills no box: ask for platens alone, or give {BOX}"
            )
        else:
            assert outline.inside is not None
            sample = whole[box_within(outline.inside)]
        cell = cell_side(sample.outline, bricks.spacing)

        def foam_of(kind: type[VoxelFoam], box: Box, shares: tuple[float, ...]) -> VoxelFoam:
            own = replace(bricks[box], sections=shares)
            if kind is DrawnFoam:
                domain = own.domain(context.is_periodic, needs_span=context.needs_span)
                notes.extend(of_a_box(own, domain, own.solid.shape, cell))
            tile_length = self.tile_length or min(own.solid.shape) / 4
            foam = kind.of(own.solid, own.spacing, cell, tile_length, own.shares)
            low = place.moved(corners_of(box)[0] * own.spacing)
            return replace(foam, sections=shares, needs_span=context.needs_span, place=low)

        tested = outlined = boxed = None
        if outline.inside is not None:
            notes.append(Note(f"the specimen is taken as {outline.kind} ({BOX})"))
        if context.platens and outline.inside is not None:
            _check_axes(outline, context)
            shares = tuple(outline.section * (k in outline.axes) for k in (2, 1, 0))
            tested = foam_of(DrawnFoam, outline.whole, shares)
        if context.needs_outline and outline.inside is not None:
            outlined = foam_of(OutlinedFoam, outline.whole, (float(outline.inside.mean()),) * 3)
            assert isinstance(outlined, OutlinedFoam)
            outlined = replace(outlined, inside=np.packbits(outline.inside, axis=2))
        if outline.inner and (context.needs_box or outline.inside is None):
            if outline.inside is not None:
                notes.append(Note("all conditions but platens take the largest box within it"))
            boxed = foam_of(DrawnFoam, outline.inner, (1.0, 1.0, 1.0))
        foam = boxed or tested or outlined
        assert foam is not None
        foam = replace(foam, whole=tested, outlined=outlined)
        if context.platens:
            sides = np.multiply(foam.as_tested.shape, bricks.spacing)[::-1]
            notes.append(
                sections(sides.prod() / sides * foam.as_tested.sections, context.platens, True)
            )
        return foam


def _wrapped(shares: Ints, margins: Ints) -> Ints:
    """What lies in the `margins` round a period comes in by the opposite face."""
    for axis, margin in enumerate(margins.tolist()):
        if margin:
            low, own, high = np.split(np.moveaxis(shares, axis, 0), [margin, -margin])
            np.maximum(own[:margin], high, out=own[:margin])
            np.maximum(own[-margin:], low, out=own[-margin:])
            shares = np.moveaxis(own, 0, axis)
    return np.ascontiguousarray(shares)


def _check_room(needed: float, what: str, otherwise: str) -> None:
    if needed > (free := free_memory()):
        raise FoamError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB are "
            f"free: save a smaller part of it{otherwise}"
        )


def _check_axes(outline: Outline, context: Context) -> None:
    allowed = [AXES[2 - axis] for axis in outline.axes[::-1]]
    if not allowed:
        raise FoamError(f"it has no two flat ends for platens to meet: give a part of it as {BOX}")
    if wrong := sorted({axis for each in context.platens for axis in each.axes or ()} - {*allowed}):
        raise FoamError(
            f"axes names {' and '.join(wrong)}, but it has ends for platens only along "
            f"{' and '.join(allowed)}: leave axes out, or give a part of it as {BOX}"
        )


def _described(corners: Floats, is_assumed: bool) -> str:
    sides = " x ".join(f"{1e3 * side:.4g}" for side in np.ptp(corners, axis=(0, 1)))
    unit = ", if it is in millimetres (geometry.pixel_size)" if is_assumed else ""
    return f"{counted(len(corners), 'triangle')}, which span {sides} mm{unit}"


def _on_mending(solid: Solid) -> list[Note]:
    notes = []
    if solid.patched:
        text = f"closed the holes in its surface, which are {100 * solid.patched:.1g} % of it"
        notes.append(Note(text, is_warning=True))
    if solid.leaking:
        text = f"its surface has cracks or loose sheets: left out the {100 * solid.leaking:.1g} % "
        notes.append(Note(f"{text}of the rays through it that meet them", is_warning=True))
    if solid.hidden:
        text = f"took {counted(solid.hidden, 'surface')} within others as solid, and as no cavity, "
        notes.append(Note(f"{text}going by the normals"))
    return notes


def _on_resolution(grids: Grids, resolution: int, is_given: bool) -> list[Note]:
    """Refuses what the memory is far too small for, unless the user has asked for it."""
    voxel, key = grids.voxel(resolution), f"geometry.resolution={resolution}"
    wall, bridged = grids.wall / voxel, float(np.mean(grids.solid.gaps < LEAST_GAP * voxel))
    text = f"voxels of {1e3 * voxel:.3g} mm, {wall:.1f} across its thin walls of "
    notes, doubts = [Note(f"{text}{1e3 * grids.wall:.2g} mm ({key})")], []
    if wall < LEAST_WALL:
        doubts.append(f"its thin walls are under {LEAST_WALL:g} voxels thick")
    if bridged > NOTABLE:
        doubts.append(
            f"{100 * bridged:.0f} % of its surface faces gaps so narrow that voxels bridge them"
        )
    if not is_given and (wall < LEAST_WALL or bridged > THIN):
        raise FoamError(
            f"at the finest resolution that fits in the memory, {' and '.join(doubts)}: solve a "
            f"part of it with {BOX}, or give {key} to accept that"
        )
    notes += [
        Note(f"{each}, so the intervals may be too narrow", is_warning=True) for each in doubts
    ]
    if not (is_given or doubts) and (wall < 0.99 * WALL or grids.gap < 0.99 * GAP * voxel):
        notes.append(Note("the free memory allows no finer voxels: mind the intervals", True))
    return notes
