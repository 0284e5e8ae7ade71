"""The tables and the conclusion that a study prints."""

import logging
import sys
from pathlib import Path

import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from foamexp.io.folder import REPORT, RESULTS, Folder
from foamexp.mechanics.moduli import axial_moduli
from foamexp.report.further import of_further_quantities
from foamexp.report.messages import lenient, show
from foamexp.report.topics import paragraphs
from foamexp.report.wording import directional
from foamexp.report.wording.density import laws, statement
from foamexp.report.wording.findings import caveats, finding
from foamexp.report.wording.statements import digits
from foamexp.results.cases import Case, cases
from foamexp.results.estimates import AXIAL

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


def print_files(folder: Folder) -> None:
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
    for each in of_further_quantities(results, largest_only=True):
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
