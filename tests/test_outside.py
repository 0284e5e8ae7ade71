"""A source, a solver and an analysis, each as one module and one YAML file in tests/outside/."""

import os
import sys
import weakref
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from foamexp import FoamError
from foamexp.core.analysis import Analysis
from foamexp.core.model import Response, Solve
from foamexp.core.quantity import MEASURE, MODULI, Dimension, Quantity
from foamexp.mechanics.conditions import Core, Kubc
from foamexp.mechanics.material import Material
from foamexp.plane.model import PlaneModel
from foamexp.results.merging import merge
from foamexp.solvers.auto import Auto
from foamexp.sources.lattice import Lattice
from tests.study.conftest import blank, client_of, store  # noqa: F401

OUTSIDE = Path(__file__).parent / "outside"
VOLUME = Path(__file__).parent / "cases" / "voxels.tif"
CONF = ["--config-dir", str(OUTSIDE / "conf")]
SMALL = ["size=1", "realizations=3", "hydra.run.dir=out"]


@pytest.fixture(autouse=True)
def _importable(monkeypatch):
    monkeypatch.syspath_prepend(OUTSIDE)
    monkeypatch.setitem(sys.modules, "this_test", sys.modules[__name__])


@pytest.fixture
def run(study):
    return lambda *overrides: study(*overrides, *CONF)


def test_all_three_together_reach_the_files_the_report_and_mlflow(run, store, capsys):  # noqa: F811
    chosen = ["geometry=plates", "solver=doubling", "analysis=[elasticity,eigenmodes]", "bc=kubc"]
    run(*chosen, *SMALL, "report=true", "tracking=true")
    results = xr.load_dataset("out/results.nc")
    found = results["eigenvalue"]
    assert found.dims == ("bc", "size", "realization", "mode") and found.units == "Pa"
    assert results["mode"].values.tolist() == [1, 2] and (results["solver"] == "doubling").all()
    expected = np.linalg.eigvalsh(results["stiffness"].values[0, 0])[:, :2]
    np.testing.assert_allclose(found[0, 0], expected, rtol=1e-12)
    mean, width = expected.mean(axis=0), stats.sem(expected) * stats.t.ppf(0.975, 2)
    assert width.min() > 1e-3 * mean.max()
    np.testing.assert_allclose(results["eigenvalue_ci"][0, 0], width)

    (row,) = pd.read_csv("out/summary.csv").to_dict("records")
    assert row["source"] == "plates" and row["K_mean [Pa]"] > 0
    assert row["eigenvalue_2_mean [Pa]"] == pytest.approx(mean[1])
    assert row["eigenvalue_2_ci [Pa]"] == pytest.approx(width[1])

    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "Stacked plates" in page and "Where the strain energy lies" in page
    for text in (page, capsys.readouterr().out):
        assert "Softest eigenvalues of the stiffness" in text and "eigenvalue (MPa)" in text

    client = client_of(store)
    (logged,) = client.search_runs([each.experiment_id for each in client.search_experiments()])
    assert logged.data.metrics["kubc/eigenvalue_1"] == pytest.approx(mean[0])
    assert logged.data.metrics["kubc/eigenvalue_2_ci"] == pytest.approx(width[1])
    assert "eigenvalue_1" in logged.data.tags["units"].partition("Pa:")[2].partition(";")[0]


@pytest.mark.parametrize(
    "geometry",
    [
        ["geometry=voronoi", "size=2", "bc=[kubc,mkbc]"],
        ["geometry=tiles", "size=2", "bc=kubc"],
        ["geometry=lattice3d", "geometry.cell=octet", "bc=[periodic,platens]"],
        ["geometry=voxels", f"geometry.path={VOLUME}", "bc=[kubc,platens]"],
    ],
    ids=["plane", "tiled", "frame", "voxels"],
)
def test_the_solver_is_called_for_each_kind_of_model(run, geometry):
    usual = run(*geometry, "realizations=1")
    doubled = run(*geometry, "realizations=1", "solver=doubling")
    name = "E_axes" if "E_axes" in usual else "K"
    np.testing.assert_allclose(doubled[name], 2 * usual[name], rtol=1e-9, equal_nan=False)
    assert (doubled["solver"] == "doubling").all()


class Bare(Auto):
    def __call__(self, model, material, condition):
        return Response(super().__call__(model, material, condition).stiffness, "bare")


def test_a_core_comes_from_the_solver_or_says_that_it_does_not(run):
    plane = ["geometry=voronoi", "size=3", "realizations=1", "bc=core"]
    bare = "solver._target_=this_test.Bare"
    assert run(*plane, "solver=doubling")["solver"].item() == "doubling"
    assert run(*plane, bare)["solver"].item() == "direct"
    with pytest.raises(FoamError, match="bc=core needs displacements, and bare gives none"):
        run("geometry=plates", "size=1", "realizations=1", "bc=core", bare)


@pytest.mark.parametrize(
    ("solver", "geometry", "words"),
    [
        ("multigrid", "lattice3d", "is for geometry=voxels, and cannot be used with frames"),
        ("direct", "plates", "cannot be used with geometry=voxels"),
        ("bddc", "voronoi", "is for geometry=tiles, and cannot be used with plane foams"),
    ],
)
def test_a_solver_is_refused_and_not_replaced(run, solver, geometry, words):
    with pytest.raises(FoamError, match=words):
        run(f"solver={solver}", f"geometry={geometry}")


def test_two_analyses_share_their_solves_and_each_is_saved_by_itself(run, monkeypatch, capsys):
    calls, solve = [], Auto.__call__
    monkeypatch.setattr(Auto, "__call__", lambda *given: calls.append(0) or solve(*given))
    both = ["geometry=voronoi", *SMALL, "analysis=[elasticity,eigenmodes]"]
    first = run(*both)
    assert len(calls) == 2 * 3
    xr.testing.assert_identical(run(*both), first)
    assert len(calls) == 2 * 3 and "Reusing 12 of 12" in capsys.readouterr().err
    assert run(*both, "analysis.eigenmodes.count=3").sizes["mode"] == 3
    assert "Reusing 6 of 12" in capsys.readouterr().err


def test_an_analysis_is_never_given_kubc_under_the_name_of_the_core(run):
    keys = ["geometry=voronoi", "size=3", "realizations=1", "analysis=[elasticity,eigenmodes]"]
    found = run(*keys, "bc=[kubc,core]")["eigenvalue"]
    assert found.sel(bc="kubc").notnull().all() and found.sel(bc="core").isnull().all()
    with pytest.raises(FoamError, match="analysis=eigenmodes has no use for these conditions"):
        run(*keys, "bc=core")
    with pytest.raises(FoamError, match="a core is no solve"):
        Solve(Auto(), Material())(None, Core())


def test_a_whole_config_needs_no_analysis_but_an_empty_list_is_refused(study, tmp_path):
    groups = "bc: [kubc], solver: auto, section: auto, geometry: lattice, material: alporas"
    keys = (
        "size: 1, realizations: 1, seed: 0, tolerance: 0.05, export: [], report: no, tracking: no"
    )
    defaults = f"defaults: [{groups}, executor: local, _self_]"
    (tmp_path / "whole.yaml").write_text(f"{{{defaults}, {keys}}}")
    assert study("--config-name", "whole.yaml")["K"].notnull().all()
    with pytest.raises(FoamError, match=r"write \+analysis="):
        study("analysis=elasticity", "--config-name", "whole.yaml")
    with pytest.raises(FoamError, match="analysis must name at least one"):
        study("analysis=[]")


def test_an_analysis_needs_neither_elasticity_nor_a_condition_of_the_users(run):
    alone = ["analysis=eigenmodes", "analysis.eigenmodes.own_condition=true"]
    windows = ["geometry=voxels", f"geometry.path={VOLUME}", "size=3", "realizations=3"]
    results = run(*alone, *windows, "hydra.run.dir=out", "report=true")
    assert "K" not in results and results["eigenvalue"].dims == ("size", "realization", "mode")
    # Windows that overlap so much are not worth two independent ones.
    assert results["eigenvalue_mean"].notnull().all() and results["eigenvalue_ci"].isnull().all()
    assert pd.read_csv("out/summary.csv")["eigenvalue_1_mean [Pa]"].notna().all()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "Softest eigenvalues" in page and "Segmentation" in page and ">Stiffness<" not in page


def test_a_sweep_merges_analyses_and_dimensions(command, environment, tmp_path):
    environment["PYTHONPATH"] += os.pathsep + str(OUTSIDE)
    swept = ["analysis=elasticity,eigenmodes", "geometry=voronoi,plates", "hydra.sweep.dir=out"]
    done = command("-m", *swept, "size=1", "realizations=2", "bc=kubc", "tracking=false", *CONF)
    assert done.returncode == 0 and "not written" not in done.stderr, done.stderr
    results = xr.load_dataset(tmp_path / "out/results.nc")
    for name, own in (("K_mean", "elasticity"), ("eigenvalue_mean", "eigenmodes")):
        assert results[name].sel(analysis=own).notnull().all()
        assert results[name].drop_sel(analysis=own).isnull().all()
    assert "geometry=plates: Softest" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


CARELESS = {
    "shape": (Quantity("mine", "1", ""), np.ones(2), "mine has the shape"),
    "ragged": (Quantity("mine", "1", ""), [1, [2, 3]], "mine must be an array of real numbers"),
    "complex": (Quantity("mine", "1", ""), 1j, "mine must be an array of real numbers"),
    "modulus": (Quantity("K", "1", ""), 1.0, "two different quantities have the name K"),
    "borrowed": (MODULI[0], 1.0, "two different quantities have the name K"),
    "fact": (Quantity("origin", "1", ""), 1.0, "have the name origin"),
    "statistic": (Quantity("K_mean", "1", ""), 1.0, "have the name K_mean"),
    "slash": (Quantity("K/G", "1", ""), 1.0, "cannot hold the name 'K/G'"),
    "labels": (Quantity("mine", "1", "", (Dimension("i", (1,)),)), [1], "two sets of labels"),
}
PLAIN = {
    Quantity("good", "", "has no unit", (Dimension("rank", tuple(np.arange(2))),)): [1, 2],
    Quantity("verdict", "", "is text"): "stiff",
}


@dataclass(frozen=True)
class Careless(Analysis):
    slip: str = ""

    def conditions(self, chosen):
        return {"": Kubc()}

    def run(self, model, condition, solve):
        yield from PLAIN.items()
        if self.slip:
            yield CARELESS[self.slip][:2]


HONEYCOMB = ["geometry=lattice", "size=1", "hydra.run.dir=out"]


@pytest.mark.parametrize("slip", CARELESS)
def test_a_quantity_that_cannot_be_stored_is_refused_and_the_rest_are_kept(run, slip):
    with pytest.raises(FoamError, match=f"{CARELESS[slip][2]}.*what was solved is in"):
        run(*HONEYCOMB, f"+analysis.mine={{_target_:this_test.Careless,slip:{slip}}}")
    results = xr.load_dataset("out/results.nc")
    assert (results["K_mean"] > 1e6).all() and results["K"].analysis == "elasticity"
    assert results["good_mean"].values.tolist() == [[1, 2]]


def test_text_and_numpy_labels_cost_neither_the_statistics_nor_the_saved_solves(run, capsys):
    keys = [*HONEYCOMB, "+analysis.mine={_target_:this_test.Careless}"]
    results = run(*keys)
    assert results["verdict"].item() == "stiff" and "K_mean" in results
    xr.testing.assert_identical(run(*keys), results)
    assert "Reusing 3 of 3" in capsys.readouterr().err


def test_a_model_needs_no_measure_but_its_area(run, monkeypatch):
    monkeypatch.setattr(PlaneModel, "measures", lambda model: {MEASURE[2]: model.domain.area})
    assert (run(*HONEYCOMB)["K_mean"] > 0).all()


def test_a_sketch_that_fails_costs_the_picture_alone(run, monkeypatch):
    monkeypatch.setattr(PlaneModel, "sketch", lambda model, response: 1 / 0)
    results = run(*HONEYCOMB)
    assert results["K"].count() == 2 and "a picture was not drawn: division" in results.notes


def test_an_export_of_saved_solves_says_if_its_model_cannot_be_built(run, monkeypatch):
    run(*HONEYCOMB)
    monkeypatch.setattr(PlaneModel, "measures", lambda model: 1 / 0)
    with pytest.raises(FoamError, match="export, size 1, realization 0: ZeroDivisionError"):
        run(*HONEYCOMB, "export=[csv]")


def test_a_solve_that_failed_holds_none_of_its_arrays():
    held = []

    def failing(model, material, condition):
        factor = np.ones(3)
        held.append(weakref.ref(factor))
        raise MemoryError

    solve = Solve(failing, None)
    with pytest.raises(MemoryError):
        solve("model", Kubc())
    assert solve.known and held[0]() is None


def test_jobs_merge_whether_or_not_an_analysis_sets_its_own_condition(run):
    key, parts = "analysis.eigenmodes.own_condition", []
    for own in ("true", "false"):
        parts.append(({key: own}, own, run(*HONEYCOMB, "analysis=eigenmodes", f"{key}={own}")))
    merged = merge(parts, {key: {"true": "true", "false": "false"}})["eigenvalue"]
    np.testing.assert_allclose(*merged.sel(bc="kubc"), equal_nan=False)


def test_a_lack_of_memory_does_not_advise_the_solver_that_was_chosen(run):
    for solver, advises in (("direct", True), ("auto", False)):
        with pytest.raises(FoamError, match="GB of memory") as refusal:
            run("geometry=lattice", "size=20000", f"solver={solver}")
        assert ("solver=auto" in str(refusal.value)) == advises


class Honeycomb(Lattice):
    pass


def test_a_subclass_has_the_conclusion_of_its_base(run):
    keys = ["geometry=lattice", "bc=periodic", "size=1"]
    own = run(*keys, "geometry._target_=this_test.Honeycomb").conclusion
    assert "holds at infinite size too" in own and own == run(*keys).conclusion


def test_a_class_of_the_wrong_kind_is_refused(run):
    with pytest.raises(FoamError, match=r"geometry._target_ must name a class that derives"):
        run("geometry=lattice", "geometry._target_=builtins.dict")
