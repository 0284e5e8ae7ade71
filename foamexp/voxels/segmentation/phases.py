"""The light and the dark phase of a grey or segmented volume, and which of them is the solid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_multiotsu

from foamexp.arrays import Bools, Floats, Ints
from foamexp.errors import FoamError, counted
from foamexp.voxels.segmentation.flaws import fill_value, refuse_blank, refuse_missing
from foamexp.voxels.segmentation.greys import Greys
from foamexp.voxels.segmentation.outline import bounds, without_specks
from foamexp.voxels.segmentation.reading import Reader, Survey, VolumeChoices
from foamexp.voxels.segmentation.regions import (
    CORNERS,
    box_of,
    corners_of,
    is_convex,
    middle,
    typical,
)

NO_SOLID = "the volume shows no solid"
MASKS = 1, 255, 65535  # a volume of one such value is a solid block
BACKGROUND = 0.01  # of the volume: the darkest of noisy greys is rarer
RAMPS = 0.22  # of the steps along a row: blur and noise follow more with another in the same sense
SHEER = 0.85  # of the mean label, beside the background
FEW = 8  # whole numbers in a row: no more are labels, however they lie
# Ties between bins go to the one with more solid round it, then to one side of a wall throughout.
TIES = 2e-3, 1, 3e-3
SIDE = 192  # voxels, of the part that is looked at
CRUMBS = 0.1  # of the volume: light pieces with less may be struts too thin to hang together
WALLS = "give geometry.walls=light or geometry.walls=dark"
CROSS = ndimage.generate_binary_structure(3, 1)
# Of the step between two greys: any blur shifts a border's voxels further, and more noise than this
# would put some in the wrong class.
SHIFT, CLEAN = 0.07, 0.17


@dataclass(frozen=True, eq=False)
class Solid:
    """A `threshold` parts it from the pores, and `is_guessed` unless it goes without saying."""

    voxels: Bools
    threshold: float
    is_guessed: bool = False
    warning: str = ""


def phases_of(reader: Reader, survey: Survey, is_final: bool) -> "GreyPhases | Labels":
    """A volume that `is_final` is not going to be cropped.

    Their `picture` (z, y, x) rises from the dark phase to the light one, if there are two
    (`parted`). The field of view is `known`, or None if it is everything.
    """
    refuse_missing(survey, may_lie_outside=not is_final)
    labelled = _are_labels(survey)
    refuse_blank(reader, survey, labelled)
    choices, values = reader.choices, survey.values.tolist()
    if choices.greys or not labelled:
        return GreyPhases(reader, survey, choices.greys)
    if choices.way == "graded" and len(values) > 2:
        ends = [values[0], values[-1]]
        return GreyPhases(reader, survey, ends[::-1] if choices.walls == "dark" else ends)
    return Labels(reader, survey)


def _are_labels(survey: Survey) -> bool:
    """Labels are whole numbers on a background. They change in single steps, and greys in ramps."""
    values, rows = survey.values, np.where(np.isfinite(survey.rows), survey.rows, np.nan)
    if len(values) <= 2 or np.any(values % 1):
        return len(values) <= 2
    if np.ptp(values) < FEW:
        return True
    if np.mean(ground := rows == values[0]) < BACKGROUND:
        return False
    steps = np.sign(np.diff(rows))
    ramps = np.count_nonzero(steps[..., 1:] * steps[..., :-1] > 0) / max(np.nansum(steps**2), 1)
    # Labels that rise along the rows are ramps, but none leads down to their pores.
    heights, edge = rows - values[0], ndimage.binary_dilation(ground, np.ones((1, 1, 3))) & ~ground
    is_sheer = edge.any() and np.nanmean(heights[edge]) > SHEER * np.nanmean(heights[~ground])
    return bool(ramps < RAMPS or (is_sheer and not is_convex(~ground)))


class GreyPhases:
    def __init__(self, reader: Reader, survey: Survey, greys: Sequence[float] | None) -> None:
        if reader.solids > 2:
            raise FoamError(
                f"the lists under material describe {reader.solids} solids, but no more "
                "than 2 are told apart by their greys: give a volume of labels"
            )
        if reader.solids == 2 and (greys or reader.choices.way != "restore"):
            raise FoamError(
                "two solids are told apart by their greys only with geometry.segmentation=restore, "
                "and without geometry.greys"
            )
        self.greys = Greys.of(reader, None if greys else fill_value(survey.rows, stray=0.1), greys)
        self.picture, given = self.greys.grey, reader.choices.threshold
        self.threshold = self.greys.threshold if given is None else given
        self.parted = self.greys.parted or given is not None or bool(greys)
        known = ~np.isnan(self.picture)
        self.known = None if known.all() else known

    def phase(self, light: bool) -> Bools:
        """One phase, whatever fraction is given."""
        return self._beyond(self.threshold, light)

    def solid(self, light: bool, choices: VolumeChoices, dense: bool = False) -> Solid:
        """That phase as the choices have it. A `dense` specimen may have no pores."""
        greys, grey, threshold = self.greys, self.picture, choices.threshold
        if choices.fraction is not None:
            count = choices.fraction * grey.size
            above = count if light else grey.size - np.count_nonzero(np.isnan(grey)) - count
            threshold = greys.threshold_for(above)
        elif threshold is not None:
            _check(threshold, *greys.ends())
        elif self.parted:
            threshold = greys.threshold
        elif dense:
            threshold = greys.ends()[not light]
        else:
            raise FoamError(
                f"{NO_SOLID}: its greys are noise round one value. If it does hold a specimen, "
                "give geometry.threshold or geometry.fraction, or for two solids a material.young "
                "with two values"
            )
        voxels, warning = self._beyond(threshold, light), ""
        fraction = np.count_nonzero(voxels) / voxels.size
        if not (greys.parted or greys.given) and fraction < 1:
            warning = (
                "the grey values do not part into two phases, so the solid may be only noise: "
                "look at the cuts"
            )
        return Solid(voxels, threshold, choices.threshold is None, warning)

    def pore(self, light: bool) -> float:
        """Its value in the picture."""
        return self.greys.cleaning.pores[not light]

    def _beyond(self, threshold: float, light: bool) -> Bools:
        level = self.greys.level(threshold)
        return self.picture > level if light else self.picture <= level


class Labels:
    """All labels but the lowest are light. The picture is their share of each bin."""

    def __init__(self, reader: Reader, survey: Survey) -> None:
        values, given = survey.values, reader.choices.threshold
        # A label can lie round the specimen only if the pores and the solids leave one over.
        fill = _fill_of_labels(survey, given) if len(values) > reader.solids + 1 else None
        self.values, self.is_binned = values[values != fill], reader.choices.bin > 1
        self.reader, self.parted, self.known = reader, len(self.values) > 1, None
        self.threshold = float(self.values[:2].mean()) if given is None else given
        self.picture = reader.read(lambda block: block > self.threshold, bool)
        if fill is not None or survey.missing:
            self.known = reader.read(lambda block: np.isfinite(block) & (block != fill), bool) == 1

    def phase(self, light: bool, fraction: float | None = None) -> Bools:
        known = True if self.known is None else self.known
        if not self.is_binned:
            return (self.picture == light) & known
        return fullest(abs(self.picture - (not light)) * known, fraction)

    def pore(self, light: bool) -> float:
        return float(not light)

    def solid(self, light: bool, choices: VolumeChoices, dense: bool = False) -> Solid:
        if not self.parted:
            value, is_given = self.values[0], choices.threshold is not None
            is_mask = light and value in MASKS
            if (value > self.threshold) != light if is_given else not (is_mask or dense):
                raise FoamError(f"{NO_SOLID}: all its voxels are {value:g}")
            voxels = self.phase(True) | self.phase(False)
            return Solid(voxels, value - light, not (is_given or is_mask))
        if choices.fraction is not None and not self.is_binned:
            raise FoamError(
                "geometry.fraction cannot be met: the volume is segmented already, with a solid "
                f"fraction of {self.phase(light)[self.reader.inside].mean():.4g}"
            )
        _check(self.threshold, self.values[0], self.values[-1])
        is_guessed = choices.threshold is None and len(self.values) > 2
        return Solid(self.phase(light, choices.fraction), self.threshold, is_guessed)

    def solids(self, light: bool) -> Floats:
        """The label of each of the material's solids."""
        values, solids = self.values[(self.values > self.threshold) == light], self.reader.solids
        if (inside := self.reader.inside) is not None and solids < len(values) <= FEW:
            bins = (self.reader.read(partial(np.equal, value), bool)[inside] for value in values)
            values = values[[each.any() for each in bins]]
        if len(values) != solids:
            raise miscounted(solids, counted(max(len(values), 1), "label"))
        return values

    def numbers(self, labels: Sequence[float], solid: Bools) -> Ints:
        """Which of those `labels` fills the most of each bin, counted from 0."""
        covers = [self.reader.read(partial(np.equal, value), bool) for value in labels]
        own = solid if self.reader.inside is None else solid & self.reader.inside
        if not (self.is_binned or np.any(covers, axis=0)[own].all()):  # the survey missed one
            raise miscounted(len(labels), "more labels")
        return np.argmax(covers, axis=0).astype(np.uint8)


def fullest(cover: Floats, fraction: float | None = None) -> Bools:
    """The bins with the most `cover` of solid, as many as keep its fraction or give another."""
    count = round(cover.sum(dtype=float) if fraction is None else fraction * cover.size)
    if count in (0, cover.size):
        return np.full(cover.shape, count > 0)
    for axis in range(3):
        ndimage.correlate1d(cover, TIES, axis, output=cover)
    level = np.partition(cover.ravel(), -count)[-count]
    solid, tied = cover > level, np.flatnonzero(cover == level)
    solid.flat[tied[: count - np.count_nonzero(solid)]] = level > 0
    return solid


def miscounted(solids: int, labels: str) -> FoamError:
    return FoamError(
        f"the lists under material describe {solids} solids, but the volume has "
        f"{labels} for them: give one value for all, or one for each"
    )


def _fill_of_labels(survey: Survey, threshold: float | None) -> float | None:
    """Beside a lowest label round the specimen, the next is its pores, which lie all over it."""
    fill, (lowest, second, *_) = fill_value(survey.rows, stray=1e-3), survey.values
    if fill != lowest:
        return fill
    if threshold is not None:
        return fill if threshold >= second else None
    own, whole = (np.argwhere(each) for each in (survey.rows == second, survey.rows != fill))
    if not len(own) or np.prod(np.ptp(own, axis=0) + 1) < np.prod(np.ptp(whole, axis=0) + 1) / 2:
        raise FoamError(
            f"its label {second:g} lies in one part of it alone, so it may be a pore or a grain: "
            f"add geometry.threshold={second + 0.5:g} for a pore, or {second - 0.5:g} for a grain"
        )
    return fill


def _check(threshold: float, low: float, high: float) -> None:
    if not low <= threshold <= high:
        raise FoamError(
            f"geometry.threshold={threshold:g} parts nothing: the volume's grey values run "
            f"from {low:g} to {high:g}"
        )


def is_light(light: Bools, dark: Bools, may_be_loose: bool = False) -> tuple[bool, str]:
    """Whether the solid is the light phase, and a message if that cannot be told."""
    light_box, dark_box = (corners_of(bounds(without_specks(p)[0])) for p in (light, dark))
    # On how many of the six sides each phase lies beyond the other.
    beyond = (light_box - dark_box) * [[-1], [1]]
    if np.count_nonzero(beyond > 0) >= 4:
        inner = dark[box_of(*dark_box)]
        if axes_spanned(inner) < 3 or is_convex(inner):  # pores, in a solid that closes them
            return True, ""
        rind = (0.15 * np.array(inner.shape)).astype(int)  # which holds the air round a cylinder
        pores = ~inner[box_of(rind, inner.shape - rind)]
        if pores.mean() > 0.5 or not axes_spanned(pores):
            return False, ""
        return True, (
            f"the light phase may be air round a dense solid, or a skin or a holder: {WALLS}, and "
            "geometry.crop to leave out what is not foam"
        )
    light, dark = light[box_of(*light_box)], dark[box_of(*light_box)]
    share = light.sum() / (light.sum() + dark.sum())
    if not axes_spanned(light):
        if may_be_loose and share < 0.5:
            return True, ""
        if share > CRUMBS:
            return False, ""
        return True, f"the light phase does not span it, and may be pores or broken struts: {WALLS}"
    if share > 0.5 and not (beyond < 0).any() and axes_spanned(dark) == 3:
        return True, (
            f"the light phase fills {100 * share:.0f} % of it and both phases span it, so it may "
            f"be a dense solid with open pores, or a foam with inverted greys: {WALLS}"
        )
    return True, ""


def axes_spanned(phase: Bools) -> int:
    """The most axes along which one piece joins the faces. The rarer phase joins at corners too."""
    phase = middle(phase, SIDE)
    pieces = ndimage.label(phase, CORNERS if phase.mean() < 0.5 else None)[0]
    spanning = [np.intersect1d(pieces.take(0, axis), pieces.take(-1, axis)) for axis in range(3)]
    return int(np.bincount(np.concatenate(spanning), minlength=1)[1:].max(initial=0))


def unblurred_cuts(grey: Floats, classes: int) -> list[float]:
    """The thresholds between so many greys, if the voxels at their borders have those greys too."""
    part = grey[typical(grey > grey[:: -(-len(grey) // 32)].mean(), 64)]
    if np.count_nonzero(np.histogram(part, 256)[0]) < classes:
        return []
    found = np.digitize(part, threshold_multiotsu(part.ravel(), classes) + np.ptp(part) / 512)
    is_border = ndimage.morphological_gradient(found, footprint=CROSS) > 0
    if len(np.unique(found[is_border])) < classes:
        return []
    own = np.array(ndimage.median(part, found, range(classes)))
    step, misses = np.diff(own).min(), part - own[found]
    shifts = ndimage.mean(misses, np.where(is_border, found, -1), range(classes))
    is_sharp = np.abs(shifts).max() < SHIFT * step and misses.std() < CLEAN * step
    return ((own[1:] + own[:-1]) / 2).tolist() if is_sharp else []
