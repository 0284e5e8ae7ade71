"""Conduction in voxels, against closed forms and assembled bricks."""

import json
from functools import reduce

import numpy as np
import pytest
import tifffile
from scipy import sparse
from scipy.sparse.linalg import spsolve

from foamexp.mechanics.conditions import Kubc, Mixed, Mkbc, Periodic, Platens
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid import aggregates, partition
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.voronoi import voronoi_solid


def conducted(solid, condition, solids=1, pores=0, spacing=(1, 1, 1), tolerance=1e-7, **bricks):
    domain = VoxelDomain.of(solid, spacing, condition.periodic, needs_span=not pores, **bricks)
    material = Material(conductivity=solids, pore_conductivity=pores)
    return Multigrid(tolerance).conduct(VoxelModel(domain), material, condition)


def foam(side=24, closed=False):
    return voronoi_solid(side, 2, 0.2, np.random.default_rng(1), closed)


def assembled(field, spacing, holds):
    """The energies per volume, with a brick's matrix from those of a bar."""
    bars = [(np.array([[1, -1], [-1, 1]]) / h, np.array([[2, 1], [1, 2]]) * h / 6) for h in spacing]
    brick = sum(reduce(np.kron, [bars[k][k != a] for k in range(3)]) for a in range(3))
    shape = np.add(field.shape, 1)
    corners = np.argwhere(field)[:, None] + np.argwhere(np.ones((2, 2, 2)))
    nodes = np.ravel_multi_index(tuple(corners.T), shape).T
    entries = np.outer(field[field > 0], brick).ravel()
    places = np.repeat(nodes, 8, axis=1).ravel(), np.tile(nodes, 8).ravel()
    matrix = sparse.csr_array((entries, places), (shape.prod(),) * 2)
    points = np.argwhere(np.ones(shape))
    temperatures = (points * np.array(spacing, float))[:, ::-1]
    on_faces = ((points == 0) | (points == field.shape))[:, ::-1]
    for own, held in zip(temperatures.T, holds, strict=True):
        free = ~on_faces[:, held].any(axis=1) & (matrix.diagonal() > 0)
        own[free] -= spsolve(matrix[free][:, free].tocsc(), (matrix @ own)[free])
    return temperatures.T @ matrix @ temperatures / field.size / np.prod(spacing)


def test_the_reference_volume_has_its_stored_conductivity(cases):
    expected = json.loads((cases / "expected_properties.json").read_text())["conductivity_axes"]
    found = conducted(tifffile.imread(cases / "voxels.tif") > 0, Platens(), tolerance=1e-4)
    assert found.tensor.diagonal() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("pores", [0, 1e-5, 30])
@pytest.mark.parametrize("spacing", [(1, 1, 1), (4, 1, 0.5)])
def test_partial_bricks_of_two_solids_give_what_assembled_bricks_do(pores, spacing, monkeypatch):
    monkeypatch.setattr(aggregates, "DIRECT_NODES", 20)
    solid, rng = VoxelDomain.of(foam(16)[:13, :15]).solid, np.random.default_rng(0)
    shares, phases = rng.uniform(0.1, 1, solid.shape), rng.integers(0, 2, solid.shape)
    field = pores + solid * shares * (np.array([0.2, 7])[phases] - pores)
    given = [0.2, 7], pores, spacing
    upper = conducted(solid, Kubc(), *given, shares=shares, phases=phases).tensor
    exact = assembled(field, spacing, np.ones((3, 3), bool))
    assert upper == pytest.approx(exact, rel=1e-5, abs=1e-5 * exact.max())
    plates = conducted(solid, Platens(), *given, shares=shares, phases=phases).tensor
    exact = assembled(field, spacing, np.eye(3, dtype=bool))
    assert plates == pytest.approx(np.diag(exact.diagonal()), rel=1e-5)


@pytest.mark.parametrize("condition", [Periodic(), Platens(), Mixed(), Mkbc()])
@pytest.mark.parametrize("pores", [0, 1e-3, 0.4, 50])
def test_a_laminate_conducts_in_parallel_along_its_layers_and_in_series_across(condition, pores):
    solid = np.zeros((12, 7, 9), bool)
    solid[:3] = solid[7:9] = True
    along, across = (5 * 2 + 7 * pores) / 12, pores and 12 / (5 / 2 + 7 / pores)
    found = conducted(solid, condition, 2, pores).tensor
    assert found == pytest.approx(np.diag([along, along, across]), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("sphere", "matrix"), [(0, 1), (0.1, 1), (10, 1)])
def test_a_cubic_array_of_spheres_follows_rayleighs_series(sphere, matrix):
    """One octant of a cell, between plates, stands for the array."""
    within = np.linalg.norm(np.indices((48, 48, 48)) + 0.5, axis=0) < 38
    share, ratio = within.mean(), sphere / matrix
    term = 1.569 * (ratio - 1) / (3 * ratio + 4) * share ** (10 / 3)
    exact = 1 + 3 * share / ((ratio + 2) / (ratio - 1) - share - term)
    given = (within, sphere, matrix) if sphere else (~within, matrix, 0)
    found = conducted(given[0], Platens(), *given[1:], tolerance=1e-4)
    assert found.tensor.diagonal() == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize("pores", [0, 1e-4, 0.1])
def test_plates_give_the_period_of_mirror_images_and_lie_between_the_bounds(pores):
    solid = mirrored = foam()[:15, :17, :19]
    for axis in range(3):
        mirrored = np.concatenate([mirrored, np.flip(mirrored, axis)], axis)
    lower, plates, upper = (conducted(solid, c, 1, pores).tensor for c in (Mkbc(), Mixed(), Kubc()))
    assert conducted(mirrored, Periodic(), 1, pores).tensor == pytest.approx(plates, 1e-5, 1e-7)
    assert np.linalg.eigvalsh(upper - lower)[0] > 0
    assert (lower.diagonal() < plates.diagonal()).all()
    assert (plates.diagonal() < upper.diagonal()).all()


def test_an_oblique_rod_in_a_period_conducts_along_itself_alone():
    _, y, x = np.indices((6, 12, 12))
    rod = ((x - y) % 12 < 3) & (np.indices(y.shape)[0] < 3)
    tensor = conducted(rod, Periodic()).tensor
    assert tensor == pytest.approx(tensor[0, 0] * np.outer([1, 1, 0], [1, 1, 0]), abs=1e-9)
    assert 0.8 < 2 * tensor[0, 0] / rod.mean() < 1


def test_a_loose_piece_on_a_face_leaves_the_lower_bound_as_faint_pores_do():
    solid = np.zeros((10, 10, 10), bool)
    solid[:3, :3] = solid[:3, :, :3] = solid[:, :3, :3] = solid[6:9, 6:9, :2] = True
    bare, filled = (conducted(solid, Mkbc(), 1, pores).tensor.diagonal() for pores in (0, 1e-5))
    assert filled == pytest.approx(bare, rel=0.01)


@pytest.mark.parametrize("closed", [False, True])
def test_few_iterations_reach_the_tolerance_at_any_contrast(closed):
    for pores in 0, 1e-6, 1e-2:
        found = conducted(foam(40, closed), Platens(), 1, pores, tolerance=1e-4)
        exact = conducted(foam(40, closed), Platens(), 1, pores, tolerance=1e-8)
        assert found.tensor == pytest.approx(exact.tensor, rel=1e-4)
        assert found.iterations <= 10


@pytest.mark.parametrize("condition", [Periodic(), Platens()])
def test_the_threads_change_no_digit(condition, monkeypatch):
    found = []
    for count in 1, 3:
        monkeypatch.setattr(partition, "thread_share", lambda count=count: count)
        found.append(conducted(foam(), condition).tensor)
    assert (found[0] == found[1]).all()


def test_the_fields_average_to_the_tensor_and_rise_along_the_gradient():
    found = conducted(foam(), Kubc(), 3, 0.5, (2e-3, 1e-3, 1e-3))
    temperatures, fluxes = found.fields()
    assert fluxes.mean(axis=(0, 1, 2), dtype=float) == pytest.approx(found.tensor, abs=1e-4)
    assert temperatures[-1, ..., 2].mean() == pytest.approx(23.5 * 2e-3, rel=0.01)
    lumps = found.lumps()
    assert lumps.fluxes.sum(axis=0) / lumps.room.sum() == pytest.approx(found.tensor, abs=1e-4)
