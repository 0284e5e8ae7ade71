"""X_best and the conclusion, from stiffnesses that are written down and not solved."""

import csv
from dataclasses import replace
from math import exp, hypot, log
from pathlib import Path

import numpy as np
import pytest

from foamexp.analyses.elasticity import ENTRY, YOUNG_AXES
from foamexp.core.model import Task
from foamexp.core.quantity import MODULI, detail
from foamexp.mechanics.brick import elasticity
from foamexp.mechanics.conditions import Role
from foamexp.report import tables
from foamexp.report.wording import stiffness
from foamexp.report.wording.density import laws
from foamexp.report.wording.findings import finding, leading
from foamexp.results.best import sample
from foamexp.results.cases import cases
from foamexp.results.dataset import read_results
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
    "mixed": Role.MIRRORED,
    "periodic": Role.PERIODIC,
    "platens": Role.TEST,
}
SOLID = 1.5e9 * elasticity(0.25)  # K = 1000, G = 600 and E = 1500 MPa
WHOLE = Task(4, 0, whole=True)


def solved(bc, stiffness=SOLID, scatter=0.1, scan=0.0, task=WHOLE, fraction=0.1, upper=None):
    """A cube of 10 cells a side."""
    measures = {"volume": 1000, "cell_side": 1, "specimen_volume": 1000 if task.whole else 1e15}
    measures |= {"solid_fraction": fraction, "core_solid_fraction": fraction}
    found = record(task, bc, stiffness, **measures)
    values = dict(found.values)
    shares = {"{}_scan_uncertainty": scan} if scan else {}
    if bc == "core":
        shares |= {"{}_uncertainty": scatter, "{}_bias": 0, "core_{}_upper": upper or np.nan}
    for of in (*MODULI, YOUNG_AXES):
        for name, share in shares.items():
            values[detail(name.format(of.name), of.units, "", *of.dims)] = share * values[of]
    if bc == "mixed":
        values[detail("mixed_scatter", "1", "", ENTRY)] = np.full(6, scatter)
        values[detail("mixed_obliquity", "1", "", ENTRY)] = np.zeros(6)
    return replace(found, values=values)


def gathered(*records, **more):
    return collected(records, {r.part.bc: ROLES[r.part.bc] for r in records}, TRAITS, **more)


def case_of(*records, **more):
    return cases(with_statistics(gathered(*records, **more), 0.05))[0]


def stored(case, name):
    return np.array([case.results[f"{name}_best{end}"] for end in ("", "_low", "_high")]) / 1e6


def test_the_best_estimate_is_a_weighted_mean_of_logarithms_and_so_is_its_interval():
    core = solved("core", 2 * SOLID, 0.8, upper=exp(0.6))  # whose weight is 1/(0.8² + 0.6²)
    case = case_of(solved("mixed", scan=0.2), core)
    width = hypot(0.1 + 0.15 * (0.6 + log(2) / 2), log(1.2))
    expected = 2**0.5 * np.exp([0, -width, width])
    np.testing.assert_allclose(stored(case, "G"), 600 * expected, rtol=1e-6)
    np.testing.assert_allclose(stored(case, "E_axes").T, [1500 * expected] * 3, rtol=1e-6)
    assert "(mixed and core, 95 %): K = 1410 (1040 to 1910), G = 850 (630 to 1150)" in leading(case)
    assert tables.by_size(case).rows[-1][:2] == ["best estimate", "1410 (1040 to 1910)"]
    assert tables.by_axis(case)[0].rows[-1][2] == "2100 (1600 to 2900)"


@pytest.mark.parametrize("core", [[], [solved("core", 1e-3 * SOLID, 300, upper=2e3)]])
def test_a_missing_or_wild_core_leaves_the_estimate_to_mixed(core):
    case = case_of(solved("kubc", 2 * SOLID), solved("mixed"), *core)
    width = 0.1 + 0.15 * log(2)
    np.testing.assert_allclose(stored(case, "K"), 1000 * np.exp([0, -width, width]), rtol=1e-3)
    assert leading(case).startswith("Best estimate") and case.results["best_standing"] == "estimate"


def test_no_estimate_exceeds_the_upper_bound():
    case = case_of(solved("mixed"), solved("core", 3 * SOLID, upper=0.5))
    assert stored(case, "K")[0] == pytest.approx(1500)


@pytest.mark.parametrize(("scatter", "verdict"), [(0.018, "large enough"), (0.0195, "too small")])
def test_large_enough_is_judged_by_the_longer_arm(scatter, verdict):
    case = case_of(solved("mixed", scatter=scatter))
    best, _, high = stored(case, "K")
    assert (high < 1.05 * best) == (verdict == "large enough")
    said = " ".join(finding(case).details)
    assert (
        f"is {verdict} for 5 %: K and G are uncertain by up to {high / best - 1:.1%}"[:-1] in said
    )
    assert verdict in stiffness.said(case).verdict


def test_the_scatter_falls_as_the_root_of_the_whole_volume_and_the_bias_as_its_side():
    cells = sample(case_of(solved("mixed", scatter=0.4))).cells_needed(0.05)
    assert 0.4 * (10 / cells) ** 1.5 + 0.3 / cells == pytest.approx(log(1.05))


@pytest.mark.parametrize("stretch", [1, 2])
def test_a_fit_stores_the_interval_of_its_picture_and_leads_by_its_anisotropy(stretch):
    scale = np.diag([1, 1, stretch, 1, 1, 1])
    foams = [
        solved("periodic", f * scale @ SOLID @ scale, task=Task(1, f - 9)) for f in (9, 10, 11)
    ]
    facts = {"cells": 50, "fraction": 0.1, "trusted": 1, "misfit": 1.0, "luck": 0.0, "angle": 0.0}
    results = gathered(*foams, repeats=True).assign({f"fit_{k}": v for k, v in facts.items()})
    results = results.assign(fit_picture=(("measure", "plane"), [[1.0]])).assign_coords(
        plane=["xy"]
    )
    (case,) = cases(with_statistics(results, 0.05))
    value, width = np.divide(case.limit("E"), 1e6)
    np.testing.assert_allclose(stored(case, "E"), [value, value - width, value + width])
    said = finding(case)
    assert ("stiffest along z" in said.headline) == ("K =" not in said.headline) == (stretch == 2)
    assert ("K =" in said.details[1]) == (stretch == 2) and "the picture's rows" in said.details[1]


def test_windows_lower_the_scatter_and_not_the_bias():
    case = case_of(*(solved("mixed", task=Task(4, k)) for k in range(4)))
    assert stored(case, "K")[2] == pytest.approx(1000 * exp(0.05 + 0.03), rel=1e-4)


def test_an_anisotropic_specimen_leads_with_its_axes_and_the_direction_that_kubc_shows():
    def fibres(*direction):
        x, y, z = np.divide(direction, np.linalg.norm(direction))
        strain = np.array([x * x, y * y, z * z, y * z, x * z, x * y])
        return SOLID + 6e9 * np.outer(strain, strain)

    mirrored = (fibres(3, 0, 4) + fibres(-3, 0, 4)) / 2
    case = case_of(solved("kubc", 1.5 * fibres(3, 0, 4)), solved("mixed", mirrored))
    said = finding(case)
    assert "K =" not in said.headline and "MPa along z" in said.headline and not said.warning
    assert "stiffest along (x, y, z) = (0.60, 0.00, 0.80), 37 degrees from z" in said.headline
    assert said.details[0].startswith("Averaged over all directions: K = ")
    assert "E along the axes is uncertain" in " ".join(said.details)
    assert "add kubc to bc" in finding(case_of(solved("mixed", mirrored))).details[0]


def test_bounds_alone_are_stored_as_the_ends_with_nothing_between():
    case = case_of(solved("kubc", 2 * SOLID), solved("mkbc"))
    np.testing.assert_allclose(stored(case, "K"), [np.nan, 1000, 2000])
    assert "K = 1000 to 2000" in leading(case) and case.results["best_standing"] == "bounds"


def test_sliding_platens_along_one_axis_say_so_and_nothing_of_the_others():
    found = solved("platens", scan=0.1)
    values = {q: v * np.nan if q in MODULI else v for q, v in found.values.items() if q.units}
    values = {
        q: v * [np.nan, np.nan, 1] if q.name[:6] == "E_axes" else v for q, v in values.items()
    }
    # A tenth of this solid is 100 MPa, which is no limit to a specimen that fills part of its box.
    config = "{bc: {platens: {ends: sliding}}, material: {young: 1.0e+9}}"
    case = case_of(replace(found, values=values), config=config)
    assert leading(case).startswith("Between sliding platens, E = 1500 ± 150 MPa along z (95 %")
    np.testing.assert_allclose(stored(case, "E_axes").T, [[np.nan] * 3] * 2 + [[1500, 1350, 1650]])
    assert tables.by_axis(case)[0].rows == [["platens", "whole", "-", "-", "1500 ± 150"]]
    assert "nan" not in " ".join([*finding(case).details, stiffness.said(case).sureness])


def test_a_sweep_has_each_cases_own_in_its_results_its_table_its_metrics_and_its_law(tmp_path):
    key, fractions = "geometry.fraction", (0.1, 0.2, 0.4)
    runs = [
        with_statistics(
            gathered(*(solved(bc, f**2 * SOLID, fraction=f) for bc in ("core", "mixed"))), 0.05
        )
        for f in fractions
    ]
    parts = [({key: str(f)}, ".", run) for f, run in zip(fractions, runs, strict=True)]
    results = with_statistics(merge(parts, {key: {str(f): f for f in fractions}}), 0.05)
    highs = [run["E_best_high"].item() for run in runs]
    np.testing.assert_allclose(results["E_best_high"], highs)
    write_summary(results, tmp_path / "summary.csv")
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text("utf-8-sig").splitlines()))
    np.testing.assert_allclose([float(row["E_z_best_high [Pa]"]) for row in rows[::2]], highs)
    logged = [metric.value for _, metric in metrics(results) if metric.name == "E_best_high"]
    np.testing.assert_allclose(logged, highs)
    (law,) = laws(cases(results))
    np.testing.assert_allclose(law.values + law.above, highs)
    assert law.exponent == pytest.approx(2) and "mixed and core" in law.basis


@pytest.mark.parametrize("file", ["version1/run", "version1/sweep", "version2/mixed"])
def test_the_figures_of_a_headline_are_those_that_are_stored(file):
    results = read_results(Path(__file__).parents[1] / "stored" / file / "results.nc")
    for case in cases(with_statistics(results, 0.05)):
        for name, text in leading(case).values.items():
            is_axis = name[:2] == "E_"
            own = stored(case, "E_axes")[:, "xyz".index(name[2])] if is_axis else stored(case, name)
            first = own[int(np.isnan(own[0]))] * (1e6 if name == "nu" else 1)
            assert float(text.split()[0]) == pytest.approx(first, rel=0.05)


def test_a_study_with_no_elasticity_says_nothing_of_moduli(study, capsys):
    np.save("block.npy", np.indices((6, 6, 6))[2] != 3)
    keys = "geometry.path=block.npy", "geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]"
    strength = "analysis=[strength]", "analysis.strength.curve=false", "axes=[z]"
    results = study("geometry=voxels", *keys, *strength, "report=true", "hydra.run.dir=out")
    assert "E_best" not in results and "not written" not in results.attrs["notes"]
    assert "K =" not in capsys.readouterr().out
    assert "bulk" not in Path("out/report.html").read_text("utf-8")
