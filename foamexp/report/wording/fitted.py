"""What the foams that fit a picture come to, in words."""

from foamexp.report.wording import space
from foamexp.report.wording.statements import UNITS, Statement, listed, share, texts
from foamexp.results.anisotropy import is_directional
from foamexp.results.best import Best
from foamexp.results.cases import Case
from foamexp.results.estimates import AXES
from foamexp.results.fit import Fit
from foamexp.results.statistics import tolerance_of

NOTABLE = 0.03  # the gain in K or E from which a trait counts
UNTRIED = (
    "The interval of a foam fitted to a cut holds an allowance for the method, which is a "
    "calibration on drawn foams. No real foam with a measured modulus has yet been tried."
)
SHRINKS = {
    "foams": ("the foams that fit", "a larger picture"),
    "fraction": ("the picture's luck in solid", "a weighed section.fraction"),
    "method": ("the method", "a CT volume"),
}


def stiffness(case: Case, fit: Fit) -> Statement:
    best = Best.of(case)
    if fit.at is None:
        own, start = space.stiffness(case), "Of the fitted foams alone: "
        return Statement.of(
            start + own.basis, own.values, best.standing, start + own, more=own.more
        )
    values = texts(best.moduli, AXES if is_directional(case) else UNITS, 2)
    if fit.has_interval:
        return space.with_grain(case, Statement.of("The foam in space (95 %)", values))
    what = (
        "One foam that fits has" if fit.is_trusted else "Not to be relied on: the nearest foam has"
    )
    text = f"{what} about {listed(values)}."
    return space.with_grain(case, Statement.of(f"{what} about", values, best.standing, text))


def details(case: Case, fit: Fit) -> list[str]:
    lines = [interval(case, fit), _others(case, fit), _third_axis(fit), _softest(fit)]
    lines.append(_foams(case, fit))
    return [text for text in lines if text]


def interval(case: Case, fit: Fit) -> str:
    if not fit.is_trusted:
        return "There is no interval, since the fit cannot be trusted: see its warnings."
    if not fit.has_interval:
        return "An estimate with an interval takes bc=periodic, and two or more realizations."
    (value, width), tolerance = fit.estimate("E"), tolerance_of(case)
    parts = zip(SHRINKS.values(), fit.parts("E") / value, strict=True)
    causes = ", ".join(f"{share(part)} from {cause}" for (cause, _), part in parts if part)
    text = f"E is uncertain by {share(width / value)}: {causes}, added as squares."
    if fit.parts("E")[-1] > tolerance * value:
        text += f" No cut is large enough for {100 * tolerance:g} %: that takes a CT volume."
    return text


def _others(case: Case, fit: Fit) -> str:
    """The moduli that do not lead."""
    if not fit.has_interval:
        return ""
    moduli = Best.of(case).moduli
    rows = "the picture's rows"
    if angle := float(fit.results["fit_angle"]):
        rows = f"{abs(angle):.0f} degrees {'anti' if angle < 0 else ''}clockwise from {rows}"
    if is_directional(case):
        return f"{space.AVERAGED}: {listed(texts(moduli, UNITS))}. The x axis lies along {rows}."
    x, y, z = texts(moduli, AXES).values()
    return f"E = {x} along x ({rows}), {y} along y and {z} MPa along z."


def _third_axis(fit: Fit) -> str:
    if len(fit.planes) > 1:
        return "The second cut is taken to share x with the first, and to have z down its columns."
    return (
        "One cut does not show z. The cells are assumed to be about as deep as they are wide or "
        "high, and no interval covers cells that are not. A second cut tells: "
        "'geometry.path=[xy.png,xz.png]'."
    )


def _softest(fit: Fit) -> str:
    ranking = fit.ranking()
    notable = [
        f"{trait} (E {100 * e:+.0f} %, K {100 * k:+.0f} %)"
        for trait, (k, _, e) in ranking
        if max(k, e) >= NOTABLE
    ]
    if not notable:
        return "Nothing in its shape softens it much against even, flat walls." if ranking else ""
    return f"What softens it most, with the gain if it were gone: {', '.join(notable)}."


def _foams(case: Case, fit: Fit) -> str:
    if fit.at is None:
        return ""
    cells = float((fit.at["volume"] / fit.at["cell_side"] ** 3).mean())
    each = f"{fit.count} foams of {cells:.0f} cells each were" if fit.count > 1 else "It was"
    return (
        f"{each} solved as {case.traits.elements}. The measures of their cuts "
        f"differ from the picture's by {float(fit.results['fit_misfit']):.1f} standard deviations "
        "(rms), where luck alone gives about 1."
    )
