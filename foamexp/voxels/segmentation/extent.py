"""All that belongs to a specimen, its pores included: as a mask marks it, or as its solid shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from foamexp.arrays import Bools
from foamexp.voxels.segmentation.outline import CHANCE, Pores, bore, bounds
from foamexp.voxels.segmentation.pose import Grid, Pose
from foamexp.voxels.segmentation.regions import Hull, grid, rim

FRINGE = 2  # voxels, that blur may add to a surface
SHAPELESS = 0.45  # a specimen with less `plainness` has no two ends to be loaded by
# Of its prism: a specimen's hull may leave so much empty, and its pores at most so much more.
ROUGH, SPARSE = 0.04, 0.25
FLAT = 0.85  # of its mean section, which both ends of a mask have if they can be loaded
SKEW = 0.9  # of its prism: a mask that fills less has no axis to be stood on


@dataclass(frozen=True, eq=False)
class Extent:
    """The bins `inside` the specimen, and those whose solid is `kept` as its own.

    It can be loaded along its `axes`, of z, y and x, and `is_block` if it fills a box.
    """

    inside: Bools
    kept: Bools
    pose: Pose
    axes: tuple[int, ...]
    is_block: bool = False
    has_bore: bool = False
    has_holder: bool = False
    is_given: bool = False

    @classmethod
    def marked(cls, mask: Bools, spacing: Sequence[float]) -> Self:
        pose = Pose.of(mask, spacing)
        if pose.fullness < SKEW:
            pose = pose.along(pose.axis, np.eye(3))
        axes = {pose.axis} if pose.plainness > SHAPELESS else set()
        upright = _upright(mask, pose, spacing)[0]
        upright = upright[bounds(upright)]
        for axis in range(3):
            areas = np.moveaxis(upright, axis, 0).sum(axis=(1, 2))
            depth = min(FRINGE * pose.is_turned, len(areas) - 1)
            if min(areas[depth], areas[-1 - depth]) > FLAT * areas.mean():
                axes.add(axis)
        is_block = len(axes) == 3 and bool(_inner(upright, pose.is_turned).all())
        if axes and pose.axis not in axes:
            pose = pose.along(min(axes))
        return cls(mask, mask, pose, tuple(sorted(axes)), is_block, is_given=True)

    @classmethod
    def round(cls, foam: Bools, solid: Bools, spacing: Sequence[float], is_blurred: bool) -> Self:
        """The `foam` is the `solid` without its holders.

        A slice of a foam touches its outline in a few places alone, and the hull of them is too
        small. So a prism's section is the hull of its shadow, to which every slice adds.
        """
        pose = Pose.of(foam, spacing)
        upright, frame = _upright(foam, pose, spacing)
        hull = Hull.of(rim(upright))
        pores = Pores.of(upright, hull, spacing)
        tried = range(3) if pose.is_block else [pose.axis]
        holes = {k: h for k in tried if (h := bore(upright, hull, pores, spacing, k)) is not None}
        if len(holes) == 1:
            pose = pose.along(min(holes))
        porosity = max(1 - np.count_nonzero(upright) / hull.volume, 0)
        is_prism = 1 - pose.fullness < ROUGH + min(porosity * pores.chance(CHANCE), SPARSE)
        corners = pose.prism() if is_prism else pose.corners
        inside = Hull.of(corners / spacing - 0.5).holds(*grid(foam.shape))
        if pose.axis in holes:
            hole = np.broadcast_to(np.expand_dims(holes[pose.axis], pose.axis), upright.shape)
            inside &= foam | ~_of_the_scan(foam, spacing).sampled(hole, frame, 0)
        near = ndimage.maximum_filter(inside, 2 * FRINGE + 1)
        # Specks are no holder, and would cut notches into the specimen.
        holder = solid & ~foam & ~inside
        has_holder = np.count_nonzero(holder) > 0.01 * np.count_nonzero(foam)
        if has_holder:
            near &= ~(ndimage.binary_dilation(holder, iterations=FRINGE) if is_blurred else holder)
        is_block = pose.is_block and not holes
        axes: tuple[int, ...] = (0, 1, 2) if is_block else (pose.axis,)
        if pose.plainness < SHAPELESS or len(holes) > 1:
            axes = ()
        return cls(inside & near, near, pose, axes, is_block, bool(holes), bool(has_holder))


def _of_the_scan(volume: Bools, spacing: Sequence[float]) -> Grid:
    return Grid(volume.shape, spacing, np.zeros(3), np.eye(3))


def _upright(marked: Bools, pose: Pose, spacing: Sequence[float]) -> tuple[Bools, Grid]:
    """On a grid along the specimen's own axes, that just holds it."""
    shape = np.rint(np.ptp(pose.own, axis=0) / spacing).astype(int) + 1
    frame = Grid(shape.tolist(), spacing, pose.own.min(axis=0) - np.divide(spacing, 2), pose.turn)
    return frame.sampled(marked, _of_the_scan(marked, spacing), 0), frame


def _inner(volume: Bools, is_frayed: bool) -> Bools:
    return volume[(slice(FRINGE, -FRINGE),) * 3] if is_frayed else volume
