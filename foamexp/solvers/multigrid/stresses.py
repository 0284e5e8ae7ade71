"""Strains and stresses at the Gauss points of each brick, one layer of bricks at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.mechanics.brick import (
    CORNERS,
    MODES,
    UNIT_STRAINS,
    elasticity,
    gauss_gradients,
    gauss_strains,
)
from foamexp.mechanics.faces import UNIT_STRESSES
from foamexp.mechanics.failure import returned, von_mises
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid.bricks import CASES, SPARE
from foamexp.solvers.multigrid.buckling import PAIRS
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.multigrid.system import unit_sides
from foamexp.voxels.domain import BrickModuli, VoxelDomain
from foamexp.voxels.motion import Fields


@dataclass(frozen=True, eq=False)
class Displaced:
    """The packed motion `x` about the Voigt `strains` (c, 6), in voxels."""

    domain: VoxelDomain
    moduli: BrickModuli
    mesh: Mesh
    x: Floats
    strains: Floats
    is_plastic: bool = False


def laws(material: Material) -> Floats:
    """For each solid (s, 4), over its Young's modulus: μ, κ, the yield stress, and its rise with
    the plastic strain.
    """
    young, poisson = np.array(material.youngs), np.array(material.poissons)
    tangent = material.hardenings / young
    moduli = 1 / (2 + 2 * poisson), 1 / (3 - 6 * poisson)
    return np.column_stack([*moduli, material.strengths / young, tangent / (1 - tangent)])


def fields(motion: Displaced, material: Material, case: int) -> Fields:
    domain, sides = motion.domain, unit_sides(motion.domain)
    side, shape = np.cbrt(np.prod(domain.spacing)), (domain.count,)
    own = (np.empty((*shape, *n), np.float32) for n in ([3], [6], [6], [], []))
    found, table = Fields(domain.volumes() * np.float32(side**3), *own), laws(material).astype("f4")
    tensor = np.tensordot(motion.strains[case], UNIT_STRAINS, 1)
    to_strains = gauss_strains(sides).reshape(48, 24).T.astype(np.float32)
    for z, (bricks, shift, moved) in enumerate(_layers(motion, case)):
        y, x = np.nonzero(domain.solid[z])
        found.displacement[bricks] = side * (
            shift + np.column_stack([x, y, 0 * x + z]) * sides @ tensor + moved.mean(axis=1)
        )
        strains = (moved.reshape(-1, 24) @ to_strains).reshape(-1, 8, 6)
        found.strain[bricks] = mean = strains.mean(axis=1)
        shear, bulk, strength, hardening = table[
            [0] if domain.phases is None else domain.phases[bricks]
        ].T[..., None]
        strains[..., :3] -= strains[..., :3].mean(axis=2, keepdims=True)
        deviators = strains * (shear[..., None] * np.array([2, 2, 2, 1, 1, 1], "f4"))
        trial = von_mises(deviators)
        mises, plastic = returned(
            trial, strength if motion.is_plastic else np.inf, hardening, shear
        )
        stress = np.einsum("bg,bgv->bv", mises / np.maximum(trial, 1e-30) / 8, deviators)
        stress[:, :3] += bulk * mean[:, :3].sum(axis=1, keepdims=True)
        found.stress[bricks], found.von_mises[bricks] = stress, mises.mean(axis=1)
        found.plastic[bricks] = plastic.mean(axis=1)
    young = np.float32(material.young) * (
        motion.moduli.weights if len(motion.moduli.weights) else np.ones(1, np.float32)
    )
    found.stress[:] *= young[:, None]
    found.von_mises[:] *= young
    return found


def centre_energies(motion: Displaced) -> Floats:
    """εᵀDε at each brick's centre (m,), for a unit modulus."""
    energies, moduli = np.empty(motion.domain.count, np.float32), motion.moduli
    centre = gauss_strains(unit_sides(motion.domain)).mean(axis=0)
    roots = np.array([centre.T @ np.linalg.cholesky(elasticity(each)) for each in moduli.poissons])
    for bricks, _, moved in _layers(motion, 0):
        energies[bricks] = np.sum(_by_solid(moved, roots, moduli.solids[bricks]) ** 2, axis=1)
    return energies


def geometric_stiffness(motion: Displaced) -> Floats:
    """∫ ∇N σ ∇Nᵀ dV of each brick (m, 28), between the pairs of its modes."""
    sides, moduli = unit_sides(motion.domain), motion.moduli
    slopes = np.einsum("mk,gka->gma", MODES[1:] / 8, gauss_gradients(sides))
    pairs = np.einsum("gma,vab,gnb->gvmn", slopes, UNIT_STRESSES, slopes)[:, :, *PAIRS] / 8
    stresses = np.array([elasticity(each) @ gauss_strains(sides) for each in moduli.poissons])
    tables = np.einsum("sgvk,gvp->skp", stresses, pairs)
    matrices = np.empty((motion.domain.count, 28), np.float32)
    for bricks, _, moved in _layers(motion, 0):
        matrices[bricks] = _by_solid(moved, tables, moduli.solids[bricks])
    if len(moduli.weights):
        matrices *= moduli.weights[:, None]
    return matrices


def _by_solid(moved: Floats, tables: Floats, solids: Ints) -> Floats:
    """Each brick's motion (b, 8, 3) times its own solid's table (s, 24, k)."""
    moved, tables = moved.reshape(-1, 24), tables.astype(np.float32)
    products = moved @ tables[0]
    for solid in range(1, len(tables)):
        products[solids == solid] = moved[solids == solid] @ tables[solid]
    return products


def _layers(motion: Displaced, case: int) -> Iterator[tuple[slice, Floats, Floats]]:
    """A layer's bricks, the fluctuation (b, 3) of their first corner, and from there the whole
    motion (b, 8, 3) of each corner.
    """
    bricks, layers, planes, *_ = motion.mesh
    x = np.ascontiguousarray(motion.x[:-SPARE].reshape(-1, 3, CASES)[..., case])
    tensor = np.tensordot(motion.strains[case], UNIT_STRAINS, 1)
    affine = (CORNERS * unit_sides(motion.domain) @ tensor).astype(np.float32)
    for z in range(len(motion.domain.solid)):
        own = slice(layers[z], layers[z + 1])
        nodes = bricks[own] if bricks.shape[1] == 8 else bricks[own].repeat(2, 1) + CORNERS[:, 0]
        moved = x.take(nodes + planes[[z, (z + 1) % (len(planes) - 1)]].repeat(4), axis=0)
        yield own, moved[:, 0], moved - moved[:, :1] + affine
