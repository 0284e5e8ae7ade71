"""What the results of a plane foam come to, in words."""

from math import ceil, hypot, isfinite, nan

from foamexp.core.model import CELLS_PER_TILE_SIDE
from foamexp.errors import counted
from foamexp.mechanics.conditions import Role
from foamexp.report.wording import conclusion, directional
from foamexp.report.wording.statements import Statement, listed, share, texts
from foamexp.results.best import NAMES, Best, Source, solved, specimen_bounds
from foamexp.results.cases import Case
from foamexp.results.estimates import AXIAL, Core, Specimen
from foamexp.results.statistics import tolerance_of

IN_SPACE = (
    "A plane result is that of a network of beams, with K, G, E and nu read in plane strain, and "
    "not of a foam in space, which can be far stiffer. For that, use geometry=fitted3d "
    "with a slice of closed cells, or geometry=voxels with a CT volume."
)
OF_THE_SET = "The results by size are those of this one tile set, and are no bounds on the foam."
NO_CORE = "too small for an estimate of its foam, which takes some 50 cells"
AS_CUT = (
    "Bounds hold for the domains as they are cut, with their rim walls. For the foam without end, "
    "use bc=core, or bc=periodic if it repeats."
)
# Each cause of uncertainty: how a sentence names it, and what would make it smaller.
CAUSES = {
    "luck": ("the luck of one specimen", "a specimen of more cells"),
    "rim": ("the specimen's rim", "a specimen of more cells"),
    "tracing": ("the tracing", "a sharper picture, with more pixels to a wall"),
    "tiles": ("the tile set", "more computing: geometry.budget or geometry.codes"),
    "fit": ("the extrapolation", "more computing: larger sizes or more realizations"),
}
LEAST = 5e-4  # a smaller share would be printed as nothing


def stiffness(case: Case) -> Statement:
    """The best that is known of the foam."""
    best, specimen = Best.of(case), Specimen.of(case)
    values = texts(best.moduli, NAMES)
    if specimen and not specimen.has_core:
        basis, text = "This piece, from the lower to the upper bound", large_enough(case, specimen)
        more = f"The specimen of {counted(specimen.cells, 'cell')} is {NO_CORE}."
        return Statement.of(basis, values, best.standing, text, more=more)
    if specimen:
        how = "tilings" if conclusion.has_fit(case) and "K" in values else "the specimen's core"
        return Statement.of(f"Best estimate for {case.traits.noun} (95 %, from {how})", values)
    if best.source is Source.CORE:
        basis = f"Best estimate at size {best.size} ({best.conditions[0]}, 95 %)"
        return Statement.of(basis, values)
    if best.source is Source.LIMIT:
        return conclusion.at_infinite_size(best)
    return conclusion.as_solved(case, best, NAMES)


def details(case: Case, briefly: bool = False) -> list[str]:
    """The sentences that follow the stiffness."""
    specimen, by_direction = Specimen.of(case), directional.is_needed(case)
    lines = [directional.extremes(case)] if by_direction else []
    if specimen and specimen.has_core:
        said = causes, large_enough, beyond_bounds
        lines += [sentence(case, specimen) for sentence in said]
        if case.traits.grows_specimen:
            lines.append(OF_THE_SET)
    elif specimen and case.traits.grows_specimen:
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
        return [AS_CUT] if has_bound and not case.is_exact else []
    if not Core.of(case):
        return [conclusion.size_needed(case)]
    lines: list[str] = [conclusion.as_solved(case, solved(case), NAMES)] if case.has_bounds else []
    return [*lines, conclusion.size_needed(case)] if has_bound else lines


def names(case: Case) -> list[str]:
    """The moduli that are given for the case."""
    return AXIAL if directional.is_needed(case) else ["K", "G"]


def shares(case: Case, specimen: Specimen) -> dict[str, list[float]]:
    """For each cause that there is, its half-width relative to each of the moduli."""
    found: dict[str, list[float]] = {cause: [] for cause in CAUSES}
    for name in names(case):
        core, own = specimen.value(name), specimen.shares(name)
        fit = float(case.results.get(f"{name}_fit_uncertainty", nan))
        value = case.limit(name).value if isfinite(fit) else core
        own = {cause: part * core / value for cause, part in own.items()}
        own |= {"tiles": abs(1 - core / value), "fit": fit / value if isfinite(fit) else 0}
        for cause, part in own.items():
            found[cause].append(part)
    return {cause: parts for cause, parts in found.items() if any(parts)}


def causes(case: Case, specimen: Specimen) -> str:
    """Where the uncertainty of the least certain modulus comes from."""
    found, moduli = shares(case, specimen), names(case)
    worst = max(range(len(moduli)), key=lambda i: hypot(*(parts[i] for parts in found.values())))
    ranked = sorted(((parts[worst], cause) for cause, parts in found.items()), reverse=True)
    parts = [f"{share(part)} from {CAUSES[cause][0]}" for part, cause in ranked if part > LEAST]
    if not parts:
        return ""
    return (
        f"{moduli[worst]} is uncertain by {', '.join(parts)}. What would help most is "
        f"{CAUSES[ranked[0][1]][1]}."
    )


def large_enough(case: Case, specimen: Specimen) -> str:
    """One sentence with the specimen's cells, its bounds, and the size that the tolerance takes."""
    tolerance, wanted, moduli = tolerance_of(case), conclusion.percent(case), names(case)
    start = f"The specimen of {counted(specimen.cells, 'cell')} is"
    ranges = listed(texts(specimen_bounds(case, specimen), NAMES))
    aim = f"for moduli within {wanted} (tolerance): this piece's bounds are {ranges}"
    if not specimen.has_core:
        return f"{start} {NO_CORE}, or as a rule thousands {aim}."
    needed = specimen.cells_needed(moduli, tolerance)
    if needed <= specimen.cells:
        return f"{start} large enough {aim}."
    if isfinite(needed):
        return f"{start} too small {aim}, and {wanted} would take {cells_and_size(needed)}."
    tracing, name = max(zip(shares(case, specimen)["tracing"], moduli, strict=True))
    needed = specimen.without_tracing().cells_needed(moduli, tolerance)
    more = f" of {cells_and_size(needed)}" if needed > specimen.cells else ""
    return (
        f"{start} not enough {aim}, and {wanted} would take a sharper picture{more}, since the "
        f"tracing alone leaves {share(tracing)} in {name}."
    )


def beyond_bounds(case: Case, specimen: Specimen) -> str:
    """Nothing unless the estimate of a modulus lies outside the specimen's range of it."""
    outside = [
        name
        for name in names(case)
        if not (1 - LEAST) * specimen.value(name, "mkbc") <= specimen.value(name)
        or not specimen.value(name) <= (1 + LEAST) * specimen.value(name, "kubc")
    ]
    if not outside:
        return ""
    fitted = ""
    if "K" in outside:
        fitted = " The upper bound's stiff rim also raises its G, which lowers its K."
    return (
        f"The estimate of {' and '.join(outside)} lies outside those bounds, since they hold for "
        f"this piece with its rim walls, and not for the foam.{fitted}"
    )


def cells_and_size(count: float) -> str:
    size = ceil(count**0.5 / CELLS_PER_TILE_SIDE)
    return f"about {float(f'{count:.2g}'):,.0f} cells (size {size}, extrapolated)"
