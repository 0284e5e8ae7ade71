"""A specimen's stored maps, and whether it is graded or has a layer."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import stdtr

from foamexp.arrays import Floats
from foamexp.mechanics.conditions import AXES, Role
from foamexp.mechanics.heterogeneity import Profile
from foamexp.results.cases import DIMENSIONS, Case
from foamexp.results.samples import student

# From the first choice on. The faces of the bounds hide layers, or are layers themselves.
SHOWN = Role.MIRRORED, Role.PERIODIC, Role.TEST, Role.UPPER, Role.ESTIMATE, Role.LOWER
LEAST_RATIO = 1.3  # of two moduli, from which their difference matters
LEVEL = 1e-3  # of each test of significance
# Calibrations: standard deviations of a slab's logarithms that the scatter of its parts does not
# show. Slabs cut a lattice out of step with its period, and a face alters the modulus next to it.
IN_DENSITY, IN_MODULUS, AT_A_FACE = 0.03, 0.15, 0.4
SOFTEST = 1e-3  # of the stiffest or densest slab: less counts as this
NAMES = "fraction_map", "E_map", "map_corner", "patch_side", "slab_thickness"
SLABS = "slab_fraction", "slab_fraction_chance", "slab_E", "slab_E_chance"


class Kind(StrEnum):
    GRADED = "graded"
    SOFT = "soft layer"
    STIFF = "stiff layer"


class Pattern(NamedTuple):
    """It lies between two `places`, from the low face.

    The fitted `fractions` and `moduli` are at a gradient's ends, or beside a layer and in it.
    """

    kind: Kind
    places: Floats
    fractions: Floats
    moduli: Floats


@dataclass(frozen=True, eq=False)
class Maps:
    """Those of a whole specimen under the condition `bc`, without the padding of a sweep."""

    case: Case
    bc: str
    at: xr.Dataset

    @classmethod
    def of(cls, case: Case) -> "Maps | None":
        if "fraction_map" not in case.results:
            return None
        found = np.argwhere(case.results["patch_side"].notnull().any("axis").values)
        if not len(found):
            return None
        place = min(found, key=lambda each: SHOWN.index(case.roles[case.conditions[each[0]]]))
        at = case.results[[*NAMES, *SLABS, "solid_fraction", "E_axes"]]
        at = at.isel(dict(zip(DIMENSIONS, place, strict=True)))
        known = at["fraction_map"].notnull()
        ends = np.argwhere(known.values).max(axis=0) + 1
        own = dict(zip(known.dims, map(slice, ends), strict=True))
        return cls(case, case.conditions[place[0]], at.isel(own))

    @cached_property
    def profiles(self) -> dict[str, Profile]:
        """By the axes that have one."""
        found = {}
        for axis in AXES:
            at = self.at.sel(axis=axis)
            if count := int(at["slab_fraction"].count()):
                slabs = (at[name].values[:count] for name in SLABS)
                found[axis] = Profile(float(at["slab_thickness"]), *slabs)
        return found

    @cached_property
    def patterns(self) -> dict[str, Pattern]:
        """By the axes that have one."""
        patches = self.at["fraction_map"]
        return {
            axis: pattern
            for axis, profile in self.profiles.items()
            if (pattern := pattern_of(profile, patches.size // patches.sizes[f"patch_{axis}"]))
        }

    def edges(self, axis: str) -> Floats:
        """Of the patches, in the volume's coordinates."""
        at, count = self.at.sel(axis=axis), self.at.sizes[f"patch_{axis}"]
        return float(at["map_corner"]) + float(at["patch_side"]) * np.arange(count + 1)


def pattern_of(profile: Profile, parts: int) -> Pattern | None:
    """The gradient or the layer that fits best, of those that are significant and matter.

    Each is fitted to the logarithms of the density and of the modulus, and either may show it. Half
    of Student's test goes to the gradient, and the layers share the rest (Bonferroni). The slabs
    have so many `parts` each.
    """
    count, spread = len(profile.moduli), student(parts - 1)
    layers = [(k, k + n) for n in range(1, count // 2 + 1) for k in range(count - n + 1)]
    slabs, (low, high) = np.arange(count), np.transpose(layers)[..., None]
    shapes = np.vstack([(slabs + 0.5) / count, (low <= slabs) & (slabs < high)])
    unseen = np.where((slabs == 0) | (slabs == count - 1), AT_A_FACE, IN_MODULUS)
    fractions, of_density = _fitted(
        shapes, profile.fractions, profile.fraction_chance / spread, np.full(count, IN_DENSITY)
    )
    moduli, of_moduli = _fitted(shapes, profile.moduli, profile.modulus_chance / spread, unseen)
    effects = np.log(moduli[:, 1] / moduli[:, 0])
    scores = np.maximum(np.sign(effects) * of_density, np.abs(of_moduli))
    tests = 2 * np.append(1, np.full(len(layers), len(layers)))
    is_significant = 2 * stdtr((count - 1) * (parts - 1), -scores) < LEVEL / tests
    if not (counts := is_significant & (np.abs(effects) > np.log(LEAST_RATIO))).any():
        return None
    # Two unlike halves fit alike as a soft layer and as a stiff one, and are called soft.
    fits = of_density**2 + of_moduli**2 - 2 * np.log(tests) + 1e-6 * (effects < 0)
    best = np.where(counts, fits, -np.inf).argmax()
    kind = Kind.GRADED if best == 0 else Kind.SOFT if effects[best] < 0 else Kind.STIFF
    places = profile.thickness * np.array([(0, count), *layers][best])
    return Pattern(kind, places, fractions[best], moduli[best])


def _fitted(
    shapes: Floats, values: Floats, errors: Floats, unseen: Floats
) -> tuple[Floats, Floats]:
    """Of each shape, by weighted least squares: the values (2,) where it is 0 and 1, and t.

    The slabs' standard `errors` are pooled. A slab with no value is left out.
    """
    logs = np.log(values.clip(SOFTEST * np.fmax.reduce(values)))
    pooled = np.nansum(errors**2) / max(np.isfinite(errors).sum(), 1)
    weights, logs = np.isfinite(logs) / (pooled + unseen**2), np.nan_to_num(logs)
    shares = weights / (weights.sum() or 1)
    middles = (shapes @ shares)[:, None]
    precisions = np.maximum((shapes - middles) ** 2 @ weights, 1e-9)
    slopes = (shapes - middles) @ (weights * logs) / precisions
    return np.exp(shares @ logs + slopes[:, None] * ([0, 1] - middles)), slopes * precisions**0.5
