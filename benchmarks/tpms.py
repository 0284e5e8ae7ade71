"""How far geometry=tpms is from its converged moduli and conductivity, and what its intervals hold.

    python benchmarks/tpms.py [--surfaces gyroid] [--solids sheet] [--fractions 0.1 0.3]

The converged values are extrapolated, as of second order, from two finer grids. Where symmetry
allows, an eighth of the cell is solved, which gives the same as the whole. The errors are those at
the default resolution of a period, or with --block at that of a block of size 1.
"""

import argparse
import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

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
    stiffness = np.divide(Multigrid()(model, material, condition).stiffness, material.young)
    heat = Multigrid().conduct(model, material, condition).tensor[0, 0] / material.conductivities[0]
    return np.array([*isotropic_moduli(stiffness)[:3], young_along(stiffness, np.eye(3))[0], heat])


def kept(source: Tpms, count: int, folder: Path | None) -> Floats:
    if not folder:
        return solved(source, count)
    file = folder / f"{source.surface}_{source.solid}_{source.fraction:g}_{count}.json"
    if not file.exists():
        folder.mkdir(exist_ok=True)
        file.write_text(json.dumps(solved(source, count).tolist()))
    return np.array(json.loads(file.read_text()))


def extrapolated(coarse: Floats, fine: Floats, ratio: float) -> Floats:
    return fine * (fine / coarse) ** (1 / (ratio**2 - 1))


def row(source: Tpms, is_block: bool, finer: float | None, folder: Path | None) -> str:
    foam = source.foam()
    usual, count = (foam.grid(Task(1, 0), periodic)[1] for periodic in (True, not is_block))
    finer = finer or (2 if of_an_eighth(source) else 1.5)
    counts = [2 * round(usual * finer**power / 2) for power in (0.5, 1)]
    limit = extrapolated(*(kept(source, n, folder) for n in counts), counts[1] / counts[0])
    own, half = (kept(source, n, folder) for n in (count, count // 2))
    widths = np.expm1(np.maximum(SAFETY / 3 * np.abs(np.log(own / half)), LEAST_ERROR))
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
    parser.add_argument("--finer", type=float, help="times: 2 with symmetry, and else 1.5")
    parser.add_argument("--block", action="store_true", help="judge a block's resolution")
    parser.add_argument("--keep", type=Path, help="a folder for the solves, to be used again")
    options = parser.parse_args()
    headings = ["surface", "solid", "%", "voxels", "finest", *NAMES]
    headings += [*(f"{name} error (%)" for name in NAMES), "widest (± %)", "error over interval"]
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
