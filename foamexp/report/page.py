"""From results.nc to report.html."""

from typing import Any

import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from foamexp.errors import FoamError
from foamexp.formats.folder import REPORT, RESULTS, Folder
from foamexp.formats.networks.reading import name_of
from foamexp.report import alporas, fit, gallery, paper, tables
from foamexp.results.cases import Case, cases, own_notes
from foamexp.results.dataset import read_results
from foamexp.results.density import laws, statement
from foamexp.results.findings import caveats, finding
from foamexp.results.specimen import Specimen
from foamexp.results.statistics import completed
from foamexp.sources.notes import WARNING

SUBJECTS = {
    "Tiles": "Wang tilings",
    "Voronoi": "Voronoi foam with straight walls",
    "Real": "Specimen with its walls as they are",
    "Lattice": "Lattice",
    "Voxels": "Volume, as voxels",
    "Voronoi3d": "Voronoi foam in space",
    "Lattice3d": "Lattice in space",
    "Real3d": "Frame in space",
    "Fitted3d": "Closed-cell foam in space, fitted to a cut",
}


def write_report(folder: Folder) -> None:
    """Write report.html and its figures, from the results and pictures in the folder."""
    results = completed(read_results(folder.path / RESULTS))
    found = cases(results)
    if not found:
        raise FoamError(f"{folder.path / RESULTS} holds no result to report")
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    page = environment.get_template("page.html").render(
        name=folder.path.name,
        findings=list(map(_finding, found)),
        exponents=statement(power_laws := laws(found)),
        density=gallery.density_plate(power_laws, folder),
        alporas=(rows := alporas.rows(found)) and gallery.alporas_plate(rows, folder),
        alporas_table=alporas.table(rows),
        caveats=caveats(found),
        notes=_notes_of_a_sweep(results, found),
        comparisons=paper.tables(results),
        cuts=gallery.picture_plate("cuts", found, folder),
        fits=[table for case in found for table in fit.tables(case)],
        plates=[] if rows else gallery.plates(found, folder),  # which would take 25 MB
        tables=[tables.by_size(case) for case in found if case.has_stiffness],
        matrices=[table for case in found for table in tables.by_axis(case)],
        specimens=any(map(Specimen.of, found)),
        plane=any(case.dimension == 2 for case in found),
        volumes=any(case.is_volume for case in found),
        frames=any(case.is_frame or case.is_generated for case in found),
        configs=[(case.label, text) for case in found for text in case.of_jobs("config")],
        versions=results.attrs.get("versions", ""),
    )
    with folder.writing(REPORT) as path:
        path.write_text(page, encoding="utf-8", errors="replace")


def _finding(case: Case) -> dict[str, Any]:
    geometry = case.config.get("geometry", {})
    cells = [geometry.get("cell"), geometry.get("cells") and f"{geometry['cells']} cells"]
    origin = name_of(geometry.get("path") or "")
    origin = origin or ", ".join(map(str, filter(None, cells))) or "built in"
    return {
        "label": case.label,
        "subject": f"{SUBJECTS.get(case.source, case.source)}: {origin}",
        **finding(case)._asdict(),
        "uncertainty": tables.uncertainty(case) or fit.uncertainty(case),
        "warnings": [note for note in case.notes if note.startswith(WARNING)],
        "notes": [note for note in case.notes if not note.startswith(WARNING)],
    }


def _notes_of_a_sweep(results: xr.Dataset, found: list[Case]) -> list[str]:
    """Those that are of no one job."""
    of_jobs = {note for case in found for note in case.notes}
    return [note for note in own_notes(results).splitlines() if note not in of_jobs]
