"""A plane network from the line elements of a file."""

from dataclasses import dataclass

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.errors import FoamError, name_of, naming
from foamexp.io.networks.depths import DepthKeys, depths_of
from foamexp.io.networks.mesh import (
    RECTANGLE,
    Block,
    Mesh,
    Shape,
    are_straight,
    check_count,
    concatenated,
)
from foamexp.io.networks.reading import RANGE, Paths, read_elements
from foamexp.plane.network import Network
from foamexp.plane.repair import repair

FLAT = 1e-4  # of the extent: the thickness that rounding may give a plane
SQUARE = 0.01  # radians by which a section may be turned, and still lie square to the plane
TO_SPACE = "solve it with geometry=real3d"


@dataclass(frozen=True, eq=False)
class NetworkFile:
    """The mended `network`: in metres if the file names its `unit`, and else as it was written.

    `changes` counts what was mended or left out, by a phrase that follows the number. The depths
    are `sized_by` the file's columns or fields of these names.
    """

    network: Network
    changes: dict[str, int]
    unit: float | None
    sized_by: tuple[str, ...] = ()


def read_network(paths: Paths, keys: DepthKeys | None = None) -> NetworkFile:
    mesh = read_elements(paths)
    other = mesh.count(*set(Shape) - {Shape.POINT, Shape.LINE})
    with naming(name_of(paths)):
        if not mesh.count(Shape.LINE):
            hint = f", only {other} of other kinds; if those are walls in space, {TO_SPACE}"
            hint += ", or with geometry=voxels if they enclose a solid"
            raise FoamError(f"it has no line elements{hint if other else ''}")
        drawn, sized_by = network_of(mesh, keys)
        network, changes = repair(drawn)
    ignored = {"elements ignored that are not lines": other} if other else {}
    return NetworkFile(network, ignored | mesh.changes | changes, mesh.unit, sized_by)


def network_of(mesh: Mesh, keys: DepthKeys | None) -> tuple[Network, tuple[str, ...]]:
    """In the coordinate plane in which its lines lie, and the names that gave their depths."""
    beams = concatenated([_beams(b, mesh.points) for b in mesh.of(Shape.LINE)], Shape.LINE, 2)
    check_count(len(beams.nodes))
    if (normal := flat_axis(mesh.points, beams.nodes)) is None:
        spans = np.ptp(mesh.points[beams.nodes], axis=(0, 1))
        listed = " by ".join(f"{span:.3g}" for span in spans)
        raise FoamError(f"the network is three-dimensional, spanning {listed}: {TO_SPACE}")
    if RECTANGLE in beams.sizes:
        sides = _sides(mesh.points[beams.nodes], beams.sizes[RECTANGLE], np.eye(3)[normal])
        beams = beams._replace(sizes={"depth": sides})
    depths, sized_by = depths_of(mesh, [beams], keys, lambda area: area)  # of unit width
    return Network(np.delete(mesh.points, normal, axis=1), beams.nodes, depths), sized_by


def flat_axis(points: Floats, nodes: Ints) -> int | None:
    """The axis that is normal to these `nodes`, or None if they lie in no plane."""
    used = points[np.unique(nodes)]
    if (extent := (spans := np.ptp(used, axis=0)).max()) < 1 / RANGE:
        raise FoamError("all its nodes lie in one place")
    if len(flat := np.flatnonzero(spans <= FLAT * extent)):
        return int(flat[-1])
    if np.linalg.svd(used - used.mean(axis=0), compute_uv=False)[-1] <= FLAT * extent:
        raise FoamError(
            "the network lies in a tilted plane: turn it into the xy plane, for geometry=real"
        )
    return None


def _beams(lines: Block, points: Floats) -> Block:
    """A straight element of higher order is one beam, or KUBC would hold more nodes of the rim."""
    if lines.nodes.shape[1] == 2:
        return lines
    used = np.ones(lines.nodes.shape, dtype=bool)
    used[are_straight(points[lines.nodes]), 1:-1] = False
    row, nodes = np.nonzero(used)[0], lines.nodes[used]
    tails = np.flatnonzero(row[:-1] == row[1:])
    return lines.divided(np.column_stack([nodes[tails], nodes[tails + 1]]), row[tails])


def _sides(ends: Floats, rectangles: Floats, normal: Floats) -> Floats:
    """The side of each rectangle that lies in the network's plane, if the others are one width.

    The first sides lie along the part of their axes that is across the beam.
    """
    first, second, axes = rectangles[:, 0], rectangles[:, 1], rectangles[:, 2:]
    across = np.cross(ends[:, 1] - ends[:, 0], normal)
    upright, flat = np.abs(axes @ normal), np.abs((axes * across).sum(axis=1))
    flat /= np.maximum(np.linalg.norm(across, axis=1), np.finfo(float).tiny)
    is_upright, is_flat = flat < SQUARE * upright, upright < SQUARE * flat
    widths = np.where(is_upright, first, second)
    if not ((is_upright | is_flat).all() and np.ptp(widths) == 0):
        return np.nan * second
    return np.where(is_upright, second, first)
