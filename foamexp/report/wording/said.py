"""What the conclusion says of one topic, for one case."""

from typing import NamedTuple

from foamexp.results.properties import Property


class Said(NamedTuple):
    """The `headline` gives the `properties` in a sentence, and the `basis` says what they are.

    The `assumptions` are the topic's own, such as a constant of the solid that no other reads.
    """

    assumptions: list[str]
    basis: str
    properties: list[Property]
    headline: str
    details: list[str]
