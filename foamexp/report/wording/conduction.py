"""What the conclusion says of conduction: how much, how sure, and what is left out."""

from math import ceil

import numpy as np

from foamexp.core.notes import Origin
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.material import CONDUCTIVITY, Material
from foamexp.report.wording.assumptions import typical
from foamexp.report.wording.enough import ENOUGH, PERIOD, SMALL
from foamexp.report.wording.said import Said
from foamexp.report.wording.statements import digits, joined, share, text_of
from foamexp.results.best import Standing
from foamexp.results.cases import Case
from foamexp.results.conduction import UNIT, Best, named, of_a_condition
from foamexp.results.properties import Property
from foamexp.results.statistics import tolerance_of

AIR = 0.026  # W/(m K), still and at room temperature
NOTABLE = 0.05  # of the conductivity
BASES = {
    Role.PERIODIC: "As a periodic foam",
    Role.TEST: "Between a hot and a cold plate",
    Role.MIRRORED: "Between a hot and a cold plate",
    Role.UPPER: "As an upper bound",
    Role.LOWER: "As a lower bound",
}
LEFT_OUT = (
    "Radiation and convection are left out, and so is any resistance where the foam meets a plate. "
    "Radiation can add a third in a light insulating foam, and more when it is hot."
)


def figures(best: Best) -> dict[str, str]:
    """With their intervals, by the axes."""
    return {axis: text_of(interval, 1, 4) for axis, interval in best.intervals.items()}


def said(case: Case) -> Said:
    best, material = Best.of(case), Material.of(case.config)
    role = case.roles[best.conditions[0]]
    basis = "As a best estimate" if best.widths.faces.any() else BASES.get(role, "In the core")
    basis += "" if case.is_whole(best.size) else f", at size {best.size}"
    scatter = "the block's scatter" if case.traits.is_regular else "chance"
    names = scatter, "the faces", case.traits.doubt, "the fit to the picture"
    causes = [cause for cause, own in zip(names, best.widths, strict=True) if own.any()]
    covers = f" (95 %, of {joined(causes)})" if causes else ""
    properties = [
        Property(
            f"conductivity_{axis}", f"conductivity along {axis}", UNIT, interval, symbol=f"k_{axis}"
        )
        for axis, interval in best.intervals.items()
    ]
    verdict, enough = _enough(case, best)
    details = [
        *_others(case, best),
        *_oblique(best),
        *filter(None, [enough, _model(case)]),
        LEFT_OUT,
    ]
    return Said(
        [_solid(case, material)],
        basis,
        properties,
        f"{basis}, the conductivity is {_along(figures(best))}{covers}.",
        details,
        f"The 95 % intervals cover {joined(causes)}." if causes else "It has no interval.",
        _warning(best, material),
        best.standing,
        verdict,
    )


def _along(values: dict[str, str]) -> str:
    *_, last = values
    return joined([f"{text}{f' {UNIT}' * (a == last)} along {a}" for a, text in values.items()])


def _solid(case: Case, material: Material) -> str:
    origin = str(case.results["conductivity_origin"].item())
    why = typical(material) if origin == Origin.ASSUMED else ""
    if material.conductivity is None and material.conductivities[0] != CONDUCTIVITY:
        why = ", so that the result is a share of the solid's"
    solids = " and ".join(dict.fromkeys(f"{each:g}" for each in material.conductivities))
    pores = f"{material.pore_conductivity:g}" if material.pore_conductivity else "nothing"
    return (
        f"The solid conducts {solids} {UNIT}, {origin}{why} (material.conductivity), and the pores "
        f"{pores} (material.pore_conductivity)."
    )


def _others(case: Case, best: Best) -> list[str]:
    """The bounds and the test, of the piece itself."""
    lines = []
    for roles, text in (
        ([Role.UPPER], "KUBC bounds this piece from above, at"),
        ([Role.LOWER], "mKBC bounds it from below, at"),
        ([Role.TEST, Role.MIRRORED], "Between a hot and a cold plate it gives"),
    ):
        bc = named(case, *roles)
        if bc and (best.widths.faces.any() or bc not in best.conditions):
            own = of_a_condition(case, bc).intervals.items()
            if Role.LOWER in roles and all(each.value > best.intervals[a].value for a, each in own):
                text = (
                    "It keeps the walls of its rim whole, and so conducts more than the foam. "
                    + text
                )
            lines.append(f"{text} {_along({axis: digits(each.value, 3) for axis, each in own})}.")
    return [" ".join(lines)] if lines else []


def _oblique(best: Best) -> list[str]:
    """The principal values, if the tensor is surely not diagonal."""
    known = np.flatnonzero(np.isfinite(best.tensor.diagonal()))
    tensor, _, high = best.tensors[:, known][:, :, known]
    least = np.fmax(high - tensor, NOTABLE * tensor.max())
    if not (np.abs(np.triu(tensor, 1)) > least).any():
        return []
    values, vectors = np.linalg.eigh(tensor)
    vectors *= np.sign(vectors[np.abs(vectors).round(2).argmax(axis=0), range(len(known))])
    texts = [
        f"{digits(max(value, 0), 3)} along ({', '.join(f'{x:.2f}' for x in along.round(2) + 0)})"
        for value, along in zip(values[::-1], vectors.T[::-1], strict=True)
    ]
    return [f"Its grain is oblique, and its principal conductivities are {joined(texts)}."]


def _enough(case: Case, best: Best) -> tuple[str, str]:
    """The verdict, and its sentences. Chance falls as √volume, and the faces' part as the side."""
    values, (chance, faces, *_) = best.tensor.diagonal(), best.widths
    if not (faces.any() and (values > faces).any()):
        return "", ""
    tolerance, worst = (
        tolerance_of(case),
        np.nanargmax((chance + faces) / np.where(values > faces, values, np.nan)),
    )
    chance, faces = chance[worst] / values[worst], faces[worst] / values[worst]
    if case.traits.is_regular:
        return "", f"The block's size leaves up to {share(chance + faces)}: {PERIOD}."
    what = "The specimen" if case.is_whole(best.size) else f"Size {best.size}"
    text = (
        f"for {100 * tolerance:g} % in conductivity: its size leaves up to {share(chance + faces)}"
    )
    aim = f"for {100 * tolerance:g} % in k"
    if chance + faces <= tolerance:
        return f"{ENOUGH} {aim}", f"{what} is {ENOUGH} {text}."
    times = np.geomspace(1, 1e4, 400)
    enough = times[chance / times ** (case.dimension / 2) + faces / times <= tolerance]
    advice = (
        f" It would take sides {ceil(10 * enough[0]) / 10:g} times as long." if len(enough) else ""
    )
    return f"{SMALL} {aim}", f"{what} is {SMALL} {text}.{advice}"


def _model(case: Case) -> str:
    if case.dimension == 2:
        return "That is the plane foam's. Walls in space conduct about a third more."
    if case.traits.elements == "voxels":
        return ""
    if case.config.get("geometry", {}).get("junctions") == "plain":
        return "With plain junctions the frame conducts up to 35 % less than the solid."
    return (
        "Conduction in the junctions is a calibration, which was within 4 % of voxels for most "
        "other foams and 8 % at worst. No interval covers that."
    )


def _warning(best: Best, material: Material) -> str:
    if best.standing is Standing.UNTRUSTED:
        return "the conductivity is not to be relied on, since no foam fits the picture"
    largest = np.nanmax(best.tensor.diagonal())
    is_a_share = set(material.conductivities) == {1}
    if not (is_a_share or material.pore_conductivity) and NOTABLE * largest < AIR:
        return (
            f"the pores are taken to be empty, but still air would add about {AIR} {UNIT} to the "
            f"conductivity: give material.pore_conductivity={AIR}"
        )
    return ""
