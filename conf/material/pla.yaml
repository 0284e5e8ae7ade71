# Moulded; printed PLA is weaker. Source: Farah, Anderson and Langer, Adv. Drug Deliv. Rev. 107 (2016).
_target_: foamexp.mechanics.material.Material
typical_of: PLA
young: 3.5e+9  # pascals
poisson: 0.36
strength: 70.0e+6
hardening: 0.0
conductivity: 0.13  # W/(m K)
pore_conductivity: 0.0
shear_coefficient: 0.8333333333333334
exponent: 2.0
