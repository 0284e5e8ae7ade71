"""The numbers by which runs are compared: means, limits and their uncertainties."""

from collections.abc import Iterator
from math import isfinite
from typing import NamedTuple

import numpy as np
import xarray as xr

from foamexp.mechanics.moduli import Moduli
from foamexp.results import conduction
from foamexp.results.best import Best
from foamexp.results.cases import Case, cases, further_cases
from foamexp.results.estimates import AXES, AXIAL, Specimen, mean_and_uncertainty
from foamexp.results.fit import Fit
from foamexp.results.scan import scan_uncertainty


class Metric(NamedTuple):
    """One that is of no one condition has no `bc`, and a limit has the `size` 0."""

    name: str
    value: float
    unit: str
    bc: str = ""
    size: int = 0


class Mean(NamedTuple):
    """Of one entry of a quantity, which has these `labels` on the quantity's dimensions."""

    name: str
    labels: list[str]
    unit: str
    bc: str
    size: int
    realizations: int
    value: float
    interval: float
    scan: float


def means(case: Case, name: str) -> Iterator[Mean]:
    """Those that are known, of one of the `further` quantities."""
    counts = case.results[name].count("realization")
    mean, interval = (
        case.results[f"{name}_{end}"].transpose(*counts.dims) for end in ("mean", "ci")
    )
    scan = case.results.get(f"{name}_scan_uncertainty", np.nan * case.results[name]).mean(
        "realization"
    )
    for place in map(tuple, np.argwhere(counts.values)):
        labels = {
            dim: counts[dim].values.tolist()[k] for dim, k in zip(counts.dims, place, strict=True)
        }
        where = labels.pop("bc", ""), labels.pop("size")
        own = [
            f"{label:g}" if isinstance(label, float) else str(label) for label in labels.values()
        ]
        found = (each.values[place].item() for each in (counts, mean, interval, scan))
        yield Mean("_".join([name, *own]), own, mean.units, *where, *found)


def metrics(results: xr.Dataset) -> list[tuple[Case, Metric]]:
    """Those that are known. They have the names of their variables in results.nc."""
    found = [(case, metric) for case in cases(results) for metric in _elastic(case)]
    for case in cases(results, conduction.NAMES):
        figures = conduction.Best.of(case).figures().items()
        found += [(case, Metric(name, value, conduction.UNIT)) for name, value in figures]
    for case, name in further_cases(results):
        for mean in means(case, name):
            own = mean.unit, mean.bc, mean.size
            found.append((case, Metric(mean.name, mean.value, *own)))
            found.append((case, Metric(f"{mean.name}_ci", mean.interval, *own)))
            found.append((case, Metric(f"{mean.name}_scan_uncertainty", mean.scan, *own)))
    return [(case, metric) for case, metric in found if isfinite(metric.value)]


def _elastic(case: Case) -> Iterator[Metric]:
    def unit(name: str) -> str:
        return "Pa" if name[0] in "KGE" and not name.endswith("_cv") else "1"

    for name, value in (*Best.of(case).figures().items(), *_limits(case)):
        yield Metric(name, float(value), unit(name))
    for bc in case.conditions:
        for size in case.results["size"].values.tolist():
            for name, value in _by_size(case.results.sel(bc=bc, size=size)):
                yield Metric(name, float(value), unit(name), bc, size)


def _by_size(at: xr.Dataset) -> Iterator[tuple[str, float]]:
    for name in Moduli._fields if at["K"].notnull().any() else ():
        yield name, float(at[name].mean())
        yield from ((f"{name}_{end}", float(at[f"{name}_{end}"])) for end in ("ci", "cv"))
        yield f"{name}_uncertainty", float(mean_and_uncertainty(at, name)[1])
        yield f"{name}_scan_uncertainty", float(scan_uncertainty(at, name))
    if "E_axes" in at and at["E_axes"].notnull().any():
        columns = *mean_and_uncertainty(at, "E_axes"), scan_uncertainty(at, "E_axes")
        for end, values in zip(("", "_uncertainty", "_scan_uncertainty"), columns, strict=True):
            yield from zip((name + end for name in AXES), values, strict=True)
        yield "solid_fraction", float(at["solid_fraction"].mean())


def _limits(case: Case) -> Iterator[tuple[str, float]]:
    limits: dict[str, tuple[float, float]] = {name: case.limit(name) for name in Moduli._fields}
    if (fit := Fit.of(case)) and fit.has_interval:
        pairs = zip(fit.values("E_axes").mean(axis=0), fit.half_width("E_axes"), strict=True)
        limits |= zip(AXES, pairs, strict=True)
    elif (specimen := Specimen.of(case)) and specimen.has_core:
        limits |= {name: specimen.estimate(name) for name in AXIAL}
    for name, (value, uncertainty) in limits.items():
        yield f"{name}_limit", value
        yield f"{name}_limit_uncertainty", uncertainty
