"""A later job takes what a source has made only if nothing that it depends on has changed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from foamexp.io.folder import Folder
from foamexp.mechanics.section import Auto
from foamexp.plane.tracing.drawing import draw
from foamexp.plane.tracing.specimen import Specimen
from foamexp.plane.voronoi import random_foam
from foamexp.sources.voxels import Voxels
from foamexp.study import context
from foamexp.study.context import RunContext
from foamexp.voxels.segmentation import pictures

SOLID = np.uint8((np.indices((12, 12, 12)) % 6 < 2).sum(axis=0) > 1)
KEYS = ["geometry=voxels", "geometry.path=scan.npy", "geometry.walls=light", "bc=kubc"]


@dataclass(frozen=True, kw_only=True)
class Own(Voxels):
    """It might read any file."""


@pytest.fixture
def reads(tmp_path, monkeypatch):
    """Whether a source with these keys is asked for its foam, in a context with those `needs`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(context, "free_memory", lambda: 8e9)
    np.save("scan.npy", SOLID)

    def run(kind=Voxels, needs={}, during=lambda: None, **keys):  # noqa: B006
        calls = []
        monkeypatch.setattr(Voxels, "prepare", lambda *_: calls.append(during()))
        RunContext(Folder(tmp_path), True, **needs).prepared(kind(path="scan.npy", **keys), Auto())
        return bool(calls)

    return run


def test_a_volume_is_read_once_and_its_notes_files_and_solves_come_back(study, monkeypatch, capsys):
    monkeypatch.setattr(pictures, "draw_segmentation", lambda *of, **_: of[-1].write_text("drawn"))
    np.save("scan.npy", SOLID)
    first, said = study(*KEYS), capsys.readouterr().err
    monkeypatch.delattr(Voxels, "_prepare")
    again = study(*KEYS, "hydra.run.dir=again", "tolerance=0.05")
    xr.testing.assert_equal(again, first)
    lines = capsys.readouterr().err.splitlines()
    assert again.notes == first.notes and sum("Reusing" in line for line in lines) == 2
    notes = [line for line in said.splitlines() if line.startswith("scan.npy")]
    assert notes and notes == [line for line in lines if line.startswith("scan.npy")]
    assert Path("again/segmentation.png").read_text() == "drawn"


def test_other_voxels_keys_needs_and_memory_are_read_afresh(reads, monkeypatch):
    assert reads() and not reads()
    np.save("scan.npy", np.roll(SOLID, 1, 0))
    assert reads() and reads(pixel_size=1e-5) and reads(needs={"is_periodic": True})
    for free, is_other in (7e9, False), (16e9, True), (8e9, True):
        monkeypatch.setattr(context, "free_memory", lambda free=free: free)
        assert reads() == is_other


def test_a_mask_counts_slice_by_slice(reads):
    Path("mask").mkdir()
    for name in "0.png", "1.png":
        Image.fromarray(SOLID[0]).save(f"mask/{name}")
        assert reads(mask="mask") and not reads(mask="mask")


def test_a_users_own_source_is_always_asked(reads):
    assert reads(Own) and reads(Own)


def test_a_volume_that_changes_while_it_is_read_is_not_reused(reads):
    assert reads(during=lambda: np.save("scan.npy", 2 * SOLID))
    np.save("scan.npy", SOLID)
    assert reads() and not reads()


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
