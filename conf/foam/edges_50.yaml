# @package _global_
# Flat walls, with some of the solid in struts along their edges.
defaults:
  - override /geometry: voronoi3d

geometry:
  edge_share: 0.5
realizations: 4
