"""Boundary conditions, each as what it does to the faces of a box, or to the rim of a plane domain.

With unknowns u and load factors p, the energy is ½ uᵀK u + uᵀF p + ½ pᵀE p. A solver finds the
condensed energy S = E − FᵀK⁻¹F, from which the condition reads the stiffness.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from foamexp.arrays import Floats
from foamexp.errors import FoamError, unknown_choice
from foamexp.mechanics.faces import FaceLoading

RIMS, ENDS, AXES = ("exact", "nodal"), ("clamped", "sliding"), ("x", "y", "z")
ONE_OR_MORE = {"given_as": Any}  # the settings let a list through, to be checked here


class Role(StrEnum):
    """What a condition's result is to the stiffness of the foam."""

    UPPER = "upper bound"
    LOWER = "lower bound"
    ESTIMATE = "estimate"
    MIRRORED = "mirrored estimate"
    PERIODIC = "periodic estimate"
    TEST = "test between platens"


@runtime_checkable
class Condition(Protocol):
    role: ClassVar[Role]
    periodic: ClassVar[bool] = False  # whether it takes a periodic domain, or one with a rim
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)

    @property
    def basis(self) -> "Condition":
        """The condition from whose solve this one is read."""
        return self

    @property
    def sags(self) -> bool:
        """Whether, in the plane, it loads the rim's beams between their nodes."""
        return False

    def face_loadings(self) -> list[FaceLoading]:
        """One for each way in which the faces are held."""

    def stiffness(self, energy: Floats) -> Floats:
        """The Voigt stiffness, from the condensed energy per volume: D = S/|Ω| by default."""
        return energy


@dataclass(frozen=True)
class Kubc(Condition):
    """The upper bound: rim translations follow the macroscopic strain; rotations are free."""

    role: ClassVar[Role] = Role.UPPER

    def face_loadings(self) -> list[FaceLoading]:
        return [FaceLoading(np.eye(6), np.ones((3, 3), bool))]


@dataclass(frozen=True)
class Mkbc(Condition):
    """The lower bound: the rim follows the strain on average, which is uniform traction on it.

    In the plane, a `rim` that is "nodal" takes the traction at its nodes alone. That misses how
    its beams sag, so the result depends on how they are divided, and is no bound.
    """

    rim: str = "exact"
    role: ClassVar[Role] = Role.LOWER

    def __post_init__(self) -> None:
        if self.rim not in RIMS:
            raise unknown_choice("bc.mkbc.rim", self.rim, RIMS)

    @property
    def sags(self) -> bool:
        return self.rim == "exact"

    def face_loadings(self) -> list[FaceLoading]:
        return [FaceLoading(np.zeros((6, 6)), stresses=np.eye(6))]

    def stiffness(self, energy: Floats) -> Floats:
        """D⁻¹ = C K⁺Cᵀ/|Ω| = −S/|Ω|."""
        return np.linalg.inv(-energy)


@dataclass(frozen=True)
class Periodic(Condition):
    """The domain repeats for ever, and so does its motion about the macroscopic strain."""

    role: ClassVar[Role] = Role.PERIODIC
    periodic: ClassVar[bool] = True

    def face_loadings(self) -> list[FaceLoading]:
        return [FaceLoading(np.eye(6))]


@dataclass(frozen=True)
class Core(Condition):
    """The best estimate from one specimen: stress over strain inside the solution of KUBC.

    In the plane it is read from the solution of mKBC as well.
    """

    role: ClassVar[Role] = Role.ESTIMATE

    @property
    def basis(self) -> Condition:
        return Kubc()

    def face_loadings(self) -> list[FaceLoading]:
        return self.basis.face_loadings()


@dataclass(frozen=True)
class Mixed(Condition):
    """The specimen as it would move in a period made of its mirror images (Pahr & Zysset 2008).

    A normal strain is even about each face, so it holds the displacement across that face. A shear
    is odd about the faces of its own two axes, and there holds the displacements along them. The
    stiffness is orthotropic about x, y and z.
    """

    role: ClassVar[Role] = Role.MIRRORED
    dimensions: ClassVar[tuple[int, ...]] = (3,)

    def face_loadings(self) -> list[FaceLoading]:
        across = np.eye(3, dtype=bool)
        shears = (FaceLoading(np.eye(6)[[3 + k]], across ^ ~across[:, [k]]) for k in range(3))
        return [FaceLoading(np.eye(6)[:3], across), *shears]


@dataclass(frozen=True)
class Platens(Condition):
    """Two opposite faces are pressed together along their normal, and the sides are free.

    Their `ends` are clamped, or slide on the platens. Each of the `axes` is loaded in turn, or
    with None each that the specimen allows.
    """

    ends: str = "clamped"
    axes: tuple[str, ...] | None = field(default=None, metadata=ONE_OR_MORE)
    role: ClassVar[Role] = Role.TEST
    dimensions: ClassVar[tuple[int, ...]] = (3,)

    def __post_init__(self) -> None:
        if self.ends not in ENDS:
            raise unknown_choice("bc.platens.ends", self.ends, ENDS)
        vars(self)["axes"] = checked_axes(self.axes)  # as it is frozen

    def face_loadings(self) -> list[FaceLoading]:
        return [self.along(AXES.index(axis)) for axis in self.axes or AXES]

    def along(self, axis: int) -> FaceLoading:
        holds = np.zeros((3, 3), bool)
        holds[axis, axis if self.ends == "sliding" else slice(None)] = True
        return FaceLoading(np.eye(6)[[axis]], holds)


def checked_axes(given: object) -> tuple[str, ...] | None:
    """In the order of x, y and z."""
    if given is None:
        return None
    names = {str(each).lower() for each in (given if isinstance(given, list | tuple) else [given])}
    if not names or not names <= set(AXES):
        raise FoamError(f"axes must be x, y or z, or a list of them such as [x,z], not {given}")
    return tuple(sorted(names))
