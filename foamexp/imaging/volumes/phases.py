"""The light and the dark phase of a volume, whether it is grey or segmented already."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import ndimage

from foamexp.arrays import Bools
from foamexp.errors import FoamError
from foamexp.imaging.volumes.blocks import Voxels
from foamexp.imaging.volumes.choices import VolumeChoices
from foamexp.imaging.volumes.flaws import fill_value
from foamexp.imaging.volumes.greys import Greys
from foamexp.imaging.volumes.reading import Reader

NO_SOLID = "the volume shows no solid"
VAGUE = 0.33  # of the solid: if more voxels are near the threshold, blur has dimmed the walls
MASKS = 1, 255, 65535  # a volume of one such value is a solid block
# Ties between bins go to the one with more solid round it, then to one side of a wall throughout.
TIES = 2e-3, 1, 3e-3


@dataclass(frozen=True, eq=False)
class Solid:
    voxels: Bools
    guesses: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Phases(Protocol):
    """`picture` (z, y, x) is for the eye. `parted` says that there are two phases."""

    picture: Voxels
    parted: bool

    def phase(self, light: bool) -> Bools:
        """One phase, whatever threshold or fraction is given."""

    def solid(self, light: bool, choices: VolumeChoices, dense: bool = False) -> Solid:
        """That phase as the choices have it. A `dense` specimen is known to have no pores."""


def phases_of(reader: Reader) -> Phases:
    values = reader.values()
    if values is None:
        return GreyPhases(reader)
    if len(values) == 0:
        raise FoamError(f"{NO_SOLID}: none of its voxels is a finite number")
    return Labels(reader, values)


class GreyPhases:
    def __init__(self, reader: Reader) -> None:
        self.greys = Greys.of(reader)
        self.picture, self.parted = self.greys.grey, self.greys.parted

    def phase(self, light: bool) -> Bools:
        return self._beyond(self.greys.threshold, light)

    def solid(self, light: bool, choices: VolumeChoices, dense: bool = False) -> Solid:
        greys, grey, threshold = self.greys, self.picture, choices.threshold
        guessed = threshold is None and choices.fraction is None
        if choices.fraction is not None:
            count = choices.fraction * grey.size
            above = count if light else grey.size - np.count_nonzero(np.isnan(grey)) - count
            threshold = greys.threshold_for(above)
        elif threshold is not None:
            _check(threshold, *greys.ends())
        elif dense:
            threshold = greys.ends()[not light]
        elif self.parted:
            threshold = greys.threshold
        else:
            raise FoamError(
                f"{NO_SOLID}: its greys are noise round one value. If it does hold a specimen, "
                "give geometry.threshold or geometry.fraction"
            )
        voxels, warnings = self._beyond(threshold, light), []
        fraction = np.count_nonzero(voxels) / voxels.size
        if not self.parted and fraction < 1:
            warnings.append(
                "the grey values do not part into two phases, so the solid may be only noise: "
                "look at the cuts"
            )
        elif guessed and fraction < 1 and (greys.thin[light] or greys.band > VAGUE * fraction):
            warnings.append(
                "the walls are thin beside the scan's blur and noise, so the solid fraction of "
                f"{fraction:.3g} may be too high: weigh the specimen and give geometry.fraction"
            )
        guess = _guess(threshold) + " to give geometry.fraction" * (choices.fraction is not None)
        return Solid(voxels, (guess,) * (choices.threshold is None), tuple(warnings))

    def _beyond(self, threshold: float, light: bool) -> Bools:
        level = self.greys.level(threshold)
        return self.picture > level if light else self.picture <= level


class Labels:
    """A few `values`. The picture holds their ranks, and one more for what is not a number."""

    def __init__(self, reader: Reader, values: Voxels) -> None:
        self.reader, self.values, self.gaps = reader, values, False
        self.picture = reader.read(self._ranks, np.uint8)
        fill = fill_value(self.picture, stray=1e-3) if len(values) > 2 else None
        self.inside = [rank for rank in range(len(values)) if rank != fill]
        self.parted = len(self.inside) > 1

    def phase(self, light: bool) -> Bools:
        return self._voxels(self.inside[1:] if light else self.inside[:1])

    def solid(self, light: bool, choices: VolumeChoices, dense: bool = False) -> Solid:
        values, threshold = self.values[self.inside].astype(float), choices.threshold
        if not self.parted:
            value = values[0]
            if threshold is None:
                if light and value in MASKS:
                    return Solid(self._voxels(self.inside))
                if dense:
                    return Solid(
                        self._voxels(self.inside), (_guess(value - 1 if light else value),)
                    )
            elif (value > threshold) == light:
                return Solid(self._voxels(self.inside))
            raise FoamError(f"{NO_SOLID}: all its voxels are {value:g}")
        if choices.fraction is not None and choices.bin == 1:
            raise FoamError(
                "geometry.fraction cannot be met: the volume is segmented already, with a solid "
                f"fraction of {self.phase(light).mean():.4g}"
            )
        guesses, warnings = [], []
        if threshold is not None:
            _check(threshold, values[0], values[-1])
        elif len(values) > 2:
            guesses.append(_guess(values[:2].mean()))
            warnings.append(
                f"the volume has the labels {', '.join(f'{value:g}' for value in values)}: "
                f"{'all but' if light else 'only'} the lowest taken for one solid"
            )
        first = 1 if threshold is None else np.count_nonzero(values <= threshold)
        ranks = self.inside[first:] if light else self.inside[:first]
        return Solid(self._voxels(ranks, choices.fraction), tuple(guesses), tuple(warnings))

    def _ranks(self, block: Voxels) -> Voxels:
        ranks = np.zeros(block.shape, np.uint8)
        for value in self.values[1:]:
            ranks += block >= value
        if block.dtype.kind == "f":
            ranks[~np.isfinite(block)] = len(self.values)
            self.gaps = self.gaps or bool(ranks.max() == len(self.values))
        return ranks

    def _voxels(self, ranks: list[int], fraction: float | None = None) -> Bools:
        """The voxels of these ranks. Of bins, the fullest, as many as keep the solid fraction."""
        chosen = np.isin(np.arange(len(self.values) + 1), ranks)
        if self.reader.choices.bin == 1:
            return self.picture == ranks[0] if len(ranks) == 1 else chosen[self.picture]
        if len(self.values) == 2 and not self.gaps:
            cover = self.picture.copy() if chosen[1] else 1 - self.picture
        else:
            cover = self.reader.read(lambda block: chosen[self._ranks(block)])
        count = round(cover.sum(dtype=float) if fraction is None else fraction * cover.size)
        if count in (0, cover.size):
            return np.full(cover.shape, count > 0)
        for axis in range(3):
            ndimage.correlate1d(cover, TIES, axis, output=cover)
        level = np.partition(cover.ravel(), -count)[-count]
        solid, tied = cover > level, np.flatnonzero(cover == level)
        solid.flat[tied[: count - np.count_nonzero(solid)]] = level > 0
        return solid


def _guess(threshold: float) -> str:
    text = np.format_float_positional(threshold, trim="-")
    return f"a threshold of {text} (geometry.threshold={text})"


def _check(threshold: float, low: float, high: float) -> None:
    if not low <= threshold <= high:
        raise FoamError(
            f"geometry.threshold={threshold:g} parts nothing: the volume's grey values run "
            f"from {low:g} to {high:g}"
        )
