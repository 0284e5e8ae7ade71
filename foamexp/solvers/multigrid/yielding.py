"""A von Mises solid between platens, at six strains side by side.

While the load only grows, the solid is as a nonlinear elastic one (Hencky's), so each strain is a
convex minimum of its own. Nonlinear conjugate gradients find it, with the elastic multigrid cycle.
Each case is scaled to a unit strain, and so differs from the others only in its yield stress.
"""

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import NotConvergedError
from foamexp.jit import bare_inline, bare_kernel
from foamexp.progress import Step, tell
from foamexp.solvers.multigrid.bricks import (
    ALIGNED,
    CASES,
    PACKED,
    WIDTH,
    add,
    aligned_zeros,
    clear,
    corners,
    filled,
    gathered,
    load,
    load_node,
    scatter,
    spread,
    store,
    store_node,
    to_modes,
    zero,
)
from foamexp.solvers.multigrid.fine_operator import taken
from foamexp.solvers.multigrid.mesh import Mesh
from foamexp.solvers.multigrid.system import System
from foamexp.solvers.simd import Lanes, double, least, root

TOLERANCE, MOST_ITERATIONS = 2e-3, 1000  # of the work: what the last third of them may still gain
STRIDES = 0.2, 1.8  # of the trial step, within which the forces are interpolated
STRESSES_AT, ROOM = 36, 72  # rows of a thread's scratch, which begins with the slopes


def secants(system: System, phases: Ints, laws: Floats, tolerance: float) -> Floats:
    """Move the system's x to equilibrium, and return the work (6,) over that of an elastic solid.

    The `laws` (s, 4, 6) of the solids that the `phases` pick are 2μ, λ + 2μ/3, the yield stress and
    the share of any excess stress that hardening keeps, all for a unit modulus.
    """
    laws = np.pad(laws, [(0, 0), (0, 0), (0, WIDTH - CASES)], "edge").astype(np.float32)
    points = np.array([1, 3**-0.5, 3**-0.5, 1 / 3]) / (4 * system.sides[:, None])
    given = system.mesh, phases, laws, points.astype(np.float32), system.affine.astype(np.float32)
    r, p, z, change = system.r, system.vector(), system.vector(), system.vector()
    rooms = [system.planes_of(2) for _ in system.shares]

    def work_at(trial: Floats) -> Floats:
        """Of x + trial p. The `change` is r less the residual there, over the trial."""
        works = np.zeros((len(system.mesh.planes) - 1, WIDTH))
        steps = np.ones((2, WIDTH), np.float32)
        steps[:, :CASES] = trial, 1 / trial
        vectors = system.x, p, r, change
        calls = [
            (*share, planes, aligned_zeros(ROOM * WIDTH), *given, steps, vectors, works)
            for share, planes in zip(system.shares, rooms, strict=True)
        ]
        system.threads.starmap(_sweep, calls)
        return works.sum(axis=0)[:CASES]

    elastic, trial, drops = system.restart().diagonal(), np.ones(CASES), list[Floats]()
    work = work_at(trial)
    r -= change
    curvature = np.full(CASES, np.inf)
    for iteration in range(1, MOST_ITERATIONS):
        system.precondition(z)
        # Hestenes and Stiefel's direction, which begins afresh where the forces have turned.
        system.add(z, p, np.diag((-system.products(z, change).diagonal() / curvature).clip(0)))
        p, z = z, p
        slope, work = system.products(p, r).diagonal(), work_at(trial)
        curvature = np.maximum(system.products(p, change).diagonal(), 1e-30)
        step = trial * (slope / curvature / trial).clip(-STRIDES[1], STRIDES[1])
        system.add(system.x, p, np.diag(step))
        system.add(r, change, -np.diag(step))
        trial = np.maximum(np.abs(step), STRIDES[0] * trial)
        drops.append(np.abs(step * slope) / work)
        error = float(np.sum(drops[2 * iteration // 3 - 1 :], axis=0).max())
        tell(Step(f"iteration {iteration}, energy error {error:.0e}"))
        if error < tolerance:
            p[:] = 0
            return work_at(trial) / elastic
    raise NotConvergedError(
        f"the yielding solid is not at rest after {MOST_ITERATIONS} iterations",
        "give it some material.hardening",
    )


@bare_inline
def _spread_out(scratch: Floats, at: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    """a ± b ± c ± d at four Gauss points."""
    for row, value in enumerate(
        ((a - b) - (c - d), (a + b) - (c + d), (a - b) + (c - d), (a + b) + (c + d))
    ):
        store(scratch, WIDTH * (at + row), value)


@bare_inline
def _stress(scratch: Floats, point: int, laws: Floats, law: np.int64, one: Lanes) -> Lanes:
    """Add the stress at a Gauss point to those that share its slopes, and return σ : ε."""
    x, y, z = (
        WIDTH * (point >> 1),
        WIDTH * (4 + (point & 1) + 2 * (point >> 2)),
        WIDTH * (8 + (point & 3)),
    )
    v, w, out = 12 * WIDTH, 24 * WIDTH, STRESSES_AT * WIDTH
    xx, yy, zz = load(scratch, x), load(scratch, v + y), load(scratch, w + z)
    yz = load(scratch, v + z) + load(scratch, w + y)
    xz, xy = load(scratch, z) + load(scratch, w + x), load(scratch, y) + load(scratch, v + x)
    half, swelling = one / (one + one), xx + yy + zz
    mean = swelling * (one / (one + one + one))
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    square = xx * xx + yy * yy + zz * zz + half * (yz * yz + xz * xz + xy * xy)
    shear, kept = load(laws, law), load(laws, law + 3 * WIDTH)
    excess = least(one, load(laws, law + 2 * WIDTH) / (shear * root((one + half) * square)))
    shear, pressure = shear * (kept + (one - kept) * excess), load(laws, law + WIDTH) * swelling
    add(scratch, out + x, pressure + shear * xx)
    add(scratch, out + v + y, pressure + shear * yy)
    add(scratch, out + w + z, pressure + shear * zz)
    for first, second, strain in (v + z, w + y, yz), (z, w + x, xz), (y, v + x, xy):
        add(scratch, out + first, half * shear * strain)
        add(scratch, out + second, half * shear * strain)
    return pressure * swelling + shear * square


@bare_kernel
def _sweep(
    begin: int,
    end: int,
    forces: Floats,
    scratch: Floats,
    mesh: Mesh,
    phases: Ints,
    laws: Floats,
    points: Floats,
    affine: Floats,
    steps: Floats,
    vectors: tuple[Floats, ...],
    works: Floats,
) -> None:
    """The forces are summed in two planes, as in `fine_operator.exact_sweep`."""
    bricks, layers, planes, weights, _ = mesh
    x, p, r, change = vectors
    trial, over = load(steps, 0), load(steps, WIDTH)
    for layer in range(max(begin - 1, 0), end):
        start, above = PACKED * planes[layer], PACKED * planes[layer + 1]
        x0, x1, p0, p1 = x[start:], x[above:], p[start:], p[above:]
        lower, upper, work = forces[layer & 1], forces[~layer & 1], double(zero(x))
        for brick in range(layers[layer], layers[layer + 1]):
            n, weight = corners(bricks, brick), filled(x, 0.125)
            if len(weights):
                weight = weight * spread(weights, brick)
            for i in range(3):
                a, b = gathered(x0, x1, n, i, CASES), gathered(p0, p1, n, i, CASES)
                m = to_modes(
                    (
                        a[0] + trial * b[0],
                        a[1] + trial * b[1],
                        a[2] + trial * b[2],
                        a[3] + trial * b[3],
                        a[4] + trial * b[4],
                        a[5] + trial * b[5],
                        a[6] + trial * b[6],
                        a[7] + trial * b[7],
                    )
                )
                for j, own in enumerate(
                    ((m[1], m[3], m[5]), (m[2], m[3], m[6]), (m[4], m[5], m[6]))
                ):
                    mean = spread(points, 4 * j) * (own[0] + load(affine, ALIGNED * i + WIDTH * j))
                    across = spread(points, 4 * j + 1)
                    _spread_out(
                        scratch,
                        12 * i + 4 * j,
                        mean,
                        across * own[1],
                        across * own[2],
                        spread(points, 4 * j + 3) * m[7],
                    )
            clear(scratch, STRESSES_AT * WIDTH, 36)
            law, total = 4 * WIDTH * np.int64(phases[brick] if len(phases) else 0), zero(x)
            for point in range(8):
                total += _stress(scratch, point, laws, law, filled(x, 1.0))
            work += double(weight * total)
            for i in range(3):
                x1_, x3, x5, x7 = _summed(scratch, points, weight, i, 0)
                y2, y3, y6, y7 = _summed(scratch, points, weight, i, 1)
                z4, z5, z6, z7 = _summed(scratch, points, weight, i, 2)
                scatter(
                    lower,
                    upper,
                    n,
                    i,
                    (zero(x), x1_, y2, x3 + y3, z4, x5 + z5, y6 + z6, x7 + y7 + z7),
                    filled(x, 1.0),
                )
        for node in range(planes[layer + 1] - planes[layer]):
            f, own = taken(lower, node), load_node(r, planes[layer] + node, CASES)
            if layer >= begin:
                store_node(
                    change,
                    planes[layer] + node,
                    CASES,
                    (over * (own[0] + f[0]), over * (own[1] + f[1]), over * (own[2] + f[2])),
                )
        if layer >= begin:
            store(works, WIDTH * layer, work)
    clear(forces[end & 1], 0, forces.shape[1] // WIDTH)


@bare_inline
def _summed(scratch: Floats, points: Floats, weight: Lanes, i: int, j: int) -> tuple[Lanes, ...]:
    """The transpose of `_spread_out`: the forces along i on the modes of the slope along j."""
    at = WIDTH * (STRESSES_AT + 12 * i + 4 * j)
    a, b = load(scratch, at), load(scratch, at + WIDTH)
    c, d = load(scratch, at + 2 * WIDTH), load(scratch, at + 3 * WIDTH)
    across = weight * spread(points, 4 * j + 1)
    return (
        weight * spread(points, 4 * j) * ((a + b) + (c + d)),
        across * ((b - a) + (d - c)),
        across * ((c + d) - (a + b)),
        weight * spread(points, 4 * j + 3) * ((d - c) - (b - a)),
    )
