"""The fields that a caller wants: checked before anything is solved, and laid out in a dataset."""

from collections.abc import Iterable, Sequence
from math import prod

import numpy as np
import xarray as xr

from foamexp.core.analysis import Part
from foamexp.core.model import Task
from foamexp.core.quantity import Map
from foamexp.errors import FoamError, suggestion
from foamexp.io.volumes.volume import listed
from foamexp.study.job import Study
from foamexp.study.maps import OF_THE_MODEL, Mapped, Mapper, Wanted
from foamexp.study.tasks import Problem

UNTOLD = 12  # numbers in a voxel, of an analysis that cannot tell its fields beforehand
EVERY = Wanted(("*",))


def check_names(wanted: Wanted, study: Study) -> None:
    parts = {
        Part(name, bc): condition
        for name, analysis in study.analyses.items()
        for bc, condition in analysis.conditions(study.conditions).items()
    }
    mapper = Mapper.of(study.analyses, parts)
    told = [mapper.quantities(part, EVERY) for part in mapper.parts]
    names = [q.name for own in (*told, study.source.models[0].mapped) for q in own or ()]
    if None not in told and (missing := wanted.missing_in(names)):
        raise FoamError(unknown_field(missing[0], names))


def unknown_field(pattern: str, names: Sequence[str]) -> str:
    splits = [name.split("_") for name in names]
    pieces = {"_".join(w[i:j]) for w in splits for j in range(len(w) + 1) for i in range(j)}
    hint = suggestion(pattern, pieces) or f": they are {listed(names, 5)}"
    return f"no field of these analyses and conditions has '{pattern}' in its name{hint}"


def room_for(wanted: Wanted, problem: Problem, tasks: list[Task], free: float) -> float:
    """The bytes that the fields take, if the solves fit beside them."""
    counts = dict.fromkeys(problem.forms, len(problem.foam.model.mapped))
    for part, condition in problem.mapper.parts.items():
        told = problem.mapper.quantities(part, wanted)
        numbers = (prod(len(dim.labels) for dim in each.dims) for each in told or ())
        counts[problem.form(condition)] += UNTOLD if told is None else sum(numbers)
    needed = sum(
        count * problem.size(task, form).map_size()
        for form, count in counts.items()
        for task in tasks
    )
    if 0 < (left := free - problem.memory(max(tasks))) < needed:  # or the solve is refused itself
        fewer = "realizations" if len(tasks) > 1 else "conditions or axes"
        raise FoamError(
            f"the fields need about {needed / 1e9:,.2f} GB of memory, and the solves leave "
            f"{left / 1e9:,.2f} GB: name some, as in fields='zz_von_mises', ask for fewer {fewer}, "
            "or save them in a folder with export='vti'"
        )
    return needed if left > 0 else 0


def with_fields(results: xr.Dataset, maps: Iterable[Mapped], is_alone: bool) -> xr.Dataset:
    """A name ends in that of its window, unless the study's domain `is_alone`.

    The first grid has the dimensions z, y and x, and those of any other end in what sets it apart.
    """
    variables: dict[str, xr.Variable] = {}
    grids: dict[object, list[str]] = {}
    forms: dict[Task, str] = {}
    taken = {*map(str, results.variables)}

    def free(name: str) -> str:
        while name in variables or name in taken:
            name += "_field"
        return name

    for task, ending, place, part, found, _ in sorted(maps, key=lambda each: each[:2]):
        if not found:
            continue
        window = "" if is_alone else f"_size{task.size}_r{task.realization}"
        ending = "" if forms.setdefault(task, ending) == ending else ending
        if (grid := (task, place, found.values.shape[:3], found.spacing)) not in grids:
            own = window + ending
            if f"z{own}" in variables:
                own += f"_{part.analysis}"
            names = grids[grid] = [free(f"{axis}{own}") for axis in "zyx"]
            variables |= _coordinates(names, place.low, found)
        quantity, dims = found.quantity, [*grids[grid]]
        for dim in quantity.dims:
            dims.append(dim.name)
            if dim.name not in taken:
                variables[dim.name] = xr.Variable(dim.name, np.array(dim.labels))
        attributes: dict[str, object] = {"units": quantity.units, "long_name": quantity.long_name}
        attributes["field_of"] = part.analysis or "solid"
        if part.bc:
            attributes["condition"] = part.bc
        if place.turn:
            attributes["turn"] = np.array(place.turn)
        name = quantity.name + window + (ending if part == OF_THE_MODEL else "")
        variables[free(name)] = xr.Variable(dims, found.values, attributes)
    return results.assign(variables)


def _coordinates(names: list[str], low: Sequence[float], found: Map) -> dict[str, xr.Variable]:
    """Of the voxels' centres."""
    along = zip(names, low, found.values.shape, found.spacing, strict=False)
    return {
        name: xr.Variable(
            name, start + side * (np.arange(count) + 0.5), {"units": "m", "axis": name[0].upper()}
        )
        for name, start, count, side in along
    }
