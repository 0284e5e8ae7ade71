"""geometry=real: a traced image, or a network file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from foamexp.errors import FoamError, naming
from foamexp.formats.kinds import Kind
from foamexp.formats.networks.reading import read_network
from foamexp.geometry.domain import Domain
from foamexp.geometry.network import groups
from foamexp.imaging.tracings import Tracings
from foamexp.mechanics.section import Section
from foamexp.sources import depths
from foamexp.sources.base import Host, Prepared
from foamexp.sources.files import IMAGE_KEYS, FileSource
from foamexp.sources.notes import Note, Origin, mending
from foamexp.sources.samples import Sample
from foamexp.sources.specimen import SpecimenFoam
from foamexp.sources.specimen_section import settled


@dataclass(frozen=True)
class Real(FileSource):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_kind("geometry=real", Kind.IMAGE, Kind.TABLE, Kind.MESH)
        if self.kind is not Kind.IMAGE:
            self.refuse(IMAGE_KEYS, "with a network file")

    def prepare(self, section: Section, host: Host) -> Prepared:
        if self.file is not None and self.kind is not Kind.IMAGE:
            return self._read_network(self.file, settled(section))
        # Imported late: they are slow to load, and a network file needs neither.
        from foamexp.imaging.depths import Depths
        from foamexp.sources.showing import shown_tracing

        tracing = shown_tracing(self, host)
        specimen, scale, notes = tracing.specimen, tracing.pixel_size, self.named(tracing.notes)
        if depths.needs_depths(section):
            if not (measured := Depths.of(specimen)):
                raise depths.no_depths(depths.walls_too_thin(self.path))
            notes += depths.estimated_depths(measured.thin, measured.hidden)
            specimen = replace(specimen, network=specimen.network.with_depths(measured.values))
        section = settled(section, self, scale * tracing.area_per_length)
        domain = Domain.of(specimen.network).scaled(scale)
        foam = SpecimenFoam(domain, section, self.file is None)
        sample = Sample(domain, section, Tracings.of(specimen).scaled(scale))
        return Prepared(foam, notes, tracing.scale, tracing.solid_share, sample)

    def _read_network(self, file: Path, section: Section) -> Prepared:
        read = read_network(file)
        network, changes = read.network, dict(read.changes)
        if read.in_metres and self.pixel_size is not None:
            raise FoamError(f"{self.path} gives its own unit: leave geometry.pixel_size out")
        with naming(self.name):
            domain = Domain.of(network)
        given = domain.network.depths
        if given is None or not np.all(np.isfinite(given) & (given > 0)):
            depths.refuse_measured(
                section, f"{self.path} is a network file without a positive depth for each beam"
            )
        if floating := groups(len(network.nodes), *network.beams.T).max():
            changes["floating pieces dropped"] = floating
        notes, count = mending(changes), len(network.beams)
        if dropped := count - len(domain.network.beams):
            why = "dangle or lie apart from the largest piece, and are left out"
            notes.append(Note(f"{dropped} of {count} beams {why}", is_warning=True))
        foam = SpecimenFoam(domain.scaled(self.pixel_size or 1.0), section)
        scale = Origin.MEASURED if read.in_metres else Origin.ASSUMED
        return Prepared(foam, self.named(notes), scale, sample=Sample(foam.domain, section))
