"""The work of one task: build its model, and run each analysis on it under each condition."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from foamexp.core.analysis import Analysis, Part, Record, Unloaded
from foamexp.core.model import (
    Conditions,
    Model,
    Response,
    Size,
    Sketch,
    Solve,
    Solver,
    Task,
    Writer,
)
from foamexp.core.quantity import SPECIMEN_MEASURE, Values
from foamexp.core.rivals import Doubt, Rival
from foamexp.core.source import Foam
from foamexp.errors import (
    NoClosedCellError,
    NoResultError,
    SingularError,
    UnreachableError,
    first_line,
    reason,
)
from foamexp.mechanics.conditions import Condition, Core, Kubc, Role
from foamexp.mechanics.material import Material
from foamexp.progress import NAME, Step, tell
from foamexp.study.maps import OF_THE_MODEL, Mapped, Mapper, Wanted

# Whose strain energy is drawn, from the first choice on. Tractions pile it up at the faces.
PICTURED = (Role.PERIODIC, Role.UPPER, Role.ESTIMATE, Role.MIRRORED, Role.TEST, Role.LOWER)
UNSOLVED = "the intervals are rough, since a solid that tests them could not be solved"


class Form(NamedTuple):
    """A model is one with faces, unless it is a period, or the specimen `as_tested` or
    `as_outlined`.
    """

    periodic: bool = False
    as_tested: bool = False
    as_outlined: bool = False

    @property
    def ending(self) -> str:
        """Of its files' stems. Each form has other elements, and so files of its own."""
        if self.as_outlined:
            return "_shape"
        return "_periodic" if self.periodic else "_platens" if self.as_tested else ""


class Work(NamedTuple):
    """A task, and those of its `parts` that are still to be done.

    For each form it may bring the `summaries` of its blocks, or a `packed` foam with its input.
    """

    task: Task
    parts: tuple[Part, ...]
    summaries: Mapping[Form, Sequence[Sketch]] = {}
    packed: Mapping[Form, Foam] = {}


class Sketched(NamedTuple):
    task: Task
    part: Part
    sketch: Sketch
    failure: str = ""


class Exported(NamedTuple):
    """The `files` of a task by their names, for the process that has the folder to write."""

    task: Task
    files: dict[str, Writer]
    failure: str = ""


News = Record | Sketched | Exported | Mapped


@dataclass(frozen=True, eq=False)
class Problem:
    """All that the tasks of a study share. Solving one touches no file and no global state."""

    foam: Foam
    material: Material
    conditions: Conditions
    analyses: dict[str, Analysis]
    solver: Solver[Model, Size]
    seed: int
    exports: tuple[str, ...] = ()
    wanted: Wanted | None = None

    @cached_property
    def parts(self) -> dict[Part, Condition]:
        return {
            Part(name, bc): condition
            for name, analysis in self.analyses.items()
            for bc, condition in analysis.conditions(self.conditions).items()
        }

    @cached_property
    def mapper(self) -> Mapper:
        return Mapper.of(self.analyses, self.parts)

    @cached_property
    def pictured(self) -> Part:
        loaded = [part for part, each in self.parts.items() if not isinstance(each, Unloaded)]
        return min(loaded or self.parts, key=lambda part: PICTURED.index(self.parts[part].role))

    @cached_property
    def forms(self) -> list[Form]:
        return sorted(set(map(self.form, self.parts.values())))

    def form(self, condition: Condition) -> Form:
        as_tested = condition.role is Role.TEST and self.foam.as_tested is not self.foam
        as_outlined = isinstance(condition, Unloaded) and self.foam.as_outlined is not self.foam
        return Form(condition.periodic, as_tested, as_outlined)

    def foam_of(self, form: Form) -> Foam:
        if form.as_outlined:
            return self.foam.as_outlined
        return self.foam.as_tested if form.as_tested else self.foam

    @property
    def keeps_fields(self) -> bool:
        return any(self.foam.model.exports[form].has_fields for form in self.exports)

    def model(self, task: Task, form: Form) -> Model:
        return self.model_for(Work(task, ()), form)

    def model_for(self, work: Work, form: Form) -> Model:
        foam, task = work.packed.get(form, self.foam_of(form)), work.task
        if summaries := work.summaries.get(form):
            return foam.joined(task, summaries)
        return foam.realize(task, self._rng(task), form.periodic)

    def packed(self, work: Work) -> Work:
        """For a process that cannot read its input."""
        task, forms = work.task, self.forms if self.exports else self.by_form(work.parts)
        if work.summaries:
            return work
        foams = {f: self.foam_of(f).packed(task, self._rng(task), f.periodic) for f in forms}
        return work._replace(packed=foams)

    def by_form(self, parts: Iterable[Part]) -> dict[Form, list[Part]]:
        found: dict[Form, list[Part]] = {}
        for part in parts:
            found.setdefault(self.form(self.parts[part]), []).append(part)
        return found

    def _rng(self, task: Task) -> np.random.Generator:
        return np.random.default_rng([self.seed, task.size, task.realization])

    def size(self, task: Task, form: Form) -> Size:
        return self.foam_of(form).size(task, form.periodic)

    def exports_of(self, form: Form) -> list[str]:
        known = self.foam.model.exports
        names = [name for name in self.exports if known[name].has_maps or not form.as_outlined]
        return [name for name in names if not (form.periodic and known[name].needs_rim)]

    def memory(self, task: Task) -> float:
        conditions = {part.bc: condition for part, condition in self.parts.items()}.values()
        return max(
            size.peak_memory(
                analysis.memory(size, self.material, self.solver.memory(size, self.material)),
                conditions,
                self.keeps_fields,
            )
            for part, condition in self.parts.items()
            for size in [self.size(task, self.form(condition))]
            for analysis in [self.analyses[part.analysis]]
        )

    def solve(self, work: Work) -> Iterator[News]:
        """Each thing as soon as it is known.

        Failures are yielded, not raised, so that one bad domain does not stop a study.
        """
        for form in self.forms:
            if (parts := self.by_form(work.parts).get(form, [])) or self.exports_of(form):
                yield from self._solve(work, form, parts)

    def _solve(self, work: Work, form: Form, parts: list[Part]) -> Iterator[News]:
        task = work.task
        try:
            model = self.model_for(work, form)
            measures = model.measures()
        except UnreachableError:
            raise
        except Exception as error:
            yield from (self._without_result(task, part, error) for part in parts)
            if not parts and not isinstance(error, NoClosedCellError):
                yield Exported(task, {}, f"export, {task}: {reason(error)}")
            return
        measures[SPECIMEN_MEASURE[model.dimension]] = self.foam_of(form).specimen_measure
        if form.as_outlined:  # those that are stored are of what was loaded
            measures = {}
        solve = Solve(model.solver or self.solver, self.material)
        bases = [self.parts[part].basis for part in parts]
        for basis in dict.fromkeys(bases):
            group = [part for part, own in zip(parts, bases, strict=True) if own == basis]
            for part in group:
                yield (record := self._record(task, part, model, measures, solve))
                if task.realization == 0:
                    yield from self._sketched(record, model, solve)
            if self.wanted:
                own = [OF_THE_MODEL, *group] if basis == bases[0] else group
                yield from self.mapper.gathered(self.wanted, task, form.ending, own, model, solve)
            if not self.keeps_fields:
                solve.known.clear()
        yield from self._exported(task, form, model, solve)

    def _record(
        self, task: Task, part: Part, model: Model, measures: Values, solve: Solve
    ) -> Record:
        tell(Step(part.bc or part.analysis, kind=NAME))
        values, lack, advice = Values(), "", ""
        try:
            values.update(self.analyses[part.analysis].run(model, self.parts[part], solve))
        except NoResultError as error:
            lack, advice = error.lack, error.advice
        except Exception as error:
            return self._without_result(task, part, error)
        responses = [each for each in solve.known.values() if isinstance(each, Response)]
        warnings = tuple(each.warning for each in responses if each.warning)
        if not lack and (doubt := self._doubt(part, model, values, solve)):
            values.update(list(doubt.readings(values)))
            values = self.analyses[part.analysis].doubted(values, model.coarser is not None)
            warnings += tuple(self._unsolved)
        return Record(task, part, values, measures, warnings, lack, advice)

    def _doubt(self, part: Part, model: Model, values: Values, solve: Solve) -> Doubt | None:
        """From other models of the same domain under the same condition, and a scan's rivals."""
        analysis, condition = self.analyses[part.analysis], self.parts[part]
        quantities = [quantity for quantity in analysis.scanned if quantity in values]
        foam = self.foam_of(self.form(condition))
        own, doubts = [*foam.rivals_of(model)], []
        if coarse := model.coarser:
            own.append(Rival.of_grids(model, coarse, analysis.order(self.material)))
        elif rivals := foam.rivals:
            conditions = analysis.of_rivals(condition)
            readers = [partial(self._of_a_rival, analysis, each) for each in conditions]
            doubts.append(Doubt.of(analysis.rivals(rivals, values), quantities, readers))
        if quantities and (own := [*analysis.rivals(own, values)]):
            found = {model: values} | {
                each.other: self._read(analysis, condition, each.other, solve)
                for each in own
                if each.other
            }
            doubts.append(Doubt.of(own, quantities, [found.__getitem__]))
        return reduce(or_, doubts) if doubts else None

    def _of_a_rival(self, analysis: Analysis, condition: Condition, model: Model) -> Values:
        """Under all the conditions that share its solve, which is then let go."""
        if (model, analysis, condition) not in self._rivals:
            solve = Solve(self.solver, self.material)
            for each in (Kubc(), Core()) if condition.basis == Kubc() else (condition,):
                self._rivals[model, analysis, each] = self._read(analysis, each, model, solve)
        return self._rivals[model, analysis, condition]

    def _read(self, analysis: Analysis, condition: Condition, model: Model, solve: Solve) -> Values:
        """As much as a rival gives."""
        found = Values()
        try:
            found.update(analysis.run(model, condition, solve))
        except (NoResultError, SingularError):
            pass
        except Exception as error:  # the specimen's own result must not be lost for it
            self._unsolved[f"{UNSOLVED}: {reason(error)}"] = None
        return found

    @cached_property
    def _rivals(self) -> dict[tuple[Model, Analysis, Condition], Values]:
        """What has been found of them, which is the same for every task."""
        return {}

    @cached_property
    def _unsolved(self) -> dict[str, None]:
        """The warnings about rivals that failed, each once."""
        return {}

    def _without_result(self, task: Task, part: Part, error: Exception) -> Record:
        if isinstance(error, NoClosedCellError) and not task.whole:
            return Record(task, part, lack=self.foam.model.lack, advice="choose a larger size")
        file = f"{self.foam.name}: " if self.foam.name else ""
        return Record(
            task, part, failure=f"{file}{part.bc or part.analysis}, {task}: {reason(error)}"
        )

    def _exported(self, task: Task, own: Form, model: Model, solve: Solve) -> Iterator[Exported]:
        parts = {part: c for part, c in self.parts.items() if self.form(c) == own}
        conditions = {p.bc: self.conditions.get(p.bc, c) for p, c in parts.items() if p.bc}
        stem = f"{model.subfolder}/size{task.size}_r{task.realization}{own.ending}"
        for form in self.exports_of(own):
            try:
                if model.exports[form].has_maps:
                    files = self.mapper.files(parts, own.ending, model, solve)
                else:
                    files = model.export(form, conditions, solve)
                    for part, condition in parts.items():
                        files |= self.analyses[part.analysis].export(form, model, condition, solve)
            except Exception as error:
                yield Exported(task, {}, f"export={form}, {task}: {reason(error)}")
            else:
                yield Exported(task, {stem + ending: write for ending, write in files.items()})

    def _sketched(self, record: Record, model: Model, solve: Solve) -> Iterator[Sketched]:
        """A worker sends a task's records at its end, so a picture's failure must not be raised."""
        task, part, condition = record.task, record.part, self.parts[record.part]
        try:
            sketch: Sketch = {}
            response = solve.known.get((model, condition.basis))
            if part == self.pictured and isinstance(response, Response):
                sketch = model.sketch(response) or {}
            if record.has_result:
                sketch = {**sketch, **self.analyses[part.analysis].sketch(model, condition, solve)}
            if sketch:
                yield Sketched(task, part, sketch)
        except Exception as error:
            yield Sketched(task, part, {}, first_line(error))
