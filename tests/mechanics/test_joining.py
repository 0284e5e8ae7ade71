import numpy as np
import pytest

from foamexp.mechanics.brick import elasticity
from foamexp.mechanics.conditions import Kubc, Mixed, Mkbc, Periodic, Platens
from foamexp.mechanics.continuum import solved
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.joining import Digest, bins_of, joined
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel


@pytest.mark.parametrize("condition", [Kubc(), Mixed(), Periodic(), Platens()], ids=repr)
def test_coarse_solve_equals_the_solver_of_voxels(condition):
    shares, sides = np.random.default_rng(0).uniform(0.1, 1, (3, 4, 5)), (1.0, 0.7, 1.2)
    domain = VoxelDomain.of(shares > 0, sides, condition.periodic, shares=shares)
    other = Multigrid(1e-9)(VoxelModel(domain), Material(1.0, 0.3), condition)
    stiffness = np.multiply.outer(shares, elasticity(0.3))
    own = solved(stiffness, np.array(sides), condition.face_loadings(), condition.periodic).energy
    if other.stiffness is None:
        assert own.diagonal() == pytest.approx(other.young_axes, rel=1e-5)
    else:
        assert own == pytest.approx(other.stiffness, abs=1e-5)


@pytest.mark.parametrize("condition", [Kubc(), Mkbc(), Periodic()], ids=repr)
def test_one_anisotropic_material_is_found_again(condition):
    root = np.random.default_rng(0).normal(size=(6, 6))
    material = root @ root.T + np.eye(6)
    bricks = np.broadcast_to(material, (2, 3, 4, 6, 6))
    found = solved(bricks, np.array([1, 2, 0.5]), condition.face_loadings(), condition.periodic)
    assert condition.stiffness(found.energy) == pytest.approx(material, abs=1e-5)


def conducting_layers(conductivities):
    """The exact solution in a cube of unit layers across z."""
    count = len(conductivities)
    z, y, x = np.indices((count,) * 3) + 0.5
    flux, layers = 1 / np.mean(1 / conductivities), conductivities[:, None, None] + 0 * x
    drops = flux / conductivities
    along_z = (np.cumsum(drops) - drops / 2)[:, None, None] + 0 * x
    fluxes = np.stack([layers, layers, flux + 0 * x], -1)[..., None] * np.eye(3)
    places, temperatures = np.stack([x, y, z], -1), np.stack([x, y, along_z], -1)[..., None, :]
    return Moments([np.arange(count + 1.0)] * 3, 1 + 0 * x, places, temperatures, fluxes)


@pytest.mark.parametrize("place", [6, 10, 11, 12])
def test_a_thin_soft_layer_counts_once_wherever_it_lies(place):
    layers = np.where(np.arange(24) == place, 0.05, 1.0)
    moments, blocks = conducting_layers(layers), np.array([2, 1, 1])
    corners = [np.array([[low, 0, 0], [low + 12, 24, 24.0]]) for low in (0, 12)]
    digests = [Digest.of(moments, np.eye(3), own, 6, bins_of(blocks)) for own in corners]
    loading = Periodic().face_loadings()[0]
    loading = type(loading)(np.eye(3), loading.holds)
    tensor, whole = joined(digests, blocks, np.array([1, 2, 2]) / 4 ** (1 / 3), [loading], True)
    exact = [layers.mean(), layers.mean(), 1 / np.mean(1 / layers)]
    assert tensor.diagonal() == pytest.approx(exact, rel=0.025)
    assert whole.stresses.sum(axis=(0, 1, 2)).diagonal() / 2 == pytest.approx(exact, rel=0.025)
