import html
import re
import shutil
from base64 import b64decode
from io import BytesIO

import pytest
import xarray as xr
from PIL import Image

import foamexp
from foamexp.errors import FoamError
from foamexp.io.folder import Folder
from foamexp.report.page import write_report
from foamexp.results.statistics import with_statistics

CURVES = ("moduli", "variation", "directions")
FIGURES = (*CURVES, "geometry", "deformation", "meshes")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder of a small study of the built-in tiles."""
    folder = tmp_path_factory.mktemp("report")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        settings = "size=[1,2,3] realizations=4 tracking=false executor.workers=1 hydra.run.dir=out"
        foamexp.run(settings.split())
    return folder / "out"


def test_a_run_leaves_its_figures_for_screen_and_print(run):
    page = (run / "report.html").read_text(encoding="utf-8")
    for name in FIGURES:
        assert f"{name}.png" in page and (run / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert set(re.findall(r'(?:src|href)="(\w*)', page)) == {"data"}
    assert page.count("not of a foam in space") == 1 and "is a calibration" in page


def test_the_page_is_far_smaller_than_its_pictures(run):
    pictures = sum((run / f"{name}.png").stat().st_size for name in FIGURES)
    assert (run / "report.html").stat().st_size < 0.6 * pictures


def test_a_pdf_holds_its_letters_in_a_font_that_journals_take(run):
    content = (run / "moduli.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


def test_the_page_shows_the_conclusion_first_and_every_figure_and_fetches_nothing(run):
    page = (run / "report.html").read_text(encoding="utf-8")
    figures = re.findall("<figure[ >].*?</figure>", page, re.S)
    assert len(figures) == len(FIGURES)
    for figure in figures:
        uris = re.findall('<img [^>]*src="data:image/webp;base64,([^"]*)"', figure)
        assert len(uris) == figure.count("<img") > 0
        for uri in uris:
            picture = Image.open(BytesIO(b64decode(uri)), formats=["WEBP"]).convert("L")
            darkest, lightest = picture.getextrema()
            assert picture.width > 100 and darkest < lightest
    assert not re.search(r"<script|<iframe|<object|srcset=|@import|url\(", page)
    shown = re.sub("<[^>]*>", "", page.partition("<body>")[2])
    parts = (
        "At infinite size",
        "bulk modulus",
        "On what assumptions",
        "How sure",
        "Moduli against size",
        "Results by size",
        "Configuration",
    )
    places = [shown.index(part) for part in parts]
    assert places == sorted(places)


def test_the_command_rebuilds_the_report_from_the_results_alone(run, tmp_path, python):
    shutil.copy(run / "results.nc", tmp_path)
    done = python("-m", "foamexp.report", ".")
    assert (done.returncode, done.stderr) == (0, "")
    first, again = ((each / "report.html").read_text(encoding="utf-8") for each in (run, tmp_path))
    assert again.count("<figure>") == len(CURVES)
    conclusion = re.compile('id="properties".*</section>', re.S)
    assert conclusion.search(again)[0] == conclusion.search(first)[0]


def test_a_sweep_shows_its_jobs_pictures_and_keeps_labels_as_text(run, tmp_path):
    names = [r"<script>$\nosuch$.png", "_b&c.png"]
    results = xr.load_dataset(run / "results.nc").drop_encoding().isel(size=[0], realization=[0])
    sweep = with_statistics(results.expand_dims(path=names), 0.05)
    sweep["job_folder"] = ("path", ["0", "1"])
    sweep["job_config"] = ("path", [f"geometry:\n  _target_: x.Real\n  path: '{n}'" for n in names])
    sweep.to_netcdf(tmp_path / "results.nc")
    for job, picture in (("0", "geometry.png"), ("1", "meshes.png")):
        (tmp_path / job).mkdir()
        shutil.copy(run / picture, tmp_path / job / "geometry.png")
        shutil.copy(run / "deformation.png", tmp_path / job)
    (tmp_path / "0" / "tracing.png").write_text("no picture")
    write_report(Folder(tmp_path))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and all(f">{html.escape(name)}</a>" in page for name in names)
    assert "0/geometry.png" in page and "1/geometry.png" in page
    assert page.count("/deformation.png") == 1 and "tracing.png" not in page
    assert "Too few sizes" in page


def test_what_is_no_result_is_refused(run, tmp_path, python):
    done = python("-m", "foamexp.report", "nowhere")
    assert done.returncode == 1 and re.fullmatch(
        r"error: cannot read .*results.nc: .*\n", done.stderr
    )
    for content, message in ((b"text", "damaged"), ((run / "tileset.nc").read_bytes(), "not hold")):
        (tmp_path / "results.nc").write_bytes(content)
        with pytest.raises(FoamError, match=message):
            write_report(Folder(tmp_path))


def test_the_calibration_stays_with_a_saved_set(run, study):
    small = "size=1", "realizations=1", "bc=kubc"
    assert study(f"geometry.path={run / 'tileset.nc'}", *small)["calibrated"] == 1
    assert study("geometry=lattice", *small)["calibrated"] == 0
