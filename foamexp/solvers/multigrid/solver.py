"""solver=multigrid: from a voxel domain and a condition to the stiffness."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite, log
from time import monotonic
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from foamexp.arrays import Floats, Ints
from foamexp.core.memory import PROCESS
from foamexp.core.model import Model, Solver
from foamexp.errors import FoamError, SingularError
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.conduction import Conduction
from foamexp.mechanics.faces import FaceLoading, borne, partial_young
from foamexp.mechanics.material import Material
from foamexp.progress import Step, tell
from foamexp.solvers.multigrid.partition import Threads
from foamexp.voxels.domain import BrickModuli, VoxelDomain
from foamexp.voxels.model import TOLERANCE, SpaceResponse, VoxelModel, VoxelSize

if TYPE_CHECKING:
    from foamexp.solvers.multigrid.block_cg import Minimum, System
    from foamexp.solvers.multigrid.motion import Motion

LEAST_TOLERANCE = 1e-12
# Bytes at the peak: of the compiler, of a voxel of the box, and of a node with its coarse grids.
# Thin struts have more coarse nodes, but also more voxels to a node, whose bytes cover those.
COMPILER, VOXEL, NODE = 350e6, 7, 300
HEAT_NODE = 160  # in conduction
WEIGHTED = 15  # more for a node if bricks differ: their shares and weights, and its own scale


Solved = SpaceResponse["Motion"]


@dataclass(frozen=True)
class Multigrid(Solver[VoxelModel, VoxelSize]):
    """`tolerance` is the relative error in the stiffness, in the direction in which it is worst."""

    tolerance: float = TOLERANCE
    max_iterations: int = 2000
    accepts: ClassVar[tuple[type[Model], ...]] = (VoxelModel,)

    def __post_init__(self) -> None:
        if not LEAST_TOLERANCE <= self.tolerance <= 0.1:
            raise FoamError(
                f"solver.tolerance must lie between {LEAST_TOLERANCE:g} and 0.1, "
                f"not {self.tolerance}"
            )
        if self.max_iterations < 1:
            raise FoamError(f"solver.max_iterations must be at least 1, not {self.max_iterations}")

    def __call__(self, model: VoxelModel, material: Material, condition: Condition) -> Solved:
        own = replace(self, tolerance=max(self.tolerance, model.least_error))
        with threadpool_limits(1), Threads() as team:
            if condition.role is Role.TEST:
                return own._along_the_axes(model.domain, material, condition, team)
            return own._in_all_directions(model.domain, material, condition, team)

    def conduct(self, model: VoxelModel, material: Material, condition: Condition) -> Conduction:
        from foamexp.solvers.multigrid.block_cg import minimize  # Numba is slow to load
        from foamexp.solvers.multigrid.conduction import conducted

        own = replace(self, tolerance=max(self.tolerance, model.least_error))

        def least(system: "System", part: int, parts: int) -> "Minimum":
            return minimize(system, own.tolerance, own.max_iterations, own._watch(part, parts))

        tell(Step("setting up"))
        with threadpool_limits(1), Threads() as team:
            return conducted(model.domain, material, condition, least, team)

    @staticmethod
    def conduction_memory(size: VoxelSize, material: Material) -> float:
        nodes = size.voxels if material.pore_conductivity else size.nodes
        return PROCESS + COMPILER + VOXEL * size.voxels + HEAT_NODE * nodes

    def memory(self, size: VoxelSize, material: Material) -> float:
        node = NODE + WEIGHTED if size.is_weighted else NODE
        return PROCESS + COMPILER + VOXEL * size.voxels + node * size.nodes

    def _along_the_axes(
        self, domain: VoxelDomain, material: Material, condition: Condition, team: Threads
    ) -> Solved:
        """An axis that the solid does not span has a modulus of 0, and one not loaded has NaN."""
        young, loadings = np.full(3, np.nan), []
        for loading in condition.face_loadings():
            if domain.sections[axis := loading.held[0]]:
                young[axis] = 0
                loadings += [loading] if domain.spanned[axis] else []
        if not loadings:
            return SpaceResponse(None, "multigrid", young_axes=young, motions=[])
        least, motion = self._minimize(domain, domain.moduli(material), loadings, team)
        axes = [loading.held[0] for loading in loadings]
        young[axes] = material.young * least.energy.diagonal() / np.take(domain.sections, axes)
        return _response([least], young, [motion])

    def _in_all_directions(
        self, domain: VoxelDomain, material: Material, condition: Condition, team: Threads
    ) -> Solved:
        """Under tractions each piece floats by itself, and their stiffnesses add."""
        from foamexp.solvers.multigrid.motion import Motion  # Numba is slow to load

        loadings = condition.face_loadings()
        floats, is_clamped = loadings[0].stresses is not None, loadings[0].holds.all()
        pieces = _floating(domain) if floats else [(np.zeros(3, int), domain)]
        stiffness: Floats = np.zeros((6, 6))
        minima, moved = [], []
        for part, (low, piece) in enumerate(pieces):
            basis, cases = _borne(loadings, np.eye(6) if is_clamped else borne(piece.spans))
            moduli = piece.moduli(material)
            least, motion = self._minimize(piece, moduli, cases, team, part, len(pieces))
            own = condition.stiffness(least.energy)
            own = (own + own.T) / 2
            if np.linalg.eigvalsh(own)[0] <= 0:
                raise SingularError("the system is singular: the solid is a mechanism")
            if floats or len(basis) < 6:
                motion = motion.mixed(own @ basis if floats else basis)
            stiffness += basis.T @ own @ basis * (piece.solid.size / domain.solid.size)
            minima.append(least)
            moved.append((low, motion))
        if motion.domain is not domain:
            motion = Motion.at_rest(domain, _of_the_solved(domain, pieces, material), 6, team)
            motion.insert(moved)
        if not is_clamped and len(basis := borne(domain.spans)) < 6:
            stiffness = partial_young(stiffness, basis)
        return _response(minima, material.young * stiffness, [motion])

    def _minimize(
        self,
        domain: VoxelDomain,
        moduli: BrickModuli,
        loadings: list[FaceLoading],
        team: Threads,
        part: int = 0,
        parts: int = 1,
    ) -> tuple["Minimum", "Motion"]:
        """The least energy per volume of the box, and the motion that has it."""
        from foamexp.solvers.multigrid.block_cg import minimize
        from foamexp.solvers.multigrid.motion import Motion
        from foamexp.solvers.multigrid.system import System

        tell(Step("setting up", part / parts))
        system = System(domain, moduli, loadings, team)
        least = minimize(system, self.tolerance, self.max_iterations, self._watch(part, parts))
        motion = Motion(
            domain, moduli, system.mesh, system.x, system.strains, tolerance=self.tolerance
        )
        return least._replace(energy=least.energy / domain.solid.size), motion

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
            doing = f"iteration {iteration}"
            if isfinite(error):
                doing += f", energy error {error:.0e}"
            tell(Step(doing, (part + done) / parts, left))

        return watch


def _borne(loadings: list[FaceLoading], basis: Floats) -> tuple[Floats, list[FaceLoading]]:
    """The cases (k, 6) that lie in a `basis` of stresses, and the loadings of those alone."""
    if len(loadings) == 1:
        return basis, [loadings[0].combined(basis)]
    kept = [np.linalg.norm(each.strains @ basis.T, axis=1) > 0.5 for each in loadings]
    own = [each.combined(np.eye(len(k))[k]) for each, k in zip(loadings, kept, strict=True)]
    return np.vstack([each.strains for each in own]), [each for each in own if len(each.strains)]


def _floating(domain: VoxelDomain) -> list[tuple[Ints, VoxelDomain]]:
    """Each piece with its low corner. It may fall apart where it is trimmed."""
    pieces: list[tuple[Ints, VoxelDomain]] = []
    for low, piece in domain.pieces():
        firm = piece.firm()
        pieces += [(low, piece)] if firm is piece else [(low + at, p) for at, p in firm.pieces()]
    return pieces


def _of_the_solved(
    domain: VoxelDomain, pieces: list[tuple[Ints, VoxelDomain]], material: Material
) -> BrickModuli:
    """What was left out of the pieces stays at rest beside them, and must have no stress."""
    moduli, solved = domain.moduli(material), np.zeros_like(domain.solid)
    if len(moduli.weights):
        for low, piece in pieces:
            solved[*map(slice, low, low + piece.shape)] |= piece.solid
        moduli.weights[~solved[domain.solid]] = 0
    return moduli


def _response(minima: list["Minimum"], result: Floats, motions: list["Motion"]) -> Solved:
    """The `result` is a stiffness (6, 6), or E along the axes (3,) where there is none."""
    effort = "multigrid", sum(m.iterations for m in minima), max(m.error for m in minima)
    if result.ndim == 2:
        return SpaceResponse(result, *effort, motions=motions)
    return SpaceResponse(None, *effort, young_axes=result, motions=motions)
