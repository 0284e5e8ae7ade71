"""A run as plain values, and how it enters MLflow's store."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from foamexp.study.mlflow_store import Store, own_settings

_entered: dict[tuple[str, float], str] = {}  # the ids of this process's runs, by folder and start


@dataclass(frozen=True)
class Entry:
    """`metrics` are names, values and sizes. The `files` are relative to the `folder`."""

    name: str
    started: float
    status: str
    tags: dict[str, str]
    parameters: dict[str, str]
    metrics: list[tuple[str, float, int]]
    folder: Path
    files: list[Path]


def get_ready() -> None:
    """Make the working folder's store, if that is the one in use and does not exist yet."""
    if not os.environ.get("MLFLOW_TRACKING_URI"):
        with suppress(Exception), own_settings():  # logging meets the same failure, and tells
            Store.open()


def enter(entry: Entry, children: tuple[Entry | str, ...] = ()) -> str:
    """Log a run and return its id. Its `children` are runs, or the ids of those already logged."""
    with own_settings():
        store = Store.open()
        run = _enter(store, entry)
        for child in children:
            own = child if isinstance(child, str) else _enter(store, child)
            store.client.set_tag(own, "mlflow.parentRunId", run)
    return run


def _enter(store: Store, entry: Entry) -> str:
    from mlflow import entities

    # An interrupted job does not wait to learn its id, so its sweep hands it in again.
    if (key := (str(entry.folder), entry.started)) in _entered:
        return _entered[key]
    client, now = store.client, round(1000 * time.time())
    name = f"#{store.next_number()} {entry.name}"  # distinct, however short the table cuts it
    started = round(1000 * entry.started)
    run = _entered[key] = client.create_run(store.experiment, started, entry.tags, name).info.run_id
    ending = "FAILED"
    try:
        metrics = [entities.Metric(name, value, now, size) for name, value, size in entry.metrics]
        client.log_batch(run, metrics, [entities.Param(*pair) for pair in entry.parameters.items()])
        for file in entry.files:
            store.upload(
                run, entry.folder / file, file.parent.as_posix() if file.parent.name else None
            )
        ending = entry.status
    except KeyboardInterrupt:
        ending = "KILLED"
        raise
    finally:
        client.set_terminated(run, ending)
    return run
