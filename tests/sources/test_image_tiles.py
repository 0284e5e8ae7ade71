import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from skimage.morphology import skeletonize

import foamexp
from foamexp import FoamError
from foamexp.plane.domain import CELL_SIDE
from foamexp.plane.tracing.drawing import draw
from foamexp.plane.voronoi import random_foam
from foamexp.tiles.storage import read_tiles

CELLS, CELL, WIDTH = 16, 24, 3.0
SMALL = ["size=3", "realizations=2", "bc=kubc"]
KEYS = ["geometry.codes=2", "geometry.budget=10"]
IMAGE = ["geometry.path=foam.png", *KEYS]
FILES = {"tileset.nc", "tracing.png", "tiles.png", "tiling.png", "statistics.png"}


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    folder = tmp_path_factory.mktemp("images")
    foam = random_foam(CELLS, CELL, np.random.default_rng(0), rise=0.08, margin=CELL)
    image = draw(foam, (CELLS * CELL, CELLS * CELL), WIDTH)
    Image.fromarray(np.uint8(255 * image)).save(folder / "foam.png")
    Image.fromarray(skeletonize(image > 0.5)).save(folder / "skeleton.png")
    return folder


@pytest.fixture(scope="module")
def first_run(images, tmp_path_factory):
    """A working folder in which foam.png has been compressed, into out/."""
    folder = shutil.copytree(images, tmp_path_factory.mktemp("first"), dirs_exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        foamexp.run([*IMAGE, *SMALL, "tracking=false", "executor.workers=1", "hydra.run.dir=out"])
    return folder


@pytest.fixture
def first(first_run, tmp_path, monkeypatch):
    """The results of the first run, with its files in the working folder."""
    shutil.copytree(first_run, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return xr.load_dataset("out/results.nc")


def forbid(monkeypatch, target):
    monkeypatch.setattr(target, lambda *_: pytest.fail(f"{target} ran"))


def test_run_leaves_the_set_its_pictures_and_what_made_it(first):
    assert {file.name for file in Path("out").iterdir()} >= FILES
    tiles = xr.load_dataset("out/tileset.nc")
    assert tiles.sizes["tile"] == 8 and json.loads(tiles.settings)["budget"] == 10
    assert tiles.source == "foam.png"
    assert tiles.source_sha256 == hashlib.sha256(Path("foam.png").read_bytes()).hexdigest()
    assert tiles["pixel_size"] == pytest.approx(CELL_SIDE / CELL, rel=0.05)
    assert tiles["cells_per_area"].sel(medium="specimen") == pytest.approx(CELL_SIDE**-2, rel=0.1)


def test_saved_set_gives_identical_results_and_its_closeness(study, first, capsys):
    again = study("geometry.path=out/tileset.nc", *SMALL)  # which takes no geometry.pixel_size
    xr.testing.assert_equal(again.drop_vars("traits"), first.drop_vars("traits"))
    printed = capsys.readouterr().err
    assert "wall length per area" in printed and "when it was made: took the walls" in printed


def test_generated_set_is_saved_too_and_has_no_depths(study):
    generated = study(*SMALL, "hydra.run.dir=out")
    xr.testing.assert_equal(study("geometry.path=out/tileset.nc", *SMALL), generated)
    with pytest.raises(FoamError, match=r"section=measured .* came from no image"):
        study("geometry.path=out/tileset.nc", "section=measured")
    with pytest.raises(FoamError, match=r"results\.nc: it is another kind of netCDF file"):
        study("geometry.path=out/results.nc")


def test_same_bytes_are_not_traced_again(study, first, monkeypatch, capsys):
    forbid(monkeypatch, "foamexp.plane.tracing.specimen.Specimen.of")
    shutil.copy("foam.png", "copy.png")
    again = study("geometry.path=copy.png", *KEYS, *SMALL, "hydra.run.dir=again")
    xr.testing.assert_equal(again, first)
    assert "Reusing the tiles" in capsys.readouterr().err
    assert {file.name for file in Path("again").iterdir()} >= FILES
    assert xr.load_dataset("again/tileset.nc").source == "copy.png"


def test_seed_section_and_pixel_size_share_one_set(study, first, monkeypatch):
    forbid(monkeypatch, "foamexp.plane.tracing.specimen.Specimen.of")
    results = study(*IMAGE, *SMALL, "seed=1", "section=measured", "geometry.pixel_size=1e-6")
    np.testing.assert_allclose(results["depth"], WIDTH * 1e-6, rtol=0.03)


def test_a_reused_set_gives_the_specimens_section_without_tracing(study, first, monkeypatch):
    scale = "geometry.pixel_size=1e-6"
    real = study("geometry=real", "geometry.path=foam.png", scale, "bc=kubc")
    forbid(monkeypatch, "foamexp.plane.tracing.specimen.Specimen.of")
    tiled = study(*IMAGE, *SMALL, scale, "section=specimen")
    np.testing.assert_allclose(tiled["depth"], real["depth"].item(), rtol=1e-12)


@pytest.mark.parametrize("change", ["setting", "image", "damaged cache"])
def test_stale_or_damaged_entry_is_not_reused(study, first, monkeypatch, change):
    def refuse(*_):
        raise FoamError("made afresh")

    monkeypatch.setattr("foamexp.tiles.compression.design.compress", refuse)
    if change != "setting":  # which keeps the tracing
        monkeypatch.setattr("foamexp.plane.tracing.specimen.Specimen.of", refuse)
    if change == "image":
        shutil.copy("skeleton.png", "foam.png")
    for file in Path("runs/cache").glob("*/made.z") if change == "damaged cache" else ():
        file.write_text("half")
    with pytest.raises(FoamError, match="made afresh"):
        study(*IMAGE, *SMALL, f"geometry.seed={int(change == 'setting')}")


def test_every_job_warns_of_a_poor_or_shrunken_set(study, first, monkeypatch, caplog):
    def compress(specimen, settings, advance, warn, hold):
        warn("fewer codes")
        made = read_tiles(Path("out/tileset.nc")).compressed
        return replace(made, measures={"volume fraction": (0.1, 0.2)})

    monkeypatch.setattr("foamexp.tiles.compression.design.compress", compress)
    for _ in range(2):
        study(*IMAGE, *SMALL, "geometry.seed=1")
    assert caplog.text.count("fewer codes") == caplog.text.count("poorly in volume fraction") == 2


@pytest.mark.parametrize("size", ["null", 2])
def test_specimen_and_its_windows_have_the_drawn_depth(study, images, size):
    path = f"geometry.path='{images / 'foam.png'}'"
    results = study(
        "geometry=real",
        path,
        "geometry.pixel_size=1e-6",
        "section=measured",
        *SMALL[1:],
        f"size={size}",
    )
    np.testing.assert_allclose(results["depth"], WIDTH * 1e-6, rtol=0.02)


@pytest.mark.parametrize("geometry", ["real", "tiles"])
def test_skeleton_is_refused_for_measured_depths_before_compressing(
    study, images, monkeypatch, geometry
):
    forbid(monkeypatch, "foamexp.tiles.compression.design.compress")
    path = f"geometry.path='{images / 'skeleton.png'}'"
    with pytest.raises(FoamError, match=r"section=measured .*skeleton\.png are too thin"):
        study(f"geometry={geometry}", path, "section=measured")
