"""The displacements of a solved solid, and what is read from them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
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
    load,
    spread,
    store_cases,
    strained,
    zero,
)
from foamexp.solvers.multigrid.mesh import Mesh, build_mesh, node_patterns, nodes_at
from foamexp.solvers.multigrid.partition import Threads
from foamexp.solvers.multigrid.system import System, affine_modes, unit_sides
from foamexp.solvers.simd import pointer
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
            geometric = stresses.geometric_stiffness(self)
            # What is left of the solve's error would turn such a piece at no load at all.
            geometric[_idle(self.domain, loading.held[0])] = 0
            strain = buckling.first_mode(system, geometric, tolerance)
        return strain, replace(self, x=system.x, strains=np.zeros((1, 6)))

    @contextmanager
    def _system(self, loading: FaceLoading) -> Iterator[System]:
        """With the loading's one case six times over."""
        with threadpool_limits(1), Threads() as team:
            loadings = [loading.combined(np.ones((CASES, 1)))]
            yield System(self.domain, self.moduli, loadings, team, saves_memory=False)

    def moments(self) -> Moments:
        """Of six cases, in bins of voxels. Lengths are in cube roots of a voxel's volume."""
        shape, sides = self.domain.solid.shape, unit_sides(self.domain)
        bins = tuple(np.arange(n) * min(n, MOST_BINS) // n for n in shape)
        sizes = [np.bincount(each) for each in bins]
        counts = tuple(map(len, sizes))
        places, sums = np.zeros((*counts, 5)), np.zeros((*counts, 9, WIDTH))
        first_layers = np.append(0, np.cumsum(sizes[0]))
        shares = np.empty(0, np.float32) if self.domain.shares is None else self.domain.volumes()
        to_strains = ((UNIT_STRAINS > 0) / (4 * sides)).reshape(6, 9)
        laws = np.array([elasticity(each) @ to_strains for each in self.moduli.poissons])
        affine = affine_modes(self.strains, sides)
        common = self.domain.solid, bins, self.mesh, laws, affine, shares, self.x, places, sums
        with Threads() as team:
            runs = first_layers[np.array(team.shares(self.mesh.layers[first_layers]))].tolist()
            team.map(_gather, runs, *common)
        return Moments(
            [side * np.append(0, np.cumsum(n)) for side, n in zip(sides[::-1], sizes, strict=True)],
            places[..., 0],
            places[..., 1:4] * sides,
            sums[..., :3, :CASES],
            sums[..., 3:, :CASES],
            places[..., 4],
        )


def _idle(domain: VoxelDomain, axis: int) -> Bools:
    """The bricks (m,) of pieces that do not join the two platens normal to an `axis`."""
    labels, _ = ndimage.label(domain.solid, np.ones((3, 3, 3)))
    pressed = np.intersect1d(labels.take(0, 2 - axis), labels.take(-1, 2 - axis))
    return ~np.isin(labels[domain.solid], pressed)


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
    laws: Floats,
    affine: Floats,
    shares: Floats,
    u: Floats,
    places: Floats,
    sums: Floats,
) -> None:
    """Add to a brick's bin its 1, x, y, z and weight in `places`, and its u and σ in `sums`.

    The `laws` (s, 6, 9) give a solid's stress from the modes ξ, η and ζ. The stress counts by the
    brick's weight, and the rest by its share.
    """
    bricks, layers, planes, weights, solids = mesh
    _, rows, columns, _ = places.shape
    for z in range(begin, end):
        brick, below = layers[z], pointer(u, PACKED * planes[z])
        above = pointer(u, PACKED * planes[(z + 1) % (len(planes) - 1)])
        for y in range(solid.shape[1]):
            for x in range(solid.shape[2]):
                if not solid[z, y, x]:
                    continue
                share = shares[brick] if len(shares) else 1.0
                weight = weights[brick] if len(weights) else 1.0
                at, n = (
                    (bins[0][z] * rows + bins[1][y]) * columns + bins[2][x],
                    corners(bricks, brick),
                )
                own, middle = pointer(places, 5 * at), (x + 0.5, y + 0.5, z + 0.5)
                own[0], own[4] = own[0] + share, own[4] + weight
                a = strained(gathered(below, above, n, 0, CASES), affine, 0)
                b = strained(gathered(below, above, n, 1, CASES), affine, 1)
                c = strained(gathered(below, above, n, 2, CASES), affine, 2)
                for i in range(3):
                    own[1 + i] += share * middle[i]
                    moved = (a[0], b[0], c[0])[i]
                    for j in range(3):
                        moved += filled(sums, 2 * middle[j]) * load(affine, WIDTH * (3 * i + j))
                    add(sums, WIDTH * (9 * at + i), filled(sums, share / 8) * moved)
                modes = a[1], a[2], a[4], b[1], b[2], b[4], c[1], c[2], c[4]
                law = pointer(laws, 54 * (int(solids[brick]) if len(solids) else 0))
                for i in range(6):
                    stress = zero(sums)
                    for j in range(9):
                        stress += spread(law, 9 * i + j) * modes[j]
                    add(sums, WIDTH * (9 * at + 3 + i), filled(sums, weight) * stress)
                brick += 1
