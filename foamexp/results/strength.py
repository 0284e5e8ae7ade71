"""How strong the specimen of one case is between platens, along each axis that was loaded."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from foamexp.arrays import Bools, Floats
from foamexp.results.cases import Case, cases
from foamexp.results.scan import with_scan

STRESSES = "compressive_strength", "yield_strength", "buckling_strength", "failure_stress"
NAMES = (*STRESSES, "failure_load")


@dataclass(frozen=True, eq=False)
class Strength:
    """The means over the realizations of one `size`."""

    case: Case
    size: int

    @classmethod
    def of(cls, case: Case) -> "Strength":
        """At its largest size."""
        return cls(case, int(case.results["size"][-1]))

    @classmethod
    def each(cls, results: xr.Dataset) -> list["Strength"]:
        """One for each case that has any."""
        return [cls.of(case) for case in cases(results, NAMES)]

    def mean(self, name: str) -> Floats:
        """Along x, y and z. NaN where it is not known."""
        if name not in self.case.results:
            return np.full(3, np.nan)
        return self.case.results[name].sel(size=self.size).mean("realization").values

    def chance(self, name: str) -> Floats:
        """The 95 % half-width that the realizations leave."""
        widths = self.case.results.get(f"{name}_ci")
        return np.full(3, np.nan) if widths is None else widths.sel(size=self.size).values

    def scan(self, name: str) -> Floats:
        return self.mean(f"{name}_scan_uncertainty")

    def width(self, name: str) -> Floats:
        """That from chance and from the scan together."""
        return with_scan(self.chance(name), self.scan(name))

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self.mean(name)).any())

    @property
    def leading(self) -> str:
        """The stress that says most."""
        return next((name for name in STRESSES if self.has(name)), STRESSES[-1])

    @property
    def buckles_first(self) -> Bools:
        """Along each axis, whether it does so in any realization."""
        if not self.has("yield_strength"):
            return np.zeros(3, bool)
        at = self.case.results.sel(size=self.size)
        return (at["buckling_strength"] < at["yield_strength"]).any("realization").values
