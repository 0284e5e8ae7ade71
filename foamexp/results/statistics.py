"""The statistics as variables of results.nc."""

from math import nan

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from foamexp.core.quantity import AXIS, MEASURE, MODULI
from foamexp.errors import FoamError
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import Moduli
from foamexp.results import conduction
from foamexp.results.best import ENDS, Best
from foamexp.results.cases import PREFERRED, Case, cases, further, swept_keys
from foamexp.results.estimates import AXES, Specimen
from foamexp.results.fit import Fit
from foamexp.results.limits import FITTED_SIZES, Estimate, Trend, common_limit, young_and_poisson
from foamexp.results.samples import NORMAL, Samples, realizations_needed, row_means
from foamexp.results.scan import scan_uncertainty_of, with_scan

PER_BC, PER_SIZE = ("bc",), ("bc", "size")
# Dimensions, units and long name. None stands for the units of the modulus.
OF_A_MODULUS = {
    "mean": (PER_SIZE, None, "mean {}"),
    "cv": (PER_SIZE, "1", "coefficient of variation of {}"),
    "ci": (PER_SIZE, None, "half-width of the 95 % confidence interval of the mean {}"),
    "gap": (("size",), None, "upper less lower bound of the mean {}"),
    "limit": ((), None, "{} at infinite size"),
    "limit_uncertainty": ((), None, "half-width of the 95 % interval of {} at infinite size"),
}
NEEDS = {
    "realizations_needed": (PER_SIZE, "1", "independent ones for a mean within the tolerance"),
    "size_for_bias": (PER_BC, "1", "size from which the mean is within the tolerance of the limit"),
    "size_for_scatter": (PER_BC, "1", "size from which one realization is within the tolerance"),
}
VARIABLES = {
    **{
        f"{each.name}_{suffix}": (dimensions, units or each.units, text.format(each.long_name))
        for each in MODULI
        for suffix, (dimensions, units, text) in OF_A_MODULUS.items()
    },
    **{
        f"{name}_fit_uncertainty": ((), "Pa", f"the extrapolation's part in that of {name}_limit")
        for name in "KG"
    },
    "independent_realizations": (PER_SIZE, "1", "realizations, discounted for their overlap"),
    **NEEDS,
}
MEANINGS = {each.name: each.long_name for each in MODULI} | {
    "E_axes": "Young's modulus along each axis",
    "G_xy": "shear modulus between x and y, in the plane",
}
OF_THE_BEST = (
    "the conclusion's {}",
    "low end of the conclusion's {}",
    "high end of the conclusion's {}",
)
BEST = {
    f"{name}_{end}": {"units": "1" if name == "nu" else "Pa", "long_name": text.format(meaning)}
    for name, meaning in MEANINGS.items()
    for end, text in zip(ENDS, OF_THE_BEST, strict=True)
} | {"best_standing": {"long_name": "what the conclusion's moduli are: an estimate, or bounds"}}
OF_CONDUCTION = {
    f"{name}_{end}": {"units": conduction.UNIT, "long_name": text.format(meaning)}
    for name, meaning in (
        ("conductivity", "conductivity tensor"),
        ("conductivity_axes", "conductivity along each axis"),
    )
    for end, text in zip(ENDS, OF_THE_BEST, strict=True)
}


def without_statistics(results: xr.Dataset) -> xr.Dataset:
    means = [f"{name}_{suffix}" for name in further(results) for suffix in ("mean", "ci")]
    results = results.drop_vars([*VARIABLES, *BEST, *OF_CONDUCTION, *means], errors="ignore")
    has_axes = any(AXIS.name in each.dims for each in results.data_vars.values())
    return results if has_axes else results.drop_dims(AXIS.name, errors="ignore")


def with_statistics(results: xr.Dataset, tolerance: float) -> xr.Dataset:
    """Add the VARIABLES, with NaN where the data are too few. A swept tolerance takes its place."""
    if not 0 < tolerance < 1:
        raise FoamError(f"tolerance must lie between 0 and 1, not {tolerance}")
    results, keys = without_statistics(results), swept_keys(results)
    for name in further(results):
        results = results.assign(_mean_and_interval(results, name))
    if "conductivity" in results:
        results = _with_best_conduction(results, tolerance)
    if "K" not in results:
        return results
    added = {}
    for name, (dimensions, units, long_name) in VARIABLES.items():
        shape = [results.sizes[each] for each in (*keys, *dimensions)]
        labels: dict[str, object] = {"units": units, "long_name": long_name}
        if name in NEEDS and "tolerance" not in keys:
            labels["tolerance"] = tolerance
        added[name] = xr.Variable((*keys, *dimensions), np.full(shape, nan), labels)
    for case in cases(results):
        place = {d: results.indexes[d].get_indexer(case.results[d].values) for d in PER_SIZE}
        own = float(case.results["tolerance"]) if "tolerance" in keys else tolerance
        for name, values in _statistics(case, own).items():
            added[name][case.index | {d: place[d] for d in VARIABLES[name][0]}] = values
    return _with_best(results.assign(added))


def _with_best(results: xr.Dataset) -> xr.Dataset:
    keys, added = swept_keys(results), {}
    shape = [results.sizes[key] for key in keys]
    for name, labels in BEST.items():
        if name.startswith("E_axes"):
            added[name] = xr.Variable([*keys, AXIS.name], np.full([*shape, 3], nan), labels)
        else:
            blank = np.full(shape, nan) if "units" in labels else np.full(shape, "", object)
            added[name] = xr.Variable(keys, blank, labels)
    for case in cases(results):
        best = Best.of(case)
        figures, place = best.figures(), tuple(case.index.values())
        found: dict[str, object] = {**figures, "best_standing": str(best.standing)}
        found |= {f"E_axes_{end}": [figures[f"{axis}_{end}"] for axis in AXES] for end in ENDS}
        for name, variable in added.items():
            variable.data[place] = found[name]
    return results.assign_coords({AXIS.name: np.array(AXIS.labels, object)}).assign(added)


def _with_best_conduction(results: xr.Dataset, tolerance: float) -> xr.Dataset:
    keys = swept_keys(results)
    tensors = np.full([3, *(results.sizes[key] for key in keys), 3, 3], nan)
    for case in cases(results, conduction.NAMES):
        np.moveaxis(tensors, 0, -3)[tuple(case.index.values())] = conduction.Best.of(case).tensors
    dims = results["conductivity"].dims[-2:]
    arrays = [((*keys, *dims), each) for each in tensors]
    arrays += [((*keys, AXIS.name), each.diagonal(0, -2, -1).copy()) for each in tensors]
    pairs = zip(OF_CONDUCTION.items(), arrays, strict=True)
    judged = {} if "tolerance" in keys else {"tolerance": tolerance}
    return results.assign({name: (*array, labels | judged) for (name, labels), array in pairs})


def tolerance_of(case: Case) -> float:
    if "tolerance" in case.index:
        return float(case.results["tolerance"])
    known = (each.attrs for each in case.results.data_vars.values() if "tolerance" in each.attrs)
    return float(next(known)["tolerance"])


def _mean_and_interval(results: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """Over the realizations, for a quantity of any dimensions."""
    values = results[name]
    mean, interval = (xr.full_like(values.isel(realization=0, drop=True), nan) for _ in range(2))
    for case in cases(results, [name]):
        own, index, measure = results.isel(case.index), case.index, MEASURE[case.dimension].name
        share = own[measure] / own[f"specimen_{measure}"]
        share = share.mean([d for d in share.dims if d not in mean.dims])
        share = share.broadcast_like(mean[index])
        rows = own[name].transpose(*share.dims, "realization").values.reshape(share.size, -1)
        samples = Samples.of_rows(rows, share.values.ravel(), case.dimension)
        mean[index] = share.copy(data=samples.mean.reshape(share.shape))
        interval[index] = share.copy(data=samples.interval.reshape(share.shape))
    for end, array in (("mean", mean), ("ci", interval)):
        text = OF_A_MODULUS[end][2].format(values.long_name)
        array.attrs = {"units": values.units, "long_name": text}
    return {f"{name}_mean": mean, f"{name}_ci": interval}


def _samples(case: Case, name: str) -> list[Samples]:
    """One for each condition."""
    results, measure = case.results, MEASURE[case.dimension].name
    own = row_means(results[measure].where(results["K"].notnull()).values)
    specimen = row_means(results[f"specimen_{measure}"].values)
    rows = zip(results[name].values, own, own / specimen, strict=True)
    return [Samples(*row, case.dimension) for row in rows]


def _statistics(case: Case, tolerance: float) -> dict[str, ArrayLike]:
    samples = {name: _samples(case, name) for name in Moduli._fields}
    found: dict[str, ArrayLike] = {}
    found["independent_realizations"] = [s.independent for s in samples["K"]]
    upper, lower = case.condition_that_is(Role.UPPER), case.condition_that_is(Role.LOWER)
    for name, each in samples.items():
        means = dict(zip(case.conditions, (s.mean for s in each), strict=True))
        found[f"{name}_mean"] = list(means.values())
        found[f"{name}_cv"] = [s.variation for s in each]
        found[f"{name}_ci"] = [s.interval for s in each]
        found[f"{name}_gap"] = means.get(upper, nan) - means.get(lower, nan)

    specimen, limits, biased, scattered = Specimen.of(case), {}, [], []
    for name in ("K", "G"):  # a relative error in E lies between theirs
        # A layer that is let go adds its compliance, and one that is held its stiffness.
        powers = [-1 if role in (Role.LOWER, Role.MIRRORED) else 1 for role in case.roles.values()]
        pairs = zip(case.conditions, samples[name], powers, strict=True)
        trends = [None if _is_plane_core(case, bc) else Trend.of(s, n) for bc, s, n in pairs]
        limits[name] = limit = common_limit([trend for trend in trends if trend])
        if specimen:
            # Windows of a specimen say less than its core, and tilings no more.
            limit = limit if case.traits.grows_specimen and specimen.has_core else Estimate()
            limits[name] = specimen.limit(name, limit) if specimen.has_core else limit
        found[f"{name}_fit_uncertainty"], known = limit.uncertainty, np.isfinite(limits[name].value)
        limit = limits[name]
        biased.append(
            [t.side_needed(limit.value, tolerance) if t and known else nan for t in trends]
        )
        largest = [s.select(np.flatnonzero(s.count)[-FITTED_SIZES:]) for s in samples[name]]
        measures = np.array([s.pooled()[0] for s in largest]) * (NORMAL / tolerance) ** 2
        scattered.append(measures ** (1 / case.dimension))
    limits["E"], limits["nu"] = young_and_poisson(limits["K"], limits["G"])
    if fit := Fit.of(case):  # a trend through the sizes would leave out what the picture does
        limits = {name: fit.estimate(name) for name in limits}
        found |= {f"{name}_ci": nan for name in limits}  # which would pass for the real foam's
        found["K_fit_uncertainty"] = found["G_fit_uncertainty"] = nan
    for name, limit in limits.items():
        found[f"{name}_limit"] = limit.value
        found[f"{name}_limit_uncertainty"] = _with_scan(case, name, limit)

    for name, sides in (("size_for_bias", biased), ("size_for_scatter", scattered)):
        sizes = [case.results["size"].values] * len(case.conditions)
        found[name] = list(map(_size_of, np.max(sides, axis=0), samples["K"], sizes))
    variation = np.maximum(found["K_cv"], found["G_cv"])
    found["realizations_needed"] = [
        [realizations_needed(each, tolerance) for each in row] for row in variation
    ]
    return found


def _with_scan(case: Case, name: str, limit: Estimate) -> float:
    """The limit's half-width, with the share that the scan has at the largest size."""
    if not (np.isfinite(limit.value) and f"{name}_scan_uncertainty" in case.results):
        return limit.uncertainty
    at = case.largest(case.condition_that_is(*PREFERRED))
    return float(with_scan(limit.uncertainty, scan_uncertainty_of(limit.value, at, name)))


def _is_plane_core(case: Case, bc: str) -> bool:
    """It has hardly any boundary layer, so a trend through its sizes would be their noise."""
    has_core = case.dimension == 2 and "K_uncertainty" in case.results
    return has_core and bool(case.results["K_uncertainty"].sel(bc=bc).notnull().any())


def _size_of(side: float, samples: Samples, sizes: np.ndarray) -> float:
    """The least whole size with this side, going by the sides of the sizes that were solved."""
    if not (solved := samples.count > 0).any():
        return nan
    ratio = np.interp(side, samples.side[solved], (sizes / samples.side)[solved])
    return float(np.maximum(np.ceil(np.round(ratio * side, 6)), 1))
