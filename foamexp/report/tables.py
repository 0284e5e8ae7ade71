"""The report's tables, as text."""

from dataclasses import dataclass, replace
from math import floor, isfinite, log10

import numpy as np
import xarray as xr

from foamexp.core.quantity import VOIGT
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import axial_moduli
from foamexp.report.wording import directional, plane
from foamexp.report.wording.conclusion import has_fit, limit
from foamexp.report.wording.fitted import SHRINKS
from foamexp.report.wording.statements import UNITS, digits, modulus, plus_minus, share, texts
from foamexp.results.best import Best, Source, ceiling, sample
from foamexp.results.blend import Blend
from foamexp.results.cases import Case
from foamexp.results.estimates import (
    AXES,
    AXIAL,
    Core,
    Specimen,
    mean_and_interval,
    mean_and_uncertainty,
)
from foamexp.results.fit import Fit
from foamexp.results.scan import scan_share

MODULI = ["K (MPa)", "G (MPa)", "E (MPa)", "ν"]
BEST, BY_SIZE, CAUSES = "best estimate", "Results by size", "Causes of uncertainty"
SCATTER = ["CV of K (%)", "CV of G (%)", "needed"]
KEYS = {
    "spacing": "between the seeds: the more, the rounder the cells",
    "spread": "scatter of the cells' sides",
    "wave": "long waves, in cell sides",
    "ripple": "short waves, in cell sides",
    "bow": "rise of each wall's dome",
    "fillets": "share of the solid in the edges",
    "uneven": "scatter of the walls' thickness",
    "missing": "share of the walls that are missing",
    "stretch_y": "cells along y, over x",
    "stretch_z": "cells along z, over x",
}


@dataclass(frozen=True)
class Table:
    """All of it is plain text. The first `labels` columns are set flush left."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    labels: int = 1


def of_the_moduli(case: Case) -> list[Table]:
    sizes = by_size(case) if case.has_stiffness else None
    return list(filter(None, [uncertainty(case), sizes, *by_axis(case)]))


def by_size(case: Case) -> Table:
    if directional.is_needed(case):
        return _by_direction(case)
    rows = []
    for size in case.results["size"].values:
        for bc in case.conditions:
            at = case.results.sel(size=size, bc=bc)
            if not (count := int(at["K"].count())):
                continue
            worth, needed = float(at["independent_realizations"]), float(at["realizations_needed"])
            rows.append(
                [
                    case.size_name(size),
                    bc,
                    f"{count} ({worth:.1f})" if worth < count else str(count),
                    *(_interval(case, at, name) for name in UNITS),
                    *(digits(100 * float(at[f"{name}_cv"]), 2) for name in "KG"),
                    f"{needed:.0f}" if isfinite(needed) else "-",
                ]
            )
    if case.has_limit:
        how = "extrapolated" if has_fit(case) else "the foam" if Fit.of(case) else "from the core"
        rows.append(["∞", how, "", *(limit(case, name) for name in UNITS), "", "", ""])
    headings = ["size", "condition", "realizations", *MODULI, *SCATTER]
    is_single = (
        case.dimension == 3 and not case.traits.is_random and case.results.sizes["size"] == 1
    )
    if is_single or all(map(case.is_whole, case.results["size"].values)):
        has_core = Role.ESTIMATE in case.roles.values()
        rows = [[row[1], *row[3:7]] for row in rows if row[0] != "∞" or not has_core]
        if _leads_with_a_blend(case):
            rows.append([BEST, *texts(Best.of(case).moduli, UNITS).values()])
        return Table(
            case.labelled("Moduli by condition"), ["condition", *MODULI], rows, _of_a_scan(case)
        )
    note = (
        "Means with their 95 % intervals. CV is the coefficient of variation, and “needed” the "
        "number of independent realizations that brings the interval within the tolerance. "
        "A dash: too few to tell."
    )
    if Fit.of(case):
        note = "The means and the coefficients of variation (CV) of the foams that were solved."
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    elif Specimen.of(case):
        note += " Only the last row's intervals are of the foam; the others are of these domains."
    if scan_share(case.results):
        note += f" The intervals include {case.traits.doubt}'s part, which “needed” leaves out."
    if any("(" in row[2] for row in rows):
        note += " In brackets: how many independent realizations the overlapping windows are worth."
    return Table(case.labelled(BY_SIZE), headings, rows, note, labels=2)


def _leads_with_a_blend(case: Case) -> bool:
    """Which is the result of no one condition."""
    return Best.of(case).source is Source.CORE and isinstance(sample(case), Blend)


def _of_a_scan(case: Case) -> str:
    if not scan_share(case.results):
        return ""
    own = case.traits.doubt
    if case.traits.is_random and not case.has_whole:
        own += ", and chance where the windows tell it"
    wholes = ["the core's"] if Core.of(case) else []
    wholes += [f"the {BEST}'s"] if _leads_with_a_blend(case) else []
    size = f" Only {' and '.join(wholes)} also cover the specimen's size." if wholes else ""
    return f"The 95 % intervals cover {own}.{size}"


def _by_direction(case: Case) -> Table:
    rows = [
        [case.size_name(size), bc, *(digits(value / 1e6) for value in axial_moduli(stiffness))]
        for size in case.results["size"].values
        for bc in case.conditions
        if np.isfinite(stiffness := directional.mean_stiffness(case, bc, size)).all()
    ]
    headings = ["size", "condition", *(f"{name} (MPa)" for name in AXIAL)]
    note = "In the plane, from the mean stiffness of the realizations."
    return Table(case.labelled(BY_SIZE), headings, rows, note, labels=2)


def uncertainty(case: Case) -> Table | None:
    """The share of each cause, for an estimate from one plane specimen or one fit."""
    if fit := Fit.of(case):
        return _uncertainty_of_a_fit(case, fit) if fit.has_interval else None
    if not ((specimen := Specimen.of(case)) and specimen.has_core):
        return None
    if not (found := plane.shares(case, specimen)):
        return None
    apart = found.get("tiles", 0)
    total = (
        np.linalg.norm([row for cause, row in found.items() if cause != "tiles"], axis=0) + apart
    )
    rows = [[*plane.CAUSES[cause], *map(share, row)] for cause, row in found.items()]
    rows.append(["all together", "", *map(share, total)])
    note = "Half-widths of the 95 % intervals. They add as squares" + (
        ", and the tile set's distance from the specimen's core is added on top."
        if "tiles" in found
        else "."
    )
    note += " None covers an error in the material or the solid fraction, or of the plane model."
    return Table(
        case.labelled(CAUSES), ["cause", "shrinks with", *plane.names(case)], rows, note, labels=2
    )


def by_axis(case: Case) -> list[Table]:
    """In space, E along the axes under each condition; and the matrix that stands best."""
    rows = []
    for bc in case.conditions if case.dimension == 3 and "E_axes" in case.results else []:
        at = case.largest(bc)
        young, widths = mean_and_interval(at, "E_axes")
        if fit := Fit.of(case):  # that of their mean would be far too narrow for the foam
            widths = np.where(
                case.roles[bc] is Role.PERIODIC, fit.half_width("E_axes"), young * np.nan
            )
        most = ceiling(case, at, "E_axes")
        cells = [modulus("E", mean, width, most) for mean, width in zip(young, widths, strict=True)]
        rows.append([bc, case.size_name(int(at["size"])), *cells])
    if _leads_with_a_blend(case):
        best = Best.of(case)
        rows.append([BEST, case.size_name(best.size), *texts(best.moduli, AXES).values()])
    headings = ["condition", "size", *(f"along {axis}" for axis in "xyz")]
    title = case.labelled("Young's modulus (MPa)")
    found = [Table(title, headings, rows, _of_a_scan(case), labels=2)] if rows else []
    if not case.has_stiffness:
        return found
    (what, stiffness), voigt = directional.leading(case), VOIGT[case.dimension]
    # Enough digits for its softest mode, so that it can be inverted.
    softest = max(np.linalg.eigvalsh(stiffness)[0], 1e-5 * stiffness.max())
    places = max(0, 3 - floor(log10(stiffness.max() / 1e6)), 2 - floor(log10(softest / 1e6)))
    rows = [
        [name, *(f"{value:z.{places}f}" for value in row)]
        for name, row in zip(voigt, stiffness / 1e6, strict=True)
    ]
    title = case.labelled(f"Stiffness matrix (MPa): {what}")
    note = "In Voigt form, with engineering shear. stiffness.csv holds that of every condition."
    if case.dimension == 2 and not directional.is_needed(case):
        note += " Its differences between directions are small, or within the luck of one sample."
    return [*found, Table(title, ["", *voigt], rows, note)]


def _interval(case: Case, at: xr.Dataset, name: str) -> str:
    mean, uncertainty = map(float, mean_and_uncertainty(at, name))
    interval = uncertainty if isfinite(uncertainty) else float(at[f"{name}_ci"])
    is_known = name == "G" or np.nanmin(at["K"]) > 0
    return modulus(name, mean, interval, ceiling(case, at, name)) if is_known else "-"


def _uncertainty_of_a_fit(case: Case, fit: Fit) -> Table:
    shares = np.transpose([fit.parts(name) / fit.estimate(name).value for name in "KGE"])
    rows = [[*words, *map(share, row)] for words, row in zip(SHRINKS.values(), shares, strict=True)]
    rows = [row for row, own in zip(rows, shares, strict=True) if own.any()]
    rows.append(["all together", "", *map(share, np.linalg.norm(shares, axis=0))])
    note = (
        "Half-widths of the 95 % intervals, which add as squares. None covers an error in the "
        "material, in the threshold, or in a solid fraction that was given."
    )
    return Table(case.labelled(CAUSES), ["cause", "shrinks with", *"KGE"], rows, note, labels=2)


def of_a_fit(case: Case) -> list[Table]:
    if not (fit := Fit.of(case)):
        return []
    found = [_softening(fit), *(_measures(fit, cut) for cut in fit.planes), _parameters(fit)]
    return [replace(table, title=case.labelled(table.title)) for table in found if table.rows]


def _softening(fit: Fit) -> Table:
    return Table(
        "What softens the foam",
        ["without", *"KGE"],
        [[trait, *(f"{100 * x:+z.0f} %" for x in gains)] for trait, gains in fit.ranking()],
        "What the fitted foam would gain at the same solid fraction. It is from one small frame, "
        "so a few per cent are luck.",
    )


def _measures(fit: Fit, cut: str) -> Table:
    at = fit.results.sel(plane=cut)
    columns = (at[name].values for name in ("measure", "fit_picture", "fit_cuts", "fit_difference"))
    return Table(
        f"Measures in {cut}" if fit.planes[1:] else "Measures",
        ["measure", "picture", "fitted cuts", "difference"],
        [
            [str(name), digits(own, 3), digits(cuts, 3), f"{z:+z.1f}" if isfinite(z) else "-"]
            for name, own, cuts, z in zip(*columns, strict=True)
        ],
        "The same code measures the picture and the cuts. A difference is in standard deviations. "
        "An oblique cut thickens and bends a wall, so these are not the foam's own in space.",
    )


def _parameters(fit: Fit) -> Table:
    names = "parameter", "fit_parameter", "fit_parameter_scatter"
    return Table(
        "The foams that fit",
        ["key", "meaning", "mean ± standard deviation"],
        [
            [str(key), KEYS.get(key, ""), plus_minus(mean, scatter)]
            for key, mean, scatter in zip(*(fit.results[n].values for n in names), strict=True)
        ],
        "fitted.yaml holds the means, as a config of geometry=voronoi3d.",
        labels=2,
    )
