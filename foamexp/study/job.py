"""What a run is to compute, and what is known of how it went."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from time import time
from typing import TYPE_CHECKING, Any

import yaml

from foamexp.errors import FoamError, unknown_choice

if TYPE_CHECKING:
    from foamexp.core.analysis import Analysis
    from foamexp.core.model import Conditions, Model, Size, Solver
    from foamexp.core.source import Source
    from foamexp.mechanics.conditions import Condition
    from foamexp.study.executors.local import Executor
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.material import Material, TakesSeveralSolids
from foamexp.mechanics.section import Measured, Section, VolumeFraction

LARGEST_SIZE = 20_000
MOST_REALIZATIONS = 100_000
LEAST_TOLERANCE = 1e-15  # a smaller relative error is lost to rounding


def target_of(choice: type) -> str:
    return f"{choice.__module__}.{choice.__name__}"


@dataclass(frozen=True)
class Study:
    """What to compute. `config` is the resolved config as YAML, to be stored with the results.

    `given` are the keys that the user has set, even if to their defaults.
    """

    sizes: tuple[int, ...] | None
    realizations: int
    seed: int
    tolerance: float
    exports: tuple[str, ...]
    report: bool
    tracking: bool
    source: "Source"
    section: Section
    material: Material
    conditions: "Conditions"
    analyses: "dict[str, Analysis]"
    solver: "Solver[Model, Size]"
    executor: "Executor"
    config: str
    given: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if self.realizations < 1:
            raise FoamError(f"realizations must be at least 1, not {self.realizations}")
        if self.realizations > MOST_REALIZATIONS:
            raise FoamError(f"realizations must be at most {MOST_REALIZATIONS:,}")
        if max(self.sizes or [1]) > LARGEST_SIZE:
            raise FoamError(f"size must be at most {LARGEST_SIZE:,}")
        if self.seed < 0:
            raise FoamError(f"seed must not be negative, not {self.seed}")
        if not 0 < self.tolerance < 1:
            raise FoamError(f"tolerance must lie between 0 and 1, not {self.tolerance}")
        if self.tolerance < LEAST_TOLERANCE:
            raise FoamError(
                f"tolerance must be at least {LEAST_TOLERANCE}, which is as fine as numbers are "
                f"stored, not {self.tolerance}"
            )
        for name, analysis in self.analyses.items():
            if not analysis.conditions(self.conditions):
                raise FoamError(f"analysis={name} has no use for these conditions: add kubc to bc")
        if "axes" in self.given and all(c.role is not Role.TEST for _, c in self.solved_under):
            raise FoamError("axes has no use without bc=platens, analysis=strength or buckling")
        self.source.check(self.section, self.is_periodic)
        self.check(self.source.models)

    @property
    def solved_under(self) -> "list[tuple[str, Condition]]":
        """The conditions that the analyses use, each with the setting that chose it."""
        return [
            (f"bc={bc}" if bc else f"analysis={name}", condition)
            for name, analysis in self.analyses.items()
            for bc, condition in analysis.conditions(self.conditions).items()
        ]

    @property
    def is_periodic(self) -> bool:
        return any(condition.periodic for _, condition in self.solved_under)

    def check(self, models: "Sequence[type[Model]]") -> None:
        """Refuse a solver, condition or export that none of these models can take."""
        own = models[0].title
        if not any(issubclass(model, self.solver.accepts) for model in models):
            name, kinds = type(self.solver).__name__.lower(), [m.title for m in self.solver.accepts]
            raise FoamError(
                f"solver={name} is for {' and '.join(kinds)}, and cannot be used with {own}: "
                "use solver=auto"
            )
        if self.material.count > 1 and not any(issubclass(m, TakesSeveralSolids) for m in models):
            solids = self.material
            lists = {
                "young": solids.youngs,
                "poisson": solids.poissons,
                "strength": solids.strengths,
                "conductivity": solids.conductivities,
            }
            key = max(lists, key=lambda key: len(set(lists[key])))
            raise FoamError(
                f"material.{key} lists several solids, which is for geometry=voxels and cannot be "
                f"used with {own}: give one value"
            )
        for setting, condition in self.solved_under:
            if all(model.dimension not in condition.dimensions for model in models):
                place = "in space" if 3 in condition.dimensions else "in the plane"
                raise FoamError(f"{setting} is for foams {place}, and cannot be used with {own}")
        forms = {name: form for model in models[::-1] for name, form in model.exports.items()}
        for name in self.exports:
            if name not in forms:
                raise unknown_choice("export", name, forms)
            if forms[name].needs_rim and all(each.periodic for _, each in self.solved_under):
                others = " or ".join(other for other in forms if not forms[other].needs_rim)
                raise FoamError(
                    f"export={name} loads the rim of a domain, and a periodic one has no rim: "
                    f"add kubc to bc, or export {others}"
                )

    def settled(self, job: "Job", own_depths: bool) -> "Study":
        """With the rule that section=auto came to, in its config and in the `job`'s too."""
        section = Measured() if own_depths else VolumeFraction()
        job.config["section"] = {"_target_": target_of(type(section)), **asdict(section)}
        config = yaml.safe_dump(job.config, sort_keys=False, allow_unicode=True)
        return replace(self, section=section, config=config)


@dataclass
class Job:
    """What is known of a run, alone or in a sweep. `run_id` is MLflow's.

    A sweep's job has a `name`, from its swept values, and a `title` if it prints its conclusion.
    """

    overrides: list[str]
    folder: str = ""
    config: dict[str, Any] = field(default_factory=dict)
    started: float = field(default_factory=time)
    status: str = "KILLED"
    message: str = "it was stopped before its end"
    has_results: bool = False
    run_id: str = ""
    name: str = ""
    title: str = ""

    @property
    def settings(self) -> dict[str, str]:
        """The overrides' values as they are typed, by key."""
        pairs = (override.partition("=") for override in self.overrides)
        return {key.lstrip("+"): value for key, _, value in pairs}
