# Regular cells in space.
defaults:
  - _self_
  - override /bc@_global_.bc: periodic

_target_: foamexp.sources.space.lattice.Lattice3d
cell: kelvin  # or weaire_phelan, octet, cubic, bcc, diamond
cells: open  # struts, or closed: walls, where the cell has faces
junctions: solid  # members overlap and stiffen where they meet; or plain, the textbook frame
mesh_size: null  # side of the walls' triangles, in cell sides; null: 0.1
