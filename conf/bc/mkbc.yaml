# The lower bound: the rim follows the macroscopic strain on average.
mkbc:
  _target_: foamexp.mechanics.conditions.Mkbc
  rim: exact  # in the plane; nodal: as in the paper, which misses how the rim's beams sag
