"""What the strength of a volume costs on one core: in linear solves, and beside two peers.

    python benchmarks/strength.py solves [--side 96]
    python benchmarks/strength.py calculix [--side 60] [--ccx PATH]
    python benchmarks/strength.py parosol bone.tif [--python PATH]

CalculiX is Debian's calculix-ccx. ParOSol is PyPI's parosol-py, in the environment of that Python.
All is along z, between clamped platens. Our times include the linear solve and every set-up, but
not the loading of compiled code. A peer's time is that of its solver's process alone.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar, cast

import numpy as np

from foamexp.analyses.compression import Compression
from foamexp.arrays import Bools, Floats
from foamexp.core.model import Model, Size, Solve, Solver
from foamexp.io.volumes.reading import open_volume
from foamexp.mechanics.conditions import Platens
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain, hexahedra
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.voronoi import voronoi_solid

METAL, BONE = Material(70e3, 0.35, strength=150), Material(10e3, 0.3)  # in MPa
INCREMENTS = 10
PAROSOL = """
import json, sys, time
import numpy as np
from parosol_py import api
run, seconds = api.run_parosol, []
def timed(*given, **keys):
    start, done = time.perf_counter(), run(*given, **keys)
    seconds.append(time.perf_counter() - start)
    return done
api.run_parosol = timed
young, tolerance = 1e4 * np.load("solid.npy"), float(sys.argv[1])
found = api.solve(material=young, spacing=(1, 1, 1), tolerance=tolerance, work_dir=".")
print(json.dumps([abs(found.diagnostics["failure"]["failure_load"]["z"]), *seconds]))
"""

T = TypeVar("T")


def timed(find: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return find(), time.perf_counter() - start


def pressed(solid: Bools, material: Material, tolerance: float = 1e-4) -> Compression:
    solve = Solve(cast(Solver[Model, Size], Multigrid(tolerance)), material)
    return Compression.each(VoxelModel(VoxelDomain.of(solid)), Platens(axes=("z",)), solve)[0]


def drawn(side: int, closed: bool) -> Bools:
    return voronoi_solid(side, max(side // 21, 2), 0.15, np.random.default_rng(0), closed)


def in_linear_solves(options: argparse.Namespace) -> None:
    print("| foam | bricks | linear solve (s) | curve, in solves | buckling, in solves |")
    for name, closed in ("open", False), ("closed", True):
        solid = drawn(options.side, closed)
        test, linear = timed(lambda solid=solid: pressed(solid, METAL))  # type: ignore[misc]
        costs = (f"{1 + timed(find)[1] / linear:.1f}" for find in (test.curve, test.buckled))
        print(f"| {name} | {solid.sum()} | {linear:.2f} | {' | '.join(costs)} |", flush=True)


def deck(solid: Bools, strain: float) -> str:
    vertices, bricks = hexahedra(solid)
    lines = ["*Node", *(f"{k},{x},{y},{z}" for k, (x, y, z) in enumerate(vertices, 1))]
    lines += ["*Element, type=C3D8, elset=ALL"]
    lines += [",".join(map(str, [k, *nodes])) for k, nodes in enumerate(bricks + 1, 1)]
    for name, height in ("LOW", 0), ("HIGH", len(solid)):
        lines += [f"*Nset, nset={name}", *map(str, 1 + np.flatnonzero(vertices[:, 2] == height))]
    lines += ["*Material, name=M", "*Elastic", f"{METAL.young},{METAL.poisson}", "*Plastic"]
    lines += [f"{METAL.strength},0", "*Solid Section, elset=ALL, material=M"]
    lines += ["*Step, inc=1000", "*Static", f"{1 / INCREMENTS},1,1e-4,{1 / INCREMENTS}"]
    lines += ["*Boundary", "LOW,1,3", "HIGH,1,2", f"HIGH,3,3,{-strain * len(solid):.8g}"]
    return "\n".join([*lines, "*Node Print, nset=LOW, totals=ONLY", "RF", "*End Step", ""])


def by_calculix(ccx: str, solid: Bools, strain: float) -> tuple[Floats, Floats, float]:
    """The strains and stresses of its increments, and the seconds."""
    with TemporaryDirectory() as folder:
        Path(folder, "foam.inp").write_text(deck(solid, strain))
        command = [ccx, "foam"]
        _, seconds = timed(
            lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True)
        )
        lines = [
            line.split()
            for line in Path(folder, "foam.dat").read_text().splitlines()
            if line.strip()
        ]
    times, forces = np.array([line[-1] for line in lines], float).reshape(-1, 2).T
    return strain * times, forces / solid[0].size, seconds


def against_calculix(options: argparse.Namespace) -> None:
    solid = VoxelDomain.of(drawn(options.side, False)).solid
    curve, ours = timed(lambda: pressed(solid, METAL).curve())
    strains, stresses, theirs = by_calculix(options.ccx, solid, curve.strains[-1])
    apart = np.abs(np.interp(strains, curve.strains, curve.stresses) / stresses - 1).max()
    print(
        f"{solid.sum()} bricks: CalculiX {theirs:.0f} s for {len(strains)} increments, ours "
        f"{ours:.2f} s; {theirs / ours:.0f} times faster; the curves differ by {apart:.1%} at most"
    )


def against_parosol(options: argparse.Namespace) -> None:
    """For each of its tolerances, ours is lowered until our error is no larger."""
    with open_volume(options.path) as volume:
        solid = VoxelDomain.of(np.concatenate(list(volume.slabs())) > 0).solid

    def load(tolerance: float) -> float:
        test = pressed(solid, BONE, tolerance)
        return test.young * test.onset().pistoia * solid[0].size

    exact = load(1e-9)
    ours = [timed(lambda t=t: load(t)) for t in 10.0 ** -np.arange(2, 6.5, 0.5)]  # type: ignore[misc]
    print("| its tolerance | its error | seconds | our error | seconds | ratio |")
    for tolerance in options.tolerances:
        with TemporaryDirectory() as folder:
            np.save(Path(folder, "solid.npy"), solid)
            command = [options.python, "-c", PAROSOL, str(tolerance)]
            done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
        found, theirs = json.loads(done.stdout.splitlines()[-1])
        error = abs(found / exact - 1)
        own, seconds = next((each for each in ours if abs(each[0] / exact - 1) <= error), ours[-1])
        row = f"{error:.1e} | {theirs:.1f} | {abs(own / exact - 1):.1e} | {seconds:.2f}"
        print(f"| {tolerance:g} | {row} | {theirs / seconds:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    kinds = parser.add_subparsers(required=True)
    jobs = {"solves": in_linear_solves, "calculix": against_calculix, "parosol": against_parosol}
    own = {name: kinds.add_parser(name) for name in jobs}
    for name, job in jobs.items():
        own[name].set_defaults(job=job)
    own["solves"].add_argument("--side", type=int, default=96)
    own["calculix"].add_argument("--side", type=int, default=60)
    own["calculix"].add_argument("--ccx", default="ccx")
    own["parosol"].add_argument("path")
    own["parosol"].add_argument("--python", default=sys.executable)
    own["parosol"].add_argument("--tolerances", type=float, nargs="+", default=[1e-4, 1e-5, 1e-6])
    options = parser.parse_args()
    os.environ["NUMBA_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    warm = pressed(drawn(32, True), METAL)
    warm.curve(), warm.buckled()
    options.job(options)


if __name__ == "__main__":
    main()
