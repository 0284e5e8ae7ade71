"""The proof and buckling stresses of frames, beside those of the same solids as voxels.

    python benchmarks/frame_strength.py [held-out | trial] [--only 0 3] [--cache FOLDER]

Each specimen is pressed along z between clamped platens. Its voxels are partial bricks on two
grids, whose results are kept in the cache and extrapolated in the square of a voxel's side.
"""

import argparse
import hashlib
from dataclasses import replace
from pathlib import Path
from tempfile import gettempdir
from time import process_time
from typing import NamedTuple, cast

import numpy as np
from junction_foams import Case

from foamexp.analyses.compression import Compression
from foamexp.arrays import Floats
from foamexp.core.model import Model, Size, Solve, Solver
from foamexp.frames.domain import FrameDomain
from foamexp.frames.drawing import draw_solid
from foamexp.frames.generators.lattices import clear_corner
from foamexp.frames.generators.voronoi import cut_out
from foamexp.frames.model import FrameModel
from foamexp.frames.overlap import STRIDES, solid_volume
from foamexp.frames.repair.meshing import without_slivers
from foamexp.mechanics.conditions import Platens
from foamexp.mechanics.material import Material
from foamexp.solvers.auto import Auto
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel

GRIDS = np.array([0.7, 1.0])  # as shares of the finer
OF_STRUTS, OF_WALLS = 7.5, 4.0  # voxels across a member, on the finer grid
SAMPLES, LEAST_SHARE = 64, 0.05  # points in a voxel, and the share below which it is a pore
SOLIDS = {
    "aluminium": Material(),
    "steel": Material(200e9, 0.3, strength=400e6, hardening=4e9),
    "polymer": Material(3e9, 0.35, strength=60e6),
}


class Specimen(NamedTuple):
    """A box of so many `periods` a side, which is cut as a run would, or from a `corner`."""

    foam: Case
    periods: int = 1
    solid: str = "aluminium"
    corner: float | None = None

    def __str__(self) -> str:
        return f"{self.foam}, {100 * self.foam.fraction:g} % of {self.solid}"

    def domain(self) -> FrameDomain:
        period, name = self.foam.domain(), self.foam.name
        corner = self.corner or (clear_corner(name) if isinstance(name, str) else 0)
        return without_slivers(cut_out(period, self.periods * period.box, corner))


SPECIMENS = {
    "held-out": [
        Specimen(Case("open", 301, 0.08, cells_per_side=3)),
        Specimen(Case("open", 302, 0.04, {"bow": 0.1}, 3), solid="polymer"),
        Specimen(Case("open", 303, 0.12, {"stretch": 1.4}, 3), solid="steel"),
        Specimen(Case("open", "kelvin", 0.06), 2),
        Specimen(Case("open", "octet", 0.1), 2, "steel"),
        Specimen(Case("open", "bcc", 0.05), 3, "polymer"),
        Specimen(Case("closed", 304, 0.14)),
        Specimen(Case("closed", 305, 0.16, {"bow": 0.1}), solid="polymer"),
        Specimen(Case("closed", 306, 0.2, {"edge_share": 0.3}), solid="steel"),
        Specimen(Case("closed", "kelvin", 0.12)),
    ],
    # The collar's constants were chosen on the open ones, and the walls' rule on the closed ones.
    "trial": [
        Specimen(Case("open", 0, 0.08, cells_per_side=3)),
        Specimen(Case("open", 1, 0.03)),
        Specimen(Case("open", 2, 0.14, cells_per_side=3)),
        Specimen(Case("open", 3, 0.06, {"bow": 0.12})),
        Specimen(Case("open", "diamond", 0.06), 2),
        Specimen(Case("open", "weaire_phelan", 0.1)),
        Specimen(Case("open", "nbo", 0.1), 2, corner=0.25),
        Specimen(Case("open", "fluorite", 0.1), corner=0.125),
        Specimen(Case("closed", 0, 0.18)),
        Specimen(Case("closed", 1, 0.2, {"edge_share": 0.4})),
        Specimen(Case("closed", 2, 0.2, {"bow": 0.12})),
        Specimen(Case("closed", "cubic", 0.15)),
        Specimen(Case("closed", "weaire_phelan", 0.18)),
    ],
}


def pressed(model: Model, material: Material) -> Floats:
    """Young's modulus, the proof stress and the buckling stress, then the seconds of each."""
    times, solver = [process_time()], cast(Solver[Model, Size], Auto())
    (test,) = Compression.each(model, Platens(axes=("z",)), Solve(solver, material))
    times.append(process_time())
    proof = test.curve().proof
    times.append(process_time())
    return np.array([test.young, proof, test.buckled()[0], *np.diff([*times, process_time()])])


def as_voxels(domain: FrameDomain, across: float) -> VoxelDomain:
    """Each brick is as stiff and as strong as its share of solid."""
    counts = np.round(across * domain.sides / np.median(domain.frame.known_depths)).astype(int)
    spacing, shape = domain.sides / counts, tuple(counts[::-1])
    hits = np.zeros(shape, np.uint8)
    for shift in (np.arange(SAMPLES)[:, None] * STRIDES + 0.5) % 1 - 0.5:
        hits += draw_solid(replace(domain, frame=domain.frame.moved(shift * spacing)), shape)
    shares = hits / np.float32(SAMPLES)
    return VoxelDomain.of(shares > LEAST_SHARE, tuple(spacing[::-1]), shares=shares)


def reference(specimen: Specimen, cache: Path, fineness: float) -> tuple[Floats, Floats, int]:
    """The three figures at a voxel size of zero and on the finer grid, and that grid's bricks."""
    domain, rows = specimen.domain(), []
    for across in GRIDS * fineness * (OF_WALLS if len(domain.frame.triangles) else OF_STRUTS):
        key = f"{specimen} {specimen.periods} {solid_volume(domain):.6g} {across:.3f}"
        if not (path := cache / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.npy").exists():
            voxels = as_voxels(domain, across)
            found = pressed(VoxelModel(voxels, 1e-3), SOLIDS[specimen.solid])
            cache.mkdir(parents=True, exist_ok=True)
            np.save(path, [*found[:3], np.prod(voxels.spacing) ** (2 / 3), voxels.count])
        rows.append(np.load(path))
    coarse, fine = rows
    limit = fine[:3] + (fine - coarse)[:3] * fine[3] / (coarse[3] - fine[3])
    return limit, fine[:3], int(fine[4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", nargs="?", choices=list(SPECIMENS), default="held-out")
    parser.add_argument("--only", type=int, nargs="+", help="the specimens' places in the list")
    parser.add_argument("--fineness", type=float, default=1, help="scales both grids")
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path(gettempdir(), "foamexp-strength"),
        help="keeps the voxel results; delete it if the foams or the voxel solver have changed",
    )
    options = parser.parse_args()
    specimens = SPECIMENS[options.which]
    print(
        "Each triple is of E, the proof stress and the buckling stress. Errors are in per cent.\n"
    )
    print(
        "| specimen | bricks | voxels (MPa) | finer grid | frame | plain | curve, mode (solves) |"
    )
    print("|---|---|---|---|---|---|---|")
    for specimen in (specimens[k] for k in options.only or range(len(specimens))):
        limit, fine, bricks = reference(specimen, options.cache, options.fineness)
        domain, material = specimen.domain(), SOLIDS[specimen.solid]
        plain, solid = (
            pressed(FrameModel(replace(domain, junctions=each)), material)
            for each in ("plain", "solid")
        )
        columns = [str(specimen), f"{bricks:,}", ", ".join(f"{x / 1e6:.4g}" for x in limit)]
        for found in fine, solid[:3], plain[:3]:
            columns.append(", ".join(f"{x:+.1f}" for x in 100 * (found / limit - 1)))
        columns.append(", ".join(f"{x:.0f}" for x in solid[4:] / solid[3]))
        print(f"| {' | '.join(columns)} |", flush=True)


if __name__ == "__main__":
    main()
