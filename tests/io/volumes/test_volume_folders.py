import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.io.volumes.reader import read, refusal, scan

SCAN = scan("uint8")
NAMES = [f"s_{n:04}.tif" for n in range(12)]


def save(folder, names, others=()):
    """The `others` are of the size of a slice, so only their names set them apart."""
    folder.mkdir(exist_ok=True)
    for name, pixels in zip(names, SCAN, strict=False):
        Image.fromarray(pixels).save(folder / name)
    for name in others:
        Image.fromarray(SCAN.max(axis=0)).save(folder / name)
    return folder


@pytest.mark.parametrize(
    "name",
    ["{n}.png", "s ({n}).bmp", "3155_D_4_{n:04}.TIF", "s{n}_50kV.tif", "t{time}_{n}.tif"],
)
def test_slices_are_taken_in_natural_order(tmp_path, name):
    save(tmp_path, [name.format(n=n + 1, time=(55 + 7 * n) % 90) for n in range(12)])
    assert np.array_equal(read(tmp_path)[0], SCAN)


@pytest.mark.parametrize(
    ("name", "first", "step"),
    [
        ("z_{:.1f}mm.tif", 8, 0.5),
        ("z_{:g}mm.tif", 0, 0.25),
        ("z_{:g}.tif", 0.05, 0.05),
        ("z_{:+.2f}.tif", -1.5, 0.25),
        ("z{:.1f}.tif", -2.5, 0.5),
        ("z_{:5.1f}.tif", -1, 0.5),
        ("z{:04}.tif", -7, 1),
        ("z_{:.1f}.tif", -9, 0.5),
        ("{:.2f}.tif", -0.2, 1 / 30),
        ("z_{}.tif", 0, 0.1),
        ("z_{:.2e}.tif", 0, 0.25),
        ("slice-{:03}.tif", 0, 1),
        ("slice-{:.1f}.tif", 0, 0.5),
        ("slice-{:.1f}.tif", -2, 0.5),
        ("2024-01-05_1.5kV-{}.tif", 1, 1),
        ("s1.{}.tif", 1, 1),
        ("1.2.840.{}.tif", 1, 1),
    ],
)
def test_slices_named_by_a_depth_are_ordered_by_it(tmp_path, name, first, step):
    names = [name.format(first + n * step) for n in range(12)]
    assert np.array_equal(read(save(tmp_path, names))[0], SCAN)
    (tmp_path / names[4]).unlink()
    message = refusal(tmp_path)
    assert "a gap" in message and f"between {names[3]} and {names[5]}" in message


@pytest.mark.parametrize("point", [",", "p"])
def test_a_decimal_point_may_be_spelt_otherwise(tmp_path, point):
    names = [f"z_{n / 2 - 2:g}".replace(".", point) + ".png" for n in range(12)]
    assert np.array_equal(read(save(tmp_path, names))[0], SCAN)


def test_a_count_outweighs_an_uneven_time(tmp_path):
    names = [f"t{1 / (n + 1):.3f}_{n}.tif" for n in range(12)]
    assert np.array_equal(read(save(tmp_path, names))[0], SCAN)


def test_no_pattern_is_offered_for_series_that_may_be_one(tmp_path):
    message = refusal(save(tmp_path, [f"z_{n // 2}_{n % 2 * 5}.tif" for n in range(12)]))
    assert "rename them" in message and "*" not in message


@pytest.mark.parametrize(
    "others",
    [
        ["s.tif", "s_0005 copy.tif", "._s_0001.tif"],
        ["view1.png", "view2.png"],
        [f"preview_{n}.png" for n in range(5)],
        [f"a_{n}_thumb.jpg" for n in range(12)],
    ],
)
def test_previews_are_left_out_and_noted(tmp_path, others):
    voxels, volume = read(save(tmp_path, NAMES, others))
    assert np.array_equal(voxels, SCAN) and others[0] in volume.notes[0]


def test_a_skyscan_folder_gives_its_slices_and_the_size_in_its_log(tmp_path):
    others = ["s_rec_spr.bmp", "s_rec_pp1.bmp", "s_rec_pp2.bmp", "s_rec_pp3.bmp", *NAMES]
    save(tmp_path, [f"s_rec{n + 40:04}.bmp" for n in range(12)], others)
    (tmp_path / "s.log").write_text("Image Pixel Size (um)=4.5\n")
    (tmp_path / "s_rec.log").write_text("Image Pixel Size (um)=4.5\nPixel Size (um)=9,0\n")
    voxels, volume = read(tmp_path)
    assert np.array_equal(voxels, SCAN) and volume.spacing == (9e-6,) * 3


def test_skipped_sections_make_oblong_voxels(tmp_path):
    save(tmp_path, [f"s_rec{3 * n:04}.png" for n in range(12)])
    (tmp_path / "s_rec.log").write_text("Pixel Size (um)=5\nSection to Section Step=3\n")
    assert read(tmp_path)[1].spacing == (15e-6, 5e-6, 5e-6)


@pytest.mark.parametrize(
    ("names", "others", "cause"),
    [
        (NAMES[:5] + NAMES[6:], [], "number 5 is missing, between s_0004.tif and s_0006.tif"),
        (NAMES[:5] + NAMES[8:], [], "5 to 7 are missing"),
        ([f"z{z}.tif" for z in (0.0, 0.5, 1.0, 1.8, 2.6)], [], "0.5 apart at the least, but 0.8"),
        (NAMES, ["s_3.tif"], "the same number"),
        (NAMES, [f"t{n}.png" for n in range(6)], "2 series of slices"),
        (NAMES, ["s_rec1.png", "s_rec2.png"], "not one numbered series"),
        (["a.tif"], ["view1.png", "view2.png"], "not one numbered series"),
        (NAMES[:1], ["preview.png"], "a single slice"),
        ([], [], "the folder is empty"),
    ],
)
def test_pictures_that_are_not_one_whole_series_are_refused(tmp_path, names, others, cause):
    assert cause in refusal(save(tmp_path, names, others))


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [(SCAN[0, 1:], "unequal size"), (scan()[0], "unequal type"), (SCAN, "several images")],
)
def test_an_odd_slice_is_named(tmp_path, pixels, cause):
    tifffile.imwrite(save(tmp_path, NAMES) / NAMES[0], pixels)
    message = refusal(tmp_path)
    assert cause in message and NAMES[0] in message


def test_a_stack_beside_its_preview_is_read(tmp_path):
    tifffile.imwrite(save(tmp_path, [], ["preview.png"]) / "scan.tif", SCAN)
    assert np.array_equal(read(tmp_path)[0], SCAN)


def test_pictures_beside_an_array_file_are_not_taken_for_it(tmp_path):
    np.save(save(tmp_path, [], ["view1.png", "view2.png"]) / "scan.npy", SCAN)
    voxels, volume = read(tmp_path)
    assert np.array_equal(voxels, SCAN) and "read scan.npy" in volume.notes[0]


def test_a_pattern_works_in_a_folder_with_brackets_in_its_name(tmp_path):
    assert np.array_equal(read(save(tmp_path / "scan [1]", NAMES) / "s_*.tif")[0], SCAN)
