"""How a property grows with the solid fraction, as C ρⁿ, and that law for E along a swept key."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, hypot, isfinite, nan

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

from foamexp.arrays import Floats
from foamexp.core.quantity import MEASURE
from foamexp.mechanics.conditions import Role
from foamexp.report.wording.statements import digits
from foamexp.results import PATH
from foamexp.results.anisotropy import ANISOTROPIC, Grain
from foamexp.results.best import of_a_core
from foamexp.results.blend import Blend
from foamexp.results.cases import Case, Directions, is_solved
from foamexp.results.estimates import Core, mean_and_uncertainty
from foamexp.results.fit import Fit
from foamexp.results.samples import Samples, row_means
from foamexp.results.scan import scan_uncertainty, with_scan

# They change how thick a foam's members are, and not its shape. So does any number of a section.
KEYS = ("section.", "geometry.fraction", "geometry.threshold")
DISTINCT = 1e-3  # relative: solid fractions that differ by less are one
SAFETY = 1.25  # on the change of slope: a parabola shows only 0.9 of that of ρ + 10ρ²
MEANING = (
    "An exponent's interval covers the points' uncertainty (95 %), and how far the slope changes "
    "over the range. It does not cover the model's own error, and holds within that range alone."
)


@dataclass(frozen=True, eq=False)
class Law:
    """`values` at ascending solid `fractions`, with the half-widths of their `intervals`, or NaN.

    `label` gives the other swept keys, and `basis` says which values they are. `scatter` is what
    their uncertainty leaves in the exponent, or NaN if that is unknown.
    """

    label: str
    basis: str
    fractions: Floats
    values: Floats
    intervals: Floats
    scatter: float = nan
    caveat: str = ""
    above: Floats | None = None  # the intervals' upper arms, where they are unlike the lower

    @property
    def weights(self) -> Floats:
        """The least-squares slope is their product with their logarithms."""
        offsets = np.log(self.fractions) - np.log(self.fractions).mean()
        return offsets / (offsets @ offsets)

    @property
    def exponent(self) -> float:
        return float(self.weights @ np.log(self.values))

    @property
    def factor(self) -> float:
        """C, which is the line's value at a solid fraction of 1."""
        return float(np.exp(np.mean(np.log(self.values) - self.exponent * np.log(self.fractions))))

    @property
    def fitted(self) -> Floats:
        """The values at the `fractions`, on the line."""
        return self.factor * self.fractions**self.exponent

    @property
    def bend(self) -> float:
        """The most by which the slope departs from the exponent: NaN for two points.

        That is between neighbours, or at the ends of a parabola through all.
        """
        if len(self.fractions) < 3:
            return nan
        x, y = np.log(self.fractions), np.log(self.values)
        slopes = np.append(np.diff(y) / np.diff(x), Polynomial.fit(x, y, 2).deriv()(x[[0, -1]]))
        return SAFETY * float(np.abs(slopes - self.exponent).max())

    @property
    def uncertainty(self) -> float:
        return self.scatter + self.bend

    @property
    def power(self) -> str:
        """The exponent as text. Its interval grows by the rounding, so that it still covers."""
        if not isfinite(self.uncertainty):
            return f"{self.exponent:.2f}"
        width = self.uncertainty + abs(round(self.exponent, 2) - self.exponent)
        return f"{self.exponent:.2f} ± {max(ceil(100 * width), 1) / 100:.2f}"

    @property
    def needs(self) -> str:
        """What it lacks for an interval, if anything."""
        parts = {"three solid fractions": self.bend, "two independent realizations": self.scatter}
        needs = " and ".join(what for what, part in parts.items() if not isfinite(part))
        return needs and f"An interval takes {needs}."

    @property
    def sentence(self) -> str:
        low, high = (f"{100 * fraction:.3g}" for fraction in self.fractions[[0, -1]])
        text = (
            f"E grows as the solid fraction to the power {self.power}, from {low} to {high} % "
            f"solid ({self.basis})."
        )
        text = " ".join(filter(None, [text, self.needs, self.caveat]))
        return f"{self.label}: {text}" if self.label else text


def density_key(cases: list[Case]) -> str:
    """Of the swept keys that name the specimen or set its density, the one that changes it most."""

    def span(key: str) -> float:
        fractions = ([_fraction(case.results) for case in line] for line in _lines(cases, key))
        return float(
            np.mean([np.ptp(np.log([x for x in each if x > 0] or [1])) for each in fractions])
        )

    keys = cases[0].index if cases else {}
    spans = {k: span(k) for k in keys if k == PATH or _sets_density(k, cases[0].results[k])}
    return max((key for key in spans if spans[key] > DISTINCT), key=spans.__getitem__, default="")


def laws(cases: list[Case]) -> list[Law]:
    """Of E: one for each combination of the other swept keys, or one for each of its bounds.

    There are none where the specimens themselves differ the most.
    """
    if (key := density_key(cases)) in ("", PATH):
        return []
    return [law for line in _lines(cases, key) for law in _laws(line, key)]


def statement(found: list[Law]) -> list[str]:
    has_interval = any(isfinite(law.uncertainty) for law in found)
    return [law.sentence for law in found] + ([MEANING] if has_interval else [])


def _sets_density(key: str, value: xr.DataArray) -> bool:
    """With null among its values, a key's labels are text."""
    return key in KEYS or (key.startswith(KEYS) and value.dtype.kind in "if")


def _lines(cases: list[Case], key: str) -> list[list[Case]]:
    lines: dict[tuple[int, ...], list[Case]] = {}
    for case in cases:
        lines.setdefault(tuple(case.without(key).index.values()), []).append(case)
    return list(lines.values())


def _laws(line: list[Case], key: str) -> Iterator[Law]:
    line = sorted(line, key=lambda case: _fraction(case.results))
    fractions = np.array([_fraction(case.results) for case in line])
    line = [line[k] for k in np.flatnonzero(np.diff(np.log(fractions), prepend=-np.inf) > DISTINCT)]
    if len(line) < 2:
        return
    first = line[0]
    label = first.without(key).label
    sizes = _largest_sizes(line)
    bounds = [bc for bc in sizes if all(bc in case.conditions_with_stiffness for case in line)]
    by_role = {first.roles[bc]: bc for bc in reversed(bounds)}
    # As each case's own conclusion has it. A scan need not repeat, and a lattice always does.
    order = [Role.MIRRORED, Role.ESTIMATE]
    order.insert(0 if first.traits.repeats else 2, Role.PERIODIC)
    best = [by_role[role] for role in order if role in by_role][:1]
    if all(case.has_limit for case in line) and not (
        best and (first.dimension == 3 or not first.traits.is_random)
    ):
        yield replace(_at_infinite_size(line, label), caveat=_anisotropy(line))
        return
    for bc in best or bounds or sizes:
        law = _solved(line, label, bc, sizes[bc])
        if (law.values > 0).all() and np.ptp(np.log(law.fractions)) > DISTINCT:
            yield replace(law, caveat=_caveat(line, law, bc, sizes[bc]))


def _caveat(line: list[Case], law: Law, bc: str, size: int) -> str:
    """A lattice may stretch on average, and yet bend under a pull along its axes."""
    if line[0].roles[bc] in (Role.UPPER, Role.LOWER):
        return "That is the bound's exponent, and the foam's own may be far from it."
    if not (text := _anisotropy(line)) or line[0].dimension == 2:
        return text
    axes = [
        case.results["E_axes"].sel(bc=bc, size=size).mean("realization").values for case in line
    ]
    if blends := _blends(line, bc, size):
        axes = [each.moduli[0, 3:] for each in blends]
    x, y, z = law.weights @ np.log(axes)
    return f"{text} They are {x:.2f} along x, {y:.2f} along y and {z:.2f} along z."


def _anisotropy(line: list[Case]) -> str:
    if line[0].dimension == 3:
        ratios = [Grain.of(case).ratio for case in line if case.has_stiffness]
    else:
        ratios = [each.ratio for each in map(Directions.of, line) if each.is_anisotropic]
    ratio = max(ratios, default=1)
    if ratio < ANISOTROPIC:
        return ""
    return (
        f"That is a mean E of directions that differ up to {digits(ratio, 3)} times, and have "
        "exponents of their own."
    )


def _blends(line: list[Case], bc: str, size: int) -> list[Blend]:
    """One for each case, or none."""
    found = [each for each in map(Blend.of, line) if each and (each.bc, each.size) == (bc, size)]
    return found if len(found) == len(line) else []


def _largest_sizes(line: list[Case]) -> dict[str, int]:
    """For each condition, the largest size that every case has solved under it."""
    solved = [is_solved(case.results).any("realization").to_series() for case in line]
    common = set.intersection(*(set(each.index[each.values]) for each in solved))
    return {bc: size for bc in line[0].conditions for own, size in sorted(common) if own == bc}


def _at_infinite_size(line: list[Case], label: str) -> Law:
    rows = [(_fraction(case.results), *case.limit("E")) for case in line]
    return with_added_errors(Law(label, "at infinite size", *np.array(rows, float).T))


def _solved(line: list[Case], label: str, bc: str, size: int) -> Law:
    first, points = line[0], [case.results.sel(bc=bc, size=size) for case in line]
    role, fractions = first.roles[bc], np.array(list(map(_fraction, points)))
    meanings = {Role.UPPER: role, Role.LOWER: role, Role.TEST: "mean of the axes"}
    is_exact = not first.traits.is_random and role is Role.PERIODIC
    words = [bc, meanings.get(role), None if is_exact else first.domain_name(size)]
    basis = ", ".join(filter(None, words))
    if blends := _blends(line, bc, size):
        found = [of_a_core(*pair).moduli["E"] for pair in zip(line, blends, strict=True)]
        best, low, high, _ = np.transpose(found)
        basis = basis.replace(bc, " and ".join(blends[0].conditions), 1)
        return with_added_errors(Law(label, basis, fractions, best, best - low, above=high - best))
    if all(Core.of(case) for case in line) and points[0]["E_uncertainty"].notnull().any():
        pairs = np.array([mean_and_uncertainty(at, "E") for at in points])
        return with_added_errors(Law(label, basis, fractions, *pairs.T))

    measure = MEASURE[first.dimension].name
    share = float((points[0][measure] / points[0][f"specimen_{measure}"]).mean())
    sampled = partial(Samples.of_rows, share=share, dimension=first.dimension)
    values = np.array(
        [at["E_axes"].mean("axis") if role is Role.TEST else at["E"] for at in points]
    )
    law = Law(label, basis, fractions, sampled(values).mean, sampled(values).interval)
    if Fit.of(first):  # what its picture leaves open is much the same at every fraction
        widths = [case.limit("E").uncertainty for case in line]
        law = replace(law, intervals=np.array(widths))
    scatter = 0.0  # where nothing is left to chance
    if first.traits.is_random and not first.is_whole(size):
        # A realization is one foam at every fraction, so its luck is mostly no part of its slope.
        slopes = sampled(law.weights[None] @ np.log(np.where(values > 0, values, nan)))
        scatter = float(slopes.interval[0] + abs(slopes.mean[0] - law.exponent))
    name = "E_axes" if role is Role.TEST else "E"
    scan = np.nan_to_num([row_means(np.atleast_1d(scan_uncertainty(at, name))) for at in points])
    if scan.any():
        scatter = hypot(scatter, with_added_errors(replace(law, intervals=scan)).scatter)
    return replace(law, intervals=with_scan(law.intervals, scan), scatter=scatter)


def with_added_errors(law: Law) -> Law:
    """For errors that may go together in any way. Each is the longer arm of its logarithm."""
    shares = np.minimum(law.intervals / law.values, 0.99)
    return replace(law, scatter=float(np.abs(law.weights) @ -np.log1p(-shares)))


def _fraction(results: xr.Dataset) -> float:
    """The mean over its largest domains."""
    if "size" in results.dims:
        results = results.isel(size=-1)
    if "solid_fraction" in results and results["solid_fraction"].notnull().any():
        return float(results["solid_fraction"].mean())
    return float((results["depth"] * results["beam_length"] / results["area"]).mean())
