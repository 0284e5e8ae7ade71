"""analysis=conductivity: the tensor under each condition, and what it tells of the foam."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from foamexp.arrays import Floats
from foamexp.core.analysis import Analysis
from foamexp.core.model import Conditions, Model, Size, Sketch, Solve
from foamexp.core.quantity import AXIS, Dimension, Map, Quantity, Readings, Values, detail
from foamexp.core.rivals import Rival
from foamexp.errors import FoamError, NoResultError
from foamexp.frames import conduction as in_frames
from foamexp.frames.model import FrameModel, FrameSize
from foamexp.mechanics.conditions import Condition, Platens, Role
from foamexp.mechanics.conduction import Conduction
from foamexp.mechanics.conduction_estimate import Estimate, scatter
from foamexp.mechanics.material import Material
from foamexp.plane import conduction as in_planes
from foamexp.plane.model import PlaneModel, PlaneSize
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.blocks.block import Block, in_a_block
from foamexp.voxels.blocks.joined import CONDUCTIVITY, JoinedModel
from foamexp.voxels.model import VoxelModel, VoxelSize

UNIT = "W/(m K)"
SIDES = Dimension("row", AXIS.labels), Dimension("column", AXIS.labels)
TENSOR = detail("conductivity", UNIT, "thermal conductivity tensor", *SIDES)
AXES = Quantity("conductivity_axes", UNIT, "thermal conductivity along each axis", (AXIS,))
CORE = detail("conductivity_core", UNIT, "conductivity of the core, at the whole's density", *SIDES)
SCATTER = detail(
    "conductivity_scatter",
    "1",
    "half-width of the 95 % interval of its logarithm, from chance",
    AXIS,
)
BIAS = detail("conductivity_bias", UNIT, "what the faces may leave in conductivity_core", AXIS)
SHARE = detail("conductivity_solid_share", "1", "share of it by which it differs from the pores'")
ITERATIONS = detail("conductivity_iterations", "1", "iterations of the solver, 0 for an exact one")
ERROR = detail("conductivity_error", "1", "estimate of the relative error that they leave")


@dataclass(frozen=True)
class Conductivity(Analysis):
    def conditions(self, chosen: Conditions) -> Conditions:
        return chosen

    @property
    def scanned(self) -> Sequence[Quantity]:
        return (AXES,)

    def rivals(self, rivals: Sequence[Rival], values: Values) -> Sequence[Rival]:
        """The least that each changes is a share of what the solid conducts, and not the pores."""
        return [each._replace(least=each.least * np.sum(values[SHARE])) for each in rivals]

    def order(self, material: Material) -> float:
        """Heat that crosses a partial brick meets its solid and its pore as if side by side."""
        return 1 if material.pore_conductivity else 2

    def memory(self, size: Size, material: Material, solving: float) -> float:
        if isinstance(size, VoxelSize):
            return Multigrid.conduction_memory(size, material)
        if isinstance(size, FrameSize):
            return in_frames.peak_memory(size)
        return in_planes.peak_memory(size) if isinstance(size, PlaneSize) else solving

    def needs_span(self, material: Material) -> bool:
        return not material.pore_conductivity

    def run(self, model: Model, condition: Condition, solve: Solve) -> Readings:
        found = _conducted(model, condition, solve)
        tensor = found.tensor
        yield from ((ITERATIONS, found.iterations), (ERROR, found.error))
        with threadpool_limits(1):
            if found.lumps and condition.periodic:
                yield SCATTER, _in_space(scatter(found.lumps()))
            elif found.lumps and condition.role not in (Role.TEST, Role.LOWER):
                lumps = found.lumps
                key = "core of conduction", condition.basis
                estimate = solve.once(model, key, lambda: Estimate.of(lumps(), found.tensor))
                yield from zip((CORE, SCATTER, BIAS), map(_in_space, estimate), strict=True)
                tensor = tensor if condition.basis is condition else estimate.core
        if condition.basis is not condition and not np.isfinite(tensor).all():
            raise NoResultError("no core that conducts", "add kubc to bc")
        yield TENSOR, _in_space(tensor)
        yield AXES, _in_space(axes := tensor.diagonal())
        added = np.nansum(np.abs(axes - solve.material.pore_conductivity))
        yield SHARE, added / max(added, np.nansum(axes), 1e-300)

    @property
    def takes_blocks(self) -> bool:
        return True

    def summary(self, block: Model, condition: Condition, solve: Solve) -> Sketch:
        assert isinstance(block, Block)
        own = in_a_block(condition)
        return solve.once(block, (CONDUCTIVITY, own), partial(_kept, block, own, solve))

    def mapped(self, condition: Condition) -> Sequence[Quantity]:
        axes = condition.axes if isinstance(condition, Platens) else None
        return [each for axis in axes or "xyz" for each in _fields(axis)]

    def maps(self, model: Model, condition: Condition, solve: Solve) -> Iterator[Map]:
        if not isinstance(model, VoxelModel):
            return
        if not (found := _conducted(model, condition, solve)).fields:
            return
        temperatures, fluxes = found.fields()
        for case in np.flatnonzero(found.tensor.diagonal() > 0):
            temperature, flux = _fields("xyz"[case])
            yield Map(temperature, temperatures[..., case], model.domain.spacing)
            yield Map(flux, -fluxes[..., case], model.domain.spacing)


def _fields(axis: str) -> tuple[Quantity, Quantity]:
    why = f"for a mean gradient of 1 K/m along {axis}"
    temperature = detail(f"{axis}_temperature", "K", f"temperature {why}")
    return temperature, detail(f"{axis}_heat_flux", "W/m2", f"heat flux {why}", AXIS)


def _kept(block: Block, condition: Condition, solve: Solve) -> Sketch:
    found = Conduction(np.zeros((3, 3)))
    if block.domain.spanned.any() or solve.material.pore_conductivity:
        found = _conducted(block, condition, Solve(solve.solver, solve.material))
    moments = found.lumps and found.lumps().moments()
    return block.kept(CONDUCTIVITY, condition, found.tensor, moments, found.iterations, found.error)


def _conducted(model: Model, condition: Condition, solve: Solve) -> Conduction:
    def find() -> Conduction:
        material, basis = solve.material, condition.basis
        if isinstance(model, VoxelModel):
            chosen: object = solve.solver
            solver = chosen if isinstance(chosen, Multigrid) else Multigrid(model.tolerance)
            return solver.conduct(model, material, basis)
        if isinstance(model, JoinedModel):
            return model.conducted(basis)
        if isinstance(model, FrameModel):
            return in_frames.conducted(model.domain, material, basis)
        if isinstance(model, PlaneModel):
            # A tiling is assembled once for all conditions.
            domain = solve.once(model, "assembled", model.domain.assembled)
            return in_planes.conducted(domain, material, basis, model.section)
        raise FoamError(f"conductivity cannot be found for {model.title}")

    return solve.once(model, ("conduction", condition.basis), find)


def _in_space(values: Floats) -> Floats:
    """A plane foam has NaN along z."""
    return np.pad(values, (0, 3 - len(values)), constant_values=np.nan)
