"""A second route to every condition: textbook bricks, assembled and solved directly."""

from itertools import product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

CORNERS = np.array(list(product((0, 1), repeat=3)))
STRAINS = np.zeros((6, 3, 3))
for _case, _pair in enumerate([(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]):
    STRAINS[_case][_pair] += 0.5
    STRAINS[_case][_pair[::-1]] += 0.5


def matrix_of(points, bricks, poisson, young=1.0):
    """For `bricks` (m, 8) of one shape, with their corners in any one order.

    `poisson` and `young` are one number, or one for each brick.
    """
    own = points[bricks[0]]
    sides = np.ptp(own, axis=0)
    high = own > own.mean(axis=0)
    lame, shear = poisson / (1 + poisson) / (1 - 2 * poisson), 1 / (2 + 2 * poisson)
    by_lame, by_shear = np.zeros((2, 8, 3, 8, 3))
    for point in 0.5 + (CORNERS - 0.5) / np.sqrt(3):
        shapes = np.where(high, point, 1 - point)
        g = shapes.prod(axis=1, keepdims=True) / shapes * (2 * high - 1) / sides
        by_lame += np.einsum("ai,bj->aibj", g, g)
        by_shear += np.einsum("aj,bi->aibj", g, g) + np.einsum("ab,ij->aibj", g @ g.T, np.eye(3))
    young = np.broadcast_to(young, len(bricks))
    entries = np.outer(young * lame, by_lame) + np.outer(young * shear, by_shear)
    unknowns = (3 * bricks[:, :, None] + np.arange(3)).reshape(-1, 24)
    places = unknowns.repeat(24, axis=1).ravel(), np.tile(unknowns, 24).ravel()
    return coo_array((entries.ravel() * sides.prod() / 8, places)).tocsr()


def stiffness(solid, bc, poisson, spacing=(1, 1, 1), young=1.0):
    """`poisson` and `young` are one number, or one for each voxel of the box."""
    poisson, young = (np.broadcast_to(each, solid.shape)[solid] for each in (poisson, young))
    corners = np.argwhere(solid)[:, None, ::-1] + CORNERS
    vertices, bricks = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    counts, points = np.array(solid.shape[::-1]), vertices * np.array(spacing[::-1], float)
    matrix, box = matrix_of(points, bricks.reshape(-1, 8), poisson, young), counts * spacing[::-1]
    affine = np.einsum("cij,nj->nic", STRAINS, points).reshape(-1, 6)
    ends = (vertices == 0) | (vertices == counts)

    def condensed(owners):
        """Each node moves with its owner, or not at all if that is −1."""
        owners = np.unique(np.append(owners, -1), return_inverse=True)[1][:-1] - 1
        rows = np.flatnonzero((owners >= 0).repeat(3))
        if not len(rows):
            return affine.T @ matrix @ affine / box.prod()
        columns = 3 * owners[rows // 3] + rows % 3
        basis = coo_array((np.ones(len(rows)), (rows, columns)), (len(affine), columns.max() + 1))
        loads = basis.T @ (matrix @ affine)
        motion = affine - basis @ splu((basis.T @ matrix @ basis).tocsc()).solve(loads)
        return motion.T @ matrix @ motion / box.prod()

    own = np.arange(len(points))
    if bc == "kubc":
        return condensed(np.where(ends.any(axis=1), -1, own))
    if bc == "platens":
        return np.array([condensed(np.where(ends[:, k], -1, own))[k, k] for k in range(3)])
    if bc == "periodic":
        owners = np.unique(vertices % counts, axis=0, return_inverse=True)[1].ravel()
        return condensed(owners - 1)

    forces = np.zeros((len(points), 3, 6))
    for axis, end in product(range(3), (0, 1)):
        on_face = corners[..., axis].ravel() == end * counts[axis]
        areas = np.bincount(bricks.ravel()[on_face], young.repeat(8)[on_face], len(points))
        basis = np.column_stack([np.ones(len(points)), np.delete(points - box / 2, axis, axis=1)])
        shares = areas * (basis @ np.linalg.solve(basis.T * areas @ basis, [1, 0, 0]))
        resultant = (2 * end - 1) * (STRAINS[:, axis] > 0).T * box.prod() / box[axis]
        forces += shares[:, None, None] * resultant
    forces = forces.reshape(-1, 6)
    return (
        np.linalg.inv(forces.T @ np.linalg.pinv(matrix.toarray(), 1e-12, True) @ forces)
        * box.prod()
    )
