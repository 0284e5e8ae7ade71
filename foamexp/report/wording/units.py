"""A property in the unit in which it is usually read."""

from collections.abc import Iterable
from math import isfinite
from typing import NamedTuple

from foamexp.report.wording.statements import text_of
from foamexp.results.properties import Property


class Unit(NamedTuple):
    """Its `size` is in the unit in which the property is stored."""

    name: str
    size: float = 1.0

    def text(self, own: Property) -> str:
        return text_of(own.interval, self.size, own.digits)

    def heading(self, title: str) -> str:
        return f"{title} ({self.name})" if self.name else title


# From the largest down. The first in which a figure reaches LEAST is taken, or else the last.
USUAL = {
    "1": [Unit("")],
    "Pa": [Unit("MPa", 1e6)],
    "m": [Unit("m"), Unit("mm", 1e-3), Unit("µm", 1e-6)],
    "1/m": [Unit("1/mm", 1e3), Unit("1/m")],
    "1/m3": [Unit("1/mm³", 1e9), Unit("1/cm³", 1e6), Unit("1/m³")],
    "voxel": [Unit("voxels")],
    "1/voxel3": [Unit("1/voxel³")],
}
LEAST = {"m": 1.0, "1/m": 0.01, "1/m3": 0.01}


def unit_of(alike: Iterable[Property]) -> Unit:
    """One for all of these, which are the same property of several specimens."""
    alike = list(alike)
    stored = alike[0].unit
    figures = [abs(figure) for own in alike for figure in own.interval[:3] if isfinite(figure)]
    choices, largest = USUAL.get(stored, [Unit(stored)]), max(figures, default=0)
    fitting = (
        unit for unit in choices if not largest or largest >= LEAST.get(stored, 0) * unit.size
    )
    return next(fitting, choices[-1])
