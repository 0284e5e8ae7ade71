"""The numbers by which runs are compared: means, limits and their uncertainties."""

from collections.abc import Iterator
from math import isfinite
from typing import NamedTuple

import xarray as xr

from foamexp.mechanics.moduli import Moduli
from foamexp.results import directional
from foamexp.results.cases import Case
from foamexp.results.core import mean_and_uncertainty
from foamexp.results.fit import Fit
from foamexp.results.specimen import Specimen

AXES = ["E_x", "E_y", "E_z"]


class Metric(NamedTuple):
    """One that is of no one condition has no `bc`, and a limit has the `size` 0."""

    name: str
    value: float
    bc: str = ""
    size: int = 0

    @property
    def unit(self) -> str:
        is_modulus = self.name[0] in "KGE" and not self.name.endswith("_cv")
        return "Pa" if is_modulus else "1"


def metrics(case: Case) -> list[Metric]:
    """Those that are known. They have the names of their variables in results.nc."""
    found = list(_limits(case))
    for bc in case.conditions:
        for size in case.results["size"].values.tolist():
            at = case.results.sel(bc=bc, size=size)
            found += [Metric(name, float(value), bc, size) for name, value in _by_size(at)]
    return [metric for metric in found if isfinite(metric.value)]


def _by_size(at: xr.Dataset) -> Iterator[tuple[str, float]]:
    for name in Moduli._fields if at["K"].notnull().any() else ():
        yield name, float(at[name].mean())
        yield from ((f"{name}_{end}", float(at[f"{name}_{end}"])) for end in ("ci", "cv"))
        yield f"{name}_uncertainty", float(mean_and_uncertainty(at, name)[1])
    if "E_axes" in at and at["E_axes"].notnull().any():
        for name, mean, uncertainty in zip(AXES, *mean_and_uncertainty(at, "E_axes"), strict=True):
            yield from ((name, mean), (f"{name}_uncertainty", uncertainty))
        yield "solid_fraction", float(at["solid_fraction"].mean())


def _limits(case: Case) -> Iterator[Metric]:
    limits = {
        name: tuple(case.results[f"{name}_limit{end}"].item() for end in ("", "_uncertainty"))
        for name in Moduli._fields
    }
    if (fit := Fit.of(case)) and fit.has_interval:
        pairs = zip(fit.values("E_axes").mean(axis=0), fit.half_width("E_axes"), strict=True)
        limits |= zip(AXES, pairs, strict=True)
    elif (specimen := Specimen.of(case)) and specimen.has_core:
        limits |= {name: specimen.estimate(name) for name in directional.AXIAL}
    for name, (value, uncertainty) in limits.items():
        yield Metric(f"{name}_limit", float(value))
        yield Metric(f"{name}_limit_uncertainty", float(uncertainty))
