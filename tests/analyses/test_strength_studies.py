"""Studies of strength: what they store, say, draw and export."""

import csv
import re
import zlib
from base64 import b64decode
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import yaml

import foamexp
from foamexp.mechanics.material import Material
from foamexp.voxels.voronoi import voronoi_solid

FOAM = voronoi_solid(24, 2, 0.2, np.random.default_rng(0), False)
COLUMN = np.ones((60, 3, 3), bool)
PRESETS = sorted((Path(foamexp.__file__).parents[1] / "conf/material").glob("*.yaml"))


@pytest.fixture
def volume(study, tmp_path):
    def run(solid, *overrides):
        np.save(tmp_path / "scan.npy", solid)
        whole = "geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]", "hydra.run.dir=out"
        return study("geometry=voxels", "geometry.path=scan.npy", *whole, *overrides)

    return run


def vti_arrays(path):
    image = ElementTree.parse(path).find("ImageData")
    shape, found = list(map(int, image.get("WholeExtent").split()[::-2])), {}
    for array in image.iter("DataArray"):
        length = -(-8 * (3 + shape[0]) // 3) * 4
        ends = np.cumsum(np.frombuffer(b64decode(array.text[:length]), "<u8")[3:]).tolist()
        data = b64decode(array.text[length:])
        raw = b"".join(zlib.decompress(data[a:b]) for a, b in zip([0, *ends], ends, strict=False))
        found[array.get("Name")] = np.frombuffer(raw, "<f4").reshape(*shape, -1)
    return found


def test_a_metal_foam_yields_first_and_all_of_it_is_shown(volume, tmp_path):
    keys = "analysis=[elasticity,strength,buckling]", "bc=platens", "axes=[z,X]", "report=true"
    results = volume(FOAM, *keys, "geometry.pixel_size=1e-4")
    at = results.squeeze()
    for name in "E_axes", "yield_strength", "buckling_strength", "failure_load":
        assert at[name].notnull().values.tolist() == [True, False, True]
        assert 0 < (at[f"{name}_scan_uncertainty"] / at[name]).sel(axis="z") < 2
    assert at["buckling_extent"].max() < 0.05
    assert (at["buckling_strength_scan_uncertainty"] >= at["buckling_strength"]).sum() == 2
    assert at["compressive_strength_scan_uncertainty"].equals(at["yield_strength_scan_uncertainty"])
    assert at["compressive_strength"].equals(at["yield_strength"])
    assert at["failure_load"].values == pytest.approx(at["failure_stress"] * 2.4e-3**2, nan_ok=True)
    assert at["curve_stress"].dims == at["curve_strain"].dims == ("axis", "step")
    said, page = results.attrs["conclusion"], (tmp_path / "out/report.html").read_text()
    assert "It yields first along x and z" in said and " N along z" in said
    assert "130 MPa, assumed, as for the walls of Alporas (material.strength)" in said
    for title in (
        "Strength",
        "Stress against strain",
        "Where the solid yields",
        "The buckled shape",
    ):
        assert f">{title}<" in page
    with open(tmp_path / "out/summary.csv", encoding="utf-8-sig") as file:
        row = next(row for row in csv.DictReader(file) if not row["bc"])
    stored = at["yield_strength_scan_uncertainty"].sel(axis="z")
    assert float(row["yield_strength_z_scan_uncertainty [Pa]"]) == pytest.approx(stored)


def test_a_slender_polymer_buckles_first_and_its_proof_stress_is_not_quoted(volume):
    results = volume(COLUMN, "analysis=strength", "axes=z", "material=polyurethane")
    at, said = results.squeeze().sel(axis="z"), results.attrs["conclusion"]
    assert at["compressive_strength"] == at["buckling_strength"] < 0.2 * at["yield_strength"]
    assert "It buckles first along z" in said and "yields first" not in said
    assert "127 MPa, assumed, as for rigid polyurethane" in said
    stress, width = map(float, re.search(r"is ([\d.]+) ± ([\d.]+) MPa", said).groups())
    assert width / stress == pytest.approx(
        float(at["buckling_strength_scan_uncertainty"] / at["buckling_strength"]), rel=0.1
    )
    assert "Pistoia's failure stress" in said and " N along" not in said  # it has no scale


def test_pistoias_load_alone_follows_the_yield_strain_and_takes_no_curve(volume):
    keys = "analysis=strength", "analysis.strength.curve=false", "bc=platens", "material=bone"
    sliding = *keys, "bc.platens.ends=sliding", "geometry.pixel_size=1e-3"
    results = volume(np.ones((6, 5, 4), bool), *sliding, "material.young=18e9")
    loads = 0.007 * 18e9 * 1e-6 * np.array([30, 24, 20])
    assert results["failure_load"].squeeze().values == pytest.approx(loads, rel=0.01)
    assert "curve_stress" not in results and "not checked against buckling" in results.conclusion
    assert "sliding platens" in results.conclusion and "yield strain of 0.7 %" in results.conclusion
    given = volume(np.ones((6, 5, 4), bool), *sliding, "material.strength=63e6")
    assert given["failure_load"].squeeze().values == pytest.approx(loads / 2, rel=0.01)
    assert "63 MPa, given (material.strength)" in given.conclusion


def test_exports_hold_each_voxels_stress_strain_and_plastic_strain(volume, tmp_path):
    keys = "analysis=[elasticity,strength]", "bc=[kubc,platens]", "axes=z", "export=[vti,vtu]"
    at = volume(FOAM[:, :22, :20], *keys).squeeze()
    (path,) = (tmp_path / "out/volumes").glob("*_r0.vti")
    linear, failed = vti_arrays(path), vti_arrays(path.with_stem(path.stem + "_strength"))
    solid, stiffness = linear["share"][..., 0] == 1, at["stiffness"].sel(bc="kubc").values
    assert solid.shape == (24, 22, 20) and solid.mean() == at["solid_fraction"].max()
    mean = linear["kubc_xz_stress"].mean(axis=(0, 1, 2), dtype=float)
    assert mean == pytest.approx(stiffness[[0, 1, 2, 5, 3, 4], 4], abs=0.01 * stiffness[4, 4])
    strain, stress = linear["kubc_xz_strain"][solid], linear["kubc_xz_stress"][solid]
    assert stress[:, 3:] == pytest.approx(70e9 / 1.35 * strain[:, 3:], rel=1e-3, abs=1e5)
    top = linear["platens_zz_displacement"][-1, solid[-1], 2]
    assert np.median(top) == pytest.approx(23.75, abs=0.3) and "platens_xx_stress" not in linear
    assert failed["yield_z_von_mises"].max() == pytest.approx(130e6, rel=1e-5)
    assert (
        failed["yield_z_plastic_strain"].max() > 0.002
        and not failed["yield_z_stress"][~solid].any()
    )
    assert np.abs(failed["buckling_z_displacement"]).max() > 0.5
    mesh = meshio.read(path.with_name(path.stem + "_strength.vtu"))
    assert (mesh.cell_data["yield_z_stress"][0] == failed["yield_z_stress"][solid]).all()


def test_windows_give_a_mean_strength_with_an_interval_of_chance(volume):
    solid = voronoi_solid(36, 4, 0.35, np.random.default_rng(0), True)
    results = volume(solid, "analysis=buckling", "axes=z", "size=1", "realizations=4")
    assert results["buckling_strength"].sel(axis="z", size=1).count() == 4
    assert "At size 1 between clamped platens, the first buckling stress" in results.conclusion
    assert "(95 %, of chance and the scan)" in results.conclusion


@pytest.mark.parametrize("path", PRESETS, ids=lambda path: path.stem)
def test_a_preset_yields_at_a_plausible_strain_and_names_its_source(path):
    material = Material.of({"material": yaml.safe_load(path.read_text())})
    assert 1e-3 < material.strengths[0] / material.young < 0.1
    assert path.stem == "alporas" or (material.typical_of and "Source: " in path.read_text())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["analysis=strength"], "analysis=strength is for foams in space"),
        (["geometry=voxels", "bc=platens", "axes=[w]"], "axes must be x, y or z"),
        (["geometry=voxels", "analysis=buckling", "axes=[]"], "axes must be x, y or z"),
        (["geometry=voxels", "axes=z"], "axes has no use"),
        (["geometry=voxels", "bc=platens", "bc.platens.ends=glued"], "bc.platens.ends"),
        (["material.strength=150"], "material.strength is a yield stress in pascals"),
        (["material.hardening=80e9"], "material.hardening is the slope"),
        (["material.young=[1e9,2e9]", "material.strength=[1e7,2e7,3e7]"], "material.strength 3"),
    ],
)
def test_a_bad_setting_is_refused_by_its_key(study, keys, message):
    with pytest.raises(foamexp.FoamError, match=message):
        study(*keys)
