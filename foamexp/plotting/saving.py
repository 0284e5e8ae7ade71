"""A figure as PNG for the screen, and as PDF for print."""

import atexit
import json
from functools import cache
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp

from matplotlib import rc_context
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.text import Text

from foamexp.io.folder import Folder
from foamexp.plotting.captions import Caption
from foamexp.plotting.panels import Panels

DPI = 160
ROWS, CAPTION = "Rows", "Caption"  # a PNG's notes: the heights and panels of its rows; its Caption
SIGNS = frozenset(map(chr, range(32, 127))) | frozenset("\nνρµ±−…")  # all but a user's own


def keep_figure(figure: Panels, name: str, folder: Folder, caption: Caption | None = None) -> None:
    with folder.writing(f"{name}.png") as path:
        save_png(figure, path, caption)
    _use_small_fonts(figure)
    for axes in figure.axes:
        for image in axes.images:
            if image.get_interpolation() != "nearest":  # those a viewer would blur
                image.set_interpolation("none")  # the PDF takes the pixels as they are
    # Journals refuse Matplotlib's default Type 3 fonts.
    with (
        folder.writing(f"{name}.pdf") as path,
        rc_context({"pdf.fonttype": 42, "pdf.compression": 2}),
    ):
        figure.savefig(path, dpi=2 * DPI)


def save_png(figure: Panels, path: Path, caption: Caption | None, dpi: float = DPI) -> None:
    """The file says where its panels lie, for the page."""
    notes = {ROWS: json.dumps(figure.rows), CAPTION: json.dumps(caption)}
    figure.savefig(path, dpi=dpi, metadata=notes, pil_kwargs={"compress_level": 2})


def load_fonts() -> tuple[str, Path | None]:
    """The default font's file, and that of its SIGNS alone if it is of a kind that can be cut."""
    whole = findfont(FontProperties())
    small = _small_font(str(whole)) if Path(whole).suffix.lower() == ".ttf" else None
    return whole, small if small and small.is_file() else None


def _use_small_fonts(figure: Panels) -> None:
    """Matplotlib cuts the font down anew for every PDF, which for a whole font is slow."""
    whole, small = load_fonts()
    if not small:
        return
    for text in figure.findobj(Text):
        font = text.get_fontproperties()
        if text.get_text() and SIGNS.issuperset(text.get_text()) and findfont(font) == whole:
            font.set_file(small)


@cache
def _small_font(file: str) -> Path:
    """A temporary file of the font's SIGNS."""
    from fontTools import subset  # slow to load, and a run without a report writes no PDF

    options = subset.Options(hinting=False, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    small, cutter = Path(mkdtemp()) / Path(file).name, subset.Subsetter(options)
    atexit.register(rmtree, small.parent, ignore_errors=True)
    cutter.populate(text="".join(SIGNS))
    with subset.load_font(file, options, dontLoadGlyphNames=True) as font:
        cutter.subset(font)
        font.save(small)
    return small
