"""The report's tables of conductivity."""

import numpy as np

from foamexp.report.tables import Table
from foamexp.report.wording.conduction import figures
from foamexp.report.wording.statements import plus_minus
from foamexp.results.cases import Case
from foamexp.results.conduction import UNIT, Best, of_a_condition

ROUNDING = 1e-5  # of the conductivity: a smaller entry is the solver's own


def tables(case: Case) -> list[Table]:
    axes, rows = "xyz"[: case.dimension], []
    counts = case.results["conductivity_axes"].notnull().any("axis").sum("realization")
    for size in case.results["size"].values.tolist():
        for bc in case.conditions:
            if count := int(counts.sel(bc=bc, size=size)):
                own = figures(of_a_condition(case, bc, size))
                rows.append(
                    [case.size_name(size), bc, str(count), *(own.get(a, "-") for a in axes)]
                )
    headings = ["size", "condition", "realizations", *(f"along {axis}" for axis in axes)]
    note = (
        "KUBC sets the temperature of every face, and mKBC feeds heat through them. Under mixed "
        "and platens two faces are a hot and a cold plate, and the others are insulated."
    )
    found = [Table(case.labelled(f"Conductivity in {UNIT}"), headings, rows, note, labels=2)]
    tensor, _, high = Best.of(case).tensors[:, : len(axes), : len(axes)]
    if np.isfinite(tensor).all() and np.abs(np.triu(tensor, 1)).max() > ROUNDING * tensor.max():
        cells = np.vectorize(plus_minus)(tensor, high - tensor)
        rows = [[axis, *row] for axis, row in zip(axes, cells.tolist(), strict=True)]
        found.append(
            Table(case.labelled("The conductivity tensor"), ["", *axes], rows, "", labels=1)
        )
    return found
