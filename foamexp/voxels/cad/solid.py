"""The solid that shells enclose: how thin it is, and its share in each voxel of a grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.transform import Rotation

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.errors import FoamError
from foamexp.voxels.cad.rays import Crossings, Passage, cast, passed, vote
from foamexp.voxels.cad.shells import Shells

# Every normal lies within 28 degrees of one of these, and no lattice has their slant.
DIRECTIONS = Rotation.from_rotvec([0.05, 0.07, 0.11]).apply(
    [step / np.linalg.norm(step) for step in np.array([*product((1, 0, -1), repeat=3)])[:13]]
)
SQUARE, GLANCING = 0.88, 0.5  # the cosine of that angle, and of a ray that only cuts a corner
PROBES = 80  # rays along each side of the solid's shadow, in each direction
TOUCH = 2e-6  # of the solid's size: surfaces so near each other differ by rounding
BURIED = 0.98  # of a cavity's surface, which lies within other shells
MOST_LIDS, MOST_LEAKS = 0.03, 0.05  # of the solid's surface, and of the rays that meet it
RAYS, FEWEST_ACROSS, MOST_ACROSS = 800, 3, 8  # along a side of the grid, and of a voxel
AT_ONCE = 2**17  # rays
OPEN = (
    "its surface is open, and holds no solid: close its holes in a CAD program or a slicer, or if "
    "it is a sheet with no thickness, solve it as thin walls with geometry=real3d"
)
FLAT = "it is flat, and holds no solid: give it a thickness in a CAD program"


class Probe(NamedTuple):
    """Rays in one `direction`, each of which stands for this `area`."""

    direction: Floats
    area: float
    found: Crossings


@dataclass(frozen=True, eq=False)
class Solid:
    """All that lies in more bodies than cavities, which have the `roles` 1 and −1 among `shells`.

    At places spread evenly over its surface it has these `walls`, and faces these `gaps`, which may
    be endless. Lids are the share `patched` of that surface, and the share `leaking` of the rays
    slip through cracks. So many bodies are `hidden` within others.
    """

    shells: Shells
    roles: Ints
    volume: float
    area: float
    walls: Floats
    gaps: Floats
    patched: float
    leaking: float
    hidden: int

    @classmethod
    def of(cls, corners: Floats) -> Self:
        """Of triangles (t, 3, 3). Holes get lids. If that fails, they may be cracks."""
        points = corners.reshape(-1, 3)
        spreads = np.linalg.eigvalsh(np.cov(points.T))
        if not spreads[0] > TOUCH**2 * spreads[2] or not len((shells := Shells.of(corners)).faces):
            raise FoamError(FLAT)
        if shells.areas[shells.lids].sum() < shells.areas[~shells.lids].sum() / 2:
            solid = cls._probed(shells)
            if len(solid.walls) and solid.patched <= MOST_LIDS:
                return solid
        solid = cls._probed(shells.without_lids())
        if solid.leaking > MOST_LEAKS or not len(solid.walls):
            raise FoamError(OPEN)
        return solid

    @classmethod
    def _probed(cls, shells: Shells) -> Self:
        probes, touch = list(_probes(shells)), TOUCH * np.ptp(shells.vertices, axis=0).max()
        roles, hidden = _roles(shells, probes)
        walls, gaps, totals = [], [], np.zeros(5)
        for direction, area, found in probes:
            passage = passed(found, shells.weights, shells.labels, roles, touch)
            entries, exits = np.flatnonzero(passage.steps).reshape(-1, 2).T
            chords = found.depths[exits] - found.depths[entries]
            near, far = (
                np.abs(shells.normals(found.faces[at]) @ direction) for at in (entries, exits)
            )
            is_in, is_out = near > SQUARE, far > SQUARE
            is_faced = (np.diff(found.starts.searchsorted(entries, "right")) == 0) & is_in[1:]
            widths = np.full(len(exits), np.inf)
            widths[:-1][is_faced] = (found.depths[entries[1:]] - found.depths[exits[:-1]])[is_faced]
            walls.append(chords[is_in & (far > GLANCING)])
            gaps.append(widths[is_out])
            lids = shells.lids[found.faces[passage.steps != 0]]
            leaks, met = np.sum(~passage.is_sound), np.count_nonzero(np.diff(found.starts))
            totals += area * np.array([chords.sum(), len(lids), lids.sum(), leaks, met])
        volume, crossings, patched, leaks, met = (totals / len(probes)).tolist()
        shares = patched / (crossings or 1), leaks / (met or 1)
        # By Cauchy's formula, lines cross half of a surface's area.
        samples = np.concatenate(walls), np.concatenate(gaps)
        return cls(shells, roles, volume, 2 * crossings, *samples, *shares, hidden)

    def shares(
        self,
        low: Floats,
        sides: Floats,
        counts: Ints,
        advance: Callable[[float], None] | None = None,
    ) -> Ints:
        """In 255ths (z, y, x), of `counts` voxels with these `sides` along x, y and z."""
        shells, (totals, votes) = self.shells, np.zeros((2, *counts[::-1]), np.float32)
        size = np.ptp(shells.vertices, axis=0).max()
        for done, axes in enumerate(([1, 2, 0], [0, 2, 1], [0, 1, 2])):
            columns, rows, _ = counts[axes].tolist()
            across = int(np.clip(RAYS / np.sqrt(columns * rows), FEWEST_ACROSS, MOST_ACROSS))
            places = ((shells.points - low) / sides)[:, axes]
            points = np.ascontiguousarray(places * [across, across, 1] - [0.5, 0.5, 0])
            order = points[shells.faces, 2].sum(axis=1).argsort()
            heights = points[shells.faces[order], 1]
            bottoms, tops = heights.min(axis=1), heights.max(axis=1)
            views = [each.transpose(2 - np.array(axes)[[1, 0, 2]]) for each in (totals, votes)]
            for first in range(0, rows, band := max(AT_ONCE // (columns * across**2), 1)):
                lines = range(across * first, across * min(first + band, rows))
                near = order[(tops >= lines.start) & (bottoms < lines.stop)]
                found = cast(points, shells.faces, near, lines, across * columns)
                touch = TOUCH * size / sides[axes[2]]
                passage = passed(found, shells.weights, shells.labels, self.roles, touch)
                own = (view[first : first + band] for view in views)
                vote(found.starts, found.depths, passage.steps, passage.is_sound, across, *own)
                if advance:
                    advance((done + lines.stop / across / rows) / 3)
        totals /= votes
        totals *= 255
        return np.rint(totals, out=totals).clip(0, 255, out=totals).astype(np.uint8)


def _probes(shells: Shells) -> Iterator[Probe]:
    for direction in DIRECTIONS:
        first = np.cross(direction, [0.36, 0.48, 0.8])
        first /= np.linalg.norm(first)
        frame = np.column_stack([first, np.cross(direction, first), direction])
        seen = shells.vertices @ frame
        pitch = np.append(np.ptp(seen[:, :2], axis=0) / PROBES, 1)
        points = (shells.points @ frame - seen.min(axis=0)) / pitch - 0.5
        order = points[shells.faces[:, 0], 2].argsort()
        yield Probe(
            direction, pitch.prod(), cast(points, shells.faces, order, range(PROBES), PROBES)
        )


def _roles(shells: Shells, probes: list[Probe]) -> tuple[Ints, int]:
    """A cavity lies within other shells, and faces the other way. Where their normals tell nothing,
    it lies within an odd number of them. Also the number of bodies that lie within others.
    """
    count = len(shells.is_oriented)
    bodies, tallies = np.ones(count, np.int64), np.zeros((3, count))
    for probe in probes:
        labels = shells.labels[probe.found.faces]
        passage = passed(probe.found, shells.weights, shells.labels, bodies, 0.0)
        for tally, values in zip(
            tallies, _surroundings(passage, shells.is_oriented[labels]), strict=True
        ):
            tally += sums(labels[passage.enters > 0], values, count)
    entries, buried, hollow = tallies
    is_buried = buried > BURIED * entries
    is_cavity = is_buried & (hollow > entries / 2)
    return np.where(is_cavity, -1, bodies), int(np.sum(is_buried & ~is_cavity))


def _surroundings(passage: Passage, is_oriented: Bools) -> Floats:
    """For each entry into a shell: 1, whether it is within others, and whether it hollows them."""
    is_entry, senses = passage.enters > 0, passage.enters * passage.senses * is_oriented
    depths = np.cumsum(passage.enters)[is_entry] - 1
    agreement = (senses * (np.cumsum(senses) - senses))[is_entry]
    is_unknown = (agreement == 0) | (np.cumsum(passage.enters * ~is_oriented)[is_entry] > 0)
    is_hollow = np.where(is_unknown, depths % 2 == 1, agreement < 0)
    return np.array([np.ones(len(depths)), depths > 0, is_hollow])
