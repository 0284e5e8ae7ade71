"""Results that describe themselves, so that they can be stored and shown by code that has never
heard of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Dimension:
    """An axis of results.nc, with a label for each place along it.

    If it `is_ragged`, some solves of a study may have only its first labels.
    """

    name: str
    labels: tuple[str, ...] | tuple[float, ...]
    units: str = ""
    is_ragged: bool = False


@dataclass(frozen=True)
class Quantity:
    """A variable of results.nc. Its `units` are SI, "1" for a pure number, and empty for text.

    A `detail` is only stored. Any other also gets a mean and a confidence interval, which
    summary.csv, the report and MLflow show.
    """

    name: str
    units: str
    long_name: str
    dims: tuple[Dimension, ...] = ()
    detail: bool = False


def detail(name: str, units: str, long_name: str, *dims: Dimension) -> Quantity:
    return Quantity(name, units, long_name, dims, detail=True)


class Map(NamedTuple):
    """A field on voxels: its `values` are (z, y, x), and then have the quantity's dimensions.

    The voxels have that `spacing` along z, y and x, in metres.
    """

    quantity: Quantity
    values: NDArray
    spacing: tuple[float, float, float]


Values = dict[Quantity, ArrayLike]
Readings = Iterator[tuple[Quantity, ArrayLike]]

MODULI = (
    Quantity("K", "Pa", "bulk modulus"),
    Quantity("G", "Pa", "shear modulus"),
    Quantity("E", "Pa", "Young's modulus"),
    Quantity("nu", "1", "Poisson's ratio"),
)
AXIS = Dimension("axis", ("x", "y", "z"))
# The rows and columns of a stiffness, by the dimension.
VOIGT = {2: ("xx", "yy", "xy"), 3: ("xx", "yy", "zz", "yz", "xz", "xy")}
# How large a domain is, and the specimen that it was cut from. The statistics rest on these.
MEASURE = {
    2: detail("area", "m2", "area inside the rim"),
    3: detail("volume", "m3", "volume of the box"),
}
SPECIMEN_MEASURE = {
    2: detail(
        "specimen_area", "m2", "area of the specimen that the domain was cut from; NaN if none"
    ),
    3: detail("specimen_volume", "m3", "volume of the specimen that the domain was cut from"),
}


def voigt_dims(dimension: int) -> tuple[Dimension, Dimension]:
    return Dimension("i", VOIGT[dimension]), Dimension("j", VOIGT[dimension])
