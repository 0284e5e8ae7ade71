"""Whole studies of grey scans: their moduli, what the scan leaves uncertain, and what is shown."""

import numpy as np
import pytest
import tifffile

import foamexp
from foamexp.solvers.multigrid.solver import Multigrid
from tests.voxels.restoration.scans import seen, solid

WHOLE = "geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]"
STRUTS = solid("open", 0.1)


@pytest.fixture
def volume(study, tmp_path):
    def run(array, *overrides):
        np.save(tmp_path / "scan.npy", array)
        return study("geometry=voxels", "geometry.path=scan.npy", *WHOLE, *overrides).squeeze()

    return run


def young(solid):
    return foamexp.voxel_stiffness(solid, "platens").mean()


def estimate(results):
    """The mean of E along the axes, its half-width, and each cause's share."""
    means = (results[name].mean().item() for name in ("E_axes", "E_axes_scan_uncertainty"))
    return *means, dict(results["scan_shares"].to_series())


@pytest.mark.parametrize("true", [STRUTS, solid("closed", 0.25)], ids=["struts", "walls"])
def test_thin_walls_have_their_modulus_and_a_weight_narrows_its_interval(volume, capsys, true):
    found, width, causes = estimate(volume(seen(true), "bc=platens"))
    assert abs(found - young(true)) < min(width, 0.12 * found) and width < 0.5 * found
    assert max(causes, key=causes.get) == "greys"
    assert "weigh the specimen and give geometry.fraction" in capsys.readouterr().out
    weighed = volume(seen(true), "bc=platens", f"geometry.fraction={true.mean():.4f}")
    found, narrower, causes = estimate(weighed)
    assert abs(found - young(true)) < min(narrower, 0.07 * found) and narrower < 0.8 * width
    assert causes["greys"] == 0 < causes["noise"] < causes["coarseness"]


def test_a_threshold_is_plain_and_its_interval_reaches_the_true_solid(volume):
    grey = seen(STRUTS, noise=0.01)
    results = volume(grey, "bc=platens", "geometry.threshold=0.3")
    found, width, _ = estimate(results)
    assert found == pytest.approx(young(grey > 0.3), rel=0.02)
    assert 0.3 * found < found - young(STRUTS) < width


def test_a_scan_that_is_mostly_noise_has_a_wide_interval(volume):
    found, width, causes = estimate(volume(seen(solid("closed", 0.2, 4), 1.3, 0.14), "bc=kubc"))
    assert width > 0.6 * found and causes["noise"] > 0.3


def test_of_a_mask_only_the_coarseness_counts_and_finer_voxels_lessen_it(volume):
    found, width, causes = estimate(volume(STRUTS[::2, ::2, ::2], "bc=platens"))
    assert abs(found - young(STRUTS)) < width
    assert causes["greys"] == causes["noise"] == 0 < causes["coarseness"]
    finer, narrower, _ = estimate(volume(STRUTS, "bc=platens"))
    assert narrower / finer < 0.7 * width / found


def test_a_mask_whose_struts_are_broken_has_a_wide_interval(volume):
    found, width, _ = estimate(volume(solid("open", 0.065, 3)[::2, ::2, ::2], "bc=kubc"))
    assert width > found


def test_a_rival_that_fails_costs_no_result_and_is_told(volume, monkeypatch, caplog):
    solve, mask = Multigrid.__call__, STRUTS[::2, ::2, ::2]
    expected = young(mask)

    def failing(solver, model, *rest):
        if model.least_error:
            raise MemoryError
        return solve(solver, model, *rest)

    monkeypatch.setattr(Multigrid, "__call__", failing)
    assert estimate(volume(mask, "bc=platens"))[0] == pytest.approx(expected, rel=1e-3)
    assert "the intervals are rough" in caplog.text


def test_every_condition_and_window_has_the_scans_part(volume):
    keys = "bc=[kubc,core,mkbc,periodic]", "size=3", "realizations=2"
    results = volume(solid("closed", 0.3)[::2, ::2, ::2], *keys)
    shares = results["G_scan_uncertainty"] / results["G"]
    assert (shares > 0).all() and np.ptp(shares.values, axis=1).max() < 1e-9
    assert (results["nu_scan_uncertainty"] < 0.1).all()


def test_a_graded_laminate_has_its_closed_form(volume):
    grey = np.repeat([100, 150, 200], 4).astype(np.uint8)[:, None, None] * np.ones((6, 6), np.uint8)
    keys = "geometry.segmentation=graded", "geometry.greys=[0,200]", "material.exponent=3"
    results = volume(grey, *keys, "material.poisson=0", "bc=periodic", "solver.tolerance=1e-9")
    moduli = 70e9 * np.array([0.5, 0.75, 1]) ** 3
    expected = moduli.mean(), moduli.mean(), 1 / np.mean(1 / moduli)
    assert results["E_axes"].values == pytest.approx(expected, rel=1e-5)


def test_a_restored_solid_is_shown_and_its_export_gives_its_moduli(study, volume, tmp_path):
    keys = "bc=kubc", "geometry.greys=[0,1]"
    first = volume(seen(STRUTS), *keys, "export=[tif]", "report=true", "hydra.run.dir=out")
    assert "restored its solid from greys of 0 for the pores" in first.attrs["notes"]
    assert "What is left over is drawn" in (tmp_path / "out/report.html").read_text("utf-8")
    (path,) = (tmp_path / "out/volumes").glob("*.tif")
    assert tifffile.imread(path).mean() / 255 == pytest.approx(
        first["solid_fraction"].item(), rel=1e-3
    )
    again = study("geometry=voxels", f"geometry.path={path}", "bc=kubc")
    assert again["E"].item() == pytest.approx(first["E"].item(), rel=0.01)
