"""From a function's arguments to the command's, and from those to a study."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foamexp.command.cli import one_run, study_for
from foamexp.command.config_files import DEFAULTS, GROUPS
from foamexp.command.patterns import literal
from foamexp.errors import FoamError
from foamexp.study.job import Job, Study

PLAIN = re.compile(r"[\w.+-]+", re.ASCII)  # a word or a number, which needs no quotes
LONGEST = 10_000  # of a list


class Composed(NamedTuple):
    """The `folder` is the command's for this run, and the `inputs` are the files that it names."""

    study: Study
    job: Job
    folder: Path
    inputs: set[Path]


def composed(arguments: Sequence[str]) -> Composed:
    """Hydra is the caller's again when this returns."""
    if not any(each.startswith("-") for each in arguments):  # which may take a word of its own
        for word in (each for each in arguments if "=" not in each and each[:1] != "~"):
            raise FoamError(f"cannot read '{word}': give its key too, as in bc='kubc'")
    with one_run(arguments) as (config, job, inputs):
        return Composed(study_for(config, job), job, Path(job.folder), inputs)


def check_spelling(keywords: Iterable[str], own: Sequence[str]) -> None:
    """A keyword may be meant for one of the function's `own`, of which the command knows none."""
    for word in (word for word in keywords if word not in (*DEFAULTS, *GROUPS)):
        if near := set(get_close_matches(word, [*own, *DEFAULTS, *GROUPS], 1, 0.7)) & set(own):
            raise FoamError(f"unknown key '{word}'; did you mean {near.pop()}?")


def flattened(settings: Mapping, prefix: str = "") -> Iterator[tuple[str, object]]:
    """With dotted keys."""
    for key, value in settings.items():
        if not (isinstance(key, str) and re.fullmatch(r"[+~]*\w[\w./@]*", key)):
            raise FoamError(f"{key!r} is no key: write one as in {{'material.young': 3e9}}")
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def override(key: str, value: object) -> str:
    """As one would type it."""
    return f"{key}={_typed(key, value)}"


def _typed(key: str, value: object) -> str:
    if value is None:
        return "null"
    if isinstance(value, str) and PLAIN.fullmatch(value):
        return value
    if isinstance(value, str | os.PathLike):
        return literal(value)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int | np.number):  # a short float keeps the digits that were typed
        return str(value)
    if isinstance(value, Real):
        return str(float(value))
    if isinstance(value, Sequence) and not isinstance(value, bytes) and len(value) <= LONGEST:
        return f"[{','.join(_typed(key, each) for each in value)}]"
    if np.ndim(value) > 1 or np.size(value) > LONGEST:  # type: ignore[arg-type]
        raise FoamError(
            f"{key} must be one value or a list: only the volume and geometry.mask may be arrays"
        )
    if (array := np.asarray(value)).dtype.kind not in "biufU":
        raise FoamError(
            f"{key} must be a number, a word, a path, None or a list, not {type(value).__name__}"
        )
    return _typed(key, list(array) if array.ndim else array[()])
