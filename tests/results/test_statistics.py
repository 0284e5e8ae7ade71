import numpy as np
import pytest
import xarray as xr

from foamexp.core.model import Task
from foamexp.core.quantity import VOIGT
from foamexp.errors import FoamError
from foamexp.mechanics.brick import elasticity
from foamexp.report.terminal import print_summary
from foamexp.report.wording import conclusion
from foamexp.report.wording.findings import leading
from foamexp.results.cases import cases
from foamexp.results.merging import merge
from foamexp.results.statistics import with_statistics, without_statistics
from foamexp.sources.voxels import TRAITS
from tests.solving import collected, record

BULK, SHEAR = 100e6, 10e6


def made_up(sizes=(2, 5, 10, 20), count=4, scatter=0.0, specimen=np.nan):
    """KUBC adds 10.1/size of the stiffness and mKBC 1/size of the compliance, exactly."""
    a, b = BULK + 4 * SHEAR / 3, BULK - 2 * SHEAR / 3
    limit = np.array([[a, b, 0], [b, a, 0], [0, 0, SHEAR]])
    tasks = [Task(size, k) for size in sizes for k in range(count)]
    records = [
        record(
            task,
            bc,
            limit * factor * (1 + (-1) ** task.realization * scatter / task.size),
            area=task.size**2,
            specimen_area=specimen,
        )
        for task in tasks
        for bc, factor in (("kubc", 1 + 10.1 / task.size), ("mkbc", 1 / (1 + 1 / task.size)))
    ]
    return collected(records, {"kubc": "upper bound", "mkbc": "lower bound"})


def only_case(results):
    (case,) = cases(with_statistics(results, 0.05))
    return case


def test_exact_layers_give_their_limit_gap_and_sizes():
    found = with_statistics(made_up(), 0.04)
    assert float(found["K_limit"]) == pytest.approx(BULK)
    assert float(found["E_limit"]) == pytest.approx(9 * BULK * SHEAR / (3 * BULK + SHEAR))
    assert float(found["G_gap"].sel(size=10)) == pytest.approx(SHEAR * (2.01 - 1 / 1.1))
    assert found["size_for_bias"].values.tolist() == [253, 24]  # 10.1/0.04, and 1/0.04 − 1


def test_scatter_follows_the_area():
    found = with_statistics(made_up(scatter=0.3), 0.05).sel(bc="kubc")
    variation = 0.3 * np.sqrt(4 / 3)
    assert (found["K_cv"] * found["size"]).values == pytest.approx(variation)
    assert found["size_for_scatter"] == np.ceil(1.96 * variation / 0.05)


def test_statistics_are_labelled_and_come_off_again():
    plain = made_up()
    found = with_statistics(plain, 0.05)
    numbers = set(found) - set(plain) - {"best_standing"}
    assert all({"units", "long_name"} <= set(found[name].attrs) for name in numbers)
    xr.testing.assert_identical(without_statistics(found), plain)
    xr.testing.assert_identical(with_statistics(found, 0.05), found)
    with pytest.raises(FoamError, match="tolerance must lie between 0 and 1"):
        with_statistics(plain, 5)


@pytest.mark.filterwarnings("error")
def test_each_case_of_a_sweep_has_the_statistics_of_its_own_run(capsys):
    runs = {
        "[b]a": made_up(scatter=0.1),
        "b": made_up((1, 5), 1),
        "failed": made_up().isel(size=[]),
    }
    sweep = xr.concat([run.expand_dims(name=[n]) for n, run in runs.items()], "name", join="outer")
    found = with_statistics(sweep, 0.05)
    for case in cases(found):
        alone = with_statistics(runs[case.results["name"].item()], 0.05)
        for name in set(found) - set(sweep) - {"best_standing"}:
            np.testing.assert_allclose(case.results[name], alone[name])
    assert found["K_mean"].sel(name="failed").isnull().all()
    print_summary(found)
    shown = capsys.readouterr().out
    assert "name=[b]a" in shown and "At infinite size" in shown and "Too few sizes" in shown


def test_a_swept_tolerance_is_that_of_each_case():
    found = with_statistics(made_up().expand_dims(tolerance=[0.04, 0.2]), 0.04)
    assert found["size_for_bias"].sel(bc="kubc").values.tolist() == [253, 51]


def test_the_conclusion_says_what_is_extrapolated_and_what_cannot_be_told():
    needs = conclusion.size_needed(only_case(made_up()))
    assert "size 202 (extrapolated) under kubc, size 19 under mkbc" in needs
    few = only_case(made_up((2, 5, 10), 1))
    assert "Too few data" in conclusion.size_needed(few) and "Too few" in conclusion.scatter(few)
    assert "At size 10 the bounds are K = 90.9 to 201" in leading(few)
    assert "no positive plane-stress K" in conclusion.plane_stress(few)


def test_windows_are_less_sure_than_independent_realizations():
    apart, windows = (only_case(made_up(scatter=0.1, specimen=a)) for a in (np.nan, 25**2))
    assert windows.results["K_limit_uncertainty"] > apart.results["K_limit_uncertainty"]
    assert windows.results["K_ci"].sel(size=20).isnull().all()
    assert "the 4 of size 20 count as 1.1" in conclusion.overlap(windows)
    assert not conclusion.overlap(apart)


def test_a_condition_is_known_by_its_role_and_not_by_its_name():
    usual = with_statistics(made_up(scatter=0.1), 0.05)
    swapped = with_statistics(made_up(scatter=0.1).assign_coords(bc=["mkbc", "kubc"]), 0.05)
    xr.testing.assert_equal(swapped.assign_coords(bc=usual["bc"]), usual)
    assert conclusion.gap(*cases(swapped)) == conclusion.gap(*cases(usual))


def in_space(plane):
    """The same moduli on cubes, with six components."""
    space = plane.rename(area="volume", specimen_area="specimen_volume")
    space = space.assign(volume=space["volume"] ** 1.5, traits=TRAITS.as_text())
    space = space.reindex(i=list(VOIGT[3]), j=list(VOIGT[3]), fill_value=0)
    space["stiffness"].values[:] = space["E"].values[..., None, None] * elasticity(0.25)
    return space.assign(E_axes=space["E"].expand_dims({"axis": list("xyz")}, -1))


def test_a_sweep_of_plane_and_space_takes_each_dimension_from_its_data():
    plane = made_up(scatter=0.3)
    parts = [({"kind": "a"}, "0", plane), ({"kind": "b"}, "1", in_space(plane))]
    merged = with_statistics(merge(parts, {"kind": {"a": "a", "b": "b"}}), 0.05)
    assert merged["i"].values.tolist() == list(VOIGT[3])
    flat, solid = cases(merged)
    assert (flat.dimension, solid.dimension) == (2, 3)
    np.testing.assert_array_equal(flat.results["stiffness"], plane["stiffness"])
    for name in ("K_limit", "size_for_bias"):  # a boundary layer fades with the side in both
        np.testing.assert_allclose(flat.results[name], only_case(plane).results[name])
        np.testing.assert_allclose(solid.results[name], flat.results[name], rtol=5e-3)
    # These variations fall as 1/size, which in space is slower than the 1/√volume that is assumed.
    pooled = np.mean([(0.3**2 * 4 / 3) * size for size in (2, 5, 10, 20)])
    expected = np.ceil((pooled * (1.96 / 0.05) ** 2) ** (1 / 3))
    assert (solid.results["size_for_scatter"] == expected).all()


def test_a_size_that_cannot_be_told_is_said_to_be_so(study):
    results = study("geometry=voronoi", "size=[1,2,3]")
    assert results["size_for_bias"].isnull().all() and results["K_limit"].notnull()
    assert "Too few data to tell what size is enough" in results.attrs["conclusion"]
