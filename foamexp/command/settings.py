"""From a composed config to checked, typed objects."""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, fields, is_dataclass, make_dataclass
from pkgutil import resolve_name
from typing import Any, get_type_hints

from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import (
    ConfigKeyError,
    MissingMandatoryValue,
    OmegaConfBaseException,
    ValidationError,
)

from foamexp.command.errors import unknown_key
from foamexp.errors import FoamError
from foamexp.mechanics.section import Auto, VolumeFraction
from foamexp.study.job import Study, target_of

ELASTICITY = "foamexp.analyses.elasticity.Elasticity"
# Keys that set a scale, and the magnitudes whose powers the formulas can still hold.
SCALES, LEAST, MOST = ("pixel_size", "depth", "fraction", "young", "shear_coefficient"), 1e-30, 1e30


@dataclass
class _Schema:
    """The top-level keys. The schema of a group is the dataclass that its `_target_` names."""

    geometry: Any = MISSING
    section: Any = MISSING
    material: Any = MISSING
    bc: Any = MISSING
    analysis: Any = None
    axes: Any = None
    solver: Any = MISSING
    executor: Any = MISSING
    size: Any = MISSING
    realizations: int = MISSING
    seed: int = MISSING
    tolerance: float = MISSING
    export: Any = MISSING
    report: bool = MISSING
    tracking: bool = MISSING


def resolved(config: DictConfig, given: Collection[str] = ()) -> dict[str, Any]:
    """Plain values, with the top-level keys checked."""
    values: dict[str, Any] = _typed(_Schema, config, "")
    # A whole config of the user's need not name it.
    if values["analysis"] is None and "analysis" not in given:
        values["analysis"] = {"elasticity": {"_target_": ELASTICITY}}
    # An experiment may choose the rim of mkbc, and its user other conditions.
    if isinstance(values["bc"], dict) and values["bc"].get("mkbc") == {"rim": "nodal"}:
        del values["bc"]["mkbc"]
    section = values["section"]
    if isinstance(section, dict) and section.get("_target_") == target_of(Auto):
        if section.get("fraction") is None:
            section["fraction"] = Auto.fraction
        else:  # whoever gives a fraction has named that rule
            section["_target_"] = target_of(VolumeFraction)
    return values


def study_of(values: dict[str, Any], given: Collection[str] = ()) -> Study:
    # Imported late, so that --help and an unknown key answer at once.
    from foamexp.core.analysis import Analysis
    from foamexp.core.model import Solver
    from foamexp.core.source import Source
    from foamexp.mechanics.conditions import Condition

    def built(key: str, node: object, kind: type) -> Any:
        if not isinstance(choice := _build(key, node), kind):
            raise FoamError(f"{key}._target_ must name a class that derives from {target_of(kind)}")
        return choice

    def listed(key: str, kind: type) -> dict[str, Any]:
        if not isinstance(values[key], dict) or not values[key]:
            raise FoamError(f"{key} must name at least one choice")
        if "_target_" in values[key]:
            raise FoamError(f"a file of the group {key} must hold its keys under its own name")
        return {name: built(f"{key}.{name}", node, kind) for name, node in values[key].items()}

    return Study(
        sizes=_sizes(values["size"]),
        exports=tuple(dict.fromkeys(map(str, _listed(values["export"])))),
        source=built("geometry", values["geometry"], Source),
        conditions=listed("bc", Condition),
        analyses=listed("analysis", Analysis),
        solver=built("solver", values["solver"], Solver),
        given=frozenset(given),
        config=OmegaConf.to_yaml(values),
        **{key: _build(key, values[key]) for key in ("section", "material", "executor")},
        **{key: values[key] for key in ("realizations", "seed", "tolerance", "report", "tracking")},
    )


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _sizes(value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    sizes = _listed(value)
    if not sizes or any(type(size) is not int or size < 1 for size in sizes):
        raise FoamError(f"size must be a whole number from 1 up, or a list of them, not {value!r}")
    if len(set(sizes)) < len(sizes):
        raise FoamError(f"size must not repeat a value, as {value} does")
    return tuple(sorted(sizes))


def _typed(schema: type, values: Any, prefix: str) -> Any:
    """The resolved `values` as a dict, converted to the field types of the dataclass `schema`."""
    try:
        if isinstance(values, DictConfig):
            values = OmegaConf.to_container(values, resolve=True, throw_on_missing=True)
        merged = OmegaConf.merge(OmegaConf.structured(schema), values)
        return OmegaConf.to_container(merged, throw_on_missing=True)
    except OmegaConfBaseException as error:
        key = f"{prefix}{error.full_key}"
        if isinstance(error, ConfigKeyError):
            raise FoamError(unknown_key(key)) from error
        if isinstance(error, MissingMandatoryValue):
            raise FoamError(f"{key} needs a value: add {key}=...") from error
        raise FoamError(f"bad value for {key}: {str(error).splitlines()[0]}") from error


def _schema(target: object) -> type | None:
    """The fields of a dataclass without its bases, which OmegaConf may mistake for a dict's.

    None if OmegaConf cannot check them: a user's own class may be of any kind.
    """
    if not (isinstance(target, type) and is_dataclass(target)):
        return None
    hints = get_type_hints(target)
    keys = [
        (each.name, each.metadata.get("given_as", hints[each.name]), copy(each))
        for each in fields(target)
        if each.init
    ]
    schema = make_dataclass(target.__name__, keys)
    try:
        OmegaConf.structured(schema)
    except ValidationError:
        return None
    return schema


def _build(key: str, node: Any) -> Any:
    """Call a group's `_target_` with its other keys."""
    if not isinstance(node, dict) or "_target_" not in node:
        raise FoamError(f"{key} must be chosen by the name of a config file that has a _target_")
    arguments = {name: value for name, value in node.items() if name != "_target_"}
    try:
        target = resolve_name(":".join(str(node["_target_"]).rsplit(".", 1)))
    except (ImportError, AttributeError, ValueError) as error:
        raise FoamError(f"cannot import {key}._target_ '{node['_target_']}': {error}") from error
    if schema := _schema(target):
        arguments = _typed(schema, arguments, f"{key}.")
    try:
        built = target(**arguments)
    except (TypeError, ValueError) as error:
        raise FoamError(f"bad value in {key}: {error}") from error
    for name in SCALES:
        for value in _listed(arguments.get(name)):
            if isinstance(value, int | float) and value > 0 and not LEAST <= value <= MOST:
                fault = "small" if value < 1 else "large"
                raise FoamError(f"{key}.{name}={value} is too {fault} to compute with")
    return built
