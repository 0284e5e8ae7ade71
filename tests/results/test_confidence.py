"""What a run says of its assumptions and of how sure it is, and what it refuses to say."""

import csv
import html
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import foamexp
from foamexp import FoamError
from foamexp.io.folder import Folder
from foamexp.plane.tracing.drawing import draw
from foamexp.plane.voronoi import random_foam
from foamexp.report.page import write_report
from foamexp.report.wording.statements import modulus, plus_minus
from foamexp.results.estimates import Specimen
from foamexp.results.limits import Estimate

LATTICE = "geometry=lattice", "size=1", "bc=periodic"
REAL = "geometry=real", "geometry.path=foam.png"
TRUE = {"K": 189e6, "G": 13.9e6}  # for a bow of 0.1, from networks of 100 and 200 cells a side


def picture(cells=13, keep=1.0):
    rng = np.random.default_rng(0)
    foam = random_foam(cells, 30, rng, rise=0.1, margin=30)
    if keep < 1:  # each wall to the right loses a beam
        beyond = foam.segments[:, 0, 0] > keep * 30 * cells
        foam = foam.select(~beyond | (np.arange(len(beyond)) % 4 != 1))
    Image.fromarray(np.uint8(255 * draw(foam, (30 * cells,) * 2, 3))).save("foam.png")


def table(segments):
    np.savetxt("a.csv", segments.reshape(-1, 4), delimiter=",", header="x1,y1,x2,y2", comments="")
    return "geometry=real", "geometry.path=a.csv"


def test_a_picture_gives_an_estimate_unasked_and_says_what_it_rests_on(study, capsys):
    picture()
    results = study(*REAL, "report=true", "hydra.run.dir=out")
    printed, page = (
        capsys.readouterr().out,
        html.unescape(Path("out/report.html").read_text("utf-8")),
    )
    assert results["bc"].values.tolist() == ["kubc", "mkbc"]
    for name, true in TRUE.items():
        assert (
            abs(results[f"{name}_limit"] - true) < results[f"{name}_limit_uncertainty"] < 0.3 * true
        )
    assert (results["specimen_uncertainty"] > 0).all()
    heads = [line.partition(":")[0] for line in printed.splitlines()[:4]]
    assert heads == ["Material", "Solid fraction", "Scale", "Cells"]
    cells = int(results["specimen_cells"])
    for text in (printed, page, results.attrs["conclusion"]):
        assert "8.6 %, assumed" in text and "cells of 3.4 mm" in text
        assert f"The specimen of {cells} cells is" in text and "geometry=voxels" in text
        assert text.count("not of a foam in space") == 1
    assert "plane-stress" not in printed and "plane-stress" in page
    assert "the luck of one specimen" in page and "Stiffness matrix (MPa): core" in page
    assert f"section.fraction={float(results['image_fraction']):.3g}" in results.attrs["notes"]

    with open("out/stiffness.csv", encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["bc"] == "core"]
    matrix = [[float(row[f"{name} [Pa]"]) for name in ("xx", "yy", "xy")] for row in rows]
    assert pytest.approx(float(results["K_limit"])) == foamexp.moduli(matrix).K

    asked = study(*REAL, "bc=core", "section.fraction=0.086", "geometry.pixel_size=1e-5")
    for name in ("K", "G", "E"):
        assert asked[name].item() == pytest.approx(results[f"{name}_limit"].item())
        whole = results[f"{name}_limit_uncertainty"].item()
        assert asked[f"{name}_uncertainty"].item() == pytest.approx(whole)
    assert asked["origin"].values.tolist() == ["assumed", "assumed", "given", "given"]
    assert "the default" not in asked.attrs["notes"]


def specimen(cells, luck, tracing=0.0):
    shares = np.outer([luck, 0, tracing], np.ones(2))
    return Specimen(
        xr.Dataset(
            {
                "specimen_cells": cells,
                "specimen_uncertainty": (("cause", "modulus"), shares),
                "specimen_stiffness": (
                    ("reading", "i", "j"),
                    [[[14, 8, 0], [8, 14, 0], [0, 0, 3]]],
                ),
            },
            {"cause": ["luck", "rim", "tracing"], "modulus": ["K", "G"], "reading": ["core"]},
        )
    )


def test_half_the_error_takes_four_times_the_cells_and_no_size_mends_a_tracing():
    assert specimen(10**6, 0.1).cells_needed(["K"], 0.05) == pytest.approx(4e6, rel=0.01)
    assert specimen(900, 0.04).cells_needed(["K"], 0.05) == 900
    assert specimen(900, 0.04, 0.06).cells_needed(["K"], 0.05) == np.inf


def test_the_interval_of_tiles_holds_that_of_their_specimen():
    assert specimen(900, 0.3, 0.4).limit("K", Estimate(12, 0)) == pytest.approx((12, 7))
    assert specimen(900, 0.3).limit("K", Estimate(10, 4)) == pytest.approx((10, 5))
    assert specimen(900, 0.3).limit("K", Estimate()) == pytest.approx((10, 3))


def test_a_square_grid_gets_moduli_by_direction_and_no_k_or_g(study, capsys):
    x, y = np.mgrid[:6, :7].reshape(2, -1)
    along = np.column_stack([x, y, x + 1, y])
    results = study(*table(np.vstack([along, along[:, [1, 0, 3, 2]]])))
    write_report(Folder(Path(results.encoding["source"]).parent))
    printed = capsys.readouterr().out
    assert "K =" not in printed and "K (MPa)" not in printed
    low, high = printed.split("bounds are E = ")[1].split(" along x")[0].split(" to ")
    assert float(low) < float(high) == pytest.approx(70e3 * 0.086 / 2, rel=0.01)
    assert "warning: K and G do not describe" in results.attrs["notes"]


def test_a_fit_with_no_positive_k_is_not_printed(study, capsys):
    bow_tie = np.array([[0, 0], [2, 1], [4, 0], [4, 3], [2, 2], [0, 3]])
    results = study(*table(np.hstack([bow_tie, np.roll(bow_tie, 1, axis=0)])))
    assert results["K"].min() < 0
    printed = capsys.readouterr().out.partition("Results:")[0]
    assert " -" not in printed and "along x" in printed and "too small for an estimate" in printed


def test_an_estimate_beyond_the_upper_fit_of_k_is_explained(study, capsys):
    results = study(*table(random_foam(14, 1.0, np.random.default_rng(0)).segments))
    assert results["K"].sel(bc="kubc").item() < results["K_limit"]
    assert "The estimate of K lies outside those bounds" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("setting", "advice"),
    [
        ("material.young=70", "material.young=70e9"),
        ("material.young=70000", "material.young=70000e6"),
        ("material.young=70e12", "stiffer than diamond"),
        ("section.fraction=0.914", "section.fraction=0.086"),
    ],
)
def test_a_likely_slip_is_named(study, setting, advice):
    (line,) = study(*LATTICE, setting).attrs["notes"].splitlines()
    assert line.startswith("warning: ") and advice in line


def test_beams_that_overfill_their_domain_are_refused(study):
    beams = random_foam(6, 1.0, np.random.default_rng(0)).segments
    for settings in (LATTICE, ("size=1",), (*table(beams), "geometry.pixel_size=1e-3")):
        with pytest.raises(FoamError, match=r"would fill .* times the area.*section\.depth"):
            study(*settings, "section=fixed", "section.depth=0.15")
    with pytest.raises(FoamError, match="would fill"):
        foamexp.stiffness(beams, "kubc", depth=1)


@pytest.mark.parametrize("geometry", ["real", "tiles", "voronoi"])
@pytest.mark.parametrize(
    ("drawing", "cause"), [({"cells": 3}, r"only \d closed"), ({"keep": 0.4}, "has lost")]
)
def test_a_tracing_that_is_no_foam_is_refused_and_left_to_look_at(study, geometry, drawing, cause):
    picture(**drawing)
    settings = (
        f"geometry={geometry}",
        "geometry.path=foam.png",
        "geometry.gap=0",
        "hydra.run.dir=out",
    )
    with pytest.raises(FoamError, match=rf"foam\.png: the tracing .*{cause}.*geometry\.insist"):
        study(*settings)
    assert Path("out/tracing.png").exists() and not Path("out/results.nc").exists()
    if geometry == "real":
        results = study(*settings, "geometry.insist=true")
        assert results["G"].min() > 0 and "may mean nothing" in results.attrs["notes"]


def test_warnings_from_after_the_solves_reach_the_results_and_the_report(study, monkeypatch):
    def fail(*_):
        raise OSError("no luck")

    monkeypatch.setattr("foamexp.plane.plots.keep_example", fail)
    monkeypatch.setattr("foamexp.study.run_store.Store", fail)
    thin = "section=fixed", "section.depth=1.5e-7"
    study(*LATTICE, *thin, "report=true", "tracking=true", "hydra.run.dir=out")
    notes, page = (
        xr.load_dataset("out/results.nc").notes,
        Path("out/report.html").read_text("utf-8"),
    )
    for text in ("unlike a foam", "a picture was not drawn", "not logged to MLflow"):
        assert notes.count(text) == page.count(text) == 1


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [(168.2, 123.4, "170 ± 120"), (12.86, 3.41, "12.9 ± 3.4"), (1447.3, 0.02, "1447.3 ± 0.1")],
)
def test_no_digit_is_given_beyond_the_second_of_the_uncertainty(value, uncertainty, text):
    assert plus_minus(value, uncertainty) == text


def test_an_interval_is_cut_off_at_what_is_possible():
    assert modulus("nu", 0.463, 0.13) == "0.46 (0.33 to 0.5)"
    assert modulus("K", 168e6, 190e6) == "170 (0 to 360)"
    assert modulus("nu", 0.446, 0.0011) == "0.4460 ± 0.0011"


@pytest.mark.parametrize("cell", ["triangular", "kagome", "square"])
def test_only_a_lattice_without_a_sixfold_axis_is_called_anisotropic(study, capsys, cell):
    notes = study("geometry=lattice", f"geometry.cell={cell}", "size=8").attrs["notes"]
    assert ("do not describe" in notes) == (cell == "square")
    assert ("as they are cut" in capsys.readouterr().out) == (cell == "square")


def test_a_default_in_a_users_file_is_given_and_one_in_a_saved_config_is_not(study):
    Path("mine.yaml").write_text("section:\n  fraction: 0.086\nmaterial:\n  poisson: 0.35\n")
    results = study("--config-dir", ".", "--config-name", "mine", *LATTICE)
    assert results["origin"].values.tolist() == ["assumed", "given", "given", "assumed"]
    Path("saved.yaml").write_text(study(*LATTICE).attrs["config"])
    assert set(study("--config-dir", ".", "--config-name", "saved")["origin"].values) == {"assumed"}


def test_tiles_of_a_specimen_with_no_core_get_no_limit(study, capsys, monkeypatch):
    monkeypatch.setattr("foamexp.plane.core_estimate.FEWEST_CELLS", 1000)
    picture(cells=9)
    results = study(
        "geometry.path=foam.png",
        "geometry.codes=2",
        "geometry.tile_length=3",
        "geometry.overlap=1",
        "geometry.budget=20",
        "size=[2,3,5]",
        "realizations=2",
    )
    assert results["K_limit"].isnull() and "too small for an estimate" in capsys.readouterr().out


def test_straightened_walls_are_not_called_the_foam(study, capsys):
    picture()
    assert "overstates K" in study("geometry=voronoi", "geometry.path=foam.png").attrs["notes"]
    assert "Best estimate for straight walls" in capsys.readouterr().out


def test_a_picture_with_no_closed_cell_shows_what_was_taken_for_walls(study):
    y, x = np.mgrid[:120, :120]
    Image.fromarray(np.hypot(x % 30 - 15, y % 30 - 15) < 5).save("foam.png")
    with pytest.raises(FoamError, match=r"foam\.png: .*no closed cell.*tracing\.png"):
        study(*REAL, "hydra.run.dir=out")
    assert Path("out/tracing.png").exists()
