"""analysis=elasticity: the stiffness under each condition, and its moduli."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from foamexp.analyses.heterogeneity import across
from foamexp.arrays import Floats
from foamexp.core.analysis import Analysis
from foamexp.core.model import Conditions, Model, Response, Sketch, Solve
from foamexp.core.quantity import (
    AXIS,
    MODULI,
    VOIGT,
    Dimension,
    Map,
    Quantity,
    Readings,
    detail,
    voigt_dims,
)
from foamexp.errors import NoResultError, SingularError
from foamexp.mechanics.conditions import AXES, Condition, Core, Mkbc, Platens, Role
from foamexp.mechanics.core_estimate import Mirrored, log_moduli
from foamexp.mechanics.moduli import anisotropy, isotropic_moduli, plane_moduli, young_along
from foamexp.voxels.blocks import joined
from foamexp.voxels.blocks.block import Block, in_a_block
from foamexp.voxels.maps import of_a_state, state_maps
from foamexp.voxels.model import SpaceResponse, VoxelModel

STIFFNESS = {
    n: detail("stiffness", "Pa", "stiffness in Voigt form, with engineering shear", *voigt_dims(n))
    for n in VOIGT
}
YOUNG_AXES = Quantity("E_axes", "Pa", "Young's modulus along each axis", (AXIS,))
IN_THE_PLANE = (
    detail("K_plane_stress", "Pa", "bulk modulus read as plane stress; NaN where none is positive"),
    detail("E_in_plane", "Pa", "Young's modulus in the plane"),
    detail("nu_in_plane", "1", "Poisson's ratio in the plane"),
)
ANISOTROPY = detail(
    "anisotropy", "1", "largest Young's modulus over the smallest, in the plane or in space"
)
SOLVER = detail("solver", "", "the solver that ran")
ITERATIONS = detail("iterations", "1", "iterations of the solver, 0 for an exact one")
SOLVER_ERROR = detail(
    "solver_error", "1", "bound or estimate of the relative error that the iterations leave"
)
UNCERTAINTY = "half-width of the 95 % interval of the core's {}"
BIAS = "the part of the uncertainty of {} that no averaging removes"
ENTRY = Dimension("entry", ("K", "G", "E", "E_x", "E_y", "E_z"))


@dataclass(frozen=True)
class LoneCore(Core):
    """A core with no lower bound and no bc=mixed beside it. In space it solves that bound too."""


@dataclass(frozen=True)
class Elasticity(Analysis):
    def conditions(self, chosen: Conditions) -> Conditions:
        if any(condition.role in (Role.LOWER, Role.MIRRORED) for condition in chosen.values()):
            return chosen
        return {bc: LoneCore() if isinstance(c, Core) else c for bc, c in chosen.items()}

    @property
    def scanned(self) -> Sequence[Quantity]:
        return YOUNG_AXES, *MODULI

    def run(self, model: Model, condition: Condition, solve: Solve) -> Readings:
        if isinstance(condition, Core):
            yield from _core(model, condition, solve)
            return
        response = solve(model, condition)
        yield from _effort(response)
        yield from _moduli(response.stiffness, model.dimension)
        if response.young_axes is not None:
            yield YOUNG_AXES, response.young_axes
        if condition.role is Role.MIRRORED and (
            found := model.mirrored(response, solve.material.young)
        ):
            yield from _mirrored(found)
        yield from across(model, condition, response, solve)

    @property
    def takes_blocks(self) -> bool:
        return True

    def summary(self, block: Model, condition: Condition, solve: Solve) -> Sketch:
        assert isinstance(block, Block)
        kept: dict[str, np.ndarray] = {}
        for each in map(in_a_block, [condition, *[Mkbc()] * isinstance(condition, LoneCore)]):
            kept |= solve.once(block, (joined.STIFFNESS, each), partial(_kept, block, each, solve))
        return kept

    def mapped(self, condition: Condition) -> Sequence[Quantity]:
        cases: Sequence[str] = VOIGT[3]
        if isinstance(condition, Platens):
            cases = [2 * axis for axis in condition.axes or AXES]
        return [each for case in cases for each in of_a_state(case, f"for a unit strain {case}")]

    def maps(self, model: Model, condition: Condition, solve: Solve) -> Iterator[Map]:
        if isinstance(model, VoxelModel):
            states = [s._replace(name=s.name[1:]) for s in model.states({"": condition}, solve)]
            yield from state_maps(model.domain, states, solve.material, self.mapped(condition))


def _kept(block: Block, condition: Condition, solve: Solve) -> Sketch:
    """Tractions on its faces disturb all of a block, so it is then taken with its margin."""
    stiffness: Floats = np.zeros((6, 6))
    moments, effort = None, (0, 0.0)
    with suppress(SingularError):  # a mechanism bears nothing
        if block.domain.spanned.any():
            found = solve.solver(block, solve.material, condition)
            effort, young = (found.iterations, found.error), solve.material.young
            if found.stiffness is not None:
                stiffness = found.stiffness / young
            elif found.young_axes is not None:
                stiffness[:3, :3] = np.diag(found.young_axes) / young
            if condition.role is not Role.LOWER and isinstance(found, SpaceResponse):
                moments = found.motions[0].moments()
    return block.kept(joined.STIFFNESS, condition, stiffness, moments, *effort)


def _effort(response: Response) -> Readings:
    yield SOLVER, response.solver
    yield ITERATIONS, response.iterations
    yield SOLVER_ERROR, response.error


def _moduli(stiffness: Floats | None, dimension: int) -> Readings:
    if stiffness is None:
        yield STIFFNESS[dimension], np.full((len(VOIGT[dimension]),) * 2, np.nan)
        yield from ((quantity, np.nan) for quantity in MODULI)
        return
    yield STIFFNESS[dimension], stiffness
    yield from zip(MODULI, moduli := isotropic_moduli(stiffness), strict=True)
    yield ANISOTROPY, anisotropy(stiffness)
    if dimension == 3:
        yield YOUNG_AXES, young_along(stiffness, np.eye(3))
    else:
        yield from zip(IN_THE_PLANE, plane_moduli(moduli), strict=True)


def _core(model: Model, condition: Core, solve: Solve) -> Readings:
    core = model.core(solve)
    yield from core.details.items()
    yield from _effort(core.response)
    yield from _moduli(core.stiffness, model.dimension)
    if core.stiffness is None:
        raise NoResultError(model.core_lack, "add kubc to bc")
    for part, text, widths in (
        ("uncertainty", UNCERTAINTY, core.uncertainty),
        ("bias", BIAS, core.bias),
    ):
        values: list[ArrayLike] = [*widths[:4], widths[4:]]
        for of, value in zip((*MODULI, YOUNG_AXES) if widths[4:] else MODULI, values, strict=False):
            yield detail(f"{of.name}_{part}", of.units, text.format(of.name), *of.dims), value
    if model.dimension == 3:  # in the plane, a specimen's own estimate has its bounds
        yield from _bound("upper", core.response)
        if isinstance(condition, LoneCore):
            yield from across(model, condition, core.response, solve)
        with suppress(SingularError):  # a mechanism's lower bound is zero
            if isinstance(condition, LoneCore):
                yield from _bound("lower", solve(model, Mkbc()))


def _bound(end: str, response: Response) -> Readings:
    moduli = dict(_moduli(response.stiffness, 3))
    for of in (*MODULI[:3], YOUNG_AXES):
        text = f"{end} bound on {of.name} that the core is checked against"
        yield detail(f"core_{of.name}_{end}", "Pa", text, *of.dims), moduli.get(of, [np.nan] * 3)


def _mirrored(found: Mirrored) -> Readings:
    text = "half-width of the 95 % interval of the logarithm under mixed, from chance"
    yield detail("mixed_scatter", "1", text, ENTRY), found.scatter
    text = "the most that the mirrors can shift the logarithm, if the grain is oblique"
    yield detail("mixed_obliquity", "1", text, ENTRY), found.obliquity
    if core := found.interior:
        moduli = np.exp(log_moduli(core.stiffness))
        yield detail("mixed_core", "Pa", "moduli of the core under mixed", ENTRY), moduli
        text = "half-width of the 95 % interval of mixed_core, from chance"
        scatter = np.delete(core.uncertainty - core.bias, 3)
        yield detail("mixed_core_scatter", "Pa", text, ENTRY), scatter
        text = "share of the window of mixed_core that the solid fills"
        yield detail("mixed_core_fraction", "1", text), core.fraction
