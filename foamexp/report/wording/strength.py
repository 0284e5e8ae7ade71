"""What the conclusion says of strength: how high it is, which failure comes first, and on what."""

import numpy as np

from foamexp.arrays import Bools
from foamexp.core.notes import Origin
from foamexp.mechanics.failure import LOCAL
from foamexp.mechanics.material import STRENGTH, YIELD_STRAIN, Material
from foamexp.report.wording.assumptions import pressures, typical
from foamexp.report.wording.said import Said
from foamexp.report.wording.statements import digits, joined, share, within
from foamexp.results.best import Interval
from foamexp.results.cases import Case
from foamexp.results.properties import Property
from foamexp.results.strength import Strength

MEANINGS = {
    "compressive_strength": "the strength in compression",
    "buckling_strength": "the first buckling stress",
    "failure_stress": "Pistoia's failure stress",
}
NOUNS = {
    "compressive_strength": "strength",
    "buckling_strength": "buckling stress",
    "failure_stress": "Pistoia's stress",
}
CLOSE = 2.0  # the ratio of the two stresses, under which yield and buckling hasten each other
OF_FRAMES = (
    "With solid junctions, which are a calibration, ten other frames were within 8 % of the same "
    "solids as voxels in proof stress, and within 18 % in buckling. Plain junctions are weaker."
)
LIMITS = (
    "Strains are small, and nothing breaks. No interval covers an error from the material, or the "
    "difference between this specimen and a larger one."
)


def figures(strength: Strength, name: str, unit: float = 1e6) -> dict[str, str]:
    """With their intervals, by the axes that have one."""
    pairs = zip("xyz", strength.mean(name) / unit, strength.width(name) / unit, strict=True)
    return {
        axis: within(mean, width, 0, np.inf) if width > 0 else digits(mean, 3 + (unit == 1))
        for axis, mean, width in pairs
        if np.isfinite(mean)
    }


def has_scale(strength: Strength) -> bool:
    return strength.case.results["origin"].sel(assumption="scale").item() != Origin.ASSUMED


def said(case: Case) -> Said:
    strength = Strength.of(case)
    name = strength.leading
    ends = ((case.config.get("bc") or {}).get("platens") or {}).get("ends", "clamped")
    where = "" if case.is_whole(strength.size) else f"at size {strength.size} "
    basis = f"{where}between {ends} platens, {MEANINGS[name]}"
    basis, values = basis[0].upper() + basis[1:], figures(strength, name)
    causes = {
        "chance": strength.chance(name),
        case.traits.doubt: strength.scan(name),
    }
    covers = " and ".join(cause for cause, widths in causes.items() if (widths > 0).any())
    headline = f"{basis} is {_along(values)}" + (f" (95 %, of {covers})." if covers else ".")
    stated = [_solid(strength)] if strength.has("failure_stress") else []
    details = [*_first(strength), *_buckling(strength), *_pistoia(strength), LIMITS]
    if case.traits.elements != "voxels":
        details.append(OF_FRAMES)
    properties = [
        Property(
            f"{name}_{axis}",
            f"{NOUNS[name]} along {axis}",
            "Pa",
            Interval.around(name, mean, width),
            digits=3,
        )
        for axis, mean, width in zip("xyz", strength.mean(name), strength.width(name), strict=True)
        if np.isfinite(mean)
    ]
    sureness = f"The 95 % intervals cover {covers}." if covers else "There is no interval."
    return Said(stated, basis, properties, headline, details, sureness)


def _along(values: dict[str, str], unit: str = "MPa", only: Bools | None = None) -> str:
    kept = [axis for axis in values if only is None or only["xyz".index(axis)]]
    return joined(f"{values[a]}{f' {unit}' if a == kept[-1] else ''} along {a}" for a in kept)


def _axes(marked: Bools) -> str:
    return joined(np.array([*"xyz"])[marked])


def _solid(strength: Strength) -> str:
    material = Material.of(strength.case.config)
    origin = strength.case.results["strength_origin"].item()
    why = typical(material) if origin == Origin.ASSUMED else ""
    if material.strength is None:
        is_alporas = set(material.strengths) == {STRENGTH}
        why = (
            ", as for the walls of Alporas"
            if is_alporas
            else f" from a yield strain of {100 * YIELD_STRAIN:g} %"
        )
    slope = (
        f"a slope of {pressures(material.hardenings)} beyond it"
        if any(material.hardenings)
        else "no hardening"
    )
    hardening = (
        f", with {slope} (material.hardening)" if "curve_stress" in strength.case.results else ""
    )
    stress = pressures(material.strengths)
    return f"The solid's yield stress: {stress}, {origin}{why} (material.strength){hardening}."


def _first(strength: Strength) -> list[str]:
    proof, critical = strength.mean("yield_strength"), strength.mean("buckling_strength")
    buckles, lines = strength.buckles_first, []
    if (yields := np.isfinite(proof) & ~buckles).any():
        later = (
            _along(figures(strength, "buckling_strength"), only=yields)
            if np.isfinite(critical[yields]).all()
            else ""
        )
        lines.append(
            f"It yields first along {_axes(yields)}, so that is its 0.2 % proof stress."
            + (f" An elastic solid would buckle at {later}." if later else "")
        )
    if buckles.any():
        is_always = (strength.mean("compressive_strength") == critical)[buckles].all()
        lines.append(
            f"It buckles first along {_axes(buckles)}, so that is its first buckling stress. It "
            "would not reach its proof stress, nor follow its curve beyond that point."
            if is_always
            else f"Along {_axes(buckles)} it may buckle before it yields, so each realization "
            "counts with the lesser of its two stresses."
        )
    if (close := np.abs(np.log(critical / proof)) < np.log(CLOSE)).any():
        lines.append(
            f"Along {_axes(close)} yield and buckling are within a factor of {CLOSE:g}, and each "
            "hastens the other: the real strength may be lower than both."
        )
    if (hard := np.isfinite(strength.mean("failure_stress") * critical) & np.isnan(proof)).any():
        lines.append(f"Along {_axes(hard)} the solid hardens too much to have a proof stress.")
    return lines


def _buckling(strength: Strength) -> list[str]:
    """Of the modes that matter."""
    extents = strength.mean("buckling_extent")
    if strength.leading != "buckling_strength":
        extents = np.where(strength.buckles_first, extents, np.nan)
    if not np.isfinite(extents).any():
        return []
    text = (
        "Buckling is linear, so a crooked member gives way sooner, and thin closed walls may carry "
        "more load afterwards."
    )
    if (local := extents < LOCAL).any():
        text += (
            f" Along {_axes(local)} the mode is local, in {share(float(extents[local].max()))} of "
            "the solid or less, so the rest may carry more too."
        )
    return [text]


def _pistoia(strength: Strength) -> list[str]:
    if not strength.has("failure_load"):
        return []
    if has_scale(strength):
        text = f"Pistoia's failure load is {_along(figures(strength, 'failure_load', 1), 'N')}."
    elif strength.leading == "failure_stress":
        text = "The failure load in newtons depends on the scale, which is assumed."
    else:
        text = f"Pistoia's failure stress is {_along(figures(strength, 'failure_stress'))}."
    text += " It is a convention for bone, at which 2 % of the solid is past its strain of yield."
    return [
        text + ("" if strength.has("buckling_strength") else " It is not checked against buckling.")
    ]
