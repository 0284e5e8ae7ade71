"""Compile the solver on another core, while a first run is still busy with its volume."""

import atexit
import gc
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache

import numpy as np

from foamexp.core.memory import thread_share
from foamexp.mechanics.conditions import Kubc
from foamexp.mechanics.material import Material
from foamexp.solvers.multigrid.solver import Multigrid
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel


@cache  # once in a process
def compile_ahead() -> subprocess.Popen | None:
    """Start a process that fills the cache of compiled code, if that would help.

    Nothing waits for it: a solve compiles whatever it does not yet find there.
    """
    from foamexp.jit import can_be_cached  # Numba is slow to load
    from foamexp.solvers.multigrid.fine_operator import sweep

    if thread_share() > 1 and can_be_cached(sweep):
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(process.wait)
            atexit.register(process.kill)
            return process
    return None


def rehearse() -> None:
    """Call each kernel that the stiffness needs."""
    shares = np.random.default_rng(0).uniform(0.5, 1, (20, 20, 20))
    model = VoxelModel(VoxelDomain.of(shares > 0.6, shares=shares))
    Multigrid(0.1)(model, Material(), Kubc()).motions[0].moments()


if __name__ == "__main__":
    gc.disable()  # which takes a tenth of the compiler's time
    rehearse()
