"""Which of a study's inputs were given, measured or assumed, and which look like a slip."""

from collections.abc import Iterator, Mapping

import xarray as xr

from foamexp.core.analysis import Record
from foamexp.core.notes import Note, Origin
from foamexp.core.quantity import Dimension, Values, detail
from foamexp.core.traits import Traits
from foamexp.mechanics.conditions import Mkbc
from foamexp.mechanics.material import Material
from foamexp.mechanics.section import Pictured, VolumeFraction, fraction_of, needs_depths
from foamexp.report.wording.statements import digits
from foamexp.study.job import Study

SOFTEST, STIFFEST = 1e6, 1.3e12  # Pa: a soft rubber, and diamond
MOSTLY_SOLID = 0.5
LEAST_FRACTION = 1e-3  # of solid; with millimetres taken for metres, every foam falls below it
INPUTS = "young", "poisson", "fraction", "scale"
ORIGIN = detail(
    "origin", "", "whether an input was given, measured or assumed", Dimension("assumption", INPUTS)
)
STRENGTH_ORIGIN = detail("strength_origin", "", "whether the yield stress was given or assumed")
CONDUCTIVITY_ORIGIN = detail(
    "conductivity_origin", "", "whether the solid's conductivity was given or assumed"
)


def slips(study: Study) -> list[Note]:
    """Values that can be solved with, but are hardly what was meant."""
    return [Note(text, is_warning=True) for text in _slips(study)]


def _slips(study: Study) -> Iterator[str]:
    softest, stiffest = min(study.material.youngs), study.material.young
    if softest < SOFTEST:
        unit, power = ("GPa", 9) if softest < 1e3 else ("MPa", 6)
        which, key = ("this", "material.young=") if study.material.count == 1 else ("one", "")
        yield (
            f"material.young is in pascals, so {which} solid has E = {softest:g} Pa: for "
            f"{softest:g} {unit}, type {key}{softest:g}e{power}"
        )
    if stiffest > STIFFEST:
        yield f"material.young is in pascals, and {stiffest / 1e9:g} GPa is stiffer than diamond"
    fraction = fraction_of(study.section)
    if isinstance(fraction, float) and fraction > MOSTLY_SOLID:
        yield (
            f"section.fraction is the solid's share, and {100 * fraction:g} % is too much for "
            f"slender walls: if that is the porosity, type section.fraction={1 - fraction:.6g}"
        )
    if study.source.models[0].dimension == 2 and Mkbc("nodal") in study.conditions.values():
        yield (
            "with bc.mkbc.rim=nodal, mkbc is the paper's discretization: it depends on how the "
            "walls are divided, and may lie above the true lower bound; a specimen's own bounds "
            "in the conclusion stay exact"
        )


def fraction_origin(study: Study) -> Origin:
    """By the section rule."""
    section = study.section
    if isinstance(section, Pictured):
        return Origin.GIVEN if section.fraction else Origin.MEASURED
    if (fraction := fraction_of(section)) is not None:
        return _origin(study, "section.fraction", (fraction,), VolumeFraction.fraction)
    return Origin.MEASURED if needs_depths(section) else Origin.GIVEN


def origins(study: Study, of_the_source: Mapping[str, Origin]) -> Values:
    material = study.material
    usual = material if material.typical_of else Material()
    known = {
        "young": _origin(study, "material.young", material.youngs, usual.young),
        "poisson": _origin(study, "material.poisson", material.poissons, usual.poisson),
        "fraction": fraction_origin(study),
        "scale": Origin.ASSUMED,
        **of_the_source,
    }
    strength = conductivity = Origin.ASSUMED
    if material.strength is not None:
        strength = _origin(study, "material.strength", material.strengths, usual.strength)
    if material.conductivity is not None:
        key = "material.conductivity"
        conductivity = _origin(study, key, material.conductivities, usual.conductivity)
    return {
        ORIGIN: [str(known[name]) for name in INPUTS],
        STRENGTH_ORIGIN: str(strength),
        CONDUCTIVITY_ORIGIN: str(conductivity),
    }


def _origin(study: Study, key: str, values: tuple[float, ...], default: float | None) -> Origin:
    return Origin.GIVEN if key in study.given or set(values) != {default} else Origin.ASSUMED


def solve_warnings(
    records: list[Record], results: xr.Dataset, study: Study, traits: Traits
) -> list[str]:
    """Those that only the solves can give."""
    texts = [*_of_units(results, study, traits), *(w for r in records for w in r.warnings)]
    total = len({record.task for record in records})
    for lack in dict.fromkeys(record.lack for record in records if record.lack):
        tasks = {record.task for record in records if record.lack == lack}
        texts.append(
            f"{len(tasks)} of {total} domains have {lack} and give NaN (the first: {min(tasks)})"
        )
    return list(dict.fromkeys(texts))


def _of_units(results: xr.Dataset, study: Study, traits: Traits) -> Iterator[str]:
    """A depth and a geometry in different units still give moduli, and wrong ones."""
    is_meant, most = fraction_of(study.section) is not None, 1.0
    if traits.dimension == 2 and "depth" in results:
        solid = (results["depth"] * results["beam_length"]).sum()
        fraction, what, room = float(solid / results["area"].sum()), "beams", "area"
        most = 1.0 if is_meant else MOSTLY_SOLID
    elif is_meant or "depth" not in results:  # as a slender lattice is; or it has no members
        return
    else:
        fraction, what, room = float(results["solid_fraction"].mean()), "members", "volume"
    if not LEAST_FRACTION <= fraction < most:
        scale = ", and give the scale with geometry.pixel_size" if traits.takes_scale else ""
        yield (
            f"the {what} fill {digits(100 * fraction, 3)} % of the {room}, unlike a foam: check "
            f"that depths are in metres{scale}"
        )
