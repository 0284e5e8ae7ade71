"""Names for MLflow, whose table shows some twenty signs of a run's and allows few in a metric's."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile

LONGEST_NAME = 120
LONGEST_LABEL, LONGEST_PREFIX = 60, 200  # in a metric's name, of which MLflow takes 250 signs
LONGEST_SHARED = 10  # signs with which all values of a swept key may begin
UNNAMED = ("hydra", "executor", "tracking", "report")  # keys that change no result
SELF_EVIDENT = ("geometry.path", "experiment", "model", "foam", "geometry")  # from their values

Axes = Mapping[str, Sequence[str]]  # the values of each swept key, as they are typed


def run_name(settings: Mapping[str, str]) -> str:
    """The file comes first, and the other settings as they were typed."""
    named = [key for key in settings if not key.lstrip("~").startswith(UNNAMED)]
    named.sort(key=lambda key: key != "geometry.path")
    return _cut(" ".join(_word(key, _plain(key, settings[key])) for key in named)) or "defaults"


def sweep_name(settings: Mapping[str, str], axes: Axes) -> str:
    rest = {key: value for key, value in settings.items() if key not in axes}
    swept = ", ".join(key.rpartition(".")[2] for key in axes)
    return _cut(f"sweep {swept}: {run_name(rest)}".removesuffix(": defaults"))


def job_name(settings: Mapping[str, str], axes: Axes) -> str:
    """What tells a job from the others of its sweep."""
    words = []
    for key in (key for key in axes if key in settings):
        texts = {value: _plain(key, value) for value in (*axes[key], settings[key])}
        if len(set(texts.values())) < len(texts):  # files of one name, in several folders
            texts = {value: value.strip("'") for value in texts}
        columns = takewhile(lambda signs: len(set(signs)) == 1, zip(*texts.values(), strict=False))
        shared = len(list(columns)) if len(texts) > 1 else 0
        text = texts[settings[key]]
        words.append(_word(key, f"…{text[shared - 4 :]}" if shared > LONGEST_SHARED else text))
    return _cut(" ".join(words))


def metric_labels(labels: Sequence[object]) -> list[str]:
    """Each as a part of a metric's name.

    Those that would come out alike have their signs spelt out, and failing that end in a hash.
    """
    typed = list(map(str, labels))
    texts = list(map(_legal, typed))
    for apart in (_spelt, _hashed):
        counts = Counter(texts)
        texts = [
            text if counts[text] == 1 or text == label else apart(label)
            for text, label in zip(texts, typed, strict=True)
        ]
    return texts


def metric_prefix(labels: Sequence[str]) -> str:
    text = "".join(f"{label}/" for label in labels)
    return text if len(text) <= LONGEST_PREFIX else f"{_hashed(text)}/"


def _legal(label: str) -> str:
    """MLflow also allows none that would make the name an odd path."""
    text = "".join(sign if sign.isalnum() or sign in "_-. " else "_" for sign in label)
    return text[-LONGEST_LABEL:].strip(".") or "_"


def _spelt(label: str) -> str:
    def word(sign: re.Match[str]) -> str:
        return f"-{unicodedata.name(sign[0], 'sign').lower().removesuffix(' sign')}-"

    return _legal(re.sub(r"[^\w. /\\-]", word, label))


def _hashed(label: str) -> str:
    return f"{_legal(label)}-{hashlib.sha256(ascii(label).encode()).hexdigest()[:6]}"


def _plain(key: str, value: str) -> str:
    """A path without its quotes and its folders."""
    if not key.endswith(".path"):
        return value
    paths = re.findall(r"'((?:\\.|[^'])*)'", value) or [value]
    return ",".join(
        re.split(r"[/\\]", path.replace("\\'", "'").rstrip("/\\"))[-1] for path in paths
    )


def _word(key: str, text: str) -> str:
    return text if key in SELF_EVIDENT else f"{key.rpartition('.')[2]}={text}"


def _cut(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"
