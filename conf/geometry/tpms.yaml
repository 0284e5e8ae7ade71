# A sheet or a network about a triply periodic minimal surface.
defaults:
  - _self_
  - override /bc@_global_.bc: periodic
  - override /solver@_global_.solver: multigrid

_target_: foamexp.sources.tpms.Tpms
surface: gyroid  # or schwarz_p, diamond, iwp, neovius
solid: sheet  # a wall about the surface, or network: all that lies on one side of it
fraction: 0.2  # the solid's share of the volume
cell_side: 3.4e-3  # of the cubic period, in metres
periods: 3  # along a block of size 1, under any condition but periodic
resolution: null  # voxels along a cell; null: by its thinnest wall or neck
