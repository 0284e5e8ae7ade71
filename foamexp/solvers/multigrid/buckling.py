"""The first linear buckling mode, by LOBPCG (Knyazev 2001) with the multigrid cycle.

With G the geometric stiffness under a unit pull, the solid buckles at a strain of compression of
1/μ, for the largest μ with G x = μ K x. Six modes are sought side by side.
"""

from math import inf

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import NotConvergedError
from foamexp.jit import bare_kernel
from foamexp.progress import Step, tell
from foamexp.solvers.multigrid import fine_operator as fine
from foamexp.solvers.multigrid.bricks import (
    CASES,
    PACKED,
    WIDTH,
    add_forces,
    aligned_zeros,
    clear,
    corners,
    filled,
    gathered,
    load,
    scatter,
    spread,
    store,
    store_cases,
    store_node,
    to_modes,
    zero,
)
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.multigrid.system import System

TOLERANCE = 2e-4  # the square of how far a residual reaches beyond the first μ, over μ²
FEWEST_ITERATIONS, MOST_ITERATIONS = 8, 1000
DEPENDENT = 1e-5  # a combination of the basis with less of its energy is rounding alone
PAIRS = np.triu_indices(7)  # of a brick's modes but the first, which no stress meets
PLACES = np.zeros((7, 7), int)
PLACES[PAIRS] = PLACES[PAIRS[::-1]] = np.arange(28)


def first_mode(system: System, geometric: Floats, tolerance: float) -> float:
    """The strain at which it buckles, with the mode left in the first case of the system's x.

    `geometric` (m, 28) is each brick's matrix between the PAIRS of its modes.
    """
    # The modes, the corrections and the last steps, each with its products with K and with G.
    firsts = system.x, system.vector(), system.vector()
    x, w, p = ((first, system.vector(), system.vector()) for first in firsts)
    rooms = [(system.planes_of(2), aligned_zeros(14 * WIDTH)) for _ in system.shares]

    def multiply(matrices: Floats, product: Floats) -> None:
        common = system.mesh, matrices.reshape(len(matrices), -1), w[0], product
        calls = [(*share, *room, *common) for share, room in zip(system.shares, rooms, strict=True)]
        system.threads.starmap(_sweep, calls)

    # Forces that are in balance, since any others would drive a piece that floats far away.
    w[0][:] = np.random.default_rng(0).standard_normal(len(system.r), np.float32)
    multiply(geometric, system.r)
    values: Floats = np.zeros(CASES)
    for iteration in range(MOST_ITERATIONS):
        # An eigenvalue lies within its residual of each μ, so any of them may yet pass the first.
        residuals = np.sqrt(np.abs(system.precondition(w[0]).diagonal()))
        reach = np.max(values + residuals) - values[0]
        tell(Step(f"iteration {iteration + 1}"))
        if iteration >= FEWEST_ITERATIONS and reach**2 < tolerance * max(values[0] ** 2, 1e-60):
            return 1 / float(values[0]) if values[0] > 0 else inf
        multiply(system.unit, w[1])
        multiply(geometric, w[2])
        values, mixes = _ritz(*(_gram(system, (x, w, p), side) for side in (1, 2)))
        for vectors in zip(x, w, p, strict=True):
            system.threads.map(_combine, system.shares, system.mesh.planes, mixes, *vectors)
        residual, stiff, loaded = (
            each[: PACKED * system.mesh.planes[-1]].reshape(-1, PACKED)
            for each in (system.r, *x[1:])
        )
        np.multiply(stiff, np.tile(-values, 3).astype(np.float32), out=residual)
        residual += loaded
    raise NotConvergedError(
        f"no buckling mode has settled after {MOST_ITERATIONS} iterations",
        "use analysis=strength with analysis.strength.curve=false",
    )


def _gram(system: System, basis: tuple[tuple[Floats, ...], ...], side: int) -> Floats:
    gram = np.zeros((3, CASES, 3, CASES))
    for i, j in zip(*np.triu_indices(3), strict=True):
        gram[i, :, j] = system.products(basis[i][0], basis[j][side])
        gram[j, :, i] = gram[i, :, j].T
    return gram.reshape(3 * CASES, -1)


def _ritz(stiff: Floats, loaded: Floats) -> tuple[Floats, Floats]:
    """The six largest μ in a basis, and their mixes (3, 6, 8) of it."""
    scale = np.where(stiff.diagonal() > 0, stiff.diagonal(), inf) ** -0.5
    energies, basis = np.linalg.eigh(scale[:, None] * stiff * scale)
    basis = scale[:, None] * basis[:, energies > DEPENDENT] / energies[energies > DEPENDENT] ** 0.5
    found, modes = (
        each[..., : -CASES - 1 : -1] for each in np.linalg.eigh(basis.T @ loaded @ basis)
    )
    values, mixes = np.zeros(CASES), np.zeros((3 * CASES, WIDTH), np.float32)
    values[: len(found)], mixes[:, : len(found)] = found, basis @ modes
    return values, mixes.reshape(3, CASES, WIDTH)


@bare_kernel
def _combine(
    begin: int, end: int, planes: Ints, mixes: Floats, x: Floats, w: Floats, p: Floats
) -> None:
    of_x, of_w, of_p = fine.rows_of(mixes[0]), fine.rows_of(mixes[1]), fine.rows_of(mixes[2])
    for at in range(PACKED * planes[begin], PACKED * planes[end], CASES):
        step = fine.mixed(w, at, of_w) + fine.mixed(p, at, of_p)
        store_cases(x, at, fine.mixed(x, at, of_x) + step)
        store_cases(p, at, step)


@bare_kernel
def _sweep(
    begin: int,
    end: int,
    forces: Floats,
    scratch: Floats,
    mesh: Mesh,
    matrices: Floats,
    u: Floats,
    product: Floats,
) -> None:
    """product = K u for the modal `matrices` (s, 72) of the solids, or G u for those of bricks."""
    bricks, layers, planes, _, _ = mesh
    for layer in range(max(begin - 1, 0), end):
        below, above = u[PACKED * planes[layer] :], u[PACKED * planes[layer + 1] :]
        lower, upper = forces[layer & 1], forces[~layer & 1]
        for brick in range(layers[layer], layers[layer + 1]):
            if matrices.shape[1] == 72:
                add_forces(mesh, brick, matrices, (below, above), CASES, (lower, upper))
                continue
            n = corners(bricks, brick)
            for axis in range(3):
                m = to_modes(gathered(below, above, n, axis, CASES))
                for row in range(7):
                    force = zero(u)
                    for column in range(7):
                        force += spread(matrices, 28 * brick + PLACES[row, column]) * m[column + 1]
                    store(scratch, WIDTH * row, force)
                f = load(scratch, 0), load(scratch, WIDTH), load(scratch, 2 * WIDTH)
                g = load(scratch, 3 * WIDTH), load(scratch, 4 * WIDTH), load(scratch, 5 * WIDTH)
                modal = zero(u), *f, *g, load(scratch, 6 * WIDTH)
                scatter(lower, upper, n, axis, modal, filled(u, 1.0))
        for node in range(planes[layer + 1] - planes[layer]):
            own = fine.taken(lower, node)
            if layer >= begin:
                store_node(product, planes[layer] + node, CASES, own)
    clear(forces[end & 1], 0, forces.shape[1] // WIDTH)
