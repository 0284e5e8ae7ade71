"""The fields of any analysis, under one set of names: for export=[vti], and for a caller."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from foamexp.core.analysis import Analysis, Part
from foamexp.core.model import Model, Place, Solve, Task, Writer
from foamexp.core.quantity import Map, Quantity
from foamexp.errors import NoResultError, reason
from foamexp.io.volumes.vti import write_vti
from foamexp.mechanics.conditions import Condition

VTI = "vti"
PLAIN = "elasticity"  # the analysis whose file has no ending of its own
OF_THE_MODEL = Part("", "")


@dataclass(frozen=True)
class Wanted:
    """Each of the `patterns` is some words of a field's name, and may have wildcards."""

    patterns: tuple[str, ...]

    def __contains__(self, name: str) -> bool:
        return any(fnmatchcase(f"_{name}_", f"*_{each}_*") for each in self.patterns)

    def missing_in(self, names: Collection[str]) -> list[str]:
        return [each for each in self.patterns if not any(n in Wanted((each,)) for n in names)]


class Mapped(NamedTuple):
    """A `map` of a task's model, whose form has that `ending`, or else the `failure` to get it."""

    task: Task
    ending: str
    place: Place
    part: Part
    map: Map | None
    failure: str = ""


@dataclass(frozen=True)
class Mapper:
    """The `parts` are those with fields of their own, which a core beside its basis has not."""

    analyses: Mapping[str, Analysis]
    parts: Mapping[Part, Condition]

    @classmethod
    def of(cls, analyses: Mapping[str, Analysis], parts: Mapping[Part, Condition]) -> "Mapper":
        solved = {(part.analysis, c) for part, c in parts.items() if c.basis is c}
        own = {
            p: c for p, c in parts.items() if c.basis is c or (p.analysis, c.basis) not in solved
        }
        return cls(analyses, own)

    def quantities(self, part: Part, wanted: Wanted) -> list[Quantity] | None:
        """None if its analysis cannot tell."""
        if (known := self.analyses[part.analysis].mapped(self.parts[part])) is None:
            return None
        return [each for each in (_named(part, q) for q in known) if each.name in wanted]

    def gathered(
        self,
        wanted: Wanted,
        task: Task,
        ending: str,
        parts: Iterable[Part],
        model: Model,
        solve: Solve,
    ) -> Iterator[Mapped]:
        """The model's own are always wanted, since they tell its solid from its pores."""
        for part in parts:
            is_wanted = part in self.parts and self.quantities(part, wanted) != []
            if not (is_wanted or part == OF_THE_MODEL):
                continue
            found = partial(Mapped, task, ending, model.place, part)
            try:
                for each in self._maps(part, model, solve):
                    if part == OF_THE_MODEL or each.quantity.name in wanted:
                        yield found(each)
            except Exception as error:
                yield found(None, f"the fields of {part.bc or part.analysis}: {reason(error)}")

    def files(
        self, parts: Iterable[Part], ending: str, model: Model, solve: Solve
    ) -> dict[str, Writer]:
        """One for each analysis with fields, by what its name adds to a stem with that `ending`."""
        groups: dict[str, list[Part]] = {}
        for part in (part for part in parts if part in self.parts):
            # Whatever it has to solve is solved here, and not by the process that writes.
            if next(self._maps(part, model, solve), None):
                is_plain = part.analysis in (PLAIN, ending.removeprefix("_"))
                groups.setdefault("" if is_plain else f"_{part.analysis}", []).append(part)
        return {
            f"{end}.{VTI}": partial(self._write, own, model, solve)
            for end, own in (groups or {"": []}).items()
        }

    def _write(self, parts: list[Part], model: Model, solve: Solve, path: Path) -> None:
        """The solid is left out if the fields have another grid."""
        every = (each for part in (*parts, OF_THE_MODEL) for each in self._maps(part, model, solve))
        first = next(every)
        shape = first.values.shape[:3]
        arrays = (
            (each.quantity.name, each.values)
            for each in chain([first], every)
            if each.values.shape[:3] == shape
        )
        write_vti(arrays, shape, first.spacing, path)

    def _maps(self, part: Part, model: Model, solve: Solve) -> Iterator[Map]:
        if part == OF_THE_MODEL:
            yield from model.maps(solve.material)
            return
        with suppress(NoResultError):  # its record says so
            for each in self.analyses[part.analysis].maps(model, self.parts[part], solve):
                yield each._replace(quantity=_named(part, each.quantity))


def _named(part: Part, quantity: Quantity) -> Quantity:
    if not part.bc:
        return quantity
    text = f"{quantity.long_name}, under {part.bc}"
    return replace(quantity, name=f"{part.bc}_{quantity.name}", long_name=text)
