"""The best estimate of solved specimens. Each calibration has a case that needs it."""

from dataclasses import replace

import numpy as np
import pytest

import foamexp
from foamexp.core.model import Solve
from foamexp.frames.generators.lattices import lattice
from foamexp.frames.generators.voronoi import cut_out
from foamexp.frames.model import FrameModel
from foamexp.frames.repair.meshing import without_slivers
from foamexp.frames.section import with_section
from foamexp.mechanics import best_estimate as estimates
from foamexp.mechanics.conditions import Mixed, Periodic
from foamexp.mechanics.core_estimate import WILD, log_moduli
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import VolumeFraction
from foamexp.solvers.auto import Auto
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.voronoi import voronoi_solid

ZERO = np.zeros(6)


def alone(model):
    """The logarithms under bc=mixed, what that tells of itself, and the best estimate from it."""
    response = Solve(Auto(), Material())(model, Mixed())
    mixed, found = log_moduli(response.stiffness), model.mirrored(response, Material().young)
    if not (core := found.interior):
        return mixed, found, mixed
    moduli = log_moduli(core.stiffness)
    scatter = np.delete(core.uncertainty - core.bias, 3) / np.exp(moduli)
    return (
        mixed,
        found,
        estimates.best_estimate(mixed, [estimates.Reading(moduli, scatter, 1)], None),
    )


def test_the_core_of_mixed_mends_a_truss_whose_struts_the_faces_cut():
    period = with_section(lattice("octet"), VolumeFraction(0.05))
    true = log_moduli(Auto()(FrameModel(period), Material(), Periodic()).stiffness)
    cube = cut_out(period, 3 * period.box, np.array([0.13, 0.31, 0.4]) @ period.box)
    mixed, found, best = alone(FrameModel(without_slivers(cube)))
    assert (mixed < true - 0.8).all()
    assert (np.abs(best - true) < found.scatter + estimates.bias(best, None, ZERO, 3)).all()
    assert np.abs(best - true).max() < 0.3


def test_the_obliquity_spans_what_mirrors_do_to_oblique_plates_and_is_none_for_upright_ones():
    z, y, x = np.indices((32, 32, 32))
    rods = ((x % 8 < 2) * 1 + (y % 8 < 2) + (z % 8 < 2)) >= 2
    oblique, upright = rods | ((x + y) % 8 < 3), rods | (x % 8 < 3)
    true = log_moduli(foamexp.voxel_stiffness(oblique, "periodic"))
    (mixed, found, _), (_, plain, _) = (
        alone(VoxelModel(replace(VoxelDomain.of(each), cell_side=8))) for each in (oblique, upright)
    )
    assert mixed[3] - true[3] > 0.02 and found.obliquity[3] > 0.05 > 10 * plain.obliquity.max()
    with_it, without = (estimates.bias(mixed, mixed, own, 4) for own in (found.obliquity, ZERO))
    assert with_it[3] > 0.02 and without[3] == 0


def test_a_core_that_is_denser_than_its_specimen_is_taken_to_be_stiffer_for_that():
    reading = estimates.Reading(ZERO + 1.3 * np.log(1.2), ZERO, 1.2)
    assert estimates.best_estimate(ZERO, [reading], None)[[0, 1, 3]] == pytest.approx(0, abs=1e-9)


def test_a_specimen_with_an_empty_octant_has_the_widest_scatter():
    solid = np.ones((20, 20, 20), bool)
    solid[:14, :14, :14] = False
    _, found, _ = alone(VoxelModel(replace(VoxelDomain.of(solid), cell_side=4)))
    assert found.scatter == pytest.approx(WILD) and WILD > 1


def test_cubes_of_three_cells_cover_their_foam_and_come_nearer_than_mixed(study):
    solid = voronoi_solid(72, 6, 0.14, np.random.default_rng(0), closed=False)
    true = foamexp.moduli(foamexp.voxel_stiffness(solid, "periodic"))
    np.save("foam.npy", solid)
    keys = "geometry.path=foam.npy", "geometry.tile_length=36", "size=1", "realizations=2"
    results = study("geometry=voxels", *keys, "solver.tolerance=3e-3")
    for name in ("K", "G", "E"):
        value, mixed = getattr(true, name), results[name].sel(bc="mixed").mean()
        assert results[f"{name}_best_low"] < value < results[f"{name}_best_high"] < 1.8 * value
        assert abs(results[f"{name}_best"] - value) < abs(mixed - value)
