"""Conduction through links between nodes, which is what frames and plane networks come to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints, ranks, sums
from foamexp.linalg.multifrontal import Factor
from foamexp.mechanics.conduction import Conduction, Lumps
from foamexp.mechanics.material import Material
from foamexp.mechanics.mixing import Skeleton
from foamexp.plane.network import groups

ROUNDING = 1e-9  # of the solid fraction: a conductivity that is less is none
LINK = np.array([[1.0, -1.0], [-1.0, 1.0]])
PARTS = 2  # of a link to a bin's side, at which it is weighed


class Bins(NamedTuple):
    """A grid of that `shape`, from the `corner`. The rows of `steps` are the edges of one bin.

    The `depths` and `room` are those of `Lumps`, in the order of `np.indices`. A period `wraps`.
    """

    corner: Floats
    steps: Floats
    shape: Ints
    depths: Floats
    room: Floats
    wraps: bool

    @property
    def middles(self) -> Floats:
        return self.corner + places_in(self.shape) @ self.steps

    def holding(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's bin, and the point, or its copy in that bin."""
        places = np.floor((points - self.corner) @ np.linalg.inv(self.steps)).astype(int)
        if self.wraps:
            periods, places = np.divmod(places, self.shape)
            points = points - periods * self.shape @ self.steps
        return np.ravel_multi_index(tuple(places.T), tuple(self.shape), "clip"), points


def places_in(shape: Ints) -> Floats:
    """The middles (b, d) of a grid of unit bins."""
    return np.indices(tuple(shape)).reshape(len(shape), -1).T + 0.5


@dataclass(frozen=True, eq=False)
class Circuit:
    """Links with `ends` (e, 2) among the `nodes` (n, d), in a domain of that `volume`.

    Each has a conductance for a solid of k = 1, and stands for some of the `solids`. Of that, the
    share `within` counts for the foam's density: one in a face is half the next domain's.
    A node has in `joints` the one whose temperature it repeats in a period, or itself. A solution
    is the fluctuation (n, d) of T about x·G, under a unit gradient G along each axis.
    """

    nodes: Floats
    ends: Ints
    conductances: Floats
    solids: Floats
    within: Floats
    joints: Ints
    volume: float
    cell_side: float

    @cached_property
    def chords(self) -> Floats:
        return self.nodes[self.ends[:, 1]] - self.nodes[self.ends[:, 0]]

    @cached_property
    def pieces(self) -> Ints:
        """Each node's label."""
        return groups(len(self.joints), *self.joints[self.ends].T)[self.joints]

    @cached_property
    def inflows(self) -> Floats:
        """The heat (n, d) that each node would need, to keep T = x·G."""
        flows = self.conductances[:, None] * self.chords
        leaving, arriving = (_binned(end, flows, len(self.nodes)) for end in self.ends.T)
        return arriving - leaving

    def held(self, at: Bools) -> Floats:
        """The solution with T = x·G `at` some nodes."""
        return self._solved(-self.inflows, at)

    def fed(self, feeds: Floats, sags: Floats | float = 0.0) -> Floats:
        """The solution of least energy with fᵀT = fᵀ(x·G) in each piece, as in `fed_tensor`.

        The `feeds` f (n, c) balance in each piece. Their `sags` (c, c) are the work that they do
        between the nodes.
        """
        heated, pieces = self._solved(feeds, np.zeros(len(feeds), dtype=bool)), self.pieces
        work, moments = (
            _binned(pieces, feeds[:, :, None] * each[:, None]) for each in (heated, self.nodes)
        )
        # A piece that is a rod or a sheet has fewer independent feeds than axes.
        mixes = np.linalg.pinv(work + sags, ROUNDING) @ moments
        fluctuation = (heated[:, None] @ mixes[pieces])[:, 0] - self.nodes
        return fluctuation - (_binned(pieces, fluctuation) / np.bincount(pieces)[:, None])[pieces]

    def drops(self, fluctuation: Floats) -> Floats:
        """Of T along each link, (e, d)."""
        return self.chords + fluctuation[self.ends[:, 1]] - fluctuation[self.ends[:, 0]]

    def tensor(self, fluctuation: Floats) -> Floats:
        """The mean flux, Σ c Δx ΔTᵀ/V."""
        tensor = self.conductances * self.chords.T @ self.drops(fluctuation) / self.volume
        return (tensor + tensor.T) / 2

    def conduction(
        self,
        fluctuation: Floats,
        bare: Floats,
        skeleton: Skeleton,
        material: Material,
        bins: Callable[[], Bins],
    ) -> Conduction:
        """Of a solution that has the `bare` tensor with empty pores and a solid of k = 1."""
        solid, pores = material.conductivities[0], material.pore_conductivity
        bare = np.where(np.abs(bare) < ROUNDING * skeleton.fraction, 0, bare)
        tensor = skeleton.filled(bare, solid, pores)
        own = skeleton.taken(solid, pores) * (solid - pores)
        return Conduction(tensor, lambda: self._lumps(fluctuation, tensor, own, material, bins()))

    def _lumps(
        self, fluctuation: Floats, tensor: Floats, own: float, material: Material, bins: Bins
    ) -> Lumps:
        """The links carry their bare flux times their `own` conductivity, and the pores kₚG.

        What is left of the `tensor` is spread over the solid. Pores that conduct share the links'
        fluctuation, cut to the links' share of the flux, so that flux follows gradient in a part.
        """
        solid, pores = material.conductivities[0], material.pore_conductivity
        step, count = np.linalg.norm(bins.steps, axis=1).min(), len(bins.room)
        parts = np.ceil(PARTS * np.linalg.norm(self.chords, axis=1) / step).astype(int).clip(1)
        link, rank = ranks(parts)
        first, share, parts = self.ends[link, 0], ((rank + 0.5) / parts[link])[:, None], parts[link]
        chords, drops = self.chords[link], self.drops(fluctuation)[link]
        at, points = bins.holding(self.nodes[first] + share * chords)
        weights, flows = self.solids[link] / parts, own * self.conductances[link] / parts * chords.T
        swings = fluctuation[first] + share * (drops - chords)
        swings = _binned(at, weights[:, None] * (swings - np.average(swings, 0, weights)), count)
        volumes, positions = sums(at, weights, count), _binned(at, weights[:, None] * points, count)
        fluxes = np.stack([_binned(at, each[:, None] * drops, count) for each in flows], axis=1)
        carried, fraction = own * self.tensor(fluctuation), self.solids.sum() / self.volume
        of_pores = pores * np.eye(len(tensor))
        rest = (tensor != 0) * (tensor - carried - of_pores) / fraction
        fluxes += np.multiply.outer(volumes, rest) + np.multiply.outer(bins.room, of_pores)
        # A core is scaled by these to the whole's density, so the solid counts for what it adds.
        added = (np.trace(tensor) / len(tensor) - pores) / fraction if pores else solid
        capacities = added * sums(at, weights * self.within[link], count)
        if pores:
            volumes, positions = bins.room, bins.room[:, None] * bins.middles
            swings *= np.trace(carried) / np.trace(tensor) / fraction
        known = volumes, capacities + pores * bins.room, positions, positions + swings, fluxes
        return Lumps(bins.middles, bins.depths, bins.room, *known, self.cell_side)

    def _solved(self, loads: Floats, held: Bools) -> Floats:
        """K⁻¹ `loads`, with T = 0 at the `held` nodes, and at one of each piece that has none."""
        free = np.zeros(len(held), dtype=bool)
        free[self.joints[self.ends]] = True
        free[self.joints[held]] = False
        labels, firsts = np.unique(self.pieces, return_index=True)
        free[self.joints[firsts[~np.isin(labels, self.pieces[held])]]] = False
        if not free.any():
            return np.zeros(loads.shape)
        number = np.where(free, np.cumsum(free) - 1, -1)[self.joints]
        places = self.nodes[self.ends[:, 0]] + self.chords / 2
        factor = Factor.of(self.conductances[:, None, None] * LINK, number[self.ends], places)
        return np.pad(factor.solve(_binned(number + 1, loads)[1:]), [(0, 1), (0, 0)])[number]


def _binned(labels: Ints, values: Floats, count: int = 0) -> Floats:
    """The sums of the rows of `values` that have each label."""
    columns = [sums(labels, column, count) for column in values.reshape(len(labels), -1).T]
    return np.column_stack(columns).reshape(-1, *values.shape[1:])
