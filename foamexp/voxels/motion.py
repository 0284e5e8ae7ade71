"""What a model in space, its analyses and its exports read from a solver's displacements."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.core.quantity import VOIGT
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.failure import Exertions
from foamexp.mechanics.material import Material

COMPONENTS = "xx", "yy", "zz", "xy", "yz", "xz"  # of a tensor, in the order of VTK


class Fields(NamedTuple):
    """Means over each element, in metres and pascals, and the elements' `volumes` of solid.

    The `strain` (m, 6), with engineering shears, and the `stress` (m, 6) are in Voigt form. The
    `plastic` strain is the equivalent one.
    """

    volumes: Floats
    displacement: Floats
    strain: Floats
    stress: Floats
    von_mises: Floats
    plastic: Floats

    def arrays(self, name: str, is_plastic: bool) -> dict[str, Floats]:
        """For a file or a map, as tensors with the `COMPONENTS`."""
        order = [VOIGT[3].index(each) for each in COMPONENTS]
        halves = np.array([1, 1, 1, 0.5, 0.5, 0.5], np.float32)
        found = {"strain": self.strain[:, order] * halves, "stress": self.stress[:, order]}
        found["von_mises"] = self.von_mises
        if is_plastic:
            found["plastic_strain"] = self.plastic
        return {f"{name}_{key}": each.astype(np.float32, copy=False) for key, each in found.items()}


class Motion(Protocol):
    """The displacements of a solid in space under c load cases, with Voigt `strains` (c, 6).

    The last three methods are for a single case: a unit pull between platens, under that `loading`.
    """

    @property
    def strains(self) -> Floats: ...

    def mixed(self, weights: Floats, /) -> Self:
        """The cases that the columns of `weights` (c, k) combine from these."""

    def energies(self) -> Floats:
        """Of each element (m, c), per unit Young's modulus."""

    def moments(self) -> Moments: ...

    def fields(self, material: Material, case: int = 0) -> Fields: ...

    def exertions(self, material: Material) -> Exertions: ...

    def yielded(
        self, loading: FaceLoading, material: Material, strains: Floats
    ) -> tuple[Floats, Callable[[int], Self]]:
        """At six rising `strains` of compression: the secant modulus over the elastic one.

        With it comes a function that gives the state at one of them, whose fields are plastic.
        """

    def buckled(self, loading: FaceLoading) -> tuple[float, Self]:
        """The least strain of compression at which it buckles, or infinity, and that mode."""


M = TypeVar("M", bound=Motion)


class State(NamedTuple, Generic[M]):
    """One `case` of a `motion`, with its `name` in a file. If it `floats`, nothing held it."""

    name: str
    motion: M
    case: int = 0
    floats: bool = False
    is_plastic: bool = False


class VoxelMotion(Motion, Protocol):
    def displacements(self, vertices: Ints) -> Floats:
        """(n, 3, c) at `vertices` (n, 3), counted along x, y and z."""


def rigid_part(points: Floats, displacements: Floats) -> tuple[Floats, Floats]:
    """The rigid motion (n, 3) that leaves the least displacement, and its turn."""
    arms, shift = points - points.mean(axis=0), displacements.mean(axis=0, dtype=float)
    second = arms.T @ arms
    inertia = np.trace(second) * np.eye(3) - second
    turn = np.linalg.solve(inertia, np.cross(arms, displacements).sum(axis=0))
    return shift + np.cross(turn, arms), turn
