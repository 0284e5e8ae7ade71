"""From a grey volume to its bricks, with nothing known of the scanner."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from foamexp.errors import FoamError
from foamexp.voxels.restoration.estimate import Estimate, first_guess
from foamexp.voxels.segmentation import restored
from tests.voxels.restoration.scans import made, seen, solid

STRUTS, WALLS = solid("open", 0.08), solid("closed", 0.25)
Z, Y, X = np.indices((60,) * 3) % 30 - 14.5
RADII = np.sqrt(Z**2 + Y**2 + X**2)
SPHERES = np.select([RADII < 9, RADII < 13.5], [0, 2], 1)


def test_thin_walls_keep_their_fraction_and_tell_their_greys():
    found = made(np.uint16(40000 - 9000 * seen(WALLS)), walls="dark")
    assert found.bricks.fraction == pytest.approx(WALLS.mean(), rel=0.08)
    assert list(found.marks.values()) == pytest.approx([40000, 31000], abs=700)
    assert found.bricks.solid.shape == (60,) * 3 and found.bricks.exponent < 1.3
    assert "a blur of 0.7" in found.note or "a blur of 0.8" in found.note
    thresholded = made(seen(WALLS)[:20, :20, :20], segmentation="threshold").bricks
    assert thresholded.fraction > 1.1 * WALLS[:40, :40, :40].mean()


@pytest.mark.parametrize("fraction", [0.25, 0.29])
def test_a_weighed_fraction_is_met_even_if_the_scan_shows_less(fraction):
    bricks = made(seen(solid("open", 0.25))[:22, :22], fraction=fraction).bricks
    assert bricks.fraction == pytest.approx(fraction, rel=0.005)
    assert not (ndimage.binary_fill_holes(bricks.outline) & ~bricks.outline).any()


def test_the_contrasts_that_fit_walls_under_a_voxel_thick_are_many_and_hold_the_true_one():
    def ends(fraction):
        grey = seen(solid("closed", fraction))
        estimate = Estimate.of(grey, first_guess(grey, 1, False))
        return [
            estimate.at(rung).contrast
            for rung in estimate.middle + estimate.width * np.array([-1, 1])
        ]

    (low, high), (narrow, near) = ends(0.15), ends(0.5)
    assert low < 0.8 and 0.9 < narrow < 1 < near < 1.15 and high > 1


def contrast_of(grey):
    estimate = Estimate.of(grey, first_guess(grey, 1, False))
    return estimate.at(estimate.middle).contrast


def test_a_few_dense_grains_do_not_set_the_grey_of_a_thin_sheet():
    z, y, x = np.indices((72,) * 3) * 2 * np.pi / 36
    sheet = np.abs(np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)) < 0.4
    seeds = np.random.default_rng(0).random(sheet.shape) < 1.5e-4
    grainy = sheet * (1 + 2 * ndimage.binary_dilation(seeds, iterations=4))
    assert contrast_of(seen(grainy, 0.9, 0.05)) == pytest.approx(1, abs=0.1)


def test_noise_makes_struts_neither_thicker_and_dimmer_nor_thinner_and_brighter():
    assert contrast_of(seen(solid("open", 0.15), 1.1, 0.14)) == pytest.approx(1, abs=0.15)


def test_a_noisy_back_projected_scan_has_its_true_fraction(cases):
    bricks = made(tifffile.imread(cases / "scans/open_noisy.tif")).bricks
    assert bricks.fraction == pytest.approx(0.12922, rel=0.07)


def test_the_small_pores_of_a_dense_solid_are_restored():
    pores = ndimage.binary_dilation(np.random.default_rng(0).random(X.shape) < 2e-3, iterations=3)
    bricks = made(seen(~pores, 0.6)).bricks
    assert 1 - bricks.fraction == pytest.approx(pores.mean(), rel=0.15)


@pytest.mark.parametrize("size", [2, 3])
def test_bins_are_the_bricks_and_keep_the_fraction_of_the_unbinned_scan(size):
    true = solid("open", 0.25)
    bricks = made(seen(true), bin=size).bricks
    assert bricks.solid.shape == (30 // size,) * 3
    assert bricks.fraction == pytest.approx(true.mean(), rel=0.04)


def test_a_scan_with_more_voxels_than_its_blur_needs_is_restored_on_fewer(monkeypatch):
    monkeypatch.setattr(restored, "PROBE", 24)
    true = solid("open", 0.2)
    grey = ndimage.gaussian_filter(1.0 * true, 2)
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(true.shape), 1)
    found = made(grey + 0.3 * noise)
    assert found.comparison.scan.shape == (30, 30)
    assert found.bricks.fraction == pytest.approx(true.mean(), rel=0.06)
    assert np.multiply(found.bricks.spacing, found.bricks.solid.shape) == pytest.approx(60)


@pytest.mark.parametrize("start", [10, 55])
def test_a_solid_that_lies_in_one_part_of_the_volume_is_found_there(start):
    plate = np.zeros((12, 12, 200))
    plate[..., start : start + 6] = 1
    bricks = made(ndimage.gaussian_filter(plate, 0.8)).bricks
    assert bricks.fraction == pytest.approx(plate.mean(), rel=0.05)


def test_a_scan_of_a_few_voxels_has_a_solid():
    assert 0 < made(seen(solid("open", 0.25))[:5, :5, :5], threshold=0.3).bricks.fraction < 1


def test_given_greys_are_taken_and_bricks_are_as_fine_as_asked():
    found = made(seen(STRUTS), greys=[0, 1], refine=1.2)
    assert found.marks == {"pores": 0, "solid": 1} and found.bricks.solid.shape == (36,) * 3
    assert found.bricks.fraction == pytest.approx(STRUTS.mean(), rel=0.04)
    assert found.bricks.exponent > 1.5


@pytest.mark.parametrize(("solids", "labels"), [(1, WALLS), (2, SPHERES)], ids=["one", "two"])
def test_noisy_labels_with_no_blur_are_those_labels(solids, labels):
    grey = labels + 0.08 * np.random.default_rng(0).standard_normal(labels.shape)
    bricks = made(grey, solids).bricks
    assert np.array_equal(bricks.solid * (1 + (bricks.phases if solids > 1 else 0)), labels)


def test_two_solids_are_told_from_three_blurred_greys():
    bricks = made(seen(SPHERES, 0.6, 0.08), 2).bricks
    for phase in 0, 1:
        volume = np.mean(bricks.volumes() * (bricks.phases == phase))
        assert volume == pytest.approx(np.mean(phase + 1 == SPHERES), rel=0.06)


@pytest.mark.parametrize(
    ("volume", "solids", "keys", "message"),
    [
        (seen(solid("open", 0.25))[:20, :20], 2, {}, "one solid's grey explains the scan"),
        (ndimage.gaussian_filter(1.0 * (X[:16, :16, :16] > -7), 1), 2, {}, "fewer than 3 greys"),
        (seen(SPHERES), 3, {}, "no more than 2"),
        (seen(SPHERES), 2, {"threshold": 0.5}, "only with geometry.segmentation=restore"),
        (SPHERES, 3, {}, "describe 3 solids, but the volume has 2 labels"),
        (WALLS, 2, {}, "describe 2 solids, but the volume has 1 label"),
    ],
    ids=range(6),
)
def test_solids_that_the_volume_does_not_show_are_refused(volume, solids, keys, message):
    with pytest.raises(FoamError, match=message):
        made(volume, solids, **keys)


@pytest.mark.parametrize("size", [1, 2])
def test_labels_are_the_solids_in_rising_order(size):
    bricks = made(np.array([0, 40, 7], np.uint8)[SPHERES], 2, bin=size).bricks
    second = np.mean(bricks.solid & (bricks.phases == 1))
    assert second == pytest.approx(np.mean(SPHERES == 1), rel=0.05 if size > 1 else 1e-9)


def test_graded_voxels_take_their_share_between_the_estimated_or_the_weighed_greys():
    true = solid("open", 0.25)
    grey = seen(true, noise=0.01)
    bricks = made(grey, segmentation="graded").bricks
    assert bricks.exponent is None
    assert bricks.shares[bricks.solid] == pytest.approx(grey.clip(0, 1)[bricks.solid], abs=0.04)
    weighed = made(grey, segmentation="graded", greys=[0, 1], fraction=0.2).bricks
    assert weighed.fraction == pytest.approx(0.2, rel=0.005)
