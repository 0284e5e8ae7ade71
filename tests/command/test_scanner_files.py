"""Scanners' files through the command and through `analyze`."""

import csv
from pathlib import Path

import numpy as np
import pytest

import foamexp
from tests.io.volumes import scanners

SPACING = (25e-6,) * 3
KEYS = ["geometry.walls=light", "geometry.crop=[0,0,0,0,0,0]", "bc=platens", "axes=[z]"]
KEYS += ["material.young=12e9", "material.poisson=0", "executor.workers=1"]
QUIET = ["tracking=false", "report=false"]


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr("foamexp.voxels.segmentation.pictures.save_png", lambda _, p, c: p.touch())


def walls(thickness):
    """They run along z, so that E along z is 1 GPa for each voxel of their thickness."""
    return np.int16(np.where(np.indices((8, 12, 12))[2] < thickness, 1800, -900))


def test_a_sweep_solves_each_scan_of_a_folder_whatever_its_files(cli):
    (folder := Path("scans")).mkdir()
    scanners.isq(folder, walls(2), SPACING)
    scanners.save_slices(folder, scanners.dicom_slices(walls(3), SPACING), "IM{}")
    scanners.vgi(folder, walls(4), SPACING)
    scanners.dicom_series(folder, walls(5), SPACING)
    refused = cli("geometry=voxels", "geometry.path=scans/*[1is]", *KEYS, *QUIET)
    assert "solve each with -m" in refused.stderr
    done = cli(
        "-m", "geometry=voxels", "geometry.path=scans/*", "hydra.sweep.dir=out", *KEYS, *QUIET
    )
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader(Path("out/specimens.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["E_z [Pa]"]) for row in rows] == pytest.approx([2e9, 3e9, 4e9, 5e9], 1e-3)


def test_saved_work_is_not_reused_for_other_slices_under_the_same_names(study):
    for thickness in 2, 3:
        path = scanners.dicom_series(Path(), walls(thickness), SPACING)
        results = study("geometry=voxels", f"geometry.path={path}", *KEYS)
        assert results["E_axes"].sel(axis="z").item() == pytest.approx(1e9 * thickness, 1e-3)


def test_analyze_takes_a_scan_and_a_mask_by_their_paths(tmp_path):
    path = scanners.isq(tmp_path, np.maximum(walls(2), walls(2)[..., ::-1]), SPACING)
    mask = scanners.dicom_series(tmp_path, walls(6).swapaxes(1, 2).copy(), SPACING)
    results = foamexp.analyze(path, *KEYS, {"geometry.mask": mask}, quiet=True)
    assert results["E_axes"].sel(axis="z").item() == pytest.approx(4e9, 1e-3)
    assert results["volume"].item() == pytest.approx(8 * 12 * 6 * 25e-6**3, 1e-6, 0)


def test_no_sweep_is_advised_whose_jobs_would_be_refused(cli):
    scanners.dicom_series(Path(), walls(2), SPACING)
    done = cli("geometry=real", "geometry.path=series/*.dcm", *QUIET)
    assert done.returncode == 1 and "solve them with geometry=voxels" in done.stderr
    for name in "notes/a", "notes/b":
        Path(name).mkdir(parents=True)
    done = cli("geometry=voxels", "geometry.path=notes", *QUIET)
    assert done.returncode == 1 and "-m" not in done.stderr
