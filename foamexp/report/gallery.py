"""The figures of a report: those drawn from the results, and those that the jobs left."""

import json
import logging
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass, field
from io import BytesIO
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, TypeVar

from PIL import Image as Bitmap
from PIL import ImageOps

from foamexp.io.folder import Folder, Ledger
from foamexp.plotting.panels import Panels
from foamexp.plotting.saving import CAPTION, ROWS, Caption, keep_figure
from foamexp.report import alporas, curves
from foamexp.report.topics import Chart
from foamexp.report.wording import directional
from foamexp.report.wording.density import Law
from foamexp.results.cases import Case
from foamexp.results.upgrade import PICTURES
from foamexp.versions import file_hash

CURVES = {
    "moduli": (
        curves.moduli,
        "Moduli against size",
        "Means over the realizations. Bars and bands, where they are known and large enough to "
        "see, are 95 % intervals. The bounds close in as the rim's share of the domain falls. "
        "For ν the two conditions give estimates, not bounds.",
    ),
    "variation": (
        curves.variation,
        "Scatter against size",
        "The standard deviation of one realization over the mean.",
    ),
    "directions": (
        curves.directions,
        "E by direction",
        "Under a pull within the plane, from the stiffness that the key names. An isotropic foam "
        "gives a level line, and a small sample of one a wavy line.",
    ),
    "directions_in_space": (
        curves.directions_in_space,
        "E by direction",
        "Young's modulus under a pull in each direction, from the stiffness of the largest size. "
        "An isotropic foam gives circles and a sphere.",
    ),
}
DENSITY = Caption(
    "E against density",
    "Young's modulus of the nearest isotropic solid. Bars, where they are known and large enough "
    "to see, are 95 % intervals, and each line is the power law E = C ρⁿ of least squares. The "
    "exponent is near 1 where members stretch, and near 2 where struts bend, or 3 where walls do.",
)

T = TypeVar("T")

logger = logging.getLogger(__name__)
PAGE = 920  # the width that the page has for a figure, in CSS pixels
INCH = 96  # in CSS pixels
SHARPEST = 2  # pixels to a CSS pixel: more are not seen
QUALITY = 80


class Piece(NamedTuple):
    """A picture as a data `uri`, and the size at which to show it, in CSS pixels."""

    uri: str
    width: int
    height: int


@dataclass(frozen=True)
class Image:
    """The PNG at `file` in the folder, as `rows` of pieces, and the `labels` of its cases."""

    file: str
    rows: list[list[Piece]]
    labels: list[str] = field(default_factory=list)


class Plate(NamedTuple):
    caption: Caption
    images: list[Image]


def density_plate(laws: list[Law], folder: Folder) -> Plate:
    return Plate(DENSITY, _curves("density", curves.density, laws, folder))


def chart_plates(charts: tuple[Chart, ...], cases: list[Case], folder: Folder) -> list[Plate]:
    found = [Plate(caption, _curves(stem, draw, cases, folder)) for stem, caption, draw in charts]
    return [plate for plate in found if plate.images]


def alporas_plate(rows: list[alporas.Row], folder: Folder) -> Plate:
    keep_figure(alporas.figure(rows), "alporas", folder)
    image = _image(folder.path / "alporas.png", folder)
    return Plate(Caption(alporas.TITLE, alporas.CAPTION), [image])


def curve_plates(cases: list[Case], folder: Folder) -> list[Plate]:
    found = []
    for name, (draw, title, text) in CURVES.items():
        fitting = [case for case in cases if _has_curve(name, case)]
        found.append(Plate(Caption(title, text), _curves(name, draw, fitting, folder)))
    return [plate for plate in found if plate.images]


def picture_plates(cases: list[Case], folder: Folder, fits_only: bool = False) -> list[Plate]:
    """The pictures that the jobs left, by their captions. Each is shown once."""
    found: dict[Caption, dict[str, Image]] = {}
    jobs = [(case.label, case.texts("job_folder")) for case in cases]
    if any(names for _, names in jobs):  # a sweep's own folder may hold pictures too
        jobs.append(("", []))
    for label, names in jobs:
        for file in _pictures(names or ["."], folder):
            try:
                if not (caption := _caption(file)) or (fits_only and not caption.shows_a_fit):
                    continue
                distinct = found.setdefault(caption, {})
                if (key := file_hash(file)) not in distinct:
                    distinct[key] = _image(file, folder)
            except (OSError, ValueError, TypeError):
                logger.warning(f"cannot read {file} as a picture; the report does without it")
            else:
                distinct[key].labels.extend(filter(None, [label]))
    return [Plate(caption, list(images.values())) for caption, images in found.items() if images]


def _curves(
    name: str, draw: Callable[[list[T]], Panels | None], lines: list[T], folder: Folder
) -> list[Image]:
    """As many figures as the `lines` take."""
    images: list[Image] = []
    for start in range(0, len(lines), curves.MOST_CASES):
        if figure := draw(lines[start : start + curves.MOST_CASES]):
            stem = f"{name}_{len(images) + 1}" if images else name
            keep_figure(figure, stem, folder)
            images.append(_image(folder.path / f"{stem}.png", folder))
    return images


def _has_curve(name: str, case: Case) -> bool:
    if name.startswith("directions"):
        return case.has_stiffness and case.dimension == (2 if name == "directions" else 3)
    if directional.is_needed(case):  # these curves are of K and G
        return False
    return case.has_stiffness and not (case.dimension == 3 and case.results.sizes["size"] == 1)


def _image(file: Path, folder: Folder) -> Image:
    return Image(file.relative_to(folder.path).as_posix(), pieces(file))


def _pictures(jobs: list[str], folder: Folder) -> list[Path]:
    """For each name, the file of the last job that has one. None lies outside the folder."""
    root, found = folder.path.resolve(), {}
    for job in (root / each for each in jobs):
        ledger = Ledger(job)
        for name in (
            ledger.intact() if ledger.exists() else sorted(f.name for f in job.glob("*.png"))
        ):
            if name.endswith(".png") and (file := (job / name).resolve()).is_relative_to(root):
                found[name] = folder.path / file.relative_to(root)
    return list(found.values())


def _caption(file: Path) -> Caption | None:
    with Bitmap.open(file) as picture:
        stored = json.loads(picture.info.get(CAPTION, "null"))
    if stored:
        return Caption(*stored)
    title = PICTURES.get(file.stem)
    return Caption(title, shows_a_fit=file.stem == "cuts") if title else None


def pieces(file: Path) -> list[list[Piece]]:
    """Row by row. Each panel is a piece, so that a phone can show one below the other."""
    with Bitmap.open(file) as stored:
        picture, notes = stored.convert("RGB"), stored.info
    rows = json.loads(notes.get(ROWS, "[[1, 1]]"))
    scale = min(INCH / (notes.get("dpi", [0])[0] or INCH), PAGE / picture.width)
    depths = [0, *accumulate(height for height, _ in rows)]
    ys = [round(picture.height * depth / depths[-1]) for depth in depths]
    found = []
    for top, bottom, (_, count) in zip(ys, ys[1:], rows, strict=False):
        xs = [round(picture.width * k / count) for k in range(count + 1)]
        panels = [picture.crop((xs[k], top, xs[k + 1], bottom)) for k in range(count)]
        found.append([_piece(_trimmed(p) if count == 1 else p, scale) for p in panels])
    return found


def _trimmed(picture: Bitmap.Image) -> Bitmap.Image:
    """Without the white at its sides, for which a phone would shrink a legend."""
    left, _, right, _ = ImageOps.invert(picture).getbbox() or (0, 0, picture.width, 0)
    return picture.crop((max(left - 4, 0), 0, min(right + 4, picture.width), picture.height))


def _piece(picture: Bitmap.Image, scale: float) -> Piece:
    width, height = (max(int(scale * side), 1) for side in picture.size)
    if picture.width > SHARPEST * width:
        picture = picture.resize((SHARPEST * width, SHARPEST * height), Bitmap.Resampling.LANCZOS)
    picture.save(data := BytesIO(), "WEBP", quality=QUALITY, method=2)
    return Piece(f"data:image/webp;base64,{b64encode(data.getvalue()).decode()}", width, height)
