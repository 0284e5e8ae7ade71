"""Walls that end just short of where they were meant to, however many beams each is made of."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from foamexp.arrays import Floats, Ints, sums
from foamexp.geometry.network import Network, groups
from foamexp.geometry.walls import Walls

LOOSE = 0.05  # of the median wall, and less than a foam's walls are deep: the reach of a loose end
ROUGH = 0.25  # and its reach where most ends miss each other
SCATTER = 4  # times the median gap: ends farther apart than this have a short wall between them


def mesh_width(network: Network) -> float:
    """About the side of a cell, even where long members cross and share no node."""
    return float(2 * np.ptp(network.nodes, axis=0).prod() / network.lengths.sum())


def gathered(network: Network) -> Network:
    """With each loose end moved onto the ends that are near it, or else onto a wall that is.

    The rest of its wall follows, since a kink would soften it. Nothing is joined yet.
    """
    if not (network.degrees == 1).any():
        return network
    walls = Walls.of(network)
    lengths = sums(walls.wall, network.lengths)
    typical = min(float(np.median(lengths)), mesh_width(network))
    label, scatter = _meetings(network, walls, lengths, typical)
    # A junction stays where it is, and loose ends that have none meet in their middle.
    is_loose, counts = network.degrees == 1, np.bincount(label)
    places = np.column_stack([sums(label, axis) / counts for axis in network.nodes.T])
    places[label[~is_loose]] = network.nodes[~is_loose]
    free = np.setdiff1d(label[is_loose], label[~is_loose])
    reach = np.where(counts[free] > 1, min(scatter, LOOSE * typical), LOOSE * typical)
    places[free] = _on_walls(network, walls.wall, label[walls.ends], free, places[free], reach)

    shifts = np.where(is_loose[:, None], places[label] - network.nodes, 0)
    if not shifts.any():
        return network
    inner = network.degrees[network.beams] == 2
    node, ends = network.beams[inner], walls.ends[walls.wall[np.nonzero(inner)[0]]]
    spans = np.linalg.norm(network.nodes[ends] - network.nodes[node, None], axis=2)
    weights = spans[:, ::-1] / np.maximum(spans.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    shifts[node] = np.einsum("ke,kei->ki", weights, shifts[ends])
    return replace(
        network, nodes=np.where(is_loose[:, None], places[label], network.nodes + shifts)
    )


def _meetings(
    network: Network, walls: Walls, lengths: Floats, typical: float
) -> tuple[Ints, float]:
    """A label for each node, shared by ends that belong together, and how far those scatter."""
    ends, degrees = np.flatnonzero(network.degrees != 2), network.degrees
    loose = np.flatnonzero(degrees == 1)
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


def _on_walls(
    network: Network, wall: Ints, of_walls: Ints, labels: Ints, places: Floats, reach: Floats
) -> Floats:
    """The nearest point within `reach` of each place, on a wall that does not lead to it.

    `of_walls` (w, 2) holds the labels of the walls' ends, and `labels` those of the `places`.
    """
    beams = shapely.linestrings(network.segments)
    points = shapely.points(places)
    place, beam = shapely.STRtree(beams).query(points, "dwithin", reach)
    # A stub is as near to the walls at its root as it is long.
    root = np.full(of_walls.max() + 1, -1)
    root[of_walls] = of_walls[:, ::-1]
    is_stub = np.zeros(len(root), dtype=bool)
    is_stub[of_walls[sums(wall, network.lengths) <= 2 * reach.max(initial=0)]] = True
    own, ends = labels[place, None], of_walls[wall[beam]]
    is_other = ~((ends == own) | (is_stub[own] & (ends == root[own]))).any(axis=1)
    place, beam = place[is_other], beam[is_other]
    links = shapely.shortest_line(points[place], beams[beam])
    order = np.argsort(-shapely.length(links))
    moved = places.copy()
    moved[place[order]] = shapely.get_coordinates(links)[1::2][order]
    return moved
