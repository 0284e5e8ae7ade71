"""What holds for the file of every scanner."""

from pathlib import Path

import numpy as np
import pytest

from foamexp.errors import FoamError
from foamexp.io.kinds import is_volume
from foamexp.io.volumes import amira, streams, volume, vtk
from foamexp.io.volumes.reading import open_volume
from foamexp.io.volumes.specimens import volumes_among
from foamexp.sources.platens import read_mask
from foamexp.voxels.segmentation.reading import Reader, VolumeChoices
from tests.io.volumes.reader import SPACING, read, refusal, scan, within
from tests.io.volumes.scanners import CUBIC, SCANNERS

SCAN = scan("int16", (6, 28, 40))
HUGE = (30_000, 31_000, 32_000)
every_form = pytest.mark.parametrize("form", SCANNERS)


@every_form
def test_any_slices_come_back_with_the_size_of_their_voxels(tmp_path, monkeypatch, form):
    path = SCANNERS[form](tmp_path, SCAN, SPACING)
    monkeypatch.setattr(volume, "SLAB_BYTES", 4 * SCAN[0].nbytes)
    with open_volume(str(path)) as found:
        for start, stop in [(1, 5), (0, 6), (5, 6)]:
            assert np.array_equal(np.concatenate(list(found.slabs(start, stop))), SCAN[start:stop])
    spacing = [SPACING[2]] * 3 if form in CUBIC else SPACING
    assert found.in_metres and found.spacing == pytest.approx(spacing, 1e-6, 0)
    assert is_volume(path)


@pytest.mark.parametrize("form", sorted(set(SCANNERS) - {"mat", "dicom_rle", "amira_ascii"}))
def test_reading_takes_the_memory_of_a_few_slabs(tmp_path, monkeypatch, form):
    whole = np.ones((24, 256, 256), np.int16)
    path = str(SCANNERS[form](tmp_path, whole, SPACING))
    monkeypatch.setattr(volume, "SLAB_BYTES", 2 * whole[0].nbytes)
    for module in amira, streams, vtk:
        monkeypatch.setattr(module, "PIECE", 2**16)
    with open_volume(path) as found:  # imports are not to be counted
        next(found.slabs())
    with within(whole.size * found.dtype.itemsize / 2), open_volume(path) as found:
        assert sum(map(len, found.slabs())) == len(whole)


@every_form
def test_a_truncated_file_is_refused(tmp_path, form):
    path = SCANNERS[form](tmp_path, SCAN, SPACING)
    files = [each for each in tmp_path.rglob("*") if each.is_file()]
    chunks = [each for each in files if ".zarr/0/" in each.as_posix() and each.name[0].isdigit()]
    file = max(chunks or files, key=lambda each: each.stat().st_size)
    content = file.read_bytes()
    for length in (1, 150, 400, *np.int64(len(content) * np.array([0.3, 0.6, 0.95]))):
        if length < len(content):
            file.write_bytes(content[:length])
            assert "truncated" in refusal(path), length


@every_form
def test_a_header_that_claims_a_huge_size_is_refused_on_opening(tmp_path, form):
    """Later, the run would put it down to a lack of memory, and advise binning."""
    path = SCANNERS[form](tmp_path, SCAN, SPACING, claimed=HUGE)
    with within(20e6), pytest.raises(FoamError, match="is truncated"), open_volume(str(path)):
        pass


@pytest.mark.parametrize("form", sorted(set(SCANNERS) - {"dicom_rle"}))
def test_a_single_slice_is_refused(tmp_path, form):
    assert "it is a single slice" in refusal(SCANNERS[form](tmp_path, SCAN[:1], SPACING))


@every_form
def test_a_mask_may_be_in_any_form(tmp_path, form):
    path = SCANNERS[form](tmp_path, np.int16(SCAN > 0), SPACING)
    assert np.array_equal(read_mask(str(path), Reader(SCAN.shape, None, VolumeChoices())), SCAN > 0)


@every_form
def test_a_volume_is_one_specimen_of_its_folder_however_many_files_it_has(tmp_path, form):
    path = SCANNERS[form](tmp_path, SCAN, SPACING)
    (tmp_path / "notes.txt").write_text("50 kV")
    (found,), others = volumes_among(sorted(tmp_path.iterdir()), "*")
    assert (found, others) == (path, [Path(tmp_path, "notes.txt")])
    assert np.array_equal(read(tmp_path)[0], SCAN)
