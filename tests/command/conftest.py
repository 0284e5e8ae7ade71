import logging
import sys
from subprocess import CompletedProcess

import pytest

from foamexp.command.launch import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, caplog):
    """The command line in this process, which has loaded the libraries already."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    # The process is pytest's, and so are its signals and its log.
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    for module in "hydra.core.utils", "hydra._internal.hydra":
        monkeypatch.setattr(f"{module}.configure_log", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["foamexp", *map(str, arguments)])
        capsys.readouterr()
        caplog.clear()
        try:
            status = main()
        except SystemExit as ending:
            status = ending.code
        out, err = capsys.readouterr()
        warned = [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]
        err = "".join(f"warning: {text}\n" for text in warned) + err
        return CompletedProcess(arguments, status, out, err)

    return run
