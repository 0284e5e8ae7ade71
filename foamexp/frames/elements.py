"""The stiffness of struts and shells, per unit Young's modulus.

A node has three translations and three rotations.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.frames.domain import FrameDomain
from foamexp.frames.frame import unit
from foamexp.frames.junctions import Junctions, Segments
from foamexp.mechanics.brick import UNIT_STRAINS

UNKNOWNS = 6  # of a node
BATCH = 2000  # members, whose matrices still fit in the processor's cache
NEXT, LAST = [1, 2, 0], [2, 0, 1]
MIDPOINTS = (np.eye(3) + np.eye(3)[NEXT]) / 2  # of the sides, in area coordinates
# A rule of the fourth degree, for the squares of quadratic slopes.
POINTS = np.vstack([a + (1 - 3 * a) * np.eye(3) for a in (0.445948490915965, 0.091576213509771)])
WEIGHTS = np.repeat([0.223381589678011, 0.109951743655322], 3)
LUMPING = 1.5  # Felippa's α: how far a side bulges for the drilling rotations at its ends
# His β: the strains along the sides at corner 0, from each corner's drilling rotation.
PATTERN = np.array([[1, 2, 1], [0, 1, -1], [-1, -1, -2]])
SHEAR_COEFFICIENT = 5 / 6  # of a plate
# Which of a triangle's three factors each of its nine strains takes. See `shell_roots`.
FACTOR_OF = [0, 0, 0, 1, 1, 1, 1, 1, 2]


class Batch(NamedTuple):
    """Members of one kind: their `nodes` (e, k) and their `matrices` (e, 6k, 6k).

    `affine` (e, 6k, 6) is their motion under each unit strain, about their first node.
    """

    nodes: Ints
    matrices: Floats
    affine: Floats


class Layout(NamedTuple):
    """What the junctions make of a frame: the `places` (n, 3) of its nodes, the `segments` of its
    struts, and the `factors` (3, t) of its triangles.
    """

    places: Floats
    segments: Segments
    factors: Floats

    @classmethod
    def of(cls, domain: FrameDomain, poisson: float) -> "Layout":
        frame = domain.frame
        factors: Floats = np.ones(len(frame.triangles)) * [[1], [1], [0]]
        if domain.junctions == "plain":
            return cls(frame.nodes, Segments.plain(len(frame.struts)), factors)
        junctions = Junctions(domain)
        if len(frame.triangles):
            factors = junctions.sheets.factors(poisson)
        return cls(junctions.places, junctions.segments, factors)


def batches(domain: FrameDomain, poisson: float, layout: Layout | None = None) -> Iterator[Batch]:
    """All members in their order, per unit Young's modulus."""
    frame, (places, segments, factors) = domain.frame, layout or Layout.of(domain, poisson)
    for part in parts(len(frame.struts)):
        first, second = corners = places[frame.struts[part].T]
        yielding = segments.integrals(part)
        matrices = strut_matrices(second - first, frame.diameters[part], poisson, yielding)
        yield Batch(frame.struts[part], matrices, affine_motion(corners.swapaxes(0, 1)))
    for part in parts(len(frame.triangles)):
        corners = places[frame.triangles[part]]
        matrices = shell_matrices(corners, frame.thicknesses[part], poisson, factors[:, part])
        yield Batch(frame.triangles[part], matrices, affine_motion(corners))


def at_rest(domain: FrameDomain, strains: Floats) -> Floats:
    """The fluctuation (n, 6, c) that undoes Voigt `strains` (c, 6)."""
    places = Junctions(domain).places if domain.junctions == "solid" else domain.frame.nodes
    moves = np.tensordot(places, np.tensordot(strains, UNIT_STRAINS, 1).T, 1)
    return np.concatenate([-moves, 0 * moves], axis=1)


def parts(count: int) -> Iterator[slice]:
    return (slice(start, min(start + BATCH, count)) for start in range(0, count, BATCH))


def affine_motion(corners: Floats) -> Floats:
    """(e, 6k, 6) of members with these `corners` (e, k, 3), under each unit strain."""
    affine = np.zeros((*corners.shape[:2], UNKNOWNS, 6))
    affine[:, :, :3] = np.tensordot(corners - corners[:, :1], UNIT_STRAINS.T, 1)
    return affine.reshape(len(corners), -1, 6)


def shear_coefficient(poisson: float) -> float:
    """Cowper's, for a solid circle."""
    return 6 * (1 + poisson) / (7 + 6 * poisson)


def strut_matrices(
    vectors: Floats, diameters: Floats, poisson: float, yielding: Floats | None = None
) -> Floats:
    """The stiffness (m, 12, 12) of round Timoshenko struts that run along `vectors` (m, 3).

    About a strut's middle, forces and moments decouple. The flexibilities of a plain one there are
    L/kGA + L³/12EI across it, L/EI in bending and L/GJ in torsion.

    If the compliance at the share s of its length is c(s) times that of its section, `yielding`
    (4, m) has ∫c ds along the axis, and then for bending, shear and torsion ∫c ds, the centroid s₀
    of c, and 12 ∫c (s − s₀)² ds.
    """
    lengths = np.linalg.norm(vectors, axis=1)
    stretch, bend, middle, sway = np.array([[1], [1], [0.5], [1]]) if yielding is None else yielding
    bent, swayed = bend * lengths, sway * lengths**3
    area, inertia, shear = np.pi * diameters**2 / 4, np.pi * diameters**4 / 64, 0.5 / (1 + poisson)
    across = 1 / (bent / (shear_coefficient(poisson) * shear * area) + swayed / (12 * inertia))
    along = np.einsum("mi,mj,m->mij", vectors, vectors, lengths**-2)

    def split(on_axis: Floats, off_axis: Floats) -> Floats:
        return on_axis[:, None, None] * along + off_axis[:, None, None] * (np.eye(3) - along)

    stiffness = np.zeros((len(lengths), 6, 6))
    stiffness[:, :3, :3] = split(area / (stretch * lengths), across)
    stiffness[:, 3:, 3:] = split(2 * shear * inertia / bent, inertia / bent)
    deformation = strut_deformation(vectors, middle)
    return deformation.transpose(0, 2, 1) @ stiffness @ deformation


def strut_deformation(vectors: Floats, middle: Floats) -> Floats:
    """(m, 6, 12): the motion of the `middle` as the second node carries it, less the first's."""
    deformation = np.tile(np.hstack([-np.eye(6), np.eye(6)]), (len(vectors), 1, 1))
    crossing = np.cross(np.eye(3), vectors[:, None])  # times θ, it is the vector × θ
    deformation[:, :3, 3:6] = middle[:, None, None] * crossing
    deformation[:, :3, 9:] = (1 - middle[:, None, None]) * crossing
    return deformation


def shell_matrices(
    corners: Floats, thicknesses: Floats, poisson: float, factors: Floats | None = None
) -> Floats:
    """The stiffness (t, 18, 18) of flat triangles with these `corners` (t, 3, 3).

    The membrane is the optimal triangle with drilling rotations of C. A. Felippa (2003). The plate
    is the discrete Kirchhoff–Mindlin triangle of I. Katili (1993), which is Kirchhoff's when it is
    thin. Side k runs from corner k to the next.
    """
    roots = shell_roots(corners, thicknesses, poisson, factors)
    return np.ascontiguousarray(roots.transpose(0, 2, 1)) @ roots


def shell_roots(
    corners: Floats, thicknesses: Floats, poisson: float, factors: Floats | None = None
) -> Floats:
    """B (t, 27, 18), with the stiffness BᵀB: nine strains at the middle of each side.

    They are the membrane's swelling and its two shears, the same three of the curvature, the two
    shears across the plate, and the change of area that junctions resist. The `factors` (3, t) are
    those of a `Layout`.
    """
    _, sides, stretching, bending = _flattened(corners)
    count = len(corners)
    membrane = _membrane(sides, thicknesses, poisson).reshape(count, -1, 3) @ stretching
    plate = _plate(sides, thicknesses, poisson).reshape(count, -1, 3) @ bending
    membrane, plate = membrane.reshape(count, 3, 4, 18), plate.reshape(count, 3, 5, 18)
    roots = np.concatenate([membrane[:, :, :3], plate, membrane[:, :, 3:]], axis=2)
    factors = np.array([[1], [1], [0]]) if factors is None else factors
    roots *= np.sqrt(factors[FACTOR_OF]).T[:, None, :, None]
    return roots.reshape(count, -1, 18)


def shell_geometric(
    corners: Floats, thicknesses: Floats, poisson: float, stresses: Floats
) -> Floats:
    """The geometric stiffness (t, 18, 18) for `stresses` (t, 3, 3), each times its volume.

    The deflection has the plate's own quadratic slopes, ∇w = γ − β, so that a triangle bends
    between its corners.
    """
    axes, sides, stretching, bending = _flattened(corners)
    count, gradients = len(corners), _gradients(sides)[1]
    quadratic, tangents, shears = _side_slopes(sides, thicknesses, poisson)
    slopes = np.zeros((count, len(POINTS) + 2, 2, 3, UNKNOWNS))
    for k, (point, weight) in enumerate(zip(POINTS, WEIGHTS, strict=True)):
        forth, back = point[:, None] * gradients[:, NEXT], point[NEXT, None] * gradients
        along = (forth - back) * shears[..., None] - 4 * (point * point[NEXT])[:, None] * tangents
        own = (along.mT @ quadratic).reshape(count, 2, 3, 3)
        own[..., 1:] -= point[:, None] * np.eye(2)[:, None]
        slopes[:, k] = np.sqrt(weight) * own @ bending[:, None]
    slopes[:, -2:] = np.einsum("tka,tiu->tiaku", gradients, stretching[:, :2])
    in_plane = axes[:, :2] @ stresses @ axes[:, :2].mT
    forces = in_plane[:, None] @ slopes.reshape(count, -1, 2, 18)
    return slopes.reshape(count, -1, 18).mT @ forces.reshape(count, -1, 18)


def _flattened(corners: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each triangle's own axes (t, 3, 3) as rows, and its sides (t, 3, 2) along them.

    Then a corner's (u, v, θz) and its (w, βx, βy) = (w, θy, −θx), from its six unknowns (t, 3, 6).
    """
    sides = corners[:, NEXT] - corners
    normal = np.cross(sides[:, 0], sides[:, 1])
    axes = unit(np.stack([sides[:, 0], np.cross(normal, sides[:, 0]), normal], axis=1))
    stretching, bending = np.zeros((2, len(corners), 3, 6))
    stretching[:, :2, :3], stretching[:, 2, 3:] = axes[:, :2], axes[:, 2]
    bending[:, 0, :3], bending[:, 1, 3:], bending[:, 2, 3:] = axes[:, 2], axes[:, 1], -axes[:, 0]
    return axes, sides @ axes[:, :2].transpose(0, 2, 1), stretching, bending


def _plane_stress_root(poisson: float) -> Floats:
    """R, with RᵀR the elasticity in plane stress. Its rows are the swelling and two shears."""
    moduli = 0.5 / np.array([[1 - poisson], [1 + poisson], [1 + poisson]])
    return np.sqrt(moduli) * [[1, 1, 0], [1, -1, 0], [0, 0, 1]]


def _gradients(sides: Floats) -> tuple[Floats, Floats]:
    """The areas (t,), and the gradient (t, 3, 2) of each corner's area coordinate."""
    areas = (sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2
    return areas, sides[:, NEXT, ::-1] * [-1, 1] / (2 * areas[:, None, None])


def _symmetric(first: Floats, second: Floats) -> Floats:
    """The Voigt strains (t, 3, k) of the dyads of k pairs of vectors (t, k, 2)."""
    (ax, ay), (bx, by) = np.moveaxis(first, 2, 0), np.moveaxis(second, 2, 0)
    return np.stack([ax * bx, ay * by, ax * by + ay * bx], axis=1)


def _linear_strains(gradients: Floats) -> Floats:
    """(t, 3, 3, 2): the strain from each component of a vector at each corner."""
    axes = [np.broadcast_to(axis, gradients.shape) for axis in np.eye(2)]
    return np.stack([_symmetric(gradients, axis) for axis in axes], axis=-1)


def _membrane(sides: Floats, thicknesses: Floats, poisson: float) -> Floats:
    """B (t, 3, 4, 9): at three points the strains, and the swelling from translations alone."""
    areas, gradients = _gradients(sides)
    mean = np.zeros((len(areas), 3, 3, 3))
    normals = sides[..., ::-1] * [1, -1]  # outward, and as long as the sides
    bulges = _symmetric(normals, normals) * (LUMPING / (12 * areas))[:, None, None]
    mean[..., :2], mean[..., 2] = _linear_strains(gradients), bulges[..., LAST] - bulges

    # Each corner's drilling rotation, less the triangle's mean rotation.
    drilling = np.zeros((len(areas), 3, 3, 3))
    drilling[..., :2], drilling[..., 2] = gradients[:, None, :, ::-1] * [0.5, -0.5], np.eye(3)
    # The strain that lengthens one side and neither of the others, over that side's length².
    natural = -_symmetric(gradients, gradients[:, NEXT]) * (2 * areas / 3)[:, None, None]
    at_corners = np.array([np.roll(PATTERN, (k, k), (0, 1)) for k in range(3)])
    weight = 1.5 * np.sqrt(max((1 - 4 * poisson**2) / 2, 0.01))
    higher = natural[:, None] @ (weight * np.tensordot(MIDPOINTS, at_corners, 1))
    higher = (higher.reshape(-1, 9, 3) @ drilling.reshape(-1, 3, 9)).reshape(-1, 3, 3, 9)
    root, roots = _plane_stress_root(poisson), np.zeros((len(areas), 3, 4, 9))
    roots[:, :, :3] = root @ (mean.reshape(-1, 1, 3, 9) + higher)
    roots.reshape(-1, 3, 4, 3, 3)[:, :, 3, :, :2] = root[0, 0] * gradients[:, None]
    return roots * np.sqrt(thicknesses * areas / 3)[:, None, None, None]


def _side_slopes(
    sides: Floats, thicknesses: Floats, poisson: float
) -> tuple[Floats, Floats, Floats]:
    """Of each side: the quadratic part Δ (t, 3, 9) of the slope β along it, its tangent, and γL/Δ.

    ∫ (w′ + β) ds = γL fixes Δ. The shear strain there is γ = −⅔ φΔ, with φ = 12 D/(kGt L²).
    """
    lengths = np.linalg.norm(sides, axis=2)
    phi = 2 / (SHEAR_COEFFICIENT * (1 - poisson)) * (thicknesses[:, None] / lengths) ** 2
    quadratic, own = np.zeros((len(sides), 3, 3, 3)), np.arange(3)
    quadratic[:, own, own, 0], quadratic[:, own, NEXT, 0] = 1, -1
    quadratic[:, own, own, 1:] = quadratic[:, own, NEXT, 1:] = -sides / 2
    quadratic = quadratic.reshape(-1, 3, 9) * (1.5 / (lengths * (1 + phi)))[..., None]
    return quadratic, sides / lengths[..., None], -2 / 3 * phi * lengths


def _plate(sides: Floats, thicknesses: Floats, poisson: float) -> Floats:
    """B (t, 15, 9): the curvature and the shear at three points."""
    areas, gradients = _gradients(sides)
    bending, shear = thicknesses**3 / 12, SHEAR_COEFFICIENT * thicknesses / (2 * (1 + poisson))
    quadratic, tangents, shears = _side_slopes(sides, thicknesses, poisson)
    linear, rows = np.zeros((len(areas), 3, 3, 3)), []
    linear[..., 1:] = _linear_strains(gradients)
    of_bending = np.sqrt(bending * areas / 3)[:, None, None] * _plane_stress_root(poisson)
    of_shear = np.sqrt(shear * areas / 3)[:, None, None]
    for point in MIDPOINTS:
        forth, back = point[:, None] * gradients[:, NEXT], point[NEXT, None] * gradients
        curvature = linear.reshape(-1, 3, 9) + _symmetric(4 * (forth + back), tangents) @ quadratic
        shearing = ((forth - back) * shears[..., None]).transpose(0, 2, 1)
        rows += [of_bending @ curvature, of_shear * (shearing @ quadratic)]
    return np.concatenate(rows, axis=1)
