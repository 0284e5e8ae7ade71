"""What is found of a large volume before any block: its box, and a sample to learn from.

The box and the lighting come from a copy in coarse bins, which is gathered as the slabs go by.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, prod
from typing import Self

import numpy as np

from foamexp.arrays import Bools, Ints
from foamexp.errors import FoamError
from foamexp.voxels.blocks.stored import Supply
from foamexp.voxels.domain import Spacing, face_match
from foamexp.voxels.segmentation.greys import Greys
from foamexp.voxels.segmentation.measures import cell_side
from foamexp.voxels.segmentation.reading import SAMPLE, Reader, kept_shape
from foamexp.voxels.segmentation.recipe import Recipe
from foamexp.voxels.segmentation.regions import Box, box_of, corners_of, spread, typical
from foamexp.voxels.segmentation.scan import Found, Scan, scaled_fraction
from foamexp.voxels.segmentation.scan import scan as scanned
from foamexp.voxels.segmentation.whole import boxed

COARSE, FEWEST = 200**3, 16  # coarse bins: at most in all, and at least along an axis
SIDES, CELLS = (128, 320), 4  # of the sample: the least and the most bins, and the cells wanted
RESOLVED = 2.5  # cells along a box, from which on it tells their size
SHOWN = 8  # coarse bins along a cell, from which on they show its walls


@dataclass(frozen=True, eq=False)
class Overview:
    """The `scan` of what a `reader` reads, in bins that each hold `factor` of its own a side.

    Its own bins have this `spacing`. The box lies between these `corners` (2, 3) of the file, and
    the `first` scan has cuts through what lies round it too.
    """

    reader: Reader
    spacing: Spacing
    factor: int
    scan: Scan
    corners: Ints
    first: Scan

    @classmethod
    def of(
        cls,
        reader: Reader,
        spacing: Spacing,
        is_period: bool,
        mask_of: Callable[[Reader], Bools | None],
    ) -> Self:
        choices, shape = reader.choices, kept_shape(reader.shape, reader.choices)
        factor = max(min(ceil(np.cbrt(prod(shape) / COARSE)), min(shape) // FEWEST), 1)
        walls = choices.shade or (_walls(reader, spacing, factor) if factor > 1 else None)
        coarse = replace(reader, choices=replace(choices, bin=factor * choices.bin, walls=walls))
        coarse_spacing = np.multiply(factor, spacing).tolist()
        scan = boxed(coarse, coarse_spacing, is_period, mask_of(coarse))
        first = cls(reader, spacing, factor, scan, reader.corners, scan)
        if scan.refusal:
            return first
        if choices.fraction and not scan.greys:
            raise FoamError("geometry.fraction cannot be met: the volume is segmented already")
        corners, own = first._box(is_period), replace(coarse, choices=scan.choices)
        if (np.abs(corners - own.corners) >= scan.size).any():  # air would shift its greys
            scan = scanned(own.cropped(corners), coarse_spacing, is_period=True)
        walls = scan.choices.walls
        guesses = [] if choices.shade else [f"{walls} walls (geometry.walls={walls})"]
        if (corners != reader.corners).any():
            crop = reader.cropped(corners).choices.crop
            guesses.append(f"what is not foam (geometry.crop={crop})".replace(", ", ","))
        guesses += [each for each in scan.guesses if "geometry.threshold" in each]
        return replace(first, scan=replace(scan, guesses=tuple(guesses)), corners=corners)

    @property
    def recipe(self) -> Recipe:
        scan, size = self.scan, self.reader.choices.bin
        cleaning = scan.greys.cleaning if scan.greys else None
        return Recipe(size, self.spacing, scan.is_light, scan.threshold, cleaning, scan.labels)

    @property
    def cell_side(self) -> float:
        """It is too small if the bins are too coarse to show the walls."""
        return cell_side(self.scan.solid, np.multiply(self.factor, self.spacing).tolist())

    def _box(self, is_period: bool) -> Ints:
        """A coarse bin at a face may be partly of air."""
        scan, whole = self.scan, self.reader.corners
        corners = scan.low + np.outer([0, scan.size], scan.solid.shape)
        reaches = np.abs(whole - corners) < scan.size
        if self.factor == 1 or (reaches.all() and (is_period or self.reader.choices.crop)):
            return np.where(reaches, whole, corners)
        own = box_of(*np.where(reaches, whole, corners) - whole[0])
        cuts = [cut[*own[:k], :, *own[k + 1 :]] for k, cut in enumerate(self._cuts)]
        for axis, end in np.ndindex(3, 2):
            lines = [np.moveaxis(cut, axis, 0) for k, cut in enumerate(cuts) if k != axis]
            on_face, usual = (sum(each[at].mean() for each in lines) for at in (-end, ...))
            reaches[end, axis] &= on_face > usual / 2
        return np.where(reaches, whole, corners + np.outer([1, -1], [scan.size] * 3))

    def face_match(self) -> float:
        """As far as three cuts tell."""
        return float(np.mean([face_match(cut) for cut in self._cuts]))

    @cached_property
    def _cuts(self) -> list[Bools]:
        """The solid in the unbinned slices across z, y and x, each with three axes."""
        origin, found = self.reader.origin, []
        middle = self.scan.origin + self.scan.middle - origin
        for axis, cut in enumerate(self.reader.cuts(middle)):
            voxels, low = np.expand_dims(cut, axis), origin + np.eye(3, dtype=int)[axis] * middle
            found.append(self.recipe.solid(voxels, list(map(np.arange, low, low + voxels.shape))))
        return found

    def sample(self, supply: Supply) -> Scan:
        """A typical part of the box, in the reader's own bins."""
        scan, corners, recipe, size = self.scan, self.corners, self.recipe, self.reader.choices.bin
        side = int(np.clip(CELLS * self.cell_side / np.cbrt(prod(self.spacing)), *SIDES))
        own, room = typical(scan.solid, -(-side // self.factor)), (corners[1] - corners[0]) // size
        shape = np.minimum(np.ptp(corners_of(own), axis=0) * self.factor, room)
        low = np.clip(
            scan.low + scan.size * corners_of(own)[0], corners[0], corners[1] - size * shape
        )
        voxels = supply(indices := list(map(np.arange, low, low + size * shape)))
        plain, greys, fraction = recipe(voxels, indices), None, None
        if not plain.solid.any():
            raise FoamError("a sample of it shows no solid: check geometry.walls and geometry.crop")
        if whole := scan.greys:
            unbinned = whole.cleaning.even(voxels, indices)
            greys = _of_a_part(whole, recipe.binned(unbinned), unbinned, size)
            if scan.choices.fraction:
                pore = whole.cleaning.pores[not scan.is_light]
                fraction = scaled_fraction(scan.choices.fraction, whole.even, greys.even, pore)
        middle = size * shape // 2
        return replace(
            scan,
            solid=plain.solid,
            size=size,
            low=low,
            sample=voxels[np.ix_(*spread(voxels.shape[:2], SAMPLE))],
            cuts=[voxels.take(at, axis).astype(np.float32) for axis, at in enumerate(middle)],
            origin=low,
            middle=middle,
            hull=None,
            choices=replace(scan.choices, bin=size, fraction=fraction),
            greys=greys if 0 < plain.solid.mean() < 1 or (greys and greys.given) else None,
            phases=plain.phases,
            share=float(shape.prod() / room.prod(dtype=float)),
        )


def _of_a_part(whole: Greys, even: np.ndarray, unbinned: np.ndarray, size: int) -> Greys:
    def voxels_of(box: Box) -> np.ndarray:
        return unbinned[box_of(*size * corners_of(box))]

    return replace(whole, even=even, grey=even, unbinned=voxels_of, ranked=None)


def _walls(reader: Reader, spacing: Spacing, factor: int) -> str | None:
    """From the middle, if its cells are too small for bins that are `factor` times as coarse."""
    (low, high), half = reader.corners, reader.choices.bin * SIDES[0] // 2
    corners = np.clip((low + high) // 2 + np.array([[-half], [half]]), low, high)
    try:
        found = Found.of(reader.cropped(corners), spacing, may_crop=False, is_period=False)
    except FoamError:  # the whole is to tell what is wrong
        return None
    if not found.phases.parted:
        return None
    light = found.phases.phase(True)
    cell = cell_side(light if light.mean() < 0.5 else ~light, spacing)
    if not 0 < RESOLVED * cell < min(np.multiply(light.shape, spacing)):
        return None
    if found.refusal and cell < SHOWN * factor * max(spacing):
        raise FoamError(found.refusal)
    return None if found.refusal else "light" if found.light else "dark"
