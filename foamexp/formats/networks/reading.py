"""Network files: tables with one beam a row, and the meshes of other programs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from foamexp.errors import FoamError, naming
from foamexp.formats.networks.abaqus.reading import read_inp
from foamexp.formats.networks.lines import Lines
from foamexp.formats.networks.meshes import read_mesh
from foamexp.formats.networks.neper import read_tess
from foamexp.formats.networks.rows import COLUMNS, read_rows
from foamexp.geometry.network import Network
from foamexp.geometry.repair import repair


@dataclass(frozen=True, eq=False)
class NetworkFile:
    """The mended `network`: `in_metres` if the file names its unit, and else as it was written.

    `changes` counts what was mended or left out, by a phrase that follows the number.
    """

    network: Network
    changes: dict[str, int]
    in_metres: bool


def write_csv(network: Network, path: Path) -> None:
    """Seventeen digits, so that every coordinate reads back exactly."""
    rows = network.segments.reshape(-1, 4)
    np.savetxt(path, rows, "%.17g", ",", header=",".join(COLUMNS), comments="")


TABLES = (".csv", ".tsv", ".txt")
READERS: dict[str, Callable[[Path, bool], Lines]] = {
    **dict.fromkeys(TABLES, read_rows),
    **dict.fromkeys((".msh", ".vtk", ".vtu"), read_mesh),
    ".inp": read_inp,
    ".tess": read_tess,
}


def is_network(path: Path | str) -> bool:
    """By the file's suffix."""
    return Path(path).suffix.lower() in READERS


def read_elements(path: Path, in_space: bool = False) -> Lines:
    if not is_network(path):
        raise FoamError(f"{path} is no network file: those end in {', '.join(READERS)}")
    with np.errstate(all="ignore"):  # what overflows is refused as not finite
        return READERS[path.suffix.lower()](path, in_space)


def read_network(path: Path) -> NetworkFile:
    lines = read_elements(path)
    with naming(path):
        network, changes = repair(lines.network())
    if lines.other:
        changes = {"elements ignored that are not lines": lines.other} | changes
    return NetworkFile(network, changes, lines.unit is not None)
