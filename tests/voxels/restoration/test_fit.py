"""The fit of a surface, where the scanner is known, and what each of its calibrations is for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from foamexp.voxels.restoration import blocks, fit, start
from foamexp.voxels.restoration.filters import along, blurred, means
from foamexp.voxels.restoration.scanner import Scanner
from foamexp.voxels.restoration.surface import Surface
from tests.voxels.restoration.scans import SIDE, seen, solid

STRUTS, WALLS = solid("open", 0.08), solid("closed", 0.15)
Z, Y, X = np.indices((SIDE,) * 3, np.float32)


def scanner(noise=0.04, **keys):
    return Scanner(0.0, 1.0, noise=noise, mottle=0.15 * noise, **keys)


def restored(grey, known, **keys):
    return fit.fitted(grey, start.first_levels(grey, known), known, **keys)


def misplaced(true, grey, known):
    return np.abs(restored(grey, known).shares[0] - true).mean() / true.mean()


def test_the_filters_are_those_of_scipy_and_keep_the_mean():
    volume = np.random.default_rng(0).random((31, 14, 9), np.float32)
    blurs = np.array([1.5, 0.5, 0.9])
    assert blurred(volume, blurs) == pytest.approx(ndimage.gaussian_filter(volume, blurs), abs=1e-5)
    for counts in (20, 5, 9), (46, 21, 14):
        resampled = along(volume, list(map(means, volume.shape, counts)))
        assert resampled.shape == counts and resampled.mean() == pytest.approx(volume.mean(), 1e-5)


def test_a_ball_has_its_volume_and_bends_and_a_rod_hardly_does():
    radii = np.hypot(X - 14.2, Y - 15.1)
    ball, rod = (Surface.of(6 - each, [60] * 3) for each in (np.hypot(radii, Z - 14), radii))
    assert ball.shares.sum() / 8 == pytest.approx(4 / 3 * np.pi * 6**3, rel=0.04)
    assert ball.bends.sum() / ball.rates.sum() == pytest.approx(2 / 6, rel=0.15)
    assert 0 < rod.bends.sum() / rod.rates.sum() < 0.15 / 6


@pytest.mark.parametrize("true", [STRUTS, WALLS], ids=["struts", "walls"])
def test_a_thin_solid_is_found_better_than_by_any_threshold(true):
    grey = seen(true)
    shares = restored(grey, scanner()).shares[0]
    assert shares.mean() == pytest.approx(true.mean(), rel=0.03)
    fine = ndimage.zoom(grey, 2, grid_mode=True, mode="reflect")
    best = min(np.mean((fine > level) != true) for level in np.arange(0.2, 0.7, 0.02))
    assert np.mean((shares > 0.5) != true) < 0.8 * best


def test_the_blur_along_each_axis_the_halo_and_the_pores_grey_are_learnt():
    grey = seen(solid("open", 0.25), (1.2, 0.6, 0.6), 0.02)
    grey += 0.1 * (ndimage.gaussian_filter(grey, 2.4) - grey) + 0.05
    found = restored(grey, scanner(0.02), learns=True, steps=30).scanner
    assert found.blurs == pytest.approx((1.2, 0.6, 0.6), abs=0.1)
    assert (found.halo, found.pore) == pytest.approx((0.1, 0.05), abs=0.04)


def test_noise_alone_makes_no_halo(monkeypatch):
    def halo():
        return restored(seen(STRUTS, noise=0.1), scanner(0.1), learns=True).scanner.halo

    found = halo()
    monkeypatch.setattr(fit, "HALO_COST", 0)
    assert found < 0.5 * halo()


@pytest.mark.parametrize("ends", [{"floor": 0.02}, {"ceiling": 0.7}], ids=["pores", "solid"])
def test_saturation_leaves_the_amount_of_solid(ends):
    true, known = solid("open", 0.2), scanner(0.08, **ends)
    grey = seen(true, noise=0.08).clip(known.floor, known.ceiling)
    assert restored(grey, known).shares[0].mean() == pytest.approx(true.mean(), rel=0.03)
    plain = replace(known, floor=-np.inf, ceiling=np.inf)
    assert misplaced(true, grey, known) < misplaced(true, grey, plain)


def grainy(true):
    centres = true & (np.random.default_rng(0).random(true.shape) < 1e-3)
    return true * (1 + 3 * ndimage.binary_dilation(centres, iterations=3))


RINGS = 0.06 * np.sin(2 * np.hypot(X - 12, Y - 17))
THICK = solid("open", 0.25)


@pytest.mark.parametrize(
    ("module", "name", "off", "true", "grey", "noise"),
    [
        (fit, "TENSION", 0, STRUTS, seen(STRUTS, noise=0.12), 0.12),
        (fit, "FAINT", 0, STRUTS, seen(STRUTS, noise=0.12) + np.float32(0.03), 0.12),
        (fit, "LEAST_GRAIN", 99, THICK, seen(grainy(THICK)), 0.04),
        (fit, "RING", 0.01, STRUTS, seen(STRUTS) + RINGS, 0.04),
        (fit, "SCARCE", 1e9, STRUTS, seen(STRUTS) + 0.06 * np.cos(X / 5), 0.04),
        (start, "LOWEST", 0.01, STRUTS, seen(STRUTS) + np.float32(0.02), 0.04),
    ],
    ids=["tension", "faint", "grains", "rings", "drift", "lowest"],
)
def test_each_calibration_puts_less_solid_in_the_wrong_place(
    monkeypatch, module, name, off, true, grey, noise
):
    error = misplaced(true, grey, scanner(noise))
    monkeypatch.setattr(module, name, off)
    assert error < 0.97 * misplaced(true, grey, scanner(noise))


def test_a_noisy_scan_is_quieted_before_its_ridges_are_found(monkeypatch):
    def error():
        (levels,) = start.first_levels(seen(STRUTS, noise=0.15), scanner(0.15))
        return np.abs(Surface.of(levels, STRUTS.shape).shares - STRUTS).mean()

    quieted = error()
    monkeypatch.setattr(start, "QUIET", 0)
    assert quieted < 0.9 * error()


def test_blocks_leave_no_seams_and_do_not_depend_on_the_threads(monkeypatch):
    def shares(threads):
        monkeypatch.setattr(blocks, "thread_share", lambda: threads)
        return blocks.cut(blocks.restored(seen(WALLS), scanner(), 2)[0], 2, (45, 45, 45)) / 255

    whole = shares(1)
    monkeypatch.setattr(blocks, "SIDE", 15)
    parts = shares(1)
    assert np.array_equal(shares(3), parts)
    assert np.abs(parts - whole).mean(axis=(0, 1)).max() < 0.05 * whole.mean()
