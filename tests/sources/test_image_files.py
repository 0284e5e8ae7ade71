"""One drawn foam, saved and spoilt as users' images are."""

import html
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image
from scipy import ndimage
from skimage.morphology import skeletonize
from skimage.segmentation import expand_labels

from foamexp.errors import FoamError
from foamexp.mechanics.conditions import Kubc
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import VolumeFraction
from foamexp.plane.domain import Domain
from foamexp.plane.network import Walls
from foamexp.plane.tracing.drawing import draw
from foamexp.plane.tracing.specimen import Specimen
from foamexp.plane.voronoi import random_foam
from foamexp.solvers.direct import Direct
from foamexp.sources.files import FileSource
from foamexp.sources.tracing import Tracing
from foamexp.tiles.compression.survey import CELLS, LENGTH, SOLID, Survey
from tests.solving import model_of

FOAM = random_foam(8, 40, np.random.default_rng(1), rise=0.1, margin=80)
GREY = draw(FOAM, (280, 320), 4)
MASK = GREY > 0.5
BYTES = MASK.astype(np.uint8) * 255
LABELS = ndimage.label(~MASK)[0]
COLOURS = np.random.default_rng(0).integers(30, 256, (LABELS.max() + 1, 3), np.uint8)
COLOURS[0] = 0
DISC = np.hypot(*(np.indices(MASK.shape) - np.array([139.5, 159.5])[:, None, None])) < 135


def stiffness(domain):
    domain = domain.with_depths(VolumeFraction().depths(domain.network, domain.area))
    return Direct()(model_of(domain), Material(), Kubc()).stiffness


@cache
def clean():
    return Domain.of(Specimen.of(MASK).network)


def error(tracing):
    expected = stiffness(clean())
    return np.linalg.norm(stiffness(tracing.domain) - expected) / np.linalg.norm(expected)


def pillow(pixels, kind, mode=None, **options):
    return lambda path: Image.fromarray(pixels).convert(mode).save(path, kind, **options)


def tiff(pixels, **options):
    return lambda path: tifffile.imwrite(path, pixels, **options)


def palette(path, **options):
    picture = Image.fromarray(MASK.astype(np.uint8))
    picture.putpalette([250, 240, 200, 10, 20, 90])
    picture.save(path, "PNG", **options)


def turned(path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(np.rot90(BYTES)).save(path, "PNG", exif=exif)


@pytest.fixture
def traced(tmp_path):
    def trace(write, **keys):
        (write if callable(write) else tiff(write))(tmp_path / "foam")
        return Tracing.of(FileSource(str(tmp_path / "foam"), **keys))

    return trace


LOSSLESS = {
    "1-bit PNG": pillow(MASK, "PNG"),
    "8-bit PNG": pillow(BYTES, "PNG"),
    "16-bit PNG": pillow(MASK.astype(np.uint16) * 3000 + 500, "PNG"),
    "dark walls": pillow(~BYTES, "PNG"),
    "0/1 mask": pillow(MASK.astype(np.uint8), "PNG"),
    "palette": palette,
    "transparent palette": lambda path: palette(path, transparency=0),
    "RGB": pillow(np.dstack([BYTES, BYTES // 2, ~BYTES]), "PNG"),
    "opaque RGBA": pillow(BYTES, "PNG", "RGBA"),
    "alpha alone": pillow(np.dstack([0 * BYTES] * 3 + [BYTES]), "PNG"),
    "alpha alone, TIFF": pillow(np.dstack([0 * BYTES, BYTES]), "TIFF"),
    "1-bit BMP": pillow(MASK, "BMP"),
    "RGB BMP": pillow(BYTES, "BMP", "RGB"),
    "fax TIFF": pillow(MASK, "TIFF", compression="group4"),
    "LZW TIFF": pillow(BYTES, "TIFF", "RGB", compression="tiff_lzw"),
    "CMYK TIFF": pillow(BYTES, "TIFF", "CMYK"),
    "planar TIFF": tiff(np.stack([BYTES] * 3), photometric="rgb", planarconfig="separate"),
    "float TIFF": tiff(MASK.astype(np.float32) * 1e-4 - 3e-5, tile=(64, 64)),
    "stack": tiff(np.stack([0 * BYTES] * 2 + [BYTES] + [0 * BYTES] * 2)),
    "labels": tiff(LABELS),
    "coloured labels": pillow(COLOURS[LABELS], "PNG"),
    "EXIF rotation": turned,
    "margin like the pores": pillow(np.pad(BYTES, ((30, 12), (50, 0))), "PNG"),
    "margin like the walls": pillow(np.pad(BYTES, 60, constant_values=255), "PNG"),
}


@pytest.mark.parametrize("way", LOSSLESS)
def test_every_lossless_form_gives_one_stiffness(traced, way):
    assert error(traced(LOSSLESS[way])) < 1e-3


def spoilt(noise):
    """Noise, hot pixels, and light that falls to a half and is offset by more than the contrast."""
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 320)
    image = (1 - x / 2) * GREY + 1.5 * x + rng.normal(0, noise, GREY.shape)
    image[rng.integers(0, 280, 5), rng.integers(0, 320, 5)] = 500
    return image


LOSSY = {
    "JPEG": pillow(BYTES, "JPEG"),
    "coarse colour JPEG": pillow(~BYTES, "JPEG", "RGB", quality=40),
    "JPEG in TIFF": pillow(BYTES, "TIFF", "YCbCr", compression="jpeg"),
    "JPEG on a white page": pillow(np.pad(BYTES // 2, 43, constant_values=255), "JPEG"),
    "skeleton": pillow(skeletonize(np.pad(MASK, 9, "edge"))[9:-9, 9:-9], "PNG"),
    "touching labels": tiff(expand_labels(LABELS, 20)),
    "faint slope of light": tiff((BYTES // 2 + np.linspace(0, 12, 320)).astype(np.uint8)),
    "noise and uneven light": tiff(spoilt(0.15)),
    "the same, dark": tiff(-spoilt(0.15)),
    "tall pixels": tiff(GREY.reshape(140, 2, 320).mean(axis=1), resolution=(2000, 1000)),
}


@pytest.mark.parametrize("way", LOSSY)
def test_a_lossy_form_gives_that_stiffness_within_five_percent(traced, way):
    assert error(traced(LOSSY[way])) < 0.05


@pytest.mark.parametrize("surround", [0.4, 1.0, -2.0, 3.0, np.nan])
def test_a_round_specimen_keeps_its_whole_cells_in_any_surround(traced, surround):
    tracing = traced(np.where(DISC, MASK, surround), gap=0)
    cut = np.unique(LABELS[~DISC])
    # A wall that touches the surround may be part of it, for all that the picture shows.
    near = np.unique(LABELS[ndimage.distance_transform_edt(DISC) <= 4 + 1])
    assert tracing.specimen.light_walls
    assert LABELS.max() + 1 - len(near) <= tracing.domain.cell_count <= LABELS.max() + 1 - len(cut)


def test_the_air_in_a_notch_does_not_dilute_a_survey():
    whole = draw(random_foam(14, 30, np.random.default_rng(0), margin=60), (420, 420), 3)
    notched = whole.copy()
    notched[:260, 130:290] = 0
    expected, found = (Survey.of(Specimen.of(each)).density for each in (whole, notched))
    for trait in (LENGTH, CELLS, SOLID):
        assert found[trait] == pytest.approx(expected[trait], rel=0.05)


def broken(width):
    """Cut through, halfway between the ends of six long inner walls."""
    network = FOAM.within(np.full(2, 50), np.array([270, 230]))
    walls = Walls.of(network)
    image = MASK.copy()
    for wall in np.argsort(np.bincount(walls.wall, network.lengths))[-6:]:
        start, end = network.nodes[walls.ends[wall]]
        y, x = np.indices(MASK.shape) + 0.5
        offset = np.dstack([x, 280 - y]) - (start + end) / 2
        along = offset @ (end - start) / np.linalg.norm(end - start)
        image[(np.abs(along) < width / 2) & (np.linalg.norm(offset, axis=2) < 9)] = False
    return image


def test_small_gaps_are_closed_unless_that_is_forbidden(traced):
    tracing, gaps = traced(broken(3)), ndimage.label(broken(3) ^ MASK, np.ones((3, 3)))[1]
    assert tracing.domain.cell_count == clean().cell_count and error(tracing) < 0.02
    assert gaps > 3 and f"closed {gaps} gaps" in tracing.notes[-2].text
    assert traced(broken(3), gap=0).domain.cell_count == clean().cell_count - gaps


def test_walls_with_wide_gaps_are_dropped_with_a_warning_or_closed_on_request(traced):
    assert not any(note.is_warning for note in traced(MASK).notes)
    tracing = traced(broken(7))
    lost = 100 * (clean().beam_length - tracing.domain.beam_length)
    (warning,) = (note.text for note in tracing.notes if note.is_warning)
    share = float(warning.split(" %")[0])
    assert share == pytest.approx(lost / tracing.specimen.network.lengths.sum(), abs=2)
    assert traced(broken(7), gap=8).domain.cell_count == clean().cell_count


def test_a_crop_takes_away_a_scale_bar_as_the_picture_is_seen(traced):
    image = np.pad(BYTES, ((0, 40), (7, 0)), constant_values=90)
    image[295:305, 20:120] = 255
    assert error(traced(image, crop=[7, 0, 0, 40])) < 1e-3


def test_given_walls_and_threshold_replace_the_guesses(traced):
    image = np.where(MASK, 1000, 3000)
    image[:, 158:162] = np.minimum(image[:, 158:162], 1900)  # a scratch
    assert traced(image).domain.cell_count > clean().cell_count
    tracing = traced(image, walls="dark", threshold=1500, gap=0, pixel_size=1)
    assert tracing.domain.cell_count == clean().cell_count and tracing.notes == []
    with pytest.raises(FoamError, match="no closed cell"):
        traced(image, walls="light", threshold=1500, gap=0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"walls": "drak"}, "did you mean dark"),
        ({"threshold": 300}, "foam: .* from 0 to 255"),
        ({"gap": -1}, "geometry.gap must"),
        ({"crop": [1, 2]}, "four whole numbers"),
        ({"crop": [0, 0, 320, 280]}, "foam: .* leaves nothing"),
        ({"slice": 1}, "foam: .* one slice"),
    ],
)
def test_a_choice_that_cannot_hold_is_refused(traced, keys, cause):
    with pytest.raises(FoamError, match=cause):
        traced(BYTES, **keys)


@pytest.mark.parametrize("geometry", ["tiles", "voronoi", "real"])
def test_image_keys_are_refused_without_an_image(study, cases, geometry):
    path = [f"geometry.path='{cases / 'straight_walls.csv'}'"] * (geometry == "real")
    with pytest.raises(FoamError, match=r"geometry\.gap has no use"):
        study(f"geometry={geometry}", *path, "geometry.gap=0")


def test_a_study_prints_its_guesses_and_takes_the_pixel_size_from_the_file(study, capsys):
    tifffile.imwrite("a.tif", BYTES, imagej=True, resolution=(0.1, 0.1), metadata={"unit": "um"})
    keys = ["geometry=real", "geometry.path=a.tif", "bc=kubc"]
    assert study(*keys)["area"].item() == pytest.approx(clean().area * 1e-10)
    printed = capsys.readouterr().err
    for guess in ("walls to be light", "threshold near 127.5", "closed 0 gaps", "is 1e-05 m"):
        assert printed.count(guess) == 1
    assert study(*keys, "geometry.pixel_size=1")["area"].item() == pytest.approx(clean().area)


def test_terminal_report_and_results_hold_the_same_notes(study, capsys, caplog):
    Image.fromarray(broken(7)).save("<a>.png")
    results = study("geometry=real", "geometry.path=<a>.png", "report=true", "hydra.run.dir=out")
    warned = [f"warning: {r.message}" for r in caplog.records if r.name.startswith("foamexp")]
    printed = capsys.readouterr().err.splitlines() + warned
    notes = results.attrs["notes"].splitlines()
    assert notes == [line for line in printed if "<a>.png" in line or "warning" in line]
    assert "assumed cells of 3.4 mm" in notes[-3] and notes[-2].startswith("warning: ")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<a>.png" not in page and all(
        note.removeprefix("warning: ").rpartition("<a>.png: ")[2] in html.unescape(page)
        for note in notes
    )


def test_a_failed_compression_still_shows_its_tracing(study, capsys):
    Image.fromarray(BYTES[:160, :160]).save("a.png")
    with pytest.raises(FoamError, match="too few"):
        study("geometry.path=a.png", "geometry.insist=true", "hydra.run.dir=out")
    assert "walls to be light" in capsys.readouterr().err and Path("out/tracing.png").exists()


@pytest.mark.parametrize(("extra", "count"), [([], 1), (["section.crop=[90,0,0,0]"], 2)])
def test_the_specimen_section_traces_only_what_the_geometry_has_not(
    study, monkeypatch, extra, count
):
    Image.fromarray(BYTES).save("a.png")
    calls, trace = [], Specimen.of
    monkeypatch.setattr(Specimen, "of", lambda *given: calls.append(1) or trace(*given))
    study("geometry=voronoi", "geometry.path=a.png", "section=specimen", *extra)
    assert len(calls) == count


def test_the_specimen_section_traces_with_the_geometry_s_keys(study):
    Image.fromarray(BYTES).save("a.png")
    keys = ["geometry.path=a.png", "geometry.crop=[90,0,0,0]", "geometry.pixel_size=1", "bc=kubc"]
    real, voronoi = (
        study("geometry=real", *keys),
        study("geometry=voronoi", "section=specimen", *keys),
    )
    assert voronoi["depth"].item() == pytest.approx(real["depth"].item(), rel=1e-9)


def test_image_keys_tell_compressions_apart_and_a_reused_one_repeats_its_guesses(study, capsys):
    foam = random_foam(12, 16, np.random.default_rng(0), margin=32)
    Image.fromarray(draw(foam, (192, 192), 2) > 0.5).save("a.png")
    keys = ["geometry.path=a.png", "geometry.codes=2", "geometry.budget=1", "size=1", "bc=kubc"]
    for folder, gap, reused in (("a", 0, False), ("b", 1, False), ("c", 0, True)):
        study(*keys, "realizations=1", f"geometry.gap={gap}", f"hydra.run.dir={folder}")
        printed = capsys.readouterr().err
        assert ("Reusing the tiles" in printed) == reused and "walls to be light" in printed
        assert json.loads(xr.load_dataset(f"{folder}/tileset.nc").attrs["settings"])["gap"] == gap
