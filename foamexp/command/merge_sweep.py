"""The end of a sweep: one results file, one report and one parent run from its jobs."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString

from foamexp.command.sweeps import Sweep
from foamexp.core.notes import Note, as_text
from foamexp.errors import FoamError
from foamexp.io.folder import RESULTS, SPECIMENS, Folder
from foamexp.io.netcdf_files import as_unicode
from foamexp.report.sheets import sheets
from foamexp.report.specimens import save_specimens
from foamexp.report.terminal import print_files, print_specimens, print_summary
from foamexp.results import OWN_DIMENSIONS
from foamexp.results.cases import swept_keys
from foamexp.results.dataset import read_results
from foamexp.results.merging import Part, merge, shared, with_failures
from foamexp.study.cache import prune
from foamexp.study.job import Job
from foamexp.study.outputs import (
    Warnings,
    save_late_warnings,
    save_report,
    save_results,
    warning_only,
)
from foamexp.study.tracking import track_sweep

MOST_NAMED = 5


def gather(sweep: Sweep, folder: Folder, jobs: list[Job], interrupted: bool) -> None:
    """A job whose results cannot be read is marked as failed."""
    results = None
    parts = [part for job in jobs if job.has_results and (part := _read(job, sweep))]
    configs = [job.config for job in jobs if job.config]
    whole = Job(sweep.overrides, str(sweep.path), shared(configs or [{}]), sweep.started, "FAILED")
    failed = sum(job.status != "FINISHED" for job in jobs)
    whole.message = f"{failed} of {len(jobs)} jobs failed" if failed else "it was not merged"
    warnings = Warnings()
    try:
        if parts:
            solved = [job.config for job in jobs if job.has_results]
            tolerance = min(config["tolerance"] for config in solved)
            axes = {
                key: _labelled(list(dict.fromkeys(map(as_unicode, typed))))
                for key, typed in sweep.axes.items()
            }
            with warnings:
                merged = _with_failures(merge(parts, axes), sweep, jobs)
                results = save_results(merged, tolerance, folder, warnings)
            title = f"\nThe sweep, from {len(parts)} of {len(jobs)} jobs:"
            with warning_only("the summary was not printed"):
                print_summary(results, title, not any(job.title for job in jobs))
            if swept_keys(results):
                with warnings:
                    _tabulate(results, folder)
            try:
                if not interrupted and any(config["report"] for config in solved):
                    with warnings:
                        save_report(folder)
            finally:
                print_files(folder)
        if interrupted:
            whole.status = "KILLED"
        elif not failed:
            whole.status = "FINISHED"
    except KeyboardInterrupt:
        whole.status = "KILLED"
        raise
    finally:
        if any(config.get("tracking") is True for config in configs):
            with warnings:
                track_sweep(whole, jobs, results, folder, sweep.axes)
        if results is not None:
            save_late_warnings(results, folder, warnings)
        prune(sweep.started)


def _tabulate(results: xr.Dataset, folder: Folder) -> None:
    with warning_only("the table of the cases was not made"):
        found = sheets(results)
        with warning_only(f"{SPECIMENS} was not written"):  # Excel locks a file that it has open
            save_specimens(found, folder)
        print_specimens(found)


def _with_failures(merged: xr.Dataset, sweep: Sweep, jobs: list[Job]) -> xr.Dataset:
    """So that the file and its page do not pass for the whole sweep."""
    if not (unfinished := [job for job in jobs if job.status != "FINISHED"]):
        return merged
    named = "; ".join(as_unicode(sweep.label(job)) for job in unfinished[:MOST_NAMED])
    more = "; and others" if len(unfinished) > MOST_NAMED else ""
    text = f"{len(unfinished)} of the sweep's {len(jobs)} jobs did not finish: {named}{more}"
    lines = [merged.attrs["notes"], as_text([Note(text, is_warning=True)])]
    axes = {
        key: list(dict.fromkeys(map(as_unicode, typed)))
        for key, typed in sweep.axes.items()
        if key not in OWN_DIMENSIONS
    }
    failures: dict[tuple[int, ...], list[str]] = {}
    for job in unfinished:
        place = tuple(typed.index(as_unicode(job.settings[key])) for key, typed in axes.items())
        failures.setdefault(place, []).append(as_unicode(job.message))
    return with_failures(merged, failures).assign_attrs(notes="\n".join(filter(None, lines)))


def _read(job: Job, sweep: Sweep) -> Part | None:
    try:
        results = read_results(Path(job.folder, RESULTS))
    except FoamError as error:
        job.status, job.message = "FAILED", str(error)
        return None
    settings = {key: as_unicode(value) for key, value in job.settings.items()}
    return settings, as_unicode(sweep.within(job.folder)), results


def _labelled(typed: list[str]) -> dict[str, object]:
    """A label for each value: numbers if all are numbers, and otherwise text without its quotes."""
    parser = OverridesParser.create()
    values = [parser.parse_rule(text, "element") for text in typed]
    if all(type(value) in (int, float) for value in values):
        with suppress(OverflowError):
            numbers = np.array(values, dtype=float if float in map(type, values) else np.int64)
            if len(set(numbers)) == len(typed):
                return dict(zip(typed, numbers, strict=True))
    plain = [
        value.text.replace(r"\${", "${")
        if isinstance(value, QuotedString)
        else value
        if type(value) is str
        else text
        for value, text in zip(values, typed, strict=True)
    ]
    return dict(zip(typed, plain if len(set(plain)) == len(typed) else typed, strict=True))
