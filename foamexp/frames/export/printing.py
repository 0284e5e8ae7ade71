"""A frame's solid as a closed surface, drawn through a grid that divides its box."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from foamexp.errors import FoamError
from foamexp.frames.domain import FrameDomain
from foamexp.frames.drawing import FEWEST, MOST, Shape, halves_members, misfit, thin_depth
from foamexp.frames.overlap import solid_volume
from foamexp.voxels.printing.surface import Skin

ACROSS, ENOUGH, FEWEST_ACROSS = 6, 2, 1.5  # voxels across a thin member
FACETS = 1.5e6  # the surface in square voxels, beyond which members get only ENOUGH
REACH = 1.5  # voxels, to either side of the surface, over which its distance is known


def grid_for(domain: FrameDomain) -> Shape:
    frame, thin = domain.frame, thin_depth(domain)
    area = np.pi * frame.diameters @ frame.lengths + 2 * frame.areas.sum()
    finest, coarsest = np.cbrt(domain.volume / np.array([MOST, FEWEST]))
    wanted = np.clip(np.sqrt(area / FACETS), thin / ACROSS, thin / ENOUGH)
    if thin < FEWEST_ACROSS * (voxel := np.clip(wanted, finest, coarsest)):
        raise FoamError(
            f"export=stl cannot draw members of {1e3 * thin:.2g} mm in a box of "
            f"{1e3 * domain.sides.max():.3g} mm: solve a smaller size, or export another form"
        )
    return tuple(np.ceil(domain.sides / voxel).astype(int).clip(2)[::-1].tolist())


def write_stl(domain: FrameDomain, shape: Shape, path: Path) -> list[str]:
    from foamexp.frames.covering import depths_within  # Numba is slow to load

    reach = REACH * float((domain.sides / shape[::-1]).max())
    shares = depths_within(domain, shape, reach)
    shares /= 2 * reach
    shares += 0.5
    volume = None
    if not halves_members(domain):
        volume = solid_volume(replace(domain, junctions="solid")) / domain.volume * shares.size
    skin = Skin.of(shares.clip(0, 1, out=shares), domain.is_periodic, 0.5, volume)
    unlike = misfit(domain, skin.volume / shares.size, 0, "the printed box")
    return skin.write(domain.box, path) + ([unlike] if unlike else [])
