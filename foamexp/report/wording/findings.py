"""The sentences that the terminal, the report and results.nc say of the moduli of one case."""

from typing import NamedTuple

from foamexp.core.notes import Note
from foamexp.report.wording import directional, fitted, plane, space
from foamexp.report.wording.assumptions import assumptions
from foamexp.report.wording.statements import Statement
from foamexp.results.cases import Case
from foamexp.results.fit import Fit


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
