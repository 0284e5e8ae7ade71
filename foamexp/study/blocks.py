"""The blocks of a specimen as tasks of their own, each saved as it comes."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

from foamexp.core.analysis import Part
from foamexp.core.model import Sketch, Solve, Task
from foamexp.errors import FoamError, UnreachableError, reason
from foamexp.progress import NAME, Step, tell
from foamexp.report.messages import say
from foamexp.report.progress import showing_progress
from foamexp.study.cache import SOLVES
from foamexp.study.executors.local import Executor
from foamexp.study.journal import Journal
from foamexp.study.room import checked_memory
from foamexp.study.tasks import Form, Problem, Work


class Summed(NamedTuple):
    """What is kept of a block for each of some parts, or else a `failure`."""

    task: Task
    summaries: dict[Part, Sketch]
    failure: str = ""


def solved_blocks(
    problem: Problem, work: Work, executor: Executor, journal: Journal, advice: str
) -> Work:
    """The `work` on a whole specimen with the summaries of its blocks, if it has any."""
    if not (tasks := problem.foam.blocks(work.task)) or not work.parts:
        return work
    saved = {(t, part): journal.read_sketch(t, part) for t in tasks for part in work.parts}
    left = [Work(t, tuple(part for part in work.parts if not saved[t, part])) for t in tasks]
    if len(works := [each for each in left if each.parts]) < len(tasks):
        say(f"Reusing {len(tasks) - len(works)} of {len(tasks)} blocks, saved in {SOLVES}")
    failures = []
    if works:
        needed = checked_memory(problem, works[0].task, executor.memory(), advice)
        with (
            showing_progress([each.task for each in works], "blocks") as advance,
            closing(executor.map(partial(_summed, problem), works, needed, problem.packed)) as news,
        ):
            for task, summaries, failure in news:
                for part, summary in summaries.items():
                    saved[task, part] = summary
                    journal.save_sketch(task, part, summary)
                failures += [failure] if failure else []
                advance(task)
    if failures:
        more = f" (and {len(failures) - 1} more failed)" if failures[1:] else ""
        raise FoamError(f"{failures[0]}{more}")
    found: dict[Form, list[dict]] = {form: [{} for _ in tasks] for form in problem.forms}
    for (task, part), kept in saved.items():
        found[problem.form(problem.parts[part])][task.block or 0].update(kept or {})
    return work._replace(summaries=found)


def _summed(problem: Problem, work: Work) -> Iterator[Summed]:
    """A failure is yielded, so that the other blocks are solved and saved."""
    summaries, failure = dict[Part, Sketch](), ""
    try:
        for form, parts in problem.by_form(work.parts).items():
            tell(Step("reading", kind=NAME))
            model, solve = problem.model_for(work, form), Solve(problem.solver, problem.material)
            own = model.summary()
            for part in parts:
                tell(Step(part.bc or part.analysis, kind=NAME))
                analysis, condition = problem.analyses[part.analysis], problem.parts[part]
                summaries[part] = {**own, **analysis.summary(model, condition, solve)}
    except UnreachableError:
        raise
    except Exception as error:
        failure = f"{work.task}: {reason(error)}"
    yield Summed(work.task, summaries, failure)
