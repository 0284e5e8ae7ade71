"""From a problem and its tasks to their records, each saved as it comes."""

import logging
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, field

from foamexp.core.analysis import Part, Record
from foamexp.core.model import Sketch, Task
from foamexp.errors import FoamError
from foamexp.io.folder import Folder
from foamexp.report.messages import say
from foamexp.report.progress import showing_progress
from foamexp.study.blocks import solved_blocks
from foamexp.study.cache import SOLVES
from foamexp.study.executors.local import Executor
from foamexp.study.journal import Journal
from foamexp.study.maps import Mapped
from foamexp.study.room import checked_memory
from foamexp.study.tasks import Exported, Problem, Sketched, Work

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
        works = [solved_blocks(problem, work, executor, journal, advice) for work in works]
        needed = checked_memory(
            problem, max(work.task for work in works), executor.memory(), advice
        )
        with (
            showing_progress([work.task for work in works if work.parts]) as advance,
            closing(executor.map(problem.solve, works, needed, problem.packed)) as news,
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
