"""Maps of density and stiffness, and the verdict on a gradient or a layer."""

from dataclasses import replace

import numpy as np
import pytest

from foamexp.core.analysis import Part, Record
from foamexp.core.model import Task
from foamexp.core.quantity import Dimension, detail
from foamexp.mechanics.conditions import Kubc, Mixed, Periodic, Platens
from foamexp.mechanics.heterogeneity import Profile, _chance
from foamexp.mechanics.material import Material
from foamexp.report import heterogeneity as charts
from foamexp.report.sheets import sheets
from foamexp.results import heterogeneity
from foamexp.results.cases import Case, cases
from foamexp.results.heterogeneity import Kind, Maps, pattern_of
from foamexp.results.samples import student
from foamexp.solvers.multigrid.motion import Motion
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.voronoi import voronoi_depth
from tests.solving import collected, elasticity_of

SOLID = Material(young=8.0, poisson=0.0)


def laminate(is_periodic=False, cell_side=8e-3):
    """26 x 16 x 32 voxels of 1 x 2 x 2 mm, which from z = 16 to 40 mm are a quarter full."""
    shares = np.ones((32, 16, 26), np.float32)
    shares[8:20] = 0.25
    domain = VoxelDomain.of(shares > 0, (2e-3, 2e-3, 1e-3), is_periodic, cell_side, shares)
    return VoxelModel(domain, is_whole=True)


@pytest.mark.parametrize("condition", [Mixed(), Periodic(), Platens()], ids=str)
def test_a_laminate_has_the_moduli_of_its_layers(condition):
    found = elasticity_of(laminate(condition.periodic), SOLID, condition)
    assert found["patch_side"] == pytest.approx([13e-3, 16e-3, 16e-3])
    assert found["slab_thickness"] == pytest.approx([np.nan, 8e-3, 8e-3], nan_ok=True)
    assert found["slab_E"][2, [0, 3, 6, 7]] == pytest.approx([8, 2, 8, 8], rel=1e-2)
    assert found["slab_fraction"][2, [0, 3, 6, 7]] == pytest.approx([1, 0.25, 1, 1])
    assert found["E_map"][:, 3] == pytest.approx(8, rel=1e-2)
    # Across the layers the slabs are in series, and along them the patches are side by side.
    assert 1 / np.mean(1 / found["slab_E"][2]) == pytest.approx(1 / (5 / 64 + 3 / 16), rel=0.04)
    assert found["E_map"][0] == pytest.approx(8 * found["fraction_map"], rel=1e-2)
    assert found["fraction_map"].mean() == pytest.approx(5 / 8 + 3 / 32)


def test_the_local_modulus_is_under_a_uniaxial_stress():
    model = VoxelModel(VoxelDomain.of(np.ones((8, 8, 8), bool)), is_whole=True)
    assert elasticity_of(model, Material(8.0, 0.4), Kubc())["E_map"] == pytest.approx(8)


def test_a_window_and_a_specimen_of_few_cells_have_no_maps():
    for model in replace(laminate(), is_whole=False), laminate(cell_side=12e-3):
        assert "E_map" not in elasticity_of(model, SOLID, Kubc())


def test_the_maps_take_the_moments_that_were_found_for_the_estimate(monkeypatch):
    calls, moments = [], Motion.moments
    monkeypatch.setattr(Motion, "moments", lambda self: calls.append(1) or moments(self))
    assert {"E_map", "mixed_scatter"} <= {*elasticity_of(laminate(), SOLID, Mixed())}
    assert len(calls) == 1


def test_a_band_holds_the_truth_19_times_in_20_whatever_the_columns_have_in_common():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((800, 5, 4))
    widths = np.array([_chance(each + np.array([0, 10, 20, 30])) for each in noise])
    assert np.mean(np.abs(noise.mean(axis=2)) < widths) == pytest.approx(0.95, abs=0.012)


def profile(fractions, moduli, errors=(0.0, 0.0)):
    """Of slabs with nine parts, and these standard `errors`."""
    chance = np.outer(errors, np.ones(len(moduli))) * student(8)
    return Profile(1.0, np.array(fractions, float), chance[0], np.array(moduli, float), chance[1])


def test_a_gradient_is_given_from_face_to_face_and_only_if_it_matters():
    z = (np.arange(12) + 0.5) / 12
    found = pattern_of(profile(0.2 / 2**z, 40 / 4**z), 9)
    assert found.kind is Kind.GRADED
    assert np.array(found[1:]) == pytest.approx(np.array([[0, 12], [0.2, 0.1], [40, 10]]))
    assert pattern_of(profile(0.2 / 2**z, 40 / 1.25**z), 9) is None


@pytest.mark.parametrize(
    ("fraction", "modulus", "kind"),
    [(0.6, 0.5, Kind.SOFT), (1, 0.2, Kind.SOFT), (0, 0, Kind.SOFT), (2, 3, Kind.STIFF)],
    ids=["light", "cracked", "empty", "dense"],
)
def test_a_layer_is_found_where_it_lies(fraction, modulus, kind):
    found = pattern_of(profile(*([1, 1, 1, x, x, 1, 1, np.nan, 1] for x in (fraction, modulus))), 9)
    assert (found.kind, *found.places) == (kind, 3, 5)
    assert found.moduli == pytest.approx([1, modulus], abs=2e-3)


def test_of_two_unlike_halves_the_soft_one_is_the_layer():
    for halves, places in ([1, 1, 1, 3, 3, 3], [0, 3]), ([3, 3, 3, 1, 1, 1], [3, 6]):
        found = pattern_of(profile(halves, halves), 9)
        assert (found.kind, *found.places) == (Kind.SOFT, *places)


def test_chance_is_seldom_called_a_gradient_or_a_layer():
    noise = np.exp(0.3 * np.random.default_rng(0).standard_normal((400, 8)))
    assert sum(bool(pattern_of(profile(n, n**2, (0.3, 0.6)), 9)) for n in noise) <= 2
    assert sum(bool(pattern_of(profile(n, n**2, (0.03, 0.06)), 9)) for n in noise) > 200


@pytest.mark.parametrize(
    ("calibration", "fractions", "moduli"),
    [
        ("IN_DENSITY", [1, 1, 1.04, 1, 1], [1, 1, 1.4, 1, 1]),
        ("IN_MODULUS", [1.01, 1.02, 1, 1, 0.96], [1.35, 0.81, 0.87, 0.92, 1.05]),
        ("AT_A_FACE", [1] * 8, [1.6, 1, 1, 1, 1, 1, 1, 1]),
    ],
)
def test_a_lattice_or_a_face_would_raise_an_alarm_without_its_calibration(
    monkeypatch, calibration, fractions, moduli
):
    uniform = profile(fractions, moduli, (0.002, 0.005))
    assert pattern_of(uniform, 9) is None
    monkeypatch.setattr(heterogeneity, calibration, 0)
    assert pattern_of(uniform, 9)


def test_maps_of_unlike_sizes_are_padded():
    records = []
    for bc, count in ("kubc", 2), ("mkbc", 3):
        quantity = detail("own", "1", "", Dimension("slab", tuple(range(count)), is_ragged=True))
        records.append(Record(Task(1, 0), Part("elasticity", bc), {quantity: [1.0] * count}))
    results = collected(records, {"kubc": "upper bound", "mkbc": "lower bound"})
    assert results["own"].notnull().squeeze().values.tolist() == [[1, 1, 0], [1, 1, 1]]


def test_a_study_says_where_the_soft_layer_of_a_cylinder_lies(study, tmp_path, monkeypatch):
    monkeypatch.setattr("foamexp.voxels.segmentation.pictures.save_png", lambda f, p, c: p.touch())
    depth = voronoi_depth(48, 8, np.random.default_rng(0), closed=False)[:, :40, :40]
    z, y, x = np.indices(depth.shape)
    solid = depth < np.where(abs(z - 17.5) < 6, *np.quantile(depth, [0.2, 0.45]))
    np.save(tmp_path / "scan.npy", solid & (np.hypot(y - 19.5, x - 19.5) < 18))
    keys = "geometry=voxels", "geometry.path=scan.npy", "geometry.pixel_size=1e-3"
    results = study(*keys, "bc=[platens,mixed]", "solver=multigrid", "solver.tolerance=1e-2")
    (sheet,), said = sheets(results), results.attrs["conclusion"]
    assert "soft layer across z" in sheet.remarks and "one modulus misleads" in sheet.warnings[0]
    assert "It has a soft layer within z = 12 to 24 mm" in said
    assert Maps.of(sheet.case).bc == "mixed"

    # Platens load the whole cylinder, whose air is no part of its slabs.
    (tested,) = cases(results.sel(bc=["platens"]))
    maps = Maps.of(tested)
    assert [*maps.profiles] == [*maps.patterns] == ["z"]
    assert np.ptp(maps.edges("x")) > 1.3 * np.ptp(Maps.of(sheet.case).edges("x"))
    own = maps.profiles["z"]
    assert own.fractions.mean() == pytest.approx(float(maps.at["solid_fraction"]), rel=0.01)
    assert 1 / np.mean(1 / own.moduli) == pytest.approx(maps.at["E_axes"][2].item(), rel=0.05)

    density, modulus, slabs, _ = charts.figure([tested]).axes
    for axes in density, modulus:
        assert axes.images[0].get_array().mean(axis=0).argmin() == 1
    assert len(slabs.lines) == 2
    with_shape = Case({}, tested.results.assign(fraction_profile=0.3))
    assert len(charts.figure([with_shape]).axes[2].lines) == 1
