"""Volumes in blocks: their error against a whole solve, and their time and memory as they grow.

    python benchmarks/blocks.py accuracy [--kinds open closed graded layered bone] [--cells 12]
    python benchmarks/blocks.py growth [--sides 512 1024] [SETTING ...]

The first solves drawn foams whole and in 27 blocks.

The second writes the scan of an open foam to a Zarr store, and runs the default study on it. Its
memory is the peak of all its processes together. It ends with an estimate for a cluster.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray as xr
import zarr
from scipy import ndimage
from small_foams import VOXELS, Parent

import foamexp
from foamexp.arrays import Bools
from foamexp.voxels.voronoi import voronoi_depth, voronoi_solid

KINDS = "open", "closed", "graded", "layered", "bone"
BEST = "K", "G", "E_axes", "conductivity_axes"
OF_SHAPE = "thickness", "pore_size", "cell_size", "surface_density", "connectivity_density"
# The scan repeats a period with so many voxels and cells a side, under noise that does not repeat.
PERIOD, CELLS, FRACTION, BLUR, NOISE, CHUNK = 256, 4, 0.09, 1.5, 0.04, 128
HUGE, CORES, LINK = 4096, 256, 1.25e9  # voxels a side; and the bytes a second of 10 Gbit/s


def drawn(kind: str, cells: int, seed: int) -> Bools:
    """A graded foam's density doubles along z, and a layer has 6 % of solid among 16 %."""
    if kind in ("open", "closed", "bone"):
        return Parent.of(kind, seed, cells).solid
    depth = voronoi_depth(side := cells * VOXELS, cells, np.random.default_rng(seed), False)
    z = (np.arange(side) + 0.5) / side
    fractions = 0.1 + 0.1 * z if kind == "graded" else np.where(abs(z - 0.4) < 0.05, 0.06, 0.16)
    return depth <= np.quantile(depth, fractions)[:, None, None]


def accuracy(options: argparse.Namespace) -> None:
    print("| foam | K | G | E along x, y, z | conductivity | the blocks' part of E | shape |")
    keys = {"analysis": ["elasticity", "conductivity", "shape"], "geometry.crop": [0] * 6}
    for kind, seed in product(options.kinds, options.seeds):
        solid = drawn(kind, options.cells, seed)
        whole, blocks = (
            foamexp.analyze(solid, keys, *options.settings, {"geometry.blocks": side}, quiet=True)
            for side in (None, -(-len(solid) // options.blocks))
        )
        best = (np.ravel(blocks[f"{name}_best"] / whole[f"{name}_best"] - 1) for name in BEST)
        cells = [", ".join(f"{100 * each:+.1f}" for each in own) for own in best]
        cells.append(
            f"{100 * blocks['scan_shares'].sel(bc='mixed', scan_cause='blocks').item():.1f}"
        )
        shapes = OF_SHAPE[: 4 + (kind != "closed")]  # closed cells have next to no loops
        errors = {name: (blocks[name] / whole[name]).item() - 1 for name in shapes}
        worst = max(errors, key=lambda name: abs(errors[name]))
        width = (blocks[f"{worst}_blocks"] / blocks[worst]).item()
        cells.append(f"{100 * errors[worst]:+.1f} ({100 * width:.1f}) in `{worst}`")
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)


class Cost(NamedTuple):
    """`busy` are the seconds of all cores, and `first` those that pass before the first block."""

    seconds: float
    first: float
    busy: float
    gigabytes: float
    blocks: int
    side: float
    margin: int
    young: str


def write_scan(path: Path, side: int, period: int) -> None:
    rng = np.random.default_rng(0)
    solid = voronoi_solid(period, max(CELLS * period // PERIOD, 2), FRACTION, rng, False)
    seen = ndimage.gaussian_filter(solid.astype(np.float32), BLUR, mode="wrap")
    scan = zarr.create_array(path, shape=(side,) * 3, chunks=(CHUNK,) * 3, dtype=np.uint8)
    for low in product(range(0, side, CHUNK), repeat=3):
        indices = [np.arange(start, min(start + CHUNK, side)) for start in low]
        part = seen[np.ix_(*(each % period for each in indices))]
        part += NOISE * rng.standard_normal(part.shape, np.float32)
        scan[*(slice(start, start + CHUNK) for start in low)] = (
            (40 + 160 * part).round().clip(0, 255)
        )


def cost(folder: Path, settings: list[str]) -> Cost:
    command = [sys.executable, "-m", "foamexp", "geometry=voxels", "geometry.path=scan.zarr"]
    command += ["hydra.run.dir=out", *settings]
    log, began, first, peak = folder / "log", time.perf_counter(), 0.0, 0
    busy: dict[int, float] = {}
    with log.open("w") as file:
        study = psutil.Popen(command, cwd=folder, stdout=file, stderr=subprocess.STDOUT)
        while study.poll() is None:
            with suppress(psutil.Error):
                processes = [study, *study.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in processes))
                busy |= {each.pid: sum(each.cpu_times()[:2]) for each in processes}
            if not first and "solving it in" in log.read_text():
                first = time.perf_counter() - began
            time.sleep(0.05)
    seconds = time.perf_counter() - began
    said = re.search(r"in ([\d,]+) blocks? of (\d+) .* margins of (\d+)", log.read_text())
    if study.returncode or not said:
        raise SystemExit(f"the study failed, or took no blocks:\n{log.read_text()}")
    results = xr.load_dataset(folder / "out" / "results.nc")
    young = "{:.1f} ({:.1f} to {:.1f})".format(
        *(results[f"E_{end}"].item() / 1e6 for end in ("best", "best_low", "best_high"))
    )
    blocks, side, margin = (int(each.replace(",", "")) for each in said.groups())
    return Cost(seconds, first, sum(busy.values()), peak / 1e9, blocks, side, margin, young)


def growth(options: argparse.Namespace) -> None:
    print("| side | blocks | time (s) | of it before the first block | memory (GB) | E (MPa) |")
    costs: list[Cost] = []
    for side in reversed(options.sides):  # the smaller take the blocks that the largest chose
        with tempfile.TemporaryDirectory() as folder:
            write_scan(Path(folder, "scan.zarr"), side, options.period)
            given = [f"geometry.blocks={costs[0].side + 1}"] if costs else []
            costs.append(own := cost(Path(folder), [*options.settings, *given]))
        print(
            f"| {side} | {own.blocks} | {own.seconds:.0f} | {own.first:.0f} | {own.gigabytes:.2f} "
            f"| {own.young} |",
            flush=True,
        )
    largest, side = costs[0], options.sides[-1]
    print(f"{largest.seconds / costs[-1].seconds:.1f} times the time")
    across = round(largest.blocks ** (1 / 3))
    rate = (largest.busy - largest.first) / (side + 2 * largest.margin * (across - 1)) ** 3
    count, read = int(np.ceil(HUGE / largest.side)) ** 3, (largest.side + 2 * largest.margin) ** 3
    print(
        f"A block with its margins takes {rate * read:.0f} s of a core, and {read / 1e6:.0f} MB. "
        f"{HUGE}³ has {count:,}, which take {np.ceil(count / CORES) * rate * read / 60:.0f} min on "
        f"{CORES} cores. They need {CORES / rate / 1e6:.0f} MB/s, or {CORES / rate / LINK:.0%} of "
        f"10 Gbit/s. At most {largest.first * (HUGE / side) ** 3 / 60:.0f} min go before them."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    commands = parser.add_subparsers(required=True)
    for action in accuracy, growth:
        (command := commands.add_parser(action.__name__)).set_defaults(action=action)
        command.add_argument("settings", nargs="*")
    command.add_argument("--sides", type=int, nargs="+", default=[512, 1024])
    command.add_argument("--period", type=int, default=PERIOD)
    command = commands.choices["accuracy"]
    command.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    command.add_argument("--seeds", type=int, nargs="+", default=[0])
    command.add_argument("--cells", type=int, default=12, help="along the specimen")
    command.add_argument("--blocks", type=int, default=3, help="along the specimen")
    options = parser.parse_args()
    options.action(options)


if __name__ == "__main__":
    main()
