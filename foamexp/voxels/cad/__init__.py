"""From the triangles of a CAD file to the bricks of its solid."""
