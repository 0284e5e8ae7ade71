"""Block conjugate gradients, which stop on the error in the energy.

Each iteration lowers the energy by a known matrix, and what is yet to come is extrapolated from
those drops. The iterations run in single precision, in rounds. Each round is checked against the
energy in double precision, and the next one begins from the true residual.
"""

from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import NotConvergedError, SingularError

DEPTH = 1e-6  # of its own gain: the least error to which a round can be taken
TRUSTED = 1e-2  # of its own gain: how far a round's count of it may be off
MOST_ROUNDS = 8
DEPENDENT = 1e-6  # a combination of directions with less of their energy is rounding alone


class System(Protocol):
    """Equations with their vectors, for some `cases`. Only those in one of the `groups` meet."""

    cases: int
    groups: list[tuple[Ints, ...]]

    def restart(self) -> Floats:
        """Find the residual afresh, and return the energy (c, c)."""

    def descend(self, step: Floats) -> Floats:
        """x += p step, and r likewise. Returns zᵀr, for z = M r."""

    def advance(self, step: Floats) -> None:
        """x += p step, which ends a round."""

    def turn(self, matrix: Floats) -> Floats:
        """p = z + p matrix. Returns pᵀK p."""


class Minimum(NamedTuple):
    """The least `energy` (c, c), and its relative `error` in the worst combination of the cases."""

    energy: Floats
    iterations: int
    error: float


def minimize(
    system: System, tolerance: float, max_iterations: int, watch: Callable[[int, float], None]
) -> Minimum:
    """`watch` is told the count of iterations and the error, as they go."""
    energy, iterations, error, least_span = system.restart(), 0, inf, 1
    for _ in range(MOST_ROUNDS):
        drops: list[Floats] = []
        for step, drop in _iterate(system):
            drops.append(drop)
            iterations += 1
            gained = np.sum(drops, axis=0)
            counted = energy - gained
            gain = _relative(gained, counted)
            error = max(_left([d[g] for d in drops], counted[g], least_span) for g in system.groups)
            watch(iterations, error)
            if error <= max(0.9 * tolerance, DEPTH * gain):
                system.advance(step)
                break
            if iterations >= max_iterations:
                raise NotConvergedError(
                    f"the error is still {min(error, 1):.1g} after {iterations} iterations",
                    "raise solver.max_iterations or solver.tolerance",
                )
        # This holds also where x is too coarse for the last digits.
        if error + TRUSTED * gain <= tolerance:
            return Minimum(counted, iterations, error + TRUSTED * gain)
        # A new round's first drops come from the rounding, and say nothing of the slow motions.
        energy, least_span = system.restart(), max(least_span, len(drops) // 4)
        error += _relative(energy - counted, energy)
        if error <= tolerance:
            return Minimum(energy, iterations, error)
    raise NotConvergedError(
        f"rounding keeps the error at about {min(error, 1):.1g}", "raise solver.tolerance"
    )


def _iterate(system: System) -> Iterator[tuple[Floats, Floats]]:
    """Each step before it is taken, and the drop in the energy that it brings."""
    last: Floats = np.zeros((system.cases, system.cases))
    step = last
    while True:
        products = system.descend(step)
        curvature = system.turn(_inverse(last) @ products)
        if not np.isfinite(curvature).all():
            raise SingularError("the system is too close to singular for floating point")
        step, last = _inverse(curvature) @ products, products
        yield step, products @ step


def _inverse(gram: Floats) -> Floats:
    """On the directions that are independent. A case may be solved before the others."""
    diagonal = gram.diagonal()
    scale = np.where(diagonal > 1e-30, diagonal, inf) ** -0.5
    values, vectors = np.linalg.eigh(scale[:, None] * gram * scale)
    vectors = scale[:, None] * vectors[:, values > DEPENDENT]
    return vectors / values[values > DEPENDENT] @ vectors.T


def _relative(change: Floats, energy: Floats) -> float:
    """The largest of |vᵀ change v / vᵀ energy v|."""
    values, vectors = np.linalg.eigh(energy)
    if values[0] * values[-1] <= 0:
        return inf
    vectors = vectors / np.sqrt(np.abs(values))
    return float(np.abs(np.linalg.eigvalsh(vectors.T @ change @ vectors)).max())


def _left(drops: list[Floats], energy: Floats, least_span: int) -> float:
    """The relative error after these `drops`.

    It is taken to be a little over what the last quarter of the iterations gained, or, where they
    converge slowly, twice the geometric series that would follow on it.
    """
    span = max(least_span, round(len(drops) / 4))
    last = _relative(np.sum(drops[-span:], axis=0), energy)
    if last < 1e-14:
        return last
    if len(drops) < 2 * span:
        return inf
    before = _relative(np.sum(drops[-2 * span : -span], axis=0), energy)
    return last * max(1.25, 2 * last / (before - last)) if last < before else inf
