"""What the moduli of one case rest on, in words: each input as given, measured or assumed."""

from collections.abc import Sequence
from math import floor, isfinite, log10, nan

from foamexp.core.notes import Origin
from foamexp.errors import name_of
from foamexp.mechanics.material import Material
from foamexp.report.wording.space import measure
from foamexp.report.wording.statements import digits
from foamexp.results.cases import DIMENSIONS, ELASTIC, PREFERRED, Case
from foamexp.results.estimates import Specimen
from foamexp.results.fit import Fit

LENGTHS = {-3: "nm", -2: "um", -1: "mm", 0: "m"}  # by the power of a thousand
SCALE_FREE = "The moduli do not depend on it."
PRESSURES = {0: "Pa", 1: "kPa", 2: "MPa", 3: "GPa"}


def assumptions(case: Case) -> list[str]:
    origins = case.results["origin"].to_series().to_dict()
    material = _material(case, origins) if is_loaded(case) else ""
    lines = material, _fraction(case, origins), _scale(case, origins), _cells(case)
    return [text for text in lines if text]


def is_loaded(case: Case) -> bool:
    """Whether some analysis reads the solid's elastic constants."""
    return bool(set(case.config.get("analysis") or ["elasticity"]) - {"shape", "conductivity"})


def _constants(case: Case) -> tuple[str, str]:
    """Young's modulus and Poisson's ratio: of each solid, unless all have the same."""
    material = Material.of(case.config)
    return pressures(material.youngs), _of_each([f"{poisson:g}" for poisson in material.poissons])


def pressures(values: Sequence[float]) -> str:
    return _of_each([_in_units(value, PRESSURES, 6) if value else "0" for value in values])


def _of_each(texts: list[str]) -> str:
    return " and ".join(texts if len(set(texts)) > 1 else texts[:1])


def typical(material: Material) -> str:
    return f", as for {material.typical_of or 'aluminium'}"


def _material(case: Case, origins: dict[str, str]) -> str:
    young, poisson = _constants(case)
    note = typical(Material.of(case.config)) if origins["young"] == Origin.ASSUMED else ""
    return (
        f"Material: E = {young}, {origins['young']}{note} "
        f"(material.young); nu = {poisson}, {origins['poisson']} (material.poisson)."
        f"{_mixture(case)}"
    )


def _mixture(case: Case) -> str:
    """What else sets a voxel's modulus."""
    text = ""
    if (count := Material.of(case.config).count) > 1 and "solid_fractions" in case.results:
        own = case.results["solid_fractions"].dropna("size", how="all").isel(size=slice(-1, None))
        shares = own.mean(DIMENSIONS).reindex(solid=range(1, count + 1)).fillna(0)
        percents = [f"{digits(100 * share, 3)} %" for share in shares.values]
        text += f" These solids fill {' and '.join(percents)} of the box."
    if case.config.get("geometry", {}).get("segmentation") == "graded":
        exponent = case.config.get("material", {}).get("exponent", Material.exponent)
        text += (
            f" A voxel has that E times its share of solid to the power {exponent:g} "
            "(material.exponent)."
        )
    return text


def solid_fraction(case: Case) -> float:
    section = case.config.get("section", {})
    if Fit.of(case):
        return float(case.results["fit_fraction"])
    # section=specimen counts the rim's walls whole, and so fills less than its fraction.
    if "fraction" in section and "path" not in section and case.traits.has_section:
        return float(section["fraction"])
    if case.dimension == 3:
        return _largest(case, "solid_fraction")
    if Specimen.of(case):
        return float(case.results["specimen_fraction"])
    return _largest(case, "depth") * _largest(case, "beam_length") / _largest(case, "area")


def _fraction(case: Case, origins: dict[str, str]) -> str:
    section, origin = case.config.get("section", {}), origins["fraction"]
    fraction = solid_fraction(case)
    if not case.traits.has_section:
        how = " (geometry.fraction)" if origin != Origin.MEASURED else " in the segmentation"
        if origin == Origin.MEASURED and case.traits.resolution_key:
            how = " within its surface"
    elif Fit.of(case) and origin == Origin.MEASURED:
        percent = digits(100 * fraction, 3)
        return f"Solid fraction: {percent} %, measured in the picture (section.fraction)."
    elif Fit.of(case) or "fraction" in section:
        how = " (section.fraction)"
    elif origin == Origin.MEASURED:
        how = " from the members' own depths"
    else:
        how = f" by {'section.depth' if 'depth' in section else 'the section rule'} and the scale"
    seen = float(case.results.get("image_fraction", nan))
    picture = f" The picture itself is {digits(100 * seen, 3)} % solid." if isfinite(seen) else ""
    return f"Solid fraction: {100 * float(digits(fraction, 3)):g} %, {origin}{how}.{picture}"


def _scale(case: Case, origins: dict[str, str]) -> str:
    if case.dimension == 3:
        side = _largest(case, "cell_side")
    elif Specimen.of(case):
        side = float(case.results["specimen_cell_side"])
    else:
        side = (_largest(case, "area") / _largest(case, "cells")) ** 0.5
    origin, has_file = origins["scale"], bool(file_of(case))
    how = " by its own unit" if origin == Origin.MEASURED else ""
    if origin == Origin.ASSUMED and has_file:
        how += ", since it has no unit"
    if origin == Origin.GIVEN or (has_file and case.traits.takes_scale):
        how += f" ({case.traits.scale_key})"
    size = f"cells of {_in_units(side, LENGTHS, 2)}, " if side > 0 else ""
    in_voxels = case.traits.elements == "voxels" and not case.traits.resolution_key
    if size and origin == Origin.ASSUMED and has_file and in_voxels:
        size = f"cells of {float(f'{side:.2g}'):g} voxels, "
    effect = f" {SCALE_FREE}" if case.traits.is_scale_free and is_loaded(case) else ""
    return f"Scale: {size}{origin}{how}.{effect}"


def file_of(case: Case) -> str:
    """Empty for what is generated or built in."""
    path = case.config.get("geometry", {}).get("path")
    return "" if path in (None, "builtin") else name_of(path)


def subject(case: Case) -> str:
    """Its file, or else what kind of cells it has."""
    geometry = case.config.get("geometry", {})
    cells = [geometry.get("cell"), geometry.get("cells") and f"{geometry['cells']} cells"]
    if "surface" in geometry:
        cells = [f"{geometry['surface']} {geometry['solid']}"]
    origin = file_of(case) or ", ".join(map(str, filter(None, cells))) or "built in"
    return f"{case.traits.title}: {origin}"


def _cells(case: Case) -> str:
    if specimen := Specimen.of(case):
        return f"Cells: {specimen.cells:,} in the specimen."
    if Fit.of(case):
        return f"Cells: {int(case.results['fit_cells']):,} closed ones in view."
    size = int(case.results["size"][-1])
    where = "the specimen" if case.is_whole(size) else f"a domain of size {size}"
    if case.dimension == 2:
        count = _largest(case, "cells")
    else:
        count = (side := _largest(case, "cell_side")) and _largest(case, "volume") / side**3
    if case.dimension == 2 and case.is_whole(size):
        return f"Cells: {count:,.0f} in {where}." if count > 0 else ""
    return f"Cells: about {float(f'{count:.2g}'):,.0f} in {where}." if count >= 0.5 else ""


def _largest(case: Case, name: str) -> float:
    """The mean over the largest domains of the condition that leads."""
    if not any(modulus in case.results for modulus in ELASTIC):
        return float(case.results[name].isel(size=-1).mean())
    return measure(case, name, case.condition_that_is(*PREFERRED))


def _in_units(value: float, units: dict[int, str], count: int) -> str:
    power = min(max(floor(log10(value) / 3 + 1e-9), min(units)), max(units))
    return f"{float(f'{value / 1000.0**power:.{count}g}'):g} {units[power]}"
