"""Large periodic foams of four kinds, and the small cubes that are cut from them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from foamexp.arrays import Bools, Floats
from foamexp.frames.domain import FrameDomain
from foamexp.frames.generators.voronoi import RandomCells, cut_out
from foamexp.frames.model import FrameModel
from foamexp.frames.repair.meshing import without_slivers
from foamexp.frames.section import with_section
from foamexp.mechanics.section import VolumeFraction
from foamexp.voxels.domain import VoxelDomain
from foamexp.voxels.model import VoxelModel
from foamexp.voxels.segmentation.measures import cell_side
from foamexp.voxels.voronoi import voronoi_depth

VOXELS = 12  # to a cell's side
FRACTIONS = {"open": (0.08, 0.16), "closed": (0.2, 0.3), "bone": (0.13, 0.28)}
UNIT = (1.0, 1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Parent:
    """A periodic `solid`, with so many voxels to a `cell`."""

    solid: Bools
    cell: float

    @classmethod
    def of(cls, kind: str, seed: int, cells: int) -> "Parent":
        """Its members vary in thickness. Every second bone has its grain oblique to the axes."""
        rng, side = np.random.default_rng([seed, list(FRACTIONS).index(kind)]), cells * VOXELS
        if kind == "bone":
            grain = rng.standard_normal(3) if seed % 2 else np.array([1.0, 0, 0])
            grain *= np.sqrt(rng.uniform(1.2, 1.8) ** 2 - 1) / np.linalg.norm(grain)
            # Where two random fields vanish there are rods, and plates where one stays small.
            first, second = (_distance(_field(side, 1.5 * VOXELS, rng, grain)) for _ in range(2))
            depth = np.hypot(first, rng.uniform(0.3, 0.8) * second)
        else:
            depth = voronoi_depth(side, cells, rng, kind == "closed")
        depth = depth * np.exp(rng.uniform(0, 0.15) * _field(side, 2.5 * VOXELS, rng, np.zeros(3)))
        solid = depth <= np.quantile(depth[::2, ::2, ::2], rng.uniform(*FRACTIONS[kind]))
        solid = VoxelDomain.of(solid, UNIT, True).solid
        return cls(solid, cell_side(solid, UNIT) if kind == "bone" else VOXELS)

    def whole(self) -> VoxelModel:
        return VoxelModel(VoxelDomain.of(self.solid, UNIT, True))

    def cubes(self, cells: float, count: int) -> Iterator[VoxelModel]:
        """Up to eight, one in each octant. Each measures its own cells, as a scan would."""
        side, half = round(cells * self.cell), len(self.solid) // 2
        for corner in list(product((0, half), repeat=3))[:count]:
            places = ((low + 3 * side + np.arange(side)) % len(self.solid) for low in corner)
            cut = self.solid[np.ix_(*places)]
            yield VoxelModel(replace(VoxelDomain.of(cut), cell_side=cell_side(cut, UNIT)))


@dataclass(frozen=True, eq=False)
class Struts:
    """A `period` of open cells as a frame, of 2 to 10 % solid and stretched up to 1.5 times."""

    period: FrameDomain

    @classmethod
    def of(cls, seed: int, cells: int) -> "Struts":
        rng = np.random.default_rng([seed, len(FRACTIONS)])
        period = RandomCells("open", stretch=rng.uniform(1, 1.5)).period(cells, rng)
        section = VolumeFraction(rng.uniform(0.02, 0.1))
        return cls(with_section(replace(period, junctions="solid"), section))

    def whole(self) -> FrameModel:
        return FrameModel(self.period)

    def cubes(self, cells: float, count: int) -> Iterator[FrameModel]:
        for corner in list(product((0, 0.5), repeat=3))[:count]:
            cube = cut_out(self.period, cells * np.eye(3), corner @ self.period.box + 3 * cells)
            yield FrameModel(without_slivers(cube))


def _field(side: int, wavelength: float, rng: np.random.Generator, grain: Floats) -> Floats:
    """A Gaussian field of unit variance, whose waves are √(1 + |grain|²) times longer along it."""
    along = np.fft.fftfreq(side).astype(np.float32)
    z, y, x = np.meshgrid(along, along, np.abs(along[: side // 2 + 1]), indexing="ij", sparse=True)
    number = np.sqrt(z**2 + y**2 + x**2 + (grain[0] * z + grain[1] * y + grain[2] * x) ** 2)
    band = np.exp(-(((number * wavelength - 1) / 0.25) ** 2))
    phases = np.exp(2j * np.pi * rng.random(band.shape, np.float32))
    field = np.fft.irfftn(band * phases, (side,) * 3, (0, 1, 2)).astype(np.float32)
    return field / field.std()


def _distance(field: Floats) -> Floats:
    """From where a periodic field vanishes, to first order."""
    slopes = (np.roll(field, 1, axis) - np.roll(field, -1, axis) for axis in range(3))
    slope = np.sqrt(sum(each**2 for each in slopes)) / 2
    return np.abs(field) / np.hypot(slope, 0.3 * slope.mean())
