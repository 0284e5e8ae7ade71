"""Mending the paths in MLflow's SQLite store, once the working folder has been moved or copied."""

import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname


def follow_move(file: Path, runs: Path) -> None:
    """MLflow stores absolute paths, and has no call to change them when their folder has moved."""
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
