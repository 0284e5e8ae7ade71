"""The report's table of strengths, and its figure of the curves."""

from typing import TYPE_CHECKING

import numpy as np

from foamexp.arrays import Floats
from foamexp.plotting.captions import Caption
from foamexp.report.tables import Table
from foamexp.report.wording.strength import figures, has_scale
from foamexp.results.cases import Case
from foamexp.results.strength import Strength

if TYPE_CHECKING:
    from foamexp.plotting.panels import Panels

CAPTION = Caption(
    "Stress against strain",
    "In compression between platens, for the first realization of the largest size. A curve is "
    "faint beyond the stress at which the solid buckles, since it takes no account of that.",
)
HEADINGS = {
    "yield_strength": "proof stress (MPa)",
    "buckling_strength": "buckling stress (MPa)",
    "failure_stress": "Pistoia's stress (MPa)",
    "failure_load": "Pistoia's load (N)",
}


def tables(case: Case) -> list[Table]:
    strength, rows = Strength.of(case), []
    names = [
        n for n in HEADINGS if strength.has(n) and (n != "failure_load" or has_scale(strength))
    ]
    for own in (Strength(case, int(size)) for size in case.results["size"].values):
        columns = {name: figures(own, name, 1 if name == "failure_load" else 1e6) for name in names}
        first = own.mean("buckling_strength") < own.mean("yield_strength")
        for axis, buckles in zip("xyz", first, strict=True):
            cells = {name: column.get(axis, "-") for name, column in columns.items()}
            if buckles:
                cells["yield_strength"] = f"not reached: {cells['yield_strength']}"
            if set(cells.values()) != {"-"}:
                rows.append([case.size_name(own.size), axis, *cells.values()])
    causes = ("chance and of " if case.traits.is_random else "") + case.traits.doubt
    note = f"Means, with 95 % intervals of {causes} where those are known."
    headings = ["size", "along", *(HEADINGS[name] for name in names)]
    return [Table(case.labelled("Failure between platens"), headings, rows, note, labels=2)]


def curves(cases: list[Case]) -> "Panels | None":
    """Of the first realization. A curve is faint beyond the stress at which the solid buckles."""
    from foamexp.plotting.panels import Keys, Panels, Row, Style
    from foamexp.report.curves import COLOURS, DASHES, NARROW, gridded

    if not (strengths := [each for each in map(Strength.of, cases) if each.has("curve_stress")]):
        return None
    keys: Keys = {}
    lines: list[tuple[Floats, Floats, float, float, Style]] = []
    for number, strength in enumerate(strengths):
        own = (
            strength.case.results.sel(size=strength.size)
            .dropna("realization", how="all", subset=["curve_stress"])
            .isel(realization=0)
        )
        for k in np.flatnonzero(np.isfinite(own["curve_stress"].values[:, 0])):
            style: Style = {"color": COLOURS[number if strengths[1:] else k], "ls": DASHES[2 - k]}
            keys[strength.case.labelled(f"along {'xyz'[k]}", "; ")] = style
            strain, stress = own["curve_strain"].values[k], own["curve_stress"].values[k]
            proof, critical = (own[f"{n}_strength"].values[k] / 1e6 for n in ("yield", "buckling"))
            lines.append((100 * strain, stress / 1e6, proof, critical, style))
    for marker, label, is_drawn in (
        ("o", "0.2 % proof stress", any(proof <= critical for _, _, proof, critical, _ in lines)),
        ("x", "buckling", any(critical < stress[-1] for _, stress, _, critical, _ in lines)),
    ):
        keys |= {label: {"marker": marker, "ls": "", "color": "0.2"}} if is_drawn else {}
    figure = Panels(NARROW, [Row(3.4)], keys)
    axes = gridded(figure.panel(), "strain of compression (%)", "stress (MPa)")
    for strain, stress, proof, critical, style in lines:
        end = np.interp(critical, stress, strain)
        axes.plot(strain, stress, alpha=0.25, **style)
        axes.plot(
            [*strain[strain < end], end],
            [*stress[strain < end], min(critical, stress[-1])],
            **style,
        )
        if critical < stress[-1]:
            axes.plot(end, critical, "x", color=style["color"])
        if proof <= critical:
            axes.plot(np.interp(proof, stress, strain), proof, "o", color=style["color"], ms=5)
    axes.set(xlim=0, ylim=0)
    return figure
