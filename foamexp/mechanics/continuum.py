"""A box of equal bricks, each of its own anisotropic material: a coarse model of a specimen."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from foamexp.arrays import Floats
from foamexp.errors import NotConvergedError
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.patches import UNIT_GRADIENTS

CORNERS = np.array(list(product((0, 1), repeat=3)))  # along z, y and x
RESIDUAL = 1e-7  # relative, at which the iterations stop


class Solution(NamedTuple):
    """The condensed `energy` per volume (c, c), and at each brick's middle (z, y, x) the
    `displacements` (..., d, c) and their `gradients` (..., d, 3, c) along x, y and z.
    """

    energy: Floats
    displacements: Floats
    gradients: Floats


def solved(
    stiffness: Floats, sides: Floats, loadings: Sequence[FaceLoading], is_periodic: bool
) -> Solution:
    """For bricks with `sides` along z, y and x, and a `stiffness` (z, y, x, s, s) of s = 6, or a
    conductivity of s = 3. Cases of different `loadings` share no energy.
    """
    shape, size = np.array(stiffness.shape[:3]), stiffness.shape[-1]
    unit = UNIT_GRADIENTS[unknowns := 3 if size == 6 else 1]
    grid, places = shape + (not is_periodic), np.indices(tuple(shape)).reshape(3, -1).T
    nodes = np.ravel_multi_index(tuple((places[:, None] + CORNERS).T), tuple(grid), "wrap").T
    dofs = (unknowns * nodes[..., None] + np.arange(unknowns)).reshape(len(nodes), -1)
    slopes = _slopes(0.5 + (CORNERS - 0.5) / np.sqrt(3), sides)
    straining = np.einsum("sij,gnj->gsni", 1.0 * (unit > 0), slopes).reshape(8, size, -1)
    own, mean = stiffness.reshape(-1, size, size) / len(nodes), straining.mean(axis=0)
    blocks = np.tensordot(own, np.einsum("gsa,gtb->stab", straining, straining) / 8, 2)
    rows, columns = (each.ravel() for each in np.broadcast_arrays(dofs[..., None], dofs[:, None]))
    matrix = sparse.csr_array((blocks.ravel(), (rows, columns)))
    on_faces = np.isin(np.indices(tuple(grid)).reshape(3, -1) % shape[:, None], 0)[::-1]

    energies, motions, strains = [], [], []
    for loading in loadings:
        stresses = own @ loading.strains.T
        if loading.stresses is not None:
            stresses = stresses - loading.stresses.T / len(nodes)
        forces = np.zeros((matrix.shape[0], len(loading.strains)))
        np.add.at(forces, dofs, -mean.T @ stresses)
        free = ~(on_faces.T @ loading.holds[:, :unknowns]).ravel()
        motion = np.zeros_like(forces)
        scale = float(np.linalg.norm(mean.T @ stresses, axis=(0, 1)).min())
        motion[free] = _iterated(matrix[free][:, free], forces[free], scale)
        affine = loading.strains @ own.sum(axis=0) @ loading.strains.T
        energies.append(affine - forces.T @ motion)
        motions.append(motion)
        strains.append(loading.strains)
    corners = np.hstack(motions)[dofs].reshape(*shape, 8, unknowns, -1)
    uniform = np.einsum("cs,sij->ijc", np.vstack(strains), unit)
    middles = ((places + 0.5) * sides)[:, ::-1].reshape(*shape, 3)
    return Solution(
        sparse.block_diag(energies).toarray(),
        corners.mean(axis=3) + np.einsum("ijc,...j->...ic", uniform, middles),
        uniform + np.einsum("nj,...nic->...ijc", slopes.mean(axis=0), corners),
    )


def _slopes(points: Floats, sides: Floats) -> Floats:
    """Of each corner's shape function (point, corner, 3), along x, y and z."""
    factors = np.where(CORNERS, points[:, None], 1 - points[:, None])
    others = factors.prod(axis=2, keepdims=True) / factors
    return (others * (2 * CORNERS - 1) / sides)[..., ::-1]


def _iterated(matrix: sparse.csr_array, forces: Floats, scale: float) -> Floats:
    """Conjugate gradients leave alone the rigid motions that nothing holds."""
    jacobi, motion = sparse.diags_array(1 / matrix.diagonal()), np.zeros_like(forces)
    for case, force in enumerate(forces.T):
        motion[:, case], failed = cg(matrix, force, rtol=0, atol=RESIDUAL * scale, M=jacobi)
        if failed:
            raise NotConvergedError("the coarse solve does not converge", "raise geometry.blocks")
    return motion
