import json
import pickle
from itertools import permutations

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from scipy.linalg import eigvalsh

import foamexp
from foamexp.api import IN_SPACE
from foamexp.core.memory import side_by_side, thread_share
from foamexp.errors import FoamError, NotConvergedError
from foamexp.mechanics.brick import elasticity
from foamexp.mechanics.material import Material
from foamexp.progress import WORK, listening
from foamexp.solvers.multigrid import coarse, partition
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.voronoi import voronoi_solid
from tests.solvers.multigrid import assembled
from tests.solving import model_of

UNIT = Material(1.0, 0.3)
SOLVED = ["kubc", "mkbc", "periodic", "platens"]


def solve(solid, bc, tolerance=1e-4, spacing=(1, 1, 1), material=UNIT):
    domain = VoxelDomain.of(solid, spacing, bc == "periodic")
    return Multigrid(tolerance)(model_of(domain), material, IN_SPACE[bc])


def matrix(solution):
    return np.diag(solution.young_axes) if solution.stiffness is None else solution.stiffness


def error(found, true):
    """The largest in any direction."""
    return np.abs(eigvalsh(found, true if np.ndim(true) == 2 else np.diag(true)) - 1).max()


def foam(side, cells, fraction, closed=False, seed=0):
    return voronoi_solid(side, cells, fraction, np.random.default_rng(seed), closed)


@pytest.mark.parametrize("bc", ["kubc", "mkbc", "platens"])
@pytest.mark.parametrize(("tolerance", "allowed"), [(1e-8, 1e-6), (1e-4, 1e-4)])
def test_the_reference_volume_gives_its_stiffness(cases, bc, tolerance, allowed):
    true = json.loads((cases / "expected_3d.json").read_text())["voxels"][bc]
    solution = solve(tifffile.imread(cases / "voxels.tif") > 0, bc, tolerance, material=Material())
    assert error(matrix(solution), np.array(true)) < allowed
    assert solution.error <= tolerance


@pytest.mark.parametrize("bc", SOLVED)
@pytest.mark.parametrize("seed", range(6))
def test_ragged_solids_of_oblong_voxels_agree_with_assembled_bricks(bc, seed, monkeypatch):
    monkeypatch.setattr(coarse, "DIRECT_NODES", 20)
    rng = np.random.default_rng(seed)
    solid = rng.random(rng.integers(2, 8 if bc == "mkbc" else 12, 3)) < 0.7
    spacing, poisson = tuple(rng.uniform(1, 3, 3) * 1e-5), rng.uniform(-0.3, 0.45)
    solid = VoxelDomain.of(solid, is_periodic=bc == "periodic").solid
    found = matrix(solve(solid, bc, 1e-8, spacing, Material(1.0, poisson)))
    assert error(found, assembled.stiffness(solid, bc, poisson, spacing)) < 1e-7


@pytest.mark.parametrize("bc", ["kubc", "mkbc", "periodic", "core"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 2, 2), (1, 9, 14), (13, 20, 31)])
def test_a_solid_block_gives_the_materials_own_stiffness(bc, shape):
    if bc == "core" and min(shape) == 1:
        with pytest.raises(FoamError, match="no core that bears every load"):
            foamexp.voxel_stiffness(np.ones(shape, bool), bc)
        return
    found = foamexp.voxel_stiffness(np.ones(shape, bool), bc, young=2.5, poisson=0.25)
    assert error(found, np.diag([2, 2, 2, 1, 1, 1]) + np.pad(np.ones((3, 3)), (0, 3))) < 1e-4


def test_platens_give_youngs_modulus_of_a_block_that_does_not_bulge():
    found = foamexp.voxel_stiffness(np.ones((5, 8, 11), bool), "platens", young=3, poisson=0)
    assert found == pytest.approx([3, 3, 3], rel=1e-9)


def test_a_prism_is_as_stiff_along_its_axis_as_its_solid_is():
    solid = np.broadcast_to(foam(30, 2, 0.4, closed=True)[7], (4, 30, 30))
    stiffness = solve(solid, "periodic", 1e-7).stiffness
    fraction = VoxelDomain.of(solid, is_periodic=True).solid_fraction
    assert 1 / np.linalg.inv(stiffness)[2, 2] == pytest.approx(fraction, rel=1e-6)


@pytest.mark.parametrize("bc", [*SOLVED, "core"])
def test_swapping_axes_permutes_the_tensor(bc):
    solid, spacing = foam(30, 2, 0.3), np.array([1.0, 1.2, 1.5])
    solid = solid if bc == "periodic" else solid[:24, :27]
    first = matrix(solve(solid, bc, 1e-9, tuple(spacing)))
    for order in list(permutations(range(3)))[1::2]:
        found = matrix(solve(solid.transpose(order), bc, 1e-9, tuple(spacing[list(order)])))
        axes = 2 - np.array(order[::-1])
        voigt = np.append(axes, axes + 3)[: len(first)]
        assert error(found, first[np.ix_(voigt, voigt)]) < (1e-4 if bc == "core" else 1e-7)


@pytest.mark.parametrize("closed", [False, True])
def test_the_periodic_stiffness_lies_between_the_bounds(closed):
    solid = foam(40, 2, 0.25, closed)
    lower, period, upper = (solve(solid, bc).stiffness for bc in ("mkbc", "periodic", "kubc"))
    assert eigvalsh(period, lower).min() > 1 and eigvalsh(upper, period).min() > 1


def test_a_period_may_be_shifted_and_repeated():
    solid = foam(25, 2, 0.25)
    again = np.tile(np.roll(solid, (3, 11, 17), (0, 1, 2)), (2, 1, 1))
    assert error(*(solve(each, "periodic", 1e-8).stiffness for each in (solid, again))) < 1e-7


@pytest.mark.parametrize("bc", SOLVED)
def test_the_stated_error_covers_the_true_one_in_a_solid_full_of_weak_necks(bc):
    noise = np.random.default_rng(3).random((36, 36, 36))
    smooth = ndimage.gaussian_filter(noise, 1.3, mode="wrap")
    solid = smooth > np.quantile(smooth, 0.74)
    true = matrix(solve(solid, bc, 1e-8))
    for tolerance in (1e-2, 1e-4):
        solution = solve(solid, bc, tolerance)
        assert error(matrix(solution), true) <= solution.error <= tolerance


def test_the_iterations_do_not_grow_with_the_volume():
    few, many = (solve(foam(20 * cells, cells, 0.15), "kubc").iterations for cells in (2, 4))
    assert many <= few + 2 <= 16


def test_no_result_depends_on_the_number_of_threads(monkeypatch):
    solid, results = foam(36, 2, 0.25), []
    monkeypatch.setattr(partition, "LEAST_SHARE", 20)
    for threads in (1, 2, 5):
        monkeypatch.setattr(partition, "thread_share", lambda threads=threads: threads)
        results.append([solve(solid, bc).stiffness for bc in ("periodic", "mkbc", "core")])
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


def test_solves_side_by_side_share_the_cores(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    with side_by_side(3):
        assert thread_share() == 2
    assert thread_share() == 8
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    assert thread_share() == 5


def test_an_unconverged_number_is_never_returned():
    with pytest.raises(
        NotConvergedError, match=r"after 3 iterations: raise solver.max_it"
    ) as caught:
        Multigrid(1e-6, 3)(model_of(VoxelDomain.of(foam(30, 2, 0.3))), UNIT, IN_SPACE["kubc"])
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_progress_rises_to_the_end_and_tells_the_time_left():
    steps = []
    with listening(steps.append):
        solve(foam(30, 2, 0.3), "platens")
    shares = [step.share for step in steps if step.kind == WORK]
    assert shares == sorted(shares) and shares[-1] == 1
    assert steps[-1].seconds == 0 and any(step.seconds for step in steps)


@pytest.mark.parametrize("bc", ["kubc", "mkbc", "periodic"])
def test_the_bricks_energies_add_up_to_the_stiffness(bc):
    domain = VoxelDomain.of(foam(30, 2, 0.3), (2e-3, 1e-3, 1.5e-3), bc == "periodic")
    (motion,) = (solution := Multigrid(1e-8)(model_of(domain), UNIT, IN_SPACE[bc])).motions
    strains = np.random.default_rng(0).normal(size=(6, 2))
    energies = motion.mixed(strains).energies().sum(axis=0, dtype=float) / domain.solid.size
    assert energies == pytest.approx(
        np.diag(strains.T @ solution.stiffness @ strains) / 2, rel=1e-4
    )


def test_an_incompressible_solid_is_refused():
    with pytest.raises(FoamError, match=r"material\.poisson must be at most 0\.49"):
        elasticity(0.5)


def test_compiled_code_is_kept_between_runs(python):
    code = (
        "import sys, numpy, foamexp\n"
        "from foamexp.progress import NOTICE, listening\n"
        "steps = []\n"
        "with listening(steps.append):\n"
        "    foamexp.voxel_stiffness(numpy.ones((9, 9, 9), bool), 'kubc')\n"
        "print([step for step in steps if step.kind == NOTICE],\n"
        "      {'hydra', 'mlflow'} & set(sys.modules))"
    )
    foamexp.voxel_stiffness(np.ones((9, 9, 9), bool), "kubc")
    done = python("-c", code)
    assert done.stdout.strip() == "[] set()", done.stderr
