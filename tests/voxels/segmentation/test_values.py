"""What a volume's values mean: which phase is solid, labels, saturation, grains and flaws."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from foamexp.errors import FoamError
from tests.voxels.segmentation.specimens import box, depth, greys, scanned

SIDE = 56
Z, Y, X = np.indices((SIDE,) * 3) - (SIDE - 1) / 2
CYLINDER = np.hypot(Y, X) < 23


def drawn(kind, fraction, cells=3):
    field = depth(kind, cells, SIDE, np.random.default_rng(2))
    return field <= np.quantile(field, fraction)


OPEN, CLOSED = drawn("open", 0.25), drawn("closed", 0.35)


@pytest.mark.parametrize("cells", [1, 2])
def test_a_sheet_between_two_pores_is_the_solid(cells):
    solid = drawn("sheet", 0.2, cells)
    assert np.array_equal(scanned(solid).solid, solid)


@pytest.mark.parametrize("solid", [OPEN, CLOSED], ids=["open", "closed"])
@pytest.mark.parametrize("saved", [np.logical_not, lambda solid: greys(solid, contrast=-8000)])
def test_light_air_proves_dark_walls(saved, solid):
    found = scanned(saved(solid & CYLINDER))
    assert np.mean(found.solid != solid[box(found)]) < 0.05


@pytest.mark.parametrize("count", [3, 40, 3000])
def test_numbered_solids_are_all_solid(count):
    numbers = np.random.default_rng(0).integers(1, count + 1, (14,) * 3)
    assert np.array_equal(scanned(OPEN * np.kron(numbers, np.ones((4,) * 3, int))).solid, OPEN)


def test_labels_that_rise_along_the_rows_are_no_greys():
    assert np.array_equal(scanned(OPEN * np.arange(1, SIDE + 1)).solid, OPEN)


@pytest.mark.parametrize("walls", [None, "dark"])
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_numbered_pores_lie_in_a_solid_of_zero(walls, dtype):
    assert np.array_equal(
        scanned(ndimage.label(~CLOSED)[0].astype(dtype), walls=walls).solid, CLOSED
    )


def test_numbered_pores_that_touch_need_the_key():
    numbers = 1 + (Z + 28) // 8 * 49 + (Y + 28) // 8 * 7 + (X + 28) // 8
    volume = (~OPEN * numbers).astype(np.int32)
    with pytest.raises(FoamError, match=r"geometry\.walls"):
        scanned(volume)
    assert np.array_equal(scanned(volume, walls="dark").solid, OPEN)


def test_greys_that_are_clipped_in_the_pores_are_no_labels():
    solid = scanned(np.maximum(greys(OPEN), 29000)).solid
    assert solid.mean() == pytest.approx(OPEN.mean(), rel=0.03)


def test_the_numbered_grains_in_a_round_field_of_view_are_no_greys():
    z, y, x = np.indices(X.shape) // 6
    labels = CYLINDER * np.where(OPEN, 2 + (7 * z + 3 * y + 11 * x) % 40, 1)
    assert np.array_equal(scanned(labels, walls="light", crop=[0] * 6).solid, OPEN & CYLINDER)


def test_the_first_of_some_numbered_grains_in_air_is_not_taken_for_their_pores():
    places = np.moveaxis(np.indices(CYLINDER.shape), 0, -1)
    seeds = np.random.default_rng(0).permutation(np.argwhere(CYLINDER))[:20]
    grains = (CYLINDER * (1 + KDTree(seeds).query(places)[1])).astype(np.uint8)
    with pytest.raises(FoamError, match=r"label 1 .* geometry.threshold=1.5 for a pore, or 0.5"):
        scanned(grains)
    for threshold in (0.5, 1.5):
        found = scanned(grains, threshold=threshold, walls="light", crop=[0] * 6)
        assert np.array_equal(found.solid, grains > threshold)


def test_greys_with_hardly_any_noise_are_no_labels():
    volume = (greys(OPEN, noise=0.003) // 50 - 560).astype(np.uint8)
    assert scanned(volume).solid.mean() == pytest.approx(OPEN.mean(), rel=0.05)


@pytest.mark.parametrize("top", [0.95, 0.75, 0.6])
@pytest.mark.parametrize("solid", [OPEN, CLOSED, drawn("strut", 0.2, 2)], ids=range(3))
def test_saturated_solid_is_solid(solid, top):
    found = scanned(np.minimum(greys(solid, noise=0.04), int(30000 + 8000 * top)))
    assert found.solid.shape == solid.shape
    assert found.solid.mean() == pytest.approx(solid.mean(), rel=0.08)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("grey", [1.5, 3, 8])
@pytest.mark.parametrize("radius", [1.5, 3])
def test_dense_grains_do_not_move_the_threshold(radius, grey, sign):
    centres = np.random.default_rng(0).random(X.shape) < 0.05 / (4 * radius**3)
    grains = CLOSED & (ndimage.distance_transform_edt(~(centres & CLOSED)) < radius)
    assert grains.mean() > 0.008
    plain, grainy = (
        scanned(greys(solid, noise=0.04, contrast=sign * 3000)).solid
        for solid in (CLOSED, CLOSED + (grey - 1) * grains)
    )
    assert np.mean(plain != grainy) < 0.06 * CLOSED.mean()


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("place", [np.s_[9, 20, 20], np.s_[20:30, 20:30, :30], np.s_[30], np.s_[:]])
@pytest.mark.parametrize("volume", [greys(OPEN), OPEN], ids=["greys", "mask"])
def test_missing_values_in_the_specimen_are_named(volume, place, value):
    volume = volume.astype(np.float32)
    volume[place] = value
    with pytest.raises(FoamError, match="NaN"):
        scanned(volume)


def test_missing_values_can_be_cropped_away():
    volume = OPEN.astype(np.float32)
    volume[3, 20, 20] = np.nan
    assert np.array_equal(scanned(volume, crop=[0, 0, 4, 0, 0, 0]).solid, OPEN[4:])


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(
    ("volume", "value"),
    [(greys(OPEN), 0), (greys(OPEN), 65535), (OPEN, 0), (OPEN, 1)],
    ids=range(4),
)
def test_a_blank_slice_is_named(volume, value, axis):
    volume = volume.copy()
    np.moveaxis(volume, axis, 0)[17] = value
    with pytest.raises(FoamError, match=f"slice at {'zyx'[axis]} = 17 .* is blank"):
        scanned(volume)


@pytest.mark.parametrize("value", [0, 65535])
def test_blank_slices_at_the_ends_are_cut_away(value):
    volume = greys(OPEN)
    volume[:3] = volume[-1] = value
    found = scanned(volume)
    assert box(found) == np.s_[3:55, 0:56, 0:56]
    assert found.solid.mean() == pytest.approx(OPEN[3:55].mean(), rel=0.05)
