"""What the conclusion says of a specimen that is graded or has a layer, or that has neither."""

from functools import lru_cache

from foamexp.report.wording.statements import digits, joined
from foamexp.report.wording.units import USUAL, Unit
from foamexp.results.cases import Case
from foamexp.results.heterogeneity import Kind, Maps, Pattern
from foamexp.results.shape import Shape

maps_of = lru_cache(1)(Maps.of)  # several sentences on a case ask for them


def length_unit(maps: Maps) -> Unit:
    if not Shape.of(maps.case).has_scale:
        return USUAL["voxel"][0]
    longest = max(abs(maps.edges(axis)).max() for axis in "xyz")
    return next((unit for unit in USUAL["m"] if longest >= unit.size), USUAL["m"][-1])


def remark(case: Case) -> str:
    """In a few words, or none."""
    axes: dict[Kind, list[str]] = {}
    for axis, pattern in maps.patterns.items() if (maps := maps_of(case)) else ():
        axes.setdefault(pattern.kind, []).append(axis)
    return ", ".join(
        f"{kind} {'along' if kind is Kind.GRADED else 'across'} {joined(own)}"
        for kind, own in axes.items()
    )


def warning(case: Case) -> str:
    found = remark(case)
    return found and f"The specimen is not uniform ({found}), so one modulus misleads."


def details(case: Case) -> list[str]:
    if not ((maps := maps_of(case)) and maps.profiles):
        return []
    return [_described(maps, axis, pattern) for axis, pattern in maps.patterns.items()] or [
        f"Its maps show no clear gradient or layer along {joined(maps.profiles)}."
    ]


def _described(maps: Maps, axis: str, pattern: Pattern) -> str:
    unit = length_unit(maps)
    low, high = (float(digits(end / unit.size, 3)) for end in maps.edges(axis)[0] + pattern.places)
    where = f"{axis} = {low:g} to {high:g} {unit.name.replace('µ', 'u')}"
    first, second = (digits(each / 1e6, 2) for each in pattern.moduli)
    before, after = (digits(100 * each, 2) for each in pattern.fractions)
    if pattern.kind is Kind.GRADED:
        return (
            f"It is graded: from {where}, E along {axis} goes from about {first} to {second} MPa "
            f"({maps.bc}), and the solid fraction from {before} to {after} %."
        )
    return (
        f"It has a {pattern.kind} within {where}: E along {axis} averages about {second} MPa there "
        f"and {first} MPa elsewhere ({maps.bc}), and the solid fraction {after} and {before} %."
    )
