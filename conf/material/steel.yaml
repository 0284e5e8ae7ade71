# Annealed sheet; printed steel is stronger. Source: ASM Handbook, volume 1 (1990).
_target_: foamexp.mechanics.material.Material
typical_of: stainless steel 316L
young: 193.0e+9  # pascals
poisson: 0.3
strength: 290.0e+6
hardening: 0.0
conductivity: 16.2  # W/(m K)
pore_conductivity: 0.0
shear_coefficient: 0.8333333333333334
exponent: 2.0
