"""How often a uniform specimen is called graded or layered, and how often one that is so is found.

    python benchmarks/maps.py [--foams 2] [--cells 4 5 8] [--bc mixed] [--kinds open graded]

Each foam is drawn with the largest number of cells a side, and up to eight cubes of each size are
cut from it. The verdict was calibrated on the seeds from 100 up, so these, from 0 up, test it.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from small_foams import FRACTIONS, UNIT, VOXELS, Parent

from foamexp.arrays import Bools
from foamexp.frames.drawing import draw_solid
from foamexp.frames.generators.lattices import CELLS, lattice
from foamexp.frames.section import with_section
from foamexp.mechanics.conditions import Condition, Kubc, Mixed
from foamexp.mechanics.heterogeneity import Heterogeneity, pulls_of
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import VolumeFraction
from foamexp.results.heterogeneity import Kind, pattern_of
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.segmentation.measures import cell_side
from foamexp.voxels.tpms import SURFACES
from foamexp.voxels.voronoi import voronoi_depth

CONDITIONS = {"mixed": Mixed(), "kubc": Kubc()}
EXPECTED = {"graded": Kind.GRADED, "layer": Kind.SOFT}
KINDS = *FRACTIONS, "lattices", "surfaces", *EXPECTED
LAYER = 1.4  # cells thick

Cube = tuple[float, Bools, float]  # its cells a side, its solid, and its layer's middle in voxels


def uniform(kind: str, seed: int, sizes: list[float], count: int) -> Iterator[Cube]:
    parent = Parent.of(kind, seed, int(max(sizes)))
    for cells in sizes:
        side = min(round(cells * parent.cell), len(parent.solid))
        yield from ((cells, cut, np.nan) for cut in _cuts(parent.solid, side, count))


def uneven(kind: str, seed: int, sizes: list[float], count: int) -> Iterator[Cube]:
    """Open cells of 10 to 20 % solid along z, or of 16 % with a layer of 6 % anywhere across z."""
    rng, largest = np.random.default_rng([seed, KINDS.index(kind)]), int(max(sizes))
    depth = voronoi_depth(largest * VOXELS, largest, rng, closed=False)
    for cells in sizes:
        z, half = np.arange(side := round(cells * VOXELS)) + 0.5, LAYER * VOXELS / 2
        for cut in _cuts(depth, side, count):
            middle = rng.uniform(half, side - half) if kind == "layer" else np.nan
            layered = np.where(np.abs(z - middle) < half, 0.06, 0.16)
            fractions = layered if kind == "layer" else 0.1 * (1 + z / side)
            yield cells, cut <= np.quantile(depth[::2, ::2, ::2], fractions)[:, None, None], middle


def regular(kind: str, seed: int, sizes: list[float], count: int) -> Iterator[Cube]:
    """Each lattice, or each surface as a sheet and as a network, cut anywhere at one size."""
    rng, periods = np.random.default_rng([seed, KINDS.index(kind)]), []
    for name in CELLS if kind == "lattices" else ():
        frame = with_section(lattice(name), VolumeFraction(rng.uniform(0.12, 0.25)))
        periods.append(draw_solid(frame, (2 * VOXELS - 4,) * 3))
    for surface in SURFACES.values() if kind == "surfaces" else ():
        values = surface.formula(*2 * np.pi * (np.indices((2 * VOXELS,) * 3) + 0.5) / (2 * VOXELS))
        periods += [f < np.quantile(f, rng.uniform(0.35, 0.45)) for f in (np.abs(values), values)]
    for period in periods[:: -(-len(periods) // (2 * count))]:
        cells = rng.choice([each for each in sizes if each <= 7] or sizes)
        side = round(cells * cell_side(np.tile(period, (3, 3, 3)), UNIT) * rng.uniform(1, 1.1))
        places = ((low + np.arange(side)) % len(period) for low in rng.integers(0, 99, 3))
        yield cells, period[np.ix_(*places)], np.nan


def _cuts(period: np.ndarray, side: int, count: int) -> Iterator[np.ndarray]:
    """One in each octant, or one alone if they would overlap by much."""
    corners = list(product((0, len(period) // 2), repeat=3))
    for corner in corners[: count if side < 0.65 * len(period) else 1]:
        yield period[np.ix_(*((low + np.arange(side)) % len(period) for low in corner))]


def mapped(solid: Bools, condition: Condition) -> Heterogeneity | None:
    domain = VoxelDomain.of(solid)
    model = VoxelModel(replace(domain, cell_side=cell_side(domain.solid, UNIT)), is_whole=True)
    response = Multigrid(1e-3)(model, Material(), condition)
    if response.stiffness is None:
        return None
    return model.heterogeneity(response, pulls_of(response.stiffness))


def judged(kind: str, found: Heterogeneity | None, middle: float) -> list[int]:
    """1, and whether it is mapped, rightly called and wrongly called.

    Then follow its slabs whose band holds the profile's mean density, and its mean modulus, and
    all its slabs. Those at the faces, and the axis of a gradient or a layer, are left out.
    """
    hit, wrong, bands = False, False, np.zeros(3, int)
    for axis, profile in enumerate(found.profiles if found else ()):
        if not (found and profile):
            continue
        expected = EXPECTED.get(kind) if axis == 2 else None
        parts = found.fractions.size // found.fractions.shape[2 - axis]
        if pattern := pattern_of(profile, parts):
            low, high = pattern.places
            is_right = pattern.kind is expected and not (middle < low or middle > high)
            hit, wrong = hit or is_right, wrong or not is_right
        if not expected:
            inner = np.array(profile[1:])[:, 1:-1]
            logs, count = np.log(inner[::2].clip(1e-9)), inner.shape[1]
            # Their own mean is nearer to them than the true one is.
            apart = np.abs(logs - logs.mean(axis=1, keepdims=True)) * np.sqrt(count / (count - 1))
            bands += [*(apart <= inner[1::2]).sum(axis=1), count]
    return [1, bool(found and any(found.profiles)), hit, wrong, *bands]


def cubes(kind: str, foams: range, sizes: list[float], count: int) -> Iterator[Cube]:
    draw = uniform if kind in FRACTIONS else uneven if kind in EXPECTED else regular
    return (cube for seed in foams for cube in draw(kind, seed, sizes, count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--foams", type=int, default=2)
    parser.add_argument("--cells", type=float, nargs="+", default=[4, 5, 8])
    parser.add_argument("--cubes", type=int, default=8, help="of each size, from each foam")
    parser.add_argument("--bc", choices=CONDITIONS, default="mixed")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    options = parser.parse_args()
    print("| kind | cells a side | cubes | judged | found | false alarms | in the band: ρ, E |")
    for kind in options.kinds:
        totals = {cells: np.zeros(7, int) for cells in options.cells}
        for cells, solid, middle in cubes(kind, range(options.foams), options.cells, options.cubes):
            totals[cells] += judged(kind, mapped(solid, CONDITIONS[options.bc]), middle)
        for cells, (*counts, density, modulus, slabs) in totals.items():
            held = f"{density / slabs:.0%}, {modulus / slabs:.0%}" if slabs else "-"
            if counts[0]:
                print(
                    f"| {kind} | {cells:g} | {' | '.join(map(str, counts))} | {held} |", flush=True
                )


if __name__ == "__main__":
    main()
