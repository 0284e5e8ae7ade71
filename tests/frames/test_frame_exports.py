import re
from dataclasses import replace
from functools import cache
from itertools import chain
from unittest.mock import MagicMock

import meshio
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from foamexp.analyses.elasticity import Elasticity
from foamexp.core.model import Solve, Task
from foamexp.core.quantity import VOIGT
from foamexp.errors import FoamError
from foamexp.frames import drawing
from foamexp.frames.elements import shear_coefficient, shell_matrices, strut_matrices
from foamexp.frames.equilibrium import solve_frame
from foamexp.frames.export.decks import _across
from foamexp.frames.frame import Frame
from foamexp.frames.generators.lattices import lattice
from foamexp.frames.generators.voronoi import RandomCells, cut_out
from foamexp.frames.overlap import solid_volume
from foamexp.frames.reading import read_frame
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.mechanics.conditions import Kubc, Mkbc, Periodic, Platens
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import Auto, Measured, VolumeFraction
from foamexp.solvers.direct import Direct
from foamexp.sources.space.lattice import Lattice3d, LatticeFoam
from foamexp.sources.space.real import Real3d
from foamexp.sources.voxels import Voxels
from foamexp.study.room import check_exports
from foamexp.study.tasks import Problem
from tests.solving import diagonal, model_of

MATERIAL, TASK = Material(), Task(1, 0)
SHEAR = np.array([[1, 0, 0], [0.3, 1, 0], [0, -0.2, 1]])


@cache
def foam(cells, periodic=True):
    """In metres, with members of three depths. Closed cells have struts too."""
    shape = RandomCells(cells, stretch=1.3, edge_share=0.3 * (cells == "closed"), mesh_size=1)
    period = shape.period(2, rng := np.random.default_rng(0))
    period = period.with_depths(rng.choice([0.04, 0.05, 0.06], period.frame.count)).scaled(3e-3)
    return period if periodic else cut_out(period, period.box)


def sheared(domain):
    frame = replace(domain.frame, nodes=domain.frame.nodes @ SHEAR)
    return replace(domain, frame=frame, box=domain.box @ SHEAR)


def stiffness(domain):
    condition = Periodic() if domain.is_periodic else Kubc()
    return solve_frame(domain, MATERIAL, condition).stiffness


@pytest.fixture
def export(tmp_path):
    def files(domain, name, conditions=None):
        writers = model_of(domain).export(name, conditions or {}, Solve(Direct(), MATERIAL))
        stem = "size1_r0_periodic" if domain.is_periodic else "size1_r0"
        for ending, write in writers.items():
            write(tmp_path / f"{stem}{ending}")
        return [tmp_path / f"{stem}{ending}" for ending in writers]

    return files


def cards(path):
    """Each keyword's line, and the rows of fields below it."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("**")]
    blocks = (block.splitlines() for block in re.split(r"^\*", "\n".join(lines), flags=re.M)[1:])
    return [(head, [row.split(", ") for row in rows]) for head, *rows in blocks]


def rows_of(deck, start):
    return [row for head, rows in deck if head.startswith(start) for row in rows]


def elements_of(deck):
    """The nodes of each element, and the first row of its section."""
    nodes = {row[0]: np.array(row[1:], int) - 1 for row in rows_of(deck, "Element,")}
    for head, rows in deck:
        if " Section" in head:
            name = re.search(r"elset=\w+", head)[0]
            for label in chain(*dict(deck).get(f"Elset, {name}", [])):
                yield nodes[label], np.array(rows[0], float)


def solve_deck(deck):
    """The stiffness from the reactions on LOADED, before it is divided by the volume."""
    points = np.array(rows_of(deck, "Node, "), float)[:, 1:]
    young, poisson = map(float, rows_of(deck, "Elastic")[0])
    unit, count, entries = np.ptp(points), 6 * len(points), []
    for kind in (2, 3):
        own = [(nodes, section[0]) for nodes, section in elements_of(deck) if len(nodes) == kind]
        if own:
            nodes, depths = map(np.array, zip(*own, strict=True))
            corners, depths = points[nodes] / unit, depths / unit
            matrices = (
                strut_matrices(corners[:, 1] - corners[:, 0], 2 * depths, poisson)
                if kind == 2
                else shell_matrices(corners, depths, poisson)
            )
            places = (6 * nodes[..., None] + range(6)).reshape(len(nodes), -1)
            entries.append(
                np.reshape(
                    np.broadcast_arrays(matrices, places[..., None], places[:, None]), (3, -1)
                )
            )
    values, *places = np.hstack(entries)
    matrix = sparse.csr_array((values, np.array(places, int)), shape=(count, count))

    ties, fields = sparse.eye_array(count, format="lil"), chain(*rows_of(deck, "Equation"))
    fields = iter(map(float, fields))
    for terms in fields:
        (first, factor), *others = [
            (int(6 * next(fields) + next(fields) - 7), next(fields)) for _ in range(int(terms))
        ]
        ties[first, first] = 0
        for other, its in others:
            ties[first, other] = -its / factor
    matrix = (ties.T @ matrix @ ties).tocsc()

    loaded = np.array([*chain(*rows_of(deck, "Nset, nset=LOADED"))], int) - 1
    supports, *steps = (rows for head, rows in deck if head == "Boundary")
    free, motion = (matrix.diagonal() > 0).reshape(-1, 6), np.zeros((len(points), 6, 6))
    for node, low, high in supports:
        free[loaded if node == "LOADED" else int(node) - 1, int(low) - 1 : int(high)] = False
    for case, rows in enumerate(steps):
        nodes, axes = np.array(rows)[:, :2].astype(int).T - 1
        free[nodes, axes], motion[nodes, axes, case] = False, np.array(rows, float)[:, 3] / unit
    free, motion = free.ravel(), motion.reshape(-1, 6)
    motion[free] = splu(matrix[free][:, free]).solve(-(matrix @ motion)[free])
    forces = young * unit**2 * (matrix @ motion).reshape(-1, 6, 6)[loaded, :3]
    return np.einsum("iab,naj,nb->ij", UNIT_STRAINS, forces, points[loaded]) / 1e-3


@pytest.mark.parametrize(
    "domain",
    [lambda: foam("closed"), lambda: foam("open", False), lambda: sheared(foam("open"))],
    ids=["walls and struts", "box", "oblique"],
)
def test_abaqus_deck_read_as_its_heading_says_gives_the_stiffness(export, domain):
    (path,) = export(domain := domain(), "inp")
    volume, expected = float(re.search(r"V = (\S+)\.", path.read_text())[1]), stiffness(domain)
    deck = cards(path)
    np.testing.assert_allclose(solve_deck(deck) / volume, expected, atol=1e-7 * expected.max())
    assert max(len(row) for row in rows_of(deck, "Equation") or [[]]) <= 12
    radius = float(rows_of(deck, "Beam Section")[0][0])
    ratio = shear_coefficient(MATERIAL.poisson) / (2 + 2 * MATERIAL.poisson)
    np.testing.assert_allclose(
        np.array(rows_of(deck, "Transverse")[0], float),
        [ratio * MATERIAL.young * np.pi * radius**2] * 2 + [ratio],
    )


def test_calculix_deck_holds_the_same_solid_by_diameters_and_a_stub_at_each_tie(export):
    (path,) = export(domain := foam("closed"), "ccx")
    assert path.name == "size1_r0_periodic_ccx.inp"
    deck, volume = cards(path), 0
    points = np.array(rows_of(deck, "Node, "), float)[:, 1:]
    for nodes, section in elements_of(deck):
        first, middle, last = points[nodes[:3]]
        if len(section) == 2:
            assert np.linalg.norm(first + last - 2 * middle) < 1e-9
            volume += np.pi / 4 * section.prod() * np.linalg.norm(last - first)
        else:
            np.testing.assert_allclose(points[nodes[3]], (first + middle) / 2, atol=1e-9)
            volume += section[0] * np.linalg.norm(np.cross(middle - first, last - first)) / 2
    assert volume == pytest.approx(1e9 * domain.frame.volumes.sum(), rel=1e-9)  # mm³
    assert float(rows_of(deck, "Elastic")[0][0]) == MATERIAL.young / 1e6
    turned = [row[::3] for row in rows_of(deck, "Equation") if row[1:2] == ["4"]]
    assert {row[1] for row in rows_of(deck, "Element, type=B31")} == set(np.ravel(turned))
    assert set(chain(*rows_of(deck, "Nset, nset=RIM"))) == set(np.ravel(turned))


def test_sections_of_struts_that_meet_nearly_in_line_are_turned_apart():
    arc = np.array([[k, 0.3 * k + 0.02 * k**2, 0.1 * k] for k in range(5)])
    frame = Frame(arc, np.column_stack([range(4), range(1, 5)])).with_depths(0.1)
    normals = np.cross(frame.vectors, _across(frame))
    assert ((normals[1:] * normals[:-1]).sum(axis=1) < 0).all()


@pytest.mark.parametrize(
    ("domain", "conditions"),
    [
        (lambda: foam("closed"), {"periodic": Periodic()}),
        (lambda: lattice("kelvin").with_depths(0.1), {"periodic": Periodic()}),
        (lambda: foam("open", False), {"kubc": Kubc(), "mkbc": Mkbc(), "platens": Platens()}),
    ],
    ids=["walls and struts", "struts in faces", "box"],
)
def test_vtu_fills_the_box_and_holds_the_energy_of_each_strain(export, domain, conditions):
    domain = domain()
    solved = {bc: solve_frame(domain, MATERIAL, each) for bc, each in conditions.items()}
    mesh = meshio.read(*export(domain, "vtu", conditions))
    ends = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]) / domain.sides
    np.testing.assert_allclose(ends, [[0] * 3, [1] * 3], atol=1e-12)
    members = {name: np.concatenate(values) for name, values in mesh.cell_data.items()}
    for bc, response in solved.items():
        moduli = diagonal(response)
        for case, modulus in zip(VOIGT[3], moduli, strict=False):
            energy = members[f"{bc}_{case}_energy_density"] @ members["volume"]
            assert energy == pytest.approx(modulus * domain.volume / 2, rel=1e-6)
    if domain.is_periodic:
        shares = (mesh.points / domain.sides).round(7)
        low, high = (np.flatnonzero(shares[:, 0] == end) for end in (0, 1))
        low, high = (nodes[np.lexsort(shares[nodes].T)] for nodes in (low, high))
        moved, turned = (mesh.point_data[f"periodic_xy_{a}"] for a in ("displacement", "rotation"))
        step = (moved[high] - moved[low]) / domain.sides[0]
        np.testing.assert_allclose(step, [[0, 0.5, 0]] * len(low), atol=1e-9)
        np.testing.assert_allclose(turned[high], turned[low], atol=1e-9)


def test_table_of_a_period_reads_back_with_no_box(export):
    (path,) = export(domain := foam("open"), "csv")
    assert path.read_text().startswith("x1,y1,z1,x2,y2,z2,diameter\n")
    read = Real3d(str(path), junctions="plain").prepare(Measured(), MagicMock()).foam
    expected = stiffness(domain)
    again = stiffness(read.realize(Task(1, 0, True), None, periodic=True).domain)
    np.testing.assert_allclose(again, expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize("form", ["inp", "ccx"])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("cells", ["open", "closed"])
def test_a_deck_reads_back_with_its_own_depths(export, cells, periodic, form):
    (path,) = export(domain := foam(cells, periodic), form)
    per_metre = 1e3 if form == "ccx" else 1
    box = per_metre * domain.box if periodic else None
    frame = read_frame(path, box, None, 1).mended.frame.scaled(1 / per_metre)
    assert frame.volumes.sum() == pytest.approx(domain.frame.volumes.sum(), rel=1e-6, abs=0)
    if cells == "open":  # walls are meshed anew
        foam_read = Real3d(str(path), 1 / per_metre, "plain", box).prepare(Auto(), MagicMock()).foam
        read = foam_read.realize(Task(1, 0, True), None, periodic).domain
        expected = stiffness(domain)
        np.testing.assert_allclose(stiffness(read), expected, atol=1e-5 * expected.max())


def test_walls_have_a_table_of_their_own(export):
    files = export(domain := foam("closed", False), "csv")
    assert [file.name for file in files] == ["size1_r0_struts.csv", "size1_r0_walls.csv"]
    struts, walls = (np.loadtxt(file, delimiter=",", skiprows=1) for file in files)
    frame = domain.frame
    assert np.array_equal(struts[:, -1], frame.diameters)
    assert np.array_equal(walls[:, -1], frame.thicknesses)
    assert np.array_equal(walls[:, :9].reshape(-1, 3, 3), frame.nodes[frame.triangles])


@pytest.fixture
def small_volumes(monkeypatch):
    monkeypatch.setattr(drawing, "FEWEST", 24**3)


@pytest.mark.usefixtures("small_volumes")
def test_drawn_period_reads_back_whole_with_its_size_and_solid_fraction(export, caplog):
    cell, stretch = lattice("diamond").with_depths(0.15), np.diag([1, 1.23, 1.5])
    frame = replace(cell.frame, nodes=cell.frame.nodes @ stretch)
    domain = replace(cell, frame=frame, box=stretch, junctions="solid").scaled(3e-3)
    (path,) = export(domain, "tif")
    made = Voxels(path=str(path)).prepare(VolumeFraction(), MagicMock(solids=1))
    read, notes = made.foam, made.notes
    (task,) = read.plan(None, 1)
    volume = read.realize(task, np.random.default_rng(0), periodic=True).domain
    np.testing.assert_allclose(np.multiply(read.shape, read.spacing)[::-1], domain.sides, 1e-6)
    assert max(read.spacing) <= 0.15 * 3e-3 / 4 * (1 + 1e-6)
    assert volume.solid_fraction == pytest.approx(solid_volume(domain) / domain.volume, rel=0.01)
    assert not volume.loose_pieces
    assert not read.notes([task], periodic=True)
    assert not caplog.records
    assert not any("guessed" in note.text for note in notes)


@pytest.mark.usefixtures("small_volumes")
def test_drawing_says_when_it_is_too_coarse_or_less_solid_than_the_frame(monkeypatch):
    monkeypatch.setattr(drawing, "MOST", 24**3)
    drawn = drawing.voxelized(lattice("octet").with_depths(0.08))
    assert drawn.solid.size <= 24**3
    assert "unresolved" in drawn.warnings[0]
    assert "junctions=plain" in drawn.warnings[1]


def test_oblique_or_huge_exports_are_refused_before_solving():
    def check(foam, size, condition):
        analyses, forms = {"elasticity": Elasticity()}, ("tif", "vtu")
        problem = Problem(foam, MATERIAL, {"bc": condition}, analyses, Direct(), 0, forms)
        check_exports(problem, [Task(size, 0)])

    with pytest.raises(FoamError, match="export=tif needs a box whose edges lie along"):
        check(LatticeFoam(sheared(foam("open")), 0), 1, Periodic())
    kelvin = Lattice3d(junctions="plain").prepare(VolumeFraction(), MagicMock()).foam
    check(kelvin, 40, Periodic())
    with pytest.raises(FoamError, match="MB a file, and the limit is 2,000 MB"):
        check(kelvin, 40, Kubc())
