"""The measures of shape, on drawn solids whose answers are known."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage.measure import euler_number

from foamexp.voxels.shape import balls, topology
from foamexp.voxels.shape.body import Body
from foamexp.voxels.shape.distances import nearest
from foamexp.voxels.voronoi import voronoi_solid

Z, Y, X = np.indices((36, 36, 36))
PLACES = np.stack([Z, Y, X], axis=-1) - [17.3, 17.6, 17.9]
TURN = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
OPEN, CLOSED = (voronoi_solid(60, 3, f, np.random.default_rng(0), f > 0.2) for f in (0.12, 0.3))


def body(shares, sides=(1, 1, 1), **keys):
    levels = np.ascontiguousarray(np.rint(255.0 * shares).astype(np.uint8))
    return Body(levels, np.array(sides, float), **keys)


def thickness(shares, *sides):
    return float(body(shares, *sides).thickness()["thickness"])


def lattice(shift=0, side=36):
    return ((np.indices((side,) * 3) + shift) % 12 < 4).sum(axis=0) >= 2


@pytest.mark.parametrize("wraps", [False, True])
def test_distances_are_those_of_scipy_in_a_box_and_among_copies(wraps):
    phase, sides = np.random.default_rng(0).random((9, 14, 11)) > 0.04, np.array([2, 1, 0.7])
    depths, steps = nearest(phase, sides, wraps)
    true = ndimage.distance_transform_edt(np.tile(phase, (1 + 2 * wraps,) * 3), sides)
    true = true[9:18, 14:28, 11:22] if wraps else true
    assert depths == pytest.approx(true, rel=1e-5)
    ends = (np.argwhere(phase) + steps[phase]) % phase.shape
    assert not phase[*ends.T].any()
    assert np.linalg.norm(steps * sides, axis=-1) == pytest.approx(true, rel=1e-5)


@pytest.mark.parametrize("across", [1, 2, 3], ids=["plate", "rod", "sphere"])
@pytest.mark.parametrize("diameter", [4, 7, 12])
def test_oblique_bodies_have_their_thickness_to_half_a_voxel(across, diameter):
    solid = np.linalg.norm(PLACES @ TURN[:, :across], axis=-1) < diameter / 2
    assert thickness(solid) == pytest.approx(diameter, abs=0.5)


def test_without_the_calibrated_gap_an_oblique_plate_is_too_thick(monkeypatch):
    solid = abs(PLACES @ TURN[:, 0]) < 2
    monkeypatch.setattr(balls, "_gap", lambda *_: 0.0)
    monkeypatch.setattr(balls, "_climb", balls._climb.py_func)
    monkeypatch.setattr(balls, "_filled", balls._filled.py_func)
    for name in "_at", "_gather", "_paint", "_within", "wrapped":
        monkeypatch.setattr(balls, name, getattr(balls, name).py_func)
    assert thickness(solid[9:27, 9:27, 9:27]) > 4.5


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_plates_along_the_grid_are_exact_though_one_lies_on_a_face(count):
    found = body(count > Z % 9, (2, 1, 1)).measures()
    assert found["thickness"] == pytest.approx(2 * count, abs=0.01)
    assert found["pore_size"] == pytest.approx(18 - 2 * count, abs=0.01)
    assert found["connectivity_density"] == found["closed_share"] == 0


def test_partial_and_oblong_voxels_give_the_same_solid():
    assert thickness(np.clip(3.3 - abs(Z - 17.4), 0, 1)) == pytest.approx(5.6, abs=0.02)
    true = body(OPEN).measures()
    found = body(OPEN[::2], (2, 1, 1)).measures()
    for name in "thickness", "pore_size", "cell_size", "surface_density", "degree_of_anisotropy":
        assert found[name] == pytest.approx(true[name], rel=0.1), name


def test_a_sphere_has_its_surface_and_no_direction():
    found = body(np.linalg.norm(PLACES, axis=-1) < 11).surface()
    assert found["surface_density"] * 36**3 == pytest.approx(4 * np.pi * 11**2, rel=0.02)
    assert found["fabric"] == pytest.approx(np.eye(3), abs=0.02)


def test_a_stretched_foam_has_its_direction_and_the_intercepts_of_cast_lines():
    along = TURN[:, 0]
    places = np.moveaxis(np.indices((72,) * 3), 0, -1) * 1.5
    places -= (places @ along)[..., None] * along / 3
    solid = ndimage.map_coordinates(
        1.0 * CLOSED, np.moveaxis(places, -1, 0), order=1, mode="grid-wrap"
    )
    fabric = body(solid > 0.5).surface()["fabric"]
    radii, vectors = np.linalg.eigh(fabric)
    assert np.degrees(np.arccos(abs(vectors[::-1, 2] @ along))) < 5
    assert radii[2] / radii[0] == pytest.approx(1.5, rel=0.08)
    crossings = np.array([np.diff(solid > 0.5, axis=k).mean() for k in (2, 1, 0)])
    ellipsoid = np.sqrt(np.linalg.inv(fabric @ fabric).diagonal())
    assert ellipsoid / ellipsoid.mean() == pytest.approx(crossings / crossings.mean(), rel=0.03)


def test_the_euler_number_is_that_of_scikit_image():
    solid = np.pad(np.random.default_rng(0).random((9, 10, 11)) > 0.6, 1)
    assert topology.euler_eighths(solid, "edge").sum() == 8 * euler_number(solid, 3)


@pytest.mark.parametrize("shift", [0, 2, 8])
@pytest.mark.parametrize("wraps", [False, True])
def test_a_cubic_lattice_has_two_loops_to_a_cell_wherever_it_is_cut(shift, wraps):
    solid = lattice(shift)
    assert body(solid, wraps=wraps).network()["connectivity_density"] == pytest.approx(2 / 12**3)


def test_specks_and_voids_add_no_loops():
    solid = lattice(8)
    solid[11, 11, 11], solid[5, 5, 5] = True, False
    found = body(solid).network()
    assert found["connectivity_density"] == pytest.approx(2 / 12**3)
    assert found["loops"] == 3 * 3 * 3 * 2 - 3**3 + 1


def test_cut_cells_are_closed_and_cut_corners_of_an_open_foam_are_not():
    assert body(CLOSED[:50, :45]).network()["closed_share"] == 1
    assert body(CLOSED, wraps=True).network()["closed_share"] == 1
    assert body(OPEN[:50, :45]).network()["closed_share"] < 1e-3
    void, channel = np.linalg.norm(PLACES, axis=-1) < 6, np.hypot(Y - 5, X - 5) < 3
    share = void.sum() / (void | channel).sum()
    assert body(~(void | channel)).network()["closed_share"] == pytest.approx(share)


def test_pinholes_open_a_foam_but_not_once_they_are_sealed():
    pierced = (np.indices((36,) * 3) % 12 < 2).any(axis=0) & ~((Y % 12 == 6) & (X % 12 == 6))
    found = body(pierced).network()
    assert (found["closed_share"], found["closed_share_sealed"]) == (0, 1)


@pytest.mark.parametrize("solid", [OPEN, CLOSED], ids=["open", "closed"])
def test_a_period_has_the_cells_that_were_drawn_wherever_it_begins(solid):
    first, second = (body(np.roll(solid, k, (0, 1, 2)), wraps=True).measures() for k in (0, 23))
    assert first["cell_size"] == pytest.approx(20 * np.cbrt(6 / np.pi), rel=0.05)
    for name in "thickness", "pore_size", "cell_size", "surface_density", "connectivity_density":
        assert second[name] == pytest.approx(first[name], rel=0.02), name


def test_cells_would_merge_or_split_at_another_neck(monkeypatch):
    monkeypatch.setattr("foamexp.voxels.shape.cells.NECK", 0)
    assert body(OPEN, wraps=True).pores()["cell_size"] > 1.2 * 20 * np.cbrt(6 / np.pi)


def test_a_profile_follows_a_graded_solid_within_the_outline():
    inside = np.hypot(Y - 17.5, X - 17.5) < 15
    profile = body(Z / 35 * inside, inside=inside).fractions()["fraction_profile"]
    assert profile[:2] == pytest.approx(0.5, abs=0.01)
    assert profile[2] == pytest.approx((np.arange(20) + 0.5) / 20, abs=0.02)
