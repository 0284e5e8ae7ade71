"""Sections of a von Mises solid, fibre by fibre. Import this late: Numba is slow to load.

A strut's fibres are strips across its plane of bending, and a shell's are layers in plane stress.
In either, the scaled strains fall into a swelling and some shears, with von Mises's stress squared
a s² + b t² for their stresses s and t. While the load only grows, those are the strains over
1 + aλ and 1 + bλ, and the equivalent plastic strain is λ times von Mises's stress.
"""

from functools import partial

import numpy as np

from foamexp.arrays import Floats
from foamexp.frames.stations import Members
from foamexp.jit import kernel

NEWTON = 3  # steps for λ, in which the reciprocal of the stress is nearly linear
FIBRES, OF_STRUT = 8, 6  # of a section, and the strains of a strut's


def relax(
    part: Members, strains: Floats, poisson: float, limits: Floats, hardening: float, marks: bool
) -> tuple[Floats, Floats]:
    """Turn `strains` (e, c, ·) into stresses, for the strains of yield `limits` (c,).

    The `hardening` is the slope of stress against plastic strain, over Young's modulus. It returns
    the work (c,), and with `marks` each fibre's (e, c, s, 3, f) strain √(2U/E), von Mises's stress
    over Young's modulus, and plastic strain.
    """
    sections = strains.reshape(*strains.shape[:2], part.bearing.shape[1], -1)
    works = np.zeros(len(limits))
    found = np.empty((*sections.shape[:3], 3, FIBRES) if marks else (0,) * 5)
    law = part.swelling, 1.5 / (1 + poisson), hardening + part.hardening
    _relax(sections, np.ascontiguousarray(part.bearing), part.fibres, limits, law, works, found)
    return works, found


@partial(kernel, fastmath={"reassoc", "contract", "arcp", "nsz"})
def _relax(
    sections: Floats,
    volumes: Floats,
    fibres: Floats,
    limits: Floats,
    law: tuple[float, float, Floats],
    works: Floats,
    marks: Floats,
) -> None:
    a, b, hardenings = law
    outermost, own = fibres[0].max(), np.empty((5, FIBRES))
    for member, case, station in np.ndindex(sections.shape[:3]):
        z, volume = sections[member, case, station], volumes[member, station]
        # At the height y, the squared swelling is (mean + y slope)² + rest, and the squared
        # shears are t0 + 2y t1 + y² t2.
        mean, rest, t1, t2 = z[0], 0.0, 0.0, 0.0
        if len(z) == OF_STRUT:
            slope, t0 = np.sqrt(z[4] ** 2 + z[5] ** 2), z[1] ** 2 + z[2] ** 2 + z[3] ** 2
        else:
            slope, rest, t0 = z[3], z[8] ** 2, z[1] ** 2 + z[2] ** 2 + z[6] ** 2 + z[7] ** 2
            t1, t2 = z[1] * z[4] + z[2] * z[5], z[4] ** 2 + z[5] ** 2
        limit, hardening = limits[case] ** 2 * volume, hardenings[station]
        most = a * ((abs(mean) + outermost * abs(slope)) ** 2 + rest)
        most += b * (t0 + outermost * (2 * abs(t1) + outermost * t2))
        if most <= limit and not marks.size:
            works[case] += mean**2 + slope**2 + rest + t0 + t2
            continue
        for k in range(fibres.shape[1]):  # a constant count would be unrolled, not vectorized
            y, flow = fibres[0, k], 0.0
            swelling = (mean + y * slope) ** 2 + rest
            shear = max(t0 + y * (2 * t1 + y * t2), 0.0)
            s, t, f, g = a * swelling / limit + 1e-30, b * shear / limit, 1.0, 1.0
            for _ in range(NEWTON):
                square = s * f * f + t * g * g
                root, fall = np.sqrt(square), a * s * f**3 + b * t * g**3
                miss = (1 - hardening * flow) * root - 1
                flow = max(flow + miss * square / (fall + hardening * square * root), 0.0)
                both = 1 / ((1 + a * flow) * (1 + b * flow))
                f, g = both * (1 + b * flow), both * (1 + a * flow)
            own[0, k], own[1, k], own[2, k], own[3, k], own[4, k] = f, g, flow, swelling, shear
        f0 = f1 = f2 = g0 = g1 = g2 = 0.0
        for k in range(FIBRES):
            y, f, g = fibres[0, k], fibres[1, k] * own[0, k], fibres[1, k] * own[1, k]
            f0, f1, f2 = f0 + f, f1 + f * y, f2 + f * y * y
            g0, g1, g2 = g0 + g, g1 + g * y, g2 + g * y * y
        for k in range(FIBRES if marks.size else 0):
            f, g, flow, swelling, shear = own[:, k]
            mises = np.sqrt((a * swelling * f * f + b * shear * g * g) / volume)
            marks[member, case, station, 0, k] = np.sqrt((swelling + shear) / volume)
            marks[member, case, station, 1, k] = mises
            marks[member, case, station, 2, k] = flow * mises
        z[0], moment = f0 * mean + f1 * slope, f1 * mean + f2 * slope
        works[case] += z[0] * mean + moment * slope + f0 * rest + g0 * t0 + 2 * g1 * t1 + g2 * t2
        if len(z) == OF_STRUT:
            secant = moment / slope if slope else 0.0
            z[1], z[2], z[3] = g0 * z[1], g0 * z[2], g0 * z[3]
            z[4], z[5] = secant * z[4], secant * z[5]
        else:
            z[1], z[4] = g0 * z[1] + g1 * z[4], g1 * z[1] + g2 * z[4]
            z[2], z[5] = g0 * z[2] + g1 * z[5], g1 * z[2] + g2 * z[5]
            z[3], z[6], z[7], z[8] = moment, g0 * z[6], g0 * z[7], f0 * z[8]
