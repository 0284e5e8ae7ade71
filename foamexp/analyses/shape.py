"""analysis=shape: what a foam is like in space, without a solve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from foamexp.core.analysis import Analysis, Unloaded, UnloadedPeriod
from foamexp.core.memory import PROCESS
from foamexp.core.model import Conditions, Model, Size, Sketch, Solve
from foamexp.core.quantity import AXIS, Dimension, Map, Quantity, Readings, Values, detail
from foamexp.core.rivals import Rival
from foamexp.errors import FoamError
from foamexp.frames.model import FrameModel
from foamexp.mechanics.conditions import Condition
from foamexp.mechanics.material import Material
from foamexp.voxels.blocks.block import Block
from foamexp.voxels.blocks.joined import JoinedModel
from foamexp.voxels.model import VoxelModel, VoxelSize
from foamexp.voxels.shape.parts import PERCENTILES, POSITIONS

VOXEL, DRAWING = 36, 400e6  # bytes at the peak: of a voxel, and of a frame with its pores drawn
KEPT = "shape."  # with which the names in a block's summary begin
LENGTHS = (
    Quantity("thickness", "m", "local thickness of the solid, as a mean by volume"),
    Quantity("pore_size", "m", "local thickness of the pores, as a mean by volume"),
    Quantity("cell_size", "m", "diameter of a ball with a cell's volume, as a mean by volume"),
)
SCALARS = (
    Quantity("volume_fraction", "1", "share of the specimen that is solid, loose pieces included"),
    *LENGTHS,
    Quantity("surface_density", "m-1", "surface of the solid over the specimen's volume"),
    Quantity("closed_share", "1", "share of the pores' volume that is closed"),
    Quantity("connectivity_density", "m-3", "redundant connections over the specimen's volume"),
)
ANISOTROPY = Quantity("degree_of_anisotropy", "1", "longest mean intercept over the shortest")
FABRIC = "radii of the ellipsoid of mean intercept lengths, as a tensor with a trace of 3"
PERCENTILE, POSITION = (
    Dimension("percentile", PERCENTILES, "%"),
    Dimension("position", POSITIONS, "1"),
)
MAPPED = [
    Quantity(name, "m", "diameter of the largest ball that holds the voxel")
    for name in ("thickness", "pore_size")
]
WIDTHS = {
    "chance": "the scatter of its parts leaves",
    "grid": "voxels leave",
    "blocks": "blocks leave",
}
QUANTITIES = (
    *SCALARS,
    ANISOTROPY,
    Quantity("fabric", "1", FABRIC, (AXIS, Dimension("other_axis", AXIS.labels))),
    detail("fabric_chance", "1", "half-width of the 95 % interval of a shear entry of fabric"),
    detail("closed_share_sealed", "1", "closed_share if holes up to two voxels wide are sealed"),
    detail("voxel_side", "m", "longest side of the voxels on which the shape was measured"),
    detail("loops", "1", "first Betti number of the solid, as it stands by itself"),
    detail("fraction_profile", "1", "volume_fraction of slabs across each axis", AXIS, POSITION),
    *(
        detail(f"{q.name}_percentiles", "m", f"percentiles of {q.name}", PERCENTILE)
        for q in LENGTHS
    ),
    *(
        detail(
            f"{q.name}_{end}", q.units, f"half-width of the 95 % interval of {q.name} that {why}"
        )
        for q in (*SCALARS, ANISOTROPY)
        for end, why in WIDTHS.items()
    ),
)


@dataclass(frozen=True)
class Shape(Analysis):
    def conditions(self, chosen: Conditions) -> Conditions:
        return {"": UnloadedPeriod() if any(c.periodic for c in chosen.values()) else Unloaded()}

    @property
    def scanned(self) -> Sequence[Quantity]:
        return *SCALARS, ANISOTROPY

    def rivals(self, rivals: Sequence[Rival], values: Values) -> Sequence[Rival]:
        """How stiff coarse bricks or blocks are, and Voigt's bound, tell nothing of a shape."""
        return [each._replace(least=0) for each in rivals if each.cause in ("greys", "noise")]

    def of_rivals(self, condition: Condition) -> Sequence[Condition]:
        return [Unloaded()]

    def memory(self, size: Size, material: Material, solving: float) -> float:
        return PROCESS + (VOXEL * size.voxels if isinstance(size, VoxelSize) else DRAWING)

    def needs_span(self, material: Material) -> bool:
        return False

    def run(self, model: Model, condition: Condition, solve: Solve) -> Readings:
        from foamexp.frames.shape import measures  # Numba is slow to load
        from foamexp.voxels.shape.body import Body
        from foamexp.voxels.shape.joining import joined_measures

        if isinstance(model, VoxelModel):
            found = Body.of(model.domain.entire).measures()
        elif isinstance(model, JoinedModel):
            blocks = [
                {name.removeprefix(KEPT): each[name] for name in each if name.startswith(KEPT)}
                for each in model.summaries
            ]
            found = joined_measures(
                blocks, model.blocks, 1 / (model.cell_side or 1), model.unevenness
            )
        elif isinstance(model, FrameModel):
            found = measures(model.domain)
        else:
            raise FoamError(f"analysis=shape is for voxels and frames, and not for {model.title}")
        for quantity in (each for each in QUANTITIES if each.name in found):
            # A period is no sample of a larger foam.
            if not (condition.periodic and quantity.name.endswith("_chance")):
                yield quantity, found[quantity.name]

    @property
    def takes_blocks(self) -> bool:
        return True

    def summary(self, block: Model, condition: Condition, solve: Solve) -> Sketch:
        from foamexp.voxels.shape.body import Body

        assert isinstance(block, Block)
        found = Body.of(block.without_margin(block.domain.entire)).measures()
        return {KEPT + name: np.asarray(value, float) for name, value in found.items()}

    def mapped(self, condition: Condition) -> Sequence[Quantity]:
        return MAPPED

    def maps(self, model: Model, condition: Condition, solve: Solve) -> Iterator[Map]:
        """Each is 0 in the other phase, and beyond the specimen's outline."""
        from foamexp.voxels.shape.body import Body

        if isinstance(model, VoxelModel):
            body = Body.of(model.domain.entire)
            for quantity, balls in zip(MAPPED, (body.wall_balls, body.pore_balls), strict=True):
                values = np.nan_to_num(balls().diameters(), copy=False)
                values *= True if body.inside is None else body.inside
                yield Map(quantity, values, model.domain.spacing)
