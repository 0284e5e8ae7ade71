# Wrought and annealed. Source: Boyer, Welsch and Collings, Titanium Alloys (ASM, 1994).
_target_: foamexp.mechanics.material.Material
typical_of: Ti-6Al-4V
young: 114.0e+9  # pascals
poisson: 0.34
strength: 880.0e+6
hardening: 0.0
conductivity: 6.7  # W/(m K)
pore_conductivity: 0.0
shear_coefficient: 0.8333333333333334
exponent: 2.0
