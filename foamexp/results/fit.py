"""What the results hold of a fit to a picture, and the estimate of the foam behind it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from foamexp.arrays import Floats
from foamexp.mechanics.conditions import Role
from foamexp.results.cases import Case
from foamexp.results.limits import Estimate
from foamexp.results.samples import NORMAL, student

CAUSES = ("foams", "fraction", "method")
POWERS = {"K": 1.8, "G": 1.4, "E": 1.4, "E_axes": 1.4, "nu": 0}  # of the solid fraction
# The relative half-width that covers the method's own error, for a picture that is matched as well
# as luck allows. It is a calibration on the trial foams of benchmarks/slices.py.
METHOD = {"K": 0.18, "G": 0.1, "E": 0.11, "E_axes": 0.13, "nu": 0.13}


@dataclass(frozen=True, eq=False)
class Fit:
    """The foams that fit are solved `at` the largest size, as periods. That is None without any."""

    results: xr.Dataset
    at: xr.Dataset | None

    @classmethod
    def of(cls, case: Case) -> "Fit | None":
        if not case.results.get("fit_cells", 0) > 0:
            return None
        if "K" not in case.results or not (bc := case.condition_that_is(Role.PERIODIC)):
            return cls(case.results, None)
        at = case.results.sel(bc=bc).dropna("size", how="all", subset=["K"]).isel(size=-1)
        return cls(case.results, at.isel(realization=at["K"].notnull()))

    @property
    def count(self) -> int:
        return 0 if self.at is None else self.at.sizes["realization"]

    @property
    def is_trusted(self) -> bool:
        return bool(self.results["fit_trusted"] == 1)

    @property
    def has_interval(self) -> bool:
        return self.is_trusted and self.count > 1

    @property
    def planes(self) -> list[str]:
        return self.results["fit_picture"].dropna("plane", how="all")["plane"].values.tolist()

    def values(self, name: str) -> Floats:
        """One for each foam, or three for E_axes."""
        return np.full(1, np.nan) if self.at is None else self.at[name].values

    def parts(self, name: str) -> Floats:
        """The half-width that each of the CAUSES gives.

        The foam behind the picture is taken for one more of those that fit it, so their scatter
        counts in full, and not as that of a mean.
        """
        values, count = self.values(name), self.count
        mean = np.abs(values.mean(axis=0))
        if not self.has_interval:
            return np.array([np.nan * mean] * len(CAUSES))
        foams = student(count - 1) * values.std(axis=0, ddof=1) * np.sqrt(1 + 1 / count)
        luck = NORMAL * POWERS[name] * float(self.results["fit_luck"])
        method = METHOD[name] * max(float(self.results["fit_misfit"]), 1)
        return np.array([foams, luck * mean, method * (0.3 if name == "nu" else mean)])

    def half_width(self, name: str) -> Floats:
        return np.linalg.norm(self.parts(name), axis=0)

    def estimate(self, name: str) -> Estimate:
        """Nothing without an interval."""
        if not self.has_interval:
            return Estimate()
        return Estimate(float(self.values(name).mean()), float(self.half_width(name)))

    def ranking(self) -> list[tuple[str, Floats]]:
        """Each trait with the gain in K, G and E without it, from the largest in E down."""
        if "E_gain" not in self.results or self.results["E_gain"].isnull().all():
            return []
        gains = np.column_stack([self.results[f"{name}_gain"].values for name in "KGE"])
        traits = self.results["trait"].values.tolist()
        return sorted(zip(traits, gains, strict=True), key=lambda pair: -pair[1][2])
