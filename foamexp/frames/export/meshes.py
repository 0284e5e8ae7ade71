"""What a frame shows in its box: as tables, as a .vtu file, or as a stack of slices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, Ints, sums
from foamexp.frames.domain import SAME, SNAP, FrameDomain, repeated
from foamexp.frames.edges import cut
from foamexp.frames.frame import Frame
from foamexp.frames.motion import FrameMotion
from foamexp.mechanics.material import Material
from foamexp.voxels.motion import State, rigid_part

STRUT_HEADER = "x1,y1,z1,x2,y2,z2,diameter"
WALL_HEADER = "xa,ya,za,xb,yb,zb,xc,yc,zc,thickness"  # so that no reader takes it for struts


@dataclass(frozen=True, eq=False)
class Boxed:
    """What the endless frame shows in one box. Each member is a part of one of its `sources`.

    Each node lies among three nodes of the domain or their copies: its `corners` (n, 3), which have
    the `weights` (n, 3).
    """

    frame: Frame
    sources: Ints
    corners: Ints
    weights: Floats

    @classmethod
    def of(cls, domain: FrameDomain) -> "Boxed":
        """A member that lies in a face is in the opposite one too."""
        own, count = domain.frame, len(domain.frame.nodes)
        if not domain.is_periodic:
            corners = np.arange(count)[:, None].repeat(3, axis=1)
            return cls(own, np.arange(own.count), corners, np.tile([1.0, 0, 0], (count, 1)))
        copies = replace(own, nodes=domain.shares).numbered()
        copies = repeated(copies, np.eye(3), np.full(3, -SAME), np.full(3, 1 + SAME))
        sources, copies = copies.numbers, replace(copies, nodes=copies.nodes @ domain.box)
        # A sliver of a triangle would spoil a matrix, and a short strut does not.
        reach = domain.cell_side * (SNAP if len(own.triangles) else 10 * SAME)
        frame = cut(copies.numbered().welded(SAME * domain.cell_side), domain.box, reach)
        copy = np.empty(len(frame.nodes), dtype=int)
        copy[frame.members] = frame.numbers[:, None]
        weights = _weights(frame.nodes, copies.nodes[copies.members[copy]])
        among, sources = own.members[sources[copy]], sources[frame.numbers]
        return cls(frame.with_depths(own.known_depths[sources]), sources, among, weights)


def tables(domain: FrameDomain) -> dict[str, Frame]:
    """Each kind of member that it has, by the end of its file's name."""
    frame = Boxed.of(domain).frame
    if not len(frame.triangles):
        return {".csv": frame}
    kinds = {
        "_struts.csv": frame.keeping(triangles=False),
        "_walls.csv": frame.keeping(struts=False),
    }
    return {ending: own for ending, own in kinds.items() if own.count}


def write_csv(frame: Frame, path: Path) -> None:
    """One of the `tables`, in seventeen digits, so that every number reads back exactly."""
    members, header = (
        (frame.struts, STRUT_HEADER) if len(frame.struts) else (frame.triangles, WALL_HEADER)
    )
    rows = np.column_stack([frame.nodes[members].reshape(len(members), -1), frame.known_depths])
    np.savetxt(path, rows, "%.17g", ",", header=header, comments="")


def write_vtu(
    domain: FrameDomain, states: Sequence[State[FrameMotion]], material: Material, path: Path
) -> None:
    import meshio  # slow to load

    boxed, at_nodes = Boxed.of(domain), {}
    frame, volumes = boxed.frame, domain.frame.volumes[boxed.sources]
    shares = frame.volumes / sums(boxed.sources, frame.volumes)[boxed.sources]
    in_members = {"depth": frame.known_depths, "volume": shares * volumes}
    for motion, own in groupby(states, lambda state: state.motion):
        energies, moved = motion.energies()[boxed.sources], _in_the_box(motion, boxed)
        for name, _, case, floats, is_plastic in own:
            shift, turn = moved.displacements[..., case], moved.rotations[..., case]
            rigid = rigid_part(frame.nodes, shift) if floats else (0, 0)
            at_nodes[f"{name}_displacement"], at_nodes[f"{name}_rotation"] = (
                shift - rigid[0],
                turn - rigid[1],
            )
            if not is_plastic:
                in_members[f"{name}_energy_density"] = material.young * energies[:, case] / volumes
            fields = motion.fields(material, case).arrays(name, is_plastic)
            in_members |= {key: values[boxed.sources] for key, values in fields.items()}
    kinds = [kind for kind in zip(("line", "triangle"), frame.kinds, strict=True) if len(kind[1])]
    cells = {
        name: [own for own in np.split(values, [len(frame.struts)]) if len(own)]
        for name, values in in_members.items()
    }
    meshio.vtu.write(str(path), meshio.Mesh(frame.nodes, kinds, at_nodes, cells))


def _in_the_box(motion: FrameMotion, boxed: Boxed) -> FrameMotion:
    domain = replace(motion.domain, frame=boxed.frame, owners=None)
    fluctuation = np.einsum("nk,nk...->n...", boxed.weights, motion.fluctuation[boxed.corners])
    return replace(motion, domain=domain, fluctuation=fluctuation)


def _weights(points: Floats, corners: Floats) -> Floats:
    """Those of each point's three `corners` (p, 3, 3), of which a strut's last two are one."""
    sides = corners[:, 1:] - corners[:, :1]
    along = np.einsum("pi,pik->pk", points - corners[:, 0], np.linalg.pinv(sides, 1e-10))
    return np.column_stack([1 - along.sum(axis=1), along])
