"""When a run is logged to MLflow, and by which process.

A run is logged when it ends, so that one that is killed outright does not stay RUNNING for ever.
The command loads this module first of all, so whatever is slow to load is imported late.
"""

from __future__ import annotations

import logging
import operator
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, ClassVar

from foamexp.errors import first_line
from foamexp.io.folder import Folder
from foamexp.study.processes import Pool, can_fork, is_command
from foamexp.study.run_entry import Entry, entry_of, left_by
from foamexp.study.run_names import Axes, run_name
from foamexp.study.run_store import load_mlflow, log_runs

if TYPE_CHECKING:
    from xarray import Dataset

    from foamexp.study.job import Job

logger = logging.getLogger(__name__)
_unanswered: set[Path] = set()  # the folders of the sweeps whose jobs found the server silent


class Tracker:
    """The command's process for logging, which loads MLflow while the study is solved."""

    pool: ClassVar[Pool | None] = None

    @classmethod
    def start(cls) -> None:
        if is_command.get() and not cls.pool:
            with suppress(OSError, RuntimeError):  # the command can log by itself
                cls.pool = Pool(operator.call, 1, can_fork())
                if sys.platform == "linux":  # which shares a busy machine out by sessions
                    cls.pool.submit(os.setsid)
                cls.pool.submit(load_mlflow)

    @classmethod
    def stop(cls) -> None:
        if cls.pool:
            cls.pool.close()
        cls.pool = None


def prepare_tracking() -> None:
    """Have the working folder's store opened meanwhile: making it takes seconds."""
    if Tracker.pool and not os.environ.get("MLFLOW_TRACKING_URI"):
        with suppress(BrokenExecutor):  # logging meets any failure again, and tells of it
            Tracker.pool.submit(log_runs, dict(os.environ), [])


def track(job: Job, results: Dataset | None, folder: Folder, in_sweep: bool = False) -> None:
    """Log one run, and give the job its `run_id`. A sweep waits for a silent server only once."""
    is_cut_short = Tracker.pool and job.status == "KILLED"
    if in_sweep and (is_cut_short or folder.path.parent in _unanswered):
        return  # the sweep logs it at its end
    try:
        job.run_id = _send(entry_of(job, results, folder))
    except Exception as error:
        logger.warning(f"the run was not logged to MLflow: {first_line(error)}")
        if isinstance(error, ConnectionError):
            _unanswered.add(folder.path.parent)


def track_sweep(
    whole: Job, jobs: list[Job], results: Dataset | None, folder: Folder, axes: Axes
) -> None:
    """Log a parent for the jobs' runs, and a run for each job that did not log its own."""
    _unanswered.clear()
    rest = run_name({key: value for key, value in whole.settings.items() if key not in axes})
    name = f"sweep {', '.join(key.rpartition('.')[2] for key in axes)}: {rest}"
    try:
        parent = entry_of(whole, results, folder, name.removesuffix(": defaults"))
        _send(parent, *(job.run_id or left_by(job) for job in jobs if job.run_id or job.folder))
    except Exception as error:
        logger.warning(f"the sweep was not logged to MLflow: {first_line(error)}")


def _send(run: Entry, *children: Entry | str) -> str:
    log = partial(log_runs, dict(os.environ), [run, *children])
    if Tracker.pool and run.status == "KILLED":
        _detach(log)
        return ""
    if Tracker.pool:
        with suppress(BrokenExecutor):  # it was killed, so this process logs
            answer = Tracker.pool.submit(log)
            try:
                return answer.result()
            finally:
                wait([answer])  # even after Ctrl-C, so that the run is not left RUNNING
    return log()


def _detach(log: Callable[[], str]) -> None:
    """In a process that outlives the command, which after Ctrl-C should not wait for MLflow."""
    code = f"import pickle, sys; sys.path[:] = {sys.path!a}; pickle.load(sys.stdin.buffer)()"
    with TemporaryFile() as request:
        pickle.dump(log, request)
        request.seek(0)
        subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=request,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
