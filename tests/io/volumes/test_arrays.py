"""Arrays of NumPy, Dask and xarray, read as volumes."""

from collections import Counter

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from foamexp.errors import FoamError
from foamexp.io.volumes import volume as volumes
from foamexp.io.volumes.arrays import Array
from foamexp.io.volumes.reading import open_volume

GREY = np.random.default_rng(0).integers(0, 100, (12, 5, 4))
PAGE = GREY[0].nbytes


def read(given, room=1e9, *span):
    return np.concatenate(list(Array.of(given).remembered(room).slabs(*span)))


def labelled(dims="xzy", steps=(2, 3, 4), units="um"):
    along = zip("zyx", GREY.shape, steps, strict=True)
    coords = {name: (name, 7 + step * np.arange(n), {"units": units}) for name, n, step in along}
    return xr.DataArray(GREY, coords, tuple("zyx")).transpose(*dims)


@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "<i4", ">u8", "f2", ">f4", "f8", "g"])
def test_any_real_type_is_read_as_its_file_is(dtype, tmp_path):
    np.save(tmp_path / "a.npy", array := GREY.astype(dtype))
    with open_volume(str(tmp_path / "a.npy")) as volume:
        (expected,) = volume.slabs()
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r")
    strided = np.repeat(array, 2, axis=2)[::-1, :, ::2][::-1]
    for given in (
        array,
        mapped,
        strided,
        np.asfortranarray(array),
        array[None],
        da.from_array(array),
    ):
        assert read(given).dtype == expected.dtype and (read(given) == expected).all()


@pytest.mark.parametrize("wrap", [np.asarray, xr.DataArray, da.from_array])
def test_changing_a_slab_changes_neither_the_array_nor_a_later_slab(wrap):
    volume = Array.of(wrap(own := GREY.copy())).remembered(1e9)
    next(volume.slabs())[:] = -1
    assert (own == GREY).all() and (next(volume.slabs()) == GREY).all()


@pytest.mark.parametrize("wrap", [np.ma.asarray, lambda masked: da.from_array(masked, 5)])
def test_masked_voxels_are_nan(wrap):
    found = read(wrap(np.ma.masked_less(GREY.astype(np.uint8), 20)))
    np.testing.assert_array_equal(found, np.where(GREY < 20, np.nan, GREY))


@pytest.mark.parametrize(
    "wrap", [lambda lazy: lazy, lambda lazy: xr.DataArray(lazy.T, dims=[*"xyz"])]
)
def test_a_chunk_is_computed_when_it_is_needed_and_once_if_there_is_room(wrap, monkeypatch):
    monkeypatch.setattr(volumes, "SLAB_BYTES", 2 * PAGE)
    computed = Counter()

    def counting(block, block_id=None):
        computed[block_id[0]] += 1
        return block

    lazy = wrap(da.from_array(GREY, (3, -1, -1)).map_blocks(counting, meta=GREY[:0, :0, :0]))
    volume = Array.of(lazy).remembered(6 * PAGE)
    assert not computed
    assert (next(volume.slabs(4)) == GREY[4:6]).all() and computed == {1: 1}
    for _ in range(3):
        slabs = list(volume.slabs())
        assert max(map(len, slabs)) == 2 and (np.concatenate(slabs) == GREY).all()
    assert computed == {0: 1, 1: 1, 2: 3, 3: 3}


@pytest.mark.parametrize("chunks", [1, 5, 12, (7, 1, 1, 3)])
@pytest.mark.parametrize("room", [0, 4, 99])
def test_any_span_of_any_chunks_is_read_whole(chunks, room, monkeypatch):
    monkeypatch.setattr(volumes, "SLAB_BYTES", 3 * PAGE)
    lazy = da.from_array(GREY, (chunks, 2, -1))
    assert (read(lazy, room * PAGE, 2, 11) == GREY[2:11]).all()


@pytest.mark.parametrize(
    "given",
    [
        labelled(),
        labelled("yxz").rename(x="X", y="Y", z="Z").chunk(3),
        labelled(steps=(-2, 3, 4)).expand_dims("time"),
        labelled().to_dataset(name="grey"),
    ],
)
def test_labels_give_the_axes_and_the_voxel_size_as_those_of_a_file_do(given, tmp_path):
    given.to_netcdf(tmp_path / "a.nc")
    with open_volume(str(tmp_path / "a.nc")) as saved, xr.open_dataset(tmp_path / "a.nc") as lazy:
        for each in given, lazy:
            volume = Array.of(each).volume
            assert volume.spacing == saved.spacing == (2e-6, 3e-6, 4e-6) and volume.in_metres
            assert (read(each) == GREY).all()


def test_a_mask_without_names_has_its_axes_in_the_volumes_order():
    given = labelled()
    for mask in given.values, given.transpose("y", "z", "x"):
        assert (next(Array.of(mask, like=Array.of(given)).volume.slabs()) == GREY).all()


BAD = {
    "NumPy, Dask or xarray, not NoneType": None,
    r"three axes z, y and x, not the shape \(5, 4\)": GREY[0],
    "picture in colour": np.zeros((64, 64, 3)),
    "not real numbers": GREY * 1j,
    "NumPy cannot read it": [[1], [1, 2]],
    "compute_chunk_sizes": da.from_array(GREY)[da.from_array(GREY[:, 0, 0] > 9)],
    "coordinate z is not evenly spaced": labelled().assign_coords(z=np.arange(12) ** 2),
    "2 volumes: choose from a, b": xr.Dataset({"a": labelled(), "b": labelled()}),
    "raised ZeroDivisionError": da.from_array(GREY).map_blocks(lambda _: 1 / 0, meta=GREY[:0]),
}


@pytest.mark.parametrize("words", BAD)
def test_what_is_no_volume_is_refused(words):
    with pytest.raises(FoamError, match=words):
        read(BAD[words])
