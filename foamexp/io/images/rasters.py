"""An image as its file stores it, and PNG, JPEG, BMP and their like through Pillow."""

import errno
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np
from PIL import Image, ImageFile
from PIL.ExifTags import Base

from foamexp.errors import FoamError
from foamexp.io.images.scales import Scale

MAX_PIXELS = 100_000_000
DEFLATION = 1032  # the most by which zlib compresses
TOO_LARGE = f"the limit is {MAX_PIXELS // 10**6} million: save a part of it, or scale it down"
# Named, because Pillow would also hand PostScript to an interpreter.
FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "WEBP")
PNG_DEPTH = 24  # the byte that holds the bits per sample


@dataclass(frozen=True, eq=False)
class Raster:
    """`colour` (h, w) or (h, w, 3), and `alpha` (h, w), before the EXIF `orientation` is applied.

    `remarks` are the text that a microscope put into its tags.
    """

    colour: np.ndarray
    alpha: np.ndarray | None
    scale: Scale
    orientation: int = 1
    slice: int = 0
    slices: int = 1
    remarks: str = ""
    has_palette: bool = False


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """Silence the decoders, and turn whatever they raise into one message about `subject`."""
    loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs")]
    loggers = [logger for logger in loggers if not logger.disabled]
    try:
        for logger in loggers:
            logger.disabled = True
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except FoamError as error:
        raise FoamError(f"{subject}: {error}") from None
    except Exception as error:  # decoders answer damaged files with errors of many types
        detail = " ".join(str(error).split()) or type(error).__name__
        cause = f"it is damaged, truncated or not supported ({detail})"
        if isinstance(error, OSError) and error.strerror and (error.errno or 0) > 0:
            cause = cause if error.errno == errno.EINVAL else error.strerror  # from a wild seek
        raise FoamError(f"{subject}: {cause}") from None
    finally:
        for logger in loggers:
            logger.disabled = False


def check_pixels(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise FoamError(f"it has {width} x {height} pixels, and {TOO_LARGE}")


def chosen_slice(wanted: int | None, slices: int) -> int:
    """The middle one by default, since a scan's first and last slices often miss the specimen."""
    if wanted is None:
        return slices // 2
    if wanted >= slices:
        has = "one slice, numbered 0" if slices == 1 else f"{slices} slices, from 0 to {slices - 1}"
        raise FoamError(f"geometry.slice is {wanted}, but it has {has}")
    return wanted


def read_bitmap(path: Path, wanted: int | None) -> Raster:
    try:
        with Image.open(path, formats=FORMATS) as picture:
            check_pixels(*picture.size)
            picture.verify()  # decoding alone skips the checksums of a PNG's pixels
    except Image.DecompressionBombError:
        raise FoamError(f"it has too many pixels, and {TOO_LARGE}") from None
    except Image.UnidentifiedImageError:
        raise FoamError("it is truncated, or no intact PNG, TIFF, JPEG or BMP") from None
    with Image.open(path, formats=FORMATS) as picture:
        # The further frames of a camera's JPEG are previews.
        slices = picture.n_frames if picture.format in ("PNG", "GIF", "WEBP") else 1  # type: ignore[attr-defined]
        picture.seek(index := chosen_slice(wanted, slices))
        colour, alpha = _colours(picture, path)
        orientation, palette = picture.getexif().get(Base.Orientation, 1), "P" in picture.mode
        return Raster(colour, alpha, _scale(picture), orientation, index, slices, "", palette)


def _colours(picture: ImageFile.ImageFile, path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    is_grey = picture.mode in ("1", "L", "I", "F") or picture.mode.startswith("I;")
    if picture.format == "PPM" and picture.tile[0].codec_name != "raw" and picture.mode != "1":
        return _pnm_samples(picture, path), None
    if is_grey and "transparency" not in picture.info:
        return np.asarray(picture), None
    # Pillow keeps only the upper 8 bits of deep colour, and leaves a transparent grey unscaled.
    if picture.format == "PNG" and (is_grey or path.read_bytes()[PNG_DEPTH] == 16):
        from imagecodecs import png_decode

        pixels = png_decode(path.read_bytes())
    else:
        pixels = np.asarray(picture.convert("RGBA"))
    channels = pixels.shape[2]
    colour = pixels[..., :3] if channels > 2 else pixels[..., 0]
    return colour, None if channels == 3 else pixels[..., -1]


def _pnm_samples(picture: ImageFile.ImageFile, path: Path) -> np.ndarray:
    """On the file's own scale, where Pillow would stretch them to 8 or 16 bits."""
    codec, _, offset, arguments = picture.tile[0]
    shape = picture.height, picture.width, len(picture.getbands())
    dtype = np.dtype(">u2" if isinstance(arguments, tuple) and arguments[-1] > 255 else "u1")
    content = path.read_bytes()[offset:]
    if codec == "ppm_plain":
        samples = np.array(re.sub(rb"#.*", b"", content).split()[: prod(shape)], dtype=np.uint16)
    else:
        samples = np.frombuffer(content, dtype, prod(shape))
    pixels = samples.astype(dtype.name).reshape(shape)
    return pixels if shape[2] > 1 else pixels[..., 0]


def _scale(picture: Image.Image) -> Scale:
    """From the format's own resolution, or else from EXIF's, of which Pillow reads only x."""
    info, exif = picture.info, picture.getexif()
    if "dpi" in info and (picture.format not in ("JPEG", "MPO") or info.get("jfif_unit")):
        return Scale.of_resolution(info["dpi"][1], info["dpi"][0], "inch")
    x, y = info.get("aspect") or info.get("jfif_density") or (0, 0)
    with suppress(KeyError, TypeError, ValueError):
        if x == y:
            x, y = float(exif[Base.XResolution]), float(exif[Base.YResolution])
            if in_an_inch := {2: 1, 3: 2.54}.get(exif.get(Base.ResolutionUnit, 2)):
                return Scale.of_resolution(in_an_inch * y, in_an_inch * x, "inch")
    return Scale.of_resolution(y, x, None)
