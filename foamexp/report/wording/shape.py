"""What the conclusion says of a specimen's shape, with bone's usual names beside ours."""

import numpy as np

from foamexp.report.wording.said import Said
from foamexp.report.wording.statements import digits, share
from foamexp.report.wording.units import unit_of
from foamexp.results.best import Interval
from foamexp.results.cases import Case
from foamexp.results.properties import Property
from foamexp.results.shape import ANISOTROPY, CAUSES, Direction, Shape

# Each one's meaning, unit and name in the study of bone.
MEASURES = {
    "volume_fraction": ("solid fraction of all pieces", "1", "BV/TV"),
    "thickness": ("wall thickness", "m", "Tb.Th"),
    "pore_size": ("pore size", "m", "Tb.Sp"),
    "cell_size": ("cell diameter", "m", ""),
    "surface_density": ("surface per volume", "1/m", "BS/TV"),
    "closed_share": ("closed share of the pores", "1", ""),
    "connectivity_density": ("connectivity density", "1/m3", "Conn.D"),
    ANISOTROPY: ("degree of anisotropy", "1", "DA"),
}
PINHOLES = 0.05  # of the pores: if sealing closes more, the reader is told
THIN = 3  # voxels across the walls, below which they are hardly resolved
MEMBRANES = "More pores may be closed, by membranes that are too thin for the scan to show."
OF_FRAMES = "A frame's thickness is that of its members, without the swelling at their junctions."


def covered(shape: Shape) -> dict[str, str]:
    """The words for each cause of an interval."""
    grid = "the voxels' size" if shape.case.traits.elements == "voxels" else "its pores' drawing"
    return dict(zip(CAUSES, ("chance", "the scan's greys", grid, "the blocks"), strict=True))


def property_of(shape: Shape, name: str) -> Property:
    meaning, unit, alias = MEASURES[name]
    if not shape.has_scale:
        unit = unit.replace("m", "voxel" if shape.case.traits.elements == "voxels" else "unit")
    interval = shape.interval(name)
    if name == "closed_share":  # less is a stray voxel
        interval = Interval(*np.round(interval, 4).tolist())
    return Property(name, meaning, unit, interval, alias, digits=3)


def said(case: Case) -> Said:
    shape = Shape.of(case)
    properties = [property_of(shape, name) for name in MEASURES if np.isfinite(shape.value(name))]
    causes = {cause for own in properties for cause in shape.widths(own.name)}
    *first, last = [text for cause, text in covered(shape).items() if cause in causes] or [""]
    covers = " and ".join(filter(None, [", ".join(first), last]))
    basis = "The shape " + (
        "of the whole specimen" if case.is_whole(shape.size) else f"at size {shape.size}"
    )
    lines = "".join(f"\n  {_line(own)}" for own in properties)
    headline = basis + (f" (95 %, of {covers}):" if covers else ":") + lines
    stiffest, angle = _stiffest(shape)
    details = [*_fabric(shape), *stiffest, *_closed(shape), *_limits(shape)]
    sureness = f"The 95 % intervals cover {covers}." if covers else "There is no interval."
    return Said([], basis, properties + angle, headline, details, sureness)


def _line(own: Property) -> str:
    unit = unit_of([own])
    text = f"{own.meaning}{f' ({own.alias})' if own.alias else ''}: {unit.text(own)} {unit.name}"
    return text.rstrip().replace("µ", "u").replace("³", "3")


def _pointing(direction: Direction) -> str:
    vector = ", ".join(f"{each:.2f}" for each in direction.vector.round(2) + 0.0)
    return f"({vector})" + (f" to within {direction.width:.0f} deg" if direction.width >= 1 else "")


def _fabric(shape: Shape) -> list[str]:
    if not np.isfinite(ratio := shape.value(ANISOTROPY)):
        return []
    text = "No direction has clearly the longest mean intercept."
    if longest := shape.direction():
        text = f"The mean intercept is longest along {_pointing(longest)}."
    elif shortest := shape.direction(0):
        text = f"The mean intercept is shortest along {_pointing(shortest)}, and alike across that."
    return [
        f"{text} DA is the longest over the shortest, as Scanco has it; BoneJ's, which runs from "
        f"0 to 1, is {1 - ratio**-2:.2f}."
    ]


def _stiffest(shape: Shape) -> tuple[list[str], list[Property]]:
    (bc, stiffest), longest = shape.stiffest(), shape.direction()
    if not (bc and longest):
        return [], []
    if not stiffest:
        return [f"Under {bc}, no one direction is clearly the stiffest."], []
    angle = longest.angle_to(stiffest)
    text = f"That is {angle:.0f} deg from the stiffest direction under {bc}, {_pointing(stiffest)}."
    meaning = "angle from the fabric to the stiffest direction"
    return [text], [
        Property("fabric_angle", meaning, "deg", Interval(angle), leads=False, digits=2)
    ]


def _closed(shape: Shape) -> list[str]:
    own, sealed = shape.value("closed_share"), shape.value("closed_share_sealed")
    if not sealed > own + PINHOLES:
        is_grey = "scan" in shape.widths("volume_fraction")
        return [MEMBRANES] if is_grey and own < 1 - PINHOLES else []
    return [
        f"The closed share is unsure: {share(sealed)} of the pores would be closed but for holes "
        f"of up to two voxels, which {shape.case.traits.doubt} may open in thin walls."
    ]


def _limits(shape: Shape) -> list[str]:
    if shape.case.traits.elements != "voxels":
        return [OF_FRAMES]
    across = shape.value("thickness") / shape.value("voxel_side")
    if not across < THIN:
        return []
    return [f"Its walls are only {digits(across, 2)} voxels thick, so thinner ones may be missing."]
