"""The scan's part of the intervals, from stiffnesses that are written down and not solved."""

import csv
from dataclasses import replace
from functools import cache
from math import hypot, log

import numpy as np
import pytest

from foamexp.analyses.elasticity import YOUNG_AXES
from foamexp.core.model import Task
from foamexp.core.quantity import MODULI, Dimension, detail
from foamexp.mechanics.brick import elasticity
from foamexp.mechanics.conditions import Role
from foamexp.report import curves, tables
from foamexp.report.wording import stiffness
from foamexp.report.wording.density import laws
from foamexp.report.wording.findings import finding, leading
from foamexp.results.cases import cases
from foamexp.results.estimates import Core, mean_and_uncertainty
from foamexp.results.merging import merge
from foamexp.results.metrics import metrics
from foamexp.results.statistics import with_statistics
from foamexp.results.tables import write_summary
from foamexp.sources.voxels import TRAITS
from tests.solving import collected, record

ROLES = {
    "kubc": Role.UPPER,
    "mkbc": Role.LOWER,
    "core": Role.ESTIMATE,
    "periodic": Role.PERIODIC,
    "platens": Role.TEST,
}
FACTORS = {"kubc": 1.2, "mkbc": 0.5}
SOLID = 1.5e9 * elasticity(0.25)  # K = 1000, G = 600 and E = 1500 MPa
SHARES = detail("scan_shares", "1", "", Dimension("scan_cause", ("greys", "noise", "coarseness")))
WHOLE = Task(4, 0, whole=True)


def solved(bc, causes, own=0.04, task=WHOLE, factor=1.0, stiffness=SOLID, fraction=0.1):
    """The scan's `causes` and the core's `own` half-width, a quarter of it bias, are shares."""
    measures = {"volume": 1000 * (task.size / 4) ** 3, "cell_side": 1, "solid_fraction": fraction}
    measures |= {"core_solid_fraction": fraction, "specimen_volume": 1000 if task.whole else 1e15}
    found = record(task, bc, factor * FACTORS.get(bc, 1) * stiffness, **measures)
    values = dict(found.values)
    if bc == "platens":
        values = {key: value if key == YOUNG_AXES else np.nan for key, value in values.items()}
        values = {key: values[key] for key in (*MODULI, YOUNG_AXES)}
    parts = {"uncertainty": own, "bias": own / 4} if bc == "core" else {}
    if causes:
        parts["scan_uncertainty"], values[SHARES] = hypot(*causes), causes
    for of in (*MODULI, YOUNG_AXES):
        for part, share in parts.items():
            values[detail(f"{of.name}_{part}", of.units, "", *of.dims)] = share * values[of]
    return replace(found, values=values)


def gathered(records, **more):
    return collected(records, {r.part.bc: ROLES[r.part.bc] for r in records}, TRAITS, **more)


def case_of(*records, **more):
    return cases(with_statistics(gathered(records, **more), 0.05))[0]


@cache
def said(case):
    found = finding(case)
    return " ".join([found.headline, *found.details])


def test_the_scan_adds_to_the_cores_interval_in_quadrature():
    case = case_of(solved("core", (0.03, 0, 0)))
    assert "K = 1000 ± 50, G = 600 ± 30, E = 1500 ± 75 MPa" in leading(case)
    assert "E = 1500 ± 75 along x" in said(case) and "of the scan" not in said(case)
    assert tables.by_size(case).rows[0][1] == "1000 ± 50"
    assert tables.by_axis(case)[0].rows[0][2] == "1500 ± 75"
    assert "cover the scan, the sample's scatter" in stiffness.said(case).sureness


def test_windows_average_away_their_scatter_and_none_of_the_scans_part():
    case = case_of(*(solved("core", (0.12, 0, 0), 0.08, Task(4, k)) for k in range(4)))
    assert mean_and_uncertainty(Core.of(case).at, "K")[1] == pytest.approx(0.13e9, rel=1e-4)


@pytest.mark.parametrize(
    ("bc", "headline"),
    [
        ("platens", "platens, E = 1500 ± 150 along x, 1500 ± 150 along y and 1500 ± 150 MPa"),
        ("periodic", "gives K = 1000 ± 100, G = 600 ± 60, E = 1500 ± 150 MPa"),
        ("kubc", "the upper bound gives K = 1200 ± 120"),
    ],
)
def test_without_a_core_the_interval_is_said_to_be_the_scans_alone(bc, headline):
    case = case_of(solved(bc, (0.06, 0, 0.08)))
    assert headline in leading(case)
    assert leading(case).endswith("(95 %, of the scan alone).")
    advice = "6.0 % from the grey levels and 8.0 % from coarse voxels, added as squares. The "
    assert said(case).count(advice + "largest part is from coarse voxels: scan the spec") == 1
    short = stiffness.said(case)
    assert "the scan alone" in short.sureness and "uncertain by up to 10 %" in short.verdict


def test_windows_between_platens_add_chance_to_the_scan():
    factors = enumerate((0.9, 1, 1.1))
    case = case_of(*(solved("platens", (0.2, 0, 0), 0, Task(4, k), f) for k, f in factors))
    width = round(1500 * hypot(0.2, 4.303 * 0.1 / 3**0.5), -1)
    assert f"E = 1500 ± {width:.0f} along x" in said(case)
    assert "(95 %, of chance and the scan)" in said(case)


@pytest.mark.parametrize("stretch", [1, 2])
def test_bounds_that_lead_say_how_far_the_scan_may_move_them(stretch):
    stiffness = np.diag([1, 1, stretch, 1, 1, 1]) @ SOLID @ np.diag([1, 1, stretch, 1, 1, 1])
    settings = ("kubc", 0.1, 1), ("mkbc", 0.2, 1), ("core", 0.1, 2)
    case = case_of(*(solved(bc, (s, 0, 0), factor=f, stiffness=stiffness) for bc, s, f in settings))
    assert ", which the scan may move by up to 20 %." in leading(case)


def test_a_wide_interval_stops_at_zero_and_not_at_a_bound_that_the_scan_moves():
    config = "material: {young: 15.0e+9, poisson: 0.25}"  # of which a tenth is just the 1500 MPa
    case = case_of(solved("platens", (1.2, 0, 0)), config=config)
    assert "E = 1500 (0 to 3300) along x" in said(case)
    assert "up to 120 %, all from the grey levels: weigh the specimen" in said(case)


@pytest.mark.parametrize(
    ("own", "causes", "verdict", "words"),
    [
        (0.03, (0, 0, 0.02), "large enough", "by up to 3.6 %. That is 3.0 % from its size and 2.0"),
        (0.03, (0.1, 0.02, 0), "not scanned well enough", "fraction. With the present scan no"),
        (0.04, (0, 0.045, 0), "not scanned well enough", "finer. With the present scan it would"),
        (0.2, (0, 0, 0.03), "too small", "from its size: take a larger specimen."),
        (0.2, (0.1, 0, 0), "neither large enough nor scanned well enough", "so also weigh the"),
    ],
)
def test_the_verdict_is_on_the_whole_interval_and_blames_what_fails(own, causes, verdict, words):
    case = case_of(solved("core", causes, own))
    text, first = said(case), stiffness.said(case)
    assert f"is {verdict} for 5 %" in text and words in text
    assert ("its size alone would do" in text) == verdict.startswith("not")
    assert first.verdict == f"{verdict} for 5 %"


def test_the_cells_needed_leave_room_for_the_scan():
    core = Core.of(case_of(solved("core", (0.03, 0, 0), 0.2)))
    assert core.cells_needed(0.05) == pytest.approx(core.without_scan().cells_needed(0.04))
    assert core.cells_needed(0.029) == np.inf


def test_the_remedy_is_none_that_was_taken_already():
    weighed = case_of(solved("platens", (0.1, 0, 0)), origins=("given",) * 4)
    binned = case_of(solved("platens", (0, 0, 0.1)), config="geometry: {bin: 2}")
    assert "all from the grey levels: scan the specimen finer." in said(weighed)
    assert "weigh" not in said(weighed) and "lower geometry.bin" in said(binned)


def test_a_solve_with_no_figure_takes_that_of_the_others():
    case = case_of(solved("core", None), solved("kubc", (0, 0.03, 0)))
    assert "K = 1000 ± 50" in leading(case) and "3.0 % from noise" in said(case)


def test_the_limit_and_its_curves_include_the_scan():
    def over_sizes(causes):
        tasks = [Task(size, k) for size in (2, 4, 8) for k in range(3)]
        factors = [1 + 1 / task.size + 0.01 * task.realization for task in tasks]
        return case_of(*map(lambda t, f: solved("kubc", causes, 0, t, f), tasks, factors))

    plain, scanned = over_sizes(None), over_sizes((0.3, 0, 0))
    for name in ("K", "G", "E", "nu"):
        value, width = plain.limit(name)
        assert scanned.limit(name) == pytest.approx((value, hypot(width, 0.3 * value)))
    mean, chance = (float(plain.results[f"K_{end}"][0, 0]) / 1e6 for end in ("mean", "ci"))
    bars = curves.moduli([scanned]).axes[0].lines[0].get_ydata()
    assert bars[1] - mean == pytest.approx(hypot(chance, 0.3 * mean))


def test_a_sweep_exports_the_whole_interval_and_the_scans_own_where_there_is_one(tmp_path):
    scans = {"scan": (0.03, 0, 0), "none": None}
    runs = {name: gathered([solved("core", s), solved("platens", s)]) for name, s in scans.items()}
    parts = [({"name": name}, ".", results) for name, results in runs.items()]
    results = with_statistics(merge(parts, {"name": {name: name for name in scans}}), 0.05)
    write_summary(results, tmp_path / "summary.csv")
    lines = (tmp_path / "summary.csv").read_text("utf-8-sig").splitlines()
    names = "K_uncertainty", "K_scan_uncertainty", "E_z_uncertainty", "E_z_scan_uncertainty"
    rows = [[float(row[f"{n} [Pa]"] or 0) / 1e6 for n in names] for row in csv.DictReader(lines)]
    expected = [[50, 30, 75, 45], [0, 0, 45, 45], [40, 0, 60, 0], [0, 0, 0, 0]]
    np.testing.assert_allclose(rows, expected)
    logged = {(c.index["name"], m.bc, m.name): m.value / 1e6 for c, m in metrics(results)}
    rows = [
        [logged.get((k, bc, n), 0) for n in names] for k in (0, 1) for bc in ("core", "platens")
    ]
    np.testing.assert_allclose(rows, expected)
    assert said(cases(results)[1]) == said(cases(with_statistics(runs["none"], 0.05))[0])


def test_the_exponent_of_a_density_sweep_allows_for_the_scan():
    key, fractions = "geometry.fraction", (0.1, 0.2, 0.4)
    runs = [gathered([solved("platens", (0, 0.1, 0), factor=f**2, fraction=f)]) for f in fractions]
    parts = [({key: str(f)}, ".", run) for f, run in zip(fractions, runs, strict=True)]
    results = with_statistics(merge(parts, {key: {str(f): f for f in fractions}}), 0.05)
    (law,) = laws(cases(results))
    np.testing.assert_allclose(law.intervals, 0.1 * law.values)
    assert law.scatter == pytest.approx(-log(0.9) / log(2))
