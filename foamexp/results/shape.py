"""The shape of one case's specimen: each measure with its interval, and where its fabric points."""

from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np
import xarray as xr

from foamexp.arrays import Floats
from foamexp.core.notes import Origin
from foamexp.io.surfaces.reading import is_surface
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import sphere, young_along
from foamexp.results.best import Interval
from foamexp.results.cases import Case
from foamexp.results.samples import row_means

LENGTHS = "thickness", "pore_size", "cell_size"
SHARES = "volume_fraction", "closed_share"
ANISOTROPY = "degree_of_anisotropy"
NAMES = (*LENGTHS, *SHARES, "surface_density", "connectivity_density", ANISOTROPY, "fabric")
CAUSES = "chance", "scan", "grid", "blocks"
# In half-widths of a shear entry of the fabric: that of the difference of two eigenvalues, and the
# range of all three that noise alone keeps within 19 times in 20.
DIFFERENCE, RANGE = 2.0, 3.3
LEAST_WIDTH = 0.002  # of such an entry, from the points at which a surface is sampled
STIFFER = 1.1  # than in any direction 45° away or more: E in a stiffest one that is well defined
# Those whose stiffness may point anywhere, from the first choice on. Under mixed it cannot.
OBLIQUE = Role.PERIODIC, Role.UPPER, Role.ESTIMATE, Role.LOWER


class Direction(NamedTuple):
    """A unit `vector` along x, y and z, and the 95 % half-`width` of its angle in degrees."""

    vector: Floats
    width: float = nan

    def angle_to(self, other: "Direction") -> float:
        return float(np.degrees(np.arccos(np.abs(self.vector @ other.vector).clip(0, 1))))


@dataclass(frozen=True, eq=False)
class Shape:
    """The means over the realizations of one `size`."""

    case: Case
    size: int

    @classmethod
    def of(cls, case: Case) -> "Shape":
        return cls(case, int(case.results["size"][-1]))

    @property
    def has_scale(self) -> bool:
        """Or else its lengths count a file's voxels, or are in the unit of its coordinates."""
        path = self.case.config.get("geometry", {}).get("path")
        is_given = self.case.results["origin"].sel(assumption="scale").item() != Origin.ASSUMED
        return is_given or path in (None, "builtin") or is_surface(path)

    def mean(self, name: str) -> Floats:
        """NaN if it was not measured."""
        if name not in self._at:
            return np.array(nan)
        return row_means(np.moveaxis(self._at[name].values, 0, -1))

    def widths(self, name: str) -> dict[str, float]:
        """The 95 % half-widths from each of the `CAUSES` that is known.

        Chance is told by the realizations if they are enough, and else by the parts of each.
        """
        chance = float(self._at.get(f"{name}_ci", nan))
        if not self.case.traits.is_random:
            chance = nan
        elif name == ANISOTROPY:
            chance = DIFFERENCE * self._noise * self.value(name) ** 0.5
        elif np.isnan(chance):
            chance = float(self.mean(f"{name}_chance"))
        others = (float(self.mean(f"{name}_{end}")) for end in ("scan_uncertainty", *CAUSES[2:]))
        return {cause: w for cause, w in zip(CAUSES, (chance, *others), strict=True) if w > 0}

    def value(self, name: str) -> float:
        """The anisotropy is that of the mean fabric, since chance adds to each realization's."""
        if name == ANISOTROPY and np.isfinite(self.fabric).all():
            return float(self.radii[-1] / self.radii[0])
        return float(self.mean(name))

    def interval(self, name: str) -> Interval:
        value, widths = self.value(name), self.widths(name)
        low = high = float(np.linalg.norm([*widths.values()]))
        if name == "closed_share":  # pinholes may have opened pores, and pores cannot be more shut
            high += float(np.fmax(self.mean("closed_share_sealed") - value, 0))
        if not high > 0:
            return Interval(value)
        if name == ANISOTROPY:
            low += (RANGE / DIFFERENCE - 1) * widths.get("chance", 0)
            return Interval(value, max(value - low, 1), value + high)
        return Interval.of(name, value, value - low, value + high, 1 if name in SHARES else np.inf)

    @property
    def fabric(self) -> Floats:
        """(3, 3), along x, y and z."""
        if "fabric" not in self._at:
            return np.full((3, 3), nan)
        own = self._at["fabric"].sel(axis=[*"xyz"], other_axis=[*"xyz"])
        return own.mean("realization").values

    @property
    def radii(self) -> Floats:
        """The fabric's eigenvalues, from the least up."""
        return np.linalg.eigvalsh(self.fabric)

    def direction(self, which: int = 2) -> Direction | None:
        """Of the longest intercept, or for 0 the shortest, unless the middle one may match it."""
        if not np.isfinite(self.fabric).all():
            return None
        radii, vectors = np.linalg.eigh(self.fabric)
        gap, noise = abs(radii[which] - radii[1]), float(np.fmax(self._noise, LEAST_WIDTH))
        if gap < max(DIFFERENCE * noise, 0.02 * radii[1]):
            return None
        # An angle has two components, and 95 % of such lie within 1.25 half-widths of one.
        return Direction(_upward(vectors[:, which]), float(np.degrees(1.25 * noise / gap)))

    def stiffest(self) -> tuple[str, Direction | None]:
        """The condition that tells it, if any, and the direction if that is well defined."""
        if "stiffness" not in self._at or not (bc := self.case.condition_that_is(*OBLIQUE)):
            return "", None
        order = ["xx", "yy", "zz", "yz", "xz", "xy"]
        stiffness = self._at["stiffness"].sel(bc=bc, i=order, j=order).mean("realization").values
        if not np.isfinite(stiffness).all():
            return "", None
        vectors = sphere(*np.radians([np.arange(180.0)] * 2)).reshape(-1, 3)
        young = young_along(stiffness, vectors)
        best = vectors[young.argmax()]
        is_clear = young.max() > STIFFER * young[np.abs(vectors @ best) < 0.5**0.5].max()
        return bc, Direction(_upward(best)) if is_clear else None

    @cached_property
    def _at(self) -> xr.Dataset:
        return self.case.results.sel(size=self.size)

    @property
    def _noise(self) -> float:
        """The half-width of a shear entry of the mean fabric."""
        if not self.case.traits.is_random or "fabric" not in self._at:
            return nan
        # The variances of its entries add up to 10 times that of a shear.
        width = float(np.sqrt(np.sum(np.asarray(self._at.get("fabric_ci", nan)) ** 2) / 10))
        return float(self.mean("fabric_chance")) if np.isnan(width) else width


def _upward(vector: Floats) -> Floats:
    return vector * np.sign(vector[np.abs(vector).argmax()])
