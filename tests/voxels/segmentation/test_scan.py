import ast
import re
import tracemalloc
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from foamexp.errors import FoamError
from foamexp.voxels.segmentation.measures import cell_side, wall_thickness
from foamexp.voxels.segmentation.reading import Reader, VolumeChoices, kept_shape
from foamexp.voxels.segmentation.scan import scan_memory
from foamexp.voxels.voronoi import voronoi_depth
from tests.voxels.segmentation.specimens import box, greys, scanned

SIDE = 48
Z, Y, X = np.indices((SIDE,) * 3) - (SIDE - 1) / 2
RADIUS = np.hypot(Y, X)
CYLINDER, BLOCK = RADIUS < 18, (abs(Z) < 20) & (abs(Y - 2) < 16) & (abs(X) < 18)
CUBIC = 1, 1, 1


@cache
def depth(cells, closed):
    return voronoi_depth(SIDE, cells, np.random.default_rng(0), closed)


def foam(fraction=0.3, cells=2, closed=False):
    return depth(cells, closed) <= np.quantile(depth(cells, closed), fraction)


def lattice(cells, offset):
    """Simple cubic, with square struts of 2 voxels."""
    on = (np.indices((SIDE,) * 3) + offset) % (SIDE // cells) < 2
    return on.sum(axis=0) >= 2


def guessed(found):
    keys = dict(re.search(r"geometry\.(\w+)=(.*)\)", guess).groups() for guess in found.guesses)
    return {key: text if key == "walls" else ast.literal_eval(text) for key, text in keys.items()}


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.float32])
def test_a_two_valued_volume_is_taken_as_it_is(dtype):
    found = scanned(foam().astype(dtype))
    assert np.array_equal(found.solid, foam())
    assert guessed(found) == {"walls": "light"} and not found.warnings


@pytest.mark.parametrize(
    "volume",
    [
        greys(foam(), noise=0.25),
        greys(foam(), light=X / SIDE),
        greys(foam(), light=(RADIUS / SIDE) ** 2),
        (greys(foam()) // 256).astype(np.uint8),
        greys(foam()).astype(np.float32) * 1e-9,
    ],
    ids=["noise", "ramp", "cupping", "8 bits", "32 bits"],
)
def test_the_threshold_keeps_the_solid_fraction(volume):
    solid = scanned(volume).solid
    assert solid.mean() == pytest.approx(0.3, rel=0.03)
    assert np.mean(solid != foam()) < 0.04


@pytest.mark.parametrize("noise", [0.03, 0.15])
def test_thin_struts_keep_their_solid_fraction_by_the_grey_of_their_cores(noise):
    assert scanned(greys(foam(0.1), noise=noise)).solid.mean() == pytest.approx(0.1, rel=0.05)


def test_the_threshold_of_sharp_sparse_struts_stays_clear_of_the_pores_grey():
    grey = ndimage.gaussian_filter(1.0 * foam(0.03), 0.5)
    grey += 0.02 * np.random.default_rng(0).standard_normal(X.shape)
    assert scanned(grey, walls="light", crop=[0] * 6).solid.mean() == pytest.approx(0.03, rel=0.15)


def test_a_ramp_over_faint_walls_is_no_phase():
    assert scanned(greys(foam(0.1, closed=True), light=X / SIDE)).solid.shape == X.shape


@pytest.mark.parametrize(("walls", "contrast", "size"), [("light", 8000, 1), ("dark", -8000, 2)])
def test_a_weighed_fraction_is_met(walls, contrast, size):
    found = scanned(greys(foam(), contrast=contrast), walls=walls, fraction=0.25, bin=size)
    assert found.solid.mean() == pytest.approx(0.25, rel=0.005)


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("convert", [np.asarray, greys])
def test_binning_keeps_the_solid_fraction(convert, size):
    volume = convert(foam(0.25, 3, closed=True))
    binned = scanned(volume, bin=size, walls="light", crop=[0] * 6).solid
    assert binned.shape == (SIDE // size,) * 3
    assert binned.mean() == pytest.approx(scanned(volume).solid.mean(), rel=0.01)


def test_dark_walls_round_closed_pores_are_found():
    found = scanned(~foam(closed=True))
    assert np.array_equal(found.solid, foam(closed=True)) and not found.warnings


@pytest.mark.parametrize("fraction", [0.1, 0.4])
def test_two_networks_of_which_the_light_is_the_larger_need_the_key(fraction):
    with pytest.raises(FoamError, match=r"geometry\.walls"):
        scanned(~foam(fraction))
    assert np.array_equal(scanned(~foam(fraction), walls="light").solid, ~foam(fraction))
    assert np.array_equal(scanned(~foam(fraction), walls="dark").solid, foam(fraction))


def test_the_air_round_a_dense_specimen_tells_its_pores():
    found = scanned(~foam(0.2, 4) & CYLINDER)
    assert guessed(found)["walls"] == "light" and found.solid.mean() > 0.7


@pytest.mark.parametrize(("cells", "fraction"), [*product([2, 3, 4], [0.03, 0.1]), (6, 0.1)])
def test_a_sparse_foam_that_fills_its_box_is_left_whole(cells, fraction):
    assert np.array_equal(scanned(foam(fraction, cells)).solid, foam(fraction, cells))


@pytest.mark.parametrize(("cells", "offset"), [(2, 0), (2, 13), (3, 9), (4, 3), (6, 5)])
def test_a_lattice_that_fills_its_box_is_left_whole(cells, offset):
    assert np.array_equal(scanned(lattice(cells, offset)).solid, lattice(cells, offset))


@pytest.mark.parametrize("width", [6, 18, 24])
@pytest.mark.parametrize("closed", [False, True])
def test_one_cubic_cell_is_left_whole(closed, width):
    solid = (np.abs([Z, Y, X]) < width / 2).sum(axis=0) >= 2 - closed
    assert np.array_equal(scanned(solid, walls="light").solid, solid)


def test_the_walls_of_cubic_cells_are_neither_blank_slices_nor_a_stage():
    solid = (np.indices(X.shape) % 8 < 4).any(axis=0)
    for volume in solid, solid * (1 + (np.arange(SIDE) + 2) // 7):
        assert np.array_equal(scanned(volume).solid, solid)


def test_solid_round_a_pore_is_no_tube():
    solid = np.hypot(RADIUS, Z) > 18
    assert np.array_equal(scanned(solid).solid, solid)


@pytest.mark.parametrize("convert", [np.asarray, greys])
@pytest.mark.parametrize(
    ("outline", "holder", "share"),
    [(CYLINDER, False, 0.5), (BLOCK, False, 0.9), (CYLINDER, abs(RADIUS - 22) < 1.5, 0.5)],
    ids=["cylinder", "block", "tube"],
)
def test_a_specimen_in_air_is_cropped_to_a_large_box_inside_it(convert, outline, holder, share):
    found = scanned(convert(foam(0.4, 4, closed=True) & outline | holder))
    assert outline[box(found)].mean() > 0.995
    assert found.solid.size > share * outline.sum()


def test_a_given_crop_runs_x_y_z():
    crop = [1, 2, 3, 4, 5, 6]
    assert np.array_equal(scanned(foam(), crop=crop).solid, foam()[3:-6, 2:-5, 1:-4])
    assert kept_shape(X.shape, VolumeChoices(crop=crop, bin=2)) == (19, 20, 21)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("volume", [greys(CYLINDER), greys(BLOCK), BLOCK * 7, X < SIDE])
def test_a_specimen_with_no_pores_is_solid_throughout(volume, size):
    assert scanned(volume, bin=size).solid.all()


@pytest.mark.parametrize(
    ("volume", "keys"),
    [
        (greys(foam(0.4, 4, closed=True) & CYLINDER, contrast=-8000), {}),
        (greys(foam(0.3, 4)) * (RADIUS < 23), {"bin": 2}),
        (greys(foam(), light=X / SIDE), {"fraction": 0.2, "bin": 3}),
        (greys(CYLINDER), {}),
        (BLOCK * 7, {}),
    ],
)
def test_the_printed_guesses_repeat_the_solid(volume, keys):
    found = scanned(volume, segmentation="threshold", **keys)
    again = scanned(volume, bin=keys.get("bin", 1), **guessed(found))
    assert np.array_equal(again.solid, found.solid) and not again.guesses


@pytest.mark.parametrize(
    "volume", [0 * X, greys(0 * X), greys(0 * X, light=X / SIDE)], ids=range(3)
)
def test_an_empty_volume_has_one_message(volume):
    with pytest.raises(FoamError, match="the volume shows no solid"):
        scanned(volume)


@pytest.mark.parametrize(
    "keys",
    [
        *({"walls": "grey"}, {"threshold": 1}, {"fraction": 30}, {"crop": [1]}, {"bin": 0}),
        *({"bin": 40}, {"segmentation": "otsu"}, {"greys": [1, 1]}, {"greys": 5}, {"refine": 3}),
        {"refine": 2, "segmentation": "graded"},
        {"threshold": 34000, "segmentation": "restore"},
        {"greys": [30000, 38000], "walls": "dark"},
    ],
)
def test_a_bad_value_names_its_key(keys):
    with pytest.raises(FoamError, match=f"geometry.{next(iter(keys))}"):
        scanned(greys(foam()), **keys)


@pytest.mark.parametrize("size", [1, 4])
def test_the_memory_estimate_is_an_upper_bound(size):
    volume = np.tile(greys(foam()), (3, 3, 3))
    tracemalloc.start()
    scanned(volume, bin=size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < scan_memory(Reader(volume.shape, None, VolumeChoices(bin=size)))


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("cells", [2, 3, 4])
def test_the_cell_side_is_that_drawn_whatever_the_voxels(cells, closed):
    solid = foam(0.25, cells, closed)
    assert cell_side(solid, CUBIC) == pytest.approx(SIDE / cells, rel=0.15)
    assert cell_side(solid[::2], (2, 1, 1)) == pytest.approx(SIDE / cells, rel=0.15)


def test_plates_and_rods_have_their_thickness():
    plates = (X + 0.4 * Y + 0.3 * Z) / np.sqrt(1.25) % 12 < 3
    rods = np.hypot((X + 0.4 * Z) % 16 - 8, (Y + 0.3 * Z) % 16 - 8) < 3
    assert wall_thickness(plates, CUBIC) == pytest.approx(3, rel=0.15)
    assert wall_thickness(rods, CUBIC) == pytest.approx(5.7, rel=0.15)
    assert wall_thickness(foam(0.15, 3, closed=True), CUBIC) < 2
