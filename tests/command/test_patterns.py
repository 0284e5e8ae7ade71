"""A pattern at geometry.path, and the table of the specimens that it matches."""

import csv
import html
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr
from hydra.core.override_parser.overrides_parser import OverridesParser
from PIL import Image

from foamexp.command.cli import Command
from foamexp.command.config_files import own_hydra
from foamexp.command.sweeps import Sweep
from foamexp.io.volumes.reading import open_volume
from foamexp.report import __main__ as rebuilding
from foamexp.report import gallery

QUIET = ["tracking=false", "executor.workers=1", "hydra.sweep.dir=out"]
SCAN = ["geometry=voxels", "geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]"]


def walls(thickness=2):
    """They run along z, so that E along z is the solid's times their share."""
    return 255 * (np.indices((8, 12, 12))[2] < thickness).astype(np.uint8)


def make(*names):
    """A name that ends in a slash is a folder of slices."""
    for name in names:
        (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith("/"):
            make(*(f"{name}slice{k}.png" for k in range(5)))
        elif "damaged" in name:
            path.write_bytes(b"II*\0 no more")
        elif path.suffix == ".png" or "slice" in path.name:
            Image.fromarray(walls()[0]).save(path)
        elif path.suffix == ".tif":
            tifffile.imwrite(path, walls())
        elif path.suffix == ".mhd":
            path.write_text(f"DimSize = 12 12 8\nElementDataFile = {path.stem}.raw\n")
        else:
            path.write_text("some bytes")


@pytest.fixture
def planned(tmp_path, monkeypatch):
    """The path of each job."""
    monkeypatch.chdir(tmp_path)

    def paths(*arguments):
        command = Command.of(["-m", *arguments])
        with own_hydra():
            jobs = Sweep.of(command.composed(), command.overrides).planned()
        words = [word for job in jobs for word in job.overrides if word.startswith("geometry.path")]
        return [each.value() for each in OverridesParser.create().parse_overrides(words)]

    return paths


def slices(stem, suffix="tif"):
    return [f"{stem}{k}.{suffix}" for k in range(5)]


@pytest.mark.parametrize(
    ("files", "pattern", "jobs"),
    [
        (["s/b10.tif", "s/b2.tif", "s/B1.tif"], "s/*.tif", ["s/B1.tif", "s/b2.tif", "s/b10.tif"]),
        (slices("s/slice"), "s/*.tif", ["s/*.tif"]),
        (["s/slice0damaged.tif", *slices("s/slice")], "s/*.tif", ["s/*.tif"]),
        (["s/0damaged.tif", "s/1.tif"], "s/*.tif", ["s/0damaged.tif", "s/1.tif"]),
        (["s/a.nii.gz", "s/b.nii.gz"], "s/*.nii.gz", ["s/a.nii.gz", "s/b.nii.gz"]),
        (["s/a/", "s/b/", "s/notes.txt"], "s/*", ["s/a", "s/b"]),
        (["s/a/", "s/b/"], "s/*/*.png", ["s/a/*.png", "s/b/*.png"]),
        (["s/a.mhd", "s/a.raw", "s/aa.raw"], "s/*", ["s/a.mhd", "s/aa.raw"]),
        (["s/a.img", "s/b.img"], "s/*.img", ["s/a.img", "s/b.img"]),
        (["s/a.tif", "s/b/", *slices("s/slice")], "s/*", ["s/a.tif", "s/b", "s/slice*.tif"]),
        ([*slices("s/", "npy"), *slices("s/", "png")], "s/*", slices("s/", "npy")),
        (["s/a.tif"], "s/*.tif", ["s/a.tif"]),
        (["s/a.tif"], "s/*.nii", ["s/*.nii"]),
        (["a/x.tif", "b/c/x.tif"], "**/x.tif", ["a/x.tif", "b/c/x.tif"]),
        (["a/x.tif", "b/y.tif"], "b/*.tif,a/*.tif,b/y.tif", ["b/y.tif", "a/x.tif"]),
        (["s,[1]/a.tif", "s,[1]/b.tif"], "s,[1]/*.tif", ["s,[1]/a.tif", "s,[1]/b.tif"]),
        (["s/a1.tif", "s/a2.tif", "s/a3.tif"], "s/a[13].tif", ["s/a1.tif", "s/a3.tif"]),
    ],
)
def test_each_volume_that_matches_is_a_job_and_slices_stay_one(planned, files, pattern, jobs):
    make(*files)
    assert planned("geometry=voxels", f"geometry.path={pattern}") == jobs


def test_a_job_can_read_the_slices_that_lie_among_stacks_and_is_told_what_is_left_out(
    planned, capsys
):
    make("s/a.tif", "s/notes.txt", *slices("s/slice"))
    with open_volume(planned("geometry=voxels", "geometry.path=s/*")[1]) as volume:
        assert volume.shape == (5, 12, 12)
    assert "left out s/notes.txt" in capsys.readouterr().err


def test_each_plane_picture_is_a_specimen_also_if_a_settings_file_has_the_pattern(planned):
    make("s/1.png", "s/2.png")
    Path("mine.yaml").write_text("geometry: {path: s/*.png}")
    assert planned("geometry=real", "geometry.path=s/*.png") == ["s/1.png", "s/2.png"]
    assert planned("-cn", "mine.yaml") == ["s/1.png", "s/2.png"]


@pytest.mark.parametrize(
    ("geometry", "path", "message"),
    [
        ("voxels", "s/*.tif", "s/*.tif matches 2 specimens (s/a.tif, s/b.tif): name one, or"),
        ("real", "s/*.tif", "solve each with -m 'geometry.path=s/*.tif'"),
        ("voxels", "s", "-m 'geometry.path=s/*' solves each of its 2 specimens"),
    ],
)
def test_a_single_run_of_several_specimens_is_told_to_sweep(cli, geometry, path, message):
    make("s/a.tif", "s/b.tif")
    done = cli(f"geometry={geometry}", f"geometry.path={path}", "tracking=false")
    assert done.returncode == 1 and message in done.stderr and done.stderr.count("\n") == 1


def rows():
    return list(csv.DictReader(Path("out/specimens.csv").read_text("utf-8-sig").splitlines()))


def test_specimens_give_one_table_and_one_law_and_a_damaged_one_says_why(cli, monkeypatch):
    monkeypatch.setattr("foamexp.voxels.segmentation.pictures.save_png", lambda _, p, c: p.touch())
    monkeypatch.setattr(gallery, "picture_plates", lambda *_, **__: [])
    names = ["=0damaged.tif", "a 1, [x].tif", "a 2='b\".tif", "a 10 ${x}.tif"]
    make(names[0])
    for name, thickness in zip(names[1:], (3, 6, 9), strict=True):
        tifffile.imwrite(name, walls(thickness))
    platens = "bc=platens", "bc.platens.ends=sliding", "axes=[z]", "report=false"
    done = cli("-m", *SCAN, *platens, "geometry.path=*.tif", *QUIET)
    assert done.returncode == 1 and done.stderr.count("error: ") == 1
    *_, failed, first, _, _, exponent = done.stdout.partition("\n\nTable: ")[0].splitlines()
    assert failed.split() == [names[0], "failed"] and first.startswith(names[1])
    assert exponent.split()[:2] == ["exponent", "1.00"]

    failed, *solved = written = rows()
    assert failed["geometry.path"] == f"'{names[0]}" and failed["E_z [Pa]"] == ""
    assert "cannot read the volume" in failed["failure"]
    assert [row["geometry.path"] for row in solved] == names[1:]
    for row, share in zip(solved, (0.25, 0.5, 0.75), strict=True):
        assert float(row["relative_density"]) == pytest.approx(share)
        assert float(row["E_z [Pa]"]) == pytest.approx(70e9 * share, rel=1e-3)
        assert (row["segmentation"], row["failure"]) == ("as in the file, light walls", "")

    Path("out/specimens.csv").unlink()
    monkeypatch.setattr("sys.argv", ["report", "out"])
    rebuilding.main()
    page = html.unescape(Path("out/report.html").read_text("utf-8"))
    assert rows() == written and f"Failed: {failed['failure']}" in page
    assert page.index(names[3]) < page.index("density.png") < page.index("<td>1.00 ± ")


def test_a_second_key_gives_a_row_for_each_pair(cli, cases):
    for folder in "ab":
        Path(folder).mkdir()
        shutil.copy(cases / "bowed_walls.csv", f"{folder}/foam.csv")
    swept = "material.young=1e9,-1", "geometry.path=*/foam.csv", "bc=kubc", "report=false"
    done = cli("-m", "geometry=real", *swept, *QUIET)
    assert "1000000000.0, b/foam.csv" in done.stdout
    assert [(row["geometry.path"], bool(row["failure"])) for row in rows()] == [
        ("a/foam.csv", False),
        ("b/foam.csv", False),
        ("a/foam.csv", True),
        ("b/foam.csv", True),
    ]
    assert rows()[0]["remarks"] != "" and rows()[0]["K [Pa]"] + rows()[0]["K_low [Pa]"] != ""
    assert xr.load_dataset("out/results.nc")["job_failure"].dims[0] == "material.young"
