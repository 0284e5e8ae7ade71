"""NumPy, raw, NRRD, MetaImage, NIfTI, HDF5 and netCDF files."""

from itertools import permutations
from pathlib import Path

import h5py
import nibabel
import nrrd
import numpy as np
import pytest
import xarray as xr

from foamexp.errors import FoamError
from foamexp.io.volumes.volume import Layout
from tests.io.volumes import forms
from tests.io.volumes.reader import SPACING, read, refusal, scan

SCAN = scan()
MICRONS = (3e-6, 2e-6, 1e-6)


@pytest.mark.parametrize(
    ("key", "value"),
    [("shape", [9, 7]), ("shape", [9, 7, 0]), ("dtype", "float"), ("offset", -1), ("dataset", "")],
)
def test_a_bad_key_is_named(key, value):
    with pytest.raises(FoamError, match=f"geometry.{key} must be"):
        Layout(**{key: value})


def test_a_raw_file_of_another_length_is_refused(tmp_path):
    path, keys, _ = forms.raw(tmp_path, SCAN, SPACING)
    assert "it has 1512 bytes" in refusal(path, **keys | {"dtype": "uint8"})


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((64, 80, 3), np.uint8), "a single slice"),
        (np.zeros((2, 5, 6, 7)), "4D data"),
        (np.zeros(5), "no volume"),
        (np.zeros((5, 6, 7), complex), "not real numbers"),
        (np.zeros((5, 6, 7), object), "not real numbers"),
    ],
)
def test_an_array_that_is_no_volume_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    assert cause in refusal(tmp_path / "a.npy")


def test_one_of_several_arrays_is_chosen_by_name(tmp_path):
    np.savez(path := tmp_path / "a.npz", grey=SCAN, mask=SCAN[None] > 99)
    assert "choose from grey, mask with geometry.dataset" in refusal(path)
    assert "did you mean grey?" in refusal(path, dataset="gray")
    assert np.array_equal(read(path, dataset="mask")[0], SCAN > 99)


@pytest.mark.parametrize(
    ("header", "spacing"),
    [
        ({"spacings": [1, 2, 3]}, (3, 2, 1)),
        ({"spacings": [1, 2, 3], "units": ["um"] * 3}, MICRONS),
        ({"spacings": [1, 2, 3], "space dimension": 3, "space units": ["um"] * 3}, MICRONS),
        ({"space": "LPS", "space directions": np.diag([1, 2, 3]), "units": ["um"] * 3}, MICRONS),
        ({"space": "LPS", "space directions": np.diag([1e-3, -2e-3, 3e-3])[:, ::-1]}, MICRONS),
        ({"space": "LPS", "space directions": np.eye(3)}, None),
    ],
)
def test_an_nrrd_header_gives_the_sides_and_turns_no_axis(tmp_path, header, spacing):
    nrrd.write(path := str(tmp_path / "a.nrrd"), SCAN.T, header)
    voxels, volume = read(path)
    assert np.array_equal(voxels, SCAN) and volume.spacing == spacing


def test_the_colours_of_one_picture_are_no_axis(tmp_path):
    nrrd.write(str(tmp_path / "a.nrrd"), SCAN[:3], {"kinds": ["vector", "domain", "domain"]})
    nibabel.Nifti1Image(SCAN[:, :, None, None, :3], np.eye(4)).to_filename(tmp_path / "a.nii")
    assert all("a single slice" in refusal(tmp_path / name) for name in ("a.nrrd", "a.nii"))


def test_sheared_voxels_are_refused(tmp_path):
    sheared = np.eye(4) + np.diag([0.5, 0, 0], 1)
    header = {"space": "LPS", "space directions": sheared[:3, :3]}
    nrrd.write(str(tmp_path / "a.nrrd"), SCAN, header)
    nibabel.Nifti1Image(SCAN, sheared).to_filename(tmp_path / "a.nii")
    assert all("are sheared" in refusal(tmp_path / name) for name in ("a.nrrd", "a.nii"))


def test_nifti_values_are_rescaled_and_sides_may_come_from_the_affine(tmp_path):
    image = nibabel.Nifti1Image(SCAN.T, None)
    image.header.set_xyzt_units("micron")
    image.header.set_slope_inter(2, -5)
    image.set_sform(np.diag([1, 2, 3, 1]), "scanner")
    image.to_filename(tmp_path / "a.nii")
    voxels, volume = read(tmp_path / "a.nii")
    assert np.array_equal(voxels, 2.0 * SCAN - 5) and volume.spacing == MICRONS


def test_a_header_and_its_data_file_point_to_each_other(tmp_path):
    header = Path(forms.metaimage(tmp_path, SCAN, SPACING, "voxels.mhd")[0])
    assert np.array_equal(read(tmp_path / "voxels.raw")[0], SCAN)
    (tmp_path / "voxels.raw").unlink()
    assert "voxels.raw does not exist" in refusal(header)


def test_a_header_that_lists_too_few_voxels_is_refused(tmp_path):
    path = Path(forms.metaimage(tmp_path, SCAN, SPACING)[0])
    path.write_bytes(path.read_bytes().replace(b"DimSize = 9", b"DimSize = 8"))
    assert "more voxels than its header says" in refusal(path)


@pytest.mark.parametrize(
    ("attributes", "spacing"),
    [
        ({"voxel_size_xyz": [1, 2, 3], "voxel_unit": "um"}, MICRONS),
        ({"voxel_size_x_um": 1, "voxel_size_y_um": 2, "voxel_size_z_um": 3}, MICRONS),
        ({"pixel_size": 100, "voxel_size": 5, "unit": "um"}, (5e-6,) * 3),
        ({"spacing": [3, 2, 1]}, (3, 2, 1)),
    ],
)
def test_hdf5_attributes_give_the_sides(tmp_path, attributes, spacing):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("scan", data=SCAN).attrs.update(attributes)
    assert read(tmp_path / "a.h5")[1].spacing == spacing


def test_chunks_that_were_never_written_are_noted(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("scan", SCAN.shape, SCAN.dtype, chunks=(6, 7, 9))[:6] = SCAN[:6]
    assert "1 of its 2 chunks" in read(tmp_path / "a.h5")[1].notes[0]


@pytest.mark.parametrize("order", list(permutations("zyx")), ids="".join)
def test_named_dimensions_may_be_in_any_order(tmp_path, order):
    voxels, volume = read(forms.netcdf(tmp_path, SCAN, SPACING, order)[0])
    assert np.array_equal(voxels, SCAN) and volume.spacing == SPACING


def test_uneven_coordinates_are_refused(tmp_path):
    xr.DataArray(SCAN, {"z": np.arange(12) ** 2}, tuple("zyx")).to_netcdf(tmp_path / "a.nc")
    assert "coordinate z is not evenly spaced" in refusal(tmp_path / "a.nc")


def test_a_classic_file_that_is_cut_in_its_last_record_is_refused(tmp_path):
    data = xr.Dataset({"scan": (tuple("zyx"), SCAN.astype("i4"))})
    data.to_netcdf(path := tmp_path / "a.nc", format="NETCDF3_CLASSIC", unlimited_dims=["z"])
    assert np.array_equal(read(path)[0], SCAN)
    path.write_bytes(path.read_bytes()[:-1])
    assert "it is truncated" in refusal(path)
