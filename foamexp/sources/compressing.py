"""From an image file to a tile set, once for each image and settings."""

import json
from dataclasses import asdict, replace

from foamexp.core.notes import Note, Origin, as_text
from foamexp.core.source import Context
from foamexp.errors import naming
from foamexp.io.images.microscopes import beside
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import Section, VolumeFraction
from foamexp.plane.core_estimate import solve_core, with_core_depths
from foamexp.sources.depths import refuse_measured, walls_too_thin
from foamexp.sources.files import IMAGE_KEYS, FileSource
from foamexp.tiles.compressed import Compressed, Settings
from foamexp.tiles.storage import SavedTiles
from foamexp.versions import versions


def tiles_of_image(
    source: FileSource, settings: Settings, section: Section, context: Context
) -> tuple[SavedTiles, list[Note], float]:
    """The set, its notes, and the specimen's ratio of area to wall length in metres."""
    given = {key: value for key in IMAGE_KEYS if (value := getattr(source, key)) is not None}
    origin = {
        "source": source.stored_name,
        "source_sha256": source.image_hash(),
        "settings": json.dumps(asdict(settings) | given),
        "versions": versions(),
    }
    # The set is made at the default scale, so that it serves all pixel sizes.
    saved, notes, area_per_length = context.cached(
        "the tiles made earlier from this image",
        (origin["source_sha256"], origin["settings"], source.file and beside(source.file)),
        lambda: _compress(source.plain(), settings, section, context),
    )
    if saved.tiles.network.depths is None:
        refuse_measured(section, walls_too_thin(source.path))
    origin["scale"] = str(Origin.GIVEN) if source.pixel_size else saved.origin["scale"]
    origin["notes"] = as_text(notes)
    saved = replace(saved, origin=origin).at_pixel_size(source.pixel_size or saved.pixel_size)
    return saved, source.named(notes), saved.pixel_size * area_per_length


def _compress(
    source: FileSource, settings: Settings, section: Section, context: Context
) -> tuple[SavedTiles, list[Note], float]:
    # Imported late: they are slow to load, and a set that was made before needs none of them.
    from foamexp.plane.tracing.specimen import Depths
    from foamexp.sources.tracing import shown_tracing
    from foamexp.tiles.compression.design import compress
    from foamexp.tiles.compression.match_stiffness import StiffnessMatcher
    from foamexp.tiles.plots import keep_compression

    tracing, tracings = shown_tracing(source, context)
    specimen, scale, warnings = tracing.specimen, tracing.pixel_size, list[str]()
    with context.progress("compressing the image") as advance:
        # Measured under any section rule, since the saved set may be reused under another.
        if depths := Depths.of(specimen):
            specimen = replace(specimen, network=specimen.network.with_depths(depths.values))
            tracings = replace(tracings, network=specimen.network.scaled(scale))
        else:
            refuse_measured(section, walls_too_thin(source.path))
        with naming(source.name):
            core = solve_core(with_core_depths(tracing.domain, VolumeFraction()), Material())
            hold = StiffnessMatcher(core.likeliest, settings.seed) if core else None
            compressed = compress(specimen, settings, advance, warnings.append, hold)
        keep_compression(compressed, specimen.solid, context.folder)
    estimated = (depths.thin, depths.hidden) if depths else (0.0, 0.0)
    tiles, origin = compressed.tiles.scaled(scale), {"scale": str(tracing.scale)}
    saved = SavedTiles(tiles, origin, compressed, scale, estimated, tracings, tracing.solid_share)
    notes = [*tracing.notes, *(Note(text, is_warning=True) for text in warnings)]
    return saved, notes, tracing.area_per_length


def closeness(compressed: Compressed) -> list[Note]:
    """How near the tilings come to their specimen, and a warning if that is not near enough."""
    tiles, poor = compressed.tiles, ", ".join(compressed.poor)
    errors = ", ".join(
        f"{name} {100 * error:{'+' if name in compressed.measures else ''}z.1f} %"
        for name, error in compressed.errors.items()
    )
    size = f"{len(tiles.meshes)} tiles of {tiles.length:.0f} pixels"
    advice = (
        f"the tiles match their specimen poorly in {poor}: look at tiling.png, and compress the "
        "image with a larger geometry.budget, more geometry.codes or another geometry.seed"
    )
    closeness = Note(f"{size}, whose tilings differ from the picture in {errors}")
    return [closeness, Note(advice, is_warning=True)] if poor else [closeness]
