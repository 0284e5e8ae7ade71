"""The scanner's blur, noise and greys, from a small part of the scan.

A thin wall of a bright solid looks much like a thicker one of a dim solid. So the part is fitted
with one contrast after another, and each is weighed by how well it fits.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator
from scipy.special import softmax
from skimage.morphology import ball

from foamexp.arrays import Bools, Floats
from foamexp.voxels.restoration.filters import along, blurred, means
from foamexp.voxels.restoration.fit import Fit, fitted, inner
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.restoration.start import first_levels
from foamexp.voxels.segmentation.lighting import cuts_of, otsu
from foamexp.voxels.segmentation.regions import middle

RUNG, RUNGS = 1.1, 12  # from one contrast to the next, and the most to either side
WHITE = 0.15  # the mottle of white noise, over that noise
SATURATED = 2e-3  # of the voxels: no more have the least or the greatest grey by chance
NORMAL = 1.4826  # standard deviations to a median deviation
ROUGH_STEPS = 12
FLAT = 0.3  # of the voxels
# Calibrations.
MOST_MOTTLE = 0.6  # of the noise: more would be the fit's own error, and would stiffen it further
ROUGH = 0.4, 0.8  # of the mottle, for the fits that measure it
# A fit absorbs noise in proportion to its surface, over the square of the length that it resolves.
# And thin walls can fit almost anything, so the likelihood's logarithm falls with each rung.
# The estimate takes the last of each pair, and its interval allows for both.
AREAS, THINNER, UNBLURRED = np.array([0.3, 1.8]), np.array([0, 0.22]), 0.5
# A misfit that exceeds the least by this share, and this contrast, is e times less likely.
ALIKE, LEAST_ALIKE = 0.009, 0.0034
WORSE, LEAST_WORSE = 0.025, 0.004  # likewise, where the search ends
SPREADS = 1.8  # standard deviations of the rungs, to an end of their interval
BRIGHTEST, ROUND_THEM = 0.01, 2  # of the solid's mass, and voxels: what is left out of the misfit


@dataclass(frozen=True, eq=False)
class Estimate:
    """`scanners` fit a part of the scan at rising `rungs` of contrast, with these `fractions`.

    The likeliest is the `middle` of an interval of this half-`width`. The best has `left` a
    residual of this size.
    """

    rungs: Floats
    scanners: list[Scanner]
    fractions: Floats
    middle: float
    width: float
    left: float

    @classmethod
    def of(cls, grey: Floats, first: Scanner) -> "Estimate":
        """Of two solids, it is the second's contrast that is varied."""
        first, left = cls.roughly(grey, first), inf
        levels, scanners, fractions, misfits = first_levels(grey, first), {}, {}, {}
        counted = _without_grains(grey, first)
        for way in 1, -1:
            for rung in range(min(way, 0), way * (RUNGS + 1), way):
                fit = fitted(grey, levels, _raised(first, RUNG**rung), learns=True)
                scanners[rung] = replace(measured(grey, fit), mottle=first.mottle)
                fractions[rung], misfits[rung] = fit.shares[0].mean(), _misfit(fit, first, counted)
                left = min(left, float(inner(fit.residual + fit.grains).std()))
                least = np.min(list(misfits.values()), axis=0)
                bar = least * (1 + WORSE) + (LEAST_WORSE * first.contrast) ** 2
                if rung and all(misfits[rung] > np.maximum(bar, misfits[rung - way])):
                    break
        rungs = sorted(misfits)
        places = np.arange(rungs[0], rungs[-1] + 0.01, 0.05)
        curves = PchipInterpolator(rungs, [misfits[rung] for rung in rungs])(places).T
        units = ALIKE * curves.min(axis=1, keepdims=True) + (LEAST_ALIKE * first.contrast) ** 2
        weights = softmax(-curves / units - np.outer(THINNER, places), axis=1)
        centre = float(weights[-1] @ places)
        width = SPREADS * float(np.sqrt(weights.mean(axis=0) @ (places - centre) ** 2))
        found = [scanners[rung] for rung in rungs], np.array([fractions[rung] for rung in rungs])
        return cls(np.array(rungs, float), *found, centre, width, left)

    @staticmethod
    def roughly(grey: Floats, first: Scanner) -> Scanner:
        """All but the contrast."""
        for share in ROUGH:
            gentle = replace(first, mottle=share * first.mottle)
            rough = fitted(grey, first_levels(grey, first), gentle, ROUGH_STEPS, learns=True)
            first = measured(grey, rough)
        return first

    def giving(self, fraction: float) -> float:
        """The rung that gives the part this fraction, or else the nearer end of the interval."""
        falling = np.minimum.accumulate(self.fractions)
        rung = np.interp(-fraction, -falling, self.rungs)
        return float(np.clip(rung, self.middle - self.width, self.middle + self.width))

    def at(self, rung: float) -> Scanner:
        rows = [(s.pore, s.contrast, s.second, s.halo, s.noise, *s.blurs) for s in self.scanners]
        columns = (float(np.interp(rung, self.rungs, column)) for column in np.transpose(rows))
        pore, contrast, second, halo, noise, *blurs = columns
        greys = replace(self.scanners[0], pore=pore, contrast=contrast, second=second)
        return replace(greys, halo=halo, noise=noise, blurs=tuple(np.round(blurs, 3).tolist()))


def first_guess(grey: Floats, solids: int, is_inverted: bool) -> Scanner:
    """From the histogram. Blur dims thin walls, so the brightest grey is put beyond those seen."""
    quiet = blurred(grey, 0.7).ravel()
    tame = quiet.clip(*np.quantile(quiet, [0.02, 0.98]))  # or grains would be a class
    flat = _flat(grey) if solids == 2 else tame[::3]
    cuts = cuts_of(flat, 3) if solids == 2 else [otsu(flat)[0]]
    pore = float(np.quantile(quiet[quiet <= cuts[0]], 0.3))
    top = 1.15 * (float(np.quantile(quiet[quiet >= cuts[-1]], 0.95)) - pore) or 1.0
    contrast = top
    if solids == 2:
        contrast = float(np.median(flat[(cuts[0] <= flat) & (flat <= cuts[1])])) - pore
    noise = min(noise_of(grey), 0.2 * contrast)
    floor, ceiling = (
        float(end) if np.mean(grey == end) > SATURATED and noise else none
        for end, none in ((grey.min(), -inf), (grey.max(), inf))
    )
    plain = Scanner(pore, contrast, noise=noise, mottle=WHITE * noise, floor=floor, ceiling=ceiling)
    return replace(plain, second=top / contrast - 1, is_inverted=is_inverted)


def _flat(grey: Floats) -> Floats:
    """The greys of the voxels that lie on no slope from one grey to another."""
    quiet = blurred(grey, 0.6)
    slopes = np.linalg.norm(np.gradient(quiet), axis=0)
    return quiet[slopes <= np.quantile(slopes, FLAT)]


def noise_of(grey: Floats) -> float:
    """Roughly, from second differences in the middle of the volume."""
    return _deviation(np.diff(middle(grey, 64), min(2, grey.shape[2] - 1))) / 6**0.5


def measured(grey: Floats, fit: Fit) -> Scanner:
    """With the noise that is left. The mottle is read far from the surface, which absorbs it."""
    scanner, density = fit.scanner, fit.density
    is_sound = (grey > scanner.floor) & (grey < scanner.ceiling)
    noise = NORMAL * float(np.median(np.abs(fit.residual[is_sound]))) if is_sound.any() else 0.0
    seen = along(density, list(map(means, density.shape, grey.shape)))
    near = inner(blurred(np.abs(seen - blurred(seen, 1)), 1.5))
    mottle = _deviation(inner(blurred(fit.residual, 1))[near <= np.quantile(near, 0.25)])
    return replace(
        scanner, noise=noise, mottle=min(max(mottle, WHITE * noise), MOST_MOTTLE * noise)
    )


def _raised(scanner: Scanner, factor: float) -> Scanner:
    if scanner.second:
        return replace(scanner, second=factor * scanner.second)
    return replace(scanner, contrast=factor * scanner.contrast)


def _without_grains(grey: Floats, first: Scanner) -> Bools:
    """Away from the brightest spots. A few grains would otherwise set the grey of thin walls."""
    quiet = blurred(grey, 0.7) - first.pore
    masses = np.sort(quiet[quiet > 3 * first.mottle])
    top = masses[np.cumsum(masses) > (1 - BRIGHTEST) * masses.sum()].min(initial=inf)
    return inner(ndimage.binary_dilation(quiet > top, ball(ROUND_THEM))) == 0


def _misfit(fit: Fit, first: Scanner, counted: Bools) -> Floats:
    """Welsch's bounded mean square, with Mallows' allowance for the noise that was fitted.

    Grains count as misfit, or a dim solid would pass its bright junctions off as grains.
    """
    scale = max(4 * first.noise, 0.1 * first.contrast)
    losses = 1 - np.exp(-((inner(fit.residual + fit.grains)[counted] / scale) ** 2))
    square = scale**2 * losses.sum() / max(losses.size, 1)
    outer, *others = fit.shares
    area = np.mean(outer * (1 - outer)) + sum(np.mean(outer * s * (1 - s)) for s in others)
    absorbed = area / (fit.scanner.blur**2 + UNBLURRED**2) * first.noise * first.mottle / WHITE
    return square + AREAS * absorbed


def _deviation(values: Floats) -> float:
    return NORMAL * float(np.median(np.abs(values - np.median(values))))
