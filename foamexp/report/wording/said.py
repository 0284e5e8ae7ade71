"""What the conclusion says of one topic, for one case."""

from typing import NamedTuple

from foamexp.results.properties import Property


class Said(NamedTuple):
    """The `headline` gives the `properties` in a sentence, and the `basis` says what they are.

    The `assumptions` are the topic's own, such as a constant of the solid that no other reads.
    The `sureness` says in one short sentence what the intervals cover, or why there are none.
    The terminal gives the headline. The page gives the basis, the properties and the sureness.
    """

    assumptions: list[str]
    basis: str
    properties: list[Property]
    headline: str
    details: list[str]
    sureness: str = ""
    warning: str = ""
