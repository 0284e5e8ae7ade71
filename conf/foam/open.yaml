# @package _global_
# Struts alone.
defaults:
  - override /geometry: voronoi3d

geometry:
  cells: open
