"""From a frame in space and a condition to the stiffness."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.errors import SingularError
from foamexp.geometry.space.domain import FrameDomain
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.core import core_estimate
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.material import Material
from foamexp.mechanics.space.junctions import coupling_gain
from foamexp.mechanics.space.members import UNKNOWNS
from foamexp.solvers.cholesky.solving import solve_blocks
from foamexp.solvers.memory import PROCESS, Extent
from foamexp.solvers.solution import SOFTEST, Solution
from foamexp.solvers.space.assembly import Equations
from foamexp.solvers.space.motion import FrameMotion

ROUNDING_LIMIT = 1e-6  # the relative error in the energy past which a system counts as singular
LIBRARIES = 100e6  # bytes of Numba, METIS and the buffers of BLAS
STRUT, TRIANGLE = 6000, 4500  # bytes of a member: its geometry, matrices and vectors
STRUTS_PER_CELL = 15  # more than these are parts of divided struts, which widen no cut
MECHANISM = "the frame is a mechanism, or its members are too thin to tell it from one"


class Solved(NamedTuple):
    """A `solution`, and the `motions` under its unit strains, in their order.

    The coupling in the junctions multiplies their mean stress by the `gain` (6, 6).
    """

    solution: Solution
    motions: list[FrameMotion]
    gain: Floats = np.eye(6)

    def read(self, material: Material, condition: Condition) -> Solution:
        """What a condition makes of the solve of its basis."""
        if condition.basis is condition:
            return self.solution
        (motion,) = self.motions
        moments, upper = motion.moments(), self.solution.stiffness
        moments = moments._replace(stresses=self.gain @ moments.stresses)
        stiffness, readings = core_estimate(moments, motion.domain.cell_side, upper, material.young)
        return replace(self.solution, stiffness=stiffness, readings=readings)


def solve_frame(domain: FrameDomain, material: Material, condition: Condition) -> Solved:
    """In units of the cell's side, so that translations and rotations are of one size."""
    unit = domain.scaled(1 / domain.cell_side)
    equations, loadings = Equations.of(unit, material.poisson), condition.face_loadings()
    energies, motions = [], []
    for part, loading in enumerate(loadings):
        energy, fluctuation = _equilibrium(unit, equations, loading, part, len(loadings))
        fluctuation[:, :3] *= domain.cell_side
        energies.append(energy / unit.volume)
        motions.append(FrameMotion(domain, material.poisson, loading.strains, fluctuation))
    softest = SOFTEST * unit.frame.volumes.sum() / unit.volume
    if condition.role is Role.TEST:
        if np.min(energies) <= softest:
            raise SingularError(MECHANISM)
        energies = [_gain(*each) @ each[1] for each in zip(motions, energies, strict=True)]
        readings = {"E_axes": (material.young * np.ravel(energies)).tolist()}
        return Solved(Solution(np.full((6, 6), np.nan), "direct", readings=readings), motions)
    stiffness = condition.stiffness(energies[0])
    stiffness = (stiffness + stiffness.T) / 2
    if np.linalg.eigvalsh(stiffness)[0] <= softest:
        raise SingularError(MECHANISM)
    if loadings[0].stresses is not None:
        motions = [motions[0].mixed(stiffness)]
    stiffness = (gain := _gain(motions[0], stiffness)) @ stiffness
    stiffness = (stiffness + stiffness.T) / 2
    return Solved(Solution(material.young * stiffness, "direct"), motions, gain)


def frame_memory(extent: Extent) -> float:
    """About how many bytes a solve takes at its peak, with its factor in single precision.

    The factor has some numbers for each member, and the square of the unknowns on a cut through
    the foam. A period must be cut twice. The coefficients are fitted to foams and lattices.
    """
    struts, triangles, cells = extent.struts, extent.triangles, extent.cells
    of_struts, of_walls = (68, 340) if extent.periodic else (33, 165)
    numbers = 900 * struts + of_struts * min(struts, STRUTS_PER_CELL * cells) ** (4 / 3)
    numbers += triangles * (650 + of_walls * cells ** (1 / 3))
    return PROCESS + LIBRARIES + STRUT * struts + TRIANGLE * triangles + 4 * numbers


def _gain(motion: FrameMotion, energy: Floats) -> Floats:
    return coupling_gain(motion.domain, motion.poisson, motion.strains, motion.fluctuation, energy)


def _equilibrium(
    domain: FrameDomain, equations: Equations, loading: FaceLoading, part: int, parts: int
) -> tuple[Floats, Floats]:
    """The condensed energy (c, c), and the unknowns (n, 6, c)."""
    strains, (matrix, loads) = loading.strains, equations.under(domain, loading)
    try:
        solved = solve_blocks(matrix, loads, part, parts)
    except SingularError:
        raise SingularError(MECHANISM) from None
    # The work of the residual is what rounding did to the energy, to first order.
    rounding = solved.T @ (loads - matrix @ solved)
    energy = strains @ equations.affine @ strains.T - loads.T @ solved - rounding
    if not np.abs(rounding).max() <= ROUNDING_LIMIT * np.abs(energy).max():
        raise SingularError(MECHANISM)
    return (energy + energy.T) / 2, solved.reshape(-1, UNKNOWNS, len(strains))[equations.number]
