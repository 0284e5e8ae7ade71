"""What the results of a plane foam come to, in words."""

from foamexp.results import conclusion, directional, sampling
from foamexp.results.cases import Case
from foamexp.results.core import Core, mean_and_uncertainty
from foamexp.results.numbers import UNITS, plus_minus
from foamexp.results.specimen import Specimen

IN_SPACE = (
    "These are the moduli of a plane network of beams, and not of a foam in space, which with "
    "closed cells is 10 to 30 times stiffer: for that, solve a CT volume with geometry=voxels."
)


def stiffness(case: Case) -> str:
    """The best that is known of the foam."""
    specimen, by_direction = Specimen.of(case), directional.is_needed(case)
    if specimen and specimen.has_core:
        values = directional.estimated(specimen) if by_direction else conclusion.limits(case)
        return f"Best estimate for the plane foam (95 %): {values}."
    if by_direction:
        return conclusion.solved_moduli(case, bracket=not conclusion.is_exact(case))
    if not conclusion.has_limit(case) and (core := Core.of(case)):
        k, g, e, nu = (
            plus_minus(*(float(each) / unit for each in mean_and_uncertainty(core.at, name)))
            for name, unit in UNITS.items()
        )
        what = f"Best estimate at size {core.size} ({core.bc}, 95 %)"
        return f"{what}: K = {k}, G = {g}, E = {e} MPa, nu = {nu}."
    return conclusion.stiffness(case)


def details(case: Case, briefly: bool = False) -> list[str]:
    """The sentences that follow the stiffness."""
    specimen, by_direction = Specimen.of(case), directional.is_needed(case)
    lines = [directional.extremes(case)] if by_direction else []
    if specimen:
        lines += [sampling.causes(case, specimen)] if specimen.has_core else []
        lines.append(sampling.large_enough(case, specimen))
        lines += [sampling.beyond_bounds(case, specimen)] if specimen.has_core else []
    elif Core.of(case) and case.results["K_gap"].notnull().any() and not by_direction:
        lines.append(conclusion.solved_moduli(case))
    if not by_direction:
        if not specimen or (conclusion.has_fit(case) and not briefly):
            lines.append(conclusion.size_needed(case))
        if not briefly and not case.is_whole(int(case.results["size"][-1])):
            lines += [conclusion.gap(case), conclusion.scatter(case)]
    lines += [conclusion.overlap(case), _model(case)]
    lines += [] if briefly or by_direction else [conclusion.plane_stress(case)]
    return [text for text in lines if text]


def _model(case: Case) -> str:
    if case.source == "Voronoi" and case.config["geometry"].get("path"):
        return (
            "Its walls are straight lines between the pores' centroids. No interval covers how "
            "much softer the picture's own walls are: geometry=real solves those."
        )
    return ""
