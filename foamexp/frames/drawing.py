"""A frame as voxels: on a given grid, on one that is fine enough to solve it by, or for a picture.

Its solid is all that lies within half a depth of a strut's axis or of a triangle. The grid divides
the box along its edges, so it is skew in an oblique box. A period wraps, and any other box cuts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints
from foamexp.errors import FoamError
from foamexp.frames.domain import FrameDomain, repeated
from foamexp.frames.overlap import solid_volume

Shape = tuple[int, ...]
ACROSS, UNRESOLVED = 4, 2  # voxels across a member
THIN = 0.05  # the share of the solid that may be in thinner members than that
FEWEST, MOST = 96**3, 512**3  # voxels
CLOSE, OFF = 0.005, 0.02  # relative errors of the solid fraction: one to seek, and one to tell of
TRIED = 6 * MOST  # voxels that may be drawn in all, in search of the right solid fraction
STEP = 0.99  # from the voxels of one such grid to the next
# For a picture:
VOXELS = 42  # along a cell's side
FEWEST_VOXELS, MOST_VOXELS = 150, 240  # along the longest edge
THINNEST = 1.6  # voxels: a thinner member would be drawn with gaps
MOST_CELLS, FEWEST_CELLS = 8, 2.1  # along an edge


def draw_solid(domain: FrameDomain, shape: Shape, owners: Ints | None = None) -> Bools:
    """Whether each voxel's centre (z, y, x) lies in the solid.

    Where it does, `owners` get the member in which it lies deepest for its depth.
    """
    from foamexp.frames.covering import painted

    owners = np.empty((0, 0, 0), dtype=np.int32) if owners is None else owners
    return painted(domain, shape, owners, np.empty(owners.shape, np.float32))


class Drawing(NamedTuple):
    """The `solid` (z, y, x) fills the box with voxels of this `spacing` along x, y and z."""

    solid: Bools
    spacing: Floats
    warnings: list[str]


def check_upright(domain: FrameDomain) -> None:
    if not domain.is_upright:
        raise FoamError(
            "export=tif needs a box whose edges lie along x, y and z, and geometry.box is oblique: "
            "give it an upright cell of the same frame, or export another form"
        )


def voxelized(domain: FrameDomain) -> Drawing:
    """Each member as deep as it is.

    A wall or a strut that lies along the grid gets a whole number of voxels across. So finer grids
    are tried, until that rounding leaves the solid fraction right.
    """
    check_upright(domain)
    fraction = solid_volume(replace(domain, junctions="solid")) / domain.volume
    thin, is_halved = thin_depth(domain), halves_members(domain)
    errors: dict[Shape, float] = {}
    for shape in _grids(domain, thin):
        solid = draw_solid(domain, shape)
        errors[shape] = 0 if is_halved else abs(np.count_nonzero(solid) / solid.size / fraction - 1)
        if errors[shape] < CLOSE or sum(map(np.prod, errors)) > TRIED:
            break
    if (shape := min(errors, key=errors.__getitem__)) != solid.shape:
        solid = draw_solid(domain, shape)
    spacing, drawn = domain.sides / shape[::-1], np.count_nonzero(solid) / solid.size
    warnings = [
        _coarseness(thin / spacing.max()),
        misfit(domain, drawn, errors[shape], "the volume"),
    ]
    return Drawing(solid, spacing, list(filter(None, warnings)))


def thin_depth(domain: FrameDomain) -> float:
    depths, volumes = domain.frame.known_depths, domain.frame.volumes
    return float(np.quantile(depths, THIN, method="inverted_cdf", weights=volumes))


def _grids(domain: FrameDomain, depth: float) -> list[Shape]:
    """Of voxels that are nearly cubes: the coarsest that will do, finer ones, and coarser ones."""
    finest, coarsest = np.cbrt(domain.volume / np.array([MOST, FEWEST]))
    first = np.clip(depth / ACROSS, finest, coarsest)
    sides = first * STEP ** np.append(np.arange(50), -np.arange(1, 10))
    counts = np.ceil(domain.sides / sides[sides >= finest, None] - 1e-6).astype(int)
    return list(dict.fromkeys(map(tuple, counts[:, ::-1].tolist())))


def halves_members(domain: FrameDomain) -> bool:
    """Whether some lie in a face of a box that is no period. The frame counts those whole."""
    return not domain.is_periodic and bool(domain.in_faces.any())


def _coarseness(across: float) -> str:
    if across > ACROSS - 0.05:
        return ""
    harm = (
        "they are unresolved, and its moduli may be far off"
        if across < UNRESOLVED
        else f"its moduli are less sure than with {ACROSS}"
    )
    return f"at the volume's limit of size, members are {across:.1f} voxels across, so {harm}"


def misfit(domain: FrameDomain, drawn: float, error: float, name: str) -> str:
    """Why what has this `name` has another solid fraction than the frame, if it does."""
    solved = solid_volume(domain) / domain.volume
    if abs(drawn / solved - 1) <= OFF:
        return ""
    causes = {
        "geometry.junctions=plain counts each of the members that overlap": (
            domain.junctions == "plain"
        ),
        "the box halves the members that lie in its faces": halves_members(domain),
        "voxels round the members' depths": error > CLOSE,
    }
    cause = ", and ".join(text for text, holds in causes.items() if holds)
    text = f"{name} is {100 * drawn:.3g} % solid, and the frame {100 * solved:.3g} %"
    return f"{text}, since {cause}" if cause else text


def shown(domain: FrameDomain) -> tuple[Ints, Floats]:
    """The member in each voxel (z, y, x) of an upright box, or −1, and that box's sides.

    A small period is repeated, and of a large domain only the corner is drawn that is nearest to
    the eye: at high x, low y and high z.
    """
    frame, box = domain.frame, domain.box
    low, high = np.minimum(box, 0).sum(axis=0), np.maximum(box, 0).sum(axis=0)
    if domain.is_periodic and np.cbrt(domain.volume) < FEWEST_CELLS * domain.cell_side:
        high = 2 * high - low
    sides = np.minimum(high - low, MOST_CELLS * domain.cell_side)
    low = np.where([True, False, True], high - sides, low)
    count = np.clip(VOXELS * sides.max() / domain.cell_side, FEWEST_VOXELS, MOST_VOXELS)
    voxel = sides.max() / count
    numbers: Ints = np.arange(frame.count)
    depths = np.maximum(frame.known_depths, THINNEST * voxel)
    if domain.is_periodic:
        reach = depths.max() / 2
        frame = repeated(frame.numbered(), box, low - reach, low + sides + reach)
        numbers = frame.numbers
    part = FrameDomain(frame.with_depths(depths[numbers]).moved(-low), np.diag(sides), 1.0)
    shape = np.maximum(np.round(sides / voxel), 1).astype(int)[::-1]
    owners = np.full(shape, -1, dtype=np.int32)
    draw_solid(part, owners.shape, owners)
    return np.append(numbers, -1).astype(np.int32)[owners], sides
