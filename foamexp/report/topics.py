"""What a report can tell besides the moduli. Each topic has a conclusion of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import xarray as xr

from foamexp.report.wording import strength
from foamexp.report.wording.assumptions import assumptions
from foamexp.report.wording.said import Said
from foamexp.results.cases import Case, cases
from foamexp.results.strength import NAMES


@dataclass(frozen=True)
class Topic:
    """It speaks of each case that has one of the quantities in its `names`."""

    title: str
    names: tuple[str, ...]
    said: Callable[[Case], Said]


TOPICS = (Topic("Strength", NAMES, strength.said),)


def findings(results: xr.Dataset) -> Iterator[tuple[Topic, Case, Said]]:
    for topic in TOPICS:
        yield from ((topic, case, topic.said(case)) for case in cases(results, topic.names))


def paragraphs(results: xr.Dataset) -> Iterator[list[str]]:
    """What all topics assume is said with the first, unless the moduli's conclusion says it."""
    told = [case.index for case in cases(results)]
    for _, case, said in findings(results):
        common = [] if case.index in told else assumptions(case)
        told.append(case.index)
        lines = case.label, *common, *said.assumptions, said.headline, *said.details
        yield [line for line in lines if line]
