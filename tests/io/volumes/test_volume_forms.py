"""What holds for every form."""

import gzip
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from foamexp.errors import FoamError
from foamexp.io.volumes import streams, volume
from foamexp.io.volumes.reading import SUFFIXES, open_volume
from foamexp.io.volumes.volume import Layout
from tests.io.volumes.forms import FORMS
from tests.io.volumes.reader import SPACING, read, refusal, scan, within

every_form = pytest.mark.parametrize("form", FORMS)
DATA_FILES = {"folder": "slices/scan2_5.tif", "pattern": "series/a011.png"}
DATA_FILES |= {"nhdr": "scan.raw", "mhd": "voxels.raw"}


@every_form
@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "float32"])
def test_every_form_gives_back_the_voxels_and_their_oblong_size(tmp_path, form, dtype):
    path, keys, keeps_spacing = FORMS[form](tmp_path, scan(dtype), SPACING)
    voxels, found = read(path, **keys)
    assert np.array_equal(voxels, scan(dtype))
    assert (found.shape, found.dtype) == (voxels.shape, voxels.dtype) and found.dtype.isnative
    assert (found.spacing, found.in_metres) == ((SPACING, True) if keeps_spacing else (None, False))


@every_form
def test_any_range_of_slices_can_be_read_again_and_again(tmp_path, monkeypatch, form):
    whole = scan(shape=(25, 7, 9))
    path, keys, _ = FORMS[form](tmp_path, whole, SPACING)
    monkeypatch.setattr(volume, "SLAB_BYTES", 2 * whole[0].nbytes)
    with open_volume(path, Layout(**keys)) as found:
        for start, stop in [(3, 20), (0, 25), (24, 25), (1, 4)]:
            slabs = list(found.slabs(start, stop))
            assert max(map(len, slabs)) <= 2
            assert np.array_equal(np.concatenate(slabs), whole[start:stop])


@pytest.mark.parametrize("form", [form for form in FORMS if form != "hdf5"])  # of large chunks
def test_reading_takes_the_memory_of_a_few_slabs(tmp_path, monkeypatch, form):
    whole = np.zeros((40, 256, 256), np.uint16)
    path, keys, _ = FORMS[form](tmp_path, whole, SPACING)
    monkeypatch.setattr(volume, "SLAB_BYTES", 2 * whole[0].nbytes)
    monkeypatch.setattr(streams, "PIECE", whole[0].nbytes)
    with open_volume(path, Layout(**keys)) as found:  # imports are not to be counted
        next(found.slabs())
    with within(whole.nbytes / 2), open_volume(path, Layout(**keys)) as found:
        assert sum(map(len, found.slabs())) == len(whole)


@every_form
def test_a_truncated_file_is_refused_unless_nothing_is_lost(tmp_path, form):
    path, keys, _ = FORMS[form](tmp_path, scan("uint8"), SPACING)
    spacing = read(path, **keys)[1].spacing
    file = tmp_path / DATA_FILES.get(form, Path(path).name)
    content = file.read_bytes()
    for length in np.linspace(1, len(content) - 1, 20, dtype=int):
        file.write_bytes(content[:length])
        try:
            voxels, found = read(path, **keys)
        except FoamError as error:
            assert "truncated" in str(error).replace(str(tmp_path), "") and path in str(error)
        else:
            assert np.array_equal(voxels, scan("uint8")) and found.spacing == spacing


def replaced(true, false):
    return lambda path: path.write_bytes(path.read_bytes().replace(true, false))


def wide(path):
    for file in path.glob("*.tif") if path.is_dir() else [path]:
        with tifffile.TiffFile(file, mode="r+") as tiff:
            for page, key in ((p, k) for p in tiff.pages for k in (256, 257, 278)):
                page.aspage().tags[key].overwrite(60_000)  # its width, its length and its strips'


def deep(path):
    count = r'(images=|slices=|SizeZ="|\[)12'
    tifffile.tiffcomment(
        path, re.sub(count, r"\g<1>2000000000", tifffile.tiffcomment(path)).encode()
    )


def unwritten(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("entry/scan", (30_000,) * 3, "u1")


def long_sides(path):
    true, false = (np.int64(sides).tobytes() for sides in ([9, 7, 12], [90_000] * 3))
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes()).replace(true, false)))


@pytest.mark.parametrize(
    ("form", "inflate"),
    [
        *((form, wide) for form in ("imagej", "ome", "bigtiff", "pillow_pages", "folder")),
        *((form, deep) for form in ("imagej", "imagej_over_4gb", "ome", "bigtiff")),
        *((f, replaced(b" 9 7 12", b" 90000 70000 12000")) for f in ("nrrd", "nhdr", "mha", "mhd")),
        ("npy", replaced(b"(12, 7, 9), }" + b" " * 11, b"(99912, 99997, 99999), }")),
        ("nifti2_gz", long_sides),
        ("hdf5", unwritten),
    ],
)
def test_a_header_that_claims_a_huge_size_is_refused_on_opening(tmp_path, form, inflate):
    path, keys, _ = FORMS[form](tmp_path, scan(), SPACING)
    inflate(Path(path))
    with (
        within(20e6),
        pytest.raises(FoamError, match="is truncated"),
        open_volume(path, Layout(**keys)),
    ):
        pass


@pytest.mark.parametrize("form", [form for form in FORMS if form != "folder"])  # has a preview
def test_a_single_slice_is_refused(tmp_path, form):
    path, keys, _ = FORMS[form](tmp_path, scan(shape=(1, 7, 9)), SPACING)
    assert "it is a single slice" in refusal(path, **keys)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_that_is_not_what_its_suffix_says_is_refused(tmp_path, suffix):
    Image.fromarray(scan("uint8")[0]).save(path := tmp_path / f"scan{suffix}", "PNG")
    assert "truncated" in refusal(path)


@pytest.mark.parametrize("form", ["imagej", "folder", "npy", "nrrd", "nifti"])
@pytest.mark.parametrize(("key", "value"), [("shape", [9, 7, 12]), ("offset", 0), ("dataset", "a")])
def test_a_key_that_has_no_use_is_refused(tmp_path, form, key, value):
    path = FORMS[form](tmp_path, scan(), SPACING)[0]
    assert f"geometry.{key} has no use" in refusal(path, **{key: value})


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("scan.tif", None, "does not exist"),
        ("*.tif", None, "no file matches"),
        ("scan.tif", b"", "is empty"),
        ("scan.czi", b"1", "supported: .tif"),
        ("scan.txrm", b"1", "projections"),
        ("scan.raw", bytes(8), "geometry.shape=[nx,ny,nz] and geometry.dtype"),
        ("beams.csv", b"0,0,1,1\n", "its format is not supported"),
    ],
)
def test_what_is_no_volume_is_named(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert cause in refusal(tmp_path / name)
