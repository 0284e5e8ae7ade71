"""The files of CAD programs as frames: the beams of a 3MF lattice, or triangles as thin walls."""

from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, ranks
from foamexp.errors import FoamError
from foamexp.io.networks.mesh import Block, Mesh, Shape, check_count, joined
from foamexp.io.surfaces.reading import Surface, read_surface, surface_of
from foamexp.io.surfaces.threemf import Body, read_3mf

TAPER, MOST_STEPS = 0.08, 16  # of the radius's logarithm in a step of a tapered beam, and steps
OVAL = 1.01  # the ratio of a transform's stretches, from which on sections are no longer round


def read_walls(path: Path) -> Mesh:
    return _walls(read_surface(path))


def read_lattice(path: Path) -> Mesh:
    bodies, unit = read_3mf(path)
    if not (lattices := [body for body in bodies if len(body.beams)]):
        return _walls(surface_of(bodies, unit))
    if any(len(body.triangles) for body in bodies):
        raise FoamError("it has solid bodies beside its beams: solve it with geometry=voxels")
    check_count(sum(len(body.beams) for body in lattices))
    ends, radii = map(np.concatenate, zip(*map(_struts, lattices), strict=True))
    points, nodes = joined(ends.reshape(-1, 6))
    changes = {
        "beams thickened within their balls, which only geometry=voxels draws as they are": sum(
            int((body.balls[body.beams] > body.radii).any(axis=1).sum()) for body in lattices
        ),
        "beams taken as round that a transform has flattened": sum(
            len(body.beams) for body in lattices if np.linalg.cond(body.matrix[:3, :3]) > OVAL
        ),
    }
    block = Block(Shape.LINE, nodes, {"radius": radii / unit})
    return Mesh(points, [block], unit, {what: count for what, count in changes.items() if count})


def _walls(surface: Surface) -> Mesh:
    points, nodes = joined(surface.corners[:, [0, 1, 2, 2]].reshape(-1, 6))
    return Mesh(points, [Block(Shape.SHELL, nodes.reshape(-1, 4)[:, :3], {})], surface.unit)


def _struts(body: Body) -> tuple[Floats, Floats]:
    """The ends (k, 2, 3) and the radii (k,) of the cylinders that stand for its beams, in metres.

    A cone is a run of them. What lies in a ball shares that with other beams, and has the geometric
    mean of the two radii.
    """
    ends, balls = body.points[body.beams], body.balls[body.beams]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    reach = np.minimum(np.sqrt((balls**2 - body.radii**2).clip(0)), 0.45 * lengths[:, None])
    tapers = np.abs(np.log(body.radii[:, 1] / body.radii[:, 0]))
    steps = np.ceil(tapers / TAPER).clip(1, MOST_STEPS).astype(int)
    beam, step = ranks(steps + 2)
    first, last = reach[beam, 0] / lengths[beam], 1 - reach[beam, 1] / lengths[beam]
    shares = first[:, None] + ((last - first) / steps[beam])[:, None] * (step[:, None] - [1, 0])
    radii = body.radii[beam, 0] + np.diff(body.radii)[beam, 0] * shares.mean(axis=1)
    for end, is_stub in enumerate((step == 0, step == steps[beam] + 1)):
        shares[is_stub, end] = end
        radii[is_stub] = np.sqrt(balls[:, end] * body.radii[:, end])
    kept = np.diff(shares)[:, 0] > 1e-9
    beam, shares, radii = beam[kept], shares[kept, :, None], radii[kept]
    placed = body.placed(body.points)[body.beams]
    stretches = np.linalg.norm(placed[:, 1] - placed[:, 0], axis=1) / lengths
    places = (1 - shares) * placed[beam, :1] + shares * placed[beam, 1:]
    return places, radii * np.sqrt(abs(body.swelling) / stretches[beam])
