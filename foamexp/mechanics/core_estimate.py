"""Stress over strain in parts of a solution: the core under KUBC, and the same under bc=mixed.

A smooth window weighs the interior. The stress is the weighted mean, and the strain is that of the
weighted least-squares affine fit to the solid's displacements.
"""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.mechanics.moduli import isotropic_moduli, young_along

MARGIN, TAPER = 0.5, 1.5  # in cells: the window is zero so far from a face, and then rises to 1
FEWEST_CELLS = 7  # a side; in a smaller specimen the margin shrinks in proportion
WIDEST_TAPER = 0.3  # of the side
STUDENT = 2.365  # standard errors to a 95 % interval, from eight parts
POWERS = 1, 3  # between which stiffness follows the solid fraction
LEFT_BIAS = 0.15  # of what KUBC adds to the core; a calibration, on drawn foams
THIN = 3  # cells, under which the faces' layers meet and that share grows; likewise a calibration
WILD = 1.2  # the logarithm that stands for any larger scatter; likewise a calibration
ORTHOTROPIC = np.eye(6) + np.pad(1 - np.eye(3), (0, 3))  # the entries that mirrors leave


class Moments(NamedTuple):
    """Integrals over the solid in each bin (z, y, x), whose `edges` are given along z, y and x.

    `counts` is its volume. `positions` (..., 3), `displacements` (..., 3, 6) and Voigt `stresses`
    (..., 6, 6) have the load case last. Young's modulus is 1, or where it varies has the
    integrals `moduli`.
    """

    edges: list[Floats]
    counts: Floats
    positions: Floats
    displacements: Floats
    stresses: Floats
    moduli: Floats | None = None


class SpaceCore(NamedTuple):
    """`uncertainty` and `bias` are of K, G, E, ν and E along the axes; `fraction` is of solid."""

    stiffness: Floats
    uncertainty: Floats
    bias: Floats
    fraction: float


def core_estimate(
    moments: Moments, cell_side: float, upper: Floats, young: float
) -> SpaceCore | None:
    """None if the core does not bear every load.

    The uncertainty is the scatter of the window's eight octants and between the window and the
    whole, plus a share of the distance to the `upper` bound for what the faces still lend the core.
    """
    windows = [_window(edges, cell_side) for edges in moments.edges]
    stiffness, parts = _whole_and_octants(moments, windows, cell_side, young)
    if not np.isfinite(stiffness).all() or np.linalg.eigvalsh(stiffness)[0] <= 0:
        return None
    values = _moduli(stiffness)
    bias = np.abs(_moduli(stiffness + LEFT_BIAS * (upper - stiffness)) - values)
    if cell_side:
        bias *= thinness(min(edges[-1] for edges in moments.edges) / cell_side)
    scatter = _scatter(stiffness, parts, _moduli) if np.isfinite(parts).all() else np.abs(values)
    # Where bricks differ, ρ is their mean modulus: the Voigt bound, as it is for one solid.
    moduli = moments.counts if moments.moduli is None else moments.moduli
    own, whole = (_mean(moduli, moments, each) for each in (windows, [w * 0 + 1 for w in windows]))
    # Octants cannot see that the middle is unlike the rest. E = ρⁿ tells how much that matters.
    power = np.clip(np.log(values[2] / young) / np.log(min(own, 1 - 1e-9)), *POWERS)
    unlike = np.abs((whole / own) ** power - 1) * values
    unlike[3] = 0  # Poisson's ratio hardly follows the density
    fraction = _mean(moments.counts, moments, windows)
    return SpaceCore(stiffness, np.hypot(scatter, unlike) + bias, bias, fraction)


class Mirrored(NamedTuple):
    """What a solution under bc=mixed tells of its own error, for each of the `log_moduli`.

    `scatter` is the half-width of a 95 % interval, and `obliquity` the most that the mirrors can
    shift it if the grain is oblique to them. Both are logarithms. `interior` is its own core.
    """

    scatter: Floats
    obliquity: Floats
    interior: SpaceCore | None


def mirrored(moments: Moments, cell_side: float, stiffness: Floats, young: float) -> Mirrored:
    """The scatter is that of the whole specimen's octants. Eight tell it roughly, so half of each
    modulus's variance is the mean of all.

    The mirror images of an oblique solid are a polycrystal, which lies between the bounds of Voigt
    and Reuss. At one of those, K, G or E along an axis is the solid's own.
    """
    everywhere = [np.ones(len(edges) - 1) for edges in moments.edges]
    whole, parts = _whole_and_octants(moments, everywhere, cell_side, young)
    scatter = obliquity = np.full(6, WILD)
    if np.isfinite(parts).all():
        scatter = np.fmin(_scatter(whole * ORTHOTROPIC, parts * ORTHOTROPIC, log_moduli), WILD)
    if np.isfinite(whole).all() and np.linalg.eigvalsh(whole)[0] > 0:
        voigt, reuss = whole * ORTHOTROPIC, np.linalg.inv(np.linalg.inv(whole) * ORTHOTROPIC)
        obliquity = np.minimum(np.abs(log_moduli(voigt) - log_moduli(reuss)), WILD)
    scatter = np.sqrt((scatter**2 + np.mean(scatter**2)) / 2)
    return Mirrored(scatter, obliquity, core_estimate(moments, cell_side, stiffness, young))


def log_moduli(stiffness: Floats) -> Floats:
    """The logarithms of K, G, E and E along the axes. NaN where one is negative."""
    with np.errstate(invalid="ignore"):
        return np.log(np.delete(_moduli(stiffness), 3))


def thinness(cells: float) -> float:
    """The factor on the bias of a specimen that has so many cells along its shortest side."""
    return max(THIN / max(cells, 1), 1) ** 2


def _mean(integrals: Floats, moments: Moments, windows: Sequence[Floats]) -> float:
    return float(np.einsum("i,j,k,ijk", *windows, integrals)) / _volume(moments, windows)


def _volume(moments: Moments, windows: Sequence[Floats]) -> float:
    sides = (w @ np.diff(edges) for w, edges in zip(windows, moments.edges, strict=True))
    return float(prod(sides))


def _moduli(stiffness: Floats) -> Floats:
    return np.append(isotropic_moduli(stiffness), young_along(stiffness, np.eye(3)))


def _scatter(stiffness: Floats, parts: Floats, read: Callable[[Floats], Floats]) -> Floats:
    """As in a jackknife: an octant's own stiffness may be too wild to have moduli."""
    without = [read(stiffness - (part - parts.mean(axis=0)) / 7) for part in parts]
    return STUDENT * np.sqrt(7) * np.std(without, axis=0)


def _lengths(edges: Floats, cell_side: float) -> tuple[Floats, float, float]:
    """Along one axis: the bins' middles, the window's margin and its taper."""
    cell, side = max(cell_side, 2 * np.diff(edges).max()), edges[-1]
    margin, taper = MARGIN * min(cell, side / FEWEST_CELLS), min(TAPER * cell, WIDEST_TAPER * side)
    return (edges[1:] + edges[:-1]) / 2, margin, taper


def _window(edges: Floats, cell_side: float) -> Floats:
    """The weight of each bin along one axis."""
    middles, margin, taper = _lengths(edges, cell_side)
    return ramp((np.minimum(middles, edges[-1] - middles) - margin) / taper)


def _whole_and_octants(
    moments: Moments, windows: Sequence[Floats], cell_side: float, young: float
) -> tuple[Floats, Floats]:
    """The stiffness in a window, and in eight smooth parts (8, 6, 6) that sum to it."""
    halves = []
    for window, edges in zip(windows, moments.edges, strict=True):
        middles, _, taper = _lengths(edges, cell_side)
        high = ramp((middles - edges[-1] / 2) / taper + 0.5)
        halves.append((window * (1 - high), window * high))
    bins = np.nonzero(moments.counts)  # most of them are empty
    filled = Moments(moments.edges, *(each[bins] for each in moments[1:5]))
    found = young * np.array([_stiffness(filled, bins, w) for w in (windows, *product(*halves))])
    return found[0], found[1:]


def ramp(place: Floats) -> Floats:
    place = np.clip(place, 0, 1)
    return place * place * (3 - 2 * place)


def _stiffness(moments: Moments, bins: tuple[Ints, ...], windows: Sequence[Floats]) -> Floats:
    """σ ε⁻¹, symmetrized, from the moments of some `bins`. NaN if too little is in the window."""
    weights = np.prod([window[at] for window, at in zip(windows, bins, strict=True)], axis=0)
    counts, positions = moments.counts, moments.positions
    if not weights @ counts:
        return np.full((6, 6), np.nan)
    stress = (weights @ moments.stresses.reshape(-1, 36)).reshape(6, 6) / _volume(moments, windows)
    arms = positions / counts[:, None] - weights @ positions / (weights @ counts)
    weighted = weights * arms.T
    second = weighted @ (counts[:, None] * arms)
    if np.linalg.matrix_rank(second, rtol=1e-9) < 3:
        return np.full((6, 6), np.nan)
    gradients = np.linalg.solve(second, weighted @ moments.displacements.reshape(-1, 18))
    strain = np.tensordot(1.0 * (UNIT_STRAINS > 0), gradients.reshape(3, 3, 6), 2)
    stiffness = stress @ np.linalg.pinv(strain)
    return (stiffness + stiffness.T) / 2
