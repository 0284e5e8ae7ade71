"""The outline of a printed specimen: a block, a prism or any convex body, and where it ends.

All of its solid belongs to it, plates and skins included. Only the air round it is in question.
"""

from dataclasses import dataclass
from math import ceil, prod
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from foamexp.arrays import Bools, Floats
from foamexp.voxels.cad.shells import Shells
from foamexp.voxels.segmentation.bricks import Bricks
from foamexp.voxels.segmentation.measures import cell_side
from foamexp.voxels.segmentation.outline import Pores, bore
from foamexp.voxels.segmentation.pose import Pose
from foamexp.voxels.segmentation.regions import Box, Hull, box_of, corners_of, grid, rim

SQUARE = 0.86  # of its rectangle, which each shadow of a block fills
FULL, PLAIN = 0.9, 0.7  # the `fullness` and `plainness` of a block or prism that may be turned
FEW = 3  # cells a side: the hull of fewer tells nothing of an outline
GRAZED = 0.75  # of the next layer's solid: a face whose own has less only touches the specimen
IN_FACE = 0.05  # voxels


def upright(points: Floats) -> Pose | None:
    """Of a block or a prism that lies askew."""
    hull, box = ConvexHull(points, qhull_options="QJ"), np.ptp(points, axis=0).prod()
    if hull.volume > FULL * box:
        return None
    pose = Pose.round(points[hull.vertices])
    is_plain = pose.fullness > FULL and pose.plainness > PLAIN
    return pose if is_plain and np.ptp(pose.own, axis=0).prod() < 0.97 * box else None


def profiles(bricks: Bricks) -> list[Floats]:
    """The solid's area in each layer across z, y and x."""
    assert bricks.shares is not None
    rows = bricks.shares.sum(axis=2, dtype=float)
    totals = rows.sum(axis=1), rows.sum(axis=0), bricks.shares.sum(axis=(0, 1), dtype=float)
    volume = prod(bricks.spacing) / 255
    return [own * volume / side for own, side in zip(totals, bricks.spacing, strict=True)]


def grazed(shells: Shells, bricks: Bricks) -> Bools:
    """Whether each end (3, 2) along z, y and x is a tip, an edge or a strut's side, and no cut.

    Its solid then grows fast towards the inside, and few triangles lie in the face.
    """
    found = []
    for axis, layers in enumerate(profiles(bricks)):
        heights = shells.points[shells.faces, 2 - axis]
        apart = np.abs(heights - [[[heights.min()]], [[heights.max()]]]).max(axis=2)
        caps = (apart < IN_FACE * bricks.spacing[axis]) @ shells.areas
        ends = layers[[0, -1]]
        found.append((ends <= GRAZED * layers[[1, -2]]) & (caps <= ends / 2))
    return np.array(found)


@dataclass(frozen=True, eq=False)
class Outline:
    """The specimen is `whole` in one box of bricks, and fills an `inner` one. A tube fills none.

    Platens can load it along these `axes`, of z, y and x, where it has a `section` that is this
    share of its box's. Unless it is a block, the bricks `inside` it are marked.
    """

    kind: str
    whole: Box
    inner: Box | None
    axes: tuple[int, ...] = (0, 1, 2)
    section: float = 1.0
    inside: Bools | None = None

    @classmethod
    def of(cls, bricks: Bricks, shells: Shells, thickness: float) -> Self:
        """The bricks just hold the `shells`, whose walls have this `thickness`."""
        points, is_grazed = shells.vertices[:, ::-1], grazed(shells, bricks)
        shadows = [np.delete(points, axis, axis=1) for axis in range(3)]
        fills = np.array(
            [ConvexHull(each).volume / np.ptp(each, axis=0).prod() for each in shadows]
        )
        layers = profiles(bricks)

        def trimmed(*axes: int) -> Box:
            ends = [(0, len(own)) for own in layers]
            for axis in axes:
                ends[axis] = _ends(layers[axis], is_grazed[axis], thickness / bricks.spacing[axis])
            return box_of(*np.transpose(ends))

        block = trimmed(0, 1, 2)
        if fills.min() > SQUARE:
            return cls("a block", block, block)
        if np.sum(fills <= SQUARE) == 1:
            return cls._prism(bricks, trimmed(axis := int(fills.argmin())), axis, fills[axis])
        hull = Hull.of(rim(bricks.outline))
        share = ConvexHull(points, qhull_options="QJ").volume / np.ptp(points, axis=0).prod()
        cell = cell_side(bricks.outline, bricks.spacing)
        if bricks.fraction < FULL * share and np.ptp(points, axis=0).prod() < (FEW * cell) ** 3:
            return cls("a block", block, block)
        axes = tuple(k for k in range(3) if not is_grazed[k].any())
        inside = hull.holds(*grid(bricks.solid.shape))
        return cls("its convex hull", trimmed(), hull.inscribed(), axes, share, inside)

    @classmethod
    def _prism(cls, bricks: Bricks, whole: Box, axis: int, share: float) -> Self:
        own, name = bricks[whole], f"along {'zyx'[axis]}"
        hull = Hull.of(rim(own.outline)).prism(axis)
        inside = hull.holds(*grid(own.solid.shape))
        hole = bore(own.solid, hull, Pores.of(own.solid, hull, own.spacing), own.spacing, axis)
        if hole is None:
            inner = box_of(*corners_of(hull.inscribed()) + corners_of(whole)[0])
            return cls(f"a cylinder or prism {name}", whole, inner, (axis,), share, inside)
        # The bricks round a bore are partly in it.
        rimmed = ndimage.binary_dilation(hole, np.ones((3, 3))) & ~hole
        share -= float(np.mean(hole + rimmed * (1 - own.volumes().max(axis=axis))))
        inside &= ~np.expand_dims(hole, axis)
        return cls(f"a tube {name}", whole, None, (axis,), max(share, own.fraction), inside)


def _ends(layers: Floats, is_grazed: Bools, thickness: float) -> tuple[int, int]:
    """A grazed end is cut by half a strut's `thickness`, which takes it to the nodes in that face.

    It is cut further, until it is as solid as the weakest layer within.
    """
    count, reach = len(layers), min(ceil(thickness), len(layers) // 4)
    is_firm = layers >= 0.97 * layers[reach : count - reach].min()
    low, high = (
        max(int(np.argmax(is_firm[::way])), min(round(thickness / 2), reach)) for way in (1, -1)
    )
    return low if is_grazed[0] else 0, count - high if is_grazed[1] else count
