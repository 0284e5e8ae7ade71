"""The power laws of any property, through specimens and along a swept key."""

import numpy as np
import pytest
from scipy.stats import linregress, t

from foamexp.report import sheets, trend_plots
from foamexp.report.topics import Topic
from foamexp.report.trends import NO_LAW, specimen_law, table_of_laws, trends
from foamexp.report.wording.assumptions import solid_fraction
from foamexp.report.wording.said import Said
from foamexp.results.best import Interval
from foamexp.results.properties import Property
from tests.results.test_density import sweep


def bare(values):
    return np.column_stack([values, np.nan * values, np.nan * values])


@pytest.mark.parametrize("count", [3, 5, 10])
@pytest.mark.parametrize("unevenness", [0, 1])
def test_the_exponents_interval_covers_also_if_light_specimens_scatter_more(count, unevenness):
    rng, covered = np.random.default_rng(0), []
    while len(covered) < 1000:
        fractions = np.sort(rng.uniform(0.05, 0.3, count))
        scatter = 0.2 * (0.15 / fractions) ** unevenness
        values = 1e10 * fractions**2 * np.exp(rng.normal(0, scatter))
        if law := specimen_law("", fractions, bare(values)):
            covered.append(abs(law.exponent - 2) <= law.uncertainty)
    assert 0.935 < np.mean(covered) < 0.995


def test_the_law_is_that_of_least_squares_and_no_surer_than_its_points():
    fractions = np.geomspace(0.05, 0.3, 9)
    values = fractions**2 * np.exp([0, 0, 0, 0.1, -0.3, 0.1, 0, 0, 0])
    law, line = specimen_law("", fractions, bare(values)), linregress(*np.log([fractions, values]))
    expected = line.slope, np.exp(line.intercept), t.ppf(0.975, 7) * line.stderr
    assert (law.exponent, law.factor, law.uncertainty) == pytest.approx(expected)
    wide = specimen_law("", fractions, np.outer(values, [1, 0.5, 2]))
    assert wide.uncertainty == pytest.approx(np.log(2) / (3 * np.log(fractions).std()))


@pytest.mark.parametrize("fractions", [(0.1, 0.105, 0.11, 0.115), (0.1, 0.2)])
def test_too_few_specimens_or_too_like_densities_get_points_and_no_law(fractions):
    found = trends(sheets.sheets(sweep({"a": lambda f: f}, fractions, "geometry.path")))
    assert [len(trend.lines[0].fractions) for trend in found] == [len(fractions)] * 3
    assert table_of_laws(found).rows == [] and table_of_laws(found).note == NO_LAW


@pytest.mark.parametrize("key", ["geometry.path", "section.fraction"])
def test_a_new_topic_gets_its_panels_and_laws_with_no_code_of_its_own(monkeypatch, key):
    def said(case):
        density = solid_fraction(case)
        properties = [
            Property("depth", "depth", "m", Interval(2e-3 * density**0.5)),
            Property("flux", "flux", "W/(m K)", Interval(np.nan, density, 2 * density)),
            Property("angle", "angle", "degrees", Interval(100 * density)),
            Property("share", "solid fraction", "1", Interval(1.01 * density)),
        ]
        return Said([], "", properties, "", [])

    monkeypatch.setattr(sheets, "TOPICS", (Topic("New", ("K",), said),))
    results = sweep({"a": lambda f: f**3, "b": lambda f: f}, key=key, source="Lattice")
    found = trends(sheets.sheets(results))
    assert [trend.title for trend in found[-3:]] == ["depth", "flux", "angle"]
    laws = {(row[0], row[1][:6]): row[2:4] for row in table_of_laws(found).rows}
    assert laws["depth", "name=b"] == ["0.50 ± 0.01", "2000 µm"]
    assert laws["E", "name=a"] == ["3.00 ± 0.01", "2500 MPa"]
    assert {name for name, _ in laws} == {"K", "G", "E", "depth"}
    panels = trend_plots.density(found, ["name=a", "name=b"]).axes
    assert [axes.get_yscale() for axes in panels[-3:]] == ["log", "log", "linear"]
    bars = panels[-2].collections[0].get_segments()
    np.testing.assert_allclose(bars[0], [[2, 0.02], [2, 0.04]])
