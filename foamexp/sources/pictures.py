"""From an image file to its framed greys, with an account of each guess on the way."""

from scipy import ndimage

from foamexp.arrays import Floats
from foamexp.formats.images.rasters import check_pixels
from foamexp.formats.images.reading import Picture, read_image
from foamexp.geometry.domain import CELL_SIDE
from foamexp.imaging.choices import Choices
from foamexp.imaging.drawing import builtin_image
from foamexp.imaging.framing import blank_sides, cropped, squared
from foamexp.imaging.gaps import DIAGONALS
from foamexp.imaging.segmentation import Phases
from foamexp.sources.files import FileSource

ADVICE = "Look at {}, and check geometry.walls, geometry.threshold and geometry.gap"


def picture_of(source: FileSource) -> Picture:
    return read_image(source.file, source.slice) if source.file else Picture(builtin_image())


def scale_guess(of_file: float | None, source: FileSource) -> list[str]:
    scale = f"assumed cells of {1e3 * CELL_SIDE:g} mm"
    if of_file:
        scale = f"the file's pixel size is {of_file:.4g} m"
    return [f"{scale}, which holds unless geometry.pixel_size is given"] * (not source.pixel_size)


def framed(picture: Picture, choices: Choices) -> tuple[Floats, list[str]]:
    image, notes = cropped(picture.grey, tuple(choices.crop or (0, 0, 0, 0))), []
    if choices.crop is None and any(blank := blank_sides(image)):
        image = cropped(image, blank)
        notes.append(f"cut away a blank margin (geometry.crop=[{','.join(map(str, blank))}])")
    if (aspect := picture.aspect) != 1:
        height, width = image.shape
        check_pixels(round(width / min(aspect, 1)), round(height * max(aspect, 1)))
        image = squared(image, aspect)
        notes.append(f"the file's pixels are {aspect:.4g} times as high as wide: made them square")
    return image, notes


def guesses_of(phases: Phases, choices: Choices) -> list[str]:
    notes = []
    if phases.masked:
        notes.append("left out the blank margin round the specimen")
    if phases.threshold is None:
        notes.append("took it for a label image, with a value for each cell (geometry.threshold)")
    else:
        if choices.walls is None:
            shade = "light" if phases.light_walls else "dark"
            notes.append(f"took the walls to be {shade} (geometry.walls)")
        if choices.threshold is None:
            noise = f", after smoothing noise over {phases.blur:.1f} pixels" if phases.blur else ""
            notes.append(
                f"put the threshold near {phases.threshold:.5g}{noise} (geometry.threshold)"
            )
    if phases.gap:
        count = ndimage.label(phases.bridged, DIAGONALS)[1]
        gaps = "1 gap" if count == 1 else f"{count} gaps"
        notes.append(f"closed {gaps} of up to {phases.gap:g} pixels (geometry.gap)")
    return notes
