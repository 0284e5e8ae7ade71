# In space: the faces are held as if the specimen were mirrored in them, and repeated.
mixed:
  _target_: foamexp.mechanics.conditions.Mixed
