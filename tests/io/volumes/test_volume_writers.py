"""Axes, voxel sizes and signs, as the programs that write the files mean them."""

import json

import h5py
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import xarray as xr

from foamexp.errors import FoamError
from foamexp.io.networks.reading import read_elements
from foamexp.io.volumes.reading import open_volume
from foamexp.sources.voxels import Voxels
from tests.io.volumes import forms
from tests.io.volumes.reader import SPACING, read, refusal, scan

SCAN = scan()
MICRONS = (3e-6, 2e-6, 1e-6)
SIDES = "geometry.pixel_size=[x,y,z]"
FORMATS = pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_CLASSIC"])


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as opened:
        yield opened


def closed(file):
    path = file.filename
    file.close()
    return path


def holds(path, spacing, in_metres=True):
    voxels, volume = read(path)
    assert np.array_equal(voxels, SCAN)
    assert (volume.spacing, volume.in_metres) == (pytest.approx(spacing, 1e-6, 0), in_metres)


@pytest.mark.parametrize("owner", ["group/scan", "group", "/"])
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("permute_order", "yxz"),
        ("axes", np.bytes_("y:x:z")),
        ("axes", ["y", "x", "."]),
        ("AxisOrder", "YXZ"),
        ("dimorder", "yspace,xspace,zspace"),
        ("_ARRAY_DIMENSIONS", '["y", "x", "z"]'),
        ("dims", ["row", "column", "slice"]),
        ("DIMENSION_LABELS", ["y_mm", "x_mm", "z_mm"]),
        ("axistags", json.dumps({"axes": [{"key": key, "typeFlags": 2} for key in "yxz"]})),
    ],
)
def test_an_attribute_gives_the_order_of_the_axes(file, owner, key, value):
    file["group/scan"] = SCAN.transpose(1, 2, 0)
    file[owner].attrs[key] = value
    assert np.array_equal(read(closed(file))[0], SCAN)


@pytest.mark.parametrize(
    ("array", "order"),
    [(SCAN.T[None, ..., None], "txyzc"), (SCAN.T[..., None], "xyz"), (SCAN[None, None], "XYZCT")],
)
def test_an_order_may_pass_over_singletons(file, array, order):
    file.create_dataset("scan", data=array).attrs["DimensionOrder"] = order
    assert np.array_equal(read(closed(file))[0], SCAN)


@pytest.mark.parametrize("is_listed", [True, False])
@pytest.mark.parametrize("faces", [0, 1])
def test_coordinates_beside_an_array_give_its_order_and_sides(file, is_listed, faces):
    file["entry/scan"] = SCAN.T
    for letter, side, n in zip("zyx", (3, 2, 1), SCAN.shape, strict=True):
        file[f"entry/{letter}"] = side * np.arange(n + faces)
        file[f"entry/{letter}"].attrs["units"] = "um"
    if is_listed:  # as in NeXus
        file["entry"].attrs["axes"] = list("xyz")
    holds(closed(file), MICRONS)


@FORMATS
@pytest.mark.parametrize("way", ["axis", "standard_name", "auxiliary", "stale"])
def test_cf_coordinates_give_the_order_and_sides(tmp_path, version, way):
    coordinates = {}
    for name, letter, side, n in zip("kji", "zyx", (3, 2, 1), SCAN.shape, strict=True):
        said = {"axis": letter.upper(), "standard_name": f"projection_{letter}_coordinate"}
        attributes = {"units": "um"} | ({way: said[way]} if way in said else {})
        coordinates[name if way in said else letter] = name, side * np.arange(n), attributes
    stale = {"axes": "zyx"} if way == "stale" else {}
    array = xr.DataArray(SCAN.astype("i4"), coordinates, tuple("kji"), "scan", stale)
    array.T.to_netcdf(tmp_path / "a.nc", format=version)
    holds(tmp_path / "a.nc", MICRONS)


@pytest.mark.parametrize("unit", [None, 6])
def test_dream3d_nx_keeps_the_sides_on_its_geometry(file, unit):
    file["DataStructure/Image/CellData/Solid"] = SCAN[..., None]
    file["DataStructure/Image"].attrs["_SPACING"] = np.float32([1, 2, 3])
    if unit:
        file["DataStructure/Image"].attrs["Units"] = np.uint32([unit])
    holds(closed(file), MICRONS if unit else (3, 2, 1), bool(unit))


def test_dream3d_6_keeps_the_sides_beside_its_cells(file):
    file["DataContainers/Other/_SIMPL_GEOMETRY/SPACING"] = np.float32([5, 5, 5])
    file["DataContainers/Scan/_SIMPL_GEOMETRY/SPACING"] = np.float32([1, 2, 3])
    file["DataContainers/Scan/CellData/Solid"] = SCAN[..., None]
    holds(closed(file), (3, 2, 1), in_metres=False)


def test_a_rectilinear_dream3d_grid_needs_its_sides(file):
    file["DataContainers/Scan/_SIMPL_GEOMETRY/xBounds"] = np.arange(10) ** 2
    file["DataContainers/Scan/CellData/Solid"] = SCAN[..., None]
    assert SIDES in refusal(closed(file))


def test_itk_lists_its_sides_from_x_on_in_millimetres(file):
    file["ITKImage/0/VoxelData"], file["ITKImage/0/Spacing"] = SCAN, [1e-3, 2e-3, 3e-3]
    holds(closed(file), MICRONS)


def test_minc_keeps_the_sides_with_its_dimensions(file):
    file["minc-2.0/image/0/image"] = SCAN.T
    file["minc-2.0/image/0/image"].attrs["dimorder"] = "xspace,yspace,zspace"
    for letter, step in zip("xyz", (1e-3, -2e-3, 3e-3), strict=True):
        axis = file.create_dataset(f"minc-2.0/dimensions/{letter}space", data=0)
        axis.attrs.update(step=step, units="mm")
    holds(closed(file), MICRONS)


def test_a_voxel_size_may_be_an_array_with_a_unit_for_each_side(file):
    file["entry/data/scan"], file["entry/voxel_size"] = SCAN, [3000, 2, 1]
    file["entry/voxel_size"].attrs["units"] = ["nm", "um", "um"]
    holds(closed(file), MICRONS)


def test_one_pixel_size_does_not_outweigh_oblong_coordinates(tmp_path):
    steps = zip("zyx", (3, 2, 1), SCAN.shape, strict=True)
    coordinates = {letter: side * np.arange(n) for letter, side, n in steps}
    xr.DataArray(SCAN, coordinates, attrs={"pixel_size": 5}).to_netcdf(tmp_path / "a.nc")
    holds(tmp_path / "a.nc", (3, 2, 1), in_metres=False)


@FORMATS
@pytest.mark.parametrize(
    ("word", "dtype"), [("ushort", "u2"), ("uint16", "u2"), ("uchar", "u1"), ("short", "i2")]
)
def test_anu_files_describe_their_true_type(tmp_path, version, word, dtype):
    stored = ("tomo_zdim", "tomo_ydim", "tomo_xdim"), scan(dtype).view(f"i{dtype[1]}")
    said = {"data_description": f"Raw reconstructed tomogram data <{word}>"}
    xr.Dataset({"tomo": stored}, attrs=said).to_netcdf(tmp_path / "a.nc", format=version)
    assert np.array_equal(read(tmp_path / "a.nc")[0], scan(dtype))


@pytest.mark.parametrize(
    ("centring", "fewer"),
    [({}, 0), ({"centerings": ["cell"] * 3}, 0), ({"centerings": ["node"] * 3}, 1)],
)
@pytest.mark.parametrize("key", [b"centerings", b"centers"])
def test_an_nrrd_extent_gives_the_sides(tmp_path, centring, fewer, key):
    ends = 5 + np.multiply([1, 2, 3], np.subtract(SCAN.T.shape, fewer))
    header = {"axis mins": [5] * 3, "axis maxs": ends, "units": ["um"] * 3, "encoding": "raw"}
    nrrd.write(str(path := tmp_path / "a.nrrd"), SCAN.T, header | centring)
    path.write_bytes(path.read_bytes().replace(b"centerings", key))
    holds(path, MICRONS)


@pytest.mark.parametrize(("unit", "scale"), [("um", 1e-3), ("cm", 10), ("?", 1), ("ell", 1e3)])
def test_metaimage_distance_units_count(tmp_path, unit, scale):
    forms.metaimage(tmp_path, SCAN, SPACING)
    path = tmp_path / "scan.mha"
    line = f"DistanceUnits = {unit}\nDimSize".encode()
    path.write_bytes(path.read_bytes().replace(b"DimSize", line))
    holds(path, np.multiply(SPACING, scale), unit != "ell")


def nifti(path, pixdim, sform):
    image = nibabel.Nifti1Image(SCAN.T, None)
    image.header.set_xyzt_units("micron")
    image.header.set_zooms(pixdim)
    image.header.set_sform(np.diag([*sform, 1]), "aligned")
    image.to_filename(path)
    return path


@pytest.mark.parametrize("sform", [(1, 1, 1), (-1, 2, 3), (1e-3, 2e-3, 3e-3)])
def test_an_sform_that_is_blank_or_of_the_same_proportions_leaves_pixdim(tmp_path, sform):
    holds(nifti(tmp_path / "a.nii", (1, 2, 3), sform), MICRONS)


def test_a_nifti_header_that_contradicts_itself_is_settled_by_three_sides(tmp_path):
    path = nifti(tmp_path / "a.nii", (2, 2, 2), (2, 2, 6))
    assert "2 x 2 x 2 by pixdim, and 2 x 2 x 6 by the sform" in refusal(path)
    with pytest.raises(FoamError, match="contradicts"), open_volume(path, Voxels(pixel_size=1e-6)):
        pass
    with open_volume(path, Voxels(pixel_size=[1e-6, 1e-6, 3e-6])) as volume:
        assert np.array_equal(next(volume.slabs()), SCAN)


def ome(path, sides, units):
    said = {"axes": "ZYX"}
    for axis, side, unit in zip("ZYX", sides, units, strict=True):
        said |= {f"PhysicalSize{axis}": side, f"PhysicalSize{axis}Unit": unit}
    tifffile.imwrite(path, SCAN, ome=True, metadata=said)
    return path


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        *{"Å": 1e-10, "fm": 1e-15, "pm": 1e-12, "Pm": 1e15, "dam": 10, "Mm": 1e6}.items(),
        *{"thou": 2.54e-5, "li": 2.116667e-3, "pt": 3.527778e-4, "mi": 1609.344}.items(),
    ],
)
def test_each_side_of_an_ome_voxel_has_its_own_unit(tmp_path, unit, metres):
    holds(ome(tmp_path / "a.tif", (3e-6 / metres, 2, 1), (unit, "µm", "µm")), MICRONS)


def test_proportions_outlive_an_unknown_unit(tmp_path):
    holds(ome(tmp_path / "a.tif", (3, 2, 1), ["reference frame"] * 3), (3, 2, 1), in_metres=False)


@pytest.mark.parametrize("units", [("pixel", "µm", "µm"), ("µm", "pixel", "pixel")])
def test_units_that_cannot_be_compared_need_three_sides(tmp_path, units):
    message = refusal(ome(tmp_path / "a.tif", (3, 1, 1), units))
    assert "cannot be compared" in message and SIDES in message


def test_an_imagej_stack_that_is_spaced_in_inches_is_calibrated(tmp_path):
    said = {"axes": "ZYX", "unit": "inch", "spacing": 1 / 200}
    tifffile.imwrite(tmp_path / "a.tif", SCAN, imagej=True, resolution=(600, 600), metadata=said)
    holds(tmp_path / "a.tif", np.divide(0.0254, [200, 600, 600]))


def test_a_printers_resolution_still_gives_proportions(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", SCAN, resolution=(600, 300), resolutionunit="inch")
    holds(tmp_path / "a.tif", np.divide(1, [600, 300, 600]), in_metres=False)


def test_a_curved_vtk_grid_is_sent_to_no_other_geometry(tmp_path):
    path = tmp_path / "a.vtk"
    path.write_text("# vtk DataFile Version 3.0\nscan\nASCII\nDATASET STRUCTURED_GRID\n")
    with pytest.raises(FoamError) as caught:
        read_elements(path)
    for message in (refusal(path), str(caught.value)):
        assert "STRUCTURED_GRID" in message and "geometry=" not in message
