"""The bricks of a grey scan, by restoration."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq
from threadpoolctl import threadpool_limits

from foamexp.arrays import Floats, Ints
from foamexp.errors import FoamError
from foamexp.voxels.domain import Spacing
from foamexp.voxels.restoration.blocks import cut, restored
from foamexp.voxels.restoration.estimate import Estimate, first_guess, measured
from foamexp.voxels.restoration.fit import BLURS, Fit, fitted
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.restoration.start import first_levels
from foamexp.voxels.segmentation.bricks import Bricks, exponent_of
from foamexp.voxels.segmentation.greys import Greys
from foamexp.voxels.segmentation.measures import wall_thickness
from foamexp.voxels.segmentation.regions import Box, box_of, typical
from foamexp.voxels.segmentation.scan import Scan

PROBE = 44  # voxels a side, of the part from which the scanner is estimated
DENSE = 0.62  # of a specimen: if more is solid, its pores are fitted
THICK = 4.5  # voxels or bricks across a wall, from which on no finer ones are needed
REFINEMENTS, MOST_BRICKS = (1.0, 1.5, 2.0), 5e6
OFFSET = 0.4  # of the levels, by which a weighed fraction may move the surface
CLEARER = 0.9  # of what one solid leaves of a scan: two must leave less
SHOWN = 17, 160, 160  # voxels, of the slab whose middle slice is drawn


class Comparison(NamedTuple):
    """One slice (y, x) of the `scan`, of its solid's `density`, and of that `scanned` again."""

    scan: Floats
    density: Floats
    scanned: Floats


@dataclass(frozen=True, eq=False)
class Restoration:
    """The `grey` volume (z, y, x), which is the file's times the `sign`, and its `scanner`.

    The scan fits a `dimmer` solid about as well. Surfaces are fitted on a grid that is `fine` times
    as fine as the scan's, and bricks are `refine` times as fine.
    """

    grey: Floats
    sign: int
    spacing: Spacing
    scanner: Scanner
    dimmer: Scanner
    fine: int
    refine: float
    exponent: float

    @classmethod
    def of(cls, scan: Scan, greys: Greys, spacing: Spacing) -> Self:
        is_inverted = scan.solids == 1 and scan.solid.mean() > DENSE
        sign = 1 if scan.is_light != is_inverted else -1
        grey, probe = greys.even if sign > 0 else -greys.even, typical(scan.solid, PROBE)
        with threadpool_limits(1):
            scanner, dimmer = _scanners(scan, greys, sign, bool(is_inverted))
            part = np.ascontiguousarray(grey[probe])
            if scan.size > 1:
                scanner, dimmer = _binned(part, scanner, dimmer, scan.size)
            fit = fitted(part, first_levels(part, scanner), scanner)
        rarer = fit.shares[0] > 0.5
        solid = rarer != is_inverted
        thickness = wall_thickness(rarer, spacing) / 2 if rarer.any() else THICK
        if scanner.second and (second := rarer & (fit.shares[1] > 0.5)).any():
            thickness = min(thickness, wall_thickness(second, spacing) / 2)
        refine = scan.choices.refine or _refinement(scan, thickness, float(solid.mean()))
        fine = 2 if thickness < THICK or refine > 1 else 1
        return cls(grey, sign, spacing, scanner, dimmer, fine, refine, exponent_of(solid, spacing))

    def levels(self, advance: Callable[[float], None] | None = None) -> Floats:
        return restored(self.grey, self.scanner, self.fine, advance)

    def within(self, box: Box) -> Self:
        return replace(self, grey=self.grey[box])

    def bricks(self, levels: Floats, fraction: float | None = None) -> Bricks:
        """With a `fraction`, the surface is moved along its normal until it holds that much."""
        shape = [round(self.refine * n) for n in self.grey.shape]

        def shares_at(offset: float) -> Ints:
            shares = cut(levels[0], self.fine, shape, offset)
            return np.invert(shares, out=shares) if self.scanner.is_inverted else shares

        @cache
        def excess(offset: float) -> float:
            return float(shares_at(offset).mean() / 255 / (fraction or 1) - 1)

        offset = 0.0
        if fraction:
            offset = -OFFSET if (excess(0) > 0) != self.scanner.is_inverted else OFFSET
            with suppress(ValueError):  # it is out of reach
                offset = brentq(excess, 0, offset, xtol=5e-4)
        shares, phases = shares_at(offset), None
        if self.scanner.second:  # they are numbered in rising order of the file's grey
            phases = ((cut(levels[1], self.fine, shape) > 127) == (self.sign > 0)).view(np.uint8)
        z, y, x = (np.multiply(self.spacing, self.grey.shape) / shape).tolist()
        return Bricks(shares > 0, (z, y, x), shares, phases, self.exponent)

    def rescanned(self, levels: Floats) -> Self:
        """As if these levels were the true solid. Its noise is the real one, from another place."""
        fit = self._at(levels)
        noise = np.roll(fit.residual, [n // 2 for n in self.grey.shape], (0, 1, 2))
        grey = self.scanner.scanned(fit.density, self.grey.shape) + noise
        return replace(self, grey=grey.clip(self.scanner.floor, self.scanner.ceiling))

    def comparison(self, levels: Floats) -> Comparison:
        low = (np.subtract(self.grey.shape, SHOWN) // 2).clip(0)
        slab = self.within(box := box_of(low, low + SHOWN))
        fit, z = slab._at(levels[:, *box]), len(slab.grey) // 2
        scanned = self.scanner.scanned(fit.density, slab.grey.shape)[z]
        scanned = scanned.clip(self.scanner.floor, self.scanner.ceiling)
        density = fit.density[self.fine * z : self.fine * (z + 1)].mean(axis=0)
        density = 1 - density if self.scanner.is_inverted else density
        return Comparison(self.sign * slab.grey[z], density, self.sign * scanned)

    def greys(self, scanner: Scanner) -> list[float]:
        """Of the pores and of each solid, on the file's scale."""
        heights = [0, 1, 1 + scanner.second][: 2 + bool(scanner.second)]
        greys = [self.sign * (scanner.pore + scanner.contrast * height) for height in heights]
        return greys[::-1] if scanner.is_inverted else greys

    def _at(self, levels: Floats) -> Fit:
        return fitted(np.ascontiguousarray(self.grey), levels, self.scanner, 0, self.fine)


def _scanners(scan: Scan, greys: Greys, sign: int, is_inverted: bool) -> tuple[Scanner, Scanner]:
    """The likeliest for the file's own voxels, and the one with the dimmest solid that fits too."""
    choices, box = scan.choices, typical(scan.solid, -(-PROBE // scan.size))
    part = sign * greys.unbinned(box)
    first = first_guess(part, scan.solids, is_inverted)
    if greys.given:
        pore, solid = sorted(sign * grey for grey in greys.given)
        known = replace(first, pore=pore, contrast=solid - pore)
        scanner = replace(Estimate.roughly(part, known), pore=pore)
        return scanner, scanner
    estimate = Estimate.of(part, first)
    if scan.solids > 1:
        if estimate.left > CLEARER * Estimate.of(part, first_guess(part, 1, False)).left:
            raise FoamError(
                "material.young and material.poisson describe 2 solids, but one solid's grey "
                "explains the scan as well as two: give one value, or a volume of labels"
            )
    elif choices.fraction:
        # Blur keeps the sum of the greys, so they tell how the part's solid compares with the box's.
        pore = estimate.at(estimate.middle).pore
        own, whole = (float(np.mean(each, dtype=float)) for each in (part, greys.even))
        fraction = 1 - choices.fraction if is_inverted else choices.fraction
        scanner = estimate.at(estimate.giving(fraction * (own - pore) / (sign * whole - pore)))
        return scanner, scanner
    return estimate.at(estimate.middle), estimate.at(estimate.ends[0])


def _binned(part: Floats, scanner: Scanner, dimmer: Scanner, size: int) -> tuple[Scanner, Scanner]:
    """The same greys, with the blur and the noise that bins have."""
    blurs = tuple(max(round(blur / size, 3), BLURS[0]) for blur in scanner.blurs)
    binned = replace(
        scanner, blurs=blurs, mottle=scanner.mottle / size**1.5, noise=scanner.noise / size
    )
    binned = measured(part, fitted(part, first_levels(part, binned), binned, learns=True))
    pore = binned.pore + dimmer.pore - scanner.pore
    return binned, replace(binned, pore=pore, contrast=dimmer.contrast, second=dimmer.second)


def _refinement(scan: Scan, thickness: float, fraction: float) -> float:
    """The least that resolves the walls, if its bricks are not too many. Bins are not split again."""
    chosen = REFINEMENTS[0]
    for refine in REFINEMENTS[1:] if scan.size == 1 else ():
        bricks = scan.solid.size * refine**3 * fraction * (1 + 1 / max(refine * thickness, 1))
        if chosen * thickness < THICK and bricks <= MOST_BRICKS:
            chosen = refine
    return chosen
