from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.cad import gyroid
from foamexp.errors import FoamError
from foamexp.voxels.cad import solid as solids
from foamexp.voxels.cad.grid import Grids
from foamexp.voxels.cad.solid import Solid
from tests.voxels.cad.shapes import ball, box, cube, rod, shares, volume

CORNERS = np.array([*product((0.15, 0.85), repeat=3)])
RODS = [rod([0.5] * 3, corner, 0.08) for corner in CORNERS]
HOLLOW = np.concatenate([cube(0.1, 0.8), ball(0.5, 0.3)[:, ::-1], ball(0.5, 0.1)])
LATTICE = np.concatenate([*RODS, ball(0.5, 0.15)])


@pytest.fixture(autouse=True)
def _few_rays(monkeypatch):
    monkeypatch.setattr(solids, "PROBES", 30)


def flipped(corners, share):
    is_flipped = np.random.default_rng(0).random(len(corners)) < share
    return np.where(is_flipped[:, None, None], corners[:, ::-1], corners)


def test_each_voxel_gets_its_exact_share_of_a_plate_along_any_axis():
    for axis in range(3):
        low, high = np.where(np.eye(3)[axis], [[0.31], [0.33]], [[0], [1]])
        layers = np.moveaxis(shares(box(low, high), 10), 2 - axis, 0)
        assert layers[3] == pytest.approx(0.2)
        assert layers.sum() == pytest.approx(20)


@pytest.mark.parametrize("corners", [ball(0.5, 0.4), rod([0.1, 0.2, 0.1], [0.9, 0.7, 0.8], 0.04)])
def test_the_volume_is_kept(corners):
    assert shares(corners).mean() == pytest.approx(volume(corners), rel=0.005)


def test_vertices_and_edges_on_the_rays_do_no_harm():
    """With 8 rays along a voxel, they run through the odd 64ths of this box."""
    tips = 0.25 * np.vstack([np.eye(3), -np.eye(3)]) + 33 / 64
    octahedron = tips[[*product((0, 3), (1, 4), (2, 5))]]
    assert shares(octahedron, 4).mean() == pytest.approx(4 / 3 * 0.25**3, rel=0.02)
    assert shares(cube(9 / 64, 0.5), 4).mean() == pytest.approx(1 / 8, rel=0.02)


def test_bodies_that_overlap_are_united():
    pair = np.concatenate([cube(0, 0.5), cube(0.25, 0.5)])
    assert shares(pair).mean() == pytest.approx(2 / 8 - 1 / 64)
    each = np.array([shares(part) for part in (*RODS, ball(0.5, 0.15))])
    united = shares(LATTICE)
    assert (united > each.max(axis=0) - 0.03).all()
    assert united.sum() < 0.9 * each.sum()


def test_a_cavity_stays_empty_and_an_island_in_it_is_solid():
    assert shares(HOLLOW, 10).mean() == pytest.approx(volume(HOLLOW), rel=0.003)


def test_a_body_within_another_is_no_cavity():
    nested = np.concatenate([cube(0, 1), ball(0.5, 0.3)])
    assert shares(nested).min() == 1
    assert Solid.of(nested).hidden == 1


FLAWS = {
    "inside out": lambda c: c[:, ::-1],
    "a few normals flipped": lambda c: flipped(c, 0.05),
    "normals at random": lambda c: flipped(c, 0.5),
    "some faces twice": lambda c: np.concatenate([c, c[::7], c[::11, ::-1]]),
    "all faces twice": lambda c: np.concatenate([c, c]),
    "all faces from both sides": lambda c: np.concatenate([c, c[:, ::-1]]),
    "degenerate faces": lambda c: np.concatenate([c, c[::3, [0, 0, 1]], c[::5, [0, 0, 0]]]),
    "corners that miss": lambda c: c + np.random.default_rng(0).uniform(-1e-5, 1e-5, c.shape),
    "faces missing": lambda c: np.delete(c, slice(40, None, 97), axis=0),
}


@pytest.mark.parametrize("corners", [HOLLOW, LATTICE], ids=["hollow", "lattice"])
def test_flaws_of_the_triangles_do_no_harm(corners):
    sound = shares(corners, 6)
    for flaw, flawed in FLAWS.items():
        assert np.abs(shares(flawed(corners), 6) - sound).max() < 0.02, flaw


def test_a_mirrored_body_is_united_with_the_rest():
    mirrored = np.concatenate([*RODS[:4], *(each[:, ::-1] for each in RODS[4:]), ball(0.5, 0.15)])
    assert np.array_equal(shares(mirrored), shares(LATTICE))


def test_bodies_that_share_faces_are_one():
    steps = [(0, 0, 0), (0.5, 0, 0), (0, 0.5, 0), (0.5, 0.5, 0), (0, 0, 0.5)]
    cubes = np.concatenate([cube(step, 0.5) for step in np.array(steps)])
    assert shares(cubes).mean() == 5 / 8
    assert Solid.of(cubes).walls.min() > 0.49
    halves = [rod([0.5, 0.5, z], [0.5, 0.5, z + 0.5], 0.2) for z in (0, 0, 0.5)]
    assert shares(np.concatenate(halves)).mean() == pytest.approx(2 * volume(halves[0]), rel=0.005)


def test_tubes_whose_open_ends_are_buried_are_rods():
    def tube(corners, end):
        along = (corners - 0.5) @ (end - 0.5)
        return corners[np.ptp(along, axis=1) > 1e-6]

    balls = [ball(centre, 0.12) for centre in (0.5, *CORNERS)]
    tubes = np.concatenate([*map(tube, RODS, CORNERS), *balls])
    assert shares(tubes) == pytest.approx(shares(np.concatenate([*RODS, *balls])), abs=0.005)


def test_cracks_between_patches_are_filled_rightly():
    """Each face of the cube is a little too small, and so touches no other."""
    whole = cube(0.1, 0.8)
    is_along = np.ptp(whole, axis=1, keepdims=True) > 0
    cracked = np.where(is_along, 0.5 + 0.996 * (whole - 0.5), whole)
    assert Solid.of(cracked).leaking > 0
    assert shares(cracked) == pytest.approx(shares(whole), abs=0.02)


@pytest.mark.parametrize(
    "corners",
    [
        cube(0, 1)[2:],
        ball(0, 1)[ball(0, 1)[:, 0, 2] > 0],
        (sheet := gyroid(0.3, 12))[~((sheet == 0) | (sheet == 1)).all(axis=1).any(axis=1)],
    ],
    ids=["cup", "dome", "sheet"],
)
def test_an_open_surface_is_refused(corners):
    with pytest.raises(FoamError, match=r"surface is open.*geometry=real3d"):
        Solid.of(corners)


def test_the_thin_walls_and_narrow_gaps_set_the_resolution(monkeypatch):
    monkeypatch.setattr("foamexp.voxels.cad.grid.NODES", (0, 0))
    turn = Rotation.from_rotvec([0.3, 0.5, 0.2]).as_matrix()
    plates = np.concatenate([box([0, 0, 0], [1, 1, 0.2]), box([0, 0, 0.4], [1, 1, 0.41])])
    grids = Grids(Solid.of(plates @ turn), np.ones(3))
    assert (grids.wall, grids.gap) == pytest.approx((0.01, 0.2), rel=0.05)
    assert 4 <= grids.wall / grids.voxel(grids.chosen(np.inf)) < 4.1
    assert grids.memory(grids.chosen(1e8)) <= 1e8 < grids.memory(grids.chosen(1e8) + 2)
    slit = Grids(Solid.of(np.concatenate([cube(0, 0.5), cube([0, 0, 0.505], 0.5)])), np.ones(3))
    assert slit.voxel(slit.chosen(np.inf)) == pytest.approx(0.005 / 3, rel=0.1)
