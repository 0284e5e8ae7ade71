"""Steady conduction, q = −k ∇T, in d = 2 or 3 dimensions. Each axis gives one case.

The conditions are those of elasticity, for one unknown. KUBC prescribes T = G·x on every face, and
mKBC feeds heat through them. Platens are a hot and a cold plate with insulated sides, which is
also how a specimen conducts among its mirror images, as under bc=mixed.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.mechanics.core_estimate import Moments


class Lumps(NamedTuple):
    """A solution, summed in b bins that cover the domain and are small beside a cell.

    A bin has a `middle` (b, d), which lies at a `depth` within the domain, and holds the `room`,
    pores included. The rest are integrals over what conducts in it: of 1 (`volumes`), of k
    (`capacities`), of x (`positions` (b, d)), of T (`temperatures` (b, d)), and of k ∇T
    (`fluxes` (b, d, d)). A capacity may count the solid for what it adds to its pores. The case
    comes last. Lengths are in the unit of the `cell_side`.
    """

    middles: Floats
    depths: Floats
    room: Floats
    volumes: Floats
    capacities: Floats
    positions: Floats
    temperatures: Floats
    fluxes: Floats
    cell_side: float

    @classmethod
    def of(cls, moments: Moments, cell_side: float) -> "Lumps":
        """Of bins in a grid, whose one displacement is the temperature."""
        edges, counts, positions, temperatures, fluxes, capacities = moments
        assert capacities is not None
        centres = np.meshgrid(*((own[1:] + own[:-1]) / 2 for own in edges), indexing="ij")
        middles = np.stack(centres[::-1], axis=-1).reshape(-1, 3)
        depths = np.minimum(middles, [own[-1] for own in edges[::-1]] - middles).min(axis=1)
        room = np.einsum("i,j,k->ijk", *map(np.diff, edges))
        sums = room, counts, capacities, positions, temperatures[..., 0, :], fluxes
        return cls._make(
            [middles, depths, *(np.concatenate(np.concatenate(a)) for a in sums), cell_side]
        )

    def moments(self) -> Moments:
        """The other way round."""
        edges = []
        for middles in map(np.unique, self.middles.T[::-1]):
            edges.append(
                np.array(list(accumulate(middles, lambda low, at: 2 * at - low, initial=0)))
            )
        sums = (
            self.volumes,
            self.positions,
            self.temperatures[:, None],
            self.fluxes,
            self.capacities,
        )
        shape = [len(own) - 1 for own in edges]
        return Moments(edges, *(each.reshape(*shape, *each.shape[1:]) for each in sums))


class Conduction(NamedTuple):
    """The `tensor` (d, d) in W/(m K), and how to find the `lumps` of the solution that gave it.

    Between plates it is diagonal, with NaN along an axis that was not asked for. Nothing is
    conducted in a direction that the solid does not span, unless the faces or the pores carry it.
    On voxels, its `fields` are T (z, y, x, 3) and k ∇T (z, y, x, 3, 3), for gradients of 1 K/m.
    """

    tensor: Floats
    lumps: Callable[[], Lumps] | None = None
    iterations: int = 0
    error: float = 0.0
    fields: Callable[[], tuple[Floats, Floats]] | None = None


def fed_tensor(moments: Floats, work: Floats, volume: float) -> Floats:
    """k = H W⁻¹Hᵀ/V, for c balanced feeds of heat f into a connected body.

    Their `moments` (d, c) are H = Σ x f, and their `work` (c, c) is W = fᵀK⁻¹f. This is the least
    energy of all temperatures with fᵀT = fᵀ(x·G), and so no more than under KUBC.
    """
    moments = np.where(np.abs(moments) > 1e-12 * np.abs(moments).max(), moments, 0)  # or rounding
    return moments @ np.linalg.solve(work, moments.T) / volume
