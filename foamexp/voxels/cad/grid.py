"""The voxels for a solid: fine enough for its thin walls and narrow gaps, within the memory."""

from bisect import bisect
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from foamexp.arrays import Floats, Ints

if TYPE_CHECKING:
    from foamexp.voxels.cad.solid import Solid

THIN = 0.1  # of the surface: so much may be on thinner walls, or face narrower gaps
WALL, GAP = 4, 3  # voxels across those, that are needed. Struts that bend gain from twice as many
NODES = 5e5, 2e6  # the fewest that are taken, and the most that are taken for that gain
FEWEST, MOST = 8, 4000  # voxels along the longest side
VOXEL, NODE = 20, 500  # bytes, while a box is drawn and solved


@dataclass(frozen=True, eq=False)
class Grids:
    """Over a box with these `sides` along x, y and z. A resolution counts voxels on the longest."""

    solid: "Solid"
    sides: Floats

    @property
    def wall(self) -> float:
        return float(np.quantile(self.solid.walls, THIN))

    @property
    def gap(self) -> float:
        """Infinite if there are few."""
        return float(np.quantile(np.append(self.solid.gaps, np.inf), THIN, method="higher"))

    def counts(self, resolution: int) -> Ints:
        """Along x, y and z. Voxels fill the box exactly, and so are only nearly cubes."""
        return np.ceil(resolution * self.sides / self.sides.max() - 0.05).clip(2).astype(int)

    def voxel(self, resolution: int) -> float:
        return float(self.sides.max() / resolution)

    def nodes(self, resolution: int) -> float:
        """Roughly, if the box is as full as the solid's own."""
        solid, whole = self.solid, np.ptp(self.solid.shells.vertices, axis=0).prod()
        share = (solid.volume + 1.5 * solid.area * self.voxel(resolution)) / whole
        return min(share, 1) * self.counts(resolution).prod(dtype=float)

    def memory(self, resolution: int) -> float:
        return VOXEL * self.counts(resolution).prod(dtype=float) + NODE * self.nodes(resolution)

    def chosen(self, room: float) -> int:
        """The resolution that is wanted, or the finest that takes no more than `room` bytes."""
        choices = range(FEWEST, MOST + 1, 2)
        needed = ceil(self.sides.max() / min(self.wall / WALL, self.gap / GAP))
        fewest, most = (bisect(choices, nodes, key=self.nodes) for nodes in NODES)
        enough, better = (bisect(choices, times * needed - 1) + 1 for times in (1, 2))
        wanted = max(fewest, enough, min(better, most))
        return choices[max(min(wanted, bisect(choices, room, key=self.memory)), 1) - 1]
