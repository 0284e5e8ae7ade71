"""From a voxel domain and a condition to the conductivity."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import linalg

from foamexp.arrays import Floats, Ints
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.conduction import Conduction, Lumps, fed_tensor
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid.block_cg import Minimum
from foamexp.solvers.multigrid.heat_operator import WIDTH, bin_bricks
from foamexp.solvers.multigrid.heat_system import HeatSystem
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.system import unit_sides
from foamexp.voxels.domain import LEAST_WEIGHT, VoxelDomain

MOST_BINS = 32  # along an axis
Least = Callable[[HeatSystem, int, int], Minimum]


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
        integrals = self._integrals(bins)
        widths = [side * np.bincount(own) for own, side in zip(bins, sides[::-1], strict=True)]
        centres = np.meshgrid(*(np.cumsum(own) - own / 2 for own in widths), indexing="ij")
        middles = np.stack(centres[::-1], axis=-1).reshape(-1, 3)
        depths = np.minimum(middles, shape[::-1] * sides - middles).min(axis=1)
        room = np.einsum("i,j,k->ijk", *widths).ravel()
        cell_side = self.domain.cell_side / np.cbrt(np.prod(self.domain.spacing))
        return Lumps._make([middles, depths, room, *integrals, cell_side])

    def fields(self) -> tuple[Floats, Floats]:
        shape, spacing = self.domain.shape, self.domain.spacing
        temperatures = np.empty((*shape, 3), np.float32)
        fluxes = np.empty((*shape, 3, 3), np.float32)
        for z in range(shape[0]):
            found = self._integrals([np.zeros(shape[0], int), *map(np.arange, shape[1:])], z)
            temperatures[z].flat, fluxes[z].flat = found[3] * np.cbrt(np.prod(spacing)), found[4]
        return temperatures, fluxes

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
        along, capacities = self.gradients, self.unit * sums[:, 1, 0]
        return [sums[:, 0, 3], capacities, positions, temperatures @ along, fluxes @ along]


def conducted(
    domain: VoxelDomain, material: Material, condition: Condition, least: Least, team: Threads
) -> Conduction:
    """`least` minimizes a system, as one of so many."""
    if condition.role is Role.LOWER:
        return _fed(domain, material, least, team)
    domain, weights, unit = _conductor(
        domain.entire if material.pore_conductivity else domain, material
    )
    gradients, holds, sections = np.eye(3), np.ones((3, 3), bool), np.ones(3)
    if condition.periodic:
        basis = linalg.orth(np.vstack(domain.spans).T, 1e-9).T
        gradients, holds = basis if len(basis) < 3 else gradients, ~holds[: len(basis)]
    elif condition.role is not Role.UPPER:
        asked = np.any([each.holds.any(axis=1) for each in condition.face_loadings()], axis=0)
        sections = np.where(asked & np.greater(domain.sections, 0), domain.sections, np.nan)
        gradients = gradients[(sections > 0) & domain.spanned]
        holds = gradients > 0
    found = Conduction(np.zeros((3, 3)))
    if len(gradients):
        system = HeatSystem(domain, weights, gradients, holds, team)
        energy, iterations, error = least(system, 0, 1)
        field = Temperatures(domain, system.mesh, system.x, gradients, unit)
        tensor = unit * gradients.T @ energy @ gradients / domain.solid.size
        found = Conduction(tensor, field.lumps, iterations, error, field.fields)
    # The air beside a specimen is no part of it.
    beside = (1 - sections) * material.pore_conductivity
    np.fill_diagonal(found.tensor, (found.tensor.diagonal() - beside) / sections)
    return found


def _fed(domain: VoxelDomain, material: Material, least: Least, team: Threads) -> Conduction:
    """Each piece is fed by itself, and they add. Conducting pores make all one piece.

    A loose piece is then fed no more than a pore is, since its heat could hardly leave it.
    """
    pieces = [domain] if material.pore_conductivity else [piece for _, piece in domain.pieces()]
    tensor, minima = np.zeros((3, 3)), []
    for part, piece in enumerate(pieces):
        own, weights, unit = _conductor(piece, material)
        faces, axes = own.faces(weights), np.eye(3)[own.spanned]
        if material.pore_conductivity and piece.with_loose:
            own, weights, _ = _conductor(piece.entire, material)
        system = HeatSystem(own, weights, 0 * axes, axes < 0, team)
        moments = system.feed(axes, faces)
        minima.append(found := least(system, part, len(pieces)))
        tensor += unit * fed_tensor(moments, -found.energy, domain.solid.size)
    return Conduction(tensor, None, sum(m.iterations for m in minima), max(m.error for m in minima))


def _conductor(domain: VoxelDomain, material: Material) -> tuple[VoxelDomain, Floats, float]:
    """What conducts, each brick's conductivity over the largest, and that largest.

    The solid and the pore in one brick conduct side by side. If pores conduct, so does every voxel.
    """
    pores, solids = material.pore_conductivity, np.array(material.conductivities, np.float32)
    unit = max(*material.conductivities, pores)
    weights = domain.volumes()
    if domain.exponent is None:
        weights **= material.exponent
    weights *= (solids[0 if domain.phases is None else domain.phases] - pores) / unit
    if pores:
        field = np.zeros(domain.shape, np.float32)
        field[domain.solid] = weights
        solid, weights = np.ones(domain.shape, bool), field.ravel() + np.float32(pores / unit)
        domain = VoxelDomain(
            solid, domain.spacing, domain.is_periodic, domain.cell_side, sections=domain.sections
        )
    return domain, np.maximum(weights, LEAST_WEIGHT, out=weights), unit
