"""A box of voxels, and the part of its solid that bears load."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.errors import FoamError, NotSpanningError, counted
from foamexp.mechanics.material import Material
from foamexp.mechanics.pieces import spans_across, spans_in_period

# The corners of a hexahedron along x, y and z, in the order of VTK and of Abaqus.
ROUND = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]

MEAN_LEVEL, LEVELS_A_DECADE = 128, 40
MOST_OBLONG = 10  # a voxel's longest side over its shortest
SLIVERS, FIRM = (0.5, 0.25, 0.12), 0.97  # shares of a brick, and the least of the solid that stays
MUCH_LOOSE = 0.05  # of the solid: if more is dropped, that is a warning
LEAST_WEIGHT = 1e-9  # of the stiffest solid: single precision cannot tell less from a pore

Spacing = tuple[float, float, float]
Shares = Floats | Ints  # of a voxel that are solid: in (0, 1], or as bytes in 255ths


class BrickModuli(NamedTuple):
    """Each brick's modulus over the material's `young`, and which of the `poissons` it has.

    The `weights` (m,) are empty if all bricks are alike, and the `solids` (m,) for a single ratio.
    """

    weights: Floats
    solids: Ints
    poissons: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class VoxelDomain:
    """`solid` (z, y, x) is what bears load, and `spacing` a voxel's sides along z, y and x.

    `cell_side` is the foam's own length, in the unit of the spacing. Each of the `spans` (k, 3)
    lists directions along x, y and z in which one face-connected piece runs right through the box.

    Bricks may differ, by arrays (m,) in the order of the solid's voxels. A brick's modulus is that
    of the solid which its `phases` picks from the material, times its `shares` of solid to the
    `exponent` (the material's, if that is None), times its `scales`.

    Between platens along x, y and z, the specimen fills these `sections` of the box's own. One is 0
    if the specimen cannot be loaded that way. They are means over its length, and so the others are
    the share of the box that is `filled`.

    If loose pieces were dropped, the domain `with_loose` has them still. One that is not to be
    loaded may mark the voxels `inside` the specimen's outline.
    """

    solid: Bools
    spacing: Spacing = (1.0, 1.0, 1.0)
    is_periodic: bool = False
    cell_side: float = 0.0
    loose_pieces: int = 0
    spans: tuple[Floats, ...] = (np.eye(3),)
    shares: Shares | None = None
    phases: Ints | None = None
    exponent: float | None = 1.0
    scales: Floats | None = None
    sections: tuple[float, ...] = (1.0, 1.0, 1.0)
    with_loose: "VoxelDomain | None" = None
    inside: Bools | None = None

    @classmethod
    def of(
        cls,
        solid: Bools,
        spacing: Spacing = (1.0, 1.0, 1.0),
        is_periodic: bool = False,
        cell_side: float = 0.0,
        shares: Shares | None = None,
        phases: Ints | None = None,
        exponent: float | None = 1.0,
        needs_span: bool = True,
    ) -> "VoxelDomain":
        """Keep the pieces that join opposite faces, or in a period their own copies.

        `shares` and `phases` are (z, y, x) here, and are read only in the solid. Unless it
        `needs_span`, a solid with no such piece is kept whole, and has no spans.
        """
        labels, count = ndimage.label(solid)
        if not count:
            raise NotSpanningError("there is no solid in the box")
        pieces, spans = _joined(labels, count) if is_periodic else _across(labels, count)

        def domain(own: Bools, loose: int, directions: tuple[Floats, ...]) -> "VoxelDomain":
            own = np.ascontiguousarray(own)
            differences = *of_bricks(own, shares, phases), exponent
            return cls(own, spacing, is_periodic, cell_side, loose, directions, *differences)

        if not any(map(len, spans.values())):
            if not needs_span:
                return domain(solid, 0, (np.empty((0, 3)),))
            what = "its own periodic copies" if is_periodic else "two opposite faces"
            raise NotSpanningError(f"the solid does not span the box: no piece of it joins {what}")
        sides = np.multiply(solid.shape, spacing)[::-1]
        directions = tuple(steps[:, ::-1] * sides / sides.max() for steps in spans.values())
        entire, kept = domain(solid, 0, directions), np.isin(pieces, list(spans))
        if not (loose := len(np.unique(pieces[~kept])) - 1):
            return entire
        bearing = domain(np.stack([kept[page] for page in labels]), loose, directions)
        return replace(bearing, with_loose=entire)

    @property
    def entire(self) -> "VoxelDomain":
        """With its loose pieces."""
        return replace(self.with_loose or self, cell_side=self.cell_side, sections=self.sections)

    def firm(self) -> "VoxelDomain":
        """Without what hangs from it by slivers, if that is little of it.

        Such a part bears no load, unless a traction on a face is put on it. It then moves so far
        that no iteration converges, and the lower bound would tell nothing of the rest.
        """
        if self.shares is None:
            return self
        volumes, strong = self.volumes(), np.zeros_like(self.solid)
        for sliver in SLIVERS:
            strong[self.solid] = volumes > sliver
            with suppress(NotSpanningError):
                near = ndimage.binary_dilation(self.of(strong).solid) & self.solid
                firm = self.of(near, self.spacing)
                own = firm.solid[self.solid]
                if volumes[own].sum() > FIRM * volumes.sum() and all(firm.spanned == self.spanned):
                    return replace(self.with_only(firm.solid, own), spans=firm.spans)
        return self

    def pieces(self) -> Iterator[tuple[Ints, "VoxelDomain"]]:
        """Each piece that joins opposite faces, in its own box, with that box's low corner."""
        if len(self.spans) == 1 and len(self.spans[0]) == 3:
            yield np.zeros(3, int), self
            return
        labels, _ = ndimage.label(self.solid)
        owners = labels[self.solid]
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            own = labels[box] == label
            if len(axes := np.eye(3)[np.equal(own.shape, self.shape)[::-1]]):
                low = np.array([side.start for side in box])
                yield low, replace(self.with_only(own, owners == label), spans=(axes,))

    def with_only(self, solid: Bools, own: Bools) -> "VoxelDomain":
        """A `solid` made of some of its bricks, which are marked (m,)."""
        shares = None if self.shares is None else self.shares[own]
        phases = None if self.phases is None else self.phases[own]
        scales = None if self.scales is None else self.scales[own]
        return replace(
            self, solid=solid, shares=shares, phases=phases, scales=scales, with_loose=None
        )

    def volumes(self) -> Floats:
        """Each brick's share of solid (m,), from 0 to 1."""
        if self.shares is None:
            return np.ones(self.count, np.float32)
        return self.shares.astype(np.float32) / np.float32(whole_share(self.shares))

    def solid_fractions(self, count: int) -> Floats:
        """The share of the box that each of at least `count` solids fills."""
        phases = np.zeros(self.count, np.uint8) if self.phases is None else self.phases
        return sums(phases, self.volumes(), count) / self.solid.size

    def moduli(self, material: Material) -> BrickModuli:
        solids = 1 if self.phases is None else int(self.phases.max()) + 1
        if solids > material.count or (self.phases is None and material.count > 1):
            raise FoamError(
                f"the constants under material describe {counted(material.count, 'solid')}, "
                f"but the volume has {solids}"
            )
        poissons, kinds = np.unique(material.poissons, return_inverse=True)
        moduli = BrickModuli(np.empty(0, np.float32), np.empty(0, np.uint8), (*poissons.tolist(),))
        if not self.is_weighted:
            return moduli
        weights = self.volumes()
        weights **= material.exponent if self.exponent is None else self.exponent
        if self.scales is not None:
            weights *= self.scales
        if self.phases is not None:
            weights *= np.divide(material.youngs, material.young).astype(np.float32)[self.phases]
            if len(poissons) > 1:
                moduli = moduli._replace(solids=kinds.astype(np.uint8)[self.phases])
        return moduli._replace(weights=np.maximum(weights, LEAST_WEIGHT, out=weights))

    def faces(self, weights: Floats) -> list[Floats]:
        """The bricks' `weights`, or 1 if there are none, at both ends (2, ·, ·) of z, y and x."""
        faces = [np.moveaxis(self.solid.take([0, -1], k), k, 0).astype(float) for k in range(3)]
        if len(weights):
            for z, page in enumerate(pages(self.solid, weights)):
                faces[0][np.equal(z, [0, len(self.solid) - 1])] = page
                faces[1][:, z], faces[2][:, z] = page[[0, -1]], page.T[[0, -1]]
        return faces

    @property
    def shape(self) -> tuple[int, ...]:
        return self.solid.shape

    @property
    def is_weighted(self) -> bool:
        """Whether its bricks may differ."""
        return any(each is not None for each in (self.shares, self.phases, self.scales))

    @property
    def spanned(self) -> Bools:
        """Whether some piece runs through the box along x, y and z."""
        return np.any(np.vstack(self.spans), axis=0)

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.solid))

    @property
    def filled(self) -> float:
        return max(self.sections)

    @property
    def solid_fraction(self) -> float:
        if self.inside is not None:
            return float(self.volumes()[self.inside[self.solid]].sum(dtype=float)) / self.solid.size
        if self.shares is None:
            return self.count / self.solid.size
        return float(self.shares.sum(dtype=float)) / whole_share(self.shares) / self.solid.size

    @property
    def volume(self) -> float:
        return self.solid.size * prod(self.spacing)

    @property
    def sides(self) -> Floats:
        """Of the box, along x, y and z."""
        return np.multiply(self.solid.shape, self.spacing)[::-1]


def of_bricks(
    solid: Bools, shares: Shares | None, phases: Ints | None
) -> tuple[Shares | None, Ints | None]:
    """The `shares` and `phases` (z, y, x) of the solid's voxels alone. Full ones need no shares."""
    if shares is not None:
        own = shares[solid]
        shares = own if own.dtype == np.uint8 else own.astype(np.float32, copy=False)
        if (shares == whole_share(shares)).all():
            shares = None
    return shares, None if phases is None else phases[solid].astype(np.uint8)


def pages(layers: Iterable[Bools], values: NDArray) -> Iterator[NDArray]:
    """Each of a solid's `layers` (y, x), with its voxels' `values` (m, ...), and 0 in pores."""
    start = 0
    for layer in layers:
        page = np.zeros(layer.shape + values.shape[1:], values.dtype)
        stop = start + int(np.count_nonzero(layer))
        page[layer], start = values[start:stop], stop
        yield page


def whole_share(shares: Shares) -> int:
    return 255 if shares.dtype == np.uint8 else 1


def face_match(solid: Bools) -> float:
    """How well opposite faces meet, at worst: about 1 in a foam that repeats, and far less if not.

    It is the solid that they share, over what each shares with the slice next to it.
    """
    matches = []
    for axis in range(3):
        pages = np.moveaxis(solid, axis, 0)
        ends = pages[0], pages[-1]
        within = (ends[0] & pages[1 % len(pages)]).sum(), (ends[1] & pages[-2 % len(pages)]).sum()
        matches.append((ends[0] & ends[1]).sum() / max(min(within), 1))
    return float(min(matches))


def node_count(solid: Bools) -> int:
    return int(np.count_nonzero(_touched(solid)))


def hexahedra(solid: Bools) -> tuple[Ints, Ints]:
    """The solid's vertices (n, 3), counted along x, y and z, and those of each voxel (m, 8)."""
    touched = _touched(solid)
    numbers = np.cumsum(touched, dtype=np.int32).reshape(touched.shape) - 1
    nz, ny, nx = solid.shape
    bricks = [numbers[z : z + nz, y : y + ny, x : x + nx][solid] for x, y, z in ROUND]
    return np.argwhere(touched)[:, ::-1].astype(np.int32), np.column_stack(bricks)


def pooled(solid: Bools, values: Floats, side: int) -> Floats:
    """The mean of the solid's `values` (m,) on a grid of at most `side` cells along an axis.

    It is NaN where a cell holds no solid.
    """
    factor = -(-max(solid.shape) // side)
    shape = -(-np.array(solid.shape) // factor)
    means, start = np.full(shape, np.nan, np.float32), 0
    for z, mean in enumerate(means.reshape(len(means), -1)):
        _, y, x = np.nonzero(solid[factor * z : factor * (z + 1)])
        cells = y // factor * shape[2] + x // factor
        counts = np.bincount(cells, minlength=len(mean))
        totals = np.bincount(cells, values[start : start + len(cells)], len(mean))
        mean[counts > 0], start = totals[counts > 0] / counts[counts > 0], start + len(cells)
    return means


def owners(solid: Bools, side: int) -> Ints:
    """One brick in each cell of such a grid, or −1 if it holds none."""
    factor = -(-max(solid.shape) // side)
    found, start = np.full(-(-np.array(solid.shape) // factor), -1, np.int32), 0
    for z, layer in enumerate(solid):
        y, x = np.nonzero(layer)
        found[z // factor, y // factor, x // factor] = np.arange(start, start := start + len(y))
    return found


def _touched(solid: Bools) -> Bools:
    touched = np.pad(solid, 1)
    touched = touched[1:] | touched[:-1]
    touched = touched[:, 1:] | touched[:, :-1]
    return touched[:, :, 1:] | touched[:, :, :-1]


def _across(labels: Ints, count: int) -> tuple[Ints, dict[int, Ints]]:
    touches = np.zeros((count + 1, 3, 2), bool)
    for axis, end in product(range(3), range(2)):
        touches[labels.take(-end, axis), axis, end] = True
    touches[0] = False
    sizes = np.bincount(labels[labels > 0]) if count > 1 else np.arange(2)
    return np.arange(count + 1), spans_across(touches, sizes)


def _joined(labels: Ints, count: int) -> tuple[Ints, dict[int, Ints]]:
    ties = []
    for axis, step in enumerate(np.eye(3, dtype=int)):
        high, low = labels.take(-1, axis).astype(np.int64), labels.take(0, axis)
        pairs = np.unique((high * (count + 1) + low)[(high > 0) & (low > 0)])
        ties.append(np.column_stack([*np.divmod(pairs, count + 1), np.tile(step, (len(pairs), 1))]))
    return spans_in_period(count + 1, np.vstack(ties))


def energy_levels(ratios: Floats) -> Ints:
    """Energy densities over their mean, as bytes on a logarithmic scale, with 0 for NaN."""
    levels = MEAN_LEVEL + LEVELS_A_DECADE * np.log10(np.maximum(ratios, 1e-9))
    return np.nan_to_num(levels.clip(1, 255).round()).astype(np.uint8)
