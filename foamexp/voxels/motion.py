"""What a model in space and its exports read from a solver's displacements."""

from typing import Protocol, Self

from foamexp.arrays import Floats, Ints
from foamexp.mechanics.core_estimate import Moments


class Motion(Protocol):
    """The displacements of a solid in space under c load cases, with Voigt `strains` (c, 6)."""

    @property
    def strains(self) -> Floats: ...

    def mixed(self, weights: Floats, /) -> Self:
        """The cases that the columns of `weights` (c, k) combine from these."""

    def energies(self) -> Floats:
        """Of each element (m, c), per unit Young's modulus."""

    def moments(self) -> Moments: ...


class VoxelMotion(Motion, Protocol):
    def displacements(self, vertices: Ints) -> Floats:
        """(n, 3, c) at `vertices` (n, 3), counted along x, y and z."""
