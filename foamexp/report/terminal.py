"""The tables and the conclusion that a study prints."""

import logging
from pathlib import Path

import numpy as np
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from foamexp.formats.folder import REPORT, RESULTS, Folder
from foamexp.formats.tilesets import LENGTH_POWERS
from foamexp.results.cases import Case, cases
from foamexp.results.conclusion import digits
from foamexp.results.density import laws, statement
from foamexp.results.findings import finding
from foamexp.results.statistics import completed
from foamexp.tiles.compressed import Compressed

logger = logging.getLogger(__name__)


def print_closeness(compressed: Compressed, pixel_size: float) -> None:
    """How close tilings come to their specimen."""
    table = Table("", box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("specimen", "tilings", "error", ""):
        table.add_column(heading, justify="right")
    poor = compressed.poor
    for name, error in compressed.errors.items():
        label, cells = name, ["", "", f"{error:.1%}"]
        if name in compressed.measures:
            power = LENGTH_POWERS.get(name, 0)
            label += {0: "", -1: " (1/mm)", -2: " (1/mm2)"}[power]
            pair = np.multiply(compressed.measures[name], (1e3 * pixel_size) ** power)
            cells = [*map(digits, pair), f"{error:+.1%}"]
        table.add_row(label, *cells, "poor" if name in poor else "")
    tiles = compressed.tiles
    print(
        f"{len(tiles.meshes)} tiles of {tiles.length:.0f} pixels "
        f"({1e3 * pixel_size * tiles.length:.3g} mm), overlap {compressed.overlap:.0f} pixels"
    )
    Console().print(table)
    print(flush=True)


def print_summary(results: xr.Dataset, folder: Folder, title: str = "") -> None:
    """The means and the conclusion of a run, or of each case of a sweep, and where they are."""
    if title:
        print(title)
    found = cases(completed(results))
    for case in found:
        if case.label:
            print(case.label)
        if case.has_stiffness:
            Console().print(_means(case))
        headline, details, warning = finding(case, briefly=True)
        print(headline, *details, sep="\n", end="\n\n", flush=True)
        if warning:
            logger.warning(f"{case.label}: {warning}" if case.label else warning)
    if lines := statement(laws(found)):
        print(*lines, sep="\n", end="\n\n")
    if Path(REPORT) in folder.files:
        print(f"Report: {folder.path / REPORT}")
    print(f"Results: {folder.path / RESULTS}", flush=True)


def _means(case: Case) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("size", "bc", "realizations", "K (MPa)", "G (MPa)", "E (MPa)", "nu"):
        table.add_column(heading, justify="right")
    for size in case.results["size"].values:
        for bc in case.conditions_with_stiffness:
            at = case.results.sel(size=size, bc=bc)
            count = int(at["K"].count())
            moduli = [digits(float(at[f"{name}_mean"]) / 1e6) for name in "KGE"]
            cells = [*moduli, f"{float(at['nu_mean']):.3f}"] if count else ["-"] * 4
            table.add_row(case.size_name(size), Text(bc), str(count), *cells)
    return table
