"""Drawn solids, and simulated scans of them. The scanner shares no code with the restoration."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.measure import block_reduce
from skimage.transform import iradon, radon

from foamexp.arrays import Bools, Floats, Ints
from foamexp.voxels.voronoi import voronoi_depth

KINDS = "open", "closed", "sheet", "bone"
FLAWS = "none", "none", "halo", "rings", "saturation", "grains", "mottle"
DRAWN = 192  # voxels a side of the true solid
THINNEST = {"open": 1.5, "closed": 1.0, "sheet": 1.0, "bone": 1.5}
THICKEST = 8.0
FRACTIONS = {
    "open": (0.04, 0.2),
    "closed": (0.12, 0.35),
    "sheet": (0.12, 0.35),
    "bone": (0.17, 0.35),
}
FEWEST_CELLS = 3


@dataclass(frozen=True)
class Trial:
    """`walls` and `blur` are in the scan's voxels, and `noise` is a share of the contrast."""

    seed: int
    kind: str
    walls: float
    fraction: float
    blur: float
    noise: float
    is_projected: bool
    flaw: str

    @classmethod
    def of(cls, seed: int) -> "Trial":
        rng, kind = np.random.default_rng([seed, 0]), KINDS[seed % len(KINDS)]

        def between(low: float, high: float) -> float:
            return float(np.exp(rng.uniform(np.log(low), np.log(high))))

        solid = between(THINNEST[kind], THICKEST), between(*FRACTIONS[kind])
        scanner = between(0.4, 1.5), between(0.02, 0.15)
        return cls(seed, kind, *solid, *scanner, seed % 3 == 0, FLAWS[seed % len(FLAWS)])

    @property
    def ratio(self) -> int:
        """Drawn voxels to one of the scan's."""
        return 3 if self.walls < 3 else 2

    def solid(self, side: int = DRAWN) -> Bools:
        rng, walls, fraction = (
            np.random.default_rng([self.seed, 1]),
            self.ratio * self.walls,
            self.fraction,
        )
        is_rods = self.kind in ("open", "bone")
        cell = walls * (2 / np.sqrt(fraction) if is_rods else 2.8 / fraction)
        if side / cell < FEWEST_CELLS:  # so thick walls make a denser solid
            fraction *= (FEWEST_CELLS * cell / side) ** (1 + is_rods)
            cell, fraction = side / FEWEST_CELLS, min(fraction, 0.5)
        if self.kind == "bone":
            # Where two random fields vanish there are rods, and plates where one stays small.
            first, second = (_field(side, 1.6 * cell, rng, 1.3) for _ in range(2))
            depth = np.hypot(_distance(first), 0.5 * _distance(second))
        elif self.kind == "sheet":
            depth = _distance(
                _gyroid(side, cell, rng) if self.seed % 8 < 4 else _field(side, cell, rng)
            )
        else:
            depth = voronoi_depth(side, round(side / cell), rng, self.kind == "closed")
        depth = depth * np.exp(rng.uniform(0, 0.2) * _field(side, cell, rng))
        if rng.random() < 0.5:  # fillets at the junctions
            depth = np.minimum(depth, ndimage.gaussian_filter(depth, 0.8 * walls) - 0.45 * walls)
        return depth <= np.quantile(depth[::3, ::3, ::3], fraction)

    def scan(self, solid: Bools) -> np.ndarray:
        rng, density = np.random.default_rng([self.seed, 2]), solid.astype(np.float32)
        if self.flaw == "grains":  # a few hundredths of the solid, at three times its density
            density *= 1 + 2 * (_field(len(solid), 6 * self.ratio, rng) > 2.1)
        grey = ndimage.gaussian_filter(density, self.ratio * self.blur, mode="nearest")
        grey = block_reduce(grey, self.ratio, np.mean)
        if self.flaw == "halo":
            wide = ndimage.gaussian_filter(grey, np.sqrt(8) * self.blur, mode="nearest")
            grey += rng.uniform(0.05, 0.2) * (wide - grey)
        noise = rng.standard_normal(grey.shape)
        if self.is_projected:
            grey, noise = _reconstructed(grey, rng)
        if self.flaw == "mottle":  # noise that neighbours share, as after a smoothing filter
            noise = ndimage.gaussian_filter(noise, rng.uniform(0.5, 0.8), mode="wrap")
        grey = grey + self.noise * noise / noise.std()
        if self.flaw == "rings":
            radii = np.hypot(
                *(np.indices(grey.shape[1:]) - len(grey) * rng.uniform(0.3, 0.7, (2, 1, 1)))
            )
            grey += 0.05 * np.interp(
                radii, np.arange(2 * len(grey)), rng.standard_normal(2 * len(grey))
            )
        if self.flaw == "saturation":  # the darker half of the pores, or the brightest of the solid
            grey = (
                grey.clip(0, None)
                if rng.random() < 0.5
                else grey.clip(None, np.quantile(grey, 0.98))
            )
        return (rng.uniform(15e3, 25e3) + rng.uniform(5e3, 10e3) * grey).astype(np.uint16)


def _field(side: int, wavelength: float, rng: np.random.Generator, stretch: float = 1) -> Floats:
    """A Gaussian random field of unit variance, with waves of about one length."""
    along = np.fft.fftfreq(side).astype(np.float32)
    z, y, x = np.meshgrid(
        stretch * along, along, np.abs(along[: side // 2 + 1]), indexing="ij", sparse=True
    )
    band = np.exp(-(((np.sqrt(z**2 + y**2 + x**2) * wavelength - 1) / 0.25) ** 2))
    phases = np.exp(2j * np.pi * rng.random(band.shape, np.float32))
    field = np.fft.irfftn(band * phases, (side,) * 3, (0, 1, 2))
    return field / field.std()


def _gyroid(side: int, cell: float, rng: np.random.Generator) -> Floats:
    angles = (2 * np.pi * (np.arange(side) / cell + rng.random()) for _ in range(3))
    z, y, x = np.meshgrid(*angles, indexing="ij", sparse=True)
    return (np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)).astype(
        np.float32
    )


def _distance(field: Floats) -> Floats:
    """From where it vanishes, to first order."""
    slope = np.sqrt(sum(each**2 for each in np.gradient(field)))
    return np.abs(field) / np.hypot(slope, 0.3 * slope.mean())


def _reconstructed(grey: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The slices by filtered back-projection, and what that makes of noise in the projections."""
    angles = np.linspace(0, 180, 3 * len(grey) // 2, endpoint=False)
    padded = np.pad(grey, [(0, 0), (3, 3), (3, 3)], "edge")
    shadows = [radon(page, angles, circle=False, preserve_range=True) for page in padded]
    signal, noise = (
        np.array([iradon(page, angles, padded.shape[1], circle=False) for page in pages])
        for pages in (shadows, rng.standard_normal(np.shape(shadows)))
    )
    return signal[:, 3:-3, 3:-3], noise[:, 3:-3, 3:-3]


def syntactic(side: int, radius: float, shell: float, rng: np.random.Generator) -> Ints:
    """Hollow spheres in a matrix: 0 in them, 1 round them and 2 for their shells."""
    centres = np.empty((0, 4))
    for *centre, own in rng.uniform(
        [0, 0, 0, 0.7 * radius], [side] * 3 + [1.3 * radius], (4000, 4)
    ):
        if (np.linalg.norm(centres[:, :3] - centre, axis=1) > centres[:, 3] + own).all():
            centres = np.vstack([centres, [*centre, own]])
    labels, places = np.ones((side,) * 3, np.uint8), np.ogrid[:side, :side, :side]
    for *centre, own in centres:
        squares = sum((axis - at) ** 2 for axis, at in zip(places, centre, strict=True))
        labels[squares < own**2], labels[squares < (own - shell) ** 2] = 2, 0
    return labels
