"""What platens load: the specimen's own outline, upright, and between plane ends."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import ndimage

from foamexp.voxels.segmentation.reading import Reader, VolumeChoices
from foamexp.voxels.segmentation.regions import box_within
from foamexp.voxels.segmentation.scan import Found
from foamexp.voxels.segmentation.upright import Upright
from foamexp.voxels.segmentation.ways import segmented
from foamexp.voxels.segmentation.whole import Whole, whole_of
from tests.voxels.segmentation.cylinders import cylinder, foam, places, scan_of

SHAPE = 56, 60, 60
UPRIGHT, TILTED = places(SHAPE), places(SHAPE, 12)
Z, Y, X = UPRIGHT
AREA = np.pi * 22**2


def found(volume, mask=None, solids=1, spacing=(1, 1, 1), is_period=False, **keys):
    reader = Reader(volume.shape, lambda a, b: [volume[a:b]], VolumeChoices(**keys), solids)
    spacing = tuple(float(reader.choices.bin * side) for side in spacing)
    return whole_of(Found.first(reader, spacing, is_period), spacing, mask), spacing


def stood(volume, *arguments, **keys):
    whole, spacing = found(volume, *arguments, **keys)
    made = segmented(whole.scan, spacing, lambda _: nullcontext())
    return Upright.of(whole, made.bricks, spacing).bricks


def sections(bricks):
    sides = np.multiply(bricks.solid.shape, bricks.spacing)[::-1]
    return sides.prod() / sides * bricks.sections


def fraction(bricks):
    return bricks.fraction / max(bricks.sections)


@pytest.mark.parametrize("tilt", [0, 12])
@pytest.mark.parametrize(
    ("cells", "closed", "bore"), [(4, False, 0), (4, True, 0), (7, False, 11), (6, True, 11)]
)
def test_a_foam_of_few_cells_has_the_section_that_it_was_cut_to(cells, closed, bore, tilt):
    at = places(SHAPE, tilt)
    outline, solid = cylinder(at, 22, 42, bore), foam(at, 0.2, cells, closed)
    bricks = stood(solid & outline)
    assert sections(bricks) == pytest.approx([0, 0, AREA - np.pi * bore**2], rel=0.03)
    assert fraction(bricks) == pytest.approx(solid[outline].mean(), rel=0.04)


def test_walls_of_one_voxel_stay_closed_when_they_are_turned():
    walls = (np.abs((TILTED + 6) % 12 - 6) < 0.6).any(axis=0)
    solid = walls & cylinder(TILTED, 22, 42)
    bricks = stood(solid, cylinder(TILTED, 22, 42))
    assert ndimage.label(~bricks.solid[:, 6:-6, 6:-6])[1] >= 4 * 4 * 4 - 16
    assert fraction(bricks) == pytest.approx(walls[cylinder(TILTED, 22, 41)].mean(), rel=0.02)


FOAM, SPECIMEN = foam(TILTED, 0.3, 6), cylinder(TILTED, 22, 42)
SOLID, HOLDER = FOAM & SPECIMEN, cylinder(TILTED, 28, 99, 26)
WAYS = {
    "in a holder": (SOLID | HOLDER, {}),
    "on a stage": (SOLID | (TILTED[0] < -21), {}),
    "through the scan": (FOAM & cylinder(TILTED, 22, 99), {}),
    "numbered from 1": (np.pad(SPECIMEN.astype(np.uint8) + SOLID, 7), {}),
    "dark": (~SOLID, {}),
    "cropped": (SOLID, {"crop": [1, 1, 10, 1, 1, 0]}),
    "binned": (SOLID, {"bin": 2}),
    "oblong": (SOLID[::2], {"spacing": (2, 1, 1)}),
    "thresholded": (scan_of(SOLID, 0.02), {"threshold": 33800}),
    "greys in a bright holder": (scan_of(SOLID + 2 * HOLDER), {"refine": 1}),
    "masked greys in resin": (
        scan_of(0.7 * SOLID + 0.3 * cylinder(TILTED, 27, 99), 0.03),
        {"mask": SPECIMEN, "walls": "light", "refine": 1},
    ),
}


@pytest.mark.parametrize(("volume", "keys"), WAYS.values(), ids=WAYS)
def test_a_tilted_cylinder_is_the_same_however_it_was_scanned(volume, keys):
    bricks = stood(volume, **keys)
    assert sections(bricks) == pytest.approx([0, 0, AREA], rel=0.04)
    assert fraction(bricks) == pytest.approx(FOAM[SPECIMEN].mean(), rel=0.05)


@pytest.mark.parametrize("keys", [{"refine": 1}, {"segmentation": "graded"}], ids=str)
def test_a_weighed_fraction_is_that_of_the_specimen_without_its_holder(keys):
    bricks = stood(scan_of(SOLID + 2 * HOLDER), fraction=0.27, **keys)
    assert fraction(bricks) == pytest.approx(0.27, rel=0.02)


def test_each_solid_keeps_its_place_and_a_label_beyond_the_mask_is_none_of_them():
    labels = np.where(SPECIMEN, FOAM * (1 + (TILTED[0] > 0)), 3 * HOLDER).astype(np.uint8)
    bricks = stood(labels, SPECIMEN, solids=2, walls="light")
    low, high = (bricks.phases[part][bricks.solid[part]] for part in np.s_[:19, -19:])
    assert not low.any() and high.all()


BUMPS = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(SHAPE[1:]), 3)


@pytest.mark.parametrize("top", [0.12 * X, 1.5 * BUMPS / BUMPS.std()], ids=["oblique", "rough"])
def test_the_platens_meet_the_whole_of_an_uneven_end(top):
    bricks = stood(cylinder(UPRIGHT, 22, 50) & (top + 15 > Z))
    assert bricks.solid[-1].sum() > 0.98 * AREA and len(bricks.solid) >= 34


def test_a_foam_with_an_oblique_end_loses_its_wedge_alone():
    block = (abs(X) < 22) & (abs(Y) < 22) & (Z > -24) & (15 + 0.15 * X > Z)
    assert stood(foam(UPRIGHT, 0.3, 6) & block).solid.shape == pytest.approx((36, 44, 44), abs=1)


def test_a_plane_end_stays_however_sparse_it_is():
    solid = np.where(Z < -12, foam(UPRIGHT, 0.08, 6), foam(UPRIGHT, 0.3, 6))
    assert len(stood(solid & cylinder(UPRIGHT, 22, 42)).solid) == 42


def test_the_blur_of_a_thin_tube_is_no_specimen_in_a_resin():
    tube = cylinder(places((38, 41, 41), 3.5), 12.6, 25, 7.2)
    whole = found(scan_of(tube, 0.09))[0]
    assert whole.is_dense and whole.extent.inside.sum() > 0.95 * tube.sum()


def test_a_turned_block_is_loaded_along_its_own_three_axes():
    at = places((60, 60, 60), 10, 20)
    bricks = stood(foam(at, 0.3, 7) & (abs(at) < np.reshape([14, 17, 20], (3, 1, 1, 1))).all(0))
    assert bricks.sections == (1, 1, 1)
    assert bricks.solid.shape == pytest.approx((28, 34, 40), abs=1)


def test_a_lattice_in_air_keeps_the_sparse_slices_at_its_nodes():
    folded = np.abs((np.indices((48,) * 3) + 0.5) % 12 - 6)
    struts = np.linalg.norm(folded - folded.mean(axis=0), axis=0) < 1.5
    assert np.array_equal(stood(np.pad(struts, 5)).solid, struts)


def test_a_waisted_mask_has_its_mean_section():
    mask = (abs(Y) < 10) & (abs(X) < 12 + Z**2 / 60) & (abs(Z) < 24)
    assert sections(stood(foam(UPRIGHT, 0.3, 6), mask))[2] == pytest.approx(mask.sum() / 48)


CELL = np.cos(2 * np.pi * (np.indices((32,) * 3) + 0.5) / 32).sum(axis=0)


@pytest.mark.parametrize("keys", [{"crop": [0] * 6}, {"is_period": True}], ids=str)
@pytest.mark.parametrize(
    "solid",
    [abs(CELL) < 0.4, CELL < -0.6, foam(UPRIGHT, 0.05, 2), foam(UPRIGHT, 0.3, 6) | (abs(Z) > 25)],
    ids=["sheet", "cross", "sparse", "sandwich"],
)
def test_a_given_box_of_foam_is_loaded_as_it_is(solid, keys):
    own = found(solid, walls="light", **keys)[0]
    assert not isinstance(own, Whole) and not own.refusal


def test_a_ball_has_no_ends():
    ball = np.linalg.norm(UPRIGHT, axis=0) < 26
    assert "no two end faces" in found(foam(UPRIGHT, 0.3, 7) & ball)[0].refusal


def test_a_box_within_a_tube_lies_in_its_wall():
    tube = cylinder(UPRIGHT, 26, 40, 10)
    assert tube[box_within(tube)].all() and tube[box_within(tube)].size > 40 * 12 * 12
