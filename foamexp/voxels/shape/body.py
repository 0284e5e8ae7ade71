"""A solid within its specimen's outline, and all that is measured of its shape."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.voxels.domain import VoxelDomain, face_match
from foamexp.voxels.segmentation.extent import FRINGE
from foamexp.voxels.segmentation.outline import bounds
from foamexp.voxels.segmentation.regions import Box, box_of, corners_of
from foamexp.voxels.shape import topology
from foamexp.voxels.shape.balls import GRADES, Balls
from foamexp.voxels.shape.cells import cells
from foamexp.voxels.shape.parts import (
    PARTS,
    POSITIONS,
    Measures,
    by_part,
    distribution,
    part_of,
    ratio,
    splits,
)
from foamexp.voxels.shape.surface import Patches, faces
from foamexp.voxels.shape.topology import Pieces

# In radii. A wall that leaves the box at a slant seems thicker there, as its far side is unseen.
# Pores are too large beside the box to be spared so.
CLEARANCE = 0.6
FEW = 0.2  # of a phase: whole balls that fill less are not typical of it
REPEATS = 0.9  # the least `face_match` of a box whose last slices lead on to its first
SAMPLED, IN_A_PORE = 48, 5  # points along the specimen for its depths, and across a pore for cells
# Calibrations, on drawn foams: the 95 % half-widths that voxels leave, as a share of each measure.
ROUGH = {
    "volume_fraction": 0.01,
    "thickness": 0.05,
    "pore_size": 0.02,
    "cell_size": 0.05,
    "surface_density": 0.08,
    "connectivity_density": 0.3,
    "degree_of_anisotropy": 0.04,
}
STRAY = 1e-3  # of the pores, that single voxels may shut off or open up


@dataclass(frozen=True, eq=False)
class Body:
    """Voxels (z, y, x) with these `sides`, whose `levels` are their shares of solid in 255ths.

    The specimen is what lies `inside`, or else the box. One that `wraps` is a period.
    """

    levels: Ints
    sides: Floats
    wraps: bool = False
    inside: Bools | None = None

    @classmethod
    def of(cls, domain: VoxelDomain) -> "Body":
        levels = np.zeros(domain.shape, np.uint8)
        levels[domain.solid] = 255 if domain.shares is None else np.rint(255 * domain.volumes())
        return cls(levels, np.array(domain.spacing, float), domain.is_periodic, domain.inside)

    @cached_property
    def solid(self) -> Bools:
        return self.levels > 127

    def measures(self) -> Measures:
        found = self.fractions() | self.thickness() | self.pores() | self.surface() | self.network()
        voxel = self.sides.max()
        thinness = np.nan_to_num(voxel / found["thickness"] / 2) ** 2  # the surface of lost slivers
        found["surface_density_grid"] = thinness * found["surface_density"]
        for name, share in ROUGH.items():
            found[f"{name}_grid"] = found.get(f"{name}_grid", 0) + share * found[name]
        return found | {"voxel_side": voxel}

    def fractions(self) -> Measures:
        own = self.levels if self.inside is None else self.levels * self.inside
        inside = np.broadcast_to(True, own.shape) if self.inside is None else self.inside
        profiles = []
        for others in (0, 1), (0, 2), (1, 2):
            totals = [each[self._box].sum(axis=others).cumsum() for each in (own, inside)]
            ends = np.linspace(0, count := len(totals[0]), len(POSITIONS) + 1)
            solid, room = (np.diff(np.interp(ends, range(count + 1), [0, *t])) for t in totals)
            profiles.append(solid / 255 / np.where(room > 0, room, np.nan))
        found = ratio("volume_fraction", self._sums(own) / 255, self._counts)
        return found | {"fraction_profile": np.array(profiles)}

    def wall_balls(self) -> Balls:
        """The air round a specimen bounds its walls, as pores do."""
        return Balls.of(self.solid, self.levels, None, self.sides, self.wraps, CLEARANCE)

    def pore_balls(self) -> Balls:
        return Balls.of(~self.solid, ~self.levels, self.inside, self.sides, self.wraps)

    def thickness(self) -> Measures:
        return self.diameters("thickness", self.wall_balls())

    def pores(self) -> Measures:
        balls = self.pore_balls()
        found = self.diameters("pore_size", balls)
        step = np.nan_to_num(found["pore_size"] / IN_A_PORE, nan=self._volumes.sum() ** (1 / 3))
        centres, shares, weights = cells(balls, *self._sample(step), self.sides, self.wraps)
        diameters = np.cbrt(6 / np.pi * shares * self._volumes.sum())
        return found | distribution(
            "cell_size", diameters, by_part(self._part_of(centres), weights)
        )

    def diameters(self, name: str, balls: Balls) -> Measures:
        """By volume, of the voxels whose ball is whole. If those are few, it is a mere guess."""
        counts = np.zeros((PARTS, GRADES + 1, 2))
        for own, box in zip(counts, self._parts(), strict=True):
            codes = balls.codes[box] if self.inside is None else balls.codes[box][self.inside[box]]
            own[:] = np.bincount(codes.ravel(), minlength=own.size).reshape(own.shape)
        whole, every = counts[:, 1:, 1], counts[:, 1:].sum(axis=2)
        counts = whole if whole.sum() > FEW * every.sum() else every
        grades = np.flatnonzero(counts.any(axis=0))
        found = distribution(name, (grades + 1) * balls.unit, counts[:, grades])
        guessed = 0 if counts is whole else found[name] / 2
        return found | {f"{name}_grid": self.sides.max() / 2 + guessed}

    def surface(self) -> Measures:
        places, normals, areas = faces(self.solid, self.levels, self.inside, self.sides, self.wraps)
        return Patches(normals, areas, self._part_of(places)).measures(self._volumes)

    def network(self) -> Measures:
        """Both measures turn on pinholes, so they are taken again with those sealed."""
        found, sealed = map(self._network, (self.solid, topology.grown(self.solid, self.wraps)))
        change = found["connectivity_density"] - sealed["connectivity_density"]
        found["connectivity_density_grid"] = np.nan_to_num(np.abs(change))
        return found | {"closed_share_sealed": sealed["closed_share"], "closed_share_grid": STRAY}

    def _network(self, solid: Bools) -> Measures:
        points, deep = self._deep
        pieces, pores = Pieces.of(solid, True, self.wraps), Pieces.of(~solid, False, self.wraps)
        loops = np.nan if self.wraps else topology.loops(solid, pieces, pores)
        pure = topology.purified(solid, pieces, pores, deep)
        del pieces
        eighths = topology.euler_eighths(pure, "wrap" if self._repeats else "edge", self.inside)
        found = ratio("connectivity_density", -self._sums(eighths) / 8, self._volumes)
        found["connectivity_density"] = np.maximum(found["connectivity_density"], 0) + 0.0
        if self.inside is not None:  # a gap beneath the outline would join all the cut cells
            inner = ndimage.minimum_filter(self.inside, 2 * FRINGE + 1, mode="nearest")
            pores = Pieces.of(~solid, False, False, inner if inner.any() else self.inside)
        labels, parts = pores.labels[*points.T], self._part_of(points)
        counts = sums(parts, pores.is_apart[labels], PARTS), sums(parts, labels > 0, PARTS)
        found |= ratio("closed_share", *counts)
        return found | {"closed_share": pores.share_apart(deep), "loops": loops}

    @cached_property
    def _repeats(self) -> bool:
        """If so, the loops that close across its faces can be counted, and need no estimate."""
        matches = (face_match(phase) > REPEATS for phase in (self.solid, ~self.solid))
        return self.wraps or (self.inside is None and all(matches))

    @cached_property
    def _box(self) -> Box:
        return box_of((0, 0, 0), self.levels.shape) if self.inside is None else bounds(self.inside)

    @cached_property
    def _splits(self) -> Ints:
        return splits(np.ptp(corners_of(self._box), axis=0) * self.sides)

    def _parts(self) -> Iterator[Box]:
        cuts = map(np.linspace, *corners_of(self._box), self._splits + 1)
        for part in product(*map(pairwise, cuts)):
            yield box_of(*np.ceil(np.transpose(part) - 0.5))

    def _part_of(self, places: Floats | Ints) -> Ints:
        low, high = corners_of(self._box)
        return part_of((places + 0.5 - low) / (high - low), self._splits)

    def _sums(self, values: NDArray) -> Floats:
        return np.array([values[box].sum() for box in self._parts()], float)

    @cached_property
    def _counts(self) -> Floats:
        if self.inside is None:
            return np.array([self.levels[box].size for box in self._parts()], float)
        return self._sums(self.inside)

    @property
    def _volumes(self) -> Floats:
        return self._counts * self.sides.prod()

    def _sample(self, step: float) -> tuple[Ints, Floats]:
        """Voxels (p, 3) about a `step` apart, and how deep they lie within the outline."""
        low, high = corners_of(self._box)
        counts = np.clip(np.ceil((high - low) * self.sides / step), 1, high - low).astype(int)
        steps = (high - low) / counts
        places = np.moveaxis(np.indices(counts), 0, -1)
        # Each lies anywhere in its own box, so that no lattice falls into step with them.
        points = (low + (places + np.random.default_rng(0).random(places.shape)) * steps).astype(
            int
        )
        if self.inside is None:
            points = points.reshape(-1, 3)
            return points, (np.minimum(points + 0.5, high - points - 0.5) * self.sides).min(axis=1)
        if not (inside := self.inside[*np.moveaxis(points, -1, 0)]).any():
            return self._sample(step / 2)
        depths = ndimage.distance_transform_edt(np.pad(inside, 1), steps * self.sides)
        return points[inside], depths[1:-1, 1:-1, 1:-1][inside] - (steps * self.sides).min() / 2

    @cached_property
    def _deep(self) -> tuple[Ints, tuple[Ints, ...]]:
        """A sample, and the indices of its deeper half."""
        points, depths = self._sample(float(np.cbrt(self._volumes.sum())) / SAMPLED)
        return points, tuple(points[depths >= np.median(depths)].T)
