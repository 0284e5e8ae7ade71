"""Delimited text tables of numbers, however they were saved."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from foamexp.arrays import Floats
from foamexp.errors import FoamError, naming
from foamexp.formats.tables import headers, numerals
from foamexp.formats.tables.text import read_text

MAX_ROWS = 3_000_000
SEPARATORS = ("\t", ";", "|", ",", " ")  # the last two come last because cells hold them too
MOST_TITLE_LINES = 200
COMMENTS = ("#", "%", "//", "```")

Row = tuple[int, list[str]]  # a line number, and the cells


class HeaderError(FoamError):
    """The table does not have the columns that were asked for."""


@dataclass(frozen=True, eq=False)
class Table:
    """Lengths are in metres if the header gave their `units`, and else as they were written."""

    columns: dict[str, Floats]
    units: dict[str, float]


def read_columns(
    path: Path, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Floats]:
    """The columns with these lower-case names. Lengths with a unit are turned into metres."""
    return read_table(path, required, optional).columns


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    text = read_text(path)
    if text.count("\n") > 2 * MAX_ROWS:  # every other line may be empty
        raise _too_long(path)
    lines = text.split("\n")
    start, separator, labels = _header(lines, required) or _no_header(path, lines, required)
    names = [name for name, _ in labels]
    for name in (*required, *optional):
        if names.count(name) > 1:
            raise FoamError(f"{path}, line {start}: there are two columns named {name}")
    places = {name: names.index(name) for name in (*required, *optional) if name in names}
    units = {name: labels[place][1] for name, place in places.items()}

    numbers: list[int] = []
    cells: list[str] = []
    for number, row in _rows(path, lines, start, separator):
        if len(row) != len(names):
            row = _fitted(row, len(names), separator, f"{path}, line {number}")
        chosen = [row[place] for place in places.values()]
        if not chosen[0].lstrip(" -")[:1].isdigit():
            if not "".join(chosen).strip() or [headers.label(c)[0] for c in chosen] == [*places]:
                continue  # a note beside the table, or its header again
            if not numbers and all(headers.is_unit(c) for c in chosen if c.strip(" -[]()")):
                units = dict(
                    zip(places, (headers.unit_of(c).strip("-") for c in chosen), strict=True)
                )
                continue
        numbers.append(number)
        cells.extend(chosen)
        if len(numbers) > MAX_ROWS:
            raise _too_long(path)
    if not numbers:
        raise FoamError(f"{path} has no rows under its header")

    texts = {name: cells[i :: len(places)] for i, name in enumerate(places)}
    kept = [name for name in places if name in required or "".join(texts[name]).strip()]
    values = numerals.parse(
        [cell for name in kept for cell in texts[name]],
        lambda i: f"{path}, line {numbers[i % len(numbers)]}, column {kept[i // len(numbers)]}",
    ).reshape(len(kept), -1)
    with naming(path):
        scales = headers.scales({name: units[name] for name in kept})
    columns = {name: values[i] * scales.get(name, 1) for i, name in enumerate(kept)}
    return Table(columns, scales)


def _too_long(path: Path) -> FoamError:
    return FoamError(f"{path} has more than the limit of {MAX_ROWS:,} rows")


def _split(line: str, separator: str) -> list[str]:
    """Without the empty cells at the end."""
    if separator == " ":
        line = re.sub(r"[ \t]+(?=[\[(])", "", line.strip()).replace("\t", " ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _header(
    lines: list[str], required: Sequence[str]
) -> tuple[int, str, list[tuple[str, str]]] | None:
    """The header's line number, the separator of the rows, and each column's name and unit."""
    for number, line in enumerate(lines[:MOST_TITLE_LINES], 1):
        for separator in SEPARATORS:
            labels = list(map(headers.label, _split(line.lstrip("#%/ "), separator)))
            if not set(required) <= {name for name, _ in labels}:
                continue
            below = (row for row in islice(lines, number, None) if re.search(r"\d", row))
            row = next((row for row in below if not row.startswith(COMMENTS)), "")
            if len(_split(row, separator)) < 2:  # a header typed by hand above a program's rows
                fitting = (each for each in SEPARATORS if len(_split(row, each)) == len(labels))
                separator = next(fitting, separator)
            if separator == "\t" and len(row.split()) == len(line.split()) != len(labels):
                separator, labels = " ", [each for each in labels if each[0]]  # tabs that align
            return number, separator, labels
    return None


def _no_header(
    path: Path, lines: list[str], required: Sequence[str]
) -> tuple[int, str, list[tuple[str, str]]]:
    """The table starts at the first row of numbers, if what is above can only be a title."""
    advice = f"the header must name the columns {','.join(required)}"
    for index, line in enumerate(lines[:MOST_TITLE_LINES]):
        for separator in SEPARATORS:
            cells = _split(line, separator)
            if len(cells) < 2 or not all(map(numerals.is_number, cells)):
                continue
            for number, above in enumerate(lines[:index], 1):
                words = _split(above.lstrip("#% "), separator)
                named = set(re.split(r"\W+", above.lower())) & set(required)
                is_title = len(words) < len(cells) or above.startswith(COMMENTS)
                if len(named) > 1 or not is_title or sum(map(numerals.is_number, words)) > 1:
                    raise HeaderError(f"{path}, line {number}: {advice}, not {above!r:.80}")
            if len(cells) != len(required):
                raise HeaderError(f"{path}, line {index + 1}: with {len(cells)} columns, {advice}")
            return index, separator, [(name, "") for name in required]
    first = next((line for line in lines if line.strip()), "")
    raise FoamError(f"{path} holds no table that can be read: {advice}; it begins {first!r:.60}")


def _rows(path: Path, lines: list[str], start: int, separator: str) -> Iterator[Row]:
    """A quoted cell may run over several lines."""
    body = ("" if line.lstrip().startswith(COMMENTS) and _is_remark(line, separator) else line
            for line in islice(lines, start, None))  # fmt: skip
    if separator == " ":
        body = (line.strip().replace("\t", " ") for line in body)
    reader = csv.reader((line + "\n" for line in body), delimiter=separator, skipinitialspace=True)
    number = start + 1
    try:
        for row in reader:
            if reader.line_num + start > number:
                _refuse_swallowed_rows(row, separator, f"{path}, line {number}")
            if any(row):
                yield number, row
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise FoamError(f"{path}, line {number}: a quotation mark is not closed") from error


def _is_remark(line: str, separator: str) -> bool:
    """Unlike a row that begins with Excel's #N/A, or with a name such as #12."""
    if re.match(r"\s*#(#+|[A-Z/0]{3,}[!?]?|\d+)" + re.escape(separator), line):
        return sum(map(numerals.is_number, _split(line, separator))) < 2
    return True


def _refuse_swallowed_rows(row: list[str], separator: str, place: str) -> None:
    for line in (line for cell in row for line in cell.split("\n")[1:]):
        if sum(map(numerals.is_number, line.split(separator))) > 2:
            raise FoamError(f"{place}: a quotation mark is not closed")


def _fitted(row: list[str], width: int, separator: str, place: str) -> list[str]:
    """Only empty cells may be added or left out: any other would shift the columns."""
    if "".join(row[width:]).strip() or (separator == " " and len(row) < width):
        hint = "; decimal commas need another separator" * (separator == ",")
        raise FoamError(
            f"{place}: expected {width} cells, not the {len(row)} of "
            f"{separator.join(row)!r:.80}{hint}"
        )
    return (row + [""] * width)[:width]
