"""Conduction along the beams of a plane network. Each wall is one link, as its beams are in series.

Like their stiffness, this takes the beams as lines, and so counts twice what they share.
"""

from functools import partial

import numpy as np
import shapely
from scipy.spatial import KDTree

from foamexp.arrays import Floats, ranks, sums
from foamexp.core.memory import PROCESS
from foamexp.errors import FoamError
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.conduction import Conduction
from foamexp.mechanics.material import Material
from foamexp.mechanics.mixing import Skeleton
from foamexp.mechanics.section import Section, fraction_of
from foamexp.plane.circuit import Bins, Circuit, places_in
from foamexp.plane.domain import Domain
from foamexp.plane.equilibrium import PlaneDomain
from foamexp.plane.model import PlaneSize
from foamexp.plane.network import Walls

BINS_PER_CELL, MOST_BINS = 4, 256  # along a side
SAMPLES = 6  # along the side of a bin that the rim may cross, to find its room


def peak_memory(size: PlaneSize) -> float:
    """In bytes. A tiling is assembled."""
    return PROCESS + 250 * size.beams + 100 * size.cells * float(np.log2(2 + size.cells))


def conducted(
    domain: PlaneDomain, material: Material, condition: Condition, section: Section | None = None
) -> Conduction:
    """If a `section` rule gave the depths, the foam is as dense as that would make it."""
    domain = domain.assembled()
    network, rim = domain.network, domain.rim
    if condition.periodic != (rim.twins is not None):
        needed = "is periodic" if condition.periodic else "has a rim"
        raise FoamError(f"this condition needs a domain that {needed}")
    joints, stops = np.arange(len(network.nodes)), np.zeros(len(network.nodes), dtype=bool)
    stops[rim.nodes if rim.twins is None else rim.twins] = True
    if rim.twins is not None:
        joints[rim.twins[:, 0]] = rim.twins[:, 1]
    walls, areas = Walls.of(network, stops), network.solid_areas
    used = np.bincount(walls.ends.ravel(), minlength=len(stops)) > 0
    number = np.cumsum(used) - 1
    # The rim's walls are whole. Half of each is the foam's, unless they fill its given fraction.
    within = np.ones(len(walls.ends))
    within[walls.wall[network.index_of(rim.beams)]] = 1 if section and fraction_of(section) else 0.5
    circuit = Circuit(
        network.nodes[used],
        number[walls.ends],
        1 / sums(walls.wall, network.lengths**2 / areas),
        sums(walls.wall, areas),
        within,
        number[joints[used]],
        domain.area,
        domain.cell_side,
    )
    if condition.role is Role.LOWER:
        feeds, sags = _feeds(domain)
        fluctuation = circuit.fed(feeds[used], sags if condition.sags else 0)
    else:
        fluctuation = circuit.held(stops[used] & (not condition.periodic))
    along = areas / network.lengths**2 * network.vectors.T @ network.vectors / areas.sum()
    skeleton = Skeleton(areas.sum() / domain.area, 0 * along, np.eye(2) - along)
    bare = circuit.tensor(fluctuation)
    return circuit.conduction(fluctuation, bare, skeleton, material, partial(_bins, domain))


def _feeds(domain: Domain) -> tuple[Floats, Floats]:
    """What a uniform flux along each axis brings to the rim's nodes (n, 2), and its sag (2, 2).

    A beam that takes the heat Q evenly, between ends at T = 0, adds Q²L/12H to the work.
    """
    beams = domain.rim_beams[0]
    heats, feeds = beams.vectors[:, ::-1] * [1, -1], np.zeros(beams.nodes.shape)
    np.add.at(feeds, beams.beams, heats[:, None] / 2)
    return feeds, beams.lengths**2 / (12 * beams.solid_areas) * heats.T @ heats


def _bins(domain: Domain) -> Bins:
    nodes, twins = domain.network.nodes, domain.rim.twins
    corner, sides = nodes.min(axis=0), np.ptp(nodes, axis=0)
    if twins is not None:
        corner, sides = np.zeros(2), np.ptp(nodes[twins], axis=1).max(axis=0)
    step = max(domain.cell_side / BINS_PER_CELL, np.sqrt(sides.prod()) / MOST_BINS)
    shape = np.ceil(sides / step).astype(int)
    steps = sides / shape
    middles, room = corner + places_in(shape) * steps, np.ones(shape.prod())
    if twins is not None:
        depths = np.minimum(middles - corner, corner + sides - middles).min(axis=1)
    else:
        rim, region = domain.rim_beams[0], domain.region
        parts = np.ceil(BINS_PER_CELL * rim.lengths / step).astype(int)
        beam, rank = ranks(parts)
        depths = KDTree(rim.at(beam, rank / parts[beam])).query(middles)[0]
        near, inside = depths < step, shapely.contains_xy(region, middles)
        offsets = (places_in(np.full(2, SAMPLES)) / SAMPLES - 0.5) * steps
        room, depths = room * inside, depths * inside
        room[near] = shapely.contains_xy(region, *(middles[near, None] + offsets).T).mean(axis=0)
    room *= domain.area / room.sum()
    return Bins(corner, np.diag(steps), shape, depths, room, twins is not None)
