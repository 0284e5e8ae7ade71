"""From a voxel domain and a condition to the conductivity."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy import linalg

from foamexp.arrays import Floats, Ints
from foamexp.core.quantity import AXIS, Map, detail
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.conduction import Conduction, Lumps, fed_tensor
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid.block_cg import Minimum, minimize
from foamexp.solvers.multigrid.heat_operator import WIDTH, bin_bricks
from foamexp.solvers.multigrid.heat_system import HeatSystem
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.system import unit_sides
from foamexp.voxels.domain import LEAST_WEIGHT, VoxelDomain

MOST_BINS = 32  # along an axis
Watch = Callable[[int, int], Callable[[int, float], None]]  # for one of so many solves


@dataclass(frozen=True, eq=False)
class Temperatures:
    """A solution `x` about its mean `gradients` (c, 3). A weight of 1 conducts by the `unit`."""

    domain: VoxelDomain
    mesh: Mesh
    x: Floats
    gradients: Floats
    unit: float

    def lumps(self) -> Lumps:
        shape, sides = np.array(self.domain.shape), unit_sides(self.domain)
        bins = [np.arange(count) // ceil(count / MOST_BINS) for count in shape]
        volumes, *integrals = self._integrals(bins)
        widths = [side * np.bincount(own) for own, side in zip(bins, sides[::-1], strict=True)]
        centres = np.meshgrid(*(np.cumsum(own) - own / 2 for own in widths), indexing="ij")
        middles = np.stack(centres[::-1], axis=-1).reshape(-1, 3)
        depths = np.minimum(middles, shape[::-1] * sides - middles).min(axis=1)
        room = np.einsum("i,j,k->ijk", *widths).ravel()
        cell_side = self.domain.cell_side / np.cbrt(np.prod(self.domain.spacing))
        return Lumps(middles, depths, room, volumes, *integrals, cell_side)

    def maps(self) -> Iterator[Map]:
        """For a mean gradient of 1 K/m along each axis that was solved, and 0 in empty pores."""
        shape, spacing = self.domain.shape, self.domain.spacing
        temperatures = np.empty((*shape, 3), np.float32)
        fluxes = np.empty((*shape, 3, 3), np.float32)
        for z in range(shape[0]):
            found = self._integrals([np.zeros(shape[0], int), *map(np.arange, shape[1:])], z)
            temperatures[z].flat, fluxes[z].flat = found[3] * np.cbrt(np.prod(spacing)), -found[4]
        for case in np.flatnonzero(self.gradients.any(axis=0)):
            name, why = AXIS.labels[case], f"under a gradient of 1 K/m along {AXIS.labels[case]}"
            quantity = detail(f"{name}_temperature", "K", f"temperature {why}")
            yield Map(quantity, temperatures[..., case], spacing)
            quantity = detail(f"{name}_heat_flux", "W/m2", f"heat flux {why}", AXIS)
            yield Map(quantity, fluxes[..., case], spacing)

    def _integrals(self, bins: list[Ints], layer: int | None = None) -> list[Floats]:
        """Those of `Lumps`, from the volumes on, of all bricks or one `layer`."""
        sides, cases = unit_sides(self.domain), len(self.gradients)
        affine = np.zeros((3, WIDTH))
        affine[:, :cases] = 4 * sides[:, None] * self.gradients.T
        sums = np.zeros((*(own[-1] + 1 for own in bins), 6, WIDTH))
        layers = (0, len(bins[0])) if layer is None else (layer, layer + 1)
        bin_bricks(*layers, self.domain.solid, self.mesh, affine, self.x, tuple(bins), sums)
        sums = sums.reshape(-1, 6, WIDTH)
        positions = sums[:, 0, :3] * sides
        temperatures = sums[:, 2, :cases] / 8 + positions @ self.gradients.T
        fluxes = self.unit * sums[:, 3:, :cases] / (4 * sides[:, None])
        along = self.gradients if self.gradients.any() else np.eye(3)[:cases]
        capacities = self.unit * sums[:, 1, 0]
        return [sums[:, 0, 3], capacities, positions, temperatures @ along, fluxes @ along]


def conducted(
    domain: VoxelDomain,
    material: Material,
    condition: Condition,
    limits: tuple[float, int],
    watch: Watch,
    team: Threads,
) -> tuple[Conduction, Temperatures | None]:
    """The `limits` are the tolerance and the most iterations."""
    domain, unit = _conductor(domain, material)
    tensor, solved, minima = np.zeros((3, 3)), None, list[Minimum]()

    def solve(own: VoxelDomain, gradients: Floats, holds: Floats, feeds: Floats | None, *part: int) -> Floats:
        nonlocal solved
        assert own.scales is not None
        system = HeatSystem(own, own.scales, gradients, holds > 0, team, feeds)
        minima.append(least := minimize(system, *limits, watch(*part)))
        if feeds is not None:
            return fed_tensor(system.moments, -least.energy, domain.solid.size)
        solved = Temperatures(own, system.mesh, system.x, gradients, unit)
        return gradients.T @ least.energy @ gradients / domain.solid.size

    if condition.role is Role.LOWER:  # each piece is fed by itself, and they add
        pieces = [piece for _, piece in domain.pieces()]
        for part, piece in enumerate(pieces):
            axes = np.eye(3)[piece.spanned]
            tensor += solve(piece, 0 * axes, 0 * axes, axes, part, len(pieces))
    elif condition.role is Role.UPPER:
        tensor += solve(domain, np.eye(3), np.ones((3, 3)), None, 0, 1)
    elif condition.periodic:
        basis = linalg.orth(np.vstack(domain.spans).T, 1e-9).T
        basis = basis if len(basis) < 3 else np.eye(3)
        tensor += solve(domain, basis, 0 * basis, None, 0, 1)
    else:
        asked = np.any([each.holds.any(axis=1) for each in condition.face_loadings()], axis=0)
        asked &= np.greater(domain.sections, 0)
        if len(axes := np.eye(3)[asked & domain.spanned]):
            tensor += solve(domain, axes, axes, None, 0, 1)
        # The air beside a specimen is no part of it.
        sections = np.where(asked, domain.sections, np.nan)
        beside = (1 - sections) * material.pore_conductivity / unit
        np.fill_diagonal(tensor, (tensor.diagonal() - beside) / sections)
    effort = sum(m.iterations for m in minima), max((m.error for m in minima), default=0.0)
    return Conduction(unit * tensor, solved and solved.lumps, *effort), solved


def _conductor(domain: VoxelDomain, material: Material) -> tuple[VoxelDomain, float]:
    """What conducts, with each brick's conductivity over the largest as its `scales`.

    The solid and the pore in one brick conduct side by side. If pores conduct, so does every voxel.
    """
    pores, solids = material.pore_conductivity, np.array(material.conductivities, np.float32)
    domain, unit = domain.entire if pores else domain, max(*material.conductivities, pores)
    weights = domain.volumes()
    if domain.exponent is None:
        weights **= material.exponent
    weights *= (solids[0 if domain.phases is None else domain.phases] - pores) / unit
    if pores:
        field = np.zeros(domain.shape, np.float32)
        field[domain.solid] = weights
        solid, weights = np.ones(domain.shape, bool), field.ravel() + np.float32(pores / unit)
        domain = replace(domain, solid=solid, spans=(np.eye(3),))
    weights = np.maximum(weights, LEAST_WEIGHT, out=weights)
    return replace(domain, shares=None, phases=None, scales=weights, with_loose=None), unit
