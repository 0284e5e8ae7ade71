"""The estimate from a specimen in space under bc=mixed, with its core or without."""

from dataclasses import dataclass
from functools import cached_property
from math import expm1, log1p

import numpy as np
import xarray as xr

from foamexp.arrays import Floats
from foamexp.mechanics.best_estimate import Reading, best_estimate, bias
from foamexp.mechanics.conditions import Role
from foamexp.results.cases import Case
from foamexp.results.estimates import Core
from foamexp.results.samples import Samples
from foamexp.results.scan import SHARES, scan_uncertainty

PLACES = {"K": [0], "G": [1], "E": [2], "E_axes": [3, 4, 5]}  # along the dimension `entry`


@dataclass(frozen=True)
class Blend(Core):
    """`at` is under mixed, and the `core` and the `upper` bound are of the same domains.

    Its `shares` and its `scan` are half-widths of logarithms.
    """

    core: xr.Dataset | None = None
    upper: xr.Dataset | None = None

    @classmethod
    def of(cls, case: Case) -> "Blend | None":
        bc = case.condition_that_is(Role.MIRRORED)
        if not bc or "mixed_scatter" not in case.results:
            return None
        known = case.results["mixed_scatter"].sel(bc=bc).notnull().all("entry").values
        if not known.any():
            return None
        size = np.flatnonzero(known.any(axis=1))[-1]
        results = case.results.isel(size=size, realization=np.flatnonzero(known[size]))
        core, upper = (
            results.sel(bc=own) if own and results["K"].sel(bc=own).notnull().any() else None
            for own in map(case.condition_that_is, (Role.ESTIMATE, Role.UPPER))
        )
        return cls(bc, int(results["size"]), results.sel(bc=bc), core=core, upper=upper)

    @property
    def conditions(self) -> list[str]:
        return [self.bc] if self.core is None else [self.bc, str(self.core["bc"].item())]

    @cached_property
    def logarithms(self) -> Floats:
        """The estimates, their scatter, their bias and the scan's part (4, entry).

        Averaging windows lowers the scatter alone, and no further than they differ.
        """
        at, mixed = self.at, _entries(self.at)
        best, left = np.empty((2, *mixed.shape))
        for k in range(len(mixed)):
            upper, readings = self._readings(k)
            best[k] = best_estimate(np.log(mixed[k]), readings, upper)
            left[k] = bias(best[k], upper, at["mixed_obliquity"].values[k], self.cells)
        share = float((at["volume"] / at["specimen_volume"]).mean())
        windows = Samples.of_rows(best.T, share, 3)
        scatter = np.sqrt(np.mean(at["mixed_scatter"].values ** 2, axis=0) / windows.independent)
        scan = np.hstack([scan_uncertainty(at, name) for name in PLACES]) / mixed.mean(axis=0)
        parts = np.fmax(scatter, windows.interval), left.mean(axis=0), np.log1p(np.nan_to_num(scan))
        return np.array([windows.mean, *parts])

    def _readings(self, k: int) -> tuple[Floats | None, list[Reading]]:
        """The upper bound of one realization, and those of its cores that bear every load."""
        at, core, upper, readings = self.at, self.core, None, []

        def add(moduli: Floats, scatter: Floats, solid: xr.DataArray, bound: Floats | None) -> None:
            if np.isfinite(moduli).all():
                density = float(solid.values[k] / at["solid_fraction"].values[k])
                readings.append(Reading(np.log(moduli), scatter / moduli, density, bound))

        for results, name in ((core, "core_{}_upper"), (self.upper, "{}")):
            if results is not None and np.isfinite(bound := _entries(results, name)[k]).all():
                upper = np.log(bound)
        if "mixed_core" in at:
            moduli, scatter = (at[name].values[k] for name in ("mixed_core", "mixed_core_scatter"))
            add(moduli, scatter, at["mixed_core_fraction"], None)
        if core is not None:
            scatter = _entries(core, "{}_uncertainty")[k] - _entries(core, "{}_bias")[k]
            if "blocks" in core.get("scan_cause", ()):  # whose held faces stiffen it too
                share = np.nan_to_num(core[SHARES].sel(scan_cause="blocks").values[k])
                scatter = np.hypot(scatter, share * _entries(core)[k])
            add(_entries(core)[k], scatter, core["core_solid_fraction"], upper)
        return upper, readings

    @property
    def moduli(self) -> Floats:
        """The estimates, and the low and high ends of their intervals (3, entry)."""
        best, scatter, left, scan = self.logarithms
        return np.exp(best + np.outer([0, -1, 1], np.hypot(scatter + left, scan)))

    @property
    def poisson(self) -> Floats:
        """With its ends (3,). K/G is taken to be as uncertain as the less sure of the two."""
        best, scatter, left, _ = self.logarithms[:, :2]
        ratios = np.exp(best[0] - best[1] + np.array([0, -1, 1]) * np.max(scatter + left))
        values = (3 * ratios - 2) / (6 * ratios + 2)
        scan = np.nan_to_num(scan_uncertainty(self.at, "nu"))
        return values[0] + np.array([0, -1, 1]) * np.hypot(values - values[0], scan)

    @property
    def rim(self) -> float:
        return 0

    @property
    def shares(self) -> Floats:
        return self.logarithms[1:3, self._places].T

    @property
    def scan(self) -> Floats:
        return self.logarithms[3, self._places]

    def allowed(self, tolerance: float) -> float:
        return log1p(tolerance)

    def longer_arm(self, width: float) -> float:
        return expm1(width)

    @property
    def _places(self) -> list[int]:
        return [place for name in self.judged for place in PLACES[name]]


def _entries(at: xr.Dataset, pattern: str = "{}") -> Floats:
    """(realization, entry)."""
    return np.column_stack([at[pattern.format(name)].values for name in PLACES])
