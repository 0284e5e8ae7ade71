"""A solver that a test can hold in the middle of a solve: see the fixture `gated`."""

import os
import time
from pathlib import Path
from uuid import uuid4

from foamexp.core.memory import machine_memory
from foamexp.core.model import CELLS_PER_TILE_SIDE
from foamexp.mechanics.conditions import Mkbc
from foamexp.plane.domain import CELL_SIDE
from foamexp.solvers.direct import Direct
from foamexp.solvers.multigrid.solver import Multigrid


class Gated(Direct):
    def __call__(self, model, material, condition):
        folder = Path(os.environ["GATE"])
        (folder / "began" / uuid4().hex).touch()
        is_large = model.domain.area > (CELLS_PER_TILE_SIDE * CELL_SIDE) ** 2
        if is_large and isinstance(condition, Mkbc):
            _wait(folder)
        return super().__call__(model, material, condition)


class GatedBlocks(Multigrid):
    """It lets the first three solves through."""

    def conduct(self, model, material, condition):
        folder = Path(os.environ["GATE"])
        (folder / "began" / uuid4().hex).touch()
        if len(list(folder.glob("began/*"))) > 3:
            _wait(folder)
        return super().conduct(model, material, condition)


def _wait(folder):
    while not (folder / "open").exists():
        (folder / "waiting" / str(os.getpid())).touch()
        time.sleep(0.05)


class Greedy(Gated):
    """It claims most of the machine's memory, and takes none of it."""

    def memory(self, extent, material):
        return 0.6 * machine_memory()
