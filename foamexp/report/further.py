"""The quantities that no topic speaks of, such as those of a user's own analysis."""

from functools import partial

import xarray as xr

from foamexp.report.tables import Table
from foamexp.report.topics import TOPICS, Topic
from foamexp.report.wording.said import Said
from foamexp.report.wording.statements import plus_minus
from foamexp.results.best import Interval
from foamexp.results.cases import DIMENSIONS, Case, cases, further
from foamexp.results.metrics import means
from foamexp.results.properties import Property

MOST_LEADING = 6  # entries of a quantity: more are left to its table


def further_topic(results: xr.Dataset) -> Topic:
    names = [name for name in further(results) if not any(name in each.names for each in TOPICS)]

    def tables(case: Case) -> list[Table]:
        return [_of_means(case, name, False) for name in names if any(means(case, name))]

    return Topic("Other quantities", tuple(names), partial(_said, names), tables)


def of_further_quantities(results: xr.Dataset) -> list[Table]:
    """At the largest size, for each of them and each case that has it."""
    names = further_topic(results).names
    return [_of_means(case, name, True) for name in names for case in cases(results, [name])]


def _said(names: list[str], case: Case) -> Said:
    properties = []
    for name in names:
        found = list(means(case, name))
        size = max((mean.size for mean in found), default=0)
        found = [mean for mean in found if mean.size == size]
        for mean in found:
            value, width, which = mean.value, mean.interval, [*mean.labels, mean.bc]
            own = Property(
                "_".join(filter(None, [mean.name, mean.bc])),
                ", ".join(filter(None, [case.results[name].long_name, *which])),
                mean.unit,
                Interval(value, value - width, value + width),
                leads=len(found) <= MOST_LEADING,
            )
            properties.append(own)
    return Said([], "Means over the largest domains", properties, "", [])


def _of_means(case: Case, name: str, largest_only: bool) -> Table:
    own, least = case.results[name], case.results["size"].values[-1 if largest_only else 0]
    dims = [str(dim) for dim in own.dims if dim not in DIMENSIONS]
    unit, scale = ("MPa", 1e6) if own.units == "Pa" else (own.units, 1)
    rows = []
    for mean in (mean for mean in means(case, name) if mean.size >= least):
        where = case.size_name(mean.size), mean.bc or "-", *mean.labels
        value = plus_minus(mean.value / scale, mean.interval / scale)
        rows.append([*where, str(mean.realizations), value])
    title = case.labelled(own.long_name[:1].upper() + own.long_name[1:])
    labels, heading = ["size", "condition", *dims], name if unit == "1" else f"{name} ({unit})"
    note = "Means, with 95 % intervals of chance alone if the realizations are enough."
    return Table(title, [*labels, "realizations", heading], rows, note, len(labels))
