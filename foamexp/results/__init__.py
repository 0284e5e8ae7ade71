"""The dataset, its statistics and the conclusion. docs/statistics.md has the formulas."""

OWN_DIMENSIONS = ("bc", "size")  # keys that are dimensions of every job's results
PATH = "geometry.path"  # the key that names a specimen
