import os

import h5py
import numpy as np
import pytest
import tifffile

from foamexp.io import stamps
from foamexp.io.stamps import stamp
from tests.io.volumes.forms import FORMS
from tests.io.volumes.reader import SPACING, read, scan
from tests.io.volumes.scanners import SCANNERS

SCAN = scan("int16", (4, 7, 9))
WRITERS = SCANNERS | {name: lambda *of, w=write: w(*of)[0] for name, write in FORMS.items()}
NO_PARTS = ".", "notes.txt", "b00"  # the last are slices that the pattern does not match


def depends_on(path, file):
    before, content = stamp(str(path)), file.read_bytes()
    file.write_bytes(content + b"\n")
    after = stamp(str(path))
    file.write_bytes(content)
    assert stamp(str(path)) == before
    return after != before


@pytest.mark.parametrize("form", WRITERS)
def test_each_file_of_a_volume_counts_and_a_users_other_files_do_not(tmp_path, form):
    path = WRITERS[form](tmp_path, SCAN, SPACING)
    files = [each for each in tmp_path.rglob("*") if each.is_file()]
    idle = [each.name for each in files if not depends_on(path, each)]
    assert len(idle) < len(files) and all(name.startswith(NO_PARTS) for name in idle), idle
    before = stamp(str(path))
    (tmp_path / "nohup.out").write_text("solving")
    np.save(tmp_path / "other.npy", SCAN)
    assert stamp(str(path)) == before or os.path.samefile(path, tmp_path)


@pytest.mark.parametrize("given", ["slices", "slices/*.tif"])
def test_a_slice_or_a_scanners_settings_may_come_and_go(tmp_path, given):
    (folder := tmp_path / "slices").mkdir()
    for k, grey in enumerate(SCAN):
        tifffile.imwrite(folder / f"s{k}.tif", grey)
    seen = [stamp(str(tmp_path / given))]
    for name in "s4.tif", "s.log", "s0.txt", "../scan.pca":
        (folder / name).write_bytes((folder / "s0.tif").read_bytes())
        seen.append(stamp(str(tmp_path / given)))
    (folder / "s4.tif").rename(folder / "s5.tif")
    seen.append(stamp(str(tmp_path / given)))
    (folder / "s5.tif").unlink()
    assert len({*seen, stamp(str(tmp_path / given))}) == 7


@pytest.mark.parametrize("form", ["mhd", "vgi", "dicom_series"])
def test_a_data_file_or_a_slice_stands_for_all_that_is_read_with_it(tmp_path, form):
    WRITERS[form](tmp_path, SCAN, SPACING)
    files = [each for each in tmp_path.rglob("*") if each.is_file()]
    assert len(files) > 1 and all(depends_on(one, other) for one in files for other in files)


def test_the_files_that_an_hdf5_file_points_to_count(tmp_path):
    SCAN.tofile(raw := tmp_path / "voxels.bin")
    with h5py.File(tmp_path / "stored.h5", "w") as file:
        file.create_dataset("a", SCAN.shape, SCAN.dtype, external=str(raw))
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        layout = h5py.VirtualLayout(SCAN.shape, SCAN.dtype)
        layout[:] = h5py.VirtualSource("stored.h5", "a", SCAN.shape)
        file.create_virtual_dataset("a", layout)
    with h5py.File(path := tmp_path / "scan.nxs", "w") as file:
        file["entry/data"] = h5py.ExternalLink("virtual.h5", "a")
    assert np.array_equal(read(path, dataset="entry/data")[0], SCAN)
    assert all(depends_on(path, file) for file in tmp_path.iterdir())


def test_the_files_that_an_ome_tiff_names_count(tmp_path):
    names = '<OME><TiffData><UUID FileName="b.ome.tif">urn:uuid:1</UUID></TiffData></OME>'
    for name in "a.ome.tif", "b.ome.tif":
        tifffile.imwrite(tmp_path / name, SCAN[0], description=names, metadata=None)
    assert depends_on(tmp_path / "a.ome.tif", tmp_path / "b.ome.tif")


def test_a_large_file_is_not_read_and_its_date_cannot_be_set_back(tmp_path, monkeypatch, until):
    monkeypatch.setattr(stamps, "MOST_HASHED", 0)
    monkeypatch.setattr(stamps, "file_hash", None)
    np.save(path := tmp_path / "scan.npy", SCAN)
    before, state = stamp(str(path)), path.stat()
    assert stamp(str(path)) == before
    np.save(path, SCAN + 1)

    def is_set_back():
        os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))
        return path.stat().st_ctime_ns != state.st_ctime_ns  # once the clock has ticked

    until(is_set_back)
    assert stamp(str(path)) != before
