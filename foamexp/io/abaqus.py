"""Writing input decks for Abaqus/Standard and CalculiX."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from foamexp.arrays import Floats, Ints

STRAIN = 1e-3  # any would do for a linear step; this one looks sane in a plot
NUMBER = "%.13e"  # Abaqus takes at most 20 characters for a number
TINY = 1e-99  # so what would need a longer exponent is written as 0
LABELS_PER_LINE = 16  # the most that Abaqus takes
BATCH = 2**14  # rows that are formatted at once
# By this comment, a reader knows that the set STUBS of a CalculiX deck is no part of the frame.
STUBS_REMARK = "** elements meet at an angle, so each has a stub, which is free and bears no load."


@dataclass
class Deck:
    """An open `file`. Nodes and elements are given by their index, from 0 in the order written."""

    file: TextIO
    node_count: int = 0
    element_count: int = 0

    def lines(self, *texts: str) -> None:
        self.file.writelines(text + "\n" for text in texts)

    def nodes(self, points: Floats) -> Ints:
        """Returns their indices."""
        own = self.node_count + np.arange(len(points))
        self.node_count += len(points)
        self._table("*Node, nset=NODES", own, points, NUMBER)
        return own

    def elements(self, kind: str, name: str, nodes: Ints) -> Ints:
        """As the set `name`. Returns their indices."""
        own = self.element_count + np.arange(len(nodes))
        self.element_count += len(nodes)
        self._table(f"*Element, type={kind}, elset={name}", own, nodes + 1, "%d")
        return own

    def set(self, keyword: str, name: str, indices: Ints) -> None:
        """The `keyword` is Nset or Elset."""
        self.lines(f"*{keyword}, {keyword.lower()}={name}")
        for start in range(0, len(indices), LABELS_PER_LINE):
            self.lines(", ".join(map(str, indices[start : start + LABELS_PER_LINE] + 1)))

    def beam_section(self, name: str, shape: str, across: str, *sizes: float) -> None:
        """For the set `name`, with the section's first axis `across`."""
        self.lines(f"*Beam Section, elset={name}, material=SOLID, section={shape}")
        self.lines(numbers(*sizes), across)

    def exact_shear(self, rigidity: float, ratio: float) -> None:
        """For the last section, with the shear `rigidity` kGA, and the `ratio` kG/E.

        B21 and B31 are linear, and lack the flexibility L³/12EI of a Timoshenko beam. Abaqus
        divides kGA by 1 + SCF L²A/12I, so a slenderness compensation factor of kG/E restores that.
        """
        self.lines("*Transverse Shear Stiffness", numbers(rigidity, rigidity, ratio))

    def material(self, young: float, poisson: float, name: str = "SOLID") -> None:
        self.lines(f"*Material, name={name}", "*Elastic", numbers(young, poisson))

    def boundary(self, nodes: Ints, motion: Floats) -> None:
        count = motion.shape[1]
        axes = np.tile(np.arange(1, count + 1), len(nodes))
        rows = np.column_stack([axes, axes, motion.ravel()])
        self._table("*Boundary", nodes.repeat(count), rows, "%d", "%d", NUMBER)

    def step(self, name: str, loaded: str, nodes: Ints, motion: Floats, outputs: str) -> None:
        """A linear one for Abaqus, which gives the reactions on the set `loaded` of these `nodes`.

        It prescribes them all anew, so nothing carries over from the step before.
        """
        self.lines(f"*Step, name={name}, nlgeom=NO", "*Static", "1., 1.")
        self.boundary(nodes, motion)
        self.lines("*Output, field", "*Node Output", "U, RF", "*Element Output", outputs)
        self.lines("*Output, history", "*Energy Output", "ALLSE")
        self.lines(f"*Node Print, nset={loaded}", "RF", "*Energy Print", "*End Step")

    def _table(self, keyword: str, indices: Ints, values: Floats | Ints, *forms: str) -> None:
        """A label, and then the row of `values`, in one of the `forms` or in one each."""
        line = ", ".join(["%d", *np.broadcast_to(forms, values.shape[1])]) + "\n"
        self.lines(keyword)
        for start in range(0, len(indices), BATCH):
            own = slice(start, start + BATCH)
            rows = np.column_stack([indices[own] + 1, values[own]])
            rows[np.abs(rows) <= TINY] = 0
            self.file.write(line * len(rows) % tuple(rows.ravel().tolist()))


@contextmanager
def writing(path: Path, title: str, remarks: Iterable[str]) -> Iterator[Deck]:
    with open(path, "w", encoding="ascii", newline="\n") as file:
        deck = Deck(file)
        deck.lines("*Heading", title, *(f"** {remark}" for remark in remarks))
        yield deck


def numbers(*values: float) -> str:
    return ", ".join(NUMBER % (value if abs(value) > TINY else 0) for value in values)


def alike(*keys: Floats | Ints) -> list[Ints]:
    """The elements in groups that agree in all `keys`, and so can share a section."""
    order = np.lexsort(keys)
    changes = np.flatnonzero(np.diff(np.array(keys)[:, order]).any(axis=0))
    return np.split(order, changes + 1) if len(order) else []
