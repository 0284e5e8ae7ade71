"""MLflow's store: at MLFLOW_TRACKING_URI, or else a SQLite file under runs/.

MLflow is slow to load, and is imported late.
"""

import os
import re
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock

from foamexp.errors import FoamError, first_line
from foamexp.io.folder import Folder
from foamexp.study.run_entry import Entry

EXPERIMENT = "foamexp"
KIND = {"mlflow.experimentKind": "custom_model_development"}  # runs and curves, not GenAI traces
COUNT = "foamexp.runs"  # the experiment's tag with the number of the last run
LOCK_SECONDS = 300
SETTINGS = {
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",  # its own retries take many minutes
}
FIRST_REQUEST = {"MLFLOW_HTTP_REQUEST_TIMEOUT": "5", "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}


def log_runs(environment: dict[str, str], runs: list[Entry | str]) -> str:
    """Log the first of the `runs` as the parent of the others, and return its id.

    A run that is logged already is given by its id. The `environment` is that of the study.
    """
    try:
        with _settings(SETTINGS | environment):
            load_mlflow()
            store = Store(environment)
            ids = [run if isinstance(run, str) else store.add(run) for run in runs]
            for child in ids[1:]:
                store.client.set_tag(child, "mlflow.parentRunId", ids[0])
            return ids[0] if ids else ""
    except ConnectionError:
        raise
    except Exception as error:  # as our own, since the command has not loaded MLflow's classes
        raise FoamError(first_line(error)) from error


def load_mlflow() -> None:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # which MLflow reads when it is imported
    with _settings(SETTINGS | dict(os.environ)):
        import_module("mlflow")


@contextmanager
def _settings(values: Mapping[str, str]) -> Iterator[None]:
    """Environment variables for the time of the logging alone: the caller may use MLflow too."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


class Store:
    """A `client`, the id of our `experiment`, and a `lock` for the jobs of one working folder."""

    def __init__(self, environment: dict[str, str]) -> None:
        from mlflow import MlflowClient
        from sqlalchemy import make_url

        runs = Path("runs").resolve()
        runs.mkdir(exist_ok=True)
        uri = environment.get("MLFLOW_TRACKING_URI") or _sqlite_uri(runs / "mlflow.db")
        with _settings(FIRST_REQUEST | environment):
            _check_server(uri)
        file = Path(make_url(uri).database or "").resolve() if uri.startswith("sqlite") else None
        self.lock = FileLock(runs / "mlflow.lock", timeout=LOCK_SECONDS)
        with self.lock:  # of several processes that make a store at once, all but one would fail
            if file and not file.exists():
                _make_store(file)
            self.client = MlflowClient(uri)
            self.experiment = self._experiment(file, runs)

    def _experiment(self, file: Path | None, runs: Path) -> str:
        """One that is deleted or has moved makes way: MLflow cannot change its artifacts' place."""
        # A server places the artifacts itself, and a bare database would put them in ./mlruns.
        client, artifacts = self.client, (runs / "artifacts").as_uri() if file else None
        found, tags = client.get_experiment_by_name(EXPERIMENT), KIND
        if found and found.lifecycle_stage != "active":
            client.restore_experiment(key := found.experiment_id)  # or it cannot be renamed
            client.rename_experiment(key, f"{EXPERIMENT} (deleted, {key})")
            client.delete_experiment(key)
        elif found and file and _has_moved(found.artifact_location, file, runs):
            key, tags = found.experiment_id, found.tags
            client.rename_experiment(key, f"{EXPERIMENT} (moved, {key})")
        elif found:
            return found.experiment_id
        return client.create_experiment(EXPERIMENT, artifacts, tags)

    def add(self, entry: Entry) -> str:
        from mlflow.entities import Metric, Param

        client, now = self.client, round(1000 * time.time())
        with self.lock:  # the number keeps names distinct, however short the table cuts them
            number = int(client.get_experiment(self.experiment).tags.get(COUNT, 0)) + 1
            client.set_experiment_tag(self.experiment, COUNT, str(number))
        started, name = round(1000 * entry.started), f"#{number} {entry.name}"
        run = client.create_run(self.experiment, started, entry.tags, name).info.run_id
        ending = "FAILED"
        try:
            metrics = [Metric(key, value, now, size) for key, value, size in entry.metrics]
            client.log_batch(run, metrics, [Param(*pair) for pair in entry.parameters.items()])
            for file in dict.fromkeys(entry.folder.files):
                subfolder = file.parent.as_posix() if file.parent.name else None
                client.log_artifact(run, str(entry.folder.path / file), subfolder)
            ending = entry.status
        finally:
            client.set_terminated(run, ending)
        return run


def _has_moved(artifacts: str, file: Path, runs: Path) -> bool:
    """A store's `file` outside `runs` may serve several working folders, and stay where it is."""
    before = Path(url2pathname(urlsplit(artifacts).path)).parent
    is_other = bool(re.fullmatch("file:.*/artifacts", artifacts)) and before != runs
    return is_other and (file.parent == runs or not before.exists())


def _sqlite_uri(file: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=file.as_posix()).render_as_string()  # escapes % and ?


def _make_store(file: Path) -> None:
    """Aside, since one that a full disk or a kill leaves half made would never open again."""
    from mlflow import MlflowClient

    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # MLflow keeps its file open
        MlflowClient(_sqlite_uri(made := Path(folder, file.name)))
        with Folder(file.parent).writing(file.name) as aside:
            shutil.copy(made, aside)


def _check_server(uri: str) -> None:
    """MLflow would try for minutes, and then show the address with its password."""
    from mlflow import MlflowClient
    from sqlalchemy import create_engine

    try:
        if uri.startswith("http"):
            MlflowClient(uri).get_experiment_by_name(EXPERIMENT)
        elif uri.startswith(("postgresql", "mysql", "mssql")):
            create_engine(uri).connect().close()
    except Exception as error:
        login, _, server = urlsplit(uri).netloc.rpartition("@")
        cause = first_line(error.__context__ or error).replace(f"{login}@", "")
        raise ConnectionError(f"the server at {server} cannot be used: {cause}") from None
