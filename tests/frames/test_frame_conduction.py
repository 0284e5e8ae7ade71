from dataclasses import replace

import numpy as np
import pytest

from foamexp.errors import FoamError
from foamexp.frames import junction_conduction
from foamexp.frames.conduction import conducted
from foamexp.frames.domain import SAME, FrameDomain, repeated
from foamexp.frames.frame import Frame, together
from foamexp.frames.generators.lattices import CELLS, lattice
from foamexp.frames.overlap import solid_volume
from foamexp.frames.section import with_section
from foamexp.mechanics.conditions import Kubc, Mixed, Mkbc, Periodic, Platens
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import VolumeFraction
from foamexp.sources.space.voronoi import Voronoi3d
from tests.frames.specimens import sheet

BOXED = [Mkbc(), Platens(), Mixed(), Kubc()]
AREA = np.pi / 4 * 0.1**2  # of the rods below


def tensor(domain, condition=None, solid=1.0, pores=0.0):
    material = Material(conductivity=solid, pore_conductivity=pores)
    return conducted(domain, material, condition or Periodic()).tensor


def filled(domain, fraction, junctions="plain"):
    return with_section(replace(domain, junctions=junctions), VolumeFraction(fraction))


def rods(*segments, depths=0.1):
    return Frame.from_segments(np.array(segments, float)).with_depths(depths).welded(1e-9)


def error(domain, voxels, pores=0.0):
    """Along the worst axis."""
    return np.abs(tensor(domain, pores=pores).diagonal() / voxels - 1).max()


def foam(cells="open", seed=0, **keys):
    shape = Voronoi3d(cells, mesh_size=None if cells == "open" else 0.2, **keys)
    return shape.foam(VolumeFraction())[0].shape.period(2, np.random.default_rng(seed))


def cut(period, corner=0.1):
    frame = repeated(period.frame.moved(-corner), period.box, np.zeros(3), period.sides)
    return FrameDomain.cut(frame.welded(1e-7), period.box, period.cell_side)


@pytest.mark.parametrize("cell", [cell for cell in CELLS if cell != "weaire_phelan"])
def test_a_regular_lattice_of_struts_conducts_with_a_third_of_its_solid(cell):
    found = tensor(filled(lattice(cell), 0.06), solid=200.0)
    assert found == pytest.approx(200 * 0.02 * np.eye(3))


@pytest.mark.parametrize("cell", ["cubic", "octet"])
def test_flat_walls_conduct_with_two_thirds_of_their_solid(cell):
    assert tensor(filled(lattice(cell, True, 0.4), 0.06)) == pytest.approx(0.04 * np.eye(3))


@pytest.mark.parametrize("condition", BOXED)
@pytest.mark.parametrize("closed", [False, True])
def test_a_box_of_straight_members_conducts_alike_under_every_condition(closed, condition):
    box = filled(cut(lattice("cubic", closed, 0.4), 0.37), 0.06)
    assert tensor(box, condition) == pytest.approx((1 + closed) * 0.02 * np.eye(3))


@pytest.mark.parametrize("condition", BOXED)
def test_members_in_the_faces_count_whole(condition):
    box = filled(cut(lattice("cubic"), 0.0), 0.03)
    assert len(box.frame.struts) == 12
    assert tensor(box, condition) == pytest.approx(0.01 * np.eye(3))


@pytest.mark.parametrize("condition", BOXED)
def test_parts_add_in_series_and_pieces_side_by_side_but_a_dead_end_adds_nothing(condition):
    ends = [0, 0.3, 0.3], [0.5, 0.3, 0.3], [1, 0.3, 0.3], [0.5, 0.5, 0.5]
    stepped = rods(ends[:2], ends[1:3], ends[1::2], depths=[0.1, 0.2, 0.1])
    box = FrameDomain.cut(together([stepped, rods([[0, 0.8, 0.8], [1, 0.8, 0.8]])]), np.eye(3), 1.0)
    found = tensor(box, condition)
    assert found[0, 0] == pytest.approx(AREA / (0.5 + 0.5 / 4) + AREA)
    assert np.count_nonzero(found) == 1


def test_a_rod_from_corner_to_corner_is_fed_once():
    box = FrameDomain.cut(rods([[0, 0, 0], [0.5] * 3], [[0.5] * 3, [1, 1, 1]]), np.eye(3), 1.0)
    assert tensor(box, Mkbc()) == pytest.approx(np.full((3, 3), AREA / np.sqrt(3)))


def test_plates_leave_out_the_axes_that_are_not_asked_for():
    found = tensor(filled(cut(lattice("cubic"), 0.5), 0.03), Platens(axes=("y",)), pores=0.1)
    assert np.isnan(found.diagonal()).tolist() == [True, False, True]


@pytest.mark.parametrize("cells", ["open", "closed"])
def test_plates_conduct_as_the_mirrored_period_does(cells):
    box = filled(cut(foam(cells)), 0.08)
    frame = box.frame
    for flip in 1 - 2 * np.eye(3):
        frame = together([frame, replace(frame, nodes=frame.nodes * flip)])
    period = FrameDomain.period(frame.welded(1e-9), 2 * box.box, 1.0, SAME)
    for pores in (0.0, 0.05):
        assert tensor(box, Mixed(), pores=pores) == pytest.approx(tensor(period, pores=pores))


@pytest.mark.parametrize("pores", [0.0, 0.02])
@pytest.mark.parametrize("cells", ["open", "closed"])
def test_plates_lie_between_the_bounds(cells, pores):
    box = filled(cut(foam(cells, bow=0.1)), 0.1, "solid")
    lower, plates, upper = (tensor(box, c, pores=pores) for c in (Mkbc(), Platens(), Kubc()))
    assert (1 / np.linalg.inv(lower).diagonal() < plates.diagonal()).all()  # with no flux aside
    assert (plates.diagonal() < upper.diagonal()).all()
    assert np.linalg.eigvalsh(upper - lower)[0] > 0


def test_an_oblique_period_of_the_same_frame_conducts_alike():
    upright = filled(foam(bow=0.1), 0.1, "solid")
    box = np.array([[1, 0, 0], [1, 1, 0], [0, -1, 1]]) @ upright.box
    oblique = replace(FrameDomain.period(upright.frame, box, 1.0, SAME), junctions="solid")
    assert tensor(oblique) == pytest.approx(tensor(upright))


def test_an_oblique_box_has_bounds_but_no_plates():
    shear = np.array([[1, 0, 0], [0.5, 1, 0], [0, 0.3, 1]])
    box = cut(lattice("cubic").with_depths(0.1), 0.5)
    box = replace(box, frame=replace(box.frame, nodes=box.frame.nodes @ shear), box=shear)
    expected = AREA * shear.T / np.linalg.norm(shear, axis=1) @ shear
    assert tensor(box, Kubc()) == pytest.approx(expected)
    assert tensor(box, Mkbc()) == pytest.approx(expected)
    with pytest.raises(FoamError, match="platens need a box whose edges lie along"):
        tensor(box, Platens())


@pytest.mark.parametrize("pores", [0.0, 0.1, 1.0, 3.0])
def test_a_stack_of_sheets_conducts_as_a_laminate(pores):
    stack = FrameDomain.period(sheet(3, thickness=0.2), np.eye(3), 1.0, SAME, is_users=True)
    along, across = 0.2 + 0.8 * pores, pores / (0.2 * pores + 0.8)
    assert tensor(stack, pores=pores) == pytest.approx(np.diag([along, across, along]))


@pytest.mark.parametrize("pores", [0.0, 0.1, 1.0, 30.0])
def test_parallel_rods_conduct_by_maxwells_formula_across_them(pores):
    frame = rods([[0, 0, 0], [0, 0, 1]])
    bundle = FrameDomain.period(frame, np.eye(3), 1.0, SAME, is_users=True)
    contrast = AREA * (1 - pores) / (1 + pores)
    across, along = pores * (1 + contrast) / (1 - contrast), AREA + (1 - AREA) * pores
    assert tensor(bundle, pores=pores) == pytest.approx(np.diag([across, across, along]))


@pytest.mark.parametrize("pores", [0.001, 0.1, 5.0])
def test_closed_cubes_lie_near_the_bound_of_hashin_and_shtrikman(pores):
    bound = 1 + 0.8 / (1 / (pores - 1) + 0.2 / 3)
    found = tensor(filled(lattice("cubic", True, 0.4), 0.2, "solid"), pores=pores)
    assert found == pytest.approx(bound * np.eye(3), rel=0.005)


def test_walls_in_far_better_conductors_are_refused():
    with pytest.raises(FoamError, match="pore_conductivity is 20 times the solid's"):
        tensor(filled(lattice("cubic", True, 0.4), 0.2), solid=0.1, pores=2.0)


def test_pores_that_hardly_conduct_leave_the_bare_frame():
    period = filled(foam(bow=0.2), 0.1, "solid")
    assert tensor(period, pores=2e-6) == pytest.approx(tensor(period), abs=4e-6)


def test_a_square_honeycomb_conducts_with_its_true_section_along_its_tubes():
    """Across them, conformal mapping takes 2 ln 2/π of a depth from a wall at each crossing."""
    cubes = lattice("cubic", True, 0.3)
    tubes = cubes.frame.keeping(False, np.abs(cubes.frame.normals[:, 2]) < 0.5).with_depths(0.1)
    tubes = replace(FrameDomain.period(tubes, cubes.box, 1.0, SAME), junctions="solid")
    across = 0.1 / (1 - 0.2 * np.log(2) / np.pi)
    assert tensor(tubes).diagonal() == pytest.approx([across, across, 0.19], rel=0.005)


# The next figures are of the same solids as voxels, by benchmarks/frame_conduction.py.
@pytest.mark.parametrize(("cell", "voxels"), [("kelvin", 0.07028), ("octet", 0.0657)])
def test_the_calibration_brings_struts_to_their_voxels(cell, voxels, monkeypatch):
    period = filled(lattice(cell), 0.15, "solid")
    assert error(period, voxels) < 0.04
    monkeypatch.setattr(junction_conduction, "SPREAD", 0)
    assert error(period, voxels) > 0.1


@pytest.mark.parametrize(
    ("cells", "seed", "keys", "fraction", "pores", "voxels"),
    [
        ("open", 303, {"stretch": 2.0}, 0.12, 0.0, [0.0331, 0.035, 0.0806]),
        ("open", 304, {"bow": 0.2}, 0.15, 0.0, [0.0611, 0.0627, 0.0604]),
        ("closed", 307, {"edge_share": 0.75}, 0.2, 0.0, [0.1175, 0.1175, 0.1195]),
        ("open", 104, {"bow": 0.2}, 0.1, 0.02, [0.0597, 0.0594, 0.06]),
        ("closed", 106, {"missing": 0.3}, 0.15, 0.08, [0.1791, 0.1675, 0.1633]),
    ],
)
def test_a_foam_conducts_as_its_voxels_do(cells, seed, keys, fraction, pores, voxels):
    assert error(filled(foam(cells, seed, **keys), fraction, "solid"), voxels, pores) < 0.04


@pytest.mark.parametrize("pores", [0.0, 0.05, 4.0])
def test_the_lumps_add_up_to_the_whole(pores):
    box = filled(cut(foam("closed", edge_share=0.4)), 0.1, "solid")
    found = conducted(box, Material(conductivity=2.0, pore_conductivity=pores), Kubc())
    lumps, solid = found.lumps(), solid_volume(box)
    assert lumps.fluxes.sum(axis=0) / box.volume == pytest.approx(found.tensor, abs=1e-9)
    assert lumps.room.sum() == pytest.approx(box.volume)
    assert lumps.volumes.sum() == pytest.approx(box.volume if pores else solid)
    assert lumps.depths == pytest.approx(np.minimum(lumps.middles, 2 - lumps.middles).min(axis=1))


def test_members_that_reach_out_of_a_period_are_lumped_with_their_copies_in_it():
    period = filled(foam(), 0.1)
    moved = replace(period, frame=period.frame.moved(period.box[0] - period.box[2]))
    own, other = (conducted(each, Material(), Periodic()).lumps() for each in (period, moved))
    assert np.allclose(own.fluxes, other.fluxes) and np.allclose(own.positions, other.positions)
