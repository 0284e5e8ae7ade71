"""Whether a specimen in space and its scan meet the tolerance, and what would help the most."""

from math import ceil, hypot, isfinite

import numpy as np

from foamexp.core.notes import Origin
from foamexp.mechanics.conditions import Role
from foamexp.mechanics.core_estimate import FEWEST_CELLS
from foamexp.report.wording import conclusion, heterogeneity
from foamexp.report.wording.statements import share
from foamexp.results.blend import Blend
from foamexp.results.cases import PREFERRED, Case
from foamexp.results.estimates import Core
from foamexp.results.scan import scan_causes, scan_share
from foamexp.results.statistics import tolerance_of

FEWEST_TRIED = 2.5  # cells a side
ENOUGH, SMALL = "large enough", "too small"
POOR, BOTH = "not scanned well enough", "neither large enough nor scanned well enough"
PERIOD = "bc=periodic gives the endless lattice directly"
SIZE, SCAN = "its size", "the scan"
CAUSES = {
    "greys": "the grey levels",
    "noise": "noise and blur",
    "coarseness": "coarse voxels",
    "blocks": "the blocks",
}


def verdict(case: Case, core: Core) -> str:
    """On the whole interval. A specimen is too small only if its size fails by itself."""
    tolerance, size = core.allowed(tolerance_of(case)), core.shares.sum(axis=1)
    if np.hypot(size, core.scan).max() <= tolerance:
        return ENOUGH
    if size.max() <= tolerance:
        return POOR
    return BOTH if core.scan.max() > tolerance else SMALL


def worded(case: Case, judged: str) -> str:
    """A verdict as it is said."""
    return judged.replace("scanned", "resolved") if case.traits.resolution_key else judged


def of_a_core(case: Case, core: Core) -> str:
    tolerance, judged = tolerance_of(case), verdict(case, core)
    scatter, bias, scan = _worst(core)
    what = "The specimen" if case.is_whole(core.size) else f"Size {core.size}"
    subject = "K and G are" if "K" in core.judged else "E along the axes is"
    if case.traits.is_regular:
        whole = share(hypot(scatter + bias, scan))
        return f"From a block of {core.extent}, {subject} uncertain by up to {whole}: {PERIOD}."
    text = (
        f"{what}, of about {core.extent}, is {worded(case, judged)} for {conclusion.percent(case)}"
        f"{', though its size alone would do' if judged == POOR else ''}: {subject} "
        f"uncertain by up to {share(hypot(scatter + bias, scan))}"
    )
    own = f"{share(scatter)} is scatter and {share(bias)} the bias that its faces may leave"
    if core.scan.any():
        text += f". {_added(_parts(core))} Of the size's part, {own}. {advice(case, core)}"
    else:
        text += f", of which {own}."
        if (
            judged != ENOUGH
            and not heterogeneity.remark(case)
            and (cells := _cells(core, tolerance))
        ):
            text += f" It would take {cells}."
    if judged in (SMALL, BOTH) and np.max(conclusion.gaps(case, core.size)) <= tolerance:
        text += (
            f" Its bounds are within {conclusion.percent(case)} of each other, but they hold for "
            "this piece alone, and another piece of the same material may lie outside them."
        )
    if judged in (SMALL, BOTH) and Role.MIRRORED not in case.roles.values():
        text += " In an upright box, bc=[kubc,core,mixed] gives a closer estimate."
    return text + roughness(core)


def advice(case: Case, core: Core) -> str:
    """For a scan: what would shrink the largest part, and what size the tolerance takes."""
    tolerance, judged, parts = tolerance_of(case), verdict(case, core), _parts(core)
    text, present = _largest(case, parts), case.traits.doubt.replace("the", "With the present")
    if judged == ENOUGH or heterogeneity.remark(case):
        return text
    if cells := _cells(core, tolerance):
        return f"{text} {present} it would take {cells}."
    text += f" {present} no size is enough"
    if max(parts, key=parts.__getitem__) == SIZE:
        causes = _causes(scan_causes(core.at, 1), 1)
        text += f", so also {_remedy(case, max(causes, key=causes.__getitem__))}"
    if judged == BOTH and (cells := _cells(core.without_scan(), tolerance)):
        text += f". Even with a perfect one it would take {cells}"
    return f"{text}."


def roughness(core: Core) -> str:
    if isinstance(core, Blend):
        untried = f" The interval is untried under {FEWEST_TRIED:g} cells a side."
        return untried if round(core.cells, 1) < FEWEST_TRIED else ""
    is_small = core.cells < FEWEST_CELLS - 2
    return " With so few cells the uncertainty is itself rough." if is_small else ""


def of_the_scan(case: Case) -> tuple[str, str]:
    """Where no core tells the size's part: the sentences, and the same in a few words."""
    bc = case.condition_that_is(*PREFERRED) or next(
        (bc for bc, role in case.roles.items() if role is Role.TEST), case.conditions[0]
    )
    at = case.largest(bc)
    if not (whole := scan_share(at, "KG" if case.has_stiffness else ["E_axes"])):
        return "", ""
    parts, moduli = _causes(scan_causes(at, whole), whole), "K and G" if case.has_stiffness else "E"
    text = f"{case.traits.doubt.capitalize()} leaves {moduli} uncertain by up to {share(whole)}"
    if key := case.traits.resolution_key:
        advice = f": raise {key}" if whole > tolerance_of(case) else ""
        return f"{text}{advice}.", f"uncertain by up to {share(whole)} from its resolution"
    if len(parts) > 1:
        text += f". {_added(parts)} {_largest(case, parts)}"
    else:
        (cause,) = parts
        text += f"{'' if cause == SCAN else f', all from {cause}'}: {_remedy(case, cause)}."
    return text, f"uncertain by up to {share(whole)} from its scan"


def _worst(core: Core) -> list[float]:
    """The scatter, the bias and the scan's share of the least sure modulus, in its longer arm."""
    widths = np.hypot(core.shares.sum(axis=1), core.scan)
    row, width = np.column_stack([core.shares, core.scan])[widths.argmax()], widths.max()
    return (row * core.longer_arm(width) / (width or 1)).tolist()


def _parts(core: Core) -> dict[str, float]:
    scatter, bias, scan = _worst(core)
    return {SIZE: scatter + bias} | _causes(scan_causes(core.at, scan), scan)


def _causes(parts: dict[str, float], whole: float) -> dict[str, float]:
    return {CAUSES[cause]: part for cause, part in parts.items()} or {SCAN: whole}


def _added(parts: dict[str, float]) -> str:
    *first, last = (f"{share(part)} from {cause}" for cause, part in parts.items())
    return f"That is {', '.join(first)} and {last}, added as squares."


def _largest(case: Case, parts: dict[str, float]) -> str:
    cause = max(parts, key=parts.__getitem__)
    return f"The largest part is from {cause}: {_remedy(case, cause)}."


def _remedy(case: Case, cause: str) -> str:
    if cause == SIZE and heterogeneity.remark(case):
        return "what is not uniform counts as scatter, so crop the specimen to a uniform part"
    if cause == SIZE:
        return "take a larger specimen" if case.has_whole else "solve a larger size"
    if cause == CAUSES["blocks"]:
        return "raise geometry.blocks"
    is_weighed = case.results["origin"].sel(assumption="fraction") == Origin.GIVEN
    if cause == CAUSES["greys"] and not is_weighed:
        return "weigh the specimen and give geometry.fraction"
    if key := case.traits.resolution_key:
        return f"raise {key}"
    is_binned = (case.config.get("geometry", {}).get("bin") or 1) > 1
    if cause == CAUSES["coarseness"] and is_binned:
        return "lower geometry.bin"
    return "scan the specimen finer"


def _cells(core: Core, tolerance: float) -> str:
    """Nothing if no size is enough."""
    needed = core.cells_needed(tolerance)
    return f"about {ceil(needed)} cells a side (extrapolated)" if isfinite(needed) else ""
