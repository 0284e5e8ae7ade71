import json
import sys
import time

import numpy as np
import psutil
import pytest
import xarray as xr

import foamexp
from foamexp import FoamError
from foamexp.study.executors import cluster
from foamexp.voxels.voronoi import voronoi_solid

distributed = pytest.importorskip("distributed")

SMALL = ["geometry=voronoi", "size=[1,2]", "realizations=2"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def two_workers(start, gated, until, tmp_path):
    """Their processes, their working folder, and the settings that name their scheduler."""
    file, elsewhere = tmp_path / "scheduler.json", tmp_path / "elsewhere"
    elsewhere.mkdir()
    start("-m", "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file)
    until(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    worker = ["-m", "dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", "1"]
    workers = [start(*worker, cwd=elsewhere) for _ in range(2)]
    return workers, elsewhere, ["executor=dask", f"executor.address={address}", "tracking=false"]


def test_blocks_give_the_local_numbers_though_a_worker_is_killed(
    start, study, two_workers, until, tmp_path
):
    workers, _, dask = two_workers
    np.save("foam.npy", solid := voronoi_solid(24, 4, 0.3, np.random.default_rng(0)))
    keys = [
        "geometry.blocks=14",
        "geometry.crop=[0,0,0,0,0,0]",
        "bc=mixed",
        "analysis=conductivity",
    ]
    blocks, gate = ["geometry=voxels", "geometry.path=foam.npy", *keys], "gate.GatedBlocks"
    settings = [*blocks, *dask, f"solver._target_={gate}", "report=false", "hydra.run.dir=out"]
    main = start("-m", "foamexp", *settings)
    until(lambda: len(list(tmp_path.glob("waiting/*"))) == 2)
    workers[0].kill()
    (tmp_path / "open").touch()
    assert main.communicate()[1].count("solving it in 8 blocks") == 1 and main.returncode == 0
    local, names = study(*blocks), ["conductivity", "conductivity_axes_best_high"]
    xr.testing.assert_equal(xr.load_dataset("out/results.nc")[names], local[names])
    # No worker can reach an array, so each is sent its blocks.
    sent = foamexp.analyze(solid, *keys, *dask, quiet=True)
    xr.testing.assert_equal(sent[names], local[names])


def test_cluster_gives_the_same_numbers_though_a_worker_is_killed(
    start, study, gated, two_workers, until, tmp_path
):
    workers, elsewhere, dask = two_workers
    main = start("-m", "foamexp", *gated, *SMALL, *dask, "hydra.run.dir=out")

    def saved():
        return sum(file.read_text().count("\n") for file in tmp_path.glob("runs/solves/*/*"))

    # Both tasks of size 2 are held in their second condition, and those of size 1 are saved.
    until(lambda: len(list(tmp_path.glob("waiting/*"))) == 2 and saved() == 4)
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


def test_worker_with_other_code_is_refused():
    with pytest.raises(FoamError, match="another version of foamexp"):
        cluster._run(b"", b"", "other code", 1)


def test_a_worker_that_joins_takes_as_many_tasks_as_its_memory_holds(monkeypatch):
    def timed(_):
        start = time.monotonic()
        time.sleep(0.5)
        yield start, time.monotonic()

    def most_at_once(memory):
        spans = list(cluster.Dask(own.scheduler_address).map(timed, range(4), memory))
        return max(sum(start <= moment < end for start, end in spans) for moment, _ in spans)

    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=4,
        memory_limit=2e9,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as own:
        monkeypatch.setattr(cluster, "say", lambda _: own.scale(1))
        assert [most_at_once(1e9), most_at_once(2e9)] == [2, 1]
        assert cluster.Dask(own.scheduler_address).memory() == 2e9


def test_address_that_is_none_is_named(study):
    with pytest.raises(FoamError, match="no Dask scheduler answers"):
        study(*SMALL, "executor=dask", "executor.workers=null", "executor.address=nope://")


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(FoamError, match=r"foamexp\[dask\]"):
        cluster.Dask()
