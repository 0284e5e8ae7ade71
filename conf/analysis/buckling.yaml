# In space: the first linear buckling stress between platens, and its mode.
buckling:
  _target_: foamexp.analyses.compression.Buckling
  axes: ${oc.select:axes,null}
