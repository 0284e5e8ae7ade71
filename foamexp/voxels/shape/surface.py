"""A solid's surface: its area, and the fabric tensor that its mean intercept lengths give."""

from typing import NamedTuple

import numpy as np

from foamexp.arrays import Bools, Floats, Ints, sums
from foamexp.voxels.shape.parts import PARTS, Measures, jackknife, ratio

MOST_ANISOTROPY = 100  # plates and rods have intercepts without end
BLUR, REACH = 0.8, 2.5  # of a voxel's longest side, for normals; and a stencil's radius in blurs
LOOKS = 3e6  # at voxels, for the normals of the faces across one axis


def _hemisphere(count: int) -> Floats:
    """Fibonacci's even spread of directions."""
    heights, angles = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


DIRECTIONS = _hemisphere(400)
TO_FORM = np.linalg.pinv(np.einsum("di,dj->dij", DIRECTIONS, DIRECTIONS).reshape(-1, 9))


class Patches(NamedTuple):
    """Of a surface, with their unit `normals` (p, 3) along x, y and z, `areas` and `parts`."""

    normals: Floats
    areas: Floats
    parts: Ints

    def measures(self, volumes: Floats) -> Measures:
        """In a specimen whose parts have these `volumes`.

        Lines along u cross the surface Σ A|n·u|/V times in a unit of length (Cauchy), and the mean
        intercept is inverse to that. So no lines need be cast.
        """
        vectors = self.normals * self.areas[:, None]
        crossings = np.array(
            [np.abs(vectors[self.parts == k] @ DIRECTIONS.T).sum(axis=0) for k in range(PARTS)]
        )
        tensor, widths = jackknife(crossings, fabric)
        # Noise with no direction of its own has 10 times the variance of one shear in its entries.
        found = {"fabric": tensor, "fabric_chance": np.sqrt(np.sum(widths**2) / 10)}
        found["degree_of_anisotropy"] = degree_of_anisotropy(tensor)
        return ratio("surface_density", sums(self.parts, self.areas, PARTS), volumes) | found


def fabric(crossings: Floats) -> Floats:
    """M^(−1/2) with a trace of 3, for the ellipsoid 1/L² = uᵀM u of Harrigan and Mann (1984)."""
    if not crossings.max() > 0:
        return np.full((3, 3), np.nan)
    values, vectors = np.linalg.eigh((TO_FORM @ (crossings / crossings.max()) ** 2).reshape(3, 3))
    radii = values.clip(values[-1] / MOST_ANISOTROPY**2) ** -0.5
    return (vectors * radii / radii.mean()) @ vectors.T


def degree_of_anisotropy(tensor: Floats) -> float:
    """The ellipsoid's longest radius over its shortest."""
    if not np.isfinite(tensor).all():
        return np.nan
    radii = np.linalg.eigvalsh(tensor)
    return float(radii[-1] / radii[0])


def faces(
    solid: Bools, levels: Ints, inside: Bools | None, sides: Floats, wraps: bool
) -> tuple[Floats, Floats, Floats]:
    """A sample of the faces between solid and pores: their places in voxels, normals and areas.

    Steps have Σ|n_k| times the area of the slope that they follow, so each counts for that much
    less. The normal n is the gradient of the blurred `levels`.
    """
    found, rng, blur = [], np.random.default_rng(0), BLUR * sides.max() / sides
    for axis, step in enumerate(np.eye(3, dtype=int)):
        is_face = solid != np.roll(solid, -1, axis)
        if inside is not None:
            is_face &= inside & np.roll(inside, -1, axis)
        if not wraps:
            np.moveaxis(is_face, axis, 0)[-1] = False
        reach = np.floor(REACH * blur + step / 2).astype(int)
        offsets = [np.arange(k - r, r + 1) for k, r in zip(step, reach, strict=True)]
        every = np.flatnonzero(is_face)
        count = min(len(every), int(LOOKS / np.prod([len(each) for each in offsets])))
        # One from each of as many runs, so that no lattice falls into step with the sample.
        picked = (np.arange(count) + rng.random(count)) * (len(every) / max(count, 1))
        places = np.column_stack(np.unravel_index(every[picked.astype(int)], solid.shape))
        indices, bells, slopes = [], [], []
        for k, (own, length) in enumerate(zip(offsets, solid.shape, strict=True)):
            index, away = places[:, [k]] + own, (own - step[k] / 2) / blur[k]
            indices.append(index % length if wraps else index.clip(0, length - 1))
            bell = np.exp(-(away**2) / 2)
            bells.append(bell / bell.sum())
            slopes.append(away * bell / (away**2 @ bell * blur[k] * sides[k]))
        z, y, x = indices
        near = levels[z[:, :, None, None], y[:, None, :, None], x[:, None, None]]
        factors = ([(slopes if j == k else bells)[j] for j in range(3)] for k in range(3))
        stencil = np.column_stack([np.einsum("i,j,k->ijk", *each).ravel() for each in factors])
        normals = near.reshape(count, len(stencil)) @ stencil + 1e-6 * step / sides[axis]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        area = sides.prod() / sides[axis] * len(every) / max(count, 1)
        areas = area / np.abs(normals).sum(axis=1)
        found.append((places + step / 2, normals[:, ::-1], areas))
    places, normals, areas = map(np.concatenate, zip(*found, strict=True))
    return places, normals, areas
