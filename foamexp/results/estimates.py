"""The estimates from a core: of a plane specimen as a sample of its foam, and of a volume."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot, inf

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from foamexp.arrays import Floats
from foamexp.mechanics.core_estimate import MARGIN, TAPER, thinness
from foamexp.mechanics.moduli import Moduli, all_plane_moduli
from foamexp.results.cases import Case
from foamexp.results.limits import Estimate, young_and_poisson
from foamexp.results.samples import Samples
from foamexp.results.scan import WIDTHS, scan_uncertainty, with_scan

AXIAL = ["E_x", "E_y", "G_xy"]  # the moduli by direction in the plane
AXES = ["E_x", "E_y", "E_z"]  # and in space
BORDER = 4.4  # cell sides by which the core's window is narrower than its specimen


def with_tracing_share(results: xr.Dataset) -> xr.Dataset:
    """Where bc=core solved the whole specimen, its uncertainty gains the tracing's share."""
    results = results.copy()
    specimen = Specimen(results)
    if "K_uncertainty" in results and "specimen_cells" in results and specimen.has_core:
        is_core = (results["whole"] == 1) & results["K_uncertainty"].notnull()
        bulk, shear = map(specimen.estimate, "KG")
        found = bulk, shear, *young_and_poisson(bulk, shear)
        for name, (_, uncertainty) in zip(Moduli._fields, found, strict=True):
            more = (uncertainty - results[f"{name}_uncertainty"]).where(is_core, 0)
            for part in ("uncertainty", "bias"):
                own = results[f"{name}_{part}"]
                results[own.name] = (own + more).drop_attrs(deep=False).assign_attrs(own.attrs)
    return results


@dataclass(frozen=True, eq=False)
class Specimen:
    results: xr.Dataset

    @classmethod
    def of(cls, case: Case) -> "Specimen | None":
        return cls(case.results) if case.results.get("specimen_cells", 0) > 0 else None

    @property
    def cells(self) -> int:
        return int(self.results["specimen_cells"])

    @property
    def has_core(self) -> bool:
        return bool(np.isfinite(self.stiffness("core")).all())

    def stiffness(self, reading: str) -> Floats:
        return self.results["specimen_stiffness"].sel(reading=reading).values

    def value(self, name: str, reading: str = "core") -> float:
        return float(all_plane_moduli(self.stiffness(reading))[["K", "G", *AXIAL].index(name)])

    def shares(self, name: str) -> dict[str, float]:
        """The relative half-width that each cause gives to a modulus."""
        shares = self.results["specimen_uncertainty"].sel(modulus=name)
        return dict(zip(shares["cause"].values.tolist(), shares.values.tolist(), strict=True))

    def estimate(self, name: str) -> Estimate:
        value = self.value(name)
        return Estimate(value, abs(value) * hypot(*self.shares(name).values()))

    def limit(self, name: str, tilings: Estimate) -> Estimate:
        """The limit of the `tilings` if they have one, with an interval that holds the core's."""
        value, uncertainty = own = self.estimate(name)
        if not np.isfinite(tilings.value):
            return own if value > 0 else Estimate()
        apart = abs(tilings.value - value)
        return Estimate(tilings.value, hypot(uncertainty, tilings.uncertainty) + apart)

    def without_tracing(self) -> "Specimen":
        shares = self.results["specimen_uncertainty"]
        return Specimen(
            self.results.assign(specimen_uncertainty=shares * (shares["cause"] != "tracing"))
        )

    def cells_needed(self, names: list[str], tolerance: float) -> float:
        """Luck falls as the core's side grows, the rim's share as the specimen's, tracing not."""
        luck, rim, tracing = np.transpose([list(self.shares(name).values()) for name in names])
        own = np.sqrt(self.cells)
        border = min(BORDER, 0.6 * own)

        def excess(side: float) -> float:
            shares = [luck * (own - border) / (side - border), rim * own / side, tracing]
            return float(np.linalg.norm(shares, axis=0).max()) - tolerance

        if excess(own) <= 0:
            return self.cells
        return float(brentq(excess, own, 1e9)) ** 2 if excess(1e9) < 0 else inf


def mean_and_uncertainty(at: xr.Dataset, name: str) -> tuple[Floats, Floats]:
    """Over the realizations of one condition and size. The uncertainty is NaN if none is known.

    It is the core's, and for a scan the whole interval under any condition. Averaging windows
    lowers their scatter as far as they are independent, and neither their bias nor the scan's part.
    """
    mean, scatter, bias = _parts(at, name)
    own, scan = scatter + bias, scan_uncertainty(at, name)
    if not np.any(scan > 0):
        return mean, own
    return mean, with_scan(np.where(np.isfinite(own), own, chance_interval(at, name)), scan)


def mean_and_interval(at: xr.Dataset, name: str) -> tuple[Floats, Floats]:
    """With that uncertainty, or else in space the realizations' confidence interval."""
    mean, uncertainty = mean_and_uncertainty(at, name)
    if "volume" not in at or np.isfinite(uncertainty).all():
        return mean, uncertainty
    return mean, np.where(np.isfinite(uncertainty), uncertainty, chance_interval(at, name))


def chance_interval(at: xr.Dataset, name: str) -> Floats:
    """In space: the half-width of the confidence interval of the realizations' mean."""
    values = at[name].values.reshape(at.sizes["realization"], -1).T
    share = float((at["volume"] / at["specimen_volume"]).mean())
    return Samples.of_rows(values, share, 3).interval.reshape(at[name].shape[1:])


def _parts(at: xr.Dataset, name: str) -> tuple[Floats, Floats, Floats]:
    values = at[name].values
    known = ~np.isnan(values).all(axis=tuple(range(1, values.ndim)))
    mean = values[known].mean(axis=0)
    if f"{name}_bias" not in at:
        return mean, np.nan * mean, np.nan * mean
    bias, whole = (at[f"{name}_{part}"].values[known] for part in ("bias", "uncertainty"))
    own = np.mean((whole - bias) ** 2, axis=0) / float(at["independent_realizations"])
    # Windows also differ by what varies over lengths beyond their own.
    between = np.nan_to_num(float(at[f"{name}_ci"]), posinf=inf) if f"{name}_ci" in at else 0
    return mean, np.maximum(np.sqrt(own), between), bias.mean(axis=0)


@dataclass(frozen=True)
class Core:
    """The results `at` the largest `size` at which the condition `bc` gives an uncertainty.

    Whether that size is enough is `judged` by some of the moduli.
    """

    bc: str
    size: int
    at: xr.Dataset
    judged: tuple[str, ...] = ("K", "G")

    @classmethod
    def of(cls, case: Case) -> "Core | None":
        if "K_uncertainty" not in case.results:
            return None
        known = np.argwhere(case.results["K_uncertainty"].notnull().any("realization").values)
        if not len(known):
            return None
        bc, size = max(known.tolist(), key=lambda pair: pair[1])
        at = case.results.isel(bc=bc, size=size)
        return cls(str(at["bc"].item()), int(at["size"]), at)

    @property
    def conditions(self) -> list[str]:
        return [self.bc]

    @cached_property
    def cells(self) -> float:
        """Along the shortest side. It is 0 for a solid without pores."""
        cell = float(self.at["cell_side"].mean())
        return float(self.at["shortest_side"].mean()) / cell if cell else 0.0

    @property
    def extent(self) -> str:
        is_cube = self._oblongness < 1.1
        return f"{self.cells:.1f} cells {'a side' if is_cube else 'along its shortest side'}"

    @cached_property
    def _oblongness(self) -> float:
        return float((self.at["volume"] ** (1 / 3)).mean() / self.at["shortest_side"].mean())

    @property
    def rim(self) -> float:
        """The cells a side that it leaves out."""
        return min(2 * MARGIN + TAPER, 0.45 * self.cells)

    @property
    def shares(self) -> Floats:
        """The scatter and the bias (n, 2) of those that are judged, relative to them."""
        mean, *parts = np.column_stack([_parts(self.at, name) for name in self.judged])
        return np.transpose(parts / mean)

    @property
    def scan(self) -> Floats:
        """The scan's half-widths (n,), likewise. They are 0 without one."""
        shares = [scan_uncertainty(self.at, n) / _parts(self.at, n)[0] for n in self.judged]
        return np.nan_to_num(np.hstack(shares))

    def allowed(self, tolerance: float) -> float:
        """The half-width at which the interval's longer arm is the tolerance."""
        return tolerance

    def longer_arm(self, width: float) -> float:
        return width

    def without_scan(self) -> "Core":
        return replace(self, at=self.at.drop_vars(WIDTHS.values(), errors="ignore"))

    def cells_needed(self, tolerance: float) -> float:
        """Of a cube. Scatter falls as the root of the core's volume, and bias as its least side.

        The scan's part stays, so no size is enough if that alone exceeds the tolerance.
        """
        (scatter, bias), scan, rim = self.shares.T, self.scan, self.rim
        scatter = scatter * np.sqrt(float(self.at["independent_realizations"]))

        def excess(cells: float) -> float:
            narrowed = scatter * (self._oblongness * (self.cells - rim) / (cells - rim)) ** 1.5
            left = bias * self.cells / cells * thinness(cells) / thinness(self.cells)
            return float(np.max(np.hypot(narrowed + left, scan))) - self.allowed(tolerance)

        if excess(self.cells) <= 0:
            return self.cells
        most = 1e9 * self.cells
        return float(brentq(excess, self.cells, most)) if excess(most) < 0 else np.inf
