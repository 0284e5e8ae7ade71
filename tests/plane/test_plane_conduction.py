import numpy as np
import pytest
import shapely

from foamexp.errors import FoamError
from foamexp.mechanics.conditions import Kubc, Mkbc, Periodic
from foamexp.mechanics.conduction import fed_tensor
from foamexp.mechanics.conduction_estimate import core
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import Fixed, VolumeFraction
from foamexp.plane.conduction import conducted
from foamexp.plane.domain import Domain
from foamexp.plane.lattices import PATTERNS
from foamexp.plane.model import with_section
from foamexp.plane.network import Network, bow
from foamexp.plane.voronoi import random_foam

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)


def tensor(domain, condition, pores=0.0):
    return conducted(domain, Material(conductivity=1.0, pore_conductivity=pores), condition).tensor


def period(cell, rise=0.0):
    pattern = PATTERNS[cell]
    network = pattern.network(pattern.period)
    network = bow(network, np.full(len(network.beams), rise)) if rise else network
    return with_section(Domain.periodic(network, pattern.period), VolumeFraction(0.1))


def foam(cells=4):
    rng = np.random.default_rng(0)
    domain = Domain.of(random_foam(cells, 1.0, rng, rise=0.1))
    return domain.with_depths(rng.uniform(0.02, 0.08, len(domain.network.beams)))


@pytest.mark.parametrize("pores", [0.0, 0.05, 1.0, 5.0])
@pytest.mark.parametrize("cell", PATTERNS)
def test_a_regular_lattice_conducts_with_half_its_solid_and_its_pores_as_coated_discs(cell, pores):
    coated = 1 + 0.9 * (pores - 1) / (1 + 0.1 * (pores - 1) / 2)
    expected = coated if pores else 0.05
    found = tensor(period(cell), Periodic(), pores)
    assert found == pytest.approx(expected * np.eye(2), rel=0.03 if 0 < pores < 1 else 1e-9)


def test_bowed_walls_lose_the_square_of_their_tortuosity():
    straight, bowed = period("hexagonal"), period("hexagonal", 0.2)
    expected = 0.05 * (straight.beam_length / bowed.beam_length) ** 2
    assert tensor(bowed, Periodic()) == pytest.approx(expected * np.eye(2))


def test_one_square_cell_has_its_closed_forms():
    """Fed evenly, each side wall carries ½, and an end's flow falls from ½ to 0 at its middle."""
    cell = Domain.of(Network(SQUARE, np.array([[0, 1], [1, 2], [2, 3], [3, 0]]))).with_depths(0.1)
    assert tensor(cell, Kubc()) == pytest.approx(0.2 * np.eye(2))
    assert tensor(cell, Mkbc("nodal")) == pytest.approx(0.2 * np.eye(2))
    assert tensor(cell, Mkbc()) == pytest.approx(0.1 / (2 / 4 + 2 / 12) * np.eye(2))


def test_a_foam_agrees_with_dense_matrices_of_all_its_beams():
    domain = foam()
    network, rim = domain.network, domain.rim
    nodes, one = network.nodes, np.eye(len(network.nodes))
    drops = one[network.beams[:, 1]] - one[network.beams[:, 0]]
    matrix = drops.T * (network.depths / network.lengths) @ drops
    free, held = np.setdiff1d(range(len(nodes)), rim.nodes), nodes.copy()
    loads = matrix[np.ix_(free, rim.nodes)] @ nodes[rim.nodes]
    held[free] = -np.linalg.solve(matrix[np.ix_(free, free)], loads)
    assert tensor(domain, Kubc()) == pytest.approx(held.T @ matrix @ held / domain.area)
    normals = np.diff(nodes[rim.beams], axis=1)[:, 0] @ [[0, -1], [1, 0]]
    feeds = one[rim.beams].mean(axis=1).T @ normals
    lower = fed_tensor(nodes.T @ feeds, feeds.T @ np.linalg.pinv(matrix) @ feeds, domain.area)
    assert tensor(domain, Mkbc("nodal")) == pytest.approx(lower)
    assert np.linalg.eigvalsh(lower - tensor(domain, Mkbc()))[0] > 0


def test_a_condition_for_another_kind_of_domain_is_refused():
    with pytest.raises(FoamError, match="needs a domain that is periodic"):
        tensor(foam(), Periodic())


@pytest.mark.parametrize("pores", [0.0, 0.05])
def test_the_lumps_follow_the_rim(pores):
    domain = foam()
    found = conducted(domain, Material(conductivity=1.0, pore_conductivity=pores), Kubc())
    lumps, region = found.lumps(), domain.region
    assert lumps.fluxes.sum(axis=0) / domain.area == pytest.approx(found.tensor)
    points = shapely.points(lumps.middles)
    depths = shapely.distance(region.boundary, points) * shapely.contains(region, points)
    assert lumps.depths == pytest.approx(depths, abs=0.04)
    half = lumps.middles.min(axis=0) - domain.network.nodes.min(axis=0)
    boxes = shapely.box(*(lumps.middles - half).T, *(lumps.middles + half).T)
    room = shapely.area(shapely.intersection(region, boxes))
    assert lumps.room == pytest.approx(room, abs=0.1 * room.max())


@pytest.mark.parametrize("pores", [0.0, 0.05])
@pytest.mark.parametrize("section", [VolumeFraction(0.1), Fixed(0.1 / np.sqrt(2 * np.sqrt(3)))])
def test_the_core_is_as_dense_as_the_foam_although_the_rim_has_whole_walls(section, pores):
    """Either rule fills a tenth of the endless honeycomb."""
    corner = np.full(2, 10.0)
    network = PATTERNS["hexagonal"].network(corner).within(np.zeros(2), corner)
    domain = with_section(Domain.of(network), section)
    material = Material(conductivity=1.0, pore_conductivity=pores)
    found = core(conducted(domain, material, Kubc(), section).lumps())
    endless = tensor(period("hexagonal"), Periodic(), pores)
    assert found.trace() == pytest.approx(endless.trace(), rel=0.005)
