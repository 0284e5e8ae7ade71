"""What a run logs to MLflow. Whatever is slow to load is imported late."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from foamexp.errors import FoamError
from foamexp.io.folder import RESULTS, Folder, Ledger
from foamexp.study.run_names import metric_labels, metric_prefix, run_name

if TYPE_CHECKING:
    from xarray import Dataset

    from foamexp.study.job import Job

LONGEST_TAG, LONGEST_NAME = 5000, 120  # signs


@dataclass(frozen=True)
class Entry:
    """A run as plain values. Its `metrics` are names, values and sizes."""

    name: str
    started: float
    status: str
    tags: dict[str, str]
    parameters: dict[str, str]
    metrics: list[tuple[str, float, int]]
    folder: Folder


def left_by(job: Job) -> Entry:
    from foamexp.results.dataset import read_results

    path, results = Path(job.folder), None
    files = [Path(name) for name in Ledger(path).intact() if not name.startswith(".")]
    with suppress(FoamError):
        results = read_results(path / RESULTS) if job.has_results else None
    return entry_of(job, results, Folder(path, files))


def entry_of(job: Job, results: Dataset | None, folder: Folder, name: str = "") -> Entry:
    from foamexp.io.netcdf_files import as_unicode

    tags, metrics = ({}, []) if results is None else _described(results)
    tags |= {"folder": str(folder.path), "overrides": " ".join(job.overrides)}
    if job.status == "FAILED":
        tags["error"] = job.message
    return Entry(
        as_unicode(name or job.name or run_name(job.settings))[:LONGEST_NAME],
        job.started,
        job.status,
        {key: as_unicode(text)[:LONGEST_TAG] for key, text in tags.items() if text},
        {key: as_unicode(text)[:LONGEST_TAG] for key, text in _flattened(job.config)},
        metrics,
        folder,
    )


def _flattened(config: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in config.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", str(value)


def _described(results: Dataset) -> tuple[dict[str, str], list[tuple[str, float, int]]]:
    """Tags, and metrics under names such as kubc/K and K_limit, or tiles/kubc/K for a sweep."""
    from foamexp.report.wording.findings import finding
    from foamexp.results.cases import cases, swept_keys
    from foamexp.results.metrics import metrics

    found = cases(results)
    measured = metrics(results)
    labels = {key: metric_labels(results[key].values) for key in (*swept_keys(results), "bc")}
    names = metric_labels([metric.name for _, metric in measured])
    values, units = [], dict[str, dict[str, None]]()
    for case, metric in measured:
        parts = [labels[key][str(results[key].values[k])] for key, k in case.index.items()]
        if metric.bc:
            parts.append(labels["bc"][metric.bc])
        values.append((metric_prefix(parts) + names[metric.name], float(metric.value), metric.size))
        units.setdefault(metric.unit, {})[names[metric.name]] = None

    lines = [text for case in found for text in (case.label, finding(case).headline) if text]
    lines.append("The metrics give moduli in Pa.")
    if len(found) == 1:
        lines += [x for x in results.attrs.get("conclusion", "").splitlines() if x not in lines]
    return {
        "units": "; ".join(f"{unit}: {', '.join(own)}" for unit, own in units.items()),
        "labels": "; ".join(
            f"{label} is {key}={value}"
            for key, own in labels.items()
            for value, label in own.items()
            if label != value
        ),
        # The UI shows its first lines. Indented, it is no Markdown, whatever a name in it holds.
        "mlflow.note.content": "\n".join(
            f"    {part}" for line in lines for part in textwrap.wrap(line, 90)
        ),
    }, values
