import io
import json
import os
import shutil
import socket
import sqlite3
import sys
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import pytest
import xarray as xr

from foamexp.results.cases import cases
from foamexp.results.metrics import Metric
from foamexp.study import run_store
from foamexp.study.processes import Pool
from foamexp.study.run_names import job_name, metric_labels, metric_prefix, run_name
from foamexp.study.tracking import Tracker
from tests.study.conftest import client_of

SMALL = ["geometry=voronoi", "size=[1,2]", "realizations=2", "executor.workers=1", "report=false"]
TINY = ["geometry=lattice", "size=1", "bc=kubc", "tracking=true"]


def logged(file, experiment="foamexp"):
    """The runs of the experiment, by name."""
    client = client_of(file)
    runs = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    return {run.info.run_name: run for run in runs}


def test_mlflow_store_holds_the_config_the_curves_the_limits_and_the_files(cli, store, tmp_path):
    done = cli(*SMALL, "size=[2,4,6]", "realizations=4", "report=true", "hydra.run.dir=out")
    assert (done.returncode, done.stderr) == (0, "")
    (run,), results = logged(store).values(), xr.load_dataset("out/results.nc")
    assert run.info.status == "FINISHED" and run.data.params["section.fraction"] == "0.086"
    for metric, name in {"mkbc/K": "K_mean", "mkbc/G_ci": "G_ci"}.items():
        curve = {
            m.step: m.value for m in client_of(store).get_metric_history(run.info.run_id, metric)
        }
        assert curve == pytest.approx(results[name].sel(bc="mkbc").to_series().to_dict())
    for name in "K_limit", "E_limit_uncertainty", "nu_limit":
        assert run.data.metrics[name] == results[name]
    in_pascals, bare = (part.replace(",", "").split() for part in run.data.tags["units"].split(";"))
    assert {"Pa:", "K", "G_ci", "E_limit"} <= set(in_pascals) and {"nu", "K_cv"} <= set(bare)
    assert run.data.tags["mlflow.note.content"].startswith("    At infinite size")
    artifacts = {file.name for file in tmp_path.glob("runs/artifacts/*/artifacts/*")}
    assert {"results.nc", "geometry.png", "report.html"} <= artifacts
    assert {path.name for path in tmp_path.iterdir()} == {"out", "runs"}


def test_the_command_logs_and_draws_in_other_processes(python, store, tmp_path):
    script = (
        "import atexit, runpy, sys\n"
        "atexit.register(lambda: print('mlflow' in sys.modules))\n"
        "runpy.run_module('foamexp', run_name='__main__')"
    )
    done = python("-c", script, "geometry=voronoi", "size=1", "hydra.run.dir=out")
    assert (done.returncode, done.stderr, done.stdout.splitlines()[-1]) == (0, "", "False")
    (run,) = logged(store).values()
    assert run.info.status == "FINISHED"
    assert (
        run.data.metrics["kubc/K"] == xr.load_dataset(tmp_path / "out/results.nc")["K_mean"][0, 0]
    )
    artifacts = {file.name for file in tmp_path.glob("runs/artifacts/*/artifacts/*")}
    assert {"geometry.pdf", "deformation.png", "report.html"} <= artifacts
    assert "deformation.png" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_run_is_logged_though_the_tracker_has_died(study, store, monkeypatch):
    with closing(Pool(os._exit, 1, fork=False)) as pool:
        assert pool.submit(1).exception()
        monkeypatch.setattr(Tracker, "pool", pool)
        study(*TINY)
    assert [run.info.status for run in logged(store).values()] == ["FINISHED"]


def test_a_quantity_of_any_name_is_logged(study, store, monkeypatch):
    odd = [Metric("σ_y (0.2 %)", 3.0, "Pa", "kubc", 1), Metric("../" + 300 * "x", 4.0, "1")]
    monkeypatch.setattr(
        "foamexp.results.metrics.metrics",
        lambda results: [(cases(results)[0], each) for each in odd],
    )
    study(*TINY)
    (run,) = logged(store).values()
    assert run.data.metrics == {"kubc/σ_y _0.2 __": 3, 60 * "x": 4}


def test_a_core_in_space_is_logged_with_its_uncertainty(study, store):
    frame = "geometry=voronoi3d", "geometry.cells=open", "bc=core", "realizations=1"
    results = study(*frame, "tracking=true").squeeze()
    (run,) = logged(store).values()
    assert run.data.metrics["core/K_uncertainty"] == pytest.approx(results["K_uncertainty"].item())
    assert run.data.metrics["core/E_z"] == results["E_axes"].sel(axis="z")


def test_files_whose_names_differ_by_a_sign_have_metrics_and_runs_of_their_own(
    cli, store, cases, expected
):
    shutil.copy(cases / "bowed_walls.csv", "a+b.csv")
    shutil.copy(cases / "straight_walls.csv", "a_b.csv")
    cli("-m", "geometry=real", "geometry.path=a+b.csv,a_b.csv", "bc=kubc", *SMALL[3:])
    runs = logged(store)
    assert sorted(runs) == ["#1 a+b.csv", "#2 a_b.csv", "#3 sweep path: real bc=kubc"]
    sweep = runs["#3 sweep path: real bc=kubc"]
    hashed = metric_labels(["a+b.csv", "a_b.csv"])["a+b.csv"]
    for label, case in {hashed: "bowed_walls", "a_b.csv": "straight_walls"}.items():
        assert sweep.data.metrics[f"{label}/kubc/K"] == pytest.approx(expected[case]["kubc"]["K"])
    files = client_of(store).list_artifacts(sweep.info.run_id)
    assert "specimens.csv" in {artifact.path for artifact in files}
    assert sweep.data.tags["labels"] == f"{hashed} is geometry.path=a+b.csv"
    assert runs["#1 a+b.csv"].data.tags["mlflow.parentRunId"] == sweep.info.run_id


def test_labels_are_distinct_and_as_ever_where_they_were():
    plain = metric_labels(["tiles", 0.05, "d/a (1).csv"])
    assert list(plain.values()) == ["tiles", "0.05", "d_a _1_.csv"]
    alike = ["a/b", "a_b", "a\\b", "a+b", "a-plus-b", ".a_b", "1" + 70 * "x", "2" + 70 * "x"]
    assert len(set(metric_labels(alike).values())) == len(alike)
    long = {metric_prefix([first, *[60 * "x"] * 4]) for first in "ab"}
    assert len(long) == 2 and max(map(len, long)) < 200


def test_names_begin_with_what_tells_runs_apart():
    typed = {"geometry": "real", "geometry.path": "'/far/away/a.png'", "hydra.run.dir": "out"}
    assert run_name(typed | {"section.fraction": "0.1"}) == "a.png real fraction=0.1"
    for paths, name in (
        (["'scan_of_batch_one_07.tif'", "'scan_of_batch_one_08.tif'"], "…ne_07.tif"),
        (["'left/a.png'", "'right/a.png'"], "left/a.png"),
    ):
        assert job_name(typed | {"geometry.path": paths[0]}, {"geometry.path": paths}) == name


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_after_the_project_moves_its_old_runs_stay_and_new_artifacts_go_to_the_new_place(
    study, blank, tmp_path, monkeypatch, move
):
    old, new = tmp_path / "old", tmp_path / "new pěna"
    (old / "runs").mkdir(parents=True)
    shutil.copy(blank, old / "runs")
    monkeypatch.chdir(old)
    study(*TINY, "hydra.run.dir=first")
    move(old, new)
    before = sorted(old.rglob("*"))
    monkeypatch.chdir(new)
    study(*TINY)
    assert sorted(old.rglob("*")) == before
    assert list(logged(new / "runs/mlflow.db", "foamexp (moved, 1)")) == [
        "#1 lattice size=1 bc=kubc"
    ]
    run = logged(new / "runs/mlflow.db")["#2 lattice size=1 bc=kubc"]
    assert run.info.artifact_uri == (new / f"runs/artifacts/{run.info.run_id}/artifacts").as_uri()
    assert len(list(new.glob("runs/artifacts/*/artifacts/results.nc"))) == 2


def test_logging_goes_on_after_the_experiment_is_deleted_and_its_runs_stay_so(study, store):
    client = client_of(store)
    for seed in range(2):
        study(*TINY, f"seed={seed}")
        ((name, run),) = logged(store).items()
        assert name.endswith(f"seed={seed}")
        client.delete_experiment(run.info.experiment_id)
    with closing(sqlite3.connect(store)) as tables:
        assert tables.execute("select lifecycle_stage from runs").fetchall() == [("deleted",)] * 2


def test_no_store_is_left_half_made(study, monkeypatch, caplog):
    def fail(_):
        raise OSError("disk full")

    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.setattr("mlflow.store.db.utils._upgrade_db", fail)
    study(*TINY)
    assert "disk full" in caplog.text and not Path("runs/mlflow.db").exists()


def test_a_silent_server_costs_a_sweep_two_short_waits(cli, monkeypatch):
    monkeypatch.setitem(run_store.FIRST_REQUEST, "MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@{address}")
        done = cli("-m", *TINY, "seed=0,1,2", *SMALL[3:])
    assert done.returncode == 0 and "secret" not in done.stderr
    assert done.stderr.count(f"the server at {address} cannot be used") == 2
    assert "MLFLOW_HTTP_REQUEST_TIMEOUT" not in os.environ


class Server(BaseHTTPRequestHandler):
    """Gives one answer to all questions, and keeps the statuses that it is told."""

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.path.endswith("runs/update"):
            self.server.statuses.append(json.loads(body)["status"])
        info = {"run_id": "a" * 32, "experiment_id": "1", "artifact_uri": "mlflow-artifacts:/1"}
        experiment = {"experiment_id": "1", "name": "foamexp", "lifecycle_stage": "active"}
        self.send_response_only(200)
        self.end_headers()
        self.wfile.write(json.dumps({"experiment": experiment, "run": {"info": info}}).encode())

    do_GET = do_POST = do_PUT = answer


def test_a_narrow_encoding_fails_neither_a_run_nor_its_end_on_a_server(study, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Server) as server:
        server.statuses = []
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(sys, "stdout", shown := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        try:
            notes = study(*TINY, "hydra.run.dir=pěna").notes
        finally:
            server.shutdown()
    assert server.statuses == ["FINISHED"] and "warning" not in notes
    assert rb"p\u011bna" in shown.buffer.getvalue()


def runs_in(file):
    """The status and the parent of each run, by its name without the number."""
    with closing(sqlite3.connect(file)) as store:
        runs = store.execute("select run_uuid, name, status from runs").fetchall()
        parents = dict(
            store.execute("select run_uuid, value from tags where key = 'mlflow.parentRunId'")
        )
    names = {run: name.partition(" ")[2] for run, name, _ in runs}
    return {names[run]: (status, names.get(parents.get(run))) for run, _, status in runs}


def test_parallel_jobs_share_a_new_store_under_one_parent(command, tmp_path):
    two = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"
    done = command("-m", *two, "geometry=lattice", "size=1,2,0", "report=false")
    assert "MLflow" not in done.stderr
    parent = "sweep size: lattice"
    assert runs_in(tmp_path / "runs/mlflow.db") == {
        parent: ("FAILED", None),
        "size=1": ("FINISHED", parent),
        "size=2": ("FINISHED", parent),
        "size=0": ("FAILED", parent),
    }


def test_interrupted_sweep_is_merged_and_logged_as_killed_at_the_users_uri(
    start, gated, until, environment, blank, tmp_path
):
    shutil.copy(blank, tmp_path / "mine.db")
    environment["MLFLOW_TRACKING_URI"] = f"sqlite:///{tmp_path}/mine.db"
    main = start("-m", "foamexp", "-m", *gated, "size=1,2,3", "realizations=1", "hydra.sweep.dir=s")
    until(lambda: list(tmp_path.glob("waiting/*")))
    main.terminate()
    assert "Traceback" not in main.communicate()[1] and main.returncode == 130
    until(lambda: sum(bool(parent) for _, parent in runs_in(tmp_path / "mine.db").values()) == 2)
    statuses = [status for status, _ in runs_in(tmp_path / "mine.db").values()]
    assert sorted(statuses) == ["FINISHED", "KILLED", "KILLED"]
    assert not (tmp_path / "runs/mlflow.db").exists()
    assert xr.load_dataset(tmp_path / "s/results.nc")["K"].count() == 3


def test_tracking_failure_only_warns(study, tmp_path, caplog):
    (tmp_path / "runs").write_text("a file where the store's folder should be")
    assert study(*SMALL, "tracking=true", "hydra.run.dir=out")["K"].notnull().all()
    assert "not logged to MLflow" in caplog.text
