"""One DICOM file, through pydicom: what its header says of each frame, and their pixels.

This module is also a plugin of pydicom's, which hands it JPEG and its relatives for imagecodecs.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.rasters import DEFLATION, MAX_PIXELS
from foamexp.io.volumes.volume import TRUNCATED

if TYPE_CHECKING:  # it is slow to load
    from pydicom import Dataset
    from pydicom.pixels.decoders.base import DecodeRunner
    from pydicom.uid import UID

STANDARD = "1.2.840.10008"  # the root of the identifiers that are no maker's own
CODECS = {
    f"{STANDARD}.1.2.4.{number}": codec
    for codec, numbers in {
        "jpeg": (50, 51, 57, 70),
        "jpegls": (80, 81),
        "jpeg2k": (90, 91, 201, 202, 203),
    }.items()
    for number in numbers
}
DECODER_DEPENDENCIES = dict.fromkeys(CODECS, ("imagecodecs",))
PLUGIN = "foamexp"
ITEM = 8  # bytes that stand before a compressed frame


class Grid(NamedTuple):
    """What the slices of one volume have in common.

    `file` is set for one that is a volume by itself. A grey is `inversion` less the stored value.
    """

    file: Path | None
    size: tuple[int, int]
    pixel: tuple[float | None, float | None]  # millimetres along y and x
    orientation: tuple[float, ...]
    storage: tuple[int, int]
    inversion: int | None


class Frame(NamedTuple):
    """Lengths are in millimetres. `phase` tells apart the passes of a series over one place."""

    path: Path
    place: int  # in its file
    name: str
    grid: Grid
    series: str
    series_number: str
    description: str
    phase: tuple[str, ...]
    number: int | None
    position: tuple[float, ...] | None
    orientation: tuple[float, ...]
    between: float | None
    thickness: float | None
    rescale: tuple[float, float]
    padding: tuple[float, ...]  # the least and the greatest stored value that are no image


def frames_of(path: Path) -> list[Frame]:
    """None of a localizer, a picture in colour, or a file that is no image."""
    import pydicom

    with path.open("rb") as file:
        header = pydicom.dcmread(file, defer_size=2**16, stop_before_pixels=True, force=True)
        left = path.stat().st_size - file.tell()
    syntax = _syntax(header)
    if not header.get("Rows") or not (left or syntax.is_deflated):
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        is_private = kind and not STANDARD.startswith(kind[: len(STANDARD)])
        if is_private or (kind and kind.name != kind and "Image" not in kind.name):
            return []
        raise FoamError("it is truncated, or is no DICOM image")
    is_grey = (header.get("PhotometricInterpretation") or "MONO").startswith("MONO")
    if not is_grey or "LOCALIZER" in (header.get("ImageType") or ""):
        return []
    count, pixels = int(header.get("NumberOfFrames") or 1), header.Rows * header.Columns
    least = count * (ITEM if syntax.is_encapsulated else pixels * header.BitsAllocated / 8)
    if syntax.is_deflated:
        left = DEFLATION * path.stat().st_size
    if least > left or (syntax.is_encapsulated and pixels > MAX_PIXELS):
        claim = f"{header.Columns} x {header.Rows} x {count}"
        raise FoamError(f"{TRUNCATED} (its header calls for {claim})")
    return [_frame(path, header, place, count) for place in range(count)]


def _syntax(header: "Dataset") -> "UID":
    """A file without a preamble may not state it, and is then not compressed."""
    from pydicom import uid

    is_implicit, is_little = header.original_encoding
    explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
    found = uid.ImplicitVRLittleEndian if is_implicit else explicit
    stated = header.file_meta.get("TransferSyntaxUID") or found
    if not stated.is_transfer_syntax:
        raise FoamError(f"it is truncated, or its transfer syntax, {stated}, is not supported")
    return stated


def _frame(path: Path, header: "Dataset", place: int, count: int) -> Frame:
    """An enhanced file keeps values in functional groups, which are a frame's own or shared."""
    own = (header.get("PerFrameFunctionalGroupsSequence") or [])[place : place + 1]
    groups = [*own, *(header.get("SharedFunctionalGroupsSequence") or [])]

    def value(keyword: str, group: str = "") -> Any:
        items = [item for each in groups if group for item in each.get(f"{group}Sequence") or []]
        found = (item.get(keyword) for item in (*items, header))
        return next((each for each in found if each not in (None, "")), None)

    def numbers(keyword: str, group: str = "") -> tuple[float, ...]:
        said = value(keyword, group)
        return () if said is None else tuple(np.ravel(np.array(said, float)).tolist())

    def number(keyword: str, group: str = "") -> float | None:
        return next(iter(numbers(keyword, group)), None)

    position = numbers("ImagePositionPatient", "PlanePosition")
    orientation = numbers("ImageOrientationPatient", "PlaneOrientation")
    if not position and (location := number("SliceLocation")) is not None:
        position, orientation = (0, 0, location), ()
    down, across, *_ = *numbers("PixelSpacing", "PixelMeasures"), None, None
    is_signed, bits = header.get("PixelRepresentation", 0), header.get("BitsStored")
    is_inverted = header.get("PhotometricInterpretation") == "MONOCHROME1"
    grid = Grid(
        path if count > 1 and "ConcatenationUID" not in header else None,
        (header.Rows, header.Columns),
        (down, across),
        tuple(round(cosine, 2) for cosine in orientation),
        (header.BitsAllocated, is_signed),
        (-1 if is_signed or not bits else 2**bits - 1) if is_inverted else None,
    )
    phase = [value(key) for key in ("AcquisitionNumber", "EchoNumbers", "ImageType")]
    phase += [value("TemporalPositionIdentifier"), value("TemporalPositionIndex", "FrameContent")]
    phase += [value("ReferencedSegmentNumber", "SegmentIdentification")]
    limits = numbers("PixelPaddingValue") + numbers("PixelPaddingRangeLimit")
    if is_signed:  # writers mix up the two types that these may have
        limits = tuple(limit - 2**16 if limit >= 2**15 else limit for limit in limits)
    rescale = (
        number(f"Rescale{key}", "PixelValueTransformation") for key in ("Slope", "Intercept")
    )
    first = value("ConcatenationFrameOffsetNumber") or 0
    return Frame(
        path,
        place,
        f"{path.name} (frame {place + 1})" if count > 1 else path.name,
        grid,
        str(value("SeriesInstanceUID") or value("SeriesNumber")),
        "" if (series := number("SeriesNumber")) is None else f"{series:.0f}",
        " ".join(str(value("SeriesDescription") or "").split()),
        tuple(map(str, phase)),
        first + place if count > 1 else value("InstanceNumber"),
        position if len(position) == 3 else None,
        orientation,
        abs(number("SpacingBetweenSlices", "PixelMeasures") or 0) or None,
        number("SliceThickness", "PixelMeasures"),
        (next(rescale) or 1, next(rescale) or 0),
        (min(limits), max(limits)) if limits else (),
    )


def pixels_of(path: Path, frames: Sequence[Frame]) -> Iterator[np.ndarray]:
    """The stored values of these `frames` of a file, of which one is in memory at a time."""
    import pydicom
    from pydicom.pixels import get_decoder, iter_pixels

    # Without its preamble, or deflated as a whole, a file cannot be entered in the middle.
    with path.open("rb") as file:
        has_preamble = file.read(132)[128:] == b"DICM"
    stated = has_preamble and pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID")
    source: Path | Dataset = path
    if not (syntax := stated) or syntax.is_deflated:
        source = pydicom.dcmread(path, force=True)
        source.file_meta.TransferSyntaxUID = syntax = _syntax(source)
    plugin = PLUGIN if syntax in CODECS else ""
    try:
        decoder = get_decoder(syntax)
    except NotImplementedError:
        raise FoamError(f"its compression, {syntax.name}, is not supported") from None
    if plugin and plugin not in decoder.available_plugins:
        decoder.add_plugin(plugin, (__name__, "decode"))
    places = [frame.place for frame in frames]
    yield from iter_pixels(source, indices=places, raw=True, decoding_plugin=plugin)


def is_available(syntax: str) -> bool:
    return syntax in CODECS


def decode(frame: bytes, runner: "DecodeRunner") -> bytes:
    import imagecodecs

    if b"\xff\xd9" not in frame[-16:] + frame.rstrip(b"\0")[-2:]:  # decoders would make up the rest
        raise ValueError("a frame lacks its end")
    pixels = getattr(imagecodecs, f"{CODECS[runner.transfer_syntax]}_decode")(frame)
    return pixels.astype(runner.pixel_dtype).tobytes()
