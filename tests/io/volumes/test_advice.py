"""What a refusal advises leads to the volume. Each test takes its next step from the message."""

import re
from pathlib import Path

import h5py
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image

from foamexp.errors import FoamError
from foamexp.io.images.reading import read_image
from foamexp.io.volumes.reading import open_volume
from foamexp.sources.platens import read_mask
from foamexp.sources.real import Real
from foamexp.sources.space.real import Real3d
from foamexp.sources.tiles import Tiles
from foamexp.sources.voxels import Voxels
from foamexp.voxels.segmentation.reading import Reader, VolumeChoices
from tests.io.volumes import forms, scanners
from tests.io.volumes.reader import SPACING, read, refusal, scan

SCAN = scan("int16")


def holds(path, **keys):
    assert np.array_equal(read(path, **keys)[0], SCAN)


def save(folder, name):
    for number, pixels in enumerate(SCAN):
        tifffile.imwrite(folder / name.format(number), pixels)


def test_each_array_that_is_offered_can_be_read(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["a"], file["b/c"], file["angles"] = SCAN, SCAN, np.stack([SCAN] * 3, -1)
    names = re.search("choose from (.*) with geometry.dataset", refusal(path))[1].split(", ")
    assert len(names) == 2
    for name in names:
        holds(path, dataset=name)


def test_each_channel_that_is_offered_can_be_read(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", np.stack([SCAN, SCAN], 1), imagej=True)
    for name in re.search("choose from (.*) with geometry.dataset", refusal(path))[1].split(", "):
        holds(path, dataset=name)


def test_each_file_of_a_folder_that_is_offered_can_be_read(tmp_path):
    forms.metaimage(tmp_path, SCAN, SPACING, "a.mhd")
    forms.bigtiff(tmp_path, SCAN, SPACING)
    for write in scanners.vgi, scanners.analyze, scanners.dicom_frames:
        write(tmp_path, SCAN, SPACING)
    names = re.search("give one file, of (.*)", refusal(tmp_path))[1].split(", ")
    assert len(names) == 5
    for name in names:
        holds(tmp_path / name)


def test_a_raw_file_is_read_with_the_keys_that_are_asked_for_in_turn(tmp_path):
    path = forms.raw(tmp_path, SCAN, SPACING)[0]
    assert re.findall(r"geometry\.(\w+)", refusal(path)) == ["shape", "dtype"]
    holds(path, **(keys := {"shape": [9, 7, 12], "dtype": "int16"}))
    forms.raw(tmp_path, SCAN, SPACING, offset=6)
    assert "it has a header (geometry.offset)" in refusal(path, **keys)
    holds(path, **keys, offset=6)


def test_one_of_two_series_of_pictures_can_be_named(tmp_path):
    save(tmp_path, "a{}.tif")
    save(tmp_path, "b{}.tif")
    first = re.search(r"\((\w)0.tif to .* let geometry.path name one scan", refusal(tmp_path))[1]
    holds(tmp_path / f"{first}*")


def test_one_stack_of_several_can_be_named(tmp_path):
    for number in range(5):
        tifffile.imwrite(tmp_path / f"s{number}.tif", SCAN)
    holds(tmp_path / re.search(r"slice (\S+): .* give the path of one stack", refusal(tmp_path))[1])


def test_a_vgi_file_of_pictures_leads_to_their_folder_and_gives_them_its_size(tmp_path):
    path = scanners.vgi(tmp_path, SCAN, SPACING)
    (tmp_path / "scan.vol").unlink()
    path.write_bytes(path.read_bytes().replace(b"raw", b"tiff").replace(b"Scan.vol", b"s0.tif"))
    save(tmp_path, "s{}.tif")
    with pytest.raises(FoamError) as caught:
        read(path)
    holds(folder := re.search("give their folder (.*)", str(caught.value))[1])
    assert read(folder)[1].spacing == SPACING


def test_sides_that_are_asked_for_settle_a_doubtful_header(tmp_path):
    image = nibabel.Nifti1Image(SCAN.T, np.diag([1, 2, 3, 1]))
    image.header["pixdim"][1:4] = 5
    image.to_filename(path := tmp_path / "a.nii")
    assert "geometry.pixel_size=[x,y,z]" in refusal(path)
    with open_volume(str(path), Voxels(path=str(path), pixel_size=[1, 2, 3])) as volume:
        assert np.array_equal(next(volume.slabs()), SCAN)


def test_an_encoding_that_is_advised_can_be_read(tmp_path):
    def saved(encoding):
        nrrd.write(path := str(tmp_path / "a.nrrd"), SCAN.T, {"encoding": encoding})
        return path

    for encoding in re.search("save it as (.*)", refusal(saved("ascii")))[1].split(" or "):
        holds(saved(encoding))


def test_a_single_slice_can_be_saved_as_is_advised(tmp_path):
    np.save(tmp_path / "a.npy", pixels := scan("uint8")[0])
    advice = re.search("geometry=real .* as a (.*) picture", refusal(tmp_path / "a.npy"))
    for form in advice[1].split(" or "):
        Image.fromarray(pixels).save(path := tmp_path / f"a.{form}")
        assert np.array_equal(read_image(Real(path=str(path)).file).grey, pixels)


def test_a_mask_is_offered_no_key_that_is_the_scans(tmp_path):
    np.savez(tmp_path / "a.npz", a=SCAN, b=SCAN)
    (tmp_path / "a.raw").write_bytes(bytes(SCAN.size + 1))
    for name, advice in ("a.npz", "save the mask by itself"), ("a.raw", "with no header"):
        with pytest.raises(FoamError, match=advice) as caught:
            read_mask(str(tmp_path / name), Reader(SCAN.shape, None, VolumeChoices()))
        assert "geometry." not in str(caught.value)


@pytest.mark.parametrize("form", ["dicom_series", "isq", "zarr_3", "mat", "legacy_vtk", "netcdf"])
@pytest.mark.parametrize("geometry", [Real, Real3d, Tiles])
def test_other_geometries_point_to_voxels(tmp_path, form, geometry):
    if form == "netcdf":
        xr.DataArray(SCAN, name="scan").to_netcdf(path := Path(tmp_path, "a.nc"))
    else:
        path = scanners.SCANNERS[form](tmp_path, SCAN, SPACING)
    with pytest.raises(FoamError, match=r"is a volume: solve it with geometry=voxels$"):
        geometry(path=str(path))
    holds(path)
