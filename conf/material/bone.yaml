# The convention for micro-CT. Source: Pistoia and others, Bone 30 (2002).
_target_: foamexp.mechanics.material.Material
typical_of: bone tissue
young: 10.0e+9  # pascals
poisson: 0.3
strength: null  # 0.7 % of young
hardening: 0.0
conductivity: 0.32  # W/(m K)
pore_conductivity: 0.0
shear_coefficient: 0.8333333333333334
exponent: 2.0
