"""The equations of a frame, for its motion about a macroscopic strain."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, sparse

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.errors import FoamError, SingularError
from foamexp.frames.domain import FrameDomain
from foamexp.frames.elements import UNKNOWNS, Layout, batches
from foamexp.mechanics.faces import UNIT_STRESSES, FaceLoading


@dataclass(frozen=True, eq=False)
class Equations:
    """With unknowns u and Voigt strains ε, the energy is ½ uᵀK u + uᵀF ε + ½ εᵀE ε.

    K is the `matrix`, F the `coupling` and E `affine`. Each node has the `number` of its block,
    which it shares with its copies in a period.
    """

    matrix: sparse.bsr_array
    coupling: Floats
    affine: Floats
    number: Ints

    @classmethod
    def of(cls, domain: FrameDomain, poisson: float, layout: Layout | None = None) -> "Equations":
        owners, number = np.unique(domain.joints, return_inverse=True)
        count = len(owners)
        pairs = [_pairs(number[kind], count) for kind in domain.frame.kinds]
        keys, slots = np.unique(np.concatenate(pairs), return_inverse=True)
        blocks, coupling = np.zeros((len(keys), UNKNOWNS**2)), np.zeros((count, UNKNOWNS * 6))
        affine, done = np.zeros((6, 6)), 0
        for batch in batches(domain, poisson, layout):
            members, corners = batch.nodes.shape
            own = batch.matrices.reshape(members, corners, UNKNOWNS, corners, UNKNOWNS)
            _add(blocks, slots[done : (done := done + members * corners**2)], own.swapaxes(2, 3))
            forces = batch.matrices @ batch.affine
            _add(coupling, number[batch.nodes].ravel(), forces)
            affine += batch.affine.reshape(-1, 6).T @ forces.reshape(-1, 6)
        rows, columns = np.divmod(keys, count)
        parts = blocks.reshape(-1, UNKNOWNS, UNKNOWNS), columns, rows.searchsorted(range(count + 1))
        matrix = sparse.bsr_array(parts, shape=(UNKNOWNS * count,) * 2)
        return cls(matrix, coupling.reshape(-1, 6), affine, number)

    def under(self, domain: FrameDomain, loading: FaceLoading) -> tuple[sparse.bsr_array, Floats]:
        """The matrix and the loads (unknowns, c) of a `loading`, whose held unknowns stay zero."""
        held = np.zeros((len(self.coupling) // UNKNOWNS, UNKNOWNS), dtype=bool)
        np.logical_or.at(held, self.number, held_unknowns(domain, loading))
        loads: Floats = (-self.coupling @ loading.strains.T).reshape(len(held), UNKNOWNS, -1)
        if loading.stresses is not None:
            loads[self.number, :3] += face_forces(domain, loading.stresses)
        loads[held] = 0
        return self._holding(held), loads.reshape(held.size, -1)

    def _holding(self, held: Bools) -> sparse.bsr_array:
        """K with the identity in the rows and columns of the `held` unknowns (blocks, 6)."""
        matrix, free = self.matrix, ~held
        rows = np.arange(len(held)).repeat(np.diff(matrix.indptr))
        kept = (free[rows].any(axis=1) & free[matrix.indices].any(axis=1)) | (
            rows == matrix.indices
        )
        rows, columns, blocks = rows[kept], matrix.indices[kept], matrix.data[kept]
        touched = np.flatnonzero(held[rows].any(axis=1) | held[columns].any(axis=1))
        blocks[touched] *= free[rows[touched], :, None] & free[columns[touched], None]
        blocks[rows == columns] += held[:, None] * np.eye(UNKNOWNS)
        starts = rows.searchsorted(range(len(held) + 1))
        return sparse.bsr_array((blocks, columns, starts), shape=matrix.shape)


def _pairs(members: Ints, count: int) -> Ints:
    return (members[:, :, None] * count + members[:, None]).ravel()


def _add(total: Floats, rows: Ints, values: Floats) -> None:
    """total[rows] += values, where rows may repeat."""
    distinct, index = np.unique(rows, return_inverse=True)
    summing = sparse.csc_array((np.ones(len(rows)), index, np.arange(len(rows) + 1)))
    total[distinct] += summing @ values.reshape(len(rows), -1)


def held_unknowns(domain: FrameDomain, loading: FaceLoading) -> Bools:
    """(n, 6): those on the held faces, and just enough more to stop each piece's rigid motion.

    A face that is held in part is a mirror, so it holds the turns about the other directions.
    """
    held = np.zeros((len(domain.frame.nodes), UNKNOWNS), dtype=bool)
    check_mirrors(domain, loading)
    for axis in loading.held:
        moves = loading.holds[axis]
        held[domain.on_faces[:, axis].any(axis=1)] |= np.append(moves, ~moves | moves.all())
    # A node of many members, near the middle, holds the rest most firmly.
    members = np.bincount(domain.joints[domain.frame.members].ravel(), minlength=len(held))
    order = np.argsort(np.linalg.norm(domain.shares - 0.5, axis=1) - 0.05 * members, kind="stable")
    pins = domain.joints[order[np.unique(domain.labels[order], return_index=True)[1]]]
    if not domain.is_periodic:
        for pin in pins:
            own = domain.labels == domain.labels[pin]
            arms = (domain.frame.nodes[own] - domain.frame.nodes[pin]) / domain.sides.max()
            held[pin, _left_free(arms, held[own])] = True
        return held
    held[pins, :3] = True
    for pin in pins:
        steps = domain.spans.get(domain.labels[pin], np.zeros((1, 3)))
        if np.linalg.matrix_rank(steps) == 1:  # an endless rod could spin
            held[pin, 3 + np.abs(steps @ domain.box).max(axis=0).argmax()] = True
    return held


def check_mirrors(domain: FrameDomain, loading: FaceLoading) -> None:
    if loading.held and not (loading.holds.all() or domain.is_upright):
        what = "platens need" if len(loading.held) == 1 else "bc=mixed needs"
        raise FoamError(f"{what} a box whose edges lie along x, y and z, in that order")


def _left_free(arms: Floats, held: Bools) -> Ints:
    """As many of a node's unknowns as stop the rigid motions that the `held` ones (n, 6) allow."""
    arms, held = arms[held.any(axis=1)], held[held.any(axis=1)]
    rigid = np.tile(np.eye(UNKNOWNS), (len(arms), 1, 1))
    rigid[:, :3, 3:] = np.cross(arms[:, None], np.eye(3))
    values, motions = np.linalg.eigh(rigid[held].T @ rigid[held])
    free = motions[:, values < 1e-9]
    return linalg.qr(free.T, pivoting=True)[2][: free.shape[1]]


def face_forces(domain: FrameDomain, stresses: Floats) -> Floats:
    """The forces (n, 3, c) with which each face bears σ·n A, for Voigt `stresses` (c, 6).

    They act through the middle of the face, but along an edge that the frame does not span, through
    the middle of what it has on the two faces.
    """
    tensors = np.tensordot(stresses, UNIT_STRESSES, 1)
    normals = domain.volume * np.linalg.inv(domain.box).T  # each times its face's area
    forces = np.zeros((len(domain.frame.nodes), 3, len(stresses)))
    for axis, end in product(np.flatnonzero(domain.spanned), (0, 1)):
        both = _solid_areas(domain, domain.on_faces[:, axis].sum(axis=1) > 0)
        middle = np.where(domain.spanned, 0.5, both @ domain.shares / both.sum())
        areas = _solid_areas(domain, domain.on_faces[:, axis, end])
        loaded = np.flatnonzero(areas)
        basis = np.delete(domain.shares[loaded] - middle, axis, axis=1)
        basis = np.column_stack([np.ones(len(loaded)), basis])
        weighted = areas[loaded, None] / areas.sum() * basis
        shares = weighted @ np.linalg.pinv(basis.T @ weighted, 1e-10)[0]
        if not np.allclose(shares @ basis, [1, 0, 0], 0, 1e-8):
            raise SingularError(
                f"the frame meets its box at {('low', 'high')[end]} {'xyz'[axis]} in too few "
                "places to bear a uniform stress: take more cells, or bc=periodic if it repeats"
            )
        forces[loaded] += shares[:, None, None] * (2 * end - 1) * (tensors @ normals[axis]).T
    return forces


def _solid_areas(domain: FrameDomain, on_face: Bools) -> Floats:
    """Each node's part of a face's solid. Without walls, all its nodes have the same."""
    frame, count = domain.frame, len(on_face)
    if not len(frame.triangles):
        return on_face.astype(float)
    areas = np.zeros(count)
    np.maximum.at(areas, frame.struts, (np.pi / 4 * frame.diameters**2)[:, None])
    corners = on_face[frame.triangles]
    traces = (frame.sides * (corners & np.roll(corners, -1, axis=1))).sum(axis=1)
    parts = np.where(corners.all(axis=1), frame.areas / 3, traces * frame.thicknesses / 2)
    return on_face * (areas + sums(frame.triangles.ravel(), parts.repeat(3), count))
