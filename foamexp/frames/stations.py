"""Members as cross-sections at stations, from which their stresses, yield and buckling are found.

A station's strains are scaled so that half the sum of their squares is its elastic energy, per unit
Young's modulus. An elastic station's stresses are thus equal to its strains.

A strut is a force-based element: the motion of its nodes gives the strains that are in equilibrium
with forces at its ends. Any other strains that leave its nodes in place are its `inner` unknowns.
Those gather in a plastic hinge, and bend it between its nodes when it buckles.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import ClassVar

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag

from foamexp.arrays import Floats, Ints
from foamexp.frames.elements import (
    Layout,
    affine_motion,
    parts,
    shear_coefficient,
    shell_geometric,
    shell_roots,
    strut_deformation,
)
from foamexp.frames.frame import Frame, unit
from foamexp.mechanics.faces import UNIT_STRESSES

NARROWEST = 1e-12  # of a strut's length: a segment that is absent must still have a stress
# The degrees of the polynomials in which a strut may buckle, for each of its six strains.
DEGREES = (), (1, 2, 3), (1, 2, 3), (1, 2), (2, 3, 4, 5), (2, 3, 4, 5)


def _integrals(points: Floats, limits: Floats) -> Floats:
    """What integrates the polynomial through values at `points` from 0 to each of the `limits`."""
    powers = np.arange(1, len(points) + 1)
    return limits[:, None] ** powers / powers @ np.linalg.inv(np.vander(points, increasing=True))


def _fibres(heights: Floats, areas: Floats) -> Floats:
    """From those of half a section: (2, 8), with a unit area and a unit second moment."""
    heights, areas = np.append(-heights, heights), np.tile(areas / areas.sum() / 2, 2)
    return np.stack([heights / np.sqrt(areas @ heights**2), areas])


# Gauss's points in a strut's zones and collars. Lobatto's in its middle include the hinges' places.
ZONE = (1 + legendre.leggauss(2)[0]) / 2
BETWEEN = (1 + np.r_[-1, legendre.Legendre.basis(5).deriv().roots(), 1]) / 2
RULES = ZONE, ZONE, BETWEEN, ZONE, ZONE
SEGMENT = np.repeat(range(len(RULES)), [len(rule) for rule in RULES])
WEIGHTS = np.concatenate([_integrals(rule, np.ones(1))[0] for rule in RULES])
# Times the segments' lengths, it integrates from the first node to each station.
RUNNING = block_diag(*(_integrals(rule, rule) for rule in RULES))
RUNNING += (SEGMENT[:, None] > SEGMENT) * WEIGHTS
INNER, BUBBLES = 6 * len(SEGMENT), sum(map(len, DEGREES))

# Gauss's rule on each half of a section gives both its elastic and its plastic moment.
HALF, SHARES = (legendre.leggauss(4) + np.array([[1], [0]])) / 2
STRIPS = _fibres(np.sin(np.pi / 2 * HALF), SHARES * np.cos(np.pi / 2 * HALF) ** 2)
LAYERS = _fibres(HALF, SHARES)


@dataclass(frozen=True, eq=False)
class Members(ABC):
    """A `part` of the members of one kind, with `nodes` (e, k) and s stations each.

    Their stiffness is RᵀR for the `roots` R (e, r, 6k), and `affine` is as in a `Batch`. Stations
    have `volumes` (e, s), and bear stress as if they had the `bearing` ones, since junctions add
    solid. Junctions also add to their `hardening` (s,).

    The section's `fibres` (2, f) are their heights and areas. Its swelling squared, times
    `swelling`, is its part in von Mises's stress squared. It thins by the tensor `across` (e, 6).
    """

    part: slice
    nodes: Ints
    roots: Floats
    affine: Floats
    volumes: Floats
    bearing: Floats
    hardening: Floats
    swelling: float
    across: Floats
    fibres: ClassVar[Floats]

    def motion(self, fluctuation: Floats, strains: Floats) -> Floats:
        """(e, c, 6k), from the `fluctuation` (n, 6, c) about Voigt `strains` (c, 6)."""
        moved = fluctuation[self.nodes].reshape(len(self.nodes), -1, len(strains))
        return (moved + self.affine @ strains.T).mT

    def strains(self, motion: Floats, inner: Floats) -> Floats:
        """(e, c, s × strains of a station), with the `inner` ones (c, m, INNER) of all struts."""
        return motion @ self.roots.mT

    def forces(self, stresses: Floats, inner: Floats | None = None) -> Floats:
        """The transpose: (e, c, 6k). The forces on its inner unknowns are put into `inner`."""
        return stresses @ self.roots

    def bulge(self, motion: Floats, strains: Floats) -> Floats:
        """The mean displacement (e, 3) of one case, less that of the nodes."""
        return np.zeros((len(self.nodes), 3))

    @abstractmethod
    def geometric(self, motion: Floats) -> Floats:
        """The geometric stiffness under the stresses of one case (e, 1, 6k)."""


@dataclass(frozen=True, eq=False)
class Shells(Members):
    """A station's strains are those of `shell_roots`."""

    corners: Floats
    thicknesses: Floats
    poisson: float
    fibres: ClassVar[Floats] = LAYERS

    @classmethod
    def of(cls, frame: Frame, layout: Layout, poisson: float, part: slice) -> "Shells":
        nodes, thicknesses = frame.triangles[part], frame.thicknesses[part]
        corners, factors = layout.places[nodes], layout.factors[:, part]
        roots = shell_roots(corners, thicknesses, poisson, factors)
        volumes = np.outer(thicknesses * frame.areas[part], np.ones(3) / 3)
        across = _dyads(unit(frame.area_vectors[part]))
        section = volumes, factors[0, :, None] * volumes, np.zeros(3), 0.5 / (1 - poisson), across
        own = corners, thicknesses, poisson
        return cls(part, nodes, roots, affine_motion(corners), *section, *own)

    def geometric(self, motion: Floats) -> Floats:
        """(e, 18, 18), of the membrane's mean stress."""
        voigt = (motion @ self.roots.mT @ self.roots @ self.affine)[:, 0]
        stresses = np.tensordot(voigt, UNIT_STRESSES, 1)
        return shell_geometric(self.corners, self.thicknesses, self.poisson, stresses)


@dataclass(frozen=True, eq=False)
class Struts(Members):
    """A station's strains are those of N, V₂, V₃, T, M₂ and M₃, along the rows of the `axes`.

    The orthonormal columns of `balanced` (e, INNER, 6) are the strains under forces at the ends. A
    true strain is `scales` (e, s, 6) times the scaled one. Each station's segment has one of the
    `lengths` (e, s), and the section has a squared radius of `gyration` (e,).
    """

    balanced: Floats
    axes: Floats
    scales: Floats
    lengths: Floats
    gyration: Floats
    fibres: ClassVar[Floats] = STRIPS

    @classmethod
    def of(cls, frame: Frame, layout: Layout, poisson: float, part: slice) -> "Struts":
        nodes, diameters = frame.struts[part], frame.diameters[part]
        corners, segments = layout.places[nodes], layout.segments
        vectors, middle = corners[:, 1] - corners[:, 0], segments.integrals(part)[2]
        side = np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=1)])
        axes = unit(np.stack([vectors, side, np.cross(vectors, side)], axis=1))
        length = np.linalg.norm(vectors, axis=1, keepdims=True)
        widths, stretch, bend = (each[SEGMENT, part].T for each in segments[:3])
        lengths = length * np.maximum(widths, NARROWEST)

        area, gyration, shear = np.pi / 4 * diameters**2, diameters**2 / 16, 0.5 / (1 + poisson)
        sheared, bent = shear_coefficient(poisson) * shear / bend, gyration[:, None] / bend
        rigidities = np.stack([1 / stretch, sheared, sheared, 2 * shear * bent, bent, bent], axis=2)
        rigidities *= area[:, None, None]
        # About the centroid of its compliance, the six forces on a strut are uncoupled.
        arms = lengths @ RUNNING.T - middle[:, None] * length
        statics = np.tile(np.eye(6), (*arms.shape, 1, 1))
        statics[..., 4, 2], statics[..., 5, 1] = arms, -arms
        scales = (rigidities * (lengths * WEIGHTS)[..., None]) ** -0.5
        balanced = (statics / (scales * rigidities)[..., None]).reshape(-1, INNER, 6)
        norms = np.linalg.norm(balanced, axis=1)
        local = axes[:, None] @ strut_deformation(vectors, middle).reshape(-1, 2, 3, 12)
        roots = local.reshape(-1, 6, 12) / norms[..., None]

        volumes = area[:, None] * lengths * WEIGHTS
        across = ([1, 1, 1, 0, 0, 0] - _dyads(axes[:, 0])) / 2
        section = volumes, volumes / stretch, segments.hardening[SEGMENT], 1.0, across
        own = balanced / norms[:, None], axes, scales, lengths, gyration
        return cls(part, nodes, roots, affine_motion(corners), *section, *own)

    def strains(self, motion: Floats, inner: Floats) -> Floats:
        strains: Floats = motion @ self.roots.mT @ self.balanced.mT
        strains += inner[:, self.part].swapaxes(0, 1)
        return strains

    def forces(self, stresses: Floats, inner: Floats | None = None) -> Floats:
        at_ends = stresses @ self.balanced
        if inner is not None:
            np.subtract(stresses, at_ends @ self.balanced.mT, inner[:, self.part].swapaxes(0, 1))
        return at_ends @ self.roots

    def bulge(self, motion: Floats, strains: Floats) -> Floats:
        slopes = self._gradients(motion.mT, strains.mT)[0][..., 0]
        weights, places = self.lengths * WEIGHTS, self.lengths @ RUNNING.T
        weights *= 0.5 - places / weights.sum(axis=1, keepdims=True)
        return np.einsum("es,esi,eij->ej", weights, slopes, self.axes)

    def bubbles(self) -> Floats:
        """Orthonormal inner strains (e, INNER, b), of forces and moments that are polynomials."""
        places = self.lengths @ RUNNING.T / (self.lengths @ WEIGHTS)[:, None]
        uniform = self.balanced.reshape(*places.shape, 6, 6)[..., 3, 3:4]
        polynomials = np.linalg.qr(uniform * legendre.legvander(2 * places - 1, 5))[0]
        strains, degrees = np.repeat(range(6), list(map(len, DEGREES))), list(chain(*DEGREES))
        bubbles = polynomials[:, :, None, degrees] * np.eye(6)[:, strains]
        return bubbles.reshape(len(places), INNER, BUBBLES)

    def geometric(self, motion: Floats) -> Floats:
        """(e, 12 + b, 12 + b), with its bubbles last: ∫ σᵢⱼ uₖ,ᵢ uₖ,ⱼ dV for u + θ × r.

        With m = ∫ σ₁₁ r dA = e₁ × M and the radius of gyration ρ, that is the integral of
        N (u′² + ρ² θ′² + ρ² θ₁′²) + 2 u′·(θ′ × m + θ × V) + T e₁·(θ′ × θ). The moments that it
        leaves in its nodes add [θ₁ θ·m] between its ends.
        """
        count = len(self.nodes)
        of_nodes = self.balanced @ self.roots
        # The forces and moments, each times its station's length.
        loads = (of_nodes @ motion.mT).reshape(self.scales.shape) / self.scales
        normal, torque = loads[..., :1, None], loads[..., 3:4, None]
        shear, lever = loads[..., :3] * [0, 1, 1], loads[..., [3, 5, 4]] * [0, -1, 1]
        strains = np.concatenate([of_nodes, self.bubbles()], axis=2)
        slopes, turns, bends = self._gradients(np.eye(12, strains.shape[2])[None], strains)
        tilts = np.cross(bends, lever[..., None], axis=2)
        tilts += np.cross(turns, shear[..., None], axis=2)
        twists = normal * self.gyration[:, None, None, None] * [[2], [1], [1]] * bends
        twists += torque * turns[:, :, [0, 2, 1]] * [[0], [1], [-1]]
        first = np.concatenate([slopes, bends], axis=2).reshape(count, INNER, -1)
        second = np.concatenate([normal * slopes + 2 * tilts, twists], axis=2)
        matrices = first.mT @ second.reshape(first.shape)
        moments = (motion @ self.roots.mT @ self.roots).reshape(count, 4, 3)[:, 1::2]
        for own, moment in zip((slice(3, 6), slice(9, 12)), moments.swapaxes(0, 1), strict=True):
            matrices[:, own, own] += (
                self.axes[:, :1].mT * np.cross(self.axes[:, 0], moment)[:, None]
            )
        return (matrices + matrices.mT) / 2

    def _gradients(self, motion: Floats, strains: Floats) -> tuple[Floats, Floats, Floats]:
        """u′, θ and θ′ (e, s, 3, c) along its axes, for columns of `motion` and of `strains`."""
        true = strains.reshape(*self.scales.shape, -1) * self.scales[..., None]
        bends = true[:, :, 3:]
        turns = (RUNNING * self.lengths[:, None]) @ bends.reshape(*self.lengths.shape, -1)
        turns = turns.reshape(bends.shape) + (self.axes @ motion[:, 3:6])[:, None]
        return true[:, :, :3] + turns[:, :, [0, 2, 1]] * [[0], [1], [-1]], turns, bends


def members(frame: Frame, layout: Layout, poisson: float) -> Iterator[Members]:
    """All of them in their order, a part at a time."""
    yield from (Struts.of(frame, layout, poisson, part) for part in parts(len(frame.struts)))
    yield from (Shells.of(frame, layout, poisson, part) for part in parts(len(frame.triangles)))


def _dyads(vectors: Floats) -> Floats:
    """v ⊗ v as Voigt strains (e, 6)."""
    return np.einsum("ei,vij,ej->ev", vectors, UNIT_STRESSES, vectors)
