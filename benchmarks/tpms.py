"""How far geometry=tpms is from its converged moduli and conductivity, and what its intervals hold.

    python benchmarks/tpms.py [--surfaces gyroid] [--solids sheet] [--fractions 0.1 0.3]

The converged values are extrapolated from two finer grids. Where symmetry allows, an eighth of the
period is solved, which gives the same as the whole. With --block, one cell is pressed between
platens instead, at the resolution that a block of size 1 gets.
"""

import argparse
import json
from collections.abc import Callable
from contextlib import chdir, redirect_stdout
from dataclasses import asdict, replace
from functools import partial
from io import StringIO
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import foamexp
from foamexp.analyses.compression import Strength
from foamexp.arrays import Floats
from foamexp.core.model import Task
from foamexp.core.rivals import LEAST_ERROR, SAFETY
from foamexp.errors import FoamError
from foamexp.mechanics.conditions import Condition, Mixed, Periodic
from foamexp.mechanics.material import Material
from foamexp.mechanics.moduli import isotropic_moduli, young_along
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.sources.tpms import ACROSS, Tpms
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.tpms import SURFACES

NAMES = "K", "G", "E", "E_x", "k"
PRESSED = "E_axes", "yield_strength", "failure_stress", "buckling_strength"

Solve = Callable[[Tpms, int], Floats]


def of_an_eighth(source: Tpms) -> Condition | None:
    """Three surfaces have mirrors along the axes, and a diamond sheet has half the period."""
    if source.surface == "diamond" and source.solid == "sheet":
        return Periodic()
    return None if source.surface in ("gyroid", "diamond") else Mixed()


def solved(source: Tpms, count: int) -> Floats:
    """The NAMES over the solid's E and k, with `count` voxels along a cell."""
    foam, condition, material = source.foam(), of_an_eighth(source), Material()
    if condition:
        f = (surface := foam.cell.surface).formula
        halved = surface._replace(formula=lambda x, y, z: f(x / 2, y / 2, z / 2))
        foam, count = replace(foam, cell=replace(foam.cell, surface=halved)), count // 2
    condition = condition or Periodic()
    model = VoxelModel(foam.domain(count, 1, condition.periodic))
    stiffness = np.asarray(Multigrid()(model, material, condition).stiffness) / material.young
    heat = Multigrid().conduct(model, material, condition).tensor[0, 0] / material.conductivities[0]
    return np.array([*isotropic_moduli(stiffness)[:3], young_along(stiffness, np.eye(3))[0], heat])


def pressed(source: Tpms, count: int) -> Floats:
    """The PRESSED (2, 4) of one cell between platens in MPa, and their printed half-widths."""
    keys = replace(source, periods=1, resolution=count)
    words = ["geometry=tpms", *(f"geometry.{key}={value}" for key, value in asdict(keys).items())]
    words += ["bc=platens", "axes=z", "analysis=[elasticity,strength]"]
    with TemporaryDirectory() as folder, chdir(folder), redirect_stdout(StringIO()):
        results = foamexp.run([*words, "report=false", "tracking=false"]).sel(axis="z")
    ends = "", "_scan_uncertainty"
    return np.array([[results[name + end].item() / 1e6 for name in PRESSED] for end in ends])


def kept(solve: Solve, source: Tpms, folder: Path | None, count: int) -> Floats:
    if not folder:
        return solve(source, count)
    name = f"{solve.__name__}_{source.surface}_{source.solid}_{source.fraction:g}_{count}.json"
    if not (file := folder / name).exists():
        folder.mkdir(exist_ok=True)
        file.write_text(json.dumps(solve(source, count).tolist()))
    return np.array(json.loads(file.read_text()))


def row(source: Tpms, is_block: bool, finer: float, folder: Path | None) -> str:
    _, count = source.foam().grid(Task(1, 0), not is_block)
    at = partial(kept, pressed if is_block else solved, source, folder)
    counts = [2 * round(count * finer**power / 2) for power in (0.5, 1)]
    if is_block:
        (own, widths), (coarse, _), (fine, _) = map(at, [count, *counts])
        widths, order = widths / own, Strength().order(Material())
    else:
        half, own, coarse, fine = map(at, [count // 2, count, *counts])
        widths, order = np.expm1(np.fmax(SAFETY / 3 * np.abs(np.log(own / half)), LEAST_ERROR)), 2
    limit = fine * (fine / coarse) ** (1 / ((counts[1] / counts[0]) ** order - 1))
    cells = [
        *(source.surface, source.solid, f"{100 * source.fraction:g}", count, counts[1]),
        *(f"{value:.4g}" for value in limit),
        *(f"{100 * error:+.1f}" for error in own / limit - 1),
        f"{100 * widths.max():.1f}",
        f"{np.max(np.abs(1 - limit / own) / widths):.2f}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--surfaces", nargs="+", choices=SURFACES, default=list(SURFACES))
    parser.add_argument("--solids", nargs="+", choices=ACROSS, default=list(ACROSS))
    parser.add_argument("--fractions", nargs="+", type=float, default=[0.1, 0.3])
    parser.add_argument("--resolution", type=int, help="in place of the default; a multiple of 4")
    parser.add_argument("--finer", type=float, default=2, help="times, that the finest grid is")
    parser.add_argument("--block", action="store_true", help="judge the strength of a block")
    parser.add_argument("--keep", type=Path, help="a folder for the solves, to be used again")
    options = parser.parse_args()
    names = PRESSED if options.block else NAMES
    headings = ["surface", "solid", "%", "voxels", "finest", *names]
    headings += [*(f"{name} error (%)" for name in names), "widest (± %)", "error over interval"]
    print(f"| {' | '.join(headings)} |")
    for surface, solid, fraction in product(options.surfaces, options.solids, options.fractions):
        try:
            source = Tpms(surface, solid, fraction, resolution=options.resolution)
        except FoamError as error:
            print(error)
        else:
            print(row(source, options.block, options.finer, options.keep), flush=True)


if __name__ == "__main__":
    main()
