import os
import shutil
from pathlib import Path

import pytest

from tests.command.conftest import cli  # noqa: F401


@pytest.fixture(scope="session")
def blank(tmp_path_factory):
    """An MLflow store, which takes seconds to make."""
    file = tmp_path_factory.mktemp("store") / "mlflow.db"
    client_of(file).search_experiments()
    return file


@pytest.fixture
def store(blank, tmp_path):
    (tmp_path / "runs").mkdir()
    return Path(shutil.copy(blank, tmp_path / "runs"))


def client_of(file):
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{file}")
