"""Faces that are held in some directions only, and cases that are held differently."""

import numpy as np
import pytest

from foamexp.mechanics.conditions import Kubc, Mixed, Mkbc, Periodic, Platens
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid import coarse
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.voronoi import voronoi_solid

UNIT, SPACING = Material(1, 0.3), (1.0, 1.4, 0.8)


def solve(solid, condition, material=UNIT, tolerance=1e-9, **bricks):
    domain = VoxelDomain.of(solid, SPACING, condition.periodic, **bricks)
    return Multigrid(tolerance)(VoxelModel(domain), material, condition)


def foam(closed=False):
    return voronoi_solid(36, 2, 0.25, np.random.default_rng(0), closed)[:24, :21, :27]


def mirrored(volume):
    return np.pad(volume, [(0, n) for n in volume.shape], "symmetric")


@pytest.mark.parametrize("closed", [False, True])
def test_mixed_is_periodic_on_the_mirrored_specimen_and_lies_between_the_bounds(closed):
    found = solve(solid := foam(closed), Mixed()).stiffness
    period = solve(mirrored(solid), Periodic()).stiffness
    assert np.abs(found - period).max() < 1e-6 * period[3:, 3:].diagonal().min()
    upper, lower = (solve(solid, each, tolerance=1e-3).stiffness for each in (Kubc(), Mkbc()))
    assert (lower.diagonal() < found.diagonal()).all() and (
        found.diagonal() < upper.diagonal()
    ).all()


def test_so_it_is_for_several_solids_and_partial_bricks(monkeypatch):
    monkeypatch.setattr(coarse, "DIRECT_NODES", 20)
    rng, material = np.random.default_rng(0), Material([1, 9], [0.45, 0.1])
    solid = VoxelDomain.of(rng.random((7, 9, 8)) < 0.7).solid
    bricks = {"shares": rng.uniform(0.1, 1, solid.shape), "phases": rng.integers(0, 2, solid.shape)}
    found = solve(solid, Mixed(), material, **bricks).stiffness
    both = {name: mirrored(each) for name, each in bricks.items()}
    period = solve(mirrored(solid), Periodic(), material, **both).stiffness
    assert found == pytest.approx(period, rel=1e-6, abs=1e-7)


def test_under_mixed_a_plate_has_the_moduli_along_its_own_axes():
    plate = np.zeros((8, 10, 12), bool)
    plate[:, 3:6] = True
    assert solve(plate, Mixed()).young_axes == pytest.approx([0.3, 0, 0.3], abs=1e-6)


@pytest.mark.parametrize("ends", ["clamped", "sliding"])
def test_three_axes_in_one_solve_are_as_each_alone_and_take_no_more_iterations(ends):
    together = solve(foam(), Platens(ends))
    alone = [solve(foam(), Platens(ends, axis)) for axis in "xyz"]
    young = np.array([each.young_axes for each in alone])
    assert together.young_axes == pytest.approx(young.diagonal(), rel=1e-7)
    assert np.isnan(young[~np.eye(3, dtype=bool)]).all()
    assert together.iterations < 1.3 * max(each.iterations for each in alone)


def test_a_block_and_separate_rods_between_sliding_platens_have_the_solids_modulus():
    block, rods = np.ones((9, 7, 8), bool), np.zeros((20, 12, 12), bool)
    rods[:, 1:4, 1:4] = rods[:, 6:11, 5:9] = True
    assert solve(block, Platens("sliding")).young_axes == pytest.approx([1] * 3, rel=1e-7)
    assert solve(block, Platens()).young_axes.min() > 1.03
    assert solve(rods, Platens("sliding")).young_axes == pytest.approx([0, 0, rods.mean()], 1e-7)
