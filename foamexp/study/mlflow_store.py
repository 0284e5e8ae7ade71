"""MLflow's store: the one at MLFLOW_TRACKING_URI, or else a SQLite file under runs/."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from filelock import FileLock

from foamexp.errors import FoamError
from foamexp.study.moved_store import follow_move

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
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",  # its own retries and timeouts take many minutes
    TIMEOUT: "8",
}
THREAD = "first question to MLflow"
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
        load_mlflow()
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
        file = Path(make_url(uri).database or "") if uri.startswith("sqlite") else None
        # Of several processes that create a store at once, all but one would fail.
        with FileLock(runs / "mlflow.lock", timeout=LOCK_SECONDS) as lock:
            # A server places the artifacts itself, and a bare database would put them in ./mlruns.
            artifacts = (runs / "artifacts").as_uri() if file else None
            if file and file.exists():
                follow_move(file, runs)
            with _whole_or_empty(runs / "mlflow.db"):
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


def load_mlflow() -> None:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # which MLflow reads when it is imported
    with own_settings():
        import_module("mlflow")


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
    logging.getLogger("urllib3.connectionpool").addFilter(_is_of_another_thread)
    (thread := Thread(target=run, name=THREAD, daemon=True)).start()
    thread.join(seconds)
    server = urlsplit(uri).netloc.rpartition("@")[2]  # without a password
    if not answer.done():
        raise SilentError(f"the server at {server} did not answer in {seconds:g} seconds")
    if refusal := re.search(r"Failed to (resolve|establish)[^\"]*", str(answer.exception())):
        raise SilentError(f"the server at {server} cannot be reached: {refusal[0]}")
    answer.result()


def _is_of_another_thread(record: logging.LogRecord) -> bool:
    """The retries of a first question need no warning beside ours."""
    return record.threadName != THREAD


@contextmanager
def _whole_or_empty(file: Path) -> Iterator[None]:
    """A new store that a full disk or Ctrl-C leaves half made would never open again."""
    is_new = not (file.exists() and file.stat().st_size)
    try:
        yield
    except BaseException:
        if is_new:
            with suppress(OSError):
                os.truncate(file, 0)  # MLflow keeps it open
        raise


def _free_the_name(client: "MlflowClient", deleted: "Experiment") -> None:
    """A deleted experiment keeps its name, and only an active one can be renamed."""
    key = deleted.experiment_id
    client.restore_experiment(key)
    try:
        client.rename_experiment(key, f"{EXPERIMENT} (deleted, {key})")
    finally:
        client.delete_experiment(key)
