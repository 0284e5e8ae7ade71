"""The speed of conduction in voxels, and how often its intervals cover the truth.

    python benchmarks/conduction.py taufactor [--python PYTHON] [--side 200]
    python benchmarks/conduction.py scaling [--sides 128 256]
    python benchmarks/conduction.py small [--foams 6] [--cubes 6] [--cells 2.5 4 6]
    python benchmarks/conduction.py scans [--count 24]

Times are of one core, for a hot and a cold plate along three axes, with the set-up. PYTHON has
taufactor installed. Each solver's error is against its own solve to a tighter tolerance. The
intervals were calibrated on the seeds below 6 and from 1000 up, so the seeds here test them.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import scans
from scan_foams import DRAWN, Trial
from small import CONDITIONS, TASK
from small_foams import FRACTIONS, Parent

from foamexp.analyses.conductivity import Conductivity
from foamexp.arrays import Bools, Floats
from foamexp.core.analysis import Part, Record
from foamexp.core.model import Model, Solve
from foamexp.core.quantity import SPECIMEN_MEASURE
from foamexp.errors import FoamError
from foamexp.mechanics.conditions import Periodic, Platens
from foamexp.mechanics.material import Material
from foamexp.results.dataset import collect
from foamexp.results.statistics import with_statistics
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.sources.voxels import TRAITS
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.voronoi import voronoi_solid

UNIT, CELL = Material(conductivity=1), 25  # voxels
FOAMS = {"open": (0.1, False), "closed": (0.18, True)}
PEER = """
import json, sys, time
import numpy as np, taufactor

solid, seconds, found = np.load(sys.argv[1]), 0, []
for axis in 2, 1, 0:
    start = time.process_time()
    solver = taufactor.Solver(np.moveaxis(solid, axis, 0).astype(np.uint8), device="cpu")
    solver.solve(verbose=False)
    seconds += time.process_time() - start
    found.append(float(solver.D_eff[0]))
solver.converged = False
solver.solve(verbose=False, conv_crit=1e-3)
print(json.dumps([seconds, found, float(solver.D_eff[0])]))
"""


def drawn(kind: str, side: int) -> Bools:
    fraction, is_closed = FOAMS[kind]
    return voronoi_solid(side, max(side // CELL, 2), fraction, np.random.default_rng(0), is_closed)


def between_plates(solid: Bools, material: Material = UNIT, tolerance: float = 1e-4) -> Floats:
    model = VoxelModel(VoxelDomain.of(solid))
    return Multigrid(tolerance).conduct(model, material, Platens()).tensor.diagonal()


def _cost(solid: Bools, material: Material) -> tuple[float, float]:
    os.environ["NUMBA_NUM_THREADS"] = "1"
    between_plates(np.ones((40, 40, 40), bool))
    before, times = psutil.Process().memory_info().rss, []
    for _ in range(3):
        start = time.process_time()
        between_plates(solid, material)
        times.append(time.process_time() - start)
    return min(times), 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


def cost(solid: Bools, material: Material = UNIT) -> tuple[float, float]:
    """The seconds, and the bytes beyond those of the idle process."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_cost, solid, material).result()


def against_taufactor(options: argparse.Namespace) -> None:
    print("| foam | ours (s) | error | taufactor (s) | error | its k over ours | times as fast |")
    for kind in FOAMS:
        with TemporaryDirectory() as folder:
            np.save(file := Path(folder, "solid.npy"), solid := drawn(kind, options.side))
            one = os.environ | {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
            printed = subprocess.check_output([options.python, "-c", PEER, file], env=one)
        theirs, found, exact = json.loads(printed.splitlines()[-1])
        own, (ours, _) = between_plates(solid, tolerance=1e-8), cost(solid)
        print(
            f"| {kind} | {ours:.2f} | {np.abs(between_plates(solid) / own - 1).max():.0e} | "
            f"{theirs:.1f} | {abs(found[2] / exact - 1):.0e} | {exact / own[2]:.3f} | "
            f"{theirs / ours:.0f} |",
            flush=True,
        )


def scaling(options: argparse.Namespace) -> None:
    print("| foam | pores over solid | seconds | ratio | GB | ratio |")
    for kind in FOAMS:
        solids = [drawn(kind, side) for side in options.sides]
        for pores in 0, 0.1, 1e-4:
            material = Material(conductivity=1, pore_conductivity=pores)
            seconds, peaks = np.transpose([cost(solid, material) for solid in solids])
            cells = (
                f"{own[0]:.2f} and {own[1]:.2f} | {own[1] / own[0]:.1f}"
                for own in (seconds, peaks / 1e9)
            )
            print(f"| {kind} | {pores:g} | {' | '.join(cells)} |", flush=True)


def estimates(model: Model, studies: list[list[str]]) -> Floats:
    """The best estimate along the axes, with its ends, for each choice of `bc` (study, 3, 3)."""
    solve = Solve(Multigrid(1e-3), UNIT)  # type: ignore[arg-type]
    measures, records, found = model.measures() | {SPECIMEN_MEASURE[3]: np.nan}, {}, []
    for bc in "kubc", "mixed":
        values = dict(Conductivity().run(model, CONDITIONS[bc], solve))
        records[bc] = Record(TASK, Part("conductivity", bc), values, measures)
    for chosen in studies:
        roles = {bc: CONDITIONS[bc].role for bc in chosen}
        results = with_statistics(
            collect([*map(records.__getitem__, chosen)], [TASK], roles, TRAITS), 0.05
        )
        found.append([results[f"conductivity_axes_best{end}"] for end in ("", "_low", "_high")])
    return np.array(found)


def small(options: argparse.Namespace) -> None:
    """Cubes cut from periods, whose conductivity is the truth."""
    print(
        "| foam | cells | mean error | rms error | high end over best | covered "
        "| by kubc alone | by mixed alone |"
    )
    for kind in FRACTIONS:
        found: dict[float, list[Floats]] = {cells: [] for cells in options.cells}
        for seed in range(options.first, options.first + options.foams):
            foam = Parent.of(kind, seed, options.parent)
            true = Multigrid().conduct(foam.whole(), UNIT, Periodic()).tensor.diagonal()
            for cells, own in found.items():
                studies = [["kubc", "mixed"], ["kubc"], ["mixed"]]
                own += [
                    estimates(cube, studies) / true for cube in foam.cubes(cells, options.cubes)
                ]
        for cells, own in found.items():
            best, low, high = np.moveaxis(np.array(own), (2, 1), (0, 1))
            covered = (f"{share:.0%}" for share in ((low <= 1) & (high >= 1)).mean(axis=(1, 2)))
            errors, arms = best[0] - 1, np.nanmedian(high[0] / best[0])
            row = f"{errors.mean():+.1%} | {np.sqrt(np.mean(errors**2)):.1%} | {arms:.2f}"
            print(f"| {kind} | {cells:g} | {row} | {' | '.join(covered)} |", flush=True)


def of_scans(options: argparse.Namespace) -> None:
    """Simulated scans, against their true solids."""
    print("| seed | kind | walls | error | half-width |")
    keys = "analysis=conductivity", "bc=platens", "material.conductivity=1", "geometry.walls=light"
    rows = []
    for seed in range(options.first, options.first + options.count):
        solid = (trial := Trial.of(seed)).solid(options.side)
        with suppress(FoamError):
            results, true = scans.solved(trial.scan(solid), *keys), between_plates(solid).mean()
            found, width = (
                results[f"conductivity_axes{end}"].mean().item()
                for end in ("", "_scan_uncertainty")
            )
            rows.append((found / true - 1, width / true))
            row = f"{trial.kind} | {trial.walls:.1f} | {rows[-1][0]:+.1%} | {rows[-1][1]:.1%}"
            print(f"| {seed} | {row} |", flush=True)
    errors, widths = np.transpose(rows)
    print(
        f"median error {np.median(np.abs(errors)):.1%}, rms {np.sqrt(np.mean(errors**2)):.1%}, "
        f"covered {np.count_nonzero(np.abs(errors) <= widths)} of {len(rows)}, with a median "
        f"half-width of {np.median(widths):.1%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    kinds = parser.add_subparsers(required=True)
    jobs = {"taufactor": against_taufactor, "scaling": scaling, "small": small, "scans": of_scans}
    own = {name: kinds.add_parser(name) for name in jobs}
    for name, job in jobs.items():
        own[name].set_defaults(job=job)
    own["taufactor"].add_argument("--python", default=sys.executable)
    own["taufactor"].add_argument("--side", type=int, default=200)
    own["scaling"].add_argument("--sides", type=int, nargs=2, default=[128, 256])
    own["small"].add_argument("--foams", type=int, default=6, help="of each kind")
    own["small"].add_argument("--cubes", type=int, default=6, choices=range(1, 9))
    own["small"].add_argument("--cells", type=float, nargs="+", default=[2.5, 4, 6])
    own["small"].add_argument("--first", type=int, default=6, help="seed")
    own["small"].add_argument("--parent", type=int, default=14, help="cells a side of the period")
    own["scans"].add_argument("--count", type=int, default=24)
    own["scans"].add_argument("--first", type=int, default=60, help="seed")
    own["scans"].add_argument("--side", type=int, default=DRAWN)
    options = parser.parse_args()
    options.job(options)


if __name__ == "__main__":
    main()
