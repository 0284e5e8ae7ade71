# A CT volume or a CAD surface, with a brick for each voxel of its solid. Null: guessed, and printed.
defaults:
  - _self_
  - override /bc@_global_.bc: [kubc, core, mixed]
  - override /solver@_global_.solver: multigrid

_target_: foamexp.sources.voxels.Voxels
path: null  # a volume's or a surface's file, or a folder or pattern of slices; null: a built-in foam
pixel_size: null  # a voxel's side in metres, or [x, y, z], or a surface's unit; null: the file's
walls: null  # light or dark
segmentation: null  # of greys: restore, threshold or graded; null: restore, unless a threshold is given
threshold: null  # the grey value between solid and pores, on the file's own scale
fraction: null  # or else the whole specimen's weighed solid fraction
greys: null  # of [the pores, the solid], if they are known; null: estimated
refine: null  # bricks along a voxel of a restored solid, from 1 to 2; null: by its walls
crop: null  # voxels to cut away at [low x, y, z, high x, y, z]; zeros: none
mask: null  # a volume of the same shape that marks the specimen, pores included; null: guessed
bin: 1  # merge so many voxels along each axis into one
blocks: null  # the side of a block in voxels; null: blocks only if the whole does not fit
tile_length: null  # the file's voxels to one size; null: a quarter of the shortest side
shape: null  # of a raw file: voxels along [x, y, z]
dtype: null  # of a raw file, such as uint16
offset: null  # of a raw file: bytes of header
dataset: null  # the array or channel, of a file with several
resolution: null  # of a surface: voxels along the box's longest side; null: by its thin walls
box: null  # of a surface: the sides [x, y, z], or [low x, y, z, high x, y, z], in its unit; null: all
