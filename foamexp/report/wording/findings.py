"""The sentences that the terminal, the report and results.nc say of one case, and how sure
its leading moduli are, in few enough words for a page's first screen.
"""

from math import ceil, isfinite
from typing import NamedTuple

from foamexp.core.notes import Note
from foamexp.errors import counted
from foamexp.report.wording import conclusion, directional, enough, fitted, plane, space
from foamexp.report.wording.assumptions import assumptions
from foamexp.report.wording.statements import Statement
from foamexp.results.best import Best, Source, Standing, beyond, sample
from foamexp.results.cases import Case
from foamexp.results.estimates import Core, Specimen
from foamexp.results.fit import Fit
from foamexp.results.statistics import tolerance_of

ONE_SIDED = {
    Standing.UPPER: "An upper bound alone: the foam may be far softer.",
    Standing.LOWER: "A lower bound alone: the foam may be far stiffer.",
}


class Finding(NamedTuple):
    assumptions: list[str]
    headline: str
    details: list[str]
    warning: str


def finding(case: Case, briefly: bool = False) -> Finding:
    if fit := Fit.of(case):
        said = fitted.details(case, fit), ""
    elif case.dimension == 3:
        said = space.details(case), space.warning(case)
    else:
        said = plane.details(case, briefly), directional.warning(case)
    return Finding(assumptions(case), str(leading(case)), *said)


def leading(case: Case) -> Statement:
    """The moduli that stand best for the foam."""
    if fit := Fit.of(case):
        return fitted.stiffness(case, fit)
    return plane.stiffness(case) if case.dimension == 2 else space.stiffness(case)


def limitations(found: list[Case]) -> list[str]:
    """In short, what the models of these cases leave out, and what in them is a calibration."""
    lines = []
    for case in found:
        if fit := Fit.of(case):
            lines += [fitted.CALIBRATED] if fit.planes[1:] else [fitted.ONE_CUT, fitted.CALIBRATED]
        else:
            lines.append(case.traits.limitation)
    if any(case.traits.is_calibrated for case in found):
        lines.append(
            "The built-in walls' bow is a calibration to the paper's K: agreement proves nothing."
        )
    return [line for line in dict.fromkeys(lines) if line]


def caveats(found: list[Case]) -> list[str]:
    """What is said once of all cases."""
    lines = [plane.IN_SPACE] if any(case.dimension == 2 for case in found) else []
    if any(map(Fit.of, found)):
        lines.append(fitted.UNTRIED)
    if calibrated := [case.label for case in found if case.traits.is_calibrated]:
        which = f" ({'; '.join(calibrated)})" if len(calibrated) < len(found) else ""
        lines.append(
            f"The bow of the built-in walls is a calibration{which}: it was set to give the K "
            "that the method's paper computed for Alporas, so agreement with that predicts nothing."
        )
    return lines


def conclusion_of(found: list[Case]) -> list[Note]:
    """All that is said of these cases, line by line."""
    said = []
    for case in found:
        stated, headline, details, warning = finding(case)
        said += [Note(text) for text in (case.label, *stated, headline, *details) if text]
        if warning:
            said.append(Note(case.labelled(warning), is_warning=True))
    return said + [Note(text) for text in caveats(found)]


class Confidence(NamedTuple):
    """What the `interval` covers or why there is none, and what the sample's `size` allows.

    The first names nothing that is the case's own, so that the cases of a sweep can share it. The
    `verdict` is the second in a few words, where there is a specimen to judge.
    """

    interval: str
    size: str = ""
    verdict: str = ""


def confidence(case: Case, leading: Statement) -> Confidence:
    if fit := Fit.of(case):
        return _of_a_fit(case, fit)
    interval = _interval(case, leading)
    if specimen := Specimen.of(case):
        return Confidence(interval, *_size_of_specimen(case, specimen))
    if case.dimension == 2:
        return Confidence(interval, _size_in_the_plane(case, leading))
    return Confidence(interval, *_size_in_space(case))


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
        own = "the scan, the sample's scatter" if core.scan.any() else "the sample's scatter"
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


def _of_a_fit(case: Case, fit: Fit) -> Confidence:
    if not fit.is_trusted:
        return Confidence(fitted.interval(case, fit))
    if not fit.has_interval:
        return Confidence(f"There is no interval. {fitted.interval(case, fit)}")
    covered = "The 95 % intervals cover what the picture leaves open, and the method's own error."
    return Confidence(covered, fitted.interval(case, fit))


def _size_of_specimen(case: Case, specimen: Specimen) -> tuple[str, str]:
    start = f"With {counted(specimen.cells, 'cell')}, the specimen is"
    if not specimen.has_core:
        return f"{start} too small for an estimate of its foam, which takes some 50.", "too small"
    needed = specimen.cells_needed(plane.names(case), tolerance_of(case))
    if needed <= specimen.cells:
        return _judged(case, start, "large enough")
    if not isfinite(needed):
        return _judged(case, start, "not enough", "a sharper picture")
    return _judged(case, start, "too small", plane.cells_and_size(needed))


def _judged(case: Case, start: str, verdict: str, remedy: str = "") -> tuple[str, str]:
    within, end = conclusion.percent(case), f": that would take {remedy}" if remedy else ""
    return f"{start} {verdict} for moduli within {within}{end}.", f"{verdict} for {within}"


def _size_in_the_plane(case: Case, leading: Statement) -> str:
    is_estimate = leading.standing is Standing.ESTIMATE and leading.has_interval
    if directional.is_needed(case) or (is_estimate and not conclusion.has_fit(case)):
        return ""
    return conclusion.size_needed(case)


def _size_in_space(case: Case) -> tuple[str, str]:
    if not case.has_stiffness:
        return enough.of_the_scan(case)
    if not (core := sample(case)) or case.has_period or not core.cells:
        text = space.scatter(case) if case.has_period else space.large_enough(case)
        return text, enough.of_the_scan(case)[1]
    what = "the specimen" if case.is_whole(core.size) else f"size {core.size}"
    start = f"With about {core.extent}, {what} is"
    verdict, remedy, advice = enough.verdict(case, core), "", ""
    if core.scan.any():
        advice = f" {enough.advice(case, core)}"
    elif verdict == enough.SMALL and isfinite(needed := core.cells_needed(tolerance_of(case))):
        remedy = f"about {ceil(needed)} a side (extrapolated)"
    sentence, short = _judged(case, start, verdict, remedy)
    return sentence + advice + enough.roughness(core), short
