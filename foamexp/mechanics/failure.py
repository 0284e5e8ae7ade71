"""How a specimen fails between platens. Strains and stresses of compression are positive here."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from foamexp.arrays import Floats

OVERSTRAINED = 0.02  # of the solid, at Pistoia's load
OFFSET = 0.002  # the lasting strain at the proof stress
LOCAL = 0.05  # of the solid: a buckling mode in less of it is that of a few members
LEVELS, STEPS = 6, 41  # the strains that are solved, and those of the stored curve
# The curve is straight until the first share of the energy is in overstrained parts, and is solved
# from the second on.
STRAIGHT, BENDING = 0.01, 0.15
USUAL, BEYOND = 1.6, 2.0  # the proof stress over the latter's, and the curve's end over its strain
FURTHER, MOST_TRIES = 3.0, 3  # how much further a curve goes that has not reached its proof stress

S = TypeVar("S")


class Curve(NamedTuple, Generic[S]):
    """The `state` is that at the first solved strain past the `proof` stress, or else the last."""

    strains: Floats
    stresses: Floats
    proof: float
    state: S


class Exertions(NamedTuple):
    """The parts of a solid under a unit strain, with their `volumes` and strain `energies`.

    Their `ratios` are √(2U/E), for the energy density U, over their strain of yield.
    """

    ratios: Floats
    volumes: Floats
    energies: Floats


class Onset(NamedTuple):
    """Strains: of `pistoia`'s load, to which the curve is `straight`, and where it `bends`."""

    pistoia: float
    straight: float
    bends: float

    @classmethod
    def of(cls, parts: Exertions) -> "Onset":
        """Pistoia et al. (2002) take the load at which 2 % of the solid is overstrained."""
        order = np.argsort(-parts.ratios)

        def strain(weights: Floats, share: float) -> float:
            totals = np.cumsum(weights[order], dtype=float)
            return 1 / float(parts.ratios[order[totals.searchsorted(share * totals[-1])]])

        bends = strain(parts.energies, BENDING)
        straight = min(strain(parts.energies, STRAIGHT), 0.99 * bends)
        return cls(strain(parts.volumes, OVERSTRAINED), straight, bends)


def curve(
    young: float, onset: Onset, yielded: Callable[[Floats], tuple[Floats, Callable[[int], S]]]
) -> Curve[S]:
    """From no load to about twice the strain of the proof stress.

    `yielded` gives the secant moduli over `young` at some rising strains, and the state at each.
    Between them a monotone cubic joins the logarithms. The proof stress is NaN if the
    solid hardens too much to have one.
    """
    end = BEYOND * (OFFSET + USUAL * onset.bends)
    for _ in range(MOST_TRIES):
        levels = np.geomspace(onset.bends, end, LEVELS)
        secants, state = yielded(levels)
        if is_reached := (is_past := levels * (1 - secants) >= OFFSET).any():
            break
        end *= FURTHER
    known = np.append(onset.straight, levels)
    logarithm = PchipInterpolator(np.log(known), np.log(known * np.append(1, secants)))

    def stress(strains: Floats | float) -> Floats:
        return young * np.minimum(strains, np.exp(logarithm(np.log(np.maximum(strains, known[0])))))

    strains, proof = levels[-1] * np.linspace(0, 1, STEPS) ** 1.5, np.nan
    if is_reached:
        proof = float(stress(brentq(lambda e: e - stress(e) / young - OFFSET, 0, levels[-1])))
    return Curve(
        strains, stress(strains), proof, state(int(is_past.argmax()) if is_reached else -1)
    )


def returned(
    trial: Floats, strength: Floats | float, hardening: Floats | float, shear: Floats | float
) -> tuple[Floats, Floats]:
    """Von Mises's stress and the equivalent plastic strain, for a `trial` stress that is elastic.

    This is the radial return from an unstrained solid, which holds while the load only grows. The
    `hardening` is the slope of stress against plastic strain.
    """
    plastic = np.maximum(trial - strength, 0) / (3 * shear + hardening)
    return trial - 3 * shear * plastic, plastic


def von_mises(stresses: Floats) -> Floats:
    """Of Voigt `stresses` (..., 6)."""
    differences = stresses[..., :3] - stresses[..., [1, 2, 0]]
    return np.sqrt((differences**2).sum(axis=-1) / 2 + 3 * (stresses[..., 3:] ** 2).sum(axis=-1))
