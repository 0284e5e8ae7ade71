"""geometry=tpms: its solids, their convergence, and what is said of them."""

import re
from itertools import product

import numpy as np
import pytest
import tifffile

from foamexp.analyses import compression
from foamexp.core import rivals
from foamexp.core.model import Task
from foamexp.core.quantity import MODULI
from foamexp.errors import FoamError, NotSpanningError
from foamexp.sources import tpms
from foamexp.sources.tpms import ACROSS, Tpms
from foamexp.voxels.domain import VoxelDomain, node_count
from foamexp.voxels.shape.body import Body
from foamexp.voxels.tpms import SURFACES, Cell, pinch_off

TPMS = "geometry=tpms"
BLOCK = TPMS, "geometry.periods=1", "geometry.resolution=16", "geometry.fraction=0.3"
OF_A_SAMPLE = re.compile("scan|chance|sample|too small", re.IGNORECASE)
# The minimal surfaces' areas and Euler numbers in a cubic cell of side 1.
KNOWN = {
    "gyroid": (3.0917, -8),
    "schwarz_p": (2.3451, -4),
    "diamond": (3.8378, -16),
    "iwp": (3.4641, -12),
    "neovius": (3.5105, -16),
}


def best(results, name):
    return np.array([results[f"{name}_best{end}"].values.flat[0] for end in ("", "_low", "_high")])


@pytest.mark.parametrize("surface", SURFACES)
def test_the_bricks_hold_the_fraction_and_are_alike_along_the_axes(surface):
    for is_sheet, fraction in product((True, False), (0.02, 0.4, 0.98)):
        shares = Cell(SURFACES[surface], is_sheet, fraction).shares(24) / 255
        assert shares.mean() == pytest.approx(fraction, abs=1e-4)
        assert np.abs(shares - shares.transpose(1, 2, 0)).max() < 1.5 / 255


@pytest.mark.parametrize("is_sheet", [True, False])
def test_a_share_is_what_fine_samples_of_the_formula_give(is_sheet):
    cell, x = Cell(SURFACES["gyroid"], is_sheet, 0.15), (np.arange(160) + 0.5) * 2 * np.pi / 160
    values = cell.surface.formula(x, x[:, None], x[:, None, None])
    values = np.abs(values) if is_sheet else values
    sampled = (values < np.quantile(values, 0.15)).reshape(20, 8, 20, 8, 20, 8).mean(axis=(1, 3, 5))
    assert np.abs(cell.shares(20) / 255 - sampled).max() < 0.06


@pytest.mark.parametrize("surface", SURFACES)
def test_a_sheet_far_thinner_than_a_voxel_stays_in_one_piece(surface):
    domain = VoxelDomain.of(Cell(SURFACES[surface], True, 0.02).shares(24) > 0, is_periodic=True)
    assert domain.spanned.all() and not domain.loose_pieces


@pytest.mark.parametrize("surface", ["schwarz_p", "diamond", "neovius"])
def test_a_network_falls_apart_where_it_is_said_to(surface):
    x = np.arange(96) * 2 * np.pi / 96
    values, pinch = (
        SURFACES[surface].formula(x, x[:, None], x[:, None, None]),
        pinch_off(SURFACES[surface]),
    )
    above, below = (values < np.quantile(values, pinch + step) for step in (0.008, -0.008))
    assert VoxelDomain.of(above, is_periodic=True).spanned.all()
    with pytest.raises(NotSpanningError):
        VoxelDomain.of(below, is_periodic=True)
    with pytest.raises(FoamError, match=f"falls apart below {100 * pinch:.1f} %") as refusal:
        Tpms(surface, "network", 0.05)
    foam = Tpms(
        surface, "network", float(re.search(r"least ([\d.]+),", str(refusal.value))[1])
    ).foam()
    assert foam.size(Task(1, 0), True).nodes <= tpms.PERIOD_NODES


def test_necks_that_are_too_thin_to_converge_are_warned_of():
    for fraction, warned in ((0.083, [False, True]), (0.2, [False])):
        notes = Tpms("diamond", "network", fraction).foam().notes([Task(1, 0)], True)
        assert [note.is_warning for note in notes] == warned


def test_the_thinnest_wall_and_neck_of_schwarz_p_have_closed_forms():
    sheet, network = (Cell(SURFACES["schwarz_p"], is_sheet, 0.25) for is_sheet in (True, False))
    assert sheet.thinnest == pytest.approx(sheet.level(0.25) / np.pi / 3**0.5, 0.01)
    radius = np.arccos(-network.level(0.25))
    assert network.thinnest == pytest.approx(radius / np.pi, 0.015)


def test_the_network_of_iwp_joins_the_centre_to_the_corners():
    shares = Cell(SURFACES["iwp"], False, 0.2).shares(24)
    assert shares[*np.diag_indices(24, 3)].min() == 255 and shares[12, 12, 0] == 0


@pytest.mark.parametrize("solid", ACROSS)
def test_the_nodes_are_foreseen(solid):
    foam = Tpms("iwp", solid, 0.2, resolution=40).foam()
    nodes = node_count(foam.domain(40, 1, True).solid)
    assert 0.9 < foam.size(Task(1, 0), True).nodes / nodes < 1.3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("geometry.surface=giroid", "unknown geometry.surface 'giroid'.*gyroid"),
        ("geometry.solid=skeletal", "choose from sheet, network"),
        ("geometry.fraction=20", "geometry.fraction must lie between 0.02 and 0.98"),
        ("geometry.cell_side=0", "geometry.cell_side must be a length"),
        ("geometry.periods=0", "geometry.periods must lie between"),
        ("geometry.resolution=8", r"geometry.resolution must lie between \d\d and"),
        ("section.fraction=0.3", "as geometry.fraction"),
        ("material.young=[1e9,2e9]", "describe 2 solids, and geometry=tpms has one"),
        ("bc=kubc size=100", "of memory.*lower geometry.periods"),
    ],
)
def test_a_bad_setting_is_named(study, keys, words):
    with pytest.raises(FoamError, match=words):
        study(TPMS, *keys.split())


def test_half_of_space_conducts_a_third(study):
    """That is Bergman's bound, which either side of a balanced minimal surface attains."""
    keys = "geometry.solid=network", "geometry.fraction=0.5", "geometry.resolution=24"
    keys += "material.conductivity=1", "analysis=conductivity"
    value, low, high = best(study(TPMS, *keys), "conductivity_axes")
    assert value == pytest.approx(1 / 3, 0.01) and low < 1 / 3 < high < 0.345


def test_the_default_resolution_is_converged_by_its_calibration(study, monkeypatch):
    """The converged value is that of benchmarks/tpms.py."""
    keys, converged = (TPMS, "geometry.solid=network", "geometry.fraction=0.1"), 70e9 * 0.006653
    monkeypatch.setattr(tpms, "USUAL", tpms.FEWEST)
    value, low, high = best(study(*keys), "E_axes")
    assert value == pytest.approx(converged, 0.02) and low < converged < high
    monkeypatch.setitem(ACROSS["network"], "gyroid", 5)
    keys += ("geometry.periods=2",)  # which changes no period, but keeps the first foam from use
    value, low, _ = best(study(*keys, "seed=1"), "E_axes")
    assert low < converged < value / 1.05
    monkeypatch.setattr(rivals, "SAFETY", 0.5)
    assert best(study(*keys, "seed=2"), "E_axes")[1] > converged


def test_grids_that_agree_by_accident_leave_the_least_interval():
    fine, coarse = object(), object()
    values = dict(zip(MODULI, (1e9, 1e9, 2.25e9, 0.125), strict=True))
    doubt = rivals.Doubt.of([rivals.Rival.of_grids(fine, coarse, 2)], MODULI, [lambda _: values])
    widths = [float(width) for _, width in doubt.readings(values)]
    assert widths == pytest.approx([5e6, 5e6, 1.125e7, 0.002], 0.01)


def test_conducting_pores_widen_the_interval_to_hold_an_error_of_first_order(study):
    keys = TPMS, "analysis=conductivity", "material.conductivity=1", "material.pore_conductivity=10"
    coarse, fine = (
        best(study(*keys, f"geometry.resolution={count}"), "conductivity_axes")
        for count in (32, 64)
    )
    assert coarse[1] < 2 * fine[0] - coarse[0] < fine[0] < coarse[0]


def test_mirrors_give_the_period_of_schwarz_p_and_nothing_is_said_of_a_sample(study):
    keys = *BLOCK, "geometry.surface=schwarz_p", "analysis=[elasticity,conductivity]"
    results = study(*keys, "bc=[periodic,mkbc,mixed]").squeeze()
    for name in ("K", "G", "E_axes", "conductivity_axes"):
        own = results[name]
        np.testing.assert_allclose(own.sel(bc="mixed"), own.sel(bc="periodic"), 1e-3)
        assert (own.sel(bc="mkbc") < own.sel(bc="periodic")).all()
    said = results.attrs["conclusion"] + study(*keys, "bc=mixed").attrs["conclusion"]
    assert "(95 %, of the resolution alone)" in said and "bc=periodic gives the endless" in said
    assert not OF_A_SAMPLE.search(said)


def test_one_axis_stands_for_all_in_strength(study):
    every, one = (study(*BLOCK, "analysis=strength", *more) for more in ([], ["axes=[x]"]))
    for name in ("yield_strength", "buckling_strength", "failure_load"):
        np.testing.assert_allclose(every[name].values.ravel(), one[name].values.flat[0], 0.01)
    assert "(95 %, of the resolution)" in every.attrs["conclusion"]


def test_the_interval_of_buckling_holds_a_knife_edge_by_its_calibration(study, monkeypatch):
    """At 128 voxels, an edge of this block buckles at 64 MPa (benchmarks/tpms.py --block)."""
    keys = *BLOCK[:2], "geometry.solid=network", "geometry.fraction=0.1", "analysis=buckling"

    def low(seed):
        found = study(*keys, "geometry.resolution=64", f"seed={seed}")
        return (found["buckling_strength"] - found["buckling_strength_scan_uncertainty"]).min()

    assert low(0) < 64e6
    monkeypatch.setattr(compression, "UNSEEN", 0)
    assert low(1) > 64e6


def test_the_interval_of_pistoias_load_holds_a_finer_grid_by_its_calibration(study, monkeypatch):
    keys = *BLOCK[:2], "geometry.surface=iwp", "analysis=strength", "analysis.strength.curve=false"

    def ends(count, *more):
        found = study(*keys, f"geometry.resolution={count}", *more)
        return [found[f"failure_load{end}"].values.flat[0] for end in ("", "_scan_uncertainty")]

    (value, width), (fine, _) = ends(40), ends(72)
    monkeypatch.setattr(compression.Strength, "order", lambda *_: 2)
    assert ends(40, "seed=1")[1] < value - fine < width


@pytest.mark.parametrize("surface", SURFACES)
def test_a_network_of_half_the_volume_has_the_area_and_genus_of_its_surface(surface):
    body = Body.of(Tpms(surface, "network", 0.5, cell_side=1).foam().domain(40, 1, True))
    (area, euler), found = KNOWN[surface], body.surface() | body.network()
    assert found["surface_density"] == pytest.approx(area, 0.04)
    assert found["connectivity_density"] == pytest.approx(-euler / 2)


def test_a_thick_sheet_closes_its_pores_and_is_measured_as_a_period(study):
    keys = "geometry.surface=schwarz_p", "geometry.fraction=0.7", "analysis=shape"
    results = study(*BLOCK[:3], *keys)
    assert results["closed_share"].item() == 1 and results["connectivity_density"].item() == 0


def test_the_exported_volume_is_the_solid_that_was_solved(study, tmp_path):
    own = study(*BLOCK, "bc=kubc", "export=[tif,vti,inp]", "geometry.cell_side=0.002")
    assert "cells of 2 mm, given (geometry.cell_side)" in own.attrs["conclusion"]
    files = {file.suffix: file for file in tmp_path.glob("runs/*/volumes/*")}
    assert files.keys() == {".tif", ".vti", ".inp"}
    saved, drawn = tifffile.imread(files[".tif"]), Tpms(fraction=0.3).cell.shares(16)
    assert (saved == drawn)[saved > 0].all()
    assert saved.mean() / 255 == pytest.approx(own["solid_fraction"].item())
    assert 0.29 < own["solid_fraction"].item() < 0.3  # the cut leaves two corners loose
