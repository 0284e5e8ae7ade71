"""Frames that yield and buckle between platens."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from foamexp.analyses.compression import Compression
from foamexp.core.model import Solve
from foamexp.frames import elements, failure, junctions
from foamexp.frames.domain import FrameDomain
from foamexp.frames.edges import divided
from foamexp.frames.elements import Layout
from foamexp.frames.frame import Frame, together
from foamexp.frames.generators.lattices import clear_corner, lattice
from foamexp.frames.generators.voronoi import RandomCells, cut_out
from foamexp.frames.model import FrameModel
from foamexp.frames.repair.meshing import without_slivers
from foamexp.frames.section import with_section
from foamexp.frames.stations import members
from foamexp.mechanics.conditions import Platens
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import VolumeFraction
from foamexp.solvers.auto import Auto
from tests.frames.specimens import sheet

POISSON, YIELD = 0.3, 0.002
SOLID = Material(1.0, POISSON, strength=YIELD)
PLATE = 1 / (12 * (1 - POISSON**2))  # the bending stiffness of a unit thickness


def pressed(domain, ends="clamped", material=SOLID):
    platens, solve = Platens(ends, ("z",)), Solve(Auto(), material)
    return Compression.each(FrameModel(domain), platens, solve)[0]


def stresses(test, *strains):
    secants, state = test.pulled().yielded(
        test.platens.along(2), test.solve.material, np.r_[strains]
    )
    return test.young * secants * strains, state


def chain(points, diameter):
    struts = np.arange(len(points) - 1)[:, None] + [0, 1]
    return FrameDomain(Frame(np.array(points, float), struts).with_depths(diameter), np.eye(3), 1.0)


def column(diameter, x=0.5):
    return chain([[x, 0.5, 0], [x, 0.5, 1]], diameter)


def tube(count, thickness):
    """Square, of side 1 and height 2. Each wall buckles as a simply supported plate."""
    wall = sheet(count, 2, thickness).moved([-0.5, -0.5, 0])
    turn = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    walls = [replace(wall, nodes=wall.nodes @ np.linalg.matrix_power(turn, k)) for k in range(4)]
    return FrameDomain(together(walls).welded(1e-9).moved([1, 1, 0]), 2 * np.eye(3), 1.0)


def foam(**shape):
    period = RandomCells(mesh_size=0.5, **shape).period(2, np.random.default_rng(0))
    period = replace(period.with_depths(0.08), junctions="solid")
    return without_slivers(cut_out(period, 1.5 * np.eye(3)))


@pytest.fixture
def settled(monkeypatch):
    monkeypatch.setattr(failure, "TOLERANCE", 1e-3)


@pytest.mark.parametrize("rule", ["plain", "solid"])
@pytest.mark.parametrize(("ends", "waves"), [("clamped", 2), ("sliding", 1)])
def test_a_column_of_one_element_buckles_at_eulers_load(ends, waves, rule):
    stress, mode, _ = pressed(replace(column(0.01), junctions=rule), ends).buckled()
    assert stress == pytest.approx((waves * np.pi) ** 2 * np.pi * 0.01**4 / 64, rel=0.012)
    sway, bulge = np.abs(mode.displacements).max(), np.abs(mode.fields(SOLID).displacement).max()
    assert sway > 0 if ends == "sliding" else bulge > 0 == sway


def test_a_plate_buckles_at_its_closed_form_on_any_mesh():
    found = [pressed(tube(count, 0.005), "sliding").buckled()[0] for count in (1, 2, 7)]
    assert found == pytest.approx([4 * np.pi**2 * PLATE * 0.005**3] * 3, rel=0.01)


def test_three_triangles_to_a_half_wave_are_enough(monkeypatch):
    monkeypatch.setattr(failure, "COARSEST", np.inf)
    found = pressed(tube(3, 0.005), "sliding").buckled()[0]
    assert found == pytest.approx(4 * np.pi**2 * PLATE * 0.005**3, rel=0.025)


def test_a_wide_column_sways_between_sliding_platens():
    domain = FrameDomain(sheet(8).moved([0, 0.5, 0]), np.eye(3), 1.0)
    found = pressed(domain, "sliding", Material(1.0, 0.0)).buckled()[0]
    assert found == pytest.approx(np.pi**2 * 0.01**3 / 12, rel=0.01)


def test_an_octet_truss_bears_a_third_of_its_solids_strength(settled):
    """Deshpande and others (2001). Struts in the faces have half the area, as they are shared."""
    cell = cut_out(lattice("octet").with_depths(0.004), np.eye(3))
    cell = cell.with_depths(0.004 / np.sqrt(2) ** cell.in_faces)
    proof = pressed(cell, "sliding").curve().proof
    assert proof == pytest.approx(YIELD * cell.frame.volumes.sum() / 3, rel=0.005)


def test_the_struts_of_an_octet_truss_buckle_between_their_nodes():
    """Twelve struts of length 1/√2 cross a cell at 45°. Half a cell holds both their ends."""
    period = lattice("octet").with_depths(0.004)
    pinned = 12 / np.sqrt(2) * 2 * np.pi**2 * np.pi * 0.004**4 / 64
    half, whole = (pressed(cut_out(period, np.diag([1, 1, h]))).buckled()[0] for h in (0.5, 1))
    assert half == pytest.approx(4 * pinned, rel=0.012) and 2 * pinned < whole < 3 * pinned


def test_a_knee_collapses_by_three_plastic_hinges(settled):
    """Each leg has the moment P e/2 at both ends, the force P cos α along it, and some shear."""
    offset, radius = 0.3, 0.005
    test = pressed(chain([[0.3, 0.5, 0], [0.3 + offset, 0.5, 0.5], [0.3, 0.5, 1]], 2 * radius))
    (load,), state = stresses(test, 1000 * YIELD)
    assert load == pytest.approx(2 * (4 / 3 * radius**3 * YIELD) / offset, rel=0.01)
    fields = state(0).fields(SOLID)
    assert (fields.plastic > 0).all() and (
        fields.von_mises > 20 * np.abs(fields.stress).max()
    ).all()


def test_an_axial_force_lowers_the_moment_of_a_hinge(settled):
    """With the neutral axis at r sin φ, N = σr² (2φ + sin 2φ) and M = 4/3 σr³ cos³φ."""
    offset, radius = 0.02, 0.01

    def force(angle):
        return radius**2 * (2 * angle + np.sin(2 * angle))

    angle = brentq(lambda a: force(a) * offset / 2 - 4 / 3 * (radius * np.cos(a)) ** 3, 0, 1.5)
    test = pressed(chain([[0.3, 0.5, 0], [0.3 + offset, 0.5, 0.5], [0.3, 0.5, 1]], 2 * radius))
    assert stresses(test, 20 * YIELD)[0] == pytest.approx(YIELD * force(angle), rel=0.02)


def test_a_folded_plate_collapses_by_three_hinge_lines(settled):
    """A hinge line that cannot curl bears 2/√3 σt²/4. The error is in proportion to the mesh."""
    offset, thickness, moments = 0.3, 0.005, []
    for count in 10, 20:
        x, _, z = (flat := sheet(count, 1, thickness)).nodes.T
        frame = replace(flat, nodes=np.c_[x, 0.3 + offset * (1 - np.abs(2 * z - 1)), z])
        (load,), _ = stresses(pressed(FrameDomain(frame, np.eye(3), 1.0)), 300 * YIELD)
        moments.append(load * offset / 2 / (YIELD * thickness**2 / 4))
    assert 2 * moments[1] - moments[0] == pytest.approx(2 / np.sqrt(3), rel=0.04)


@pytest.mark.parametrize("domain", [column(0.1), tube(2, 0.01)], ids=["strut", "walls"])
def test_a_uniform_stress_follows_the_solids_own_curve(domain, settled):
    solid, strain = Material(1.0, POISSON, strength=YIELD, hardening=0.05), 4 * YIELD
    test, stress = pressed(domain, "sliding", solid), YIELD + 0.05 * 3 * YIELD
    share = domain.frame.volumes.sum() / domain.volume
    found, state = stresses(test, YIELD / 2, strain)
    assert found == pytest.approx([share * YIELD / 2, share * stress], rel=1e-3)
    assert test.onset().pistoia == pytest.approx(YIELD)
    fields, plastic = state(1).fields(solid), strain - stress
    across = POISSON * stress + plastic / 2
    assert np.allclose(fields.von_mises, stress, 1e-3) and np.allclose(
        fields.plastic, plastic, 2e-3
    )
    assert np.allclose(fields.stress, -stress * np.eye(6)[2], atol=5e-3 * stress)
    assert np.allclose(fields.strain, [across, across, -strain, 0, 0, 0], atol=5e-3 * strain)


def test_the_pieces_add_their_strengths_and_the_weakest_buckles_first():
    stub = chain([[0.5, 0.5, 0], [0.5, 0.5, 0.4], [0, 0.5, 0.5]], 0.002).frame
    frames = [column(0.02, 0.2).frame, column(0.01, 0.8).frame, stub]
    areas = np.pi / 4 * (0.02**2 + 0.01**2)
    test = pressed(FrameDomain(together(frames), np.eye(3), 1.0), "sliding")
    assert test.curve().proof == pytest.approx(YIELD * areas, rel=1e-3)
    assert test.buckled()[0] == pytest.approx(areas * np.pi**2 * 0.01**2 / 16, rel=2e-3)


def test_the_stations_hold_the_stiffness_of_the_elements():
    domain = foam(bow=0.1, edge_share=0.3)
    parts = members(domain.frame, Layout.of(domain, POISSON), POISSON)
    for part, batch in zip(parts, elements.batches(domain, POISSON), strict=True):
        assert np.allclose(part.roots.mT @ part.roots, batch.matrices, 1e-7, 1e-9)


def test_a_rigid_turn_only_turns_the_forces_of_a_strut():
    """So the geometric stiffness has all its terms in shear, bending and torsion."""
    domain, rng = foam(cells="open"), np.random.default_rng(0)
    layout, turn = Layout.of(domain, POISSON), np.array([0.3, -0.5, 0.8])
    (part,) = members(domain.frame, layout, POISSON)
    motion = rng.standard_normal((len(part.nodes), 1, 12))
    forces = (motion @ part.roots.mT @ part.roots).reshape(-1, 4, 3)
    rigid = np.stack(np.broadcast_arrays(np.cross(turn, layout.places[part.nodes]), turn), axis=2)
    found = (part.geometric(motion)[..., :12] @ rigid.reshape(-1, 12, 1))[..., 0]
    known = (np.cross(turn, forces) * [[1], [0.5], [1], [0.5]]).reshape(-1, 12)
    assert np.allclose(found[:, :12], known, atol=1e-8) and np.allclose(found[:, 12:], 0, atol=1e-8)


@pytest.mark.parametrize("ends", ["clamped", "sliding"])
def test_neither_the_scale_nor_the_division_of_struts_changes_the_strength(ends, monkeypatch):
    domain = foam(cells="open")
    parts = divided(domain.frame, np.full(domain.frame.count, 3)).with_depths(0.08)
    whole = pressed(domain, ends)
    known = whole.curve().proof, whole.buckled()[0]
    monkeypatch.setattr(elements, "BATCH", 50)
    other = pressed(replace(domain, frame=parts).scaled(1e-5), ends)
    assert (other.curve().proof, other.buckled()[0]) == pytest.approx(known, rel=0.02)


def test_the_node_that_stops_a_sliding_foam_from_turning_does_not_matter(monkeypatch):
    monkeypatch.setattr(failure, "COARSEST", np.inf)
    domain = foam(bow=0.15).with_depths(0.003)
    order = np.random.default_rng(0).permutation(len(domain.frame.nodes))
    known, held = pressed(domain, "sliding").buckled()[0], failure.held_unknowns

    def elsewhere(domain, loading):
        unknowns, is_inner = held(domain, loading), ~domain.on_faces[:, 2].any(axis=1)
        unknowns[is_inner] = False
        unknowns[:, [0, 1, 5]] = False
        unknowns[order[0], [0, 1, 5]] = True
        return unknowns

    for module in "assembly", "failure":
        monkeypatch.setattr(f"foamexp.frames.{module}.held_unknowns", elsewhere)
    assert pressed(domain, "sliding").buckled()[0] == pytest.approx(known, rel=2e-5)


@pytest.mark.parametrize("shape", [{"cells": "open"}, {"bow": 0.1, "edge_share": 0.3}])
def test_the_stresses_of_a_yielded_foam_add_up_to_its_load(shape, settled):
    test = pressed(domain := foam(**shape))
    (stress,), state = stresses(test, 0.01)
    fields = state(0).fields(SOLID)
    assert fields.volumes @ fields.stress[:, 2] / domain.volume == pytest.approx(-stress, rel=0.01)
    assert stress < 0.8 * test.young * 0.01 and fields.plastic.max() > YIELD


def sized(period, fraction):
    return with_section(replace(period, junctions="solid"), VolumeFraction(fraction))


@pytest.mark.parametrize("off", [None, "length", "hardening"])
def test_a_kelvin_foam_is_as_strong_as_its_voxels_only_with_the_collars(off, monkeypatch):
    """The voxels' figures, here and below, are from `benchmarks/frame_strength.py held-out`."""
    if off:
        monkeypatch.setattr(junctions, "COLLAR", junctions.COLLAR._replace(**{off: 0}))
    period = sized(lattice("kelvin"), 0.06)
    test = pressed(cut_out(period, 2 * period.box, clear_corner("kelvin")), material=Material())
    assert (test.curve().proof == pytest.approx(0.8492e6, rel=0.08)) == (off is None)
    assert test.buckled()[0] == pytest.approx(31.88e6, rel=0.08)


def test_a_closed_foam_is_as_strong_as_its_voxels():
    period = sized(RandomCells().period(2, np.random.default_rng(304)), 0.14)
    test = pressed(without_slivers(cut_out(period, period.box)), material=Material())
    assert (test.curve().proof, test.buckled()[0]) == pytest.approx((7.506e6, 99.72e6), rel=0.08)
