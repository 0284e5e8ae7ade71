"""Each case of a study as a datasheet: what every topic says of it, or why it has no result."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np
import xarray as xr

from foamexp.core.notes import from_text
from foamexp.report import heterogeneity, tables
from foamexp.report.further import further_topic
from foamexp.report.topics import TOPICS, Chart, Topic
from foamexp.report.wording import stiffness
from foamexp.report.wording.assumptions import file_of, solid_fraction
from foamexp.report.wording.said import Said
from foamexp.results import PATH
from foamexp.results.best import Standing
from foamexp.results.cases import Case, cases, swept_keys

MAPS = Chart("maps", heterogeneity.CAPTION, heterogeneity.figure)
STIFFNESS = Topic("Stiffness", ("K", "E_axes"), stiffness.said, tables.of_the_moduli, (MAPS,))
GUESSED = re.compile(r"(.*) \(geometry\.(?:walls|threshold)\)")  # in the notes on a plane picture


class Part(NamedTuple):
    topic: Topic
    case: Case
    said: Said


@dataclass(frozen=True, eq=False)
class Sheet:
    """The case at an `index` of the swept keys, whose values are its `settings`.

    It may have some `parts` and a `failure` too.
    """

    index: dict[str, int]
    settings: dict[str, object]
    parts: list[Part]
    failure: str

    @property
    def case(self) -> Case:
        """That of its first topic, if it has any parts."""
        return self.parts[0].case

    @cached_property
    def density(self) -> float:
        return solid_fraction(self.case) if self.parts else nan

    @cached_property
    def notes(self) -> list[str]:
        """Those that are no warnings."""
        return self._noted(False)

    @cached_property
    def warnings(self) -> list[str]:
        return [*filter(None, (part.said.warning for part in self.parts)), *self._noted(True)]

    def _noted(self, is_warning: bool) -> list[str]:
        """Without the name of its file, with which most begin."""
        lines = {line: None for part in self.parts for line in part.case.notes}
        own = (note.text for note in from_text("\n".join(lines)) if note.is_warning == is_warning)
        return [text.removeprefix(f"{file_of(self.case)}: ") for text in own]

    @property
    def segmentation(self) -> str:
        """Empty for what was not scanned."""
        if not self.parts:
            return ""
        if stored := self.case.texts("segmentation"):
            return stored[0]
        found = [match[1] for match in map(GUESSED.fullmatch, self.notes) if match]
        geometry = self.case.config.get("geometry", {})
        given = [key for key in ("walls", "threshold") if geometry.get(key) is not None]
        return "; ".join([*found, *(f"{key}={geometry[key]}" for key in given)])

    def standing(self, title: str) -> Standing:
        """Of the figures of that topic."""
        own = (part.said.standing for part in self.parts if part.topic.title == title)
        return next(own, Standing.ESTIMATE)

    @property
    def remarks(self) -> list[str]:
        """What its figures are unless they are estimates, and the verdicts on the specimen."""
        found = []
        for topic, _, said in self.parts:
            if said.standing is not Standing.ESTIMATE:
                which = f"{topic.title.lower()}: " if self.parts[1:] else ""
                found.append(f"{which}{said.standing}")
            found += said.verdict.split("; ")
        return list(dict.fromkeys(filter(None, found)))


def sheets(results: xr.Dataset) -> list[Sheet]:
    """In the order of the sweep. A single run has one."""
    keys, parts = swept_keys(results), dict[tuple[int, ...], list[Part]]()
    for topic in (STIFFNESS, *TOPICS, further_topic(results)):
        for case in cases(results, topic.names):
            part = Part(topic, case, topic.said(case))
            parts.setdefault(tuple(case.index.values()), []).append(part)
    found = []
    for place in np.ndindex(*(results.sizes[key] for key in keys)):
        index, own = dict(zip(keys, place, strict=True)), parts.get(place, [])
        failure = results["job_failure"].isel(index).item() if "job_failure" in results else ""
        settings = {key: results[key].values.tolist()[k] for key, k in index.items()}
        found.append(Sheet(index, settings, own, failure or ("" if own else "it has no result")))
    return found


def short_names(found: list[Sheet]) -> list[str]:
    """The swept values, and of files without the folders that all share."""
    paths = [str(sheet.settings.get(PATH, "")) for sheet in found]
    folders = [re.findall(r"[^/\\]*[/\\](?=.)", path) for path in paths if path[:1] != "["]
    shared = "".join(os.path.commonprefix(folders))  # noqa: RUF071
    return [
        ", ".join(
            str(v).removeprefix(shared if k == PATH else "") for k, v in each.settings.items()
        )
        for each in found
    ]
