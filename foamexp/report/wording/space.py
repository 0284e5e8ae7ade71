"""What the results of a foam in space come to, in words."""

from functools import lru_cache

import numpy as np
import xarray as xr

from foamexp.mechanics.conditions import Role
from foamexp.mechanics.moduli import anisotropy, axial_moduli
from foamexp.report.wording import conclusion, enough
from foamexp.report.wording.intervals import along_the_axes, covered, isotropic, moved
from foamexp.report.wording.statements import Standing, Statement, Values, digits, listed
from foamexp.results.cases import PREFERRED, Case, Directions
from foamexp.results.estimates import Core
from foamexp.results.metrics import AXES

SLACK = 1e-3  # by which the core may pass a bound, as it does where they are all but equal
UNLIKE = 0.04  # a cut that drops its loose pieces loses less of the solid than this
ANISOTROPIC = 1.5  # the largest E over the smallest, from which K and G mislead


def stiffness(case: Case) -> Statement:
    return by_direction(case) or averages(case)


@lru_cache(1)
def by_direction(case: Case) -> Statement | None:
    """Nothing if K and G will do."""
    return _axes(case) if of_anisotropy(case) else None


@lru_cache(1)
def averages(case: Case) -> Statement:
    if has_period(case):
        return _period(case)
    if core := Core.of(case):
        # Bounds that leave the core out say more of the specimen than it does.
        if beyond(case, core) and conclusion.has_bounds(case):
            return conclusion.solved_moduli(case)
        return _estimate(case, core)
    if not case.has_stiffness:
        return _axes_alone(case)[0]
    bc = case.condition_that_is(Role.PERIODIC)
    return conclusion.solved_moduli(case, bracket=not bc)


def details(case: Case) -> list[str]:
    """The distinct sentences that follow the stiffness."""
    lines = [averages(case), *findings(case), scatter(case), _members(case), _block(case)]
    error = case.traits.model_error or case.traits.limitation
    lines.append(error if has_period(case) else f"{error} {case.traits.block_error}".rstrip())
    rest = [text for text in dict.fromkeys(lines) if text and text != stiffness(case)]
    if by_direction(case):
        rest[0] = f"{rest[0]} These are averages over all directions."
    return rest


def findings(case: Case) -> list[str]:
    """All that the conditions give. A line is empty where there is nothing to say."""
    if not case.has_stiffness:
        return [*_axes_alone(case), enough.of_the_scan(case)[0]]
    core, limit = Core.of(case), conclusion.stiffness(case) if conclusion.has_limit(case) else ""
    moduli = [_estimate(case, core) if core else "", _bounds(case), _axes(case), *_axes_alone(case)]
    return [*moduli, large_enough(case), conclusion.overlap(case), limit]


def warning(case: Case) -> str:
    most, text = case.traits.densest, of_anisotropy(case)
    if not measure(case, "solid_fraction") > 1.02 * most:
        return text
    return (
        f"Above {100 * most:g} % of solid the members are too thick for their model to be trusted: "
        f"solve the foam as a volume too, with export=[tif] and then geometry=voxels. {text}"
    ).rstrip()


def of_anisotropy(case: Case) -> str:
    if not case.has_stiffness or (best := Directions.of(case)).ratio < ANISOTROPIC:
        return ""
    axial = axial_moduli(best.stiffness)[:3]
    text = (
        f"K, G and E are averages over all directions, and do not describe {case.traits.noun}: "
        f"E is {digits(best.ratio, 3)} times larger in one direction than in another ({best.bc})."
    )
    if axial.max() < np.sqrt(best.ratio) * axial.min():
        text += " The stiffest or the softest lies oblique to the axes."
    return f"{text} Use E along the axes, or the stiffness matrix."


def _estimate(case: Case, core: Core) -> Statement:
    values = isotropic(case, core.at)
    where = "" if case.is_whole(core.size) else f" at size {core.size}"
    how = f"{where} ({core.bc}, 95 %)"
    if not (bound := beyond(case, core)):
        return Statement.of(f"{'Estimate' if has_period(case) else 'Best estimate'}{how}", values)
    own, whole = (
        digits(100 * float(core.at[name].mean()), 3)
        for name in ("core_solid_fraction", "solid_fraction")
    )
    basis = f"Estimate from the middle{how}"
    text = (
        f"{basis}: {listed(values)}. That lies beyond the {bound}, so the middle is not "
        f"typical of the whole: the middle is {own} % solid, and the whole {whole} %."
    )
    basis += f", which lies beyond the {bound} and is not typical"
    return Statement.of(basis, values, Standing.UNTRUSTED, text)


def has_period(case: Case) -> bool:
    """Only a scan does not repeat. For the rest, a period says more than the core."""
    return case.traits.repeats and bool(case.condition_that_is(Role.PERIODIC))


def beyond(case: Case, core: Core) -> Role | None:
    """The bound that the core's K or G oversteps. The core keeps those that the study lacks."""
    for role, sign in ((Role.UPPER, 1), (Role.LOWER, -1)):
        bc = case.condition_that_is(role)
        for name in "KG":
            kept = core.at.get(f"core_{name}_{role.name.lower()}", np.nan * core.at[name])
            bound = case.results[name].sel(bc=bc, size=core.size) if bc else kept
            if sign * (float(core.at[f"{name}_mean"] / bound.mean()) - 1) > SLACK:
                return role
    return None


def _bounds(case: Case) -> str:
    if conclusion.has_bounds(case):
        return conclusion.solved_moduli(case)
    roles = set(case.roles.values())
    is_moot = Role.PERIODIC in roles or {Role.UPPER, Role.LOWER} <= roles
    return "" if is_moot else "The bounds take bc=[kubc,mkbc]."


def _axes(case: Case) -> Statement:
    best, core = Directions.of(case), Core.of(case)
    if core and best.bc == core.bc and (bound := beyond(case, core)):
        if all(bounds := [case.condition_that_is(role) for role in (Role.LOWER, Role.UPPER)]):
            return _axes_between(case.results.sel(bc=bounds, size=best.size))
        if not (bc := case.condition_that_is(bound)):
            basis = f"Along the axes in the middle, which lies beyond the {bound}"
            return Statement.of(basis, along_the_axes(case, core.at), Standing.UNTRUSTED)
        at = case.results.sel(bc=bc, size=best.size)
        return _stated(f"Under {bc}, the {bound}", along_the_axes(case, at), bound, covered(at))
    at = case.results.sel(bc=best.bc, size=best.size)
    along, covers = along_the_axes(case, at), covered(at)
    ratio = f"over all directions, the largest E is {best.ratio:.2f} times the smallest"
    upper = case.condition_that_is(Role.UPPER)
    if upper and case.roles[best.bc] == Role.ESTIMATE:  # whose scatter passes for anisotropy
        stiffness = case.results["stiffness"].sel(bc=upper, size=best.size).mean("realization")
        if stiffness.notnull().all():
            ratio += f" ({anisotropy(stiffness.values):.2f} under {upper})"
    basis = f"Along the axes ({best.bc}, {case.domain_name(best.size)})"
    text = f"Under {best.bc}, {listed(along, covers)}; {ratio}."
    return Statement.of(basis, along, Standing.of(case.roles[best.bc]), text, covers)


def _stated(basis: str, along: Values, role: Role, covers: str) -> Statement:
    text = f"{basis}, {listed(along, covers)}."
    return Statement.of(basis, along, Standing.of(role), text, covers)


def _axes_between(bounds: xr.Dataset) -> Statement:
    """A bound on the stiffness is one on E in every direction too."""
    pairs = bounds["E_axes"].mean("realization").transpose("axis", "bc").values / 1e6
    along = {
        name: f"{digits(low, 3)} to {digits(high, 3)}"
        for name, (low, high) in zip(AXES, pairs, strict=True)
    }
    basis = "Along the axes, from the lower to the upper bound"
    text = f"{basis}: {listed(along)}{moved(bounds, 'E_axes')}."
    return Statement.of(basis, along, Standing.BOUNDS, text)


def _axes_alone(case: Case) -> list[Statement]:
    """Of the conditions that give no stiffness, the most telling first."""
    order = [Role.TEST, *PREFERRED]
    rest = [bc for bc in case.conditions if bc not in case.conditions_with_stiffness]
    rest.sort(key=lambda bc: order.index(case.roles[bc]))
    return [_under(case, bc) for bc in rest]


def _under(case: Case, bc: str) -> Statement:
    at, role = case.largest(bc), case.roles[bc]
    where = "" if case.is_whole(int(at["size"])) else f", at size {int(at['size'])}"
    if (covers := covered(at)) or at["E_axes"].notnull().all("axis").sum() > 1:
        along = along_the_axes(case, at)
    else:
        means = at["E_axes"].mean("realization").values
        along = {name: digits(value / 1e6, 5) for name, value in zip(AXES, means, strict=True)}
    basis = "Between clamped platens" if role is Role.TEST else f"Under {bc}, the {role}"
    return _stated(basis + where, along, role, covers)


def large_enough(case: Case) -> str:
    if (core := Core.of(case)) and core.cells and not has_period(case):
        return enough.of_a_core(case, core)
    return f"{_why_no_verdict(case, core)} {enough.of_the_scan(case)[0]}".strip()


def _why_no_verdict(case: Case, core: Core | None) -> str:
    if not core and "core" in case.config.get("bc", {}):
        return "There is no core estimate: the middle of the specimen does not bear every load."
    if has_period(case) or (not core and case.condition_that_is(Role.PERIODIC)):
        return ""
    if not core:
        return "Whether the specimen is large enough takes bc=core."
    return "The specimen has no pores, so its size does not matter."


def measure(case: Case, name: str, bc: str = "") -> float:
    """Its mean over the largest domains of `bc`, or else of the condition that leads."""
    if name not in case.results:
        return np.nan
    leading = case.condition_that_is(*PREFERRED) if case.traits.repeats else ""
    values = case.results[name].sel(bc=bc or leading or case.conditions)
    return float(values.dropna("size", how="all").isel(size=slice(-1, None)).mean())


def _period(case: Case) -> Statement:
    bc, size = case.condition_that_is(Role.PERIODIC), Directions.of(case).size
    at = case.results.sel(bc=bc, size=size)
    if (count := int(at["K"].count())) > 1:
        what = f"The mean of {count} foams of size {size} ({bc}; 95 %, of chance alone)"
    elif _is_random(case):
        what = f"One foam of size {size} ({bc})"
    else:
        what = f"Repeated without end ({bc})"
    return Statement.of(what, isotropic(case, at))


def _is_random(case: Case) -> bool:
    return case.traits.is_random and not case.has_whole


def scatter(case: Case) -> str:
    """That of a periodic foam. The core tells its own."""
    if not (has_period(case) and _is_random(case)):
        return ""
    at = case.results.sel(bc=case.condition_that_is(Role.PERIODIC), size=Directions.of(case).size)
    if at["K"].count() < 2:
        return "Too few realizations to tell the scatter: it takes two of a size."
    k, g = (digits(100 * float(at[f"{name}_cv"]), 2) for name in "KG")
    return (
        f"From one foam of this size to the next, K scatters by {k} % and G by {g} %; a mean "
        f"within {conclusion.percent(case)} takes {float(at['realizations_needed']):.0f} of them."
    )


def _members(case: Case) -> str:
    sizes = []
    if measure(case, "beam_length") > 0:
        sizes.append(f"struts of {digits(1e3 * measure(case, 'strut_diameter'), 3)} mm diameter")
    if measure(case, "wall_area") > 0:
        sizes.append(f"walls of {digits(1e3 * measure(case, 'depth'), 3)} mm thickness")
    cell = digits(1e3 * measure(case, "cell_side"), 3)
    return f"On average, it has {' and '.join(sizes)} to cells of {cell} mm." if sizes else ""


def _block(case: Case) -> str:
    """A cell with members in its faces is another solid by itself than as a period."""
    others = [bc for bc, role in case.roles.items() if role is not Role.PERIODIC]
    if not (others and has_period(case) and measure(case, "depth") > 0):
        return ""
    names = "solid_fraction", "depth"
    fraction, depth = own = [measure(case, name, others[0]) for name in names]
    if all(abs(value / measure(case, n) - 1) < UNLIKE for n, value in zip(names, own, strict=True)):
        return ""
    return (
        f"That is the period. Under {', '.join(others)} the frame is a block with its rim, of "
        f"{digits(100 * fraction, 3)} % solid and a depth of {digits(1e3 * depth, 3)} mm, so its "
        "results neither bound nor estimate the period's."
    )
