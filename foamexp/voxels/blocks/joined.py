"""The model of a whole specimen that is joined from its solved blocks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import hypot
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foamexp.arrays import Bools, Floats, Ints
from foamexp.core.model import (
    UNMOVED,
    Conditions,
    Export,
    Model,
    Place,
    Response,
    Size,
    Sketch,
    Solve,
    Solver,
    Writer,
)
from foamexp.core.quantity import Values
from foamexp.core.rivals import LEAST_IN_NU, Rival
from foamexp.errors import FoamError, counted
from foamexp.mechanics.conditions import Condition, Platens, Role
from foamexp.mechanics.conduction import Conduction, Lumps
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.joining import SOFTEST, Digest, joined
from foamexp.mechanics.material import Material
from foamexp.voxels.blocks.block import BEARING, LOOSE, UNEVEN, key_of
from foamexp.voxels.domain import MUCH_LOOSE, owners
from foamexp.voxels.model import (
    FAILURE_SIDE,
    SECTION,
    SOLID_FRACTION,
    SpaceModel,
    SpaceResponse,
    box_measures,
    of_each_solid,
)
from foamexp.voxels.motion import State

STIFFNESS, CONDUCTIVITY = "stiffness", "conductivity"  # what a block is solved for
NOTHING = 100 * SOFTEST  # of the largest modulus: no more comes through layers of empty blocks
# Calibrations, on drawn foams: the blocks' 95 % half-width at the least, and for one cell a side;
# and over the changes that their faces and their mirrors make, and over their unevenness.
LEAST, OF_ONE_CELL = 0.01, 0.16
OF_FACES, OF_MIRRORS, OF_UNEVENNESS = 0.5, 0.5, 2.0
OF_SIDES = 1.0  # likewise: what free sides may take from E between platens, over the cells across


class Sample(NamedTuple):
    """Of the solid (z, y, x), packed along x, for a picture. Its `sides` are along x, y and z."""

    bits: NDArray[np.uint8]
    length: int
    sides: Floats

    @classmethod
    def of(cls, solid: Bools, sides: Floats) -> "Sample":
        shown = owners(solid, FAILURE_SIDE) >= 0
        return cls(np.packbits(shown, axis=2), shown.shape[2], sides)


class Joined(NamedTuple):
    """In the place of a motion, under cases with these Voigt `strains` (c, 6)."""

    found: Moments
    strains: Floats

    def moments(self) -> Moments:
        return self.found

    def mixed(self, weights: Floats) -> "Joined":
        moved, stresses = self.found.displacements @ weights, self.found.stresses @ weights
        found = self.found._replace(displacements=moved, stresses=stresses)
        return Joined(found, weights.T @ self.strains)


@dataclass(frozen=True)
class Joining(Solver["JoinedModel", Size]):
    """The coarse solve."""

    accepts: ClassVar[tuple[type[Model], ...]] = ()

    def __call__(self, model: "JoinedModel", material: Material, condition: Condition) -> Response:
        loadings = condition.face_loadings()
        energy, moments = model.solved(STIFFNESS, condition, loadings)
        iterations, error = model.of_blocks(key_of(STIFFNESS, condition, "effort")).max(axis=0)
        least = NOTHING * model.of_blocks(key_of(STIFFNESS, condition, "stiffness")).max()
        stiffness, young = None, np.full(3, np.nan)
        if condition.role is Role.TEST:
            young[[each.held[0] for each in loadings]] = energy.diagonal()
            if model.other is Digest.with_its_faces:  # no block had a free side
                young *= np.exp(-OF_SIDES / OF_FACES * model.cell / min(model.blocks * model.sides))
        else:
            own = condition.stiffness((energy + energy.T) / 2)
            young = 1 / np.linalg.inv(own).diagonal()[:3]
            stiffness = material.young * own if np.linalg.eigvalsh(own)[0] > least > 0 else None
        young *= material.young * (young > least) * (least > 0)
        motion: Any = Joined(moments, np.vstack([each.strains for each in loadings]))
        return SpaceResponse(
            stiffness,
            "blocks",
            int(iterations),
            float(error),
            young if stiffness is None else None,
            model.warning,
            motions=[] if condition.role is Role.LOWER else [motion],
        )

    def memory(self, size: Size, material: Material) -> float:
        return 0


@dataclass(frozen=True, eq=False)
class JoinedModel(SpaceModel):
    """So many `blocks` along z, y and x, each with these `sides`, of a foam with such a `cell`.

    Their `summaries` are in the order of an array's. A rival takes each block in an `other` way.
    """

    blocks: Ints
    sides: Floats
    cell: float
    sample: Sample
    summaries: Sequence[Sketch] = field(default=(), repr=False)
    place: Place = UNMOVED
    is_whole: bool = True
    other: Callable[[Digest], Digest] | None = None

    shown: ClassVar[str] = "a sample of the specimen"
    title: ClassVar[str] = "a volume in blocks"
    exports: ClassVar[Mapping[str, Export]] = {}
    subfolder: ClassVar[str] = ""

    @property
    def solver(self) -> Joining:
        return Joining()

    @cached_property  # so that each is solved once
    def rivals(self) -> list[Rival]:
        faced, mirrored = (
            replace(self, other=way, is_whole=False)
            for way in (Digest.with_its_faces, Digest.among_mirrors)
        )
        least = hypot(
            LEAST, OF_ONE_CELL * min(self.cell_side, 0.5) ** 2, OF_UNEVENNESS * self.unevenness
        )
        return [
            Rival("blocks", self, faced, least / OF_FACES, OF_FACES, LEAST_IN_NU / OF_FACES),
            Rival("blocks", self, mirrored, 0, OF_MIRRORS),
        ]

    @property
    def unevenness(self) -> float:
        """The relative variance of the density within its blocks, which no coarse solve sees."""
        return float(
            self.of_blocks(UNEVEN).mean() / (self.of_blocks(BEARING).sum(axis=1).mean() or 1) ** 2
        )

    @property
    def cell_side(self) -> float:
        return self.cell / np.cbrt(self.sides.prod())

    @property
    def sections(self) -> Floats:
        return (box := (self.blocks * self.sides)[::-1]).prod() / box

    @property
    def warning(self) -> str:
        bearing, loose = self.of_blocks(BEARING).sum(axis=1), self.of_blocks(LOOSE)
        if empty := int(np.count_nonzero(bearing == 0)):
            return f"{counted(empty, 'block')} of {len(bearing)} had no solid"
        if (share := loose.sum() / (loose + bearing).sum()) > MUCH_LOOSE:
            return f"dropped loose pieces, {100 * share:.2g} % of the solid"
        return ""

    def of_blocks(self, name: str) -> Floats:
        return np.array([each[name] for each in self.summaries])

    def measures(self) -> Values:
        """A loose piece may lie in several blocks, so they are not counted."""
        box, fractions = (self.blocks * self.sides)[::-1], self.of_blocks(BEARING).mean(axis=0)
        found = box_measures(box.prod(), box, self.cell, np.nan)
        found |= {SOLID_FRACTION: fractions.sum(), SECTION: self.sections}
        return found | (of_each_solid(fractions) if len(fractions) > 1 else {})

    def solved(
        self, what: str, condition: Condition, loadings: Sequence[FaceLoading]
    ) -> tuple[Floats, Moments]:
        names = [key_of(what, condition, name) for name in Digest._fields]
        digests = [Digest._make(each[name] for name in names) for each in self.summaries]
        if self.other:
            digests = list(map(self.other, digests))
        sides = self.sides / np.cbrt(self.sides.prod())
        return joined(digests, self.blocks, sides, loadings, condition.periodic)

    def conducted(self, condition: Condition) -> Conduction:
        unit, axes = np.eye(3), range(3)
        if condition.role is Role.LOWER:
            loadings = [FaceLoading(0 * unit, stresses=unit)]
        elif condition.role is Role.UPPER or condition.periodic:
            loadings = [FaceLoading(unit, np.full((3, 3), not condition.periodic))]
        else:
            loadings = [FaceLoading(unit[[k]], np.outer(unit[k], unit[0]) > 0) for k in axes]
        energy, moments = self.solved(CONDUCTIVITY, condition, loadings)
        tensor = condition.stiffness(energy)
        most = self.of_blocks(key_of(CONDUCTIVITY, condition, "stiffness")).max()
        conducts = (tensor.diagonal() > NOTHING * most) & (most > 0)
        tensor *= np.outer(conducts, conducts)
        if isinstance(condition, Platens):
            unasked = np.setdiff1d(axes, [each.held[0] for each in condition.face_loadings()])
            tensor[unasked, unasked] = np.nan
        iterations, error = self.of_blocks(key_of(CONDUCTIVITY, condition, "effort")).max(axis=0)
        lumps = Lumps.of(moments, self.cell_side) if moments.counts.any() else None
        return Conduction(tensor, lumps and (lambda: lumps), int(iterations), float(error))

    def sketch(self, response: Response) -> None:
        return None

    def owners(self) -> tuple[Ints, Floats]:
        bits, count, sides = self.sample
        return np.unpackbits(bits, axis=2, count=count).astype(np.int8) - 1, sides

    def export(self, form: str, conditions: Conditions, solve: Solve) -> dict[str, Writer]:
        return {}

    def energy_map(self, motion: object) -> Sketch:
        raise FoamError("a volume in blocks keeps no fields")

    def writer(
        self, form: str, states: Sequence[State], material: Material, in_full: bool
    ) -> Writer:
        raise FoamError("a volume in blocks keeps no fields")
