"""geometry=real: a traced image, or a network file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from foamexp.arrays import Floats
from foamexp.core.model import Model
from foamexp.core.notes import Note, mending, named
from foamexp.core.quantity import Readings
from foamexp.core.source import Appraisal, Context, Prepared, Source
from foamexp.errors import FoamError, name_of, naming
from foamexp.io.kinds import Kind
from foamexp.io.networks.depths import DepthKeys
from foamexp.io.networks.reading import Paths
from foamexp.mechanics.conditions import Condition
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import Section, needs_depths
from foamexp.plane.domain import Domain
from foamexp.plane.model import PlaneModel, plane_traits, with_section
from foamexp.plane.network import Network, groups
from foamexp.plane.reading import read_network
from foamexp.plane.specimen_estimate import Sample
from foamexp.plane.unclipped_cells import refuse_outskirts, second_foam
from foamexp.sources import depths
from foamexp.sources.files import (
    IMAGE_KEYS,
    FileSource,
    check_pair,
    is_pair,
    paths_of,
    scale_of,
    scale_origin,
)
from foamexp.sources.specimen import NO_ESTIMATE, NOT_PERIODIC, SpecimenFoam, of_a_picture
from foamexp.sources.specimen_section import settled

FEWEST_BREAKS = 20  # loose ends and separate pieces, from which a network may be in shreds
TRAITS = replace(plane_traits("real", "Specimen with its walls as they are"), takes_scale=True)


@dataclass(frozen=True)
class Real(FileSource, Source):
    path: Any = None
    depths: str | None = None
    models: ClassVar[tuple[type[Model], ...]] = (PlaneModel,)

    def __post_init__(self) -> None:
        if is_pair(self.path):
            check_pair(self.path, self.pixel_size)
        else:
            object.__setattr__(self, "path", None if self.path is None else str(self.path))
            super().__post_init__()
            self.check_kind("geometry=real", Kind.IMAGE, Kind.TABLE, Kind.MESH)
        if self.kind is not Kind.IMAGE:
            self.refuse(tuple(key for key in IMAGE_KEYS if key != "insist"), "with a network file")
        else:
            self.refuse(("depths",), "with an image")

    def check(self, section: Section, periodic: bool) -> None:
        super().check(section, periodic)
        if periodic:
            raise FoamError(NOT_PERIODIC)

    def prepare(self, section: Section, context: Context) -> Prepared:
        if self.kind is not Kind.IMAGE:
            name, insist = name_of(self.path), bool(self.insist)
            keys = DepthKeys(self.depths, self.pixel_size, depths.wants_depths(section))
            rule = settled(section, context)
            return prepared_network(paths_of(self.path), name, keys, insist, rule)
        # Imported late: they are slow to load, and a network file needs neither.
        from foamexp.plane.tracing.specimen import Depths
        from foamexp.sources.tracing import shown_tracing

        tracing, tracings = shown_tracing(self, context)
        specimen, scale, notes = tracing.specimen, tracing.pixel_size, self.named(tracing.notes)
        if needs_depths(section):
            if not (measured := Depths.of(specimen)):
                raise depths.no_depths(depths.walls_too_thin(self.path))
            notes += depths.estimated_depths(measured.thin, measured.hidden)
            specimen = replace(specimen, network=specimen.network.with_depths(measured.values))
            tracings = replace(tracings, network=specimen.network.scaled(scale))
        rule = settled(section, context, self, scale * tracing.area_per_length)
        domain = Domain.of(specimen.network).scaled(scale)
        traits = replace(TRAITS, is_calibrated=self.file is None)
        prepared = Prepared(SpecimenFoam(domain, rule), traits, notes, {"scale": tracing.scale})
        sample = Sample(domain, rule, tracings)
        return of_a_picture(prepared, sample, tracing.solid_share, section, context)


def prepared_network(
    paths: Paths, name: str, keys: DepthKeys, insist: bool, section: Section
) -> Prepared:
    read = read_network(paths, keys)
    network, changes = read.network, dict(read.changes)
    scale = scale_of(paths, read.unit, keys.pixel_size)
    floating = groups(len(network.nodes), *network.beams.T).max(initial=0)
    with naming(name):
        domain = Domain.of(network)
        try:
            if not insist:
                _refuse_shreds(network, domain, int(floating))
                if why := second_foam(network, domain):
                    raise FoamError(why)
                refuse_outskirts(domain.network)
        except FoamError as error:
            raise FoamError(f"{error}, or solve it as it is with geometry.insist=true") from None
    notes = mending(changes | ({"floating pieces dropped": floating} if floating else {}))
    if dropped := len(network.beams) - len(domain.network.beams):
        why = "dangle or lie apart from the largest piece, and are left out"
        notes.append(Note(f"{dropped} of {len(network.beams)} beams {why}", is_warning=True))
    section = depths.rule_for_file(section, domain.network.depths, name)
    notes += depths.on_file_depths(section, read.sized_by)
    foam, own = SpecimenFoam(domain.scaled(scale), section), needs_depths(section)
    with naming(name):
        with_section(foam.domain, section)  # so that beams too deep are refused by name

    def estimate(material: Material, whole: Mapping[Condition, Floats] | None) -> Readings:
        """Whoever asks for windows of a file may have one too large to be solved whole."""
        if whole is not None:
            yield from Sample(foam.domain, section).estimate(material, whole)

    origins = {"scale": scale_origin(read.unit, keys.pixel_size)}
    appraisal = Appraisal(estimate, NO_ESTIMATE)
    return Prepared(foam, TRAITS, named(name, notes), origins, own, appraisal=appraisal)


def _refuse_shreds(network: Network, domain: Domain, floating: int) -> None:
    """What is left of a foam whose walls do not meet would give a modulus, and a wrong one."""
    share, loose = domain.beam_length / network.lengths.sum(), int((network.degrees == 1).sum())
    if share < 1 / 3 and loose + floating >= FEWEST_BREAKS:
        raise FoamError(
            f"its walls do not meet: with {loose} loose ends and {floating + 1} separate pieces, "
            f"only {100 * share:.0f} % of their length closes cells that hold together. Join the "
            "centre lines of its walls"
        )
