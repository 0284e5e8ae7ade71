defaults:
  - _self_
  - bc: [kubc, mkbc]  # these three stand before the geometry, which may choose others
  - solver: auto
  - section: auto
  - geometry: tiles
  - analysis: [elasticity]
  - material: alporas
  - executor: local
  - override hydra/help: foamexp
  - override hydra/job_logging: warnings

size: null  # side of the domain in tile lengths, or a list; null: [1,2,5,10,20], or a specimen whole
realizations: 8  # random domains of each size
seed: 0
axes: null  # of x, y and z, those that platens, strength and buckling load; null: all that can be
tolerance: 0.05  # relative error for which the statistics give the size and realizations needed
export: []  # forms in which to save what was solved: csv, vtu, vti, inp, ccx, tif, stl
report: true  # write report.html and its figures
tracking: true  # log to MLflow: in runs/mlflow.db, or at MLFLOW_TRACKING_URI

hydra:
  callbacks:
    sweep:
      _target_: foamexp.command.sweeps.Watcher
  job:
    name: foamexp
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S_%f}
