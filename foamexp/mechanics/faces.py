"""What a condition does to the six faces of a box in space."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from foamexp.arrays import Bools, Floats, Ints
from foamexp.mechanics.brick import UNIT_STRAINS

UNIT_STRESSES = 1.0 * (UNIT_STRAINS > 0)


@dataclass(frozen=True, eq=False)
class FaceLoading:
    """c load cases that share one matrix, each with Voigt `strains` (c, 6) to fluctuate about.

    Where `holds[a, i]` is set, both faces normal to axis a follow the strain along i. If there are
    `stresses` (c, 6), every face bears their traction.
    """

    strains: Floats
    holds: Bools = field(default_factory=lambda: np.zeros((3, 3), bool))
    stresses: Floats | None = None

    @property
    def held(self) -> list[int]:
        """The axes whose faces are held in some direction."""
        return [int(axis) for axis in np.flatnonzero(self.holds.any(axis=1))]

    def combined(self, rows: Floats) -> "FaceLoading":
        """The k cases that the `rows` (k, c) make of these."""
        stresses = None if self.stresses is None else rows @ self.stresses
        return replace(self, strains=rows @ self.strains, stresses=stresses)


def borne(spans: Iterable[Floats]) -> Floats:
    """An orthonormal basis (k, 6) of the Voigt stresses that some pieces can bear.

    A piece that runs through the box along v and w, two of its `spans` (m, 3), bears v⊗w + w⊗v.
    """
    stresses = [np.einsum("vi,wj,cij->vwc", each, each, UNIT_STRAINS) for each in spans]
    basis = linalg.orth(np.vstack([each.reshape(-1, 6) for each in stresses]).T, 1e-9).T
    return basis if len(basis) < 6 else np.eye(6)


def partial_young(stiffness: Floats, basis: Floats) -> Floats:
    """E along x, y and z, for a `stiffness` (6, 6) that bears only the stresses of a `basis`."""
    pulls = basis[:, :3]
    compliances = np.sum(pulls * np.linalg.solve(basis @ stiffness @ basis.T, pulls), axis=0)
    return 1 / np.where(np.sum(pulls**2, axis=0) > 1 - 1e-9, compliances, np.inf)


def centred_shares(areas: Floats, offsets: Floats) -> Floats:
    """Shares of a face's resultant, for nodes of solid `areas` at `offsets` (n, 2) from mid-face.

    They are the areas times the linear function that makes the sum 1 and the moment 0.
    """
    basis = np.column_stack([np.ones(len(areas)), offsets])
    return areas * (basis @ np.linalg.solve(basis.T @ (areas[:, None] * basis), [1.0, 0, 0]))


def face_forces(
    faces: Sequence[Floats], shape: tuple[int, ...], sides: Floats, stresses: Floats
) -> tuple[Ints, Floats]:
    """The loaded vertices (l,), as flat indices in order, and their forces (l, 3, c).

    Voxels have `sides` along x, y and z, and each face bears σ·n A in all. Its bricks share that
    by their moduli, which `faces` holds for both ends (2, ·, ·) of z, y and x, with 0 in pores.
    So a brick that is almost a pore bears almost nothing, and the mean stress is σ all the same.
    """
    tensors = np.tensordot(stresses, UNIT_STRESSES, 1)
    box, vertices, forces = sides[::-1] * shape, [], []
    for axis in range(3):  # of the array
        for end, sign in ((0, -1), (1, 1)):
            face = np.pad(faces[axis][end], 1).astype(float)
            areas = face[1:, 1:] + face[1:, :-1] + face[:-1, 1:] + face[:-1, :-1]
            places = np.argwhere(areas)
            shares = centred_shares(areas[areas > 0], places / np.subtract(areas.shape, 1) - 0.5)
            resultant = sign * tensors[:, 2 - axis].T * box.prod() / box[axis]
            places = np.insert(places, axis, end * shape[axis], axis=1)
            vertices.append(np.ravel_multi_index(tuple(places.T), np.add(shape, 1)))
            forces.append(shares[:, None, None] * resultant)
    loaded, index = np.unique(np.concatenate(vertices), return_inverse=True)
    total = np.zeros((len(loaded), 3, len(stresses)))
    np.add.at(total, index, np.concatenate(forces))
    return loaded, total
