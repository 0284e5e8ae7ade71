"""The parts of the preconditioner, each against a second route."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from foamexp.api import IN_SPACE
from foamexp.mechanics.brick import CORNERS, brick_stiffness
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid import coarse, warming
from foamexp.solvers.multigrid.bricks import SPARE
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.system import System
from foamexp.voxels.domain import VoxelDomain, node_count
from tests.solvers.multigrid.test_multigrid import foam, solve

MATERIAL = Material([1, 5], [0.4, 0.1])


def system_of(bc, shape=(9, 14, 11)):
    rng = np.random.default_rng(0)
    bricks = {"shares": rng.uniform(0.1, 1, shape), "phases": rng.integers(0, 2, shape)}
    domain = VoxelDomain.of(rng.random(shape) < 0.45, (1, 1.3, 0.9), bc == "periodic", **bricks)
    return System(domain, domain.moduli(MATERIAL), IN_SPACE[bc].face_loadings(), Threads(1))


def fine_matrix(system):
    bricks, layers, planes, weights, solids = system.mesh
    bricks = bricks if bricks.shape[1] == 8 else bricks.repeat(2, axis=1) + CORNERS[:, 0]
    layer = np.repeat(np.arange(len(layers) - 1), np.diff(layers))[:, None]
    nodes = bricks + planes[(layer + CORNERS[:, 2]) % (len(planes) - 1)]
    unknowns = (3 * nodes[..., None] + np.arange(3)).reshape(-1, 24)
    own = np.array([brick_stiffness(system.sides, each) for each in (0.1, 0.4)])[solids]
    places = unknowns.repeat(24, axis=1).ravel(), np.tile(unknowns, 24).ravel()
    return sparse.csr_array(((weights[:, None, None] * own).ravel(), places))


def interpolation(transfer, planes):
    heights = np.repeat(transfer.heights[: len(planes) - 1], np.diff(planes))[:, None]
    weights, nodes = transfer.weights[transfer.codes], np.arange(planes[-1])
    rows = transfer.faces, transfer.faces + (heights[:, 0] > 0)
    parents = np.hstack([transfer.parents[each] for each in rows])
    values = np.hstack([weights * (1 - heights), weights * heights])
    scalar = sparse.csr_array((values.ravel(), (nodes.repeat(8), parents.ravel())))
    return sparse.kron(scalar, np.eye(3), "csr")


@pytest.mark.parametrize("bc", ["mkbc", "periodic"])
def test_the_moments_give_the_galerkin_product_on_every_level(bc, monkeypatch):
    monkeypatch.setattr(coarse, "DIRECT_NODES", 1)
    found, assemble = [], coarse.assemble
    monkeypatch.setattr(coarse, "assemble", lambda *a: found.append(assemble(*a)) or found[-1])
    system = system_of(bc)
    matrix, level, planes = fine_matrix(system), system.coarse, system.mesh.planes
    assert len(found) > 1
    for parts in found:
        transfer = interpolation(level.down, planes)
        matrix = transfer.T @ matrix @ transfer
        assert abs(coarse._dense(*parts) - matrix).max() < 1e-5 * abs(matrix).max()
        level, planes = level.coarser, level.planes


@pytest.mark.parametrize("bc", ["kubc", "mixed", "periodic"])
def test_the_cycle_is_symmetric_and_knows_its_product_before_its_result(bc, monkeypatch):
    monkeypatch.setattr(coarse, "DIRECT_NODES", 20)
    monkeypatch.setattr(coarse, "VISITED_TWICE", 20)
    monkeypatch.setattr("foamexp.solvers.multigrid.system.BAND", 25)
    system, rng = system_of(bc), np.random.default_rng(1)
    loads = (fine_matrix(system) @ rng.normal(size=(3 * system.mesh.planes[-1], 6))).ravel()
    system.r[:-SPARE], z = loads, system.vector()
    foreseen = system.precondition(z)
    products = system.alike * (z[:-SPARE].reshape(-1, 6).T @ loads.reshape(-1, 6))
    assert np.abs(products - foreseen).max() < 1e-5 * foreseen.max()
    assert np.linalg.eigvalsh(foreseen)[0] > 0


@pytest.mark.parametrize("bc", ["mkbc", "periodic"])
@pytest.mark.parametrize("band", [1, 40, 70])
def test_a_pass_by_bands_of_rows_gives_the_curvature_of_the_assembled_matrix(bc, band, monkeypatch):
    monkeypatch.setattr("foamexp.solvers.multigrid.system.BAND", band)
    system, none = system_of(bc), np.zeros((6, 6))
    assert system.bands.shape[1] > 2
    system.restart()
    system.descend(none)
    curvature, before = system.turn(none), system.r.copy()
    system.descend(np.eye(6))
    p = system.x[:-SPARE].reshape(-1, 6)
    forces = fine_matrix(system) @ p
    assert np.abs(curvature - p.T @ forces).max() < 1e-4 * curvature.max()
    assert np.abs((before - system.r)[:-SPARE] - forces.ravel()).max() < 1e-4 * forces.max()


def test_a_direction_keeps_sixteen_bits():
    system = system_of("kubc")
    system.restart()
    system.precondition(z := system.vector())
    assert not (z.view(np.uint32) & 255).any() and (z.view(np.uint32) & 256).any()


@pytest.mark.parametrize(("fraction", "closed"), [(0.1, False), (0.15, True), (0.9, False)])
def test_a_solve_takes_at_most_300_bytes_for_each_further_node(fraction, closed):
    def peak(solid):
        tracemalloc.start()
        solve(solid, "kubc", 0.1)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found, node_count(solid)

    solid = foam(*((64, 2) if fraction < 0.5 else (32, 2)), fraction, closed)
    solve(solid[:8], "kubc", 0.1)
    short, long = (peak(np.tile(solid, (n, 1, 1))) for n in (1, 2))
    more, nodes = np.subtract(long, short)
    assert 200 < more / nodes <= 300


@pytest.mark.parametrize(("cores", "is_cold"), [(2, True), (1, True), (2, False)])
def test_a_process_compiles_ahead_only_with_a_spare_core_and_an_empty_cache(
    monkeypatch, cores, is_cold
):
    warming.rehearse()
    started = []
    monkeypatch.setattr(warming, "thread_share", lambda: cores)
    monkeypatch.setattr(warming.atexit, "register", lambda _: None)
    monkeypatch.setattr(warming.subprocess.Popen, "__init__", lambda _, c, **k: started.append(c))
    if is_cold:
        monkeypatch.setattr("foamexp.jit._Cache._read", lambda *_: None)
    warming.compile_ahead.__wrapped__()
    assert [each[-1] for each in started] == [warming.__name__] * (cores > 1 and is_cold)
