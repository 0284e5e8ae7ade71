"""The tables and the conclusion that a study prints."""

import logging
import shutil
import sys
from itertools import zip_longest
from pathlib import Path

import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from foamexp.io.folder import REPORT, RESULTS, SPECIMENS, Folder
from foamexp.mechanics.moduli import axial_moduli
from foamexp.report.further import of_further_quantities
from foamexp.report.messages import lenient, show
from foamexp.report.sheets import Sheet, short_names
from foamexp.report.specimens import columns
from foamexp.report.topics import paragraphs, topic_warnings
from foamexp.report.trends import trends
from foamexp.report.wording import directional
from foamexp.report.wording.density import laws, statement
from foamexp.report.wording.findings import caveats, finding
from foamexp.report.wording.statements import digits
from foamexp.results.cases import Case, cases
from foamexp.results.estimates import AXIAL

LEAST_WIDTH = 100  # of the table of specimens, in signs

logger = logging.getLogger(__name__)


def print_summary(results: xr.Dataset, title: str = "", with_cases: bool = True) -> None:
    """The means and the conclusion of a run, or of each case of a sweep, and what holds for all."""
    found = cases(results)
    if title:
        show(title)
    if with_cases:
        for case in found:
            _print_case(case, case.label)
        _print_further(results)
    if lines := [*statement(laws(found)), *caveats(found)]:
        show(*lines, end="\n\n")


def print_job(results: xr.Dataset, title: str) -> None:
    """The case of one job. Its sweep says the rest."""
    for case in cases(results):
        _print_case(case, title)
    _print_further(results)


def print_specimens(found: list[Sheet]) -> None:
    """A row for each, with as many of each topic's leading properties as there is room for."""
    laws = {
        trend.column.first.name: trend.lines[0].law
        for trend in trends(found)
        if not trend.lines[1:]
    }
    percents = [digits(100 * sheet.density, 3) if sheet.parts else "" for sheet in found]
    table = {-2: [", ".join(found[0].settings), *short_names(found), "exponent"]}
    table[-1] = ["solid (%)", *percents, ""]
    topics: dict[str, list[tuple[int, list[str]]]] = {}
    for place, column in enumerate(each for each in columns(found) if each.leads):
        law, heading = laws.get(column.first.name), column.first.alias or column.first.name
        cells = [
            column.unit.heading(heading),
            *map(column.text, range(len(found))),
            law.power if law else "",
        ]
        topics.setdefault(column.topic, []).append((place, cells))
    for own in topics.values():  # Young's moduli before the others
        own.sort(key=lambda each: not each[1][0].startswith("E"))
    room = max(shutil.get_terminal_size().columns, LEAST_WIDTH)
    for place, cells in filter(None, (e for rank in zip_longest(*topics.values()) for e in rank)):
        if len(table) < 3 or sum(max(map(len, c)) + 2 for c in (*table.values(), cells)) <= room:
            table[place] = cells
    names, *others = (table[place] for place in sorted(table))
    ends = ["", *("failed" if sheet.failure else "" for sheet in found), ""]
    for k in range(len(names) if any(each[-1] for each in others) else len(names) - 1):
        cells = [each[k].rjust(max(map(len, each))) for each in others]
        row = "  ".join([names[k].ljust(max(map(len, names))), *cells])
        show(f"{row.rstrip():{max(map(len, names))}}  {ends[k]}".rstrip())
    show("")


def print_files(folder: Folder) -> None:
    if Path(SPECIMENS) in folder.files:
        show(f"Table: {folder.path / SPECIMENS}")
    if Path(REPORT) in folder.files:
        show(f"Report: {folder.path / REPORT}")
    show(f"Results: {folder.path / RESULTS}")


def _print_case(case: Case, title: str) -> None:
    if title:
        show(title)
    stated, headline, details, warning = finding(case, briefly=True)
    if stated:
        show(*stated, end="\n\n")
    if case.has_stiffness and case.results.get("fit_trusted", 1) != 0:
        _print_means(case)
    show(headline, *details, end="\n\n")
    if warning:
        logger.warning(case.labelled(warning))


def _print_further(results: xr.Dataset) -> None:
    for lines in paragraphs(results):
        show(*lines, end="\n\n")
    for text in topic_warnings(results):
        logger.warning(text)
    for each in of_further_quantities(results):
        show(each.title)
        _print_table(each.headings, each.rows)
        show(each.note, end="\n\n")


def _print_table(headings: list[str], rows: list[list[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in headings:
        table.add_column(Text(heading), justify="right")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(file=lenient(sys.stdout)).print(table)


def _print_means(case: Case) -> None:
    by_direction = directional.is_needed(case)
    moduli = [f"{name} (MPa)" for name in (AXIAL if by_direction else "KGE")]
    headings, rows = ["size", "bc", "realizations", *moduli, *([] if by_direction else ["nu"])], []
    for size in case.results["size"].values:
        for bc in case.conditions_with_stiffness:
            at = case.results.sel(size=size, bc=bc)
            count, cells = int(at["K"].count()), ["-" for _ in headings[3:]]
            if count and by_direction:
                axial = axial_moduli(directional.mean_stiffness(case, bc, size))
                cells = [digits(value / 1e6) for value in axial]
            elif count and at["K"].min() > 0:
                cells = [digits(float(at[f"{name}_mean"]) / 1e6) for name in "KGE"]
                cells.append(f"{float(at['nu_mean']):.3f}")
            elif count:  # a fit with no positive K has no E either
                cells[1] = digits(float(at["G_mean"]) / 1e6)
            rows.append([case.size_name(size), bc, str(count), *cells])
    _print_table(headings, rows)
