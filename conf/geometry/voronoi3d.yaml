# A random foam in space, of shells or struts.
defaults:
  - _self_
  - override /bc@_global_.bc: periodic

_target_: foamexp.sources.space.voronoi.Voronoi3d
cells: closed  # walls, or open: struts
junctions: solid  # members overlap and stiffen where they meet; or plain, the textbook frame
spacing: 0.8  # least distance between seeds, in mean cell sides
spread: 0.0  # standard deviation of the cells' sides over their mean; 0: as the seeds fall
stretch: 1.0  # of the cells along z, or along [x, y, z]
bow: 0.0  # a wall's rise over the root of its area, or a strut's over its length
wave: 0.0  # rms of a smooth warp of the cells, about 1.8 cells long, in mean cell sides
ripple: 0.0  # and of one about 0.7 cells long
uneven: 0.0  # standard deviation of the walls' thickness over its mean
fillets: 0.0  # share of the solid that rounds the edges of closed cells
edge_share: 0.0  # of the solid, that lies in struts along the edges of closed cells
missing: 0.0  # share of the walls that are left out
solved_as: frame  # of shells and struts, or voxels
mesh_size: null  # side of the walls' triangles, in mean cell sides; null: 0.13, or less if bowed
