# In space: thickness, pore and cell size, surface, closed pores, connectivity and fabric. No solve.
shape:
  _target_: foamexp.analyses.shape.Shape
