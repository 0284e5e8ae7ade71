"""CAD surfaces as voxels: how fast they are drawn, and whether their intervals hold the limit.

`speed` sets the time from an STL file to its bricks beside that of their solve, on one core.
`intervals` solves periods at several resolutions, and extrapolates each one's limit from two finer
ones as if the error fell with the voxels' side to the power 1.5.
"""

import argparse
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path
from time import process_time

import numpy as np
from skimage.measure import marching_cubes
from threadpoolctl import threadpool_limits

from foamexp.arrays import Floats
from foamexp.core.rivals import Rival
from foamexp.frames.generators.lattices import lattice
from foamexp.io.surfaces.beams import skins
from foamexp.io.surfaces.reading import read_surface
from foamexp.io.surfaces.threemf import Body
from foamexp.io.surfaces.writing import write_stl
from foamexp.mechanics.conditions import Periodic
from foamexp.mechanics.material import Material
from foamexp.mechanics.moduli import isotropic_moduli, young_along
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.cad.grid import Grids
from foamexp.voxels.cad.solid import Solid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.drawn import DrawnModel
from foamexp.voxels.model import VoxelModel

ORDER = 1.5
SHIFT = np.array([0.013, 0.029, 0.047])  # of the box, so that no wall lies neatly on the grid


def gyroid(level: float, steps: int, cells: int = 1, margin: int = 0) -> Floats:
    """The corners (t, 3, 3) of the sheet |f| < level in a unit box, and a `margin` of steps."""
    z, y, x = np.ix_(*[2 * np.pi * cells / steps * np.arange(-margin, steps + margin + 1)] * 3)
    field = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    points, faces, *_ = marching_cubes(np.pad(level - np.abs(field), 1, constant_values=-1e6), 0)
    return ((points[:, ::-1] - 1.0).clip(0, steps + 2 * margin) - margin).astype(float)[
        faces
    ] / steps


def rods(ends: Floats, radius: float) -> Floats:
    """Between these `ends` (m, 2, 3), with a ball at each. They overlap."""
    points, beams = np.unique(ends.reshape(-1, 3).round(9), axis=0, return_inverse=True)
    beams, none = beams.reshape(-1, 2), np.empty((0, 3), int)
    return skins(
        Body(points, none, beams, np.full(beams.shape, radius), beams >= 0, 0 * points[:, 0])
    )


def struts(cell: str, radius: float) -> Floats:
    """Of a unit cell, and of its neighbours as far as they reach into it."""
    period = lattice(cell, False)
    own = period.frame.nodes[period.frame.struts] / period.sides
    ends = np.concatenate([own + step for step in product((-1, 0, 1), repeat=3)])
    return rods(
        ends[(ends.max(axis=1) > -0.2).all(axis=1) & (ends.min(axis=1) < 1.2).all(axis=1)], radius
    )


def slabs(normals: list[tuple[int, int, int]], thickness: float) -> Floats:
    """Plates in all the planes through whole places that have these normals."""
    from trimesh.creation import box
    from trimesh.geometry import align_vectors

    found = []
    for normal in np.array(normals):
        size = np.linalg.norm(normal)
        plate = box([5, 5, thickness], align_vectors([0, 0, 1], normal / size)).triangles
        found += [plate + k * normal / size**2 for k in range(-2, 4)]
    return np.concatenate(found)


def bars(width: float) -> Floats:
    from trimesh.creation import box

    return np.concatenate([box(np.where(axis, 1.2, width)).triangles + 0.5 for axis in np.eye(3)])


def oblique_bars(width: float) -> Floats:
    """Along the cube's diagonals."""
    from trimesh.creation import box
    from trimesh.geometry import align_vectors

    ways = np.array([(x, y, 1) for x, y in product((1, -1), repeat=2)]) / 3**0.5
    cell = [box([width, width, 3**0.5], align_vectors([0, 0, 1], way)).triangles for way in ways]
    return np.concatenate([np.concatenate(cell) + at for at in product((-0.5, 0.5, 1.5), repeat=3)])


SOLIDS: dict[str, tuple[Callable[[], Floats], float]] = {  # each with its thickness
    "gyroid sheet": (lambda: gyroid(0.3, 64, margin=4), 0.06),
    "round struts, octet": (lambda: struts("octet", 0.05), 0.1),
    "round struts, bcc": (lambda: struts("bcc", 0.06), 0.12),
    "round struts, kelvin": (lambda: struts("kelvin", 0.05), 0.1),
    "square bars along the grid": (lambda: bars(0.15), 0.15),
    "plates along the grid": (lambda: slabs([(1, 0, 0), (0, 1, 0)], 0.1), 0.1),
    "plates at 45 degrees": (lambda: slabs([(1, 1, 0), (1, -1, 0)], 0.08), 0.08),
    # These had no part in the calibration.
    "round struts, diamond": (lambda: struts("diamond", 0.05), 0.1),
    "round struts, cubic": (lambda: struts("cubic", 0.08), 0.16),
    "square bars, oblique": (lambda: oblique_bars(0.14), 0.14),
    "plates across two diagonals": (lambda: slabs([(1, 1, 1), (1, -1, 1), (0, 0, 1)], 0.1), 0.1),
}


def drawn(solid: Solid, count: int, low: Floats = SHIFT) -> DrawnModel:
    shares = solid.shares(low, np.full(3, 1 / count), np.full(3, count))
    return DrawnModel(VoxelDomain.of(shares > 0, is_periodic=True, shares=shares))


def moduli(model: VoxelModel) -> Floats:
    """K, G and E along the axes."""
    stiffness = Multigrid(3e-4)(model, Material(), Periodic()).stiffness
    assert stiffness is not None
    return np.append(isotropic_moduli(stiffness)[:2], young_along(stiffness, np.eye(3)))


def intervals(names: list[str], across: list[float], finer: list[float]) -> None:
    print(
        "| solid | voxels across | error of K, G and E | half-width | most error over half-width |"
    )
    print("|---|---|---|---|---|")
    for name in names:
        make, thickness = SOLIDS[name]
        solid, counts = Solid.of(make()), [round(each / thickness) for each in finer]
        fine, finest = (moduli(drawn(solid, count)) for count in counts)
        limit = finest + (finest - fine) / ((counts[1] / counts[0]) ** ORDER - 1)
        for each in across:
            own = moduli(model := drawn(solid, round(each / thickness)))
            rival, changes = (
                Rival.of_grids(model, model.coarser, 2),
                np.log(moduli(model.coarser) / own),
            )
            changes[2:] = np.sqrt(np.mean(changes[2:] ** 2))
            widths = np.expm1(rival.factor * np.abs(changes).clip(rival.least))
            errors = own / limit - 1
            shown = [0, 1, 2 + np.abs(errors[2:]).argmax()]
            cells = (
                ", ".join(f"{100 * v:.1f}" for v in values[shown]) for values in (errors, widths)
            )
            worst = np.max(np.abs(1 - limit / own) / widths)
            print(f"| {name} | {each:g} | {' % | '.join(cells)} % | {worst:.2f} |", flush=True)


def speed(triangles: int, side: int, solve: bool) -> None:
    """A gyroid sheet of 20 % solid, with 100 voxels along a cell."""
    cells = max(side // 100, 1)
    corners = gyroid(0.31, round(np.sqrt(triangles / 19.5 / cells)), cells)
    with tempfile.TemporaryDirectory() as folder:
        path, faces = Path(folder, "gyroid.stl"), np.arange(3 * len(corners)).reshape(-1, 3)
        write_stl(corners.reshape(-1, 3) / 1e3, faces, path)
        warm = drawn(Solid.of(gyroid(0.5, 12)), 16, np.zeros(3))  # so that compiling is not timed
        if solve:
            moduli(warm)
        start = process_time()
        solid = Solid.of(read_surface(path).corners)
        Grids(solid, np.ones(3)).chosen(np.inf)
        shares = solid.shares(np.zeros(3), np.full(3, 1 / side), np.full(3, side))
    drawing = process_time() - start
    made = f"{side}³ voxels, {shares.mean() / 2.55:.1f} % solid"
    print(f"{len(corners):,} triangles to {made}: {drawing:.1f} s")
    if solve:
        model = VoxelModel(VoxelDomain.of(shares > 0, is_periodic=True, shares=shares))
        start = process_time()
        Multigrid()(model, Material(), Periodic())
        solving = process_time() - start
        print(f"their periodic solve: {solving:.1f} s, or {solving / drawing:.1f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "intervals"])
    parser.add_argument("--triangles", type=int, default=1_000_000)
    parser.add_argument("--side", type=int, default=400)
    parser.add_argument("--no-solve", action="store_true")
    parser.add_argument("--solids", nargs="*", choices=list(SOLIDS), default=list(SOLIDS))
    parser.add_argument("--across", type=float, nargs="*", default=[2, 4, 8])
    parser.add_argument("--finer", type=float, nargs=2, default=[10, 14])
    given = parser.parse_args()
    with threadpool_limits(1):
        if given.what == "speed":
            speed(given.triangles, given.side, not given.no_solve)
        else:
            intervals(given.solids, given.across, given.finer)


if __name__ == "__main__":
    main()
