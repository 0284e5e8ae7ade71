# Source: Gibson and Ashby, Cellular Solids (1997), but for Poisson's ratio, which is assumed.
_target_: foamexp.mechanics.material.Material
typical_of: rigid PVC
young: 3.0e+9  # pascals
poisson: 0.38
strength: 49.0e+6
hardening: 0.0
conductivity: 0.19  # W/(m K)
pore_conductivity: 0.0
shear_coefficient: 0.8333333333333334
exponent: 2.0
