"""The names of runs and of metrics, as MLflow allows them and as its tables show them best."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

LONGEST_LABEL, LONGEST_PREFIX = 60, 180  # in a metric's name, of which MLflow takes 250 signs
LONGEST_SHARED = 10  # signs with which all values of a swept key may begin in a job's name
UNNAMED = ("hydra", "executor", "tracking", "report")  # keys that change no result
SELF_EVIDENT = ("geometry.path", "experiment", "model", "foam", "geometry")  # from their values

Axes = Mapping[str, Sequence[str]]  # the values of each swept key, as they are typed


def run_name(settings: Mapping[str, str]) -> str:
    """The file comes first, since MLflow's table shows only some twenty signs."""
    named = [key for key in settings if not key.lstrip("~").startswith(UNNAMED)]
    named.sort(key=lambda key: key != "geometry.path")
    return " ".join(_word(key, _plain(key, settings[key])) for key in named) or "defaults"


def job_name(settings: Mapping[str, str], axes: Axes) -> str:
    """What tells a job from the others of its sweep."""
    words = []
    for key in (key for key in axes if key in settings):
        texts = {value: _plain(key, value) for value in (*axes[key], settings[key])}
        if len(set(texts.values())) < len(texts):  # files of one name, in several folders
            texts = {value: value.strip("'") for value in texts}
        shared = len(os.path.commonprefix(list(texts.values())))  # noqa: RUF071
        text = texts[settings[key]]
        if len(texts) > 1 and shared > LONGEST_SHARED:
            text = f"…{text[shared - 4 :]}"
        words.append(_word(key, text))
    return " ".join(words)


def _plain(key: str, value: str) -> str:
    """Paths without their quotes and their folders."""
    if not key.endswith(".path"):
        return value
    paths = re.findall(r"'((?:\\.|[^'])*)'", value) or [value]
    return ",".join(Path(path.replace("\\'", "'")).name for path in paths)


def _word(key: str, text: str) -> str:
    return text if key in SELF_EVIDENT else f"{key.rpartition('.')[2]}={text}"


def metric_labels(values: Iterable[object]) -> dict[str, str]:
    """For each value's text, a part of a metric's name. Those that come out alike end in a hash."""
    legal = {text: _legal(text) for text in map(str, values)}
    counts = Counter(legal.values())
    return {
        text: label if counts[label] == 1 or label == text else _hashed(text)
        for text, label in legal.items()
    }


def metric_prefix(labels: Sequence[str]) -> str:
    text = "".join(f"{label}/" for label in labels)
    return text if len(text) <= LONGEST_PREFIX else f"{_hashed(text)}/"


def _legal(text: str) -> str:
    """MLflow allows few signs, and none that would make the name an odd path."""
    return re.sub(r"[^\w. -]", "_", text)[-LONGEST_LABEL:].strip(".") or "_"


def _hashed(text: str) -> str:
    return f"{_legal(text)}-{hashlib.sha256(ascii(text).encode()).hexdigest()[:6]}"
