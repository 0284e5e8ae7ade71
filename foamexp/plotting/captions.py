"""What the report says of a picture. This module does not load Matplotlib."""

from typing import NamedTuple


class Caption(NamedTuple):
    """The report shows every picture of a run that has one.

    Those of a sweep's jobs may stand `side_by_side`. One that `shows_a_fit` goes with its tables.
    """

    title: str
    text: str = ""
    side_by_side: bool = False
    shows_a_fit: bool = False
