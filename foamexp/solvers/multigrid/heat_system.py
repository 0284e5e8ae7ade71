"""The equations of conduction in voxels, with their multigrid preconditioner."""

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.mechanics.brick import MODES, brick_conductance
from foamexp.solvers.multigrid import heat_operator as fine
from foamexp.solvers.multigrid.aggregates import first_level, steps_of
from foamexp.solvers.multigrid.heat_operator import WIDTH, Nodes
from foamexp.solvers.multigrid.mesh import build_mesh, node_patterns, nodes_at
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.system import unit_sides
from foamexp.voxels.domain import BrickModuli, VoxelDomain

FIRST_STEP = 3  # voxels to a cell of the first coarse level
FIRST_GAIN = 1.9
DAMPING = 1.35  # Jacobi's weight, times the largest eigenvalue of a brick against its diagonal


class HeatSystem:
    """K x = f for the temperature x about the mean `gradients` (c, 3), for up to three cases.

    A brick's conductivity is its weight, and its volume 1. A case holds the faces normal to the
    axes that its row of `holds` (c, 3) marks. Or else the faces are fed with heat.
    The vectors are x, the residual r, the direction p, and z, which is by turns K p and M r.
    """

    def __init__(
        self,
        domain: VoxelDomain,
        weights: Floats,
        gradients: Floats,
        holds: Bools,
        threads: Threads,
    ) -> None:
        self.domain, self.threads, self.cases = domain, threads, len(gradients)
        self.alike = (holds[:, None] == holds).all(axis=2)
        self.groups = [np.ix_(own, own) for own in np.unique(self.alike, axis=0)]
        self.sides = sides = unit_sides(domain)
        moduli = BrickModuli(weights, np.empty(0, np.uint8), ())
        self.mesh, layout = build_mesh(domain, moduli, threads)
        planes, count = self.mesh.planes, int(self.mesh.planes[-1])
        bits = (np.arange(8)[:, None] >> np.arange(3)) & 1
        free = _padded(bits @ holds.T == 0, 8).astype(np.float32)
        faces = layout.faces & int(np.dot(holds.any(axis=0), [1, 2, 4]))
        self.nodes = Nodes(np.zeros(count, np.float32), np.empty(count, np.uint32), faces, free)

        brick = brick_conductance(sides)
        self.unit = np.diagonal(MODES @ brick @ MODES.T) / 64
        patterns = node_patterns(domain.solid, domain.is_periodic)
        steps = steps_of(sides[::-1], FIRST_STEP, np.array(patterns.shape) + 1)
        spans = np.append(np.arange(0, len(planes) - 1, steps[0]), len(planes) - 1)
        self.shares = [(int(spans[a]), int(spans[b])) for a, b in threads.shares(planes[spans])]
        del layout
        given = self.mesh, patterns, self.nodes, brick, sides[::-1], steps
        self.coarse = first_level(*given, self.shares, threads)
        self.nodes.inverses[:] *= DAMPING * brick[0, 0] / (8 * self.unit.max())
        room = WIDTH * int(np.diff(planes).max())
        self.scratch = np.empty((len(self.shares), 2, room), np.float32)

        self.affine = _padded(4 * sides[:, None] * gradients.T)
        self.fed: Ints = np.empty(0, int)
        self.loads: Floats = np.zeros((0, WIDTH))
        self.x, self.r, self.p, self.z = (np.zeros(WIDTH * count, np.float32) for _ in range(4))

    def restart(self) -> Floats:
        energies = np.zeros((len(self.mesh.planes) - 1, 3, WIDTH))
        common = self.mesh, self.unit, self.affine, self.x, self.r, energies
        calls = [(*share, np.zeros((3, self.scratch.shape[2])), *common) for share in self.shares]
        self.threads.starmap(fine.exact_sweep, calls)
        np.add.at(self.r.reshape(-1, WIDTH), self.fed, self.loads)
        work = self.loads.T @ self.x.reshape(-1, WIDTH)[self.fed]
        return self._total(energies) - (work + work.T)[: self.cases, : self.cases]

    def advance(self, step: Floats) -> None:
        vectors = self.x, self.r, self.p, self.z
        common = self.mesh.planes, _padded(step).astype(np.float32), self.nodes, vectors
        self.threads.map(fine.advance, self.shares, *common)

    def descend(self, step: Floats) -> Floats:
        self.advance(step)
        self._sweep(fine.RESTRICT, self.z, self.r)
        self.coarse.correct(FIRST_GAIN)
        common = self.mesh.planes, self.nodes.parents, self.coarse.x, self.z
        self.threads.map(fine.prolong, self.shares, *common)
        return self._sweep(fine.SMOOTH, self.z, self.r)

    def turn(self, matrix: Floats) -> Floats:
        common = self.mesh.planes, _padded(matrix).astype(np.float32), self.p, self.z
        self.threads.map(fine.turn, self.shares, *common)
        return self._sweep(fine.MULTIPLY, self.p, self.z)

    def _sweep(self, job: int, u: Floats, other: Floats) -> Floats:
        planes = self.mesh.planes

        def copy(plane: int) -> Floats:
            plane %= len(planes) - 1
            return u[WIDTH * planes[plane] : WIDTH * planes[plane + 1]].copy()

        products, unit = np.zeros((len(planes) - 1, 3, WIDTH)), self.unit.astype(np.float32)
        common = job, self.mesh, unit, self.nodes, u, other, products, self.coarse.b
        calls = [
            (begin, end, copy(begin - 1), copy(end), scratch, *common)
            for (begin, end), scratch in zip(self.shares, self.scratch, strict=True)
        ]
        self.threads.starmap(fine.sweep, calls)
        return self._total(products)

    def _total(self, by_plane: Floats) -> Floats:
        total = by_plane.sum(axis=0)[: self.cases, : self.cases]
        return self.alike * (total + total.T) / 2

    def feed(self, axes: Floats, faces: list[Floats]) -> Floats:
        """Pass a unit of heat along each case's row of `axes` (c, 3). Returns Σ x f (3, c).

        Bricks share it by their weights on the `faces`, which are as `VoxelDomain.faces` has them.
        """
        shape, places, loads = self.domain.shape, [], []
        for axis, ends in enumerate(faces):
            for end, face in enumerate(np.pad(ends, [(0, 0), (1, 1), (1, 1)])):
                areas = face[1:, 1:] + face[1:, :-1] + face[:-1, 1:] + face[:-1, :-1]
                places.append(np.insert(np.argwhere(areas), axis, end * shape[axis], axis=1))
                shares = (2 * end - 1) * areas[areas > 0] / areas.sum()
                loads.append(np.outer(shares, axes[:, 2 - axis]))
        at, heat = np.vstack(places), np.vstack(loads)
        self.fed = nodes_at(self.domain, np.ravel_multi_index(tuple(at.T), np.add(shape, 1)))
        self.loads = _padded(heat, len(heat))
        return (at[:, ::-1] * self.sides).T @ heat


def _padded(matrix: np.ndarray, rows: int = 3) -> Floats:
    padded = np.zeros((rows, WIDTH))
    padded[: len(matrix), : matrix.shape[1]] = matrix
    return padded
