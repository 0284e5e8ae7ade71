# Your own frame in space, of struts or walls.
defaults:
  - _self_
  - override /bc@_global_.bc: [kubc, core, mkbc]

_target_: foamexp.sources.space.real.Real3d
path: null  # a table of struts, [nodes.csv,elements.csv], or a mesh, 3MF, DXF or MATLAB file
pixel_size: null  # metres per unit of the file; null: the file's, else metres (STL, OBJ, PLY: mm)
junctions: solid  # members overlap and stiffen where they meet; or plain, the textbook frame
box: null  # three lengths or vectors in the file's unit, centred on it; null: its bounding box
cells: null  # open: its struts alone, or closed: its walls; null: both, or walls for a Neper file
mesh_size: null  # coarser walls are divided into triangles of this side, in cell sides; null: 0.13
depths: null  # the column or field of a file that holds its depths; null: known by its name
insist: false  # true: solve a closed surface as thin walls, though it may be the skin of a solid
