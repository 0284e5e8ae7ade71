"""Conduction in a frame: along its struts, and in the planes of its walls.

A strut is one link. A triangle with a linear temperature is three, along its sides.
"""

from functools import partial

import numpy as np

from foamexp.arrays import Bools, Floats, sums
from foamexp.core.memory import PROCESS
from foamexp.frames.assembly import check_mirrors
from foamexp.frames.domain import FrameDomain
from foamexp.frames.frame import SIDES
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
    frame, solid, plates = domain.frame, solid_volume(domain), None
    of_struts, of_walls = np.split(frame.volumes / frame.volumes.sum(), [len(frame.struts)])
    circuit = Circuit(
        frame.nodes,
        np.vstack([frame.struts, frame.triangles[:, SIDES].reshape(-1, 2)]),
        _conductances(domain),
        solid * np.append(of_struts, of_walls.repeat(3) / 3),
        domain.joints,
        domain.volume,
        domain.cell_side,
    )
    faces = domain.on_faces.any(axis=2)
    if condition.role is Role.LOWER:
        fluctuation = circuit.fed(_feeds(domain, circuit))
    elif condition.role in (Role.TEST, Role.MIRRORED):
        loadings = condition.face_loadings()
        check_mirrors(domain, loadings[0])
        plates = np.isin(range(3), [axis for each in loadings for axis in each.held])
        fluctuation = np.zeros(frame.nodes.shape)
        for axis in np.flatnonzero(plates):
            fluctuation[:, axis] = circuit.held(faces[:, axis])[:, axis]
    else:
        fluctuation = circuit.held(faces.any(axis=1) & (not domain.is_periodic))
    along = of_struts / frame.lengths**2 * frame.vectors.T @ frame.vectors
    across = of_struts.sum() * np.eye(3) - along, of_walls * frame.normals.T @ frame.normals
    skeleton = Skeleton(solid / domain.volume, *across)
    return circuit.conduction(fluctuation, skeleton, material, partial(_bins, domain), plates)


def _conductances(domain: FrameDomain) -> Floats:
    """A/L of each strut, and then −tS ∇Nᵢ·k ∇Nⱼ of each triangle's side from corner i to j."""
    frame = domain.frame
    of_struts, of_walls = np.split(frame.volumes, [len(frame.struts)])
    corners = frame.nodes[frame.triangles]
    opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    slopes = fluxes = np.cross((frame.normals / (2 * frame.areas[:, None]))[:, None], opposite)
    if domain.junctions == "solid":
        junctions = Junctions(domain)
        if len(frame.struts):
            of_struts = of_struts / junctions.yielding[0]
        if len(frame.triangles):
            fluxes = slopes @ junctions.sheets.conductivities()
    sides = -of_walls[:, None] * np.vecdot(fluxes, slopes[:, [1, 2, 0]])
    return np.append(of_struts / frame.lengths**2, sides)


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
        spans: Bools = (totals > 0).all(axis=1)
        feeds[spans, axis] = parts[spans] / totals[spans] @ [-1, 1]
    return feeds


def _bins(domain: FrameDomain) -> Bins:
    shape, heights = np.full(3, BINS), 1 / np.linalg.norm(np.linalg.inv(domain.box), axis=0)
    depths = ((0.5 - np.abs(places_in(shape) / BINS - 0.5)) * heights).min(axis=1)
    room = np.full(len(depths), domain.volume / len(depths))
    return Bins(np.zeros(3), domain.box / BINS, shape, depths, room)
