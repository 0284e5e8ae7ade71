"""Mending a frame that was drawn, rounded or exported, so that members meet only at nodes.

What cannot be mended is the skin of a solid, which is told from the walls of a foam here too.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.errors import FoamError
from foamexp.frames.domain import cell_side_of, copies_of, placed
from foamexp.frames.edges import Edges, with_points
from foamexp.frames.frame import Frame
from foamexp.frames.repair.joining import Joiner
from foamexp.mechanics.pieces import OFFCUT
from foamexp.plane.network import Network, groups
from foamexp.plane.repair import CLOSE, EXACT, LOOSE, ROUNDS, gathered, near_pairs

JITTERED = 0.25  # the share of nodes that miss a neighbour, from which all are taken as imprecise
DIVIDED = 0.25  # the share of nodes between just two struts, from which those are elements of one
WELDED = "nodes welded to a neighbour"
TANGLED = "its members overlap too closely to tell where they meet"
HEAPED = "most of its nodes lie in a heap"
SHORT = 0.5  # of the root of a piece's area. The rim of a flat sheet is 3.5 or more
SNUG = 0.01  # by which a cell may differ from its hull and its box


class Mended(NamedTuple):
    """A sound `frame`, the `joiner` that fits its precision, and how many of each defect it had."""

    frame: Frame
    joiner: Joiner
    changes: dict[str, int]


def mended(frame: Frame, box: Floats | None = None) -> Mended:
    """A gap closes only where the frame shows a defect, so a sound one keeps its shortest struts.

    An end is no defect if the `box` cuts it, or if its period carries it on.
    """
    counts = Counter({"orphan nodes dropped": len(frame.nodes) - len(np.unique(frame.members))})
    frame = frame.keeping()
    frame = _welded(frame, near_pairs(frame.nodes, 0, HEAPED), 0, counts)
    del counts[WELDED]  # ends that coincide are no defect
    frame = _without_litter(frame, box, counts)
    joiner = joiner_of(frame)
    frame = _gathered(frame, box, joiner)
    for _ in range(ROUNDS):
        before = counts.total()
        frame = _welded(frame, near_pairs(frame.nodes, joiner.exact, HEAPED), joiner.exact, counts)
        pairs, joiner = _gaps(frame, box, joiner)
        frame = _welded(frame, pairs, joiner.exact, counts)
        if counts.total() == before:
            frame = _joined(frame, box, joiner, counts)
        if counts.total() == before:
            return Mended(frame, joiner, dict(+counts))
    raise FoamError(TANGLED)


def joiner_of(frame: Frame) -> Joiner:
    """For a frame whose coordinates are precise."""
    spans, typical = np.ptp(frame.nodes, axis=0), _median_edge(frame)
    if spans.min() > CLOSE * spans.max():  # struts may run through many cells
        typical = min(typical, cell_side_of(frame, float(spans.prod())))
    return Joiner(typical, EXACT * float(spans.max()), CLOSE * typical)


def _gathered(frame: Frame, box: Floats | None, joiner: Joiner) -> Frame:
    """The loose ends of divided struts reach farther than their short elements would tell."""
    struts, volume = Network(frame.nodes, frame.struts), float(np.ptp(frame.nodes, axis=0).prod())
    if len(frame.triangles) or not volume or np.mean(struts.degrees == 2) < DIVIDED:
        return frame
    is_loose = (struts.degrees == 1) & ~_ends_explained(frame, box, joiner.close)
    return replace(frame, nodes=gathered(struts, is_loose, cell_side_of(frame, volume)).nodes)


def _loose_ends(frame: Frame, edges: Edges) -> Bools:
    """The nodes at which a strut or a wall ends in the air."""
    loose = np.bincount(edges.ends.ravel(), minlength=len(frame.nodes)) == 1
    loose[edges.ends[edges.is_free]] = True
    return loose


def _median_edge(frame: Frame) -> float:
    return float(np.median(np.append(frame.lengths, frame.sides)))


def _without_litter(frame: Frame, box: Floats | None, counts: Counter[str]) -> Frame:
    """What is small and parted from the rest by an empty slab is litter, unless a period links it.

    It must go before it can widen or shift the box.
    """
    typical, across = _median_edge(frame), np.eye(3) if box is None else np.linalg.inv(box)
    heights = (frame.nodes @ (across / np.linalg.norm(across, axis=0)))[frame.members].T
    slabs = np.empty((3, frame.count), dtype=int)
    for slab, low, high in zip(slabs, heights.min(axis=1), heights.max(axis=1), strict=True):
        order = low.argsort()
        gaps = low[order[1:]] - np.maximum.accumulate(high[order])[:-1]
        slab[order] = np.append(0, np.cumsum(gaps > LOOSE * typical))
    if not slabs.any():
        return frame
    cluster: Ints = np.unique(slabs.T, axis=0, return_inverse=True)[1]
    if box is not None:
        of_node = np.empty(len(frame.nodes), dtype=int)
        of_node[frame.members] = cluster[:, None]
        owners = copies_of(frame.nodes, box, CLOSE * typical)
        cluster = groups(frame.count, of_node, of_node[owners])[cluster]
    amounts = np.bincount(cluster, frame.amounts(typical))[cluster]
    kept = amounts > OFFCUT * amounts.max()
    counts["members dropped that lie apart from the rest"] += int((~kept).sum())
    return frame.select(kept)


def _ends_explained(frame: Frame, box: Floats | None, reach: float) -> Bools:
    """The nodes that lie on or beyond the box's faces, or a period from another."""
    box, corner = placed(frame, box)
    if not abs(np.linalg.det(box)) > 0:
        return np.zeros(len(frame.nodes), dtype=bool)
    inverse = np.linalg.inv(box)
    outward = np.abs((frame.nodes - corner) @ inverse - 0.5) - 0.5
    owners = copies_of(frame.nodes, box, reach)
    is_copy = (
        np.linalg.norm(frame.nodes - frame.nodes[owners], axis=1) > np.abs(box).max(1).min() / 2
    )
    is_cut = (outward >= -reach * np.linalg.norm(inverse, axis=0)).any(axis=1)
    return is_cut | np.isin(owners, owners[is_copy])


def _gaps(frame: Frame, box: Floats | None, joiner: Joiner) -> tuple[Ints, Joiner]:
    """The pairs of nodes that were meant to be one, and a joiner that allows for their jitter."""
    edges, pairs = Edges.of(frame), near_pairs(frame.nodes, LOOSE * joiner.typical, HEAPED)
    pairs = pairs[~joiner.linked(frame, edges, pairs[:, :1], pairs[:, 1:])]
    if not len(pairs):
        return pairs, joiner
    gaps, is_inner = frame.distances(pairs), ~_ends_explained(frame, box, joiner.close)
    is_defect = (_loose_ends(frame, edges) & is_inner)[pairs].any(axis=1)
    is_defect |= (np.ptp(frame.pieces()[pairs], axis=1) > 0) & is_inner[pairs].all(axis=1)
    if is_defect.any():
        # Go by the gaps that the file has, so that fine jitter does not swallow its short struts.
        reach = float(np.clip(6 * np.median(gaps[is_defect]), joiner.close, LOOSE * joiner.typical))
        is_defect &= gaps <= reach
        if len(np.unique(pairs[is_defect])) > JITTERED * len(frame.nodes):
            joiner = replace(joiner, close=reach)
    return pairs[is_defect | (gaps <= joiner.close)], joiner


def _joined(frame: Frame, box: Floats | None, joiner: Joiner, counts: Counter[str]) -> Frame:
    """One round: node to member, or else member to member."""
    if (is_covered := joiner.under_thicker_walls(frame)).any():
        counts["duplicate triangles dropped"] += int(is_covered.sum())
        return frame.select(~is_covered)
    joiner.refuse_overlaps(frame)
    is_loose = _loose_ends(frame, Edges.of(frame)) & ~_ends_explained(frame, box, joiner.close)
    reach = np.where(is_loose, LOOSE * joiner.typical, joiner.close)
    frame, nodes = joiner.on_members(frame, np.arange(len(reach)), reach)
    counts["nodes joined to a member that they lie on"] += len(nodes)
    if not len(nodes):
        frame, nodes = with_points(frame, joiner.crossing_points(frame))
        frame, nodes = joiner.on_members(frame, nodes, np.full(len(nodes), joiner.close))
        counts["crossings joined"] += len(nodes)
    return _tidied(frame, joiner.exact, counts)


def _welded(frame: Frame, pairs: Ints, exact: float, counts: Counter[str]) -> Frame:
    """Each group of nodes goes to the one with the most members."""
    label = groups(len(frame.nodes), *pairs.T)
    order = np.argsort(-np.bincount(np.concatenate([*map(np.ravel, frame.kinds)])), kind="stable")
    kept = order[np.unique(label[order], return_index=True)[1]]
    counts[WELDED] += len(label) - len(kept)
    merged = Frame(frame.nodes[kept], label[frame.struts], label[frame.triangles], frame.depths)
    return _tidied(merged, exact, counts)


def _tidied(frame: Frame, exact: float, counts: Counter[str]) -> Frame:
    """Without the members that collapse or repeat, and the nodes that no member uses."""
    are_real = frame.lengths > 0, 2 * frame.areas > exact * frame.sides.max(axis=1)
    words = ("struts", "zero-length struts"), ("triangles", "triangles of no area")
    kept = np.split(frame.is_distinct & np.concatenate(are_real), [len(frame.struts)])
    for is_kept, is_real, (plural, collapsed) in zip(kept, are_real, words, strict=True):
        counts[f"{collapsed} dropped"] += int((~is_real).sum())
        counts[f"duplicate {plural} dropped"] += int(is_real.sum() - is_kept.sum())
    if not any(each.any() for each in kept):
        raise FoamError("none of its members has a length or an area")
    return frame.keeping(*kept)


def is_skin(frame: Frame) -> bool:
    """Whether most of its area is in pieces that have two triangles at each edge, or nearly so.

    A skin may have holes whose rims are short in all, and may touch itself along short lines.
    """
    if not len(frame.triangles):
        return False
    walls = _walls(frame)
    edges, piece = Edges.of(walls), walls.pieces()
    lengths, owner = walls.distances(edges.ends), piece[edges.ends[:, 0]]
    areas = sums(piece[walls.triangles[:, 0]], walls.areas)
    line = groups(len(piece), *edges.ends[edges.triangles > 2].T)[edges.ends[:, 0]]
    longest = sums(owner, lengths * (edges.triangles % 2))
    np.maximum.at(longest, owner, sums(line, lengths * (edges.triangles > 2))[line])
    is_closed = longest < SHORT * np.sqrt(areas)
    return bool(areas[is_closed].sum() > areas.sum() / 2)


def fills_box(frame: Frame, box: Floats | None) -> bool:
    """Whether a skin is convex and as large as the `box`, so that its copies share every wall."""
    walls = _walls(frame)
    hull, volume = ConvexHull(walls.nodes, qhull_options="QJ"), np.linalg.det(placed(walls, box)[0])
    return np.allclose([hull.area, hull.volume], [walls.areas.sum(), abs(volume)], SNUG, 0)


def _walls(frame: Frame) -> Frame:
    walls = Frame(frame.nodes, triangles=frame.triangles).keeping()
    return walls.welded(EXACT * float(np.ptp(walls.nodes, axis=0).max()))
