"""From the pictures to the foams that a study solves."""

from dataclasses import asdict, replace
from functools import partial

import numpy as np

from foamexp.core.notes import Note
from foamexp.core.quantity import detail
from foamexp.core.source import Appraisal, Context, Prepared
from foamexp.errors import FoamError, naming
from foamexp.frames.rounded.foam import usual_thickness
from foamexp.io.folder import FITTED
from foamexp.mechanics.section import VolumeFraction
from foamexp.plane.domain import CELL_SIDE
from foamexp.slicefit.fitting import Fit, drawn, is_askew
from foamexp.slicefit.plots import Comparison, draw_cuts
from foamexp.sources.files import FileSource, scale_origin
from foamexp.sources.fitted import summary
from foamexp.sources.fitted.candidates import FittedFoams, candidates, key_statistics, mean_shape
from foamexp.sources.fitted.sections import Section
from foamexp.sources.fitted.softening import gains
from foamexp.sources.space.voronoi import RoundedVoxels, Voronoi3d
from foamexp.sources.specimen import IMAGE_FRACTION
from foamexp.sources.tracing import scale_guess
from foamexp.voxels.model import TOLERANCE

# Shells are right where walls are thin, and voxels are quick where they are thick.
THICK, DENSE = 0.05, 0.19  # of a cell's side, and of the volume
MESH_SIZE = 0.09  # at most: the usual triangles leave the moduli some 3 % too high
CUTS = "cuts.png"
SHOWN = 1100  # the most pixels a side of the cuts that are drawn for the eye
CELLS = detail("fit_cells", "1", "closed cells in the pictures")
FRACTION = detail("fit_fraction", "1", "solid fraction at which the fitted foams are solved")
LUCK = detail("fit_luck", "1", "relative standard deviation of that fraction; 0 if it was given")
ANGLE = detail("fit_angle", "degree", "by which x is turned clockwise from the picture's rows")
TRUSTED = detail("fit_trusted", "1", "1 if the fit is good enough for an interval, else 0")


def prepared(
    sources: list[FileSource], fraction: float | None, solved_as: str | None, context: Context
) -> Prepared:
    first, names = sources[0], " and ".join(source.name for source in sources)
    # A sweep over the fraction or the material fits once.
    plain = [replace(source, pixel_size=None, insist=None) for source in sources]
    make = partial(_fitted, plain, names, context)
    sections, fit = context.cached("the fit to this picture", plain, make)
    notes = [note for section in sections for note in section.notes]
    of_file = sections[0].pixel_size
    scale = scale_guess(of_file, first, sections[0].dpi)
    context.tell(notes := notes + first.named(map(Note, scale)))
    figure = context.folder.path / CUTS

    is_built_in = all(source.file is None for source in sources)
    measures = summary.measures(fit, sections)
    flaws = [flaw for section in sections for flaw in section.flaws]
    if len(sections) > 1 and any(is_askew(section.view) for section in sections):
        flaws.append("the cells are elongated askew, and two cuts must have them along their sides")
    flaws = list(dict.fromkeys(flaws)) + summary.mismatch(measures)
    if flaws and not (first.insist or is_built_in):
        raise FoamError(
            f"{names}: {'; and '.join(flaws)}. Look at {figure}, and cut away any scale bar or "
            "skin with geometry.crop; geometry.insist=true solves the nearest foam anyway"
        )
    notes += [Note(f"{names}: {flaw}", is_warning=True) for flaw in flaws]

    seen = fit.fraction
    solved = fraction or float(f"{seen:.4g}")
    shapes = candidates(fit, float(np.mean([section.broken for section in sections])))
    shape = mean_shape(parameters := key_statistics(shapes))
    is_thick = usual_thickness(solved, shape.fillets) >= THICK or solved >= DENSE
    solved_as = solved_as or ("voxels" if is_thick else "frame")
    generator = replace(Voronoi3d(**asdict(shape)), mesh_size=None, solved_as=solved_as)
    foam, own = generator.foam(VolumeFraction(solved))
    foam = replace(foam, shape=replace(foam.shape, mesh_size=min(foam.shape.mesh_size, MESH_SIZE)))
    if isinstance(foam, RoundedVoxels):
        foam = replace(foam, tolerance=TOLERANCE)
    settings = summary.settings(shape, solved, solved_as, not flaws)
    saved = context.save(FITTED, lambda path: path.write_text(settings, encoding="utf-8"))
    notes += [*summary.remarks(fit, sections, solved), *own]
    notes.append(Note(f"the fitted foam's keys are in {saved.name}, as a config for sweeps"))

    pixel = first.pixel_size or of_file
    side = pixel * sections[0].view.step * fit.best["scale0"] if pixel else CELL_SIDE
    facts = summary.tables(measures, parameters) | {
        CELLS: sum(section.view.cut.closed_count for section in sections),
        FRACTION: solved,
        LUCK: 0.0 if fraction else summary.luck(fit),
        ANGLE: np.degrees(fit.angle),
        TRUSTED: int(not flaws),
        IMAGE_FRACTION: seen,
    }
    traits = foam.traits("fitted3d", "Closed-cell foam in space, fitted to a cut")
    return Prepared(
        FittedFoams(replace(foam, cell_side=side), shapes),
        replace(traits, noun="this foam", takes_scale=True, is_calibrated=is_built_in),
        notes,
        {"scale": scale_origin(of_file, first.pixel_size)},
        facts=facts,
        appraisal=Appraisal(
            lambda material, _: gains(shape, solved, material.poisson, context),
            "what softens the foam was not ranked",
        ),
    )


def _fitted(sources: list[FileSource], names: str, context: Context) -> tuple[list[Section], Fit]:
    sections = [Section.of(source, context) for source in sources]
    with naming(names), context.progress("Fitting a foam to the picture") as advance:
        fit = Fit.of([section.view for section in sections], advance)
    context.save(CUTS, partial(draw_cuts, _comparisons(fit, sections)))
    return sections, fit


def _comparisons(fit: Fit, sections: list[Section]) -> list[Comparison]:
    views, rng = [section.view for section in sections], np.random.default_rng(1)
    shapes = [(min(len(v.cut.solid), SHOWN), min(len(v.cut.solid.T), SHOWN)) for v in views]
    cuts = [drawn(values, views, shapes, rng) for values in fit.foams[:2]]
    return [
        Comparison(
            section.source.name,
            section.greys[: round(height * section.view.step), : round(width * section.view.step)],
            section.view.cut.solid[:height, :width],
            [each[k][0].solid for each in cuts],
        )
        for k, (section, (height, width)) in enumerate(zip(sections, shapes, strict=True))
    ]
