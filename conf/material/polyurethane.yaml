# Source: Gibson and Ashby, Cellular Solids (1997), but for Poisson's ratio, which is assumed.
_target_: foamexp.mechanics.material.Material
typical_of: rigid polyurethane
young: 1.6e+9  # pascals
poisson: 0.35
strength: 127.0e+6
hardening: 0.0
conductivity: 0.25  # W/(m K)
pore_conductivity: 0.0
shear_coefficient: 0.8333333333333334
exponent: 2.0
