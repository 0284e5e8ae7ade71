"""The motion of a solved frame, and what its members make of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from foamexp.arrays import Floats, sums
from foamexp.frames.domain import FrameDomain
from foamexp.frames.elements import UNKNOWNS, Batch, batches
from foamexp.frames.overlap import solid_volume
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.material import Material
from foamexp.voxels.motion import Fields

BINS = 48  # along each edge of the box, for the core's window
ALONG = (np.arange(4) + 0.5) / 4  # where a strut is weighed, since it may be a cell long


@dataclass(frozen=True, eq=False)
class FrameMotion:
    """c load cases: Voigt `strains` (c, 6), and the `fluctuation` (n, 6, c) about them."""

    domain: FrameDomain
    poisson: float
    strains: Floats
    fluctuation: Floats

    def mixed(self, weights: Floats) -> "FrameMotion":
        """The cases that are these combinations (c, k) of its own."""
        return replace(
            self, strains=weights.T @ self.strains, fluctuation=self.fluctuation @ weights
        )

    @property
    def displacements(self) -> Floats:
        """(n, 3, c), with the strain."""
        tensors = np.tensordot(self.strains, UNIT_STRAINS, 1)
        return self.fluctuation[:, :3] + np.tensordot(self.domain.frame.nodes, tensors.T, 1)

    @property
    def rotations(self) -> Floats:
        return self.fluctuation[:, 3:]

    def loaded(self) -> Iterator[tuple[Batch, Floats, Floats]]:
        """Each batch of members, with their motion and their nodal forces (e, 6k, c) at E = 1."""
        for batch in batches(self.domain, self.poisson):
            motion = self.fluctuation[batch.nodes].reshape(len(batch.nodes), -1, len(self.strains))
            motion = motion + batch.affine @ self.strains.T
            yield batch, motion, batch.matrices @ motion

    def energies(self) -> Floats:
        """Each member's strain energy (m + t, c), per unit Young's modulus."""
        return np.concatenate(
            [(motion * force).sum(axis=1) / 2 for _, motion, force in self.loaded()]
        )

    def fields(self, material: Material, case: int = 0) -> Fields:
        """Von Mises's stress is that with the member's energy, so that it shows the bending."""
        frame, one = self.domain.frame, self.mixed(np.eye(len(self.strains))[:, [case]])
        moments = [b.affine.swapaxes(1, 2) @ force for b, _, force in one.loaded()]
        stress = np.concatenate(moments)[..., 0] / frame.volumes[:, None]
        strain = stress * (1 + self.poisson) * [1, 1, 1, 2, 2, 2]
        strain[:, :3] -= self.poisson * stress[:, :3].sum(axis=1, keepdims=True)
        moved = np.concatenate([one.displacements[kind, :, 0].mean(axis=1) for kind in frame.kinds])
        mises = material.young * np.sqrt(2 * one.energies()[:, 0].clip(0) / frame.volumes)
        return Fields(frame.volumes, moved, strain, material.young * stress, mises, 0 * mises)

    def moments(self) -> Moments:
        """For the core. A member's stress times its volume is its forces' work on a strain."""
        domain, frame, count = self.domain, self.domain.frame, len(self.domain.frame.struts)
        stresses = np.concatenate(
            [b.affine.swapaxes(1, 2) @ force for b, _, force in self.loaded()]
        )
        at_nodes = np.hstack(
            [domain.shares, frame.nodes, self.displacements.reshape(-1, 3 * UNKNOWNS)]
        )
        first, second = at_nodes[frame.struts.T]
        on_struts = [first + share * (second - first) for share in ALONG]
        points = np.concatenate([*on_struts, at_nodes[frame.triangles].mean(axis=1)])
        member = np.concatenate([*[np.arange(count)] * len(ALONG), np.arange(count, frame.count)])
        part = np.where(member < count, 1 / len(ALONG), 1)
        volumes = part * frame.volumes[member] * solid_volume(domain) / frame.volumes.sum()
        places = (points[:, 2::-1] * BINS).astype(int).clip(0, BINS - 1)
        bins = np.ravel_multi_index(tuple(places.T), (BINS,) * 3)

        def binned(weights: Floats, values: Floats, *shape: int) -> Floats:
            columns = [sums(bins, weights * column, BINS**3) for column in values.T]
            return np.stack(columns, axis=-1).reshape(BINS, BINS, BINS, *shape)

        sides = domain.sides * np.cbrt(domain.volume / domain.sides.prod())
        return Moments(
            [np.linspace(0, side, BINS + 1) for side in sides[::-1]],
            binned(volumes, np.ones((len(bins), 1))),
            binned(volumes, points[:, 3:6], 3),
            binned(volumes, points[:, 6:], 3, 6),
            binned(part, stresses.reshape(-1, 36)[member], 6, 6),
        )
