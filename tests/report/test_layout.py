"""Reports in a real browser: what their first screen shows, and that they say each thing once."""

import re
import shutil
from collections import Counter
from math import nan
from pathlib import Path

import numpy as np
import pytest
import tifffile

import foamexp
from foamexp.io.folder import REPORT, RESULTS, Folder
from foamexp.report import gallery, sheets
from foamexp.report.page import write_report
from foamexp.report.topics import Topic
from foamexp.report.wording.said import Said
from foamexp.results.best import Interval
from foamexp.results.dataset import read_results
from foamexp.results.merging import merge, with_failures
from foamexp.results.properties import Property
from foamexp.results.statistics import with_statistics
from foamexp.voxels.model import SpaceModel
from tests.report.browser import chromium, laid_out

STORED = Path(__file__).parents[1] / "stored"
SCREENS = {"laptop": (1280, 800), "low laptop": (1366, 650), "phone": (390, 844)}
COUNTS = {"plane": 3, "frame": 4, "voxels": 3, "twenty": 21}  # of the leading properties
PAGES = [*COUNTS, "sweep"]
QUERIES = ["#portrait img", ".property", "#warnings", "#assumptions li", "#specimens tbody tr"]
every_screen = pytest.mark.parametrize("screen", SCREENS)


def topic(title, *properties):
    basis = f"The {title.lower()} of the whole specimen (95 %)"
    details = ["This limit holds for every topic.", f"This one holds for the {title.lower()}."]
    sureness = "The 95 % intervals cover the scan."
    warning = "this warning is long enough to take two lines on the screen of a phone"
    return Topic(
        title, ("K",), lambda _: Said([], basis, list(properties), "", details, sureness, warning)
    )


def along(name, unit, interval):
    return [Property(f"{name}_{axis}", f"{name} along {axis}", unit, interval) for axis in "xyz"]


MANY = (
    topic("Strength", *along("strength", "Pa", Interval(2.9e6, 2.1e6, 3.7e6))),
    topic("Buckling", *along("buckling", "Pa", Interval(nan, 2.1e7, 3.7e7))),
    topic("Conduction", *along("conductivity", "W/(m K)", Interval(12.3, 9.1, 17.8))),
    topic(
        "Shape",
        Property("thickness", "wall thickness", "m", Interval(187e-6, 171e-6, 203e-6), "Tb.Th"),
        Property("pore_size", "pore size", "m", Interval(1.2e-3, 1.1e-3, 1.4e-3), "Tb.Sp"),
        Property("cell_size", "cell size", "voxel", Interval(14.25)),
        Property("surface", "surface per volume", "1/m", Interval(2345.0), "BS/TV"),
        Property("closed", "closed share of the pores", "1", Interval(0.0)),
        Property("connectivity", "connectivity density", "1/m3", Interval(3.4e9), "Conn.D"),
        Property("anisotropy", "degree of anisotropy", "1", Interval(1.52), "DA"),
        Property("angle", "angle to the stiffest direction", "degrees", Interval(12.0)),
    ),
)


@pytest.fixture(scope="module")
def pages(tmp_path_factory, cases):
    """What the browser found, by the page's name and the screen's."""
    chromium()
    folder = tmp_path_factory.mktemp("layout")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        quick = ["tracking=false", "executor.workers=1"]
        thin = ["geometry=voronoi", "size=2", "realizations=2", "section.fraction=0.0005"]
        foamexp.run([*quick, *thin, "hydra.run.dir=plane"])
        patch.setattr(gallery, "curve_plates", lambda *_: [])  # they are slow to draw
        patch.setattr(SpaceModel, "sketch", lambda *_: None)  # as if nothing elastic were solved
        foamexp.run([*quick, "geometry=lattice3d", "geometry.cells=open", "hydra.run.dir=frame"])
        tifffile.imwrite("scan.tif", tifffile.imread(cases / "voxels.tif")[:20, :20, :20])
        scan = "geometry=voxels", "geometry.path=scan.tif", "geometry.crop=[0,0,0,0,0,0]"
        foamexp.run([*quick, *scan, "bc=platens", "hydra.run.dir=voxels"])
        assert Path("frame/solid.png").exists() and not Path("frame/energy.png").exists()
        shutil.copytree(STORED / "version2" / "volume", "twenty")
        shutil.copy("voxels/solid.png", "twenty")
        patch.setattr(sheets, "TOPICS", MANY)
        write_report(Folder(folder / "twenty"))
        names = [f"scans/specimen {k}.tif" for k in range(10)]
        own = read_results(folder / "twenty" / RESULTS)
        parts = [({"geometry.path": name}, "0", own) for name in names[1:]]
        sweep = merge(parts, {"geometry.path": {name: name for name in names}})
        shutil.copytree("twenty", "sweep/0")
        sweep = with_failures(sweep, {(0,): ["it is damaged"]})
        with_statistics(sweep, 0.05).to_netcdf(folder / "sweep" / RESULTS)
        write_report(Folder(folder / "sweep"))
    keys = [(name, screen) for name in PAGES for screen in SCREENS]
    views = [(folder / name / REPORT, *SCREENS[screen]) for name, screen in keys]
    return dict(zip(keys, laid_out(views, QUERIES, folder), strict=True))


def unseen(boxes, screen):
    width, height = SCREENS[screen]
    return [
        box
        for box in boxes
        if not (
            0 <= box["left"] < box["right"] <= width and 0 <= box["top"] < box["bottom"] <= height
        )
    ]


@every_screen
@pytest.mark.parametrize("name", COUNTS)
def test_the_first_screen_has_the_specimen_each_property_and_the_warnings(pages, name, screen):
    boxes = pages[name, screen]["boxes"]
    (picture,), properties = boxes["#portrait img"], boxes[".property"]
    assert picture["bottom"] - picture["top"] > 100 and len(properties) == COUNTS[name]
    assert unseen([picture, *properties, *boxes["#warnings"]], screen) == []
    assert boxes["#warnings"] or name not in ("plane", "twenty")


@pytest.mark.parametrize("screen", ["laptop", "low laptop"])
@pytest.mark.parametrize("name", COUNTS)
def test_a_laptop_also_shows_the_material_that_was_assumed(pages, name, screen):
    first = pages[name, screen]["boxes"]["#assumptions li"][0]
    assert "70 GPa, assumed" in first["text"] and unseen([first], screen) == []


def test_a_property_is_in_its_usual_unit_with_whatever_interval_it_has(pages):
    shown = [
        " ".join(box["text"].split()) for box in pages["twenty", "phone"]["boxes"][".property"]
    ]
    for text in (
        "strength along x 2.90 ± 0.80 MPa",
        "buckling along y 21.0 to 37.0 MPa",
        "conductivity along z 12.3 (9.1 to 17.8) W/(m K)",
        "wall thickness Tb.Th 187 ± 16 µm",
        "pore size Tb.Sp 1.2 (1.1 to 1.4) mm",
        "cell size 14.25 voxels",
        "surface per volume BS/TV 2.345 1/mm",
        "connectivity density Conn.D 3.400 1/mm³",
    ):
        assert text in shown


@every_screen
def test_the_first_screen_of_a_sweep_has_a_row_for_each_of_ten_specimens(pages, screen):
    rows = pages["sweep", screen]["boxes"]["#specimens tbody tr"]
    assert [re.search(r"specimen (\d)", row["text"])[1] for row in rows] == list("0123456789")
    assert "it is damaged" in rows[0]["text"] and rows[-1]["bottom"] <= SCREENS[screen][1]


@every_screen
@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_no_wider_than_its_screen_and_its_images_load(pages, name, screen):
    page = pages[name, screen]
    assert page["width"] <= SCREENS[screen][0] and np.min(page["images"]) > 0


@pytest.mark.parametrize("name", PAGES)
def test_no_sentence_is_said_twice(pages, name):
    page = pages[name, "laptop"]
    for own in page["cases"] or [[]]:
        texts = filter(None, [*page["prose"], *own])
        counts = Counter(each.strip(". ") for text in texts for each in text.split(". "))
        assert len(counts) > 15 and [each for each, count in counts.items() if count > 1] == []
