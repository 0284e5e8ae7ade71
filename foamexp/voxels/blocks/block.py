"""One block with its margin, and what is kept of it once it is solved."""

from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Self

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.core.model import Sketch
from foamexp.errors import NotSpanningError
from foamexp.mechanics.conditions import Condition, Mixed, Role
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.joining import Digest
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel

if TYPE_CHECKING:
    from foamexp.voxels.segmentation.bricks import Bricks

ROUGH = 1e-3  # the error that iterations may leave in a block
# In a summary: shares of the block, and the variance of the solid's share among its octants.
BEARING, LOOSE, UNEVEN = "bearing", "loose", "uneven"


def in_a_block(condition: Condition) -> Condition:
    """A bound is solved as it is. Mirrors disturb the inside of a block the least."""
    return condition.basis if condition.basis.role in (Role.UPPER, Role.LOWER) else Mixed()


def key_of(what: str, condition: Condition, field: str) -> str:
    return f"{what}.{in_a_block(condition).role.name}.{field}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(VoxelModel):
    """Its `own` part lies between these corners (2, 3), and has a `margin` where there is room.

    Both are shares of its box along z, y and x. What is kept of it has so many `bins`.
    """

    own: Floats
    margin: Floats
    bins: Ints

    @classmethod
    def of(
        cls, bricks: "Bricks", cell: float, solids: int, own: Floats, margin: Floats, bins: Ints
    ) -> Self:
        """It may bear no load, or be empty, where its neighbours do and are not."""
        try:
            domain = bricks.domain(False, cell, needs_span=False)
        except NotSpanningError:
            phases = None if solids == 1 else np.empty(0, np.uint8)
            domain = VoxelDomain(bricks.solid, bricks.spacing, False, cell, phases=phases)
            domain = replace(domain, spans=(np.empty((0, 3)),))
        return cls(domain, solids=solids, least_error=ROUGH, own=own, margin=margin, bins=bins)

    def summary(self) -> Sketch:
        own, entire = map(self.without_margin, (self.domain, self.domain.entire))
        bearing, volumes = own.solid_fractions(self.solids), np.zeros(own.shape, np.float32)
        volumes[own.solid] = own.volumes()
        halves = ((slice(n // 2), slice(n // 2, n)) for n in own.shape)
        uneven = np.var([volumes[part].mean(dtype=float) for part in product(*halves)])
        loose = entire.solid_fraction - own.solid_fraction
        return {BEARING: bearing, LOOSE: np.array(loose), UNEVEN: np.array(uneven)}

    def without_margin(self, domain: VoxelDomain) -> VoxelDomain:
        box = tuple(map(slice, *np.rint(self.own * domain.shape).astype(int)))
        marked = np.zeros_like(domain.solid)
        marked[box] = True
        return domain.with_only(np.ascontiguousarray(domain.solid[box]), marked[domain.solid])

    def kept(
        self,
        what: str,
        condition: Condition,
        apparent: Floats,
        moments: Moments | None,
        iterations: int,
        error: float,
    ) -> Sketch:
        """Of its solution for `what`, which gave it an `apparent` tensor."""
        digest = Digest.uniform(apparent, self.bins)
        if moments is not None:
            sides = np.array([edges[-1] for edges in moments.edges])
            margin = float(min(self.margin * sides))
            digest = Digest.of(moments, apparent, self.own * sides, margin, self.bins)
        found = digest._asdict() | {"effort": np.array([iterations, error])}
        return {key_of(what, condition, name): each for name, each in found.items()}
