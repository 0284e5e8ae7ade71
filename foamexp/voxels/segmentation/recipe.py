"""How any part of a box is segmented, once a sample of it has been."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.voxels.domain import Spacing
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.cleaning import Cleaning
from foamexp.voxels.segmentation.phases import fullest, miscounted
from foamexp.voxels.segmentation.regions import Voxels, pooled


@dataclass(frozen=True, eq=False)
class Recipe:
    """For bins of this `size`, which have that `spacing`.

    Greys have a `cleaning`. Their bricks are made by `of_greys`, or else they go by the `threshold`
    as labels do. Several solids have these `labels`.
    """

    size: int
    spacing: Spacing
    is_light: bool
    threshold: float
    cleaning: Cleaning | None
    labels: Sequence[float] = ()
    of_greys: Callable[[Floats], Bricks] | None = None

    def __call__(self, voxels: Voxels, indices: Sequence[Ints]) -> Bricks:
        """Of whole bins of the file's `voxels`, at these `indices` along z, y and x."""
        if self.cleaning and self.of_greys:
            return self.of_greys(self.binned(self.cleaning.even(voxels, indices)))
        solid, phases = self.solid(voxels, indices), None
        if len(self.labels):
            if not np.isin(voxels[solid], self.labels).all():
                raise miscounted(len(self.labels), "more labels")
            covers = [self.binned(voxels == label) for label in self.labels]
            phases = np.argmax(covers, axis=0).astype(np.uint8)
        return Bricks(self.binned_solid(solid), self.spacing, None, phases)

    def solid(self, voxels: Voxels, indices: Sequence[Ints]) -> Bools:
        """By the threshold, and unbinned."""
        if self.cleaning:
            voxels = self.cleaning.quiet(self.cleaning.even(voxels, indices))
        return (voxels > self.threshold) == self.is_light

    def binned(self, values: Voxels) -> Voxels:
        return values if self.size == 1 else pooled(values, self.size, np.float32) / self.size**3

    def binned_solid(self, solid: Bools) -> Bools:
        return solid if self.size == 1 else fullest(self.binned(solid))
