"""From a file's slabs to a solid, in a box that the specimen fills."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf, prod
from typing import Self

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.errors import FoamError
from foamexp.voxels.segmentation.greys import Greys
from foamexp.voxels.segmentation.outline import Outline, lies_in_air, outline
from foamexp.voxels.segmentation.phases import NO_SOLID, GreyPhases, Labels, is_light, phases_of
from foamexp.voxels.segmentation.reading import Reader, VolumeChoices, kept_shape
from foamexp.voxels.segmentation.regions import (
    SLAB,
    Box,
    Hull,
    Voxels,
    box_of,
    corners_of,
    grid,
    mosaic,
    rescaled,
)

DENSE = 1e-3  # of the volume: a specimen with less of pores has none
RESIN = 0.7  # of what was solid: if less of a box is, when seen alone, the rest was no solid
BLURRED = 3  # voxels, under the surface of such a specimen
CROP = "give the box to solve as geometry.crop, or geometry.crop=[0,0,0,0,0,0] for all of it"


@dataclass(frozen=True, eq=False)
class Scan:
    """`solid` (z, y, x) has its loose pieces, and its bins of this `size` begin at `low`.

    The file's own greys are kept as a `sample`, and as `cuts` across z, y and x. These begin at the
    `origin`, from which their meeting point, the `middle`, and the bins of the specimen's `hull`
    are counted. Each of the `guesses` names the key that repeats it. With a `refusal`, the solid is
    fit only to be shown.

    The `choices` are those for its box. A grey volume keeps that box's `greys`, and labels their
    `phases` and those phases' `labels`, if there are several `solids`. It may be a sample, and only
    this `share` of what is to be solved.

    If the box holds more than the specimen, its solid lies in the bins `inside`, of which the
    fraction is given. The scanner is then estimated from a box of foam, which is `probed`.
    """

    solid: Bools
    threshold: float
    size: int
    low: Ints
    sample: Voxels
    cuts: list[Floats]
    origin: Ints
    middle: Ints
    hull: Hull | None
    guesses: tuple[str, ...]
    warnings: tuple[str, ...]
    refusal: str
    choices: VolumeChoices
    solids: int
    greys: Greys | None
    phases: Ints | None
    inside: Bools | None = None
    probed: Box | None = None
    labels: Sequence[float] = ()
    share: float = 1.0

    @property
    def is_light(self) -> bool:
        return self.choices.walls == "light"

    def is_like(self, other: "Scan") -> bool:
        """Whether it would be segmented into the same bricks."""
        arrays = (self.low, other.low), (self.solid, other.solid), (self.inside, other.inside)
        is_same = all(a is b or np.array_equal(np.asarray(a), np.asarray(b)) for a, b in arrays)
        return is_same and (self.choices, self.probed) == (other.choices, other.probed)

    def probed_in(self, volume: Voxels) -> Box:
        """Of another grid over the same box."""
        own = self.probed or box_of((0, 0, 0), self.solid.shape)
        return rescaled(own, self.solid.shape, volume.shape)

    def within(self, box: Box) -> "Scan":
        """A box of its bins that the specimen fills."""
        solid, low = self.solid[box], corners_of(box)[0]
        fraction = self.choices.fraction and float(np.clip(solid.mean(), 1e-6, 1 - 1e-6))
        return replace(
            self,
            solid=solid,
            low=self.low + self.size * low,
            choices=replace(self.choices, fraction=fraction),
            greys=self.greys and self.greys.within(box),
            phases=None if self.phases is None else self.phases[box],
            inside=None,
            probed=None,
        )


@dataclass(frozen=True, eq=False)
class Found:
    """The specimen in what a `reader` reads, or a `refusal` to guess it.

    Its box `is_final` if it was given, or is a period.
    """

    reader: Reader
    sample: Voxels
    phases: GreyPhases | Labels
    light: bool
    outline: Outline
    refusal: str = ""
    is_final: bool = False

    @classmethod
    def first(cls, reader: Reader, spacing: Sequence[float], is_period: bool) -> Self:
        return cls.of(reader, spacing, reader.choices.crop is None and not is_period, is_period)

    @classmethod
    def of(cls, reader: Reader, spacing: Sequence[float], may_crop: bool, is_period: bool) -> Self:
        survey, walls = reader.survey(), reader.choices.shade
        phases = phases_of(reader, survey, is_final=not may_crop)
        whole = Outline(box_of((0, 0, 0), phases.picture.shape))
        found = cls(reader, survey.rows, phases, walls != "dark", whole, is_final=not may_crop)
        is_plain = isinstance(phases, Labels) or not (phases.greys.given or reader.solids > 1)
        if phases.parted and walls is None and is_plain:
            may_be_loose = isinstance(phases, Labels) and not reader.needs_span
            light, doubt = is_light(phases.phase(True), phases.phase(False), may_be_loose)
            found = replace(found, light=light, refusal=doubt)
        if found.refusal or not phases.parted:
            return found
        if may_crop:
            return found.outlined(spacing)
        if is_period and reader.choices.crop is None and lies_in_air(phases.phase(found.light)):
            return replace(
                found, refusal=f"it lies in air, which bc=periodic does not crop: {CROP}"
            )
        return found

    def outlined(self, spacing: Sequence[float]) -> Self:
        shape = outline(self.phases.phase(self.light), self.phases.known, spacing)
        return replace(self, outline=shape, refusal=shape.doubt and f"{shape.doubt}: {CROP}")

    @property
    def corners(self) -> Ints:
        """Of its box, in the file's voxels."""
        return self.reader.origin + self.reader.choices.bin * corners_of(self.outline.box)

    def solidity(self) -> tuple[float, bool]:
        """The solid's share of its box, and whether that has no pores but in its blurred faces."""
        solid = self.phases.phase(self.light)[self.outline.box]
        is_large = np.diff(self.corners, axis=0).min() > 4 * BLURRED and min(solid.shape) > 2
        return solid.mean(), bool(is_large and solid[1:-1, 1:-1, 1:-1].mean() > 1 - DENSE)

    def fraction_between(self, corners: Ints, fraction: float) -> float:
        """The solid fraction of a box in the file, when the specimen's is the one given."""
        picture, hull = self.phases.picture, self.outline.hull
        if not hull and np.array_equal(corners, self.corners):
            return fraction
        greys = picture[hull.holds(*grid(picture.shape))] if hull else picture[self.outline.box]
        part = picture[box_of(*(corners - self.reader.origin) // self.reader.choices.bin)]
        if self.reader.choices.bin > 1:  # bins may hold whole cells, and then rank by chance
            return scaled_fraction(fraction, greys, part, self.phases.pore(self.light))
        level = np.nanquantile(greys, 1 - fraction if self.light else fraction)
        return float(np.mean(part > level if self.light else part < level))


def scaled_fraction(fraction: float, whole: Floats, part: Floats, pore: float) -> float:
    """That of a `part`, by the sums of the greys, which no blur changes."""
    own, all_ = (float(np.nanmean(each, dtype=float)) - pore for each in (part, whole))
    return float(np.clip(fraction * own / (all_ or own or 1), 1e-6, 1 - 1e-6))


def scan(
    reader: Reader,
    spacing: Sequence[float],
    is_period: bool = False,
    room: float = inf,
    found: Found | None = None,
) -> Scan:
    """Segment a file, which may have been `found` in a first look.

    It is read beyond a given crop only if that fits in `room` bytes.
    """
    choices, warnings = reader.choices, list[str]()
    found = found or Found.first(reader, spacing, is_period)
    shade = "light" if found.light else "dark"
    sample, hull, dense = found.sample, found.outline.hull, False
    given = replace(choices, walls=shade)
    if choices.fraction and choices.crop and not (is_period or found.refusal):
        given, warnings = _weighed(replace(reader, choices=given), found.corners, spacing, room)

    # A box is read and segmented afresh, just as if its crop had been given.
    while not found.refusal and found.outline.box != box_of((0, 0, 0), found.phases.picture.shape):
        low, high = corners = found.corners
        share, dense = found.solidity()
        if dense:
            low, high = low + BLURRED, high - BLURRED
        elif given.fraction:
            given = replace(given, fraction=found.fraction_between(corners, given.fraction))
        given = replace(given, crop=reader.cropped(np.array([low, high])).choices.crop)
        del found
        found = Found.of(replace(reader, choices=given), spacing, may_crop=False, is_period=False)
        if found.phases.parted and found.solidity()[0] < RESIN * share:
            # That outline was of a resin, in which the specimen lies.
            found, given = found.outlined(spacing), replace(given, fraction=choices.fraction)
            hull = found.outline.hull and found.outline.hull.moved(low // choices.bin)
    return replace(scan_of(reader, found, given, sample, dense, warnings), hull=hull)


def scan_of(
    reader: Reader,
    found: Found,
    given: VolumeChoices,
    sample: Voxels,
    dense: bool = False,
    warnings: Sequence[str] = (),
) -> Scan:
    """The solid of the box that was `found` in what a `reader` reads, as the `given` have it."""
    choices, guesses = reader.choices, list[str]()
    if choices.shade is None and not found.refusal:
        guesses.append(f"{given.walls} walls (geometry.walls={given.walls})")
    if given.crop != choices.crop:
        guesses.append(f"what is not foam (geometry.crop={given.crop})".replace(", ", ","))
    solid = found.phases.solid(found.light, given, dense)
    if not (fraction := np.count_nonzero(solid.voxels) / solid.voxels.size):
        raise FoamError(f"{NO_SOLID}: check geometry.walls and geometry.threshold")
    greys = phases = None
    labels: list[float] = []
    if isinstance(found.phases, Labels):
        if reader.solids > 1 and not found.refusal:
            labels = found.phases.solids(found.light).tolist()
            phases = found.phases.numbers(labels, solid.voxels)
    elif fraction < 1 or found.phases.greys.given or reader.solids > 1:
        greys = found.phases.greys
    if solid.is_guessed and (greys is None or choices.way == "threshold"):
        text = np.format_float_positional(solid.threshold, trim="-")
        why = " to give geometry.fraction" if choices.fraction else ""
        guesses.append(f"a threshold of {text} (geometry.threshold={text}){why}")
    middle = found.corners.sum(axis=0) // 2 - reader.origin
    return Scan(
        solid.voxels,
        solid.threshold,
        choices.bin,
        found.reader.origin,
        sample,
        reader.cuts(middle),
        reader.origin,
        middle,
        None,
        tuple(guesses),
        (*warnings, *filter(None, [solid.warning])),
        found.refusal,
        given,
        reader.solids,
        greys,
        phases,
        labels=labels,
    )


def scan_memory(reader: Reader) -> float:
    """An upper estimate of the bytes that `scan` takes, beside the slab that it is handed."""
    sample = prod(len(index) for index in mosaic(reader.unbinned, reader.choices.bin)[0])
    block = min(max(SLAB, prod(reader.shape[1:])), prod(reader.shape))
    return (
        24.0 * prod(kept_shape(reader.shape, reader.choices)) + 80.0 * sample + 24.0 * block + 6e7
    )


def _weighed(
    reader: Reader, corners: Ints, spacing: Sequence[float], room: float
) -> tuple[VolumeChoices, list[str]]:
    """The choices with the fraction of a given crop in place of the specimen's, or a warning."""
    choices, whole = reader.choices, replace(reader, choices=replace(reader.choices, crop=None))
    with suppress(FoamError):  # what the crop leaves out may be flawed
        if scan_memory(whole) + scan_memory(reader) < room:
            found = Found.of(whole, spacing, may_crop=True, is_period=False)
            if choices.fraction and not found.refusal:
                fraction = found.fraction_between(corners, choices.fraction)
                return replace(choices, fraction=fraction), []
    return choices, ["the specimen's outline is not known, so geometry.fraction is that of the box"]
