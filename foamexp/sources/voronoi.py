"""geometry=voronoi: straight walls between random seeds, or between an image's pore centroids."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from foamexp.core.model import CELLS_PER_TILE_SIDE, Model, Task
from foamexp.core.notes import Note
from foamexp.core.source import Context, Foam, Prepared, Source
from foamexp.errors import FoamError, naming
from foamexp.io.kinds import Kind
from foamexp.mechanics.section import Section
from foamexp.plane.domain import CELL_SIDE, Domain
from foamexp.plane.model import PlaneModel, PlaneSize, plane_traits
from foamexp.plane.specimen_estimate import Sample
from foamexp.plane.voronoi import MAX_SPACING, SPACING, random_foam, voronoi
from foamexp.sources.depths import refuse_measured
from foamexp.sources.files import IMAGE_KEYS, FileSource
from foamexp.sources.specimen import NOT_PERIODIC, SpecimenFoam, of_a_picture
from foamexp.sources.specimen_section import settled

STRAIGHTENED = Note(
    "geometry=voronoi puts straight walls between its pores' centroids, which overstates K; no "
    "interval covers that, and geometry=real solves the walls as they are",
    is_warning=True,
)
LONGEST_WALL = 4  # mean cell sides
WALLS_PER_CELL = 3  # by Euler's formula, where three walls meet at each junction


@dataclass(frozen=True)
class Voronoi(FileSource, Source):
    spacing: float = SPACING
    models: ClassVar[tuple[type[Model], ...]] = (PlaneModel,)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_kind("geometry=voronoi", Kind.IMAGE)
        if self.path is None:
            self.refuse(("pixel_size", *IMAGE_KEYS), "without geometry.path")
        elif self.spacing != SPACING:
            self.refuse(("spacing",), "with an image, whose pores give the seeds")
        if not 0 <= self.spacing <= MAX_SPACING:
            raise FoamError(
                f"geometry.spacing must lie between 0 and {MAX_SPACING}, not {self.spacing}"
            )

    def check(self, section: Section, periodic: bool) -> None:
        """Random seeds repeat with the square, and an image's do not."""
        super().check(section, periodic)
        if periodic and self.path is not None:
            raise FoamError(NOT_PERIODIC)

    def prepare(self, section: Section, context: Context) -> Prepared:
        refuse_measured(section, "the walls of geometry=voronoi are not those of an image")
        traits = plane_traits("voronoi", "Voronoi foam with straight walls")
        if self.path is None:
            return Prepared(RandomFoam(self.spacing, settled(section, context)), traits)
        from foamexp.sources.tracing import shown_tracing  # slow to load

        tracing, _ = shown_tracing(self, context)
        specimen, scale = tracing.specimen, tracing.pixel_size
        corner = np.array(specimen.image.shape[::-1], dtype=float)
        with naming(self.name):
            domain = Domain.of(voronoi(specimen.centroids, np.zeros(2), corner))
        rule = settled(section, context, self, scale * tracing.area_per_length)
        foam, notes = SpecimenFoam(domain.scaled(scale), rule), [*tracing.notes, STRAIGHTENED]
        traits = replace(traits, noun="straight walls between the pores", takes_scale=True)
        prepared = Prepared(foam, traits, self.named(notes), {"scale": tracing.scale})
        sample = Sample(foam.domain, rule)
        return of_a_picture(prepared, sample, tracing.solid_share, section, context)


@dataclass(frozen=True)
class RandomFoam(Foam):
    spacing: float
    section: Section
    model: ClassVar[type[Model]] = PlaneModel

    def size(self, task: Task, periodic: bool) -> PlaneSize:
        cells = (CELLS_PER_TILE_SIDE * task.size) ** 2
        return PlaneSize(WALLS_PER_CELL * cells, cells, periodic)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> PlaneModel:
        cells, margin = CELLS_PER_TILE_SIDE * task.size, periodic * LONGEST_WALL * CELL_SIDE
        network = random_foam(cells, CELL_SIDE, rng, self.spacing, margin=margin)
        period = np.full(2, cells * CELL_SIDE)
        domain = Domain.periodic(network, period) if periodic else Domain.of(network)
        return PlaneModel.of(domain, self.section)
