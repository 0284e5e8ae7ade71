"""Remeshing a frame, so that its stiffness does not depend on how it was divided.

Marching cubes leaves slivers, and so does joining walls that were meshed apart. Their stiffness
would drown the rest in rounding.
"""

from dataclasses import replace

import numpy as np

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.frames.domain import SAME, FrameDomain, copies_of
from foamexp.frames.edges import Edges, rebuilt, split_edges, with_points
from foamexp.frames.frame import SIDES, Frame, firsts, unit
from foamexp.plane.network import groups

LONG, COARSE = 1.6, 0.1  # a mesh is coarse if sides of so many sizes bound this share of its area
HALVED = 1.3000314  # sizes; not round, so that all copies of a side fall one way
KINK = 0.01  # the sine of an angle that rounding may give a straight strut
THINNEST = 0.01  # a triangle's height over its longest side
ROUNDS = 30


def well_meshed(domain: FrameDomain, mesh_size: float) -> FrameDomain:
    """With triangles that are neither too coarse nor too thin to give a true stiffness."""
    finer = refined(domain.frame, mesh_size * domain.cell_side)
    return without_slivers(_remeshed(domain, finer))


def without_dangling(domain: FrameDomain) -> FrameDomain:
    """Struts that end in the air bear nothing, and would only count as solid."""
    frame, joints = domain.frame, domain.joints
    is_held = (domain.on_faces.sum(axis=(1, 2)) > 0) & (not domain.is_periodic)
    is_held[joints[frame.triangles]] = True
    ends, kept = joints[frame.struts], np.ones(len(frame.struts), dtype=bool)
    while True:
        is_tip = (np.bincount(ends[kept].ravel(), minlength=len(joints)) == 1) & ~is_held
        if not (dangling := kept & is_tip[ends].any(axis=1)).any():
            break
        kept &= ~dangling
    return _remeshed(domain, frame.keeping(struts=kept))


def refined(frame: Frame, size: float) -> Frame:
    """With long sides halved until they are about `size`. A mesh that is so fine stays as it is."""
    is_long = frame.sides.max(axis=1) > LONG * size
    if frame.areas[is_long].sum() <= COARSE * frame.areas.sum():
        return frame
    while True:
        edges = Edges.of(frame)
        lengths = frame.distances(edges.ends) * (edges.triangles > 0)
        if lengths.max() <= HALVED * size:
            return frame
        ends = edges.ends[lengths > HALVED * size]
        frame, middles = with_points(frame, frame.nodes[ends].mean(axis=1))
        frame = split_edges(frame, ends, middles)


def straightened(frame: Frame, reach: float) -> Frame:
    """With one strut for each run of equal struts that stays within `reach` of a straight line.

    That changes no stiffness, and keeps a condition from holding or loading the nodes on the way.
    """
    count, ends = len(frame.struts), frame.struts.ravel()
    is_inner = np.bincount(ends, minlength=len(frame.nodes)) == 2
    is_inner[frame.triangles] = False
    pairs: Ints = np.flatnonzero(is_inner[ends])
    pairs = pairs[ends[pairs].argsort(kind="stable")].reshape(-1, 2)
    away = unit(frame.vectors)[pairs // 2] * (1 - 2 * (pairs % 2))[..., None]
    is_run = np.linalg.norm(away.sum(axis=1), axis=1) < KINK
    if frame.depths is not None:
        first, second = frame.diameters[pairs.T // 2]
        is_run &= np.isclose(first, second, 1e-9, 0, equal_nan=True)
    pairs = pairs[is_run]
    run = groups(count, *(pairs.T // 2))
    outer: Ints = np.delete(np.arange(len(ends)), pairs.ravel())
    chords = np.zeros((count, 2), dtype=int)  # a ring has no ends, and so no length
    outer = outer[run[outer // 2].argsort(kind="stable")].reshape(-1, 2)
    chords[run[outer[:, 0] // 2]] = ends[outer]
    start, end = frame.nodes[chords[run].T]
    sags = np.linalg.norm(np.cross(frame.centres[:count] - start, end - start), axis=1)
    is_merged = sums(run, sags >= reach * np.linalg.norm(end - start, axis=1))[run] == 0
    kept = np.flatnonzero(~is_merged | firsts(run[:, None]))
    struts = np.where(is_merged[:, None], chords[run], frame.struts)[kept]
    return rebuilt(frame, struts, frame.triangles, kept, np.arange(len(frame.triangles))).keeping()


def without_slivers(domain: FrameDomain) -> FrameDomain:
    """A needle's short side is drawn into a point. Other slivers are first cut into needles."""
    for _ in range(ROUNDS):
        if not (is_sliver := _aspects(domain.frame) < THINNEST).any():
            return domain
        if not _needles(domain.frame)[0].any():
            domain = _split(domain, np.flatnonzero(is_sliver))
        domain = _drawn_together(domain)
    # The very few that may be left leave slits of no width, whose ends are still joined.
    return _remeshed(domain, domain.frame.keeping(triangles=_aspects(domain.frame) > THINNEST / 10))


def _remeshed(domain: FrameDomain, frame: Frame) -> FrameDomain:
    """The same specimen with other members. In a period, copies of a node must lie exactly so."""
    if not domain.is_periodic:
        return replace(domain, frame=frame)
    owners = copies_of(frame.nodes, domain.box, SAME * domain.cell_side)
    return replace(domain, frame=frame, owners=owners)


def _aspects(frame: Frame) -> Floats:
    return 2 * frame.areas / frame.sides.max(axis=1) ** 2


def _needles(frame: Frame) -> tuple[Bools, Ints]:
    """Which triangles are, and the nodes (t, 2) of each triangle's shortest side."""
    sides = frame.distances(pairs := frame.triangles[:, SIDES])
    shortest = pairs[np.arange(len(pairs)), sides.argmin(axis=1)]
    return sides.min(axis=1) < 2 * THINNEST * sides.max(axis=1), shortest


def _split(domain: FrameDomain, triangles: Ints) -> FrameDomain:
    """At the foot of each one's height, in all copies of its longest side."""
    frame, edges = domain.frame, Edges.of(domain.frame)
    corner = frame.distances(edges.ends[edges.opposite[triangles]]).argmax(axis=1)
    edge, apex = edges.opposite[triangles, corner], frame.nodes[frame.triangles[triangles, corner]]
    middles = frame.nodes[edges.ends].mean(axis=1)
    way = np.diff(frame.nodes[edges.ends[edge]], axis=1)[:, 0]
    share = ((apex - middles[edge]) * way).sum(axis=1) / (way**2).sum(axis=1)
    owners: Ints = np.arange(len(middles))
    if domain.is_periodic:
        owners = copies_of(middles, domain.box, SAME * domain.cell_side)
    offsets = np.full(middles.shape, np.nan)
    offsets[owners[edge]] = share[:, None] * way
    chosen = np.isfinite(offsets[owners, 0])
    frame, feet = with_points(frame, (middles + offsets[owners])[chosen])
    return _remeshed(domain, split_edges(frame, edges.ends[chosen], feet))


def _drawn_together(domain: FrameDomain) -> FrameDomain:
    """No two of the sides meet, so that a row of needles does not shrink to one point."""
    frame, joints = domain.frame, domain.joints
    is_needle, pairs = _needles(frame)
    pairs = pairs[is_needle][frame.distances(pairs[is_needle]).argsort(kind="stable")]
    ranks, least = np.arange(len(pairs))[:, None], np.full(len(joints), len(pairs))
    np.minimum.at(least, joints[pairs], ranks)
    pairs = pairs[(least[joints[pairs]] == ranks).all(axis=1)]
    shares = domain.shares[pairs]
    is_held = (domain.on_faces[pairs].sum(axis=3) > 0) & (not domain.is_periodic)
    # A node on a face of the box stays on it.
    goal = np.where(is_held[:, :1], shares[:, :1], shares[:, 1:])
    moves = np.zeros(frame.nodes.shape)
    moves[joints[pairs]] = (goal - shares) @ domain.box
    moved = replace(frame, nodes=frame.nodes + moves[joints])
    return _remeshed(domain, moved.welded(SAME * domain.cell_side))
