# The alloy of Duocel foams. Source: Andrews, Sanders and Gibson, Mater. Sci. Eng. A 270 (1999).
_target_: foamexp.mechanics.material.Material
typical_of: aluminium 6101-T6
young: 69.0e+9  # pascals
poisson: 0.33
strength: 193.0e+6
hardening: 0.0
conductivity: 218.0  # W/(m K)
pore_conductivity: 0.0
shear_coefficient: 0.8333333333333334
exponent: 2.0
