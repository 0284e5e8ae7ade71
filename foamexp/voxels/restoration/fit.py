"""Move a surface until its simulated scan matches the real one."""

from dataclasses import dataclass, replace

import numpy as np

from foamexp.arrays import Floats
from foamexp.voxels.restoration.filters import along, blurred, gaussian
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.restoration.surface import Surface, spreading

STEPS = 20
MOMENTUM, STRIDE, DAMPING = 0.8, 0.1, 0.3  # a stride is the most that a level moves in one step
SETTLED = 3  # steps, before which the residual says more of the start than of the scanner
BLURS, MOST_HALO = (0.3, 4.0), 0.15
NUDGE, MOST_NUDGE = 0.05, 0.15  # voxels of blur: to find its effect, and in one step
# Calibrations. Greys are in contrasts, and lengths in voxels.
TENSION, MOST_TENSION = 800.0, 0.6  # the cost of bends, over the square of the mottle
REACH = 1.2  # over which the bends' mean is free, so that evening them keeps the volume
FAINT = 3.0  # mottles, by which solid is held back where it is too faint to be seen
SEEN, ALWAYS_SEEN = 6.0, 0.12  # what is not too faint: in mottles, and in any case
GRAIN, LEAST_GRAIN = 7.0, 0.1  # beyond the solid's grey, where a grain begins: likewise
HALO_COST = 0.3  # over the square of the mottle: noise alone would give a halo
RING, DRIFT = 3.0, 5.0  # a ring is narrower than the first, and a drift wider than the second
SCARCE = 0.1  # of the volume: fewer clear pores tell little of their grey


@dataclass(frozen=True, eq=False)
class Fit:
    """The `levels` (k, z, y, x) of each surface, and on the finer grid the `shares` within each.

    The `residual` is what they leave of the greys, beside the `grains`' greys and any rings.
    """

    levels: Floats
    shares: list[Floats]
    scanner: Scanner
    residual: Floats
    grains: Floats

    @property
    def density(self) -> Floats:
        return _density(self.shares, self.scanner.second)


def inner(volume: Floats) -> Floats:
    """Without the two voxels at each face, into which the unknown beyond it is blurred."""
    return volume[tuple(slice(2, -2) if n > 8 else slice(None) for n in volume.shape)]


def fitted(
    grey: Floats,
    levels: Floats,
    scanner: Scanner,
    steps: int = STEPS,
    refine: int = 2,
    learns: bool = False,
) -> Fit:
    """By accelerated, preconditioned gradients, with shares on a grid `refine` times as fine.

    One that `learns` fits the scanner's blurs, halo and pore grey as well.
    """
    shape, contrast = [refine * n for n in grey.shape], scanner.contrast
    mottle, side = scanner.mottle / contrast, -1 if scanner.is_inverted else 1
    quiet = (blurred(grey, 0.7) - scanner.pore) / contrast
    beyond = -quiet if scanner.is_inverted else quiet - 1 - scanner.second
    is_grain = beyond > max(LEAST_GRAIN, GRAIN * mottle)
    ahead, (dense, grains, rings) = levels, np.zeros((3, *grey.shape), np.float32)
    for step in range(steps + 1):
        surfaces = [Surface.of(each, shape) for each in (levels if step == steps else ahead)]
        shares = [surface.shares for surface in surfaces]
        density = _density(shares, scanner.second)
        seen = along(density, scanner.optics(shape, grey.shape))
        glow = scanner.glow(seen) if learns or scanner.halo else np.zeros_like(seen)
        expected = scanner.pore + contrast * (seen + scanner.halo * glow + grains + rings)
        residual = scanner.residual(grey, expected) / contrast
        if step == steps:
            break
        if step >= SETTLED:
            rings = _background(residual + rings, seen)
            if learns:
                scanner = _learnt(scanner, residual, density, seen, glow)
        if is_grain.any():
            blurs = np.round(scanner.blurs, 1)
            dense = np.maximum(
                dense + np.float32(1.5 * side) * is_grain * blurred(residual, blurs), 0
            )
            grains = side * blurred(dense, blurs)
        moved = ahead + _stride(surfaces, scanner, residual, seen)
        levels, ahead = moved, moved + min(step / (step + 3), MOMENTUM) * (moved - levels)
    return Fit(levels, shares, scanner, contrast * residual, contrast * grains)


def _density(shares: list[Floats], second: float) -> Floats:
    return shares[0] * (1 + second * shares[1]) if second else shares[0]


def _stride(surfaces: list[Surface], scanner: Scanner, residual: Floats, seen: Floats) -> Floats:
    """The pull on each level, over a bound on the stiffness of the misfit and the bends there."""
    fine, mottle = surfaces[0].shares.shape, scanner.mottle / scanner.contrast
    refine, tension = fine[0] // len(seen), min(TENSION * mottle**2, MOST_TENSION)
    gather = [each.T / refine for each in spreading(seen.shape, fine)]
    optics, heights = scanner.optics(fine, seen.shape), [seen]
    if second := scanner.second:  # how the density follows each field
        outer, within = surfaces
        gains = 1 + second * within.shares, second * outer.shares
        heights.append(along(gains[1] * within.shares, optics))
        surfaces = [
            Surface(each.shares, gain * each.rates, gain * each.bends)
            for each, gain in zip(surfaces, gains, strict=True)
        ]
    all_rates = [along(surface.rates, gather) for surface in surfaces]
    near = blurred(np.sum(all_rates, axis=0), round(1.3 * scanner.blur, 1))
    stiffness = near * (1 + 0.25 / (0.1 + scanner.blur**2)) + 8 * tension
    strides = []
    for surface, rates, height in zip(surfaces, all_rates, heights, strict=True):
        faint = (1 - blurred(height, 1) / min(SEEN * mottle + 1e-6, ALWAYS_SEEN)).clip(0)
        misfit = along(residual - FAINT * mottle * faint, [refine * each.T for each in optics])
        bends = along(surface.bends, gather)
        bends -= rates * blurred(bends, REACH) / (blurred(rates, REACH) + 1e-6)
        pull = along(surface.rates * misfit, gather) - tension * bends
        strides.append(pull / (rates * stiffness + DAMPING))
    return np.clip(strides, -STRIDE, STRIDE)


def _background(residual: Floats, seen: Floats) -> Floats:
    """How the pores' grey varies: slowly, and in rings, which all slices have in common."""
    weights = (1 - 4 * seen).clip(0) ** 2
    residual = residual.clip(-0.5, 0.5)
    slow = blurred(weights * residual, DRIFT) / (blurred(weights, DRIFT) + SCARCE)
    rings = (weights * (residual - slow)).sum(axis=0) / (weights.sum(axis=0) + 4)
    rings -= gaussian(len(rings), RING) @ rings @ gaussian(rings.shape[1], RING).T
    return rings + (slow - slow.mean()) * (1 - seen).clip(0)


def _learnt(
    scanner: Scanner, residual: Floats, density: Floats, seen: Floats, glow: Floats
) -> Scanner:
    """One step of Gauss and Newton, with Welsch's weights against what the model lacks."""
    optics, wider = (scanner.optics(density.shape, seen.shape, by) for by in (0, NUDGE))
    columns = [
        (along(density, [*optics[:axis], wider[axis], *optics[axis + 1 :]]) - seen) / NUDGE
        for axis in range(3)
    ]
    design = np.array([inner(each).ravel() for each in (*columns, np.ones_like(seen), glow)])
    target, scale = inner(residual).ravel(), max(4 * scanner.noise / scanner.contrast, 0.15)
    weighted = design * np.exp(-((target / scale) ** 2)) / len(target)
    matrix, right = weighted @ design.T + 1e-7 * np.eye(5), (weighted @ target).astype(float)
    right[4] -= HALO_COST * (scanner.mottle / scanner.contrast) ** 2
    halo = float(np.clip(scanner.halo + np.linalg.solve(matrix, right)[4], 0, MOST_HALO))
    change = np.linalg.solve(matrix[:4, :4], right[:4] - matrix[:4, 4] * (halo - scanner.halo))
    blurs = np.clip(scanner.blurs + change[:3].clip(-MOST_NUDGE, MOST_NUDGE), *BLURS)
    pore = float(scanner.pore + scanner.contrast * change[3])
    return replace(scanner, pore=pore, blurs=tuple(blurs.round(3).tolist()), halo=halo)
