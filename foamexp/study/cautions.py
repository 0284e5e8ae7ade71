"""The warnings that only the solves can give."""

import logging
from collections.abc import Iterator

from foamexp.results.numbers import digits
from foamexp.results.records import Record
from foamexp.study.assumptions import MOSTLY_SOLID
from foamexp.study.job import Study
from foamexp.study.solving import lack
from foamexp.study.tasks import Problem

LEAST_FRACTION = 1e-3  # of solid; with millimetres taken for metres, every foam falls below it

logger = logging.getLogger(__name__)


def warn_of_solves(records: list[Record], study: Study, problem: Problem) -> None:
    of_solvers = [record.solution.warning for record in records if record.solution]
    texts = [*_of_units(records, study), *of_solvers, *_of_gaps(records, study, problem)]
    for text in filter(None, dict.fromkeys(texts)):
        logger.warning(text)


def _of_gaps(records: list[Record], study: Study, problem: Problem) -> Iterator[str]:
    total = len({record.task for record in records})
    lacking = {lack(problem): {record.task for record in records if record.is_empty}}
    if study.made_of == "beams":
        lacking["too few cells for a core"] = {
            record.task for record in records if record.solution and not record.has_result
        }
    for what, tasks in lacking.items():
        if tasks:
            first = f"(the first: {min(tasks)})"
            yield f"{len(tasks)} of {total} domains have {what} and give NaN {first}"


def _of_units(records: list[Record], study: Study) -> Iterator[str]:
    """A depth and a geometry in different units still give moduli, and wrong ones."""
    measured = [record.measures for record in records if "depth" in record.measures]
    is_meant, most = hasattr(study.section, "fraction"), 1.0
    if not measured or (is_meant and "area" not in measured[0]):  # as a slender lattice is
        return
    if "area" in measured[0]:
        solid = sum(each["depth"] * each["beam_length"] for each in measured)
        fraction, what, room = solid / sum(each["area"] for each in measured), "beams", "area"
        most = 1.0 if is_meant else MOSTLY_SOLID
    else:
        fraction, what, room = measured[0]["solid_fraction"], "members", "volume"
    if not LEAST_FRACTION <= fraction < most:
        scale = ", and give the scale with geometry.pixel_size"
        scale *= hasattr(study.source, "pixel_size")
        yield (
            f"the {what} fill {digits(100 * fraction, 3)} % of the {room}, unlike a foam: check "
            f"that depths are in metres{scale}"
        )
