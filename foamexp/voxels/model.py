"""The voxel model, with one brick for each solid voxel, and what it shares with frames."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, Generic, cast

import numpy as np
from threadpoolctl import threadpool_limits

from foamexp.arrays import Floats, Ints
from foamexp.core.model import (
    UNMOVED,
    Conditions,
    CoreEstimate,
    Example,
    Export,
    Model,
    Place,
    Response,
    Size,
    Sketch,
    Solve,
    Writer,
)
from foamexp.core.quantity import AXIS, MEASURE, VOIGT, Dimension, Map, Quantity, Values, detail
from foamexp.errors import FoamError
from foamexp.io.folder import Folder
from foamexp.mechanics.conditions import Condition, Core, Kubc, Role
from foamexp.mechanics.core_estimate import Mirrored, Moments, core_estimate, mirrored
from foamexp.mechanics.heterogeneity import Heterogeneity
from foamexp.mechanics.material import Material, TakesSeveralSolids
from foamexp.voxels.domain import VoxelDomain, energy_levels, owners, pooled
from foamexp.voxels.maps import OF_THE_SOLID, solid_maps
from foamexp.voxels.motion import M, State, VoxelMotion

SHORTEST_SIDE = detail("shortest_side", "m", "shortest side of the box")
CELL_SIDE = detail(
    "cell_side", "m", "cube root of the specimen's volume per cell; 0 if it has no pores"
)
LOOSE_PIECES = detail("loose_pieces", "1", "pieces of solid that were dropped")
SOLID_FRACTION = detail("solid_fraction", "1", "share of the box that the load-bearing solid fills")
SECTION = detail("section_area", "m2", "the specimen's section, with its pores and no bore", AXIS)
CORE_FRACTION = detail(
    "core_solid_fraction", "1", "share of the core's window that the solid fills"
)

FILE_BYTES = {
    "vtu": (60, 120),
    "vti": (2, 465),
    "inp": (160, 0),
    "tif": (1, 0),
    "stl": (20, 0),
}  # of a node: once, and per solve
LISTED = 12  # more bytes of a brick in a mesh's file, if it has a modulus of its own
KEPT = 72  # bytes of a node's motion under one solve
MAPPED = 60  # bytes of a voxel, in the maps that an export holds at once
MAP_SIDE, FAILURE_SIDE = 256, 160  # the most voxels along an axis of a picture
TOLERANCE = 1e-4  # the relative error in the stiffness that iterations may leave


@dataclass(frozen=True, eq=False, kw_only=True)
class SpaceResponse(Response, Generic[M]):
    """With the `motions` under its unit strains. A `gain` (6, 6) multiplies their mean stress."""

    motions: Sequence[M]
    gain: Floats | None = None

    @cached_property
    def moments(self) -> Moments:
        """Of six unit strains. Those that platens do not apply are at rest."""
        motion = self.motions[0]
        moments = (motion.mixed(motion.strains) if self.stiffness is None else motion).moments()
        if self.gain is None:
            return moments
        return moments._replace(stresses=self.gain @ moments.stresses)


class SpaceModel(Model, Generic[M]):
    dimension: ClassVar[int] = 3
    lack: ClassVar[str] = "no solid that spans the box"
    core_lack: ClassVar[str] = "no core that bears every load"
    shown: ClassVar[str] = ""  # what its `owners` are of, if not of all its domain
    is_whole: bool = False  # whether it is a whole volume, of which maps are made

    @property
    @abstractmethod
    def cell_side(self) -> float:
        """In the unit of its motions' moments."""

    @property
    @abstractmethod
    def sections(self) -> Floats:
        """The specimen's areas across x, y and z."""

    @abstractmethod
    def energy_map(self, motion: M) -> Sketch:
        """The `levels` of energy in voxels (z, y, x), and the `sides` of their box."""

    @abstractmethod
    def owners(self) -> tuple[Ints, Floats]:
        """The element in each voxel (z, y, x) of a picture, or −1, and that box's sides."""

    @abstractmethod
    def writer(
        self, form: str, states: Sequence[State[M]], material: Material, in_full: bool
    ) -> Writer:
        """Of a form with fields. It may leave out stresses and strains unless it is `in_full`."""

    def core(self, solve: Solve) -> CoreEstimate:
        upper = solve(self, Kubc())
        if upper.stiffness is None:
            return CoreEstimate(upper, {})
        with threadpool_limits(1):
            moments = self._moved(upper, "bc=core").moments
            core = core_estimate(moments, self.cell_side, upper.stiffness, solve.material.young)
        if not core:
            return CoreEstimate(upper, {})
        widths = core.uncertainty.tolist(), core.bias.tolist()
        return CoreEstimate(upper, {CORE_FRACTION: core.fraction}, core.stiffness, *widths)

    def mirrored(self, response: Response, young: float) -> Mirrored | None:
        if response.stiffness is None or not isinstance(response, SpaceResponse):
            return None
        with threadpool_limits(1):
            return mirrored(response.moments, self.cell_side, response.stiffness, young)

    def heterogeneity(self, response: Response, pulls: Floats) -> Heterogeneity | None:
        if not (self.is_whole and isinstance(response, SpaceResponse) and response.motions):
            return None
        with threadpool_limits(1):
            return Heterogeneity.of(response.moments, self.cell_side, pulls)

    def states(self, conditions: Conditions, solve: Solve) -> list[State[M]]:
        """Each case of each solve, named by its own condition if that is among them."""
        found = []
        for bc, each in conditions.items():
            if each.basis is each or each.basis not in conditions.values():
                for motion in self._moved(solve(self, each.basis), "export").motions:
                    floats = not motion.strains.any()
                    cases = range(6) if floats else motion.strains.argmax(axis=1)
                    found += [
                        State(f"{bc}_{VOIGT[3][c]}", motion, k, floats) for k, c in enumerate(cases)
                    ]
        return found

    def pulled(self, response: Response, axis: int) -> M:
        """The one case of a `response` to platens that pulls along an axis."""
        motions = self._moved(response, "strength or buckling").motions
        motion = next(each for each in motions if each.strains[:, axis].any())
        return motion.mixed(motion.strains[:, [axis]])

    def sketch(self, response: Response) -> Sketch | None:
        """Where a pull along z stores its energy, or else one along the last loaded axis."""
        if not (isinstance(response, SpaceResponse) and response.motions):
            return None
        motion, stiffness = response.motions[-1], response.stiffness
        if stiffness is not None:
            return self.energy_map(motion.mixed(np.linalg.inv(stiffness / stiffness[2, 2])[:, [2]]))
        if len(motion.strains) > 3:
            return None
        axis = int(motion.strains[-1].argmax())
        return {**self.energy_map(self.pulled(response, axis)), "axis": np.array("xyz"[axis])}

    @classmethod
    def draw(cls, example: Example, folder: Folder) -> None:
        from foamexp.voxels.plots import keep_solid  # Matplotlib is slow to load

        if drawn := [task for task, sketch in example.sketches.items() if "levels" in sketch]:
            sketch, bc = example.sketches[task := max(drawn)], example.bc or "platens"
            title = str(task)
        else:
            task = min(example.solved, key=lambda task: (-task.size, task.realization))
            elements, sides = (model := cast(SpaceModel, example.build(task))).owners()
            sketch, bc = {"levels": elements >= 0, "sides": sides}, ""
            title = model.shown or str(task)
        keep_solid(sketch, title.capitalize(), bc, folder)

    def _moved(self, response: Response, wanted_by: str) -> SpaceResponse[M]:
        if not isinstance(response, SpaceResponse):
            raise FoamError(f"{wanted_by} needs displacements, and {response.solver} gives none")
        return response


def box_measures(volume: float, sides: Floats, cell_side: float, loose_pieces: float) -> Values:
    return {
        MEASURE[3]: volume,
        SHORTEST_SIDE: float(sides.min()),
        CELL_SIDE: cell_side,
        LOOSE_PIECES: loose_pieces,
    }


def of_each_solid(fractions: Floats) -> Values:
    labels = Dimension("solid", tuple(range(1, len(fractions) + 1)))
    text = "share of the box that each load-bearing solid fills"
    return {detail("solid_fractions", "1", text, labels): fractions}


@dataclass(frozen=True)
class VoxelSize(Size):
    """The `voxels` of the box, and the `nodes` of its solid, whose bricks may differ."""

    voxels: float
    nodes: float
    is_weighted: bool = False

    @property
    def advice(self) -> str:
        return "merge voxels with a larger geometry.bin, or cut some away with geometry.crop"

    def peak_memory(self, solving: float, conditions: Collection[Condition], kept: bool) -> float:
        motions = len(conditions) if kept else 0
        if all(each.role not in (Role.LOWER, Role.MIRRORED) for each in conditions):
            # A core's solve is kept while its lower bound is solved.
            motions += any(isinstance(each, Core) for each in conditions)
        return max(solving, MAPPED * self.voxels if kept else 0) + KEPT * motions * self.nodes

    def file_size(self, form: str, solves: int) -> float:
        once, per_solve = FILE_BYTES[form]
        if self.is_weighted and form not in ("tif", "stl"):
            once += LISTED
        return self.nodes * (once + per_solve * solves)

    def map_size(self) -> float:
        return 4 * self.voxels


@dataclass(frozen=True, eq=False)
class VoxelModel(SpaceModel[VoxelMotion], TakesSeveralSolids):
    """solver=auto solves it to this `tolerance`, and no solver to less than the `least_error`.

    A window may lack some of its foam's `solids`.
    """

    domain: VoxelDomain
    tolerance: float = TOLERANCE
    solids: int = 1
    least_error: float = 0
    place: Place = UNMOVED
    is_whole: bool = False

    title: ClassVar[str] = "geometry=voxels"
    exports: ClassVar[Mapping[str, Export]] = {
        "vtu": Export(has_fields=True),
        "vti": Export(has_fields=True, has_maps=True),
        "inp": Export(needs_rim=True),
        "tif": Export(),
        "stl": Export(),
    }
    subfolder: ClassVar[str] = "volumes"
    mapped: ClassVar[Sequence[Quantity]] = OF_THE_SOLID

    @property
    def cell_side(self) -> float:
        return self.domain.cell_side / np.cbrt(np.prod(self.domain.spacing))

    @property
    def sections(self) -> Floats:
        return self.domain.volume / self.domain.sides * self.domain.sections

    def measures(self) -> Values:
        """Of the specimen, without the air that its box may hold."""
        domain, volume = self.domain, self.domain.volume * self.domain.filled
        box = box_measures(volume, domain.sides, domain.cell_side, domain.loose_pieces)
        box[SOLID_FRACTION] = domain.solid_fraction / domain.filled
        if domain.inside is None:
            box[SECTION] = np.where(self.sections > 0, self.sections, np.nan)
        if domain.phases is not None:
            box |= of_each_solid(domain.solid_fractions(self.solids) / domain.filled)
        return box

    def maps(self, material: Material) -> Iterator[Map]:
        return solid_maps(self.domain, material)

    def energy_map(self, motion: VoxelMotion) -> Sketch:
        energies, volumes = motion.energies()[:, 0], self.domain.volumes()
        mean = energies.sum(dtype=float) / volumes.sum(dtype=float)
        ratios = pooled(self.domain.solid, energies / volumes / mean, MAP_SIDE)
        return {"levels": energy_levels(ratios), "sides": self.domain.sides}

    def export(self, form: str, conditions: Conditions, solve: Solve) -> dict[str, Writer]:
        from foamexp.voxels import export  # its libraries are slow to load

        if form == "inp":
            return {".inp": partial(export.write_inp, self.domain, solve.material)}
        if form == "tif":
            return {".tif": partial(export.write_tif, self.domain, solve.material)}
        if form == "stl":
            return {".stl": partial(export.write_stl, self.domain)}
        return {
            f".{form}": self.writer(form, self.states(conditions, solve), solve.material, False)
        }

    def writer(
        self, form: str, states: Sequence[State[VoxelMotion]], material: Material, in_full: bool
    ) -> Writer:
        from foamexp.voxels import export

        return partial(export.write_vtu, self.domain, states, material, in_full)

    def owners(self) -> tuple[Ints, Floats]:
        return owners(self.domain.solid, FAILURE_SIDE), self.domain.sides
