"""The report's figure of density and stiffness across a specimen."""

from typing import TYPE_CHECKING

import numpy as np

from foamexp.arrays import Floats
from foamexp.plotting.captions import Caption
from foamexp.report.wording.heterogeneity import length_unit
from foamexp.report.wording.statements import digits
from foamexp.results.cases import Case
from foamexp.results.heterogeneity import Kind, Maps
from foamexp.results.samples import row_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foamexp.plotting.panels import Keys, Panels

CAPTION = Caption(
    "Density and stiffness across the specimen",
    "Each is over its mean, so red is light or soft. The maps are of patches, "
    "averaged through the depth, and count any air round the specimen as pores. The profiles are "
    "of whole slabs, with 95 % bands from the scatter of their parts. A local E is stress over "
    "strain under a pull along its axis, and next to a face it depends on how that is held.",
)
WIDEST = 3  # the ratio to the mean at the ends of the colour scale
TICKS = {1 / 3: "1/3", 1 / 2: "1/2", 2 / 3: "2/3", 1: "1", 1.5: "1.5", 2: "2", 3: "3"}
OUTLYING = 10  # a patch further from the mean counts as this far, in a mean through the depth
UPRIGHT = {"x": "y", "y": "z", "z": "x"}  # in the view along whose foot an axis runs
DENSITY, MODULUS, LAYER = "solid fraction", "E along the axis", "layer"
STYLES: "Keys" = {
    DENSITY: {"color": "#333333", "ls": "--"},
    MODULUS: {"color": "#0b3c78", "ls": "-"},
    LAYER: {"color": "#fbe3b8", "lw": 8},
}


def figure(cases: list[Case]) -> "Panels | None":
    """A row for each axis, or in a sweep for the one along which each case varies most."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    from foamexp.plotting.panels import COLOUR_BAR, Margins, Panels, Row, entitle

    views = [(maps, axis) for maps in filter(None, map(Maps.of, cases)) for axis in _axes(maps)]
    if not views:
        return None
    shown = {name for maps, axis in views for name in _keys(maps, axis)}
    rows = ([Row(0.3), Row(2.5, 3)] if cases[0].label else [Row(2.5, 3)]) * len(views)
    panels = Panels(9, [*rows, Row(COLOUR_BAR)], {k: v for k, v in STYLES.items() if k in shown})
    scale = ScalarMappable(Normalize(-np.log(WIDEST), np.log(WIDEST)), "RdBu")
    places = [k for k, row in enumerate(rows) if row.panels > 1]
    for row, (maps, axis) in zip(places, views, strict=True):
        if maps.case.label:
            above = sum(each.height for each in rows[:row]) / panels.get_figheight()
            label = maps.case.label[-100:]
            panels.text(0.5, 1 - above, label, ha="center", va="bottom", parse_math=False)
        unit, up, (fraction, modulus) = length_unit(maps), UPRIGHT[axis], _means(maps, axis)
        box = np.concatenate([maps.edges(each)[[0, -1]] for each in (axis, up)]) / unit.size
        titles = (
            f"solid fraction, mean {digits(100 * fraction, 3)} %",
            f"E along {axis}, mean {digits(modulus / 1e6, 3)} MPa",
            f"slabs across {axis}, under {maps.bc}",
        )
        ratios = maps.at["fraction_map"] / fraction, maps.at["E_map"].sel(axis=axis) / modulus
        for column, title in enumerate(titles[: 2 + (axis in maps.profiles)]):
            axes = panels.panel(row, column, Margins(0.7, 0.5, 0.15, 0.3))
            entitle(axes, title, 10)
            axes.set_xlabel(unit.heading(axis))
            axes.locator_params(nbins=4)
            if column == 2:
                _profiles(axes, maps, axis)
                continue
            own = ratios[column].transpose(f"patch_{up}", f"patch_{axis}", ...).values
            logs = np.log(row_means(own.clip(1 / OUTLYING, OUTLYING)))
            aspect = "equal" if 1 / 4 < np.ptp(box[:2]) / np.ptp(box[2:]) < 4 else "auto"
            look = {"origin": "lower", "interpolation": "nearest", "aspect": aspect}
            axes.imshow(logs, scale.cmap, scale.norm, extent=tuple(box), **look)  # type: ignore[arg-type]
            axes.set(ylabel=unit.heading(up), facecolor="0.6")
    bar = panels.colour_bar(len(rows), scale, label="over the mean", extend="both")
    bar.set_ticks(np.log([*TICKS]).tolist(), labels=[*TICKS.values()])
    return panels


def _axes(maps: Maps) -> list[str]:
    loaded = [axis for axis in "xyz" if np.isfinite(_means(maps, axis)[1])]
    if not maps.case.index:
        return loaded
    effects = {axis: np.ptp(np.log(own.moduli)) for axis, own in maps.patterns.items()}
    return sorted(loaded, key=lambda axis: effects.get(axis, 0))[-1:]


def _means(maps: Maps, axis: str) -> tuple[float, float]:
    """The specimen's own solid fraction, and its E along the axis or NaN if it was not loaded."""
    return float(maps.at["solid_fraction"]), float(maps.at["E_axes"].sel(axis=axis)) or np.nan


def _keys(maps: Maps, axis: str) -> list[str]:
    """What a profile shows. The shape's own figure has the solid fraction."""
    if axis not in maps.profiles:
        return []
    shape = maps.case.results.get("fraction_profile")
    keys = [MODULUS] if shape is not None and shape.count() else [DENSITY, MODULUS]
    is_layered = axis in maps.patterns and maps.patterns[axis].kind is not Kind.GRADED
    return [*keys, LAYER] if is_layered else keys


def _profiles(axes: "Axes", maps: Maps, axis: str) -> None:
    from foamexp.report.curves import gridded

    own, size, keys = maps.profiles[axis], length_unit(maps).size, _keys(maps, axis)
    ends, (fraction, modulus) = maps.edges(axis)[[0, -1]] / size, _means(maps, axis)
    places = ends[0] + own.thickness / size * (np.arange(len(own.moduli)) + 0.5)
    curves: dict[str, tuple[Floats, Floats]] = {
        DENSITY: (own.fractions / fraction, own.fraction_chance),
        MODULUS: (own.moduli / modulus, own.modulus_chance),
    }
    gridded(axes, axes.get_xlabel(), "over the mean")
    for key, (ratios, chance) in ((key, curves[key]) for key in keys if key in curves):
        band = ratios * np.exp(-chance), ratios * np.exp(chance)
        axes.fill_between(places, *band, color=STYLES[key]["color"], alpha=0.2, lw=0)
        axes.plot(places, ratios, **STYLES[key])
    if LAYER in keys:
        span = ends[0] + maps.patterns[axis].places / size
        axes.axvspan(*span, color=STYLES[LAYER]["color"], lw=0, zorder=0)
    most = max(2, 1.15 * np.fmax.reduce([own.moduli / modulus, own.fractions / fraction], None))
    axes.set(xlim=ends, ylim=(0, most))
