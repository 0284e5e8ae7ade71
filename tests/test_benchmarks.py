"""Each script in benchmarks/ runs at a tiny size, and what it prints is sane. None is timed.

Peers that pip cannot install have stand-ins.
"""

import importlib
import json
import platform
import re
import runpy
import sys
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
import tifffile
from joblib import parallel_config
from PIL import Image
from scipy import ndimage

from foamexp.frames import junction_conduction, junctions
from foamexp.plane.tracing.drawing import draw
from foamexp.plane.voronoi import random_foam
from foamexp.sources.fitted import softening
from foamexp.voxels.voronoi import voronoi_solid
from tests.sources.test_fitted import hurried  # noqa: F401

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "benchmarks"
# Of an octet truss of thin struts, over the solid's E and its fraction (Deshpande and others 2001).
OCTET = (np.eye(6) + np.pad(np.ones((3, 3)), (0, 3))) / 12
CCX = f"""
import re
import numpy as np
from foamexp.io.abaqus import STRAIN
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.mechanics.material import Material

rows = re.search(r"nset=NODES\\n([^*]*)", open("foam.inp").read())[1].splitlines()
ends = np.loadtxt(rows[-3:], delimiter=",")  # of the period's edges
volume, moduli = np.linalg.det(ends[:, 1:]), Material().young / 1e9 * np.array({OCTET.tolist()})
with open("foam.dat", "w") as file:
    for column in STRAIN * moduli:
        stress = np.tensordot(column, UNIT_STRAINS > 0, 1)
        forces = volume * np.linalg.solve(ends[:, 1:].T, stress)
        file.write(" forces (fx,fy,fz) for set RIM\\n\\n")
        np.savetxt(file, np.column_stack([ends[:, 0], forces]), "%g")
"""
FANS = """
import json, sys
import h5py
import numpy as np

settings = json.load(open(sys.argv[1]))
solid = h5py.File(settings["microstructure"]["filepath"])["ms"][:]
moduli = settings["materials"][0]["material_properties"]
bulk, shear = (np.mean(np.take(moduli[f"{n}_modulus"], solid)) for n in ("bulk", "shear"))
stiffness = 2 * shear * np.eye(6) + (bulk - 2 * shear / 3) * np.pad(np.ones((3, 3)), (0, 3))
with h5py.File(sys.argv[2], "w") as file:
    for case, (strain,) in enumerate(settings["macroscale_loading"]):
        file[f"load{case}/stress_average"] = stiffness @ strain
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """What a command line prints in this process, which has the libraries loaded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(FOLDER)

    def printed(line, *more):
        script, *arguments = line.split()
        monkeypatch.setattr(sys, "argv", [script, *arguments, *map(str, more)])
        try:
            with parallel_config("sequential"):
                runpy.run_path(str(FOLDER / script), run_name="__main__")
        except SystemExit as end:
            assert not end.code, capsys.readouterr().out
        return capsys.readouterr().out

    return printed


@pytest.fixture
def run_apart(python):
    """The same in a process of its own, for a script that starts further ones."""

    def printed(line, *more):
        script, *arguments = line.split()
        done = python(FOLDER / script, *arguments, *more)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return printed


@pytest.fixture
def stand_in(tmp_path, monkeypatch, environment):
    """A program with this Python source."""
    monkeypatch.setenv("PYTHONPATH", environment["PYTHONPATH"])

    def program(source):
        (script := tmp_path / "peer.py").write_text(source)
        (path := tmp_path / "peer").write_text(
            f'#!/bin/sh\nexec "{sys.executable}" "{script}" "$@"'
        )
        path.chmod(0o755)
        return path

    return program


@pytest.fixture
def unranked(monkeypatch):
    """No benchmark reads what softens a fitted foam."""
    monkeypatch.setattr(softening, "WITHOUT", {})


def picture(path, cells, side=24):
    foam = random_foam(cells, side, np.random.default_rng(0), margin=side)
    Image.fromarray(np.uint8(255 * draw(foam, (cells * side,) * 2, 3))).save(path)
    return path


def numbers(text, start):
    """Those that follow the `start` of a line, as a row for each such line."""
    lines = [line.removeprefix(start) for line in text.splitlines() if line.startswith(start)]
    assert lines, text
    number = r"[-+]?(?:\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?|\bnan\b|\binf\b)"
    rows = np.array([[float(n.replace(",", "")) for n in re.findall(number, x)] for x in lines])
    assert np.isfinite(rows).all(), text
    return rows


def test_every_script_has_a_test_and_every_other_module_is_imported():
    sources = {path.stem: path.read_text(encoding="utf-8") for path in FOLDER.glob("*.py")}
    scripts = {name for name, text in sources.items() if '__name__ == "__main__"' in text}
    own = Path(__file__).read_text(encoding="utf-8")
    assert set(re.findall(r'run(?:_apart)?\(\s*f?"(\w+)\.py', own)) == scripts
    imported = re.findall(r"(?m)^(?:from|import) (\w+)", "".join(sources.values()))
    assert sources.keys() - scripts <= set(imported)


def test_annotation_weights_tell_marked_patches_from_clean_ones(run):
    text = run("annotation_weights.py --check 40")
    ((found, marked),), ((false, clean),) = numbers(text, "marked"), numbers(text, "clean")
    assert found > 0.8 * marked and false < 0.3 * clean


def test_tpms_finds_a_coarse_grid_too_stiff_and_its_interval_wide_enough(run):
    text = run("tpms.py --surfaces schwarz_p --resolution 24 --solids network")
    assert "falls apart below" in text
    ((_, count, finest, *_, error, _, widest, used),) = numbers(text, "| schwarz_p | network")
    assert (count, finest) == (24, 48) and 0 < error < widest and 0.2 < used < 1
    text = run("tpms.py --block --surfaces iwp --resolution 20 --solids network --fractions 0.3")
    ((*_, proof, _, _, _, used),) = numbers(text, "| iwp | network")
    assert proof > 0 and used < 1


def test_annotations_solves_clean_pictures_and_no_marked_one_wrongly(run):
    text = run("annotations.py --cases 2")
    assert re.search(r"clean +solved +2", text) and "wrong" not in text
    assert re.search(r"measurement +refused +1", text)


def test_calculix_reads_the_reactions_of_a_peer_that_knows_the_octet_truss(run, stand_in):
    text = run(
        "calculix.py --foams octet --conditions periodic --fraction 1e-3 --ccx", stand_in(CCX)
    )
    ((_, bulk, *percents),) = numbers(text, "| octet")
    assert bulk == pytest.approx(70 / 9, rel=0.01)
    assert np.abs([percents[0], *percents[2:]]).max() < 0.2


def test_catalogue_finds_the_compliance_of_the_octet_truss(run, tmp_path):
    nodes = [node for node in product((0, 0.5, 1), repeat=3) if node.count(0.5) in (0, 2)]
    pairs = combinations(enumerate(np.array(nodes)), 2)
    bars = [(i, j) for (i, a), (j, b) in pairs if np.linalg.norm(a - b) < 0.8]
    compliance = np.linalg.inv(1e-3 * OCTET * [1, 1, 1, 2, 2, 2])[np.triu_indices(6)]
    tables = {
        "Normalized unit cell parameters": [(1, 1, 1, 90, 90, 90)],
        "Compliance at relative density 0.001": [compliance],
        "Nodal positions": nodes,
        "Bar connectivities": bars,
    }
    with open(tmp_path / "one.lat", "w") as file:
        file.write("Name: octet\n")
        for title, rows in tables.items():
            np.savetxt(file, rows, "%g", ",", header=f"\n{title}:", comments="")
    text = run("catalogue.py one.lat")
    assert numbers(text, "octet")[0, 1:].max() < 0.2 and "1 of 1 within" in text


def test_core_covers_the_periodic_moduli(run):
    rows = numbers(run("core.py --trials 1 --parent 5 --cells 4 --kinds open"), "| open")
    assert len(rows) == 2
    for _, error, width, covered, _ in rows:
        assert error < width < 25 and covered == 1


def test_small_covers_the_periodic_moduli(run):
    text = run("small.py --foams 1 --cubes 2 --parent 6 --cells 3 --kinds bone struts")
    for kind in ("bone", "struts"):
        ((cells, cubes, _, error, *_),) = rows = numbers(text, f"| {kind}")
        assert (cells, cubes) == (3, 2) and 0 < error < 100 and min(rows[0][8:11]) >= 50


def test_frames_agrees_with_cholmod_and_estimates_a_memory(run_apart):
    speed, *peaks = run_apart("frames.py --foams", "open 1").split("\n\n")
    ((*_, ratio, difference),) = numbers(speed, "| open 1")
    assert ratio > 0 and difference < 1e-10 and len(peaks) == 2
    for table in peaks:
        ((struts, triangles, _, peak, estimate),) = numbers(table, "| open 1")
        assert struts > 1000 and triangles == 0 and peak > 0 and 0.1 < estimate < 1


def test_frame_strength_finds_a_lattice_near_its_voxels(run):
    text = run("frame_strength.py trial --only 7 --fineness 0.5 --cache .")
    _, _, solid, plain = numbers(text, "| open fluorite")[0, 2:14].reshape(4, 3)
    assert np.abs(solid).max() < 20 and (plain < solid - 10).all()


def test_interrupts_ends_a_study(run_apart):
    assert re.search(r"\| 1 \| [\d.]+ \| interrupted", run_apart("interrupts.py --at 1"))


def test_intervals_cover_a_drawn_foam(run):
    text = run("intervals.py --foams 1 --first 101 --routes core --true-side 30")
    assert "covered:  1 of 1  1 of 1" in text
    assert numbers(text, "median half-width at 225 cells").max() < 30


def test_intervals_of_two_tile_sets_overlap(run, tmp_path):
    settings = "size=[2,4,8] realizations=2 geometry.budget=1 geometry.codes=2"
    text = run(f"intervals.py {settings} --seeds 2 --image", picture(tmp_path / "foam.png", 12))
    assert "all overlap: True" in text
    assert 0 < numbers(text, "scatter").max() < 15


@pytest.mark.parametrize(("what", "within"), [("fit", 1), ("held-out", 10), ("thick", 10)])
def test_junctions_bring_frames_nearer_to_voxels(run, monkeypatch, what, within):
    monkeypatch.setattr(junctions, "STRUTS", junctions.STRUTS)  # a fit replaces them
    text = run(f"junctions.py {what} --only 2 --cells open --fineness 0.3 --cache .")
    solid, _, plain, *_ = numbers(text, "| most").reshape(-1, 2)
    assert solid.max() < within and plain.min() > 15
    assert ("STRUTS = StrutFit(" in text) == (what == "fit")


@pytest.mark.parametrize("what", ["fit", "filled"])
def test_frames_conduct_as_their_voxels(run, monkeypatch, what):
    monkeypatch.setattr(junction_conduction, "SPREAD", 0.1)  # a fit replaces it
    text = run(f"frame_conduction.py {what} --only 2 --fineness 0.4 --cache .")
    ((solid, plain, _),) = numbers(text, "| most")
    assert solid < 7 < plain
    assert (junction_conduction.SPREAD > 0.12) == (what == "fit")


def test_junctions_makes_the_references_of_the_tests_again(run, tmp_path, cases):
    run("junctions.py pinned --only 0 --fineness 0.3 --cache . --output made.json")
    made, stored = (
        json.loads(path.read_text()) for path in (tmp_path / "made.json", cases / "junctions.json")
    )
    assert list(made) == ["open lattice", "thick walls"]
    for name, case in made.items():
        assert case == stored[name] | {"moduli": pytest.approx(stored[name]["moduli"], rel=0.06)}


def test_scans_restores_a_drawn_foam_better_than_a_threshold(run):
    text = run("scans.py drawn --first 11 --count 1 --side 72")
    ((_, ours, *_),), ((_, otsu, *_),) = numbers(text, "| ours"), numbers(text, "| Otsu")
    assert ours < min(otsu, 12) and "covered 1 of 1" in text


def test_scans_keeps_the_moduli_of_a_scan_that_is_averaged(run, tmp_path):
    solid = voronoi_solid(24, 1, 0.4, np.random.default_rng(0), True)
    np.save(tmp_path / "foam.npy", ndimage.gaussian_filter(1.0 * solid, 1))
    text = run("scans.py averaged foam.npy geometry.walls=light geometry.greys=[0,1]")
    assert abs(numbers(text, "| 2 |")[0, -1]) < 10


def test_strength_counts_its_cost_in_linear_solves(run_apart):
    bricks, _, *costs = numbers(run_apart("strength.py solves --side 24"), "| open")[0]
    assert bricks > 1000 and min(costs) > 1


def test_shells_finds_the_default_mesh_near_its_limit(run):
    text = run("shells.py --lattices kelvin --bows 0.05")
    for start in "| kelvin", "| Voronoi, bow 0.05":
        ((_, bulk, bulk_error, shear, shear_error, *_),) = numbers(text, start)
        assert bulk > shear > 0 and max(abs(bulk_error), abs(shear_error)) < 4


@pytest.mark.usefixtures("hurried", "unranked")
def test_slices_estimates_a_stored_cut(run):
    text = run("slices.py cases . realizations=2 executor.workers=1 --only wavy")
    values, widths, known = numbers(text, "| wavy")[0, :9].reshape(3, 3).T
    assert values == pytest.approx(known, rel=0.25) and widths.min() > 0


@pytest.mark.usefixtures("hurried", "unranked")
@pytest.mark.parametrize(
    ("which", "foam"), [("trial", "domes_dense"), ("held-out", "tousled_dense")]
)
def test_slices_estimates_a_drawn_foam(run, which, foam):
    settings = "realizations=2 executor.workers=1 geometry.solved_as=frame"
    text = run(f"slices.py {which} . {settings} --only {foam} --rough")
    ((percent, *errors),) = numbers(text, f"| {foam}_rough")[:, :4]
    assert 10 < percent < 30 and np.abs(errors).max() < 40
    assert numbers(text, "fitted3d:")[0, :3] == pytest.approx(np.abs(errors), abs=0.6)


def test_solvers_agree_with_cholmod_and_superlu(run_apart, tmp_path):
    text = run_apart("solvers.py --sizes 2 --plot solvers.png")
    for solver in "dissection", "CHOLMOD", "SuperLU":
        assert numbers(text, f"| 2 | {solver}")[0, -1] < 1e-6
    assert Image.open(tmp_path / "solvers.png").width > 500
    assert re.match(r"Instructions: .* Numba compiles for", text)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86 has AVX2")
def test_solvers_can_be_held_to_avx2(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    solvers = importlib.import_module("solvers")
    for name, value in solvers.held_to_avx2().items():
        monkeypatch.setenv(name, value)
    used = solvers.apart(solvers.instructions)
    assert re.fullmatch(r"Instructions: AVX2\..* for Haswell\.", used)


def test_steadiness_finds_a_clean_drawing_steady(run, tmp_path):
    text = run("steadiness.py", picture(tmp_path / "foam.png", 9))
    assert 40 < numbers(text, "| foam.png")[0, 0] < 81
    for form in "| doubled", "| turned", "| JPEG 60":
        assert np.abs(numbers(text, form)[:, :7]).max() < 5


def test_studies_finds_no_difference_from_the_same_code(run, tmp_path):
    settings = "size=1 realizations=1 executor.workers=1"
    text = run(f"studies.py default {settings} --compiled --keep kept --against", ROOT)
    assert numbers(text, "| ratio")[0, 2] == pytest.approx(1, abs=0.01)
    assert numbers(text, "K and G differ").tolist() == [[0, 0]]
    assert len(list(tmp_path.glob("kept/*/results.nc"))) == 2


@pytest.mark.parametrize(
    "study",
    ["slice --image foam.png geometry.codes=2 geometry.budget=1", "paper +model=voronoi"],
    ids=["slice", "paper"],
)
def test_studies_sees_a_conclusion_and_a_page(run, tmp_path, study):
    picture(tmp_path / "foam.png", 12)
    settings = "size=1 realizations=1 executor.workers=1 tracking=false"
    text = run(f"studies.py {study} {settings} --compiled --alone")
    ((seconds, concluded, megabytes),) = numbers(text, "| now")
    assert concluded <= seconds and 0.05 < megabytes < 5


def test_studies_times_a_repeated_study_beside_its_libraries(run):
    settings = "bc=kubc executor.workers=1 tracking=false report=false"
    text = run(f"studies.py repeated geometry=lattice size=1 {settings}")
    assert {"xarray", "hydra"} < (names := set(text.split())) and "matplotlib" not in names
    ((_, again, imports, ratio),) = numbers(text, "| conclusion")
    assert ratio == pytest.approx(again / imports, rel=0.05)


def test_tracing_finds_cells_in_proportion_to_the_area(run_apart):
    ((cells, *costs),) = numbers(run_apart("tracing.py --sides 400 500"), "| ratio")
    assert cells == pytest.approx((500 / 400) ** 2, rel=0.2) and min(costs) > 0


def test_tracing_keeps_the_moduli(run):
    errors = numbers(run("tracing.py --accuracy --cells 6 --seeds 1"), "| 0 |")[:, 1:]
    assert errors.shape == (4, 4) and np.abs(errors).max() < 3


def test_voxels_finds_the_error_of_a_peer_that_gives_the_voigt_bound(run_apart, stand_in):
    text = run_apart("voxels.py fans --side 48 --program", stand_in(FANS))
    errors = np.array(re.findall(r"error of (\S+); ours \S+ s with (\S+)", text), dtype=float)
    assert len(errors) == 2
    for theirs, ours in errors:
        assert 0.3 < theirs < 100 and ours < 2e-4


def test_voxels_agree_with_pyamg(run_apart, tmp_path):
    solid = voronoi_solid(16, 2, 0.4, np.random.default_rng(0), True)
    tifffile.imwrite(tmp_path / "foam.tif", np.uint8(solid))
    text = run_apart("voxels.py pyamg foam.tif --tolerance 1e-2")
    assert float(re.search(r"error of (\S+);", text)[1]) < 1e-3


def test_voxels_compares_one_core_with_two(run_apart):
    text = run_apart("voxels.py cores --side 24 --rounds 1")
    for foam in "closed, 24³", "open, 24³":
        ((*_, best, only, _),) = numbers(text, foam)
        assert best == only > 0
    assert numbers(text, "kernel")[0, 0] > 0
    assert text.startswith("Instructions: ")


def test_voxels_sets_bricks_that_differ_beside_equal_ones(run_apart):
    text = run_apart("voxels.py weighted --side 24 --rounds 1")
    ((plain, *_),) = numbers(text, "| equal |")
    ((partial, more, _, slower),) = numbers(text, "| partial at the surface |")
    assert more == pytest.approx(partial / plain, abs=0.01) and slower > 0
    mild, harsh = (numbers(text, f"| two solids, contrast {n} |")[0, 0] for n in (23, 1000))
    assert plain < mild < harsh and partial <= mild


def test_voxels_scales_a_foam_of_a_tenth_solid(run_apart):
    text = run_apart("voxels.py scaling --sides 64 --rounds 1")
    ((bricks, iterations, _, peak, foreseen, node),) = numbers(text, "| 64 |")
    assert bricks == pytest.approx(0.1 * 64**3, rel=0.01) and 1 < iterations < 30
    assert peak > 0 and node > 200 and 0.1 < foreseen < 1


def test_conduction_covers_small_cubes_and_a_scan(run):
    text = run("conduction.py small --foams 1 --cubes 1 --cells 3 --parent 4")
    ((_, _, error, _, covered, *_),) = numbers(text, "| closed |")
    assert error < 10 and covered == 100
    assert "covered 1 of 1" in run("conduction.py scans --first 1001 --count 1 --side 60")


def test_conduction_is_timed_beside_a_stand_in_for_taufactor(run_apart, stand_in):
    peer = stand_in("print([3.0, [0.1, 0.1, 0.1], 0.1])")
    text = run_apart("conduction.py taufactor --side 20 --python", peer)
    ((_, error, theirs, *_),) = numbers(text, "| open |")
    assert error <= 1e-4 and theirs == 3


def test_shape_gives_drawn_bodies_their_thickness_and_meets_a_peer(run, tmp_path, monkeypatch):
    rows = [line.split("|") for line in run("shape.py bodies --side 28 --count 1").splitlines()[1:]]
    assert len(rows) == 18 and max(abs(float(row[4])) for row in rows) < 1
    assert numbers(run("shape.py growth --side 24"), "| finer")[0, 0] == 48**3
    np.save("plates.npy", 255 * (np.indices((24, 24, 24))[0] % 8 < 3).view(np.uint8))
    monkeypatch.setattr("subprocess.check_output", lambda *_, **__: "[3, 5, 1]")
    assert numbers(run("shape.py peer plates.npy"), "| PoreSpy {}")[0, 3:5].tolist() == [1, 1]


def test_cad_times_the_drawing_beside_the_solve(run):
    drawing, solving = run("cad.py speed --triangles 8000 --side 24").splitlines()
    assert float(drawing.split()[0].replace(",", "")) == pytest.approx(8000, rel=0.5)
    assert "24³ voxels" in drawing and "times as long" in solving


def test_blocks(run):
    text = run(
        "blocks.py accuracy --kinds closed --cells 4 --blocks 2 -- bc=mixed executor.workers=1"
    )
    errors = numbers(text, "| closed |")[0]
    assert 0 < abs(errors[0]) < errors[8] < 10
    small = "geometry.blocks=24 geometry.threshold=65 bc=mixed report=false tracking=false"
    text = run(f"blocks.py growth --sides 40 --period 20 -- {small} executor.workers=1")
    assert "| 40 | 8 |" in text and "4096³ has 8,615,125, which take" in text


def test_maps(run):
    text = run("maps.py --foams 1 --cubes 1 --cells 4 --kinds open graded")
    for kind, found in ("open", 0), ("graded", 1):
        assert numbers(text, f"| {kind} |")[0, :5].tolist() == [4, 1, 1, found, 0]
