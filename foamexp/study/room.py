"""Whether a study's solves fit in the memory, and its exports on the disk."""

from bisect import bisect
from contextlib import suppress

from foamexp.core.model import Solve, Task
from foamexp.errors import FoamError, NoClosedCellError
from foamexp.study.tasks import Problem

MOST_BYTES, MOST_FILES = 5e9, 10_000  # of all exports


def checked_memory(problem: Problem, largest: Task, free: float, otherwise: str) -> float:
    if (needed := problem.memory(largest)) <= free:
        return needed
    if largest.block is not None:
        name, advice = "a block", "free some"
    elif largest.whole:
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
