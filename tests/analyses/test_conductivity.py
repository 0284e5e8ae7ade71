"""Studies of conduction in volumes: what they store and say."""

import csv

import numpy as np
import pytest

from foamexp import FoamError, analyze
from foamexp.mechanics import conduction_estimate
from foamexp.mechanics.conditions import Kubc, Periodic
from foamexp.mechanics.material import Material
from foamexp.results.dataset import read_results
from foamexp.results.metrics import metrics
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.voronoi import voronoi_solid

PERIOD = voronoi_solid(72, 6, 0.12, np.random.default_rng(0), False)
FOAM = PERIOD[:36, :36, :36]
ENDS = "best_low", "best", "best_high"


@pytest.fixture
def volume(study, tmp_path):
    def run(solid, *overrides):
        np.save(tmp_path / "scan.npy", solid)
        whole = "geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]", "hydra.run.dir=out"
        keys = "geometry=voxels", "geometry.path=scan.npy", "analysis=conductivity"
        return study(*keys, *whole, *overrides).squeeze()

    return run


def best(results):
    return [results[f"conductivity_axes_{end}"].values for end in ENDS]


def solved(solid, condition):
    model = VoxelModel(VoxelDomain.of(solid, is_periodic=condition.periodic, cell_side=12))
    return Multigrid().conduct(model, Material(conductivity=1), condition)


def test_the_best_estimate_is_nearer_the_foam_than_any_condition_and_is_shown(volume, tmp_path):
    results = volume(FOAM, "bc=[kubc,mkbc,core,mixed]", "material.conductivity=1", "report=true")
    true, (low, value, high) = solved(PERIOD, Periodic()).tensor.diagonal(), best(results)
    assert (low < true).all() and (true < high).all() and (high < 1.5 * value).all()
    for bc in "kubc", "mkbc", "mixed":
        own = results["conductivity_axes"].sel(bc=bc).values
        assert np.abs(value - true).sum() < np.abs(own - true).sum()
    assert results["conductivity_best"].values.diagonal() == pytest.approx(value)
    assert results["conductivity"].dims == ("bc", "row", "column")
    assert (results["conductivity_axes_scan_uncertainty"] > 0).all()
    said = results.attrs["conclusion"]
    for text in "Radiation and convection are left out", "too small for 5 %", "mKBC bounds it":
        assert text in said
    assert "Radiation and convection" in (tmp_path / "out/report.html").read_text()
    with open(tmp_path / "out/summary.csv", encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert float(row["conductivity_z_best_low [W/(m K)]"]) == pytest.approx(low[2])
    logged = {m.name: m.value for _, m in metrics(read_results(tmp_path / "out/results.nc"))}
    assert logged["conductivity_x_best"] == pytest.approx(value[0])


def test_a_laminate_with_conducting_pores_leads_with_its_closed_forms(volume):
    layers = np.broadcast_to((np.arange(32) % 4 < 1)[:, None, None], (32, 32, 32))
    results = volume(layers, "material.conductivity=10", "material.pore_conductivity=0.5")
    assert best(results)[1] == pytest.approx([2.875, 2.875, 1 / (0.025 + 1.5)], rel=0.02)


def test_spheres_that_touch_nothing_conduct_through_their_matrix(volume):
    sphere = np.linalg.norm(np.indices((24, 24, 24)) - 11.5, axis=0) < 8
    keys = "bc=platens", "material.conductivity=4"
    results = volume(sphere, *keys, "material.pore_conductivity=1", "axes=[x,z]")
    maxwell = 1 + 3 * sphere.mean() / (2 - sphere.mean())
    assert best(results)[1] == pytest.approx([maxwell, np.nan, maxwell], rel=0.015, nan_ok=True)
    assert "Between a hot and a cold plate, the conductivity is" in results.attrs["conclusion"]
    with pytest.raises(FoamError, match="does not span"):
        volume(sphere, *keys)


def test_pores_that_conduct_as_the_solid_does_leave_nothing_in_doubt(volume):
    low, _, high = best(
        volume(FOAM, "material.conductivity=0.301", "material.pore_conductivity=0.3")
    )
    assert (low > 0.3).all() and (high < 0.301).all()


def test_parallel_rods_may_conduct_nothing_across(volume):
    z, y, _ = np.indices((24, 24, 24))
    rods = (y % 8 < 3) & (z % 8 < 3)
    low, value, _ = best(volume(rods, "material.conductivity=1"))
    assert value[0] == pytest.approx(9 / 64, rel=1e-3) and (low[1:] == 0).all()
    assert (best(volume(rods, "bc=mkbc"))[1][1:] == 0).all()


def test_two_solids_take_a_conductivity_each(volume):
    labels = np.zeros((12, 12, 12), np.uint8)
    labels[:3], labels[3:5] = 1, 2
    results = volume(labels, "bc=kubc", "material.conductivity=[2,30]")
    assert results["conductivity_axes"][0] == pytest.approx((3 * 2 + 2 * 30) / 12)
    assert "conducts 2 and 30 W/(m K), given" in results.attrs["conclusion"]


def test_the_air_beside_a_cylinder_is_not_counted(study, tmp_path):
    disc = np.linalg.norm(np.indices((40, 40)) - 19.5, axis=0) < 16
    np.save(tmp_path / "mask.npy", mask := np.broadcast_to(disc, (30, 40, 40)))
    np.save(tmp_path / "rod.npy", mask & (np.arange(40) % 2 == 0))
    files = "geometry=voxels", "geometry.path=rod.npy", "geometry.mask=mask.npy", "bc=platens"
    keys = "analysis=conductivity", "material.conductivity=3", "material.pore_conductivity=1"
    results = study(*files, *keys, "geometry.walls=light")
    assert best(results)[1][2] == pytest.approx(2, rel=0.01)


def test_an_oblique_grain_is_found_under_mirrors_and_told(volume):
    _, y, x = np.indices((36, 36, 36))
    keys = "material.conductivity=5", "material.pore_conductivity=1"
    results = volume((x - y) % 6 < 2, *keys)
    assert results["conductivity_best"][0, 1] > 0.25
    assert "along (0.71, -0.71, 0.00)." in results.attrs["conclusion"]


def test_empty_pores_in_an_insulator_are_warned_of(volume, caplog):
    volume(FOAM, "bc=platens", "material=aluminium")
    assert "still air" not in caplog.text
    said = volume(FOAM, "bc=platens", "material=polyurethane").attrs["conclusion"]
    assert "still air would add" in caplog.text
    assert "0.25 W/(m K), assumed, as for rigid polyurethane" in said


def test_another_solid_with_no_conductivity_gives_a_share_of_its_own(volume):
    results = volume(np.ones((5, 5, 5), bool), "bc=kubc", "material.young=3e9")
    assert best(results)[1] == pytest.approx(1)
    assert "a share of the solid's" in results.attrs["conclusion"]


@pytest.mark.parametrize("name", ["SKEW", "FACES"])
def test_each_calibration_widens_the_scatter_of_a_small_piece(name, monkeypatch):
    found = solved(FOAM[:26, :26, :26], Kubc())
    before = conduction_estimate.Estimate.of(found.lumps(), found.tensor).scatter
    monkeypatch.setattr(conduction_estimate, name, 0)
    after = conduction_estimate.Estimate.of(found.lumps(), found.tensor).scatter
    assert (after < 0.95 * before).all()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("conductivity=0", "material.conductivity must be positive"),
        ("conductivity=warm", "material.conductivity must be a number"),
        ("conductivity=[1,2]", "material.conductivity lists several solids"),
        ("pore_conductivity=-1", "material.pore_conductivity must be 0 or more"),
        ("pore_conductivity=1e-9", "span over 1,000,000 times"),
    ],
)
def test_a_bad_conductivity_is_refused_by_its_key(study, setting, message):
    with pytest.raises(FoamError, match=message):
        study("analysis=conductivity", f"material.{setting}")


def test_the_interval_of_a_block_of_honeycomb_covers_its_closed_form(study, monkeypatch):
    keys = "geometry=lattice", "analysis=conductivity", "size=20", "material.conductivity=1"
    low, _, high = best(study(*keys))
    assert (low[:2] < 0.043).all() and (high[:2] > 0.043).all()
    monkeypatch.setattr("foamexp.results.conduction.LEAST_SHARE", 0)
    assert best(study(*keys))[2][1] < 0.043


def test_the_array_function_gives_the_same_numbers_and_the_heat_that_flows(volume):
    keys = "bc=platens", "axes=z", "material.conductivity=2", "geometry.pixel_size=1e-3"
    stored = volume(FOAM, *keys)["conductivity_axes"]
    whole = "analysis=conductivity", "geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]"
    results = analyze(FOAM, *keys, *whole, fields=True, quiet=True).squeeze()
    assert results["conductivity_axes"].equals(stored)
    through = -results["platens_z_heat_flux"].sel(axis="z").mean(["x", "y"])
    assert through.values == pytest.approx(stored[2].item(), rel=0.01)
    assert results["platens_z_temperature"].max() == pytest.approx(0.036, rel=0.02)
