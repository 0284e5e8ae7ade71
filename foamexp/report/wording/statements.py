"""Moduli as text, with no more digits than they deserve, and the sentences that give them."""

from collections.abc import Iterable
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN, Context
from math import floor, inf, isclose, isfinite, log10
from typing import Self

import numpy as np

from foamexp.results.best import Interval, Intervals, Standing

Values = dict[str, str]  # moduli as text, in MPa, by names such as K, nu, E_x or G_xy


UNITS = {"K": 1e6, "G": 1e6, "E": 1e6, "nu": 1}  # MPa in Pa


def digits(value: float, count: int = 4) -> str:
    if not isfinite(value):
        return "-"
    if value == 0:
        return "0"
    if abs(value) < 1e-4:  # a table would cut so long a number short
        return f"{value:.{count - 1}e}"
    return np.format_float_positional(value, count, unique=False, fractional=False).rstrip(".")


def plus_minus(value: float, uncertainty: float) -> str:
    """Both to the second digit of the uncertainty, and to no more than five of the value."""
    if not (isfinite(uncertainty) and uncertainty > 1e-6 * abs(value)):
        return digits(value)
    places = 1 - floor(log10(max(uncertainty, 1e-3 * abs(value))))
    if abs(value) < 1e-4:
        return f"{value:.2e} ± {uncertainty:.1e}"
    rounded = (round(each, places) for each in (value, max(uncertainty, 10**-places)))
    return " ± ".join(f"{each:.{max(places, 0)}f}" for each in rounded)


def within(value: float, uncertainty: float, low: float, high: float) -> str:
    """As a range, where plus or minus would reach beyond what is possible."""
    if (
        not uncertainty > 1e-6 * abs(value)
        or low < value - uncertainty < value + uncertainty < high
    ):
        return plus_minus(value, uncertainty)
    start, middle, end = np.clip([value - uncertainty, value, value + uncertainty], low, high)
    return _ranged(start, middle, end, high)


def _ranged(start: float, middle: float, end: float, high: float) -> str:
    if start == end:
        return digits(end)

    def count(figure: float) -> int:
        """Two digits, or as many as reach the second of the distance between the ends."""
        return min(max(2, 2 + floor(log10(abs(figure) or 1e-99)) - floor(log10(end - start))), 5)

    # Rounding must not pass the limit.
    rounding = ROUND_FLOOR if float(f"{end:.{count(end)}g}") > high else ROUND_HALF_EVEN
    top = float(Context(count(end), rounding).create_decimal(float(end)))
    first, value, last = (
        f"{min(float(f'{each:.{count(each)}g}'), top):.10g}" for each in (start, middle, top)
    )
    return f"{value} ({first} to {last})"


def modulus(name: str, value: float, uncertainty: float, most: float = inf) -> str:
    """In MPa from Pa, or Poisson's ratio. A modulus lies between zero and the `most`."""
    if name == "nu":
        return within(value, uncertainty, -1, 0.5)
    return within(value / 1e6, uncertainty / 1e6, 0, most / 1e6)


def texts(moduli: Intervals, names: Iterable[str], count: int = 4) -> Values:
    """Of those among the `names` that are known. One with no interval has `count` digits."""
    return {
        name: text_of(moduli[name], UNITS.get(name, 1e6), count) for name in names if name in moduli
    }


def text_of(interval: Interval, unit: float = 1, count: int = 4) -> str:
    value, low, high, most = np.divide(interval, unit).tolist()
    if not isfinite(value):
        return f"{digits(low, 3)} to {digits(high, 3)}"
    if not high - low > 2e-6 * abs(value):
        return digits(value, count)
    if isclose(high - value, value - low, rel_tol=1e-6):
        return plus_minus(value, float(f"{high - value:.9g}"))
    return _ranged(low, value, high, most)


def share(part: float) -> str:
    """In per cent."""
    return f"{100 * part:.{int(part < 0.1)}f} %"


class Statement(str):
    """The `basis` says what the `values` are of, as a heading would.

    Where the intervals are those of a scan and lack a core's part, `covers` says what they are of.
    """

    basis: str
    values: Values
    standing: Standing
    covers: str

    @classmethod
    def of(
        cls,
        basis: str,
        values: Values,
        standing: Standing = Standing.ESTIMATE,
        text: str = "",
        covers: str = "",
    ) -> Self:
        """The sentence is the `text`, or else the basis and then the values."""
        statement = cls(text or f"{basis}: {listed(values, covers)}.")
        statement.basis, statement.values, statement.standing = basis, values, standing
        statement.covers = covers
        return statement

    @property
    def has_interval(self) -> bool:
        """In either of the forms that `within` gives."""
        return any("±" in value or "(" in value for value in self.values.values())


def listed(values: Values, covers: str = "") -> str:
    if covers:
        return f"{listed(values)} (95 %, of {covers})"
    if "G_xy" in values:
        return "E = {E_x} along x and {E_y} along y, G_xy = {G_xy} MPa".format(**values)
    if "K" not in values:
        *first, (last, value) = ((name[-1], value) for name, value in values.items())
        others = ", ".join(f"{value} along {axis}" for axis, value in first)
        return f"E = {others}{' and ' if others else ''}{value} MPa along {last}"
    poisson = f", nu = {values['nu']}" if "nu" in values else ""
    return "K = {K}, G = {G}, E = {E} MPa".format(**values) + poisson
