"""The bricks of a grey scan, by restoration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from math import hypot
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage
from scipy.optimize import brentq
from threadpoolctl import threadpool_limits

from foamexp.arrays import Bools, Floats, Ints
from foamexp.errors import FoamError
from foamexp.voxels.domain import Spacing
from foamexp.voxels.restoration.blocks import MARGIN, cut, restored
from foamexp.voxels.restoration.estimate import WHITE, Estimate, first_guess
from foamexp.voxels.restoration.filters import along, means
from foamexp.voxels.restoration.fit import BLURS, fitted
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.restoration.start import first_levels
from foamexp.voxels.segmentation.bricks import Bricks, exponent_of
from foamexp.voxels.segmentation.greys import Greys
from foamexp.voxels.segmentation.measures import wall_thickness
from foamexp.voxels.segmentation.regions import Box, box_of, pooled, regridded, typical
from foamexp.voxels.segmentation.scan import Scan

PROBE = 44  # voxels a side, of the part from which the scanner is estimated
DENSE = 0.62  # of a specimen: if more is solid, its pores are fitted
PLAIN = 2.8  # of the probe's voxels, across the walls as a threshold shows them
THICK = 4.5  # voxels or bricks across a wall, from which on no finer ones are needed
REFINEMENTS, MOST_BRICKS = (1.0, 1.5, 2.0), 5e6
SLIVER = 20  # 255ths of a brick: one with less solid is left out
OVERSAMPLED = 0.72  # voxels of blur, that a scan keeps if its voxels are merged to be restored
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

    Its voxels are merged, with a larger `spacing`, if the scan has more than its blur needs.

    The scan fits a `dimmer` solid about as well. Surfaces are fitted on a grid that is `fine` times
    as fine as the scan's, and bricks are `refine` times as fine. Its walls have this `thickness` in
    voxels.
    """

    grey: Floats
    sign: int
    spacing: Spacing
    scanner: Scanner
    dimmer: Scanner
    fine: int
    refine: float
    exponent: float
    thickness: float

    @classmethod
    def of(cls, scan: Scan, greys: Greys, spacing: Spacing) -> Self:
        is_inverted = scan.solids == 1 and scan.solid.mean() > DENSE
        sign = 1 if scan.is_light != is_inverted else -1
        grey, pool = greys.even if sign > 0 else -greys.even, _pool(scan, spacing)
        with threadpool_limits(1):
            scanner, dimmer = _scanners(scan, greys, sign, bool(is_inverted), pool)
            merged = max(1, int(pool / scan.size * min(scanner.blur / OVERSAMPLED, 1)))
            probe = typical(scan.solid, merged * PROBE)
            part, grey = _merged(grey[probe], merged), _merged(grey, merged)
            if pool != merged * scan.size:
                scanner, dimmer = _rescaled(part, scanner, dimmer, pool / (merged * scan.size))
            fit = fitted(part, first_levels(part, scanner), scanner)
        spacing = _spacing(spacing, scan.solid.shape, grey.shape)
        rarer = fit.shares[0] > 0.5
        solid = rarer != is_inverted
        thickness = wall_thickness(rarer, spacing) / 2 if rarer.any() else THICK
        if scanner.second and (second := rarer & (fit.shares[1] > 0.5)).any():
            thickness = min(thickness, wall_thickness(second, spacing) / 2)
        refine = _refinement(grey.size / scan.share, thickness, float(solid.mean()))
        if scan.choices.refine:
            refine = merged * scan.choices.refine
        elif scan.size > 1:  # bins are not split again
            refine = min(refine, merged)
        fine = 2 if thickness < THICK or refine > 1 else 1
        return cls(
            grey,
            sign,
            spacing,
            scanner,
            dimmer,
            fine,
            refine,
            exponent_of(rarer, spacing),
            thickness,
        )

    def levels(self, advance: Callable[[float], None] | None = None) -> Floats:
        return restored(self.grey, self.scanner, self.fine, advance)

    def within(self, box: Box) -> Self:
        return replace(self, grey=self.grey[box])

    def over(self, scan: Scan, greys: Greys, spacing: Spacing) -> Self:
        """Of all of a scan, in a part of which this one was found.

        A holder, or the air round a resin, fits no solid, and would hold back the fit of the rest.
        """
        grey = (whole := self._of(greys.even, spacing)).grey
        if scan.inside is not None:
            near = ndimage.maximum_filter(regridded(scan.inside, grey.shape), 2 * MARGIN + 1)
            grey[~near] = self.sign * self.greys(self.scanner)[0]
        most = _refinement(grey.size, self.thickness, float(scan.solid.mean()))
        refine = self.refine if scan.choices.refine else min(self.refine, most)
        return replace(whole, refine=refine)

    def offset(self, levels: Floats, fraction: float | None, inside: Bools | None = None) -> float:
        """By which the surface must move along its normal to hold a `fraction`, of what lies
        `inside` or of all.
        """
        if not fraction:
            return 0.0
        weighed = None if inside is None else regridded(inside, self._shape)

        @cache
        def excess(offset: float) -> float:
            return float(self._shares(levels, offset)[weighed].mean() / 255 / fraction - 1)

        furthest = -OFFSET if (excess(0) > 0) != self.scanner.is_inverted else OFFSET
        try:
            return float(brentq(excess, 0, furthest, xtol=5e-4))
        except ValueError:  # it is out of reach
            return furthest

    def bricks(self, levels: Floats, offset: float = 0) -> Bricks:
        shares, phases = self._shares(levels, offset), None
        if self.scanner.second:  # they are numbered in rising order of the file's grey
            is_second = cut(levels[1], self.fine, self._shape) > 127
            phases = (is_second == (self.sign > 0)).view(np.uint8)
        spacing = _spacing(self.spacing, self.grey.shape, self._shape)
        return Bricks(shares > 0, spacing, shares, phases, self.exponent)

    def again(self, spacing: Spacing, offset: float) -> Callable[[Floats], Bricks]:
        """For any other greys of the same scan, whose voxels have this `spacing`."""
        return partial(replace(self, grey=self.grey[:0].copy())._bricks_of, spacing, offset)

    def _bricks_of(self, spacing: Spacing, offset: float, even: Floats) -> Bricks:
        own = self._of(even, spacing)
        return own.bricks(own.levels(), offset)

    def _of(self, even: Floats, spacing: Spacing) -> Self:
        grey = _merged(self.sign * even, round(min(np.divide(self.spacing, spacing))))
        return replace(self, grey=grey, spacing=_spacing(spacing, even.shape, grey.shape))

    @property
    def _shape(self) -> list[int]:
        """Of its bricks."""
        return [round(self.refine * n) for n in self.grey.shape]

    def _shares(self, levels: Floats, offset: float) -> Ints:
        shares = cut(levels[0], self.fine, self._shape, offset)
        if self.scanner.is_inverted:
            np.invert(shares, out=shares)
        shares[shares < SLIVER] = 0
        return shares

    def noisier(self) -> Self:
        """With as much mottle again."""
        scanner, rng = self.scanner, np.random.default_rng(0)
        added = scanner.mottle / WHITE
        grey = self.grey + added * rng.standard_normal(self.grey.shape, np.float32)
        noise, mottle = hypot(scanner.noise, added), 2**0.5 * scanner.mottle
        is_sound = (self.grey > scanner.floor) & (self.grey < scanner.ceiling)
        grey = np.where(is_sound, grey, self.grey).clip(scanner.floor, scanner.ceiling)
        return replace(self, grey=grey, scanner=replace(scanner, noise=noise, mottle=mottle))

    def comparison(self, levels: Floats) -> Comparison:
        low = (np.array(self.grey.shape) // 2 - np.array(SHOWN) // 2).clip(0)
        slab = self.grey[box := box_of(low, low + SHOWN)]
        fit, z = fitted(slab.copy(), levels[:, *box], self.scanner, 0, self.fine), len(slab) // 2
        scanned = self.scanner.scanned(fit.density, slab.shape)[z]
        scanned = scanned.clip(self.scanner.floor, self.scanner.ceiling)
        density = fit.density[self.fine * z : self.fine * (z + 1)].mean(axis=0)
        density = 1 - density if self.scanner.is_inverted else density
        return Comparison(self.sign * slab[z], density, self.sign * scanned)

    def greys(self, scanner: Scanner) -> list[float]:
        """Of the pores and of each solid, on the file's scale."""
        heights = [0, 1, 1 + scanner.second][: 2 + bool(scanner.second)]
        greys = [self.sign * (scanner.pore + scanner.contrast * height) for height in heights]
        return greys[::-1] if scanner.is_inverted else greys


def _pool(scan: Scan, spacing: Spacing) -> int:
    """The file's voxels to one of the probe's. Where walls are thick, it can hold more of them."""
    thickness = scan.size * min(wall_thickness(each, spacing) for each in (scan.solid, ~scan.solid))
    return max(1, min(int(thickness / PLAIN), scan.size * min(scan.solid.shape) // PROBE))


def _scanners(
    scan: Scan, greys: Greys, sign: int, is_inverted: bool, pool: int
) -> tuple[Scanner, Scanner]:
    """The likeliest for the probe's voxels, and the one with the dimmest solid that fits too."""
    choices, part = scan.choices, greys.unbinned(typical(scan.solid, -(-PROBE * pool // scan.size)))
    part = pooled(part[box_of((0, 0, 0), np.array(part.shape) // pool * pool)], pool, np.float32)
    part *= sign / pool**3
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
                "the lists under material describe 2 solids, but one solid's grey "
                "explains the scan as well as two: give one value, or a volume of labels"
            )
    elif choices.fraction:
        # Blur keeps the sum of the greys, so they tell the part's share of the box's solid.
        pore = estimate.at(estimate.middle).pore
        own, whole = (float(np.mean(each, dtype=float)) for each in (part, greys.even))
        fraction = 1 - choices.fraction if is_inverted else choices.fraction
        scanner = estimate.at(estimate.giving(fraction * (own - pore) / (sign * whole - pore)))
        return scanner, scanner
    return estimate.at(estimate.middle), estimate.at(estimate.middle - estimate.width)


def _rescaled(
    part: Floats, scanner: Scanner, dimmer: Scanner, scale: float
) -> tuple[Scanner, Scanner]:
    """The same greys, with the blur and noise of a `part` whose voxels are `scale` times finer."""
    blurs = tuple(max(round(scale * blur, 3), BLURS[0]) for blur in scanner.blurs)
    first = replace(first_guess(part, 1, scanner.is_inverted), blurs=blurs, second=scanner.second)
    own = Estimate.roughly(part, replace(first, pore=scanner.pore, contrast=scanner.contrast))
    if scale < 1:  # bins may hide the pores' own grey
        own = replace(own, pore=scanner.pore)
    pore = own.pore + dimmer.pore - scanner.pore
    return own, replace(own, pore=pore, contrast=dimmer.contrast, second=dimmer.second)


def _merged(grey: Floats, size: int) -> Floats:
    """The means over a grid that is about `size` times as coarse, in the same box."""
    if size == 1:
        return np.ascontiguousarray(grey)
    return along(grey, [means(n, max(n // size, 2)) for n in grey.shape])


def _spacing(spacing: Spacing, shape: Sequence[int], other: Sequence[int]) -> Spacing:
    """Of an `other` grid in the same box."""
    z, y, x = (np.multiply(spacing, shape) / other).tolist()
    return z, y, x


def _refinement(voxels: float, thickness: float, fraction: float) -> float:
    """The least that resolves the walls, if its bricks are not too many."""
    chosen = REFINEMENTS[0]
    for refine in REFINEMENTS[1:]:
        bricks = voxels * refine**3 * fraction * (1 + 1 / max(refine * thickness, 1))
        if chosen * thickness < THICK and bricks <= MOST_BRICKS:
            chosen = refine
    return chosen
