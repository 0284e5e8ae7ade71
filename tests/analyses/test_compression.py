"""The yield and the buckling of voxels between platens."""

import json
from itertools import product

import numpy as np
import pytest
import tifffile
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve

from foamexp.analyses.compression import Compression
from foamexp.core.model import Solve
from foamexp.mechanics.conditions import Platens
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid import partition
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.voronoi import voronoi_solid

METAL, BLOCK = Material(strength=150e6), np.ones((6, 5, 4), bool)


def pressed(solid, material=METAL, ends="clamped", axis="z", spacing=(1, 1, 1), **bricks):
    model = VoxelModel(VoxelDomain.of(solid, spacing, **bricks))
    return Compression.each(model, Platens(ends, axis), Solve(Multigrid(1e-6), material))[0]


@pytest.fixture(scope="module")
def stored(cases):
    expected = json.loads((cases / "expected_properties.json").read_text())
    return pressed(tifffile.imread(cases / "voxels.tif") > 0), expected


def test_the_curve_and_both_stresses_are_those_of_calculix(stored):
    test, expected = stored
    strains, stresses, proof, _ = test.curve()
    found = np.interp(expected["strain"], strains, stresses, right=np.nan)
    assert found / 1e6 == pytest.approx(expected["stress"], rel=0.01)
    assert proof / 1e6 == pytest.approx(expected["yield_strength_z"], rel=0.005)
    assert test.buckled().stress / 1e6 == pytest.approx(expected["buckling_strength_z"], rel=0.005)


def test_the_yielded_state_bears_the_curves_stress_and_none_above_yield(stored):
    strains, stresses, proof, state = stored[0].curve()
    fields, strain = state.fields(METAL), -state.strains[0, 2]
    mean = fields.stress[:, 2] @ fields.volumes / state.domain.volume
    assert -mean == pytest.approx(np.interp(strain, strains, stresses), rel=0.01) and -mean > proof
    assert fields.von_mises.max() == pytest.approx(150e6, rel=1e-5)
    assert 0.05 < np.mean(fields.plastic > 0) < 0.6


@pytest.mark.parametrize("slope", [0, 7e9, 60e9])
@pytest.mark.parametrize("axis", "xz")
def test_a_block_between_sliding_platens_has_the_solids_own_curve(slope, axis):
    material = Material(strength=150e6, hardening=slope)
    test = pressed(BLOCK, material, "sliding", axis, (2, 1, 3))
    strains, stresses, proof, state = test.curve()
    true = np.minimum(70e9 * strains, 150e6 + slope * (strains - 150e6 / 70e9))
    assert stresses == pytest.approx(true, rel=0.02)
    assert proof == pytest.approx(150e6 + 0.002 * slope / (1 - slope / 70e9), rel=0.005)
    assert test.onset().pistoia == pytest.approx(150e6 / 70e9, rel=1e-3)
    fields, strain = state.fields(material), -state.strains.min()
    assert fields.plastic == pytest.approx(strain - fields.von_mises / 70e9, rel=0.02)


def test_a_solid_that_hardly_yields_has_no_proof_stress():
    assert np.isnan(pressed(BLOCK, Material(strength=150e6, hardening=69.9e9)).curve().proof)


def test_columns_of_two_solids_and_of_partial_bricks_each_bear_their_own_stress():
    solid = np.ones((8, 2, 8), bool)
    solid[..., [2, 5]] = False
    x = np.indices(solid.shape)[2]
    material = Material([10e9, 70e9], [0.4, 0.2], strength=[20e6, 100e6])
    test = pressed(solid, material, "sliding", phases=x > 2, shares=np.where(x > 5, 0.5, 1))
    assert test.curve().proof == pytest.approx((20e6 + 100e6 + 50e6) / 4, rel=0.005)


def test_yield_in_a_short_neck_is_resolved_long_before_pistoias_load():
    solid = np.ones((40, 9, 9), bool)
    solid[19:21] = False
    solid[19:21, 4, 4] = True
    test = pressed(solid, Material(10e9, 0.3))
    strains, stresses, proof, _ = test.curve()
    assert proof < 0.7 * test.young * test.onset().pistoia
    chosen = np.geomspace(0.15, 0.9, 6) * strains[-1]
    secants = test.pulled().yielded(test.platens.along(2), test.solve.material, chosen)[0]
    assert np.interp(chosen, strains, stresses) == pytest.approx(
        test.young * secants * chosen, 0.03
    )


@pytest.mark.parametrize(("ends", "lengths"), [("clamped", 0.5), ("sliding", 1)])
def test_a_column_buckles_at_eulers_load_and_sways_if_its_ends_slide(ends, lengths):
    stress, mode, extent = pressed(np.ones((180, 6, 9), bool), Material(1e9, 0), ends).buckled()
    assert stress == pytest.approx(np.pi**2 * 1e9 * 6**2 / 12 / (lengths * 180) ** 2, rel=0.02)
    moved = np.abs(mode.fields(METAL).displacement).max(axis=0)
    assert moved[1] > 5 * moved[[0, 2]].max() and extent > 0.4


def test_a_wide_plate_buckles_with_its_plate_modulus():
    """Clamped ends hold its width, and its free edges are far apart."""
    plate = np.ones((100, 5, 150), bool)
    stress = pressed(plate, Material(1e9, 0.3), spacing=(1, 1, 4)).buckled().stress
    assert stress == pytest.approx(4 * np.pi**2 * 1e9 * 5**2 / 12 / (1 - 0.3**2) / 100**2, rel=0.03)


def assembled_buckling(solid, weights, poisson):
    """The least factor on a unit strain along z, by a direct solve of cubic bricks."""
    corners = np.array([*product((0, 1), repeat=3)])  # along z, y and x
    places = np.argwhere(solid)[:, None] + corners
    nodes, bricks = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    bricks, signs = bricks.reshape(-1, 8), 2 * corners - 1
    factors = (1 + signs * signs[:, None] / 3**0.5) / 2
    slopes = factors.prod(axis=2, keepdims=True) / factors * signs
    one, lame, shear = np.eye(3), poisson / (1 + poisson) / (1 - 2 * poisson), 0.5 / (1 + poisson)
    law = lame * np.einsum("ij,kl", one, one) + shear * (
        np.einsum("ik,jl", one, one) + np.einsum("il,jk", one, one)
    )
    unknowns = (3 * bricks[..., None] + np.arange(3)).reshape(-1, 24)

    def whole(blocks):
        pairs = unknowns.repeat(24, axis=1).ravel(), np.tile(unknowns, 24).ravel()
        return sparse.csc_array(((weights[:, None] * blocks.reshape(-1, 576)).ravel(), pairs))

    stiffness = whole(np.einsum("gaj,ijkl,gbl->aibk", slopes, law, slopes) / 8)
    free = np.flatnonzero((nodes[:, 0] % len(solid) > 0).repeat(3))
    moved = (nodes * [1.0, 0, 0]).ravel()
    moved[free] -= spsolve(own := stiffness[free][:, free], (stiffness @ moved)[free])
    stresses = np.einsum(
        "ijkl,eak,gal->egij", law, moved.reshape(-1, 3)[bricks], slopes, optimize=True
    )
    pairs = np.einsum("gai,egij,gbj->eab", slopes, stresses, slopes, optimize=True) / 8
    geometric = whole(np.einsum("eab,ij->eaibj", pairs, one))[free][:, free]
    return 1 / eigsh(geometric, 1, own, which="LA", tol=1e-6, v0=np.ones(len(free)))[0][0]


@pytest.mark.parametrize("seed", range(4))
def test_the_first_mode_of_a_foam_is_that_of_assembled_bricks(seed, monkeypatch):
    monkeypatch.setattr(partition, "LEAST_SHARE", 100)
    rng = np.random.default_rng(seed)
    solid = VoxelDomain.of(voronoi_solid(22, 2, 0.16, rng, seed % 2)).solid
    shares = rng.uniform(0.3, 1, solid.shape)
    test = pressed(solid, shares=shares)
    true = assembled_buckling(solid, shares[solid], METAL.poisson)
    assert test.buckled().stress / test.young == pytest.approx(true, rel=0.005)


def test_no_result_depends_on_the_number_of_threads(monkeypatch):
    monkeypatch.setattr(partition, "LEAST_SHARE", 100)
    solid, found = voronoi_solid(22, 2, 0.2, np.random.default_rng(0), False), []
    for count in 1, 3:
        monkeypatch.setattr(partition, "thread_share", lambda count=count: count)
        test = pressed(solid)
        found.append((test.curve().proof, test.buckled().stress))
    assert found[0] == found[1]


@pytest.mark.parametrize("ends", ["clamped", "sliding"])
def test_the_weaker_of_two_columns_buckles_and_a_bar_that_floats_beside_them_is_idle(ends):
    alone, solid = np.zeros((2, 48, 14, 16), bool)
    alone[:, 1:4, 1:5] = solid[:, 1:4, 1:5] = solid[:, 1:6, 8:13] = solid[20:24, 9:13] = True
    test, one = pressed(solid, ends=ends), pressed(alone, ends=ends)
    strains = [each.buckled().stress / each.young for each in (test, one)]
    assert strains[0] == pytest.approx(strains[1], rel=0.005)
    assert test.curve().proof == pytest.approx(150e6 * 37 / (14 * 16), rel=0.02)
