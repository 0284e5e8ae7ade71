"""How near the moduli of a grey scan come to those of its true solid, and at what cost.

    python benchmarks/scans.py drawn [--count 60] [--form weighed] [--against OLDER]
    python benchmarks/scans.py averaged scan.tif [key=value ...]
    python benchmarks/scans.py syntactic
    python benchmarks/scans.py speed --against OLDER

OLDER is another release: a revision, or a folder. The restoration was calibrated on the seeds
below 60 and from 1000 up, so those in between test it.
"""

import argparse
import os
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from joblib import Parallel, delayed
from scan_foams import DRAWN, Trial, syntactic
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.measure import block_reduce
from studies import checkout

import foamexp
from foamexp.arrays import Floats
from foamexp.errors import FoamError
from foamexp.io.volumes.reading import open_volume
from foamexp.io.volumes.volume import Layout
from foamexp.voxels.voronoi import voronoi_solid

SCAN = "geometry=voxels", "geometry.path=scan.npy", "geometry.crop=[0,0,0,0,0,0]"
QUICK = "tracking=false", "report=false", "executor.workers=1", "solver.tolerance=2e-3"
CORE = "bc=core", "geometry.walls=light"  # or a solid of one half, or a faint one, is asked about
ROOT = Path(__file__).resolve().parents[1]


def solved(volume: np.ndarray, *keys: str) -> xr.Dataset:
    log = StringIO()
    with TemporaryDirectory() as folder, chdir(folder), redirect_stdout(log), redirect_stderr(log):
        np.save("scan.npy", volume)
        return foamexp.run([*SCAN, *QUICK, *keys]).squeeze().load()


def commanded(code: Path, volume: np.ndarray, *keys: str) -> tuple[float, float, float]:
    """The core's E, the seconds and the peak bytes of a command. E is NaN if it is refused."""
    with TemporaryDirectory() as folder:
        np.save(Path(folder, "scan.npy"), volume)
        start, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(code)}
        command, quiet = [sys.executable, "-m", "foamexp", *keys], subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds, young = time.perf_counter() - start, np.nan
        for path in Path(folder).rglob("results.nc"):
            young = xr.load_dataset(path)["E"].sel(bc="core").item()
        return young, seconds, 1024.0 * usage.ru_maxrss


def young_of(solid: np.ndarray) -> float:
    with suppress(FoamError):
        return foamexp.moduli(foamexp.voxel_stiffness(solid, "core")).E
    return np.nan


def trial(seed: int, side: int, form: str, older: Path | None) -> Floats:
    """The errors in E of ours, of Otsu's threshold and of the release, and our half-width."""
    drawn = Trial.of(seed)
    solid = drawn.solid(side)
    scan, true, ours, width = drawn.scan(solid), young_of(solid), np.nan, np.nan
    if form == "mask":
        scan = solid[1 :: drawn.ratio, 1 :: drawn.ratio, 1 :: drawn.ratio]
    with suppress(FoamError):
        weighed = [f"geometry.fraction={solid.mean():.5f}"] if form == "weighed" else []
        results = solved(scan, *CORE, *weighed)
        ours, width = results["E"].item(), results["E_scan_uncertainty"].item()
    otsu = young_of(scan > threshold_otsu(scan)) if form == "grey" else np.nan
    release = commanded(older, scan, *SCAN, *QUICK, *CORE)[0] if older else np.nan
    row = np.array([*(np.array([ours, otsu, release]) / true - 1), width / ours])
    print(
        f"| {seed} | {drawn.kind} | {drawn.walls:.1f} | {drawn.blur:.2f} | {drawn.noise:.0%} | "
        f"{drawn.flaw}{', projected' * drawn.is_projected} | "
        f"{row[0]:+.1%} ± {row[3]:.1%} | {row[1]:+.0%} | {row[2]:+.0%} |",
        flush=True,
    )
    return row


def drawn_foams(options: argparse.Namespace) -> None:
    print("| seed | kind | walls | blur | noise | flaw | ours | Otsu | release |", flush=True)
    seeds, rest = options.first + np.arange(options.count), (options.form, options.against)
    jobs = (delayed(trial)(int(seed), options.side, *rest) for seed in seeds)
    *all_errors, widths = np.transpose(Parallel(-1)(jobs))
    print("| | answers | rms error | median error | largest error |")
    for name, errors in zip(("ours", "Otsu", "release"), all_errors, strict=True):
        if len(sizes := np.abs(errors[np.isfinite(errors)])):
            rms, median = np.sqrt(np.mean(sizes**2)), np.median(sizes)
            print(f"| {name} | {len(sizes)} | {rms:.1%} | {median:.1%} | {sizes.max():.0%} |")
    covered = np.count_nonzero(np.abs(all_errors[0]) <= widths * (1 + all_errors[0]))
    answers, median = np.isfinite(widths).sum(), np.nanmedian(widths)
    print(f"covered {covered} of {answers}, with a median half-width of {median:.1%}")


def averaged(options: argparse.Namespace) -> None:
    with open_volume(options.path, Layout()) as volume:
        grey = np.vstack(list(volume.slabs(0, volume.shape[0])))
    grey = grey[tuple(slice(n // 6 * 6) for n in grey.shape)]
    print("| voxels merged | solid | E along x, y and z (MPa) | half-width | change of the mean |")
    first = 0.0
    for size in 1, 2, 3:
        scan = block_reduce(grey, size, np.mean).astype(np.float32)
        results = solved(scan, "bc=platens", *options.keys)
        youngs, widths = results["E_axes"].values, results["E_axes_scan_uncertainty"].values
        first = first or youngs.mean()
        print(
            f"| {size} | {results['solid_fraction'].item():.1%} | "
            f"{', '.join(f'{each / 1e6:.0f}' for each in youngs)} | "
            f"{widths.mean() / youngs.mean():.1%} | {youngs.mean() / first - 1:+.1%} |",
            flush=True,
        )


def two_solids(options: argparse.Namespace) -> None:
    keys = "bc=kubc", "material.young=[3e9,70e9]", "material.poisson=[0.35,0.22]"
    print("| shells | blur | noise | shells' grey | error of E | half-width |")
    for shell, blur, noise, bright in (3, 0.6, 0.05, 2), (2, 0.8, 0.1, 2.5), (1.5, 0.6, 0.1, 1.7):
        rng = np.random.default_rng(options.first)
        labels = syntactic(options.side, 10, shell, rng)
        grey = ndimage.gaussian_filter(np.array([0, 1, bright], float)[labels], blur)
        grey += noise * rng.standard_normal(grey.shape)
        true, found = solved(labels, *keys)["E"].item(), solved(grey.astype(np.float32), *keys)
        young, width = found["E"].item(), found["E_scan_uncertainty"].item()
        row = f"{shell} | {blur} | {noise:.0%} | {bright} | {young / true - 1:+.1%}"
        print(f"| {row} | {width / young:.1%} |", flush=True)


def speed(options: argparse.Namespace) -> None:
    """Default studies, after a small one that compiles what they need."""
    print("| walls | seconds | of the release | ratio | peak GB | of the release |")
    for name, cell, fraction, closed in ("thin", 20, 0.18, True), ("thick", 45, 0.25, False):
        rng, side = np.random.default_rng(0), options.side
        solid = voronoi_solid(2 * side, max(round(side / cell), 2), fraction, rng, closed)
        grey = block_reduce(ndimage.gaussian_filter(solid.astype(np.float32), 1.6), 2, np.mean)
        scan = (20000 + 9000 * (grey + 0.05 * rng.standard_normal(grey.shape))).astype(np.uint16)
        costs = []
        for code in ROOT, options.against:
            if name == "thin":
                commanded(code, scan[:24, :24, :24], *SCAN, *options.keys)
            young, *cost = commanded(code, scan, *SCAN[:2], *options.keys)
            if not young > 0:
                raise SystemExit(f"{code} gave no result")
            costs.append(cost)
        (ours, peak), (theirs, their_peak) = costs
        row = f"{ours:.0f} | {theirs:.0f} | {ours / theirs:.2f} | {peak / 1e9:.1f}"
        print(f"| {name} | {row} | {their_peak / 1e9:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    kinds = parser.add_subparsers(required=True)
    jobs = {"drawn": drawn_foams, "averaged": averaged, "syntactic": two_solids, "speed": speed}
    own = {name: kinds.add_parser(name) for name in jobs}
    for name, job in jobs.items():
        own[name].set_defaults(job=job)
    own["drawn"].add_argument("--count", type=int, default=60)
    own["drawn"].add_argument("--form", choices=["grey", "weighed", "mask"], default="grey")
    own["averaged"].add_argument("path", type=os.path.abspath)
    for name, side in ("drawn", DRAWN), ("syntactic", 72), ("speed", 200):
        own[name].add_argument("--side", type=int, default=side)
    for name in "drawn", "syntactic":
        own[name].add_argument("--first", type=int, default=60 * (name == "drawn"), help="seed")
    for name in "drawn", "speed":
        own[name].add_argument("--against", required=name == "speed")
    for name in "averaged", "speed":
        own[name].add_argument("keys", nargs="*")
    options = parser.parse_args()
    with TemporaryDirectory() as empty:
        if vars(options).get("against"):
            options.against = checkout(options.against, Path(empty))
        options.job(options)


if __name__ == "__main__":
    main()
