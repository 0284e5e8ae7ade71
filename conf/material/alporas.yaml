# The aluminium alloy in the walls of Alporas.
_target_: foamexp.mechanics.material.Material
# For geometry=voxels, the first five may be lists, with one value for each solid in rising order
# of grey or label.
young: 70.0e+9  # pascals
poisson: 0.35
strength: null  # the yield stress; null: assumed, 130e6 for a young of 70e9 and else 0.7 % of young
hardening: 0.0  # the slope of stress against strain beyond yield
conductivity: null  # W/(m K); null: assumed, 180 for a young of 70e9 and else 1
pore_conductivity: 0.0  # of what fills the pores: 0.026 for still air
shear_coefficient: 0.8333333333333334  # 5/6, for a rectangle
exponent: 2.0  # for geometry.segmentation=graded: a voxel has young x (its share of solid)^exponent
