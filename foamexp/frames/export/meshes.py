"""What a frame shows in its box: as tables, as a .vtu file, or as a stack of slices."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from foamexp.arrays import Floats, Ints, sums
from foamexp.core.quantity import VOIGT
from foamexp.frames.domain import SAME, SNAP, FrameDomain, repeated
from foamexp.frames.edges import cut
from foamexp.frames.frame import Frame
from foamexp.frames.motion import FrameMotion
from foamexp.voxels.export import rigid_part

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
    domain: FrameDomain, fields: Mapping[str, Sequence[FrameMotion]], young: float, path: Path
) -> None:
    """The `fields` by the name of their condition, each under its unit strains."""
    import meshio  # slow to load

    boxed, at_nodes = Boxed.of(domain), {}
    frame, volumes = boxed.frame, domain.frame.volumes[boxed.sources]
    shares = frame.volumes / sums(boxed.sources, frame.volumes)[boxed.sources]
    in_members = {"depth": frame.known_depths, "volume": shares * volumes}
    for bc, motions in fields.items():
        cases = (case for motion in motions for case in _cases(motion, boxed))
        for name, (displacements, rotations, energies) in zip(VOIGT[3], cases, strict=False):
            at_nodes[f"{bc}_{name}_displacement"] = displacements
            at_nodes[f"{bc}_{name}_rotation"] = rotations
            in_members[f"{bc}_{name}_energy_density"] = young * energies / volumes
    kinds = [kind for kind in zip(("line", "triangle"), frame.kinds, strict=True) if len(kind[1])]
    cells = {
        name: [own for own in np.split(values, [len(frame.struts)]) if len(own)]
        for name, values in in_members.items()
    }
    meshio.vtu.write(str(path), meshio.Mesh(frame.nodes, kinds, at_nodes, cells))


def _cases(motion: FrameMotion, boxed: Boxed) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The displacements and rotations of the boxed nodes, and the energies of their sources."""
    energies = motion.energies()[boxed.sources]
    domain = replace(motion.domain, frame=boxed.frame, owners=None)
    fluctuation = np.einsum("nk,nk...->n...", boxed.weights, motion.fluctuation[boxed.corners])
    motion = replace(motion, domain=domain, fluctuation=fluctuation)
    for case, moved in enumerate(np.moveaxis(motion.displacements, -1, 0)):
        turned = motion.rotations[..., case]
        if not motion.strains.any():  # nothing held it
            rigid, turn = rigid_part(boxed.frame.nodes, moved)
            moved, turned = moved - rigid, turned - turn
        yield moved, turned, energies[:, case]


def _weights(points: Floats, corners: Floats) -> Floats:
    """Those of each point's three `corners` (p, 3, 3), of which a strut's last two are one."""
    sides = corners[:, 1:] - corners[:, :1]
    along = np.einsum("pi,pik->pk", points - corners[:, 0], np.linalg.pinv(sides, 1e-10))
    return np.column_stack([1 - along.sum(axis=1), along])
