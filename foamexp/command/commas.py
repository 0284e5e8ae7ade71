"""Telling a decimal comma from the commas between values."""

import re

from foamexp.errors import FoamError

WHOLE_NUMBERS = {"size", "seed", "realizations", "slice", "gap", "threshold", "n_jobs", "workers"}
WHOLE_NUMBERS |= {"offset", "dataset", "bin", "codes", "budget", "max_iterations"}
NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


def refuse_decimal_comma(key: str, value: str, sweeping: bool) -> None:
    """In a sweep 4,5 is two values, but nobody means 0 and 086, or 0 and 35.

    The commas of a list, of a function such as range, and of text are never decimal.
    """
    parts, name = value.split(","), key.rpartition(".")[2]
    if len(parts) < 2 or not all(re.fullmatch(NUMBER, part) for part in parts):
        return
    whole = name in WHOLE_NUMBERS
    if sweeping:
        padded = re.search(r"(^|,)[+-]?\d+,0\d", value) and (not whole or name == "threshold")
        paired = not whole and "." not in value and len(parts) % 2 == 0
        found = padded or (paired and re.match(r"([^,]+,[^,]+,)*-?0,[1-9]", value))
    else:
        found = not whole and re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", value)
    if found:
        raise FoamError(
            f"{key}={value} seems to have a decimal comma: write numbers with a point, as in "
            "0.086, and the values of a sweep as in 0.0,1.0"
        )
