# In space: the curve between platens, its proof stress, Pistoia's load and the buckling stress.
strength:
  _target_: foamexp.analyses.compression.Strength
  curve: true  # false: Pistoia's load alone, which takes only the linear solve
  axes: ${oc.select:axes,null}
