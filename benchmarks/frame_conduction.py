"""The conductivity of frames, against that of the same solids as voxels.

    python benchmarks/frame_conduction.py fit        # the constant of the struts' junctions
    python benchmarks/frame_conduction.py held-out   # the errors on foams that the fit did not see
    python benchmarks/frame_conduction.py thick      # the same at 40 % solid
    python benchmarks/frame_conduction.py filled     # and with pores that conduct

Each periodic foam is drawn on two grids, and the reference is their limit, linear in the voxel's
side. "finer" is how far the finer grid lies from it. An error is that along the worst axis, in per
cent. "plain" is the textbook frame with the same solid fraction.
"""

import argparse
import hashlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import gettempdir
from typing import NamedTuple

import numpy as np
from junction_foams import CALIBRATION, Case
from junction_voxels import drawn
from scipy.optimize import least_squares

from foamexp.arrays import Floats
from foamexp.frames import junction_conduction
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

HELD_OUT = [
    *(Case("open", name, rho) for name in ("kelvin", "octet", "cubic") for rho in (0.02, 0.15)),
    *(Case("open", name, 0.15) for name in ("bcc", "diamond", "weaire_phelan")),
    *(Case("open", 300, rho, cells_per_side=3) for rho in (0.02, 0.07, 0.15)),
    Case("open", 301, 0.15, {"spacing": 0.0}, cells_per_side=3),
    Case("open", 302, 0.12, {"spacing": 0.6, "spread": 0.3}, cells_per_side=3),
    Case("open", 303, 0.12, {"stretch": 2.0}),
    *(Case("open", 304, rho, {"bow": 0.2}) for rho in (0.03, 0.15)),
    Case("open", 305, 0.1, scatter=0.3),
    *(Case("closed", name, 0.2) for name in ("kelvin", "octet", "cubic")),
    *(Case("closed", 300, rho) for rho in (0.08, 0.2)),
    Case("closed", 301, 0.15, {"stretch": 2.0, "bow": 0.05}),
    Case("closed", 302, 0.2, {"bow": 0.2}),
    Case("closed", 303, 0.2, {"missing": 0.3}),
    Case("closed", 304, 0.15, {"edge_share": 0.2}),
    Case("closed", 305, 0.2, {"edge_share": 0.6, "bow": 0.1}),
    Case("closed", 306, 0.2, {"spacing": 0.0, "uneven": 0.3}),
    Case("closed", 307, 0.2, {"edge_share": 0.75}),
    Case("closed", 308, 0.18, {"edge_share": 0.5, "missing": 0.5}),
]
THICK = [
    *(Case("open", name, 0.4) for name in (300, "kelvin", "octet", "cubic")),
    *(Case("closed", name, 0.4) for name in (300, "octet")),
]
# With the pores' conductivity over the solid's: wax in aluminium, gas or water in a polymer, and
# a metal round one.
WAX, GAS, WATER, METAL = 0.002, 0.08, 5.0, 100.0
FILLED = [
    (Case("open", 100, 0.03), GAS),
    *((Case("open", 104, 0.1, {"bow": 0.2}), pores) for pores in (WAX, 0.02, GAS, WATER, METAL)),
    (Case("open", "octet", 0.15), GAS),
    (Case("closed", "kelvin", 0.04), GAS),
    *((Case("closed", 104, 0.15, {"bow": 0.2}), pores) for pores in (GAS, WATER)),
    *((Case("closed", 108, 0.2, {"edge_share": 0.6}), pores) for pores in (GAS, WATER)),
    *((Case("closed", 106, 0.15, {"missing": 0.3}), pores) for pores in (GAS, WATER)),
    (Case("closed", 113, 0.2, {"missing": 0.5}), WATER),
    (Case("closed", 100, 0.2), WAX),
]
EMPTY = {
    "fit": [case for case in CALIBRATION if case.cells == "open"],
    "held-out": HELD_OUT,
    "thick": THICK,
}
FOAMS = {name: [(case, 0.0) for case in cases] for name, cases in EMPTY.items()} | {
    "filled": FILLED
}


class Reference(NamedTuple):
    """The voxels `across` a member on the finer grid, its k along the axes, and the `limit`."""

    across: float
    finer: Floats
    limit: Floats


def of_frame(domain: FrameDomain, pores: float = 0.0) -> Floats:
    material = Material(conductivity=1.0, pore_conductivity=pores)
    return conducted(domain, material, Periodic()).tensor.diagonal()


def on_grids(domain: FrameDomain, pores: float, fineness: float) -> Floats:
    """For each grid, the voxels across a member, and then k along the axes.

    What a grid draws too much or too little is made good by the frame's own power law.
    """
    volume, frame, rows = solid_volume(domain), domain.frame, []
    material = Material(conductivity=1.0, pore_conductivity=pores)
    thicker = domain.with_depths(1.05 * frame.known_depths)
    powers = np.log(of_frame(thicker, pores) / of_frame(domain, pores))
    powers /= np.log(solid_volume(thicker) / volume)
    depth = np.median(frame.thicknesses if len(frame.triangles) else frame.diameters)
    usual, most = depth * np.cbrt(np.array([USUAL, MOST]) / (domain.volume if pores else volume))
    for across in fineness * GRIDS * min(np.clip(usual, *ACROSS), most):
        counts = np.round(across * domain.sides / depth).astype(int)
        solid = drawn(domain, tuple(counts[::-1]), volume / domain.volume)
        spacing = (domain.sides / counts)[::-1]
        voxels = VoxelModel(VoxelDomain.of(solid, tuple(spacing / spacing[0]), is_periodic=True))
        own = Multigrid(1e-3).conduct(voxels, material, Periodic()).tensor.diagonal()
        excess = solid.mean() * domain.volume / volume
        rows.append([depth / np.cbrt(spacing.prod()), *own / excess**powers])
    return np.array(rows)


def reference(case: Case, pores: float, cache: Path, fineness: float) -> Reference:
    key = hashlib.sha256(f"{case} {case.fraction} {pores} {fineness:g}".encode()).hexdigest()[:16]
    if not (path := cache / f"{key}.npy").exists():
        cache.mkdir(parents=True, exist_ok=True)
        np.save(path, on_grids(case.domain(), pores, fineness))
    across, grids = np.split(np.load(path), [1], axis=1)
    if isinstance(case.name, str):  # a lattice has cubic symmetry, though its voxels may not
        grids[:] = grids.mean(axis=1, keepdims=True)
    limit = np.diff(across * grids, axis=0)[0] / np.diff(across, axis=0)[0]
    return Reference(across[-1, 0], grids[-1], limit)


def fit(foams: list[tuple[FrameDomain, Floats]]) -> None:
    """Least squares in log k. It keeps what it finds."""

    def errors(constants: Floats) -> Floats:
        junction_conduction.SPREAD = constants[0]
        return np.log([of_frame(foam) / limit for foam, limit in foams]).ravel()

    found = least_squares(errors, junction_conduction.SPREAD, diff_step=0.01, ftol=0.01).x
    junction_conduction.SPREAD = round(float(found[0]), 3)
    print(f"SPREAD = {junction_conduction.SPREAD}\n")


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
    foams = [foams[row] for row in arguments.only or range(len(foams))]
    solved = partial(reference, cache=arguments.cache, fineness=arguments.fineness)
    if arguments.what == "fit":
        fit([(case.domain(), solved(case, pores).limit) for case, pores in foams])
    print("| foam | solid | kp/ks | voxels across | k/ks | solid junctions | plain | finer |")
    print("|---" * 8 + "|")
    for case, pores in foams:
        across, finer, limit = solved(case, pores)
        plain = with_section(replace(case.bare(), junctions="plain"), case.section)
        found = np.array([of_frame(case.domain(), pores), of_frame(plain, pores), finer])
        rows.append([max(each, key=abs) for each in 100 * (found / limit - 1)])
        known = (
            f"{case} | {100 * case.fraction:g} % | {pores:g} | {across:.1f} | {limit.mean():.4g}"
        )
        print(f"| {known} | {' | '.join(f'{each:+.1f}' for each in rows[-1])} |", flush=True)
    for label, values in ("rms", np.sqrt(np.square(rows).mean(0))), ("most", np.abs(rows).max(0)):
        print(f"| {label} | | | | | {' | '.join(f'{each:.1f}' for each in values)} |")


if __name__ == "__main__":
    main()
