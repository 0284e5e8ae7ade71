"""A heap of triangles as shells: welded, each listed once, turned alike, and closed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.plane.network import groups

SIDES, WAYS = np.array([[0, 1], [1, 2], [0, 2]]), np.array([1, 1, -1])  # round a triangle
WELD = 0.1, 1e-3  # of a short edge, and of the whole: free corners so near each other are one
AGREED = 0.9  # of a shell's area: if less has normals that agree, they tell nothing


class Edges(NamedTuple):
    """Their `ends` (e, 2), the lower first, and those `of_faces` (t, 3) whose corners rise."""

    ends: Ints
    of_faces: Ints

    @classmethod
    def of(cls, faces: Ints) -> Self:
        count = int(faces.max(initial=0)) + 1
        keys, labels = np.unique(faces[:, SIDES] @ [count, 1], return_inverse=True)
        return cls(np.column_stack(np.divmod(keys, count)), labels.reshape(-1, 3))

    @property
    def counts(self) -> Ints:
        return np.bincount(self.of_faces.ravel())

    def outermost_faces(self) -> tuple[Ints, Ints]:
        """The first and the last side at each edge, as three times its face plus its place."""
        first, last = np.empty((2, len(self.ends)), int)
        sides = np.arange(self.of_faces.size)
        last[self.of_faces.ravel()], first[self.of_faces.ravel()[::-1]] = sides, sides[::-1]
        return first, last


@dataclass(frozen=True, eq=False)
class Shells:
    """`faces` (t, 3) on `points` (n, 3), each of which counts `weights` times, or is reversed.

    Faces that share edges have one of the `labels`, from 1. A shell `is_oriented` if the file's
    normals agree on it. The `lids` are faces that close its holes.
    """

    points: Floats
    faces: Ints
    weights: Ints
    labels: Ints
    is_oriented: Bools
    lids: Bools

    @classmethod
    def of(cls, corners: Floats) -> Self:
        """Of triangles (t, 3, 3). A face that two bodies share is in neither."""
        rows = corners.reshape(-1, 3)
        first, labels = _distinct(rows)
        points, listed = rows[first], labels.reshape(-1, 3)
        faces, times = _once(listed)
        edges = Edges.of(faces)
        if len(free := edges.ends[edges.counts == 1]):
            faces, times = _once(_welded(points, free)[listed])
            edges = Edges.of(faces)

        areas = _areas(points, faces) + 1e-100
        sides = edges.outermost_faces()
        shells = groups(
            len(faces), np.arange(faces.size) // 3, sides[0][edges.of_faces.ravel()] // 3
        )
        weights = _oriented(times, areas, *(side[edges.counts == 2] for side in sides))
        # A shell that is listed once from each side is no wall between two bodies.
        is_doubled = (sums(shells, areas * (weights != 0)) == 0)[shells]
        if is_doubled.any():
            turned = _oriented(1 + 0 * times, areas, *(side[edges.counts == 2] for side in sides))
            weights = np.where(is_doubled, turned, weights)
        agreed, whole = (sums(shells, areas * each) for each in (weights * times > 0, weights != 0))
        is_oriented = np.append(True, agreed > AGREED * whole)
        bare = cls(points, faces, weights, shells + 1, is_oriented, np.zeros(len(faces), bool))
        return bare._with_lids(edges)

    def _with_lids(self, edges: Edges) -> Self:
        """A fan from the middle of each rim closes it, whatever its shape."""
        excess = sums(edges.of_faces.ravel(), np.outer(self.weights, WAYS).ravel()).astype(int)
        if not len(rims := np.flatnonzero(excess)):
            return self
        ends, owners = edges.ends[rims], self.labels[edges.outermost_faces()[0][rims] // 3]
        keys = owners[:, None].astype(np.int64) * len(self.points) + ends
        known, nodes = np.unique(keys, return_inverse=True)
        loops = groups(len(known), *nodes.reshape(-1, 2).T)[nodes.reshape(-1, 2)[:, 0]]
        middles = np.column_stack([sums(loops, along) for along in self.points[ends].mean(1).T])
        return replace(
            self,
            points=np.vstack([self.points, middles / np.bincount(loops)[:, None]]),
            faces=np.vstack([self.faces, np.column_stack([ends, len(self.points) + loops])]),
            weights=np.append(self.weights, -excess[rims]),
            labels=np.append(self.labels, owners),
            lids=np.append(self.lids, np.ones(len(rims), bool)),
        )

    def without_lids(self) -> Self:
        """The open shells are taken together, as shell 0: they may be the patches of one body."""
        labels = np.where(np.isin(self.labels, self.labels[self.lids]), 0, self.labels)
        own = {"faces": self.faces, "weights": self.weights, "labels": labels, "lids": self.lids}
        return replace(self, **{name: values[~self.lids] for name, values in own.items()})

    @cached_property
    def areas(self) -> Floats:
        return _areas(self.points, self.faces)

    @cached_property
    def vertices(self) -> Floats:
        """The points that some face has."""
        return self.points[np.bincount(self.faces.ravel(), minlength=len(self.points)) > 0]

    def normals(self, faces: Ints) -> Floats:
        """Of unit length, on either side."""
        a, b, c = self.points[self.faces[faces].T]
        return np.cross(b - a, c - a) / (2 * self.areas[faces, None] + 1e-100)


def _areas(points: Floats, faces: Ints) -> Floats:
    a, b, c = points[faces.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def _distinct(rows: Floats | Ints) -> tuple[Ints, Ints]:
    """One row of each kind, and the kind of every row."""
    order = np.lexsort(rows.T)
    is_new, labels = np.ones(len(rows), bool), np.empty(len(rows), np.int64)
    is_new[1:] = np.diff(rows[order], axis=0).any(axis=1)
    labels[order] = np.cumsum(is_new) - 1
    return order[is_new], labels


def _once(faces: Ints) -> tuple[Ints, Ints]:
    """Each with rising corners, and how much more often it was listed so than reversed."""
    turns = np.sign(faces[:, SIDES] @ [-1, 1]).prod(axis=1)
    faces = np.sort(faces[turns != 0], axis=1)
    first, labels = _distinct(faces)
    return faces[first], sums(labels, turns[turns != 0]).astype(int)


def _welded(points: Floats, free: Ints) -> Ints:
    """Each point's number, once the near ends of `free` edges (e, 2) are one."""
    lengths = np.linalg.norm(points[free[:, 1]] - points[free[:, 0]], axis=1)
    reach = min(WELD[0] * np.quantile(lengths, 0.1), WELD[1] * np.ptp(points, axis=0).max())
    own, numbers = np.unique(free), np.arange(len(points))
    knots = groups(len(own), *KDTree(points[own]).query_pairs(reach, output_type="ndarray").T)
    numbers[own] = own[np.unique(knots, return_index=True)[1][knots]]
    return numbers


def _oriented(times: Ints, areas: Floats, first: Ints, second: Ints) -> Ints:
    """The weights of faces that were listed so many `times`, and meet in these pairs of sides.

    Each face has two states, and a pair ties those that run along its edge in opposite ways. A
    patch of tied faces then takes the way and the count that most of its area was listed with.
    """
    count, clash = len(times), WAYS[first % 3] == WAYS[second % 3]
    own, other = first // 3, second // 3
    ties = np.append(own, own + count), np.append(other + count * clash, other + count * ~clash)
    kept, flipped = groups(2 * count, *ties).reshape(2, count)
    patches, turns = np.minimum(kept, flipped), np.where(kept <= flipped, 1, -1)
    ways = np.where(sums(patches, areas * turns * np.sign(times)) < 0, -1, 1)[patches]
    counts = sums(patches, areas * np.abs(times))[patches] / sums(patches, areas)[patches]
    return turns * ways * np.rint(counts).astype(int)
