"""What electron microscopes say of a picture, in their own TIFF tags or in a file beside it."""

import re
from contextlib import suppress
from math import inf
from pathlib import Path

import numpy as np
from tifffile import TiffPage

from foamexp.io.images.scales import Scale
from foamexp.io.units import metres

TAGS = 34118, 34680, 34682, 34683, 50431  # Zeiss, FEI twice, Phenom, TESCAN
LONGEST = 2**20  # bytes of a description
NUMBER = r"(?P<size>[\d.]+(?:[eE][-+]?\d+)?)"
WIDTH = r"^ResolutionX=|^DataSize=|^\$CM_FULL_SIZE "  # of the scan, in pixels
UNIT = r"(?P<unit>\S?m)"
# A pixel's width, its height where that is stated too, and the unit where it is not.
SIDES = (
    (rf"Image Pixel Size *= *{NUMBER} *{UNIT}", None, None),  # Zeiss
    (rf"^PixelWidth={NUMBER}", rf"^PixelHeight={NUMBER}", "m"),  # FEI and Thermo Fisher
    (rf'<pixelWidth unit="{UNIT}">{NUMBER}', rf'<pixelHeight unit="{UNIT}">{NUMBER}', None),
    (rf"PixelSizeX={NUMBER}", rf"PixelSizeY={NUMBER}", "m"),  # TESCAN
    (rf"^\[SemImageFile\].*^PixelSize={NUMBER}", None, "nm"),  # Hitachi
)
# The fourth of the numbers that open Zeiss's tag is the pixel of a display of this width.
ZEISS_PIXEL, ZEISS_DISPLAY = rf"\A\s*(?:[-+.\deE]+\s+){{3}}{NUMBER}\s.*^[AD]P_", 1024
# Zeiss and Hitachi record no height for their bar, and JEOL's size may include it.
UNRECORDED_BAR = r"^[AD]P_[A-Z]|^\[SemImageFile\]|^\$CM_"
RULED = 0.9  # of a row: a scan is too noisy to have so much of one grey


def in_tags(page: TiffPage) -> str:
    """The makers' text in a TIFF page."""
    file, parts = page.parent.filehandle, []
    for tag in filter(None, map(page.tags.get, TAGS)):
        file.seek(tag.valueoffset)
        parts.append(_text(file.read(min(tag.valuebytecount, LONGEST))))
    return "\n".join(parts)


def records(path: Path) -> list[Path]:
    """Hitachi and JEOL keep their text in NAME.txt, and TESCAN in NAME-tif.hdr."""
    header = path.with_name(f"{path.stem}-{path.suffix[1:]}.hdr")
    return [path.with_suffix(".txt"), path.with_suffix(".TXT"), header]


def beside(path: Path) -> str:
    """The text of the first of its `records` that exists."""
    for other in records(path):
        with suppress(OSError), open(other, "rb") as file:
            return _text(file.read(LONGEST))
    return ""


def stated_scale(text: str, width: int) -> Scale | None:
    """None also if the picture, now `width` pixels wide, was resized after it was described."""
    if _count(WIDTH, text) not in (None, width):
        return None
    if bar := _count(r"^\$\$SM_MICRON_BAR ", text):  # JEOL gives its scale bar
        side = _length(rf"^\$\$SM_MICRON_MARKER {NUMBER} *{UNIT}", text, None)
        return _in_metres(side / bar) if side else None
    for across, down, unit in SIDES:
        if side := _length(across, text, unit):
            return _in_metres(side, _length(down, text, unit) if down else None)
    if side := _length(ZEISS_PIXEL, text, "m"):
        return _in_metres(side * ZEISS_DISPLAY / width)
    return None


def data_bar(text: str, grey: np.ndarray) -> int:
    """The rows of lettering at the foot of the picture `grey` (h, w)."""
    height, width = grey.shape
    rows = _count(r"ImageStripSize=|<databarHeight>", text) or 0
    if scanned := _count(r"^ResolutionY=|^\$CM_FULL_SIZE \d+ +", text):
        rows = height - scanned if _count(WIDTH, text) == width else 0
    if not rows and re.search(UNRECORDED_BAR, text, re.MULTILINE):
        rows = _drawn_bar(grey)
    return rows if 0 < rows < height / 2 else 0


def _drawn_bar(grey: np.ndarray) -> int:
    """From the first row of one grey in the lower half, if a plain panel lies under it."""
    lower = grey[len(grey) // 2 :].astype(float)
    ruled = (lower == np.median(lower, axis=1, keepdims=True)).mean(axis=1) >= RULED
    bar = lower[ruled.argmax() :]
    is_panel = len(bar) < len(grey) / 3 and np.mean(bar == np.median(bar)) > 0.5
    return len(bar) if is_panel else 0


def _in_metres(width: float, height: float | None = None) -> Scale:
    return Scale([None, height or width, width], ["m"] * 3)


def _text(content: bytes) -> str:
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return content.decode("utf-16", errors="replace")
    return content.replace("µ".encode(), b"u").decode("latin-1")


def _count(key: str, text: str) -> int | None:
    found = re.search(rf"(?:{key})(\d{{1,9}})", text, re.MULTILINE)
    return int(found[1]) if found else None


def _length(pattern: str, text: str, unit: str | None) -> float | None:
    if found := re.search(pattern, text, re.MULTILINE | re.DOTALL):
        with suppress(ValueError):
            length = float(found["size"]) * (metres(unit or found["unit"]) or 0)
            return length if 0 < length < inf else None
    return None
