"""section=specimen: the depth that an image's own walls get, for another model of that image."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from foamexp.core.source import Context
from foamexp.errors import FoamError
from foamexp.io.kinds import Kind
from foamexp.mechanics.section import Fixed, ScaleFree, Section, VolumeFraction
from foamexp.sources.files import FileSource


@dataclass(frozen=True)
class SpecimenSection(FileSource, ScaleFree):
    """What `geometry=real section=volume_fraction` gives the image at `path`, solved whole."""

    path: Any = None
    fraction: float = VolumeFraction.fraction

    def __post_init__(self) -> None:
        VolumeFraction(self.fraction)
        if self.path is None or self.kind is not Kind.IMAGE:
            raise FoamError("section=specimen needs an image at geometry.path")
        object.__setattr__(self, "path", str(self.path))
        super().__post_init__()


def settled(
    section: Section, context: Context, traced: FileSource | None = None, ratio: float = 0
) -> Section:
    """The `section`, or the fixed depth that section=specimen comes to.

    A geometry that has `traced` an image gives its `ratio` of area to wall length, in metres.
    """
    if not isinstance(section, SpecimenSection):
        return section
    own = section.plain(section.pixel_size)
    if traced is None or traced.plain(traced.pixel_size) != own:
        ratio = context.cached("the depth of the picture's walls", own, partial(_ratio, own))
    return Fixed(section.fraction * ratio)


def _ratio(source: FileSource) -> float:
    from foamexp.sources.tracing import Tracing  # slow to load, like all that reads images

    tracing = Tracing.of(source)
    return tracing.pixel_size * tracing.area_per_length
