"""The public functions on arrays. Each builds a model, and runs the command's analysis on it."""

from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from foamexp.analyses.elasticity import STIFFNESS, YOUNG_AXES, Elasticity
from foamexp.arrays import Bools, Floats
from foamexp.core.model import Model, Size, Solve, Solver
from foamexp.errors import FoamError, NoResultError, naming, unknown_choice
from foamexp.frames.domain import JUNCTIONS, checked_box
from foamexp.frames.frame import Frame
from foamexp.frames.model import FrameModel
from foamexp.frames.repair.mending import mended
from foamexp.frames.repair.meshing import without_dangling
from foamexp.frames.section import with_section
from foamexp.frames.specimen import FrameSpecimen
from foamexp.mechanics.conditions import Condition, Core, Kubc, Mixed, Mkbc, Periodic, Platens
from foamexp.mechanics.material import Material
from foamexp.mechanics.moduli import Moduli, isotropic_moduli
from foamexp.mechanics.section import Measured, Section, VolumeFraction
from foamexp.plane.domain import Domain
from foamexp.plane.model import PlaneModel
from foamexp.plane.network import Network
from foamexp.plane.repair import repair
from foamexp.plane.unclipped_cells import second_foam
from foamexp.solvers.auto import Auto
from foamexp.voxels.domain import MOST_OBLONG, Spacing, VoxelDomain
from foamexp.voxels.model import VoxelModel

IN_THE_PLANE: dict[str, Condition] = {"kubc": Kubc(), "mkbc": Mkbc(), "core": Core()}
IN_SPACE = IN_THE_PLANE | {"periodic": Periodic(), "mixed": Mixed(), "platens": Platens()}
MOST_RATIOS = 16  # Poisson's, in one volume


def stiffness(
    beams: ArrayLike,
    bc: str,
    *,
    fraction: float | None = None,
    depth: ArrayLike | None = None,
    young: float = Material.young,
    poisson: float = Material.poisson,
    junctions: str = "plain",
    box: ArrayLike | None = None,
) -> Floats:
    """The Voigt stiffness (3, 3) of `beams` (m, 4), rows of x1, y1, x2, y2.

    `bc` is "kubc", "mkbc" or "core".

    Beams (m, 6), rows of x1, y1, z1, x2, y2, z2, are round struts in space, and give (6, 6) under
    the conditions of `voxel_stiffness`. Their `junctions` are "plain" or "solid". Their `box` is
    three lengths or three vectors, centred on them, and by default the bounding box of their ends.

    The beams have a `depth`, one or one each, in the unit of their coordinates; or else they fill
    a `fraction` of their domain, 0.086 by default. The result is in the unit of `young`.
    """
    if fraction is not None and depth is not None:
        raise FoamError("give a fraction or a depth, not both")
    ends = _finite(beams, "beams")
    in_space = ends.shape[1:] in ((6,), (2, 3))
    if not (in_space or ends.shape[1:] in ((4,), (2, 2))) or not len(ends):
        raise FoamError(
            "beams must be rows of x1, y1, x2, y2, or of x1, y1, z1, x2, y2, z2, "
            f"not of shape {ends.shape}"
        )
    condition = _condition(bc, IN_SPACE if in_space else IN_THE_PLANE)
    depths = None
    if depth is not None:
        given = _finite(depth, "depth")
        if given.shape not in ((), (len(ends),)) or not (given > 0).all():
            raise FoamError("depth must be one positive number, or one for each beam")
        depths = np.full(len(ends), given)
    section = VolumeFraction() if fraction is None else VolumeFraction(_number(fraction))
    rule, material = section if depths is None else Measured(), Material(young, poisson)
    if material.count > 1:
        raise FoamError("young and poisson must be one number each")
    if in_space:
        model = _frame(ends, depths, rule, box, junctions, condition.periodic)
        return _elasticity(model, material, condition)
    if junctions != "plain" or box is not None:
        raise FoamError("junctions and box are for struts in space, and these beams are plane")
    network = repair(Network.from_segments(ends, depths))[0]
    domain = Domain.of(network)
    if why := second_foam(network, domain):
        raise FoamError(f"beams: {why}")
    return _elasticity(PlaneModel.of(domain, rule), material, condition)


def _frame(
    ends: Floats,
    depths: Floats | None,
    rule: Section,
    box: ArrayLike | None,
    junctions: str,
    periodic: bool,
) -> FrameModel:
    if junctions not in JUNCTIONS:
        raise unknown_choice("junctions", str(junctions), JUNCTIONS)
    given = checked_box(box, "box")
    with naming("beams"):
        frame, joiner, _ = mended(Frame.from_segments(ends, depths), given)
        specimen = FrameSpecimen.of(frame, joiner, given)
        domain = without_dangling(specimen.period() if periodic else specimen.block())
    return FrameModel(with_section(replace(domain, junctions=junctions), rule))


def _elasticity(model: Model, material: Material, condition: Condition) -> Floats:
    """The stiffness, or else E along the axes."""
    solve = Solve(cast(Solver[Model, Size], Auto()), material)
    try:
        found = dict(Elasticity().run(model, condition, solve))
    except NoResultError as error:
        raise FoamError(f"the specimen has {error.lack}") from None
    stiffness = np.asarray(found[STIFFNESS[model.dimension]])
    return stiffness if np.isfinite(stiffness).all() else np.asarray(found[YOUNG_AXES])


def _number(fraction: float) -> float:
    if (given := _finite(fraction, "fraction")).ndim:
        raise FoamError("fraction must be one number")
    return float(given)


def _condition(bc: str, known: dict[str, Condition]) -> Condition:
    if not isinstance(bc, str) or bc not in known:
        raise unknown_choice("bc", str(bc), known)
    return known[bc]


def voxel_stiffness(
    solid: ArrayLike,
    bc: str,
    *,
    young: ArrayLike = Material.young,
    poisson: ArrayLike = Material.poisson,
    spacing: ArrayLike = 1.0,
) -> Floats:
    """The Voigt stiffness (6, 6) of the voxels that are not 0 in the mask `solid` (z, y, x).

    `bc` is "kubc", "mkbc", "core" or "periodic"; "platens" gives E along x, y and z (3,) instead.
    `young` and `poisson` are one number, or one for each voxel, and a modulus of 0 is a pore.
    `spacing` is a voxel's side, or its sides along z, y and x.
    Loose pieces are dropped. The result is in the unit of `young`.
    """
    from foamexp.voxels.segmentation.measures import cell_side  # scikit-image is slow to load

    condition, voxels = _condition(bc, IN_SPACE), _mask(solid)
    if (youngs := _field(young, "young", voxels)).ndim:
        if (youngs[voxels] < 0).any():
            raise FoamError("young must not be negative")
        voxels = voxels & (youngs > 0)
    poissons = _field(poisson, "poisson", voxels)
    domain = VoxelDomain.of(voxels, _spacing(spacing), condition.periodic)
    if bc == "core":
        domain = replace(domain, cell_side=cell_side(domain.solid, domain.spacing))
    if youngs.ndim:
        youngs = youngs[domain.solid].astype(float)
        if youngs.min() < youngs.max():
            domain = replace(domain, scales=(youngs / youngs.max()).astype(np.float32))
    ratios, phases = np.unique(
        poissons[domain.solid] if poissons.ndim else poissons, return_inverse=True
    )
    if len(ratios) > MOST_RATIOS:
        raise FoamError(
            f"poisson may take at most {MOST_RATIOS} distinct values, not {len(ratios):,}: round it"
        )
    if len(ratios) > 1:
        domain = replace(domain, phases=phases.astype(np.uint8))
    material = Material(float(youngs.max()), ratios.tolist())
    return _elasticity(VoxelModel(domain), material, condition)


def _mask(solid: ArrayLike) -> Bools:
    array = _numbers(solid, "solid")
    if array.ndim != 3 or not array.size:
        raise FoamError(f"solid must have the three axes z, y and x, not the shape {array.shape}")
    values = array[mask := array != 0]
    if not np.isfinite(values).all():
        raise FoamError("solid must be finite")
    is_one_grey = mask.all() and values[0] != int(values[0])
    if is_one_grey or (values != values[:1]).any():
        raise FoamError(
            "solid must be a mask, of 0 and one other value: apply a threshold first, or give "
            "each voxel's modulus as young"
        )
    return mask


def _field(values: ArrayLike, name: str, solid: Bools) -> Floats:
    """One number, or one for each voxel, of which those in pores are not read."""
    array = _numbers(values, name)
    if array.shape not in ((), solid.shape):
        raise FoamError(
            f"{name} must be one number, or an array of the solid's shape {solid.shape}, "
            f"not of shape {array.shape}"
        )
    _finite(array[solid] if array.ndim else array, name)
    return array


def _spacing(spacing: ArrayLike) -> Spacing:
    """Only a voxel's shape matters to the moduli."""
    sides = _finite(spacing, "spacing")
    if sides.shape not in ((), (3,)) or not (sides > 0).all():
        raise FoamError("spacing must be one positive number, or three, along z, y and x")
    if sides.max() > MOST_OBLONG * sides.min():
        raise FoamError(f"spacing must not be over {MOST_OBLONG} times as long as it is wide")
    z, y, x = np.full(3, sides / sides.min()).tolist()
    return z, y, x


def _numbers(values: ArrayLike, name: str) -> Floats:
    """An array of real numbers keeps its own type, since a volume may be large."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return np.asarray(values)
    return _floats(values, name)


def moduli(stiffness: ArrayLike) -> Moduli:
    """K, G, E and nu that best fit a Voigt `stiffness`: (6, 6), or (3, 3) in plane strain."""
    matrix = _finite(stiffness, "stiffness")
    is_square = matrix.shape in ((3, 3), (6, 6))
    if not is_square or not np.allclose(matrix, matrix.T, 0, 1e-6 * np.abs(matrix).max()):
        raise FoamError("stiffness must be a symmetric 3 x 3 or 6 x 6 matrix")
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise FoamError("stiffness must be positive definite")
    return isotropic_moduli(matrix)


def _floats(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise FoamError(f"{name} must be an array of numbers") from error


def _finite(values: ArrayLike, name: str) -> Floats:
    if not np.isfinite(array := _floats(values, name)).all():
        raise FoamError(f"{name} must be finite")
    return array
