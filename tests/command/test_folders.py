"""An output folder that is used again, or by two runs at once."""

import re
import sys
from pathlib import Path

import pytest
import xarray as xr
from PIL import Image

from foamexp import FoamError
from foamexp.io.folder import Folder, claimed
from foamexp.report import gallery
from foamexp.report.__main__ import main as rebuild
from foamexp.results.cases import cases

QUIET = ["tracking=false", "report=false", "executor.workers=1"]
SMALL = ["geometry=voronoi", "size=1", "realizations=1", "hydra.run.dir=out"]
RESULTS = {"results.nc", "summary.csv", "stiffness.csv"}
OUT = Path("out")


def contents():
    files = filter(Path.is_file, OUT.rglob("*"))
    return {file.relative_to(OUT).as_posix(): file.read_bytes() for file in files}


def shown():
    return {name for name in contents() if name not in (".foamexp/files.jsonl", ".foamexp/lock")}


def earlier_run(*names):
    with claimed(OUT) as folder:
        for name in ("results.nc", *names):
            with folder.writing(name) as path:
                path.write_text("earlier")


def test_a_second_run_leaves_nothing_of_the_first_and_all_of_the_users(study):
    earlier_run("report.html", "geometry.png", "moduli.png", "frames/a.vtu", "networks/b.csv")
    own = ["notes.txt", "tracing.png", "networks/mine.csv", "moduli.png", "summary.csv"]
    for name in own:
        (OUT / name).write_text("mine")
    assert "is now summary_yours.csv" in study(*SMALL).notes
    kept = {*own[:-1], "summary_yours.csv"}
    assert shown() == RESULTS | kept and not (OUT / "frames").exists()
    assert {contents()[name] for name in kept} == {b"mine"}


def test_a_report_takes_only_the_pictures_that_its_run_drew(study):
    earlier_run("geometry.png")
    found = cases(study(*SMALL))
    (OUT / "deformation.png").write_text("mine")
    Image.new("L", (9, 9)).save(OUT / "solid.png")
    assert gallery.picture_plates(found, Folder(OUT)) == []


def test_a_rebuilt_report_goes_with_its_run(study, monkeypatch):
    def write_report(folder):
        with folder.writing("report.html") as path:
            path.touch()
        return []

    study(*SMALL)
    monkeypatch.setattr("foamexp.report.page.write_report", write_report)
    monkeypatch.setattr(sys, "argv", ["report", "out"])
    rebuild()
    assert "report.html" in shown()
    with claimed(OUT), pytest.raises(FoamError, match="another run"):
        rebuild()
    study(*SMALL)
    assert shown() == RESULTS


@pytest.mark.parametrize("way", [["hydra.run.dir=out"], ["-m", "seed=0,1", "hydra.sweep.dir=out"]])
def test_a_second_run_at_once_is_refused_before_it_writes(cli, study, way):
    with claimed(OUT):
        before = contents()
        done = cli(*SMALL[:-1], *QUIET, *way)
        with pytest.raises(FoamError, match="another run is writing to"):
            study(*SMALL)
        assert contents() == before
    assert done.returncode == 1 and re.fullmatch("error: another run is .*out: .*\n", done.stderr)


def test_a_refused_run_leaves_the_earlier_one_as_it_was(cli, study):
    assert cli(*SMALL, *QUIET).returncode == 0
    before = contents()
    assert cli(*SMALL, *QUIET, "size=0").returncode == 1
    assert contents() == before
    study(*SMALL)
    assert shown() == RESULTS


def test_the_earlier_results_are_kept_until_a_run_has_new_ones(study, caplog):
    earlier_run("report.html")
    for _ in range(2):
        with claimed(OUT) as folder, folder.writing("tracing.png") as path:
            path.touch()
    assert shown() == {"tracing.png"} | {
        f".foamexp/earlier/{name}" for name in ("results.nc", "report.html", ".foamexp/files.jsonl")
    }
    assert "the earlier run in this folder is kept in" in caplog.text
    study(*SMALL)
    assert shown() == RESULTS


def test_a_run_may_read_what_the_earlier_one_wrote_and_never_overwrites_it(study):
    first = study(*SMALL, "export=[csv]")
    beams = "geometry=real", "geometry.path=out/networks/size1_r0.csv", "hydra.run.dir=out"
    assert study(*beams)["K"].values == pytest.approx(first["K"].values)
    assert shown() == RESULTS | {"networks/size1_r0.csv"}
    with pytest.raises(FoamError, match=r"size1_r0\.csv, which this run reads"):
        study(*beams, "export=[csv]")


def test_files_that_no_ledger_lists_are_the_users(cli):
    (OUT / ".hydra").mkdir(parents=True)
    for name in "results.nc", "results_yours.nc", ".hydra/config.yaml":
        (OUT / name).write_text(name)
    assert cli(*SMALL, *QUIET).returncode == 0
    assert contents()["results_yours.nc"] == b"results_yours.nc"
    assert contents()["results_yours_2.nc"] == b"results.nc"
    assert contents()[".hydra/config_yours.yaml"] == b".hydra/config.yaml"


def test_a_run_can_be_repeated_in_its_folder_from_its_saved_settings(cli):
    assert cli(*SMALL, *QUIET).returncode == 0
    first, names = xr.load_dataset(OUT / "results.nc"), shown()
    again = "--config-path", "out/.hydra", "hydra.run.dir=out"
    assert cli(*again, "geometry.path=absent.png").returncode == 1 and shown() == names
    assert cli(*again).returncode == 0 and shown() == names
    xr.testing.assert_equal(xr.load_dataset(OUT / "results.nc"), first)
