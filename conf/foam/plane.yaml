# @package _global_
# The plane model, as the built-in tiles.
defaults:
  - override /geometry: tiles
