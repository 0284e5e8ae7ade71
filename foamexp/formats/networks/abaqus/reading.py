"""The members of an input file, flat or in parts and instances. meshio reads only the former."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from foamexp.arrays import Floats
from foamexp.errors import FoamError, naming
from foamexp.formats.networks.abaqus.keywords import Keyword, read_keywords
from foamexp.formats.networks.abaqus.parts import Part
from foamexp.formats.networks.lines import FLAT, Lines, check_count
from foamexp.geometry.space.frame import together

GENERATING = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import")

# A part, the instance that may give it sets and sections, and the data that place it.
Placed = tuple[Part, Part, list[list[float]]]


def read_inp(path: Path, in_space: bool) -> Lines:
    keywords = read_keywords(path)
    if not any(keyword.name == "node" for keyword in keywords):
        raise FoamError(f"{path} is no Abaqus model: it has no *Node")
    placed = _placed(keywords, path, in_space)
    with naming(path):
        check_count(sum(len(part.beams) + len(part.shells) for part, _, _ in placed))
        frames, widths = [], []
        for part, instance, moves in placed:
            frame, its_widths = part.members(instance)
            frames.append(replace(frame, nodes=_moved(frame.nodes, moves)))
            widths.append(its_widths)
    whole, other = together(frames), sum(part.other for part, _, _ in placed)
    lines = Lines(whole.nodes, whole.struts, whole.depths, other, triangles=whole.triangles)
    if in_space:
        return replace(lines, solids=sum(part.solids for part, _, _ in placed))
    if len(lines.beams) and np.ptp(np.concatenate(widths)) == 0:
        spans = np.ptp(lines.points[lines.beams.ravel()], axis=0)
        if spans[2] <= FLAT * spans.max():
            return lines
    return replace(lines, depths=None)


def _placed(keywords: list[Keyword], path: Path, in_space: bool) -> list[Placed]:
    """Each part of the model, once for each of its instances."""
    current = root = Part(in_space)
    parts: dict[str, Part] = {}
    placed: list[Placed] = []
    opened: list[Keyword] = []
    for keyword in keywords:
        if keyword.name in GENERATING or (keyword.name == "system" and keyword.data):
            raise keyword.error(
                f"*{keyword.name.capitalize()} is not supported: list every node and element, "
                "as Abaqus/CAE does"
            )
        if keyword.name in ("part", "assembly", "instance"):
            opened.append(keyword)
        if keyword.name == "part":
            current = parts[keyword.option("name")] = Part(in_space)
        elif keyword.name == "instance":
            if keyword.option("part") not in parts:
                raise keyword.error(f"the part {keyword.option('part')!r} is not defined")
            # Some scripts part these numbers with blanks.
            data = [line if "," in line else ",".join(line.split()) for line in keyword.data]
            moves = replace(keyword, data=data).rows(float)
            lengths = [len(row) for row in moves]
            if lengths not in ([], [1], [2], [3], [7], [3, 7]):
                raise keyword.error("expected a translation, and then an axis and an angle")
            current = Part(in_space)  # an independent instance holds its mesh itself
            placed += [(parts[keyword.option("part")], current, moves), (current, current, moves)]
        elif keyword.name in ("endpart", "endassembly", "endinstance"):
            if not opened or "end" + opened.pop().name != keyword.name:
                raise keyword.error("this ends a part, instance or assembly that was not begun")
            current = root
        else:
            current.add(keyword)
    for keyword in opened:
        raise keyword.error(f"*{keyword.name.capitalize()} has no end: the file is cut short")
    if not placed and len(parts) > 1:
        raise FoamError(f"{path} has {len(parts)} parts, and no assembly that places them")
    return [(root, root, []), *(placed or [(part, part, []) for part in parts.values()])]


def _moved(points: Floats, moves: list[list[float]]) -> Floats:
    """A translation, then a rotation in degrees about the axis through two points."""
    for move in moves:
        if len(move) <= 3:
            points = points + np.array([*move, 0, 0][:3])
        elif move[6]:
            origin, axis = np.array(move[:3]), np.subtract(move[3:6], move[:3])
            if not axis.any():
                raise FoamError("an instance is rotated about an axis of no length")
            axis, angle, arms = axis / np.linalg.norm(axis), np.radians(move[6]), points - origin
            along = np.outer(arms @ axis, axis)
            turned = (arms - along) * np.cos(angle) + np.cross(axis, arms) * np.sin(angle)
            points = origin + along + turned
    return points
