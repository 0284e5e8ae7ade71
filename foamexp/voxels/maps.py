"""A solid and its motions as fields on the voxels of its box, with 0 in the pores."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from foamexp.core.quantity import AXIS, Dimension, Map, Quantity, detail
from foamexp.mechanics.material import Material
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.motion import COMPONENTS, M, State, rigid_part

COMPONENT = Dimension("component", COMPONENTS)
OF_THE_SOLID = (
    detail("young", "Pa", "Young's modulus with which the voxel was solved"),
    detail("share", "1", "share of the voxel that is solid, less any pieces that were dropped"),
    detail("solid", "1", "number of the voxel's solid, from 1"),
)
DISPLACEMENT = detail("displacement", "m", "displacement", AXIS)
STRAIN = detail("strain", "1", "strain tensor", COMPONENT)
STRESS = detail("stress", "Pa", "stress tensor", COMPONENT)
VON_MISES = detail("von_mises", "Pa", "von Mises stress")
ENERGY = detail("energy_density", "J m-3", "strain energy per volume of the voxel")
PLASTIC = detail("plastic_strain", "1", "equivalent plastic strain")


def differences(domain: VoxelDomain, material: Material) -> dict[str, NDArray]:
    """In what its bricks differ: values (m,) of some of those `OF_THE_SOLID`."""
    found: dict[str, NDArray] = {}
    if domain.is_weighted:
        found["young"] = np.float32(material.young) * domain.moduli(material).weights
    if domain.shares is not None:
        found["share"] = domain.volumes()
    if domain.phases is not None:
        found["solid"] = domain.phases + 1
    return found


def solid_maps(domain: VoxelDomain, material: Material) -> Iterator[Map]:
    found = differences(domain, material) | {"share": domain.volumes()}
    return (_map(domain, each, found[each.name]) for each in OF_THE_SOLID if each.name in found)


def of_a_state(name: str, when: str, is_plastic: bool = False) -> list[Quantity]:
    """What `state_maps` gives of the state with this `name`."""
    return [
        detail(f"{name}_{each.name}", each.units, f"{each.long_name} {when}", *each.dims)
        for each in (DISPLACEMENT, STRAIN, STRESS, VON_MISES, PLASTIC if is_plastic else ENERGY)
    ]


def state_maps(
    domain: VoxelDomain, states: Sequence[State[M]], material: Material, known: Sequence[Quantity]
) -> Iterator[Map]:
    """Each voxel's means, as the quantities that are `known` of these states."""
    quantities = {each.name: each for each in known}
    for motion, own in groupby(states, lambda state: state.motion):
        energies = motion.energies()
        for name, _, case, floats, is_plastic in own:
            moved = (fields := motion.fields(material, case)).displacement
            if floats:
                moved -= rigid_part((np.argwhere(domain.solid) * domain.spacing)[:, ::-1], moved)[0]
            arrays = {f"{name}_{DISPLACEMENT.name}": moved} | fields.arrays(name, is_plastic)
            if not is_plastic:
                arrays[f"{name}_{ENERGY.name}"] = np.float32(material.young) * energies[:, case]
            yield from (_map(domain, quantities[key], each) for key, each in arrays.items())


def _map(domain: VoxelDomain, quantity: Quantity, of_bricks: NDArray) -> Map:
    values = np.zeros(domain.shape + of_bricks.shape[1:], np.float32)
    values[domain.solid] = of_bricks
    return Map(quantity, values, domain.spacing)
