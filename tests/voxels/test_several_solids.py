"""Studies of a foam whose bricks differ, from its windows to its report and its exports."""

import pickle
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
import tifffile
import xarray as xr
from scipy import ndimage

from foamexp import FoamError
from foamexp.core.model import Task
from foamexp.core.source import Prepared
from foamexp.io.volumes.reading import open_volume
from foamexp.mechanics.material import Material
from foamexp.results.cases import Case, cases
from foamexp.sources.voxels import TRAITS, Voxels
from foamexp.voxels import export
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.specimen import VoxelFoam
from foamexp.voxels.voronoi import voronoi_solid
from tests.command.conftest import cli  # noqa: F401
from tests.solvers.multigrid import assembled

RNG = np.random.default_rng(0)
SOLID = VoxelDomain.of(voronoi_solid(20, 2, 0.4, RNG)[:14, :17]).solid
SHARES = RNG.integers(13, 256, SOLID.shape, np.uint8)
PHASES = (np.indices(SOLID.shape)[2] > 14).astype(np.uint8)
SPACING = 3e-6, 2e-6, 1e-6
TWO = Material([3e9, 70e9], [0.38, 0.22])
QUICK = "tracking=false", "report=false", "executor.workers=1"
LISTS = "geometry=voxels", "material.young=[3e9,70e9]", "material.poisson=[0.38,0.22]"


@pytest.fixture
def two_solids(monkeypatch):
    foam = VoxelFoam.of(SOLID, SPACING, 2e-5, 5, SHARES, PHASES)
    monkeypatch.setattr(Voxels, "prepare", lambda *_: Prepared(foam, TRAITS))


def deck_moduli(path, solid=SOLID):
    """The names of a deck's materials, and each brick's E and nu."""
    text = path.read_text()
    materials = dict(re.findall(r"\*Material, name=(\w+)\n\*Elastic\n(.*)", text))
    sections = dict(re.findall(r"\*Solid Section, elset=(\w+), material=(\w+)", text))
    moduli = np.zeros((solid.sum(), 2))
    for name, bricks in re.findall(r"\*Elset, elset=(\w+)\n([^*]*)", text):
        own = np.array(re.findall(r"\d+", bricks), int) - 1
        moduli[own] += np.array(materials[sections[name]].split(","), float)
    return list(materials), *moduli.T


def test_a_window_has_the_shares_and_solids_of_its_own_voxels():
    foam = VoxelFoam.of(SOLID, SPACING, 0, 4, SHARES, PHASES, exponent=None)
    assert len(pickle.dumps(foam)) < 2.5 * SOLID.sum() + 1000
    for seed in range(4):
        model = foam.realize(Task(2, 0), np.random.default_rng(seed), False)
        low = np.random.default_rng(seed).integers(0, np.subtract(SOLID.shape, 7))
        box, domain = tuple(map(slice, low, low + 8)), model.domain
        shares, phases = (each[box][domain.solid] for each in (SHARES / 255, PHASES))
        weights = shares**2 * np.take([3 / 70, 1], phases)
        assert domain.moduli(TWO).weights == pytest.approx(weights, rel=1e-6)
        measures = {quantity.name: value for quantity, value in model.measures().items()}
        assert measures["solid_fraction"] == pytest.approx(shares.sum() / 8**3)
        assert measures["solid_fractions"] == pytest.approx(np.bincount(phases, shares, 2) / 8**3)


@pytest.mark.usefixtures("two_solids")
def test_a_study_stores_names_bounds_and_exports_each_solid(study, capsys):
    results = study(*LISTS, "bc=[kubc,core]", "export=[vtu,inp,tif]", "hydra.run.dir=out")
    fractions = np.bincount(PHASES[SOLID], SHARES[SOLID] / 255) / SOLID.size
    assert results["solid_fractions"].sel(bc="kubc").squeeze().values == pytest.approx(fractions)
    shown = " ".join(capsys.readouterr().out.split())
    assert "E = 3 GPa and 70 GPa, given" in shown and "nu = 0.38 and 0.22, given" in shown
    assert f"solids fill {100 * fractions[0]:.3g} % and {100 * fractions[1]:.3g} %" in shown
    bulk = fractions @ [3e9 / 0.72, 70e9 / 1.68]
    assert results["K"].max() < Case({}, results).ceiling("K", results) == pytest.approx(bulk)

    young = np.take(TWO.youngs, PHASES[SOLID]) * SHARES[SOLID] / 255
    (vtu,) = Path("out/volumes").glob("*.vtu")
    cells = meshio.read(vtu).cell_data
    assert cells["young"][0] == pytest.approx(young, rel=1e-6)
    true = results["stiffness"].sel(bc="kubc", i="xy", j="xy").item()
    assert 2 * cells["kubc_xy_energy_density"][0].sum() / SOLID.size == pytest.approx(true, 1e-3)
    names, binned, poisson = deck_moduli(vtu.with_suffix(".inp"))
    assert len(names) <= 255 and binned == pytest.approx(young, rel=0.02)
    assert poisson == pytest.approx(np.take(TWO.poissons, PHASES[SOLID]))
    assert np.array_equal(tifffile.imread(vtu.with_suffix(".tif")), SOLID * (PHASES + 1))


def test_a_source_is_told_how_many_solids_the_material_has(study, monkeypatch):
    def prepare(_source, _section, context):
        raise FoamError(f"{context.solids} of them")

    monkeypatch.setattr(Voxels, "prepare", prepare)
    for count, setting in enumerate(["young=3e9", "young=[3e9,7e9]", "poisson=[0,0.1,0.2]"], 1):
        with pytest.raises(FoamError, match=f"{count} of them"):
            study("geometry=voxels", f"material.{setting}")


@pytest.mark.usefixtures("two_solids")
def test_a_sweep_bounds_each_material_though_one_lists_a_solid_that_is_absent(cli):  # noqa: F811
    lists = "material.young=[3e9,70e9],[6e9,50e9,90e9]"
    done = cli("-m", "geometry=voxels", lists, "bc=kubc", *QUICK, "hydra.sweep.dir=out")
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    results = xr.load_dataset("out/results.nc")
    fractions = np.bincount(PHASES[SOLID], SHARES[SOLID] / 255) / SOLID.size
    ceilings = [case.ceiling("E", case.results) for case in cases(results)]
    assert ceilings == pytest.approx(np.array([[3e9, 70e9], [6e9, 50e9]]) @ fractions)
    assert f"{100 * fractions[1]:.3g} % and 0 % of the box" in results.attrs["conclusion"]


def test_partial_bricks_of_one_solid_serve_every_condition_the_exports_and_the_report(
    study, monkeypatch, caplog
):
    drawn = voronoi_solid(12, 2, 0.3, np.random.default_rng(1))
    blurred = ndimage.gaussian_filter(255.0 * drawn, 0.5, mode="wrap")
    solid, shares = VoxelDomain.of(blurred > 12).solid, blurred.round().astype(np.uint8)
    foam = VoxelFoam.of(solid, SPACING, 2e-5, 3, shares, exponent=1.1)
    monkeypatch.setattr(Voxels, "prepare", lambda *_: Prepared(foam, TRAITS))
    wanted = "bc=[kubc,mkbc,core,platens,periodic]", "export=[vtu,inp,tif]", "report=true"
    results = study("geometry=voxels", *wanted, "hydra.run.dir=out").squeeze()
    assert Path("out/report.html").exists() and list(Path("out").glob("**/*.png"))
    assert not {record.module for record in caplog.records} & {"outputs", "execute"}
    assert "solid_fractions" not in results
    assert results["solid_fraction"].values == pytest.approx((solid * shares).mean() / 255)

    young = 70e9 * (shares / 255) ** 1.1
    for bc in ("kubc", "mkbc", "core", "platens", "periodic"):
        assert 0 < results["E_axes"].sel(bc=bc).min() < (solid * young).mean()
    true = assembled.stiffness(solid, "platens", 0.35, SPACING, young)
    assert results["E_axes"].sel(bc="platens").values == pytest.approx(true, rel=2e-4)
    name = Path("out/volumes/size4_r0")
    assert meshio.read(name.with_suffix(".vtu")).cell_data["young"][0] == pytest.approx(
        young[solid]
    )
    assert deck_moduli(name.with_suffix(".inp"), solid)[1] == pytest.approx(young[solid])
    assert np.array_equal(tifffile.imread(name.with_suffix(".tif")), solid * shares)


def test_a_deck_has_one_material_for_each_solid(tmp_path):
    export.write_inp(VoxelDomain.of(SOLID, phases=PHASES), TWO, tmp_path / "two.inp")
    names, young, _ = deck_moduli(tmp_path / "two.inp")
    assert names == ["SOLID1", "SOLID2"] and np.array_equal(
        young, np.take(TWO.youngs, PHASES[SOLID])
    )


@pytest.mark.parametrize(
    ("shares", "greys"), [(None, 255), (SHARES, SHARES), (SHARES / 255, SHARES)]
)
def test_a_tiff_holds_each_voxels_share_and_size(tmp_path, shares, greys):
    export.write_tif(
        VoxelDomain.of(SOLID, SPACING, shares=shares), Material(), tmp_path / "solid.tif"
    )
    with open_volume(str(tmp_path / "solid.tif")) as volume:
        assert volume.spacing == pytest.approx(SPACING) and volume.dtype == np.uint8
        assert np.array_equal(np.concatenate(list(volume.slabs())), SOLID * greys)
