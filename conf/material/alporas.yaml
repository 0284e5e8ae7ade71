# The aluminium alloy in the walls of Alporas.
_target_: foamexp.mechanics.material.Material
# For geometry=voxels, young and poisson may be lists, with one value for each solid in rising order
# of grey or label.
young: 70.0e+9  # pascals
poisson: 0.35
shear_coefficient: 0.8333333333333334  # 5/6, for a rectangle
exponent: 2.0  # for geometry.segmentation=graded: a voxel has young x (its share of solid)^exponent
