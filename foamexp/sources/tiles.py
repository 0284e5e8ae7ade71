"""geometry=tiles: random tilings of a set of Wang tiles: generated, saved, or of an image."""

import json
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import ClassVar

import numpy as np

from foamexp.core.model import Model, Task
from foamexp.core.notes import Note, Origin, from_text, mending
from foamexp.core.source import Context, Foam, Prepared, Source
from foamexp.errors import FoamError
from foamexp.io.folder import TILE_SET, Folder
from foamexp.io.kinds import Kind
from foamexp.io.networks.depths import DepthKeys
from foamexp.mechanics.section import Section, checked_depths, needs_depths
from foamexp.plane.domain import Domain
from foamexp.plane.model import plane_traits
from foamexp.plane.network import RISE
from foamexp.plane.specimen_estimate import Sample
from foamexp.sources.depths import estimated_depths, refuse_measured, rule_for_file, wants_depths
from foamexp.sources.files import BUILTIN, IMAGE_KEYS, FileSource
from foamexp.sources.specimen import of_a_picture
from foamexp.sources.specimen_section import settled
from foamexp.tiles.compressed import Settings
from foamexp.tiles.domain import TiledDomain
from foamexp.tiles.generated import generate
from foamexp.tiles.model import TiledModel, TiledSize
from foamexp.tiles.tileset import TileSet
from foamexp.tiles.tiling import draw_periodic, realize
from foamexp.versions import versions

COMPRESSION_KEYS = tuple(field.name for field in fields(Settings))
WITHOUT_SPECIMEN = (
    "{} does not hold its specimen, so the intervals are those of these tiles alone, and far too "
    "narrow for the foam: compress its image again"
)


@dataclass(frozen=True)
class Tiles(FileSource, Source):
    """Keys of the set are None until they are given, so that one with no use can be refused."""

    bow: float | None = None
    codes: int | None = None
    tile_length: float | None = None
    overlap: float | None = None
    budget: int | None = None
    seed: int | None = None
    periodic: bool = False
    depths: str | None = None
    models: ClassVar[tuple[type[Model], ...]] = (TiledModel,)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_kind("geometry=tiles", Kind.IMAGE, Kind.TABLE, Kind.TILE_SET)
        for_images = (*COMPRESSION_KEYS, *IMAGE_KEYS)
        if self.kind is not Kind.TABLE:
            self.refuse(("depths",), "without a table of tiles")
        if self.path is None:
            self.refuse(("pixel_size", *for_images), "without an image at geometry.path")
        elif self.kind is Kind.TABLE:
            self.refuse(("bow", *for_images), "with a table of tiles")
        elif self.kind is Kind.TILE_SET:
            self.refuse(("pixel_size", "bow", *for_images), "with a saved tile set")
        else:
            self.refuse(("bow",), "with an image, whose walls keep their own bow")
            self._settings()

    def check(self, section: Section, periodic: bool) -> None:
        super().check(section, periodic)
        if periodic and not self.periodic:
            raise FoamError(
                "bc=periodic needs tilings whose opposite sides match: add geometry.periodic=true"
            )

    def prepare(self, section: Section, context: Context) -> Prepared:
        # Imported late: they are slow to load, and workers need none of them.
        from foamexp.sources.compressing import closeness, tiles_of_image
        from foamexp.tiles.storage import SavedTiles, read_tiles, write_tiles
        from foamexp.tiles.tables import read_tile_table

        chosen, notes = section, list[Note]()
        if self.path is None:
            refuse_measured(section, "without geometry.path the tiles are generated")
            bow = RISE if self.bow is None else self.bow
            origin = {"settings": json.dumps({"bow": bow}), "versions": versions()}
            saved = SavedTiles(generate(bow), origin)
        elif self.file is None or self.kind is Kind.IMAGE:
            saved, notes, ratio = tiles_of_image(self, self._settings(), section, context)
            section = settled(section, context, self, ratio)
        elif self.kind is Kind.TABLE:
            keys = DepthKeys(self.depths, self.pixel_size, wants_depths(section))
            tiles, changes = read_tile_table(self.file, keys)
            section = rule_for_file(section, tiles.network.depths, self.name)
            origin = {"source": self.stored_name, "versions": versions()}
            origin["scale"] = str(Origin.GIVEN if self.pixel_size else Origin.ASSUMED)
            saved = SavedTiles(tiles.scaled(self.pixel_size or 1.0), origin)
            notes = self.named(mending(changes))
        else:
            saved = read_tiles(self.file)
            earlier = from_text(saved.origin.get("notes", ""))
            notes = [n._replace(text=f"{self.path}, when it was made: {n.text}") for n in earlier]
            if saved.tiles.network.depths is None:
                why = "its image resolved no wall" if saved.compressed else "it came from no image"
                refuse_measured(section, f"the tile set {self.path} has none, since {why}")
            elif not saved.compressed:  # its depths are those of a table, and not of a picture
                section = rule_for_file(section, saved.tiles.network.depths, self.name)
        if self.kind is not Kind.TILE_SET:
            context.save(TILE_SET, partial(write_tiles, saved))
        context.for_the_report(partial(_draw, saved.tiles))
        notes += closeness(saved.compressed) if saved.compressed else []
        if saved.compressed and not saved.tracings:
            notes.append(Note(WITHOUT_SPECIMEN.format(self.path), is_warning=True))
        if needs_depths(section):
            notes += estimated_depths(*saved.estimated)
        section, tracings = settled(section, context), saved.tracings
        depths = checked_depths(section, saved.tiles.network, saved.tiles.area)
        foam = TiledFoam(saved.tiles.with_depths(depths), self.periodic)
        traits = replace(
            plane_traits("tiles", "Wang tilings"),
            grows_specimen=True,
            takes_scale=self.path is not None and self.kind is not Kind.TILE_SET,
            is_calibrated=_is_calibrated(saved.origin),
        )
        sample = Sample(Domain.of(tracings.network), section, tracings) if tracings else None
        scale = next((each for each in Origin if each == saved.origin.get("scale")), Origin.ASSUMED)
        prepared = Prepared(foam, traits, notes, {"scale": scale}, needs_depths(section))
        return of_a_picture(prepared, sample, saved.solid_share, chosen, context)

    def _settings(self) -> Settings:
        given = {key: getattr(self, key) for key in COMPRESSION_KEYS}
        return Settings(**{key: value for key, value in given.items() if value is not None})


def _draw(tiles: TileSet, folder: Folder) -> None:
    from foamexp.tiles.plots import keep_meshes  # Matplotlib is slow to load

    keep_meshes(tiles, folder)


def _is_calibrated(origin: dict[str, str]) -> bool:
    """Whether a set is of the built-in image, or was generated with the built-in bow."""
    if "source" in origin:
        return origin["source"] == BUILTIN and not origin.get("source_sha256")
    return origin.get("settings") == json.dumps({"bow": RISE})


@dataclass(frozen=True, eq=False)
class TiledFoam(Foam):
    """The `tiles` carry their depths, so that all tilings share them."""

    tiles: TileSet
    matching_sides: bool = False
    model: ClassVar[type[Model]] = TiledModel

    def size(self, task: Task, periodic: bool) -> TiledSize:
        return TiledSize.of(self.tiles, task.size, periodic)

    def realize(self, task: Task, rng: np.random.Generator, periodic: bool) -> TiledModel:
        if self.matching_sides:
            tiling = draw_periodic(self.tiles, task.size, rng)
        else:
            tiling = realize(self.tiles, task.size, task.realization, rng)
        return TiledModel(
            (TiledDomain.periodic if periodic else TiledDomain.of)(self.tiles, tiling)
        )
