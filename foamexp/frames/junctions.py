"""junctions=solid: members are stiffer where they overlap. See docs/frame-method.md.

End 2k + i is node i of strut k, and side 3k + i runs from corner i of triangle k to the next.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from foamexp.arrays import Bools, Floats, Ints, ranks, sums
from foamexp.frames.domain import FrameDomain
from foamexp.frames.frame import SIDES, unit
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.plane.network import groups


class StrutFit(NamedTuple):
    zone: float  # scales the length of strut that lies in a junction
    stretch: float  # the compliance there along the strut, over that of its section
    bend: float  # the same in bending, shear and torsion
    shortcut: float  # a bowed strut that is so many diameters long acts with half its bow


class WallFit(NamedTuple):
    """What a sheet gains, for each share of it that lies in a strip along its edges."""

    walls: float  # in its plane, from other walls: a loss, since their solid counts twice
    struts: float  # in its plane, from thicker struts
    rim: float  # in its plane, from the solid that rounds a free edge or a fold
    area: float  # against a change of area, from walls and struts, over Poisson's ratio
    plate: float  # in bending and in shear across it, from other walls
    clamp: float  # the same from thicker struts


class CollarFit(NamedTuple):
    """Next to its zone a strut yields, but the junction hinders its flow, and so moves a hinge."""

    length: float  # in radii
    hardening: float  # what it adds to the slope of stress against plastic strain, over E


# A calibration against the voxel solver, which `benchmarks/junctions.py fit` repeats.
STRUTS = StrutFit(zone=0.302, stretch=0.459, bend=0.144, shortcut=2.255)
WALLS = WallFit(walls=-0.099, struts=0.34, rim=1.459, area=0.645, plate=1.823, clamp=4.519)
# Likewise, on the trial foams of `benchmarks/frame_strength.py`.
COLLAR = CollarFit(length=1.0, hardening=0.1)
STRAIGHT = -np.sqrt(0.5)  # the cosine below which two lone members are one that turns a little
MOST_GAIN = 2.0  # from the coupling, which is of first order and would pass through infinity
MOST_SHARE = 2.0  # a sheet whose strips cover it twice over is all junction
LEAST_BARE = 0.05  # of a strut's section, however much of it the walls cover


class Segments(NamedTuple):
    """The five parts (5, m) of each strut: a zone, its collar, the middle, a collar and a zone.

    Their `widths` are shares of its length. Their compliances are `stretch` times that of its
    section along the axis, and `bend` times in bending, shear and torsion. They have a `hardening`
    (5,) of their own.
    """

    widths: Floats
    stretch: Floats
    bend: Floats
    hardening: Floats

    @classmethod
    def plain(cls, count: int) -> "Segments":
        ones = np.ones((5, count))
        return cls(ones * [[0], [0], [1], [0], [0]], ones, ones, np.zeros(5))

    def integrals(self, part: slice = slice(None)) -> Floats:
        """As `strut_matrices` takes them, (4, m)."""
        widths = self.widths[:, part]
        bend = widths * self.bend[:, part]
        middles = widths.cumsum(axis=0) - widths / 2
        middle = (bend * middles).sum(axis=0) / bend.sum(axis=0)
        sway = bend * (12 * (middles - middle) ** 2 + widths**2)
        stretch = (widths * self.stretch[:, part]).sum(axis=0)
        return np.stack([stretch, bend.sum(axis=0), middle, sway.sum(axis=0)])


class Junctions:
    """Those of a `domain` with depths. Struts that run on into each other are one chain.

    Beyond each end (2m,) its chain stops at the end `last`, after `arcs` of length, and `offsets`
    (2m, 3) away. It is `spans` long in all. The `pairs` are the ends that meet in junctions. Each
    has its `thin` radius r, its `thick` one R, and the `overlap` R cot(θ/2), as far as both reach.
    """

    def __init__(self, domain: FrameDomain) -> None:
        self.domain, frame = domain, domain.frame
        vectors = np.stack([frame.vectors, -frame.vectors], axis=1).reshape(-1, 3)
        lengths = frame.lengths.repeat(2)
        self.pairs, runs = _meeting(domain.joints[frame.struts].ravel(), unit(vectors))
        last, arcs, offsets = np.arange(len(lengths)), np.zeros_like(lengths), 0 * vectors
        going, onto = runs.own, runs.other
        last[going], arcs[going], offsets[going] = onto ^ 1, lengths[onto], vectors[onto]
        # Each round doubles the stride. A ring never stops, and is left as a very long chain.
        for _ in range(len(last).bit_length()):
            ahead = last[going := going[arcs[last[going]] > 0]]
            arcs[going] += arcs[ahead]
            offsets[going] += offsets[ahead]
            last[going] = last[ahead]
        self.last, self.arcs, self.offsets = last, arcs, offsets
        self.spans = (arcs.reshape(-1, 2).sum(axis=1) + frame.lengths).repeat(2)
        both = np.array([self.pairs.own, self.pairs.other])
        self.thin, self.thick = np.sort(frame.diameters[both // 2] / 2, axis=0)
        longest = self.spans[both].min(axis=0) + self.thin
        self.overlap = np.minimum(self.thick * self.pairs.crotches, longest)

    @cached_property
    def sheets(self) -> "Sheets":
        return Sheets(self.domain)

    @property
    def shared(self) -> Floats:
        """The volume V = 4/3 r² R cot(θ/2) that each pair has in common."""
        return 4 / 3 * self.thin**2 * self.overlap

    @property
    def steps(self) -> Floats:
        """In radius, from each end (2m,) to the thickest at its junction."""
        thickest = (radii := self.domain.frame.diameters.repeat(2) / 2).copy()
        np.maximum.at(thickest, self.pairs.own, self.thick)
        return thickest - radii

    @cached_property
    def places(self) -> Floats:
        """The nodes (n, 3) through which the force passes: it cuts the bend of a stout strut.

        Of its distance from its chain's chord, a node keeps L²/(L² + (shortcut d)²).
        """
        frame, joints = self.domain.frame, self.domain.joints
        (ends,) = np.nonzero(self.arcs)
        struts, spans, sense = ends // 2, self.spans[ends, None], 1 - 2 * (ends[:, None] % 2)
        back = sense * frame.vectors[struts] + self.offsets[ends ^ 1]
        share = self.arcs[ends, None] / spans
        to_chord = share * back + (1 - share) * self.offsets[ends]
        slenderness = spans / (STRUTS.shortcut * frame.diameters[struts, None])
        moves = np.zeros(frame.nodes.shape)
        np.add.at(moves, joints[frame.struts.ravel()[ends]], to_chord / (1 + slenderness**2))
        moves[joints[frame.triangles]] = 0
        return frame.nodes + moves[joints] / 2  # each was moved by both of its struts

    @cached_property
    def segments(self) -> Segments:
        """Compliance falls in the zone at each end of a chain, and twice where the two overlap.

        The collars leave at least a third of what lies between the zones.
        """
        frame = self.domain.frame
        zones = self._zones()[self.last].reshape(-1, 2)
        free = (self.spans[::2] - zones.sum(axis=1)).clip(0)
        collars = np.minimum(COLLAR.length * frame.diameters / 2, free / 3)
        reaches = np.stack([zones, zones + collars[:, None]]) - self.arcs.reshape(-1, 2)
        (start, end), (first, last) = (reaches.mT / frame.lengths).clip(0, 1)
        cuts = np.sort([0 * free, start, first, 1 - last, 1 - end, 0 * free + 1], axis=0)
        depth = np.zeros((5, len(free)))
        depth[[0, 4]], depth[1:4] = 1, 2 * (start > 1 - end)
        bare = self.sheets.bare() if len(frame.triangles) else 1
        compliances = STRUTS.stretch**depth / bare, STRUTS.bend**depth
        return Segments(
            np.diff(cuts, axis=0), *compliances, COLLAR.hardening * np.r_[0, 1, 0, 1, 0]
        )

    @cached_property
    def yielding(self) -> Floats:
        return self.segments.integrals()

    def coupling(self, stresses: Floats, poisson: float) -> Floats:
        """What their overlap adds to ∫σ:S:σ dV (c, c), for the struts' axial `stresses` (m, c).

        The stresses of two struts add up in the volume V that they share. That brings
        2 σᵢσⱼ ((1 + ν) cos²θ − ν) V/E, and no constant of it is fitted.
        """
        own, other, cosines = self.pairs
        weights = ((1 + poisson) * cosines**2 - poisson) * self.shared
        return stresses[own // 2].T @ (weights[:, None] * stresses[other // 2])

    def _zones(self) -> Floats:
        """How much (2m,) of each end lies in its junction.

        Among equal struts it is zone r (Σ √cot(θ/2))^⅔. The thickest adds its step in radius.
        """
        own, radii = self.pairs.own, self.domain.frame.diameters.repeat(2) / 2
        crowd = sums(own, self.thin**2 * np.sqrt(self.thick * self.overlap), len(radii)) / radii**3
        return STRUTS.zone * radii * crowd ** (2 / 3) + self.steps


class Sheets:
    """Triangles that run on into each other, between junctions, struts and free edges.

    Each triangle has the `label` of its sheet. Each side (3t,) has `lengths`, and the strut along
    it in `struts`, or −1. The `pairs` are the sides that meet in junctions. A side `is_rim` if it
    is free or a fold, but not where the box has cut it. Its `ways` (2, 3t, 3) are along it and
    into its triangle.
    """

    def __init__(self, domain: FrameDomain) -> None:
        self.frame = frame = domain.frame
        ends = frame.triangles[:, SIDES].reshape(-1, 2)
        sides = frame.nodes[ends[:, 1]] - frame.nodes[ends[:, 0]]
        self.lengths = np.sqrt(np.einsum("si,si->s", sides, sides))
        along = sides / self.lengths[:, None]
        self.ways = np.stack([along, np.cross(frame.normals.repeat(3, axis=0), along)])
        edges, of_struts = np.split(_edges(domain, np.vstack([ends, frame.struts])), [len(ends)])
        self.pairs, runs = _meeting(edges, self.ways[1])
        struts = np.full(len(edges) + len(of_struts), -1)
        struts[of_struts] = np.arange(len(of_struts))
        self.struts = struts[edges]
        is_open: Bools = self.struts[runs.own] < 0
        self.label = groups(len(frame.triangles), runs.own[is_open] // 3, runs.other[is_open] // 3)
        self.is_rim = np.bincount(edges)[edges] <= 2
        self.is_rim[runs.own] = False
        if not domain.is_periodic:
            faces = domain.on_faces.reshape(-1, 6) @ (1 << np.arange(6))
            self.is_rim &= (faces[ends[:, 0]] & faces[ends[:, 1]]) == 0

    def factors(self, poisson: float) -> Floats:
        """Of each triangle's plain stiffness (3, t): in its plane, as a plate, and what it gains
        against a change of its area, since a wall cannot thin freely in a junction.
        """
        walls, struts, rims = self._shares
        membrane = 1 + WALLS.walls * walls + WALLS.struts * struts + WALLS.rim * rims
        plate = 1 + WALLS.plate * walls + WALLS.clamp * struts
        return np.stack([membrane, plate, WALLS.area * max(poisson, 0) * (walls + struts)])

    def bare(self) -> Floats:
        """The share (m,) of each strut's section that no wall along it has counted."""
        widths = sums(self.struts + 1, self.frame.thicknesses.repeat(3), len(self.frame.struts) + 1)
        return np.maximum(1 - widths[1:] / (np.pi * self.frame.diameters / 2), LEAST_BARE)

    @cached_property
    def _shares(self) -> Floats:
        """Of each triangle's sheet (3, t): in other walls, in thicker struts, and along rims.

        They hold all over the sheet, so that they do not depend on its mesh. Among equal walls the
        first strip is t/2 Σ √cot(θ/2) wide.
        """
        frame, (own, other, _) = self.frame, self.pairs
        halves = frame.thicknesses.repeat(3) / 2
        shared = np.minimum(halves[own], halves[other]) * halves[other]
        in_walls = sums(own, shared * np.sqrt(self.pairs.crotches), len(halves)) / halves
        in_struts = (np.append(frame.diameters / 2, 0)[self.struts] - halves).clip(0)
        in_rims = self.is_rim * (halves - in_struts).clip(0)
        strips = np.stack([in_walls, in_struts, in_rims]) * self.lengths
        areas = np.array([sums(self.label.repeat(3), strip) for strip in strips])
        return (areas / sums(self.label, frame.areas)).clip(0, MOST_SHARE)[:, self.label]


def coupling_gain(
    domain: FrameDomain, poisson: float, strains: Floats, fluctuation: Floats, stiffness: Floats
) -> Floats:
    """The matrix (c, c) by which the junctions' coupling multiplies a solved `stiffness` (c, c).

    That is per unit Young's modulus, for Voigt `strains` (c, 6) and the nodes' `fluctuation`
    (n, 6, c) about them. The coupling ties each strut to all others at its ends, which would fill
    the matrix. So it is added to the compliance afterwards, at the forces that were found.
    """
    if domain.junctions == "plain" or not len(struts := domain.frame.struts):
        return np.eye(len(strains))
    junctions, (first, second) = Junctions(domain), struts.T
    vectors = junctions.places[second] - junctions.places[first]
    moved = fluctuation[second, :3] - fluctuation[first, :3]
    moved += np.tensordot(vectors, np.tensordot(strains, UNIT_STRAINS, 1).T, 1)
    compliances = junctions.yielding[0] * np.einsum("mi,mi->m", vectors, vectors)
    stresses = np.einsum("mi,mic->mc", vectors, moved) / compliances[:, None]
    added, modes = eigh(junctions.coupling(stresses, poisson) / domain.volume, stiffness)
    return stiffness @ (modes / np.maximum(1 + added, 1 / MOST_GAIN)) @ modes.T


class _Pairs(NamedTuple):
    """Ends or sides that meet: each `own` with each `other`, and the cosine between them."""

    own: Ints
    other: Ints
    cosines: Floats

    @property
    def crotches(self) -> Floats:
        """cot(θ/2): how many half depths from their junction two equal members part."""
        return np.sqrt((1 + self.cosines) / np.maximum(1 - self.cosines, 1e-12))


def _meeting(places: Ints, directions: Floats) -> tuple[_Pairs, _Pairs]:
    """The pairs that share one of the `places`: those in junctions, and those that run on."""
    order, counts = np.argsort(places, kind="stable"), np.bincount(places)
    own, step = ranks(counts[places] - 1)
    other = (np.cumsum(counts) - counts)[places[own]] + step
    other = order[other + (order[other] >= own)]
    cosines = np.einsum("pi,pi->p", directions[own], directions[other]).clip(-1, 1)
    runs_on = (counts[places[own]] == 2) & (cosines < STRAIGHT)
    junctions, runs = (_Pairs(own[k], other[k], cosines[k]) for k in (~runs_on, runs_on))
    return junctions, runs


def _edges(domain: FrameDomain, ends: Ints) -> Ints:
    """A label for each pair of nodes (e, 2), which it shares with its reverse and its copies."""
    # In a small period, unlike edges may join the same two joints.
    periods = domain.steps @ [1, 9, 81]
    first, second = domain.joints[ends].T
    steps = periods[ends[:, 1]] - periods[ends[:, 0]]
    steps = np.where(first == second, np.abs(steps), np.sign(second - first) * steps)
    joints = np.minimum(first, second) * len(periods) + np.maximum(first, second)
    return np.unique(joints * (np.ptp(steps) + 1) + steps, return_inverse=True)[1]
