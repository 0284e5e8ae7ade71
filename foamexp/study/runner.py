"""One study, one way: source, models, quantities, report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from foamexp.arrays import Floats
from foamexp.core.model import Example, Task
from foamexp.core.source import Prepared, Source
from foamexp.errors import FoamError, lacks_memory, reason
from foamexp.io.folder import RESULTS, Folder
from foamexp.mechanics.conditions import Condition
from foamexp.mechanics.section import Auto, ScaleFree
from foamexp.report.terminal import print_files, print_job, print_summary
from foamexp.results.dataset import collect, with_values
from foamexp.results.estimates import with_tracing_share
from foamexp.study import inputs
from foamexp.study.cache import prune
from foamexp.study.context import RunContext
from foamexp.study.execute import Outcome, execute
from foamexp.study.job import Job, Study
from foamexp.study.outputs import (
    Warnings,
    save_late_warnings,
    save_report,
    save_results,
    warning_only,
)
from foamexp.study.processes import meanwhile
from foamexp.study.room import check_exports
from foamexp.study.tasks import Problem
from foamexp.study.tracking import prepare_tracking, track

logger = logging.getLogger(__name__)


def run_study(study: Study, job: Job, folder: Folder, in_sweep: bool = False) -> xr.Dataset:
    """Solve, write to the job's folder, and say in `job` how it went.

    A failure or Ctrl-C among the solves is raised at the end, once what was solved is written.
    """
    with Warnings() as warnings:
        return Run(study, job, folder, in_sweep, warnings).carry_out()


@dataclass(frozen=True)
class Plan:
    prepared: Prepared
    problem: Problem
    tasks: list[Task]
    context: RunContext


@dataclass
class Run:
    """`stop` is what ended the solves early, and `results` are those that were written.

    One that `resumes` keeps its work under runs/, and takes what it finds there.
    """

    study: Study
    job: Job
    folder: Folder
    in_sweep: bool
    warnings: Warnings
    stop: BaseException | None = None
    results: xr.Dataset | None = None
    resumes: ClassVar[bool] = True

    def carry_out(self) -> xr.Dataset:
        with self.ending():
            plan = self.prepare()
            outcome = self.solve(plan)
            results = self.collect(plan, outcome)
            self.publish(plan, outcome, results)
        return results

    def prepare(self) -> Plan:
        """The source gives the foam, and the foam its tasks. What is too large goes in blocks."""
        study = self.study
        context = RunContext.of(study, self.folder, self.resumes)
        plan = self._planned(study.source, context)
        if plan.tasks[0].whole and not context.needs_whole and (other := study.source.in_blocks()):
            is_whole = not plan.problem.foam.blocks(task := plan.tasks[0])
            if is_whole and plan.problem.memory(task) > study.executor.memory():
                del plan
                context.undrawn.clear()
                return self._planned(other, context)
        return plan

    def _planned(self, source: Source, context: RunContext) -> Plan:
        study = self.study
        context.tell(slips := inputs.slips(study))
        with threadpool_limits(1):  # so that a tile set does not depend on the machine's cores
            prepared = context.prepared(source, study.section)
        context.tell(notes := [*slips, *prepared.notes])
        if isinstance(study.section, Auto):
            study = self.study = study.settled(self.job, prepared.own_depths)
        foam = prepared.foam
        study.check([foam.model])
        problem = Problem(
            foam,
            study.material,
            study.conditions,
            study.analyses,
            study.solver,
            study.seed,
            study.exports,
        )
        tasks = foam.plan(study.sizes, study.realizations)
        notes += [note for form in problem.forms for note in foam.notes(tasks, form.periodic)]
        context.tell(notes)
        check_exports(problem, tasks)
        traits = replace(prepared.traits, is_scale_free=isinstance(study.section, ScaleFree))
        return Plan(replace(prepared, notes=notes, traits=traits), problem, tasks, context)

    def solve(self, plan: Plan) -> Outcome:
        """Each analysis runs on the model of each task."""
        is_chosen = "solver" in self.study.given and self.job.settings.get("solver") != "auto"
        outcome, advice = Outcome(), "try solver=auto" if is_chosen else ""
        with self._stopping(Exception, KeyboardInterrupt):
            executor, folder = self.study.executor, self.folder
            execute(plan.problem, plan.tasks, executor, folder, outcome, advice, self.resumes)
        if self.study.tracking:
            prepare_tracking()  # now that the workers leave a core to it
        if self.stop and not outcome.solved:
            raise self.stop
        return outcome

    def collect(self, plan: Plan, outcome: Outcome) -> xr.Dataset:
        """Their quantities and the source's go into results.nc, with their statistics."""
        study, prepared, records = self.study, plan.prepared, list(outcome.records.values())
        named = {part.bc: each for part, each in plan.problem.parts.items() if part.bc}
        roles = {bc: each.role for bc, each in {**study.conditions, **named}.items()}
        facts, faults = inputs.origins(study, prepared.origins) | prepared.facts, list[str]()
        traits, notes = prepared.traits, prepared.notes
        results = collect(
            records, plan.tasks, roles, traits, study.config, notes, facts, faults.append
        )
        if faults and not self.stop:
            self.stop = FoamError(faults[0])
        for text in inputs.solve_warnings(records, results, study, traits):
            self.warn(text)
        appraisal = prepared.appraisal
        if appraisal and "stiffness" in results and not self._is_interrupted:
            with (
                self._stopping(KeyboardInterrupt),
                warning_only(appraisal.loss),
                threadpool_limits(1),
            ):
                found = appraisal.run(study.material, _of_the_whole(results, study))
                results = with_tracing_share(with_values(results, found))
        self.results = self._saved(results)
        self.job.has_results = True
        return self.results

    def publish(self, plan: Plan, outcome: Outcome, results: xr.Dataset) -> None:
        """The conclusion comes first, and then the pictures and the page."""
        with self._stopping(KeyboardInterrupt):
            with warning_only("the summary was not printed"):
                self._print(results)
            if self.study.report and not self._is_interrupted:
                self._report(plan, outcome, results)
        self._print_files()

    def warn(self, text: str) -> None:
        """It goes into the notes even if the caller has switched the log off."""
        logger.warning(text)
        self.warnings.texts[text] = None

    @contextmanager
    def ending(self) -> Iterator[None]:
        """However the run ends, it is logged, and the job says how."""
        try:
            yield
            self._raise_stop()
            self.job.status, self.job.message = "FINISHED", ""
        except Exception as error:
            self.job.status, self.job.message = "FAILED", reason(error)
            raise
        finally:
            if self.study.tracking:
                track(self.job, self.results, self.folder, self.in_sweep)
            if self.results is not None:
                self._add_late_warnings(self.results)
            if self.resumes and not self.in_sweep:  # a sweep prunes once, at its end
                prune(self.job.started)

    def _print(self, results: xr.Dataset) -> None:
        if not self.in_sweep:
            print_summary(results)
        elif self.job.title:
            print_job(results, self.job.title)

    def _print_files(self) -> None:
        if not self.in_sweep:
            print_files(self.folder)

    def _saved(self, results: xr.Dataset) -> xr.Dataset:
        return save_results(results, self.study.tolerance, self.folder, self.warnings)

    def _add_late_warnings(self, results: xr.Dataset) -> None:
        save_late_warnings(results, self.folder, self.warnings)

    def _report(self, plan: Plan, outcome: Outcome, results: xr.Dataset) -> None:
        problem, bc = plan.problem, plan.problem.pictured.bc
        build = partial(problem.model, form=problem.forms[0])
        example = Example(
            outcome.solved, outcome.sketches[problem.pictured], bc, build, problem.material
        )
        plan.context.for_the_report(partial(problem.foam.model.draw, example))
        for part, sketches in outcome.sketches.items():
            if task := max(sketches, default=None):
                own = problem.analyses[part.analysis].draw
                plan.context.for_the_report(partial(own, sketches[task], str(task).capitalize()))

        def draw() -> None:
            for each in plan.context.undrawn:
                # More threads gain nothing here, and are very slow on a busy machine.
                with warning_only("a picture was not drawn"), threadpool_limits(1):
                    each(self.folder)

        if self.in_sweep:  # which has one report, of all its jobs
            draw()
            return
        with meanwhile(draw, self.folder, self.warnings) as drawn:
            self._add_late_warnings(results)
            save_report(self.folder, drawn)

    @property
    def _is_interrupted(self) -> bool:
        return isinstance(self.stop, KeyboardInterrupt)

    @contextmanager
    def _stopping(self, *kinds: type[BaseException]) -> Iterator[None]:
        """Keep such a failure for the end."""
        try:
            yield
        except kinds as stop:
            self.stop = stop

    def _raise_stop(self) -> None:
        stop = FoamError(reason(self.stop)) if self.stop and lacks_memory(self.stop) else self.stop
        if isinstance(stop, FoamError | KeyboardInterrupt):
            kind = FoamError if isinstance(stop, FoamError) else KeyboardInterrupt
            kept = f"what was solved is in {self.folder.path / RESULTS}"
            raise kind(f"{str(stop) or 'interrupted'}; {kept}") from stop
        if stop:
            raise stop


def _of_the_whole(results: xr.Dataset, study: Study) -> dict[Condition, Floats] | None:
    """The stiffnesses of a specimen that was solved whole."""
    if not (results["whole"] == 1).any():
        return None
    found = {c: results["stiffness"].sel(bc=bc).values[0, 0] for bc, c in study.conditions.items()}
    return {condition: each for condition, each in found.items() if np.isfinite(each).all()}
