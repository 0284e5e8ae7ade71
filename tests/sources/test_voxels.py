import json
import re

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import foamexp
from foamexp.errors import FoamError
from foamexp.sources import voxels
from foamexp.voxels.voronoi import voronoi_solid
from tests.io.volumes.forms import FORMS
from tests.solvers.multigrid import assembled

SOLID = voronoi_solid(32, 2, 0.3, np.random.default_rng(0), closed=False)[:24, :28]
WHOLE = "geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]"


@pytest.fixture
def volume(study, tmp_path):
    """A study of an array that is saved as scan.npy."""

    def run(array, *overrides):
        np.save(tmp_path / "scan.npy", array)
        return study("geometry=voxels", "geometry.path=scan.npy", *overrides)

    return run


def test_the_reference_volume_gives_its_results_under_their_names(study, cases):
    true = json.loads((cases / "expected_3d.json").read_text())["voxels"]
    path = f"geometry.path={cases / 'voxels.tif'}"
    results = study("geometry=voxels", path, "bc=[kubc,mkbc,platens]", "solver.tolerance=1e-9")
    results = results.squeeze(["size", "realization"])
    assert list(results["i"].values) == ["xx", "yy", "zz", "yz", "xz", "xy"]
    for bc in ("kubc", "mkbc"):
        assert results["stiffness"].sel(bc=bc).values == pytest.approx(np.array(true[bc]), abs=300)
        young = 1 / np.linalg.inv(true[bc]).diagonal()[:3]
        assert results["E_axes"].sel(bc=bc).values == pytest.approx(young, rel=1e-6)
    platens = results.sel(bc="platens")
    assert platens["E_axes"].sel(axis=["x", "y", "z"]).values == pytest.approx(
        true["platens"], 1e-6
    )
    assert platens["stiffness"].isnull().all() and platens["K"].isnull()
    solid = tifffile.imread(cases / "voxels.tif") > 0
    assert results["solid_fraction"].values == pytest.approx(solid.mean(), rel=0.02)
    assert "area" not in results


def test_one_volume_saved_in_each_form_gives_one_answer(study, tmp_path):
    spacing = (30e-6, 20e-6, 25e-6)
    grey = np.uint16(5000 + 30_000 * ndimage.gaussian_filter(1.0 * SOLID[:12, :14, :16], 0.6))
    answers, plain = [], ("bc=kubc", "geometry.segmentation=graded", "geometry.greys=[5000,35000]")
    for name, save in FORMS.items():
        (folder := tmp_path / name).mkdir()
        path, keys, has_spacing = save(folder, grey, spacing)
        keys |= {} if has_spacing else {"pixel_size": list(spacing[::-1])}
        given = [f"geometry.{key}={value!r}".replace(" ", "") for key, value in keys.items()]
        results = study("geometry=voxels", f"geometry.path={path}", *plain, *WHOLE, *given)
        assert results["volume"].item() == pytest.approx(
            grey.size * np.prod(spacing), rel=1e-5, abs=0
        )
        answers.append(results["stiffness"].values)
    assert np.ptp(answers, axis=0).max() < 1e-5 * np.max(answers)


def test_oblong_voxels_are_solved_in_their_shape(volume):
    solid = np.random.default_rng(0).random((5, 6, 7)) < 0.9
    keys = "geometry.pixel_size=[1,2,3]", "geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]"
    found = volume(solid, "bc=kubc", "material.young=1", *keys)["stiffness"].values[0, 0, 0]
    assert found == pytest.approx(assembled.stiffness(solid, "kubc", 0.35, (3, 2, 1)), abs=1e-4)


def test_the_default_is_the_upper_bound_the_core_and_mixed_of_the_whole(volume, capsys):
    results = volume(SOLID)
    assert list(results["bc"].values) == ["kubc", "core", "mixed"] and results["whole"].all()
    for bc in results["bc"].values:
        stiffness = results["stiffness"].sel(bc=bc).values[0, 0]
        assert stiffness == pytest.approx(foamexp.voxel_stiffness(SOLID, str(bc)), rel=1e-9)
    assert results["K_uncertainty"].notnull().values.ravel().tolist() == [False, True, False]
    printed = capsys.readouterr().out
    assert "Best estimate (mixed and core, 95 %)" in printed
    assert "nor scanned well enough for 5 %" in printed


def test_the_built_in_foam_is_closed_and_takes_a_fraction(study, monkeypatch):
    monkeypatch.setattr(voxels, "SIDE", 50)
    results = study("geometry=voxels", "bc=periodic", "geometry.fraction=0.4")
    assert results["solid_fraction"].item() == pytest.approx(0.4, abs=1e-3)
    assert 0.15 < results["E"].item() / 70e9 < 0.25  # under the bound of Hashin and Shtrikman
    assert "meets across" not in results.attrs["notes"]


def test_what_is_dropped_or_cut_is_said(volume):
    solid = voronoi_solid(36, 3, 0.2, np.random.default_rng(0))[:30, :30, :30].copy()
    depth = ndimage.distance_transform_edt(~solid)
    before = volume(solid, "bc=kubc")["loose_pieces"].item()
    solid.flat[depth.argmax()] = True
    results = volume(solid, "bc=kubc")
    assert results["loose_pieces"].item() == before + 1
    notes = results.attrs["notes"]
    assert f"dropped {before + 1:.0f} loose piece" in notes and "(geometry.walls=light)" in notes
    assert results["E_scan_uncertainty"].item() > 0.1 * results["E"].item()
    assert "bc=periodic cuts walls there" in volume(solid, "bc=periodic").attrs["notes"]


def test_windows_are_cubes_of_so_many_tile_lengths(volume):
    results = volume(SOLID, "bc=kubc", "size=[1,2]", "realizations=3", "geometry.tile_length=10")
    assert results["volume"].max(["bc", "realization"]).values.tolist() == [1000, 8000]
    assert len(set(results["K"].sel(size=2).values.ravel())) == 3
    assert results["independent_realizations"].sel(size=2).item() < 2
    with pytest.raises(FoamError, match="room for size 4 at most"):
        volume(SOLID, "size=5")


def split():
    solid = SOLID.copy()
    solid[12] = False
    return solid


BAD = {
    "single slice": (SOLID[:1], []),
    "no solid": (np.zeros((9, 9, 9), np.uint8), []),
    "scan.npy: its slice at z = 12 .* is blank": (split(), ["geometry.crop=[0,0,0,0,0,0]"]),
    "scan.npy: the solid does not span the box": (np.pad(SOLID, 2), WHOLE),
    r"geometry.walls=dark \(see .*segmentation.png": (~SOLID, []),
    "give a weighed solid fraction as geometry.fraction": (SOLID, ["section.fraction=0.2"]),
    "solver=direct is for plane foams": (SOLID, ["solver=direct"]),
    "unknown export 'csv'": (SOLID, ["export=[csv]"]),
    "geometry.pixel_size must be": (SOLID, ["geometry.pixel_size=[1,2]"]),
    "times as long as they are wide": (SOLID, ["geometry.pixel_size=[1,1,1000]"]),
    "geometry.tile_length must be": (SOLID, ["geometry.tile_length=0"]),
    "solver.tolerance must lie": (SOLID, ["solver.tolerance=0"]),
    "material.poisson must be at most 0.49": (SOLID, ["material.poisson=0.5"]),
    "raise solver.max_iterations": (SOLID, ["solver.max_iterations=2"]),
    "no core that bears every load": (
        np.pad(np.zeros((38,) * 3), 1, constant_values=1),
        ["bc=core", "geometry.walls=light"],
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_gets_one_message(volume, message):
    array, overrides = BAD[message]
    with pytest.raises(FoamError, match=message):
        volume(array, *overrides)


@pytest.mark.parametrize("setting", ["bc=platens", "solver=multigrid"])
def test_what_is_for_volumes_is_refused_in_the_plane(study, setting):
    with pytest.raises(
        FoamError, match=f"{setting} is for (geometry=voxels|foams in space).* plane foams"
    ):
        study("geometry=lattice", setting)


def test_a_volume_too_large_for_its_strength_is_refused_before_its_voxels_are(volume, monkeypatch):
    monkeypatch.setattr(voxels, "free_memory", lambda: 1e6)
    monkeypatch.setattr("foamexp.io.volumes.volume.Volume.slabs", None)
    with pytest.raises(FoamError, match=r"scan.npy: analysis=strength .* 32 x 28 x 24 .* a size"):
        volume(SOLID, "analysis=strength", "material.strength=1e8")


def test_a_volume_whose_blocks_do_not_fit_is_refused_before_the_solve(volume, monkeypatch):
    monkeypatch.setattr("foamexp.study.executors.local.free_memory", lambda: 1e8)
    monkeypatch.setattr("foamexp.solvers.multigrid.solver.Multigrid.__call__", None)
    with pytest.raises(FoamError, match=r"a block needs .* GB of memory.*geometry\.blocks"):
        volume(SOLID)


@pytest.mark.parametrize(
    ("solid", "message"),
    [(np.ones((4, 4)), "three axes"), (np.full((4, 4, 4), 0.5), "threshold"), ("foam", "numbers")],
)
def test_an_array_that_is_no_solid_is_refused(solid, message):
    with pytest.raises(FoamError, match=message):
        foamexp.voxel_stiffness(solid, "kubc")


def untypical(hollow):
    """A block whose pores are all in its middle, or all round it."""
    middle = np.pad(np.ones((14, 14, 14), bool), 5)
    pores = ndimage.binary_dilation(np.random.default_rng(0).random(middle.shape) < 0.03)
    return ~(pores & (middle == hollow))


@pytest.mark.parametrize(("hollow", "bound"), [(True, "lower"), (False, "upper")])
def test_a_core_beyond_the_bounds_is_not_called_the_best_estimate(volume, capsys, hollow, bound):
    volume(untypical(hollow), "bc=[kubc,core,mkbc]", *WHOLE)
    printed = capsys.readouterr().out
    assert "Best estimate" not in printed and f"That lies beyond the {bound} bound" in printed
    assert printed.count("the bounds are") == 1 and "MPa along z" in printed
    assert printed.index("the bounds are") < printed.index("Estimate from the middle")


@pytest.mark.parametrize(("hollow", "bound"), [(True, "lower"), (False, "upper")])
def test_the_core_alone_is_checked_against_the_bounds_too(volume, capsys, hollow, bound):
    results = volume(untypical(hollow), "bc=core", *WHOLE)
    printed = capsys.readouterr().out
    assert "Best estimate" not in printed and f"beyond the {bound} bound" in printed
    assert list(results["bc"].values) == ["core"]


def test_by_default_an_untypical_middle_is_named_and_still_gives_an_estimate(volume, capsys):
    results = volume(untypical(False), *WHOLE).squeeze()
    printed = capsys.readouterr().out
    assert "Best estimate" in printed and "The core lies beyond the upper bound" in printed
    assert (
        results["K_best"] / (1 + 1e-12) <= results["K"].sel(bc="kubc") < results["K"].sel(bc="core")
    )


def test_no_interval_leaves_what_the_solid_allows(volume, capsys):
    results = volume(SOLID[:20, :20, :20], "bc=core", "material.young=18e9", *WHOLE)
    assert (results["E_axes_uncertainty"] > results["E_axes"]).any()
    printed = capsys.readouterr().out
    most = 18000 * results["solid_fraction"].item()
    ranges = np.array(re.findall(r"\(([\d.]+) to ([\d.]+)\)", printed), float)
    assert len(ranges) > 3 and ranges.max() <= most
    for value, width in np.array(re.findall(r"(\d{2,}) ± (\d+)", printed), float):
        assert width <= value <= most - width


def test_a_slab_is_as_many_cells_thick_as_its_thinnest_side(volume, capsys):
    slab = voronoi_solid(60, 6, 0.4, np.random.default_rng(0))[:20]
    results = volume(slab, "bc=core")
    cells = float(re.search(r"([\d.]+) cells along its shortest side", capsys.readouterr().out)[1])
    assert cells == pytest.approx(20 / results["cell_side"].item(), abs=0.06) and cells < 2.6


def test_a_solid_that_misses_a_face_has_moduli_along_the_other_axes(volume, capsys):
    plates = np.zeros((12, 10, 10), bool)
    plates[2:4] = plates[7:10] = True
    keys = "material.young=1e9", "material.poisson=0", "bc=[kubc,mkbc,platens]", "export=[vtu]"
    results = volume(plates, *keys, *WHOLE).squeeze()
    for bc in "mkbc", "platens":
        assert results["E_axes"].sel(bc=bc).values == pytest.approx([5e9 / 12] * 2 + [0], rel=1e-4)
    assert "runs through the box along z" in results.attrs["notes"]
    assert "416.67 along x" in capsys.readouterr().out
