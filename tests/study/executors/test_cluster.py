import json
import sys

import psutil
import pytest
import xarray as xr

from foamexp import FoamError
from foamexp.study.executors import cluster

distributed = pytest.importorskip("distributed")

SMALL = ["geometry=voronoi", "size=[1,2]", "realizations=2"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.mark.slow
def test_cluster_gives_the_same_numbers_though_a_worker_is_killed(
    start, study, gated, until, tmp_path
):
    file, elsewhere = tmp_path / "scheduler.json", tmp_path / "elsewhere"
    elsewhere.mkdir()
    start("-m", "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file)
    until(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    worker = ["-m", "dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", "1"]
    workers = [start(*worker, cwd=elsewhere) for _ in range(2)]
    dask = ["executor=dask", f"executor.address={address}", "tracking=false", "hydra.run.dir=out"]
    main = start("-m", "foamexp", *gated, *SMALL, *dask)

    def saved():
        return sum(file.read_text().count("\n") for file in tmp_path.glob("runs/solves/*/*"))

    # Both tasks of size 2 are held in their second condition, and their first is already saved.
    until(lambda: len(list(tmp_path.glob("waiting/*"))) == 2 and saved() == 6)
    workers[0].kill()
    (tmp_path / "open").touch()
    assert (main.communicate()[1], main.returncode) == ("", 0)
    assert saved() == 8 and not list(elsewhere.iterdir())
    xr.testing.assert_equal(xr.load_dataset("out/results.nc"), study(*SMALL))


def test_interrupt_ends_a_local_cluster_in_mid_solve_with_one_line(start, gated, until, tmp_path):
    dask = ["executor=dask", "executor.workers=1", "tracking=false"]
    main = start("-m", "foamexp", *gated, *SMALL, *dask)
    (worker,) = until(lambda: list(tmp_path.glob("waiting/*")))
    main.terminate()
    (line,) = main.communicate()[1].splitlines()
    assert line.startswith("interrupted; what was solved") and main.returncode == 130
    assert not psutil.pid_exists(int(worker.name))


def test_worker_with_other_code_is_refused(monkeypatch):
    worker = type("Worker", (), {"address": "tcp://127.0.0.1:1"})
    monkeypatch.setattr(distributed, "get_worker", worker)
    with pytest.raises(FoamError, match="another version of foamexp"):
        cluster._run(b"", b"", 0, "topic", "other code", 1)


def test_address_that_is_none_is_named(study):
    with pytest.raises(FoamError, match="no Dask scheduler answers"):
        study(*SMALL, "executor=dask", "executor.workers=null", "executor.address=nope://")


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(FoamError, match=r"foamexp\[dask\]"):
        cluster.Dask()
