"""Which motions of an edge its two blocks must share, for each class of edge.

An edge's class has two sides. Each has B, the stiffness of its blocks on that edge with their other
edges held, and G, their flexibility there with the others free. The constraints are the loads for
which the two differ most: the leading solutions of
    (G₁ + G₂) c = ω (B₁⁻¹ + B₂⁻¹) c.
The first ω that is left out about bounds the preconditioned system's condition number.

One odd block would hide in a plain mean over its class, and slow the iteration. So the blocks'
matrices M count as Σ M (Σ M)⁻¹M, which is near the largest of them in every direction.
"""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import SingularError
from foamexp.jit import kernel
from foamexp.solvers.bddc.grid import Grid, Stack, starts_of
from foamexp.solvers.bddc.small import (
    add,
    add_inner,
    add_product,
    cleared,
    cut,
    padded,
    put_identity,
    room_for,
    triangulate,
    view,
)

STIFFEST_SPRINGS = 5e-7
MOST_CONSTRAINTS = 15  # the coarse problem's memory grows with their square
FACING = np.array([0, 0, 1, 1])  # which side of its edge a block is on, by its own sides


class Edges(NamedTuple):
    """By class: the `modes` of motion (m, m) as columns, of which the last `counts` are shared.

    `shares` (2, m, m) hold the modes as rows, times the deluxe weights (B₁ + B₂)⁻¹Bᵢ of the block
    on either side. `springs` (m,) keep the modes of a loose piece from moving for free.
    """

    counts: Ints
    modes: Floats
    shares: Floats
    springs: Floats

    @classmethod
    def of(cls, grid: Grid, ratio: float, softness: float) -> "Edges":
        """With the constraints whose ω is above `ratio`.

        The springs have the share `softness` of the diagonal, or more if its rounding asks for it.
        """
        try:
            return cls._with_springs(grid, ratio, softness)
        except (SingularError, np.linalg.LinAlgError):
            if softness > STIFFEST_SPRINGS:
                raise
        return cls.of(grid, ratio, 100 * softness)

    @classmethod
    def _with_springs(cls, grid: Grid, ratio: float, softness: float) -> "Edges":
        sizes, classes = grid.sizes, grid.classes
        count, width = classes.max() + 1, sizes.max()
        spare = padded((room_for(2 * int(sizes.sum(axis=1).max())),))
        members = Stack.zeros((sizes**2).repeat(2))
        labels = 4 * classes[..., None] + 2 * FACING[:, None] + [0, 1]
        sums, means = (padded((count, 2, 2, width, width)) for _ in range(2))
        widths, counts = np.zeros((2, count), dtype=int)
        widths[classes] = sizes
        by_label = np.zeros(4 * count, dtype=int)  # a class on the border has one side alone
        by_label[labels] = sizes[..., None]
        if not (
            _sides(grid.matrices, sizes, starts_of(sizes), softness, spare, members)
            and _lean_means(members, labels.ravel(), by_label, spare, sums, means)
        ):
            raise SingularError

        modes, springs = padded((count, width, width)), np.zeros((count, width))
        shares = padded((count, 2, width, width))
        for m in np.unique(widths[widths > 0]):
            its = np.flatnonzero(widths == m)
            pair = means[its, :, 0, :m, :m]
            diagonal = softness * np.einsum("ksii->ki", pair)
            pair += diagonal[:, None, :, None] * np.eye(m)
            deluxe = np.linalg.solve(pair.sum(axis=1), pair[:, 0])
            in_series = pair[:, 1] @ deluxe  # (B₁⁻¹ + B₂⁻¹)⁻¹
            root = np.linalg.cholesky((in_series + in_series.mT) / 2)
            free = means[its, :, 1, :m, :m].sum(axis=1)
            ratios, turned = np.linalg.eigh(root.mT @ free @ root)
            counts[its] = (ratios > ratio).sum(axis=1).clip(0, MOST_CONSTRAINTS)
            modes[its, :m, :m] = own = np.linalg.solve(root.mT, turned)
            first = deluxe @ own
            shares[its, :, :m, :m] = np.stack([first, own - first], axis=1).mT
            springs[its, :m] = np.einsum("ki,kij->kj", diagonal, own**2)
        return cls(counts, modes, shares, springs)


@kernel
def _sides(
    matrices: Stack, sizes: Ints, starts: Ints, softness: float, spare: Floats, members: Stack
) -> bool:
    """Fill the `members` with B and G, for each side of each kind."""
    values, places = members
    for kind in range(len(sizes)):
        count = starts[kind, 3] + sizes[kind, 3]
        rows = cleared(spare, count, 2 * count)
        add(rows, 0, 0, view(matrices.values, matrices.starts[kind], count, count))
        for unknown in range(count):
            rows.at[unknown * rows.step + unknown] *= 1 + softness
        put_identity(rows, count, count)
        for side in range(4):
            a, m = starts[kind, side], sizes[kind, side]
            held = cut(rows, a, a + m, a, a + m)
            add(view(values, places[8 * kind + 2 * side], m, m), 0, 0, held)
        if not triangulate(rows):
            return False
        for side in range(4):
            a, m = starts[kind, side], sizes[kind, side]
            root = cut(rows, a, count, count + a, count + a + m)  # U⁻ᵀ is zero above this
            add_inner(view(values, places[8 * kind + 2 * side + 1], m, m), root, root, 1)
    return True


@kernel
def _lean_means(
    members: Stack, labels: Ints, widths: Ints, spare: Floats, sums: Floats, means: Floats
) -> bool:
    """Σ M (Σ M)⁻¹M over the `members` that have each label. `widths` are by label."""
    (values, places), width = members, sums.shape[-1]
    for member in range(len(labels)):
        m, start = widths[labels[member]], labels[member] * width**2
        add(view(sums, start, width, width), 0, 0, view(values, places[member], m, m))
    for label in range(len(widths)):  # its sum UᵀU gives way to U⁻ᵀ
        m, total = widths[label], view(sums, label * width**2, width, width)
        rows = cleared(spare, m, 2 * m)
        add(rows, 0, 0, cut(total, 0, m, 0, m))
        put_identity(rows, m, m)
        if not triangulate(rows):
            return False
        for entry in range(width**2):
            total.at[entry] = 0
        add(total, 0, 0, cut(rows, 0, m, m, 2 * m))
    for member in range(len(labels)):
        m, start = widths[labels[member]], labels[member] * width**2
        root, own = cleared(spare, m, m), view(values, places[member], m, m)
        add_product(root, view(sums, start, m, width), own, 1)
        add_inner(cut(view(means, start, width, width), 0, m, 0, m), root, root, 1)
    return True
