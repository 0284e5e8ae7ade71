"""What a model in space, its analyses and its exports read from a solver's displacements."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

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


class VoxelMotion(Motion, Protocol):
    def displacements(self, vertices: Ints) -> Floats:
        """(n, 3, c) at `vertices` (n, 3), counted along x, y and z."""
