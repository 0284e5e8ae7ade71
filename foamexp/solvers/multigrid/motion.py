"""The displacements of a solved solid, and what is read from them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce

import operator

import numpy as np
from threadpoolctl import threadpool_limits

from foamexp.arrays import Bools, Floats, Ints
from foamexp.jit import bare_kernel
from foamexp.mechanics.brick import UNIT_STRAINS, brick_stiffness, elasticity, modal_blocks
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.failure import Exertions
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid import buckling, stresses, yielding
from foamexp.solvers.multigrid.bricks import (
    CASES,
    PACKED,
    SPARE,
    WIDTH,
    add,
    brick_energy,
    corners,
    filled,
    gathered,
    spread,
    store_cases,
    to_modes,
)
from foamexp.solvers.multigrid.mesh import Mesh, build_mesh, node_patterns, nodes_at
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.system import System, affine_modes, unit_sides
from foamexp.solvers.simd import double, pointer
from foamexp.voxels.domain import BrickModuli, VoxelDomain
from foamexp.voxels.motion import Fields

MOST_BINS = 48  # along an axis, in which the core's sums are gathered


@dataclass(frozen=True, eq=False)
class Motion(stresses.Displaced):
    """It was solved to this `tolerance`, which no solve that starts from it goes below."""

    tolerance: float = 0

    @classmethod
    def at_rest(
        cls, domain: VoxelDomain, moduli: BrickModuli, cases: int, team: Threads
    ) -> "Motion":
        mesh, _ = build_mesh(domain, moduli, team)
        x = np.zeros(PACKED * mesh.planes[-1] + SPARE, np.float32)
        return cls(domain, moduli, mesh, x, np.zeros((cases, 6)))

    def insert(self, pieces: list[tuple[Ints, "Motion"]]) -> None:
        """Take over the motions of some pieces, each with the low corner of its box."""
        patterns = node_patterns(self.domain.solid, False)
        vertices, own = np.flatnonzero(patterns), self.x[:-SPARE].reshape(-1, PACKED)
        for low, piece in pieces:
            places = np.argwhere(node_patterns(piece.domain.solid, False)) + low
            nodes = np.searchsorted(vertices, np.ravel_multi_index(tuple(places.T), patterns.shape))
            own[nodes] = piece.x[:-SPARE].reshape(-1, PACKED)

    def mixed(self, matrix: Floats) -> "Motion":
        """The cases that the columns of a `matrix` (c, k) combine from these."""
        padded = np.zeros((CASES, CASES), np.float32)
        padded[: len(matrix), : matrix.shape[1]] = matrix
        x = np.zeros_like(self.x)
        np.matmul(self.x[:-SPARE].reshape(-1, CASES), padded, out=x[:-SPARE].reshape(-1, CASES))
        return replace(self, x=x, strains=matrix.T @ self.strains)

    def displacements(self, vertices: Ints) -> Floats:
        """(n, 3, c) at `vertices` (n, 3), counted along x, y and z. In the spacing's unit."""
        shape = np.add(self.domain.shape, not self.domain.is_periodic)
        nodes = nodes_at(self.domain, np.ravel_multi_index(tuple(vertices.T[::-1]), shape, "wrap"))
        motion = self.x[:-SPARE].reshape(-1, 3, CASES)[nodes, :, : len(self.strains)]
        motion *= np.cbrt(np.prod(self.domain.spacing))
        points = (vertices * self.domain.spacing[::-1]).astype(np.float32)
        gradients = np.tensordot(self.strains, UNIT_STRAINS, 1).T.astype(np.float32)
        motion += np.tensordot(points, gradients, 1)
        return motion

    def energies(self) -> Floats:
        """Each brick's mean energy density (m, c), over the material's `young`."""
        sides = unit_sides(self.domain)
        unit = [modal_blocks(brick_stiffness(sides, each)) / 2 for each in self.moduli.poissons]
        energies = np.empty((self.domain.count, CASES), np.float32)
        common = (
            self.mesh,
            np.array(unit, order="C"),
            affine_modes(self.strains, sides),
            self.x,
            energies,
        )
        with Threads() as team:
            team.map(_energies, team.shares(self.mesh.layers), *common)
        return energies[:, : len(self.strains)]

    def fields(self, material: Material, case: int = 0) -> Fields:
        return stresses.fields(self, material, case)

    def exertions(self, material: Material) -> Exertions:
        """A brick's strain is that at its centre, as the programs for bone take it."""
        phases = 0 if self.domain.phases is None else self.domain.phases
        limits, energies = stresses.laws(material)[phases, 2], stresses.centre_energies(self)
        weights = self.moduli.weights if len(self.moduli.weights) else 1
        return Exertions(energies**0.5 / limits, self.domain.volumes(), weights * energies)

    def yielded(
        self, loading: FaceLoading, material: Material, strains: Floats
    ) -> tuple[Floats, Callable[[int], "Motion"]]:
        shear, bulk, strength, hardening = stresses.laws(material).T[..., None]
        laws = 2 * shear, bulk, strength / strains, hardening / (3 * shear + hardening)
        phases = np.empty(0, np.uint8) if self.domain.phases is None else self.domain.phases
        with self._system(loading) as system:
            system.x = self.mixed(np.ones((1, CASES))).x
            tolerance = max(yielding.TOLERANCE, self.tolerance)
            secants = yielding.secants(
                system, phases, np.stack(np.broadcast_arrays(*laws), 1), tolerance
            )
        states = replace(self, x=system.x, strains=system.strains, is_plastic=True)
        return secants, lambda level: states.mixed(-np.diag(strains)[:, [level]])

    def buckled(self, loading: FaceLoading) -> tuple[float, "Motion"]:
        with self._system(loading) as system:
            tolerance = max(buckling.TOLERANCE, self.tolerance)
            strain = buckling.first_mode(system, stresses.geometric_stiffness(self), tolerance)
        return strain, replace(self, x=system.x, strains=np.zeros((1, 6)))

    @contextmanager
    def _system(self, loading: FaceLoading) -> Iterator[System]:
        """With the loading's one case six times over."""
        with threadpool_limits(1), Threads() as team:
            yield System(self.domain, self.moduli, [loading.combined(np.ones((CASES, 1)))], team)

    def moments(self) -> Moments:
        """Of six cases, in bins of voxels. Lengths are in cube roots of a voxel's volume."""
        parts = map(self._moments, range(len(self.moduli.poissons)))
        return reduce(lambda a, b: Moments(a.edges, *map(operator.add, a[1:], b[1:])), parts)

    def _moments(self, solid: int) -> Moments:
        """Of the bricks that have one of the Poisson's ratios."""
        shape, sides = self.domain.solid.shape, unit_sides(self.domain)
        bins = tuple(np.arange(n) * min(n, MOST_BINS) // n for n in shape)
        sizes = [np.bincount(each) for each in bins]
        counts = tuple(map(len, sizes))
        places, sums = np.zeros((*counts, 5)), np.zeros((*counts, 3, 4, WIDTH))
        first_layers = np.append(0, np.cumsum(sizes[0]))
        shares = np.empty(0, np.float32) if self.domain.shares is None else self.domain.volumes()
        common = self.domain.solid, bins, self.mesh, solid, shares, self.x, places, sums
        with Threads() as team:
            runs = first_layers[np.array(team.shares(self.mesh.layers[first_layers]))].tolist()
            team.map(_gather, runs, *common)
        count, positions, sums = places[..., 0], places[..., 1:4] * sides, sums[..., :CASES]
        weights = places[..., 4]
        gradients = sums[..., 1:, :] / (4 * sides[:, None])
        strains = np.tensordot(gradients, 1.0 * (UNIT_STRAINS > 0), ((3, 4), (1, 2)))
        strains += weights[..., None, None] * self.strains
        affine = np.tensordot(positions, np.tensordot(self.strains, UNIT_STRAINS, 1).T, 1)
        return Moments(
            [side * np.append(0, np.cumsum(n)) for side, n in zip(sides[::-1], sizes, strict=True)],
            count,
            positions,
            sums[..., 0, :] / 8 + affine,
            (strains @ elasticity(self.moduli.poissons[solid])).swapaxes(-1, -2),
            weights,
        )


@bare_kernel
def _energies(
    begin: int, end: int, mesh: Mesh, unit: Floats, affine: Floats, u: Floats, energies: Floats
) -> None:
    _, layers, planes, _, _ = mesh
    for layer in range(begin, end):
        below = u[PACKED * planes[layer] :]
        above = u[PACKED * planes[(layer + 1) % (len(planes) - 1)] :]
        for brick in range(layers[layer], layers[layer + 1]):
            energy = brick_energy(mesh, brick, unit, affine, below, above)
            store_cases(energies, CASES * brick, energy)


@bare_kernel
def _gather(
    begin: int,
    end: int,
    solid: Bools,
    bins: tuple[Ints, ...],
    mesh: Mesh,
    chosen: int,
    shares: Floats,
    u: Floats,
    places: Floats,
    sums: Floats,
) -> None:
    """Add to a brick's bin its 1, x, y and z in `places`, and its modes 1, ξ, η and ζ in `sums`.

    Those that make its stress count by its weight, which ends `places`, and the rest by its share.
    """
    bricks, layers, planes, weights, solids = mesh
    _, rows, columns, _ = places.shape
    for z in range(begin, end):
        brick, below = layers[z] - 1, u[PACKED * planes[z] :]
        above = u[PACKED * planes[(z + 1) % (len(planes) - 1)] :]
        for y in range(solid.shape[1]):
            for x in range(solid.shape[2]):
                if not solid[z, y, x]:
                    continue
                brick += 1
                if len(solids) and solids[brick] != chosen:
                    continue
                share = spread(shares, brick) if len(shares) else filled(u, 1.0)
                weight = spread(weights, brick) if len(weights) else filled(u, 1.0)
                at = (bins[0][z] * rows + bins[1][y]) * columns + bins[2][x]
                own, volume = pointer(places, 5 * at), shares[brick] if len(shares) else 1.0
                for index in range(4):
                    own[index] += volume * (1.0, x + 0.5, y + 0.5, z + 0.5)[index]
                own[4] += weights[brick] if len(weights) else 1.0
                for axis in range(3):
                    m = to_modes(gathered(below, above, corners(bricks, brick), axis, CASES))
                    terms = share * m[0], weight * m[1], weight * m[2], weight * m[4]
                    for index in range(4):
                        add(sums, WIDTH * (12 * at + 4 * axis + index), double(terms[index]))
