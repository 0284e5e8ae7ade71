"""geometry=real3d: a user's frame of struts or walls."""

import os
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from foamexp.arrays import Floats
from foamexp.core.model import CELLS_PER_TILE_SIDE, Model, Task
from foamexp.core.notes import Note, mending, named
from foamexp.core.source import Context, Foam, Prepared
from foamexp.errors import FoamError, name_of, naming
from foamexp.frames.domain import FrameDomain, checked_box
from foamexp.frames.generators.walls import MESH_SIZE
from foamexp.frames.model import FrameModel, FrameSize, frame_traits
from foamexp.frames.reading import SKIN, FrameFile, read_frame
from foamexp.frames.repair.meshing import well_meshed, without_dangling, without_slivers
from foamexp.frames.section import with_section
from foamexp.frames.specimen import FrameSpecimen
from foamexp.io.networks.depths import DepthKeys
from foamexp.io.networks.reading import READERS, is_network, unsupported
from foamexp.io.surfaces.reading import MILLIMETRE, is_surface
from foamexp.mechanics.section import Section, needs_depths
from foamexp.plane.unclipped_cells import refuse_far_nodes
from foamexp.sources.depths import on_file_depths, rule_for_file, wants_depths
from foamexp.sources.files import FileSource, check_pair, is_pair, paths_of, scale_of, scale_origin
from foamexp.sources.space import remarks
from foamexp.sources.space.generated import CELLS, SpaceSource, check_keys, refuse_without_walls

ENDINGS = ", ".join(READERS)


@dataclass(frozen=True)
class Real3d(SpaceSource):
    path: Any = None
    pixel_size: float | None = None
    junctions: str = "solid"
    box: Any = None
    cells: str | None = None
    mesh_size: float | None = None
    depths: str | None = None
    insist: bool = False
    models: ClassVar[tuple[type[Model], ...]] = (FrameModel,)

    def __post_init__(self) -> None:
        check_keys(CELLS[0] if self.cells is None else self.cells, self.junctions, self.mesh_size)
        if self.cells == "open":
            refuse_without_walls(self, "mesh_size")
        checked_box(self.box, "geometry.box")
        if self.path is None:
            raise FoamError(f"geometry=real3d needs a file at geometry.path, ending in {ENDINGS}")
        if is_pair(self.path):
            check_pair(self.path, self.pixel_size)
            return
        if not is_network(path := str(self.path)) and os.path.exists(os.path.expanduser(path)):
            raise FoamError(f"{path} {unsupported(path) or _what_else(path)}")
        FileSource(path=path, pixel_size=self.pixel_size)

    def prepare(self, section: Section, context: Context) -> Prepared:
        name = name_of(self.path)
        box, mesh_size = checked_box(self.box, "geometry.box"), self.mesh_size or MESH_SIZE
        keys = DepthKeys(self.depths, self.pixel_size, wants_depths(section))
        read = read_frame(
            paths := paths_of(self.path), box, self.cells, mesh_size, keys, self.insist
        )
        is_bare = is_surface(self.path) and not (read.unit or self.pixel_size)
        scale = scale_of(paths, read.unit, MILLIMETRE if is_bare else self.pixel_size)
        frame, joiner, changes = read.mended
        has_both = len(frame.struts) and len(frame.triangles)
        hint = ", or take its walls alone with geometry.cells=closed" if has_both else ""
        section = rule_for_file(section, frame.depths, name, hint)
        with naming(name):
            if read.box is None:
                refuse_far_nodes(frame.nodes)
            specimen = FrameSpecimen.of(frame, joiner, read.box, read.whole_period)
            block, of_block = self._domain(specimen, scale, periodic=False)
            if read.is_one_cell:
                block = f"{SKIN}, or bc=periodic if it is one cell of a foam"
            period, of_period = self._domain(specimen, scale, periodic=True)
            if isinstance(period, str) and frame.depths is not None and not needs_depths(section):
                # Depths that are not used need not repeat.
                unsized = replace(specimen, frame=replace(specimen.frame, depths=None))
                period, of_period = self._domain(unsized, scale, periodic=True)
            domains = [each for each in (block, period) if isinstance(each, FrameDomain)]
            for domain in domains[-1:]:  # so that members too thick are refused at once
                with_section(domain, section)

        notes = [*mending(changes), *_on_skins(read), *remarks.on_frame(specimen, read.unit or 1)]
        if is_bare:
            notes.append(Note("it has no unit, so millimetres are assumed (geometry.pixel_size)"))
        notes += on_file_depths(section, read.sized_by)
        if isinstance(period, str) and read.box is None:
            period += "; if its period is not its bounding box, give that as geometry.box"
        elif isinstance(period, str) and box is not None:
            period += "; geometry.box must be its period"
        if isinstance(period, FrameDomain):
            text = "its faces match, so bc=periodic gives the stiffness of its endless repetition"
            of_block.append(Note(text))
        bare = FrameDomain(frame, specimen.box, specimen.cell_side).scaled(scale)
        of_forms = (tuple(named(name, each)) for each in (of_block, of_period))
        foam = FrameFoam(name, block, period, [*domains, bare][0], section, *of_forms)
        sample = replace(foam.shape, junctions=self.junctions)
        traits = replace(frame_traits("real3d", "Frame in space", sample), takes_scale=True)
        origins = {"scale": scale_origin(read.unit, self.pixel_size)}
        return Prepared(foam, traits, named(name, notes), origins, needs_depths(section))

    def _domain(
        self, specimen: FrameSpecimen, scale: float, periodic: bool
    ) -> tuple[FrameDomain | str, list[Note]]:
        """In metres, or else why there is none."""
        try:
            joined = specimen.period() if periodic else specimen.block()
        except FoamError as error:
            return str(error).replace("smaller box", "smaller geometry.box"), []
        bearing = replace(without_dangling(joined), junctions=self.junctions)
        domain = well_meshed(bearing, self.mesh_size or MESH_SIZE)
        notes = remarks.on_changes(specimen.pieces, joined, bearing, domain)
        if not periodic:
            notes = remarks.on_copies(specimen) + notes + remarks.on_block(domain, specimen.repeats)
        return domain.scaled(scale), notes


def _on_skins(read: FrameFile) -> list[Note]:
    text = f"left out the {read.skins:,} faces where its domain cuts the cells, and their edges"
    return [Note(text)] if read.skins else []


def _what_else(path: str) -> str:
    """The end of a message about a file that holds no frame."""
    from foamexp.io.volumes.reading import PICTURES, RAW, open_volume  # slow to load

    is_volume = path.lower().endswith(RAW)
    try:
        with open_volume(path):
            is_volume = True
    except FoamError:
        pass
    if is_volume:
        return "is a volume: solve it with geometry=voxels"
    if os.path.isdir(os.path.expanduser(path)):
        return "is a folder: name one file in it"
    if path.lower().endswith(PICTURES):
        return "is an image: solve it with geometry=real"
    if path.lower().endswith(".nc"):
        return "is no frame: solve a saved tile set with geometry=tiles"
    return f"is no file of struts or walls: those end in {ENDINGS}"


@dataclass(frozen=True, eq=False)
class FrameFoam(Foam):
    """The `file` as a `block` and as a `period`, in metres, or why it is not one.

    `shape` has the specimen's box and cells in any case. Each form has its own notes.
    """

    file: str
    block: FrameDomain | str
    period: FrameDomain | str
    shape: FrameDomain
    section: Section
    of_block: tuple[Note, ...] = ()
    of_period: tuple[Note, ...] = ()
    model: ClassVar[type[Model]] = FrameModel

    @property
    def name(self) -> str:
        return self.file

    @property
    def specimen_measure(self) -> float:
        return self.shape.volume

    def plan(self, sizes: tuple[int, ...] | None, realizations: int) -> list[Task]:
        if sizes is None:
            return [Task(max(1, round(np.cbrt(self.shape.volume) / self._tile_length)), 0, True)]
        largest = int(1 / self._shares(1).max())
        if max(sizes) > largest:
            cells = " x ".join(f"{side / self.shape.cell_side:.1f}" for side in self.shape.sides)
            raise FoamError(
                f"{self.name}: a window of size {max(sizes)} does not fit in its {cells} cells, "
                f"which have room for {f'size {largest} at most' if largest else 'none'}; "
                "leave size unset to solve it whole"
            )
        return super().plan(sizes, realizations)

    def notes(self, tasks: list[Task], periodic: bool) -> list[Note]:
        """Refuses what is no period, or no block, before anything is solved."""
        self._domain(periodic)
        if periodic and not all(task.whole for task in tasks):
            raise FoamError(
                f"{self.name}: its windows do not repeat: leave size unset under bc=periodic"
            )
        return list(self.of_period if periodic else self.of_block)

    def size(self, task: Task, periodic: bool) -> FrameSize:
        domain = self._domain(periodic)
        share = 1 if task.whole else float(self._shares(task.size).prod())
        return FrameSize.like(domain, share * domain.volume / domain.cell_side**3, periodic)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> FrameModel:
        domain = self._domain(periodic)
        if not task.whole:
            shares = self._shares(task.size)
            frame = domain.frame.moved(-rng.uniform(0, 1 - shares) @ domain.box)
            window = FrameDomain.cut(frame, shares[:, None] * domain.box, domain.cell_side)
            domain = replace(without_slivers(window), junctions=domain.junctions)
        return FrameModel(with_section(domain, self.section))

    def _domain(self, periodic: bool) -> FrameDomain:
        domain = self.period if periodic else self.block
        if isinstance(domain, str):
            raise FoamError(f"{self.name}: {domain}")
        return domain

    @property
    def _tile_length(self) -> float:
        return CELLS_PER_TILE_SIDE * self.shape.cell_side

    def _shares(self, size: int) -> Floats:
        """Of the box's edges, for a window with equal sides and the volume of a cube of `size`."""
        whole = self.shape
        return size * self._tile_length * np.cbrt(whole.sides.prod() / whole.volume) / whole.sides
