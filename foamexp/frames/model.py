"""The frame model: round Timoshenko struts and flat shell triangles, rigidly joined."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.core.memory import PROCESS
from foamexp.core.model import Conditions, Export, Size, Sketch, Solve, Writer
from foamexp.core.quantity import Values, detail
from foamexp.core.traits import Traits
from foamexp.frames.domain import FrameDomain
from foamexp.frames.drawing import check_upright, shown, voxelized
from foamexp.frames.motion import FrameMotion
from foamexp.frames.overlap import solid_volume
from foamexp.mechanics.conditions import Condition
from foamexp.mechanics.material import Material
from foamexp.plane.model import BEAM_LENGTH, DEPTH
from foamexp.voxels.domain import energy_levels
from foamexp.voxels.model import SOLID_FRACTION, SpaceModel, box_measures
from foamexp.voxels.motion import State

WALL_AREA = detail("wall_area", "m2", "total area of the walls of a frame")
STRUT_DIAMETER = detail("strut_diameter", "m", "mean diameter of the struts, weighted by length")

# Of a strut, of a triangle, and of either for each solve.
FILE_BYTES = {
    "csv": (250, 250, 0),
    "vtu": (50, 50, 800),
    "inp": (200, 200, 0),
    "ccx": (1200, 400, 0),
    "tif": (200, 200, 0),
    "stl": (5000, 300, 0),
}
MAP_MEMORY = 300e6  # bytes that a picture takes while it is drawn
LIBRARIES = 100e6  # bytes of Numba, METIS and the buffers of BLAS
STRUT, TRIANGLE = 6000, 4500  # bytes of a member: its geometry, matrices and vectors
STRUTS_PER_CELL = 15  # more than these are parts of divided struts, which widen no cut
DENSEST_STRUTS, DENSEST_WALLS = 0.15, 0.2  # the most solid at which junctions=solid was checked
LEGEND = "A frame's size is its side in tile lengths, each of five cells."


def frame_traits(name: str, title: str, sample: FrameDomain) -> Traits:
    """Of frames with the members and the junctions of a `sample`."""
    has_struts, has_walls = (len(kind) > 0 for kind in sample.frame.kinds)
    if is_solid := sample.junctions == "solid":
        limitation = (
            "The stiffening of the junctions is a calibration, within 11 % in its trials. No bound "
            "or interval covers that error."
        )
        junctions = (
            "The stiffening of its junctions is a calibration, which kept K and G within 11 % of "
            "other periodic foams solved as voxels."
        )
    else:
        limitation = (
            "With plain junctions the frame is softer than the solid. No bound or interval covers "
            "that."
        )
        junctions = (
            "With geometry.junctions=plain it is the textbook frame, and softer than the solid, "
            "whose members stiffen each other where they overlap."
        )
    mesh = " A finer geometry.mesh_size may lower the moduli." if has_walls else ""
    cut = "Struts that are cut to a small box may be softer than that."
    return Traits(
        name,
        title,
        dimension=3,
        noun="this frame",
        elements="shells" if has_walls else "struts",
        densest=DENSEST_WALLS if has_walls else DENSEST_STRUTS,
        limitation=limitation,
        model_error=f"No bound or interval covers the model's own error. {junctions}{mesh}",
        block_error=cut if is_solid and has_struts else "",
        legend=LEGEND,
    )


@dataclass(frozen=True)
class FrameSize(Size):
    cells: float
    struts: float
    triangles: float
    periodic: bool = False

    @classmethod
    def like(cls, sample: FrameDomain, cells: float, periodic: bool) -> "FrameSize":
        """That of so many `cells` of the same foam."""
        copies, frame = cells * sample.cell_side**3 / sample.volume, sample.frame
        return cls(cells, copies * len(frame.struts), copies * len(frame.triangles), periodic)

    @property
    def advice(self) -> str:
        return "coarsen the walls with a larger geometry.mesh_size" if self.triangles else ""

    @property
    def direct_memory(self) -> float:
        """About how many bytes a solve takes at its peak, with its factor in single precision.

        The factor has some numbers for each member, and the square of the unknowns on a cut through
        the foam. A period must be cut twice. The coefficients are fitted to foams and lattices.
        """
        struts, triangles, cells = self.struts, self.triangles, self.cells
        of_struts, of_walls = (68, 340) if self.periodic else (33, 165)
        numbers = 900 * struts + of_struts * min(struts, STRUTS_PER_CELL * cells) ** (4 / 3)
        numbers += triangles * (650 + of_walls * cells ** (1 / 3))
        return PROCESS + LIBRARIES + STRUT * struts + TRIANGLE * triangles + 4 * numbers

    def peak_memory(self, solving: float, conditions: Collection[Condition], kept: bool) -> float:
        return max(solving, MAP_MEMORY)

    def file_size(self, form: str, solves: int) -> float:
        strut, triangle, per_solve = FILE_BYTES[form]
        fields = per_solve * solves
        return self.struts * (strut + fields) + self.triangles * (triangle + fields)


@dataclass(frozen=True, eq=False)
class FrameModel(SpaceModel[FrameMotion]):
    domain: FrameDomain

    title: ClassVar[str] = "frames in space"
    exports: ClassVar[Mapping[str, Export]] = {
        "csv": Export(),
        "vtu": Export(has_fields=True),
        "inp": Export(),
        "ccx": Export(),
        "tif": Export(may_refuse=True),
        "stl": Export(may_refuse=True),
    }
    subfolder: ClassVar[str] = "frames"

    @property
    def cell_side(self) -> float:
        return self.domain.cell_side

    @property
    def sections(self) -> Floats:
        return self.domain.volume / self.domain.sides

    def measures(self) -> Values:
        domain, frame = self.domain, self.domain.frame
        length, area = float(frame.lengths.sum()), float(frame.areas.sum())
        diameter = float(frame.diameters @ frame.lengths / length) if length else np.nan
        return box_measures(domain.volume, domain.sides, domain.cell_side, domain.loose_pieces) | {
            SOLID_FRACTION: solid_volume(domain) / domain.volume,
            BEAM_LENGTH: length,
            WALL_AREA: area,
            STRUT_DIAMETER: diameter,
            DEPTH: float(frame.thicknesses @ frame.areas / area) if area else diameter,
        }

    def energy_map(self, motion: FrameMotion) -> Sketch:
        energies, volumes = motion.energies()[:, 0], self.domain.frame.volumes
        ratios = energies / volumes * (volumes.sum() / energies.sum())
        members, sides = shown(self.domain)
        return {"levels": energy_levels(np.append(ratios, np.nan))[members], "sides": sides}

    def export(self, form: str, conditions: Conditions, solve: Solve) -> dict[str, Writer]:
        from foamexp.frames.export import decks, meshes, printing  # its libraries are slow to load

        domain, material = self.domain, solve.material
        if form == "csv":
            tables = meshes.tables(domain)
            return {end: partial(meshes.write_csv, part) for end, part in tables.items()}
        if form == "inp":
            return {".inp": partial(decks.write_inp, domain, material)}
        if form == "ccx":
            return {"_ccx.inp": partial(decks.write_ccx, domain, material)}
        if form == "tif":
            check_upright(domain)
            return {".tif": partial(_write_tif, domain)}
        if form == "stl":
            return {".stl": partial(printing.write_stl, domain, printing.grid_for(domain))}
        return {".vtu": self.writer(form, self.states(conditions, solve), material, True)}

    def writer(
        self, form: str, states: Sequence[State[FrameMotion]], material: Material, in_full: bool
    ) -> Writer:
        from foamexp.frames.export.meshes import write_vtu

        return partial(write_vtu, self.domain, states, material)

    def owners(self) -> tuple[Ints, Floats]:
        return shown(self.domain)


def _write_tif(domain: FrameDomain, path: Path) -> list[str]:
    from foamexp.io.volumes.writing import write_stack

    drawing = voxelized(domain)
    pages = (255 * page.view(np.uint8) for page in drawing.solid)
    write_stack(pages, drawing.solid.shape, drawing.spacing, path)
    return drawing.warnings
