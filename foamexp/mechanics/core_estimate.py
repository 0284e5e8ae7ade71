"""The core estimate: stress over strain in the interior of a solution under KUBC.

A smooth window weighs the interior. The stress is the weighted mean, and the strain is that of the
weighted least-squares affine fit to the solid's displacements.
"""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.mechanics.moduli import isotropic_moduli, young_along

MARGIN, TAPER = 0.5, 1.5  # in cells: the window is zero so far from a face, and then rises to 1
FEWEST_CELLS = 7  # a side; in a smaller specimen the margin shrinks in proportion
WIDEST_TAPER = 0.3  # of the side
STUDENT = 2.365  # standard errors to a 95 % interval, from eight parts
POWERS = 1, 3  # between which stiffness follows the solid fraction
LEFT_BIAS = 0.15  # of what KUBC adds to the core; a calibration, on drawn foams
THIN = 3  # cells, under which the faces' layers meet and that share grows; likewise a calibration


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
    windows, halves = zip(*(_window(edges, cell_side) for edges in moments.edges), strict=True)
    stiffness = young * _stiffness(moments, windows)
    if not np.isfinite(stiffness).all() or np.linalg.eigvalsh(stiffness)[0] <= 0:
        return None
    parts = young * np.array([_stiffness(moments, octant) for octant in product(*halves)])
    values = _moduli(stiffness)
    bias = np.abs(_moduli(stiffness + LEFT_BIAS * (upper - stiffness)) - values)
    if cell_side:
        bias *= thinness(min(edges[-1] for edges in moments.edges) / cell_side)
    scatter = np.abs(values)
    if np.isfinite(parts).all():
        # As in a jackknife: an octant's own stiffness may be too wild to have moduli.
        without = [_moduli(stiffness - (part - parts.mean(axis=0)) / 7) for part in parts]
        scatter = STUDENT * np.sqrt(7) * np.std(without, axis=0)
    # Where bricks differ, ρ is their mean modulus: the Voigt bound, as it is for one solid.
    moduli = moments.counts if moments.moduli is None else moments.moduli
    own, whole = (_mean(moduli, moments, each) for each in (windows, [w * 0 + 1 for w in windows]))
    # Octants cannot see that the middle is unlike the rest. E = ρⁿ tells how much that matters.
    power = np.clip(np.log(values[2] / young) / np.log(min(own, 1 - 1e-9)), *POWERS)
    unlike = np.abs((whole / own) ** power - 1) * values
    unlike[3] = 0  # Poisson's ratio hardly follows the density
    fraction = _mean(moments.counts, moments, windows)
    return SpaceCore(stiffness, np.hypot(scatter, unlike) + bias, bias, fraction)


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


def _window(edges: Floats, cell_side: float) -> tuple[Floats, tuple[Floats, Floats]]:
    """The weight of each bin along one axis, and the two halves that sum to it."""
    middles, side = (edges[1:] + edges[:-1]) / 2, edges[-1]
    cell = max(cell_side, 2 * np.diff(edges).max())
    margin, taper = MARGIN * min(cell, side / FEWEST_CELLS), min(TAPER * cell, WIDEST_TAPER * side)
    window = ramp((np.minimum(middles, side - middles) - margin) / taper)
    high = ramp((middles - side / 2) / taper + 0.5)
    return window, (window * (1 - high), window * high)


def ramp(place: Floats) -> Floats:
    place = np.clip(place, 0, 1)
    return place * place * (3 - 2 * place)


def _stiffness(moments: Moments, windows: tuple[Floats, ...]) -> Floats:
    """σ ε⁻¹, symmetrized. NaN if the solid in the window is too little to have a strain."""
    weights, counts = np.einsum("i,j,k->ijk", *windows).ravel(), moments.counts.ravel()
    if not weights @ counts:
        return np.full((6, 6), np.nan)
    stress = (weights @ moments.stresses.reshape(-1, 36)).reshape(6, 6) / _volume(moments, windows)
    positions = moments.positions.reshape(-1, 3)
    centres = positions / np.where(counts > 0, counts, 1)[:, None]
    arms = centres - weights @ positions / (weights @ counts)
    weighted = weights * arms.T
    second = weighted @ (counts[:, None] * arms)
    if np.linalg.matrix_rank(second, rtol=1e-9) < 3:
        return np.full((6, 6), np.nan)
    gradients = np.linalg.solve(second, weighted @ moments.displacements.reshape(-1, 18))
    strain = np.tensordot(1.0 * (UNIT_STRAINS > 0), gradients.reshape(3, 3, 6), 2)
    stiffness = stress @ np.linalg.pinv(strain)
    return (stiffness + stiffness.T) / 2
