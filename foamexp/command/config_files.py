"""Users' own YAML files, as their editors save them."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from foamexp.command.former import renamed
from foamexp.errors import FoamError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package; a checkout has it alongside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
IMAGE_KEYS = list(yaml.safe_load((CONF / "image" / "keys.yaml").read_bytes()))
GEOMETRY_CHOOSES = ("bc", "solver", "section")  # unless the user has
IN_USERS_FILES: set[str] = set()  # the keys that the files read so far set, such as material.young
USERS_FILES: set[Path] = set()  # those files
ENDING = re.compile(r"\.ya?ml$", re.IGNORECASE)

ConfigStore.instance().store(
    "as_geometry", {key: f"${{oc.select:geometry.{key},null}}" for key in IMAGE_KEYS}, "image"
)


class _AsSaved(FileConfigSource):
    """Hydra's own takes UTF-8 alone, and after a byte-order mark overlooks `# @package`."""

    primary: Path

    def is_config(self, config_path: str) -> bool:
        return config_file(Path(self.path), config_path).is_file()

    def load_config(self, config_path: str) -> ConfigResult:
        file = config_file(Path(self.path), config_path)
        if not file.is_file():
            return super().load_config(config_path)
        text = _decoded(file)
        config = _settings(text, file)
        if not file.is_relative_to(CONF):
            IN_USERS_FILES.update(_changed_keys(config))
            USERS_FILES.add(file)
        if file == self.primary:
            config = _on_the_defaults(config)
        header = self._get_header_dict(text[:512].removeprefix("---"))
        if file.parent.name == "experiment":  # its keys can mean nothing but the study's own
            header["package"] = header["package"] or "_global_"
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", config, header)


@contextmanager
def reading_as_saved(folder: Path, name: str) -> Iterator[None]:
    """Hydra reads all config files through the source above. The primary is `name` in `folder`."""
    Plugins.instance()
    IN_USERS_FILES.clear()
    USERS_FILES.clear()
    sources = SourcesRegistry.instance().types
    original, primary = sources["file"], config_file(folder, name)
    # Launchers send this class to their jobs, where Hydra accepts it only under its own name.
    sources["file"] = type(original.__name__, (_AsSaved,), {"primary": primary})
    try:
        yield
    finally:
        sources["file"] = original


def _changed_keys(config: DictConfig) -> list[str]:
    """A group that is spelt out with its `_target_`, as in a saved config, repeats the defaults."""
    groups: Any = OmegaConf.to_container(config)
    return [
        f"{group}.{key}"
        for group, node in groups.items()
        if isinstance(node, dict) and "_target_" not in node
        for key in node
    ]


def search_path(folder: Path, name: str) -> Any:
    """The `hydra.searchpath` of the primary config, or None."""
    if not (file := config_file(folder, name)).is_file():
        return None
    found = OmegaConf.select(_settings(_decoded(file), file), "hydra.searchpath")
    return list(found) if OmegaConf.is_list(found) else found


def config_file(folder: Path, name: str) -> Path:
    """Its ending may be .yaml or .yml, in either case, and `name` may leave it out."""
    stem = ENDING.sub("", name)
    names = [name] * (name != stem) + [f"{stem}.{end}" for end in ("yaml", "yml", "YAML", "YML")]
    return next((folder / each for each in names if (folder / each).is_file()), folder / names[0])


@lru_cache(256)
def _loaded(text: str) -> Any:
    """A sweep composes the same files for each job. Callers take copies."""
    return OmegaConf.load(io.StringIO(text))


def _settings(text: str, file: Path) -> DictConfig:
    try:
        config = _loaded(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise FoamError(f"{file}, line {line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, OmegaConfBaseException, OSError) as error:
        raise FoamError(f"{file} is not a YAML file of settings") from error
    if not config:
        raise FoamError(f"{file} holds no settings")
    if not isinstance(config, DictConfig) or any(re.search("[:=]", str(key)) for key in config):
        raise FoamError(f"{file} must hold lines of the form 'key: value'")
    return DictConfig(renamed(OmegaConf.to_container(config)))


def _decoded(file: Path) -> str:
    content = file.read_bytes()
    if b"\0" in content[:4]:
        marked = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        encoding = "utf-16" if marked else "utf-16-le" if content[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    text = content.decode(encoding, errors="replace").replace("\xa0", " ").rstrip("\x1a\0")
    lines = text.splitlines()
    # A legacy code page cannot be told, which matters everywhere but in a comment.
    for number, line in enumerate(lines, 1):
        if "\ufffd" in line.partition("#")[0]:
            raise FoamError(f"{file}, line {number}: unknown encoding; save the file as UTF-8")
    return "\n".join(
        re.sub(r"^\t+", lambda tabs: "    " * len(tabs[0]), line.rstrip()) for line in lines
    )


def _on_the_defaults(config: DictConfig) -> DictConfig:
    """A primary config with no defaults list changes ours, and may choose groups by name."""
    if "defaults" in config:
        return config
    ours: Any = OmegaConf.to_container(OmegaConf.load(CONF / "config.yaml"))
    theirs: Any = OmegaConf.to_container(config)
    is_saved = theirs.keys() >= ours.keys() - {"defaults", "hydra"}
    groups, overrides = [], []
    for entry in filter(lambda entry: entry != "_self_", ours["defaults"]):
        ((name, default),) = entry.items()
        if name.startswith("override"):
            overrides.append(entry)
            continue
        is_named = isinstance(theirs.get(name), str | list)
        chosen = theirs.pop(name) if is_named else _choice(name, theirs.get(name), is_saved)
        groups.append({name: chosen if is_named else chosen or default})
        if chosen and name in GEOMETRY_CHOOSES:
            overrides.append({f"override {name}": chosen})
    ours["defaults"] = [*groups, "_self_", *overrides]
    merged = OmegaConf.merge(ours, theirs)
    assert isinstance(merged, DictConfig)
    return merged


def _choice(group: str, node: Any, is_saved: bool) -> str | list[str] | None:
    """Our choice that a `node` spells out with its `_target_`, as those of a saved config do."""
    if not isinstance(node, dict):
        return None
    files = {file.stem: yaml.safe_load(file.read_bytes()) for file in CONF.glob(f"{group}/*.yaml")}
    if "_target_" not in node:  # the conditions, each under its own name
        return [name for name in node if name in files] if is_saved else None
    return next((name for name in files if files[name].get("_target_") == node["_target_"]), None)
