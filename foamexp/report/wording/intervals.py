"""What the intervals of one condition and size cover."""

import numpy as np
import xarray as xr

from foamexp.report.wording.statements import share
from foamexp.results.cases import Case
from foamexp.results.estimates import chance_interval
from foamexp.results.scan import scan_share


def covered(case: Case, at: xr.Dataset) -> str:
    """What the intervals of a scan are of, unless they are a core's, which are whole."""
    if not scan_share(at) or ("K_uncertainty" in at and at["K_uncertainty"].notnull().any()):
        return ""
    has_chance = np.isfinite(chance_interval(at, "E_axes")).any()
    return f"chance and {case.traits.doubt}" if has_chance else f"{case.traits.doubt} alone"


def moved(case: Case, bounds: xr.Dataset, *names: str) -> str:
    """A clause to follow the bounds on these moduli."""
    part = scan_share(bounds, names)
    return f", which {case.traits.doubt} may move by up to {share(part)}" if part else ""
