"""Surfaces of triangles, and lattices of beams, as CAD programs and slicers save them."""
