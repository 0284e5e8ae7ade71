"""How right analysis=shape is, how often its intervals hold, and what it costs.

    python benchmarks/shape.py bodies
    python benchmarks/shape.py chance
    python benchmarks/shape.py scans [--first 0] [--count 12] [--form mask]
    python benchmarks/shape.py growth [--side 128]
    python benchmarks/shape.py peer scan.tif --python PYTHON

PYTHON is an interpreter that has PoreSpy. Times are those of the process, on one thread.
"""

import argparse
import json
import os
import subprocess
import time
import tracemalloc
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scan_foams import Trial
from scipy.spatial.transform import Rotation
from skimage.filters import threshold_otsu
from threadpoolctl import threadpool_limits

import foamexp
from foamexp.arrays import Bools
from foamexp.io.volumes.reading import open_volume
from foamexp.io.volumes.volume import Layout
from foamexp.results.cases import cases
from foamexp.results.shape import ANISOTROPY, NAMES, RANGE, Shape
from foamexp.voxels.shape.body import Body
from foamexp.voxels.voronoi import voronoi_solid

MEASURES = [name for name in NAMES if name != "fabric"]
SCAN = "geometry=voxels", "geometry.path=scan.npy", "geometry.crop=[0,0,0,0,0,0]"
QUICK = "analysis=shape", "geometry.walls=light", "tracking=false", "report=false"
# By default it rounds radii down to whole voxels. Its method "legacy" takes 25 fractional ones.
PEER = """
import json, sys, time
import numpy as np, porespy
porespy.settings.ncores, porespy.settings.tqdm["disable"] = 1, True
solid, keys = np.load(sys.argv[1]), json.loads(sys.argv[2])
porespy.filters.local_thickness(solid[:24, :24, :24].copy(), **keys)
found, start = [], time.process_time()
for phase in solid, ~solid:
    found.append(2 * porespy.filters.local_thickness(phase, **keys)[phase].mean())
print(json.dumps([*found, time.process_time() - start]))
"""


def body_of(solid: Bools, wraps: bool = False) -> Body:
    return Body(255 * np.ascontiguousarray(solid).view(np.uint8), np.ones(3), wraps)


def bodies(options: argparse.Namespace) -> None:
    """A plate along the grid holds a whole number of voxels, and any other lies at random."""
    rng, side = np.random.default_rng(options.first), options.side or 56
    places = np.moveaxis(np.indices((side,) * 3), 0, -1) - (side - 1) / 2
    print("| body | diameter | least error | mean | greatest |")
    for (kind, across), diameter in product(
        {"plate": 1, "rod": 2, "sphere": 3}.items(), (2, 3, 4, 6, 9, 14)
    ):
        errors = []
        for turn in Rotation.random(options.count, rng).as_matrix():
            offsets = (places - rng.uniform(-0.5, 0.5, 3)) @ turn[:, :across]
            solid = np.linalg.norm(offsets, axis=-1) < diameter / 2
            errors.append(body_of(solid).thickness()["thickness"] - diameter)
        ends = (f"{of(errors):+.2f}" for of in (np.min, np.mean, np.max))
        print(f"| {kind} | {diameter} | {' | '.join(ends)} |", flush=True)


def chance(options: argparse.Namespace) -> None:
    """Cubes of four cells a side, against the periodic foam of twelve that they are cut from."""
    rng, side, rows = np.random.default_rng(options.first), options.side or 56, []
    for closed in False, True:
        solid = voronoi_solid(3 * side, 12, 0.25 if closed else 0.12, rng, closed)
        true = body_of(solid, wraps=True).measures()
        cell = 3 * side / 12 * np.cbrt(6 / np.pi)
        print(f"cells of {true['cell_size']:.2f} voxels, where the mean one has {cell:.2f}")
        for low in rng.permutation(side * np.argwhere(np.ones((3, 3, 3))))[: options.count]:
            own = body_of(solid[tuple(map(slice, low, low + side))]).measures()
            own[f"{ANISOTROPY}_chance"] = RANGE * own["fabric_chance"]
            widths = [np.hypot(own[f"{n}_chance"], own.get(f"{n}_grid", 0)) for n in MEASURES]
            rows.append([[own[n] for n in MEASURES], [true[n] for n in MEASURES], widths])
    values, truths, widths = np.moveaxis(np.array(rows, float), 1, 0)
    _coverage(values, truths, values - widths, values + widths)


def scans(options: argparse.Namespace) -> None:
    """Against the same box of the drawn solid, so the intervals are taken without chance."""
    rows = []
    for seed in range(options.first, options.first + options.count):
        trial = Trial.of(seed)
        solid, step = trial.solid(options.side or 144), trial.ratio
        true = body_of(solid).measures()
        scan = solid[1::step, 1::step, 1::step] if options.form == "mask" else trial.scan(solid)
        log = StringIO()
        with TemporaryDirectory() as at, chdir(at), redirect_stdout(log), redirect_stderr(log):
            np.save("scan.npy", scan)
            results = foamexp.run([*SCAN, *QUICK, f"geometry.pixel_size={step}"]).load()
        results = results.drop_vars([n for n in results.data_vars if str(n).endswith("_chance")])
        shape = Shape.of(cases(results, NAMES)[0])
        values, lows, highs = np.transpose([shape.interval(name)[:3] for name in MEASURES])
        rows.append([values, [true[name] for name in MEASURES], lows, highs])
        cells = (
            f"{v:.3g} ({a:.3g} to {b:.3g}) for {t:.3g}" for v, t, a, b in np.transpose(rows[-1])
        )
        print(f"| {seed} | {trial.kind} | {trial.walls:.1f} | {' | '.join(cells)} |", flush=True)
    _coverage(*np.moveaxis(np.array(rows, float), 1, 0))


def _coverage(values: np.ndarray, truths: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> None:
    print("| measure | covered | of | median error | largest | median half-width |")
    lows, highs = np.fmin(lows, values), np.fmax(highs, values)
    for name, value, true, low, high in zip(
        MEASURES, values.T, truths.T, lows.T, highs.T, strict=True
    ):
        scale = 1 if name == "closed_share" else np.where(true > 0, true, np.nan)
        is_known, errors = np.isfinite(value + true), (value - true) / scale
        covered = np.count_nonzero((low - 1e-9 <= true) & (true <= high + 1e-9))
        figures = (
            np.nanmedian(errors),
            np.nanmax(abs(errors)),
            np.nanmedian((high - low) / scale) / 2,
        )
        print(
            f"| {name} | {covered} | {is_known.sum()} | "
            + " | ".join(f"{f:.1%}" for f in figures)
            + " |"
        )


def growth(options: argparse.Namespace) -> None:
    """Eight times the voxels, as more cells and as finer ones."""
    side, rng = options.side or 128, np.random.default_rng(0)
    fine = voronoi_solid(2 * side, 5, 0.15, rng, closed=False)
    first = fine[::2, ::2, ::2]
    body_of(first[:24, :24, :24]).measures()
    costs = []
    print("| volume | voxels | seconds | peak MB | times as long | times as much |")
    for name, solid in ("first", first), ("more cells", np.tile(first, (2, 2, 2))), ("finer", fine):
        start = time.process_time()
        body_of(solid).measures()
        seconds = time.process_time() - start
        tracemalloc.start()
        body_of(solid).measures()
        costs.append(np.array([seconds, tracemalloc.get_traced_memory()[1] / 1e6]))
        tracemalloc.stop()
        cells = (f"{each:.2f}" for each in (*costs[-1], *costs[-1] / costs[0]))
        print(f"| {name} | {solid.size} | {' | '.join(cells)} |", flush=True)


def peer(options: argparse.Namespace) -> None:
    """Both get the same solid, by Otsu's threshold."""
    with open_volume(options.path, Layout()) as volume:
        grey = np.concatenate(list(volume.slabs(0, volume.shape[0])))
    solid = grey > threshold_otsu(grey)
    body_of(solid[:24, :24, :24]).thickness()
    body, start = body_of(solid), time.process_time()
    walls, pores = body.thickness(), body.diameters("pore_size", body.pore_balls())
    rows = {"foamexp": [walls["thickness"], pores["pore_size"], time.process_time() - start]}
    with TemporaryDirectory() as folder:
        np.save(path := Path(folder, "solid.npy"), solid)
        single = os.environ | {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        for keys in options.keys:
            command = [options.python, "-c", PEER, str(path), keys]
            rows[f"PoreSpy {keys}"] = json.loads(subprocess.check_output(command, env=single))
    print("| | thickness | pore size | seconds | ours over each of these |")
    for name, row in rows.items():
        cells = (f"{each:.3f}" for each in (*row, *np.divide(rows["foamexp"], row)))
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> None:
    modes = {each.__name__: each for each in (bodies, chance, scans, growth, peer)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=modes)
    parser.add_argument("path", nargs="?")
    parser.add_argument("--side", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--form", choices=("grey", "mask"), default="grey")
    parser.add_argument("--python", default="python")
    parser.add_argument("--keys", nargs="+", default=["{}", '{"method": "legacy"}'])
    options = parser.parse_args()
    with threadpool_limits(1):
        modes[options.mode](options)


if __name__ == "__main__":
    main()
