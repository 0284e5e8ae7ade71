# The thermal conductivity under each condition, from material.conductivity and pore_conductivity.
conductivity:
  _target_: foamexp.analyses.conductivity.Conductivity
