"""The table of a sweep, with a row for each specimen or other case, and specimens.csv."""

from typing import NamedTuple

from foamexp.io.folder import SPECIMENS, Folder
from foamexp.report.sheets import Sheet
from foamexp.report.wording.units import Unit, unit_of
from foamexp.results.properties import Property
from foamexp.results.tables import heading, write_rows


class Column(NamedTuple):
    """One property of a `topic`, with a cell for each sheet. `first` is its first that is known."""

    topic: str
    first: Property
    unit: Unit
    cells: list[Property | None]

    @property
    def leads(self) -> bool:
        return any(cell.leads for cell in self.cells if cell)

    def text(self, row: int) -> str:
        return self.unit.text(cell) if (cell := self.cells[row]) else ""


def columns(found: list[Sheet]) -> list[Column]:
    """Topic by topic. Lengths in voxels have other columns than those in metres."""
    topics: dict[str, dict[tuple[str, str], dict[int, Property]]] = {}
    for row, sheet in enumerate(found):
        for topic, _, said in sheet.parts:
            for own in said.properties:
                cells = topics.setdefault(topic.title, {}).setdefault((own.name, own.unit), {})
                cells[row] = own
    return [
        Column(
            title, cells[min(cells)], unit_of(cells.values()), [*map(cells.get, range(len(found)))]
        )
        for title, named in topics.items()
        for cells in named.values()
    ]


def save_specimens(found: list[Sheet], folder: Folder) -> None:
    """In SI units, with each property's value and the ends of its interval or its bounds."""
    table: dict[str, list[object]] = {
        key: [sheet.settings[key] for sheet in found] for key in found[0].settings
    }
    table["relative_density"] = [sheet.density for sheet in found]
    for column in columns(found):
        for k, end in enumerate(("", "_low", "_high")):
            figures: list[object] = [float(c.interval[k]) if c else "" for c in column.cells]
            table[heading(column.first.name + end, column.first.unit)] = figures
    table["segmentation"] = [sheet.segmentation for sheet in found]
    table["remarks"] = ["; ".join(sheet.remarks) for sheet in found]
    table["warnings"] = ["; ".join(sheet.warnings) for sheet in found]
    table["failure"] = [sheet.failure for sheet in found]
    with folder.writing(SPECIMENS) as path:
        write_rows([table, *zip(*table.values(), strict=True)], path)
