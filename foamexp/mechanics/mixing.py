"""What conducting pores add to a network of rods and sheets, by Mori and Tanaka's rule."""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.errors import FoamError

# Of the pores' conductivity over the walls'. Beyond it, all depends on where the walls have holes.
MOST_CONTRAST = 5.0


class Skeleton(NamedTuple):
    """Members that fill a `fraction` of a domain.

    The rest are means (d, d) over their volume, of the projectors across its `rods` and across its
    `sheets`. A plane network's beams are sheets.
    """

    fraction: float
    rods: Floats
    sheets: Floats

    def taken(self, solid: float, pores: float) -> float:
        """How much w of its own way the network's temperature goes, as the pores hold it to G·x."""
        lead = self.fraction * max(solid - pores, 0)
        return lead / (lead + pores)

    def filled(self, bare: Floats, solid: float, pores: float) -> Floats:
        """k = kₚ + ρ (kₛ − kₚ) C (1 − ρ + ρC)⁻¹, where C takes the pores' gradient to the solid's.

        A lone member has all of the gradient along it. Across it, a rod has 2kₚ/(kₛ + kₚ) of it and
        a sheet kₚ/kₛ. With empty pores the network conducts kₛ `bare`, which tells what C is then.
        Flat walls give a bound of Hashin and Shtrikman's, and layers their exact means.
        """
        if not pores:
            return solid * bare
        if self.sheets.any() and pores > MOST_CONTRAST * solid:
            raise FoamError(
                f"material.pore_conductivity is {pores / solid:.3g} times the solid's, and thin "
                f"walls allow {MOST_CONTRAST:g}: solve the foam as a volume, with geometry=voxels"
            )
        one, rho, taken = np.eye(len(bare)), self.fraction, self.taken(solid, pores)
        empty = (1 - rho) / rho * np.linalg.solve(one - bare, bare)
        along = taken * empty + (1 - taken) * (one - self.rods - self.sheets)
        inner = along + 2 * pores / (solid + pores) * self.rods + pores / solid * self.sheets
        gain = np.linalg.solve((1 - rho) * one + rho * inner, inner)
        return pores * one + rho * (solid - pores) * (gain + gain.T) / 2
