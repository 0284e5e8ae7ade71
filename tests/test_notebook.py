"""foamexp.analyze: the command's study on an array."""

import json
import logging
import sys
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import yaml
from scipy import ndimage

import foamexp
from foamexp import FoamError
from foamexp.analyses.elasticity import Elasticity
from foamexp.core.analysis import Analysis
from foamexp.core.quantity import Map, Quantity
from foamexp.mechanics.conditions import Kubc, Mixed
from foamexp.report.__main__ import main as report
from foamexp.study import call
from foamexp.voxels.segmentation import rivals
from foamexp.voxels.voronoi import voronoi_solid
from tests.analyses.test_strength_studies import vti_arrays
from tests.voxels.segmentation.cylinders import cylinder, foam, places, scan_of

FOAM = voronoi_solid(14, 2, 0.4, np.random.default_rng(0), True)[:, :12, :10]
UPRIGHT = places((26, 28, 30))
SPECIMEN, ENDLESS = cylinder(UPRIGHT, 11, 20), foam(UPRIGHT, 0.45, 6)
DEPTH = Quantity("depth_in_solid", "m", "depth")


@pytest.fixture(autouse=True)
def _small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rivals, "BRICKS", (1e3, 1e3))  # which would take most of the time
    monkeypatch.setitem(sys.modules, "this_test", sys.modules[__name__])


def analyze(volume, *settings, **keys):
    return foamexp.analyze(volume, "bc=kubc", "executor.workers=1", *settings, **keys)


def fields_of(results):
    return [name for name in results if "field_of" in results[name].attrs]


CASES = {
    "mask": (FOAM, ["bc=[core,mixed]", "geometry.pixel_size=[1e-4,2e-4,1e-4]"]),
    "greys": (
        scan_of(ENDLESS)[:20, :20, :20],
        ["geometry.refine=1", "geometry.crop=[0,0,0,0,0,0]"],
    ),
    "labels": (FOAM * (1 + np.arange(10) // 5), ["material.young=[3e9,70e9]"]),
    "whole": (ENDLESS & SPECIMEN, ["analysis=strength", "analysis.strength.curve=false"]),
}


@pytest.mark.parametrize("case", CASES)
def test_an_array_gives_and_prints_what_the_command_does_for_its_file(case, study, capsys):
    array, keys = CASES[case]
    found = analyze(da.from_array(array, 7), keys)
    assert not list(Path().iterdir())
    printed = capsys.readouterr()
    np.save("scan.npy", array)
    expected = study("geometry=voxels", "geometry.path=scan.npy", "bc=kubc", *keys)
    for name in "config", "notes", "conclusion":
        expected.attrs[name] = expected.attrs[name].replace("scan.npy", "the array")
    xr.testing.assert_identical(found, expected)
    assert capsys.readouterr().out.partition("Results: ")[0] == printed.out
    assert "the array: guessed light walls" in printed.err
    assert ("restored its solid" in found.notes) == (case == "greys")


def test_an_array_marks_the_specimen_of_an_array_or_of_a_file():
    np.save("scan's, [1].npy", ENDLESS)
    labelled = xr.DataArray(ENDLESS.T, dims=[*"xyz"])
    pairs = (labelled, SPECIMEN.T), (Path("scan's, [1].npy"), SPECIMEN)
    found = [analyze(each, bc="platens", geometry={"mask": mask}) for each, mask in pairs]
    assert found[0]["section_area"].sel(axis="z").item() == pytest.approx(SPECIMEN[13].sum())
    assert found[0].equals(found[1])
    assert yaml.safe_load(found[0].config)["geometry"]["mask"] == "the mask"


def test_keywords_mappings_and_words_are_the_same_keys():
    typed = "material=bone", "material.young=2e9", "geometry.pixel_size=[1e-5,2e-5,1e-5]", "seed=3"
    sides = np.array([1e-5, 2e-5, 1e-5], np.float32)
    keys = {"material": "bone", "geometry": {"pixel_size": sides, "walls": None}}
    found = analyze(FOAM, {"material.young": xr.DataArray(2e9)}, seed=np.uint8(3), **keys)
    xr.testing.assert_identical(found, analyze(FOAM, *typed))
    assert found["origin"].sel(assumption="young") == "given"


def along_z(step, units="mm"):
    coords = {"z": ("z", step * np.arange(14), {"units": units}), "x": np.arange(10)}
    return xr.DataArray(FOAM, coords, [*"zyx"])


BAD = {
    "did you mean geometry.threshold": (FOAM, {"geometry": {"treshold": 1}}),
    "did you mean fields": (FOAM, {"field": True}),
    "'material=null': choose from alporas": (FOAM, {"material": None}),
    "it goes with bc=platens": (FOAM, {"bc.platens.ends": "sliding"}),
    "only the volume and geometry.mask may be arrays": (FOAM, {"material.young": 1e9 * FOAM}),
    "seed must be a number, .* not object": (FOAM, {"seed": object()}),
    "geometry can only be voxels": (FOAM, {"geometry": "tiles"}),
    "geometry.path has no use": (FOAM, {"geometry.path": "a.tif"}),
    "geometry.dtype has no use": (FOAM, {"geometry.dtype": "uint8"}),
    "export writes files, and so needs a folder": (FOAM, {"export": "vti"}),
    "folder must be a path": (FOAM, {"folder": True}),
    "fields must be True": (FOAM, {"fields": 1}),
    "'von_misses' in its name; did you mean von_mises": (FOAM, {"fields": "von_misses"}),
    "'platens' in its name": (FOAM, {"fields": ["stress", "platens"], "folder": "out"}),
    "^the array: it must have the three axes": (FOAM[0], {"folder": "out"}),
    "^the array: its units .* cannot be compared": (along_z(1), {}),
    "geometry.mask: it has 10 x 12 x 13 voxels": (FOAM, {"geometry.mask": FOAM[1:]}),
    "the other way than the volume along z": (along_z(1, ""), {"geometry.mask": along_z(-1, "")}),
    r"does not span.*\(give a folder, to see how it was segmented\)$": (
        np.pad(FOAM, 1),
        {"geometry": {"crop": [0] * 6, "walls": "light"}},
    ),
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_argument_is_named_and_leaves_nothing(words):
    with pytest.raises(FoamError, match=words):
        analyze(BAD[words][0], **BAD[words][1])
    assert not list(Path().iterdir())


def test_a_condition_in_the_place_of_a_setting_is_told_its_key():
    with pytest.raises(FoamError, match="as in bc='kubc'"):
        foamexp.analyze(FOAM, "kubc")


SCRIPT = """
import json, logging, os, signal, sys, tempfile
import hydra, numpy as np, omegaconf
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobRuntime
import foamexp

def state():
    logs = logging.getLogger(), logging.getLogger("foamexp")
    own = omegaconf.OmegaConf.create({"a": "${now:}"}).a
    return repr([
        [(log.level, log.handlers) for log in logs], signal.getsignal(signal.SIGINT), sys.stdout,
        dict(os.environ), hydra.compose(overrides=["+a=1"]), hydra.version.getbase(), own,
        JobRuntime().get("name"), HydraConfig.initialized(), "matplotlib" in sys.modules,
    ])

hydra.initialize(None, "mine", version_base="1.2")
omegaconf.OmegaConf.register_new_resolver("now", lambda *_: "mine", replace=True)
foamexp.analyze, tempfile.gettempdir()
written, before = [], state()

def watch(event, arguments):
    if event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        written.append(str(arguments[0]))

sys.addaudithook(watch)
solid = np.indices((6, 7, 8)).prod(axis=0) % 3 < 2
found = [foamexp.analyze(solid, bc="kubc", material={"young": 70}, quiet=True) for _ in range(2)]
own = [name for name in written if "__pycache__" not in name and "numba" not in name.lower()]
print(json.dumps([own, before, state(), found[0].identical(found[1])]))
"""


def test_a_script_is_left_as_it_was_with_no_file_and_hears_only_warnings(python):
    done = python("-c", SCRIPT)
    written, before, after, is_repeated = json.loads(done.stdout or pytest.fail(done.stderr))
    assert written == [] and before == after and is_repeated
    assert done.stderr.count("warning: material.young is in pascals") == 2
    assert all(line.startswith("warning: ") for line in done.stderr.splitlines())


def test_a_folder_gets_the_commands_files_and_the_vti_holds_the_fields(monkeypatch):
    keys = {"analysis": ["elasticity", "strength"], "bc": "platens", "axes": "z", "export": "vti"}
    found = analyze(FOAM, folder=Path("my ${out}"), fields=True, **keys)
    (out,) = Path().iterdir()
    names = {"report.html", "results.nc", "summary.csv", "segmentation.png", "yield.png"}
    assert out.name == "my ${out}" and names <= {file.name for file in out.iterdir()}
    assert xr.load_dataset(found.encoding["source"])["E_axes"].equals(found["E_axes"])
    arrays = {k: v for file in out.glob("volumes/*.vti") for k, v in vti_arrays(file).items()}
    assert sorted(arrays) == sorted(fields_of(found)) and len(arrays) == 1 + 5 * 3
    for name, values in arrays.items():
        assert (found[name].values.reshape(values.shape) == values).all()

    Path("saved").mkdir()
    found.to_netcdf("saved/results.nc")
    monkeypatch.setattr(sys, "argv", ["report", "saved"])
    report()
    assert "the array" in Path("saved/report.html").read_text()


def test_fields_average_to_the_stiffness_and_a_core_adds_none():
    found = analyze(FOAM, bc=["kubc", "core"], fields=["yz_stress", "energy_*"])
    assert len(fields_of(found)) == 1 + 1 + 6 and found["kubc_yz_stress"].condition == "kubc"
    stiffness = found["stiffness"].sel(bc="kubc").squeeze()
    mean = found["kubc_yz_stress"].mean([*"zyx"]).sel(component=stiffness["i"])
    assert mean.values == pytest.approx(stiffness.sel(j="yz").values, abs=3e-3 * mean.max().item())
    for case in "xx", "xy":
        energy = found[f"kubc_{case}_energy_density"].mean().item()
        assert 2 * energy == pytest.approx(stiffness.sel(i=case, j=case).item(), rel=1e-3)


def test_fields_have_the_arrays_own_coordinates_through_a_crop_and_windows():
    steps = {"z": -0.3, "y": 0.3, "x": 0.3}
    along = zip(steps.items(), FOAM.shape, strict=True)
    coords = {k: (k, 5 + step * np.arange(n), {"units": "mm"}) for (k, step), n in along}
    scan = xr.DataArray(FOAM, coords, [*"zyx"]).transpose("x", "z", "y")
    keys = {"geometry": {"crop": (1, 2, 3, 0, 0, 1), "tile_length": 7}, "realizations": 2}
    found = analyze(scan, size=1, fields="zz_displacement", **keys)
    assert "coordinates fall along z" in found.notes and "header" not in found.notes
    for window in "_size1_r0", "_size1_r1":
        share = found[f"share{window}"].rename({f"{axis}{window}": axis for axis in "zyx"})
        assert (share == scan).size == 7**3 and share["z"].units == "mm"
        assert (share <= scan).all() and (share == scan).mean() > 0.95  # less its loose pieces
    top = found["kubc_zz_displacement_size1_r1"].sel(axis="z")[-1]  # of seven layers, in metres
    assert 6 * 0.3e-3 < top.where(top != 0).mean() < 7 * 0.3e-3


def test_binned_voxels_lie_at_the_middle_of_their_bins():
    geometry = {"bin": 2, "crop": [1, 0, 0, 0, 0, 0], "pixel_size": 1e-3}
    found = analyze(np.kron(FOAM, np.ones((2, 2, 2))), geometry=geometry, fields="share")
    assert found["x"].values == pytest.approx(1e-3 * np.arange(2, 19, 2))
    assert fields_of(found) == ["share"] and found["x"].units == "m"


@pytest.mark.parametrize("tilt", [0, 12])
def test_the_box_and_the_specimen_between_platens_each_lie_where_they_were_scanned(tilt):
    where = places((30, 30, 30), tilt)
    scan = np.pad(foam(where, 0.45, 6) & cylinder(where, 11, 20), [(7, 0), (0, 0), (9, 0)])
    found = analyze(scan, bc=["kubc", "platens"], fields="zz_von_mises")
    assert found["platens_zz_von_mises"].dims == ("z_platens", "y_platens", "x_platens")
    assert ("turn" in found["share_platens"].attrs) == bool(tilt)
    for share in found["share"], found["share_platens"]:
        points = np.stack(np.meshgrid(*(share[dim] for dim in share.dims), indexing="ij"), -1)
        middle, turn = points.mean(axis=(0, 1, 2)), share.attrs.get("turn", np.eye(3))
        points = middle + (points - middle) @ turn.reshape(3, 3)
        seen = ndimage.map_coordinates(1.0 * scan, np.moveaxis(points, -1, 0) - 0.5, order=1)
        assert np.corrcoef(seen.ravel(), share.values.ravel())[0, 1] > 0.98


def test_fields_beyond_the_memory_are_refused_before_any_solve(monkeypatch):
    keys = {"size": 4, "realizations": 3000, "fields": True}
    monkeypatch.setattr(call, "free_memory", lambda: 1e9)
    monkeypatch.setattr(Elasticity, "run", lambda *_: pytest.fail("it solved"))
    with pytest.raises(FoamError, match=r"the fields need about 1.26 GB .* fewer realizations"):
        analyze(FOAM, **keys)


@dataclass(frozen=True)
class Depths(Analysis):
    """It does not tell its fields beforehand, and they have a grid of their own."""

    def conditions(self, chosen):
        return {"": Kubc()}

    def run(self, model, condition, solve):
        yield DEPTH, ndimage.distance_transform_edt(model.domain.solid).max()

    def maps(self, model, condition, solve):
        depths = ndimage.distance_transform_edt(model.domain.solid)
        yield Map(DEPTH, depths[::2, ::2, ::2], (2.0, 2.0, 2.0))


def test_another_analysis_gets_its_fields_and_its_vti_with_no_code_of_its_own():
    keys = {"+analysis.depths._target_": "this_test.Depths", "export": "vti", "report": False}
    found = analyze(FOAM, keys, fields=["depth", "lacking"], folder="out")
    assert found["depth_in_solid_field"].dims == ("z_depths", "y_depths", "x_depths")
    assert found["x_depths"].values.tolist() == [1, 3, 5, 7, 9]
    (file,) = Path("out/volumes").glob("*_r0_depths.vti")
    assert (
        vti_arrays(file)["depth_in_solid"][..., 0] == found["depth_in_solid_field"].astype("f4")
    ).all()
    assert "has 'lacking' in its name" in found.notes


@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
def test_what_was_solved_outlives_a_failure_or_an_interrupt(failure, monkeypatch):
    run = Elasticity.run

    def failing(self, model, condition, solve):
        if condition == Mixed():
            raise failure
        return run(self, model, condition, solve)

    monkeypatch.setattr(Elasticity, "run", failing)
    monkeypatch.setattr(logging.root.manager, "disable", logging.CRITICAL)
    keys = {"bc": ["kubc", "mixed"], "fields": "kubc_xx_stress"}
    if failure is KeyboardInterrupt:
        with pytest.raises(KeyboardInterrupt) as caught:
            analyze(FOAM, **keys)
        found = caught.value.results
    else:
        found = analyze(FOAM, **keys)
        assert "mixed, whole specimen: it ran out of memory" in found.notes
    assert found["E"].notnull().values.ravel().tolist() == [True, False]
    assert "warning: the results are incomplete" in found.notes and "kubc_xx_stress" in found
