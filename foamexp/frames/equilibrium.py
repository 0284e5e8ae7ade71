"""From a frame in space and a condition to the stiffness."""

import numpy as np

from foamexp.arrays import Floats
from foamexp.core.memory import free_memory
from foamexp.errors import SingularError
from foamexp.frames.assembly import Equations
from foamexp.frames.domain import FrameDomain
from foamexp.frames.elements import UNKNOWNS, at_rest
from foamexp.frames.junctions import coupling_gain
from foamexp.frames.motion import FrameMotion
from foamexp.linalg.cholesky import solve_blocks
from foamexp.mechanics.conditions import Condition, Role
from foamexp.mechanics.faces import FaceLoading, borne, partial_young
from foamexp.mechanics.material import Material
from foamexp.plane.equilibrium import ROUNDING_LIMIT, SOFTEST
from foamexp.voxels.model import SpaceResponse

MECHANISM = "the frame is a mechanism, or its members are too thin to tell it from one"


def solve_frame(
    domain: FrameDomain, material: Material, condition: Condition
) -> SpaceResponse[FrameMotion]:
    """Each piece is solved by itself, and their stiffnesses add."""
    loadings, poisson = condition.face_loadings(), material.poisson
    motions = [
        FrameMotion(domain, poisson, e.strains, at_rest(domain, e.strains)) for e in loadings
    ]
    count, (plain, coupled) = len(loadings) * len(np.unique(domain.labels)), np.zeros((2, 6, 6))
    starts = np.cumsum([0, *(len(each.strains) for each in loadings)])
    for number, (nodes, piece) in enumerate(domain.pieces()):
        # In units of the cell's side, so that translations and rotations are of one size.
        unit = piece.scaled(1 / domain.cell_side)
        equations = Equations.of(unit, poisson)
        for k, loading in enumerate(loadings):
            part = number * len(loadings) + k
            try:
                found = _piece(unit, equations, condition, loading, part, count)
            except SingularError:
                if not number or condition.role is not Role.LOWER:
                    raise
                continue  # the rest still gives a lower bound
            if found:
                basis, own, fluctuation = found
                strains = basis @ loading.strains
                gain = coupling_gain(unit, poisson, strains, fluctuation @ basis.T, own)
                cases = basis @ np.eye(6)[starts[k] : starts[k + 1]]
                plain += cases.T @ own @ cases
                coupled += cases.T @ gain @ own @ cases
                fluctuation[:, :3] *= domain.cell_side
                motions[k].fluctuation[nodes] = fluctuation
    if condition.role is Role.TEST:
        young = np.full(3, np.nan)
        young[[each.held[0] for each in loadings]] = coupled.diagonal()[: len(loadings)]
    else:
        stiffness = (coupled + coupled.T) / 2
        fluctuation = np.concatenate([each.fluctuation for each in motions], axis=2)
        strains = np.vstack([each.strains for each in loadings])
        motions = [FrameMotion(domain, poisson, strains, fluctuation)]
        if len(basis := _stiff_modes(stiffness, domain)) == 6:
            gain = stiffness @ np.linalg.inv(plain)
            return SpaceResponse(material.young * stiffness, "direct", motions=motions, gain=gain)
        young = partial_young(stiffness, basis)
    return SpaceResponse(None, "direct", young_axes=material.young * young, motions=motions)


def _piece(
    piece: FrameDomain,
    equations: Equations,
    condition: Condition,
    loading: FaceLoading,
    part: int,
    parts: int,
) -> tuple[Floats, Floats, Floats] | None:
    """The k mixes (k, c) of the cases that it bears, its stiffness (k, k), and its fluctuation.

    The fluctuation (n, 6, c) is under each unit strain. A piece that bears none gives nothing.
    """
    is_boxed = len(loading.held) == 3
    if not is_boxed and not piece.spanned[loading.held or [0, 1, 2]].any():
        return None
    basis: Floats = np.eye(len(loading.strains))
    if not loading.held:
        basis = borne(steps @ piece.box / piece.sides.max() for steps in piece.spans.values())
    if loading.stresses is None:
        energy, fluctuation = _equilibrium(piece, equations, loading, part, parts)
        # If all faces are held, a rod or a sheet may resist some shears too.
        if is_boxed and not len(basis := _stiff_modes(energy, piece)):
            return None
        own: Floats = basis @ energy @ basis.T
    else:
        energy, fluctuation = _equilibrium(piece, equations, loading.combined(basis), part, parts)
        own = condition.stiffness(energy)
        fluctuation = fluctuation @ own @ basis
    if len(_stiff_modes(own, piece)) < len(basis):
        raise SingularError(MECHANISM)
    return basis, own, fluctuation


def _stiff_modes(stiffness: Floats, domain: FrameDomain) -> Floats:
    """An orthonormal basis (k, c) of the strains that meet more stiffness than rounding gives."""
    values, modes = np.linalg.eigh(stiffness)
    return modes.T[values > SOFTEST * domain.frame.volumes.sum() / domain.volume]


def _equilibrium(
    domain: FrameDomain, equations: Equations, loading: FaceLoading, part: int, parts: int
) -> tuple[Floats, Floats]:
    """The condensed energy per volume (c, c), and the unknowns (n, 6, c)."""
    strains, (matrix, loads) = loading.strains, equations.under(domain, loading)
    try:
        solved = solve_blocks(matrix, loads, part, parts, free_memory)
    except SingularError:
        raise SingularError(MECHANISM) from None
    # The work of the residual is what rounding did to the energy, to first order.
    rounding = solved.T @ (loads - matrix @ solved)
    affine = strains @ equations.affine @ strains.T
    energy = affine - loads.T @ solved - rounding
    # Held on all faces, a rod or a sheet may rightly have no energy at all in a shear.
    scale = affine if len(loading.held) == 3 else energy
    if not np.abs(rounding).max() <= ROUNDING_LIMIT * np.abs(scale).max():
        raise SingularError(MECHANISM)
    unknowns = solved.reshape(-1, UNKNOWNS, len(strains))[equations.number]
    return (energy + energy.T) / (2 * domain.volume), unknowns
