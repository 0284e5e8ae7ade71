"""DICOM, as scanners and converters write it."""

import shutil

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from pydicom import uid
from pydicom.encaps import encapsulate
from pydicom.fileset import FileSet

from foamexp.io.volumes.specimens import volumes_among
from tests.io.volumes.reader import SPACING, read, refusal, scan
from tests.io.volumes.scanners import (
    decimals,
    dicom_frames,
    dicom_image,
    dicom_slices,
    enhanced,
    item,
    save_slices,
)

SCAN = scan("int16", (8, 7, 9)) // 16  # of 12 bits


def holds(path, expected=SCAN, spacing=SPACING, **keys):
    voxels, volume = read(path, **keys)
    assert np.array_equal(voxels, expected) and volume.spacing == pytest.approx(spacing, 1e-6, 0)
    return " ".join(volume.notes)


def placed(images, places):
    for image, place in zip(images, places, strict=True):
        image.ImagePositionPatient = decimals(place)
    return images


@pytest.mark.parametrize("name", ["IM{}", "1.2.840.{}", "C_{}.DCM;1", "{}.ima", "{}.img"])
def test_any_name_will_do_and_one_slice_stands_for_its_series(tmp_path, name):
    paths = save_slices(tmp_path, dicom_slices(SCAN, SPACING), name)
    assert not holds(tmp_path) and not holds(tmp_path / name.format("*"))
    assert "the whole series" in holds(paths[3])


@pytest.mark.parametrize("is_implicit", [True, False])
def test_files_may_lack_their_preamble(tmp_path, is_implicit):
    for number, image in enumerate(dicom_slices(SCAN, SPACING)):
        del image.file_meta
        image.save_as(tmp_path / f"I{number}", implicit_vr=is_implicit, little_endian=True)
    assert b"DICM" not in (tmp_path / "I0").read_bytes()
    holds(tmp_path)


def test_a_dicomdir_stands_for_the_files_below_it(tmp_path):
    said = {"PatientID": "1", "StudyID": "1", "StudyDate": "20200101", "StudyTime": "12"}
    said |= {"StudyInstanceUID": "2.25.9", "Modality": "CT", "InstanceNumber": 1}
    files = FileSet()
    for image in dicom_slices(SCAN, SPACING, **said):
        files.add(image)
    files.write(tmp_path)
    assert not holds(tmp_path) and not holds(tmp_path / "DICOMDIR")


def test_a_localizer_a_report_and_previews_are_left_out(tmp_path):
    save_slices(tmp_path, dicom_slices(SCAN, SPACING))
    save_slices(tmp_path, dicom_slices(SCAN, SPACING, ImageType=["A", "B", "LOCALIZER"]), "l{}")
    report = dicom_image(SCAN[0], SOPClassUID=uid.BasicTextSRStorage)
    del report.PixelData, report.Rows
    coloured = dicom_image(np.zeros((7, 9, 3), "u1"), SamplesPerPixel=3)
    save_slices(tmp_path, [report, coloured, dicom_image(SCAN[0, 1:])], "x{}")
    for number in range(8):
        Image.new("L", (9, 7)).save(tmp_path / f"s{number}.jpg")
    assert "left out l0, l1, l2 and 16 more" in holds(tmp_path)


def test_a_stray_file_leaves_a_folder_of_pictures_as_it_is(tmp_path):
    for number, pixels in enumerate(pictures := scan("uint8")):
        Image.fromarray(pixels).save(tmp_path / f"{number}.png")
    save_slices(tmp_path, [dicom_image(SCAN[0])])
    voxels, volume = read(tmp_path)
    assert np.array_equal(voxels, pictures) and "left out s0.dcm" in volume.notes[0]


@pytest.mark.parametrize(
    ("across", "down"),
    [((1, 0, 0), (0, -1, 0)), ((0, 1, 0), (0, 0, -1)), ((0.6, 0.8, 0), (-0.48, 0.36, 0.8))],
)
def test_slices_rise_along_their_normal_so_that_the_volume_is_not_mirrored(tmp_path, across, down):
    images = dicom_slices(SCAN, SPACING, ImageOrientationPatient=[*across, *down])
    save_slices(tmp_path, placed(images, 0.03 * np.outer(range(8), np.cross(across, down))))
    holds(tmp_path)


def test_a_gantrys_tilt_is_refused(tmp_path):
    places = 0.03 * np.outer(range(8), [0, np.tan(np.radians(15)), 1])
    save_slices(tmp_path, placed(dicom_slices(SCAN, SPACING), places))
    assert "tilted by 15 deg" in refusal(tmp_path)


def test_positions_outweigh_the_thickness_unless_they_were_rounded(tmp_path):
    save_slices(tmp_path, dicom_slices(SCAN, SPACING, SliceThickness=0.06))
    assert "0.03 mm apart by their positions, and 0.06 mm thick" in holds(tmp_path)
    places = np.outer(range(8), [0, 0, 0.0304]).round(3)
    save_slices(tmp_path, placed(dicom_slices(SCAN, SPACING, SliceThickness=0.0304), places))
    holds(tmp_path, spacing=(30.4e-6, *SPACING[1:]))


@pytest.mark.parametrize("position", [None, [0, 0, 0]])
@pytest.mark.parametrize("key", ["InstanceNumber", "SliceLocation"])
def test_slices_without_positions_go_by_their_numbers(tmp_path, position, key):
    images = dicom_slices(SCAN, SPACING, ImagePositionPatient=position, SliceThickness=0.03)
    for number, image in enumerate(images):
        image.update({key: number if key == "InstanceNumber" else f"{0.03 * number:.2f}"})
        image.InstanceNumber = number if position else image.get("InstanceNumber")
    paths = save_slices(tmp_path, images)
    holds(tmp_path)
    paths[2].unlink()
    assert "a gap" in refusal(tmp_path)


@pytest.mark.parametrize("missing", [[1], [4], [6], [2, 5], [2, 3, 4]])
def test_a_missing_slice_is_named_by_its_neighbours(tmp_path, missing):
    paths = save_slices(tmp_path, dicom_slices(SCAN, SPACING))
    for number in missing:
        paths[number].unlink()
    message = refusal(tmp_path)
    assert "a gap" in message and any(f"between {paths[n - 1].name}" in message for n in missing)


def test_a_slice_at_the_end_that_is_cut_short_is_not_passed_over(tmp_path):
    last = save_slices(tmp_path, dicom_slices(SCAN, SPACING))[-1]
    content = last.read_bytes()
    for length in range(0, len(content), 23):
        last.write_bytes(content[:length])
        assert last.name in (message := refusal(tmp_path)) and "truncated" in message


def test_a_copy_is_left_out_but_another_slice_in_the_same_place_is_refused(tmp_path):
    paths = save_slices(tmp_path, images := dicom_slices(SCAN, SPACING))
    shutil.copy(paths[2], tmp_path / "twin.dcm")
    assert "left out twin.dcm, as copies" in holds(tmp_path)
    images[2].PixelData = images[3].PixelData
    images[2].save_as(tmp_path / "twin.dcm", enforce_file_format=True)
    assert "and twin.dcm have the same position" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("other", "names"),
    [({"SeriesInstanceUID": "2.25.2", "SeriesNumber": 7}, "27"), ({"AcquisitionNumber": 2}, "12")],
)
def test_two_series_in_a_folder_are_chosen_from_or_swept(tmp_path, other, names):
    save_slices(tmp_path, dicom_slices(SCAN, SPACING, SeriesDescription="Bone"), "a{}")
    save_slices(tmp_path, dicom_slices(-SCAN, SPACING, **other), "b{}")
    message = refusal(tmp_path)
    assert f"2 series of slices: choose from {names[0]} (Bone with 8 slices, as in a0)" in message
    jobs = volumes_among(sorted(tmp_path.iterdir()), "*")[0]
    for name, job, expected in zip(names, jobs, (SCAN, -SCAN), strict=True):
        holds(tmp_path, expected, dataset=int(name))
        holds(job, expected)


def test_slices_that_each_begin_a_series_or_an_acquisition_are_one_volume(tmp_path):
    for number, image in enumerate(images := dicom_slices(SCAN, SPACING)):
        image.SeriesInstanceUID, image.AcquisitionNumber = f"2.25.{number}", number // 2
    save_slices(tmp_path, images)
    holds(tmp_path)


def test_each_slice_has_its_own_rescaling_and_padding_keeps_one_grey(tmp_path):
    stored, slopes = SCAN.copy(), np.arange(1, 9)[:, None, None] / 2
    stored[:, 0, :2] = -3000, -2990
    for image, slope in zip(images := dicom_slices(stored, SPACING), slopes.ravel(), strict=True):
        image.RescaleSlope, image.RescaleIntercept = slope, -1024
        image.add_new("PixelPaddingValue", "US", 2**16 - 3000)
        image.add_new("PixelPaddingRangeLimit", "SS", -2990)
    save_slices(tmp_path, images)
    holds(tmp_path, np.where(stored < -2900, -1500, slopes * stored) - 1024)


def test_monochrome1_is_read_as_it_is_shown(tmp_path):
    said = {"PhotometricInterpretation": "MONOCHROME1", "BitsStored": 12, "HighBit": 11}
    save_slices(tmp_path, dicom_slices(np.uint16(2047 - SCAN), SPACING, **said))
    assert "inverted" in holds(tmp_path, SCAN + 2048)


def test_frames_have_their_own_rescaling_and_may_be_spread_over_files(tmp_path):
    for name, order in (("a.dcm", [7, 5, 3, 1]), ("b.dcm", [0, 2, 4, 6])):
        image = enhanced(SCAN, SPACING, order)
        image.ConcatenationUID = "2.25.5"
        for number, frame in zip(order, image.PerFrameFunctionalGroupsSequence, strict=True):
            frame.PixelValueTransformationSequence = [item(RescaleSlope=2, RescaleIntercept=number)]
        image.save_as(tmp_path / name, enforce_file_format=True)
    holds(tmp_path / "a.dcm", 2 * SCAN + np.arange(8)[:, None, None])


def test_frames_without_positions_keep_their_order(tmp_path):
    said = {"PixelSpacing": [0.02, 0.0125], "SpacingBetweenSlices": 0.03, "SliceThickness": 1}
    (path,) = save_slices(tmp_path, [dicom_image(SCAN, ImagePositionPatient=[0, 0, 0], **said)])
    holds(path)


def test_each_file_of_frames_is_a_specimen_also_if_it_is_damaged(tmp_path):
    path = dicom_frames(tmp_path, SCAN, SPACING, syntax=uid.DeflatedExplicitVRLittleEndian)
    holds(path)
    shutil.copy(path, tmp_path / "g.dcm")
    (tmp_path / "h.dcm").write_bytes(path.read_bytes()[:200])
    assert volumes_among(paths := sorted(tmp_path.iterdir()), "*") == (paths, [])


ENCODERS = {
    uid.JPEGLosslessSV1: lambda p: imagecodecs.jpeg8_encode(
        p.view("u2") % 2**12, lossless=True, bitspersample=12
    ),
    uid.JPEGLSLossless: lambda pixels: imagecodecs.jpegls_encode(pixels.view("u2")),
    uid.JPEG2000Lossless: lambda p: imagecodecs.jpeg2k_encode(
        p, codecformat="j2k", reversible=True
    ),
}


@pytest.mark.parametrize("syntax", ENCODERS)
def test_compressed_frames_keep_their_signs_and_are_refused_if_cut_short(tmp_path, syntax):
    image = enhanced(SCAN, SPACING, np.arange(8))
    image.file_meta.TransferSyntaxUID, image.BitsStored, image.HighBit = syntax, 12, 11
    image.PixelData = encapsulate([bytes(ENCODERS[syntax](pixels)) for pixels in SCAN])
    image["PixelData"].VR = "OB"
    (path,) = save_slices(tmp_path, [image])
    holds(path)
    path.write_bytes(path.read_bytes()[:-40])
    assert "truncated" in refusal(path)
