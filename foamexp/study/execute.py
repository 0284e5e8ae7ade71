"""From a problem and its tasks to their records, each saved as it comes."""

import logging
from bisect import bisect
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing, suppress
from dataclasses import dataclass, field

from foamexp.core.analysis import Part, Record
from foamexp.core.model import Sketch, Solve, Task
from foamexp.errors import FoamError, NoClosedCellError
from foamexp.io.folder import Folder
from foamexp.report.messages import say
from foamexp.report.progress import showing_progress
from foamexp.study.cache import SOLVES
from foamexp.study.executors.local import Executor
from foamexp.study.journal import Journal
from foamexp.study.maps import Mapped
from foamexp.study.tasks import Exported, Problem, Sketched, Work

MOST_BYTES, MOST_FILES = 5e9, 10_000  # of all exports

logger = logging.getLogger(__name__)


@dataclass
class Outcome:
    """What is done so far. It fills as the news come, and so outlives whatever stops them."""

    records: dict[tuple[Task, Part], Record] = field(default_factory=dict)
    sketches: dict[Part, dict[Task, Sketch]] = field(default_factory=lambda: defaultdict(dict))
    maps: list[Mapped] = field(default_factory=list)

    @property
    def solved(self) -> list[Task]:
        return [record.task for record in self.records.values() if record.has_result]


def execute(
    problem: Problem,
    tasks: list[Task],
    executor: Executor,
    folder: Folder,
    done: Outcome,
    advice: str = "",
    resumes: bool = True,
) -> None:
    """Raises at its end if anything failed, or if nothing has a result.

    The `advice` is against a lack of memory, where the model has none of its own. A study that
    `resumes` keeps a journal.
    """
    journal, failures = Journal(problem, resumes), []
    done.records |= journal.read(tasks)
    for task, part in done.records:
        if not task.realization and (sketch := journal.read_sketch(task, part)):
            done.sketches[part][task] = sketch
    if done.records:
        total = len(tasks) * len(problem.parts)
        say(f"Reusing {len(done.records)} of {total} solves, saved in {SOLVES}")

    def left(task: Task) -> tuple[Part, ...]:
        return tuple(part for part in problem.parts if (task, part) not in done.records)

    if works := [Work(task, left(task)) for task in tasks if left(task) or problem.exports]:
        needed = _checked_memory(
            problem, max(work.task for work in works), executor.memory(), advice
        )
        with (
            showing_progress([work.task for work in works if work.parts]) as advance,
            closing(executor.map(problem.solve, works, needed)) as news,
        ):
            for item in news:
                if isinstance(item, Sketched) and item.failure:
                    logger.warning(f"a picture was not drawn: {item.failure}")
                elif isinstance(item, Sketched):
                    done.sketches[item.part][item.task] = item.sketch
                    journal.save_sketch(item.task, item.part, item.sketch)
                elif isinstance(item, Exported):
                    _write(item, folder)
                    failures.append(item.failure)
                elif isinstance(item, Mapped):
                    done.maps.append(item)
                    failures.append(item.failure)
                else:
                    done.records[item.task, item.part] = item
                    journal.save(item)
                    if not left(item.task):
                        advance(item.task)
    _raise_failures(done.records.values(), failures)


def _write(exported: Exported, folder: Folder) -> None:
    for name, write in exported.files.items():
        with folder.writing(name) as path:
            warnings = write(path)
        if exported.task.realization == 0:  # the others are like it
            for warning in warnings or ():
                logger.warning(f"{name}: {warning}")


def _raise_failures(records: Collection[Record], others: list[str]) -> None:
    ordered = sorted(records, key=lambda record: record.task)
    if failures := [r.failure for r in ordered if r.failure] or list(filter(None, others)):
        more = f" (and {len(failures) - 1} more failed)" if failures[1:] else ""
        raise FoamError(failures[0] + more)
    if not any(record.has_result for record in records):
        last = max(ordered, key=lambda record: (bool(record.values), record.task))
        which = "the specimen has" if last.task.whole else "the domains have"
        raise FoamError(f"there is no result, since {which} {last.lack}: {last.advice}")


def _checked_memory(problem: Problem, largest: Task, free: float, otherwise: str) -> float:
    if (needed := problem.memory(largest)) <= free:
        return needed
    if largest.whole:
        name, advice = "the whole specimen", "give a size, to solve windows of it"
    else:
        fits = bisect(range(1, largest.size), free, key=lambda size: problem.memory(Task(size, 0)))
        name = f"size {largest.size}"
        advice = f"choose a size up to {fits}" if fits else "free some or raise its limit"
    if more := problem.size(largest, problem.forms[0]).advice or otherwise:
        advice += f"; or {more}"
    asked, left = (f"{each / 1e9:,.{1 + (needed - free < 1e8)}f} GB" for each in (needed, free))
    raise FoamError(f"{name} needs about {asked} of memory, and {left} are free: {advice}")


def check_exports(problem: Problem, tasks: list[Task]) -> None:
    """Refuse what would be too large, or what a form cannot hold."""
    kind, bases = problem.foam.model, {each.basis for each in problem.parts.values()}
    firsts = {task.size: task for task in tasks if task.realization == 0}
    lengths: dict[int, list[float]] = {size: [] for size in firsts}  # of each file of a task
    for own in problem.forms if problem.exports else ():
        solves = sum(problem.form(basis) == own for basis in bases)
        for side, task in sorted(firsts.items(), reverse=True):
            size = problem.size(task, own)
            lengths[side] += [size.file_size(form, solves) for form in problem.exports_of(own)]
            if (length := max(lengths[side], default=0)) > kind.largest_file:
                raise FoamError(
                    f"export at size {side} would write about {length / 1e6:,.0f} MB a file, and "
                    f"the limit is {kind.largest_file / 1e6:,g} MB: lower size, coarsen the model, "
                    "or leave export out"
                )
    files, total = (sum(count(lengths[task.size]) for task in tasks) for count in (len, sum))
    if files > MOST_FILES or total > MOST_BYTES:
        raise FoamError(
            f"export would write about {total / 1e9:.1f} GB in {files:,} files, and the limits are "
            f"{MOST_BYTES / 1e9:g} GB and {MOST_FILES:,} files: lower realizations or size, or "
            "leave export out"
        )
    for form in (form for form in problem.exports if kind.exports[form].may_refuse):
        with suppress(NoClosedCellError):  # its solve says so
            model = problem.model(min(tasks), problem.forms[0])
            model.export(form, {}, Solve(problem.solver, problem.material))
