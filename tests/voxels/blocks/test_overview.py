from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from foamexp import FoamError
from foamexp.report.progress import showing_share
from foamexp.voxels.blocks import overview
from foamexp.voxels.blocks.overview import Overview
from foamexp.voxels.blocks.stored import held
from foamexp.voxels.segmentation.reading import Reader, VolumeChoices
from foamexp.voxels.segmentation.scan import scan
from foamexp.voxels.segmentation.ways import segmented
from foamexp.voxels.voronoi import voronoi_solid

UNIT = (1.0, 1.0, 1.0)
FOAM = voronoi_solid(64, 5, 0.2, np.random.default_rng(0), closed=False)
Z, Y, X = np.indices(FOAM.shape, sparse=True)


def reader_of(voxels, solids=1, **keys):
    return Reader(voxels.shape, lambda a, b: [voxels[a:b]], VolumeChoices(**keys), solids)


def grey(solid, slope=0.2):
    seen = 30 + 160 * ndimage.gaussian_filter(solid.astype(np.float32), 0.7)
    seen *= np.linspace(1 - slope, 1 + slope, solid.shape[2], dtype=np.float32)
    return seen + 4 * np.random.default_rng(0).standard_normal(solid.shape, np.float32)


@pytest.fixture
def viewed(monkeypatch):
    """In bins of 4 voxels, which are a third of a cell."""
    monkeypatch.setattr(overview, "COARSE", 16.01**3)
    return lambda voxels, mask=None, **keys: Overview.of(
        reader_of(voxels.view(np.uint8) if voxels.dtype == bool else voxels, **keys),
        UNIT,
        False,
        lambda _: mask,
    )


def test_a_foam_that_fills_its_volume_keeps_what_coarse_bins_leave_over(viewed):
    found = viewed(np.pad(FOAM, (0, 3), "wrap"))
    assert found.factor == 4 and found.corners.tolist() == [[0, 0, 0], [67, 67, 67]]


def test_air_that_is_thinner_than_a_coarse_bin_is_cropped(viewed):
    found = viewed(np.pad(FOAM & (Z > 0), [(0, 0), (0, 2), (0, 0)]))
    assert found.corners.tolist() == [[4, 0, 0], [64, 60, 64]]
    assert "geometry.crop=[0,0,4,0,6,0]" in found.scan.guesses[-1]


def test_the_box_lies_within_a_cylinder_or_its_mask(viewed):
    inside = np.broadcast_to(np.hypot(Y - 31.5, X - 31.5) < 30, FOAM.shape)
    for voxels, mask in (FOAM & inside, None), (FOAM, inside[2::4, 2::4, 2::4]):
        box = tuple(map(slice, *viewed(voxels, mask).corners))
        assert inside[box].all() and inside[box].size > 0.15 * inside.sum()


def test_walls_that_the_middle_leaves_in_doubt_are_not_guessed_from_coarse_bins(viewed):
    with pytest.raises(FoamError, match=r"give geometry.walls"):
        viewed(~FOAM)


def test_a_sample_gets_its_own_share_of_a_weighed_fraction(viewed, monkeypatch):
    monkeypatch.setattr(overview, "SIDES", (24, 24))
    solid = FOAM & (np.sqrt((Z - 44) ** 2 + (Y - 44) ** 2 + (X - 44) ** 2) > 22)
    found = viewed(voxels := grey(solid, 0), fraction=solid.mean(), walls="light", crop=[0] * 6)
    sample = found.sample(partial(held, voxels))
    own = solid[*map(slice, sample.low, sample.low + 24)].mean()
    assert abs(own / solid.mean() - 1) > 0.08
    assert sample.choices.fraction == pytest.approx(own, rel=0.04)


LABELS = FOAM * (1 + (X > 20)).astype(np.uint8)
NOISY = 100.0 * FOAM + np.random.default_rng(0).normal(0, 5, FOAM.shape).astype(np.float32)


@pytest.mark.parametrize(
    ("voxels", "keys"),
    [
        (LABELS, {"solids": 2}),
        (NOISY, {}),
        (grey(FOAM), {"threshold": 90.0}),
        (grey(FOAM), {"segmentation": "graded", "greys": [30, 190]}),
    ],
    ids=["labels", "noisy labels", "threshold", "graded"],
)
def test_a_part_is_segmented_as_it_is_within_the_whole(voxels, keys):
    reader = reader_of(voxels, crop=[0] * 6, walls="light", **keys)
    made = segmented(found := scan(reader, UNIT), UNIT, showing_share)
    recipe = Overview(reader, UNIT, 1, found, reader.corners, found).recipe
    indices = [np.arange(low, low + 30) for low in (30, 3, 11)]
    part = type(recipe)(**vars(recipe) | {"of_greys": made.again})(held(voxels, indices), indices)
    own, whole = part[3:-3, 3:-3, 3:-3], made.bricks[np.ix_(*(each[3:-3] for each in indices))]
    assert own.volumes() == pytest.approx(whole.volumes(), abs=1e-5)
    assert np.array_equal(own.phases, whole.phases)
