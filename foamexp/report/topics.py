"""What a report can tell besides the moduli. Each topic has a conclusion of its own.

Every run loads this module, so a chart imports Matplotlib only when it is drawn.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from foamexp.plotting.captions import Caption
from foamexp.report import conduction, shape, strength
from foamexp.report.tables import Table
from foamexp.report.wording import conduction as of_conduction
from foamexp.report.wording import shape as of_shape
from foamexp.report.wording import strength as of_strength
from foamexp.report.wording.assumptions import assumptions
from foamexp.report.wording.said import Said
from foamexp.results.cases import Case, cases
from foamexp.results.shape import NAMES as OF_SHAPE
from foamexp.results.strength import NAMES

if TYPE_CHECKING:
    from foamexp.plotting.panels import Panels


class Chart(NamedTuple):
    """A figure that results.nc alone gives, which is saved under its `stem` as PNG and PDF.

    `draw` gets at most six cases at a time, and gives None if they have nothing to show.
    """

    stem: str
    caption: Caption
    draw: Callable[[list[Case]], "Panels | None"]


@dataclass(frozen=True)
class Topic:
    """It speaks of each case that has one of the quantities in its `names`.

    The page, the table of specimens and the plots against density take its properties from what
    is `said`. Its `tables` and `charts` stand under its `title`, further down the page.
    """

    title: str
    names: tuple[str, ...]
    said: Callable[[Case], Said]
    tables: Callable[[Case], list[Table]] = lambda case: []
    charts: tuple[Chart, ...] = ()


TOPICS = (
    Topic(
        "Strength",
        NAMES,
        of_strength.said,
        strength.tables,
        (Chart("stress", strength.CAPTION, strength.curves),),
    ),
    Topic("Conduction", ("conductivity_axes",), of_conduction.said, conduction.tables),
    Topic(
        "Shape",
        OF_SHAPE,
        of_shape.said,
        shape.tables,
        (
            Chart("sizes", shape.OF_SIZES, shape.sizes),
            Chart("profiles", shape.OF_PROFILES, shape.profiles),
        ),
    ),
)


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


def topic_warnings(results: xr.Dataset) -> list[str]:
    return [case.labelled(said.warning) for _, case, said in findings(results) if said.warning]
