"""What a scan leaves uncertain: how far a result moves when another solid is put in its place."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import hypot
from typing import NamedTuple

import numpy as np

from foamexp.core.model import Model
from foamexp.core.quantity import Dimension, Quantity, Readings, Values, detail

CAUSES = "greys", "noise", "coarseness"
WIDEST = 1.5  # a logarithm: the change if a rival bears no load
UNSOLVED = 3  # the most that a modulus is taken to change, in changes of Voigt's bound
# Calibrations, on minimal surfaces: the 95 % half-width over Richardson's estimate of a grid's
# error, and the least half-widths, since errors of both signs may hide each other.
SAFETY, LEAST_ERROR, LEAST_IN_NU = 2.5, 0.005, 0.002


class Rival(NamedTuple):
    """Two solids for one part of the specimen, of which the scan cannot tell one from the `other`.

    Either is None if it does not span its box. The logarithms of their Voigt bounds differ by the
    `least`. The half-width for the `cause` is a `factor` times the change from one to the other.
    A pure number is taken to change by `least_of_pure` or more.
    """

    cause: str
    base: Model | None
    other: Model | None
    least: float
    factor: float
    least_of_pure: float = 0

    @classmethod
    def of_grids(cls, fine: Model, coarse: Model, order: float) -> "Rival":
        """An error that goes as hⁿ is the change from elements of 2h to h, over 2ⁿ − 1."""
        factor = SAFETY / (2**order - 1)
        return cls("coarseness", fine, coarse, LEAST_ERROR / factor, factor, LEAST_IN_NU / factor)


@dataclass(frozen=True, eq=False)
class Doubt:
    """Each quantity's half-width for each cause: of its logarithm, unless it is a pure number."""

    widths: Mapping[Quantity, Mapping[str, float]]

    @classmethod
    def of(
        cls,
        rivals: Sequence[Rival],
        quantities: Sequence[Quantity],
        readers: Sequence[Callable[[Model], Values]],
    ) -> "Doubt":
        """Each quantity is taken from the first of the `readers` that finds it in the base."""
        widths = {quantity: dict.fromkeys(CAUSES, 0.0) for quantity in quantities}
        for rival, (quantity, own) in product(rivals, widths.items()):
            width = rival.factor * _change(rival, quantity, readers)
            own[rival.cause] = hypot(own.get(rival.cause, 0), width)
        return cls(widths)

    def __or__(self, other: "Doubt") -> "Doubt":
        """Of the same quantities, for independent causes."""
        return Doubt(
            {
                of: {
                    c: hypot(own.get(c, 0), other.widths[of].get(c, 0))
                    for c in {**own, **other.widths[of]}
                }
                for of, own in self.widths.items()
            }
        )

    def readings(self, values: Values) -> Readings:
        """The half-widths of these values, and the causes' shares in that of `E_axes`."""
        for of, by_cause in self.widths.items():
            widths = np.array(list(by_cause.values()))
            whole, value = float(np.linalg.norm(widths)), np.abs(values[of])
            width = 0 * value + whole if of.units == "1" else value * np.expm1(whole)
            yield width_of(of), width
            if of.name == "E_axes":
                text = "relative half-width of E from each cause in the scan"
                shares = detail("scan_shares", "1", text, Dimension("scan_cause", tuple(by_cause)))
                yield shares, widths * np.expm1(whole) / (whole or 1)


def width_of(quantity: Quantity) -> Quantity:
    text = f"half-width of the 95 % interval of {quantity.name} that the scan leaves"
    return detail(f"{quantity.name}_scan_uncertainty", quantity.units, text, *quantity.dims)


def _change(rival: Rival, of: Quantity, readers: Sequence[Callable[[Model], Values]]) -> float:
    """The root mean square over a quantity's components, since a small part has few cells."""
    is_pure = of.units == "1"
    for read in readers if rival.base else ():
        base, other = (
            np.ravel(read(model).get(of, np.nan) if model else np.nan).astype(float)
            for model in (rival.base, rival.other)
        )
        with np.errstate(all="ignore"):
            is_known = np.isfinite(base if is_pure else np.log(base))
            changes = np.abs(other - base if is_pure else np.log(other / base))[is_known]
        if len(changes) and (np.isfinite(changes).all() or read is readers[-1]):
            change = float(np.sqrt(np.mean(np.fmin(changes, WIDEST) ** 2)))
            return max(change, rival.least_of_pure if is_pure else rival.least)
    return rival.least if is_pure else min(UNSOLVED * rival.least, WIDEST)
