"""Voronoi foams and lattices in space, from their keys to the results and the page."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from foamexp.core.model import Task
from foamexp.errors import FoamError
from foamexp.frames.drawing import draw_solid, shown
from foamexp.frames.equilibrium import solve_frame
from foamexp.frames.generators.lattices import CELLS, lattice
from foamexp.frames.generators.voronoi import RandomCells
from foamexp.frames.section import space_section, with_section
from foamexp.mechanics.conditions import Periodic
from foamexp.mechanics.material import Material
from foamexp.mechanics.moduli import isotropic_moduli
from foamexp.mechanics.section import Fixed, VolumeFraction
from foamexp.plane.domain import CELL_SIDE
from foamexp.report.wording.findings import finding
from foamexp.results.cases import cases
from foamexp.sources.space.lattice import Lattice3d
from foamexp.sources.space.voronoi import Voronoi3d

LATTICE, PLAIN = "geometry=lattice3d", "geometry.junctions=plain"
OPEN = "geometry=voronoi3d", "geometry.cells=open"


def small(**keys):
    return RandomCells(**keys).period(2, np.random.default_rng(3))


def test_a_period_stands_for_every_size_of_a_lattice(study, capsys):
    results = study(LATTICE, PLAIN, "size=[1,2,3,400]")
    d = results["stiffness"].sel(bc="periodic", realization=0).values / 1e6
    assert d[:, [0, 0, 3], [0, 1, 3]] == pytest.approx(
        np.tile([778.44, 614.11, 84.677], (4, 1)), 1e-5
    )
    assert results["K_limit"].isnull()
    assert "Repeated without end (periodic): K = 668.9" in capsys.readouterr().out


@pytest.mark.parametrize("cell", CELLS)
def test_a_cut_lattice_loses_no_strut(cell):
    foam = Lattice3d(cell, junctions="plain").prepare(VolumeFraction(0.05), None).foam
    cut = foam.realize(Task(1, 0), None, periodic=False).domain
    assert cut.frame.volumes.sum() / cut.volume == pytest.approx(0.05)
    assert np.cbrt(cut.volume) / CELL_SIDE == pytest.approx(5, abs=1.001)
    assert foam.size(Task(1, 0), False).struts == pytest.approx(len(cut.frame.struts), rel=0.25)


def test_an_open_foam_runs_under_every_condition_and_has_a_page(study, tmp_path):
    bcs = "bc=[kubc,core,periodic,mkbc,platens]"
    results = study(*OPEN, PLAIN, bcs, "realizations=2", "report=true", "hydra.run.dir=out")
    at = results.sel(size=1)
    upper, period, lower = at["stiffness"].sel(bc=["kubc", "periodic", "mkbc"]).values
    assert np.linalg.eigvalsh([upper - period, period - lower]).min() > 0
    # From independent code, for plain junctions.
    means = at.sel(bc="periodic")
    assert [means["K_mean"], means["G_mean"]] == pytest.approx([637e6, 102e6], rel=0.03)
    assert means["volume"].values == pytest.approx((5 * CELL_SIDE) ** 3)
    solid = np.pi / 4 * at["depth"] ** 2 * at["beam_length"] / at["volume"]
    assert solid.values == pytest.approx(at["solid_fraction"].values)
    assert means["solid_fraction"].values == pytest.approx(0.086)
    page = (tmp_path / "out/report.html").read_text()
    assert all(text in page for text in ("The mean of 2 foams", "textbook", "energy.png"))
    assert "plane foam" not in page


def test_a_foam_is_stiffest_along_its_stretch(study):
    results = study(*OPEN, PLAIN, "realizations=1", "geometry.stretch=[1.5,1,1]")
    x, y, z = results["E_axes"].values.ravel()
    assert x > 2 * max(y, z)


@pytest.mark.parametrize(
    "keys", [{"cells": "open"}, {"mesh_size": 0.5}, {"mesh_size": 0.5, "edge_share": 0.4}], ids=str
)
def test_solid_junctions_fill_the_fraction_when_they_are_drawn(keys):
    domain = with_section(replace(small(**keys), junctions="solid"), VolumeFraction(0.15))
    assert draw_solid(domain, (90, 90, 90)).mean() == pytest.approx(0.15, rel=0.01)
    assert domain.frame.volumes.sum() / domain.volume > 0.156


def test_the_edges_hold_their_share_of_a_given_fraction():
    frame = with_section(small(mesh_size=0.5, edge_share=0.3), VolumeFraction(0.1)).frame
    assert frame.volumes.sum() == pytest.approx(0.1 * 2**3)
    assert frame.volumes[: len(frame.struts)].sum() == pytest.approx(0.3 * 0.1 * 2**3)


def test_the_edges_hold_their_share_beside_walls_of_a_given_depth():
    frame = with_section(small(mesh_size=0.5, edge_share=0.3), Fixed(0.02)).frame
    assert (frame.thicknesses == 0.02).all()
    assert frame.volumes[: len(frame.struts)].sum() / frame.volumes.sum() == pytest.approx(0.3)


def test_a_bowed_foam_is_converged_at_its_default_mesh():
    foam = Voronoi3d(bow=0.1, junctions="plain").prepare(VolumeFraction(), None).foam
    own, fine = (
        isotropic_moduli(solve_frame(domain, Material(), Periodic()).stiffness)[:2]
        for size in foam.shape.mesh_size / np.array([1, 1.7])
        for domain in [with_section(small(bow=0.1, mesh_size=size), VolumeFraction())]
    )
    assert own == pytest.approx(fine, rel=0.012)  # the error falls to 0.6 of itself at least
    assert own[0] < 0.4 * 2020e6  # that of flat walls


def test_thin_bowed_walls_get_finer_triangles_or_a_warning():
    chosen = Voronoi3d(bow=0.15, junctions="plain").prepare(VolumeFraction(), None)
    assert chosen.foam.shape.mesh_size < 0.1
    assert not chosen.notes
    given = Voronoi3d(bow=0.15, junctions="plain", mesh_size=0.2).prepare(VolumeFraction(), None)
    assert "lower geometry.mesh_size" in given.notes[0].text


def test_many_missing_walls_are_warned_of_and_too_many_named():
    made = Voronoi3d(missing=0.9, mesh_size=1).prepare(VolumeFraction(), None)
    foam, notes = made.foam, made.notes
    assert "depend on geometry.mesh_size" in notes[0].text
    with pytest.raises(FoamError, match=r"missing=0\.9, the walls of size 1.* no longer hold"):
        foam.realize(Task(1, 0), np.random.default_rng(0), periodic=True)


def test_a_dense_lattice_is_solved_with_a_warning(study, caplog):
    study(LATTICE, PLAIN, "section.fraction=0.3")
    assert "too thick for their model" in caplog.text


def test_a_section_rule_serves_in_space_only_if_it_says_so():
    @dataclass
    class Plane:
        def depths(self, network, area):
            return 0.01

    class Graded(Plane):
        def depths_in_space(self, domain):
            return 0.1 * domain.frame.lengths * (1 + domain.frame.centres[:, 2] ** 2)

    with pytest.raises(FoamError, match="Plane is for plane foams"):
        space_section(Plane())
    assert np.ptp(with_section(lattice("cubic"), space_section(Graded())).frame.depths) > 0


def test_a_picture_repeats_a_small_period_and_names_its_members():
    members, sides = shown(lattice("cubic").with_depths(0.2))
    assert sides == pytest.approx([2, 2, 2])
    assert np.bincount(members.ravel() + 1)[1:] / members.size == pytest.approx([0.0276] * 3, 0.1)


BAD = {
    "unknown geometry.cells 'shut'": ("geometry=voronoi3d", "geometry.cells=shut"),
    "unknown geometry.junctions": (LATTICE, "geometry.junctions=rigid"),
    "did you mean kelvin": (LATTICE, "geometry.cell=kelvn"),
    "bcc has no faces": (LATTICE, "geometry.cell=bcc", "geometry.cells=closed"),
    "geometry.spacing must lie between 0 and 1.1": (*OPEN, "geometry.spacing=1.2"),
    "geometry.bow must lie": (*OPEN, "geometry.bow=nan"),
    "geometry.missing has no use": (*OPEN, "geometry.missing=0.1"),
    "geometry.stretch must be a positive number": (*OPEN, "geometry.stretch=[1,2]"),
    "4 times as long": (*OPEN, "geometry.stretch=0.1"),
    "fill 60 % of the volume.*geometry=voxels": (*OPEN, "section.fraction=0.6"),
    "too thick to be beams.*geometry=voxels": (LATTICE, "section=fixed", "section.depth=0.1"),
    "a lattice comes from neither": (LATTICE, "section=measured"),
    "solver=multigrid is for geometry=voxels": (LATTICE, "solver=multigrid"),
    "size 50 needs about .* GB": (*OPEN, "size=50"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_gets_one_message(study, message):
    with pytest.raises(FoamError, match=message):
        study(*BAD[message])


@pytest.mark.parametrize(
    ("keys", "is_oblique"),
    [
        (["geometry=lattice3d", "geometry.cell=cubic"], True),
        (["geometry=voronoi3d", "geometry.cells=open", "geometry.stretch=2"], False),
    ],
)
def test_the_headline_says_if_the_axes_hide_the_softest_direction(study, keys, is_oblique):
    results = study(*keys, "realizations=1")
    headline = finding(cases(results)[0]).headline
    assert "stiffest along z" in headline and ("softest direction" in headline) == is_oblique
    assert "warning" not in results.notes
