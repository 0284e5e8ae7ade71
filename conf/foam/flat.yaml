# @package _global_
# Closed cells with flat, even walls.
defaults:
  - override /geometry: voronoi3d

realizations: 4
