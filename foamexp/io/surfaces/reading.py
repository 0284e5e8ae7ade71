"""The triangles of an STL, OBJ, PLY or 3MF file."""

import re
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats
from foamexp.errors import FoamError
from foamexp.io.surfaces.threemf import Body, read_3mf
from foamexp.io.text import parsing, read_bytes

SURFACES = {".stl": "STL file", ".obj": "OBJ file", ".ply": "PLY file", ".3mf": "3MF file"}
MILLIMETRE = 1e-3  # the unit that printers assume, if a file has none
HEADER, FACET = 84, 50  # bytes of a binary STL file
TO_FRAMES = "it is a lattice of beams, with no triangles: solve it with geometry=real3d"


class Surface(NamedTuple):
    """The `corners` (t, 3, 3) of triangles, in metres if the file names its `unit`."""

    corners: Floats
    unit: float | None = None


def is_surface(path: object) -> bool:
    """By the file's suffix."""
    return isinstance(path, str | Path) and Path(path).suffix.lower() in SURFACES


def read_surface(path: Path) -> Surface:
    """Beams are drawn as triangles too, if a frame of struts could not stand for the whole."""
    with parsing(path, SURFACES[suffix := path.suffix.lower()]), np.errstate(all="ignore"):
        surface = surface_of(*read_3mf(path)) if suffix == ".3mf" else _loaded(path, suffix)
        if not len(surface.corners):
            raise FoamError("it holds no triangles")
        if not (np.abs(surface.corners) < 1e30).all():
            raise FoamError("its coordinates must be finite numbers below 1e+30")
    return surface


def surface_of(bodies: list[Body], unit: float) -> Surface:
    from foamexp.io.surfaces.beams import skins  # SciPy is slow to load

    is_frame = not any(len(body.triangles) or body.has_balls for body in bodies)
    if is_frame and any(len(body.beams) for body in bodies):
        raise FoamError(TO_FRAMES)
    parts: list[Floats] = [np.empty((0, 3, 3))]
    for body in bodies:
        own = [body.placed(body.points)[body.triangles]]
        if len(body.beams):
            own.append(body.placed(skins(body)))
        parts += [corners[:, ::-1] if body.swelling < 0 else corners for corners in own]
    return Surface(np.concatenate(parts), unit)


def _loaded(path: Path, suffix: str) -> Surface:
    content = read_bytes(path)
    if suffix == ".stl":
        content = _whole_stl(content)
    elif suffix == ".ply":
        _check_ply(content)
    import trimesh  # slow to load

    scene = trimesh.load_scene(BytesIO(content), suffix[1:], process=False, skip_materials=True)
    meshes = [each for each in scene.geometry.values() if isinstance(each, trimesh.Trimesh)]
    parts = [np.asarray(each.vertices)[each.faces] for each in meshes if len(each.faces)]
    return Surface(np.concatenate([np.empty((0, 3, 3)), *parts]))


def _whole_stl(content: bytes) -> bytes:
    """trimesh takes a file of the wrong length for text, and then for one with fewer triangles."""
    count = int.from_bytes(content[HEADER - 4 : HEADER], "little")
    held = (len(content) - HEADER) // FACET
    if count == held:
        return content[: HEADER + FACET * count]
    if b"\0" in content[:1000] or b"solid" not in content[:1000].lower():
        raise FoamError(
            f"it is truncated, or is no STL file: its header counts {count:,} triangles, and it "
            f"has room for {max(held, 0):,}"
        )
    if b"vertex" in content[-1000:].lower().rpartition(b"endsolid")[2]:
        raise FoamError("it is truncated: it does not end with endsolid")
    return content


def _check_ply(content: bytes) -> None:
    header, end, rest = content.partition(b"end_header")
    count = sum(map(int, re.findall(rb"(?m)^element +\S+ +([0-9]+)", header)))
    held = rest.strip().count(b"\n") + 1 if b"format ascii" in header else len(rest)
    if end and count > held:
        raise FoamError(f"it is truncated: its header counts {count:,} elements, and it has fewer")
