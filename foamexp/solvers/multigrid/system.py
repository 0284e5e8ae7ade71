"""The equations of a solid under one set of loads, with their multigrid preconditioner."""

import ctypes
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.mechanics.brick import UNIT_STRAINS, brick_stiffness, modal_blocks
from foamexp.mechanics.faces import FaceLoading, face_forces
from foamexp.solvers.multigrid import fine_operator as fine
from foamexp.solvers.multigrid.bricks import (
    ALIGNED,
    CASES,
    MARGIN,
    PACKED,
    SHORT,
    SLOPE_SCALES,
    SPARE,
    WIDTH,
    aligned_zeros,
)
from foamexp.solvers.multigrid.coarse import Level
from foamexp.solvers.multigrid.coarsening import Grid
from foamexp.solvers.multigrid.galerkin import brick_moments
from foamexp.solvers.multigrid.holds import Holds
from foamexp.solvers.multigrid.mesh import build_mesh, nodes_at
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.smoother import Smoother
from foamexp.voxels.domain import BrickModuli, VoxelDomain

# Voxels to a cell of the first coarse grid. The finer one saves iterations, but it takes too much
# memory unless the solid is thick, with fewer nodes to a brick than this.
FINE_STEP, COARSE_STEP, THICK = 3, 4, 1.2
LEAST_SIDE = 0.8  # that counts for a voxel of unit volume, so that oblong ones coarsen enough too
BAND = 300  # nodes that a stage of a pass takes at a time, so that the next finds them in the cache


class System:
    """K x = f for the motion x about the macroscopic strain, in six cases side by side.

    A brick's modulus is its weight, and its volume 1. The vectors of conjugate gradients are x, the
    residual r and the direction p. Cases of different loadings are held differently, so they meet
    in no product.
    """

    def __init__(
        self,
        domain: VoxelDomain,
        moduli: BrickModuli,
        loadings: Sequence[FaceLoading],
        threads: Threads,
        saves_memory: bool = True,
    ) -> None:
        self.strains = np.vstack([each.strains for each in loadings])
        self.threads, self.cases = threads, len(self.strains)
        owners = np.repeat(np.arange(len(loadings)), [len(each.strains) for each in loadings])
        self.groups = [np.ix_(owners == k, owners == k) for k in range(len(loadings))]
        self.alike = owners == owners[:, None]
        self.sides = sides = unit_sides(domain)
        self.mesh, layout = build_mesh(domain, moduli, threads)
        self._load(domain, loadings[0].stresses)

        holds = Holds.of(layout.faces, np.array([each.holds for each in loadings])[owners])
        stiffnesses = np.array([brick_stiffness(sides, poisson) for poisson in moduli.poissons])
        self.blocks = np.array([modal_blocks(stiffness) for stiffness in stiffnesses], order="C")
        self.unit = (self.blocks * SLOPE_SCALES).astype(np.float32)
        self.smoother = Smoother.of(self.mesh, layout.patterns, holds, stiffnesses, threads)
        edges = [side * np.arange(n + 1) for side, n in zip(sides[::-1], domain.shape, strict=True)]
        grid = Grid(self.mesh, layout.cells, edges, domain.is_periodic)
        is_thin = len(layout.faces) > THICK * domain.count
        step = max(min(sides), LEAST_SIDE) * (
            COARSE_STEP if is_thin and saves_memory else FINE_STEP
        )
        self.coarse = Level(grid, brick_moments(moduli.poissons), holds, step, threads)
        rows = layout.rows.shape[1] - 1
        count = np.clip(np.diff(self.mesh.planes).max() // BAND, 1, rows)
        self.bands = layout.rows.take(np.arange(count + 1) * rows // count, axis=1)
        del grid, layout, holds
        _release_freed_memory()

        planes, spans = self.mesh.planes, self.coarse.down.spans
        self.shares = threads.shares(planes)
        self.spans = [(int(spans[a]), int(spans[b])) for a, b in threads.shares(planes[spans])]
        self.plane_room = ALIGNED * int(np.diff(planes).max() | 1) + WIDTH
        self.rings = [self.planes_of(2 * fine.STAGES + 2) for _ in self.spans]
        self.x, self.r = self.vector(), self.vector()
        self.p = np.zeros(SHORT * planes[-1] + 2 * MARGIN, np.uint8)

    def vector(self) -> Floats:
        return np.zeros(PACKED * self.mesh.planes[-1] + SPARE, np.float32)

    def planes_of(self, count: int) -> Floats:
        """Zeros for a thread's own use, on so many planes."""
        return aligned_zeros(count * self.plane_room).reshape(count, -1)

    def restart(self) -> Floats:
        """Find r afresh, and return the energy uᵀK u − uᵀf − fᵀu (c, c), in double precision."""
        sums = np.zeros((len(self.mesh.planes) - 1, CASES + 9, WIDTH))
        common = self.mesh, self.blocks, self.affine, self.x, self.loaded, self.loads, self.r, sums
        calls = []
        for span, ring in zip(self.spans, self.rings, strict=True):
            ring[:4] = 0
            calls.append((*span, ring[:4].reshape(2, -1).view(np.float64), *common))
        self.threads.starmap(fine.exact_sweep, calls)
        moved = self.x[:-SPARE].reshape(-1, 3, CASES)[self.loaded].reshape(-1, CASES)
        work, total = self.loads.reshape(-1, WIDTH).T[:CASES] @ moved, sums.sum(axis=0)[:, :CASES]
        affine = self.affine.reshape(9, WIDTH).T[:CASES] @ total[CASES:]
        return self._symmetric(total[:CASES] + affine - 2 * work)

    def descend(self, step: Floats) -> Floats:
        """x += p step, and r likewise. Then the first half of z = M r. Returns zᵀr."""
        smoothed = self.sweep(fine.Job(True, rests=not step.any()), step)
        self.coarse.correct()
        down, shares = self.coarse.down, self.coarse.shares
        totals = np.zeros((len(down.coarse_planes) - 1, CASES, WIDTH))
        common = down.coarse_planes, down.b, down.x, WIDTH, totals
        self.threads.map(fine.inner_products, shares, *common)
        return self._symmetric(smoothed + totals.sum(axis=0))

    def turn(self, matrix: Floats) -> Floats:
        """The second half of z = M r, and p = z + p matrix. Returns pᵀK p."""
        return -self._symmetric(self.sweep(fine.Job(False), matrix))

    def advance(self, step: Floats) -> None:
        """x += p step, which leaves r behind."""
        self.sweep(fine.Job(True, 0), step)

    def precondition(self, z: Floats) -> Floats:
        """z = M r, for other iterations than those on our own p. Returns zᵀr."""
        z[:], none = 0, np.zeros((CASES, CASES))
        products = self.descend(none)
        self.sweep(fine.Job(False, 1), none)
        self.sweep(fine.Job(True, 0), np.eye(CASES), z)
        return products

    def add(self, a: Floats, b: Floats, matrix: Floats) -> None:
        """a += b matrix."""
        self.threads.map(fine.add_mixed, self.shares, self.mesh.planes, a, b, _padded(matrix))

    def products(self, a: Floats, b: Floats) -> Floats:
        """aᵀb (6, 6) of two vectors."""
        totals = np.zeros((len(self.mesh.planes) - 1, CASES, WIDTH))
        self.threads.map(fine.inner_products, self.shares, self.mesh.planes, a, b, CASES, totals)
        return totals.sum(axis=0)[:, :CASES]

    def sweep(self, job: fine.Job, matrix: Floats, x: Floats | None = None) -> Floats:
        """A pass of `fine_operator.sweep`, which moves our own x unless it is given another."""
        planes = self.mesh.planes

        def as_it_is(plane: int) -> tuple[Floats, Ints]:
            start, stop = planes[plane % (len(planes) - 1) :][:2]
            r = self.r[PACKED * start : PACKED * stop + SPARE]
            p = self.p[SHORT * start : SHORT * stop + 2 * MARGIN]
            return (r.copy(), p) if job.descends else (r, p.copy())

        def halo(begin: int, end: int) -> tuple[tuple[Floats, Ints], ...]:
            near = *range(begin - fine.STAGES, begin), *range(end, end + fine.STAGES)
            return tuple(map(as_it_is, near))

        products, unit = np.zeros((len(planes) - 1, CASES, WIDTH)), -self.unit
        given = job, self.mesh, self.bands, unit, self.smoother, self.coarse.down
        common = *given, (self.x if x is None else x, self.r, self.p), _padded(matrix), products
        calls = [
            (*span, ring.reshape(fine.STAGES + 1, 2, -1), halo(*span), *common)
            for span, ring in zip(self.spans, self.rings, strict=True)
        ]
        self.threads.starmap(fine.sweep, calls)
        return products.sum(axis=0)

    def _symmetric(self, products: Floats) -> Floats:
        own = products[: self.cases, : self.cases]
        return self.alike * (own + own.T) / 2

    def _load(self, domain: VoxelDomain, stresses: Floats | None) -> None:
        self.affine = affine_modes(self.strains, self.sides)
        self.loaded: Ints = np.empty(0, int)
        self.loads: Floats = np.zeros((0, 3, WIDTH))
        if stresses is not None:
            faces = domain.faces(self.mesh.weights)
            vertices, forces = face_forces(faces, domain.shape, self.sides, stresses)
            self.loaded = nodes_at(domain, vertices)
            self.loads = np.pad(forces, [(0, 0), (0, 0), (0, WIDTH - self.cases)])


def unit_sides(domain: VoxelDomain) -> Floats:
    """Along x, y and z, of a voxel of unit volume."""
    ratios = np.divide(domain.spacing[::-1], domain.spacing[0])
    return ratios / np.cbrt(ratios.prod())


def affine_modes(strains: Floats, sides: Floats) -> Floats:
    """The modes ξ, η and ζ of each component (3, 3, 8), under Voigt `strains` (c, 6)."""
    modes = np.zeros((3, 3, WIDTH))
    modes[..., : len(strains)] = 4 * sides[:, None] * np.tensordot(strains, UNIT_STRAINS, 1).T
    return modes


def _release_freed_memory() -> None:
    """glibc keeps what the set-up has freed, but takes new pages for vectors as large as ours."""
    with suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def _padded(matrix: Floats) -> Floats:
    padded = np.zeros((CASES, WIDTH), np.float32)
    padded[: len(matrix), : len(matrix)] = matrix
    return padded
