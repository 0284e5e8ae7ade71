"""Which pixels of a picture are wall, and which are pore."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.stats import median_abs_deviation
from skimage.filters import threshold_otsu
from skimage.measure import perimeter_crofton

from foamexp.arrays import Bools, Floats
from foamexp.errors import FoamError
from foamexp.imaging.choices import GUESSED, Choices
from foamexp.imaging.gaps import DIAGONALS, bridges
from foamexp.imaging.labels import label_walls
from foamexp.imaging.margins import margin

SPARSE = 0.25  # a phase with a smaller share of the pixels is the walls, however broken
FAINT = 0.25  # the cover at which a wall still parts two pores, if the noise allows
NOISE_MARGIN = 5  # standard deviations
QUIET = 0.06  # noise over contrast, down to which a picture is smoothed
BLURS = 0.6, 2.5  # pixels: the least that has an effect, and the most that leaves thin walls
OUTLIERS = 2e-4  # of the pixels at each end of the greys: hot and dead ones
GAPS = 2, 6  # pixels: the range of the default gap, which is a wall's width
LEAN = 0.1  # of the contrast: by so much another threshold could as well have been chosen
LEAST_MARGIN = 4  # standard deviations of the noise, above which even that one stays
FRINGE = 2  # pixels, over which a margin's edge is blurred


@dataclass(frozen=True, eq=False)
class Phases:
    """`solid` (h, w) marks the walls, and `cover` (h, w) is the share of each pixel they fill.

    `barrier` (h, w) adds faint walls to `solid`, and the `bridged` gaps of up to `gap` pixels.
    `wall_width` is the mean width in pixels. `threshold` is the typical one in the picture's
    greys, or None for a label image. `blur` is the radius by which noise was smoothed, and
    `masked` says that a margin, unlike the pores in shade, was left out. `noise` is the pores',
    as a share of the contrast.
    """

    solid: Bools
    cover: Floats
    barrier: Bools
    bridged: Bools
    wall_width: float
    gap: float
    light_walls: bool
    threshold: float | None
    blur: float
    masked: bool
    noise: float

    @classmethod
    def of(cls, image: Floats, choices: Choices = GUESSED) -> "Phases":
        """Guess the polarity, even out the light, threshold by Otsu's rule, and close gaps."""
        if image.ndim != 2 or min(image.shape) < 3:
            raise FoamError(f"an image must be a 2D grey array, 3 x 3 or more, not {image.shape}")
        if not np.isfinite(image).all():
            raise FoamError("the image has pixels that are not finite numbers")
        if np.ptp(image) == 0:
            raise FoamError("the image is blank: all its pixels have one value")
        if choices.threshold is None and (walls := label_walls(image)) is not None:
            mask = Choices(walls="light", threshold=0.5, gap=choices.gap)
            return replace(cls.of(walls.astype(float), mask), threshold=None)

        blank = margin(image)
        grey, blur = (image, 0.0) if choices.threshold is not None else _cleaned(image, ~blank)
        light = _light(grey, ~blank, choices.threshold)
        light_walls = choices.walls == "light" if choices.walls else _is_wall_phase(light, ~blank)
        sign = 1 if light_walls else -1
        grey, solid = sign * grey, (light == light_walls) & ~blank
        if masked := _stands_out(grey, solid, blank):
            if not _is_plain(grey, solid, blank):
                blank = ndimage.binary_dilation(blank, iterations=FRINGE)
            solid &= ~blank
            grey[blank] = np.median(grey[~solid & ~blank]) if solid.any() else 0
        threshold = choices.threshold
        if threshold is None and solid.any():
            background = 0.0 if _is_plain(grey, solid, blank) else _background(grey, solid)
            grey -= background
            level = _otsu(grey[~blank])
            if masked:
                grey[blank] = np.minimum(np.median(grey[~blank]), level)
            solid, threshold = grey > level, sign * float(level + np.median(background))
        if not solid.any():
            raise FoamError("the image shows no walls, only a change of light")

        # The median of thin walls would be that of their blurred edges.
        pore_level, wall_level = np.median(grey[~solid]), np.quantile(grey[solid], 0.75)
        cover = np.clip((grey - pore_level) / (wall_level - pore_level), 0, 1)
        barrier = solid.copy()
        pores = grey[~solid & ~blank] if (~solid & ~blank).any() else grey[~solid]
        noise = float(median_abs_deviation(pores, scale="normal") / (wall_level - pore_level))
        if choices.threshold is None:
            barrier |= cover > max(FAINT, NOISE_MARGIN * noise)
        width = _wall_width(solid)
        gap = float(np.clip(round(width), *GAPS)) if choices.gap is None else choices.gap
        bridged = bridges(barrier, gap)
        barrier[bridged], cover[bridged] = True, 1
        guesses = gap, light_walls, threshold, blur, masked
        return cls(solid, cover, barrier, bridged, width, *guesses, noise)

    def leaning(self, step: int) -> "Phases":
        """With a higher threshold and half the gap (-1), or a lower one and twice the gap (1)."""
        seen = self.barrier & ~self.bridged
        level = float(self.cover[~self.barrier].max(initial=0)) - step * LEAN
        if step < 0:
            barrier = seen & (self.cover > level)
        else:
            faintest = max(level, LEAN, LEAST_MARGIN * self.noise)
            barrier = self.barrier | (self.cover > faintest)
        bridged = bridges(barrier, gap := self.gap * 2.0**step)
        cover = np.where(bridged, 1, self.cover)
        return replace(self, cover=cover, barrier=barrier | bridged, bridged=bridged, gap=gap)


def _cleaned(image: Floats, inside: Bools) -> tuple[Floats, float]:
    """Without outliers, smoothed if it is noisy, and the radius of that smoothing."""
    low, high = np.quantile(image[inside], [OUTLIERS, 1 - OUTLIERS], method="nearest")
    if low < high:
        image = np.where(inside, image.clip(low, high), image)
    # A mixed second difference is blind to slopes, and doubles white noise.
    ripple = np.diff(np.diff(image, axis=0), axis=1)[inside[1:, 1:]]
    noise = median_abs_deviation(ripple, scale="normal") / 2 if len(ripple) else 0
    if noise == 0:
        return image, 0.0
    contrast = np.ptp(np.quantile(_levelled(ndimage.uniform_filter(image), inside), [0.1, 0.995]))
    if noise <= QUIET * contrast:
        return image, 0.0
    # A Gaussian of radius σ divides white noise by 2σ√π.
    blur = float(np.clip(noise / (QUIET * contrast * 2 * np.sqrt(np.pi)), *BLURS))
    return ndimage.gaussian_filter(image, blur), blur


def _levelled(image: Floats, inside: Bools) -> Floats:
    """The pixels `inside`, less the mean of a wide neighbourhood."""
    size = max(image.shape) // 4 | 1
    total, weight = (
        ndimage.uniform_filter(a, size)[inside] for a in (image * inside, 1.0 * inside)
    )
    return image[inside] - total / weight


def _light(image: Floats, inside: Bools, threshold: float | None) -> Bools:
    """The lighter phase, roughly unless the `threshold` is given."""
    low, high = image[inside].min(), image[inside].max()
    if threshold is not None:
        if not low <= threshold < high:
            raise FoamError(
                f"geometry.threshold={threshold:g} parts nothing: the image's grey values run "
                f"from {low:g} to {high:g}"
            )
        return image > threshold
    light = image > low
    if np.any(light & inside & (image < high)):
        levelled = _levelled(image, inside)
        light[inside] = levelled > _otsu(levelled)
    return light


def _otsu(values: Floats) -> float:
    """Midway between the means of Otsu's classes, since his threshold hugs one of two peaks."""
    upper = values > threshold_otsu(values)
    return float(values[upper].mean() + values[~upper].mean()) / 2 if upper.any() else values.max()


def _is_plain(grey: Floats, solid: Bools, blank: Bools) -> bool:
    """Whether walls and pores have one grey each, as in a mask."""
    return all(part.any() and np.ptp(grey[part]) == 0 for part in (solid, ~solid & ~blank))


def _stands_out(grey: Floats, solid: Bools, blank: Bools) -> bool:
    """Whether a margin's shade is not the pores'."""
    if not blank.any():
        return False
    pores, walls, outside = (np.median(grey[part]) for part in (~solid & ~blank, solid, blank))
    return bool(abs(outside - pores) > FAINT / 2 * abs(walls - pores))


def _is_wall_phase(phase: Bools, inside: Bools) -> bool:
    """Walls are the sparse phase or, if neither is sparse, the one in fewer pieces."""
    share = phase[inside].mean()
    if min(share, 1 - share) < SPARSE:
        return bool(share < SPARSE)
    return bool((_pieces(phase & inside), share) < (_pieces(~phase & inside), 1 - share))


def _pieces(phase: Bools) -> float:
    """The number of pieces, weighted by area so that specks do not count: (Σa)²/Σa²."""
    areas = np.bincount(ndimage.label(phase)[0].ravel())[1:].astype(float)
    return float(areas.sum() ** 2 / (areas**2).sum())


def _background(grey: Floats, solid: Bools) -> Floats:
    """The grey of the pores under light walls, from an opening a few pores wide."""
    wall_width = _wall_width(solid)
    pore_width = wall_width * (1 - solid.mean()) / solid.mean()
    size = min(int(2 * (pore_width + wall_width)) | 1, min(grey.shape))
    return ndimage.uniform_filter(ndimage.grey_opening(grey, size), size)


def _wall_width(solid: Bools) -> float:
    """Twice the area over the perimeter, of the largest piece so that dust does not count."""
    pieces = ndimage.label(solid, DIAGONALS)[0]
    largest = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
    return float(2 * largest.sum() / perimeter_crofton(largest))
