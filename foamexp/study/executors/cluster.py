"""executor=dask: tasks on dask.distributed. Workers need no shared disk, but may read from one."""

import logging
import pickle
import platform
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from math import inf
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

import cloudpickle
import psutil
from threadpoolctl import threadpool_limits

from foamexp.core.memory import side_by_side
from foamexp.errors import FoamError, UnreachableError
from foamexp.report.messages import label_warnings, say
from foamexp.study.executors.local import Local, R, T, as_it_is
from foamexp.versions import source_hash

if TYPE_CHECKING:
    from distributed import Client, Future, LocalCluster

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Dask:
    """The cluster whose scheduler is at `address`, or else one of `workers` on this machine."""

    address: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if not find_spec("distributed"):
            raise FoamError("executor=dask needs dask.distributed: install foamexp[dask]")
        if self.address is not None and self.workers is not None:
            raise FoamError("executor.workers has no use with executor.address")
        Local(self.workers)  # which checks the count

    def memory(self) -> float:
        if self.address is None:
            return Local().memory()
        with self._client(0) as client:
            return max((limit for _, limit in _workers(client).values()), default=inf)

    def map(
        self,
        function: Callable[[T], Iterable[R]],
        tasks: Sequence[T],
        memory: float,
        pack: Callable[[T], T] = as_it_is,
    ) -> Generator[R, None, None]:
        from distributed import KilledWorker

        with self._client(Local(self.workers).fit(len(tasks), memory)[0]) as client:
            try:
                if not _workers(client):
                    say(f"Waiting for a worker to join {self.address}")
                yield from _deal(client, function, tasks, memory, pack)
            except KilledWorker as error:
                raise FoamError("Dask workers keep dying, perhaps for lack of memory") from error
            except (CancelledError, OSError) as error:
                raise FoamError("the connection to the Dask scheduler was lost") from error
            except ImportError as error:
                raise FoamError(f"a Dask worker lacks code of the study: {error}") from error

    @contextmanager
    def _client(self, workers: int) -> Iterator["Client"]:
        import dask
        from distributed import Client, LocalCluster

        with ExitStack() as stack:
            # Dask logs every connection. What goes wrong is raised, and worded here.
            for log in map(logging.getLogger, ("distributed", "distributed.client")):
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL + 1)
            cluster = None
            if self.address is None:
                # Unlike spawn, loky does not import the caller's script.
                method = {"distributed.worker.multiprocessing-method": "loky"}
                stack.enter_context(dask.config.set(method))
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    memory_limit=None,  # the workers were counted to fit
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(cluster)
                stack.callback(_end_workers, cluster)
            try:
                client = Client(
                    cluster or self.address, timeout=CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise FoamError(
                    f"no Dask scheduler answers at executor.address={self.address}: {error}"
                ) from error
            stack.callback(client.close)
            yield client


def _end_workers(cluster: "LocalCluster") -> None:
    """At once: Dask would wait for a solve in flight, and cannot kill a process of loky's."""
    for nanny in list(cluster.workers.values()):
        nanny.close_gracefully()  # which keeps it from starting another worker
        if pid := nanny.pid:
            with suppress(psutil.NoSuchProcess):
                psutil.Process(pid).kill()


def _workers(client: "Client") -> dict[str, tuple[int, float]]:
    """The threads and the bytes of each worker."""
    if client.status != "running":
        raise ConnectionError
    workers = client.scheduler_info(n_workers=-1)["workers"]
    return {name: (w["nthreads"], w["memory_limit"] or inf) for name, w in workers.items()}


def _deal(
    client: "Client",
    function: Callable[[T], Iterable[R]],
    tasks: Sequence[T],
    memory: float,
    pack: Callable[[T], T],
) -> Iterator[R]:
    """Each task to a worker with room for it. Dask would heap them where the function lies."""
    # Sent once, and as a task: scattered data would be lost with the workers that hold it.
    shared = client.submit(bytes, cloudpickle.dumps(function), pure=False)
    common = shared, source_hash(), len(tasks)
    submit = partial(client.submit, _run, pure=False, allow_other_workers=True)
    waiting, running, blind = deque(tasks), dict["Future", tuple[str, T]](), set[str]()
    ended: SimpleQueue[Future] = SimpleQueue()
    while waiting or running:
        workers, taken = _workers(client), Counter(name for name, _ in running.values())
        largest = max((limit for _, limit in workers.values()), default=inf)
        for name, (threads, limit) in workers.items():
            room = int(min(threads, limit / min(memory, largest))) - taken[name]
            for _ in range(min(room, len(waiting))):
                task = waiting.popleft()
                sent = pickle.dumps(pack(task) if name in blind else task)
                running[future := submit(sent, *common, workers=[name])] = name, task
                future.add_done_callback(ended.put)
        with suppress(Empty):
            future = ended.get(timeout=1)  # and then look for workers that have joined
            name, task = running.pop(future)
            try:
                yield from pickle.loads(future.result())
            except UnreachableError:
                waiting.appendleft(task)
                blind.add(name)


def _run(task: bytes, function: bytes, code: str, tasks: int) -> bytes:
    if source_hash() != code:  # its results would be saved as those of the main process's code
        raise FoamError(
            f"a Dask worker on {platform.node()} runs another version of foamexp: "
            "install this one there, and restart the worker"
        )
    label_warnings()
    solve = pickle.loads(function)
    threadpool_limits(1)  # never lifted, since the worker's other threads are solving too
    with side_by_side(tasks):  # at worst, they all run on this machine
        return cloudpickle.dumps(list(solve(pickle.loads(task))))
