"""The sentences that the terminal and the report say of one case."""

from typing import NamedTuple

from foamexp.results import conclusion, frames, volumes
from foamexp.results.cases import Case


class Finding(NamedTuple):
    headline: str
    details: list[str]
    warning: str


def finding(case: Case, briefly: bool = False) -> Finding:
    if case.dimension == 3:
        words = frames if case.is_frame else volumes
        return Finding(words.stiffness(case), words.details(case), words.warning(case))
    details = conclusion.details(case, briefly)
    return Finding(conclusion.stiffness(case), details, conclusion.anisotropy_warning(case))
