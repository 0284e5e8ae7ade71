"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foamexp.arrays import Floats
from foamexp.errors import FoamError, SingularError
from foamexp.mechanics.conditions import Condition, sags
from foamexp.mechanics.material import Material
from foamexp.tiles.domain import AnyDomain, TiledDomain

# Rounding errors are a few 1e-16 of the walls' axial stiffness, and would show in a softer mode.
SOFTEST = 1e-10


@dataclass(frozen=True, eq=False)
class Solution:
    """The Voigt `stiffness` (3, 3) in pascals, and the name of the `solver` that found it.

    An iterative solver adds its `iterations`, and a bound on the relative `error` that they leave.
    In space the stiffness is (6, 6), or NaN if the condition gives none. `readings` are what else
    it gives, under their names in results.nc. A `warning` is for the user.
    """

    stiffness: Floats
    solver: str
    iterations: int = 0
    error: float = 0.0
    readings: dict[str, Any] = field(default_factory=dict)
    warning: str = ""

    @property
    def has_stiffness(self) -> bool:
        return bool(np.isfinite(self.stiffness).all())


def require_tiling(domain: AnyDomain, solver: str) -> TiledDomain:
    if not isinstance(domain, TiledDomain):
        raise FoamError(f"solver={solver} needs a tiling: use solver=direct for this geometry")
    return domain


def checked_stiffness(
    energy: Floats, domain: AnyDomain, material: Material, condition: Condition
) -> Floats:
    """The stiffness in pascals, from the condensed energy per area at unit Young's modulus."""
    if sags(condition):
        beams, counts = domain.rim_beams
        energy = (
            energy - np.tensordot(counts, condition.sag_energies(beams, material), 1) / domain.area
        )
    energy = (energy + energy.T) / 2
    if not np.isfinite(energy).all() or np.linalg.cond(energy) > 1 / SOFTEST:
        raise SingularError
    stiffness = condition.stiffness(energy)
    solid_fraction = domain.depth * domain.beam_length / domain.area
    if np.linalg.eigvalsh(stiffness)[0] <= SOFTEST * solid_fraction:
        raise SingularError
    return material.young * stiffness
