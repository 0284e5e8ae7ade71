"""Compile the kernels and the slow libraries once, so that no test's process has to."""

import os
from importlib import import_module

import numpy as np

import foamexp

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
foamexp.voxel_stiffness(np.random.default_rng(0).random((24, 24, 24)) < 0.7, "core")
corner = np.hstack([np.zeros((3, 3)), np.eye(3)])
foamexp.stiffness(corner, "periodic", junctions="solid")
for name in ("foamexp.report.page", "mlflow.store.tracking.sqlalchemy_store", "distributed"):
    import_module(name)
