"""The moduli of one condition and size as text, with their intervals and what those cover."""

import numpy as np
import xarray as xr

from foamexp.report.wording.statements import UNITS, Values, modulus, share
from foamexp.results.cases import Case
from foamexp.results.estimates import chance_interval, mean_and_interval
from foamexp.results.metrics import AXES
from foamexp.results.scan import scan_share, scan_uncertainty


def ceiling(case: Case, at: xr.Dataset, name: str) -> float:
    """The most that a modulus can be. It rests on the solid fraction, which the scan may move."""
    return case.ceiling(name, at) + float(np.nan_to_num(scan_uncertainty(at, name)).max())


def estimates(case: Case, at: xr.Dataset, name: str) -> list[str]:
    pairs, most = np.column_stack(mean_and_interval(at, name)), ceiling(case, at, name)
    return [modulus(name, mean, width, most) for mean, width in pairs]


def isotropic(case: Case, at: xr.Dataset) -> Values:
    return {name: estimates(case, at, name)[0] for name in UNITS}


def along_the_axes(case: Case, at: xr.Dataset) -> Values:
    return dict(zip(AXES, estimates(case, at, "E_axes"), strict=True))


def covered(at: xr.Dataset) -> str:
    """What the intervals of a scan are of, unless they are a core's, which are whole."""
    if not scan_share(at) or ("K_uncertainty" in at and at["K_uncertainty"].notnull().any()):
        return ""
    has_chance = np.isfinite(chance_interval(at, "E_axes")).any()
    return "chance and the scan" if has_chance else "the scan alone"


def moved(bounds: xr.Dataset, *names: str) -> str:
    """A clause to follow the bounds on these moduli."""
    part = scan_share(bounds, names)
    return f", which the scan may move by up to {share(part)}" if part else ""
