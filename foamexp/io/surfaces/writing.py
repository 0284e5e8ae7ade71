"""Writing triangles as a binary STL file."""

from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.io.surfaces.reading import MILLIMETRE

FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
AT_ONCE = 2**18  # triangles


def write_stl(points: Floats, faces: Ints, path: Path) -> None:
    """The `points` (n, 3) are in metres, and the file is in millimetres."""
    with path.open("wb") as file:
        file.write(b"foamexp, in millimetres".ljust(80) + len(faces).to_bytes(4, "little"))
        for start in range(0, len(faces), AT_ONCE):
            corners = points[faces[start : start + AT_ONCE]] / MILLIMETRE
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            facets = np.zeros(len(corners), FACET)
            facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
            facets["corners"] = corners
            file.write(facets.tobytes())
