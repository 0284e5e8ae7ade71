"""Where the page says each sentence, so that it says none twice."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from foamexp.core.notes import Note, Origin
from foamexp.report.sheets import STIFFNESS, Sheet, short_names
from foamexp.report.wording.assumptions import SCALE_FREE, assumptions
from foamexp.report.wording.findings import caveats
from foamexp.report.wording.statements import joined

SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
ASSUMPTIONS, NOTES = "Assumptions", "What was found, guessed and dropped"
SCALE_KEY = "geometry.pixel_size"
MOST_NAMED = 3


@dataclass
class Once:
    """Takes the sentences that it has `seen` out of a text."""

    seen: set[str] = field(default_factory=set)

    def __call__(self, text: str) -> str:
        new = [each for each in dict.fromkeys(SENTENCE_END.split(text)) if each not in self.seen]
        self.seen.update(new)
        return " ".join(new)

    def each(self, texts: Iterable[str]) -> list[str]:
        return list(filter(None, map(self, texts)))


Sections = dict[str, list[str]]  # lines, by their heading


class Sayings(NamedTuple):
    """What holds for all cases, and then the `own` sections of each one."""

    assumptions: list[str]
    sureness: list[str]
    shared: Sections
    own: list[Sections]


def sayings(found: list[Sheet], once: Once) -> Sayings:
    """A line is shared if every case that has its heading has it."""
    lines = [_sections(sheet) for sheet in found]
    shared: Sections = {}
    for heading in {heading: None for sections in lines for heading in sections}:
        shared[heading] = common([sections[heading] for sections in lines if heading in sections])
    elastic = [part.case for sheet in found for part in sheet.parts if part.topic is STIFFNESS]
    assumed = once.each([*shared.pop(ASSUMPTIONS), *caveats(elastic)])
    sureness = once.each(_sureness(found))
    shared = _unsaid(shared, once)
    return Sayings(assumed, sureness, shared, [_unsaid(s, Once({*once.seen})) for s in lines])


def warnings(found: list[Sheet], of_the_sweep: list[Note]) -> list[str]:
    """Each once, after its cases unless it is of all."""
    cases: dict[str, list[str]] = {}
    for sheet, name in zip(found, short_names(found), strict=True):
        failure = "" if found[1:] else sheet.failure  # which a table says in its row
        for text in filter(None, dict.fromkeys([failure, *sheet.warnings])):
            cases.setdefault(text, []).append(name)
    return [note.text for note in of_the_sweep if note.is_warning] + [
        f"{_some(named)}: {text}" if len(named) < len(found) else text
        for text, named in cases.items()
    ]


def common(lists: list[list[str]]) -> list[str]:
    """The entries that each of them has."""
    return [entry for entry in lists[0] if all(entry in each for each in lists)]


def _sections(sheet: Sheet) -> Sections:
    if not sheet.parts:
        return {}
    stated, notes = assumptions(sheet.case), sheet.notes
    # A source that has to assume the scale says so in its own words.
    if sheet.case.results["origin"].sel(assumption="scale") == Origin.ASSUMED:
        for note in [note for note in notes if SCALE_KEY in note][:1]:
            notes = [other for other in notes if other != note]
            is_unsaid = sheet.case.traits.is_scale_free and "moduli" not in note
            scale = f"Scale: {note}.{f' {SCALE_FREE}' if is_unsaid else ''}"
            stated = [scale if line.startswith("Scale: ") else line for line in stated]
    return {
        ASSUMPTIONS: [*stated, *(line for part in sheet.parts for line in part.said.assumptions)],
        **{part.topic.title: part.said.details for part in sheet.parts},
        NOTES: notes,
    }


def _unsaid(sections: Sections, once: Once) -> Sections:
    return {heading: new for heading, lines in sections.items() if (new := once.each(lines))}


def _sureness(found: list[Sheet]) -> list[str]:
    """The distinct sentences, each with its topics and its cases unless it is of all."""
    topics, cases = dict[str, dict[str, None]](), dict[str, dict[str, None]]()
    for sheet, name in zip(found, short_names(found), strict=True):
        for topic, _, said in sheet.parts:
            topics.setdefault(said.sureness, {})[topic.title.lower()] = None
            cases.setdefault(said.sureness, {})[name] = None
    every = {title for own in topics.values() for title in own}
    solved, lines = sum(bool(sheet.parts) for sheet in found), []
    for text in filter(None, topics):
        which = [joined(topics[text])] if len(topics[text]) < len(every) else []
        which += [_some(list(cases[text]))] if len(cases[text]) < solved else []
        lines.append(f"For {' of '.join(which)}: {text}" if which else text)
    return lines


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if names[MOST_NAMED:] else ""
    return "; ".join(names[:MOST_NAMED]) + more
