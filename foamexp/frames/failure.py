"""How a frame between platens yields and how it buckles, each by one factor of its stiffness.

A state is a row: the fluctuation of the nodes, and then the inner unknowns of the struts. The
elastic stiffness of those is the identity, and nothing ties them to the nodes.
"""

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
from foamexp.frames.stations import BUBBLES, INNER, Struts, members
from foamexp.linalg.cholesky import factorized
from foamexp.linalg.nonlinear_cg import minimize
from foamexp.mechanics.faces import FaceLoading
from foamexp.progress import Step, tell

TOLERANCE = 1e-3  # of the work: what the last third of the iterations may still gain
RESIDUAL, LANCZOS, RESTARTS = 1e-3, 24, 200  # of the mode, the vectors kept, and how often


class Held:
    """A `domain` whose faces a `loading` holds, with its elastic `matrix` factorized."""

    def __init__(self, domain: FrameDomain, poisson: float, loading: FaceLoading) -> None:
        self.domain, self.poisson, self.loading = domain, poisson, loading
        self.matrix = Equations.of(domain, poisson).under(domain, loading)[0]
        self.free = ~held_unknowns(domain, loading).ravel()
        self.factor = factorized(self.matrix, free_memory())

    def solve(self, forces: Floats) -> Floats:
        """The elastic states under rows of `forces`."""
        states, count = forces.copy(), len(self.free)
        states[:, :count] = self.factor.solve(forces[:, :count].T).T
        return states

    def yielded(
        self, pulled: Floats, limits: Floats, hardening: float
    ) -> tuple[Floats, Floats, Floats]:
        """Under the unit strain, for each of the solid's strains of yield `limits` (c,).

        From the elastic fluctuation `pulled` (n, 6, 1), it finds the work (c,), the fluctuation
        (n, 6, c) and the inner unknowns (c, m, INNER). While the load only grows, the solid is as
        a nonlinear elastic one (Hencky's), so each is a convex minimum of its own.
        """
        from foamexp.frames.fibres import relax

        parts, count = list(members(self.domain, self.poisson)), len(self.free)
        corners = np.concatenate([part.nodes.ravel() for part in parts])
        summing = sparse.csc_array((np.ones(len(corners)), corners, np.arange(len(corners) + 1)))

        def split(states: Floats) -> tuple[Floats, Floats]:
            nodal = np.ascontiguousarray(states[:, :count].T).reshape(-1, UNKNOWNS, len(states))
            return nodal, states[:, count:].reshape(len(states), -1, INNER)

        def gradient(states: Floats, rows: Ints) -> tuple[Floats, Floats]:
            (nodal, inner), forces, cases = split(states), np.empty_like(states), len(rows)
            on_inner = forces[:, count:].reshape(inner.shape)
            works, at_corners = np.zeros(cases), []
            for part in parts:
                own = part.strains(part.motion(nodal, self.loading.strains.repeat(cases, 0)), inner)
                works += relax(part, own, self.poisson, limits[rows], hardening, False)[0]
                at_corners.append(part.forces(own, on_inner).mT.reshape(-1, UNKNOWNS * cases))
            forces[:, :count] = (summing @ np.concatenate(at_corners)).reshape(-1, cases).T
            forces[:, :count] *= self.free
            return forces, works

        states = np.zeros((len(limits), count + INNER * len(self.domain.frame.struts)))
        states[:, :count] = pulled.ravel()
        return minimize(gradient, self.solve, states, TOLERANCE), *split(states)

    def buckled(self, pulled: Floats) -> tuple[float, Floats, Floats]:
        """The least strain of compression at which it buckles, and a mode with xᵀK x = 1.

        That strain is 1/μ for the largest μ with G x = μ K x, which Lanczos's method finds. G is
        the geometric stiffness under the unit pull, whose fluctuation is `pulled` (n, 6, 1).
        """
        count, bubbles = len(self.free), BUBBLES.shape[1]
        size, blocks = count + bubbles * len(self.domain.frame.struts), []
        for part in members(self.domain, self.poisson):
            own = (UNKNOWNS * part.nodes[..., None] + range(UNKNOWNS)).reshape(len(part.nodes), -1)
            if isinstance(part, Struts):
                first = count + bubbles * np.arange(part.part.start, part.part.stop)
                own = np.hstack([own, first[:, None] + range(bubbles)])
            blocks.append((own, part.geometric(part.motion(pulled, self.loading.strains))))
        unknowns = np.concatenate([own.ravel() for own, _ in blocks])
        (spins, measures), done = self._spins(size), 0

        def geometric(x: Floats) -> Floats:
            nonlocal done
            tell(Step(f"iteration {(done := done + 1)}"))
            x = x - spins @ (measures @ x)
            forces = [(matrices @ x[own][..., None]).ravel() for own, matrices in blocks]
            y = sums(unknowns, np.concatenate(forces), size)
            y -= measures.T @ (spins.T @ y)
            y[:count] *= self.free
            return y

        def stiff(x: Floats) -> Floats:
            return np.append(self.matrix @ x[:count], x[count:])

        def soft(x: Floats) -> Floats:
            return self.solve(x[None])[0]

        start = np.random.default_rng(0).standard_normal(size)
        start[:count] *= self.free * np.sqrt(self.matrix.diagonal())
        g, k, inverse = (LinearOperator((size, size), f, dtype=float) for f in (geometric, stiff, soft))
        try:
            (value,), mode = eigsh(
                g, 1, k, None, "LA", soft(start), LANCZOS, RESTARTS, RESIDUAL, Minv=inverse
            )
        except ArpackNoConvergence:
            raise NotConvergedError(
                f"no buckling mode has settled after {done} iterations",
                "use analysis=strength with analysis.strength.curve=false",
            ) from None
        mode -= spins @ (measures @ mode)
        inner = mode[count:].reshape(1, -1, bubbles) @ BUBBLES.T
        return 1 / value if value > 0 else inf, mode[:count].reshape(-1, UNKNOWNS, 1), inner

    def _spins(self, size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Each piece's rigid turn about the load (size, p), and what measures it (p, size).

        Between sliding platens one node stops that turn. The walls' G is not quite blind to it, so
        it is taken out, or else a whole piece could seem to buckle by twisting that node.
        """
        (axis,), domain = self.loading.held, self.domain
        labels, places = domain.labels, Layout.of(domain, self.poisson).places
        counts = np.maximum(np.bincount(labels), 1)
        middles = np.column_stack([sums(labels, x) / counts for x in places.T])
        turns = np.zeros((len(labels), UNKNOWNS))
        if not self.loading.holds[axis].all():
            turns[:, :3], turns[:, 3 + axis] = np.cross(np.eye(3)[axis], places - middles[labels]), 1
        weighted = turns * np.repeat([1, domain.frame.known_depths.mean() ** 2], 3)
        totals = sums(labels, np.vecdot(turns, weighted))
        weighted /= np.where(totals > 0, totals, 1)[labels, None]
        where, shape = (np.arange(turns.size), labels.repeat(UNKNOWNS)), (size, len(counts))
        spins, measures = (sparse.csr_array((x.ravel(), where), shape) for x in (turns, weighted))
        return spins, measures.T.tocsr()
