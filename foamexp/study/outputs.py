"""What a run and a sweep both leave in their folder."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from foamexp.core.notes import WARNING, Note, as_text
from foamexp.errors import first_line
from foamexp.io.folder import REPORT, RESULTS, STIFFNESS, SUMMARY, Folder
from foamexp.io.netcdf_files import write_dataset
from foamexp.report.topics import paragraphs
from foamexp.report.wording.findings import conclusion_of
from foamexp.results.cases import cases, own_notes
from foamexp.results.statistics import with_statistics
from foamexp.results.tables import write_stiffness, write_summary

logger = logging.getLogger(__name__)


class Warnings(logging.Handler):
    """Keeps the text of each warning that the package gives while this is entered."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: dict[str, None] = {}
        self._echo: list[logging.Handler] = []

    def __enter__(self) -> "Warnings":
        package = logging.getLogger("foamexp")
        # Python shows warnings by itself only while there is no handler at all.
        self._echo = [] if package.hasHandlers() else list(filter(None, [logging.lastResort]))
        package.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("foamexp").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.texts[record.getMessage()] = None
        for handler in self._echo:
            handler.handle(record)

    def lacking_in(self, results: xr.Dataset) -> list[str]:
        """As lines of the notes."""
        known = results.attrs.get("notes", "").splitlines()
        lines = as_text([Note(text, is_warning=True) for text in self.texts]).splitlines()
        return [line for line in lines if line not in known]


def concluded(results: xr.Dataset, tolerance: float) -> xr.Dataset:
    """With their statistics and conclusion."""
    with warning_only("the results have no statistics"):
        results = with_statistics(results, tolerance)
        notes, said = own_notes(results), conclusion_of(cases(results))
        said += [Note(line) for lines in paragraphs(results) for line in lines]
        results.attrs |= {"notes": notes, "conclusion": as_text(said)}
        _add_notes(results, [x for x in as_text(said).splitlines() if x.startswith(WARNING)])
    return results


def save_results(
    results: xr.Dataset, tolerance: float, folder: Folder, warnings: Warnings
) -> xr.Dataset:
    """Write the results with their statistics and conclusion, and return what was written."""
    results = concluded(results, tolerance)
    _write(results, warnings.lacking_in(results), folder)
    tables = {SUMMARY: write_summary}
    if "stiffness" in results:
        tables[STIFFNESS] = write_stiffness
    for name, write in tables.items():
        # Excel locks a file that it has open.
        with warning_only(f"{name} was not written"), folder.writing(name) as aside:
            write(results, aside)
    results.encoding["source"] = str(folder.path / RESULTS)
    return results


def save_late_warnings(results: xr.Dataset, folder: Folder, warnings: Warnings) -> None:
    """Write the results, and the report if there is one, again if they lack a warning."""
    if lines := warnings.lacking_in(results):
        with warning_only(f"{RESULTS} lacks the last warnings"):
            _write(results, lines, folder)
        if Path(REPORT) in folder.files:
            save_report(folder)


def _write(results: xr.Dataset, more_notes: Sequence[str], folder: Folder) -> None:
    _add_notes(results, more_notes)
    with folder.writing(RESULTS) as aside:
        write_dataset(results, aside)


def _add_notes(results: xr.Dataset, lines: Sequence[str]) -> None:
    results.attrs["notes"] = "\n".join([*results.attrs.get("notes", "").splitlines(), *lines])


def save_report(folder: Folder, drawn: Callable[[], None] = lambda: None) -> None:
    with warning_only("the report was not written"):
        from foamexp.report.page import write_report  # slow to load, and a sweep's jobs write none

        write_report(folder, drawn)


@contextmanager
def warning_only(loss: str) -> Iterator[None]:
    """For a step whose failure must not cost a result."""
    try:
        yield
    except Exception as error:
        logger.warning(f"{loss}: {first_line(error)}")
