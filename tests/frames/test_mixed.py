"""bc=mixed and sliding platens on frames."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from foamexp.errors import FoamError
from foamexp.frames.domain import FrameDomain, copies_of
from foamexp.frames.equilibrium import solve_frame
from foamexp.frames.frame import Frame, knots, together
from foamexp.frames.generators.lattices import lattice
from foamexp.frames.generators.voronoi import RandomCells, cut_out
from foamexp.frames.repair.meshing import without_slivers
from foamexp.mechanics.conditions import Kubc, Mixed, Mkbc, Periodic, Platens
from foamexp.mechanics.material import Material
from tests.frames.specimens import sheet

SOLID = Material(1.0, 0.3)
BOX = np.diag([1.5, 1.7, 1.9])


def mirrored(domain):
    """Eight images. A member in a face is there twice, since the box counts it whole."""
    frame, sides = domain.frame, domain.sides
    images = together(
        [
            replace(frame, nodes=sides + (frame.nodes - sides) * signs)
            for signs in product((1, -1), repeat=3)
        ]
    )
    label, first = knots(images.nodes, 1e-9)
    frame = Frame(images.nodes[first], label[images.struts], label[images.triangles], images.depths)
    owners = copies_of(frame.nodes, 2 * domain.box, 1e-9)
    return replace(domain, frame=frame, box=2 * domain.box, owners=owners)


def foam(**shape):
    period = RandomCells(mesh_size=0.6, **shape).period(2, np.random.default_rng(0))
    return without_slivers(cut_out(period.with_depths(0.06), BOX))


def block(cell, corner, closed=False, box=BOX):
    return cut_out(lattice(cell, closed, 0.5).with_depths(0.08), box, np.array(corner))


def shaken():
    """A cubic lattice whose struts are askew, but for those that meet the faces."""
    domain = block("cubic", 0.5, box=2 * np.eye(3))
    nodes, struts = domain.frame.nodes.copy(), domain.frame.struts
    is_inner = ~domain.on_faces.any(axis=(1, 2))
    nodes[is_inner] += np.random.default_rng(0).uniform(-0.15, 0.15, (is_inner.sum(), 3))
    for ends in struts, struts[:, ::-1]:
        outer, inner = ends[~is_inner[ends[:, 0]]].T
        nodes[outer] = np.where(domain.on_faces[outer].any(axis=2), nodes[outer], nodes[inner])
    return replace(domain, frame=replace(domain.frame, nodes=nodes))


def two_lattices():
    frames = [block("cubic", corner).frame for corner in (0.4, 0.9)]
    return FrameDomain(together(frames), BOX, 1.0)


@pytest.mark.parametrize(
    ("make", "junctions"),
    [
        (lambda: foam(cells="open"), "plain"),
        (lambda: foam(bow=0.1, edge_share=0.3), "plain"),
        (lambda: block("octet", 0, box=np.eye(3)), "plain"),
        (lambda: block("cubic", 0, True, np.eye(3)), "plain"),
        (two_lattices, "solid"),
        (shaken, "solid"),
        (lambda: block("cubic", [0.3, 0.4, 0.6], True, np.eye(3)), "solid"),
    ],
    ids=["struts", "both", "struts in faces", "walls in faces", "pieces", "askew", "walls"],
)
def test_mixed_is_periodic_on_the_mirrored_frame(make, junctions):
    """With solid junctions, members must meet the faces squarely, or their images add junctions."""
    domain = replace(make(), junctions=junctions)
    known = solve_frame(mirrored(domain), SOLID, Periodic()).stiffness
    found = solve_frame(domain, SOLID, Mixed()).stiffness
    scales = np.sqrt(np.outer(known.diagonal(), known.diagonal()))
    assert np.abs((found - known) / scales).max() < 1e-6


def test_mixed_lies_between_the_bounds():
    domain = foam(cells="open")
    lower, mixed, upper = (solve_frame(domain, SOLID, c()).stiffness for c in (Mkbc, Mixed, Kubc))
    assert (np.linalg.inv(lower).diagonal() > np.linalg.inv(mixed).diagonal()).all()
    assert (mixed.diagonal() < upper.diagonal()).all()


@pytest.mark.parametrize("junctions", ["plain", "solid"])
@pytest.mark.parametrize("condition", [Mixed(), Platens("sliding")])
def test_a_rod_and_a_sheet_have_the_solids_modulus_where_they_span(condition, junctions):
    rod = Frame.from_segments([0.4, 0.7, 0, 0.4, 0.7, 1]).with_depths(0.1)
    for frame, shares in (rod, [0, 0, np.pi / 400]), (sheet(3).moved([0, 0.4, 0]), [0.01, 0, 0.01]):
        domain = FrameDomain(frame, np.eye(3), 1.0, junctions=junctions)
        assert solve_frame(domain, SOLID, condition).young_axes == pytest.approx(shares)


def test_sliding_platens_are_softer_than_clamped_ones_and_than_mirrors():
    domain = foam(cells="open")
    sliding, clamped = (
        solve_frame(domain, SOLID, Platens(ends)).young_axes for ends in ("sliding", "clamped")
    )
    mixed = 1 / np.linalg.inv(solve_frame(domain, SOLID, Mixed()).stiffness).diagonal()[:3]
    assert (sliding > 0).all() and (sliding < 0.99 * np.minimum(clamped, mixed)).all()


@pytest.mark.parametrize("condition", [Mixed(), Platens(), Platens("sliding")])
def test_a_skew_box_is_refused(condition):
    domain, skew = block("cubic", 0.5), np.eye(3) + 0.2 * np.eye(3, k=1)
    frame = replace(domain.frame, nodes=domain.frame.nodes @ skew)
    with pytest.raises(FoamError, match="a box whose edges lie along x, y and z"):
        solve_frame(replace(domain, frame=frame, box=BOX @ skew), SOLID, condition)
