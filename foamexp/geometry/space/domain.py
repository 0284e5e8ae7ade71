"""A frame in its box: cut at the faces, or as one period."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.errors import FoamError, NotSpanningError
from foamexp.geometry.space.cutting import cut
from foamexp.geometry.space.frame import Frame, firsts, knots, together
from foamexp.geometry.space.placing import face_name

JUNCTIONS = ("solid", "plain")
ALIKE = 1e-3  # by which the depths of a member's copies may differ
ON_FACE = 1e-9  # of the box's side
SNAP = 2e-3  # of a cell's side: nodes so near a face of the box are moved onto it
# The struts' length per volume and the walls' area per volume of a Voronoi foam of unit cells.
STRUT_DENSITY, WALL_DENSITY = 5.4, 2.7


@dataclass(frozen=True, eq=False)
class FrameDomain:
    """A `frame` in a `box` (3, 3), whose rows are its edges from the origin.

    In a period, each node has in `owners` (n,) the one whose motion it repeats. Each member is then
    there once, and may reach out of the box. `edge_share` is the struts' share of ΣAL + ΣtS that a
    section rule is to keep; with None, struts and walls get one depth. If it `is_uneven`, the rule
    is also to keep the ratios of the walls' depths.
    """

    frame: Frame
    box: Floats
    cell_side: float
    owners: Ints | None = None
    loose_pieces: int = 0
    junctions: str = "plain"
    edge_share: float | None = None
    is_uneven: bool = False

    @classmethod
    def cut(cls, frame: Frame, box: Floats, cell_side: float, reach: float = 0) -> "FrameDomain":
        """The largest piece of what lies in the box. Nodes within `reach` of a face are on it."""
        frame = cut(frame, box, max(SNAP * cell_side, reach))
        if not frame.count:
            raise NotSpanningError("no strut or wall lies in the box")
        piece = frame.pieces()[frame.members[:, 0]]
        largest = sums(piece, frame.amounts(cell_side)).argmax()
        domain = cls(frame.select(piece == largest), box, cell_side, None, int(piece.max()))
        for axis, end in np.argwhere(~domain.on_faces.any(axis=0)):
            raise NotSpanningError(
                f"the frame does not reach the face of its box at {face_name(axis, end, box)}"
                + f", after {domain.loose_pieces} loose pieces were dropped" * bool(piece.max())
            )
        return domain

    @classmethod
    def period(
        cls, frame: Frame, box: Floats, cell_side: float, reach: float, is_users: bool = False
    ) -> "FrameDomain":
        """The pieces that run on for ever. Places within `reach` of a period apart are one.

        In a user's frame, copies of unlike depth are a mistake. In a generated one they are two
        walls that share a sliver, where a tiny edge was drawn together.
        """
        members = copies_of(frame.centres, box, reach)
        nodes = np.sort(copies_of(frame.nodes, box, reach)[frame.members], axis=1)
        nodes[: len(frame.struts), 1] = -1  # which of its ends a strut names twice does not matter
        kinds = np.column_stack([members, nodes])
        if is_users:
            _refuse_unlike_copies(frame, kinds)
        frame = frame.select(firsts(kinds))
        owners = copies_of(frame.nodes, box, reach)
        piece = frame.pieces(owners)
        ranks = _directions(frame, owners, piece, box)
        if ranks.max() < 3:
            raise NotSpanningError(
                "the periodic cell is a mechanism, or its faces do not match: no piece of it joins "
                f"its own copies in more than {ranks.max()} of the 3 directions"
            )
        frame = frame.select(ranks[piece[frame.members[:, 0]]] == 3)
        owners = copies_of(frame.nodes, box, reach)
        # Ends that miss each other by a rounding would act as a small, rigid and unstrained link.
        steps = np.round((frame.nodes - frame.nodes[owners]) @ np.linalg.inv(box))
        frame = replace(frame, nodes=frame.nodes[owners] + steps @ box)
        return cls(frame, box, cell_side, owners, int((ranks < 3).sum()))

    @property
    def is_periodic(self) -> bool:
        return self.owners is not None

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.box)))

    @property
    def sides(self) -> Floats:
        return np.linalg.norm(self.box, axis=1)

    @property
    def is_upright(self) -> bool:
        """Whether the box's edges lie along x, y and z."""
        return np.allclose(self.box / self.sides[:, None], np.eye(3), 0, 1e-6)

    @cached_property
    def shares(self) -> Floats:
        """Each node's place (n, 3) along the box's edges, from 0 to 1 within it."""
        return self.frame.nodes @ np.linalg.inv(self.box)

    @cached_property
    def on_faces(self) -> Bools:
        """Whether each node lies on the low and on the high face across each edge, (n, 3, 2)."""
        return np.abs(self.shares[..., None] - [0, 1]) <= ON_FACE

    @property
    def in_faces(self) -> Ints:
        """In how many faces of the box each member lies, (m + t,)."""
        return np.sum(self.on_faces[self.frame.members].all(axis=1), axis=(1, 2))

    @property
    def joints(self) -> Ints:
        """A label for each node, which it shares with its copies in a period."""
        return np.arange(len(self.frame.nodes)) if self.owners is None else self.owners

    def with_depths(self, depths: Floats | float) -> "FrameDomain":
        return replace(self, frame=self.frame.with_depths(depths))

    def scaled(self, factor: float) -> "FrameDomain":
        box, cell_side = factor * self.box, factor * self.cell_side
        return replace(self, frame=self.frame.scaled(factor), box=box, cell_side=cell_side)


def cell_side_of(frame: Frame, volume: float, weights: Floats | float = 1.0) -> float:
    """That of a Voronoi foam with as much wall to its volume, or without walls as much strut."""
    length, area = map(np.sum, np.split(weights * frame.amounts(1), [len(frame.struts)]))
    sides = [np.sqrt(STRUT_DENSITY * volume / length)] if length else []
    sides += [WALL_DENSITY * volume / area] if area else []
    return float(min(sides))


def repeated(frame: Frame, period: Floats, low: Floats, high: Floats) -> Frame:
    """The members of all copies of a `frame` that may reach into the box from `low` to `high`.

    The copies lie the rows of `period` apart, and share no nodes.
    """
    inverse, corners = np.linalg.inv(period), np.array(list(product(*zip(low, high, strict=True))))
    wanted, own = corners @ inverse, frame.nodes @ inverse
    first = np.ceil(wanted.min(axis=0) - own.max(axis=0) - 1e-9)
    last = np.floor(wanted.max(axis=0) - own.min(axis=0) + 1e-9)
    points, slack = frame.nodes[frame.members], 1e-9 * (high - low)
    least, most, copies = points.min(axis=1) - slack, points.max(axis=1) + slack, []
    for steps in product(*map(np.arange, first, last + 1)):
        shift = np.array(steps) @ period
        reaches = ((most + shift >= low) & (least + shift <= high)).all(axis=1)
        copies.append(frame.select(reaches).moved(shift))
    return together(copies or [frame.select(np.zeros(frame.count, dtype=bool))])


def copies_of(points: Floats, box: Floats, reach: float) -> Ints:
    """For each point, the first that lies a whole number of periods from it."""
    sides = np.linalg.norm(box, axis=1)
    label, first = knots(points @ np.linalg.inv(box) % 1 * sides, reach, sides)
    return first[label]


def _refuse_unlike_copies(frame: Frame, kinds: Ints) -> None:
    """Members with one row of `kinds` are kept once, and which of them must not matter."""
    if frame.depths is None:
        return
    order = np.lexsort(kinds.T)
    depths, is_copy = frame.depths[order], (kinds[order[1:]] == kinds[order[:-1]]).all(axis=1)
    for place in np.flatnonzero(is_copy & (np.abs(np.diff(depths)) > ALIKE * depths[1:])):
        low, high = sorted(depths[place : place + 2])
        raise FoamError(
            "the faces of the periodic cell do not match: a member that the period repeats has "
            f"a depth of {low:.4g} in one place and {high:.4g} in another"
        )


def _directions(frame: Frame, owners: Ints, piece: Ints, box: Floats) -> Ints:
    """In how many independent directions each piece joins its own copies."""
    part = frame.pieces()  # within which coordinates need no shift
    count = part.max() + 1
    steps = np.round((frame.nodes - frame.nodes[owners]) @ np.linalg.inv(box))
    shifts, ranks = np.zeros((count, 3)), np.zeros(piece.max() + 1, dtype=int)
    ties = np.flatnonzero(owners != np.arange(len(owners)))
    first, second, steps = part[ties], part[owners[ties]], steps[ties]
    links = sparse.coo_array((np.ones(len(ties)), (first, second)), shape=(count, count)).tocsr()
    step_between = dict(zip(zip(second, first, strict=True), -steps, strict=True))
    step_between |= dict(zip(zip(first, second, strict=True), steps, strict=True))
    for label in np.unique(piece[ties]):
        own = piece[ties] == label
        order, parents = breadth_first_order(links, first[own][0], directed=False)
        for each in order[1:]:
            shifts[each] = shifts[parents[each]] + step_between[parents[each], each]
        ranks[label] = np.linalg.matrix_rank(shifts[first[own]] + steps[own] - shifts[second[own]])
    return ranks
