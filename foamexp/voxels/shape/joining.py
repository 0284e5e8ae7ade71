"""The shape of a specimen, from the measures of its equal blocks."""

from collections.abc import Sequence

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.voxels.shape.parts import PERCENTILES, POSITIONS, Measures
from foamexp.voxels.shape.surface import degree_of_anisotropy

OF_THE_PORES = "pore_size", "cell_size", "closed_share"
# Calibrations, on drawn foams: the 95 % half-widths that blocks of one cell a side would leave, as
# shares of each measure. Pores may also be too large for a block that is uneven, and their leaks
# may lead further than any block reaches.
CUT = {
    "thickness": 0.035,
    "pore_size": 0.035,
    "cell_size": 0.22,
    "surface_density": 0.09,
    "connectivity_density": 0.45,
    "degree_of_anisotropy": 0.025,
}
CAVITIES, LEAKS = 8.0, 5.0


def joined_measures(
    blocks: Sequence[Measures], counts: Ints, cells: float, unevenness: float
) -> Measures:
    """Of so many blocks along z, y and x, with so many `cells` a side.

    Each measure is a mean, weighed by what it is a mean over.
    """
    stacked = {name: np.array([each[name] for each in blocks], float) for name in blocks[0]}
    solid, found = stacked["volume_fraction"], {}
    for name, values in stacked.items():
        weights = np.ones(len(solid))
        if name.startswith(("thickness", *OF_THE_PORES)):
            weights = 1 - solid if name.startswith(OF_THE_PORES) else solid
        elif name.startswith("fabric"):
            weights = stacked["surface_density"]
        weights = weights * np.isfinite(values).reshape(len(solid), -1).all(axis=1)
        if not weights.any():
            found[name] = np.nan * values[0]
            continue
        values, weights = values[weights > 0], weights[weights > 0] / weights.sum()
        if name.endswith("_chance"):  # the blocks are independent
            found[name] = np.linalg.norm(weights * values)
        elif name.endswith("_percentiles"):
            found[name] = _mixed(values, weights)
        else:
            found[name] = np.tensordot(weights, values, 1)
    for name in (name.removesuffix("_chance") for name in stacked if name.endswith("_chance")):
        if name != "fabric":  # they also differ by what varies over lengths beyond their own
            between = 2 * _deviation(stacked[name]) / np.sqrt(len(solid))
            found[f"{name}_chance"] = np.fmax(found[f"{name}_chance"], between)
    profiles = stacked["fraction_profile"].reshape(*counts, 3, -1)
    found["fraction_profile"] = np.array([_profile(profiles, axis) for axis in range(3)])
    found["degree_of_anisotropy"] = degree_of_anisotropy(found["fabric"])
    for name, share in CUT.items():
        found[f"{name}_blocks"] = found[name] * (
            share / cells + CAVITIES * unevenness * (name in OF_THE_PORES)
        )
    found["closed_share_blocks"] = LEAKS * found["closed_share"] * (1 - found["closed_share"])
    return found | {"loops": np.nan}  # those that run through several blocks are unseen


def _deviation(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if len(known) > 1 else np.nan


def _mixed(percentiles: Floats, weights: Floats) -> Floats:
    """Those of a mixture of distributions (block, percentile)."""
    levels = np.array(PERCENTILES)
    shares = np.diff([0, *(levels[1:] + levels[:-1]) / 2, 100])
    each = np.outer(weights, shares).ravel()
    return np.percentile(percentiles.ravel(), levels, weights=each, method="inverted_cdf")


def _profile(profiles: Floats, axis: int) -> Floats:
    """Along x, y or z, from the blocks' (z, y, x, axis, position)."""
    rows = np.moveaxis(profiles[..., axis, :], 2 - axis, 0).mean(axis=(1, 2))
    return rows.reshape(len(POSITIONS), -1).mean(axis=1)
