"""analysis=shape through the command."""

import numpy as np
import pytest

from foamexp.analyses import shape as analyses
from foamexp.core.analysis import Unloaded
from foamexp.errors import FoamError
from foamexp.frames.drawing import draw_solid
from foamexp.report import shape as charts
from foamexp.report.wording.shape import said
from foamexp.results.cases import cases
from foamexp.results.shape import NAMES, Shape
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.shape.body import Body
from tests.voxels.segmentation.cylinders import cylinder, foam, places, scan_of

Z, Y, X = np.indices((40, 40, 40))


def shape_of(results):
    return Shape.of(cases(results, NAMES)[0])


@pytest.fixture
def volume(study, tmp_path, monkeypatch):
    monkeypatch.setattr("foamexp.voxels.segmentation.pictures.save_png", lambda f, p, c: p.touch())

    def run(array, *overrides):
        np.save(tmp_path / "scan.npy", array)
        return study("geometry=voxels", "geometry.path=scan.npy", "analysis=shape", *overrides)

    return run


@pytest.mark.parametrize(
    ("solid", "thickness"),
    [
        ((Z + 7) % 10 < 3, 3),
        (np.hypot(Y - 19.5, X - 19.5) < 5, 10),
        (np.linalg.norm(np.stack([Z, Y, X]) % 20 - 9.5, axis=0) < 7.5, 15),
    ],
    ids=["plates", "a rod", "spheres"],
)
def test_a_plain_mask_is_measured_as_it_is_and_in_voxels(volume, solid, thickness):
    shape = shape_of(volume(solid))
    assert shape.value("thickness") == pytest.approx(thickness, abs=0.5)
    assert shape.value("volume_fraction") == pytest.approx(solid.mean())
    units = {own.alias: own.unit for own in said(shape.case).properties}
    assert (units["Tb.Th"], units["Conn.D"]) == ("voxel", "1/voxel3")


def test_a_lattice_in_air_has_its_counted_loops(volume):
    lattice = (np.indices((40, 40, 40)) % 12 < 4).sum(axis=0) >= 2
    assert shape_of(volume(np.pad(lattice, 4))).value("loops") == 3 * 4 * 4 * 3 - 4**3 + 1


@pytest.mark.parametrize("bore", [0, 9])
def test_the_air_round_a_tilted_specimen_and_in_its_bore_is_no_pore(volume, bore):
    at = places((56, 72, 72), tilt=6)
    inside = cylinder(at, 30, 44, bore)
    solid = foam(at, 0.35, 6, closed=True)
    true = Body(255 * solid.view(np.uint8), np.ones(3)).measures()
    shape = shape_of(volume(solid & inside))
    for name in "volume_fraction", "pore_size", "cell_size", "surface_density":
        assert shape.value(name) == pytest.approx(true[name], rel=0.07), name
    assert shape.value("closed_share") > 0.9


def test_shape_and_the_moduli_do_not_change_each_other(volume):
    at = places((32, 48, 48))
    solid = foam(at, 0.3, 8) & cylinder(at, 20, 99)
    both = volume(solid, "analysis=[elasticity,shape]", "bc=kubc")
    for alone in volume(solid, "analysis=elasticity", "bc=kubc"), volume(solid, "bc=kubc"):
        for name in {"stiffness", "thickness", "fabric", "volume_fraction"} & {*alone}:
            assert both[name].values == pytest.approx(alone[name].values, rel=1e-6), name
        if "stiffness" in alone:
            assert both["solid_fraction"].equals(alone["solid_fraction"])


def test_a_stretched_foam_is_stiffest_along_its_fabric(volume):
    along = np.array([0.6, 0, 0.8])
    at = 1.5 * places((36, 36, 36))
    at -= np.multiply.outer(along, np.tensordot(along, at, 1)) / 2
    keys = "analysis=[elasticity,shape]", "bc=[kubc,mixed]", "geometry.crop=[0,0,0,0,0,0]"
    shape = shape_of(volume(foam(at, 0.25), *keys, "solver.tolerance=1e-2"))
    assert abs(shape.direction().vector @ along[::-1]) > np.cos(np.radians(5))
    angle = said(shape.case).properties[-1]
    assert (angle.name, shape.stiffest()[0]) == ("fabric_angle", "kubc")
    assert angle.interval.value < 10


def test_a_scan_has_its_solid_within_the_intervals_and_in_metres(volume):
    solid = foam(places((40, 40, 40)), 0.25, 4)
    true = Body(255 * solid.view(np.uint8), np.full(3, 1e-5)).measures()
    shape = shape_of(
        volume(scan_of(solid), "geometry.pixel_size=1e-5", "geometry.crop=[0,0,0,0,0,0]")
    )
    for name in "thickness", "pore_size", "surface_density":
        widths = shape.widths(name)
        assert abs(shape.value(name) - true[name]) < np.hypot(widths["scan"], widths["grid"])
    assert "Tb.Th" in (headline := said(shape.case).headline) and " um" in headline
    assert [len(each.rows) for each in charts.tables(shape.case)] == [8, 3]
    (line,) = charts.sizes([shape.case]).axes[0].lines
    assert np.interp(50, *line.get_data()[::-1]) == pytest.approx(1e6 * true["thickness"], rel=0.2)
    assert len(charts.profiles([shape.case]).axes) == 3


def test_windows_get_an_interval_from_their_scatter(volume):
    solid = foam(places((60, 60, 60)), 0.25, 8)
    results = volume(solid, "size=2", "geometry.tile_length=10", "realizations=5")
    assert results["volume_fraction"].count() == 5
    low, high = shape_of(results).interval("volume_fraction")[1:3]
    assert low < 0.25 < high
    assert shape_of(results).widths("volume_fraction")["chance"] == results["volume_fraction_ci"]


@pytest.mark.parametrize(("cells", "fraction"), [("open", 0.05), ("closed", 0.15)])
def test_a_frame_has_the_shape_of_its_solid_as_voxels(study, monkeypatch, cells, fraction):
    from foamexp.frames import shape as of_frames

    seen, measures = [], of_frames.measures
    monkeypatch.setattr(of_frames, "measures", lambda own: seen.append(own) or measures(own))
    keys = f"geometry.cells={cells}", f"section.fraction={fraction}"
    shape = shape_of(study("geometry=lattice3d", "analysis=shape", *keys))
    solid = draw_solid(seen[0], (96, 96, 96))
    true = Body(255 * solid.view(np.uint8), seen[0].sides / 96, wraps=True).measures()
    for name in NAMES[:-1]:
        assert shape.value(name) == pytest.approx(true[name], rel=0.1), name
    cell = np.cbrt(6 / np.pi * seen[0].volume / 2)
    assert shape.value("cell_size") == pytest.approx(cell, rel=0.02)
    if cells == "open":  # 24 struts less 12 nodes
        assert shape.value("connectivity_density") * seen[0].volume == pytest.approx(12)


def test_a_plane_foam_is_refused_before_any_work(study):
    with pytest.raises(FoamError, match="analysis=shape is for foams in space"):
        study("analysis=shape")


def test_maps_have_each_ball_and_keep_loose_pieces():
    plate, grain = abs(Z - 8) < 3, np.linalg.norm(np.stack([Z, Y, X]) - 25, axis=0) < 6
    model = VoxelModel(VoxelDomain.of(plate | grain, (2.0, 2.0, 2.0)))
    walls, pores = analyses.Shape().maps(model, Unloaded(), None)
    assert walls.values[plate] == pytest.approx(10, abs=0.01)
    assert walls.values[grain] == pytest.approx(24, abs=1)
    assert np.array_equal(pores.values > 0, walls.values == 0)
