"""The names under which tables and meshes give the depths of their members."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from foamexp.arrays import Floats
from foamexp.errors import FoamError

# Each name's factor to a depth.
OF_STRUTS = {"depth": 1, "diameter": 1, "radius": 2}
OF_WALLS = {"depth": 1, "thickness": 1}
NAMES = (*(OF_STRUTS | OF_WALLS),)


def depths_among(data: Mapping[str, ArrayLike], in_space: bool, is_line: bool) -> Floats | None:
    """Those of lines or of shells, from the arrays of `data` that have one value for each."""
    factors = OF_STRUTS if is_line else OF_WALLS
    found = {
        name: factors[name.lower()] * np.ravel(values).astype(float)
        for name, values in data.items()
        if name.lower() in (factors if in_space else ["depth"])
    }
    for name, depths in found.items():
        first = next(iter(found))
        if not np.allclose(depths, found[first], 1e-3, 0, equal_nan=True):
            raise FoamError(f"its {first} and its {name} disagree: keep one of them")
    return next(iter(found.values()), None)
