# @package _global_
# The paper's results section, as a sweep over the four files in conf/model/.
# Add geometry.path=slice.png for a specimen of your own.
realizations: 32
bc:
  mkbc:
    rim: nodal  # the paper's discretization

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +model: voronoi,real,tiles,tiles_real_section
