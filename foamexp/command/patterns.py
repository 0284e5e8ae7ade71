"""A pattern at geometry.path may stand for many specimens, of which a sweep solves each."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from functools import partial
from itertools import islice
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.utils import get_class
from omegaconf import DictConfig, OmegaConf

from foamexp.errors import FoamError
from foamexp.io.patterns import matching
from foamexp.report.messages import say
from foamexp.results import PATH


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def literal(path: str | os.PathLike) -> str:
    """As Hydra's grammar needs it, with no interpolation."""
    return quoted(os.fsdecode(path).replace("${", r"\${"))


def expanded(words: list[str], config: DictConfig) -> list[str]:
    """These overrides of geometry.path, with one for each specimen in the place of a pattern."""
    found = []
    for word in words:
        override = OverridesParser.create().parse_override(word)
        value, paths = override.value(), list[str]()
        if isinstance(value, str):
            paths, others = _specimens(value.replace(r"\${", "${"), config)
            if others:
                say(f"{value}: left out {_listed(others)}, as no volume ({PATH})")
        found += [f"{override.get_key_element()}={literal(path)}" for path in paths] or [word]
    return list(dict.fromkeys(found))


@contextmanager
def advising(config: DictConfig) -> Iterator[None]:
    """For a run that may fail to read its path because that stands for several specimens."""
    try:
        yield
    except FoamError as error:
        path = OmegaConf.select(config, PATH, throw_on_resolution_failure=False)
        is_unread = str(error).startswith((f"cannot read the volume {path}:", f"{PATH}: "))
        if not (isinstance(path, str) and is_unread):
            raise
        is_folder = os.path.isdir(os.path.expanduser(path))
        pattern = os.path.join(path, "*") if is_folder else path
        paths = _specimens(pattern, config)[0]
        if len(list(islice(filter(partial(_opens, config), paths), 2))) < 2:
            raise
        sweep = f"-m {shlex.quote(f'{PATH}={pattern}')}"
        if is_folder:
            raise FoamError(
                f"{error}; {sweep} solves each of its {len(paths)} specimens"
            ) from error
        raise FoamError(
            f"{path} matches {len(paths)} specimens ({_listed(paths)}): name one, or solve each "
            f"with {sweep}"
        ) from error


def _opens(config: DictConfig, path: str) -> bool:
    """Whether a job would get past the header of a volume. Others are left to their jobs."""
    from foamexp.io.volumes.reading import open_volume  # late: they load NumPy
    from foamexp.io.volumes.volume import Layout

    if not issubclass(get_class(config.geometry._target_), Layout):
        return True
    with suppress(FoamError):
        layout = Layout(**{key.name: config.geometry.get(key.name) for key in fields(Layout)})
        with open_volume(path, layout):
            return True
    return False


def _specimens(pattern: str, config: DictConfig) -> tuple[list[str], list[str]]:
    """Their paths, and the files that are left out. A pattern of slices has neither."""
    if not (paths := matching(pattern)):
        return [], []
    from foamexp.io.kinds import is_volume  # late: they load NumPy
    from foamexp.io.volumes.volume import Layout

    if not issubclass(get_class(config.geometry._target_), Layout):
        if all(map(is_volume, paths)):
            raise FoamError(f"{pattern} matches only volumes: solve them with geometry=voxels")
        return [str(path) for path in paths if not path.is_dir()], []
    from foamexp.io.volumes.specimens import volumes_among

    volumes, others = volumes_among(paths, Path(pattern).name)
    if volumes == [Path(os.path.expanduser(pattern))]:
        return [], []
    return list(map(str, volumes)), list(map(str, others))


def _listed(paths: list[str]) -> str:
    return ", ".join(paths[:3]) + (f" and {len(paths) - 3} more" if paths[3:] else "")
