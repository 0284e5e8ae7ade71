"""A sweep's jobs: checked before any starts, handed to Hydra's launcher, and stopped on Ctrl-C.

They report through notes on disk, because a launcher hands back nothing after Ctrl-C or a job's
death. Hydra's sweeper is not used: it has no place for the check, nor for an end that always comes.
"""

import json
import logging
import os
import shutil
import signal
import subprocess
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from math import inf, prod
from pathlib import Path
from time import time

from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob
from hydra.core.plugins import Plugins
from hydra.experimental.callback import Callback
from hydra.types import HydraContext
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from foamexp.command.config_files import PRIMARY, named_files
from foamexp.command.errors import explaining
from foamexp.command.patterns import expanded, literal
from foamexp.errors import FoamError, first_line, naming
from foamexp.io.folder import JOB, Folder, Ledger, claimed, locked
from foamexp.report.messages import INTERRUPTED, exit_status, say
from foamexp.results import OWN_DIMENSIONS, PATH
from foamexp.study.job import Job
from foamexp.study.processes import exit_with

NOTES = ".foamexp/jobs"
JOBLIB = "hydra_plugins.hydra_joblib_launcher.joblib_launcher.JoblibLauncher"
LOCAL = "hydra_plugins.hydra_submitit_launcher.submitit_launcher.LocalLauncher"
SLURM = "hydra_plugins.hydra_submitit_launcher.submitit_launcher.SlurmLauncher"
CONTROLLER = "submitit.local._local"  # the module that runs a job of submitit_local
STOP_SECONDS = 15  # for a job to write what it has, or for Slurm to answer


@dataclass(frozen=True)
class Watcher(Callback):
    """Ties each job to the command, which runs in the process `pid`."""

    pid: int = field(default_factory=os.getpid)

    def on_job_start(self, config: DictConfig, **kwargs: object) -> None:
        os.chdir(config.hydra.runtime.cwd)  # paths are the user's, even under hydra.job.chdir
        launcher = config.hydra.launcher._target_
        if launcher in (JOBLIB, LOCAL) and os.getpid() != self.pid:
            exit_with(self.pid)
            if launcher == LOCAL:  # a shell's background jobs inherit SIG_IGN
                signal.signal(signal.SIGINT, signal.default_int_handler)


def hydra_context(config: DictConfig) -> HydraContext:
    """What Hydra needs to run a job."""
    callbacks, sweeper = config.hydra.callbacks, config.hydra.runtime.choices["hydra/sweeper"]
    if set(callbacks) - {"sweep"} or sweeper != "basic":
        raise FoamError("hydra.callbacks and hydra/sweeper cannot be changed: leave them out")
    watcher = instantiate(callbacks.get("sweep") or {"_target_": Watcher})
    return HydraContext(GlobalHydra.instance().config_loader(), watcher)


def choices(word: str) -> list[str]:
    """An override for each value that it sweeps. Hydra's own keys cannot be swept."""
    override = OverridesParser.create().parse_override(word)
    if not override.is_sweep_override() or override.is_hydra_override():
        return [word]
    if isinstance(glob := override.value(), Glob):
        loader = GlobalHydra.instance().config_loader()
        values = glob.filter(loader.get_group_options(override.key_or_group, config_name=PRIMARY))
    else:
        values = list(override.sweep_string_iterator())
    if not values:
        raise FoamError(f"'{word}' has no values")
    return [f"{override.get_key_element()}={value}" for value in values]


@dataclass(frozen=True)
class Sweep:
    """`options` has the overrides that a job may take for each key, and `axes` the swept values.

    Both are in the user's order. Jobs that share this machine each get so many `cores` and bytes.
    """

    path: Path
    overrides: list[str]
    options: list[list[str]]
    axes: dict[str, list[str]]
    launcher: str
    cores: int = 0
    memory: float = inf
    started: float = field(default_factory=time)

    @classmethod
    def of(cls, config: DictConfig, overrides: list[str]) -> "Sweep":
        typed = [
            word for word in overrides if not word.lstrip("+~").startswith(("hydra.", "hydra/"))
        ]
        with explaining(typed):
            path = Path(config.hydra.sweep.dir).resolve()
            params = config.hydra.sweeper.get("params") or {}
            words = [*(f"{key}={values}" for key, values in params.items()), *typed]
            latest = {word.partition("=")[0]: word for word in words}
            options = {key: choices(word) for key, word in latest.items()}
            if own := [key for key in options if key.lstrip("+") == PATH]:
                options[own[-1]] = expanded(options[own[-1]], config)
            elif isinstance(of_a_file := OmegaConf.select(config, PATH), str):
                latest[PATH] = word = f"{PATH}={literal(of_a_file)}"
                if (specimens := expanded([word], config)) != [word]:
                    options = {PATH: specimens} | options
        axes = {
            key.lstrip("+"): [word.partition("=")[2] for word in own]
            for key, own in options.items()
            if own != [latest[key]]
        }
        launcher = config.hydra.launcher
        sweep = cls(path, typed, list(options.values()), axes, launcher._target_)
        if sweep.launcher not in (JOBLIB, LOCAL):
            return sweep
        from joblib import cpu_count, effective_n_jobs

        from foamexp.core.memory import machine_memory

        jobs = prod(map(len, axes.values()))
        at_once = min(jobs, effective_n_jobs(launcher.get("n_jobs", jobs)))
        cores, memory = max(cpu_count() // at_once, 1), machine_memory() / at_once
        return replace(sweep, cores=cores, memory=memory)

    def planned(self) -> list[Job]:
        return [Job(list(own), message="it did not start") for own in product(*self.options)]

    def label(self, job: Job) -> str:
        return " ".join(f"{key}={job.settings.get(key)}" for key in self.axes)

    def title(self, job: Job) -> str:
        """For a job that prints its own conclusion. It is empty if the sweep is to print it.

        That is so if several jobs make one case, or if their output would be mixed or hidden.
        """
        is_basic = HydraConfig.get().runtime.choices["hydra/launcher"] == "basic"
        return self.label(job) if is_basic and not self.axes.keys() & OWN_DIMENSIONS else ""

    def within(self, folder: Path | str) -> str:
        """A job's folder, from the sweep's."""
        return Path(os.path.relpath(folder, self.path)).as_posix()

    def note(self, number: int, job: Job) -> None:
        with Folder(self.path).writing(f"{NOTES}/{number}.json") as file:
            file.write_text(json.dumps(asdict(job), default=str))

    def share_of_machine(self) -> AbstractContextManager[None]:
        """For the process of a job."""
        from foamexp.core.memory import limited_to

        if self.cores:
            os.environ.setdefault("LOKY_MAX_CPU_COUNT", str(self.cores))
        return limited_to(self.memory)

    def run(
        self,
        config: DictConfig,
        task: Callable[[DictConfig], None],
        primary: Path,
        gather: "Gather",
    ) -> int:
        """Run the `task` for each job, `gather` what the jobs leave, and return the exit status."""
        context = hydra_context(config)
        folders, inputs = self._check(config)
        with claimed(self.path, [primary, *inputs], ["multirun.yaml"]) as folder:
            with open_dict(config), read_write(config.hydra):
                config.hydra.overrides.task = self.overrides
            OmegaConf.save(OmegaConf.masked_copy(config, "hydra"), self.path / "multirun.yaml")
            self._enter(folders)
            shutil.rmtree(self.path / NOTES, ignore_errors=True)  # an earlier sweep's
            status = exit_status(lambda: self._launch(config, task, context), _lost)
            if status != INTERRUPTED:
                status = exit_status(self._wait) or status
            # The jobs of submitit are made to outlive the process that submits them.
            if status == INTERRUPTED and self.launcher == LOCAL:
                _stop_processes()
            if status == INTERRUPTED and self.launcher == SLURM:
                _cancel_array()
            return self._end(folder, status, gather)

    def _check(self, config: DictConfig) -> tuple[Iterable[Path], set[Path]]:
        """The jobs' folders, and the files that they read.

        Refuses a job that cannot be composed, or that would not have a folder to itself.
        """
        owners, inputs = {self.path: "the sweep itself"}, set[Path]()
        for number, job in enumerate(self.planned()):
            name = f"job {number} ({self.label(job)})"
            with naming(name), explaining(job.overrides):
                own = (
                    GlobalHydra.instance().config_loader().load_sweep_config(config, job.overrides)
                )
                own.hydra.job.num = own.hydra.job.id = number
                HydraConfig.instance().set_config(own)
                folder = Path(own.hydra.sweep.dir, str(own.hydra.sweep.subdir)).resolve()
                inputs.update(named_files(own))
            if folder in owners:
                raise FoamError(
                    f"{name} would share the folder {folder} with {owners[folder]}: give hydra."
                    "sweep.subdir a value that differs among the jobs, such as '${hydra.job.num}'"
                )
            owners[folder] = name
        return owners.keys() - {self.path}, inputs

    def _enter(self, folders: Iterable[Path | str]) -> None:
        """In the ledger, so that a later run in this folder clears them away."""
        with suppress(OSError):  # the jobs will say why they cannot write
            Ledger(self.path).add({self.within(folder): JOB for folder in folders})

    def _launch(
        self, config: DictConfig, task: Callable[[DictConfig], None], context: HydraContext
    ) -> None:
        # joblib renews a worker that has grown, as ours do by loading libraries, and loses no job.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        if minutes := config.hydra.launcher.get("timeout_min"):
            say(f"Each job may run for {minutes} min (hydra.launcher.timeout_min)")
        launcher = Plugins.instance().instantiate_launcher(context, task, config)
        jobs = [job.overrides for job in self.planned()]
        size = config.hydra.sweeper.max_batch_size or len(jobs)
        for first in range(0, len(jobs), size):
            for outcome in launcher.launch(jobs[first : first + size], first):
                _ = outcome.return_value  # raises what kept a job from leaving its note

    def _jobs(self) -> list[Job]:
        """All that were planned, as their notes tell if they left one."""
        jobs = self.planned()
        for number in range(len(jobs)):
            with suppress(OSError, ValueError):
                jobs[number] = Job(**json.loads((self.path / NOTES / f"{number}.json").read_text()))
        return jobs

    def _wait(self) -> None:
        """For the jobs that are still running: a launcher gives up on them all when one dies."""
        for job in self._jobs():
            if job.folder and job.status == "KILLED":  # which its first note says
                with locked(Path(job.folder), wait=True):
                    pass

    def _end(self, folder: Folder, status: int, gather: "Gather") -> int:
        """Merge what the jobs left, and name those that failed."""
        # Under some launchers no job has run in this process, to set the log up.
        logging.basicConfig(format="warning: %(message)s", level=logging.WARNING, force=True)
        jobs, interrupted = self._jobs(), status == INTERRUPTED
        if status and not any(job.folder for job in jobs):
            return status
        self._enter(job.folder for job in jobs if job.folder)  # their names may hold a job's id
        try:
            gather(self, folder, jobs, interrupted)
        finally:
            for number, job in enumerate(jobs):
                if job.status == "FAILED" or (job.status == "KILLED" and not interrupted):
                    say(f"error: job {number} ({self.label(job)}): {job.message}")
        return status or int(any(job.status != "FINISHED" for job in jobs))


Gather = Callable[[Sweep, Folder, list[Job], bool], None]  # the last: whether it was interrupted


def _lost(error: Exception) -> str:
    return f"the launcher failed: {first_line(error)}"


def _stop_processes() -> None:
    """As by Ctrl-C, so that each job writes what it has solved."""
    import psutil

    controllers, family = [], []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if CONTROLLER in child.cmdline():
                controllers.append(child)
                family += [child, *child.children(recursive=True)]
                for job in child.children() or [child]:
                    job.send_signal(signal.SIGINT)
    try:
        psutil.wait_procs(controllers, STOP_SECONDS)
    finally:
        for process in family:
            with suppress(psutil.Error):
                process.kill()


def _cancel_array() -> None:
    from submitit import SlurmJob

    # The launcher hands out no jobs, but each that this process submitted is watched.
    if not (ids := sorted({job.partition("_")[0] for job in SlurmJob.watcher._registered})):
        return
    command = ["scancel", *ids]
    try:
        subprocess.run(command, check=True, capture_output=True, timeout=STOP_SECONDS)
    except (OSError, subprocess.SubprocessError):
        say(f"warning: the sweep's jobs may still be running: stop them with {' '.join(command)}")
    else:
        say(f"Cancelled the sweep's jobs in Slurm: {', '.join(ids)}")
