"""A whole specimen as platens meet it: upright, with plane ends, and with its own section."""

from dataclasses import dataclass, replace
from math import prod
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.optimize import brentq

from foamexp.arrays import Bools, Floats, Ints
from foamexp.core.model import Place
from foamexp.core.rivals import Rival
from foamexp.errors import FoamError
from foamexp.voxels.domain import Spacing
from foamexp.voxels.segmentation.bricks import Bricks, exponent_of
from foamexp.voxels.segmentation.extent import FRINGE
from foamexp.voxels.segmentation.outline import bounds
from foamexp.voxels.segmentation.pose import Grid, Pose
from foamexp.voxels.segmentation.regions import box_of, corners_of, regridded, typical
from foamexp.voxels.segmentation.restored import SLIVER
from foamexp.voxels.segmentation.rivals import PARTIAL, SOFTER, Pair, part_side, rivals_of
from foamexp.voxels.segmentation.ways import Segmented
from foamexp.voxels.segmentation.whole import Whole

# Linear interpolation blurs with a variance of 1/6 along each axis, which this filter takes back.
UNBLUR = np.array([-1, 14, -1]) / 12
STEADY = 1.01  # a factor by which the solid of slices may differ through noise
DEEPER = 1.25  # a rough end's depth over that of its steep part


@dataclass(frozen=True, eq=False)
class Upright:
    """The `bricks` that are loaded lie on a `grid` in the scan's box. Their outline is `inside`.

    So much was `trimmed` off the specimen's length along z, y and x.
    """

    bricks: Bricks
    grid: Grid
    inside: Bools
    trimmed: Floats

    @classmethod
    def of(cls, whole: Whole, bricks: Bricks, spacing: Spacing) -> Self:
        """The `bricks` fill the box of the scan, whose bins have this `spacing`."""
        extent, pose = whole.extent, whole.extent.pose
        is_exact = extent.is_given or bricks.shares is None
        bricks = bricks.only(extent.kept[whole.region])
        inside = regridded(extent.inside[whole.region], bricks.solid.shape)
        scanned = Grid(inside.shape, bricks.spacing, whole.low * np.array(spacing), np.eye(3))
        axes = extent.axes if extent.is_block else (pose.axis,)
        own = _grid(pose, scanned, axes, np.array(spacing))
        if pose.is_turned:
            bricks, cover = _turned(bricks, scanned, own), own.sampled(inside, scanned, 1)
        else:
            low = np.rint((own.low - scanned.low) / own.spacing).astype(int)
            box = box_of(low, low + own.shape)
            bricks, cover = bricks[box], inside[box]
        corners = corners_of(bounds(bricks.solid | (cover > 0.5)))
        for axis in axes:
            areas = np.moveaxis(bricks[box_of(*corners)].volumes(), axis, 0).sum(axis=(1, 2))
            corners[:, axis] += _frayed(areas), -_frayed(areas[::-1])
            _check(corners)
        bricks, cover = bricks[box_of(*corners)], cover[box_of(*corners)]
        own = replace(own, shape=cover.shape, low=own.low + corners[0] * own.spacing)

        if whole.is_dense and (pose.is_turned or not extent.is_given):
            bricks = _evened(bricks, pose.axis)
        if extent.is_block:
            share = 1.0
        elif whole.is_dense and bricks.exponent:
            share = bricks.fraction
        elif is_exact:
            share = float(cover.mean(dtype=float))
        else:
            share = max(_section(bricks, cover > 0.5, pose.axis, spacing), bricks.fraction)
        bricks = replace(bricks, sections=tuple(share * (k in extent.axes) for k in (2, 1, 0)))
        trimmed = np.ptp(pose.own, axis=0) + spacing - np.multiply(own.shape, own.spacing)
        return cls(bricks, own, cover > 0.5, trimmed.clip(0) * np.isin(range(3), axes))

    def rivals(self, whole: Whole, made: Segmented, cell_side: float) -> tuple[Rival, ...]:
        """Those of a box of its foam as it was scanned, and one for the bricks that a turn cuts."""
        found = made.bricks[whole.scan.probed_in(made.bricks.solid)]
        rivals = rivals_of(found if whole.scan.probed else self.bricks, made.pairs, cell_side)
        if not whole.extent.pose.is_turned or (exponent := self.bricks.exponent) is None:
            return rivals
        part = self.bricks[typical(self.bricks.solid, round(part_side(self.bricks)))]
        pair = Pair("coarseness", part, replace(part, exponent=exponent + SOFTER), PARTIAL)
        return *rivals, rivals_of(part, [pair], cell_side)[0]

    def place(self, whole: Whole, spacing: Spacing, of_the_scan: Place) -> Place:
        """Of its bricks."""
        low, half = self.grid.low, np.multiply(self.grid.shape, self.grid.spacing) / 2
        if whole.extent.pose.is_turned:
            low = self.grid.turn.T @ (low + half) - half
            of_the_scan = of_the_scan._replace(turn=tuple(self.grid.turn.ravel().tolist()))
        return of_the_scan.moved(low - whole.low * np.array(spacing))

    def loaded(self, whole: Whole, spacing: Spacing) -> Bools:
        """The bins of the scan that lie in it."""
        bins = Grid(whole.scan.solid.shape, spacing, whole.low * np.array(spacing), np.eye(3))
        return bins.sampled(self.inside, self.grid, 0)


def _check(corners: Ints) -> None:
    if np.diff(corners, axis=0).min() < 2:
        raise FoamError(
            "nothing is left of the specimen between two plane ends: give the box to solve as "
            "geometry.crop, or check geometry.mask"
        )


def _grid(pose: Pose, scanned: Grid, axes: tuple[int, ...], bin_: Floats) -> Grid:
    """Round the specimen, and along the `axes` between the innermost points of its end faces."""
    sides = np.array(scanned.spacing)
    faces = np.array([pose.own.min(axis=0), pose.own.max(axis=0)])
    faces += np.outer([-1, 1], (FRINGE + 0.5) * bin_)
    # Turned voxels have their outermost centres on a surface, and others half a voxel within it.
    inset = bin_ / 2 if pose.is_turned else -bin_ / 2
    for axis in axes:
        low, high = pose.along(axis).ends()
        faces[:, axis] = low.max() + inset[axis], high.min() - inset[axis]
    if pose.is_turned:
        low, corners = faces[0], np.rint((faces - faces[0]) / sides).astype(int)
    else:
        corners = np.rint((faces - scanned.low) / sides).astype(int).clip(0, scanned.shape)
        low = scanned.low + corners[0] * sides
    _check(corners)
    return Grid((corners[1] - corners[0]).tolist(), scanned.spacing, low, pose.turn)


def _turned(bricks: Bricks, old: Grid, new: Grid) -> Bricks:
    """With as much solid. A brick that a surface cuts is partly solid, so no thin wall is lost."""
    shares, phases = new.sampled(volumes := bricks.volumes(), old, 1), None
    if bricks.phases is not None:
        phases, most = np.zeros(shares.shape, np.uint8), np.zeros_like(shares)
        for phase in np.unique(bricks.phases[bricks.solid]):
            own = new.sampled(volumes * (bricks.phases == phase), old, 1)
            phases[own > most], most = phase, np.maximum(most, own)
    exponent = bricks.exponent
    if exponent is not None:  # or else they are graded, and have no surface
        shares = _sharpened(shares)
        exponent = exponent_of(bricks.solid, bricks.spacing) if bricks.shares is None else exponent
    return Bricks(shares > 0, bricks.spacing, shares, phases, exponent)


def _sharpened(shares: Floats) -> Ints:
    """In 255ths. The surface is then moved so as to hold what it held."""
    is_cut, sharp = (shares > 0) & (shares < 0.999), shares
    for axis in range(3):
        sharp = ndimage.correlate1d(sharp, UNBLUR, axis, mode="nearest")
    sharp, total = sharp[is_cut], 255 * shares[is_cut].sum(dtype=float)

    def moved(offset: float) -> Floats:
        own = np.rint(255 * (sharp + np.float32(offset)).clip(0, 1))
        return own * (own >= SLIVER)

    made = 255 * (shares >= 0.999).view(np.uint8)
    made[is_cut] = moved(brentq(lambda by: moved(by).sum(dtype=float) - total, -2, 2, xtol=1e-4))
    return made


def _evened(bricks: Bricks, axis: int) -> Bricks:
    """A solid prism without the steps that voxels leave in its sides, which would bear no load.

    Its partial bricks all lie along the load, and so are as stiff as their share.
    """
    if bricks.exponent is None:
        return bricks
    if bricks.phases is not None:
        return replace(bricks, exponent=1.0)
    shares = ndimage.gaussian_filter1d(bricks.volumes(), FRINGE, axis)
    shares = np.rint(255 * shares).astype(np.uint8)
    return Bricks(shares > 0, bricks.spacing, shares)


def _frayed(areas: Floats) -> int:
    """How many first slices are air or a rough end, by the `areas` of their solid.

    Those are less, and also grow faster, than within the specimen. A plane end may do either.
    """
    first, step = int(np.argmax(areas > 0)), max(2, len(areas) // 40)
    growth = areas[first + step :] / np.maximum(areas[first:-step], 1e-9)
    fifth = len(growth) // 5
    if not fifth:
        return first
    inner = growth[fifth:-fifth].clip(1e-9)
    is_steep = growth > STEADY * np.quantile(np.maximum(inner, 1 / inner), 0.95)
    is_sparse = STEADY * areas[first:-step] < areas[first:][fifth:-fifth].min()
    return first + round(DEEPER * int(np.argmin(is_steep & is_sparse)))


def _section(bricks: Bricks, inside: Bools, axis: int, spacing: Spacing) -> float:
    """The share of the box that the specimen fills.

    Blur and noise leave its outline uncertain by about a bin. So the rim counts for as much as its
    solid would fill at the density of the layer within it.
    """
    steps = np.delete(np.divide(bricks.spacing, np.cbrt(prod(spacing))), axis)
    cover, solid = inside.mean(axis=axis), bricks.volumes().mean(axis=axis, dtype=float)
    depths = ndimage.distance_transform_edt(np.pad(cover > 0.5, 1), steps)[1:-1, 1:-1]
    depth = min(FRINGE, depths.max() / 2)
    core, layer = depths > depth, (depths > depth) & (depths <= depth + FRINGE)
    density = solid[layer].sum() / cover[layer].sum()
    rim = solid[~core].sum() / max(density, 1e-9)
    own = cover[~core].sum()
    return float((cover[core].sum() + np.clip(rim, 0.5 * own, 1.25 * own)) / cover.size)
