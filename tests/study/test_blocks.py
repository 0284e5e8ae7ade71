import pickle

import numpy as np
import pytest
import xarray as xr
import zarr
from scipy import ndimage

import foamexp
from foamexp import FoamError
from foamexp.analyses.conductivity import AXES
from foamexp.core.rivals import Doubt
from foamexp.io.volumes.volume import Volume
from foamexp.mechanics.conditions import Mixed
from foamexp.mechanics.joining import Digest, bins_of
from foamexp.sources import voxels
from foamexp.study import tasks
from foamexp.study.executors import local
from foamexp.voxels.blocks import joined, overview, stored
from foamexp.voxels.blocks.block import key_of
from foamexp.voxels.blocks.foam import BlockFoam
from foamexp.voxels.voronoi import voronoi_solid

FOAM = voronoi_solid(40, 5, 0.25, np.random.default_rng(0), closed=False)
SMALL = voronoi_solid(24, 4, 0.3, np.random.default_rng(0))
FILE = ["geometry=voxels", "geometry.path=foam.npy", "geometry.crop=[0,0,0,0,0,0]", "bc=mixed"]
HALVES = [*FILE, "geometry.blocks=14", "analysis=conductivity"]
ALONE = {"executor.workers": 1, "geometry.crop": [0] * 6, "quiet": True}


@pytest.fixture
def saved(tmp_path):
    np.save(tmp_path / "foam.npy", SMALL)


def test_blocks_give_the_whole_solves_estimates_and_their_error_is_in_the_interval():
    keys = ALONE | {"analysis": ["elasticity", "conductivity", "shape"]}
    whole, own = (foamexp.analyze(FOAM, {"geometry.blocks": n}, **keys) for n in (None, 20))
    assert set(own["solver"].values.ravel()) == {"blocks"}
    part = own["scan_shares"].sel(bc="mixed", scan_cause="blocks").item()
    assert 3 * joined.LEAST < part < 0.15
    for name in "K", "G", "E_axes", "conductivity_axes":
        mixed, other = (each[name].sel(bc="mixed").values for each in (own, whole))
        assert mixed == pytest.approx(other, rel=part)
        assert own[f"{name}_best"].values == pytest.approx(whole[f"{name}_best"].values, rel=0.05)
    # The mask's coarseness is the same, and the blocks add to it.
    scans = (each["scan_shares"].sel(bc="mixed").values.ravel() for each in (own, whole))
    assert np.linalg.norm(next(scans)) > np.linalg.norm(next(scans)) + part**2 / 4
    for name in "thickness", "pore_size", "cell_size", "surface_density", "connectivity_density":
        assert 0 < abs(own[name] - whole[name]) < own[f"{name}_blocks"]
    assert own["fraction_profile"].values == pytest.approx(whole["fraction_profile"].values)
    assert own["solid_fraction"].values == pytest.approx(whole["solid_fraction"].values, rel=0.01)


def test_the_interval_between_platens_holds_what_free_sides_take():
    keys = ALONE | {"bc": "platens", "bc.platens.ends": "sliding", "axes": "z"}
    whole, own = (foamexp.analyze(FOAM, {"geometry.blocks": n}, **keys) for n in (None, 40))
    error = (own["E_axes"] / whole["E_axes"]).sel(axis="z").item() - 1
    assert 0.05 < error < own["scan_shares"].sel(scan_cause="blocks").item() < 0.4


def test_an_oblique_grain_and_a_skew_widen_the_blocks_error():
    def width(coupling, skew=0.0):
        tensor, bins = np.eye(3) + coupling * (1 - np.eye(3)), bins_of(blocks := np.ones(3, int))
        kept = Digest.uniform(tensor, bins)._asdict() | {
            "effort": np.zeros(2),
            "skew": np.array(skew),
        }
        summary = {key_of(joined.CONDUCTIVITY, Mixed(), name): kept[name] for name in kept}
        summary |= {"bearing": np.ones(1), "uneven": np.array(0)}
        model = joined.JoinedModel(blocks, np.ones(3), 0, None, [summary])

        def read(each):
            return {AXES: each.conducted(Mixed()).tensor.diagonal()}

        return Doubt.of(model.rivals, [AXES], [read]).widths[AXES]["blocks"]

    assert width(0) == pytest.approx(0.01) and width(0.3) > 0.03 and width(0, 0.08) > 0.09


def test_layers_of_two_solids_give_their_closed_forms(monkeypatch):
    layers = np.broadcast_to(1 + (np.arange(16) >= 11)[:, None, None], (16, 8, 8)).astype("u1")
    layers[0, 0, 0] = 0  # the label of pores
    solids = {"young": [1e9, 8e9], "poisson": 0, "conductivity": [1, 8]}
    keys = {"bc": ["mixed", "platens", "periodic"], "analysis": ["elasticity", "conductivity"]}
    monkeypatch.setattr("foamexp.sources.blocked.cell_side", lambda *_: 4.0)
    found = foamexp.analyze(
        layers, {"geometry.blocks": 8, "geometry.walls": "light"}, material=solids, **keys, **ALONE
    )
    exact = np.array([51 / 16, 51 / 16, 16 / (11 + 5 / 8)])
    for bc in "mixed", "periodic":
        assert found["E_axes"].sel(bc=bc).values.ravel() == pytest.approx(1e9 * exact, rel=0.04)
    assert found["E_axes"].sel(bc="platens", axis="z").item() == pytest.approx(1e9 * exact[2], 0.04)
    assert found["conductivity_axes"].values / exact == pytest.approx(1, rel=0.04)
    assert found["solid_fractions"].values[0].ravel() == pytest.approx([11 / 16, 5 / 16], rel=0.002)


def test_plates_bear_nothing_across_them_and_an_empty_block_is_told(caplog, monkeypatch):
    plates = np.broadcast_to((np.arange(32) % 4 < 2)[:, None, None], (32, 8, 8)).copy()
    plates[12:] = False
    keys = {"geometry.blocks": 16, "geometry.walls": "light", "bc": "mixed"}
    monkeypatch.setattr("foamexp.sources.blocked.cell_side", lambda *_: 4.0)
    found = foamexp.analyze(plates, keys, **ALONE)
    assert found["E_axes"].values.ravel() == pytest.approx([70e9 * 6 / 32] * 2 + [0], rel=0.02)
    assert found["K"].isnull().all() and "1 block of 2 had no solid" in caplog.text


def test_the_bounds_of_blocks_hold_the_estimate_between_them(study, saved):
    found = study(*HALVES, "bc=[mkbc,mixed,kubc]", "analysis=[elasticity,conductivity]")
    for name in "E_axes", "conductivity_axes":
        assert (found[name].sel(bc=["mkbc", "mixed", "kubc"]).diff("bc") > 0).all()


def test_a_grey_store_is_restored_by_blocks_and_never_read_whole(study, monkeypatch):
    solid = voronoi_solid(48, 4, 0.2, np.random.default_rng(0), closed=False)
    seen = 30 + 160 * ndimage.gaussian_filter(solid.astype(np.float32), 0.7, mode="wrap")
    seen += np.random.default_rng(0).normal(0, 3, seen.shape)
    zarr.create_array("scan.zarr", data=seen.astype(np.uint8), chunks=(8, 16, 16))
    monkeypatch.setattr("foamexp.io.volumes.volume.SLAB_BYTES", 8 * 48**2)
    monkeypatch.setattr(overview, "COARSE", 24.01**3)
    monkeypatch.setattr(overview, "SIDES", (32, 32))
    sizes, read = [], zarr.Array.__getitem__
    monkeypatch.setattr(
        zarr.Array, "__getitem__", lambda *a: (part := read(*a), sizes.append(part.size))[0]
    )
    found = study(*HALVES, "geometry.path=scan.zarr", "geometry.blocks=26", "geometry.refine=1")
    assert max(sizes) <= 35**3 and found["segmentation"].item().startswith("restored")
    assert found["solid_fraction"].item() == pytest.approx(solid.mean(), rel=0.04)


def test_a_stopped_study_goes_on_from_its_saved_blocks(study, saved, monkeypatch, capsys):
    solved, realize = [], BlockFoam.realize

    def failing(foam, task, *others):
        solved.append(task.block)
        if solved == [0, 1, 2]:
            raise MemoryError
        if len(solved) == 6:
            raise KeyboardInterrupt
        return realize(foam, task, *others)

    monkeypatch.setattr(BlockFoam, "realize", failing)
    with pytest.raises(KeyboardInterrupt):
        study(*HALVES)
    found = study(*HALVES)
    assert solved[6:] == [2, 5, 6, 7] and "Reusing 4 of 8 blocks" in "".join(capsys.readouterr())
    other = foamexp.analyze(SMALL, *HALVES[2:], **ALONE)
    assert found["conductivity"].values == pytest.approx(other["conductivity"].values)


def test_without_a_terminal_the_log_counts_the_blocks(study, saved, monkeypatch, capsys):
    monkeypatch.setattr("foamexp.report.progress.LOG_SECONDS", 0)
    monkeypatch.setattr(
        "rich.progress.Task.elapsed", property(lambda task: 60 * task.fields.get("done", 0) + 60)
    )
    study(*HALVES)
    assert "solved 2 of 8 blocks, about 0:05:00 left" in "".join(capsys.readouterr())


@pytest.mark.parametrize("step", ["reading", "solving"])
def test_what_does_not_fit_is_solved_in_blocks_unasked(step, study, saved, monkeypatch, capsys):
    if step == "reading":
        monkeypatch.setattr(voxels, "free_memory", lambda: 1e6)
    else:
        memory = tasks.Problem.memory
        monkeypatch.setattr(
            tasks.Problem,
            "memory",
            lambda own, task: memory(own, task) if isinstance(own.foam, BlockFoam) else 1e15,
        )
    found = study(*FILE, "analysis=conductivity")
    said = "".join(capsys.readouterr())
    assert "too large for the free memory" in said and "in 1 block of 24 x 24 x 24 voxels" in said
    assert found["conductivity_axes_best"].notnull().all()


def test_windows_of_a_stored_volume_are_those_of_one_in_memory(study, saved):
    windows = [*FILE, "size=2", "realizations=2", "export=[tif]"]
    own, other = study(*windows, "geometry.blocks=8"), study(*windows)
    xr.testing.assert_allclose(own["E_axes"], other["E_axes"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["geometry.blocks=7"], "geometry.blocks must be a whole number of voxels from 8 up"),
        (["geometry.blocks=8"], r"2 cells a side, which takes geometry.blocks=1\d or more"),
        (
            ["analysis=strength", "material.strength=1e8"],
            "analysis=strength cannot be had in blocks",
        ),
        (["export=[vtu]"], "export=vtu cannot be had in blocks"),
        (["geometry.fraction=0.3"], "foam.npy: geometry.fraction cannot be met"),
    ],
)
def test_what_blocks_cannot_do_is_refused(settings, message, study, saved):
    with pytest.raises(FoamError, match=message):
        study(*HALVES, *settings)


def test_a_file_that_changes_under_a_study_stops_it(study, saved, monkeypatch):
    picked = Volume.picked

    def changing(*arguments):
        found = picked(*arguments)
        np.save("foam.npy", ~SMALL)
        return found

    monkeypatch.setattr(Volume, "picked", changing)
    monkeypatch.setattr(stored, "TRUSTED", 1e-9)
    with pytest.raises(FoamError, match=r"foam.npy has changed since the study began"):
        study(*HALVES)


def test_a_worker_without_the_array_is_sent_its_block_alone(monkeypatch):
    sent = []

    class Pool:
        """It pickles what another process would be sent."""

        def __init__(self, function, *_):
            self.function, self.ready = pickle.loads(pickle.dumps(function)), local.Future()

        def submit(self, work):
            future, work = local.Future(), pickle.loads(pickle.dumps(work))
            sent.extend(each.volume.supply(None).shape for each in work.packed.values())
            try:
                future.set_result(self.function(work))
            except FoamError as error:
                future.set_exception(error)
            return future

        def close(self):
            pass

    monkeypatch.setattr(local, "Pool", Pool)
    monkeypatch.setattr(local, "has_room_for_a_pool", lambda: True)
    own, other = (
        foamexp.analyze(SMALL, *HALVES[2:], **ALONE | {"executor.workers": n}) for n in (2, 1)
    )
    assert sent == [(17, 17, 17)] * 8
    xr.testing.assert_equal(own["conductivity"], other["conductivity"])
