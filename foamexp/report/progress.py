"""What a study shows while it runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from importlib.util import find_spec
from time import monotonic

from rich import progress
from rich.console import Console
from rich.text import Text

from foamexp.core.model import Task
from foamexp.progress import NAME, NOTICE, Step, listening
from foamexp.report.messages import is_quiet, say

LOG_SECONDS = 15  # between lines, where there is no terminal for a bar


def _cost(task: Task) -> float:
    """Relative run time: an overhead, then between the area and its power 3/2, as solvers go."""
    return 1000 + task.size**2.5


class _TimeLeft(progress.ProgressColumn):
    """From the mean pace so far. Rich's own looks back 30 s, which one solve can outlast."""

    def render(self, task: progress.Task) -> Text:
        if "first" not in task.fields:
            return Text(task.fields.get("left", ""))
        first, last = task.fields["first"], task.fields["last"]
        if last - first < 1 or task.total is None:
            return Text("")
        left = first + (last - first) * task.total / task.completed - (task.elapsed or 0)
        return Text(_left(left))


def _left(seconds: float) -> str:
    return f"about {timedelta(seconds=round(max(seconds, 1)))} left"


@dataclass
class _Solving:
    """Shows the steps of a solve in this process, under the `bar` or else in the log."""

    bar: progress.Progress
    said: float
    is_silent: bool = False
    name: str = ""
    line: progress.TaskID | None = None

    def __call__(self, step: Step) -> None:
        if step.kind == NAME:
            self.name = step.doing
        elif step.kind == NOTICE:
            say(step.doing)
        else:
            self._show(step)

    def _show(self, step: Step) -> None:
        text = f"{self.name}: {step.doing}"
        left = "" if step.seconds is None else _left(step.seconds)
        if not self.bar.disable:
            if self.line is None:
                self.line = self.bar.add_task("", total=1)
            self.bar.update(self.line, description=text, completed=0.999 * step.share, left=left)
        elif not self.is_silent and monotonic() - self.said > LOG_SECONDS * (1 if left else 4):
            self.said = monotonic()
            say(", ".join(filter(None, [text, left])))


def _bar(last: progress.ProgressColumn) -> progress.Progress:
    console = Console(stderr=True)
    has_room = console.is_terminal or (console.is_jupyter and find_spec("ipywidgets"))
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        last,
        console=console,
        transient=True,
        refresh_per_second=2,
        disable=is_quiet.get() or not has_room,
    )


@contextmanager
def showing_share(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, and the function to call with the share done, from 0 to 1."""
    with _bar(progress.TaskProgressColumn()) as bar:
        handle = bar.add_task(label, total=1)
        yield lambda share: bar.update(handle, completed=share)


@contextmanager
def showing_progress(tasks: list[Task], noun: str = "") -> Iterator[Callable[[Task], None]]:
    """A bar on standard error, and the function to call with each finished task.

    Tasks that have a `noun` are many and slow, so without a bar they are counted in the log.
    """
    with _bar(_TimeLeft()) as bar, listening(solving := _Solving(bar, monotonic(), bool(noun))):
        total, among = sum(map(_cost, tasks)), f"of {len(tasks)} {noun}".rstrip()
        handle = bar.add_task(f"solved 0 {among}", total=total, done=0, first=0, last=0)
        state = bar.tasks[0]

        def advance(task: Task) -> None:
            done = state.fields["done"] + 1
            # The wait for a tiny first task is the workers' start, which says nothing of the pace.
            if done == 1 and not noun and _cost(task) < 0.02 * total:
                bar.update(handle, first=state.elapsed)
            bar.update(handle, advance=_cost(task), done=done, last=state.elapsed)
            bar.update(handle, description=f"solved {done} {among}")
            if (
                noun
                and bar.disable
                and monotonic() - solving.said > LOG_SECONDS
                and done < len(tasks)
            ):
                solving.said = monotonic()
                say(", ".join(filter(None, [state.description, _TimeLeft().render(state).plain])))

        yield advance
