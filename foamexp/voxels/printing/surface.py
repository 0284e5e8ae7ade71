"""The closed surface of a solid in a box, with that solid's volume. Places are in voxels."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from skimage.measure import marching_cubes

from foamexp.arrays import Floats, Ints, sums
from foamexp.io.surfaces.writing import FACET, write_stl

MOST_TRIANGLES = 2_000_000  # a slicer opens so many with ease
LARGEST = 5.0  # metres: a larger solid has no scale
NEAR, HALVINGS = 0.02, 7  # of the volume, that the level is to come within, and its tries
APART = 0.01  # of a share: the level keeps so far from each, so that no two vertices coincide
FARTHEST = 0.25  # voxels, by which the surface is moved to hold the volume exactly


class Skin(NamedTuple):
    """`faces` (t, 3) on `points` (n, 3) along x, y and z, in a box of these `counts` of voxels."""

    points: Floats
    faces: Ints
    counts: Ints

    @classmethod
    def of(cls, shares: Floats, is_periodic: bool, level: float, volume: float | None) -> Self:
        """About where the `shares` (z, y, x) reach a `level`.

        A wall that is thinner than a voxel may never get so full. So that level is moved, if there
        is a `volume` to hold.
        """
        from foamexp.voxels.printing.decimation import decimated  # Numba is slow to load

        low, high = 0.0, float(shares.max())
        for _ in range(HALVINGS):
            skin = cls._at(shares, level, is_periodic)
            volume = volume or skin.volume
            if abs(skin.volume / volume - 1) < NEAR:
                break
            low, high = (level, high) if skin.volume > volume else (low, level)
            level = (low + high) / 2
        assert volume is not None
        bits = skin._on_walls().reshape(-1, 6) @ (1 << np.arange(6))
        faces = decimated(skin.points, skin.faces, bits, MOST_TRIANGLES)
        used, faces = np.unique(faces, return_inverse=True)
        return cls(skin.points[used], faces.reshape(-1, 3), skin.counts)._holding(volume)

    @classmethod
    def _at(cls, shares: Floats, level: float, is_periodic: bool) -> Self:
        """Marching cubes, with one more layer of values in each face of the box, and air beyond."""
        field = np.pad(shares, 2, "edge")
        field -= np.float32(level)
        for layers in (np.moveaxis(field, axis, 0) for axis in range(3 * is_periodic)):
            layers[1] = layers[-2] = (layers[1] + layers[-2]) / 2
        for page in field:
            np.copysign(np.maximum(np.abs(page), APART), page, out=page)
        for axis in range(3):
            np.moveaxis(field, axis, 0)[[0, -1]] = -1
        # Lewiner's cases may put two triangles into one face of a cube.
        places, faces, *_ = marching_cubes(field, 0, method="lorensen")
        counts = np.array(shares.shape[::-1])
        points = np.column_stack(
            [
                np.interp(own, [1, 2, n + 1, n + 2], [0, 0.5, n - 0.5, n])
                for own, n in zip(places.T[::-1], counts, strict=True)
            ]
        )
        # The lids of two faces meet in the edges of the box.
        shared = np.flatnonzero(cls(points, faces, counts)._on_walls().sum(axis=(1, 2)) > 1)
        _, first, kinds = np.unique(points[shared], return_index=True, return_inverse=True, axis=0)
        numbers = np.arange(len(points), dtype=np.int32)
        numbers[shared] = shared[first[kinds]]
        faces = numbers[faces]
        return cls(points, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)], counts)

    @property
    def volume(self) -> float:
        parts = np.array_split(self.faces, len(self.faces) // 2**18 + 1)
        corners = (self.points[part.T] for part in parts)
        return sum(float(np.vdot(a, np.cross(b, c))) for a, b, c in corners) / 6

    def _on_walls(self) -> Ints:
        """Whether each point lies in the low and in the high face across each axis, (n, 3, 2)."""
        return np.stack([self.points == 0, self.points == self.counts], axis=2).view(np.uint8)

    def _holding(self, volume: float) -> Self:
        """Moved along its normals, but not out of the faces of the box."""
        a, b, c = self.points[self.faces.T]
        thirds = np.cross(b - a, c - a).repeat(3, axis=0) / 6
        slopes = np.column_stack([sums(self.faces.ravel(), along) for along in thirds.T])
        slopes[self._on_walls().any(axis=2)] = 0
        areas = np.linalg.norm(slopes, axis=1, keepdims=True)
        shift = np.clip((volume - self.volume) / max(areas.sum(), 1e-9), -FARTHEST, FARTHEST)
        room = np.minimum(self.points, self.counts - self.points) / 2
        return self._replace(
            points=self.points + (shift * slopes / (areas + 1e-9)).clip(-room, room)
        )

    def write(self, box: Floats, path: Path) -> list[str]:
        """In a `box` whose rows are its edges in metres. Returns warnings."""
        faces = self.faces if np.linalg.det(box) > 0 else self.faces[:, ::-1]
        write_stl(self.points / self.counts @ box, faces, path)
        warnings = []
        if len(faces) > MOST_TRIANGLES:
            millions = len(faces) / 1e6
            size = f"{millions:.1f} million triangles in {FACET.itemsize * millions:.0f} MB"
            warnings.append(f"its {size} may be too many for a slicer: solve a smaller size")
        if (side := np.linalg.norm(box, axis=1).max()) > LARGEST:
            warnings.append(
                f"the solid is {side:.3g} m long: give its scale as geometry.pixel_size"
            )
        return warnings
