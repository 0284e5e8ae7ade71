"""How near the best estimate from a small cube comes to its foam, and how often it covers that.

    python benchmarks/small.py [--foams 6] [--cubes 6] [--cells 2.5 3 4 7] [--keep FOLDER]

Each foam is a period of 14 cells a side, whose stiffness is the truth. The estimate was calibrated
on the seeds from 1000 up, so these, from 0 up, test it. Errors are relative, and those of E are
along the axes. `alone` is the estimate from bc=mixed by itself. The solves are kept in the FOLDER.
"""

import argparse
import pickle
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np
from small_foams import FRACTIONS, Parent, Struts

from foamexp.analyses.elasticity import Elasticity
from foamexp.arrays import Floats
from foamexp.core.analysis import Part, Record
from foamexp.core.model import Model, Size, Solve, Solver, Task
from foamexp.core.quantity import SPECIMEN_MEASURE, Values
from foamexp.errors import NoResultError
from foamexp.mechanics.conditions import Condition, Core, Kubc, Mixed, Periodic
from foamexp.mechanics.core_estimate import log_moduli
from foamexp.mechanics.material import Material
from foamexp.results.dataset import collect
from foamexp.results.statistics import with_statistics
from foamexp.solvers.auto import Auto
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.sources.voxels import TRAITS

CONDITIONS: dict[str, Condition] = {"kubc": Kubc(), "core": Core(), "mixed": Mixed()}
STUDIES = {"best": [*CONDITIONS], "core": ["core"], "alone": ["mixed"]}
KINDS = [*FRACTIONS, "struts"]
TASK = Task(1, 0, whole=True)
TOLERANCE = 3e-3


def solved(
    kind: str, seed: int, parent: int, sides: list[float], count: int
) -> tuple[Floats, dict[float, list[list[Record]]]]:
    """A foam's stiffness, and for each side the records of each cube."""
    foam = Struts.of(seed, parent) if kind == "struts" else Parent.of(kind, seed, parent)
    solver = cast(Solver[Model, Size], Auto() if kind == "struts" else Multigrid(TOLERANCE))
    true = np.asarray(solver(foam.whole(), Material(), Periodic()).stiffness)
    return true, {
        side: [_records(cube, Solve(solver, Material())) for cube in foam.cubes(side, count)]
        for side in sides
    }


def _records(model: Model, solve: Solve) -> list[Record]:
    records, measures = [], model.measures() | {SPECIMEN_MEASURE[3]: np.nan}
    for bc, condition in CONDITIONS.items():
        values = Values()
        with suppress(NoResultError):
            values.update(Elasticity().run(model, condition, solve))
        records.append(Record(TASK, Part("elasticity", bc), values, measures))
    return records


def stored(records: list[Record], conditions: list[str]) -> Floats:
    """K, G and E along the axes, with their low and high ends (3, 5), as results.nc has them."""
    own = [record for record in records if record.part.bc in conditions]
    roles = {bc: CONDITIONS[bc].role for bc in conditions}
    results = with_statistics(collect(own, [TASK], roles, TRAITS), 0.05)
    ends = "best", "best_low", "best_high"
    return np.array([np.hstack([results[f"{n}_{e}"] for n in ("K", "G", "E_axes")]) for e in ends])


def row(cubes: list[dict[str, Floats]]) -> str:
    """From each cube's figures over the truth. The errors are of the cubes that have a core."""
    best, core, alone = (np.array([cube[study] for cube in cubes]) for study in STUDIES)
    has_core = np.isfinite(core[:, 0, 0])

    def rms(found: Floats, columns: slice = slice(None)) -> float:
        return float(np.sqrt(np.nanmean((found[has_core, 0, columns] - 1) ** 2)))

    def covered(found: Floats, columns: slice = slice(None)) -> str:
        return f"{np.mean((found[:, 1, columns] <= 1) & (found[:, 2, columns] >= 1)):.0%}"

    moduli = slice(0, 1), slice(1, 2), slice(2, 5)
    cells = [
        str(len(cubes)),
        f"{np.mean(best[:, 0]) - 1:+.1%}",
        f"{rms(best):.1%}",
        f"{rms(best) / rms(core):.2f}",
        " ".join(f"{rms(best, each) / rms(core, each):.2f}" for each in moduli),
        " ".join(covered(best, each) for each in moduli),
        f"{np.median(best[:, 2] / best[:, 0]):.2f}",
        f"{rms(alone):.1%}",
        covered(alone),
        covered(core[has_core]),
    ]
    return " | ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--foams", type=int, default=6, help="of each kind")
    parser.add_argument("--cubes", type=int, default=6, choices=range(1, 9), help="of each foam")
    parser.add_argument("--cells", type=float, nargs="+", default=[2.5, 3, 4, 7])
    parser.add_argument("--parent", type=int, default=14, help="cells a side of the period")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--seed", type=int, default=0, help="of the first foam")
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    print(
        "| foam | cells | cubes | mean error | rms error | over the core's | of K, G, E "
        "| covered: K, G, E | high end over best | alone: rms error | covered | core: covered |"
    )
    for kind in options.kinds:
        cubes: dict[float, list[dict[str, Floats]]] = {side: [] for side in options.cells}
        for seed in range(options.seed, options.seed + options.foams):
            trial = kind, seed, options.parent, options.cells, options.cubes
            file = options.keep and options.keep / f"{trial}.pickle"
            true, found = (
                pickle.loads(file.read_bytes()) if file and file.exists() else solved(*trial)
            )
            if file:
                file.write_bytes(pickle.dumps((true, found)))
            moduli = np.exp(np.delete(log_moduli(true), 2))
            for side, each in found.items():
                cubes[side] += [
                    {study: stored(records, own) / moduli for study, own in STUDIES.items()}
                    for records in each
                ]
        for side, own in cubes.items():
            print(f"| {kind} | {side:g} | {row(own)} |", flush=True)


if __name__ == "__main__":
    main()
