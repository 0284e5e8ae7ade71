"""MLflow's store: the one at MLFLOW_TRACKING_URI, or else a SQLite file under runs/."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock

from foamexp.errors import FoamError

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

EXPERIMENT = "foamexp"
KIND = {"mlflow.experimentKind": "custom_model_development"}  # runs and curves, not GenAI traces
COUNT = "foamexp.runs"  # the experiment's tag with the number of the last run
LOCK_SECONDS = 300
ANSWER_SECONDS = 5  # for a server's first answer
UPLOAD_RATE = 1e6  # bytes a second: a server may pass a file on before it answers
TIMEOUT = "MLFLOW_HTTP_REQUEST_TIMEOUT"
SETTINGS = {  # unless the user has others
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",  # its own retries and timeouts take many minutes
    TIMEOUT: "8",
}
DATABASES = ("postgresql", "mysql", "mssql")


class SilentError(FoamError):
    """The tracking server does not answer."""


@dataclass(frozen=True)
class Store:
    """`experiment` is the id of ours, and `lock` is shared by the jobs of one working folder."""

    client: "MlflowClient"
    experiment: str
    lock: FileLock

    @classmethod
    def open(cls) -> "Store":
        os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # which MLflow reads when it is imported
        from mlflow import MlflowClient
        from sqlalchemy import URL, create_engine, make_url

        runs = Path("runs").resolve()
        runs.mkdir(exist_ok=True)
        own = URL.create("sqlite", database=(runs / "mlflow.db").as_posix())  # escapes % and ?
        uri = os.environ.get("MLFLOW_TRACKING_URI") or own.render_as_string()
        if uri.startswith("http"):
            _promptly(uri, lambda: MlflowClient(uri).get_experiment_by_name(EXPERIMENT))
        elif uri.startswith(DATABASES):
            _promptly(uri, lambda: create_engine(uri).connect().close())
        # Of several processes that create a store at once, all but one would fail.
        with FileLock(runs / "mlflow.lock", timeout=LOCK_SECONDS) as lock:
            artifacts = None  # a server places them itself
            if uri.startswith("sqlite"):  # which would put them in ./mlruns
                artifacts = (runs / "artifacts").as_uri()
                if file := make_url(uri).database:
                    _follow_move(Path(file), runs)
            client = MlflowClient(uri)
            found = client.get_experiment_by_name(EXPERIMENT)
            if found and found.lifecycle_stage == "active":
                return cls(client, found.experiment_id, lock)
            if found:
                _free_the_name(client, found)
            return cls(client, client.create_experiment(EXPERIMENT, artifacts, KIND), lock)

    def next_number(self) -> int:
        with self.lock:
            last = self.client.get_experiment(self.experiment).tags.get(COUNT, "")
            number = int(last) + 1 if last.isdecimal() else 1
            self.client.set_experiment_tag(self.experiment, COUNT, str(number))
        return number

    def upload(self, run: str, file: Path, subfolder: str | None) -> None:
        timeout = os.environ[TIMEOUT]
        os.environ[TIMEOUT] = str(int(timeout) + int(file.stat().st_size / UPLOAD_RATE))
        try:
            self.client.log_artifact(run, str(file), subfolder)
        finally:
            os.environ[TIMEOUT] = timeout


@contextmanager
def own_settings() -> Iterator[None]:
    """For the time of a Store's use alone, since the caller may use MLflow too."""
    added = {name: value for name, value in SETTINGS.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


def _promptly(uri: str, ask: Callable[[], object]) -> None:
    """On a thread that can be left behind, since not every wait has a timeout."""
    answer: Future[object] = Future()

    def run() -> None:
        try:
            answer.set_result(ask())
        except Exception as error:
            answer.set_exception(error)

    is_users = os.environ[TIMEOUT] != SETTINGS[TIMEOUT]
    seconds = float(os.environ[TIMEOUT]) if is_users else ANSWER_SECONDS
    (thread := Thread(target=run, daemon=True)).start()
    thread.join(seconds)
    if not answer.done():
        server = urlsplit(uri).netloc.rpartition("@")[2]  # without a password
        raise SilentError(f"the server at {server} did not answer in {seconds:g} seconds")
    answer.result()


def _free_the_name(client: "MlflowClient", deleted: "Experiment") -> None:
    """A deleted experiment keeps its name, and only an active one can be renamed."""
    key = deleted.experiment_id
    client.restore_experiment(key)
    try:
        client.rename_experiment(key, f"{EXPERIMENT} (deleted, {key})")
    finally:
        client.delete_experiment(key)


def _follow_move(file: Path, runs: Path) -> None:
    """MLflow stores absolute paths, and has no call to change them when their folder has moved."""
    file.parent.mkdir(parents=True, exist_ok=True)
    artifacts = runs / "artifacts"
    with closing(sqlite3.connect(file, timeout=30)) as store, store:
        if not store.execute("SELECT 1 FROM sqlite_master WHERE name = 'runs'").fetchone():
            return
        places = store.execute("SELECT experiment_id, artifact_location FROM experiments")
        for experiment, old in places.fetchall():
            if old == artifacts.as_uri() or not (old or "").startswith("file:"):
                continue
            before = Path(url2pathname(urlsplit(old).path))
            # A store elsewhere may serve several working folders, and has not moved with this one.
            has_moved = file.resolve().parent == runs or not before.exists()
            if before.name != artifacts.name or not has_moved:
                continue
            store.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (artifacts.as_uri(), experiment),
            )
            _follow_runs(store, experiment, before.parent, runs)


def _follow_runs(store: sqlite3.Connection, experiment: int, before: Path, runs: Path) -> None:
    """Their artifacts and their output folders, where those came along."""
    own = store.execute("SELECT run_uuid FROM runs WHERE experiment_id = ?", (experiment,))
    for (run,) in own.fetchall():
        if (artifacts := runs / "artifacts" / run / "artifacts").is_dir():
            query = "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?"
            store.execute(query, (artifacts.as_uri(), run))
        tag = "WHERE key = 'folder' AND run_uuid = ?"
        for (folder,) in store.execute(f"SELECT value FROM tags {tag}", (run,)).fetchall():
            if Path(folder).is_relative_to(before.parent):
                now = runs.parent / Path(folder).relative_to(before.parent)
                if now.is_dir():
                    store.execute(f"UPDATE tags SET value = ? {tag}", (str(now), run))
