"""Applying a section rule, and what to say to one that needs depths from the geometry."""

from foamexp.errors import FoamError
from foamexp.geometry.domain import Domain
from foamexp.mechanics.section import Section, checked_depths
from foamexp.sources.notes import Note

NOTABLE = 0.001  # of the wall length


def with_section(domain: Domain, section: Section) -> Domain:
    return domain.with_depths(checked_depths(section, domain.network, domain.area))


def needs_depths(section: Section) -> bool:
    """A user's own rule need not say."""
    return getattr(section, "needs_depths", False)


def refuse_measured(section: Section, cause: str) -> None:
    """For a geometry that has no measured depths, because of `cause`."""
    if needs_depths(section):
        raise no_depths(cause)


def no_depths(cause: str) -> FoamError:
    return FoamError(
        f"section=measured takes wall depths from an image or a file of beams, but {cause}; "
        "use section=volume_fraction or section=fixed"
    )


def walls_too_thin(path: str | None) -> str:
    return f"the walls in {path} are too thin to measure, about one pixel wide"


def estimated_depths(thin: float, hidden: float) -> list[Note]:
    """A warning of the shares of the wall length whose depths the image does not show."""
    causes = (
        (thin, "is too thin to resolve, and takes its depth from its grey level"),
        (hidden, "lies within junctions, and takes the depth of the walls that it meets"),
    )
    said = [f"{share:.1%} of the wall length {why}" for share, why in causes if share >= NOTABLE]
    return [Note(f"section=measured: {'; '.join(said)}", is_warning=True)] if said else []
