"""One study, one way: settings, foam, solutions, dataset, page."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import xarray as xr
from threadpoolctl import threadpool_limits

from foamexp.errors import FoamError, NoClosedCellError, lacks_memory, reason
from foamexp.formats.folder import RESULTS, Folder
from foamexp.mechanics.conditions import Role
from foamexp.report.terminal import print_summary
from foamexp.results.dataset import collect, with_origins
from foamexp.results.fit import with_fit
from foamexp.results.records import EnergyMap
from foamexp.solvers.memory import check_ulimit
from foamexp.sources.base import Prepared, Task
from foamexp.study import assumptions, exports
from foamexp.study.cautions import warn_of_solves
from foamexp.study.estimating import with_estimate, with_ranking
from foamexp.study.frame_tasks import FrameProblem
from foamexp.study.hosting import FolderHost
from foamexp.study.job import Job, Study
from foamexp.study.outputs import (
    Warnings,
    save_late_warnings,
    save_report,
    save_results,
    warning_only,
)
from foamexp.study.reuse.pruning import prune
from foamexp.study.sharing import within_share
from foamexp.study.solving import solve
from foamexp.study.tasks import Problem
from foamexp.study.tracking import track
from foamexp.study.voxel_tasks import VoxelProblem

PROBLEMS: dict[str, type[Problem]] = {
    "beams": Problem,
    "voxels": VoxelProblem,
    "members": FrameProblem,
}
LARGEST_PICTURE = 10  # tile lengths; beyond this the cells are too small to see


def run_study(study: Study, job: Job, folder: Folder, in_sweep: bool = False) -> xr.Dataset:
    """Solve, write to the job's folder, and say in `job` how it went.

    What stops a study is raised after the writing.
    """
    with Warnings() as warnings:
        return _run(study, job, folder, in_sweep, warnings)


def _run(study: Study, job: Job, folder: Folder, in_sweep: bool, warnings: Warnings) -> xr.Dataset:
    conditions, in_space = study.conditions, study.made_of != "beams"
    forms = exports.check_forms(study.exports, study.made_of, conditions.values())
    host, results = FolderHost(folder), None
    try:
        check_ulimit("numba" if in_space else "")
        host.tell(notes := assumptions.slips(study))
        with threadpool_limits(1):  # so that a tile set does not depend on the machine's cores
            prepared = Prepared(*within_share(partial(study.source.prepare, study.section, host)))
        if prepared.made_of:
            study = replace(study, found_kind=prepared.made_of)
            forms = exports.check_forms(study.exports, study.made_of, conditions.values())
        foam, origins = prepared.foam, assumptions.origins(study, prepared)
        notes += [*prepared.notes, *assumptions.on_the_picture(study, prepared, origins)]
        host.tell(notes)
        tasks = foam.plan(study.sizes, study.realizations)
        for periodic in {each.periodic for each in conditions.values() if in_space}:
            own = foam.periodic_notes(tasks) if periodic else foam.block_notes()
            host.tell(notes := [*notes, *own])
        if forms:
            exports.check_size(foam, tasks, forms, conditions.values())

        keep = bool(forms), any(form.per_field for form in forms.values())
        kind = PROBLEMS[study.made_of]
        problem = kind(foam, study.material, conditions, study.solver, study.seed, *keep)
        export = partial(exports.export, material=study.material, forms=forms, folder=folder)
        records, maps, stop = solve(problem, tasks, study.executor, export)
        solved = [record.task for record in records if record.has_result]
        if stop and not solved:
            raise stop
        warn_of_solves(records, study, problem)

        # A user's own condition need not say what it gives.
        roles = {bc: str(getattr(each, "role", Role.ESTIMATE)) for bc, each in conditions.items()}
        dataset = collect(records, tasks, roles, study.config, notes, foam.calibrated)
        dataset = with_origins(dataset, origins, prepared.solid_share)
        try:
            if prepared.sample and not isinstance(stop, KeyboardInterrupt):
                dataset = with_estimate(dataset, prepared, problem, records)
            if prepared.fit:
                dataset = with_fit(dataset, prepared.fit)
                if not stop:
                    dataset = with_ranking(dataset, prepared.fit, study.material, host)
        except KeyboardInterrupt as interrupt:
            stop = interrupt
        results, job.has_results = save_results(dataset, study.tolerance, folder, warnings), True
        try:
            if study.report and not isinstance(stop, KeyboardInterrupt):
                if in_space:
                    _draw_solid(maps, folder)
                else:
                    _draw(problem, solved, folder)
                save_late_warnings(results, folder, warnings)
                if not in_sweep:  # a sweep has one report, of all its jobs
                    save_report(folder)
        except KeyboardInterrupt as interrupt:
            stop = interrupt
        with warning_only("the summary was not printed"):
            print_summary(results, folder)
        if stop and lacks_memory(stop):
            stop = FoamError(reason(stop))
        if isinstance(stop, FoamError | KeyboardInterrupt):
            kept = f"what was solved is in {folder.path / RESULTS}"
            raise type(stop)(f"{str(stop) or 'interrupted'}; {kept}") from stop
        if stop:
            raise stop
        job.status, job.message = "FINISHED", ""
        return results
    except Exception as error:
        job.status, job.message = "FAILED", reason(error)
        raise
    finally:
        if study.tracking:
            track(job, results, folder, in_sweep)
        if results is not None:
            save_late_warnings(results, folder, warnings)
        if not in_sweep:  # a sweep prunes once, at its end
            prune(job.started)


def _draw(problem: Problem, solved: list[Task], folder: Folder) -> None:
    """The largest solved domain that can be made out, or else a smaller one of its kind."""
    small = [task for task in solved if task.whole or task.size <= LARGEST_PICTURE]
    fallback = Task(LARGEST_PICTURE, 0)
    task = min(small, key=lambda task: (-task.size, task.realization), default=fallback)
    title = str(task).capitalize() + ("" if small else " (smaller than those solved)")
    periodic = all(condition.periodic for condition in problem.conditions.values())
    with warning_only("the geometry was not drawn"), suppress(NoClosedCellError):
        check_ulimit("matplotlib")
        # Imported late: Matplotlib is slow to load, and a run without a report may not need it.
        from foamexp.report.pictures.domains import keep_example

        keep_example(problem.domain(task, periodic).assembled(), problem.material, title, folder)


def _draw_solid(maps: list[EnergyMap], folder: Folder) -> None:
    if maps:
        with warning_only("the solid was not drawn"):
            check_ulimit("matplotlib")
            from foamexp.report.pictures.volumes import keep_solid

            keep_solid(max(maps, key=lambda each: each.task), folder)
