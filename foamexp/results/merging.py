"""One dataset from those of a sweep's jobs."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
import yaml

from foamexp.core.quantity import VOIGT
from foamexp.results import OWN_DIMENSIONS
from foamexp.results.cases import own_notes, swept_keys
from foamexp.results.statistics import without_statistics

logger = logging.getLogger(__name__)

Part = tuple[dict[str, str], str, xr.Dataset]  # a job's settings, subfolder and results


def merge(parts: list[Part], axes: dict[str, dict[str, object]]) -> xr.Dataset:
    """With NaN where no job has a result, and no statistics.

    Each key of `axes` is a dimension, and has the label of each value as it was typed.
    """
    taken = {name for *_, results in parts for name in (*results.variables, *results.dims)}
    further = {key: values for key, values in axes.items() if key not in OWN_DIMENSIONS}
    names = {key: _dimension(key, taken) for key in further}
    swept = [key for key in OWN_DIMENSIONS if key in axes]
    pieces = [
        _with_job(without_statistics(results), folder, swept).expand_dims(
            {names[key]: [settings[key]] for key in further}
        )
        for settings, folder, results in parts
    ]
    labels = _unions(pieces) | {names[key]: list(values) for key, values in further.items()}
    labels["size"].sort()
    for dim in labels.keys() & {"i", "j"}:
        labels[dim].sort(key=VOIGT[3].index)
    variables = dict.fromkeys(name for piece in pieces for name in piece.data_vars)
    merged = xr.Dataset(
        {
            name: _laid_out([piece[name] for piece in pieces if name in piece], labels)
            for name in variables
        },
        coords={
            dim: (dim, values, next(piece[dim].attrs for piece in pieces if dim in piece.dims))
            for dim, values in labels.items()
        },
        attrs=shared([piece.attrs for piece in pieces]),
    )
    merged.attrs["notes"] = "\n".join(
        dict.fromkeys(x for p in pieces for x in own_notes(p).splitlines())
    )
    config = shared([yaml.safe_load(piece.config) for piece in pieces])
    merged.attrs["config"] = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
    return merged.assign_coords(
        {names[key]: (names[key], list(further[key].values()), {"key": key}) for key in further}
    )


def with_failures(merged: xr.Dataset, failures: Mapping[tuple[int, ...], list[str]]) -> xr.Dataset:
    """Why jobs did not finish, by their places along the swept keys that set cases apart."""
    keys = swept_keys(merged)
    texts = np.full([merged.sizes[key] for key in keys], "", dtype=object)
    for place, messages in failures.items():
        texts[place] = "; ".join(dict.fromkeys(messages))
    meaning = {"long_name": "why the case's jobs did not finish"}
    return merged.assign(job_failure=(keys, texts, meaning)) if keys else merged


def shared(mappings: list[dict[str, Any]]) -> dict[str, Any]:
    """The nested entries on which all of the `mappings` agree."""

    def common(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
        both = {key: (value, second[key]) for key, value in first.items() if key in second}
        return {
            key: common(a, b) if nested else a
            for key, (a, b) in both.items()
            if (nested := isinstance(a, dict) and isinstance(b, dict)) or str(a) == str(b)
        }

    return dict(reduce(common, mappings))


def _dimension(key: str, taken: set[Hashable]) -> str:
    name = key.replace("/", ".")  # netCDF keeps the slash for groups
    return f"swept_{name}" if name in taken or not name[0].isalnum() else name


def _with_job(results: xr.Dataset, folder: str, swept: list[str]) -> xr.Dataset:
    shape = [results.sizes[dim] for dim in swept]
    texts = {
        "job_config": (results.attrs["config"], "the job's resolved config"),
        "job_folder": (folder, "the job's folder, from the sweep's"),
    }
    if notes := own_notes(results):
        texts["job_notes"] = (notes, "what the job guessed, assumed and dropped")
    return results.assign(
        {
            name: (swept, np.full(shape, text, dtype=object), {"long_name": meaning})
            for name, (text, meaning) in texts.items()
        }
    )


def _unions(pieces: list[xr.Dataset]) -> dict[Hashable, list]:
    """The labels along each dimension, in the order in which they first appear."""
    labels: dict[Hashable, dict[object, None]] = {}
    for piece in pieces:
        for dim in piece.dims:
            labels.setdefault(dim, {}).update(dict.fromkeys(piece[dim].values.tolist()))
    return {dim: list(values) for dim, values in labels.items()}


def _laid_out(blocks: list[xr.DataArray], labels: Mapping[Hashable, Sequence]) -> xr.Variable:
    """Each job's block in its place. xarray's own merge would sort labels, and refuse overlaps."""
    first = max(blocks, key=np.ndim)
    is_text = first.dtype.kind in "OUS"
    shape = [len(labels[dim]) for dim in first.dims]
    data = np.full(shape, "", dtype=object) if is_text else np.full(shape, np.nan)
    for block in blocks:
        # An analysis that sets its own condition has no dimension bc.
        block = block.expand_dims({d: labels[d] for d in first.dims if d not in block.dims})
        place = np.ix_(*([labels[d].index(x) for x in block[d].values] for d in first.dims))
        old, new = data[place], block.transpose(*first.dims).values
        if first.name == "K" and (abs(old - new) > 1e-9 * abs(old)).any():
            logger.warning(
                "two jobs differ at one size, as a whole specimen and its windows do: the merged "
                "results keep the first, and each job's folder has its own"
            )
        # With no swept key a text has no dimension, and must not be stored as an array.
        data[place] = np.where(old == "" if is_text else np.isnan(old), new, old)[()]
    if not is_text and not np.isnan(data).any():
        data = data.astype(np.result_type(*(block.dtype for block in blocks)))
    return xr.Variable(first.dims, data, first.attrs)
