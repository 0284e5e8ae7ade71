import csv
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import meshio
import numpy as np
import pytest
import xarray as xr
from scipy.sparse.linalg import spsolve

from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.voronoi import voronoi_solid
from tests.solvers.multigrid import assembled

SOLID = voronoi_solid(20, 2, 0.35, np.random.default_rng(0), closed=False)
SCAN = "geometry=voxels", "geometry.path=scan.npy", "geometry.pixel_size=[1e-3,2e-3,1.5e-3]"
CASES = "xx", "yy", "zz", "yz", "xz", "xy"


@pytest.fixture(autouse=True)
def _scan(tmp_path):
    np.save(tmp_path / "scan.npy", SOLID)


@pytest.fixture
def solves(monkeypatch):
    """The names of the conditions that are solved."""
    names, solve = [], Multigrid.__call__

    def counting(self, domain, material, condition):
        names.append(type(condition).__name__)
        return solve(self, domain, material, condition)

    monkeypatch.setattr(Multigrid, "__call__", counting)
    return names


def test_the_core_reuses_the_solve_of_kubc_and_a_second_run_all_solves(study, solves):
    first = study(*SCAN, "bc=[core,mkbc,kubc]")
    assert solves == ["Kubc"] * 3 + ["Mkbc"] * 3  # the specimen, and a part at two sizes of brick
    second = study(*SCAN, "bc=[core,mkbc,kubc]", "report=true", "hydra.run.dir=out")
    assert len(solves) == 6
    xr.testing.assert_equal(first, second)
    page = Path("out/report.html").read_text()
    titles = re.findall(r'<img alt="([^"]+)"', page)
    assert titles == [
        "The specimen",
        "E by direction",
        "Segmentation",
        "Where the strain energy lies",
    ]
    assert "plane model" not in page and "Stiffness matrix (MPa): core" in page
    assert f"<td>{first['stiffness'].sel(bc='core').values[0, 0, 2, 2] / 1e6:.0f}</td>" in page


def test_platens_alone_reach_the_terminal_the_report_the_table_and_mlflow(study, store, capsys):
    results = study(*SCAN, "bc=platens", "report=true", "tracking=true", "hydra.run.dir=out")
    along_z = results["E_axes"].sel(axis="z").item()
    printed, width = re.search(r"(\d+) ± (\d+) MPa along z", capsys.readouterr().out).groups()
    assert float(printed) == pytest.approx(along_z / 1e6, abs=0.05 * float(width))
    assert "Between clamped platens" in Path("out/report.html").read_text()
    (row,) = csv.DictReader(Path("out/summary.csv").read_text("utf-8-sig").splitlines())
    assert float(row["E_z [Pa]"]) == pytest.approx(along_z) and row["K_mean [Pa]"] == ""
    with closing(sqlite3.connect(store)) as tables:
        logged = dict(tables.execute("SELECT key, value FROM metrics"))
    assert logged["platens/E_z"] == logged["E_z_best"] == along_z
    assert logged["E_z_best_low"] == results["E_axes_best_low"].sel(axis="z") < along_z


def test_a_sweep_mixes_the_plane_and_space(cli, tmp_path):
    (tmp_path / "mine/model").mkdir(parents=True)
    for name, text in {
        "flat": "defaults: [override /geometry: lattice]\nsize: 1",
        "scan": "defaults: [override /geometry: voxels]\ngeometry: {path: scan.npy}",
    }.items():
        (tmp_path / f"mine/model/{name}.yaml").write_text(f"# @package _global_\n{text}")
    swept = "+model=flat,scan", "tracking=false", "hydra.sweep.dir=out", "executor.workers=1"
    done = cli("-m", "--config-dir", "mine", *swept)
    assert done.returncode == 0 and "not written" not in done.stderr, done.stderr
    known = xr.load_dataset(tmp_path / "out/results.nc")["stiffness"].notnull()
    flat = known.sel(model="flat").any(["bc", "size", "realization", "j"])
    assert flat["i"].values[flat].tolist() == ["xx", "yy", "xy"]
    assert known.sel(model="scan", bc="core", size=4, realization=0).all()
    page = (tmp_path / "out/report.html").read_text()
    assert "Best estimate" in page and "not of a foam in space" in page
    assert page.count('<img alt="E by direction"') == 2


@pytest.mark.parametrize("executor", ["local", "dask"])
def test_workers_give_the_same_windows(study, executor):
    windows = *SCAN, "size=3", "realizations=2", "geometry.tile_length=6"
    alone = study(*windows)
    Path("runs/solves").rename("solves")
    shared = study(*windows, f"executor={executor}", "executor.workers=2")
    assert alone["K"].notnull().all()
    xr.testing.assert_equal(alone, shared)


def test_a_settings_file_keeps_its_own_conditions(study):
    Path("mine.yaml").write_text("geometry: voxels\nbc: mkbc\nsolver: auto")
    results = study("--config-dir", ".", "--config-name", "mine", "geometry.path=scan.npy")
    assert list(results["bc"].values) == ["mkbc"] and "Auto" in results.attrs["config"]


def test_the_vtu_holds_motions_and_energies_that_give_the_stiffness(study):
    conditions = "bc=[kubc,mkbc,platens,periodic]"
    results = study(*SCAN, conditions, "export=[vtu]", "hydra.run.dir=out").squeeze()
    for bc in results["bc"].values:
        mesh = meshio.read(f"out/volumes/size4_r0{'_periodic' * (bc == 'periodic')}.vtu")
        matrix = 70e9 * assembled.matrix_of(mesh.points.astype(float), mesh.cells[0].data, 0.35)
        own = results.sel(bc=bc)
        diagonal = own["E_axes"].values if bc == "platens" else own["stiffness"].values.diagonal()
        for case, true in zip(CASES, diagonal, strict=False):
            motion = mesh.point_data[f"{bc}_{case}_displacement"].ravel().astype(float)
            assert motion @ matrix @ motion / own["volume"].item() == pytest.approx(true, rel=1e-3)
            density = mesh.cell_data[f"{bc}_{case}_energy_density"][0]
            assert 2 * density.sum() / SOLID.size == pytest.approx(true, rel=1e-3)


def test_the_inp_is_a_model_whose_steps_give_the_stiffness(study):
    results = study(*SCAN, "bc=kubc", "export=[inp]", "hydra.run.dir=out").squeeze()
    text = Path("out/volumes/size4_r0.inp").read_text()

    def tables(keyword):
        blocks = re.findall(rf"^\*{keyword}.*\n([^*]*)", text, re.MULTILINE)
        return [np.loadtxt(block.splitlines(), delimiter=",") for block in blocks]

    (nodes,), (bricks,), ((young, poisson),) = map(
        tables, ("Node,", "Element, type=C3D8", "Elastic")
    )
    matrix = young * assembled.matrix_of(nodes[:, 1:], bricks[:, 1:].astype(int) - 1, poisson)
    steps = np.array(tables("Boundary"))
    held = (3 * steps[0, :, 0] + steps[0, :, 1] - 4).astype(int)
    motions, free = np.zeros((3 * len(nodes), 6)), np.setdiff1d(np.arange(3 * len(nodes)), held)
    motions[held] = steps[..., 3].T / 1e-3
    motions[free] = spsolve(matrix[free][:, free].tocsc(), -(matrix @ motions)[free])
    stiffness = motions.T @ matrix @ motions / results["volume"].item()
    assert stiffness == pytest.approx(results["stiffness"].values, abs=1e-4 * stiffness.max())
