"""Other solids that a scan cannot tell from the one that was found, in a part of the specimen."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import ceil, prod

import numpy as np

from foamexp.core.rivals import WIDEST, Rival
from foamexp.errors import NotSpanningError
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.regions import box_of, corners_of, typical
from foamexp.voxels.segmentation.restored import Restoration

BRICKS = 2e4, 2e5  # of a rival: as many as the specimen has, within these bounds
WIDEST_PART = 96  # voxels
CELLS = 2  # a side, that a part is to hold when its bricks are halved
SOFTER = 0.3  # a rival's exponent is so much higher
# Calibrations, on drawn foams: 95 % half-widths over the rivals' changes.
GREYS, NOISE, PARTIAL, HALVED, MISPLACED = 1.0, 2.0, 1.15, 1.5, 1.25
# Likewise. With this mottle, over the contrast, the fit of walls this thin may follow the noise
# alone, and more noise then changes nothing.
DROWNING, THIN = 0.042, 2.5


@dataclass(frozen=True, eq=False)
class Rivals:
    """For a specimen that has these `bricks`, and cells of this side."""

    bricks: Bricks
    cell_side: float
    models: dict[Bricks, VoxelModel | None] = field(default_factory=dict)

    def model(self, bricks: Bricks) -> VoxelModel | None:
        """One for each, so that it is solved once."""
        if bricks not in self.models:
            try:
                self.models[bricks] = VoxelModel(bricks.domain(cell_side=self.cell_side))
            except NotSpanningError:
                self.models[bricks] = None
        return self.models[bricks]

    def side(self) -> float:
        """In bricks, of a part that has as many as a rival may."""
        count = np.count_nonzero(self.bricks.solid)
        return float(np.cbrt(np.clip(count, *BRICKS) * prod(self.bricks.solid.shape) / count))

    def between(self, cause: str, base: Bricks, other: Bricks, factor: float) -> Rival:
        first, second = (np.mean(b.volumes() ** (b.exponent or 1)) for b in (base, other))
        least = min(abs(float(np.log((second + 1e-9) / (first + 1e-9)))), WIDEST)
        return Rival(cause, self.model(base), self.model(other), least, factor)

    def of_halved_bricks(self) -> Rival:
        """Where cells are too large for that, a coarser copy errs in proportion to its bricks."""
        side, bricks = self.side() / 2, self.bricks
        wanted = min(
            CELLS * self.cell_side / np.cbrt(prod(bricks.spacing)), max(bricks.solid.shape)
        )
        step = max(1, min(round(wanted / side), min(bricks.solid.shape) // 8))
        box = typical(bricks.solid, ceil(step * side))
        indices = [np.arange(each.start + step // 2, each.stop, step) for each in box]
        halved = bricks.resampled([index.repeat(2) for index in indices], step / 2)
        return self.between("coarseness", bricks.resampled(indices, step), halved, HALVED / step)

    def of_a_restoration(self, whole: Restoration, is_weighed: bool = False) -> Iterator[Rival]:
        """If the bricks are a threshold's, the restored solid is a rival too."""
        refine = len(self.bricks.solid) / len(whole.grey)
        side = min(round(self.side() / whole.refine), WIDEST_PART)
        own = typical(self.bricks.solid, round(refine * side))
        box = box_of(*np.rint(corners_of(own) / refine))
        part, fraction = whole.within(box), self.bricks[own].fraction if is_weighed else None
        base = part.bricks(part.levels(), fraction)
        if self.bricks.shares is None:
            yield self.between("greys", self.bricks[own], base, MISPLACED)
        softer = replace(base, exponent=part.exponent + SOFTER)
        yield self.between("coarseness", base, softer, PARTIAL)
        again, mottle = part.noisier(), part.scanner.mottle / part.scanner.contrast
        noise = self.between("noise", base, again.bricks(again.levels(), fraction), NOISE)
        drowned = (mottle / DROWNING) ** 3 * min(THIN / part.thickness, 1) ** 2 / NOISE
        yield noise._replace(least=min(max(noise.least, drowned), WIDEST / NOISE))
        if part.dimmer is not part.scanner:
            dimmer = replace(part, scanner=part.dimmer)
            yield self.between("greys", base, dimmer.bricks(dimmer.levels(), fraction), GREYS)
