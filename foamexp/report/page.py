"""From results.nc to report.html, whose first screen says how stiff, how sure, and on what."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from foamexp.core.notes import WARNING
from foamexp.core.quantity import MODULI
from foamexp.errors import FoamError
from foamexp.io.folder import REPORT, RESULTS, Folder
from foamexp.report import alporas, gallery, paper, tables
from foamexp.report.further import of_further_quantities
from foamexp.report.topics import TOPICS
from foamexp.report.wording import assumptions
from foamexp.report.wording.density import laws, statement
from foamexp.report.wording.findings import (
    Confidence,
    Finding,
    caveats,
    confidence,
    finding,
    leading,
    limitations,
)
from foamexp.report.wording.statements import Statement
from foamexp.results.best import Standing
from foamexp.results.cases import Case, cases, own_notes, quantities
from foamexp.results.dataset import read_results
from foamexp.results.estimates import Specimen

MEANINGS = {
    **{each.name: each.long_name for each in MODULI},
    "G_xy": "shear modulus",
    **{f"E_{axis}": f"Young's, along {axis}" for axis in "xyz"},
}
MOST_EXPONENTS = 2  # that the first screen has room for


def write_report(folder: Folder, drawn: Callable[[], None] = lambda: None) -> None:
    """Write report.html and its figures, from the results and pictures in the folder.

    `drawn` waits for the pictures that another process is still drawing.
    """
    results = read_results(folder.path / RESULTS)
    found, every = cases(results), cases(results, quantities(results))
    if not every:
        raise FoamError(f"{folder.path / RESULTS} holds no result to report")
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    first, said, power_laws = summary(found), list(map(finding, found)), laws(found)
    # What all cases assume is said once.
    assumed = [line for each in said[:1] for line in each.assumptions]
    shared = [line for line in assumed if all(line in each.assumptions for each in said)]
    rows = alporas.rows(found)  # of so many foams that their pictures are left out
    curves = [] if rows else gallery.curve_plates(found, folder)
    topics = [
        {
            "title": topic.title,
            "said": [(case.label, topic.said(case)) for case in own],
            "tables": [table for case in own for table in topic.tables(case)],
            "plates": gallery.chart_plates(topic.charts, own, folder),
        }
        for topic in TOPICS
        if (own := cases(results, topic.names))
    ]
    drawn()
    pictures = gallery.picture_plates(every, folder, fits_only=bool(rows))
    page = environment.get_template("page.html").render(
        name=folder.path.name,
        summary=first,
        meanings=MEANINGS,
        warnings=_warnings(results, found, said),
        leading_exponents=[law.sentence for law in power_laws if len(power_laws) <= MOST_EXPONENTS],
        assumptions=[line for line in shared if line not in first.assumptions],
        findings=[_finding(*pair, shared) for pair in zip(found, said, strict=True)],
        exponents=statement(power_laws),
        density=gallery.density_plate(power_laws, folder),
        alporas=rows and gallery.alporas_plate(rows, folder),
        alporas_table=alporas.table(rows),
        caveats=caveats(found),
        notes=[note for note in _notes_of_a_sweep(results, found) if not note.startswith(WARNING)],
        comparisons=paper.tables(results),
        cuts=[plate for plate in pictures if plate.caption.shows_a_fit],
        fits=[table for case in found for table in tables.of_a_fit(case)],
        plates=curves + [plate for plate in pictures if not plate.caption.shows_a_fit],
        strengths=[],
        topics=topics,
        further=of_further_quantities(results),
        tables=[tables.by_size(case) for case in found if case.has_stiffness],
        matrices=[table for case in found for table in tables.by_axis(case)],
        specimens=any(map(Specimen.of, found)),
        plane=any(case.dimension == 2 for case in found),
        space=any(case.dimension == 3 for case in found),
        legends=dict.fromkeys(filter(None, (case.traits.legend for case in found))),
        configs=[(case.label, text) for case in every for text in case.of_jobs("config")],
        versions=results.attrs.get("versions", ""),
    )
    with folder.writing(REPORT) as path:
        path.write_text(page, encoding="utf-8", errors="replace")


def _finding(case: Case, said: Finding, shared: list[str]) -> dict[str, object]:
    return {
        "label": case.label,
        "subject": subject(case),
        "assumptions": [line for line in said.assumptions if line not in shared],
        "headline": said.headline,
        "details": said.details,
        "uncertainty": tables.uncertainty(case),
        "notes": [note for note in case.notes if not note.startswith(WARNING)],
    }


def _warnings(results: xr.Dataset, found: list[Case], said: list[Finding]) -> list[str]:
    """Each once, with the labels of its cases unless it is of all."""
    labels: dict[str, list[str]] = {}
    for case, own in zip(found, said, strict=True):
        for note in [WARNING + own.warning, *case.notes] if own.warning else case.notes:
            labels.setdefault(note, []).append(case.label)
    lines = _notes_of_a_sweep(results, found)
    lines += [
        f"{note} ({'; '.join(own)})" if len(own) < len(found) else note
        for note, own in labels.items()
    ]
    return [line for line in lines if line.startswith(WARNING)]


def _notes_of_a_sweep(results: xr.Dataset, found: list[Case]) -> list[str]:
    """Those that are of no one job."""
    of_jobs = {note for case in found for note in case.notes}
    return [note for note in own_notes(results).splitlines() if note not in of_jobs]


class Answer(NamedTuple):
    """Of one case. In a sweep, the `remarks` say what sets it apart from the others."""

    label: str
    moduli: Statement
    remarks: list[str]


@dataclass(frozen=True)
class Summary:
    """The `subject` and the `basis` are empty where the cases differ in them."""

    subject: str
    basis: str
    answers: list[Answer]
    sureness: list[str]
    assumptions: list[str]

    @property
    def tables(self) -> list[tuple[list[str], list[Answer]]]:
        """The names of some moduli, with the answers that give those. Bounds give no nu."""
        groups: dict[frozenset[str], list[Answer]] = {}
        for answer in self.answers:
            groups.setdefault(frozenset(answer.moduli.values) - {"nu"}, []).append(answer)
        return [
            (list({name: None for answer in group for name in answer.moduli.values}), group)
            for group in groups.values()
        ]


def summary(found: list[Case]) -> Summary:
    statements = [leading(case) for case in found]
    sure = [confidence(*pair) for pair in zip(found, statements, strict=True)]
    inputs = [assumptions.decisive(case) for case in found]
    counts = Counter(line for own in inputs for line in own)
    answers = [
        Answer(
            case.label,
            statement,
            _remarks(statement, how_sure)
            + [short for line, short in own.items() if counts[line] < len(found) and short],
        )
        for case, statement, how_sure, own in zip(found, statements, sure, inputs, strict=True)
    ]
    sureness = [*_by_case(found, [s.interval for s in sure]), _shared([s.size for s in sure])]
    return Summary(
        _shared(list(map(subject, found))),
        _shared([statement.basis for statement in statements]),
        answers,
        [line for line in sureness if line],
        [line for line, count in counts.items() if count == len(found)] + limitations(found),
    )


def subject(case: Case) -> str:
    geometry = case.config.get("geometry", {})
    cells = [geometry.get("cell"), geometry.get("cells") and f"{geometry['cells']} cells"]
    origin = assumptions.file_of(case) or ", ".join(map(str, filter(None, cells))) or "built in"
    return f"{case.traits.title}: {origin}"


def _remarks(statement: Statement, sure: Confidence) -> list[str]:
    remarks = [] if statement.standing is Standing.ESTIMATE else [str(statement.standing)]
    if not remarks and not statement.has_interval:
        remarks.append("no interval")
    return [*remarks, f"sample {sure.verdict}"] if sure.verdict else remarks


def _by_case(found: list[Case], texts: list[str]) -> list[str]:
    """The distinct texts. If there are several, each says of which cases it holds."""
    counts, lines = Counter(texts), []
    for text, count in counts.items():
        first = found[texts.index(text)].label
        which = f"{first} and {count - 1} more" if count > 1 else first
        lines.append(f"{which}: {text}" if len(counts) > 1 else text)
    return lines


def _shared(texts: list[str]) -> str:
    return texts[0] if len(set(texts)) == 1 else ""
