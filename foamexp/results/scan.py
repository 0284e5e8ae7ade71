"""What a scan leaves uncertain. The error is systematic, so no mean over windows shrinks it."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from foamexp.arrays import Floats
from foamexp.results.samples import row_means

WIDTHS = {name: f"{name}_scan_uncertainty" for name in ("K", "G", "E", "nu", "E_axes")}
SHARES = "scan_shares"


def completed(results: xr.Dataset) -> xr.Dataset:
    """Of one case, whose solves share a scan: one with no figure takes the others' widest.

    The first three axes are the condition, the size and the realization.
    """
    found = {}
    for name in (name for name, key in WIDTHS.items() if key in results and name in results):
        widths, scale = results[WIDTHS[name]].values, _scale(name, results[name].values)
        widest = np.fmax.reduce(widths / np.where(scale > 0, scale, np.nan), axis=(0, 1, 2))
        widths = np.where(np.isnan(widths * scale), widest * scale, widths)
        found[WIDTHS[name]] = results.variables[WIDTHS[name]].copy(data=widths)
    if SHARES in results:
        shares = results[SHARES].values
        shares = np.where(np.isnan(shares), np.fmax.reduce(shares, axis=(0, 1, 2)), shares)
        found[SHARES] = results.variables[SHARES].copy(data=shares)
    return results.assign(found) if found else results


def scan_uncertainty(at: xr.Dataset, name: str) -> Floats:
    """The half-width for the mean of a modulus over the realizations. NaN without a scan."""
    return _mean(at[WIDTHS[name]]) if WIDTHS[name] in at else np.nan * _mean(at[name])


def scan_uncertainty_of(value: float, at: xr.Dataset, name: str) -> float:
    """That of another `value` of the modulus, such as its limit."""
    return float(scan_uncertainty(at, name) * _scale(name, value) / _scale(name, _mean(at[name])))


def with_scan(width: Floats | float, scan: Floats | float) -> Floats:
    """Both half-widths in quadrature. Either may be NaN, and then the other stands alone."""
    return np.where(np.greater(scan, 0), np.hypot(np.nan_to_num(width), scan), width)


def scan_share(at: xr.Dataset, names: Iterable[str] = ("K", "G", "E_axes")) -> float:
    """The largest relative half-width among these moduli. It is 0 without a scan."""
    shares = [0.0]
    for name in (name for name in names if WIDTHS[name] in at):
        mean = _mean(at[name])
        shares += np.ravel(scan_uncertainty(at, name) / np.where(mean > 0, mean, np.nan)).tolist()
    return float(np.nanmax(shares))


def scan_causes(at: xr.Dataset, whole: float) -> dict[str, float]:
    """The part of each cause in a `whole` half-width, in the proportions that they have in E."""
    if SHARES not in at or not (total := np.linalg.norm(shares := _mean(at[SHARES]))) > 0:
        return {}
    parts = zip(at["scan_cause"].values.tolist(), shares * whole / total, strict=True)
    return {cause: float(part) for cause, part in parts if part > 0}


def _scale(name: str, values: Floats | float) -> Floats:
    """An error in a modulus goes with its value, and one in Poisson's ratio does not."""
    return np.abs(values) if name != "nu" else np.where(np.isnan(values), np.nan, 1.0)


def _mean(values: xr.DataArray) -> Floats:
    return row_means(np.moveaxis(values.values, values.dims.index("realization"), -1))
