"""Move a surface until its simulated scan matches the real one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from foamexp.arrays import Floats
from foamexp.voxels.restoration.filters import along, blurred, gaussian
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.restoration.surface import Surface, spreading

STEPS = 20
MOMENTUM, STRIDE, DAMP = 0.8, 0.1, 0.3
TENSION, MOST_TENSION, REACH = 800.0, 0.6, 1.2
BLURS, MOST_HALO = (0.2, 4.0), 0.3
HALO_COST = 0.1
RIDGE, LEAST, QUIET = 0.55, 0.12, 4
FAINT, SEEN = 2.0, 4.0
WELSCH = 0.1
EDGE = (slice(2, -2),) * 3


@dataclass(frozen=True, eq=False)
class Fit:
    levels: Floats
    shares: Floats
    scanner: Scanner
    residual: Floats
    excess: Floats


def first_levels(grey: Floats, scanner: Scanner) -> Floats:
    """Of a surface round every ridge of the sharpened scan that stands out of the noise."""
    mottle = scanner.mottle / scanner.contrast
    quiet = max(round(QUIET * float(np.sqrt(mottle)), 2), 0.1)
    target = blurred((grey - scanner.pore) / scanner.contrast, quiet)
    blurs = np.round(np.hypot(scanner.blurs, quiet), 2)
    shares = ahead = target.clip(0, 1)
    for step in range(6):
        moved = (ahead + blurred(target - blurred(ahead, blurs), blurs)).clip(0, 1)
        shares, ahead = moved, moved + step / (step + 3) * (moved - shares)
    least = max(LEAST, 3 * mottle)
    levels = shares - np.maximum(RIDGE * ndimage.maximum_filter(shares, 3), least)
    levels /= blurred(np.maximum(ndimage.maximum_filter(shares, 3), least / RIDGE), 0.7)
    pieces = ndimage.label(levels > 0, np.ones((3, 3, 3)))[0]
    is_speck = np.bincount(pieces.ravel(), shares.ravel()) < 5
    is_speck[0] = False
    return np.where(is_speck[pieces], -RIDGE, levels).astype(np.float32)


def fitted(
    grey: Floats,
    levels: Floats,
    scanner: Scanner,
    steps: int = STEPS,
    refine: int = 2,
    learns: bool = False,
    fraction: float | None = None,
) -> Fit:
    shape = [refine * n for n in grey.shape]
    gather = [each.T / refine for each in spreading(grey.shape, shape)]
    mottle = scanner.mottle / scanner.contrast
    tension = min(TENSION * mottle**2, MOST_TENSION)
    bright = (blurred(grey, 0.7) - scanner.pore) / scanner.contrast > 1 + max(0.1, 7 * mottle)
    ahead, excess, grains, rings = levels, np.float32(0), np.zeros_like(grey), np.float32(0)
    for step in range(steps + 1):
        surface = Surface.of(levels if step == steps else ahead, shape)
        optics = scanner.optics(shape, grey.shape)
        seen = along(surface.shares, optics)
        glow = scanner.glow(seen) if learns or scanner.halo else 0
        expected = scanner.pore + scanner.contrast * (seen + scanner.halo * glow + excess + rings)
        residual = scanner.residual(grey, expected) / scanner.contrast
        if step == steps:
            break
        if step >= 3:
            rings = _rings(residual + rings, seen)
            if learns:
                scanner = _learnt(scanner, residual, surface.shares, seen, glow)
        if fraction and step >= 3:
            # The pull that is left will move as much solid as its sum.
            mass = float(surface.shares.mean() + np.mean(residual * (4 * seen).clip(0, 1)))
            scanner = replace(scanner, contrast=scanner.contrast * (mass / fraction) ** 0.5)
        if bright.any():
            blurs = np.round(scanner.blurs, 1)
            grains = np.maximum(grains + 1.5 * bright * blurred(residual, blurs), 0)
            excess = blurred(grains, blurs)
        faint = FAINT * mottle * (1 - blurred(seen, 1) / (SEEN * mottle + 1e-6)).clip(0)
        pull = along(residual - faint, [refine * each.T for each in optics])
        pull *= surface.rates
        rates, bends, pull = (along(each, gather) for each in (surface.rates, surface.bends, pull))
        pull -= tension * (bends - rates * blurred(bends, REACH) / (blurred(rates, REACH) + 1e-6))
        near = blurred(rates, round(1.3 * scanner.blur, 1)) * (1 + 0.25 / (0.1 + scanner.blur**2))
        moved = ahead + (pull / (rates * (near + 8 * tension) + DAMP)).clip(-STRIDE, STRIDE)
        levels, ahead = moved, moved + min(step / (step + 3), MOMENTUM) * (moved - levels)
    return Fit(levels, surface.shares, scanner, scanner.contrast * residual, scanner.contrast * excess)


def _rings(residual: Floats, seen: Floats) -> Floats:
    """What the pores of all slices have in common, and their neighbours do not."""
    weights = (1 - 4 * seen).clip(0) ** 2
    common = (weights * residual.clip(-0.5, 0.5)).sum(axis=0) / (weights.sum(axis=0) + 4)
    return common - gaussian(len(common), 3) @ common @ gaussian(common.shape[1], 3).T


def _learnt(scanner: Scanner, residual: Floats, shares: Floats, seen: Floats, glow: Floats) -> Scanner:
    optics, wider = (scanner.optics(shares.shape, seen.shape, step) for step in (0, 0.05))
    columns = [
        (along(shares, [*optics[:axis], wider[axis], *optics[axis + 1 :]]) - seen) / 0.05
        for axis in range(3)
    ]
    design = np.array([each[EDGE].ravel() for each in (*columns, np.ones_like(seen), glow)])
    target = residual[EDGE].ravel()
    scale = max(4 * scanner.noise / scanner.contrast, WELSCH * 1.5)
    weighted = design * np.exp(-((target / scale) ** 2))
    matrix, right = (weighted @ design.T).astype(float) / len(target), (weighted @ target).astype(float) / len(target)
    matrix += 1e-7 * np.eye(5)
    right[4] -= HALO_COST * (scanner.mottle / scanner.contrast) ** 2
    halo = float(np.clip(scanner.halo + np.linalg.solve(matrix, right)[4], 0, MOST_HALO))
    change = np.linalg.solve(matrix[:4, :4], right[:4] - matrix[:4, 4] * (halo - scanner.halo))
    blurs = np.clip(scanner.blurs + change[:3].clip(-0.15, 0.15), *BLURS)
    pore = float(scanner.pore + scanner.contrast * change[3])
    return replace(scanner, pore=pore, blurs=tuple(blurs.round(3).tolist()), halo=halo)
