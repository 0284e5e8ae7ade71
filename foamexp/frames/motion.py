"""The motion of a solved frame, and what its members make of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from foamexp.arrays import Floats, sums
from foamexp.frames import failure
from foamexp.frames.domain import FrameDomain
from foamexp.frames.elements import UNKNOWNS, Batch, Layout, batches
from foamexp.frames.junctions import coupling_gain
from foamexp.frames.overlap import solid_volume
from foamexp.frames.stations import INNER, Members, members
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.failure import Exertions
from foamexp.mechanics.material import Material
from foamexp.voxels.motion import Fields

BINS = 48  # along each edge of the box, for the core's window
ALONG = (np.arange(4) + 0.5) / 4  # where a strut is weighed, since it may be a cell long


@dataclass(frozen=True, eq=False)
class FrameMotion:
    """c load cases: Voigt `strains` (c, 6), and the `fluctuation` (n, 6, c) about them.

    Struts that have yielded or buckled also have `inner` strains (c, m, INNER). The `gain`
    multiplies Young's modulus in the fields.
    """

    domain: FrameDomain
    poisson: float
    strains: Floats
    fluctuation: Floats
    inner: Floats | None = None
    is_plastic: bool = False
    gain: float = 1.0

    def mixed(self, weights: Floats) -> "FrameMotion":
        """The cases that are these combinations (c, k) of its own."""
        strains, fluctuation = weights.T @ self.strains, self.fluctuation @ weights
        inner = None if self.inner is None else np.tensordot(weights.T, self.inner, 1)
        return replace(self, strains=strains, fluctuation=fluctuation, inner=inner)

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
        energies = np.concatenate([(u * force).sum(axis=1) / 2 for _, u, force in self.loaded()])
        if self.inner is not None:
            energies[: self.inner.shape[1]] += np.vecdot(self.inner, self.inner).T / 2
        return energies

    def fields(self, material: Material, case: int = 0) -> Fields:
        """Von Mises's stress and the plastic strain are means over a member's fibres.

        So they show its bending, which its mean stress and strain do not.
        """
        one, young = self.mixed(np.eye(len(self.strains))[:, [case]]), self.gain * material.young
        limit = material.strengths[0] / young if self.is_plastic else np.inf
        displacements, found = one.displacements[..., 0], []
        for part, motion, strains, stresses, marks in one._sections(limit, _hardening(material)):
            total, stress = ((part.forces(x) @ part.affine)[:, 0] for x in (strains, stresses))
            # A solid that flows keeps its volume, and so thins more than an elastic one.
            swelling, borne = (x[:, :3].sum(axis=1, keepdims=True) for x in (total, stress))
            strain = (1 + self.poisson) * total * [1, 1, 1, 2, 2, 2]
            strain[:, :3] -= self.poisson * swelling
            strain += (1 - 2 * self.poisson) * (borne - swelling) * part.across
            moved = displacements[part.nodes].mean(axis=1) + part.bulge(motion, strains)
            shares = part.volumes / part.volumes.sum(axis=1, keepdims=True)
            means = np.einsum("es,esk->ke", shares, marks[:, :, 1:] @ part.fibres[1])
            found.append((moved, strain, young * stress, young * means[0], means[1]))
        moved, strain, stress, mises, plastic = map(np.concatenate, zip(*found, strict=True))
        volumes = self.domain.frame.volumes
        strain, stress = strain / volumes[:, None], stress / volumes[:, None]
        return Fields(volumes, moved, strain, stress, mises, plastic)

    def exertions(self, material: Material) -> Exertions:
        """Of each fibre at each station."""
        limit, found = material.strengths[0] / (self._coupling() * material.young), []
        for part, *_, marks in self._sections(np.inf, 0):
            strains, areas = marks[:, :, 0], part.fibres[1]
            own = strains / limit, part.volumes[..., None] * areas
            found.append([x.ravel() for x in (*own, part.bearing[..., None] * areas * strains**2)])
        return Exertions(*map(np.concatenate, zip(*found, strict=True)))

    def yielded(
        self, loading: FaceLoading, material: Material, strains: Floats
    ) -> tuple[Floats, Callable[[int], "FrameMotion"]]:
        gain, hardening = self._coupling(), _hardening(material)
        limits = material.strengths[0] / (gain * material.young * strains)
        secants, *moved = failure.yielded(self.domain, self.poisson, loading, limits, hardening)
        pulls = self.strains.repeat(len(strains), axis=0)
        states = FrameMotion(self.domain, self.poisson, pulls, moved[0], moved[1], True, gain)
        return secants, lambda level: states.mixed(-np.diag(strains)[:, [level]])

    def buckled(self, loading: FaceLoading) -> tuple[float, "FrameMotion"]:
        work, fluctuation, inner = failure.buckled(self.domain, self.poisson, loading)
        mode = FrameMotion(self.domain, self.poisson, np.zeros((1, 6)), fluctuation, inner)
        return work / (2 * self._coupling() * float(self.energies().sum())), mode

    def _coupling(self) -> float:
        """By which the junctions raise the modulus of its one case. They raise no strength."""
        stiffness = 2 * self.energies().sum(keepdims=True) / self.domain.volume
        gain = coupling_gain(self.domain, self.poisson, self.strains, self.fluctuation, stiffness)
        return float(gain[0, 0])

    def _sections(
        self, limit: float, hardening: float
    ) -> Iterator[tuple[Members, Floats, Floats, Floats, Floats]]:
        """Of its one case: members, their motion, strains and stresses, and their fibres' marks."""
        from foamexp.frames.fibres import relax

        struts = len(self.domain.frame.struts)
        inner = np.zeros((1, struts, INNER)) if self.inner is None else self.inner
        for part in members(self.domain.frame, Layout.of(self.domain, self.poisson), self.poisson):
            motion = part.motion(self.fluctuation, self.strains)
            stresses = (strains := part.strains(motion, inner)).copy()
            marks = relax(part, stresses, self.poisson, np.array([limit]), hardening, True)[1]
            yield part, motion, strains, stresses, marks[:, 0]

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


def _hardening(material: Material) -> float:
    """The slope of stress against plastic strain, over Young's modulus."""
    return material.hardening / (material.young - material.hardening)
