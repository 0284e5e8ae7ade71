"""The trilinear brick of eight nodes, fully integrated, for a unit Young's modulus.

Corner k lies at the high end of x, y and z where its bits 0, 1 and 2 are set. Unknown 3k + c is
that corner's displacement along x, y or z.
"""

import numpy as np

from foamexp.arrays import Floats
from foamexp.errors import FoamError

CORNERS = (np.arange(8)[:, None] >> np.arange(3)) & 1
# The six unit strains as tensors: xx, yy, zz, and engineering yz, xz, xy.
UNIT_STRAINS = np.zeros((6, 3, 3))
for _case, (_i, _j) in enumerate([(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]):
    UNIT_STRAINS[_case, _i, _j] = UNIT_STRAINS[_case, _j, _i] = 1 if _i == _j else 0.5
# Row m holds the values at the corners of 1, ξ, η, ξη, ζ, ξζ, ηζ and ξηζ.
MODES = np.prod((2.0 * CORNERS - 1) ** CORNERS[:, None], axis=2)
MOST_POISSON = 0.49


def elasticity(poisson: float) -> Floats:
    """The Voigt stiffness (6, 6) of an isotropic solid."""
    if poisson > MOST_POISSON:
        raise FoamError(
            f"material.poisson must be at most {MOST_POISSON} for voxels, whose bricks lock in an "
            f"incompressible solid, not {poisson}"
        )
    shear, lame = 1 / (2 + 2 * poisson), poisson / ((1 + poisson) * (1 - 2 * poisson))
    stiffness = shear * np.diag([2.0, 2, 2, 1, 1, 1])
    stiffness[:3, :3] += lame
    return stiffness


def gauss_gradients(sides: Floats) -> Floats:
    """At each Gauss point, the gradient of each corner's shape function (8, 8, 3)."""
    signs = 2.0 * CORNERS - 1
    factors = (1 + signs * signs[:, None] / np.sqrt(3)) / 2
    return factors.prod(axis=2, keepdims=True) / factors * signs / sides


def gauss_strains(sides: Floats) -> Floats:
    """B (8, 6, 24) at each Gauss point, for `sides` along x, y and z."""
    strains = np.einsum("vca,gka->gvkc", 1.0 * (UNIT_STRAINS > 0), gauss_gradients(sides))
    return strains.reshape(8, 6, 24)


def brick_stiffness(sides: Floats, poisson: float) -> Floats:
    """∫ BᵀDB dV (24, 24)."""
    strains = gauss_strains(sides)
    return (strains.swapaxes(1, 2) @ elasticity(poisson) @ strains * np.prod(sides) / 8).sum(axis=0)


def brick_conductance(sides: Floats) -> Floats:
    """∫ ∇Nᵀ∇N dV (8, 8), which is diagonal between the MODES."""
    gradients = gauss_gradients(sides)
    return np.einsum("gka,gla->kl", gradients, gradients) * np.prod(sides) / 8


def modal_blocks(stiffness: Floats) -> Floats:
    """A brick's `stiffness` between its MODES, as eight blocks (8, 3, 3).

    The brick has three planes of symmetry. So in block s, mode s ^ 1 of the x displacement meets
    only mode s ^ 2 of y and mode s ^ 4 of z, and 45 products do the work of 576.
    """
    modal = np.einsum("mk,kclb,nl->mcnb", MODES, stiffness.reshape(8, 3, 8, 3), MODES) / 64
    modes, axes = np.arange(8)[:, None] ^ [1, 2, 4], np.arange(3)
    return modal[modes[:, :, None], axes[:, None], modes[:, None], axes]
