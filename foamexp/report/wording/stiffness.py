"""The moduli as a datasheet gives them: their properties, and how sure those are in short."""

from math import isfinite

from foamexp.core.quantity import MODULI
from foamexp.report.wording import conclusion, enough, fitted, heterogeneity, plane
from foamexp.report.wording.findings import finding, leading
from foamexp.report.wording.said import Said
from foamexp.report.wording.statements import Statement
from foamexp.results.best import NAMES, Best, Source, Standing, beyond, sample
from foamexp.results.cases import Case
from foamexp.results.estimates import Core, Specimen
from foamexp.results.fit import Fit
from foamexp.results.properties import Property
from foamexp.results.statistics import tolerance_of

MEANINGS = {
    **{each.name: each.long_name for each in MODULI},
    "G_xy": "shear modulus in the plane",
    **{f"E_{axis}": f"Young's modulus along {axis}" for axis in "xyz"},
}
ONE_SIDED = {
    Standing.UPPER: "An upper bound alone: the foam may be far softer.",
    Standing.LOWER: "A lower bound alone: the foam may be far stiffer.",
}


def said(case: Case) -> Said:
    statement, found, fit = leading(case), finding(case), Fit.of(case)
    moduli, count = Best.of(case).moduli, 2 if fit else 4
    properties = [
        Property(
            name,
            MEANINGS[name],
            "1" if name == "nu" else "Pa",
            moduli[name],
            symbol="ν" if name == "nu" else name,
            leads=name in statement.values,
            digits=count,
        )
        for name in NAMES
        if name in moduli
    ]
    return Said(
        [],
        statement.basis,
        properties,
        found.headline,
        list(filter(None, [statement.more, *found.details])),
        _of_a_fit(case, fit) if fit else _interval(case, statement),
        found.warning,
        statement.standing,
        "" if fit else "; ".join(filter(None, [heterogeneity.remark(case), _verdict(case)])),
    )


def _interval(case: Case, leading: Statement) -> str:
    covers = leading.covers or "chance alone"
    if leading.standing is Standing.BOUNDS:
        why = ""
        if case.dimension == 3 and (core := Core.of(case)) and beyond(case, core):
            why = " The estimate from the middle lies outside them, so the middle is not typical."
        return f"No estimate with an interval: these are bounds on the domain as it is cut.{why}"
    if leading.standing in ONE_SIDED:
        chance = f"Its 95 % intervals are of {covers}." if leading.has_interval else ""
        return f"{ONE_SIDED[leading.standing]} {chance or 'There is no interval.'}"
    if not leading.has_interval:
        return f"There is no interval{_why_none(case)}."
    if Specimen.of(case):
        return (
            "The 95 % intervals cover the luck of one specimen, its rim, and any tracing, tiling "
            "or extrapolation."
        )
    if case.dimension == 2 and case.has_limit:
        return "The 95 % intervals cover chance and the extrapolation to infinite size."
    if Best.of(case).source is Source.CORE and (core := sample(case)):
        own = f"the {'block' if case.traits.is_regular else 'sample'}'s scatter"
        own = f"{case.traits.doubt}, {own}" if core.scan.any() else own
        return f"The 95 % intervals cover {own} and a calibrated bias from its rim."
    return f"The 95 % intervals cover {covers}."


def _why_none(case: Case) -> str:
    if not case.traits.is_random:
        return ", since a lattice leaves nothing to chance"
    if case.has_whole:
        return ": this is one specimen, and another may differ"
    if case.dimension == 3 and case.results.sizes["realization"] == 1:
        return ": this is one realization, and another may differ"
    return ": these are the means of one size"


def _of_a_fit(case: Case, fit: Fit) -> str:
    if not fit.is_trusted:
        return fitted.interval(case, fit)
    if not fit.has_interval:
        return "There is no interval."
    return "The 95 % intervals cover what the picture leaves open, and the method's own error."


def _verdict(case: Case) -> str:
    """Empty where there is no specimen to judge."""
    within = conclusion.percent(case)
    if specimen := Specimen.of(case):
        if not specimen.has_core:
            return enough.SMALL
        needed = specimen.cells_needed(plane.names(case), tolerance_of(case))
        if needed <= specimen.cells:
            return f"{enough.ENOUGH} for {within}"
        return f"{enough.SMALL if isfinite(needed) else 'not sharp enough'} for {within}"
    if case.dimension == 2:
        return ""
    if case.has_stiffness and (core := sample(case)) and core.cells and not case.has_period:
        judged = enough.worded(case, enough.verdict(case, core))
        return "" if case.traits.is_regular else f"{judged} for {within}"
    return enough.of_the_scan(case)[1]
