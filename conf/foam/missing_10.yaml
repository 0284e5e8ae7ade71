# @package _global_
# Flat walls, of which some are left out.
defaults:
  - override /geometry: voronoi3d

geometry:
  missing: 0.1
realizations: 4
