"""The equations of a solid under one set of loads, with their multigrid preconditioner."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from foamexp.arrays import Bools, Floats, Ints
from foamexp.mechanics.brick import UNIT_STRAINS, brick_stiffness, modal_blocks
from foamexp.mechanics.faces import FaceLoading, face_forces
from foamexp.solvers.multigrid import fine_operator as fine
from foamexp.solvers.multigrid.bricks import ALIGNED, CASES, PACKED, SPARE, WIDTH, aligned_zeros
from foamexp.solvers.multigrid.coarse import Level
from foamexp.solvers.multigrid.coarsening import prolong
from foamexp.solvers.multigrid.holds import Holds
from foamexp.solvers.multigrid.mesh import MIDDLE, Grid, assembled, build_mesh, stencils
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.weights import smoother_scales
from foamexp.voxels.domain import BrickModuli, VoxelDomain

FIRST_STEP = 3  # voxels to a cell of the first coarse grid
DEGREE = 2  # of the Chebyshev smoother
DAMPED = 8  # the smoother damps the eigenvalues down to the largest over this


class System:
    """K x = f for the motion x about the macroscopic strain, in six cases side by side.

    A brick's modulus is its weight, and its volume 1. The vectors of conjugate gradients are x, the
    residual r, the direction p, and z, which holds by turns K p and the preconditioned residual.
    Cases of different loadings are held differently, so they meet in no product.
    """

    def __init__(
        self,
        domain: VoxelDomain,
        moduli: BrickModuli,
        loadings: Sequence[FaceLoading],
        threads: Threads,
    ) -> None:
        self.strains = np.vstack([each.strains for each in loadings])
        self.threads, self.cases = threads, len(self.strains)
        owners = np.repeat(np.arange(len(loadings)), [len(each.strains) for each in loadings])
        self.groups = [np.ix_(owners == k, owners == k) for k in range(len(loadings))]
        self.alike = owners == owners[:, None]
        holds = np.array([each.holds for each in loadings])[owners]
        clamped = np.asarray(holds.all(axis=(0, 2)))
        self.sides = sides = unit_sides(domain)
        stiffnesses = np.array([brick_stiffness(sides, poisson) for poisson in moduli.poissons])
        self.mesh, grid = build_mesh(domain, moduli, sides, clamped, threads)
        self._load(domain, loadings[0].stresses, grid)
        rows = assembled(self.mesh, grid, stiffnesses, threads)
        partly = Holds.of(grid, holds & ~clamped[:, None], self.mesh.patterns)
        self.coarse = Level(grid, rows, partly, FIRST_STEP * sides.min(), threads)
        planes, spans = self.mesh.planes, self.coarse.down.spans
        self.shares = threads.shares(planes)
        inverses, diagonals = np.zeros((256, 3, 3)), stencils(stiffnesses[0])[:, MIDDLE]
        inverses[1:] = np.linalg.inv(diagonals[1:])
        held = partly.inverses(planes[-1], diagonals, self.mesh.patterns[partly.nodes])
        self.smoothers = [
            ((inverses / root).astype(np.float32), held._replace(blocks=held.blocks / float(root)))
            for root in _roots(stiffnesses)
        ]
        self.scales = np.empty(len(rows.weights), np.float32)
        if len(self.scales):
            threads.map(smoother_scales, self.shares, self.mesh, rows, inverses, self.scales)
        del rows

        self.blocks = np.array([modal_blocks(stiffness) for stiffness in stiffnesses], order="C")
        self.x, self.r, self.p, self.z = (
            np.zeros(PACKED * planes[-1] + SPARE, np.float32) for _ in range(4)
        )
        self.span_shares = [
            (int(spans[a]), int(spans[b])) for a, b in threads.shares(planes[spans])
        ]
        self.plane_room = ALIGNED * int(np.diff(planes).max())
        count = max(len(self.shares), len(self.span_shares))
        self.scratch = [self._scratch(np.float32) for _ in range(count)]
        is_met = np.array([domain.solid.take([0, -1], 2 - axis).any() for axis in range(3)])
        if (floating := _floating(holds & is_met[:, None])).any():
            arms = np.zeros(3) if domain.is_periodic else sides  # a period cannot turn
            threads.map(fine.move_rigidly, self.shares, grid.shape, grid.first, arms, self.r)
        self.sweep(fine.RESTRICT, self.x, self.r)
        self.coarse.invert_last(floating)

    def restart(self) -> Floats:
        """Find r afresh, and return the energy uᵀK u − uᵀf − fᵀu (c, c), in double precision."""
        energies = np.zeros((len(self.mesh.planes) - 1, CASES, WIDTH))
        common = self.mesh, self.blocks, self.affine, self.x, self.loaded, self.loads, self.r
        calls = [(*share, *self._scratch(np.float64), *common, energies) for share in self.shares]
        self.threads.starmap(fine.exact_sweep, calls)
        moved = self.x[:-SPARE].reshape(-1, 3, CASES)[self.loaded].reshape(-1, CASES)
        work = self.loads.reshape(-1, WIDTH).T[:CASES] @ moved
        return self._total(energies) - (work + work.T)[: self.cases, : self.cases]

    def advance(self, step: Floats) -> None:
        """x += p step, and r likewise."""
        vectors = self.x, self.r, self.p, self.z
        common = self.mesh, _padded(step), *self.smoothers[0], self.scales, vectors
        self.threads.map(fine.advance, self.shares, *common)

    def precondition(self) -> Floats:
        """z = M r by one cycle, which `advance` has begun. Returns zᵀr."""
        for step in range(1, DEGREE):
            self.sweep(fine.SMOOTH, self.z, self.r, step)
        self.sweep(fine.RESTRICT, self.z, self.r)
        self.coarse.correct()
        self.threads.map(prolong, self.shares, self.mesh.planes, self.coarse.down, self.z, CASES)
        for step in range(DEGREE - 1, 0, -1):
            self.sweep(fine.SMOOTH, self.z, self.r, step)
        return self.sweep(fine.SMOOTH_LAST, self.z, self.r)

    def aim(self, matrix: Floats) -> None:
        """p = z + p matrix."""
        self.threads.map(fine.turn, self.shares, self.mesh.planes, _padded(matrix), self.p, self.z)

    def turn(self, matrix: Floats) -> Floats:
        """p = z + p matrix, and z = K p. Returns pᵀK p."""
        self.aim(matrix)
        return self.sweep(fine.MULTIPLY, self.p, self.z)

    def products(self, a: Floats, b: Floats) -> Floats:
        """aᵀb (6, 6) of two vectors."""
        totals = np.zeros((len(self.mesh.planes) - 1, CASES, WIDTH))
        self.threads.map(fine.inner_products, self.shares, self.mesh.planes, a, b, totals)
        return totals.sum(axis=0)[:, :CASES]

    def sweep(self, job: int, u: Floats, other: Floats, step: int = 0) -> Floats:
        """Do a `job` of `fine_operator.sweep`, with the weight of a `step` of the smoother."""
        planes, inverses = self.mesh.planes, self.smoothers[step]

        def copy(plane: int) -> Floats:
            plane %= len(planes) - 1
            return u[PACKED * planes[plane] : PACKED * planes[plane + 1] + SPARE].copy()

        runs = self.span_shares if job == fine.RESTRICT else self.shares
        products = np.zeros((len(planes) - 1, CASES, WIDTH))
        unit = self.blocks.astype(np.float32)
        common = job, self.mesh, unit, u, other, *inverses, self.scales, products
        calls = [
            (begin, end, copy(begin - 1), copy(end), *scratch, *common, self.coarse.down)
            for (begin, end), scratch in zip(runs, self.scratch, strict=False)
        ]
        self.threads.starmap(fine.sweep, calls)
        return self._total(products)

    def _total(self, by_plane: Floats) -> Floats:
        total = by_plane.sum(axis=0)[: self.cases, : self.cases]
        return self.alike * (total + total.T) / 2

    def _scratch(self, dtype: type) -> tuple[Floats, Floats]:
        """A thread's own two planes of forces, and its own blocks of one brick."""
        blocks = aligned_zeros(2 * self.blocks[0].size, dtype)  # with room, to share no cache line
        blocks[: self.blocks[0].size] = self.blocks[0].ravel()
        return aligned_zeros(2 * self.plane_room, dtype).reshape(2, -1), blocks

    def _load(self, domain: VoxelDomain, stresses: Floats | None, grid: Grid) -> None:
        self.affine = affine_modes(self.strains, self.sides)
        self.loaded: Ints = np.empty(0, np.int32)
        self.loads: Floats = np.zeros((0, 3, WIDTH))
        if stresses is not None:
            faces = domain.faces(self.mesh.weights)
            vertices, forces = face_forces(faces, domain.shape, self.sides, stresses)
            self.loaded = grid.first[vertices]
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


def _floating(holds: Bools) -> Bools:
    """Which of three translations and three turns (c, 6) the `holds` (c, 3, 3) leave free."""
    slides = ~holds.any(axis=1)
    return np.hstack([slides, np.roll(slides, 1, axis=1) & np.roll(slides, 2, axis=1)])


def _padded(matrix: Floats) -> Floats:
    padded = np.zeros((CASES, WIDTH), np.float32)
    padded[: len(matrix), : len(matrix)] = matrix
    return padded


def _roots(stiffnesses: Floats) -> Floats:
    """Of the smoother's polynomial. Each step divides the inverse diagonal blocks by one.

    No assembly of bricks has a larger eigenvalue against its diagonal than one brick has.
    """
    diagonal = np.kron(np.eye(8), np.ones((3, 3)))
    largest = max(linalg.eigvalsh(each, diagonal * each)[-1] for each in stiffnesses)
    angles = np.pi * (np.arange(DEGREE) + 0.5) / DEGREE
    return largest * (1 + 1 / DAMPED + (1 - 1 / DAMPED) * np.cos(angles)) / 2
