# The best estimate from one specimen: stress over strain in its interior.
core:
  _target_: foamexp.mechanics.conditions.Core
