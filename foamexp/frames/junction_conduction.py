"""junctions=solid in conduction: what members gain and lose where they overlap."""

from itertools import product

import numpy as np

from foamexp.arrays import Floats, sums
from foamexp.frames.junctions import MOST_GAIN, MOST_SHARE, Junctions, Sheets

# A calibration against the voxel solver, which `benchmarks/frame_conduction.py fit` repeats: the
# length that a neighbour at a right angle takes from a strut's end, in radii.
SPREAD = 0.142


def strut_resistances(junctions: Junctions) -> Floats:
    """Of each strut (m,), over its plain L/A. They hold all along a chain.

    Heat spreads into each neighbour, which shortens an end by SPREAD r √cot(θ/2), and the thickest
    does by its step in radius. But two struts carry both their fluxes in the volume V that they
    share, which adds V cos²θ/A to the length, as a mean over the gradient's directions.
    """
    frame, (own, _, cosines) = junctions.domain.frame, junctions.pairs
    radii = frame.diameters.repeat(2) / 2
    crowd = sums(own, junctions.thin**2 * np.sqrt(junctions.thick * junctions.overlap), len(radii))
    shorter = SPREAD * crowd / radii**2 + junctions.steps
    longer = sums(own, junctions.shared * cosines**2, len(radii)) / (np.pi * radii**2)
    gained, lost = (
        each[junctions.last].reshape(-1, 2).sum(axis=1) / junctions.spans[::2]
        for each in (shorter, longer)
    )
    paths = np.linalg.norm(np.diff(junctions.places[frame.struts], axis=1)[:, 0], axis=1)
    bare = junctions.sheets.bare() if len(frame.triangles) else 1
    return paths / frame.lengths * (1 + lost) / (1 + gained) / bare


def with_coupling(tensor: Floats, junctions: Junctions, fluxes: Floats, kept: Floats) -> Floats:
    """The `tensor`, with the overlaps at the struts' true `fluxes` (m, 3) in place of that mean.

    They add 2 V qᵢ·qⱼ to ∫ q² dV. That would fill the matrix, so it is added to the resistivity
    afterwards. Its entries that are not `kept` (3, 3) are left out.
    """
    own, other, cosines = junctions.pairs
    outward = np.stack([fluxes, -fluxes], axis=1).reshape(-1, 3)
    added = (junctions.shared * cosines * outward[own].T) @ (
        outward[other] - cosines[:, None] * outward[own]
    )
    added *= kept / junctions.domain.volume
    values, axes = np.linalg.eigh(tensor)
    root = axes * np.sqrt(values.clip(0))
    inverse = np.linalg.pinv(root, 1e-5)
    shares, modes = np.linalg.eigh(inverse @ added @ inverse.T)
    return root @ modes / np.maximum(1 + shares, 1 / MOST_GAIN) @ (root @ modes).T


def wall_conductivities(sheets: Sheets) -> Floats:
    """Of each triangle (t, 3, 3), over the solid's. They hold all over a sheet, and need no fit.

    Along its edge, a wall loses its half of the kite h² cot(θ/2) that it shares with another, for
    half depths h, and a free edge gains its half round. Across the edge it gains as much as it
    lost, with which honeycombs meet Hashin and Shtrikman's bound to second order. Within a thicker
    strut of radius r, the heat fans out, and meets the resistance ln(r/h)/π.
    """
    frame, (own, other, _) = sheets.frame, sheets.pairs
    halves = frame.thicknesses.repeat(3) / 2
    radii = np.maximum(np.append(frame.diameters / 2, 0)[sheets.struts], halves)
    walls = 1 + np.bincount(own, minlength=len(halves))
    is_free = sheets.is_rim & (walls == 1)
    # All as widths of the wall. It loses less where its part of a strut has room for it.
    shared = sums(own, halves[other] * sheets.pairs.crotches, len(halves)) / 4
    lost = ~sheets.is_rim * (radii - np.pi * radii**2 / (2 * halves * walls)).clip(0, shared)
    along = np.where(is_free & (sheets.struts < 0), np.pi / 4 * halves, -lost)
    across = shared + ~is_free * (radii - halves - 2 / np.pi * halves * np.log(radii / halves))
    strips, ways = sheets.lengths * np.stack([along, across]), sheets.ways
    label, gains = sheets.label.repeat(3), np.zeros((sheets.label.max() + 1, 3, 3))
    for i, j in product(range(3), repeat=2):
        gains[:, i, j] = sums(label, np.sum(strips * ways[..., i] * ways[..., j], axis=0))
    values, axes = np.linalg.eigh(gains / sums(sheets.label, frame.areas)[:, None, None])
    factors = (1 + values).clip(1 / (1 + MOST_SHARE), 1 + MOST_SHARE)
    return (axes * factors[:, None] @ axes.mT)[sheets.label]
