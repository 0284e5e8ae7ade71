"""A run for a function's caller: it writes only in a folder that it is given, and has fields."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import xarray as xr

from foamexp.core.memory import free_memory, limited_to
from foamexp.core.notes import WARNING, from_text
from foamexp.errors import reason
from foamexp.io.folder import Folder
from foamexp.report.messages import is_quiet
from foamexp.study.execute import Outcome
from foamexp.study.fields import room_for, unknown_field, with_fields
from foamexp.study.job import Job, Study
from foamexp.study.maps import Wanted
from foamexp.study.outputs import Warnings, concluded
from foamexp.study.runner import Plan, Run

NOWHERE = Folder(Path(os.devnull))  # in which nothing can be written


class Interrupted(KeyboardInterrupt):
    """With the `results` of what was solved."""

    def __init__(self, results: xr.Dataset) -> None:
        super().__init__("what was solved is in this exception's attribute `results`")
        self.results = results


def call_study(
    study: Study,
    job: Job,
    folder: Folder | None,
    wanted: Wanted | None,
    quiet: bool,
    finish: Callable[[xr.Dataset], xr.Dataset],
) -> xr.Dataset:
    """The results with their fields, as `finish` leaves them.

    If only some solves fail, that is a warning: in a notebook, an exception would lose the others.
    """
    with _speaking(quiet), Warnings() as warnings:
        call = Call(study, job, folder or NOWHERE, False, warnings, wanted=wanted)
        try:
            results = call.carry_out()
        except BaseException as error:
            if error is not call.stop or call.results is None:
                raise
            results = call.results
    results = finish(with_fields(results, call.outcome.maps, call.is_alone))
    if isinstance(call.stop, KeyboardInterrupt):
        raise Interrupted(results) from None
    return results


@dataclass
class Call(Run):
    wanted: Wanted | None = None
    outcome: Outcome = field(default_factory=Outcome)
    is_alone: bool = True
    resumes: ClassVar[bool] = False

    def solve(self, plan: Plan) -> Outcome:
        self.is_alone, left = len(plan.tasks) == 1, free_memory()
        if self.wanted:
            left -= room_for(self.wanted, plan.problem, plan.tasks, left)
        with limited_to(left):
            problem = replace(plan.problem, wanted=self.wanted)
            self.outcome = super().solve(replace(plan, problem=problem))
        if self.wanted and not self.stop:
            names = [each.map.quantity.name for each in self.outcome.maps if each.map]
            for pattern in self.wanted.missing_in(names):
                self.warn(unknown_field(pattern, names))
        return self.outcome

    def _print(self, results: xr.Dataset) -> None:
        if not is_quiet.get():
            super()._print(results)
            return
        for note in from_text(results.attrs.get("conclusion", "")):
            if note.is_warning:
                self.warn(note.text)

    def _print_files(self) -> None:
        if self.folder is not NOWHERE and not is_quiet.get():
            super()._print_files()

    def _saved(self, results: xr.Dataset) -> xr.Dataset:
        if self.folder is NOWHERE:
            return concluded(results, self.study.tolerance)
        return super()._saved(results)

    def _add_late_warnings(self, results: xr.Dataset) -> None:
        if self.folder is not NOWHERE:
            super()._add_late_warnings(results)
            return
        lines = [*results.attrs["notes"].splitlines(), *self.warnings.lacking_in(results)]
        results.attrs["notes"] = "\n".join(lines)

    def _raise_stop(self) -> None:
        if self.stop:
            cause = "interrupted" if self._is_interrupted else reason(self.stop)
            self.warn(f"the results are incomplete: {cause}")
            raise self.stop


@contextmanager
def _speaking(quiet: bool) -> Iterator[None]:
    """Warnings are labelled as by the command, unless the caller has set a log up."""
    with ExitStack() as stack:
        stack.callback(is_quiet.reset, is_quiet.set(quiet))
        if not (package := logging.getLogger("foamexp")).hasHandlers():
            package.addHandler(handler := logging.StreamHandler())
            stack.callback(package.removeHandler, handler)
            handler.setFormatter(logging.Formatter(f"{WARNING}%(message)s"))
        yield
