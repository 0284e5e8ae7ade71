"""A process that loads MLflow while a study is solved, and then logs for it.

Loading MLflow and making a new store take longer than a small study does. The process finishes
whatever it has been given, even if the command has ended, so no store or run is left half made.
"""

import atexit
import gc
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any, ClassVar

from foamexp.errors import FoamError, first_line
from foamexp.study.children import may_spread
from foamexp.study.mlflow_store import SilentError, load_mlflow

ENDED = "the process that logs has ended, perhaps for lack of memory"


class Tracker:
    """Only the command has one. A Python program, or a launcher's worker, loads MLflow itself."""

    running: ClassVar["Tracker | None"] = None

    def __init__(self) -> None:
        code = f"import sys; sys.path[:] = {sys.path!a}; from {__name__} import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # out of reach of Ctrl-C
        )
        self._waiting: SimpleQueue[Future[Any]] = SimpleQueue()
        self._has_work = False
        Thread(target=self._listen, daemon=True).start()

    @classmethod
    def start(cls) -> None:
        if may_spread() and not cls.running:
            with suppress(OSError, RuntimeError):  # the command can log by itself
                cls.running = cls()
                atexit.register(cls.stop)

    @classmethod
    def stop(cls) -> None:
        """It finishes the work that it has been given, if any."""
        tracker, cls.running = cls.running, None
        if tracker:
            tracker._close()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """It is called in this process's present folder and environment."""
        assert self._process.stdin
        request = pickle.dumps((os.getcwd(), dict(os.environ), function, arguments))
        answer: Future[Any] = Future()
        self._has_work = True
        self._waiting.put(answer)
        with suppress(OSError):  # the answer will say that it has ended
            self._process.stdin.write(request)
            self._process.stdin.flush()
        return answer

    def _listen(self) -> None:
        assert self._process.stdout
        while answer := self._waiting.get():
            try:
                value, error = pickle.load(self._process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                value, error = None, FoamError(ENDED)
            if error:
                answer.set_exception(error)
            else:
                answer.set_result(value)

    def _close(self) -> None:
        assert self._process.stdin
        if not self._has_work:
            self._process.kill()
        with suppress(OSError):
            self._process.stdin.close()


def serve() -> None:
    """Answer each request on standard input, until that is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, sys.stdout = os.fdopen(os.dup(1), "wb", buffering=0), sys.stderr
    os.dup2(2, 1)
    gc.disable()  # it would go through the libraries' objects again and again as they load
    requests: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_read, args=(sys.stdin.buffer, requests), daemon=True).start()
    with suppress(Exception):  # the first request meets the same failure, and tells of it
        load_mlflow()
    while request := requests.get():
        with suppress(OSError):  # no one may be waiting any more
            answers.write(pickle.dumps(_answer(*request)))
        gc.freeze()
        gc.enable()
    os._exit(0)


def _read(stream: IO[bytes], requests: SimpleQueue[Any]) -> None:
    """At once, so that the command is never held up by a full pipe."""
    with suppress(Exception):
        while True:
            requests.put(pickle.load(stream))
    requests.put(None)


def _answer(
    folder: str, environment: dict[str, str], function: Callable[..., Any], arguments: tuple
) -> tuple[Any, FoamError | None]:
    try:
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        return function(*arguments), None
    except Exception as error:  # as our own, since the command has not loaded MLflow's classes
        return None, error if type(error) is SilentError else FoamError(first_line(error))
