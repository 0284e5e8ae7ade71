"""A volume of pictures: the pages of one TIFF file, or a file for each slice."""

import json
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np
from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from foamexp.errors import FoamError
from foamexp.io.images import microscopes
from foamexp.io.images.rasters import Raster, blaming, read_bitmap
from foamexp.io.images.scales import KEY, Scale
from foamexp.io.images.tiff import (
    GREYS,
    LOST,
    Plane,
    Series,
    described,
    is_tiff,
    scale_of,
    series_of,
)
from foamexp.io.units import metres
from foamexp.io.volumes.industrial import scale_near
from foamexp.io.volumes.volume import (
    DRAWN,
    EXPONENT,
    SINGLE_SLICE,
    Volume,
    chosen,
    plain_type,
    refuse_dataset,
)

COLOURS = ("red", "green", "blue")
LUMINANCE = (0.2125, 0.7154, 0.0721)
STORED_AS = {"C": "channels", "T": "frames", "S": "samples"}
MANY = "it holds several images, where each file is to be one slice: give the path of one stack"
LARGEST_LOG = 2**20  # bytes


def open_tiff(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    # Pages that are taken to be uniform are not compared with one another.
    tiff = files.enter_context(TiffFile(path, is_uniform=False))
    found, notes, form, first = series_of(tiff), [], tiff.tiff, tiff.pages.first
    tiff.filehandle.seek(first.offset)  # tifffile only logs that a description is cut off
    (tags,) = struct.unpack(form.tagnoformat, tiff.filehandle.read(form.tagnosize))
    if tags > len(first.tags) and not first.description:
        raise FoamError(LOST)
    kept = [each for each in found if each.count > 1] if tiff.is_ome else []
    if len(kept) > 1:  # separate scans, and not blocks of one
        names = [each.name for each in kept]
        names = names if len(set(names)) == len(names) else list(map(str, range(len(names))))
        wanted, _, rest = (dataset or "").rpartition("/")
        wanted, dataset = (dataset or "", None) if dataset in names else (wanted or rest, rest)
        kept = [kept[names.index(chosen(names, wanted or None, "images"))]]
    elif len(kept := kept or _without_thumbnails(found)) < len(found):
        notes.append(f"left out {len(found) - len(kept)} of its images as previews")
    # tifffile saves a block of three or four slices as the colours of one page.
    key = kept[0].key
    colour = kept[0].is_rgb and len({each.key.samplesperpixel for each in kept}) == 1
    colour = colour and not (len(kept) > 1 and key.shaped[0] == 4 and key.is_shaped)
    planes: list[Plane] = []
    for series in kept:
        letter, places = _slices(series, colour, None if colour else dataset)
        planes += [(series, p, k, s) for p, k, s in places.reshape(-1, 3).tolist()]
    if len(planes) == 1:
        raise FoamError(SINGLE_SLICE)
    if len(kept) == 1 and letter in STORED_AS:
        notes.append(f"took its {STORED_AS[letter]} for slices along z")
    if 1 < len(kept) < len(planes):
        notes.append(f"took its {len(kept)} blocks of slices for one volume")

    def slices(start: int, stop: int) -> Iterator[np.ndarray]:
        held = None
        for series, page, layer, sample in planes[start:stop]:
            if held != (series, page):
                held, pixels = (series, page), _values(series, page)
            yield _grey(pixels[layer], dataset) if colour else pixels[layer, ..., sample]

    volume = stacked(slices, [f"page {each.key.index + page}" for each, page, _, _ in planes])
    entries = tiff.imagej_metadata or {}
    volume = replace(volume, notes=tuple(notes), is_drawn=DRAWN in entries)
    if isinstance(exponent := entries.get(EXPONENT), int | float) and exponent >= 1:
        volume = replace(volume, exponent=exponent)
    return volume.measured(_scale(key, found.index(kept[0])))


def _without_thumbnails(found: list[Series]) -> list[Series]:
    """Those marked as such, and small single pages: one or two, or one for each slice."""
    found = [each for each in found if not each.key.is_reduced] or found
    height, width = max((each.size for each in found), key=prod)
    full = [s for s in found if s.count > 1 or 2 * s.size[0] > height or 2 * s.size[1] > width]
    slices = sum(each.count for each in full)
    return full if len(found) - len(full) in (1, 2, slices) and slices > 1 else found


def _slices(series: Series, colour: bool, dataset: str | None) -> tuple[str, np.ndarray]:
    """The letter of the axis along which they lie, and each one's page, layer and sample."""
    key, order = series.key, "".join(letter for letter, _ in series.axes)
    if re.search("[XY].*Z|XY", order):
        raise FoamError(f"its axes are in the order {order}: save it as ZYX")
    has_alpha = key.samplesperpixel == 2 and any(key.extrasamples)
    axes, places = series.planes(1 if colour or has_alpha else key.samplesperpixel)
    channels = [i for i, (letter, _) in enumerate(axes) if letter in "CS"]
    if len(axes) == 2 and channels:
        options = [str(n) for n in range(axes.pop(channels[-1])[1])]
        return axes[0][0], places.take(int(chosen(options, dataset, "channels")), channels[-1])
    if len(axes) > 1:
        raise FoamError(f"it holds 4D data, {described(axes)} pages: save one 3D volume of it")
    refuse_dataset(dataset)
    if series.is_rgb and not colour and not (key.is_shaped and key.shaped[0] > 1):
        raise FoamError(f"its slices are of unequal type: page {key.index} is in colour")
    return axes[0][0] if axes else "", places


def _values(series: Series, page: int) -> np.ndarray:
    """As they are stored, also if they are shown inverted, as Fiji's and tifffile's masks are."""
    key, pixels = series.key, series.pixels(page)
    if key.photometric not in (*GREYS, PHOTOMETRIC.PALETTE) and not series.is_rgb:
        raise FoamError("its colour model is not grey, palette or RGB")
    # ImageJ's palette is laid over the measured values.
    if key.photometric != PHOTOMETRIC.PALETTE or key.colormap is None or key.parent.is_imagej:
        return pixels
    return _lightness(series.palette())[pixels.view(np.uint8) if pixels.dtype == bool else pixels]


def _scale(key: TiffPage, image: int = 0) -> Scale:
    """tifffile takes ImageJ's keys too, and writes a resolution of 1 whatever else it was told."""
    tiff = key.parent
    if tiff.is_imagej or tiff.is_ome:
        return scale_of(key, tiff.imagej_metadata or {}, image)
    said = json.loads(text) if (text := key.shaped_description or "").startswith("{") else {}
    return Scale() if key.resolution == (1, 1) else scale_of(key, said, image)


def open_slices(folder: Path, names: list[str], step: int, dataset: str | None) -> Volume:
    """The numbers in the `names` of its files rise by `step`."""

    def read(name: str) -> Raster:
        with blaming(f"its slice {name}"):
            return _read_slice(folder / name)

    # The first slices often miss the specimen, and so are as plain as a data bar.
    first, middle, notes = read(names[0]), read(names[len(names) // 2]).colour, []
    if middle.ndim == 2:
        refuse_dataset(dataset)
    if step > 1:
        notes.append(f"the slices are numbered in steps of {step}, which is taken for no gap {KEY}")
    record = f"{first.remarks}\n{microscopes.beside(folder / names[0])}"
    if bar := microscopes.data_bar(record, _grey(middle, dataset)):
        notes.append(f"cut away the microscope's data bar, the last {bar} rows of each slice")

    def slices(start: int, stop: int) -> Iterator[np.ndarray]:
        return (_grey(read(name).colour, dataset)[: -bar or None] for name in names[start:stop])

    volume = replace(stacked(slices, names), notes=tuple(notes))
    scale = _skyscan(folder / names[0], step) or microscopes.stated_scale(record, middle.shape[1])
    near = scale_near(folder / names[0], volume.shape)
    # Slices that were calibrated after the scan may have been resampled too.
    return volume.measured(scale or (not metres(first.scale.units[2]) and near) or first.scale)


def _read_slice(path: Path) -> Raster:
    if not is_tiff(path):
        if (raster := read_bitmap(path, 0)).slices > 1:
            raise FoamError(MANY)
        return replace(raster, colour=_lightness(raster.colour)) if raster.has_palette else raster
    with TiffFile(path) as tiff:  # by pages, as a slice may keep the description of its whole stack
        series, page = _only_slice(tiff)
        pixels = _values(series, 0)[0]
        colour = pixels[..., :3] if series.is_rgb else pixels[..., 0]
        return Raster(colour, None, _scale(page), remarks=microscopes.in_tags(page))


def _only_slice(tiff: TiffFile) -> tuple[Series, TiffPage]:
    if not (pages := [page.aspage() for page in tiff.pages if not page.aspage().is_reduced]):
        raise FoamError("it is truncated, or a TIFF with no image in it")
    series = Series(page := max(pages, key=lambda each: each.size), [page])
    samples = 1 if series.is_rgb or any(page.extrasamples) else page.samplesperpixel
    planes = sum(4 * each.size > page.size for each in pages) * page.imagedepth * samples
    unlisted = (tiff.imagej_metadata or {}).get("images", 1) * page.nbytes
    if planes > 1 or page.nbytes < unlisted <= tiff.filehandle.size - page.dataoffsets[0]:
        raise FoamError(MANY)
    return series, page


def is_stack(path: Path) -> bool:
    """Whether a TIFF file is known to hold several slices. No pixel is read."""
    try:
        with blaming(path.name), TiffFile(path) as tiff:
            _only_slice(tiff)
    except FoamError as error:
        return str(error).endswith(MANY)
    return False


def _skyscan(first_slice: Path, step: int) -> Scale | None:
    """From the Bruker log that is named like the slices, or else from logs that all agree."""

    def value(key: str) -> float | None:
        found = re.search(rf"(?im)^{re.escape(key)} *= *(\d+[.,]?\d*)", text)
        return float(found[1].replace(",", ".")) if found else None

    logs = {}
    for path in sorted(first_slice.parent.glob("[!.]*.[lL][oO][gG]")):
        with suppress(OSError), path.open("rb") as file:
            text = file.read(LARGEST_LOG).replace(b"\0", b"").decode("latin-1")
            # The reconstruction's pixel is larger than the projection's if it was undersampled.
            scanned = value("Image Pixel Size (um)")
            if size := value("Pixel Size (um)") or scanned:
                skipped = step > 1 and value("Section to Section Step") == step
                logs[path] = (step * (scanned or size) if skipped else None, size, size)
    named = [path for path in logs if first_slice.name.lower().startswith(path.stem.lower())]
    if not named and len(set(logs.values())) != 1:
        return None
    log = max(named or logs, key=lambda path: len(path.name))
    return Scale(logs[log], ["um"] * 3, (f"took the voxel size from {log.name} {KEY}",))


def stacked(slices: Callable[[int, int], Iterator[np.ndarray]], names: list[str]) -> Volume:
    """Of the `slices` from a start to a stop, which must all be like the middle one."""
    middle = len(names) // 2
    size, stored = next((each.shape, each.dtype) for each in slices(middle, middle + 1))

    def checked(name: str, grey: np.ndarray) -> np.ndarray:
        if (grey.shape, grey.dtype) != (size, stored):
            what = "size" if grey.shape != size else "type"
            raise FoamError(
                f"its slices are of unequal {what}: {name} has {grey.shape[1]} x {grey.shape[0]} "
                f"pixels of {grey.dtype}, and {names[middle]} has {size[1]} x {size[0]} of {stored}"
            )
        return grey

    def blocks(start: int, stop: int, depth: int) -> Iterator[np.ndarray]:
        each = map(checked, names[start:stop], slices(start, stop))
        for first in range(start, stop, depth):
            yield np.fromiter(each, (plain_type(stored), size), min(depth, stop - first))

    return Volume((len(names), size[0], size[1]), plain_type(stored), blocks)


def _grey(pixels: np.ndarray, channel: str | None) -> np.ndarray:
    """Grey, also if it was saved as (h, w, 3) colours, or one `channel` of true colours."""
    if pixels.ndim == 2:
        return pixels
    if channel in ("0", "1", "2"):
        return pixels[..., int(channel)]
    if channel is None and (pixels[..., 1:3] == pixels[..., :1]).all():
        return pixels[..., 0]
    return pixels[..., COLOURS.index(chosen(COLOURS, channel, "channels that differ"))]


def _lightness(colours: np.ndarray) -> np.ndarray:
    """Of (..., 3) colours from 0 to 255."""
    return np.rint(colours @ LUMINANCE).astype(np.uint8)
