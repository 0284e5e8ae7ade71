"""What geometry=voxels says of a volume's segmentation, and of the solid in its box."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from foamexp.core.notes import Note
from foamexp.errors import counted
from foamexp.voxels.domain import MUCH_LOOSE, VoxelDomain

if TYPE_CHECKING:
    from foamexp.voxels.segmentation.bricks import Bricks
    from foamexp.voxels.segmentation.scan import Scan
    from foamexp.voxels.segmentation.ways import Segmented

MISSED = 0.02  # of a given fraction


def guessed(found: "Scan", made: "Segmented", given: float | None) -> list[Note]:
    """With a warning if the `given` solid fraction was not met."""
    texts = [f"guessed {', '.join(found.guesses)}" if found.guesses else "", made.note]
    notes = [Note(text) for text in texts if text]
    notes += [Note(text, is_warning=True) for text in found.warnings]
    if given and (wanted := found.choices.fraction):
        fraction = given * made.bricks.fraction_of(found.inside) / wanted
        if abs(fraction / given - 1) > MISSED:
            text = f"the scan does not allow geometry.fraction={given:g}: the nearest "
            notes.append(Note(f"{text}solid fraction is {fraction:.4g}", is_warning=True))
    return notes


def how_segmented(found: "Scan", made: "Segmented") -> str:
    """In few enough words for a table."""
    walls = f"{'light' if found.is_light else 'dark'} walls"
    greys = " and ".join(f"{grey:g}" for grey in made.marks.values())
    if "threshold" not in made.marks:
        return f"{'restored' if made.comparison else 'graded'}, greys {greys}"
    return f"threshold {greys}, {walls}" if found.greys else f"as in the file, {walls}"


def of_a_box(
    bricks: "Bricks", domain: VoxelDomain, shape: Sequence[int], cell: float
) -> list[Note]:
    text = f"{by_axes(shape)} voxels, {100 * domain.solid_fraction / domain.filled:.4g} % solid"
    if cell:
        cells = " x ".join(f"{side / cell:.1f}" for side in domain.sides)
        text += f", about {cells} cells"
    notes = [Note(text)]
    if domain.loose_pieces:
        loose = 1 - domain.solid_fraction / bricks.fraction
        pieces = counted(domain.loose_pieces, "loose piece")
        notes.append(
            Note(f"dropped {pieces}, {100 * loose:.2g} % of the solid", loose > MUCH_LOOSE)
        )
    is_met = domain.spanned | np.equal(domain.sections, 0)
    if missed := [axis for axis, met in zip("xyz", is_met, strict=True) if not met]:
        text = f"no piece of the solid runs through the box along {' or '.join(missed)}"
        text += ", so it is stiff that way only where kubc and core hold it by the other faces"
        notes.append(Note(text, is_warning=True))
    return notes


def by_axes(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape[::-1]))
