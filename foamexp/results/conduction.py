"""The conductivity that stands best for a foam. results.nc stores it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from foamexp.arrays import Floats
from foamexp.core.quantity import MEASURE
from foamexp.mechanics.conditions import Role
from foamexp.results.best import ENDS, Interval, Standing
from foamexp.results.cases import Case
from foamexp.results.fit import METHOD
from foamexp.results.samples import NORMAL, Samples, row_means

NAMES, UNIT = ("conductivity_axes",), "W/(m K)"
LEAST_SHARE = 0.15  # of what the solid adds, over the cells a side; a calibration, on lattices
ENOUGH = 4  # independent realizations, from which their own scatter is trusted


class Widths(NamedTuple):
    """The parts of a half-width along each axis (3,), in W/(m K). Those that are unknown are 0."""

    chance: Floats
    faces: Floats
    scan: Floats
    picture: Floats

    @property
    def whole(self) -> Floats:
        return np.linalg.norm([self.chance + self.faces, self.scan, self.picture], axis=0)


@dataclass(frozen=True, eq=False)
class Best:
    """The mean `tensor` (3, 3) at a `size`, read from these `conditions`."""

    tensor: Floats
    widths: Widths
    conditions: tuple[str, ...]
    size: int
    standing: Standing

    @staticmethod
    @lru_cache(1)
    def of(case: Case) -> "Best":
        """A period's, or else the cores', or else what the most telling condition gave."""
        period = named(case, Role.PERIODIC)
        cores = [named(case, Role.ESTIMATE) or named(case, Role.UPPER), named(case, Role.MIRRORED)]
        cores = [bc for bc in cores if bc and _sizes(case, bc, "conductivity_core")]
        if cores and not (period and case.traits.repeats):
            size = max(_sizes(case, bc, "conductivity_core")[-1] for bc in cores)
            return _averaged(case, cores, size, *_blended(case, cores, size))
        bc = named(case, Role.PERIODIC, Role.TEST, Role.MIRRORED, Role.UPPER, Role.LOWER)
        return of_a_condition(case, bc)

    @property
    def tensors(self) -> Floats:
        """With the low and high ends (3, 3, 3).

        Along an axis the ends are as many times off, unless the faces may have lent it more.
        """
        values, widths = self.tensor.diagonal(), self.widths.whole
        widths = np.where(widths > 0, widths, np.nan)
        tensors = self.tensor + np.multiply.outer([0, -1, 1], np.sqrt(np.outer(widths, widths)))
        tensors[0] = self.tensor
        without_faces = np.maximum(values - self.widths.faces, 0)
        np.fill_diagonal(tensors[1], np.minimum(values**2 / (values + widths), without_faces))
        return tensors

    @property
    def intervals(self) -> dict[str, Interval]:
        """By the axes that have a value."""
        rows = zip("xyz", self.tensors.diagonal(0, 1, 2).T.tolist(), strict=True)
        return {axis: Interval(*row) for axis, row in rows if np.isfinite(row[0])}

    def figures(self) -> dict[str, float]:
        """By names such as conductivity_x_best_low."""
        return {
            f"conductivity_{axis}_{end}": figure
            for axis, interval in self.intervals.items()
            for end, figure in zip(ENDS, interval, strict=False)
        }


def named(case: Case, *roles: Role) -> str:
    """The first condition that has the first of these roles to occur, or no name."""
    return next((bc for role in roles for bc, own in case.roles.items() if own is role), "")


def of_a_condition(case: Case, bc: str, size: int = 0) -> Best:
    """What it gave itself, by default at its largest size."""
    size = size or _sizes(case, bc, "conductivity_axes")[-1]
    at, role = case.results.sel(bc=bc, size=size), case.roles[bc]
    if role is Role.ESTIMATE:
        return _averaged(case, [bc], size, *_blended(case, [bc], size))
    scatter = _along_the_axes(at, "conductivity_scatter") * (role is Role.PERIODIC)
    return _averaged(case, [bc], size, at["conductivity"].values, scatter, 0 * scatter, role)


def _sizes(case: Case, bc: str, name: str) -> list[int]:
    if name not in case.results:
        return []
    return case.results[name].sel(bc=bc).dropna("size", how="all")["size"].values.tolist()


def _along_the_axes(at: xr.Dataset, name: str) -> Floats:
    return at.get(name, np.nan * at["conductivity_axes"]).values


def _blended(case: Case, cores: list[str], size: int) -> tuple[Floats, Floats, Floats]:
    """For each realization: the cores' mean by weights 1/scatter², its scatter and its bias.

    Their mean lies between what mixed and KUBC gave.
    """
    results = case.results.sel(size=size)
    tensors, scatter, bias = (
        results[f"conductivity_{end}"].sel(bc=cores).values for end in ("core", "scatter", "bias")
    )
    is_known = np.isfinite(tensors.diagonal(0, -2, -1) * scatter)
    with np.errstate(invalid="ignore"):
        weights = np.where(is_known, 1 / (scatter**2 + 1e-18), 0)
        weights /= weights.sum(axis=0)
        pairs = np.sqrt(weights[..., None] * weights[..., None, :])
        tensor = (pairs * np.nan_to_num(tensors)).sum(axis=0) / pairs.sum(axis=0)
    mean = held = row_means(tensor.diagonal(0, 1, 2).T)
    for role, limit in ((Role.MIRRORED, np.fmax), (Role.UPPER, np.fmin)):
        if bc := named(case, role):
            held = limit(held, row_means(results["conductivity_axes"].sel(bc=bc).values.T))
    own = tensor.diagonal(0, 1, 2) + held - mean
    tensor[:, *np.diag_indices(3)] = np.where(np.isnan(mean), held, own)
    return tensor, *((weights * np.nan_to_num(each)).sum(axis=0) for each in (scatter, bias))


def _cell_share(at: xr.Dataset) -> float:
    """A cell's side over the domain's."""
    shares = at["cell_side"] / at["shortest_side"] if "cell_side" in at else np.nan * at["area"]
    return float(shares.fillna(at.get("cells", np.nan) ** -0.5).mean())


def _averaged(
    case: Case,
    conditions: list[str],
    size: int,
    tensors: Floats,
    scatter: Floats,
    bias: Floats,
    role: Role = Role.ESTIMATE,
) -> Best:
    """Over the realizations. Windows of one specimen are no surer than their own parts say."""
    at, measure = case.results.sel(bc=conditions[0], size=size), MEASURE[case.dimension].name
    tensor, share = row_means(np.moveaxis(tensors, 0, -1)), at[measure] / at[f"specimen_{measure}"]
    samples = Samples.of_rows(tensors.diagonal(0, 1, 2).T, float(share.mean()), case.dimension)
    values, count = tensor.diagonal(), np.maximum(samples.independent, 1)
    of_parts = values * np.expm1(np.sqrt(row_means(scatter.T**2) / count))
    is_told = share.isnull().all().item() & (count >= ENOUGH) | (not case.traits.is_random)
    chance = np.fmax(samples.interval, np.where(is_told, 0, of_parts))
    scan = _along_the_axes(at, "conductivity_axes_scan_uncertainty")
    with np.errstate(all="ignore"):
        scan = values * row_means((scan / at["conductivity_axes"].values).T)
    standing, picture = Standing.of(role), 0 * values
    if at.get("fit_cells", 0) > 0:  # the foam behind a picture is one more of those that fit it
        chance *= np.sqrt(count + 1)
        method = METHOD["E"] * max(float(at["fit_misfit"]), 1)
        picture = values * np.hypot(NORMAL * float(at["fit_luck"]), method)
        standing = standing if at["fit_trusted"] == 1 else Standing.UNTRUSTED
    faces = row_means(bias.T)
    if role is Role.ESTIMATE:
        least = LEAST_SHARE * _cell_share(at) * float(at["conductivity_solid_share"].mean())
        faces = np.fmax(faces, least * values - np.nan_to_num(chance))
    widths = Widths(*np.nan_to_num([chance, faces, scan, picture]))
    return Best(tensor, widths, tuple(conditions), size, standing)
