"""Conduction in a frame: along its struts, and in the planes of its walls.

A strut is one link. A triangle with a linear temperature is three, along its sides.
"""

from functools import partial

import numpy as np

from foamexp.arrays import Floats, sums
from foamexp.core.memory import PROCESS
from foamexp.frames.assembly import check_mirrors
from foamexp.frames.domain import FrameDomain
from foamexp.frames.frame import SIDES, Frame
from foamexp.frames.junction_conduction import strut_resistances, wall_conductivities, with_coupling
from foamexp.frames.junctions import Junctions
from foamexp.frames.model import LIBRARIES, FrameSize
from foamexp.frames.motion import BINS
from foamexp.frames.overlap import solid_volume
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.conduction import Conduction
from foamexp.mechanics.material import Material
from foamexp.mechanics.mixing import Skeleton
from foamexp.plane.circuit import Bins, Circuit, places_in


def peak_memory(size: FrameSize) -> float:
    """In bytes. The factor grows with the side in cells, as measured on periodic foams."""
    side = float(np.cbrt(size.cells))
    own = size.struts * (1500 + 100 * side) + size.triangles * (500 + 400 * side)
    return PROCESS + LIBRARIES + own


def conducted(domain: FrameDomain, material: Material, condition: Condition) -> Conduction:
    frame, count = domain.frame, len(domain.frame.struts)
    junctions = Junctions(domain) if domain.junctions == "solid" else None
    circuit, across = _circuit(domain, junctions), _across(frame)
    faces, asked = domain.on_faces[..., 0] | domain.on_faces[..., 1], np.ones(3, dtype=bool)
    fluctuation: Floats = np.zeros(frame.nodes.shape)
    if has_plates := condition.role in (Role.TEST, Role.MIRRORED):
        loadings = condition.face_loadings()
        check_mirrors(domain, loadings[0])
        asked = np.isin(range(3), [axis for each in loadings for axis in each.held])
        for axis in np.flatnonzero(asked):
            fluctuation[:, axis] = circuit.held(faces[:, axis])[:, axis]
    elif condition.role is Role.LOWER:
        fluctuation = circuit.fed(_feeds(domain, circuit))
    else:
        fluctuation = circuit.held((faces.sum(axis=1) > 0) & (not domain.is_periodic))
    kept = np.eye(3) if has_plates else np.ones((3, 3))  # the entries that mirror images leave
    bare: Floats = kept * circuit.tensor(fluctuation)
    if junctions and count:
        per_area = circuit.conductances[:count] / (np.pi / 4 * frame.diameters**2)
        fluxes = per_area[:, None] * circuit.drops(fluctuation)[:count]
        bare = with_coupling(bare, junctions, fluxes, kept)
    skeleton = Skeleton(circuit.solids.sum() / domain.volume, *(kept * each for each in across))
    found = circuit.conduction(fluctuation, bare, skeleton, material, partial(_bins, domain))
    return found._replace(tensor=found.tensor + np.diag(np.where(asked, 0, np.nan)))


def _circuit(domain: FrameDomain, junctions: Junctions | None) -> Circuit:
    """A strut conducts by A/L, and a triangle's side from corner i to j by −tS ∇Nᵢ·k ∇Nⱼ."""
    frame, count = domain.frame, len(domain.frame.struts)
    of_struts, of_walls = np.split(frame.volumes, [count])
    corners = frame.nodes[frame.triangles]
    opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    slopes = fluxes = np.cross((frame.normals / (2 * frame.areas[:, None]))[:, None], opposite)
    if junctions and count:
        of_struts = of_struts / strut_resistances(junctions)
    if junctions and len(frame.triangles):
        fluxes = slopes @ wall_conductivities(junctions.sheets)
    sides = -of_walls[:, None] * np.vecdot(fluxes, slopes[:, [1, 2, 0]])
    links = np.where(np.arange(frame.count) < count, 1, 3)
    return Circuit(
        frame.nodes,
        np.vstack([frame.struts, frame.triangles[:, SIDES].reshape(-1, 2)]),
        np.append(of_struts / frame.lengths**2, sides),
        (frame.volumes / frame.volumes.sum() * solid_volume(domain) / links).repeat(links),
        np.power(1.0 if domain.is_periodic else 0.5, domain.in_faces, dtype=float).repeat(links),
        domain.joints,
        domain.volume,
        domain.cell_side,
    )


def _across(frame: Frame) -> tuple[Floats, Floats]:
    """Those of a `Skeleton`."""
    of_struts, of_walls = np.split(frame.volumes / frame.volumes.sum(), [len(frame.struts)])
    along = of_struts / frame.lengths**2 * frame.vectors.T @ frame.vectors
    return of_struts.sum() * np.eye(3) - along, of_walls * frame.normals.T @ frame.normals


def _feeds(domain: FrameDomain, circuit: Circuit) -> Floats:
    """For each edge of the box (n, 3), one unit of heat through each piece that spans it.

    A node's part of its face is the heat that T = G·x would bring there: A cos θ for a strut that
    leaves the face at θ to its normal. It is the same in the next box, as a lower bound needs.
    """
    pieces, feeds = circuit.pieces, np.zeros(circuit.nodes.shape)
    inflows = circuit.inflows @ np.linalg.inv(domain.box)
    for axis in range(3):
        parts = (domain.on_faces[:, axis] * inflows[:, [axis]] * [-1, 1]).clip(0)
        totals = np.column_stack([sums(pieces, end) for end in parts.T])[pieces]
        spans = totals.min(axis=1) > 0
        feeds[spans, axis] = parts[spans] / totals[spans] @ [-1, 1]
    return feeds


def _bins(domain: FrameDomain) -> Bins:
    shape, heights = np.full(3, BINS), 1 / np.linalg.norm(np.linalg.inv(domain.box), axis=0)
    depths = ((0.5 - np.abs(places_in(shape) / BINS - 0.5)) * heights).min(axis=1)
    room = np.full(len(depths), domain.volume / len(depths))
    return Bins(np.zeros(3), domain.box / BINS, shape, depths, room, domain.is_periodic)
