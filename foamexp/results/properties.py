"""The figures of a datasheet, which a table of specimens also lists."""

from typing import NamedTuple

from foamexp.results.best import Interval


class Property(NamedTuple):
    """One number with its 95 % `interval`, in the SI `unit`, or "1".

    The `name` heads its column in a file, as E_x or thickness does, so no two topics share one.
    The `meaning` is a few words that can stand alone, and the `alias` is its usual name in the
    study of bone. A unit with a length in it counts voxels if the scale is unknown, and then has
    "voxel" in the place of "m".
    """

    name: str
    meaning: str
    unit: str
    interval: Interval
    alias: str = ""
