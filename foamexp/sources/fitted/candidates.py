"""From a fit to the few foams that are solved. They also span what no measure can tell."""

from dataclasses import replace

import numpy as np
from scipy.stats import qmc

from foamexp.geometry.space.voronoi import RandomCells
from foamexp.imaging.sections.fitting import RANGES, Fit, shape_of

COUNT, USUAL = 64, 8  # foams that are kept, and that a study solves by default
THIRD_AXIS = 0.08  # the standard deviation of ln(stretch) along an axis that no cut shows
# Roughly what each key takes from ln K. It only sorts the foams, so that few span them all.
SOFTENS = {"bow": 6, "wave": 3, "ripple": 15, "missing": 3, "fillets": 0.3, "uneven": 0.3}
KEYS = (*RANGES, "stretch_y", "stretch_z")


def candidates(fit: Fit, broken: float) -> tuple[RandomCells, ...]:
    """A share of the walls is `broken`: each foam counts a part of those as missing."""
    rng, shapes = np.random.default_rng(0), []
    for values in fit.foams:
        unseen = rng.random() * values["along_y"] + rng.normal(0, THIRD_AXIS)
        missing = values["missing"] + rng.random() * broken
        shapes.append(shape_of({"along_z": unseen} | values | {"missing": missing}))
    shapes.sort(key=lambda shape: sum(w * getattr(shape, key) for key, w in SOFTENS.items()))
    # The first eight lie in the middles of eight equal classes, and so on for more.
    places = qmc.Halton(1, scramble=False).random(COUNT)[:, 0] + 0.5 / USUAL
    return tuple(shapes[int(place % 1 * len(shapes))] for place in places)


def summary(shapes: tuple[RandomCells, ...]) -> dict[str, tuple[float, float]]:
    """The mean and the standard deviation of each key. A stretch is against that along x."""
    rows = [[*(getattr(shape, key) for key in RANGES), *shape.stretch[1:]] for shape in shapes]
    pairs = zip(np.mean(rows, axis=0).tolist(), np.std(rows, axis=0).tolist(), strict=True)
    return dict(zip(KEYS, pairs, strict=True))


def mean_shape(shapes: tuple[RandomCells, ...]) -> RandomCells:
    means = {key: round(mean, 3) for key, (mean, _) in summary(shapes).items()}
    stretch = 1.0, means.pop("stretch_y"), means.pop("stretch_z")
    return replace(RandomCells(stretch=stretch), **means)  # type: ignore[arg-type]
