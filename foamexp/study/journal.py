"""Records saved as they come, under runs/ in the working folder, for a study to go on from."""

import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from uuid import uuid4

import numpy as np

from foamexp.core.analysis import Part, Record
from foamexp.core.model import Sketch, Task
from foamexp.core.quantity import Dimension, Quantity
from foamexp.io.folder import Folder
from foamexp.study.cache import SOLVES, fingerprint
from foamexp.study.outputs import warning_only
from foamexp.study.tasks import Problem

LOSS = "solves are not being saved, so this study cannot be resumed"


class Journal:
    """A folder for each part of a problem, with one line of JSON for each record.

    Each run appends to files of its own, so jobs need no locks and a torn line is always the last.
    A line also describes those of its quantities that its file has not had before.
    """

    def __init__(self, problem: Problem, is_kept: bool = True) -> None:
        self._name, self._is_saving = f"{uuid4().hex}.jsonl", False
        self._folders: dict[Part, Path] = {}
        self._described: dict[Part, set[Quantity]] = {part: set() for part in problem.parts}
        if not is_kept:
            return
        with warning_only(LOSS):  # a user's own class may hold anything, or have no source file
            common = fingerprint([problem.foam, problem.material, problem.solver, problem.seed])
            self._folders = {
                part: SOLVES.resolve() / fingerprint([common, problem.analyses[part.analysis], bc])
                for part, bc in problem.parts.items()
            }
            self._is_saving = True

    def read(self, tasks: list[Task]) -> dict[tuple[Task, Part], Record]:
        """What was saved of these tasks."""
        found, wanted = {}, set(tasks)
        for part, folder in self._folders.items():
            for file in sorted(folder.glob("*.jsonl")):
                known: dict[str, Quantity] = {}
                with suppress(OSError):
                    for line in file.read_bytes().splitlines():
                        if (record := _parse(line, part, known)) and record.task in wanted:
                            found[record.task, part] = record
            with suppress(OSError):
                os.utime(folder)  # so that it is pruned last
        return found

    def save(self, record: Record) -> None:
        """A failure is not saved: its cause, such as a lack of memory, may pass."""
        if record.failure or not self._is_saving:
            return
        folder, described = self._folders[record.part], self._described[record.part]
        self._is_saving = False
        with warning_only(LOSS):
            if not (folder / self._name).exists():  # yet, or any more
                folder.mkdir(parents=True, exist_ok=True)
                described.clear()
            with open(folder / self._name, "a", encoding="utf-8") as file:
                file.write(_line(record, described) + "\n")
                file.flush()
                os.fsync(file.fileno())
            os.utime(folder)
            self._is_saving = True

    def read_sketch(self, task: Task, part: Part) -> Sketch | None:
        # A damaged file fails in many ways, and costs a picture alone.
        with suppress(Exception), np.load(self._folders[part] / _sketch_name(task)) as saved:
            return dict(saved)
        return None

    def save_sketch(self, task: Task, part: Part, sketch: Sketch) -> None:
        """Or a block's summary."""
        if not self._is_saving:
            return
        self._is_saving = False
        with warning_only(LOSS):
            self._folders[part].mkdir(parents=True, exist_ok=True)
            with Folder(self._folders[part]).writing(_sketch_name(task)) as path:
                np.savez_compressed(path, **sketch)  # type: ignore[arg-type]
            self._is_saving = True


def _sketch_name(task: Task) -> str:
    if task.block is not None:
        return f"block{task.block}.npz"
    return "whole.npz" if task.whole else f"size{task.size}_{task.cells}.npz"


def _line(record: Record, described: set[Quantity]) -> str:
    new = {*record.values, *record.measures} - described
    described |= new
    values, measures = (
        {quantity.name: np.asarray(value).tolist() for quantity, value in each.items()}
        for each in (record.values, record.measures)
    )
    said = record.warnings, record.lack, record.advice
    line = [list(map(asdict, new)), asdict(record.task), values, measures, *said]
    return json.dumps(line, default=np.generic.item)  # labels may be NumPy's numbers


def _parse(line: bytes, part: Part, known: dict[str, Quantity]) -> Record | None:
    try:
        new, task, values, measures, warnings, lack, advice = json.loads(line)
        for each in new:
            dims = (Dimension(**dim | {"labels": tuple(dim["labels"])}) for dim in each["dims"])
            known[each["name"]] = Quantity(**each | {"dims": tuple(dims)})
        values, measures = ({known[k]: v for k, v in each.items()} for each in (values, measures))
        return Record(Task(**task), part, values, measures, tuple(warnings), lack, advice)
    except (ValueError, TypeError, KeyError, AttributeError):
        return None
