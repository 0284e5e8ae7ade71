"""A later job takes what a source has made only if nothing that it depends on has changed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from foamexp.plane.tracing.drawing import draw
from foamexp.plane.tracing.specimen import Specimen
from foamexp.plane.voronoi import random_foam
from foamexp.sources.voxels import Voxels
from foamexp.study import context
from foamexp.voxels.segmentation import pictures

SOLID = np.uint8((np.indices((12, 12, 12)) % 6 < 2).sum(axis=0) > 1)
KEYS = ["geometry=voxels", "geometry.path=scan.npy", "geometry.walls=light", "analysis=[shape]"]


@dataclass(frozen=True, kw_only=True)
class Own(Voxels):
    """It might read any file."""


@pytest.fixture
def reads(study, monkeypatch):
    """Whether a study reads its volume."""
    prepare, calls = Voxels.prepare, []
    monkeypatch.setattr(Voxels, "prepare", lambda *given: calls.append(0) or prepare(*given))
    monkeypatch.setattr(pictures, "draw_segmentation", lambda *of, **_: of[-1].write_text("drawn"))
    monkeypatch.setattr(context, "free_memory", lambda: 8e9)
    np.save("scan.npy", SOLID)

    def run(*settings):
        calls.clear()
        run.results = study(*KEYS, *settings)
        return bool(calls)

    return run


def test_a_volume_is_read_once_and_its_notes_files_and_solves_come_back(reads, capsys):
    assert reads("hydra.run.dir=first")
    first, said = reads.results, capsys.readouterr().err
    assert not reads("hydra.run.dir=again", "tolerance=0.05")
    xr.testing.assert_equal(reads.results, first)
    assert reads.results.notes == first.notes
    lines = capsys.readouterr().err.splitlines()
    assert sum("Reusing" in line for line in lines) == 2
    notes = [line for line in said.splitlines() if line.startswith("scan.npy")]
    assert notes and notes == [line for line in lines if line.startswith("scan.npy")]
    assert Path("again/segmentation.png").read_text() == "drawn"


def test_other_voxels_masks_keys_and_needs_are_read_afresh(reads, monkeypatch):
    assert reads() and not reads("material.young=1e9")
    np.save("scan.npy", np.roll(SOLID, 1, 0))
    assert reads()
    assert reads("geometry.pixel_size=1e-5") and reads("analysis=[elasticity]", "bc=kubc")
    for _ in range(2):
        assert reads(f"geometry._target_={__name__}.Own")
    monkeypatch.setattr(context, "free_memory", lambda: 16e9)
    assert reads()
    for width in 11, 10:
        np.save(
            "mask.npy", np.pad(np.ones((12, 12, width), "u1"), [(0, 0), (0, 0), (0, 12 - width)])
        )
        assert reads("geometry.mask=mask.npy")


def test_a_volume_that_changes_while_it_is_read_is_not_kept(reads, monkeypatch):
    with monkeypatch.context() as patch:
        prepare = Voxels.prepare
        patch.setattr(Voxels, "prepare", lambda *of: np.save("scan.npy", 2 * SOLID) or prepare(*of))
        assert reads()
    np.save("scan.npy", SOLID)
    assert reads()


def test_a_sweep_traces_its_picture_once(study, monkeypatch):
    trace, calls = Specimen.of, []
    monkeypatch.setattr(Specimen, "of", lambda *given: calls.append(0) or trace(*given))
    monkeypatch.setattr("foamexp.plane.plots.draw_tracing", lambda *of: of[-1].write_text("drawn"))
    foam = random_foam(7, 16, np.random.default_rng(0), margin=32)
    Image.fromarray(draw(foam, (112, 112), 2) > 0.5).save("a.png")
    keys = ["geometry.path=a.png", "bc=kubc", "hydra.run.dir=out"]
    small = study("geometry=real", *keys, "geometry.pixel_size=1e-5")
    large = study("geometry=voronoi", *keys, "geometry.pixel_size=2e-5", "section=specimen")
    assert len(calls) == 1 and Path("out/tracing.png").read_text() == "drawn"
    assert large["depth"].item() == pytest.approx(2 * small["depth"].item())
    Path("a.txt").write_text("PixelSize=5")  # as a microscope leaves it
    study("geometry=real", *keys, "geometry.pixel_size=1e-5")
    assert len(calls) == 2
