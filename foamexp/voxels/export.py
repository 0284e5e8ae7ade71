"""A volume's bricks, written for Abaqus, ParaView, ImageJ and printers."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, Ints
from foamexp.core.quantity import VOIGT
from foamexp.io.abaqus import STRAIN, alike, numbers, writing
from foamexp.io.volumes.writing import write_stack
from foamexp.mechanics.brick import UNIT_STRAINS
from foamexp.mechanics.material import Material
from foamexp.voxels.domain import VoxelDomain, hexahedra, pages
from foamexp.voxels.maps import differences
from foamexp.voxels.motion import State, VoxelMotion, rigid_part

MOST_MATERIALS = 255  # in a deck


def write_inp(domain: VoxelDomain, material: Material, path: Path) -> None:
    """C3D8 bricks, with the six load cases of KUBC."""
    vertices, bricks = hexahedra(domain.solid)
    points = vertices * domain.spacing[::-1]
    held = np.flatnonzero(((vertices == 0) | (vertices == domain.shape[::-1])).any(axis=1))
    remarks = (
        f"The volume of the box is V = {numbers(domain.volume)}.",
        f"The stiffness along a step's strain is 2 ALLSE / (V * {STRAIN:g}^2).",
    )
    with writing(path, "Voxel model of a foam from foamexp, in m, N and Pa", remarks) as deck:
        deck.nodes(points)
        deck.elements("C3D8", "BRICKS", bricks)
        deck.set("Nset", "FACES", held)
        if domain.is_weighted:
            for name, own, young, poisson in _materials(domain, material):
                deck.set("Elset", name, own)
                deck.lines(f"*Solid Section, elset={name}, material={name}")
                deck.material(young, poisson, name)
        else:
            deck.lines("*Solid Section, elset=BRICKS, material=SOLID")
            deck.material(material.young, material.poisson)
        for case, strain in zip(VOIGT[3], UNIT_STRAINS, strict=True):
            deck.step(f"KUBC_{case.upper()}", "FACES", held, STRAIN * points[held] @ strain, "S")


def _materials(domain: VoxelDomain, material: Material) -> Iterator[tuple[str, Ints, float, float]]:
    """The name, bricks, Young's modulus and Poisson's ratio of each material of a deck.

    A solid with too many moduli gets equal steps of their logarithm, each with its bricks' mean.
    """
    weights, room = domain.moduli(material).weights, MOST_MATERIALS // material.count
    phases = np.zeros(domain.count, np.uint8) if domain.phases is None else domain.phases
    for bricks in alike(phases):
        solid = int(phases[bricks[0]])
        grades: Floats | Ints = weights[bricks]
        if len(np.unique(grades)) > room:
            grades = np.digitize(grades, np.geomspace(grades.min(), grades.max(), room + 1)[1:-1])
        name = f"SOLID{solid + 1}" if material.count > 1 else "SOLID"
        if domain.shares is None and domain.scales is None:
            yield name, bricks, material.youngs[solid], material.poissons[solid]
            continue
        for grade, own in enumerate(alike(grades), 1):
            young = material.young * float(weights[bricks[own]].mean(dtype=float))
            yield f"{name}_{grade}", bricks[own], young, material.poissons[solid]


def write_tif(domain: VoxelDomain, material: Material, path: Path) -> None:
    """The solids' labels from 1, if there are several, or else each voxel's share in 255ths."""
    if domain.phases is None:
        values = np.maximum(np.rint(255 * domain.volumes()), 1).astype(np.uint8)
    else:
        values = (domain.phases + 1).astype(np.uint8)
    has_shares = domain.phases is None and domain.shares is not None
    exponent = (domain.exponent or material.exponent) if has_shares else None
    write_stack(
        pages(domain.solid, values), domain.shape, np.array(domain.spacing[::-1]), path, exponent
    )


def write_stl(domain: VoxelDomain, path: Path) -> list[str]:
    """All its solids as one."""
    from foamexp.voxels.printing.surface import NEAR, Skin  # slow to load

    shares = np.stack(list(pages(domain.solid, domain.volumes())))
    volume = float(shares.sum(dtype=float))
    skin = Skin.of(shares, domain.is_periodic, float(shares.max()) / 2, volume)
    warnings = skin.write(np.diag(domain.sides), path)
    if abs((share := skin.volume / volume) - 1) > NEAR:
        text = f"the surface holds {100 * share:.0f} % of the solid, whose voxels are too faint"
        warnings.append(f"{text} or too even to have one")
    return warnings


def write_vtu(
    domain: VoxelDomain,
    states: Sequence[State[VoxelMotion]],
    material: Material,
    in_full: bool,
    path: Path,
) -> None:
    import meshio  # slow to load

    vertices, bricks = hexahedra(domain.solid)
    points, at_nodes = vertices * domain.spacing[::-1], {}
    in_bricks = differences(domain, material)
    for motion, own in groupby(states, lambda state: state.motion):
        moved = motion.displacements(vertices)
        energies = None if in_full else motion.energies()
        for name, _, case, floats, is_plastic in own:
            rigid = rigid_part(points, moved[..., case])[0].astype(np.float32) if floats else 0
            at_nodes[f"{name}_displacement"] = moved[..., case] - rigid
            if energies is None:
                in_bricks |= motion.fields(material, case).arrays(name, is_plastic)
            else:
                in_bricks[f"{name}_energy_density"] = np.float32(material.young) * energies[:, case]
    cells = {name: [values] for name, values in in_bricks.items()}
    mesh = meshio.Mesh(points.astype(np.float32), [("hexahedron", bricks)], at_nodes, cells)
    meshio.vtu.write(str(path), mesh, compression=None)
