"""The two ways in, from the command line and from Python. Hydra composes the config for both."""

import os
import re
import sys
import traceback
from argparse import ArgumentError, ArgumentParser
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import run_job
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from foamexp.command.config_files import (
    CONF,
    ENDING,
    PRIMARY,
    config_file,
    given_keys,
    named_files,
    own_hydra,
    store_primary,
)
from foamexp.command.errors import explaining
from foamexp.command.patterns import advising, literal, quoted
from foamexp.command.settings import resolved, study_of
from foamexp.command.sweeps import Sweep, choices, hydra_context
from foamexp.errors import FoamError, lacks_memory, reason
from foamexp.io.folder import Folder, claimed
from foamexp.io.patterns import matching
from foamexp.report.messages import exit_status, lenient_output, say
from foamexp.study.job import Job, Study
from foamexp.study.run_names import job_name
from foamexp.study.tracking import Tracker

if TYPE_CHECKING:
    from xarray import Dataset

SHOWING = {"--help", "--hydra-help", "--version", "--cfg", "--info", "--shell-completion"}
SHOWING |= {"-h", "-c", "-i", "-sc"}  # Hydra's flags that print something in place of a run
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")


@dataclass(frozen=True)
class Command:
    """The `arguments`, sorted and ready for Hydra. `primary` is a config file."""

    arguments: list[str]
    primary: Path
    folders: list[Path]
    search_path: object
    flags: list[str]
    overrides: list[str]

    @classmethod
    def of(cls, arguments: Sequence[str]) -> "Command":
        parser = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
        parser.add_argument("--config-path", "-cp")
        parser.add_argument("--config-dir", "-cd")
        parser.add_argument("--config-name", "-cn")
        parser.add_argument("--multirun", "-m", action="store_true")
        parser.add_argument("--run", "-r", action="store_true")
        parser.add_argument("--cfg", "-c")
        try:
            given, rest = parser.parse_known_args(words := list(map(str, arguments)))
        except ArgumentError as error:
            raise FoamError(str(error)) from error
        overrides = [word for word in rest if word.startswith("~") or re.match(r"[^-].*=", word)]
        flags = [word for word in rest if word not in overrides]
        if given.cfg:
            flags.append(f"--cfg={given.cfg}")
        if flags and not SHOWING & {flag.partition("=")[0] for flag in flags}:
            example = "" if flags[0].startswith("-") else f", as in geometry.path={flags[0]}"
            raise FoamError(f"cannot read '{flags[0]}': write key=value{example}")
        if given.multirun:
            overrides.append("hydra.mode=MULTIRUN")
        overrides = [_override(word, "hydra.mode=MULTIRUN" in overrides) for word in overrides]
        typed = [word for word in overrides if word.startswith("hydra.searchpath=")]
        overrides = [word for word in overrides if word not in typed]
        with explaining(typed):
            path = OverridesParser.create().parse_overrides(typed)[-1].value() if typed else None

        folders = [Path(f).expanduser() for f in (given.config_path, given.config_dir) if f]
        for folder in folders:
            if not folder.is_dir():
                raise FoamError(f"there is no config folder {folder}")
        folders = [folder.resolve() for folder in folders]
        name = given.config_name or "config"
        if given.config_path:
            places = folders
        elif given.config_name:
            places = [*folders, Path.cwd(), *([CONF] if ENDING.sub("", name) == "config" else [])]
        else:
            places = [CONF]
        for place in places:
            if file := config_file(place, os.path.expanduser(name)):
                return cls(
                    words, file.parent.resolve() / file.name, folders, path, flags, overrides
                )
        raise FoamError(f"there is no config file {name}{'' if ENDING.search(name) else '.yaml'}")

    def composed(self) -> DictConfig:
        """The config of the run, or of a sweep's first job."""
        with explaining(self.arguments):
            store_primary(self.primary, self.folders, self.search_path)
            first = [choices(word)[0] for word in self.overrides]
            config = hydra.compose(PRIMARY, first, return_hydra_config=True)
            if first != self.overrides and config.hydra.mode != RunMode.MULTIRUN:
                hydra.compose(PRIMARY, self.overrides)  # which refuses several values for a key
            HydraConfig.instance().set_config(config)  # for ${hydra:...}
        return config

    def show(self) -> None:
        """Hydra's own command line prints the help or the settings."""
        os.environ["HYDRA_FULL_ERROR"] = "1"  # it then raises its errors, for us to word
        typed, sys.argv[1:] = sys.argv[1:], [*self.overrides, *self.flags]
        try:
            with explaining(self.arguments):
                store_primary(self.primary, self.folders, self.search_path)
                hydra.main(None, PRIMARY, version_base="1.3")(lambda _: None)()
        finally:
            sys.argv[1:] = typed


def main() -> int:
    """Run the command line, and return the exit status."""
    with lenient_output():
        return exit_status(lambda: _command(Command.of(sys.argv[1:])))


def _command(command: Command) -> int:
    if command.flags:
        command.show()
        return 0
    with own_hydra():
        config = command.composed()
        if OmegaConf.select(config, "tracking", throw_on_resolution_failure=False) is True:
            Tracker.start()
        else:
            Tracker.stop()
        if config.hydra.mode == RunMode.MULTIRUN:
            sweep = Sweep.of(config, command.overrides)
            return sweep.run(config, partial(_sweeps_job, sweep), command.primary, _gather)
        context = hydra_context(config)
        with claimed(*_place(command, config, records := _records()), records) as folder:
            task = partial(_only_job, folder)
            return int(run_job(task, config, "hydra.run.dir", None, context).return_value)


def run_overrides(overrides: Sequence[str]) -> "Dataset":
    if isinstance(overrides, str):
        raise FoamError(f"pass the settings as a list, such as {overrides.split()}")
    with one_run(overrides) as (config, job, inputs):
        return _run(config, job, claimed(Path(job.folder), inputs))


@contextmanager
def one_run(arguments: Sequence[str]) -> Iterator[tuple[DictConfig, Job, set[Path]]]:
    """For a caller in Python: the config, its job, and the files that it names."""
    command = Command.of(arguments)
    with own_hydra():
        config = command.composed()
        if command.flags or config.hydra.mode == RunMode.MULTIRUN:
            raise FoamError("sweeps and flags such as -m run from the command line only")
        path, inputs = _place(command, config, [])
        with open_dict(config):
            del config["hydra"]
        yield config, _job(path), inputs


def study_for(config: DictConfig, job: Job) -> Study:
    """The `job` gets the resolved config."""
    values = resolved(config, given := {*job.settings, *given_keys(job.overrides)})
    study, job.config = study_of(values, given), values
    return study


def _place(command: Command, config: DictConfig, records: list[str]) -> tuple[Path, set[Path]]:
    """A run's folder and its inputs. One that is repeated from its `records` may replace those."""
    with explaining(command.arguments):
        path = Path(config.hydra.run.dir)
    return path, {command.primary, *named_files(config)} - {path.resolve() / n for n in records}


def _only_job(folder: Folder, config: DictConfig) -> int:
    """Its exit status. Hydra would add a line of its own to an exception."""

    def run() -> None:
        _run(config, _job(folder.path), nullcontext(folder))

    return exit_status(run, _diagnosis)


def _sweeps_job(sweep: Sweep, config: DictConfig) -> None:
    """A failure is noted and not raised, so that every launcher goes on."""
    path, number = Path(HydraConfig.get().runtime.output_dir).resolve(), HydraConfig.get().job.num
    job, records = _job(path), _records()
    job.config = cast(dict, OmegaConf.to_container(config))
    job.name, job.title = job_name(job.settings, sweep.axes), sweep.title(job)
    inputs = [*named_files(config), *(path / name for name in records)]  # which are there by now
    with lenient_output(), sweep.share_of_machine(), ExitStack() as held:
        try:
            folder = held.enter_context(claimed(path, inputs, records))
            sweep.note(number, job)
            _run(config, job, nullcontext(folder), in_sweep=True)
        except Exception as error:
            job.status, job.message = "FAILED", _diagnosis(error)
        finally:
            sweep.note(number, job)  # before the folder's lock lets the sweep go on


def _job(folder: Path | str) -> Job:
    overrides = OmegaConf.to_container(HydraConfig.get().overrides.task)  # unresolved
    return Job(cast(list[str], overrides), str(folder))


def _records() -> list[str]:
    """The files that Hydra writes into a job's folder."""
    if (subdir := HydraConfig.get().output_subdir) is None:
        return []
    return [Path(subdir, f"{name}.yaml").as_posix() for name in ("config", "hydra", "overrides")]


def _run(
    config: DictConfig, job: Job, claim: AbstractContextManager[Folder], in_sweep: bool = False
) -> "Dataset":
    try:
        with advising(config):
            study = study_for(config, job)
            # Imported late, so that --help and a bad setting answer at once.
            from foamexp.study.runner import run_study

            with claim as folder:
                return run_study(study, job, folder, in_sweep)
    except Exception as error:
        if isinstance(error, FoamError) or not lacks_memory(error):
            raise
        raise FoamError(reason(error)) from error


def _diagnosis(error: Exception) -> str:
    """A bug, which may be in the user's own class, also gets its traceback."""
    if not isinstance(error, FoamError):
        say("".join(traceback.format_exception(error)))
    return reason(error)


def _override(argument: str, sweeping: bool) -> str:
    """Paths as a shell passes them get the quotes that Hydra's grammar needs."""
    written, _, value = argument.partition("=")
    key = written.lstrip("+")
    if not value or not (key in FOLDER_KEYS or key.endswith(".path")):
        return argument
    # Whoever writes quotes or a sweep function knows the grammar.
    if re.match(r"""['"]|choice\(|\$\{.*\}$""", value) and not _is_there(value):
        return argument
    if key in FOLDER_KEYS:
        return f"{written}={quoted(os.path.expanduser(value))}"
    return f"{written}={','.join(map(_literal, _paths(value) if sweeping else [value]))}"


def _literal(path: str) -> str:
    if _is_list(path):
        names = (name if _is_there(name) else name.strip(" '\"") for name in _paths(path[1:-1]))
        return f"[{','.join(map(_literal, names))}]"
    return path if path == "null" else literal(path)


def _is_list(path: str) -> bool:
    return bool(re.fullmatch(r"\[.*\]", path)) and not os.path.exists(path)


def _is_there(path: str) -> bool:
    """As a file or a folder, or as a pattern that matches one."""
    exists = os.path.exists(os.path.expanduser(path))
    return path in ("null", "builtin") or exists or bool(matching(path))


def _paths(value: str) -> list[str]:
    """Split at commas, except at those within the name of a file that exists, or a list."""
    pieces, paths = value.split(","), []
    while pieces:
        joined = {count: ",".join(pieces[:count]) for count in range(1, len(pieces) + 1)}
        count = max((count for count, path in joined.items() if _is_there(path)), default=0)
        count = count or min((count for count, path in joined.items() if _is_list(path)), default=1)
        paths.append(",".join(pieces[:count]))
        pieces = pieces[count:]
    return paths


def _gather(sweep: Sweep, folder: Folder, jobs: list[Job], interrupted: bool) -> None:
    from foamexp.command.merge_sweep import gather  # late: it loads xarray

    gather(sweep, folder, jobs, interrupted)
