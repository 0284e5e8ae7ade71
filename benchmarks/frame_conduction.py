"""The conductivity of frames, against that of the same solids as voxels.

    python benchmarks/frame_conduction.py empty    # with empty pores
    python benchmarks/frame_conduction.py filled   # with pores that conduct

Each periodic foam is drawn on two grids, and the reference is their limit, linear in the voxel's
side. "finer" is how far the finer grid lies from it. An error is that along the worst axis, in per
cent. "plain" is the textbook frame with the same solid fraction. No constant was fitted to these.
"""

import argparse
import hashlib
from dataclasses import replace
from pathlib import Path
from tempfile import gettempdir

import numpy as np
from junction_foams import Case
from junction_voxels import drawn

from foamexp.arrays import Floats
from foamexp.frames.conduction import conducted
from foamexp.frames.domain import FrameDomain
from foamexp.frames.overlap import solid_volume
from foamexp.frames.section import with_section
from foamexp.mechanics.conditions import Periodic
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel

GRIDS = np.array([0.6, 1.0])  # as shares of the finer
USUAL, MOST = 3e5, 4e6  # voxels that conduct, on the finer grid
ACROSS = 4, 20  # the least and the most voxels across a member, as far as MOST allows

EMPTY = [
    *(Case("open", name, rho) for name in ("kelvin", "octet", "cubic") for rho in (0.02, 0.15)),
    *(Case("open", name, 0.15) for name in ("bcc", "diamond", "weaire_phelan")),
    *(Case("open", 100, rho) for rho in (0.02, 0.07, 0.15)),
    Case("open", 101, 0.15, {"spacing": 0.0}),
    Case("open", 103, 0.1, {"stretch": 1.6}),
    *(Case("open", 104, rho, {"bow": 0.2}) for rho in (0.03, 0.15)),
    Case("open", 106, 0.08, scatter=0.3),
    *(Case("closed", name, 0.2) for name in ("kelvin", "octet", "cubic")),
    *(Case("closed", 100, rho) for rho in (0.08, 0.2)),
    Case("closed", 103, 0.15, {"stretch": 1.6, "bow": 0.05}),
    Case("closed", 104, 0.2, {"bow": 0.2}),
    Case("closed", 106, 0.2, {"missing": 0.3}),
    Case("closed", 107, 0.15, {"edge_share": 0.3}),
    Case("closed", 108, 0.2, {"edge_share": 0.6, "bow": 0.1}),
    Case("closed", 109, 0.2, {"edge_share": 0.05, "bow": 0.15, "missing": 0.1}),
    Case("closed", 112, 0.2, {"edge_share": 0.75}),
    Case("closed", 113, 0.18, {"edge_share": 0.5, "missing": 0.5}),
    *(Case("open", name, 0.4) for name in (100, "kelvin", "octet", "cubic")),
    Case("closed", 100, 0.4),
    Case("closed", "octet", 0.4),
]
# With the pores' conductivity over the solid's: wax in aluminium, gas or water in a polymer, and
# a metal round one.
WAX, GAS, WATER, METAL = 0.002, 0.08, 4.0, 100.0
FILLED = [
    (Case("open", 100, 0.03), GAS),
    *((Case("open", 104, 0.1, {"bow": 0.2}), pores) for pores in (WAX, 0.02, GAS, WATER, METAL)),
    (Case("open", "octet", 0.15), GAS),
    (Case("closed", "kelvin", 0.04), GAS),
    *((Case("closed", 104, 0.15, {"bow": 0.2}), pores) for pores in (GAS, WATER, METAL)),
    *((Case("closed", 108, 0.2, {"edge_share": 0.6}), pores) for pores in (GAS, WATER, METAL)),
    *((Case("closed", 106, 0.15, {"missing": 0.3}), pores) for pores in (GAS, WATER, METAL)),
]
FOAMS = {"empty": [(case, 0.0) for case in EMPTY], "filled": FILLED}


def on_grids(domain: FrameDomain, material: Material, fineness: float) -> Floats:
    """For each grid, the voxels across a member, and then k along the axes."""
    volume, pores = solid_volume(domain), material.pore_conductivity
    frame, rows = domain.frame, []
    depth = np.median(frame.thicknesses if len(frame.triangles) else frame.diameters)
    usual, most = depth * np.cbrt(np.array([USUAL, MOST]) / (domain.volume if pores else volume))
    for across in fineness * GRIDS * min(np.clip(usual, *ACROSS), most):
        counts = np.round(across * domain.sides / depth).astype(int)
        solid = drawn(domain, tuple(counts[::-1]), volume / domain.volume)
        spacing = (domain.sides / counts)[::-1]
        voxels = VoxelModel(VoxelDomain.of(solid, tuple(spacing / spacing[0]), is_periodic=True))
        own = Multigrid(1e-3).conduct(voxels, material, Periodic())[0].tensor.diagonal()
        # What a grid draws too much or too little is made good by the frame's own slope.
        pair = domain, domain.with_depths(1.05 * frame.known_depths)
        low, high = (conducted(each, material, Periodic()).tensor.diagonal() for each in pair)
        steps = np.log(np.array([solid.mean() * domain.volume, solid_volume(pair[1])]) / volume)
        rows.append([depth / np.cbrt(spacing.prod()), *own * (low / high) ** np.divide(*steps)])
    return np.array(rows)


def compared(case: Case, pores: float, cache: Path, fineness: float) -> tuple[Floats, Floats]:
    """The voxels across and their mean k, and the errors of solid, plain and the finer grid."""
    domain, material = case.domain(), Material(conductivity=1.0, pore_conductivity=pores)
    key = hashlib.sha256(f"{case} {case.fraction} {pores} {fineness}".encode()).hexdigest()[:16]
    if not (path := cache / f"{key}.npy").exists():
        cache.mkdir(parents=True, exist_ok=True)
        np.save(path, on_grids(domain, material, fineness))
    across, grids = np.split(np.load(path), [1], axis=1)
    limit = np.diff(across * grids, axis=0)[0] / np.diff(across, axis=0)[0]
    plain = with_section(replace(case.bare(), junctions="plain"), case.section)
    found = [conducted(each, material, Periodic()).tensor.diagonal() for each in (domain, plain)]
    errors = 100 * (np.array([*found, grids[-1]]) / limit - 1)
    return np.array([across[-1, 0], limit.mean()]), errors[range(3), np.abs(errors).argmax(axis=1)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=FOAMS)
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path(gettempdir(), "foamexp-conduction"),
        help="keeps the voxel results; delete it if the foams or the voxel solver have changed",
    )
    parser.add_argument("--only", type=int, nargs="+", help="these rows, from 0")
    parser.add_argument("--fineness", type=float, default=1, help="scales the voxels a side")
    arguments = parser.parse_args()
    foams, rows = FOAMS[arguments.what], []
    print("| foam | solid | kp/ks | voxels across | k/ks | solid junctions | plain | finer |")
    print("|---" * 8 + "|")
    for case, pores in (foams[row] for row in arguments.only or range(len(foams))):
        (across, limit), errors = compared(case, pores, arguments.cache, arguments.fineness)
        rows.append(errors)
        known = f"{case} | {100 * case.fraction:g} % | {pores:g} | {across:.1f} | {limit:.4g}"
        print(f"| {known} | {' | '.join(f'{each:+.1f}' for each in errors)} |", flush=True)
    for label, values in ("rms", np.sqrt(np.square(rows).mean(0))), ("most", np.abs(rows).max(0)):
        print(f"| {label} | | | | | {' | '.join(f'{each:.1f}' for each in values)} |")


if __name__ == "__main__":
    main()
