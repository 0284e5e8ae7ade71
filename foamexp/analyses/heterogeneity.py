"""The maps and profiles that analysis=elasticity stores of a whole volume."""

import numpy as np

from foamexp.core.model import Model, Response, Solve
from foamexp.core.quantity import AXIS, MEASURE, Dimension, Readings, detail
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.heterogeneity import pulls_of
from foamexp.voxels.model import SHORTEST_SIDE, SpaceModel

CORNER = detail("map_corner", "m", "low corner of the maps, in the volume's coordinates", AXIS)
PATCH_SIDE = detail("patch_side", "m", "sides of the maps' patches", AXIS)
SLAB_THICKNESS = detail("slab_thickness", "m", "thickness of the slabs across each axis", AXIS)
CHANCE = "half-width of the 95 % interval of the logarithm of {}, from the slab's parts"
OF_SLABS = (
    ("slab_fraction", "1", "solid_fraction of each slab across each axis"),
    ("slab_fraction_chance", "1", CHANCE.format("slab_fraction")),
    ("slab_E", "Pa", "stress over strain in each slab, under a pull along the axis across it"),
    ("slab_E_chance", "1", CHANCE.format("slab_E")),
)


def across(model: Model, condition: Condition, response: Response, solve: Solve) -> Readings:
    if not (isinstance(model, SpaceModel) and model.is_whole):
        return
    if response.stiffness is not None:
        pulls = pulls_of(response.stiffness)
    elif condition.role is Role.TEST and response.young_axes is not None:
        pulls = np.eye(6, 3) * (response.young_axes > 0)
    else:  # its solid does not bear every load
        return
    if not (found := model.heterogeneity(response, pulls)):
        return
    measures, young = model.measures(), solve.material.young
    metre = np.asarray(measures[SHORTEST_SIDE]) / found.sides.min()
    sides, counts = metre * found.sides, found.fractions.shape
    yield CORNER, model.place.low[::-1]
    yield PATCH_SIDE, sides / counts[::-1]
    dims = [_counted(f"patch_{axis}", count) for axis, count in zip("zyx", counts, strict=True)]
    text = "share of each patch that the load-bearing solid fills"
    yield detail("fraction_map", "1", text, *dims), found.fractions
    text = "stress over strain in each patch, under a pull along each axis"
    yield detail("E_map", "Pa", text, AXIS, *dims), young * found.moduli

    slab = _counted("slab", max(len(each.moduli) if each else 1 for each in found.profiles))
    slabs = np.full((len(OF_SLABS), 3, len(slab.labels)), np.nan)
    for axis, each in enumerate(found.profiles):
        if each:
            slabs[:, axis, : len(each.moduli)] = each[1:]
    # Between platens, a slab's section is the specimen's own.
    slabs[::2] *= np.reshape([1, young], (2, 1, 1)) * sides.prod() / measures[MEASURE[3]]
    yield SLAB_THICKNESS, [metre * each.thickness if each else np.nan for each in found.profiles]
    yield from zip((detail(*each, AXIS, slab) for each in OF_SLABS), slabs, strict=True)


def _counted(name: str, count: int) -> Dimension:
    return Dimension(name, tuple(range(count)), is_ragged=True)
