"""TIFF files: their pages in order, and the voxel size that OME, ImageJ or the tags give."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from tifffile import PHOTOMETRIC, TIFF, TiffFile, TiffFrame, TiffPage

from foamexp.errors import FoamError
from foamexp.io.images import microscopes
from foamexp.io.images.rasters import DEFLATION, MAX_PIXELS, Raster, check_pixels, chosen_slice
from foamexp.io.images.scales import KEY, Scale, is_printed
from foamexp.io.units import INCH, metres

RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
GREYS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
LARGEST_PAGE = 2**30  # bytes of a page that holds many slices, and is decoded whole
MOST_PLANES = 10**5  # that OME may list beyond a file's own, as other files may hold them
LOST = "it is truncated or damaged: some of its slices or tags are missing"

Axes = list[tuple[str, int]]  # tifffile's letters, and their lengths
Plane = tuple["Series", int, int, int]  # with its page, layer and sample


@dataclass(frozen=True, eq=False)
class Series:
    """`count` pages like `key`, along the `axes`. ImageJ lists only the first of a large stack."""

    key: TiffPage
    pages: Sequence[TiffPage | TiffFrame | None]
    count: int = 1
    axes: Sequence[tuple[str, int]] = ()
    name: str = ""

    @property
    def size(self) -> tuple[int, int]:
        return self.key.imagelength, self.key.imagewidth

    @property
    def is_rgb(self) -> bool:
        """The JPEG codec hands YCbCr back as RGB."""
        model, is_jpeg = self.key.photometric, self.key.compression in (6, 7)
        is_rgb = model == PHOTOMETRIC.RGB or (model == PHOTOMETRIC.YCBCR and is_jpeg)
        return is_rgb and self.key.samplesperpixel >= 3

    def planes(self, samples: int) -> tuple[Axes, np.ndarray]:
        """The long axes, and each plane's page, layer and sample (..., 3) along them."""
        pages, depth = [("I", self.count)], self.key.imagedepth
        if samples * depth > 1 and self.key.nbytes > LARGEST_PAGE:
            raise FoamError("it has many slices in a page of over 1 GB: save one to a page")
        for end in range(len(self.axes) + 1):  # the other axes lie within a page
            if prod(n for _, n in self.axes[:end]) == self.count:
                pages = list(self.axes[:end])
        axes = [(a, n) for a, n in (*pages, ("Z", depth), ("S", samples)) if n > 1]
        places = np.argwhere(np.ones((self.count, depth, samples), bool))
        return axes, places.reshape(*(n for _, n in axes), 3)

    def pixels(self, number: int) -> np.ndarray:
        """Of one page, as (layers, h, w, samples). The rest of a stack is not loaded."""
        key, file = self.key, self.key.parent.filehandle
        most = sum(key.databytecounts) * (8 if key.compression == 1 else DEFLATION)
        if prod(self.size) > max(MAX_PIXELS, most):  # which would all be allocated first
            raise FoamError(LOST)
        if len(self.pages) < self.count and key.is_final and key.dtype:
            start = key.dataoffsets[0] + number * key.nbytes
            pixels = file.read_array(key.parent.byteorder + key.dtype.char, key.size, start)
        elif page := self.pages[number]:
            parts = zip(page.dataoffsets, page.databytecounts, strict=True)
            ends = [start + length for start, length in parts if start and length]
            if len(ends) < prod(key.chunked) or max(ends) > page.parent.filehandle.size:
                raise FoamError(LOST)  # tifffile would fill in zeros
            pixels = page.asarray()
        else:
            raise FoamError("some of its slices are missing, or kept in a file that is missing")
        return np.moveaxis(pixels.reshape(key.shaped), 0, 3).reshape(key.imagedepth, *self.size, -1)

    def palette(self) -> np.ndarray:
        """Its colours (n, 3), from 0 to 255."""
        colours = np.asarray(self.key.colormap).T
        return colours >> 8 if colours.max() > 255 else colours


def is_tiff(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def series_of(tiff: TiffFile) -> list[Series]:
    """In the file's order."""
    listed, said = len(tiff.pages), tiff.imagej_metadata or {}
    if not listed or not (end := tiff.pages.next_page_offset):
        raise FoamError("it is truncated, or a TIFF with no image in it")
    tiff.filehandle.seek(end)  # tifffile only logs that the chain of pages breaks off
    if tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise FoamError(LOST)
    for image in re.findall(r"<(?:\w+:)?Pixels\b[^>]*", tiff.ome_metadata or ""):
        if prod(map(int, re.findall(r'\bSize[ZCT]="(\d+)', image))) > listed + MOST_PLANES:
            raise FoamError(LOST)  # tifffile would list them all
    found, kind = [], tiff.series[0].kind
    for each in tiff.series:
        axes = list(zip(each.axes, each.shape, strict=True))
        found.append(Series(each.keyframe, each, each.size // each.keyframe.size, axes, each.name))
    if kind == "generic" and said.get("images", 0) > listed:
        raise FoamError(LOST)
    # Of a description that does not fit its pages, tifffile keeps the first page alone.
    if kind == "shaped" and sum(each.count for each in found) == 1 < listed - len(
        tiff.series[0].levels
    ):
        raise FoamError(LOST)
    # Generic series are sorted by their tags, and ImageJ's count knows of no appended pages.
    if (kind == "generic" and listed > 1) or (kind == "imagej" and found[0].count < listed):
        if min(channels := said.get("channels", 1), listed // channels) > 1:
            raise FoamError("its pages do not match the channels that its description lists")
        return [Series(page, [page]) for page in (each.aspage() for each in tiff.pages)]
    return found


def described(axes: Axes) -> str:
    return " x ".join(f"{n} ({TIFF.AXES_NAMES.get(letter, letter)})" for letter, n in axes)


def read_tiff(path: Path, wanted: int | None) -> Raster:
    """One slice, as a viewer shows it."""
    with TiffFile(path) as tiff:
        # Thumbnails are series too, and some programs make a series of each slice.
        found = series_of(tiff)
        key = max((each.key for each in found), key=lambda page: page.size)
        check_pixels(key.imagewidth, key.imagelength)
        is_plain = key.photometric in GREYS and not any(key.extrasamples[:1])
        planes: list[Plane] = []
        for series in (each for each in found if each.key.shape == key.shape):
            axes, places = series.planes(key.samplesperpixel if is_plain else 1)
            if wanted is None and (len(axes) > 1 or "C" in dict(axes)):
                advice = f"choose one from 0 to {places.size // 3 - 1} with geometry.slice"
                raise FoamError(f"it holds {described(axes)} slices: {advice}")
            planes += [(series, p, k, s) for p, k, s in places.reshape(-1, 3).tolist()]
        series, page, layer, sample = planes[index := chosen_slice(wanted, len(planes))]
        pixels = series.pixels(page)[layer, ..., sample:]
        alpha = pixels[..., -len(key.extrasamples)] if key.extrasamples and not is_plain else None
        said = (tiff.imagej_metadata or {}) | {"spacing": None}  # a picture has no depth
        scale = scale_of(series.key, said, found.index(series))
        orientation = int(key.tags.valueof("Orientation", 1))
        colour, remarks = _shown(pixels, series), microscopes.in_tags(key)
        return Raster(colour, alpha, scale, orientation, index, len(planes), remarks)


def _shown(pixels: np.ndarray, series: Series) -> np.ndarray:
    if pixels.dtype.kind == "c":
        raise FoamError("its pixels are complex numbers")
    first, model = pixels[..., 0], series.key.photometric
    top = 1.0 if pixels.dtype.kind == "f" else 2.0**series.key.bitspersample - 1
    if series.is_rgb:
        return pixels[..., :3]
    if model == PHOTOMETRIC.MINISWHITE:
        return top - first
    if model == PHOTOMETRIC.PALETTE:
        return series.palette()[first.astype(np.uint16)]
    if model == PHOTOMETRIC.SEPARATED:
        return (top - pixels[..., :3]) * (1 - pixels[..., 3:4] / top)
    if model in (*GREYS, PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB):  # lightness comes first
        return first
    raise FoamError(f"its colour model, {PHOTOMETRIC(model).name}, is not grey, palette or RGB")


def scale_of(key: TiffPage, said: dict, image: int) -> Scale:
    """From OME's description of that `image`, or what is `said` as by ImageJ, or else the tags."""
    tiff = key.parent
    with suppress(ElementTree.ParseError, IndexError, ValueError):
        if tiff.ome_metadata:
            pixels = ElementTree.fromstring(tiff.ome_metadata).findall(".//{*}Pixels")[image]
            if any((sides := [float(pixels.get(f"PhysicalSize{a}", 0)) for a in "ZYX"])[1:]):
                return Scale(sides, [pixels.get(f"PhysicalSize{a}Unit", "um") for a in "ZYX"])
    fractions = (key.tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "YX")
    down, across = (count / length if length else 0 for count, length in fractions)
    z, unit = said.get("spacing"), said.get("unit")
    if unit is None and tiff.is_imagej and z is not None:
        unit = "pixel" if key.tags.valueof("ResolutionUnit", 1) < 3 else None
    if unit is None:
        return Scale.of_resolution(down, across, RESOLUTION_UNITS.get(key.resolutionunit))
    length, units = metres(unit), [said.get("zunit", unit), said.get("yunit", unit), unit]
    # ImageJ turns a stock resolution into inches or centimetres; other units are a calibration.
    if z is None and (length == INCH or (length == 1e-2 and is_printed(2.54 * across))):
        return Scale.of_resolution(down, across, unit)
    y, x = (1 / count if count else None if length else 1 for count in (down, across))
    # ImageJ writes no spacing of 1, but that is also its depth for slices that were never spaced.
    if z is None and said.get("slices", 1) > 1 and length in (1e-3, 1e-6) and 1 < across <= 5:
        return Scale([1, y, x], units, (f"took its slices to be 1 {unit} apart, like Fiji {KEY}",))
    return Scale([z if isinstance(z, int | float) else None, y, x], units)
