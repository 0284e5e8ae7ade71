# Closed-cell foams in space whose cuts measure as a picture does.
defaults:
  - _self_
  - /image/keys@_here_
  - override /bc@_global_.bc: periodic
  - override /section@_global_.section: pictured

_target_: foamexp.sources.fitted.source.Fitted3d
path: null  # a cut in the xy plane, or [that, a cut in xz]; null: the built-in image
pixel_size: null  # metres per pixel of the first; null: the file's, else 3.4 mm cells
solved_as: null  # frame or voxels; null: voxels where the walls are thick
