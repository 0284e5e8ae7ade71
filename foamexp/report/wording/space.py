"""What the results of a foam in space come to, in words."""

import numpy as np

from foamexp.mechanics.conditions import Role
from foamexp.report.wording import conclusion, enough, heterogeneity
from foamexp.report.wording.intervals import covered
from foamexp.report.wording.statements import UNITS, Statement, digits, listed, texts
from foamexp.results.anisotropy import ANISOTROPIC, Grain, is_directional
from foamexp.results.best import (
    Best,
    Source,
    Standing,
    axes_alone,
    beyond,
    limit,
    of_a_core,
    sample,
    solved,
)
from foamexp.results.blend import Blend
from foamexp.results.cases import PREFERRED, Case, Directions
from foamexp.results.estimates import AXES, Core

UNLIKE = 0.04  # a cut that drops its loose pieces loses less of the solid than this
ALIGNED = 10  # degrees: a direction so near an axis is said to lie along it
AVERAGED = "Averaged over all directions"


def stiffness(case: Case) -> Statement:
    return with_grain(case, _stated(case, Best.of(case)))


def _stated(case: Case, best: Best) -> Statement:
    """Along the axes, if K and G will not do."""
    names = AXES if is_directional(case) else list(UNITS)
    if "K" not in best.moduli:
        return _under(case, best)
    if best.source is Source.SOLVED:
        return conclusion.as_solved(case, best, names)
    values, conditions = texts(best.moduli, names), " and ".join(best.conditions)
    if best.source is Source.PERIOD:
        covers = covered(case, case.largest(conditions))
        return Statement.of(_period(case, best), values, covers=covers)
    how = f"{'' if case.is_whole(best.size) else f' at size {best.size}'} ({conditions}, 95 %)"
    if not ((core := sample(case)) and best.standing is Standing.UNTRUSTED and beyond(case, core)):
        return Statement.of(f"{'Estimate' if case.has_period else 'Best estimate'}{how}", values)
    basis = f"Estimate from the middle{how}"
    text = f"{basis}: {listed(values)}. That {_untypical(case, core)}"
    basis += f", which lies beyond the {beyond(case, core)} and is not typical"
    return Statement.of(basis, values, best.standing, text, more=f"The {_densities(core)}")


def _untypical(case: Case, core: Core) -> str:
    start = f"lies beyond the {beyond(case, core)}, so the middle is not typical of the whole"
    return f"{start}: the {_densities(core)}"


def _densities(core: Core) -> str:
    own, whole = (
        digits(100 * float(core.at[name].mean()), 3)
        for name in ("core_solid_fraction", "solid_fraction")
    )
    return f"middle is {own} % solid, and the whole {whole} %."


def _middle(case: Case) -> str:
    """Of a core that is only a part of the estimate."""
    if isinstance(sample(case), Blend) and (core := Core.of(case)) and beyond(case, core):
        return f"The core {_untypical(case, core)} The estimate allows for that."
    return ""


def with_grain(case: Case, said: Statement) -> Statement:
    """The moduli along the axes may miss the stiffest and the softest direction."""
    if not (case.has_stiffness and is_directional(case)):
        return said
    vector = (grain := Grain.of(case)).stiffest
    axis, angle = "xyz"[vector.argmax()], np.degrees(np.arccos(min(vector.max(), 1)))
    where, (least, most) = f"stiffest along {axis}", grain.beyond_the_axes
    there = softest = ""
    if angle > ALIGNED:
        where = "stiffest along (x, y, z) = ({:z.2f}, {:z.2f}, {:z.2f})".format(*vector)
        where += f", {angle:.0f} degrees from {axis}"
        there = f"E is {most:.2f} times the most along an axis"
    if least < 1 / ANISOTROPIC:
        softest = f" In its softest direction, E is {digits(least, 2)} of the least along an axis."
    text = f"{said} It is anisotropic, and {where}{there and f', where {there}'}.{softest}"
    more = f"{said.more}{there and f' In its stiffest direction, {there}.'}{softest}".strip()
    basis = f"{said.basis}; {where}"
    return Statement.of(basis, said.values, said.standing, text, said.covers, more)


def details(case: Case) -> list[str]:
    """The distinct sentences that follow the stiffness."""
    lines = [
        *heterogeneity.details(case),
        *findings(case),
        scatter(case),
        _members(case),
        _block(case),
    ]
    error = case.traits.model_error or case.traits.limitation
    lines.append(error if case.has_period else f"{error} {case.traits.block_error}".rstrip())
    headline = stiffness(case)
    return [text for text in dict.fromkeys(lines) if not headline.startswith(text)]


def findings(case: Case) -> list[str]:
    """All that the conditions give. A line is empty where there is nothing to say."""
    alone = [_under(case, best) for best in axes_alone(case)]
    if not case.has_stiffness:
        return [*alone, enough.of_the_scan(case)[0]]
    core, endless = sample(case), conclusion.at_infinite_size(limit(case)) if case.has_limit else ""
    estimate = _stated(case, of_a_core(case, core)) if core else ""
    moduli = [_others(case), estimate, _middle(case), _bounds(case), *alone]
    return [*moduli, large_enough(case), conclusion.overlap(case), endless]


def warning(case: Case) -> str:
    if not measure(case, "solid_fraction") > 1.02 * (most := case.traits.densest):
        return heterogeneity.warning(case)
    return (
        f"Above {100 * most:g} % of solid the members are too thick for their model to be trusted: "
        "solve the foam as a volume too, with export=[tif] and then geometry=voxels."
    )


def _others(case: Case) -> str:
    """The moduli that do not lead, and how anisotropic the foam is."""
    moduli, grain = Best.of(case).moduli, Grain.of(case)
    (bc, ratio), *more = grain.ratios.items()
    ratios = f"The largest E is {digits(ratio, 3)} times the smallest under {bc}"
    ratios += "".join(f", and {digits(ratio, 3)} times under {bc}" for bc, ratio in more)
    if case.roles[grain.bc] is Role.MIRRORED:
        ratios += ", whose mirrors hide a grain that is oblique to the axes: add kubc to bc"
    if is_directional(case):
        return f"{AVERAGED}: {listed(texts(moduli, UNITS))}. {ratios}."
    return f"{listed(texts(moduli, AXES))}. {ratios}."


def _bounds(case: Case) -> str:
    return _stated(case, solved(case)) if case.has_bounds else ""


def _under(case: Case, best: Best) -> Statement:
    """A condition that gives E along the axes alone."""
    role, along = case.roles[bc := best.conditions[0]], texts(best.moduli, AXES, 5)
    basis = f"Under {bc}, the {role}"
    if role is Role.TEST:
        basis = f"Between {case.settings_of(bc).get('ends', 'clamped')} platens"
    basis += "" if case.is_whole(best.size) else f", at size {best.size}"
    covers = covered(case, case.largest(bc))
    return Statement.of(basis, along, best.standing, f"{basis}, {listed(along, covers)}.", covers)


def large_enough(case: Case) -> str:
    if (core := sample(case)) and core.cells and not case.has_period:
        return enough.of_a_core(case, core)
    return f"{_why_no_verdict(case, core)} {enough.of_the_scan(case)[0]}".strip()


def _why_no_verdict(case: Case, core: Core | None) -> str:
    if not core and "core" in case.config.get("bc", {}):
        text = "There is no core estimate: the middle of the specimen does not bear every load."
        return text if "mixed" in case.config["bc"] else f"{text} Add mixed to bc."
    if case.has_period or (not core and case.condition_that_is(Role.PERIODIC)):
        return ""
    if not core:
        return "Whether the specimen is large enough takes bc=[core,mixed]."
    return "The specimen has no pores, so its size does not matter."


def measure(case: Case, name: str, bc: str = "") -> float:
    """Its mean over the largest domains of `bc`, or else of the condition that leads."""
    if name not in case.results:
        return np.nan
    leading = case.condition_that_is(*PREFERRED) if case.traits.repeats else ""
    values = case.results[name].sel(bc=bc or leading or case.conditions)
    return float(values.dropna("size", how="all").isel(size=slice(-1, None)).mean())


def _period(case: Case, best: Best) -> str:
    (bc,), size = best.conditions, best.size
    if (count := int(case.results["K"].sel(bc=bc, size=size).count())) > 1:
        return f"The mean of {count} foams of size {size} ({bc}; 95 %, of chance alone)"
    return f"One foam of size {size} ({bc})" if _is_random(case) else f"Repeated without end ({bc})"


def _is_random(case: Case) -> bool:
    return case.traits.is_random and not case.has_whole


def scatter(case: Case) -> str:
    """That of a periodic foam. The core tells its own."""
    if not (case.has_period and _is_random(case)):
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
    if not (others and case.has_period and measure(case, "depth") > 0):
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
