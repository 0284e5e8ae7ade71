# @package _global_
# The foam in space that is nearest to the built-in image.
defaults:
  - override /geometry: fitted3d

section:
  fraction: 0.086
