"""Bricks that each have a modulus of their own."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.linalg import eigvalsh

from foamexp import FoamError, moduli
from foamexp.api import IN_SPACE
from foamexp.mechanics.conditions import Mkbc
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid import coarse, partition
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from tests.solvers.multigrid import assembled
from tests.solvers.multigrid.test_multigrid import SOLVED, UNIT, error, foam, matrix
from tests.solvers.multigrid.test_pieces import lattice
from tests.solving import elasticity_of, model_of


def solve(solid, bc, material, tolerance=1e-8, spacing=(1, 1, 1), **bricks):
    domain = VoxelDomain.of(solid, spacing, bc == "periodic", **bricks)
    return Multigrid(tolerance)(model_of(domain), material, IN_SPACE[bc])


def ragged(bc, rng):
    solid = rng.random(rng.integers(2, 7 if bc == "mkbc" else 10, 3)) < 0.7
    return VoxelDomain.of(solid, is_periodic=bc == "periodic").solid


@pytest.mark.parametrize("bc", SOLVED)
@pytest.mark.parametrize("seed", range(2))
def test_random_moduli_and_two_ratios_agree_with_assembled_bricks(bc, seed, monkeypatch):
    monkeypatch.setattr(coarse, "DIRECT_NODES", 20)
    solid = ragged(bc, rng := np.random.default_rng(seed))
    spacing, phases = tuple(rng.uniform(1, 3, 3)), rng.integers(0, 3, solid.shape, np.uint8)
    shares, material = (
        10 ** rng.uniform(-2, 0, solid.shape),
        Material([3, 30, 9], [0.45, 0.1, 0.45]),
    )
    found = solve(solid, bc, material, spacing=spacing, shares=shares, phases=phases)
    young, poisson = (np.take(each, phases) for each in (material.youngs, material.poissons))
    true = assembled.stiffness(solid, bc, poisson, spacing, young * shares)
    assert error(matrix(found), true) < 1e-6


def test_graded_bytes_are_raised_to_the_materials_exponent():
    solid = ragged("kubc", rng := np.random.default_rng(2))
    shares = rng.integers(8, 256, solid.shape, np.uint8)
    found = solve(solid, "kubc", Material(3, 0.3, exponent=1.5), shares=shares, exponent=None)
    true = assembled.stiffness(solid, "kubc", 0.3, young=3 * (shares / 255) ** 1.5)
    assert error(found.stiffness, true) < 1e-6


def backus(youngs, poissons):
    """The stiffness of equally thick layers normal to z (Backus 1962)."""
    shear = youngs / (2 + 2 * poissons)
    lame = 2 * shear * poissons / (1 - 2 * poissons)
    normal = lame + 2 * shear
    across, ratio = 1 / np.mean(1 / normal), np.mean(lame / normal)
    stiffness = np.diag([*[2 * shear.mean()] * 2, 0, *[1 / np.mean(1 / shear)] * 2, shear.mean()])
    stiffness[:2, :2] += np.mean(2 * shear * lame / normal)
    stiffness[:3, :3] += across * np.outer([ratio, ratio, 1], [ratio, ratio, 1])
    return stiffness


def test_a_laminate_has_its_closed_form():
    material, layers = Material([1, 1000], [0.38, 0.22]), np.uint8([0, 1, 1, 0, 0, 0, 1, 0, 0] * 2)
    phases = np.broadcast_to(layers[:, None, None], (18, 7, 10))
    found = solve(np.ones(phases.shape, bool), "periodic", material, phases=phases)
    true = backus(np.take(material.youngs, layers), np.take(material.poissons, layers))
    assert error(found.stiffness, true) < 1e-6


FOAM = foam(30, 2, 0.3)
SHARES = np.random.default_rng(0).integers(13, 256, FOAM.shape, np.uint8)
PHASES = (np.indices(FOAM.shape).sum(axis=0) // 5 % 2).astype(np.uint8)
TWO = Material([1, 20], [0.4, 0.2])


@pytest.mark.parametrize("bc", SOLVED)
def test_random_moduli_with_a_contrast_of_1000_at_most_treble_the_iterations(bc):
    shares = 10 ** np.random.default_rng(0).uniform(-3, 0, FOAM.shape)
    plain, weighted = (solve(FOAM, bc, UNIT, 1e-4, shares=each) for each in (None, shares))
    assert weighted.iterations <= 3 * plain.iterations


@pytest.mark.parametrize("bc", SOLVED)
def test_partial_bricks_at_the_surface_add_few_iterations(bc):
    blurred = ndimage.gaussian_filter(1.0 * FOAM, 0.6, mode="wrap")
    plain, weighted = (solve(blurred > 0.05, bc, UNIT, 1e-4, shares=s) for s in (None, blurred))
    assert weighted.iterations <= 1.5 * plain.iterations


@pytest.mark.parametrize("bc", ["kubc", "periodic", "platens"])
def test_stiff_grains_slow_the_solve_but_leave_it_within_its_tolerance(bc, monkeypatch):
    monkeypatch.setattr(coarse, "DIRECT_NODES", 20)
    solid, material = VoxelDomain.of(foam(12, 2, 0.5), is_periodic=True).solid, Material([1, 1000])
    grains = (np.indices(solid.shape) % 6 // 3 == 1).all(axis=0)
    found = solve(solid, bc, material, 1e-4, phases=grains)
    true = assembled.stiffness(solid, bc, material.poisson, young=np.where(grains, 1000, 1))
    assert error(matrix(found), true) < 1e-4


def test_one_solid_of_full_voxels_is_solved_without_weights():
    full = np.where(FOAM, 255, SHARES).astype(np.uint8)
    plain, given = (solve(FOAM, "kubc", UNIT, 1e-2, shares=each) for each in (None, full))
    assert [len(each.motions[0].mesh.weights) for each in (plain, given)] == [0, 0]
    assert np.array_equal(plain.stiffness, given.stiffness)


def test_the_bounds_enclose_the_period_and_the_core():
    lower, period, upper = (
        solve(FOAM, bc, TWO, 1e-4, shares=SHARES, phases=PHASES).stiffness
        for bc in ("mkbc", "periodic", "kubc")
    )
    assert eigvalsh(period, lower).min() > 1 and eigvalsh(upper, period).min() > 1
    domain = VoxelDomain.of(FOAM, cell_side=15, shares=SHARES, phases=PHASES)
    found = elasticity_of(domain, TWO, IN_SPACE["core"])
    assert abs(found["E"] - moduli(period).E) < found["E_uncertainty"]
    assert moduli(lower).E < found["E"] < moduli(upper).E
    plain = elasticity_of(VoxelDomain.of(FOAM, cell_side=15), Material(), IN_SPACE["core"])
    share = found["core_solid_fraction"] / plain["core_solid_fraction"]
    assert share == pytest.approx(SHARES.mean() / 255, rel=0.03)


def test_the_bricks_energies_and_stresses_add_up_to_the_stiffness():
    found = solve(FOAM, "kubc", TWO, spacing=(2, 1, 1.5), shares=SHARES, phases=PHASES)
    (motion,), over_box = found.motions, TWO.young / FOAM.size
    energies = 2 * over_box * motion.energies().sum(axis=0, dtype=float)
    assert energies == pytest.approx(found.stiffness.diagonal(), rel=1e-5)
    moments = motion.moments()
    assert error(over_box * moments.stresses.sum(axis=(0, 1, 2)), found.stiffness) < 1e-3
    assert moments.counts.sum() == pytest.approx(SHARES[motion.domain.solid].sum() / 255)


def test_each_floating_piece_keeps_its_own_bricks():
    thick, thin = lattice(1, 3), lattice(6, 1)
    own = {"shares": SHARES[:16, :16, :16], "phases": PHASES[:16, :16, :16]}
    both, *each = (solve(solid, "mkbc", TWO, **own) for solid in (thick | thin, thick, thin))
    assert error(both.stiffness, each[0].stiffness + each[1].stiffness) < 1e-6
    energies = 2 * TWO.young * both.motions[0].energies().sum(axis=0) / thick.size
    assert energies == pytest.approx(both.stiffness.diagonal(), rel=1e-3)


def test_no_result_depends_on_the_number_of_threads(monkeypatch):
    monkeypatch.setattr(partition, "LEAST_SHARE", 20)
    results, material = [], Material([1, 1000], [0.4, 0.2])
    for threads in (1, 3):
        monkeypatch.setattr(partition, "thread_share", lambda threads=threads: threads)
        results.append(solve(FOAM, "periodic", material, 1e-2, shares=SHARES, phases=PHASES))
    assert np.array_equal(results[0].stiffness, results[1].stiffness)


@pytest.mark.parametrize(("material", "phases"), [(TWO, None), (Material(), PHASES)])
def test_a_material_must_describe_the_volumes_solids(material, phases):
    with pytest.raises(FoamError, match=r"material describe .* but the volume has"):
        solve(FOAM, "kubc", material, phases=phases)


def test_a_part_that_hangs_by_a_sliver_does_not_set_the_lower_bound():
    shares = np.ones((14, 14, 14), np.float32)
    shares[:5, 4:10, 4:10] = 0
    hanging = shares.copy()
    hanging[:2, 6:8, 6:8], hanging[2:5, 6, 6] = 1, 0.1
    plain, found = (
        Multigrid()(VoxelModel(VoxelDomain.of(each > 0, shares=each)), Material(), Mkbc())
        for each in (shares, hanging)
    )
    assert found.stiffness == pytest.approx(plain.stiffness, abs=1e-3 * plain.stiffness.max())
    energies, plain_energies = (each.motions[0].energies() for each in (found, plain))
    assert len(energies) == np.count_nonzero(hanging)
    assert energies.sum(axis=0) == pytest.approx(plain_energies.sum(axis=0), rel=0.01)
