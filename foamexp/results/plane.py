"""What the results of a plane foam come to, in words."""

from foamexp.mechanics.conditions import Role
from foamexp.results import conclusion, directional, sampling
from foamexp.results.cases import Case
from foamexp.results.core import Core, mean_and_uncertainty
from foamexp.results.numbers import UNITS, modulus
from foamexp.results.specimen import Specimen
from foamexp.results.statements import Standing, Statement

IN_SPACE = (
    "A plane result is that of a network of beams, with K, G, E and nu read in plane strain, and "
    "not of a foam in space, which can be far stiffer. For that, use geometry=fitted3d "
    "with a slice of closed cells, or geometry=voxels with a CT volume."
)
UNDERESTIMATE = "A plane model as a rule underestimates a real foam, which can be far stiffer."
OF_THE_SET = "The results by size are those of this one tile set, and are no bounds on the foam."
AS_CUT = (
    "Bounds hold for the domains as they are cut, with their rim walls. For the foam without end, "
    "use bc=core, or bc=periodic if it repeats."
)
EARLIER = (
    "These plane results are from an earlier release: their mkbc is no true lower bound, and the "
    "intervals of tiles from an image are far too narrow for the foam. Run the study again."
)


def stiffness(case: Case) -> Statement:
    """The best that is known of the foam."""
    specimen, by_direction = Specimen.of(case), directional.is_needed(case)
    if specimen and not specimen.has_core:
        basis, text = (
            "This piece, from the lower to the upper bound",
            sampling.large_enough(case, specimen),
        )
        return Statement.of(basis, sampling.bounds(case, specimen), Standing.BOUNDS, text)
    if specimen:
        values = directional.estimated(specimen) if by_direction else conclusion.limits(case)
        what = "straight walls between the pores" if case.source == "Voronoi" else "the plane foam"
        how = "tilings" if conclusion.has_fit(case) and not by_direction else "the specimen's core"
        return Statement.of(f"Best estimate for {what} (95 %, from {how})", values)
    if by_direction:
        return conclusion.solved_moduli(case, bracket=not conclusion.is_exact(case))
    if not conclusion.has_limit(case) and (core := Core.of(case)):
        values = {
            name: modulus(name, *map(float, mean_and_uncertainty(core.at, name))) for name in UNITS
        }
        return Statement.of(f"Best estimate at size {core.size} ({core.bc}, 95 %)", values)
    return conclusion.stiffness(case)


def details(case: Case, briefly: bool = False) -> list[str]:
    """The sentences that follow the stiffness."""
    specimen, by_direction = Specimen.of(case), directional.is_needed(case)
    lines = [directional.extremes(case)] if by_direction else []
    if specimen and specimen.has_core:
        said = sampling.causes, sampling.large_enough, sampling.beyond_bounds
        lines += [sentence(case, specimen) for sentence in said]
        lines += [OF_THE_SET] * (case.source == "Tiles")
    elif specimen and case.source == "Tiles":
        lines.append(
            "The tilings repeat these few cells, and say no more of the foam than they do."
        )
    elif not specimen:
        lines += _without_specimen(case, by_direction)
    if not by_direction and not briefly:
        lines += [conclusion.size_needed(case)] if specimen and conclusion.has_fit(case) else []
        if not case.is_whole(int(case.results["size"][-1])):
            lines += [conclusion.gap(case), conclusion.scatter(case)]
        lines.append(conclusion.plane_stress(case))
    return [text for text in (*lines, conclusion.overlap(case)) if text]


def _without_specimen(case: Case, by_direction: bool) -> list[str]:
    has_bound = bool(case.condition_that_is(Role.UPPER, Role.LOWER))
    if by_direction:
        return [AS_CUT] * (has_bound and not conclusion.is_exact(case))
    if not Core.of(case):
        return [conclusion.size_needed(case)]
    lines = [conclusion.solved_moduli(case)] if case.results["K_gap"].notnull().any() else []
    return lines + [conclusion.size_needed(case)] * has_bound
