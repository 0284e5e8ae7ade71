"""summary.csv and stiffness.csv: the means, their intervals and the matrices, for a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from foamexp.errors import name_of
from foamexp.mechanics.moduli import Moduli
from foamexp.results import conduction
from foamexp.results.best import Best
from foamexp.results.cases import Case, cases, further_cases, is_solved, swept_keys
from foamexp.results.estimates import AXES, Specimen, mean_and_uncertainty
from foamexp.results.metrics import means
from foamexp.results.scan import WIDTHS, scan_uncertainty

STATISTICS = [f"{name}_{kind}" for name in Moduli._fields for kind in ("mean", "ci", "cv")]
LIMITS = [f"{name}_limit{end}" for name in Moduli._fields for end in ("", "_uncertainty")]
OF_A_CORE = [f"{name}_uncertainty [Pa]" for name in "KGE"] + ["nu_uncertainty"]
IN_SPACE = [f"E_{axis} [Pa]" for axis in "xyz"] + ["solid_fraction"]


def write_summary(results: xr.Dataset, path: Path) -> None:
    """One row for each setting of a sweep, condition and size that was solved."""
    keys, rows = swept_keys(results), dict[tuple[object, ...], dict[str, object]]()
    for case, bc, size, count, values in _entries(results):
        own = {key: case.results[key].item() for key in keys}
        file = name_of(case.config.get("geometry", {}).get("path") or "")
        own |= {"source": case.traits.name, "file": file, "bc": bc, "size": case.size_name(size)}
        own["realizations"] = count
        rows.setdefault((*case.index.values(), bc, size), own).update(values)
    headings = list({name: None for row in rows.values() for name in row})
    write_rows(
        [headings, *([row.get(name, "") for name in headings] for row in rows.values())], path
    )


def write_stiffness(results: xr.Dataset, path: Path) -> None:
    """The rows of the mean matrix of each of those, and of a plane specimen's core."""
    write_rows(_matrices(results), path)


def write_rows(rows: Iterable[Iterable[object]], path: Path) -> None:
    # Excel takes a file without a byte-order mark for one in the local code page.
    with open(path, "w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        csv.writer(file).writerows(map(_cell, row) for row in rows)


def _entries(results: xr.Dataset) -> Iterator[tuple[Case, str, int, int, Mapping[str, object]]]:
    """A case, condition and size, the count of its realizations, and values by their headings."""
    in_space = "E_axes" in results
    for case in cases(results):
        own, counts = case.results, is_solved(case.results).sum("realization").values
        columns = {
            heading(name, own[name].units): np.broadcast_to(own[name].values, counts.shape)
            for name in STATISTICS + LIMITS
        }
        for i, j in np.argwhere(counts):
            at, values = own.isel(bc=i, size=j), {k: v[i, j] for k, v in columns.items()}
            if in_space or "K_uncertainty" in results:
                values |= zip(OF_A_CORE, _of_a_core(at), strict=True)
            if in_space:
                values |= zip(IN_SPACE, _in_space(at), strict=True)
            if in_space and WIDTHS["E_axes"] in results:
                values |= _of_a_scan(at)
            yield case, case.conditions[i], int(at["size"]), counts[i, j], values | _best(case)
    for case, name in further_cases(results):
        for mean in means(case, name):
            ends = {"mean": mean.value, "ci": mean.interval}
            ends |= {"scan_uncertainty": mean.scan} if np.isfinite(mean.scan) else {}
            values = {heading(f"{mean.name}_{k}", mean.unit): v for k, v in ends.items()}
            if name in conduction.NAMES:
                figures = conduction.Best.of(case).figures().items()
                values |= {heading(key, mean.unit): figure for key, figure in figures}
            yield case, mean.bc, mean.size, mean.realizations, values


def _best(case: Case) -> dict[str, object]:
    """The same in each row of a case."""
    best = Best.of(case)
    figures = {heading(n, "1" if n[:2] == "nu" else "Pa"): v for n, v in best.figures().items()}
    return {**figures, "best_standing": str(best.standing)}


def heading(name: str, unit: str) -> str:
    return name if unit == "1" else f"{name} [{unit}]"


def _matrices(results: xr.Dataset) -> Iterator[list[object]]:
    keys, voigt = swept_keys(results), results["j"].values.tolist()
    yield [*keys, "bc", "size", "row", *(f"{name} [Pa]" for name in voigt)]
    for case in cases(results):
        settings = [case.results[key].item() for key in keys]
        means = case.results["stiffness"].mean("realization")
        found = {
            (bc, case.size_name(size)): means.sel(bc=bc, size=size)
            for bc in case.conditions
            for size in case.results["size"].values
        }
        if Specimen.of(case):
            found["core", "whole"] = case.results["specimen_stiffness"].sel(reading="core")
        for labels, matrix in found.items():
            if matrix.notnull().all():
                rows = zip(matrix["i"].values, matrix.reindex(j=voigt).values, strict=True)
                yield from ([*settings, *labels, str(name), *row] for name, row in rows)


def _of_a_core(at: xr.Dataset) -> list[float]:
    if at["K"].isnull().all():
        return [np.nan] * len(OF_A_CORE)
    return [float(mean_and_uncertainty(at, name)[1]) for name in Moduli._fields]


def _in_space(at: xr.Dataset) -> list[float]:
    if at["E_axes"].isnull().all():
        return [np.nan] * len(IN_SPACE)
    axes = mean_and_uncertainty(at, "E_axes")[0].tolist()
    return [*axes, float(at["solid_fraction"].mean())]


def _of_a_scan(at: xr.Dataset) -> Iterator[tuple[str, float]]:
    """Its own half-widths, and the whole ones along the axes, which are all that platens give."""
    for name in Moduli._fields:
        yield heading(WIDTHS[name], at[name].units), float(scan_uncertainty(at, name))
    scan = whole = scan_uncertainty(at, "E_axes")
    if at["E_axes"].notnull().any():
        whole = mean_and_uncertainty(at, "E_axes")[1]
    for end, widths in (("uncertainty", whole), ("scan_uncertainty", scan)):
        yield from zip((f"{name}_{end} [Pa]" for name in AXES), widths.tolist(), strict=True)


def _cell(value: object) -> str:
    """Text that a spreadsheet would evaluate gets an apostrophe before it."""
    if isinstance(value, float):
        return f"{value:.10g}" if np.isfinite(value) else ""
    if not isinstance(value, str):
        return str(value)
    # Where the list separator is a semicolon, Excel starts a new cell after each one.
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])", r"\1'", value)
