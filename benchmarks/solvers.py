"""Time and memory of each solver on the same tilings under mKBC, on one core.

    python benchmarks/solvers.py [--sizes 10 30 100 300 1000] [--avx2] [--plot solvers.png]

Our solvers are timed from the tile set to the stiffness. The peers are timed for factorizing and
solving alone. Each case has a process of its own, and the best of up to five runs counts. No run
reuses anything that was computed for an earlier one.
"""

import argparse
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple, TypeVar

import numpy as np
import peers
from instructions import held_to_avx2, instructions
from scipy.linalg import eigvalsh
from threadpoolctl import threadpool_info, threadpool_limits

from foamexp.arrays import Floats
from foamexp.mechanics.conditions import Mkbc
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import VolumeFraction
from foamexp.solvers import condensation
from foamexp.solvers.bddc import Bddc, solver
from foamexp.solvers.dissection import Dissection
from foamexp.tiles.domain import TiledDomain
from foamexp.tiles.generated import generate
from foamexp.tiles.model import TiledModel
from foamexp.tiles.tileset import TileSet
from foamexp.tiles.tiling import draw

OURS: dict[str, Dissection | Bddc] = {"dissection": Dissection(), "bddc": Bddc()}
PEERS = {"SuperLU": peers.saddle_point, "CHOLMOD": peers.cholmod}
LARGEST = {"SuperLU": 20, "CHOLMOD": 100, "dissection": 300, "bddc": np.inf}
PATIENCE = 40  # seconds after which a case is not run again
AGREEMENT = 1e-6

T = TypeVar("T")


class Result(NamedTuple):
    stiffness: Floats
    seconds: float
    gigabytes: float
    iterations: int


def apart(function: Callable[..., T], *arguments: object) -> T:
    """In a new process, which reads the environment afresh."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def default_tiles() -> TileSet:
    tiles = generate()
    return tiles.with_depths(VolumeFraction().depths(tiles.network, tiles.area))


def measure(name: str, size: int) -> Result:
    tiles, iterations = default_tiles(), 0
    times: list[float] = []
    if name == "bddc":  # its code is loaded, or compiled, before the clock starts
        small = TiledDomain.of(tiles, draw(tiles, 2, np.random.default_rng(0)))
        OURS[name](TiledModel(small), Material(), Mkbc())
    began = time.perf_counter()
    with threadpool_limits(1):
        while len(times) < 5 and time.perf_counter() - began < PATIENCE:
            condensation.whole_tiles.cache_clear()
            start = time.perf_counter()
            domain = TiledDomain.of(tiles, draw(tiles, size, np.random.default_rng(size)))
            if name in OURS:
                response = OURS[name](TiledModel(domain), Material(), Mkbc("nodal"))  # as the peers
                stiffness, iterations = response.stiffness, response.iterations
                times.append(time.perf_counter() - start)
            else:
                whole = domain.assembled()
                stiffness, seconds = PEERS[name](whole.scaled(1 / whole.cell_side), Material(1.0))
                stiffness *= Material().young
                times.append(seconds)
    assert stiffness is not None
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return Result(stiffness, min(times), peak, iterations)


def product_rate() -> float:
    """Flops a second of a large double precision matrix product."""
    matrix, times = np.random.default_rng(0).random((2000, 2000)), []
    with threadpool_limits(1):
        for _ in range(3):
            start = time.perf_counter()
            _ = matrix @ matrix
            times.append(time.perf_counter() - start)
    return 2 * len(matrix) ** 3 / min(times)


def machine() -> tuple[str, float]:
    import cvxopt.cholmod  # noqa: F401  # with its own OpenBLAS

    return instructions(), product_rate()


def tile_flops(iterations: int) -> float:
    """For each tile, in its own products alone: the set-up and the coarse problem go uncounted."""
    tiles = default_tiles()
    unknowns = 3 * (tiles.ports >= 0).sum() / len(tiles.meshes)
    constraints = 4 * solver.constraints_for(tiles, Material())
    preconditioner = unknowns**2 + 2 * unknowns * constraints
    return 2 * 3 * (iterations * unknowns**2 + (iterations + 1) * preconditioner)


def plot(results: dict[tuple[str, int], Result], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    labels = {"seconds": "time (s)", "gigabytes": "peak memory (GB)"}
    for axes, (field, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for name, marker in zip(LARGEST, "^sDo", strict=True):
            points = [
                (size, getattr(r, field)) for (its, size), r in results.items() if its == name
            ]
            axes.loglog(*np.reshape(points, (-1, 2)).T, marker=marker, label=name)
        axes.set(xlabel="size (tiles a side)", ylabel=label)
        axes.grid(alpha=0.3)
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 20, 30, 100, 300])
    parser.add_argument("--plot", help="where to save the figure")
    parser.add_argument("--avx2", action="store_true", help="hold all solvers to AVX2")
    parser.add_argument("--only", nargs="+", choices=LARGEST, default=LARGEST, help="beside bddc")
    arguments = parser.parse_args()
    if arguments.avx2:
        os.environ.update(held_to_avx2())
    # CHOLMOD's own OpenBLAS is older, and takes a newer processor for one without vector units.
    kernels = next(each["architecture"] for each in threadpool_info() if "architecture" in each)
    os.environ.setdefault("OPENBLAS_CORETYPE", kernels)
    (used, rate), results = apart(machine), {}
    names = [name for name in reversed(LARGEST) if name in ("bddc", *arguments.only)]
    print(used, end="\n\n")
    print("| size | solver | time (s) | over bddc | memory (GB) | differs from bddc |")
    print("|---" * 6 + "|")
    for size in arguments.sizes:
        for name in (name for name in names if size <= LARGEST[name]):
            result = results[name, size] = apart(measure, name, size)
            bddc = results["bddc", size]
            difference = np.abs(eigvalsh(result.stiffness, bddc.stiffness) - 1).max()
            versus = (
                ("", "")
                if name == "bddc"
                else (f"{result.seconds / bddc.seconds:.1f}", f"{difference:.0e}")
            )
            print(
                f"| {size} | {name} | {result.seconds:.3g} | {versus[0]} "
                f"| {result.gigabytes:.2f} | {versus[1]} |",
                flush=True,
            )
            if not difference <= AGREEMENT:
                sys.exit(f"{name} and bddc disagree at size {size}")

    print(f"\nA matrix product runs at {rate / 1e9:.0f} Gflop/s.\n")
    print("| size | bddc iterations | µs a tile | share of that rate |\n" + "|---" * 4 + "|")
    for size in arguments.sizes:
        bddc = results["bddc", size]
        each = bddc.seconds / size**2
        share = tile_flops(bddc.iterations) / each / rate
        print(f"| {size} | {bddc.iterations} | {each * 1e6:.0f} | {share:.0%} |")
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
