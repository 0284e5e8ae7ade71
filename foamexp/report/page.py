"""From results.nc to report.html, whose first screen shows the specimen and its properties."""

import re
from collections.abc import Callable
from itertools import groupby

from jinja2 import Environment, PackageLoader, StrictUndefined

from foamexp.core.notes import from_text
from foamexp.errors import FoamError, counted
from foamexp.io.folder import REPORT, RESULTS, Folder
from foamexp.report import alporas, gallery, paper, sayings, tables
from foamexp.report.sheets import STIFFNESS, Part, Sheet, sheets, short_names
from foamexp.report.specimens import columns
from foamexp.report.trends import table_of_laws, trends
from foamexp.report.wording.assumptions import subject
from foamexp.report.wording.statements import digits
from foamexp.results import PATH
from foamexp.results.cases import own_notes
from foamexp.results.dataset import read_results
from foamexp.results.estimates import Specimen

PORTRAIT, THUMBNAIL = 300, 36  # in CSS pixels


def write_report(folder: Folder, drawn: Callable[[], None] = lambda: None) -> list[Sheet]:
    """Write report.html and its figures, from the results and pictures in the folder.

    `drawn` waits for the pictures that another process is still drawing.
    """
    results = read_results(folder.path / RESULTS)
    found = sheets(results)
    if not (solved := [sheet for sheet in found if sheet.parts]):
        raise FoamError(f"{folder.path / RESULTS} holds no result to report")
    every, by_topic = [sheet.case for sheet in solved], dict[str, list[Part]]()
    for part in (part for sheet in solved for part in sheet.parts):
        by_topic.setdefault(part.topic.title, []).append(part)
    elastic = [part.case for part in by_topic.get(STIFFNESS.title, [])]
    rows = alporas.rows(elastic)  # of so many foams that their pictures are left out
    topics = [_topic(parts, folder, with_charts=not rows) for parts in by_topic.values()]
    against = trends(found)
    density = against and gallery.density_plate(against, folder)
    drawn()
    pictures = gallery.picture_plates(every, folder, fits_only=bool(rows))
    side = THUMBNAIL if found[1:] else PORTRAIT
    portraits = [gallery.portrait(s.case, folder, side) if s.parts else None for s in found]
    of_jobs = {note for sheet in solved for part in sheet.parts for note in part.case.notes}
    notes = [note for note in from_text(own_notes(results)) if str(note) not in of_jobs]
    bases = {t: [part.said.basis.split("; ") for part in own] for t, own in by_topic.items()}
    once = sayings.Once()
    leading = [column for column in columns(found) if column.leads]
    page = (
        _environment()
        .get_template("page.html")
        .render(
            name=folder.path.name,
            title=_title(found),
            sheets=found,
            names=short_names(found),
            subjects=[subject(sheet.case) if sheet.parts else "" for sheet in found],
            portraits=portraits,
            groups=[(title, list(own)) for title, own in groupby(leading, lambda c: c.topic)],
            bases={title: sayings.common(clauses) for title, clauses in bases.items()},
            remarks=sayings.common([sheet.remarks for sheet in solved]),
            warnings=sayings.warnings(found, notes),
            said=sayings.sayings(found, once),
            once=once,
            notes=[note.text for note in notes if not note.is_warning],
            density=density,
            laws=table_of_laws(against),
            alporas=rows and gallery.alporas_plate(rows, folder),
            alporas_table=alporas.table(rows),
            cuts=[plate for plate in pictures if plate.caption.shows_a_fit],
            fits=[table for case in elastic for table in tables.of_a_fit(case)],
            comparisons=paper.tables(results),
            topics=topics,
            pictures=[plate for plate in pictures if not plate.caption.shows_a_fit],
            specimens=any(map(Specimen.of, elastic)),
            plane=any(case.dimension == 2 for case in elastic),
            space=any(case.dimension == 3 for case in elastic),
            legends=dict.fromkeys(filter(None, (case.traits.legend for case in every))),
            configs=[(case.label, text) for case in every for text in case.of_jobs("config")],
            versions=results.attrs.get("versions", ""),
        )
    )
    with folder.writing(REPORT) as path:
        path.write_text(page, encoding="utf-8", errors="replace")
    return found


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["percent"] = lambda share: digits(100 * share, 3)
    # A figure's value, and its interval if it has one.
    environment.filters["parted"] = lambda text: [*re.split(r" (?=[±(])", text, maxsplit=1), ""][:2]
    return environment


def _topic(parts: list[Part], folder: Folder, with_charts: bool) -> dict[str, object]:
    topic, cases = parts[0].topic, [part.case for part in parts]
    plates = gallery.chart_plates(topic.charts, cases, folder)
    if topic is STIFFNESS and with_charts:
        plates += gallery.curve_plates(cases, folder)
    found = [table for case in cases for table in topic.tables(case)]
    return {"title": topic.title, "plates": plates, "tables": found}


def _title(found: list[Sheet]) -> str:
    cases = [sheet.case for sheet in found if sheet.parts]
    if not found[1:]:
        return subject(cases[0])
    kind = _shared(list(map(subject, cases))) or _shared([case.traits.title for case in cases])
    count = counted(len(found), "specimen" if list(found[0].settings) == [PATH] else "case")
    return f"{count}. {kind}" if kind else count


def _shared(texts: list[str]) -> str:
    return texts[0] if len(set(texts)) == 1 else ""
