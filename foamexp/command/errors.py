"""Hydra's complaints, each as one line that says what to change."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import yaml
from hydra.errors import MissingConfigException, OverrideParseException

from foamexp.command.config_files import CONF, DEFAULTS, GROUPS, IMAGE_KEYS
from foamexp.errors import FoamError, first_line, lacks_memory, reason, suggestion, unknown_choice


@contextmanager
def explaining(arguments: Sequence[str]) -> Iterator[None]:
    """For Hydra's work on these `arguments`."""
    try:
        yield
    except Exception as error:
        raise FoamError(_explanation(error, " ".join(arguments))) from error


def _explanation(error: Exception, typed: str) -> str:
    """Hydra's advice to add an unknown key with a plus is left out: it hides a misspelling."""
    if isinstance(error, FoamError) or lacks_memory(error):
        return reason(error)
    if isinstance(error, OverrideParseException):
        return f"cannot read '{error.override}': write key=value or key=[a,b]"
    if isinstance(error, MissingConfigException):
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        options = error.options or _choices(group)
        if group == "hydra/launcher" and name.startswith(("joblib", "submitit")):
            return f"unknown launcher '{name}': install foamexp[launchers], or check its name"
        if group and options:
            return str(unknown_choice(group, name, options))
    if unknown := re.match(r"Could not override '(.+?)'", str(error)):
        group = re.escape(unknown[1].partition(".")[0])
        return unknown_key(unknown[1], *re.findall(rf"(?:^| )({group}=\w+)", typed)[-1:])
    if "Config group override must be a string or a list" in str(error):
        for group, value in re.findall(r"(?:^| )(\w+)=(null|true|false|[-.\d]\S*|\{\S*)", typed):
            if group in GROUPS:
                return f"cannot use '{group}={value}': choose from {', '.join(_choices(group))}"
    if swept := re.match(r"Ambiguous value for argument '(.+)'", str(error)):
        return (
            f"'{swept[1]}' has several values: write a number with a point and no decimal comma, "
            "write a list as [a,b], or sweep with -m"
        )
    return f"cannot use '{typed}': {first_line(error)}"


def _choices(group: str) -> list[str]:
    return sorted(file.stem for file in (CONF / group).glob("*.yaml"))


def unknown_key(key: str, choice: str = "these settings") -> str:
    homes, (group, member, own, *_) = key_homes(), [*key.split("."), "", ""]
    if group in GROUPS and member in _choices(group):  # of a list, such as bc.platens.ends
        node = yaml.safe_load((CONF / group / f"{member}.yaml").read_bytes())
        if key.count(".") == 2 and own in (node.get(member) or ()):
            homes[key] = [f"{group}={member}"]
    if homes.get(key):
        return f"unknown key '{key}' for {choice}: it goes with {' or '.join(homes[key])}"
    if key in ("experiment", "model", "foam", *homes):
        return f"unknown key '{key}': write +{key}=..."
    same_name = [known for known in homes if known.endswith(f".{key.rpartition('.')[2]}")]
    hint = f"; did you mean {' or '.join(same_name)}?" if same_name else suggestion(key, homes)
    return f"unknown key '{key}'{hint or '; --help lists the keys'}"


def key_homes() -> dict[str, list[str]]:
    """Every key, with the choices that have it if it belongs to a group."""
    homes: dict[str, list[str]] = {key: [] for key in (*DEFAULTS, *GROUPS) if key != "defaults"}
    for group in GROUPS:
        for file in sorted((CONF / group).glob("*.yaml")):
            node = yaml.safe_load(file.read_bytes())
            keys = {*node, *(IMAGE_KEYS if "/image/" in str(node.get("defaults")) else ())}
            for key in keys - {"defaults", "_target_", file.stem}:
                homes.setdefault(f"{group}.{key}", []).append(f"{group}={file.stem}")
    return homes
