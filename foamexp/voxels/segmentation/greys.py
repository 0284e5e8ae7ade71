"""A grey volume, smoothed and evenly lit, and the threshold that keeps its amount of solid.

A third grey beyond the solid's, of grains or a stage, must not move that threshold.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from foamexp.arrays import Bools, Floats, Ints
from foamexp.voxels.segmentation.cleaning import Cleaning, Haloes
from foamexp.voxels.segmentation.flaws import mend, unfilled
from foamexp.voxels.segmentation.lighting import (
    DEEP,
    Lighting,
    cuts_of,
    deep,
    is_parted,
    otsu,
    some,
    surroundings,
)
from foamexp.voxels.segmentation.reading import SAMPLE, Reader
from foamexp.voxels.segmentation.regions import (
    Box,
    box_of,
    corners_of,
    is_convex,
    layers,
    middle,
    mosaic,
    spread,
)

SIDE = 112  # voxels, of the part in which dense grains are told from the solid
DIGITS = 4  # of the contrast, to which a threshold is rounded
BLURS = 0, 0.45, 0.5, 0.6, 0.7, 0.85, 1, 1.25, 1.5, 2  # voxels
QUIET = 0.07  # noise over contrast, down to which a volume is smoothed
# Calibrations, on drawn foams: a thin phase's core is the deepest tenth of its purer voxels, and of
# those the ones between these ranks.
PURER, CORE, USUAL = 0.6, 0.1, (0.4, 0.8)
GAPS = 0.02  # of the range of greys: deep voxels that blur brightens more are narrow gaps
OWN = (2 * np.pi) ** -1.5  # a voxel's own weight in a Gaussian blur of one voxel
BETWEEN = 0.3, 0.7  # of the way from one phase's grey to the other's: where a threshold may lie
BAND = 0.1  # of the contrast, on either side of the threshold
FOOT = 0.25  # of the way from the pores' given grey to the solid's, where the outline is drawn
FEW = 0.1  # of the volume
# Times the solid's upper quartile: where a grain begins, and what no junction of walls reaches.
FENCE, DENSE = 1.7, 2.3
ROUNDS = 8
BODY = 0.15  # of the lightest phase, which a stage or a platen holds at least
DIM = 0.05  # of the way to a threshold under a stage: anything fainter is no solid


@dataclass(frozen=True, eq=False)
class Greys:
    """A binned volume (z, y, x) on the file's scale, as it is when `even` in its light, and as the
    `grey` that is smoothed too, and NaN outside the field of view. `unbinned` gives a box of bins.

    `threshold` parts the unbinned phases, if they are `parted`. `digits` are the decimals that
    matter. `ranked` are the sorted greys of a sample before and after binning. The greys of the
    pores and of the solid may be `given`.
    """

    even: Floats
    grey: Floats
    unbinned: Callable[[Box], Floats]
    cleaning: Cleaning
    threshold: float
    digits: int
    parted: bool = False
    ranked: tuple[Floats, Floats] | None = None
    given: Sequence[float] | None = None

    @classmethod
    def of(cls, reader: Reader, fill: float | None, given: Sequence[float] | None) -> "Greys":
        """Read, mend, level and smooth a volume. All statistics come from an unbinned sample."""
        size, shape = reader.choices.bin, reader.unbinned
        indices, known = mosaic(shape, size)
        grey = reader.read(lambda block: unfilled(block, fill))
        low, high = mend(grey)
        if size == 1:
            sample = grey[np.ix_(*indices)]
        else:
            low, high = mend(sample := unfilled(reader.picked(indices), fill))
        span = high - low
        cleaning = Cleaning(reader.corners, (low, high), (low, high), low)
        sample = (sample - low) / (span or 1)
        missing = np.isnan(sample)
        known &= ndimage.minimum_filter(~missing, 5)
        if reader.inside is not None:
            known &= reader.inside[np.ix_(*(index // size for index in indices))]
        if not known.any() or np.ptp(sample[known]) == 0:
            threshold = _foot(given) if given else (low + high) / 2
            digits = _digits(span or 1)
            return cls(grey, grey, grey.__getitem__, cleaning, threshold, digits, given=given)
        sample[missing] = np.median(sample[some(known)])
        if given or reader.solids > 1:
            return cls._unlevelled(reader, grey, cleaning, low + span * sample, known, given)

        ends = np.subtract(sample == sample.max(), sample == sample.min(), dtype=np.int8)
        axes: list[Floats] = [np.linspace(-1, 1, length) for length in shape]
        places = [axis[index] for axis, index in zip(axes, indices, strict=True)]
        smooth = ndimage.gaussian_filter(sample, 1)
        known &= ~stages(smooth, known, (grey[np.ix_(*spread(grey.shape, SAMPLE))] - low) / span)
        inmost = ndimage.gaussian_filter((middle(grey, SIDE) - low) / span, 1 / size)
        # The greys may be inverted, so grains may be dark.
        bright, black = (grains(sign * smooth, known, sign * inmost) for sign in (1, -1))
        known &= ~bright if bright.any() else ~black
        lighting = Lighting.of(smooth, known, places)
        sample, smooth = lighting.levelled(sample, places), lighting.levelled(smooth, places)
        blur, threshold, dark, light, is_sharp = levels(sample, smooth, known, ends)
        sample = ndimage.gaussian_filter(sample, blur)
        sample, threshold = low + span * sample, low + span * threshold
        greys, haloes = (low + span * dark, low + span * light), None
        if bright.any() or black.any():
            haloes = Haloes.of(sample, known, *greys[:: 1 if bright.any() else -1])
        background = low + span * lighting.level
        cleaning = Cleaning(reader.corners, (low, high), greys, background, blur, lighting, haloes)
        voxels = (np.arange(*ends).reshape(-1, size) for ends in reader.corners.T)
        cleaning.level(grey, [each.mean(axis=1) for each in voxels])
        even = np.nan_to_num(grey, nan=background)

        def unbinned(box: Box) -> Floats:
            if size == 1:
                return even[box]
            part, indices = _picked(reader, box)
            cleaning.level(part, list(map(np.add, indices, reader.origin)))
            return part

        # A bin's mean is a blur already, of variance (size² − 1)/12.
        if (left := blur**2 - (size**2 - 1) / 12) > 0:
            cleaning.smooth(grey, np.sqrt(left) / size)
        if haloes:
            haloes.dim(grey if size == 1 else sample)
        ranked = None
        if size > 1:
            bins = grey[np.ix_(*(index[::size] // size for index in indices))]
            ranked = np.sort(sample[~missing]), np.sort(bins[~np.isnan(bins)])
        digits, parted = _digits(span), is_sharp and is_parted(smooth[known])
        return cls(even, grey, unbinned, cleaning, round(threshold, digits), digits, parted, ranked)

    @classmethod
    def _unlevelled(
        cls,
        reader: Reader,
        grey: Floats,
        cleaning: Cleaning,
        sample: Floats,
        known: Bools,
        given: Sequence[float] | None,
    ) -> "Greys":
        """Greys that are given are absolute, and three of them would be taken for uneven light."""
        quiet, side = ndimage.gaussian_filter(sample, 0.7)[known], reader.choices.walls == "dark"
        if given:
            pore, threshold = given[0], _foot(given)
        else:
            threshold = float(cuts_of(quiet, 3)[int(side)])
            pore = float(np.median(quiet[(quiet > threshold) == side]))
        even, digits = np.nan_to_num(grey, nan=pore), _digits(float(np.ptp(sample)))
        cleaning = replace(cleaning, pores=(pore, pore), background=pore, blur=0.7)
        cleaning.smooth(grey, 0.7 / reader.choices.bin)

        def unbinned(box: Box) -> Floats:
            return _picked(reader, box)[0]

        return cls(even, grey, unbinned, cleaning, threshold, digits, True, None, given)

    def within(self, box: Box) -> "Greys":
        def unbinned(part: Box) -> Floats:
            return self.unbinned(box_of(*corners_of(part) + corners_of(box)[0]))

        return replace(self, even=self.even[box], grey=self.grey[box], unbinned=unbinned)

    def level(self, threshold: float) -> float:
        """The binned grey that has as much of the volume above it as `threshold` has unbinned."""
        if self.ranked is None:
            return float(threshold)
        voxels, bins = self.ranked
        below = round(
            np.searchsorted(voxels, np.float32(threshold), "right") / len(voxels) * len(bins)
        )
        return -np.inf if below == 0 else np.inf if below == len(bins) else float(bins[below - 1])

    def ends(self) -> tuple[float, float]:
        """Thresholds just below and just above all the greys."""
        greys, step = self.ranked[0] if self.ranked else self.grey, 10.0**-self.digits
        low, high = float(np.nanmin(greys)) - 2 * step, float(np.nanmax(greys)) + 2 * step
        return round(low, self.digits), round(high, self.digits)

    def threshold_for(self, count: float) -> float:
        """The threshold above which there are nearest to `count` voxels."""

        def grey_of(step: int) -> float:
            return round(step * 10.0**-self.digits, self.digits)

        def excess(step: int) -> float:
            grey, level = self.grey, self.level(grey_of(step))
            return sum(np.count_nonzero(grey[part] > level) for part in layers(grey)) - count

        low, high = (round(end * 10.0**self.digits) for end in self.ends())
        while high - low > 1:
            half = (low + high) // 2
            low, high = (half, high) if excess(half) > 0 else (low, half)
        return grey_of(min(low, high, key=lambda step: abs(excess(step))))


def _foot(greys: Sequence[float]) -> float:
    return greys[0] + FOOT * (greys[1] - greys[0])


def _picked(reader: Reader, box: Box) -> tuple[Floats, list[Ints]]:
    """The file's own voxels in a box of bins, and their indices."""
    indices = [np.arange(*ends) for ends in reader.choices.bin * corners_of(box).T]
    mend(part := reader.picked(indices))
    return np.nan_to_num(part, nan=float(np.nanmedian(part))), indices


def _digits(span: float) -> int:
    return DIGITS - round(float(np.log10(span)))


class Levels(NamedTuple):
    """The least `blur` that quiets the noise, and the `threshold` after it.

    The `dark` and the `light` phase are only noise unless it `is_sharp`: more blur then seems to
    brighten their cores.
    """

    blur: float
    threshold: float
    dark: float = 0
    light: float = 1
    is_sharp: bool = False


def levels(sample: Floats, smooth: Floats, known: Bools, ends: Ints) -> Levels:
    """Of the `known` voxels of a sample, which is `smooth` after a blur of one voxel.

    `ends` are −1 where the file has its least grey, and 1 where it has its greatest.

    Blur moves grey about but keeps its sum. So the light phase's share of the voxels round the
    surface is (mean − dark)/(light − dark), and the threshold is the grey that gives that share.
    """
    cut = otsu(smooth[some(known)])[0]
    phase = smooth > cut
    if phase[known].all() or not phase[known].any():
        return Levels(0, cut)
    share = surroundings(phase)
    cores = (
        _core(-sample, -smooth, 1 - share, known & ~phase),
        _core(sample, smooth, share, known & phase),
    )
    dark, light = (float(sample[core].mean()) for core in cores)
    if light <= dark:
        return Levels(1, cut)
    losses = smooth[cores[0]].mean() - dark, light - smooth[cores[1]].mean()
    is_sharp = bool(min(losses) > -0.5 * (light - dark))
    plain = cores[int(cores[1].sum() > 5 * cores[0].sum())]  # a solid may have a grain of its own
    for blur in BLURS:
        quiet = ndimage.gaussian_filter(sample, blur)
        if quiet[plain].std() <= QUIET * (light - dark):
            break
    surface = known & ndimage.maximum_filter(
        (share > 0.1) & (share < 0.9) | (phase != (share > 0.5)), 3
    )
    if not surface.any():
        return Levels(blur, cut, dark, light, is_sharp)
    shares = (quiet[surface] - dark) / (light - dark)
    if abs(clipped := ends[cores[0]].mean() + ends[cores[1]].mean()) > 0.5:
        # One phase's own grey is lost. The surface is where greys change fastest, so are fewest.
        ways = 0.5 + np.sign(clipped) * np.linspace(0, 0.35, 8)
        way = min(ways, key=lambda way: np.count_nonzero(np.abs(shares - way) < BAND))
    else:
        lit = np.clip(shares.clip(-2 * QUIET, 1 + 2 * QUIET).mean(), 0, 1)
        way = np.clip(np.quantile(shares, 1 - lit), *BETWEEN)
    return Levels(blur, float(dark + way * (light - dark)), dark, light, is_sharp)


def _core(sample: Floats, smooth: Floats, share: Floats, phase: Bools) -> Bools:
    """The voxels deep in a phase. If it is thin, the deepest of its purer ones, less any grains."""
    core = phase & (share >= 1 - DEEP)
    if core.sum() > DEEP * phase.sum() and np.mean(smooth[core] - sample[core]) < GAPS:
        return core
    purity = smooth - OWN * sample  # so that no voxel is chosen for its own noise
    core = deep(share, phase & (purity >= np.quantile(purity[some(phase)], PURER)), CORE)
    low, high = np.quantile(purity[some(core)], USUAL)
    usual = core & (low <= purity) & (purity <= high)
    return usual if usual.any() else core


def stages(smooth: Floats, known: Bools, coarse: Floats) -> Bools:
    """The lightest phase of a sample, if it is a few convex bodies and a dimmer solid is left.

    `coarse` is a grid over the whole volume.
    """
    greys = smooth[some(known)]
    cut = otsu(greys)[0]
    for level in cut, otsu(greys[greys >= cut])[0]:
        pieces = ndimage.label(coarse > level)[0]
        sizes = np.bincount(pieces[pieces > 0], minlength=1)
        bodies = np.flatnonzero(sizes > BODY * sizes.sum())
        if sizes[bodies].sum() > (1 - BODY) * sizes.sum() and all(
            is_convex(pieces == body) for body in bodies
        ):
            near = ndimage.maximum_filter(smooth > level, 7)
            if len(rest := smooth[some(known & ~near)]) and is_parted(rest):
                dark, light = np.quantile(rest, [0.5, 0.99])
                if light - dark > DIM * (level - dark):
                    return near
    return np.zeros_like(known)


def grains(smooth: Floats, known: Bools, part: Floats) -> Bools:
    """The light ones in a sample, with their blur. An unbroken `part` shows what hangs together."""
    greys = smooth[some(known)]
    cut = otsu(greys)[0]
    for _ in range(ROUNDS):  # the densest grains draw Otsu's threshold above the solid
        sizes = np.bincount(ndimage.label(part > cut)[0][part > cut], minlength=1)
        if np.mean(greys > cut) > FEW or sizes.max() > sizes.sum() / 2:
            break
        cut = otsu(np.minimum(greys, cut))[0]
    if greys.min() < cut < greys.max():
        dark, light = np.median(greys[greys < cut]), np.quantile(greys[greys > cut], 0.75)
        near = ndimage.maximum_filter(smooth > dark + FENCE * (light - dark), 3)
        rest = smooth[known & ~near]
        if greys.max() > dark + DENSE * (light - dark) and len(rest) and is_parted(rest):
            return near
    return np.zeros_like(known)
