"""The page's first screen, from stiffnesses that are written down and not solved."""

import html
import re

import numpy as np
import pytest
import xarray as xr

from foamexp.core.model import Task
from foamexp.io.folder import RESULTS, Folder
from foamexp.mechanics.brick import elasticity
from foamexp.mechanics.conditions import Role
from foamexp.report import gallery
from foamexp.report.page import write_report
from foamexp.report.sayings import Once, sayings
from foamexp.report.sheets import sheets
from foamexp.report.wording import stiffness
from foamexp.report.wording.findings import finding
from foamexp.report.wording.units import unit_of
from foamexp.results.cases import cases
from foamexp.results.merging import merge
from foamexp.results.statistics import with_statistics
from foamexp.sources.voxels import TRAITS
from tests.solving import collected, record

ROLES = {"kubc": Role.UPPER, "mkbc": Role.LOWER, "core": Role.ESTIMATE, "periodic": Role.PERIODIC}
PLANE, SOLID = 1e8 * np.array([[3.0, 1, 0], [1, 3, 0], [0, 0, 1]]), 1.5e9 * elasticity(0.25)


def plane(young=70e9, **factors):
    measures = {"area": 4, "beam_length": 8, "depth": 0.05, "cells": 100}
    records = [record(Task(2, 0), bc, factor * PLANE, **measures) for bc, factor in factors.items()]
    config, origins = f"material: {{young: {young}}}", ("given", "assumed", "measured", "assumed")
    return collected(records, {bc: ROLES[bc] for bc in factors}, config=config, origins=origins)


def volume(scatter=0.02, core=SOLID, traits=None, **factors):
    values = {"K": 1e9, "G": 0.6e9, "E": 1.5e9, "nu": 0.25, "E_axes": np.full(3, 1.5e9)}
    readings = {f"{name}_bias": 0 * value for name, value in values.items()}
    readings |= {f"{name}_uncertainty": scatter * value for name, value in values.items()}
    measures = {"volume": 1000, "cell_side": 1, "specimen_volume": 1000}
    measures |= {"solid_fraction": 0.1, "core_solid_fraction": 0.1}
    task = Task(4, 0, whole=True)
    records = [record(task, bc, factor * SOLID, **measures) for bc, factor in factors.items()]
    records.append(record(task, "core", core, **measures, **readings))
    return collected(records, {bc: ROLES[bc] for bc in [*factors, "core"]}, TRAITS, **traits or {})


@pytest.fixture
def first_screen(tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "curve_plates", lambda *_: [])  # they are slow to draw

    def text_of(results):
        with_statistics(results, 0.05).to_netcdf(tmp_path / RESULTS)
        write_report(Folder(tmp_path))
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        block = re.search(r'<body>\s*<section id="summary">(.*?)</section>', page, re.S)[1]
        return " ".join(html.unescape(re.sub("<.*?>", " ", block)).split())

    return text_of


def test_bounds_come_with_why_there_is_no_interval_the_assumptions_and_warnings(first_screen):
    results = plane(kubc=2, mkbc=1).assign_attrs(notes="warning: <b> is odd\na guess")
    text = first_screen(results)
    parts = (
        "1 warning",
        "<b> is odd",
        "shear modulus G 100 to 200 MPa",
        "E = 70 GPa, given",
        "Solid fraction: 10 %, measured",
        "can be far stiffer",
        "No estimate with an interval",
        "Too few sizes",
        "a guess",
    )
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_an_anisotropic_volume_leads_with_its_axes_and_withholds_k_and_g(first_screen):
    stretch = np.diag([1, 1, 2, 1, 1, 1])
    text = first_screen(volume(0.2, stretch @ SOLID @ stretch))
    assert "along z E z 6000 ± 300 MPa" in text and "bulk modulus" not in text
    assert "too small for 5 %" in text and "stiffest along z" in text
    assert "warning" not in text


def test_a_sweep_has_a_row_for_each_case_and_says_once_what_they_share(first_screen):
    youngs = {"<a>": 70e9, "b": 2e9}
    parts = [({"name": name}, ".", plane(young, mkbc=1)) for name, young in youngs.items()]
    text = first_screen(merge(parts, {"name": {name: name for name in youngs}}))
    assert "<a> 10.0 166.7 100.0 250.0 b 10.0" in text and "Each of them: lower bound" in text
    assert text.index("E = 70 GPa, given") < text.index("E = 2 GPa, given")
    assert text.count("Solid fraction") == text.count("A lower bound alone") == 1


def distrusted():
    fit = {"fit_cells": 50, "fit_fraction": 0.1, "fit_trusted": 0, "fit_misfit": 4.0}
    results = (
        volume(traits={"repeats": True, "has_section": True}, periodic=1)
        .assign(fit)
        .assign_coords(plane=["xy"])
    )
    return results.assign(fit_picture=(("measure", "plane"), [[1.0]]))


@pytest.mark.parametrize(
    ("make", "standing", "words"),
    [
        (lambda: volume(kubc=1.2, mkbc=0.5), "estimate", "is large enough for 5 %"),
        (lambda: volume(kubc=0.9, mkbc=0.5), "bounds", "the middle is not typical"),
        (lambda: plane(kubc=1), "upper bound", "may be far softer. There is no interval"),
        (distrusted, "not to be relied on", "the fit cannot be trusted"),
    ],
)
def test_it_is_no_surer_than_the_terminals_headline(make, standing, words):
    found = cases(with_statistics(make(), 0.05))
    said, headline = stiffness.said(found[0]), finding(found[0]).headline
    assert said.standing == standing and words in " ".join([said.sureness, *said.details])
    leading = [own for own in said.properties if own.leads]
    assert len(leading) >= 3
    for own in leading:
        shown, printed = unit_of([own]).text(own), re.search(rf"\b{own.name} = ([\d.]+)", headline)
        assert float(shown.split()[0]) == pytest.approx(float(printed[1]), rel=5e-3)
        assert ("±" in shown) == (standing == "estimate")


def test_cases_whose_intervals_differ_are_named():
    runs = [volume(kubc=upper, mkbc=0.5) for upper in (1.2, 0.9, 1.3)]
    sweep = xr.concat(runs, "name").assign_coords(name=list("abc"))
    first, second = sayings(sheets(with_statistics(sweep, 0.05)), Once()).sureness
    assert first.startswith("For a; c: The 95 %") and second.startswith("For b: No estimate")
