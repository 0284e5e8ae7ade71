"""Bricks that each have a modulus of their own."""

import numpy as np
import pytest

from foamexp.api import IN_SPACE
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid import coarse
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from tests.solvers.multigrid import assembled
from tests.solvers.multigrid.test_multigrid import SOLVED, error, matrix
from tests.solving import model_of


def solve(solid, bc, material, tolerance=1e-8, spacing=(1, 1, 1), **bricks):
    domain = VoxelDomain.of(solid, spacing, bc == "periodic", **bricks)
    return Multigrid(tolerance)(model_of(domain), material, IN_SPACE[bc])


@pytest.mark.parametrize("bc", SOLVED)
@pytest.mark.parametrize("seed", range(3))
def test_random_shares_agree_with_assembled_bricks(bc, seed, monkeypatch):
    monkeypatch.setattr(coarse, "DIRECT_NODES", 20)
    rng = np.random.default_rng(seed)
    solid = rng.random(rng.integers(2, 7 if bc == "mkbc" else 11, 3)) < 0.7
    solid = VoxelDomain.of(solid, is_periodic=bc == "periodic").solid
    spacing, shares = tuple(rng.uniform(1, 3, 3)), rng.integers(8, 256, solid.shape, np.uint8)
    found = solve(solid, bc, Material(3.0, 0.3), spacing=spacing, shares=shares, exponent=None)
    true = assembled.stiffness(solid, bc, 0.3, spacing, 3 * (shares / 255) ** 2)
    assert error(matrix(found), true) < 1e-6
