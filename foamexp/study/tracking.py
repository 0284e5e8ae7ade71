"""Logging to MLflow.

A run is logged when it ends, so that one that is killed outright does not stay RUNNING for ever.
"""

import textwrap
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from foamexp.errors import FoamError
from foamexp.formats.folder import RESULTS, Folder
from foamexp.formats.ledger import Ledger
from foamexp.formats.netcdf_files import as_unicode
from foamexp.results.cases import cases, swept_keys
from foamexp.results.dataset import read_results
from foamexp.results.findings import finding
from foamexp.results.metrics import Metric, metrics
from foamexp.results.statistics import completed
from foamexp.solvers.memory import check_ulimit
from foamexp.study.job import Job
from foamexp.study.mlflow_store import SilentError, Store, own_settings
from foamexp.study.outputs import warning_only
from foamexp.study.run_names import Axes, metric_labels, metric_prefix, run_name, sweep_name

LONGEST_TAG = 5000  # signs, which every store takes
DESCRIPTION = "mlflow.note.content"

_silent_in: set[Path] = set()  # the sweeps' folders whose jobs found the server silent


def track(job: Job, results: xr.Dataset | None, folder: Folder, in_sweep: bool = False) -> None:
    """Log one run, and give the job its `run_id`. A sweep waits for a silent server only once."""
    if in_sweep and folder.path.parent in _silent_in:
        return
    with warning_only("the run was not logged to MLflow"), own_settings():
        try:
            store = _open()
        except SilentError:
            _silent_in.add(folder.path.parent)
            raise
        _log(store, job, job.name or run_name(job.settings), results, folder)


def track_sweep(
    whole: Job, jobs: list[Job], results: xr.Dataset | None, folder: Folder, axes: Axes
) -> None:
    """Log a parent for the jobs' runs, and a run for each job that did not log its own."""
    _silent_in.clear()
    with warning_only("the sweep was not logged to MLflow"), own_settings():
        store = _open()
        _log(store, whole, sweep_name(whole.settings, axes), results, folder)
        for job in jobs:
            if job.folder and not job.run_id:
                path, own = Path(job.folder), None
                files = [Path(name) for name in Ledger(path).intact() if not name.startswith(".")]
                with suppress(FoamError):
                    own = read_results(path / RESULTS) if job.has_results else None
                _log(store, job, job.name or run_name(job.settings), own, Folder(path, files))
            if job.run_id:
                store.client.set_tag(job.run_id, "mlflow.parentRunId", whole.run_id)


def _open() -> Store:
    check_ulimit("mlflow")
    return Store.open()


def _log(store: Store, job: Job, name: str, results: xr.Dataset | None, folder: Folder) -> None:
    from mlflow import entities

    client, now = store.client, round(1000 * time.time())
    results = None if results is None else completed(results)
    named = [] if results is None else list(_named(results))
    parameters = [
        entities.Param(key, _stored(value)) for key, value in _flatten(job.config).items()
    ]
    tags = {key: _stored(text) for key, text in _tags(job, results, named, folder).items() if text}
    name = _stored(f"#{store.next_number()} {name}")  # distinct, however short the table cuts it
    job.run_id = client.create_run(
        store.experiment, round(1000 * job.started), tags, name
    ).info.run_id
    ending = "FAILED"
    try:
        logged = [entities.Metric(key, each.value, now, each.size) for key, each in named]
        client.log_batch(job.run_id, logged, parameters)
        for file in dict.fromkeys(folder.files):
            subfolder = file.parent.as_posix() if file.parent.name else None
            store.upload(job.run_id, folder.path / file, subfolder)
        ending = job.status
    except KeyboardInterrupt:
        ending = "KILLED"
        raise
    finally:
        client.set_terminated(job.run_id, ending)


def _named(results: xr.Dataset) -> Iterator[tuple[str, Metric]]:
    """Under names such as kubc/K and K_limit, or tiles/kubc/K for a sweep."""
    labels = _labels(results)
    conditions = dict(
        zip(results["bc"].values, metric_labels(results["bc"].values.tolist()), strict=True)
    )
    for case in cases(results):
        swept = [labels[key][index] for key, index in case.index.items()]
        for metric in metrics(case):
            own = [conditions[metric.bc]] if metric.bc else []
            yield metric_prefix([*swept, *own]) + metric.name, metric


def _labels(results: xr.Dataset) -> dict[str, list[str]]:
    return {key: metric_labels(results[key].values.tolist()) for key in swept_keys(results)}


def _tags(
    job: Job, results: xr.Dataset | None, named: list[tuple[str, Metric]], folder: Folder
) -> dict[str, str]:
    tags = {"folder": str(folder.path), "overrides": " ".join(job.overrides)}
    if job.status == "FAILED":
        tags["error"] = job.message
    if results is None:
        return tags
    units = {metric.name: metric.unit for _, metric in named}
    tags["units"] = "; ".join(
        f"{unit}: {', '.join(name for name in units if units[name] == unit)}"
        for unit in sorted(set(units.values()), reverse=True)
    )
    tags["labels"] = "; ".join(
        f"{label} is {key}={value}"
        for key, labels in _labels(results).items()
        for label, value in zip(labels, results[key].values.tolist(), strict=True)
        if label != str(value)
    )
    return tags | {DESCRIPTION: _description(results)}


def _description(results: xr.Dataset) -> str:
    """The UI shows its first lines. Indented, it is no Markdown, whatever a name in it holds."""
    found = cases(results)
    lines = [text for case in found for text in (case.label, finding(case).headline) if text]
    lines.append("The metrics give moduli in Pa.")
    if len(found) == 1:
        lines += [x for x in results.attrs.get("conclusion", "").splitlines() if x not in lines]
    return "\n".join(f"    {part}" for line in lines for part in textwrap.wrap(line, 90))


def _stored(text: str) -> str:
    return as_unicode(text)[:LONGEST_TAG]


def _flatten(config: dict[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = str(value)
    return flat
