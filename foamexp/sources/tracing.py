"""From an image file to its traced specimen, with an account of each guess on the way."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage
from skimage.transform import resize

from foamexp.arrays import Floats
from foamexp.core.notes import Note, Origin
from foamexp.core.source import Context
from foamexp.errors import FoamError, NoClosedCellError, counted, naming
from foamexp.io.images.rasters import check_pixels
from foamexp.io.images.reading import Picture, read_image
from foamexp.io.units import INCH
from foamexp.plane.domain import CELL_SIDE, Domain
from foamexp.plane.tracing.annotations import annotated
from foamexp.plane.tracing.choices import Choices
from foamexp.plane.tracing.drawing import builtin_image
from foamexp.plane.tracing.framing import (
    blank_sides,
    clear_of,
    cropped,
    marks_in,
    painted_out,
    squared,
    too_broad,
)
from foamexp.plane.tracing.lengths import DIAGONALS
from foamexp.plane.tracing.segmentation import Phases, loose_walls
from foamexp.plane.tracing.sharpening import THINNEST
from foamexp.plane.tracing.specimen import Specimen
from foamexp.plane.tracing.variants import Tracings
from foamexp.plane.unclipped_cells import second_foam
from foamexp.sources.files import FileSource, scale_origin

OVERLAY = "tracing.png"
ADVICE = "Look at {}, and check geometry.walls, geometry.threshold and geometry.gap"
SCREEN_DPI = 145  # up to which nobody would take a resolution for a scan's
NOTABLE = 0.01  # share of the walls, or of the cells
MOSTLY_SOLID = MOSTLY_LOST = 0.5
FEWEST_CELLS = 12
CLEARANCE = 0.15  # of a cell's side, by which a crop stays off a mark
MOST_PIXELS = 2e6  # that are counted for the solid's share


def picture_of(source: FileSource) -> Picture:
    return read_image(source.file, source.slice) if source.file else Picture(builtin_image())


def scale_guess(of_file: float | None, source: FileSource, dpi: float | None) -> list[str]:
    scale = f"assumed cells of {1e3 * CELL_SIDE:g} mm"
    if of_file:
        scale = f"the file's pixel size is {of_file:.7g} m"
    scale += ", which holds unless geometry.pixel_size is given"
    if dpi and dpi > SCREEN_DPI:
        scale += f"; the file's {dpi:.0f} dpi ({INCH / dpi:.4g} m) may be a printer's"
    return [] if source.pixel_size else [scale]


def framed(picture: Picture, choices: Choices) -> tuple[Floats, list[Note]]:
    notes, warnings = list(picture.notes), []
    crop = guessed_crop(picture) if choices.crop is None else tuple(choices.crop)
    if choices.crop is None and any(crop):
        what = "the microscope's data bar" if picture.bar else "a blank margin"
        notes.append(f"cut away {what} (geometry.crop=[{','.join(map(str, crop))}])")
    image = cropped(picture.grey, crop)
    colour = None if choices.raw else picture.colour
    if colour is not None and (marks := marks_in(cropped(colour, crop))) is not None:
        image = painted_out(image, marks)
        warnings.append(
            f"painted out {marks.sum():,} pixels of coloured marks, and guessed the walls under "
            "them: look at the tracing, or keep the marks with geometry.raw=true"
        )
    if (aspect := picture.aspect) != 1:
        height, width = image.shape
        check_pixels(round(width / min(aspect, 1)), round(height * max(aspect, 1)))
        image = squared(image, aspect)
        notes.append(f"the file's pixels are {aspect:.4g} times as high as wide: made them square")
    return image, [*map(Note, notes), *(Note(text, is_warning=True) for text in warnings)]


def guessed_crop(picture: Picture) -> tuple[int, ...]:
    *others, bottom = blank_sides(picture.grey[: len(picture.grey) - picture.bar])
    return *others, bottom + picture.bar


def guesses_of(phases: Phases, choices: Choices) -> list[str]:
    notes = []
    if phases.masked:
        notes.append("left out the blank margin round the specimen, and patches of its shade")
    if phases.frame:
        depth = counted(phases.frame, "pixel")
        notes.append(f"took the line within {depth} of the border for a frame (geometry.raw)")
    if phases.threshold is None:
        notes.append("took it for a label image, with a value for each cell (geometry.threshold)")
    else:
        if choices.walls is None:
            shade = "light" if phases.light_walls else "dark"
            notes.append(f"took the walls to be {shade} (geometry.walls)")
        smoothing = f"noise over {phases.blur:.1f} pixels"
        if choices.threshold is None:
            noise = f", after smoothing {smoothing}" if phases.blur else ""
            notes.append(
                f"put the threshold near {phases.threshold:.15g}{noise} (geometry.threshold)"
            )
        elif phases.blur:
            notes.append(f"smoothed {smoothing} (geometry.raw)")
    if phases.gap:
        gaps = counted(ndimage.label(phases.bridged, DIAGONALS)[1], "gap")
        notes.append(f"closed {gaps} of up to {phases.gap:g} pixels (geometry.gap)")
    return notes


@dataclass(frozen=True, eq=False)
class Tracing:
    """The `domain` is in pixels of `pixel_size` metres. `loose` (p, 2) lie on dropped walls.

    `flaws` says why it can hardly stand for a foam, if that is so, and `marks` what is drawn on it.
    """

    source: FileSource
    specimen: Specimen
    domain: Domain
    pixel_size: float
    loose: Floats
    notes: list[Note]
    scale: Origin
    flaws: str
    marks: str

    @classmethod
    def of(cls, source: FileSource) -> "Tracing":
        picture = picture_of(source)
        with naming(source.name):
            image, framing = framed(picture, source)
            try:
                specimen = Specimen.of(image, source)
                domain = Domain.of(specimen.network)
            except NoClosedCellError as error:  # a bright mark can draw the threshold off the walls
                if marks := _marks(picture, source, image, Phases.of(image.astype(float), source)):
                    raise NoClosedCellError(f"{error}, and {marks}") from error
                raise
        phases = specimen.phases
        marks = _marks(picture, source, image, phases)
        guesses = guesses_of(phases, source)
        if specimen.specks > NOTABLE * specimen.closed_cells:
            guesses.append(f"took {specimen.specks:,} of its holes for specks in the walls")
        guesses += scale_guess(picture.pixel_size, source, picture.dpi)
        loose, share = loose_walls(phases.barrier, phases.wall_width, specimen.network)
        warnings = [Note(text, is_warning=True) for text in _losses(specimen, domain, share)]
        pixel_size = source.pixel_size or picture.pixel_size or CELL_SIDE / domain.cell_side
        flaws = _flaws(domain.cell_count, 1 - _kept(specimen, domain) * (1 - share))
        flaws = flaws or second_foam(specimen.network, domain)
        if flaws and source.insist:
            warnings.append(Note(f"{flaws}, so its moduli may mean nothing", is_warning=True))
        if marks and source.insist:
            warnings.append(Note(marks, is_warning=True))
        notes = sorted([*framing, *map(Note, guesses), *warnings], key=lambda note: note.is_warning)
        origin = scale_origin(picture.pixel_size, source.pixel_size)
        return cls(source, specimen, domain, pixel_size, loose, notes, origin, flaws, marks)

    def check(self, overlay: Path) -> None:
        """Refuse a tracing that can hardly stand for a foam, and point to its `overlay`."""
        if (self.marks or self.flaws) and not self.source.insist:
            why = f"{self.flaws}. {ADVICE.format(overlay)}"
            if self.marks:
                why = f"{self.marks}. Look at {overlay}"
            raise FoamError(f"{self.source.name}: {why}; geometry.insist=true solves it as it is")

    @property
    def solid_share(self) -> float:
        """Of the picture within the rim. NaN if its walls are mere lines."""
        specimen, domain = self.specimen, self.domain
        if (
            specimen.profile.width < THINNEST * specimen.phases.grain
            or specimen.phases.threshold is None
        ):
            return np.nan
        shapely.prepare(region := domain.region)
        step = 1 + int(np.sqrt(specimen.solid.size / MOST_PIXELS))
        y, x = np.ogrid[: specimen.solid.shape[0] : step, : specimen.solid.shape[1] : step]
        within = specimen.solid[::step, ::step][shapely.contains_xy(region, x + 0.5, y + 0.5)]
        return float(within.mean()) if within.size else np.nan

    @property
    def area_per_length(self) -> float:
        """The specimen's area over the length of its walls, in pixels."""
        return self.domain.area / self.domain.beam_length


def shown_tracing(source: FileSource, context: Context) -> tuple[Tracing, Tracings]:
    """Traced and drawn once for a sweep, and refused if it is no foam. With others, in metres."""
    plain = source.plain(1.0 if source.pixel_size else None)  # one tracing serves all scales
    make = partial(_shown, plain, context)
    tracing, others = context.cached("the tracing of this picture", plain, make)
    context.tell(source.named(tracing.notes))
    scale = source.pixel_size or tracing.pixel_size
    return replace(tracing, source=source, pixel_size=scale), others.scaled(scale)


def _shown(source: FileSource, context: Context) -> tuple[Tracing, Tracings]:
    from foamexp.plane.plots import draw_tracing, draw_walls  # Matplotlib is slow to load

    try:
        tracing = Tracing.of(source)
    except NoClosedCellError as error:
        image = np.flipud(framed(picture_of(source), source)[0]).astype(float)
        draw = partial(draw_walls, image, Phases.of(image, source).barrier, "No closed cell")
        raise NoClosedCellError(f"{error}. {ADVICE.format(context.save(OVERLAY, draw))}") from error
    context.tell(source.named(tracing.notes))
    guesses = [note.text for note in tracing.notes if not note.is_warning]
    draw = partial(draw_tracing, tracing.specimen, tracing.domain, tracing.loose, guesses)
    tracing.check(context.save(OVERLAY, draw))
    return tracing, Tracings.of(tracing.specimen)


def _marks(picture: Picture, source: FileSource, image: Floats, phases: Phases) -> str:
    """Where the framed `image` is annotated, in the file's pixels, and how to crop that away."""
    if source.file is None:
        return ""
    crop = guessed_crop(picture) if source.crop is None else tuple(source.crop)
    marks = resize(annotated(image, phases), cropped(picture.grey, crop).shape, order=0)
    if picture.colour is not None and not source.raw:
        marks |= too_broad(cropped(picture.colour, crop), phases.wall_width)
    if not marks.any():
        return ""
    pieces, count = ndimage.label(marks)
    y, x = ndimage.find_objects(pieces)[np.bincount(pieces.ravel())[1:].argmax()]
    place = (
        f"columns {crop[0] + x.start} to {crop[0] + x.stop} and rows {crop[1] + y.start} to "
        f"{crop[1] + y.stop} from the top left{', and elsewhere' if count > 1 else ''}"
    )
    wider = ndimage.maximum_filter(marks, 2 * int(CLEARANCE * phases.lengths.cell_side) + 1)
    better = ",".join(map(str, np.add(crop, clear_of(wider))))
    return (
        f"lettering, a scale bar, a cursor or an arrow is drawn on the picture in {place}, which "
        f"would falsify the walls: cut it away with 'geometry.crop=[{better}]', or give a picture "
        "without it"
    )


def _flaws(cells: int, lost: float) -> str:
    flaws = []
    if cells < FEWEST_CELLS:
        count = counted(cells, "closed cell")
        flaws.append(f"has only {count}, where a stiffness takes {FEWEST_CELLS} or more")
    if lost > MOSTLY_LOST:
        flaws.append(f"has lost {100 * lost:.0f} % of the walls")
    return f"the tracing {', and '.join(flaws)}" if flaws else ""


def _kept(specimen: Specimen, domain: Domain) -> float:
    """Of the traced walls. In a small picture, a third of them lie beyond the rim in any case."""
    by_length = 1.5 * domain.beam_length / specimen.network.lengths.sum()
    return float(min(domain.cell_count / max(specimen.closed_cells, 1), by_length, 1))


def _losses(specimen: Specimen, domain: Domain, loose_share: float) -> Iterator[str]:
    if loose_share >= NOTABLE:
        yield (
            f"{100 * loose_share:.0f} % of the wall length closes no cell and is dropped: "
            "look at tracing.png, and close wider gaps with geometry.gap"
        )
    apart = specimen.closed_cells - domain.cell_count
    if apart > NOTABLE * specimen.closed_cells:
        yield (
            f"{apart} of {specimen.closed_cells} closed cells lie apart from the largest piece "
            "and are dropped: look at tracing.png"
        )
    if (fraction := specimen.solid.mean()) > MOSTLY_SOLID:
        yield (
            f"{100 * fraction:.0f} % of the image is taken for walls: look at tracing.png, and "
            "check geometry.walls and geometry.threshold"
        )
