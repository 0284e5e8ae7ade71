"""The choices for geometry.segmentation: from a scan to its bricks, and to their rivals."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from foamexp.arrays import Floats
from foamexp.voxels.domain import Spacing
from foamexp.voxels.restoration.estimate import noise_of
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.phases import unblurred_cuts
from foamexp.voxels.segmentation.regions import spread, typical
from foamexp.voxels.segmentation.restored import Comparison, Restoration
from foamexp.voxels.segmentation.rivals import GREYS, Pair, of_a_restoration, part_side
from foamexp.voxels.segmentation.scan import Scan

FAINTEST, SURE = 0.02, 3  # a graded voxel with less solid, or within so many noises, is a pore

Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True, eq=False)
class Segmented:
    """`marks` name the greys that it rests on, and the `note` says what was estimated.

    Unless a threshold does, `again` segments any other even greys of the same scan alike.
    """

    bricks: Bricks
    marks: dict[str, float]
    pairs: Sequence[Pair] = ()
    note: str = ""
    comparison: Comparison | None = None
    again: Callable[[Floats], Bricks] | None = None


def segmented(scan: Scan, spacing: Spacing, progress: Progress) -> Segmented:
    choices = scan.choices
    plain = Segmented(Bricks(scan.solid, spacing, None, scan.phases), {"threshold": scan.threshold})
    if scan.greys is None or scan.refusal:
        return plain
    if choices.way == "graded" and (given := scan.greys.given):
        return _graded(scan, spacing, scan.greys.even, list(given), noise_of(scan.greys.even), 1)
    is_free = (
        choices.way == "restore" and scan.size == 1 and not (choices.fraction or choices.refine)
    )
    if is_free and (cuts := unblurred_cuts(scan.greys.even[scan.probed or ()], scan.solids + 1)):
        return _classed(scan, spacing, scan.greys.even, cuts)
    if scan.probed:
        greys_of_foam = scan.greys.within(scan.probed)
        whole = Restoration.of(scan.within(scan.probed), greys_of_foam, spacing)
        whole = whole.over(scan, scan.greys, spacing)
    else:
        whole = Restoration.of(scan, scan.greys, spacing)

    def pairs_of(bricks: Bricks, is_weighed: bool) -> list[Pair]:
        part = whole.within(scan.probed_in(whole.grey))
        return [*of_a_restoration(bricks[scan.probed_in(bricks.solid)], part, is_weighed)]

    if choices.way == "threshold":
        return replace(plain, pairs=pairs_of(plain.bricks, False))
    greys = whole.greys(whole.scanner)
    if choices.way == "graded":
        dimmer = whole.dimmer.contrast / whole.scanner.contrast
        return _graded(scan, spacing, scan.greys.even, greys, whole.scanner.noise, dimmer)
    with progress("Restoring the solid") as advance:
        levels = whole.levels(advance)
    names = ["pores", "solid"] if len(greys) == 2 else ["pores", "one solid", "the other"]
    marks = dict(zip(names, _rounded(greys), strict=True))
    bricks = whole.bricks(levels, offset := whole.offset(levels, choices.fraction, scan.inside))
    size = whole.spacing[2] / spacing[2]
    note = f"restored its solid from {_listed(marks)}, {_optics(whole.scanner, size * scan.size)}"
    if (refine := round(spacing[2] / bricks.spacing[2], 1)) != 1:
        note += f", with {refine:g} bricks along a voxel (geometry.refine)"
    pairs = pairs_of(bricks, bool(choices.fraction))
    comparison = whole.comparison(levels)
    return Segmented(bricks, marks, pairs, note, comparison, whole.again(spacing, offset))


def _classed(scan: Scan, spacing: Spacing, grey: Floats, cuts: list[float]) -> Segmented:
    """Noisy labels: there is nothing to restore."""
    again = partial(_nearest, spacing, cuts, scan.is_light)
    marks = dict(zip(["threshold", "and"], cuts, strict=False))
    note = "its greys show no blur, so each voxel goes to the nearest"
    return Segmented(again(grey), marks, note=note, again=again)


def _nearest(spacing: Spacing, cuts: list[float], is_light: bool, grey: Floats) -> Bricks:
    solid = grey > cuts[0] if is_light else grey <= cuts[-1]
    phases = (grey > cuts[is_light]).view(np.uint8) if len(cuts) > 1 else None
    return Bricks(solid, spacing, None, phases)


def _graded(
    scan: Scan, spacing: Spacing, grey: Floats, greys: list[float], noise: float, dimmer: float
) -> Segmented:
    """The scan fits a contrast that is `dimmer` by this factor too."""
    pore, contrast = greys[0], greys[1] - greys[0]
    least = min(max(FAINTEST, SURE * noise / abs(contrast)), 0.5)
    bricks_of = partial(_shares, spacing, pore, contrast, least)
    factor = 1.0
    if fraction := scan.choices.fraction:
        sample = grey[at := np.ix_(*spread(grey.shape, 128))]
        sample = sample if scan.inside is None else sample[scan.inside[at]]
        most = min(fraction, bricks_of(sample, least).fraction)
        factor = brentq(lambda f: bricks_of(sample, f).fraction - most, least, 1e6, rtol=1e-4)

    bricks, pairs = bricks_of(grey, factor), []
    if dimmer != 1:
        foam = bricks[own := scan.probed_in(grey)]
        part = grey[own][typical(foam.solid, round(part_side(foam)))]
        pairs.append(Pair("greys", bricks_of(part, 1), bricks_of(part, dimmer), GREYS))
    shown = _rounded([pore, pore + factor * contrast])
    marks = dict(zip(["pores", "solid"], shown, strict=True))
    note = (
        f"graded its voxels between {_listed(marks)} (geometry.greys=[{shown[0]:g},{shown[1]:g}])"
    )
    return Segmented(bricks, marks, pairs, note, again=partial(bricks_of, factor=factor))


def _shares(
    spacing: Spacing, pore: float, contrast: float, least: float, grey: Floats, factor: float
) -> Bricks:
    shares = ((grey - pore) / (factor * contrast)).clip(0, 1).astype(np.float32, copy=False)
    shares[shares < least / factor] = 0
    return Bricks(shares > 0, spacing, shares, None, None)


def _rounded(greys: list[float]) -> list[float]:
    """To about a thousandth of the contrast."""
    return [round(grey, 3 - round(np.log10(np.ptp(greys)))) + 0.0 for grey in greys]


def _listed(marks: dict[str, float]) -> str:
    *first, last = (
        f"{grey:g} for {name if ' ' in name else f'the {name}'}" for name, grey in marks.items()
    )
    return f"greys of {', '.join(first)} and {last}"


def _optics(scanner: Scanner, size: float) -> str:
    """Of voxels that are `size` times as long as the file's."""
    halo = f" with a halo of {100 * scanner.halo:.0f} %" if scanner.halo >= 0.005 else ""
    return (
        f"a blur of {size * scanner.blur:.2f} voxels{halo}, and noise of "
        f"{100 * scanner.noise / scanner.contrast:.1f} % of the contrast"
    )
