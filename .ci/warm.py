"""Compile the kernels and the slow libraries once, so that no test's process has to."""

import os
from importlib import import_module

import numpy as np

import foamexp
from foamexp.mechanics.conditions import Kubc
from foamexp.mechanics.material import Material
from foamexp.solvers.bddc import Bddc
from foamexp.solvers.multigrid.warming import rehearse
from foamexp.tiles.domain import TiledDomain
from foamexp.tiles.generated import generate
from foamexp.tiles.model import TiledModel
from foamexp.tiles.tiling import draw

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
rehearse()
foam = np.random.default_rng(0).random((40, 40, 40)) < 0.4
foamexp.analyze(foam, "geometry.walls=light", analysis=["conductivity", "shape"], quiet=True)
corner = np.hstack([np.zeros((3, 3)), np.eye(3)])
foamexp.stiffness(corner, "periodic", junctions="solid")
tiles = generate()
domain = TiledDomain.of(tiles.with_depths(1e-4), draw(tiles, 2, np.random.default_rng(0)))
Bddc()(TiledModel(domain), Material(), Kubc())
for name in ("foamexp.report.page", "mlflow.store.tracking.sqlalchemy_store", "distributed"):
    import_module(name)
