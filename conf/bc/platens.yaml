# What a test machine measures: E along each of the axes, between platens.
platens:
  _target_: foamexp.mechanics.conditions.Platens
  ends: clamped  # or sliding
  axes: ${oc.select:axes,null}
