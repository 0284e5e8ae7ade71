"""The names and the units in the header of a table."""

import re

from foamexp.errors import FoamError

METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "km": 1e3}
SPELT = {"": "m", "centi": "cm", "milli": "mm", "micro": "um", "nano": "nm"}
SYNONYMS = {
    **{f"{prefix}met{end}": unit for prefix, unit in SPELT.items() for end in ("re", "er")},
    **{"µm": "um", "μm": "um", "micron": "um", "inch": "in", "inche": "in", "pixel": "px"},
}
ALIASES = {
    spelling: f"{axis}{number}"
    for axis in "xyz"
    for number, end in ((1, "start"), (2, "end"))
    for spelling in (axis + end, end + axis)
}
DEPTHS = ("depth", "diameter", "radius")
LENGTH = re.compile("|".join([r"[xyz]\d?", *DEPTHS]))


def unit_of(text: str) -> str:
    word = text.strip(" \t[]()").lower()
    word = word.removesuffix("s") if len(word) > 3 else word
    return SYNONYMS.get(word, word)


def is_unit(text: str) -> bool:
    return unit_of(text) in (*METRES, "px")


def label(cell: str) -> tuple[str, str]:
    """The name and the unit in, say, `X_1 [mm]`, `x1 (mm)`, `x1/mm` or `x1_mm`."""
    cell, unit = cell.strip().strip("#%'\" ").lower()[:100], ""
    bracketed = re.fullmatch(r"([^\[(]*)[\[(]([^\[\]()]*)[\])]", cell)
    found = bracketed or re.fullmatch(r"(.*?)(?: in |[\s_/]+)([^\s_/]+)", cell)
    if found and (bracketed or is_unit(found[2])):
        cell, unit = found[1], unit_of(found[2])
    name = re.sub(r"[\s_.\-\u200b]", "", cell)
    return ALIASES.get(name, name), unit


def scales(units: dict[str, str]) -> dict[str, float]:
    """Metres per unit for each column of lengths, or nothing if the header gives no such unit."""
    units = {name: unit for name, unit in units.items() if LENGTH.fullmatch(name)}
    stated = set(units.values()) - {""}
    if len(stated) == 1 and any(unit for name, unit in units.items() if name not in DEPTHS):
        units = dict.fromkeys(units, min(stated))
    if all(unit in METRES for unit in units.values()):
        return {name: METRES[unit] for name, unit in units.items()}
    if len(set(units.values())) > 1:
        listed = ", ".join(f"{name} [{unit or 'none'}]" for name, unit in units.items())
        raise FoamError(f"the units do not go together: {listed}; use one for all")
    return {}
