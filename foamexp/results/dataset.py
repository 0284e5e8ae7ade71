"""The dataset that a study returns and stores as results.nc."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from foamexp.core.analysis import Record
from foamexp.core.model import Task
from foamexp.core.notes import Note, as_text
from foamexp.core.quantity import Dimension, Quantity, Values, detail
from foamexp.core.traits import Traits
from foamexp.errors import FoamError
from foamexp.io.netcdf_files import open_dataset
from foamexp.mechanics.conditions import Role
from foamexp.results.cases import DIMENSIONS
from foamexp.results.statistics import BEST, VARIABLES
from foamexp.results.upgrade import upgraded
from foamexp.versions import FORMAT_VERSION, versions

WHOLE = detail("whole", "1", "1 for a specimen solved whole, else 0")
TRAITS = detail("traits", "", "what the statistics and the report must know of the foam, as JSON")
CALIBRATED = detail("calibrated", "1", "1 if the walls' bow is the built-in calibration, else 0")
NAME = re.compile(r"\w([^/]*[^/\s])?")  # that netCDF can hold
FIRST = ("", "elasticity")  # whose quantities keep a name that is given twice; "" is the model


def _raise(fault: str) -> None:
    raise FoamError(fault)


def collect(
    records: Sequence[Record],
    tasks: Sequence[Task],
    roles: Mapping[str, Role],
    traits: Traits,
    config: str = "{}",
    notes: Sequence[Note] = (),
    facts: Values | None = None,
    refuse: Callable[[str], None] = _raise,
) -> xr.Dataset:
    """One entry for each condition of `roles` and each task, with NaN where there is no result.

    A quantity that cannot be stored is left out, and `refuse` is told why.
    """
    sizes = sorted({task.size for task in tasks})
    side = {"units": "1", "long_name": "side of the domain in tile lengths"}
    results = xr.Dataset(
        coords={
            "bc": list(roles),
            "size": ("size", sizes, side),
            "realization": np.arange(max(task.realization for task in tasks) + 1),
        },
        attrs={
            "format_version": FORMAT_VERSION,
            "config": config,
            "notes": as_text(notes),
            "versions": versions(),
        },
    )
    shape = [results.sizes[each] for each in DIMENSIONS]
    arrays: dict[tuple[str, Quantity], np.ndarray] = {}

    def enter(
        owner: str, quantity: Quantity, value: ArrayLike, place: tuple[int | slice, ...]
    ) -> None:
        own = [len(dim.labels) for dim in quantity.dims]
        try:
            if list((given := np.asarray(value)).shape) != own:
                raise FoamError(f"{quantity.name} has the shape {given.shape}, and its dims {own}")
            if (array := arrays.get((owner, quantity))) is None:
                blank, kind = ("", object) if given.dtype.kind == "U" else (np.nan, float)
                array = np.full([*shape[-len(place) :], *own], blank, kind)
            if given.dtype.kind not in ("U" if array.dtype == object else "biuf"):
                raise ValueError
            array[place] = given.tolist()
            arrays[owner, quantity] = array
        except FoamError as error:
            refuse(str(error))
        except ValueError:
            refuse(f"{quantity.name} must be an array of real numbers, or of text")

    records = _padded(records)
    # A domain that no condition chose has its measures under all, unless they have their own.
    for record in sorted(records, key=lambda record: bool(record.part.bc)):
        analysis, bc = record.part
        task = sizes.index(record.task.size), record.task.realization
        place = (list(roles).index(bc) if bc else slice(None), *task)
        for quantity, value in (record.measures | {WHOLE: record.task.whole}).items():
            enter("", quantity, value, place)
        for quantity, value in record.values.items():
            owner = "" if bc and quantity in record.measures else analysis  # a core has its own
            enter(owner, quantity, value, place if bc else task)

    text = "what the condition gives: a bound or an estimate"
    role = detail("role", "", text, Dimension("bc", tuple(roles)))
    known: Values = {role: list(map(str, roles.values())), TRAITS: traits.as_text()}
    known |= {CALIBRATED: int(traits.is_calibrated), **(facts or {})}
    found = sorted(arrays.items(), key=lambda item: [*FIRST, item[0][0]].index(item[0][0]))
    # Two analyses may report the same finding.
    found = [
        (key, array)
        for k, (key, array) in enumerate(found)
        if not any(
            q == key[1] and xr.DataArray(a).equals(xr.DataArray(array)) for (_, q), a in found[:k]
        )
    ]
    results = with_values(results, [*known.items(), *((q, a) for (_, q), a in found)], refuse)
    for (owner, quantity), array in found:
        is_stored = quantity.name in results and results[quantity.name].data is array
        if owner and is_stored and not quantity.detail and array.dtype == float:
            results[quantity.name].attrs |= {"analysis": owner, "units": quantity.units or "1"}
    return results


def _padded(records: Sequence[Record]) -> list[Record]:
    """Along a dimension that `is_ragged`, each value is filled up with NaN to the longest."""
    ragged = [dim for each in records for q in each.values for dim in q.dims if dim.is_ragged]
    longest = {dim.name: dim for dim in sorted(ragged, key=lambda dim: len(dim.labels))}

    def padded(quantity: Quantity, value: ArrayLike) -> tuple[Quantity, ArrayLike]:
        dims = tuple(longest[dim.name] if dim.is_ragged else dim for dim in quantity.dims)
        if dims == quantity.dims:
            return quantity, value
        lacking = [(0, len(dim.labels) - n) for dim, n in zip(dims, np.shape(value), strict=True)]
        return replace(quantity, dims=dims), np.pad(value, lacking, constant_values=np.nan)

    return [replace(each, values=dict(starmap(padded, each.values.items()))) for each in records]


def with_values(
    results: xr.Dataset,
    values: Iterable[tuple[Quantity, ArrayLike]],
    refuse: Callable[[str], None] = _raise,
) -> xr.Dataset:
    """Axes that a value has before its quantity's own are the last of the DIMENSIONS."""
    variables: dict[str, xr.Variable] = {}
    dims = {str(name): tuple(index) for name, index in results.indexes.items()}
    taken = {*map(str, results.variables), *VARIABLES, *BEST}
    for quantity, value in values:
        array, own = _stored(value), [dim.name for dim in quantity.dims]
        names = [*DIMENSIONS[len(DIMENSIONS) - array.ndim + len(own) :], *own]
        if fault := _fault(quantity, names, taken, dims):
            refuse(fault)
            continue
        for dim in (dim for dim in quantity.dims if dim.name not in dims):
            dims[dim.name] = dim.labels
            variables[dim.name] = xr.Variable(dim.name, _stored(dim.labels), _units(dim.units))
        labels = _units(quantity.units) | {"long_name": quantity.long_name}
        variables[quantity.name] = xr.Variable(names, array, labels)
        taken |= {quantity.name, *own}
    return results.assign(variables)


def _fault(quantity: Quantity, axes: list[str], taken: set[str], dims: Mapping[str, tuple]) -> str:
    """Why it cannot stand beside the names that are `taken`, and the `dims` with their labels."""
    names = [quantity.name, *axes]
    for name in names:
        if not NAME.fullmatch(name):
            return f"netCDF cannot hold the name '{name}'"
        if names.count(name) > 1 or (name in taken and (name == names[0] or name not in dims)):
            return f"two different quantities have the name {name}"
    for dim in quantity.dims:
        if dims.get(dim.name, dim.labels) != dim.labels:
            return f"the dimension {dim.name} of {quantity.name} has two sets of labels"
    return ""


def _units(units: str) -> dict[str, str]:
    return {"units": units} if units else {}


def _stored(value: ArrayLike) -> np.ndarray:
    """Text as objects, which keeps longer text from being cut in a merged sweep."""
    array = np.asarray(value)
    return array.astype(object) if array.dtype.kind == "U" else array


def read_results(path: Path) -> xr.Dataset:
    """Without the file's encoding, under which longer labels would be cut when they are saved."""
    try:
        with open_dataset(path) as stored:
            results = stored.load().drop_encoding()
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise FoamError(f"cannot read {path}: {error.strerror}") from error
    except MemoryError:
        raise
    except Exception as error:  # the libraries answer damaged files with errors of many types
        raise FoamError(f"cannot read {path}: it is damaged, or no netCDF file") from error
    names = ("whole", *DIMENSIONS)
    if "format_version" not in results.attrs or any(name not in results for name in names):
        raise FoamError(f"{path} does not hold the results of a study")
    if results.attrs["format_version"] > FORMAT_VERSION:
        raise FoamError(f"{path} is in a newer format: upgrade foamexp")
    return upgraded(results)
