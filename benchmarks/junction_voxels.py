"""K and G of a frame's solid, from the voxel solver on three grids."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from junction_foams import Case

from foamexp.arrays import Bools, Floats
from foamexp.frames.domain import FrameDomain
from foamexp.frames.drawing import draw_solid
from foamexp.frames.equilibrium import solve_frame
from foamexp.frames.overlap import solid_volume
from foamexp.mechanics.conditions import Periodic
from foamexp.mechanics.material import Material
from foamexp.mechanics.moduli import isotropic_moduli
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel

GRIDS = np.array([0.5, 0.7, 1.0])  # as shares of the finest
USUAL, MOST = 8e5, 4.5e6  # solid voxels of the finest grid
ACROSS = 4, 24  # the least and the most voxels across a member, as far as MOST allows
SHIFTS, MATCH = 20, 2e-3  # how many places of the grid are tried for so close a solid fraction


class Reference(NamedTuple):
    """On each grid, the voxels `across` (g,) the median depth, and the `moduli` (g, 2) K and G."""

    across: Floats
    moduli: Floats

    @property
    def limits(self) -> Floats:
        """From each grid and the one before, (g − 1, 2). A staircase errs in proportion to h."""
        across = self.across[:, None]
        return np.diff(across * self.moduli, axis=0) / np.diff(across, axis=0)


def frame_moduli(domain: FrameDomain, poisson: float) -> Floats:
    return _moduli(solve_frame(domain, Material(1.0, poisson), Periodic()).stiffness)


def reference(case: Case, cache: Path, grids: Floats) -> Reference:
    """Only bowed members make the solid depend on the mesh."""
    mesh = f"{np.square(case.bare().frame.nodes).sum():.8g}" if "bow" in case.shape else None
    key = hashlib.sha256(f"{case} {case.fraction} {mesh} {grids}".encode()).hexdigest()[:16]
    if not (path := cache / f"{key}.npy").exists():
        cache.mkdir(parents=True, exist_ok=True)
        np.save(path, _solved(case.domain(), case.poisson, grids))
    rows = np.load(path)
    return Reference(rows[:, 0], rows[:, 1:])


def _solved(domain: FrameDomain, poisson: float, grids: Floats) -> Floats:
    """What a grid draws too much or too little is made good by the plain frame's power law."""
    volume, depth = solid_volume(domain), np.median(domain.frame.known_depths)
    pair = domain, domain.with_depths(1.05 * domain.frame.known_depths)
    plain = [frame_moduli(replace(each, junctions="plain"), poisson) for each in pair]
    powers = np.log(plain[1] / plain[0]) / np.log(solid_volume(pair[1]) / volume)
    usual, most = depth * np.cbrt(np.array([USUAL, MOST]) / volume)
    rows = []
    for across in grids * min(np.clip(usual, *ACROSS), most):
        counts = np.round(across * domain.sides / depth).astype(int)
        solid = drawn(domain, tuple(counts[::-1]), volume / domain.volume)
        spacing = (domain.sides / counts)[::-1]
        voxels = VoxelDomain.of(solid, tuple(spacing / spacing[0]), is_periodic=True)
        stiffness = Multigrid(1e-3)(
            VoxelModel(voxels), Material(1.0, poisson), Periodic()
        ).stiffness
        excess = voxels.solid_fraction * domain.volume / volume
        rows.append([depth / np.cbrt(spacing.prod()), *_moduli(stiffness) / excess**powers])
    return np.array(rows)


def drawn(domain: FrameDomain, shape: tuple[int, ...], fraction: float) -> Bools:
    """A lattice's members all round alike, so that the grid's place matters."""
    best, least = np.empty(0, dtype=bool), np.inf
    for shift in np.random.default_rng(0).random((SHIFTS, 3)):
        solid = draw_solid(replace(domain, frame=domain.frame.moved(shift)), shape)
        if (miss := abs(np.count_nonzero(solid) / solid.size / fraction - 1)) < least:
            best, least = solid, miss
        if least < MATCH:
            break
    return best


def _moduli(stiffness: Floats | None) -> Floats:
    if stiffness is None:
        raise SystemExit("a foam does not bear every load: its grid may be too coarse")
    moduli = isotropic_moduli(stiffness)
    return np.array([moduli.K, moduli.G])
