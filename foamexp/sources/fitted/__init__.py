"""geometry=fitted3d: from a plane cut to the foams in space that it may be a cut of."""
