"""Mending a network that was drawn, rounded or exported, so that beams meet only at nodes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.errors import FoamError
from foamexp.plane.network import Network, Walls, distinct, groups

EXACT = 1e-9  # of the network's extent: closer than this, two nodes are always one
CLOSE = 1e-3  # of the median beam: so they are at this distance, unless short beams link them
ROUNDS = 8  # mending moves beams a little, which can make new contacts
MOST_PAIRS_PER_NODE = 200
HEAPED = "most nodes lie in a heap: is one coordinate far from all the others?"

BATCH = 2000
# In a foam a beam has some ten neighbours. In a tangle it has all the others, and memory runs out.
MOST_NEIGHBOURS, SPARE_PAIRS = 100, 5_000_000
MOST_CROSSINGS = 1_000_000
TANGLED = "the beams lie across each other far too often for a foam or a frame"

LOOSE = 0.05  # of the median wall, and less than a foam's walls are deep: the reach of a loose end
ROUGH = 0.25  # and its reach where most ends miss each other
SCATTER = 4  # times the median gap: ends farther apart than this have a short wall between them


def repair(network: Network, tolerance: float | None = None) -> tuple[Network, dict[str, int]]:
    """The mended network, and how many of each defect it had, by a phrase to follow the number.

    With a `tolerance`, all that is so close is joined. Without one, a gap closes only where the
    network shows a defect, so that a sound one keeps even its shortest beams.
    """
    counts = Counter({"orphan nodes dropped": int((network.degrees == 0).sum())})
    network = _tidied(network, counts)
    if not len(network.beams):
        return network, dict(+counts)
    exact = max(EXACT * float(np.ptp(network.nodes, axis=0).max()), tolerance or 0)
    # About the side of a cell, even where long members cross and share no node.
    width = float(2 * np.ptp(network.nodes, axis=0).prod() / network.lengths.sum())
    typical = min(float(np.median(network.lengths)), width)
    if tolerance is None:
        network = _welded(network, near_pairs(network.nodes, exact), counts)
        network = gathered(network, network.degrees == 1, width)
    for _ in range(ROUNDS):
        before = counts.total()
        network = _welded(network, near_pairs(network.nodes, exact), counts)
        if len(network.beams):
            network = _mended(network, exact, typical if tolerance is None else 0, counts)
        if counts.total() == before or not len(network.beams):
            return network, dict(+counts)
    raise FoamError("the beams overlap too closely to tell where they meet")


def _mended(network: Network, exact: float, typical: float, counts: Counter[str]) -> Network:
    """One round: node to node, then node to beam, then beam to beam."""
    crossing, shares = crossings(network)

    if typical:
        pairs = near_pairs(network.nodes, LOOSE * typical)
        gaps = np.linalg.norm(np.diff(network.nodes[pairs], axis=1)[:, 0], axis=1)
        meant = _meant(network, crossing, typical, pairs[:, 0], pairs[:, [1, 1]], gaps)
        before, network = network, _welded(network, pairs[meant], counts)
        if not len(network.beams):
            return network
        if network is not before:
            crossing, shares = crossings(network)

    node, beam, share, gaps = touches(network, max(exact, LOOSE * typical))
    meant = gaps <= exact
    if typical:
        meant |= _meant(network, crossing, typical, node, network.beams[beam], gaps)
    nearest = np.full(len(network.nodes), np.inf)
    np.minimum.at(nearest, node[meant], gaps[meant])
    meant &= gaps <= nearest[node] + exact
    if meant.any():
        node, beam, share = node[meant], beam[meant], share[meant]
        counts["nodes joined to a beam between its ends"] += len(np.unique(node))
        nodes = network.nodes.copy()
        if typical:  # a loose end gives way, since a kink would soften the beam that it meets
            loose = network.degrees[node] == 1
            nodes[node[loose]] = network.at(beam[loose], share[loose])
        return _tidied(divided(replace(network, nodes=nodes), beam, share, node), counts)

    if len(crossing):
        counts["crossings joined"] += len(crossing)
        nodes = np.concatenate([network.nodes, network.at(crossing[:, 0], shares[:, 0])])
        added = np.arange(len(network.nodes), len(nodes)).repeat(2)
        network = divided(replace(network, nodes=nodes), crossing.ravel(), shares.ravel(), added)
        # Three beams through one point gave it three nodes, which is no defect of the input.
        network = _welded(network, near_pairs(network.nodes, exact), Counter())
    return network


def _meant(
    network: Network, crossing: Ints, typical: float, node: Ints, others: Ints, gaps: Floats
) -> Bools:
    """Which `gaps` are defects. Each lies between a node and a beam's ends, or a node twice."""
    count = len(network.nodes)
    piece = groups(count, *network.beams.T)
    knot = groups(count, *network.beams[network.lengths <= LOOSE * typical].T)
    suspect = network.degrees == 1
    suspect[network.beams[crossing]] = True
    linked = (knot[others] == knot[node, None]).any(axis=1)
    either = suspect[node] | (suspect[others[:, 0]] & (others[:, 0] == others[:, 1]))
    meant = ~linked & (either | (piece[node] != piece[others[:, 0]]) | (gaps <= CLOSE * typical))
    if not meant.any():
        return meant
    # Go by the gaps that the file has, so that fine jitter does not swallow its short beams.
    return meant & (gaps <= max(6 * np.median(gaps[meant]), CLOSE * typical))


def near_pairs(nodes: Floats, reach: float, fault: str = HEAPED) -> Ints:
    """The pairs (p, 2) of nodes within reach of each other. Too many are refused as a `fault`."""
    tree = KDTree(nodes)
    sample = nodes[:: len(nodes) // 1000 + 1]
    if tree.query_ball_point(sample, reach, return_length=True).mean() > MOST_PAIRS_PER_NODE:
        raise FoamError(fault)
    return tree.query_pairs(reach, output_type="ndarray")


def _welded(network: Network, pairs: Ints, counts: Counter[str]) -> Network:
    """Each group of nodes goes to the one with the most beams."""
    if not len(pairs):
        return network
    label = groups(len(network.nodes), pairs[:, 0], pairs[:, 1])
    order = np.argsort(-network.degrees, kind="stable")
    kept = order[np.unique(label[order], return_index=True)[1]]
    counts["nodes welded to a neighbour"] += len(label) - len(kept)
    return _tidied(Network(network.nodes[kept], label[network.beams], network.depths), counts)


def _tidied(network: Network, counts: Counter[str]) -> Network:
    """Without the beams that collapse or repeat, and the nodes that no beam uses."""
    is_real = network.beams[:, 0] != network.beams[:, 1]
    is_kept = is_real & distinct(network.beams, network.depths)
    counts["zero-length beams dropped"] += int((~is_real).sum())
    counts["duplicate beams dropped"] += int(is_real.sum() - is_kept.sum())
    return network.select(is_kept)


def _neighbours(network: Network, shapes: np.ndarray) -> Iterator[tuple[Ints, Ints]]:
    """In batches, the pairs of a shape and a beam whose bounding boxes overlap."""
    tree = shapely.STRtree(shapely.linestrings(network.segments))
    allowed = MOST_NEIGHBOURS * len(network.beams) + SPARE_PAIRS
    step = max(1, min(BATCH, 10 * SPARE_PAIRS // len(network.beams)))
    for start in range(0, len(shapes), step):
        shape, beam = tree.query(shapes[start : start + step])
        if (allowed := allowed - len(beam)) < 0:
            raise FoamError(TANGLED)
        yield shape + start, beam


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def touches(network: Network, reach: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Nodes within `reach` of a beam between its ends: node, beam, share of the way, and gap."""
    boxes = shapely.linestrings(network.nodes[:, None] + [[-reach], [reach]])
    found = []
    for node, beam in _neighbours(network, boxes):
        apart = (network.beams[beam, 0] != node) & (network.beams[beam, 1] != node)
        node, beam = node[apart], beam[apart]
        arm = network.nodes[node] - network.nodes[network.beams[beam, 0]]
        vector, length = network.vectors[beam], network.lengths[beam]
        share = np.einsum("ij,ij->i", arm, vector) / length**2
        gap = np.abs(_cross(vector, arm)) / length
        near = (share > 0) & (share < 1) & (gap <= reach)
        found.append((node[near], beam[near], share[near], gap[near]))
    nodes, beams, shares, gaps = map(np.concatenate, zip(*found, strict=True))
    return nodes, beams, shares, gaps


def crossings(network: Network) -> tuple[Ints, Floats]:
    """The pairs of beams (c, 2) that cross, and how far along each (c, 2) they do."""
    pairs, shares, count = [], [], 0
    for first, second in _neighbours(network, shapely.linestrings(network.segments)):
        pair = np.column_stack([first, second])[first < second]
        ends = network.beams[pair]
        pair = pair[(ends[:, 0, :, None] != ends[:, 1, None, :]).all(axis=(1, 2))]
        a, b = network.vectors[pair[:, 0]], network.vectors[pair[:, 1]]
        arm = np.diff(network.nodes[network.beams[pair, 0]], axis=1)[:, 0]
        oblique = np.abs(_cross(a, b)) > 1e-12 * network.lengths[pair].prod(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.column_stack([_cross(arm, b), _cross(arm, a)]) / _cross(a, b)[:, None]
        inside = oblique & ((share > 0) & (share < 1)).all(axis=1)
        pairs.append(pair[inside])
        shares.append(share[inside])
        if (count := count + len(pairs[-1])) > MOST_CROSSINGS:
            raise FoamError(TANGLED)
    return np.concatenate(pairs), np.concatenate(shares)


def divided(network: Network, beam: Ints, share: Floats, node: Ints) -> Network:
    """Lead each `beam` through its `node`, which lies that `share` of the way along it."""
    count = len(network.beams)
    owner = np.concatenate([np.arange(count), beam, np.arange(count)])
    order = np.lexsort([np.concatenate([np.zeros(count), share, np.ones(count)]), owner])
    stops = np.concatenate([network.beams[:, 0], node, network.beams[:, 1]])[order]
    owner = owner[order]
    piece = np.flatnonzero(owner[:-1] == owner[1:])
    depths = None if network.depths is None else network.depths[owner[piece]]
    return Network(network.nodes, np.column_stack([stops[piece], stops[piece + 1]]), depths)


def gathered(network: Network, is_loose: Bools, cell_side: float) -> Network:
    """With each loose end moved onto the ends that are near it, or else onto a wall that is.

    The rest of its wall follows, since a kink would soften it. Nothing is joined yet. The nodes
    may lie in space too, where ends go only to other ends.
    """
    if not is_loose.any():
        return network
    walls = Walls.of(network)
    lengths = sums(walls.wall, network.lengths)
    typical = min(float(np.median(lengths)), cell_side)
    label, scatter = _meetings(network, np.flatnonzero(is_loose), walls, lengths, typical)
    # A junction stays where it is, and loose ends that have none meet in their middle.
    counts = np.bincount(label)
    places = np.column_stack([sums(label, axis) / counts for axis in network.nodes.T])
    places[label[~is_loose]] = network.nodes[~is_loose]
    nodes = np.where(is_loose[:, None], places[label], network.nodes)
    if network.nodes.shape[1] == 3:
        return replace(network, nodes=_followed(network, walls, nodes, scatter))
    free = np.setdiff1d(label[is_loose], label[~is_loose])
    reach = np.where(counts[free] > 1, min(scatter, LOOSE * typical), LOOSE * typical)
    place, beam, share = _landings(network, walls, label, free, places[free], reach)
    places[free[place]] = network.at(beam, share)
    nodes[is_loose] = places[label[is_loose]]
    nodes = _followed(network, walls, nodes, scatter)
    places[free[place]] = replace(network, nodes=nodes).at(beam, share)  # those moved too
    nodes[is_loose] = places[label[is_loose]]
    return replace(network, nodes=nodes)


def _followed(network: Network, walls: Walls, nodes: Floats, scatter: float) -> Floats:
    """Move the inside of each wall with its ends, which now lie at their `nodes`.

    What lies within the `scatter` of an end that moved may cross other walls, and goes to that end.
    """
    shifts, is_inner = nodes - network.nodes, network.degrees[network.beams] == 2
    node, ends = network.beams[is_inner], walls.ends[walls.wall[np.nonzero(is_inner)[0]]]
    spans = np.linalg.norm(network.nodes[ends] - network.nodes[node, None], axis=2)
    weights = spans[:, ::-1] / np.maximum(spans.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    inside = network.nodes[node] + np.einsum("ke,kei->ki", weights, shifts[ends])
    nearer = np.where(spans[:, 0] <= spans[:, 1], *ends.T)
    is_drawn_in = (spans.min(axis=1) <= scatter) & shifts[nearer].any(axis=1)
    nodes = nodes.copy()
    nodes[node] = np.where(is_drawn_in[:, None], nodes[nearer], inside)
    return nodes


def _meetings(
    network: Network, loose: Ints, walls: Walls, lengths: Floats, typical: float
) -> tuple[Ints, float]:
    """A label for each node, shared by ends that belong together, and how far those scatter."""
    ends, degrees = np.flatnonzero(network.degrees != 2), network.degrees
    gaps, near = KDTree(network.nodes[ends]).query(network.nodes[loose], 8)
    near = np.append(ends, -1)[near]
    # The far end of a short wall is no partner, or a stub would fold onto its own junction.
    far = np.full(len(degrees), -1)
    short = walls.ends[lengths <= 2 * ROUGH * typical]
    far[short] = short[:, ::-1]
    gaps[(near == loose[:, None]) | (near == far[loose, None])] = np.inf
    nearest = gaps.min(axis=1)
    is_rough = len(loose) > len(walls.ends) > 8 and np.median(nearest) <= ROUGH * typical / 2
    reach = (ROUGH if is_rough else LOOSE) * typical
    if not (nearest <= reach).any():
        return np.arange(len(degrees)), 0
    scatter = SCATTER * float(np.median(nearest[nearest <= reach]))
    if is_rough:
        reach = np.clip(1.5 * scatter, LOOSE * typical, reach)
    end, rank = np.nonzero(gaps <= np.minimum(reach, np.maximum(scatter, nearest))[:, None])
    return groups(len(degrees), loose[end], near[end, rank]), scatter


def _landings(
    network: Network, walls: Walls, label: Ints, free: Ints, places: Floats, reach: Floats
) -> tuple[Ints, Ints, Floats]:
    """Which `places` are within `reach` of another wall, its nearest beam, and how far along that.

    Each place is that of the nodes whose `label` is one of the `free`.
    """
    beams, points = shapely.linestrings(network.segments), shapely.points(places)
    place, beam = shapely.STRtree(beams).query(points, "dwithin", reach)
    # A stub is as near to the walls at its root as it is long.
    ends, root = label[walls.ends], np.full(len(label), -1)
    stubs = ends[sums(walls.wall, network.lengths) <= 2 * reach.max(initial=0)]
    root[stubs] = stubs[:, ::-1]
    own, others = free[place, None], ends[walls.wall[beam]]
    is_other = ~((others == own) | (others == root[own])).any(axis=1)
    place, beam = place[is_other], beam[is_other]
    order = shapely.distance(points[place], beams[beam]).argsort()
    nearest = order[np.unique(place[order], return_index=True)[1]]
    place, beam = place[nearest], beam[nearest]
    return place, beam, shapely.line_locate_point(beams[beam], points[place], normalized=True)
