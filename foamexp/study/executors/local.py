"""executor=local, and what every executor does."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from joblib import cpu_count
from threadpoolctl import threadpool_info, threadpool_limits

from foamexp.core.memory import PROCESS, free_memory, has_room_for_a_pool, side_by_side
from foamexp.errors import FoamError, UnreachableError
from foamexp.study.processes import Pool, can_fork, is_command

WORTH_THREADS = 1e9  # bytes: a smaller task gains nothing from them, and they change its rounding
LIGHT = 2 * PROCESS  # bytes: a smaller task is done sooner than a worker starts
ROOMY = 3  # times what the tasks need: with that much free, gaps in a worker's heap do no harm
# glibc then keeps what one task frees for the next, which spares the cost of fresh pages.
HOARDING = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**40)}

T = TypeVar("T")
R = TypeVar("R")


def as_it_is(task: T) -> T:
    return task


class Executor(Protocol):
    def memory(self) -> float:
        """The most bytes that one task can have."""

    def map(
        self,
        function: Callable[[T], Iterable[R]],
        tasks: Sequence[T],
        memory: float,
        pack: Callable[[T], T] = as_it_is,
    ) -> Generator[R, None, None]:
        """Yield what `function` yields for each task. Closing this stops the work.

        What another process finds comes at its task's end. No task takes more than `memory` bytes.
        A worker that cannot reach the input of its tasks is given what `pack` makes of them.
        """


@dataclass(frozen=True)
class Local:
    """Processes on this machine. They do not import the caller's script, so it needs no guard."""

    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise FoamError(f"executor.workers must be at least 1, not {self.workers}")

    def memory(self) -> float:
        return free_memory()

    def fit(self, tasks: int, memory: float) -> tuple[int, int]:
        """The workers, and the BLAS threads of each, for tasks that take up to `memory` bytes."""
        at_once = max(min(tasks, int(self.memory() / memory)), 1) if has_room_for_a_pool() else 1
        threads = blas_threads(at_once, cpu_count()) if memory > WORTH_THREADS else 1
        return min(self.workers or cpu_count(), at_once), threads

    def map(
        self,
        function: Callable[[T], Iterable[R]],
        tasks: Sequence[T],
        memory: float,
        pack: Callable[[T], T] = as_it_is,
    ) -> Generator[R, None, None]:
        workers, threads = self.fit(len(tasks), memory)
        with threadpool_limits(threads), side_by_side(workers):
            if workers == 1:
                for task in tasks:
                    yield from function(task)
                return
            env = {f"{blas}_NUM_THREADS": str(threads) for blas in ("OPENBLAS", "MKL", "BLIS")}
            if is_command.get() and ROOMY * workers * memory < self.memory():
                env |= HOARDING
            joining = self.workers is None and memory < LIGHT
            others = workers - 1 if joining else workers
            work = partial(_in_a_worker, function, workers)
            try:
                with closing(Pool(work, others, joining and can_fork(), env)) as pool:
                    yield from _deal(
                        deque(tasks), pool, others, function if joining else None, pack
                    )
            except BrokenExecutor as error:
                raise FoamError(
                    "a worker process died, perhaps for lack of memory: try fewer executor.workers"
                ) from error


def _deal(
    waiting: deque[T],
    pool: Pool[list[R]],
    workers: int,
    here: Callable[[T], Iterable[R]] | None,
    pack: Callable[[T], T],
) -> Iterator[R]:
    """With a function for `here`, this process takes tasks too, even while the others start."""
    running: dict[Future[list[R]], T] = {}
    is_blind = False
    while waiting or running:
        # While this process is at a task it hands out none, so each worker has one in advance.
        while waiting and len(running) < workers + min(workers, len(waiting) - 1):
            if here and not pool.ready.done():
                break
            task = waiting.popleft()
            running[pool.submit(pack(task) if is_blind else task)] = task
        if here and waiting:
            yield from here(waiting.popleft())
        done, _ = wait(running, 0 if here and waiting else None, FIRST_COMPLETED)
        for future in sorted(done, key=lambda each: bool(each.exception())):  # failures last
            task = running.pop(future)
            try:
                yield from future.result()
            except UnreachableError:
                waiting.appendleft(task)
                is_blind = True


def _in_a_worker(function: Callable[[T], Iterable[R]], workers: int, task: T) -> list[R]:
    with side_by_side(workers):
        return list(function(task))


def blas_threads(tasks: int, cores: int) -> int:
    """Cores go to tasks first, because BLAS threads that compete for a core are very slow.

    A lower limit that the user has set, as with OMP_NUM_THREADS, stands.
    """
    allowed = [library["num_threads"] for library in threadpool_info()]
    return max(1, min([cores // tasks, *allowed]))
