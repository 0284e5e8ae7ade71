"""The quantities that no topic speaks of, such as those of a user's own analysis."""

import xarray as xr

from foamexp.report.tables import Table
from foamexp.report.topics import TOPICS
from foamexp.report.wording.statements import plus_minus
from foamexp.results.cases import DIMENSIONS, Case, further_cases
from foamexp.results.metrics import means


def of_further_quantities(results: xr.Dataset, largest_only: bool = False) -> list[Table]:
    """One for each case and each quantity that has no conclusion of its own."""
    return [
        _of_means(case, name, largest_only)
        for case, name in further_cases(results)
        if not any(name in topic.names for topic in TOPICS)
    ]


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
