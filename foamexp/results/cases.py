"""The studies within a merged sweep. A single run is a sweep of one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import yaml

from foamexp.arrays import Floats
from foamexp.core.quantity import VOIGT
from foamexp.core.traits import Traits
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.material import Material
from foamexp.mechanics.moduli import anisotropy
from foamexp.results.limits import Estimate
from foamexp.results.scan import completed

DIMENSIONS = ("bc", "size", "realization")
ELASTIC = ("K", "G", "E", "nu", "E_axes")  # the quantities that have a conclusion of their own
# The stiff rim of an upper bound hides the foam's directions behind its own.
PREFERRED = (Role.PERIODIC, Role.ESTIMATE, Role.MIRRORED, Role.LOWER, Role.UPPER)
ISOTROPIC = 1.2  # the largest E over the smallest that still passes, on a large sample
CHANCE = 1.5  # what ln of that ratio may gain by chance, on one domain of size 1
RIM = 0.25  # and what it may gain from a square rim, which no number of realizations removes


@dataclass(frozen=True, eq=False)
class Case:
    """The `results` at one `index` of the swept keys, cut to the conditions and sizes solved."""

    index: dict[str, int]
    results: xr.Dataset

    @property
    def label(self) -> str:
        return ", ".join(f"{key}={self.results[key].item()}" for key in self.index)

    def without(self, key: str) -> "Case":
        """As if that key were not swept."""
        return Case({name: at for name, at in self.index.items() if name != key}, self.results)

    def labelled(self, text: str, by: str = ": ") -> str:
        return self.label + by + text if self.label else text

    @cached_property
    def conditions(self) -> list[str]:
        return [str(bc) for bc in self.results["bc"].values]

    @cached_property
    def conditions_with_stiffness(self) -> list[str]:
        """The others give E along the axes alone, as platens do."""
        known = self.results["K"].notnull().any(["size", "realization"]).values
        return [bc for bc, has in zip(self.conditions, known, strict=True) if has]

    @cached_property
    def config(self) -> dict[str, Any]:
        """That of its first job. The others differ in the condition and the size at most."""
        return yaml.safe_load(self.of_jobs("config")[0]) or {}

    def settings_of(self, bc: str) -> dict[str, Any]:
        """The keys of a condition, from the first job that has it."""
        chosen = ((yaml.safe_load(text) or {}).get("bc", {}) for text in self.of_jobs("config"))
        return next((each[bc] for each in chosen if bc in each), {})

    @property
    def notes(self) -> list[str]:
        """Its jobs', without the warnings that are part of the conclusion."""
        own = self.texts("job_notes") if "job_config" in self.results else [own_notes(self.results)]
        return list(dict.fromkeys("\n".join(own).splitlines()))

    @cached_property
    def roles(self) -> dict[str, Role]:
        return dict(zip(self.conditions, map(Role, self.results["role"].values), strict=True))

    def condition_that_is(self, *roles: Role) -> str:
        """The first with a stiffness that has the first of these roles to occur, or no name."""
        known = self.conditions_with_stiffness
        return next((bc for role in roles for bc in known if self.roles[bc] is role), "")

    @cached_property
    def traits(self) -> Traits:
        return Traits.from_text(self.results["traits"].item())

    @property
    def dimension(self) -> int:
        return self.traits.dimension

    @property
    def has_stiffness(self) -> bool:
        return bool(self.conditions_with_stiffness)

    @property
    def has_limit(self) -> bool:
        return bool(self.results["E_limit"].notnull())

    @property
    def has_bounds(self) -> bool:
        return bool(self.results["K_gap"].notnull().any())

    @property
    def has_period(self) -> bool:
        """Only a scan does not repeat. For the rest, a period says more than a block."""
        return self.traits.repeats and bool(self.condition_that_is(Role.PERIODIC))

    @property
    def is_exact(self) -> bool:
        return not self.traits.is_random and Role.PERIODIC in self.roles.values()

    def ceiling(self, name: str, at: xr.Dataset) -> float:
        """Voigt's bound on a modulus of the domains `at`: each solid's own, times its share.

        A partial or graded voxel is no stiffer than its share of solid, so it holds for them too.
        """
        solid = self.config.get("material", {})
        if "young" not in solid or "solid_fraction" not in at or name == "nu":
            return np.inf
        material, shares = Material.of(self.config), at["solid_fraction"].values[..., None]
        if material.count > 1 and "solid_fractions" in at:
            # A sweep pads the solids of each job to those of the one with the most.
            shares = at["solid_fractions"].fillna(0).transpose(..., "solid").values
            shares = shares[..., : material.count]
        shares = shares[shares.sum(axis=-1) > 0]
        if not len(shares):
            return np.inf
        # A crop may have cut the last solids away.
        young, nu = np.array([material.youngs, material.poissons])[:, : shares.shape[1]]
        with np.errstate(divide="ignore"):  # an incompressible solid has no bound on K
            bulk, shear = ((shares * young / r).sum(axis=1) for r in (3 - 6 * nu, 2 + 2 * nu))
        # Unlike Poisson's ratios hinder each other, so E may exceed the mean of the solids' own.
        return float({"K": bulk, "G": shear}.get(name, 9 / (1 / bulk + 3 / shear)).max())

    def limit(self, name: str) -> Estimate:
        """Of a modulus, at infinite size."""
        ends = ("limit", "limit_uncertainty")
        return Estimate(*(float(self.results[f"{name}_{end}"]) for end in ends))

    def largest(self, bc: str) -> xr.Dataset:
        """The results at the largest size that has a modulus under this condition."""
        results = self.results.sel(bc=bc)
        return results.isel(size=np.flatnonzero(is_solved(results).any("realization"))[-1])

    def of_jobs(self, name: str) -> list[str]:
        """The distinct values of an attribute that each job of a sweep has for itself."""
        return self.texts(f"job_{name}") or [self.results.attrs.get(name, "")]

    def texts(self, name: str) -> list[str]:
        """The distinct values of a string variable, which may be absent."""
        values = self.results[name].values.ravel().tolist() if name in self.results else []
        return list(dict.fromkeys(str(v) for v in values if isinstance(v, str) and v))

    def is_whole(self, size: int) -> bool:
        return bool((self.results["whole"].sel(size=size) == 1).any())

    @property
    def has_whole(self) -> bool:
        return bool((self.results["whole"] == 1).any())

    def size_name(self, size: int) -> str:
        return "whole" if self.is_whole(size) else str(size)

    def domain_name(self, size: int) -> str:
        return "whole specimen" if self.is_whole(size) else f"size {size}"


def own_notes(results: xr.Dataset) -> str:
    """The notes without those that the conclusion added, which a merged one has anew."""
    concluded = results.attrs.get("conclusion", "").splitlines()
    lines = results.attrs.get("notes", "").splitlines()
    return "\n".join(line for line in lines if line not in concluded)


def swept_keys(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results["whole"].dims if name not in DIMENSIONS]


def quantities(results: xr.Dataset) -> list[str]:
    """What the analyses gave, but for their details."""
    return [str(name) for name, each in results.variables.items() if "analysis" in each.attrs]


def further(results: xr.Dataset) -> list[str]:
    """Those that are shown as means, with no conclusion."""
    return [name for name in quantities(results) if name not in ELASTIC]


def further_cases(results: xr.Dataset) -> list[tuple[Case, str]]:
    """Each of those by its name, with each case that has it."""
    return [(case, name) for name in further(results) for case in cases(results, [name])]


def is_solved(results: xr.Dataset, names: Sequence[str] = ("K", "E_axes")) -> xr.DataArray:
    """Where one of these quantities has a value."""
    solved = xr.zeros_like(results["whole"], bool).variable
    for each in (results[name].variable for name in names if name in results):
        solved = solved | each.notnull().any([d for d in each.dims if d not in solved.dims])
    return results["whole"].copy(data=solved.values)


def cases(results: xr.Dataset, names: Sequence[str] = ("K", "E_axes")) -> list[Case]:
    """Those in which one of these quantities was found: by default, an elastic modulus."""
    keys, found = swept_keys(results), []
    every: np.ndarray = is_solved(results, names).transpose(*keys, *DIMENSIONS).values
    for position in np.ndindex(every.shape[: len(keys)]):
        if (solved := every[position]).any():
            index, sizes = dict(zip(keys, position, strict=True)), solved.sum(axis=(0, 2)) > 0
            order = np.argsort(results["size"].values)
            cut = {"bc": solved.any(axis=(1, 2)), "size": order[sizes[order]]}
            if "i" in results.dims:  # a sweep may hold stiffnesses of the plane and of space
                text = results["traits"].isel(index, missing_dims="ignore").item()
                own = results.indexes["i"].get_indexer(
                    list(VOIGT[Traits.from_text(text).dimension])
                )
                cut["i"] = cut["j"] = own[own >= 0]
            part = results.isel({**index, **cut})  # in one step: each copies every variable
            found.append(Case(index, completed(part.transpose(*DIMENSIONS, ...))))
    return found


class Directions(NamedTuple):
    """The mean `stiffness` of the largest `size`, under the condition that distorts it least."""

    bc: str
    size: int
    stiffness: Floats
    independent: float

    @staticmethod
    @lru_cache(1)  # nearly every sentence on a case asks for it
    def of(case: Case) -> "Directions":
        bc = case.condition_that_is(*PREFERRED)
        results = case.results.sel(bc=bc)
        largest = results.isel(size=np.flatnonzero(results["K"].count("realization"))[-1])
        stiffness = largest["stiffness"].mean("realization").values
        return Directions(
            bc, int(largest["size"]), stiffness, float(largest["independent_realizations"])
        )

    @property
    def ratio(self) -> float:
        return anisotropy(self.stiffness)

    @property
    def is_anisotropic(self) -> bool:
        """Beyond what a sample of this size shows of an isotropic foam."""
        allowance = (RIM + CHANCE / np.sqrt(self.independent)) / self.size
        return bool(self.ratio > ISOTROPIC * np.exp(allowance))
