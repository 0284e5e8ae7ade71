"""Composing the config from conf/ and from users' own YAML files, as their editors save them."""

import io
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.types import RunMode
from hydra.version import VersionBase
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import OmegaConfBaseException

from foamexp.errors import FoamError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package; a checkout has it alongside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
DEFAULTS = yaml.safe_load((CONF / "config.yaml").read_bytes())
GROUPS = [name for entry in DEFAULTS["defaults"][1:] for name in entry if " " not in name]
IMAGE_KEYS = list(yaml.safe_load((CONF / "image" / "keys.yaml").read_bytes()))
PRIMARY = "foamexp_settings"  # the name under which Hydra's store holds the primary config
ENDING = re.compile(r"\.ya?ml$", re.IGNORECASE)


class YamlFolder(ConfigSource):
    """Hydra's file:// takes UTF-8 alone, and after a byte-order mark overlooks `# @package`."""

    @staticmethod
    def scheme() -> str:
        return "yaml"

    def available(self) -> bool:
        return self.is_group("")

    def is_group(self, config_path: str) -> bool:
        return Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return config_file(Path(self.path), config_path) is not None

    def load_config(self, config_path: str) -> ConfigResult:
        file = config_file(Path(self.path), config_path)
        assert file  # Hydra has asked
        header = self._get_header_dict(_text(file).removeprefix("---"))
        if file.parent.name == "experiment":  # its keys can mean nothing but the study's own
            header["package"] = header["package"] or "_global_"
        return ConfigResult(self.provider, self.full_path(), DictConfig(_read(file)), header)

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        names: list[str] = []
        for name in os.listdir(Path(self.path, config_path)):
            self._list_add_result(names, os.path.join(config_path, name), name, results_filter)
        return names


Plugins.instance().register(YamlFolder)
ConfigStore.instance().store(
    "as_geometry", {key: f"${{oc.select:geometry.{key},null}}" for key in IMAGE_KEYS}, "image"
)


def store_primary(primary: Path, folders: Sequence[Path], typed: object) -> None:
    """As `PRIMARY`. Its groups come from its folder, the search path, the `folders` and conf/.

    A `typed` search path replaces the file's.
    """
    settings = _read(primary)
    config = DictConfig(settings) if "defaults" in settings else _on_the_defaults(settings)
    own = typed or OmegaConf.select(config, "hydra.searchpath") or []
    if not isinstance(own, list | ListConfig):
        raise FoamError(f"hydra.searchpath must be a list, as in [{own}]")
    places = (str(each).removeprefix("file://") for each in [primary.parent, *own, *folders, CONF])
    searched = [place if "://" in place else f"yaml://{place}" for place in dict.fromkeys(places)]
    OmegaConf.update(config, "hydra.searchpath", searched)
    ConfigStore.instance().store(PRIMARY, config)


@contextmanager
def own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application too."""
    state, running = GlobalHydra.instance(), HydraConfig.instance()
    version, job = VersionBase.instance(), JobRuntime()
    callers = state.hydra, running.cfg, version.version_base, job.conf.copy()
    resolvers = dict(BaseContainer._resolvers)  # which Hydra replaces with its own
    state.clear()
    try:
        hydra.initialize(None, "foamexp", version_base="1.3")
        yield
    finally:
        state.hydra, running.cfg, version.version_base, job.conf = callers
        BaseContainer._resolvers.update(resolvers)


def given_keys(overrides: list[str]) -> set[str]:
    """Those that the user's files set, such as material.young.

    A group that is spelt out with its `_target_`, as in a saved config, repeats the defaults.
    """
    configs = [OmegaConf.to_container(ConfigStore.instance().load(f"{PRIMARY}.yaml").node)]
    sources = HydraConfig.get().runtime.config_sources
    if folders := {Path(each.path) for each in sources if each.schema == "yaml"} - {CONF}:
        loader = GlobalHydra.instance().config_loader()
        for used in loader.compute_defaults_list(PRIMARY, overrides, RunMode.RUN).defaults:
            files = (config_file(folder, used.config_path) for folder in folders)
            configs += map(_read, filter(None, files))
    return {
        f"{group}.{key}"
        for config in configs
        for group, node in cast(dict, config).items()
        if isinstance(node, dict) and "_target_" not in node
        for key in node
    }


def named_files(node: object) -> Iterator[Path]:
    """Those that the settings name, and that the run may therefore read."""
    if isinstance(node, str) and os.path.isfile(name := os.path.expanduser(node)):
        yield Path(name)
    elif isinstance(node, DictConfig | ListConfig):
        keys: Any = range(len(node)) if isinstance(node, ListConfig) else node.keys() - {"hydra"}
        for key in keys:
            with suppress(OmegaConfBaseException):  # the job will say what is wrong
                yield from named_files(node[key])


def config_file(folder: Path, name: str) -> Path | None:
    """Its ending may be .yaml or .yml, in either case, and `name` may leave it out."""
    names = [f"{ENDING.sub('', name)}.{end}" for end in ("yaml", "yml", "YAML", "YML")]
    if ENDING.search(name):
        names.insert(0, name)
    return next((folder / each for each in names if (folder / each).is_file()), None)


def _on_the_defaults(settings: dict[str, Any]) -> DictConfig:
    """A primary config with no defaults list changes ours, and may choose groups by name."""
    defaults = [entry for entry in DEFAULTS["defaults"] if entry != "_self_"]
    config = DictConfig(settings)
    for group in GROUPS:
        node = settings.get(group)
        if isinstance(node, str | list):
            defaults.append({f"override {group}": config.pop(group)})
        elif _is_spelt_out(node):  # as in a saved config
            defaults.append({f"override {group}": None})
    merged = OmegaConf.merge(DEFAULTS, config, {"defaults": [*defaults, "_self_"]})
    return cast(DictConfig, merged)


def _is_spelt_out(node: object) -> bool:
    """With its `_target_`, or as a list's members are, each under its name with theirs."""
    if not node or not isinstance(node, dict):
        return False
    return "_target_" in node or all(map(_is_spelt_out, node.values()))


def _text(file: Path) -> str:
    content = file.read_bytes()
    # YAML tells its encoding by the first bytes, by the same rule as JSON.
    text = content.decode(json.detect_encoding(content), errors="replace")
    lines = text.replace("\xa0", " ").rstrip("\x1a\0").splitlines()
    for number, line in enumerate(lines, 1):
        if "\ufffd" in line.partition("#")[0]:  # a legacy code page does no harm in a comment
            raise FoamError(f"{file}, line {number}: unknown encoding; save the file as UTF-8")
    return "\n".join(line.rstrip().expandtabs(4) for line in lines)


def _read(file: Path) -> dict[str, Any]:
    try:
        settings = _parsed(_text(file))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise FoamError(f"{file}, line {line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, OmegaConfBaseException, OSError) as error:
        raise FoamError(f"cannot read {file} as a YAML file of settings") from error
    if not settings:
        raise FoamError(f"{file} holds no settings")
    if not isinstance(settings, dict) or any(re.search("[:=]", str(key)) for key in settings):
        raise FoamError(f"{file} must hold lines of the form 'key: value'")
    return settings


@lru_cache(256)
def _parsed(text: str) -> object:
    """A sweep composes the same files for each job. Callers change only copies."""
    return OmegaConf.to_container(OmegaConf.load(io.StringIO(text)))
