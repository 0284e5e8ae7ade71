"""What is peculiar to the formats of scanners, other than DICOM."""

import itertools
import json
import shutil
import struct

import nibabel
import numpy as np
import py_aimio
import pytest
import tifffile
import xarray as xr
import zarr
from PIL import Image
from pyevtk.hl import gridToVTK
from scipy.io import savemat

from foamexp.errors import FoamError
from foamexp.io.kinds import is_volume
from foamexp.io.volumes import scanco
from foamexp.io.volumes.reading import open_volume
from foamexp.io.volumes.specimens import volumes_among
from foamexp.io.volumes.vti import write_vti
from tests.io.volumes import scanners
from tests.io.volumes.reader import SPACING, read, refusal, scan, within

SCAN = scan("int16")
SOLID = np.int8(127 * (scan("uint8", (13, 15, 9)) > 200))
SOLID[3:8] = 127  # a run of over 254 voxels


def holds(path, expected=SCAN, spacing=SPACING, **keys):
    voxels, volume = read(path, **keys)
    assert np.array_equal(voxels, expected)
    assert volume.spacing == (spacing and pytest.approx(spacing, 1e-6, 0))
    return " ".join(volume.notes)


def runs(array, longest):
    for value, run in itertools.groupby(array.ravel().tolist()):
        whole, rest = divmod(len(list(run)) - 1, longest)
        yield value, [longest] * whole, rest + 1


def binary_runs(array):
    lengths = [n for _, full, last in runs(array, 254) for n in [255] * len(full) + [last]]
    return bytes([array.flat[0], 127 - array.flat[0], *lengths])


def byte_runs(array):
    return bytes(b for v, full, last in runs(array, 255) for n in [*full, last] for b in (v, n))


@pytest.mark.parametrize("version", [20, 30])
@pytest.mark.parametrize(("kind", "pack"), [(0x150001, binary_runs), (0x080002, byte_runs)])
@pytest.mark.parametrize("border", [(0, 0, 0), (1, 2, 3)])
def test_an_aim_segmentation_may_be_in_runs(tmp_path, monkeypatch, version, kind, pack, border):
    monkeypatch.setattr(scanco, "RUNS", 10)
    whole, data = np.pad(SOLID, [(n, n) for n in border]), pack(SOLID)
    word = struct.Struct("<i" if version == 20 else "<q")
    said = {"version": version, "kind": kind, "border": border}
    said["data"] = word.pack(word.size + len(data)) + data
    holds(scanners.aim(tmp_path, whole, SPACING, **said), whole)
    assert "truncated" in refusal(scanners.aim(tmp_path, whole, SPACING, [9999] * 3, **said))


@pytest.mark.parametrize(
    "array", [SOLID, SOLID // 2 + scan("int8", SOLID.shape) // 99, SCAN, scan("f4")]
)
def test_what_aimio_writes_is_read(tmp_path, array):
    """It packs two values as binary runs and more as runs of bytes, and its floats are VAX's."""
    py_aimio.write_aim(path := str(tmp_path / "a.aim"), array, {"element_size": (0.5, 0.25, 2)})
    holds(path, array, (2e-3, 0.25e-3, 0.5e-3))


def test_an_aim_file_may_hold_bits(tmp_path):
    packed = np.zeros((7, 8, 5), "u1")
    for z, y, x in np.argwhere(SOLID).tolist():
        packed[z // 2, y // 2, x // 2] += 1 << (z % 2 * 4 + y % 2 * 2 + x % 2)
    data = packed.tobytes() + b"\x7f"
    holds(path := scanners.aim(tmp_path, SOLID, SPACING, kind=0x060001, data=data), SOLID)
    assert np.array_equal(py_aimio.read_aim(str(path))[0], SOLID)


def test_the_rounded_extents_of_an_isq_file_leave_its_voxels_cubic(tmp_path):
    thin = scan("int16", (4, 30, 1000))
    holds(scanners.isq(tmp_path, thin, [7.4e-6] * 3), thin, [7.4e-6] * 3)


@pytest.mark.parametrize("name", ["a.isq", "a.rec", "a.img", "a.am"])
def test_the_keys_of_a_raw_file_overrule_a_suffix(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(5) + SCAN.tobytes())
    holds(tmp_path / name, spacing=None, shape=[9, 7, 12], dtype="int16", offset=5)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int32", "float32"])
def test_a_vol_file_finds_its_header(tmp_path, dtype):
    scanners.vgi(tmp_path, scan(dtype), SPACING)
    assert "scan.vgi" in holds(tmp_path / "scan.vol", scan(dtype))


def test_two_headers_of_one_file_are_one_specimen(tmp_path):
    scanners.pcr(tmp_path, SCAN, SPACING)
    header = scanners.vgi(tmp_path, SCAN, SPACING)
    assert volumes_among(sorted(tmp_path.iterdir()), "*") == ([header], [])
    (tmp_path / "scan.vol").unlink()
    assert "Scan.vol does not exist" in refusal(header)


def test_a_vgi_file_may_list_several_volumes_of_several_files(tmp_path):
    text = ""
    for number, parts in enumerate([[-SCAN], [SCAN[:5], SCAN[5:]]], 1):
        text += f"{{volume{number}}}\n[representation]\ndatatype = signed integer\n"
        for own, part in enumerate(parts, 1):
            part.tofile(tmp_path / (name := f"{number}_{own}.raw"))
            text += f"[file{own}]\nName = {name}\nSize = 9 7 {len(part)}\nBitsPerElement = 16\n"
        text += f"{{volumeprimitive{number}}}\n[geometry]\nunit = µm\n"
        text += f"resolution = {number} {number} 3,5\n"
    (path := tmp_path / "a.vgi").write_text(text, "utf-8")
    assert "choose from volume1, volume2 with geometry.dataset" in refusal(path)
    holds(path, SCAN, (3.5e-6, 2e-6, 2e-6), dataset="volume2")


def xtekct(x=9, y=7, z=12, side=0.02):
    text = f"[XTekCT]\nVoxelsX={x}\nVoxelsY={y}\nVoxelsZ={z}\nProjections=11\nUnits=mm\n"
    return text + "".join(f"VoxelSize{axis}={side}\n" for axis in "XYZ")


def pca(width):
    return f"[Geometry]\nVoxelSizeX=0.02\nVoxelSizeY=0.02\n[Image]\nDimX={width}\nDimY=7\n"


def slices(folder, settings):
    (own := folder / "slices").mkdir()
    for number, pixels in enumerate(square := scan("uint8", (12, 9, 9))):
        Image.fromarray(pixels).save(own / f"s{number}.tif")
    for name, text in settings.items():
        (folder / name).write_text(text)
    return own, square


PCR = "[VolumeData]\nVolume_SizeX=9\nVolume_SizeY=9\nVolume_SizeZ=12\nVoxelSizeRec=0.05\n"


@pytest.mark.parametrize(
    ("settings", "side", "note"),
    [
        ({"slices/a.xtekct": xtekct(9, 9)}, 20e-6, "from a.xtekct (g"),
        ({"a.XTEKCT": xtekct(12, 9, 9)}, 20e-6, "from a.XTEKCT (g"),
        ({"a.xtekct": xtekct(18, 19, 24)}, 40e-6, "times 2"),
        ({"a.xtekct": xtekct(18, 18, 13)}, 20e-6, "only if the slices were not binned"),
        ({"a.xtekct": xtekct(9, 9, side=0.03), "slices/b.xtekct": xtekct(50)}, 30e-6, "a.xtekct"),
        ({"a.xtekct": xtekct(side=0.03), "b.xtekct": xtekct()}, None, "which disagree"),
        ({"slices/a.pca": pca(9)}, 20e-6, "from a.pca (g"),
        ({"a.pca": pca(36)}, 80e-6, "times 4"),
        ({"slices/a.pca": pca(9), "a.pcr": PCR}, 50e-6, "from a.pcr (g"),
        ({"a.pca": "a principal component"}, None, ""),
    ],
)
def test_settings_beside_or_above_slices_give_their_voxel_size(tmp_path, settings, side, note):
    assert note in holds(*slices(tmp_path, settings), side and [side] * 3)


def test_projections_are_not_taken_for_slices(tmp_path):
    text = xtekct(9, 9, 9) + "DetectorPixelsX=9\nDetectorPixelsY=9\n"
    assert "the scan's projections" in refusal(slices(tmp_path, {"slices/a.xtekct": text})[0])


def test_a_txm_file_goes_on_in_its_second_folder_and_a_missing_slice_is_named(tmp_path):
    tall = scan("int16", (102, 32, 32))
    holds(scanners.txm(tmp_path, tall, SPACING), tall, [SPACING[2]] * 3)
    path = scanners.txm(tmp_path, tall[:5], SPACING, without="ImageData1/Image3")
    assert "Image3 is missing" in refusal(path)


def test_amiras_labels_may_be_in_runs(tmp_path):
    data = bytes([128 + 3, *SOLID.flat[:3]])
    for value, full, last in runs(SOLID.ravel()[3:], 127):
        data += bytes(byte for length in [*full, last] for byte in (length, value))
    holds(scanners.amira(tmp_path, SOLID, SPACING, packed=("HxByteRLE", data)), SOLID)


def test_mrc_maps_its_axes_and_may_leave_its_cell_unset(tmp_path):
    sizes = dict(zip(("mz", "my", "mx"), SCAN.shape, strict=True))
    cell = tuple(1e10 * np.multiply(SPACING, SCAN.shape)[::-1])
    stored = np.ascontiguousarray(SCAN.transpose(1, 2, 0))
    holds(scanners.mrc(tmp_path, stored, SPACING, maps=2, mapr=1, mapc=3, cella=cell, **sizes))
    holds(scanners.mrc(tmp_path, SCAN, [0] * 3), spacing=None)
    assert "placeholder" in holds(scanners.mrc(tmp_path, SCAN, [1e-10] * 3), spacing=None)
    assert "sheared" in refusal(scanners.mrc(tmp_path, SCAN, SPACING, cellb=(90, 90, 120)))


def test_mrc_bytes_are_unsigned_if_their_maximum_says_so(tmp_path):
    signed = scan("uint8").view("i1")
    holds(scanners.mrc(tmp_path, signed, SPACING), signed)
    holds(scanners.mrc(tmp_path, signed, SPACING, dmax=254), scan("uint8"))


def test_analyze_may_be_given_by_its_image_and_name_a_unit_and_a_scale(tmp_path):
    image = nibabel.Spm2AnalyzeImage(SCAN.T, np.diag([12.5, 20, 30, 1]))
    image.header["vox_units"] = b"um"
    image.header.set_slope_inter(2, 0)
    image.to_filename(tmp_path / "a.img")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    holds(tmp_path / "A.IMG", 2.0 * SCAN)


def test_an_ome_zarr_has_channels_and_levels_and_its_labels_are_no_rival(tmp_path):
    path = scanners.ome_zarr(tmp_path, SCAN // 2, SPACING, channels=2)
    assert "2 channels: choose from 0, 1 with geometry.dataset" in refusal(path)
    holds(path, SCAN // 2 + 1, dataset=1)
    holds(path / "1", SCAN[::2, ::2, ::2] // 2, [2 * side for side in SPACING], dataset=0)
    path = scanners.ome_zarr(tmp_path, SCAN, SPACING)
    zarr.open_group(path).create_array("labels/solid/0", data=np.int8(SCAN > 0))
    holds(path)
    holds(path, SCAN > 0, None, dataset="labels/solid/0")
    shutil.rmtree(path / "0")
    assert "its array 0 is missing" in refusal(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [2, 3])
def test_xarrays_zarr_gives_its_axes_and_sides(tmp_path, version):
    sides = zip("zyx", SPACING, SCAN.shape, strict=True)
    along = {a: (a, 1e3 * side * np.arange(n), {"units": "mm"}) for a, side, n in sides}
    array = xr.DataArray(np.float32(SCAN), along, tuple("zyx"), "scan", {"log": [[1], [2, 3]]})
    array.T.to_zarr(tmp_path / "store", zarr_format=version)
    holds(tmp_path / "store")


@pytest.mark.parametrize("keys", [{"zarr_format": 2}, {"shards": (4, 4, 6)}])
def test_a_missing_chunk_is_empty_among_pores_and_lost_among_greys(tmp_path, keys):
    solid, path = np.int8(SCAN > 0), tmp_path / "a.zarr"
    solid[4:8, :4, :6] = 0
    chunks = (2, 2, 3) if "shards" in keys else (4, 4, 6)
    zarr.create_array(path, data=solid, chunks=chunks, **keys)
    assert "took 1 of its 12 chunks" in holds(path, solid, None)
    zarr.create_array(path, data=SCAN, chunks=chunks, overwrite=True, **keys)
    (path / ("c/1/0/0" if "shards" in keys else "1.0.0")).unlink()
    assert "the chunk 1.0.0 is missing" in refusal(path)


def test_chunks_that_are_smaller_than_they_are_said_to_be_are_refused_on_opening(tmp_path):
    zarr.create_array(path := tmp_path / "a.zarr", data=SCAN, zarr_format=2)
    said = json.loads((path / ".zarray").read_text())
    (path / ".zarray").write_text(json.dumps(said | dict.fromkeys(["shape", "chunks"], [9999] * 3)))
    with within(20e6), pytest.raises(FoamError, match="damaged"), open_volume(str(path)):
        pass


def test_a_matlab_array_may_be_logical_and_lie_in_a_structure(tmp_path):
    own = {"solid": SCAN.transpose(1, 2, 0) > 0, "name": "foam", "cell": np.array([1, "a"], object)}
    savemat(path := tmp_path / "a.mat", {"scan": own}, do_compression=True)
    holds(path, SCAN > 0, None)
    assert is_volume(path)
    savemat(path, {"nodes": np.eye(3), "stiffness": SCAN})
    assert not is_volume(path)


def test_what_vtk_itself_wrote_is_read(cases):
    """Each holds the scan as `grey`, after a string, a vector and another scalar."""
    paths = sorted((cases / "grids").glob("*.vt?"))
    assert len(paths) > 10
    for path in paths:
        assert "choose from other, grey with" in refusal(path), path
        holds(path, scan("int16", (4, 3, 5)), dataset="grey")


def test_a_vtk_grid_may_have_its_values_in_cells_and_must_be_even(tmp_path):
    holds(scanners.vti(tmp_path, SCAN, SPACING, of="cellData"))
    lines = [np.arange(n + 1.0) ** 2 for n in SCAN.shape[::-1]]
    gridToVTK(str(tmp_path / "a"), *lines, cellData={"grey": np.asfortranarray(SCAN.T)})
    assert "not evenly spaced" in refusal(tmp_path / "a.vtr")


def test_our_own_export_gives_its_shares_and_their_exponent_in_metres(tmp_path):
    shares = scan("uint8") / 255
    arrays = [("stress", np.ones((*shares.shape, 6))), ("young", 7e9 * shares**1.3)]
    write_vti([*arrays, ("share", shares)], shares.shape, SPACING, path := tmp_path / "a.vti")
    holds(path, scan("uint8"))
    assert (volume := read(path)[1]).is_drawn and volume.exponent == 1.3
    holds(path, np.float32(arrays[1][1]), dataset="young")


def test_meshes_and_tables_beside_a_few_slices_are_no_volumes(tmp_path):
    for number, pixels in enumerate(SCAN[:5]):
        tifffile.imwrite(tmp_path / f"s{number}.tif", pixels)
    savemat(tmp_path / "angles.mat", {"angles": np.arange(9)})
    (tmp_path / "mesh.vtk").write_text("# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\n")
    (tmp_path / "s0-tif.hdr").write_text("[MAIN]\n")
    holds(tmp_path, SCAN[:5], None)
    assert "geometry=real3d takes" in refusal(tmp_path / "mesh.vtk")
