"""What a composed config says of its output folder, before Hydra writes to it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, ListConfig
from omegaconf.errors import OmegaConfBaseException

from foamexp.command.config_files import USERS_FILES

RECORDS = ("config.yaml", "hydra.yaml", "overrides.yaml")


@contextmanager
def as_running(config: DictConfig) -> Iterator[None]:
    """`${hydra:...}` resolves as it will in the job."""
    state = HydraConfig.instance()
    before = state.cfg
    state.set_config(config)
    try:
        yield
    finally:
        state.cfg = before


def hydras_files(settings: Any) -> list[str]:
    """Those that Hydra writes into a job's folder, by its own `settings`."""
    if settings.output_subdir is None:
        return []
    return [Path(settings.output_subdir, name).as_posix() for name in RECORDS]


def inputs_of(config: DictConfig) -> set[Path]:
    """The files that the settings name, or were read from."""
    named = map(os.path.expanduser, _texts(config))
    return USERS_FILES | {Path(name).absolute() for name in named if os.path.isfile(name)}


def _texts(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, DictConfig | ListConfig):
        keys: Any = range(len(node)) if isinstance(node, ListConfig) else node.keys() - {"hydra"}
        for key in keys:
            with suppress(OmegaConfBaseException):  # the job will say what is wrong
                yield from _texts(node[key])
