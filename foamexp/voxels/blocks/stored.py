"""Where a large volume's voxels come from, for whichever process needs some of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from time import monotonic
from typing import Self

import numpy as np

from foamexp.arrays import Ints
from foamexp.errors import UnreachableError
from foamexp.io.stamps import stamp
from foamexp.io.volumes.reading import open_volume
from foamexp.io.volumes.volume import Layout, Volume
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.recipe import Recipe
from foamexp.voxels.segmentation.regions import Voxels

TRUSTED = 60  # seconds, for which a file is taken not to have changed

Supply = Callable[[Sequence[Ints]], Voxels]  # the voxels at these indices along z, y and x


@dataclass(frozen=True)
class InFile:
    """At an absolute `path`. A machine on which that has another `stamp` has not this volume."""

    path: str
    layout: Layout
    stamp: object

    def __call__(self, indices: Sequence[Ints]) -> Voxels:
        if not _is_there(self.path, self.stamp, monotonic() // TRUSTED):
            raise UnreachableError(f"{self.path} has changed since the study began")
        with open_volume(self.path, self.layout) as volume:
            return volume.picked(indices)


@lru_cache(1)  # a store may have a million files
def _is_there(path: str, expected: object, when: float) -> bool:
    return stamp(path) == expected


@dataclass(frozen=True, eq=False)
class InProcess:
    """A caller's array, which is not sent along to other processes."""

    volume: Volume | None

    def __call__(self, indices: Sequence[Ints]) -> Voxels:
        if self.volume is None:
            raise UnreachableError("the array is in another process")
        return self.volume.picked(indices)

    def __reduce__(self) -> tuple[type[Self], tuple[None]]:
        return type(self), (None,)


def held(voxels: Voxels, indices: Sequence[Ints]) -> Voxels:
    """Of a volume that is small enough to go wherever its foam does."""
    return voxels[np.ix_(*indices)]


@dataclass(frozen=True, eq=False)
class Stored:
    """A box that begins at the `low` voxel of its file. Indices count its bins."""

    supply: Supply
    recipe: Recipe
    low: Ints

    def bricks(self, indices: Sequence[Ints]) -> Bricks:
        own = self._in_the_file(indices)
        return self.recipe(self.supply(own), own)

    def packed(self, indices: Sequence[Ints]) -> Self:
        """With the voxels at these indices in hand, and no others."""
        return replace(self, supply=partial(_sent, self.supply(self._in_the_file(indices))))

    def _in_the_file(self, indices: Sequence[Ints]) -> list[Ints]:
        size, pairs = self.recipe.size, zip(self.low, indices, strict=True)
        return [(low + size * own[:, None] + np.arange(size)).ravel() for low, own in pairs]


def _sent(voxels: Voxels, indices: Sequence[Ints]) -> Voxels:
    return voxels
