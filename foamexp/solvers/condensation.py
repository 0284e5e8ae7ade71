"""Each kind of tile, condensed onto the crossings that it shares with its neighbours."""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.errors import SingularError
from foamexp.linalg.multifrontal import eliminate
from foamexp.mechanics.conditions import Condition
from foamexp.mechanics.material import Material
from foamexp.plane.beam import UNKNOWNS_PER_NODE as N
from foamexp.plane.beam import wall_matrices
from foamexp.plane.equilibrium import Loading
from foamexp.plane.network import Network, Walls
from foamexp.tiles.domain import TiledDomain
from foamexp.tiles.tileset import TileSet

ROUNDS = 2  # of joining elements in pairs. Each about halves a chain


@dataclass(frozen=True, eq=False)
class Condensed:
    """`matrices` (kinds, 4m + c, 4m + c): m unknowns on each side, then the c load factors.

    Unknowns that are not `live` (kinds, 4, m) have zero rows. Two neighbours agree on which are.
    Lengths are in tile lengths.
    """

    matrices: Floats
    live: Bools

    @classmethod
    def of(cls, domain: TiledDomain, material: Material, condition: Condition) -> "Condensed":
        """A condition acts on the rim, so the whole tiles are the same in every domain."""
        tiles, network = domain.tiles, domain.pieces.scaled(1 / domain.tiles.length)
        loading = Loading.of(condition, network, domain.rim)
        whole = whole_tiles(tiles, material, tuple(loading.strains.ravel()))
        trimmed = domain.owners >= len(tiles.meshes)
        rim = _condense(
            network.select(trimmed[network.beams[:, 0]]),
            domain.owners[trimmed] - len(tiles.meshes),
            domain.ports[trimmed],
            (len(domain.origins) - len(tiles.meshes), tiles.slots),
            material,
            Loading(loading.fixed[trimmed], loading.strains, loading.forces[trimmed]),
        )
        return cls(
            np.concatenate([whole.matrices, rim.matrices]), np.vstack([whole.live, rim.live])
        )


@lru_cache(maxsize=4)
def whole_tiles(tiles: TileSet, material: Material, strains: tuple[float, ...]) -> Condensed:
    """The tiles of a set under these flattened macroscopic `strains`, once for a whole study."""
    network, cases = tiles.network.scaled(1 / tiles.length), np.reshape(strains, (-1, 2, 2))
    shape = (len(network.nodes), N)
    loading = Loading(np.zeros(shape, dtype=bool), cases, np.zeros((*shape, len(cases))))
    owners = np.arange(len(tiles.meshes)).repeat([len(mesh.nodes) for mesh in tiles.meshes])
    return _condense(
        network, owners, tiles.ports, (len(tiles.meshes), tiles.slots), material, loading
    )


def _condense(
    network: Network,
    owners: Ints,
    ports: Ints,
    counts: tuple[int, int],
    material: Material,
    loading: Loading,
) -> Condensed:
    """`owners` and `ports` are by node. `counts` are those of the kinds and of a side's slots."""
    shared, touched = ports >= 0, loading.touched
    walls = Walls.of(network, touched | shared)
    elements = wall_matrices(network, walls, material, loading.strains)
    kept = shared | reduce(np.logical_or, loading.fixed.T)
    ends, elements = joined(walls.ends, elements, loading.forces, kept)

    (kinds, slots), cases = counts, len(loading.strains)
    outer = 4 * slots * N
    free = np.zeros_like(loading.fixed)
    free[ends] = ~loading.fixed[ends]
    inside = free & ~shared[:, None]
    inner = np.bincount(owners[np.flatnonzero(inside) // N], minlength=kinds)
    side = ports[shared, None] * N + np.arange(N)
    live = np.zeros((kinds, outer + cases), dtype=bool)
    live[owners[shared, None], side], live[:, outer:] = free[shared], True
    # A kind's unknowns in order: its own, its sides' live ones, the load factors. Then comes a
    # sink for the fixed ones.
    number = np.cumsum(inside).reshape(free.shape) - 1 - (inner.cumsum() - inner)[owners, None]
    number[shared] = (inner[:, None] + live.cumsum(axis=1) - 1)[owners[shared, None], side]
    sinks = inner + live.sum(axis=1)
    number = np.where(free, number, sinks[owners, None])

    order = np.argsort(owners[ends[:, 0]], kind="stable")
    ends, elements = ends[order], elements[order]
    factors = sinks[owners[ends[:, :1]]] - cases + np.arange(cases)
    unknowns = np.column_stack([number[ends].reshape(len(ends), 2 * N), factors])
    wall_starts = np.searchsorted(owners[ends[:, 0]], np.arange(kinds + 1))
    loaded = np.flatnonzero(touched)
    load_starts = np.searchsorted(owners[loaded], np.arange(kinds + 1))
    number, forces = number[loaded], loading.forces[loaded].transpose(2, 0, 1)

    matrices = np.zeros((kinds, outer + cases, outer + cases))
    lower = np.tri(outer + cases, dtype=bool)
    for kind, (count, kept) in enumerate(zip(sinks.tolist(), live, strict=True)):
        its, nodes = (slice(*starts[kind : kind + 2]) for starts in (wall_starts, load_starts))
        entries = unknowns[its, :, None] * (count + 1) + unknowns[its, None, :]
        matrix = sums(entries.ravel(), elements[its].ravel(), (count + 1) ** 2)
        matrix = matrix.reshape(count + 1, -1).T
        matrix[count - cases : count, number[nodes]] -= forces[:, nodes]
        matrix = eliminate(matrix[:count, :count], inner[kind])
        whole = np.where(lower[: len(matrix), : len(matrix)], matrix, matrix.T)
        matrices[kind][kept & kept[:, None]] = whole.ravel()
    return Condensed(matrices, live[:, :outer].reshape(kinds, 4, outer // 4))


def joined(ends: Ints, elements: Floats, forces: Floats, kept: Bools) -> tuple[Ints, Floats]:
    """Fewer `elements` (w, 6 + c, 6 + c) between `ends` (w, 2), with the same condensed energy.

    A node goes if it has two elements and is not `kept`. Its `forces` go into the joined element.
    A load cuts a wall at each of its nodes, and this is far cheaper than a dense matrix of them.
    """
    elements, places = elements.copy(), np.arange(len(ends))  # one takes the place of two
    for _ in range(ROUNDS):
        tails = ends.ravel()
        is_link = (np.bincount(tails, minlength=len(kept)) == 2) & ~kept
        through = np.flatnonzero(is_link[tails])
        pairs: Ints = through[tails[through].argsort(kind="stable")].reshape(-1, 2)
        pairs = _apart(pairs[pairs[:, 0] // 2 != pairs[:, 1] // 2], len(ends))
        if not len(pairs):
            break
        left = np.ones(len(ends), dtype=bool)
        left[pairs // 2] = False
        own = places[pairs.T // 2]
        elements[own[0]] = _join(elements[own], pairs.T % 2 == 1, forces[tails[pairs[:, 0]]])
        ends = np.vstack([ends[left], tails[pairs ^ 1]])
        places = np.append(places[left], own[0])
    return ends, elements[places]


def _apart(pairs: Ints, count: int) -> Ints:
    """Many of the `pairs` of element ends, such that no element is in two."""
    is_taken, chosen = np.zeros(count, dtype=bool), []
    # In a scrambled order, since along a chain in order only the first pair would win.
    pairs = pairs[np.random.default_rng(0).permutation(len(pairs))]
    while len(pairs):
        first, ranks = np.full(count, len(pairs)), np.arange(len(pairs))
        np.minimum.at(first, pairs.ravel() // 2, ranks.repeat(2))
        chosen.append(pairs[(first[pairs // 2] == ranks[:, None]).all(axis=1)])
        is_taken[chosen[-1] // 2] = True
        pairs = pairs[~is_taken[pairs // 2].any(axis=1)]
    return np.vstack([pairs, *chosen])


def _join(halves: Floats, is_turned: Bools, forces: Floats) -> Floats:
    """Of the elements (2, p, ...) that meet, some have the middle node last."""
    size = halves.shape[-1]
    outward = np.r_[N : 2 * N, :N, 2 * N : size]
    # Each element with the middle node first, then its other end, then the load factors.
    first, second = halves
    halves[is_turned] = halves[is_turned][:, outward][:, :, outward]
    loads = first[:, :N, 2 * N :] + second[:, :N, 2 * N :] - forces
    coupling = np.dstack([first[:, :N, N : 2 * N], second[:, :N, N : 2 * N], loads])
    middle = first[:, :N, :N] + second[:, :N, :N]
    try:
        longer = -coupling.mT @ np.linalg.solve(middle, coupling)
    except np.linalg.LinAlgError as error:
        raise SingularError from error
    longer[:, N:, N:] += second[:, N:, N:]
    parts = (np.s_[:N], np.s_[N : 2 * N]), (np.s_[2 * N :], np.s_[2 * N :])
    for rows, old_rows in parts:
        for columns, old in parts:
            longer[:, rows, columns] += first[:, old_rows, old]
    return longer
