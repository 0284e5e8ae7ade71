import numpy as np
import pytest

from foamexp.core.model import Task
from foamexp.frames.equilibrium import solve_frame
from foamexp.frames.generators.lattices import lattice
from foamexp.frames.model import frame_traits
from foamexp.io.folder import RESULTS, Folder
from foamexp.mechanics.conditions import Periodic
from foamexp.mechanics.material import Material
from foamexp.report import gallery, page
from foamexp.report.sheets import sheets
from foamexp.report.terminal import print_summary
from foamexp.report.trend_plots import density
from foamexp.report.trends import trends
from foamexp.report.wording.density import laws
from foamexp.results.cases import cases
from foamexp.results.merging import merge
from foamexp.results.statistics import with_statistics
from tests.solving import collected, record

FRACTIONS = (0.1, 0.02, 0.05)
PERIODIC = {"periodic": "periodic estimate"}
ISOTROPIC = np.array([[3.0, 1, 0], [1, 3, 0], [0, 0, 1]])


def sweep(moduli, fractions=FRACTIONS, key="section.fraction", roles=PERIODIC, source="Voronoi"):
    """Plane foams. Each of the `moduli` gives the realizations' G from the solid fraction."""
    parts = []
    for name, modulus in moduli.items():
        for fraction in fractions:
            values = np.atleast_1d(modulus(fraction))
            tasks = [Task(2, k) for k in range(len(values))]
            measures = {"area": 4, "beam_length": 8, "depth": fraction / 2}
            records = [
                record(task, bc, 1e9 * value * ISOTROPIC, **measures)
                for task, value in zip(tasks, values, strict=True)
                for bc in roles
            ]
            settings = {"name": name, key: str(fraction)}
            parts.append((settings, ".", collected(records, roles, is_random=source != "Lattice")))
    axes = {"name": {name: name for name in moduli}, key: {str(f): f for f in fractions}}
    return with_statistics(merge(parts, axes), 0.05)


def test_each_setting_gets_its_exponent_in_the_terminal_and_the_figure(capsys):
    luck = np.array([0.7, 1, 1.3])  # which moves a foam's whole line, and not its slope
    results = sweep({"$a$": lambda f: luck * f**3, "b": lambda f: luck * f})
    print_summary(results)
    text = capsys.readouterr().out
    assert (
        "name=$a$: E grows as the solid fraction to the power 3.00 ± 0.01, from 2 to 10 %" in text
    )
    assert "name=b: E grows as the solid fraction to the power 1.00 ± 0.01" in text
    found = laws(cases(results))
    np.testing.assert_allclose(found[1].fitted, 2.5e9 * np.sort(FRACTIONS))
    np.testing.assert_allclose(found[1].intervals / found[1].values, 4.303 * 0.3 / 3**0.5, 1e-3)
    figure = density(trends(sheets(results)), ["name=$a$", "name=b"])
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("log", "log")
    label = figure.legends[0].get_texts()[0]
    assert label.get_text() == "name=$a$"
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == "n = 3.00 ± 0.01"
    assert not label.get_parse_math()


def test_interval_is_students_for_the_slopes_of_the_realizations():
    slopes = 2 + 0.01 * np.array([-1, 0, 1])
    (law,) = laws(cases(sweep({"a": lambda f: (f / 0.05) ** slopes})))
    assert law.scatter == pytest.approx(4.303 * 0.01 / 3**0.5, rel=0.01)


def test_interval_of_a_bent_curve_covers_its_slope_at_both_ends():
    (law,) = laws(cases(sweep({"a": lambda f: f + 10 * f**2}, source="Lattice")))
    ends = 1 + 10 * law.fractions[[0, -1]] / (1 + 10 * law.fractions[[0, -1]])
    assert 1 < law.uncertainty / np.abs(ends - law.exponent).max() < 1.5
    exponent, width = map(float, law.power.split(" ± "))
    assert (np.abs(ends - exponent) <= width).all()


@pytest.mark.parametrize(
    ("modulus", "fractions", "need"),
    [
        (lambda f: f**2, FRACTIONS, "two independent realizations"),
        (lambda f: [f**2, 1.1 * f**2], FRACTIONS[:2], "three solid fractions"),
    ],
)
def test_too_few_data_give_an_exponent_with_no_interval(modulus, fractions, need):
    (law,) = laws(cases(sweep({"a": modulus}, fractions)))
    assert law.power == "2.00"
    assert law.sentence.endswith(f"An interval takes {need}.")


def test_bounds_alone_give_a_line_each_that_says_so():
    roles = {"kubc": "upper bound", "mkbc": "lower bound"}
    upper, lower = laws(cases(sweep({"a": lambda f: f}, roles=roles)))
    assert (upper.basis, lower.basis) == ("kubc, upper bound, size 2", "mkbc, lower bound, size 2")
    assert "the bound's exponent" in upper.sentence


def test_a_key_that_changes_the_shape_gives_no_exponent():
    assert not laws(cases(sweep({"a": lambda f: f}, key="geometry.spacing")))


def test_bcc_lattice_stretches_on_average_and_is_said_to_bend_along_its_axes():
    parts, depths = [], {"0.01": 0.01, "0.02": 0.02, "0.03": 0.03}
    for typed, depth in depths.items():
        domain = lattice("bcc").with_depths(depth)
        measures = {"volume": 1, "solid_fraction": domain.frame.volumes.sum()}
        stiffness = solve_frame(domain, Material(), Periodic()).stiffness
        found = [record(Task(1, 0), "periodic", stiffness, **measures)]
        results = collected(found, PERIODIC, frame_traits("bcc", "BCC", domain), is_random=False)
        parts.append(({"section.depth": typed}, ".", results))
    (law,) = laws(cases(with_statistics(merge(parts, {"section.depth": depths}), 0.05)))
    assert law.exponent == pytest.approx(1, abs=0.01)
    assert law.sentence.endswith("2.00 along x, 2.00 along y and 2.00 along z.")


def test_report_leads_with_the_exponent_and_its_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "curve_plates", lambda *_: [])  # the others are slow to draw
    sweep({"<a>": lambda f: [f**2, 2 * f**2]}).to_netcdf(tmp_path / RESULTS)
    page.write_report(Folder(tmp_path))
    text = (tmp_path / "report.html").read_text()
    parts = 'id="specimens"', "density.png", "&gt;, periodic", "2.00 ± 0.01", "How sure"
    places = [text.index(part) for part in parts]
    assert places == sorted(places) and text.count("2.00 ± 0.01") == 1
