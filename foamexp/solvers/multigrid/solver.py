"""solver=multigrid: from a voxel domain and a condition to the stiffness."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite, log
from time import monotonic
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from foamexp.errors import FoamError, SingularError
from foamexp.geometry.voxels import VoxelDomain
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.core import core_estimate
from foamexp.mechanics.material import Material
from foamexp.solvers.memory import PROCESS, Extent
from foamexp.solvers.progress import Step, tell
from foamexp.solvers.solution import Solution

if TYPE_CHECKING:
    from foamexp.solvers.multigrid.motion import Motion

LEAST_TOLERANCE = 1e-12
# Bytes at the peak: of the compiler, of a voxel of the box, and of a node with its coarse grids.
COMPILER, VOXEL, NODE = 350e6, 7, 470


class Solved(NamedTuple):
    """A `solution`, and the `motions` under its unit strains, in their order."""

    solution: Solution
    motions: list["Motion"]


@dataclass(frozen=True)
class Multigrid:
    """`tolerance` is the relative error in the stiffness, in the direction in which it is worst."""

    tolerance: float = 1e-4
    max_iterations: int = 2000
    needs_tiling: ClassVar[bool] = False
    takes: ClassVar[tuple[str, ...]] = ("voxels",)

    def __post_init__(self) -> None:
        if not LEAST_TOLERANCE <= self.tolerance <= 0.1:
            raise FoamError(
                f"solver.tolerance must lie between {LEAST_TOLERANCE:g} and 0.1, "
                f"not {self.tolerance}"
            )
        if self.max_iterations < 1:
            raise FoamError(f"solver.max_iterations must be at least 1, not {self.max_iterations}")

    def __call__(self, domain: VoxelDomain, material: Material, condition: Condition) -> Solution:
        return read(self.solve(domain, material, condition.basis), material, condition)

    def memory(self, extent: Extent, material: Material) -> float:
        return PROCESS + COMPILER + VOXEL * extent.voxels + NODE * extent.nodes

    def solve(self, domain: VoxelDomain, material: Material, condition: Condition) -> Solved:
        # Imported late: Numba is slow to load.
        from foamexp.solvers.multigrid.gradients import minimize
        from foamexp.solvers.multigrid.motion import Motion
        from foamexp.solvers.multigrid.system import System
        from foamexp.solvers.multigrid.team import Team

        loadings, minima, motions = condition.face_loadings(), [], []
        with threadpool_limits(1), Team() as team:
            for part, loading in enumerate(loadings):
                tell(Step("setting up", part / len(loadings)))
                system = System(domain, material.poisson, loading, team)
                watch = self._watch(part, len(loadings))
                minima.append(minimize(system, self.tolerance, self.max_iterations, watch))
                motions.append(
                    Motion(domain, material.poisson, system.mesh, system.x, loading.strains)
                )
                del system
            energies = [minimum.energy / domain.solid.size for minimum in minima]
            iterations, error = sum(m.iterations for m in minima), max(m.error for m in minima)
            solution = Solution(np.full((6, 6), np.nan), "multigrid", iterations, error)
            if condition.role is Role.TEST:
                young = material.young * np.ravel(energies)
                return Solved(replace(solution, readings={"E_axes": young.tolist()}), motions)
            stiffness = condition.stiffness(energies[0])
            stiffness = (stiffness + stiffness.T) / 2
            if np.linalg.eigvalsh(stiffness)[0] <= 0:
                raise SingularError("the system is singular: the solid is a mechanism")
            if loadings[0].stresses is not None:
                motions = [motions[0].mixed(stiffness)]
        return Solved(replace(solution, stiffness=material.young * stiffness), motions)

    def _watch(self, part: int, parts: int) -> Callable[[int, float], None]:
        """The error is taken to go on falling as it has. The first iteration may compile."""
        began, least = 0.0, 1.0

        def watch(iteration: int, error: float) -> None:
            nonlocal began, least
            began = began or monotonic()
            least = max(min(least, error), self.tolerance)
            done = log(least) / log(self.tolerance)
            spent = (monotonic() - began) * iteration / max(iteration - 1, 1)
            left = spent * (parts - part - done) / done if done > 0.1 and iteration > 1 else None
            doing = f"iteration {iteration}" + f", energy error {error:.0e}" * isfinite(error)
            tell(Step(doing, (part + done) / parts, left))

        return watch


def read(solved: Solved, material: Material, condition: Condition) -> Solution:
    """What a condition makes of the solve of its basis."""
    if condition.basis is condition:
        return solved.solution
    (motion,) = solved.motions
    cell_side = motion.domain.cell_side / np.cbrt(np.prod(motion.domain.spacing))
    upper = solved.solution.stiffness
    with threadpool_limits(1):
        stiffness, readings = core_estimate(motion.moments(), cell_side, upper, material.young)
    return replace(solved.solution, stiffness=stiffness, readings=readings)
