"""How a frame between platens yields and how it buckles, each by one factor of its stiffness.

A state is a row: the fluctuation of the nodes, and then the inner unknowns of the struts. The
elastic stiffness of those is the identity, and nothing ties them to the nodes.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from math import inf

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from foamexp.arrays import Floats, Ints, sums
from foamexp.core.memory import free_memory
from foamexp.errors import NotConvergedError
from foamexp.frames.assembly import Equations, held_unknowns
from foamexp.frames.domain import FrameDomain
from foamexp.frames.elements import UNKNOWNS, Layout
from foamexp.frames.repair.meshing import refined
from foamexp.frames.stations import BUBBLES, INNER, Struts, members
from foamexp.linalg.cholesky import factorized
from foamexp.linalg.nonlinear_cg import minimize
from foamexp.mechanics.faces import FaceLoading
from foamexp.progress import Step, tell

TOLERANCE = 0.02  # what the last third of the iterations may gain, of all that they gain
RESIDUAL, LANCZOS, RESTARTS = 1e-3, 24, 200  # of the mode, the vectors kept, and how often
COARSEST = 0.13  # of a cell's side: the mesh on which walls buckle


class Pulled:
    """A `domain` under the unit strain of a `loading`, with the factor of its elastic `matrix`.

    It has the elastic `fluctuation` (n, 6, 1), and its stress times its volume is the `work`.
    """

    def __init__(
        self, domain: FrameDomain, poisson: float, loading: FaceLoading, layout: Layout
    ) -> None:
        equations, strains = Equations.of(domain, poisson, layout), loading.strains
        self.matrix, loads = equations.under(domain, loading)
        self.free = ~held_unknowns(domain, loading).ravel()
        self.factor = factorized(self.matrix, free_memory())
        self.fluctuation = self.factor.solve(loads).reshape(-1, UNKNOWNS, 1)
        affine = (strains @ equations.affine @ strains.T).item()
        self.work = float(affine - np.vdot(loads, self.fluctuation))
        self.parts = list(members(domain.frame, layout, poisson))

    def solve(self, forces: Floats) -> Floats:
        """The elastic states under rows of `forces`."""
        states, nodal = forces.copy(), len(self.free)
        states[:, :nodal] = self.factor.solve(forces[:, :nodal].T).T
        return states


def yielded(
    domain: FrameDomain, poisson: float, loading: FaceLoading, limits: Floats, hardening: float
) -> tuple[Floats, Floats, Floats]:
    """Under the unit strain, for each of the solid's strains of yield `limits` (c,).

    It finds the secant modulus over the elastic one (c,), the fluctuation (n, 6, c) and the inner
    unknowns (c, m, INNER). While the load only grows, the solid is as a nonlinear elastic one
    (Hencky's), so each is a convex minimum of its own.
    """
    from foamexp.frames.fibres import relax

    pulled = Pulled(domain, poisson, loading, Layout.of(domain, poisson))
    nodal, corners = len(pulled.free), np.concatenate([p.nodes.ravel() for p in pulled.parts])
    summing = sparse.csc_array((np.ones(len(corners)), corners, np.arange(len(corners) + 1)))

    def split(states: Floats) -> tuple[Floats, Floats]:
        fluctuation = np.ascontiguousarray(states[:, :nodal].T).reshape(-1, UNKNOWNS, len(states))
        return fluctuation, states[:, nodal:].reshape(len(states), -1, INNER)

    def gradient(states: Floats, rows: Ints) -> tuple[Floats, Floats]:
        (fluctuation, inner), forces, cases = split(states), np.empty_like(states), len(rows)
        on_inner, strains = forces[:, nodal:].reshape(inner.shape), loading.strains.repeat(cases, 0)
        works, at_corners = np.zeros(cases), []
        for part in pulled.parts:
            own = part.strains(part.motion(fluctuation, strains), inner)
            works += relax(part, own, poisson, limits[rows], hardening, marks=False)[0]
            at_corners.append(part.forces(own, on_inner).mT.reshape(-1, UNKNOWNS * cases))
        on_nodes = (summing @ np.concatenate(at_corners)).reshape(-1, cases)
        forces[:, :nodal] = on_nodes.T * pulled.free
        return forces, works

    states = np.zeros((len(limits), nodal + INNER * len(domain.frame.struts)))
    states[:, :nodal] = pulled.fluctuation.ravel()
    return minimize(gradient, pulled.solve, states, TOLERANCE) / pulled.work, *split(states)


def buckled(
    domain: FrameDomain, poisson: float, loading: FaceLoading
) -> tuple[float, Floats, Floats | None]:
    """The least stress of compression at which it buckles, times its volume, and that mode.

    The mode is a fluctuation (n, 6, 1) and inner unknowns (1, m, INNER), with as much energy as the
    frame holds as it buckles. A coarse mesh is refined, and its mode is known at its own nodes.
    """
    fine = replace(domain, frame=refined(domain.frame, COARSEST * domain.cell_side))
    # Junctions stiffen a wall that they clamp, but in the first mode they turn with it.
    layout = Layout.of(fine, poisson)
    layout.factors[1] = 1
    pulled = Pulled(fine, poisson, loading, layout)
    nodal, struts = len(pulled.free), len(fine.frame.struts)
    bubbles, blocks = nodal + np.arange(BUBBLES * struts).reshape(-1, BUBBLES), []
    for part in pulled.parts:
        own = (UNKNOWNS * part.nodes[..., None] + range(UNKNOWNS)).reshape(len(part.nodes), -1)
        own = np.hstack([own, bubbles[part.part]]) if isinstance(part, Struts) else own
        blocks.append((own, part.geometric(part.motion(pulled.fluctuation, loading.strains))))
    spins = _spins(fine, layout.places, loading, nodal + bubbles.size)
    strain, mode = _first_mode(pulled, blocks, *spins)
    mode *= min(strain, 1) * np.sqrt(pulled.work)
    fluctuation = mode[: UNKNOWNS * len(domain.frame.nodes)].reshape(-1, UNKNOWNS, 1)
    if not struts or struts > len(domain.frame.struts):
        return strain * pulled.work, fluctuation, None
    inner = [
        p.bubbles() @ mode[bubbles[p.part], None] for p in pulled.parts if isinstance(p, Struts)
    ]
    return strain * pulled.work, fluctuation, np.concatenate(inner).reshape(1, -1, INNER)


def _first_mode(
    pulled: Pulled,
    blocks: Sequence[tuple[Ints, Floats]],
    spins: sparse.csr_array,
    measures: sparse.csr_array,
) -> tuple[float, Floats]:
    """1/μ for the largest μ with G x = μ K x, by Lanczos's method, and x with xᵀK x = 1.

    The geometric stiffness G is the sum of the `blocks`, which are unknowns and their matrices.
    """
    nodal, size, steps = len(pulled.free), spins.shape[0], count(1)
    unknowns = np.concatenate([own.ravel() for own, _ in blocks])

    def geometric(x: Floats) -> Floats:
        tell(Step(f"iteration {next(steps)}"))
        x = x - spins @ (measures.T @ x)
        forces = [(matrices @ x[own, None]).ravel() for own, matrices in blocks]
        y = sums(unknowns, np.concatenate(forces), size)
        y -= measures @ (spins.T @ y)
        y[:nodal] *= pulled.free
        return y

    def stiff(x: Floats) -> Floats:
        return np.append(pulled.matrix @ x[:nodal], x[nodal:])

    def soft(x: Floats) -> Floats:
        return pulled.solve(x[None])[0]

    start = np.random.default_rng(0).standard_normal(size)
    start[:nodal] *= pulled.free * np.sqrt(pulled.matrix.diagonal())
    g, k, inverse = (LinearOperator((size, size), f, dtype=float) for f in (geometric, stiff, soft))
    keys = {"ncv": LANCZOS, "maxiter": RESTARTS, "tol": RESIDUAL}
    try:
        (value,), modes = eigsh(g, 1, k, which="LA", v0=soft(start), Minv=inverse, **keys)
    except ArpackNoConvergence:
        raise NotConvergedError(
            f"no buckling mode has settled after {next(steps) - 1} iterations",
            "use analysis=strength with analysis.strength.curve=false",
        ) from None
    return 1 / float(value) if value > 0 else inf, (modes - spins @ (measures.T @ modes))[:, 0]


def _spins(
    domain: FrameDomain, places: Floats, loading: FaceLoading, size: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Each piece's rigid turn about the load, and what measures that turn, as columns (size, p).

    Between sliding platens one node stops it. The walls' G is not quite blind to it, so it is
    taken out, or else a whole piece could seem to buckle by twisting that node.
    """
    (axis,), labels = loading.held, np.unique(domain.labels, return_inverse=True)[1]
    middles = np.column_stack([sums(labels, x) / np.bincount(labels) for x in places.T])
    turns = np.zeros((len(labels), UNKNOWNS))
    turns[:, :3], turns[:, 3 + axis] = np.cross(np.eye(3)[axis], places - middles[labels]), 1
    measures = turns * np.repeat([1, domain.frame.known_depths.mean() ** 2], 3)
    measures /= sums(labels, np.vecdot(turns, measures))[labels, None]
    if loading.holds[axis].all():
        turns[:] = 0
    where, shape = (np.arange(turns.size), labels.repeat(UNKNOWNS)), (size, len(middles))
    first, second = (sparse.csr_array((x.ravel(), where), shape) for x in (turns, measures))
    return first, second
