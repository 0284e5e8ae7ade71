"""What a model in space, its analyses and its exports read from a solver's displacements."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.mechanics.core_estimate import Moments
from foamexp.mechanics.faces import FaceLoading
from foamexp.mechanics.failure import Exertions
from foamexp.mechanics.material import Material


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
        """For a file, as tensors in the order of VTK: xx, yy, zz, xy, yz and xz."""
        order, halves = [0, 1, 2, 5, 3, 4], np.array([1, 1, 1, 0.5, 0.5, 0.5], np.float32)
        found = {"strain": self.strain[:, order] * halves, "stress": self.stress[:, order]}
        found |= {"von_mises": self.von_mises} | (
            {"plastic_strain": self.plastic} if is_plastic else {}
        )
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
