"""Whole studies in which platens load more than a box."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tifffile

import foamexp
from foamexp.errors import FoamError
from foamexp.voxels.segmentation import rivals
from foamexp.voxels.segmentation.restored import Restoration
from tests.voxels.segmentation.cylinders import cylinder, foam, places, scan_of

SLIDING = "bc=platens", "bc.platens.ends=sliding"
UPRIGHT, TILTED = places((40, 44, 44)), places((40, 44, 44), 12)
SPECIMEN = cylinder(UPRIGHT, 18, 32)
FOAM = foam(UPRIGHT, 0.35, 7)


@pytest.fixture
def volume(study, tmp_path, monkeypatch):
    monkeypatch.setattr(rivals, "BRICKS", (3e3, 3e3))  # which would take most of the time

    def run(array, *overrides):
        np.save(tmp_path / "scan.npy", array)
        keys = "geometry=voxels", "geometry.path=scan.npy", "material.young=1e9"
        return study(*keys, *overrides).squeeze()

    return run


@pytest.mark.parametrize(
    ("saved", "bore", "tilt"),
    [*product([np.asarray], [0, 7], [0, 15]), (scan_of, 0, 0), (scan_of, 7, 10)],
)
def test_a_solid_cylinder_or_tube_has_the_solids_modulus(volume, saved, bore, tilt):
    results = volume(saved(cylinder(places((30, 34, 34), tilt), 12, 20, bore)), *SLIDING)
    assert results["E_axes"].values == pytest.approx([np.nan, np.nan, 1e9], rel=0.02, nan_ok=True)
    area = np.pi * (12**2 - bore**2)
    assert results["section_area"].sel(axis="z").item() == pytest.approx(area, rel=0.02)
    assert results["solid_fraction"].item() == pytest.approx(1, abs=0.02)
    assert ("turned it by" in results.attrs["notes"]) == bool(tilt)


def test_a_lying_tube_fails_at_its_strength_times_its_section(volume):
    tube = cylinder(places((16, 28, 28)), 12, 99, 7).T
    keys = "analysis=strength", "analysis.strength.curve=false", "material.strength=1e7"
    results = volume(tube, *SLIDING, *keys, "geometry.pixel_size=1e-3")
    expected = [1e7 * 1e-6 * tube[..., 0].sum(), np.nan, np.nan]
    assert results["failure_load"].values == pytest.approx(expected, rel=0.01, nan_ok=True)
    assert f"in mm2: {tube[..., 0].sum()} along x" in results.attrs["notes"]


def test_a_foam_cylinder_is_its_box_over_the_share_that_it_fills_however_it_lies(volume):
    upright = volume(FOAM & SPECIMEN, "bc=platens").sel(axis="z")
    boxed = foamexp.voxel_stiffness((FOAM & SPECIMEN)[4:36], "platens", young=1e9)[2]
    assert upright["E_axes"].item() == pytest.approx(boxed / SPECIMEN[20].mean(), rel=0.01)
    assert upright["volume"].item() == pytest.approx(SPECIMEN.sum(), rel=0.01)
    tilted = volume(foam(TILTED, 0.35, 7) & cylinder(TILTED, 18, 33), "bc=platens").sel(axis="z")
    solid = foam(TILTED, 0.35, 7)[cylinder(TILTED, 18, 32)].mean()
    assert tilted["solid_fraction"].item() == pytest.approx(solid, rel=0.02)
    assert tilted["E_axes"].item() == pytest.approx(upright["E_axes"].item(), rel=0.06)
    assert tilted["E_axes_scan_uncertainty"] > abs(tilted["E_axes"] - upright["E_axes"])


def test_a_box_and_the_whole_share_one_restoration_and_have_their_own_files(volume, monkeypatch):
    grey, sizes, levels = scan_of(FOAM & SPECIMEN), [], Restoration.levels
    alone = volume(grey, "bc=kubc", "geometry.refine=1")

    def counting(self, advance=None):
        sizes.append(self.grey.size)
        return levels(self, advance)

    monkeypatch.setattr(Restoration, "levels", counting)
    both = volume(grey, "bc=[kubc,platens]", "geometry.refine=1", "export=tif", "hydra.run.dir=out")
    assert sum(size > SPECIMEN.sum() for size in sizes) == 1
    box, whole = (both.sel(bc=bc) for bc in ("kubc", "platens"))
    assert box["volume"].item() == alone["volume"].item() < 0.7 * whole["volume"].item()
    assert abs(box["E"] - alone["E"]) < alone["E_scan_uncertainty"] < 0.15 * alone["E"]
    for ending, own in ("", box), ("_platens", whole):
        (path,) = Path("out/volumes").glob(f"*_r0{ending}.tif")
        solid = (own["solid_fraction"] * own["volume"]).item()
        assert tifffile.imread(path).sum() / 255 == pytest.approx(solid, rel=1e-3)


def test_a_mask_is_the_specimen_and_holds_the_box(volume):
    tifffile.imwrite("mask.tif", SPECIMEN.astype(np.uint8))
    SPECIMEN.astype(np.uint16).tofile("mask.raw")
    results = volume(FOAM, "geometry.mask=mask.tif", "bc=[kubc,platens]")
    box, whole = (results.sel(bc=bc) for bc in ("kubc", "platens"))
    assert whole["section_area"].sel(axis="z").item() == pytest.approx(SPECIMEN[20].sum())
    assert whole["solid_fraction"].item() == pytest.approx(FOAM[SPECIMEN].mean(), rel=0.01)
    assert 0.55 < box["volume"].item() / SPECIMEN.sum() < 0.68  # 2/π
    alone = volume(FOAM | ~SPECIMEN, "geometry.mask=mask.raw", "geometry.walls=light", "bc=kubc")
    assert alone["E"].item() == pytest.approx(box["E"].item())


def test_windows_between_platens_are_cubes_of_the_box(volume):
    results = volume(FOAM & SPECIMEN, "bc=platens", "size=3", "realizations=1")
    assert results["E_axes"].notnull().all()
    assert results["section_area"].values == pytest.approx(results["volume"].item() ** (2 / 3))


TUBE = cylinder(UPRIGHT, 18, 32, 10)
BAD = {
    "axes names x, but .* only along z": (TUBE, None, ["bc=platens", "axes=[x,z]"]),
    "axes names y": (TUBE, None, ["analysis=buckling", "axes=y"]),
    "it is a tube, so it fills no box": (TUBE, None, ["bc=[kubc,platens]"]),
    "geometry.mask: mask.npy has 44 x 44 x 39 voxels": (FOAM, SPECIMEN[1:], []),
    "geometry.mask: mask.npy marks no volume": (FOAM, 0 * SPECIMEN, []),
    "no two flat end faces": (FOAM, np.linalg.norm(UPRIGHT, axis=0) < 18, ["bc=platens"]),
    "no solid in the specimen": (FOAM & ~SPECIMEN, SPECIMEN, ["geometry.walls=light"]),
}


@pytest.mark.parametrize("message", BAD)
def test_what_cannot_be_loaded_gets_one_message(volume, message):
    array, mask, overrides = BAD[message]
    if mask is not None:
        np.save("mask.npy", mask)
        overrides = [*overrides, "geometry.mask=mask.npy"]
    with pytest.raises(FoamError, match=message):
        volume(array, *overrides)
