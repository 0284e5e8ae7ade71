"""The moduli by direction, for a plane foam that K and G do not describe."""

import numpy as np

from foamexp.arrays import Floats
from foamexp.mechanics.moduli import anisotropy, young_by_direction
from foamexp.report.wording.statements import digits
from foamexp.results.anisotropy import is_directional
from foamexp.results.cases import ISOTROPIC, Case, Directions
from foamexp.results.estimates import Specimen


def is_needed(case: Case) -> bool:
    return case.dimension == 2 and is_directional(case)


def mean_stiffness(case: Case, bc: str, size: int) -> Floats:
    return case.results["stiffness"].sel(bc=bc, size=size).mean("realization").values


def leading(case: Case) -> tuple[str, Floats]:
    """The stiffness that stands best for the foam, and what it is."""
    if (specimen := Specimen.of(case)) and specimen.has_core:
        return "core, whole specimen", specimen.stiffness("core")
    best = Directions.of(case)
    return f"{best.bc}, {case.domain_name(best.size)}", best.stiffness


def extremes(case: Case) -> str:
    """The axes alone may miss the softest direction."""
    name, stiffness = leading(case)
    young = young_by_direction(stiffness, np.radians(np.arange(180.0)))
    relative = np.round(young / young.max(), 9)
    low, high = (
        f"{digits(young[angle] / 1e6, 3)} MPa at an angle of {angle} deg"
        for angle in (relative.argmin(), relative.argmax())
    )
    return f"Under a pull within the plane, E runs from {low} from x, to {high} ({name})."


def warning(case: Case) -> str:
    if not is_needed(case):
        return ""
    name, stiffness = leading(case)
    cause = f"E is {digits(anisotropy(stiffness), 3)} times larger in one direction than in another"
    if anisotropy(stiffness) < ISOTROPIC:
        cause = "their fit has no positive K"
    return (
        f"K and G do not describe this material: {cause} ({name}). Use the moduli by direction, "
        "or the matrix in stiffness.csv."
    )
