"""Supernodal Cholesky for a positive definite system of 6 × 6 blocks, with a few loads.

Each supernode updates the later panels at once, a strip at a time, so little is stored besides the
factor. Fronts lie in rows. LAPACK sees their transposes, and works on them in place.

A large system is factorized in single precision, which halves the time and the memory, and its
solution is refined. Where that fails, double precision decides whether it is singular.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from time import monotonic

import numpy as np
from numpy import uintp
from scipy import sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from foamexp.arrays import Floats, Ints, ranks
from foamexp.errors import FoamError, SingularError
from foamexp.linalg.multifrontal import Front
from foamexp.linalg.supernodes import BLOCK, Analysis
from foamexp.progress import Step, tell

SMALL = 1e10  # flops, below which single precision saves nothing
VECTORS = 10  # copies of the loads that the refinement holds at once
# The corrections at which a refinement may stall. Past the first, single precision has failed.
# Past the second, rounding hides the softest motion, as it does in a mechanism.
SETTLED, UNCERTAIN = 1e-4, 1e-2
FACTORING = 0.9  # its share of a long solve's time
QUIET = 0.5  # seconds between two reports of progress

STRIP = 128  # nodes, whose columns of an update are made at once
SIZE = 2.0**40  # of the scaled factor. Fill fades with distance, and is slow once it is subnormal
BOOSTS = (1e-6, 1e-5, 1e-4, 1e-3)  # of the diagonal, tried where single precision loses a pivot

# The refinement.
TOLERANCE = 1e-6  # of the last correction, in the energy's norm. The energy errs by its square
MOST_ITERATIONS = 30  # more would take as long as a factor in double precision
PATIENCE = 4  # iterations in which the correction must halve
PROBES = 2  # random loads. With six others, they fill the vector registers
DEPENDENT = 1e-10  # the energy left in a mix of unit directions that adds nothing new


def solve_blocks(
    matrix: sparse.bsr_array,
    loads: Floats,
    part: int = 0,
    parts: int = 1,
    free_memory: Callable[[], float] = lambda: np.inf,
) -> Floats:
    """A⁻¹ `loads` (6n, c). The `matrix` has both its triangles, and each block once.

    Progress is told as that of this `part` of so many like solves. A factor that would take more
    bytes than `free_memory` gives is refused.
    """
    analysis = Analysis.of(matrix)

    def attempt(precision: type, enough: float, subject: str) -> Floats:
        vectors = VECTORS * 8 * (loads.size + PROBES * len(loads))
        _check_memory(factor_memory(analysis, precision) + vectors, free_memory(), subject)
        factor = Factor.of(matrix, analysis, precision, _watch(part, parts))
        return refined(matrix, loads, factor.solve, enough)

    if analysis.costs.sum() < SMALL:
        return attempt(np.float64, UNCERTAIN, "the frame")
    with suppress(SingularError):
        return attempt(np.float32, SETTLED, "the frame")
    return attempt(np.float64, UNCERTAIN, "the frame is too slender for single precision, so it")


def factorized(matrix: sparse.bsr_array, free_memory: float = np.inf) -> "Factor":
    """In double precision, for many solves that are not refined."""
    analysis = Analysis.of(matrix)
    _check_memory(factor_memory(analysis, np.float64), free_memory, "the frame")
    return Factor.of(matrix, analysis, np.float64, _watch(0, 1))


def _check_memory(needed: float, free: float, subject: str) -> None:
    if needed > free:
        raise FoamError(
            f"{subject} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB "
            "are free: take fewer cells, or fewer executor.workers"
        )


def _watch(part: int, parts: int) -> Callable[[float], None]:
    began = told = monotonic()

    def watch(share: float) -> None:
        nonlocal told
        if (now := monotonic()) > told + QUIET:
            told, done = now, FACTORING * share
            left = (now - began) * (parts - part - done) / done if done > 0.1 else None
            tell(Step("factorizing", (part + done) / parts, left))

    return watch


@dataclass(frozen=True, eq=False)
class Factor:
    """L in S A S = L Lᵀ, with the nodes in this `order`. The diagonal S holds the `scales`."""

    order: Ints
    scales: Floats
    panels: list[Front]

    @classmethod
    def of(
        cls,
        matrix: sparse.bsr_array,
        analysis: Analysis,
        precision: type,
        watch: Callable[[float], None],
    ) -> "Factor":
        """`watch` is told the share of the work that is done."""
        diagonal = matrix.diagonal()
        if not (diagonal > 0).all() or not np.isfinite(matrix.data).all():
            raise SingularError
        scales = SIZE / 2.0 ** np.round(np.log2(diagonal) / 2)  # powers of two round nothing
        store: Floats = np.zeros(analysis.offsets[-1], precision)
        panels = _panels(store, matrix, analysis, scales.reshape(-1, BLOCK))
        trsm = get_blas_funcs("trsm", [store])
        update, work = _updating(store, analysis), np.cumsum(analysis.costs)
        for panel, done in zip(panels, work / work[-1], strict=True):
            _cholesky(panel.triangle)
            if len(panel.rows):
                trsm(1.0, panel.triangle.T, panel.below.T, trans_a=True, overwrite_b=True)
                update(panel)
            watch(done)
        return cls(analysis.order, scales, panels)

    def solve(self, loads: Floats) -> Floats:
        """A⁻¹ `loads` (6n, c), as well as the factor's precision allows."""
        cases, precision = loads.shape[1], self.panels[0].triangle.dtype
        trsm = get_blas_funcs("trsm", dtype=precision)
        loads = loads * self.scales[:, None]
        sizes = np.maximum(np.abs(loads).max(axis=0), 1e-200) / SIZE
        x = (loads / sizes).astype(precision).reshape(-1, BLOCK * cases)[self.order]
        for nodes, rows, triangle, below in self.panels:
            own = x[nodes].reshape(-1, cases)
            trsm(1.0, triangle.T, own.T, side=1, overwrite_b=True)
            x[rows] -= (below @ own).reshape(-1, BLOCK * cases)
        for nodes, rows, triangle, below in reversed(self.panels):
            own = x[nodes].reshape(-1, cases)
            own -= (x[rows].reshape(-1, cases).T @ below).T
            trsm(1.0, triangle.T, own.T, side=1, trans_a=True, overwrite_b=True)
        motion = np.empty(x.shape)
        motion[self.order] = x
        return motion.reshape(-1, cases) * sizes * self.scales[:, None]


def factor_memory(analysis: Analysis, precision: type) -> int:
    """The bytes that `Factor.of` takes."""
    return int(analysis.offsets[-1] + _strip_size(analysis)) * np.dtype(precision).itemsize


def _cholesky(triangle: Floats) -> None:
    """In place. A boost stiffens a few soft motions, which the refinement then puts right."""
    potrf, original = get_lapack_funcs("potrf", [triangle]), triangle.copy()
    boosts = iter(BOOSTS if triangle.dtype == np.float32 else ())
    while potrf(triangle.T, clean=False, overwrite_a=True)[1]:
        if (boost := next(boosts, None)) is None:
            raise SingularError
        triangle[:] = original + boost * SIZE**2 * np.eye(len(triangle))


def _strip_size(analysis: Analysis) -> int:
    return BLOCK**2 * STRIP * int((np.diff(analysis.starts) - np.diff(analysis.firsts)).max())


def _panels(
    store: Floats, matrix: sparse.bsr_array, analysis: Analysis, scales: Floats
) -> list[Front]:
    """Lay them out in the `store`, each with its columns of the scaled matrix."""
    order, panels = analysis.order, []
    columns, within = ranks(np.diff(matrix.indptr)[order])
    slots = matrix.indptr[order][columns] + within
    rows = order.argsort()[matrix.indices[slots]]
    slots, rows, columns = (each[rows >= columns] for each in (slots, rows, columns))
    scales, ends = scales[order], columns.searchsorted(analysis.firsts)
    for (first, last), (start, stop), nodes, numbers in zip(
        pairwise(analysis.firsts.tolist()),
        pairwise(ends),
        np.split(analysis.rows, analysis.starts[1:-1]),
        np.split(store, analysis.offsets[1:-1]),
        strict=True,
    ):
        row, column, count = rows[start:stop], columns[start:stop], last - first
        blocks = matrix.data[slots[start:stop]].mT * scales[row, :, None] * scales[column, None]
        lines = numbers.reshape(-1, width := BLOCK * count)
        lines.reshape(-1, BLOCK, count, BLOCK)[nodes.searchsorted(row), :, column - first] = blocks
        panels.append(Front(slice(first, last), nodes[count:], lines[:width], lines[width:]))
    return panels


def _updating(store: Floats, analysis: Analysis) -> Callable[[Front], None]:
    """What takes B Bᵀ from the later panels in the `store`, for the part B below a triangle."""
    syrk, gemm = get_blas_funcs(["syrk", "gemm"], [store])
    room, places = np.zeros(_strip_size(analysis), store.dtype), np.empty_like(analysis.order)
    owners = ranks(np.diff(analysis.firsts))[0]
    layout = owners, analysis, analysis.offsets

    def update(panel: Front) -> None:
        subtract = _compiled_subtract()
        for first in range(0, len(panel.rows), STRIP):
            below = panel.below[BLOCK * first :]
            top, rest = below[: BLOCK * STRIP], below[BLOCK * STRIP :]
            strip = room[: len(below) * len(top)].reshape(-1, len(top))
            syrk(1.0, top.T, 0.0, strip[: len(top)].T, trans=True, overwrite_c=True)
            if len(rest):
                gemm(1.0, top.T, rest.T, 0.0, strip[len(top) :].T, trans_a=True, overwrite_c=True)
            subtract(store, strip, panel.rows[first:], places, *layout)

    return update


@cache
def _compiled_subtract() -> Callable[[Floats, Floats, Ints, Ints, Ints, Analysis, Ints], None]:
    from foamexp.jit import kernel  # late: Numba is slow to load, and a single panel needs none

    return kernel(_subtract)


def _subtract(
    store: Floats,
    update: Floats,
    nodes: Ints,
    places: Ints,
    owners: Ints,
    analysis: Analysis,
    offsets: Ints,
) -> None:
    """Take the lower blocks of an `update` from the panels in the `store`: no library is as fast.

    Its block (i, j) belongs to the rising `nodes` i and j. `places` is room for as many numbers,
    and `owners` holds each node's supernode.
    """
    _, firsts, starts, rows = analysis
    begin, columns = 0, update.shape[1] // BLOCK
    while begin < columns:
        owner, end = owners[nodes[begin]], begin + 1
        while end < columns and owners[nodes[end]] == owner:
            end += 1
        place, width = starts[owner], BLOCK * (firsts[owner + 1] - firsts[owner])
        for i in range(begin, len(nodes)):
            while rows[place] < nodes[i]:
                place += 1
            places[i] = BLOCK * (place - starts[owner])
            for row in range(BLOCK):
                line, source = offsets[owner] + (places[i] + row) * width, uintp(BLOCK * i + row)
                for j in range(begin, min(i + 1, end)):
                    # Unsigned, an index needs no test for counting from the end.
                    new, old = uintp(line + places[uintp(j)]), uintp(BLOCK * j)
                    for column in range(BLOCK):
                        store[new + uintp(column)] -= update[source, old + uintp(column)]
        begin = end


def refined(
    matrix: sparse.bsr_array, loads: Floats, solve: Callable[[Floats], Floats], enough: float
) -> Floats:
    """A⁻¹ `loads`, by block conjugate gradients, from a rough way to `solve`.

    If they stall, a correction this small is `enough`. Random loads go along. They drive every
    motion, so they stall on a mechanism that the others leave alone, and show a wrong soft motion.
    """
    probes = np.random.default_rng(0).standard_normal((len(loads), PROBES))
    loads = np.hstack([loads, probes * np.sqrt(matrix.diagonal())[:, None]])
    x, correction = np.zeros_like(loads), solve(loads)
    works = np.maximum(_dots(loads, correction), np.finfo(float).tiny)
    residual, directions, forces, errors = loads, loads[:, :0], loads[:, :0], []
    for _ in range(MOST_ITERATIONS):
        directions, forces = _orthonormal(matrix, correction - directions @ (forces.T @ correction))
        x += directions @ (directions.T @ residual)
        residual = loads - matrix @ x  # a recurrence would go on falling where this cannot
        correction = solve(residual)
        errors.append(np.sqrt(np.abs(_dots(residual, correction) / works).max()))
        has_stalled = len(errors) > PATIENCE and errors[-1] > errors[-1 - PATIENCE] / 2
        if has_stalled or not errors[-1] > TOLERANCE:
            break
    if not errors[-1] <= enough:
        raise SingularError
    return (x + correction)[:, :-PROBES]


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("ic,ic->c", first, second)


def _orthonormal(matrix: sparse.bsr_array, directions: Floats) -> tuple[Floats, Floats]:
    """P with PᵀA P = I that spans the `directions`, and A P."""
    forces = matrix @ directions
    energies = directions.T @ forces
    if not np.isfinite(energies).all():
        raise SingularError
    units = np.maximum(np.abs(energies.diagonal()), np.finfo(float).tiny) ** -0.5
    values, vectors = np.linalg.eigh(units[:, None] * energies * units)
    kept = values > DEPENDENT
    mixes = units[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    return directions @ mixes, forces @ mixes
