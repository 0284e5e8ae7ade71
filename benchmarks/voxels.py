"""Speed, memory and agreement of the voxel solver, for six load cases with the set-up included.

    python benchmarks/voxels.py fans [--program FANS]   # periodic, against FANS
    python benchmarks/voxels.py pyamg bone.tif          # KUBC, against smoothed aggregation
    python benchmarks/voxels.py cores                   # two cores against one, and the kernel
    python benchmarks/voxels.py scaling [--sides 128 256 512]
    python benchmarks/voxels.py weighted [--bc periodic]  # bricks that differ, against equal ones

With --avx2 before the command, our code and the libraries are held to those instructions. FANS and
its FFTW use none that are newer, as conda-forge builds them.

The compiled code is loaded before the clock starts, and a case whose memory is measured has a
process of its own. An error is the largest in any direction, against our solve at a tolerance of
1e-8.
"""

import argparse
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import psutil
import voxel_peers
from instructions import held_to_avx2, instructions
from scipy import ndimage
from scipy.linalg import eigvalsh
from threadpoolctl import threadpool_limits

from foamexp.api import IN_SPACE
from foamexp.arrays import Bools, Floats
from foamexp.io.volumes.reading import open_volume
from foamexp.mechanics.conditions import Condition, Kubc, Periodic
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid.fine_operator import Job
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.solvers.multigrid.system import System
from foamexp.voxels.domain import VoxelDomain, node_count
from foamexp.voxels.model import TOLERANCE, VoxelModel, VoxelSize
from foamexp.voxels.voronoi import voronoi_solid

UNIT = Material(young=1.0)
SIDE = 128  # voxels of the closed foam
PATIENCE = 20  # seconds after which a case is not run again
# A brick's flops for each case: 72 sums to its modes, 66 between them, and 84 back to its nodes.
FLOPS, DENSE_FLOPS = 222, 2 * 24 * 24
# The bytes that the two passes of an iteration read and write: x, r and p, and the mesh.
NODE_TRAFFIC, BRICK_TRAFFIC = 2 * 72 + 3 * 72 + 3 * 54 + 2 * 8, 2 * 32
TOLERANCES = 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7, 1e-8


class Result(NamedTuple):
    stiffness: Floats
    seconds: float
    gigabytes: float
    node_bytes: float  # by which the peak exceeds the memory in use before the solve
    iterations: int


def drawn(side: int, cells: int, fraction: float, closed: bool) -> Bools:
    return voronoi_solid(side, cells, fraction, np.random.default_rng(0), closed)


def scaled(chosen: int, side: int, cells: int, fraction: float, closed: bool) -> Bools:
    """As `drawn` if the `chosen` side is the usual one, and else with more or fewer cells."""
    return drawn(side * chosen // SIDE, max(round(cells * chosen / SIDE), 2), fraction, closed)


def solved(solid: Bools, condition: Condition, tolerance: float) -> tuple[Floats, int]:
    """The stiffness, and the iterations that it took."""
    model = VoxelModel(VoxelDomain.of(solid, is_periodic=condition.periodic))
    response = Multigrid(tolerance)(model, UNIT, condition)
    if response.stiffness is None:
        raise SystemExit("the solid does not bear every load")
    return response.stiffness, response.iterations


def _measure(solid: Bools, condition: Condition, tolerance: float, threads: int) -> Result:
    os.environ["NUMBA_NUM_THREADS"] = str(threads)
    solved(drawn(32, 2, 0.4, True), Periodic(), 1e-4)
    times: list[float] = []
    before = psutil.Process().memory_info().rss
    began = time.perf_counter()
    while len(times) < 5 and time.perf_counter() - began < PATIENCE:
        start = time.perf_counter()
        stiffness, iterations = solved(solid, condition, tolerance)
        times.append(time.perf_counter() - start)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Result(
        stiffness, min(times), peak / 1e9, (peak - before) / node_count(solid), iterations
    )


def ours(
    solid: Bools, condition: Condition, tolerance: float = TOLERANCE, threads: int = 1
) -> Result:
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_measure, solid, condition, tolerance, threads).result()


def compare(name: str, solid: Bools, condition: Condition, theirs: Floats, seconds: float) -> None:
    """Our tolerance is lowered until our error is no larger than the peer's."""
    exact, _ = solved(solid, condition, 1e-8)

    def error(stiffness: Floats) -> float:
        return float(np.abs(eigvalsh(stiffness, exact) - 1).max())

    for tolerance in TOLERANCES:
        if error(solved(solid, condition, tolerance)[0]) <= error(theirs):
            break
    own = ours(solid, condition, tolerance)
    print(
        f"{name}: peer {seconds:.1f} s with an error of {error(theirs):.1e}; ours "
        f"{own.seconds:.2f} s with {error(own.stiffness):.1e} (tolerance {tolerance:g}, "
        f"{own.iterations} iterations); {seconds / own.seconds:.0f} times faster; "
        f"{own.node_bytes:.0f} bytes a node",
        flush=True,
    )


def against_fans(options: argparse.Namespace) -> None:
    foams = {
        f"closed, {options.side}³": scaled(options.side, 128, 5, 0.15, True),
        f"open, {options.side // 2}³": scaled(options.side, 64, 3, 0.1, False),
    }
    for name, solid in foams.items():
        solid = VoxelDomain.of(solid, is_periodic=True).solid
        peer = voxel_peers.fans(solid, UNIT.poisson, options.program, options.tolerance)
        compare(f"{name}, {100 * solid.mean():.0f} % solid", solid, Periodic(), *peer)


def against_pyamg(options: argparse.Namespace) -> None:
    with open_volume(options.path) as volume:
        solid = VoxelDomain.of(np.concatenate(list(volume.slabs())) > 0).solid
    with threadpool_limits(1):
        peer = voxel_peers.smoothed_aggregation(solid, UNIT.poisson, options.tolerance)
    compare(f"{solid.sum():,} bricks", solid, Kubc(), *peer)


def cores(options: argparse.Namespace) -> None:
    side, rounds = options.side, range(options.rounds)
    closed = scaled(side, 128, 5, 0.15, True)
    for name, solid, condition in (
        (f"closed, {side}³, periodic", closed, Periodic()),
        (f"open, {side}³, KUBC", scaled(side, 128, 4, 0.1, False), Kubc()),
    ):
        # By turns, so that a busy spell of the machine falls on both.
        times = [
            [
                *(ours(solid, condition, threads=n).seconds for n in (1, 2)),
                _paired(solid, condition),
            ]
            for _ in rounds
        ]
        (one, two, _), ratios = np.median(times, axis=0), [a / b for a, b, _ in times]
        print(
            f"{name}: {one:.2f} s on one core, {two:.2f} s on two: {np.median(ratios):.2f} times "
            f"as a median ({', '.join(f'{ratio:.2f}' for ratio in ratios)}). Two separate solves "
            f"gain {np.median([2 * a / c for a, _, c in times]):.2f} times"
        )
    _kernel(VoxelDomain.of(closed, is_periodic=True))


def _paired(solid: Bools, condition: Condition) -> float:
    """The time of a solve beside another, which tells what the machine's second core is worth."""
    with ThreadPoolExecutor(2) as pool:
        return float(
            np.mean([each.seconds for each in pool.map(ours, [solid] * 2, [condition] * 2)])
        )


def _kernel(domain: VoxelDomain) -> None:
    """An iteration's two passes take four products, and smooth and transfer between them."""
    with threadpool_limits(1), Threads(1) as team:
        system, step = (
            System(domain, domain.moduli(UNIT), Periodic().face_loadings(), team),
            1e-3 * np.eye(6),
        )
        system.restart()
        system.descend(step)
        down, up = (_best(partial(system.sweep, Job(each), step)) for each in (True, False))
        matrix = np.ones((min(16 * len(domain.solid), 2000),) * 2, np.float32)
        peak = 2 * len(matrix) ** 3 / _best(lambda: matrix @ matrix)
        a, b = np.ones((2, 2 * len(system.x)), np.float32)
        bandwidth = 3 * a.nbytes / _best(lambda: np.add(a, b, out=a))
    passes = (down + up) / domain.count
    traffic = NODE_TRAFFIC * system.mesh.planes[-1] / domain.count + BRICK_TRAFFIC
    print(
        f"kernel: {1e9 * passes:.0f} ns a brick for an iteration of six cases. Of a "
        f"single-precision matrix product's {peak / 1e9:.0f} Gflop/s, its products' flops are "
        f"{24 * FLOPS / passes / peak:.0%}, and those of the 24 x 24 products that they replace "
        f"{24 * DENSE_FLOPS / passes / peak:.0%}. It moves {traffic / passes / bandwidth:.0%} of "
        f"the {bandwidth / 1e9:.0f} GB/s of a sum of two vectors"
    )


def _best(action: Callable[[], object]) -> float:
    def seconds() -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return min(seconds() for _ in range(10))


def scaling(options: argparse.Namespace) -> None:
    """10 % solid, under KUBC, on all cores. Closed cells are larger, so that walls are resolved."""
    print("| side | bricks | iterations | time (s) | memory (GB) | foreseen (GB) | bytes a node |")
    cell, threads = 64 if options.closed else 32, os.cpu_count() or 1
    solids = [drawn(side, side // cell, 0.1, options.closed) for side in options.sides]
    rounds = [
        [ours(solid, Kubc(), threads=threads) for solid in solids] for _ in range(options.rounds)
    ]
    for side, solid, *results in zip(options.sides, solids, *rounds, strict=True):
        result = min(results, key=lambda each: each.seconds)
        size = VoxelSize(solid.size, node_count(solid))
        print(
            f"| {side} | {solid.sum():,} | {result.iterations} | {result.seconds:.2f} | "
            f"{result.gigabytes:.2f} | {Multigrid().memory(size, UNIT) / 1e9:.2f} | "
            f"{result.node_bytes:.0f} |",
            flush=True,
        )


def weighted(options: argparse.Namespace) -> None:
    """The same bricks with equal and with unequal moduli, on one core."""
    os.environ["NUMBA_NUM_THREADS"] = "1"
    condition, rng = IN_SPACE[options.bc], np.random.default_rng(0)
    sharp = scaled(options.side, 128, 5, 0.15, True)
    shares = ndimage.gaussian_filter(255.0 * sharp, 0.5, mode="wrap").round().astype(np.uint8)
    domain = partial(VoxelDomain.of, shares > 0.05 * 255, is_periodic=condition.periodic)
    # Each of two solids fills half of the walls, in patches about ten voxels across.
    two = domain(phases=ndimage.gaussian_filter(rng.normal(size=sharp.shape), 3, mode="wrap") > 0)
    cases = {
        "equal": (domain(), UNIT),
        "partial at the surface": (domain(shares=shares), UNIT),
        "random, contrast 1000": (domain(shares=10 ** rng.uniform(-3, 0, sharp.shape)), UNIT),
        "two solids, contrast 23": (two, Material([3, 70], [0.38, 0.22])),
        "two solids, contrast 1000": (two, Material([1, 1000], [0.38, 0.22])),
    }

    def timed(domain: VoxelDomain, material: Material) -> tuple[float, int]:
        start = time.perf_counter()
        response = Multigrid()(VoxelModel(domain), material, condition)
        return time.perf_counter() - start, response.iterations

    timed(VoxelDomain.of(drawn(32, 2, 0.4, True), is_periodic=condition.periodic), UNIT)
    # By turns, so that a busy spell of the machine falls on all.
    best = np.min([[timed(*case) for case in cases.values()] for _ in range(options.rounds)], 0)
    print(f"closed, {options.side}³, {two.count:,} bricks, {options.bc}")
    print("| bricks | iterations | over equal | time (s) | over equal |")
    for name, (seconds, iterations), (slower, more) in zip(
        cases, best, best / best[0], strict=True
    ):
        print(f"| {name} | {iterations:.0f} | {more:.2f} | {seconds:.2f} | {slower:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--avx2", action="store_true", help="hold all solvers to AVX2")
    commands = parser.add_subparsers(required=True)
    named = {
        "fans": against_fans,
        "pyamg": against_pyamg,
        "cores": cores,
        "scaling": scaling,
        "weighted": weighted,
    }
    for name, action in named.items():
        commands.add_parser(name).set_defaults(action=action)
    commands.choices["fans"].add_argument("--program", default="FANS")
    commands.choices["fans"].add_argument("--tolerance", type=float, default=1e-3)
    commands.choices["pyamg"].add_argument("path", help="a segmented volume, with zero for pores")
    commands.choices["pyamg"].add_argument("--tolerance", type=float, default=3e-4)
    commands.choices["scaling"].add_argument(
        "--sides", type=int, nargs="+", default=[128, 256, 512]
    )
    commands.choices["scaling"].add_argument("--closed", action="store_true")
    commands.choices["weighted"].add_argument(
        "--bc", choices=["kubc", "mkbc", "periodic", "platens"], default="kubc"
    )
    for name in ("fans", "cores", "weighted"):
        commands.choices[name].add_argument("--side", type=int, default=SIDE, help="in voxels")
    for name in ("cores", "scaling", "weighted"):
        commands.choices[name].add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if options.avx2 and os.getenv("NUMBA_CPU_NAME") != "haswell":  # libraries read it as they load
        os.execve(sys.executable, sys.orig_argv, os.environ | held_to_avx2())
    print(instructions(), flush=True)
    # A child starts with its parent's peak memory, so the server must start while we are small.
    ours(np.ones((2, 2, 2), bool), Kubc())
    options.action(options)


if __name__ == "__main__":
    main()
