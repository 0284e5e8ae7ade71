"""Tables with one beam or strut a row."""

from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import FoamError, naming
from foamexp.formats.networks.depths import OF_STRUTS, depths_among
from foamexp.formats.networks.lines import TO_PLANE, TO_SPACE, Lines
from foamexp.formats.tables.reading import HeaderError, Table, read_table

COLUMNS = ("x1", "y1", "x2", "y2")
IN_SPACE = ("x1", "y1", "z1", "x2", "y2", "z2")


def read_rows(path: Path, in_space: bool) -> Lines:
    table = _table(path, in_space)
    columns = table.columns
    if ("z1" in columns) != ("z2" in columns):
        raise FoamError(f"{path} has only one of the columns z1 and z2")
    zeros = np.zeros_like(columns["x1"])
    ends = np.column_stack([columns.get(name, zeros) for name in IN_SPACE])
    points, beams = _shared(ends.reshape(-1, 3))
    if len(points) > 1.5 * len(beams) >= 4.5:  # mostly loose ends, which the other order may join
        names = IN_SPACE if in_space else COLUMNS
        swapped = np.column_stack([columns[name] for name in (*names[::2], *names[1::2])])
        if (
            np.bincount(_shared(swapped.reshape(2 * len(beams), -1))[1].ravel()) == 1
        ).mean() < 0.25:
            raise FoamError(
                f"{path}: its beams join only if the columns are {','.join(sorted(names))}; "
                "give it a header that says so"
            )
    with naming(path):
        depths = depths_among(columns, in_space, is_line=True)
    return Lines(points, beams, depths, unit=table.units.get("x1"))


def _table(path: Path, in_space: bool) -> Table:
    """One that can be read only for the other dimension is refused with a pointer to that."""
    forms = [(COLUMNS, ("z1", "z2", "depth")), (IN_SPACE, tuple(OF_STRUTS))]
    try:
        return read_table(path, *forms[in_space])
    except HeaderError as error:
        try:
            read_table(path, forms[not in_space][0])
        except FoamError:
            raise error from None
        advice = f"is plane, {TO_PLANE}" if in_space else f"lies in space, {TO_SPACE}"
        raise FoamError(f"{error}; if the network {advice}") from None


def _shared(ends: Floats) -> tuple[Floats, Ints]:
    """The distinct points in the order in which they appear, and the beams between them."""
    order = np.lexsort(ends.T)
    is_new = np.append(True, (ends[order[1:]] != ends[order[:-1]]).any(axis=1))
    first = np.empty(len(ends), dtype=int)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    kept, labels = np.unique(first, return_inverse=True)
    return ends[kept], labels.reshape(-1, 2)
