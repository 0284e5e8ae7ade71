# @package _global_
# Walls that are domes.
defaults:
  - override /geometry: voronoi3d

geometry:
  bow: 0.1
realizations: 4
