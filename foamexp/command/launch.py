"""The two ways in, from the command line and from Python. Hydra composes the config for both."""

import contextlib
import logging
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from functools import partial
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from foamexp.command.arguments import Command
from foamexp.command.complaints import explain
from foamexp.command.config_files import IN_USERS_FILES, reading_as_saved
from foamexp.command.settings import resolved, study_of
from foamexp.command.sweeps import Sweep, Watcher, noting
from foamexp.errors import FoamError
from foamexp.report.messages import INTERRUPTED, exit_status, say
from foamexp.study.job import Job

if TYPE_CHECKING:
    from xarray import Dataset


def main() -> int:
    """Run the command line, and return the exit status."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors, for us to word
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a plain kill is as Ctrl-C
    # joblib renews a worker that has grown, as ours do by loading libraries, and loses no job.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    # Launchers pickle the job with these, once the sweep has begun.
    launcher, begun = os.getpid(), Watcher.begun

    def job(config: DictConfig) -> None:
        _job(config, begun[-1] if begun else None, launcher)

    def launch() -> None:
        command = Command.of(sys.argv[1:])
        typed, sys.argv[1:] = sys.argv[1:], [*command.flags, *command.overrides]
        try:
            with reading_as_saved(command.folder, command.name):
                hydra.main(str(command.folder), command.name, version_base="1.3")(job)()
        finally:
            sys.argv[1:] = typed

    wording = partial(explain, arguments=sys.argv[1:])
    status = exit_status(launch, wording)
    if begun:
        sweep = begun.pop()
        return exit_status(lambda: _end_sweep(sweep, status), wording) or status
    return status


def _end_sweep(sweep: Sweep, status: int) -> int:
    """Merge what the jobs left, and name those that failed."""
    interrupted = status == INTERRUPTED
    if not interrupted:
        sweep.wait()
    jobs = sweep.jobs()
    if status and not any(job.folder for job in jobs):
        return status
    from foamexp.command.gathering import gather

    # Under some launchers no job has run in this process, to set the log up.
    logging.basicConfig(format="warning: %(message)s", level=logging.WARNING, force=True)
    try:
        gather(sweep, jobs, interrupted)
    finally:
        for number, job in enumerate(jobs):
            if job.status == "FAILED" or (job.status == "KILLED" and not interrupted):
                say(f"error: job {number} ({sweep.label(job)}): {job.message}")
    return status or int(any(job.status != "FINISHED" for job in jobs))


def run_overrides(overrides: Sequence[str]) -> "Dataset":
    if isinstance(overrides, str):
        raise FoamError(f"pass the settings as a list, such as {overrides.split()}")
    state = GlobalHydra.instance()
    callers = state.hydra  # the caller may be a Hydra application too
    state.clear()
    try:
        command = Command.of(overrides)
        with (
            reading_as_saved(command.folder, command.name),
            hydra.initialize_config_dir(str(command.folder), version_base="1.3"),
        ):
            config = hydra.compose(command.name, command.overrides, return_hydra_config=True)
            folder = str(config.hydra.run.dir)
            sweeps = config.hydra.mode == RunMode.MULTIRUN
    except Exception as error:
        raise FoamError(explain(error, overrides)) from error
    finally:
        GlobalHydra.instance().hydra = callers
    if sweeps or command.flags:
        raise FoamError("sweeps and flags such as -m run from the command line only")
    with open_dict(config):
        del config["hydra"]
    return _run(config, Job(command.overrides, folder))


def _job(config: DictConfig, sweep: Sweep | None, launcher: int) -> None:
    """In a sweep a failure is noted and not raised, so that every launcher goes on."""
    settings = HydraConfig.get()
    job = Job(list(settings.overrides.task), str(Path(settings.runtime.output_dir).resolve()))
    in_sweep = sweep is not None
    with contextlib.ExitStack() as stack:
        # Paths are the user's, even under hydra.job.chdir.
        stack.enter_context(contextlib.chdir(settings.runtime.cwd))
        if sweep:
            job.config = cast(dict[str, Any], OmegaConf.to_container(config))
            stack.enter_context(noting(job, sweep.path, settings.job.num))
            if "joblib" in settings.launcher._target_ and os.getpid() != launcher:
                _share_the_machine(sweep, launcher, settings.launcher.n_jobs)
        try:
            _run(config, job, in_sweep)
        except Exception as error:
            job.status, job.message = "FAILED", str(error)
            if not isinstance(error, FoamError):
                job.message = f"{type(error).__name__}: {error}"
                say(traceback.format_exc())
            if not in_sweep:  # Hydra would add a line of its own to any other exception
                say(f"error: {job.message}")
                raise SystemExit(1) from error


def _share_the_machine(sweep: Sweep, launcher: int, n_jobs: int) -> None:
    """A job of the joblib launcher takes its share of the cores, and ends with the sweep."""
    from joblib import cpu_count

    from foamexp.study.executors.pool import exit_with

    exit_with(launcher)
    at_once = min(prod(map(len, sweep.axes.values())), n_jobs if n_jobs > 0 else cpu_count())
    os.environ.setdefault("LOKY_MAX_CPU_COUNT", str(max(cpu_count() // at_once, 1)))


def _run(config: DictConfig, job: Job, in_sweep: bool = False) -> "Dataset":
    values = resolved(config)
    study, job.config = study_of(values, {*job.settings, *IN_USERS_FILES}), values
    # Imported late, so that --help and a bad setting answer at once.
    from foamexp.study.runner import run_study

    return run_study(study, job, in_sweep)
