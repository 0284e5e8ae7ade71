"""Small solids as the corners (t, 3, 3) of triangles, and their files."""

from zipfile import ZipFile

import numpy as np
import trimesh

from foamexp.voxels.cad.solid import Solid

SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
NAMESPACES = (
    f'xmlns="{SCHEMAS}/core/2015/02" xmlns:b="{SCHEMAS}/beamlattice/2017/02" '
    f'xmlns:b2="{SCHEMAS}/beamlattice/balls/2020/07" xmlns:p="{SCHEMAS}/production/2015/06" '
    f'xmlns:s="{SCHEMAS}/slice/2015/07"'
)


def box(low, high):
    return np.array(trimesh.creation.box(bounds=[low, high]).triangles)


def cube(low, side):
    return box(np.zeros(3) + low, np.zeros(3) + low + side)


def ball(centre, radius, subdivisions=2):
    return np.array(trimesh.creation.icosphere(subdivisions, radius).triangles) + centre


def rod(start, end, radius, sections=16):
    return np.array(trimesh.creation.cylinder(radius, None, sections, [start, end]).triangles)


def volume(corners):
    return np.linalg.det(corners).sum() / 6


def shares(corners, count=12, low=0.0, side=1.0):
    """From 0 to 1, in a cube."""
    return (
        Solid.of(corners).shares(np.full(3, low), np.full(3, side / count), np.full(3, count)) / 255
    )


def save(path, corners, **options):
    faces = np.arange(3 * len(corners)).reshape(-1, 3)
    trimesh.Trimesh(corners.reshape(-1, 3), faces).export(path, **options)
    return path


def mesh_xml(corners=(), points=(), lattice=""):
    points = [*points, *np.reshape(corners, (-1, 3))]
    first = len(points) - 3 * len(corners)
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in points)
    triangles = "".join(
        f'<triangle v1="{k}" v2="{k + 1}" v3="{k + 2}"/>' for k in range(first, len(points), 3)
    )
    return (
        f"<mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles>{lattice}</mesh>"
    )


def save_3mf(path, objects, items='<item objectid="1"/>', model="", other=""):
    """The `other` objects lie in a part of their own."""
    link = f'<Relationship Id="a" Target="/3D/Main.model" Type="{SCHEMAS}/2013/01/3dmodel"/>'
    with ZipFile(path, "w") as package:
        package.writestr("_rels/.rels", f"<Relationships>{link}</Relationships>")
        for name, own, build in (("main", objects, items), ("other", other, "")):
            text = f"<resources>{own}</resources><build>{build}</build>"
            package.writestr(f"3D/{name}.model", f"<model {model} {NAMESPACES}>{text}</model>")
    return path


def save_lattice(path, points, beams, settings='radius="0.2"', balls="", corners=(), **options):
    """Each of the `beams` is two vertices, and perhaps the text of more attributes."""
    rows = "".join(f'<b:beam v1="{a}" v2="{b}" {"".join(more)}/>' for a, b, *more in beams)
    lattice = f'<b:beamlattice minlength="0.01" {settings}><b:beams>{rows}</b:beams>{balls}'
    mesh = mesh_xml(corners, points, f"{lattice}</b:beamlattice>")
    return save_3mf(path, f'<object id="1">{mesh}</object>', **options)
