"""Where the page says each sentence, so that it says none twice."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from foamexp.core.notes import WARNING
from foamexp.report.sheets import STIFFNESS, Sheet, short_names
from foamexp.report.wording.assumptions import assumptions, file_of
from foamexp.report.wording.findings import caveats

SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
NOTES = "What was guessed, assumed and dropped"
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
        first, *others = (sections[heading] for sections in lines if heading in sections)
        shared[heading] = [line for line in first if all(line in each for each in others)]
    elastic = [part.case for sheet in found for part in sheet.parts if part.topic is STIFFNESS]
    assumed = once.each([*shared.pop("Assumptions"), *caveats(elastic)])
    sureness = once.each(_sureness(found))
    shared = _unsaid(shared, once)
    return Sayings(assumed, sureness, shared, [_unsaid(s, Once({*once.seen})) for s in lines])


def warnings(found: list[Sheet], notes: list[str]) -> list[str]:
    """Each once, with its cases unless it is of all or names its file. The `notes` hold more."""
    names, cases = short_names(found), dict[str, list[str]]()
    for sheet, name in zip(found, names, strict=True):
        for text in sheet.warnings:
            is_named = len(sheet.settings) == 1 and text.startswith(f"{file_of(sheet.case)}: ")
            cases.setdefault(text, []).extend([] if is_named and name in text else [name])
    solved = sum(bool(sheet.parts) for sheet in found)
    own = [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
    return [text for text in own if text not in cases] + [
        f"{text} ({_some(named)})" if 0 < len(named) < solved else text
        for text, named in cases.items()
    ]


def _sections(sheet: Sheet) -> Sections:
    if not sheet.parts:
        return {}
    stated = [line for part in sheet.parts for line in part.said.assumptions]
    return {
        "Assumptions": [*assumptions(sheet.case), *stated],
        **{part.topic.title: part.said.details for part in sheet.parts},
        NOTES: [note for note in sheet.notes if not note.startswith(WARNING)],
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
        which = [" and ".join(topics[text])] if len(topics[text]) < len(every) else []
        which += [_some(list(cases[text]))] if len(cases[text]) < solved else []
        lines.append(f"For {' of '.join(which)}: {text}" if which else text)
    return lines


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if names[MOST_NAMED:] else ""
    return "; ".join(names[:MOST_NAMED]) + more
