import sqlite3
from contextlib import closing

import pytest
import xarray as xr

SMALL = ["geometry=voronoi", "size=[1,2]", "realizations=2", "executor.workers=1", "report=false"]


def test_mlflow_store_holds_the_config_the_curves_and_the_files(command, tmp_path):
    done = command(*SMALL, "report=true", "hydra.run.dir=out")
    assert (done.returncode, done.stderr) == (0, "")
    with closing(sqlite3.connect(tmp_path / "runs/mlflow.db")) as store:
        assert store.execute("select status from runs").fetchall() == [("FINISHED",)]
        parameters = dict(store.execute("select key, value from params"))
        curve = dict(store.execute("select step, value from metrics where key = 'mkbc/K'"))
    assert parameters["section.fraction"] == "0.086"
    means = xr.load_dataset(tmp_path / "out/results.nc")["K"].sel(bc="mkbc").mean("realization")
    assert curve == pytest.approx(means.to_series().to_dict())
    artifacts = {file.name for file in tmp_path.glob("runs/artifacts/*/artifacts/*")}
    assert {"results.nc", "geometry.png", "report.html"} <= artifacts
    assert {path.name for path in tmp_path.iterdir()} == {"out", "runs"}


def runs_in(file):
    """The status and the parent of each run, by name."""
    with closing(sqlite3.connect(file)) as store:
        runs = store.execute("select run_uuid, name, status from runs").fetchall()
        parents = dict(
            store.execute("select run_uuid, value from tags where key = 'mlflow.parentRunId'")
        )
    names = {run: name for run, name, _ in runs}
    return {name: (status, names.get(parents.get(run))) for run, name, status in runs}


@pytest.mark.slow
def test_parallel_jobs_share_a_new_store_under_one_parent(command, tmp_path):
    done = command("-m", "hydra/launcher=joblib", "geometry=lattice", "size=1,2,0", "report=false")
    assert "MLflow" not in done.stderr
    parent = "sweep geometry=lattice size=1,2,0"
    assert runs_in(tmp_path / "runs/mlflow.db") == {
        parent: ("FAILED", None),
        "geometry=lattice size=1": ("FINISHED", parent),
        "geometry=lattice size=2": ("FINISHED", parent),
        "geometry=lattice size=0": ("FAILED", parent),
    }


@pytest.mark.slow
def test_interrupted_sweep_is_merged_and_logged_as_killed_at_the_users_uri(
    start, gated, until, environment, tmp_path
):
    environment["MLFLOW_TRACKING_URI"] = f"sqlite:///{tmp_path}/mine.db"
    main = start("-m", "foamexp", "-m", *gated, "size=1,2,3", "realizations=1", "hydra.sweep.dir=s")
    until(lambda: list(tmp_path.glob("waiting/*")))
    main.terminate()
    assert "Traceback" not in main.communicate()[1] and main.returncode == 130
    statuses = [status for status, _ in runs_in(tmp_path / "mine.db").values()]
    assert sorted(statuses) == ["FINISHED", "KILLED", "KILLED"]
    assert not (tmp_path / "runs/mlflow.db").exists()
    assert xr.load_dataset(tmp_path / "s/results.nc")["K"].count() == 3


def test_tracking_failure_only_warns(study, tmp_path, caplog):
    (tmp_path / "runs").write_text("a file where the store's folder should be")
    assert study(*SMALL, "tracking=true", "hydra.run.dir=out")["K"].notnull().all()
    assert "not logged to MLflow" in caplog.text
