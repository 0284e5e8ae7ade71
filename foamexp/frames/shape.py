"""A frame's shape: its solid from its own members, and its pores from a drawing of them."""

from dataclasses import replace

import numpy as np

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.frames.covering import counts_at
from foamexp.frames.domain import FrameDomain, repeated
from foamexp.frames.drawing import draw_solid
from foamexp.frames.frame import Frame, unit
from foamexp.frames.overlap import STRIDES, solid_volume
from foamexp.voxels.shape.body import ROUGH, Body
from foamexp.voxels.shape.parts import (
    PARTS,
    POSITIONS,
    Measures,
    by_part,
    distribution,
    part_of,
    ratio,
    splits,
)
from foamexp.voxels.shape.surface import Patches

POINTS = 2**16  # in the solid, and on its surface
BEYOND = 1.001  # of half a depth: where a point on a member lies, so that this does not cover it
VOXELS, FEWEST_VOXELS, MOST_CELLS = 24, 64, 8  # along a cell and along a drawing, and its cells
THINNEST = 1.8  # voxels: a thinner wall would be drawn with gaps


def measures(domain: FrameDomain) -> Measures:
    """Its thickness is that of its members, with no regard to the larger balls in junctions."""
    frame, volumes = domain.frame, np.full(PARTS, domain.volume / PARTS)
    sides = np.append(np.pi * frame.diameters * frame.lengths, 2 * frame.areas)
    _, normals, points = _points(frame, sides, on_surface=True)
    shares, is_in = _placed(points, domain)
    is_in &= ~counts_at(points, frame, domain).any(axis=1)
    parts = part_of(shares, splits(domain.sides))
    found = Patches(normals, is_in * sides.sum() / POINTS, parts).measures(volumes)

    members, _, points = _points(frame, frame.volumes, on_surface=False)
    shares, is_in = _placed(points, domain)
    weights = is_in / counts_at(points, frame, domain)[:, 1].clip(1)
    weights *= solid_volume(domain) / weights.sum()
    parts = part_of(shares, splits(domain.sides))
    slabs = (len(POSITIONS) * shares.T).astype(int).clip(0, len(POSITIONS) - 1)
    profile = np.array([sums(each, weights, len(POSITIONS)) for each in slabs])
    found["fraction_profile"] = len(POSITIONS) * profile / domain.volume
    found |= ratio("volume_fraction", sums(parts, weights, PARTS), volumes)
    found |= distribution("thickness", frame.known_depths[members], by_part(parts, weights))
    return found | _of_a_drawing(domain) | ({} if len(frame.triangles) else _of_a_graph(domain))


def _points(frame: Frame, amounts: Floats, on_surface: bool) -> tuple[Ints, Floats, Floats]:
    """Points spread over members by their `amounts`: each one's member, normal and place."""
    steps, ends = np.arange(POINTS) + 0.5, amounts.cumsum()
    members = ends.searchsorted(steps * ends[-1] / POINTS)
    u, v, w = (STRIDES[:, None] * steps % 1)[..., None]
    a, b, c = frame.nodes[frame.members[members].T]
    is_strut = (members < len(frame.struts))[:, None]
    other = np.where(is_strut, np.eye(3)[np.abs(b - a).argmin(axis=1)], c - a)
    first = unit(np.cross(b - a, other))
    angles = np.where(is_strut, 2 * np.pi * w, np.pi * (w > 0.5))
    normals = np.cos(angles) * first + np.sin(angles) * np.cross(unit(b - a), first)
    middles = a + np.where(is_strut, u, np.sqrt(u)) * (b - a + v * (c - b))
    away = BEYOND if on_surface else np.where(is_strut, np.sqrt(v), 2 * w % 1)
    return members, normals, middles + away * frame.known_depths[members, None] / 2 * normals


def _placed(points: Floats, domain: FrameDomain) -> tuple[Floats, Bools]:
    """Their places along the box's edges, from 0 to 1, and whether they lie in it."""
    shares = points @ np.linalg.inv(domain.box)
    shares = shares % 1 if domain.is_periodic else shares
    return shares, np.abs(shares - 0.5).max(axis=1) <= 0.5


def _of_a_graph(domain: FrameDomain) -> Measures:
    """Struts less nodes. What lies in a face of a box is shared with the foam beyond it."""
    frame, count = domain.frame, len(domain.frame.nodes)
    if domain.is_periodic:
        weights = np.append(np.ones(frame.count), -1.0 * (domain.joints == np.arange(count)))
    else:
        weights = np.append(0.5**domain.in_faces, -(0.5 ** domain.on_faces.sum(axis=(1, 2))))
    shares = _placed(np.vstack([frame.centres, frame.nodes]), domain)[0]
    counts = sums(part_of(shares, splits(domain.sides)), weights, PARTS)
    found = ratio("connectivity_density", counts, np.full(PARTS, domain.volume / PARTS))
    found["connectivity_density"] = np.maximum(found["connectivity_density"], 0)
    loops = np.nan if domain.is_periodic else frame.count - count + frame.pieces().max() + 1
    return found | {"loops": loops, "closed_share": 0.0, "closed_share_chance": 0.0}


def _of_a_drawing(domain: FrameDomain) -> Measures:
    """Of a large frame, or of an oblique period, an upright part is drawn."""
    if not (domain.is_upright or domain.is_periodic):
        return {}
    sides = domain.sides if domain.is_upright else np.full(3, np.inf)
    sides = np.minimum(sides, MOST_CELLS * domain.cell_side)
    voxel = min(domain.cell_side / VOXELS, np.cbrt(sides.prod()) / FEWEST_VOXELS)
    depths = domain.frame.known_depths
    drawn = domain.with_depths(np.maximum(depths, THINNEST * voxel))
    added = np.average(drawn.frame.known_depths - depths, weights=domain.frame.amounts(voxel))
    if domain.is_periodic and not (domain.is_upright and np.array_equal(sides, domain.sides)):
        reach = drawn.frame.known_depths.max()
        frame = repeated(drawn.frame, domain.box, np.full(3, -reach), sides + reach)
        drawn = replace(drawn, frame=frame, owners=None)
    shape = np.ceil(sides / voxel).astype(int)[::-1]
    solid = draw_solid(replace(drawn, box=np.diag(sides)), tuple(shape))
    body = Body(255 * solid.view(np.uint8), sides[::-1] / shape, drawn.is_periodic)
    found = body.pores()
    found["cell_size_grid"] = ROUGH["cell_size"] * found["cell_size"]
    for name in "pore_size", "pore_size_percentiles":
        found[name] = found[name] + added
    if len(domain.frame.triangles):
        found |= body.network()
        del found["closed_share_sealed"], found["loops"]
    return found
