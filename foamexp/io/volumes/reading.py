"""Which files hold a volume: one of a known format, or the numbered slices in a folder."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from math import prod
from pathlib import Path

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.rasters import blaming
from foamexp.io.patterns import matches, natural
from foamexp.io.surfaces.reading import SURFACES
from foamexp.io.volumes import (
    amira,
    dicom,
    hdf5,
    industrial,
    matlab,
    mrc,
    scanco,
    stacks,
    streams,
    vtk,
    zarr_stores,
    zeiss,
)
from foamexp.io.volumes.volume import FEW, SINGLE_SLICE, Layout, Volume, listed, plain_name

TIFFS = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk")
HDF5 = (".h5", ".hdf5", ".hdf", ".nxs", ".mnc", ".dream3d", ".nc", ".nc4", ".cdf")
# Each format's suffixes and its reader, of a path, geometry.dataset and the files to keep open.
FORMATS: dict[tuple[str, ...], Callable[[Path, str | None, ExitStack], Volume]] = {
    TIFFS: stacks.open_tiff,
    (".npy",): streams.open_npy,
    (".npz",): streams.open_npz,
    (".nrrd", ".nhdr"): streams.open_nrrd,
    (".mha", ".mhd"): streams.open_metaimage,
    (".nii", ".nii.gz", ".hdr", ".hdr.gz"): streams.open_nifti,
    HDF5: hdf5.open_hdf5,
    dicom.SUFFIXES: dicom.open_dicom,
    (".isq",): scanco.open_isq,
    (".aim",): scanco.open_aim,
    (".vgi",): industrial.open_vgi,
    (".pcr",): industrial.open_pcr,
    (".txm",): zeiss.open_txm,
    (".am", ".amiramesh"): amira.open_amira,
    (".mrc", ".mrc.gz", ".rec", ".map", ".map.gz"): mrc.open_mrc,
    (".zarr",): zarr_stores.open_zarr,
    (".mat",): matlab.open_mat,
    (".vti", ".vtr"): vtk.open_xml,
    (".vtk",): vtk.open_legacy,
}
SUFFIXES = [suffix for suffixes in FORMATS for suffix in suffixes]
PICTURES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg")
RAW = (".raw", ".vol", ".bin", ".dat")
WHOLES = (
    ".raw",
    ".vol",
    *SURFACES,
    *(each for each in SUFFIXES if each not in PICTURES + dicom.SUFFIXES),
)
HEADERS = (".mhd", ".nhdr", ".hdr", ".hdr.gz", ".vgi", ".pcr")  # whose voxels lie in another file
DATA_FILE = re.compile(rb"(?im)^(?:ElementDataFile *=|data ?file:) *(.*?)\s*$")
NO_VOLUMES = {
    (".txrm", ".rsq"): "it holds a scan's projections: give the volume that was reconstructed",
    (".xtekct", ".pca"): "it holds a scan's settings: give the reconstructed volume or its slices",
    (".vgl",): "it is a project of VGStudio's: export its volume as .vgi, or as a TIFF stack",
    (".zip", ".tar", ".tar.gz", ".tgz", ".7z"): "it is an archive: unpack it",
}
PREVIEW = re.compile(r"(?i)preview|overview|thumb|snapshot|(?<![a-z])(prev|pp|spr|mip)(?![a-z])")
WHOLE = r"([-+−]*[0-9]+)"
# Three numbers joined by points are a date or an identifier, and no decimal.
DECIMAL = r"(?<![0-9][.,])[0-9]+[.,p][0-9]+(?:e[-+][0-9]+)?(?![.,]?[0-9])"
NUMBER = rf"([-+−]*(?:{DECIMAL}|[0-9]+))"

Series = list[tuple[Decimal, str]]  # numbers and names, in order


@contextmanager
def open_volume(path: str, layout: Layout = Layout()) -> Iterator[Volume]:  # noqa: B008
    """Little more than headers is read until the volume's `slabs` are asked for."""
    with ExitStack() as files:
        with blaming(f"cannot read the volume {path}"):
            volume = _open(Path(os.path.expanduser(path)), layout, files)
            if volume.doubt and not isinstance(layout.pixel_size, list):
                advice = "give a voxel's sides in metres as geometry.pixel_size=[x,y,z]"
                raise FoamError(f"{volume.doubt}; {advice}")
        yield replace(volume, path=str(path))


def _open(path: Path, layout: Layout, files: ExitStack) -> Volume:
    if path.is_file():
        return _open_file(path, layout, files)
    if zarr_stores.is_zarr(path):
        _refuse_raw_keys(layout)
        return zarr_stores.open_zarr(path, layout.dataset, files)
    if path.is_dir():
        folder, names = path, os.listdir(path)
    elif path.exists():
        raise FoamError("it is neither a file nor a folder")
    else:
        folder, names = matches(path)
        if not names:
            is_pattern = re.search(r"[*?]", str(path.relative_to(folder)))
            raise FoamError("no file matches it" if is_pattern else "it does not exist")
        if len(names) == 1:
            return _open(folder / names[0], layout, files)
    names = sorted(name for name in names if not Path(name).name.startswith("."))
    pictures = [n for n in names if n.lower().endswith(PICTURES) and not (folder / n).is_dir()]
    others = [folder / name for name in sorted(set(names) - set(pictures), key=natural)]
    wholes, is_few = wholes_among(others), len(pictures) < 10  # which may be previews
    tiffs = [folder / name for name in pictures if is_few and stacks.is_stack(folder / name)]
    marked = dicom.files_among(others, may_descend=not (wholes or pictures))
    series = dicom.stacks_among(marked)
    count = len({frame.path for stack in series for frame in stack})
    if count > len(wholes + tiffs) and (is_few or count >= len(pictures)):
        _refuse_raw_keys(layout)
        images = [*marked, *wholes, *(folder / name for name in pictures)]
        return dicom.open_series(series, images, layout.dataset)
    if is_few:
        wholes += [stack[0].path for stack in series]
        if len(wholes) == 1 and len(pictures) <= FEW and not tiffs:
            volume = _open(wholes[0], layout, files)
            return replace(volume, notes=(f"read {wholes[0].name} (geometry.path)", *volume.notes))
        if wholes:
            own = listed([str(each.relative_to(folder)) for each in wholes + tiffs], 5)
            raise FoamError(f"it holds no series of slices: give one file, of {own}")
        plain = [name for name in pictures if not PREVIEW.search(name)]
        pictures = plain if len(plain) == 1 else pictures
    if not pictures and marked:
        return dicom.open_series([], marked, layout.dataset)
    if not pictures:
        found = f"it has no DICOM, TIFF, PNG, BMP or JPEG slices, but {listed(names, 5)}"
        raise FoamError(found if names else "the folder is empty")
    if len(pictures) == 1:
        volume = _open_file(folder / pictures[0], layout, files)
        return replace(volume, notes=(f"read {pictures[0]} (geometry.path)", *volume.notes))
    _refuse_raw_keys(layout)
    slices, step = _numbered_slices(pictures)
    volume = stacks.open_slices(folder, slices, step, layout.dataset)
    if strays := sorted(set(pictures) - set(slices)) + [each.name for each in marked]:
        note = f"left out {listed(strays, 3)}, as no part of the series (geometry.path)"
        return replace(volume, notes=(note, *volume.notes))
    return volume


def _open_file(path: Path, layout: Layout, files: ExitStack) -> Volume:
    name, size = plain_name(path), path.stat().st_size
    if not size:
        raise FoamError("the file is empty")
    if layout.shape and layout.dtype:  # which overrule a suffix, if they account for every byte
        described = (layout.offset or 0) + prod(layout.shape) * np.dtype(layout.dtype).itemsize
        if size == described or not name.endswith((*SUFFIXES, *PICTURES)):
            return streams.open_raw(path, layout, files)
    if read := next((read for ends, read in FORMATS.items() if name.endswith(ends)), None):
        _refuse_raw_keys(layout)
        return read(path, layout.dataset, files)
    if name.endswith(PICTURES):
        raise FoamError(SINGLE_SLICE)
    if header := header_of(path):
        volume = _open_file(header, layout, files)
        return replace(volume, notes=(f"read its header {header.name}", *volume.notes))
    if dicom.is_dicom(path):
        _refuse_raw_keys(layout)
        return dicom.open_dicom(path, layout.dataset, files)
    if layout.shape or layout.dtype or name.endswith((*RAW, ".img")):
        return streams.open_raw(path, layout, files)
    if what := next((what for ends, what in NO_VOLUMES.items() if name.endswith(ends)), None):
        raise FoamError(what)
    raise FoamError(
        "its format is not supported: save it as a TIFF stack, as Fiji or ParaView can (supported: "
        f"{', '.join(SUFFIXES)}, a folder of slices, and raw voxels of a given geometry.shape)"
    )


def holds_voxels(path: Path) -> bool:
    """By its kind, and other than as pictures. Some suffixes are those of other things too."""
    name = plain_name(path)
    if path.is_dir():
        paths = list(path.glob("[!.]*"))
        return zarr_stores.is_zarr(path) or any(map(dicom.is_dicom, paths))
    if name.endswith(".vtk"):
        return vtk.is_grid(path)
    if name.endswith(".mat"):  # a matrix may be a network's
        return matlab.ranks(path) & {2, 3} == {3}
    if name.endswith(".nc"):
        return hdf5.holds_a_volume(path)
    return name.endswith(WHOLES) or (not name.endswith(PICTURES) and not is_raw(path))


def is_raw(path: Path) -> bool:
    """Whether it is a file that nothing describes."""
    if not path.is_file() or plain_name(path).endswith((*SUFFIXES, *PICTURES)):
        return False
    return not (header_of(path) or dicom.is_dicom(path))


def header_of(path: Path) -> Path | None:
    """The file beside it that says how its voxels are stored."""
    headers = _headers(list(path.parent.glob("[!.]*")))
    return next((header for header in headers if path in data_files(header)), None)


def _headers(paths: list[Path]) -> list[Path]:
    """In the order of the `HEADERS`."""
    names = {path: plain_name(path) for path in sorted(paths)}
    return [path for end in HEADERS for path, name in names.items() if name.endswith(end)]


def data_files(header: Path) -> list[Path]:
    """None if it is no such file."""
    with suppress(OSError, FoamError):
        if (name := plain_name(header)).endswith((".vgi", ".pcr")):
            named = industrial.data_files(header)
            return [path for path in named if not plain_name(path).endswith(PICTURES)]
        if name.endswith((".hdr", ".hdr.gz")):
            return [streams.image_file(header)]
        if name.endswith((*HEADERS, ".mha", ".nrrd")):
            with header.open("rb") as file:
                names = DATA_FILE.findall(file.read(2**16))
            return [header.parent / streams.decoded_text(name) for name in names]
    return []


def wholes_among(paths: list[Path]) -> list[Path]:
    """Those that hold a volume by their kind, once for each: a header stands for its data."""
    found, taken = set(filter(_is_whole, paths)), set[Path]()
    for header in _headers(paths):
        data = data_files(header)
        # Microscopes and scanners keep such files beside their pictures too.
        is_remark = not (any(map(Path.exists, data)) or plain_name(header).endswith(HEADERS[:2]))
        if is_remark or taken.intersection(data):
            found.discard(header)
        taken.update(data)
    return sorted(found - taken, key=natural)


def _is_whole(path: Path) -> bool:
    """Meshes and tables share two suffixes with volumes. A damaged file is left to its reader."""
    with suppress(FoamError), blaming(path.name):
        if plain_name(path).endswith(".vtk"):
            return vtk.is_grid(path)
        if plain_name(path).endswith(".mat"):
            return bool(matlab.ranks(path) - {0, 1, 2})
    return plain_name(path).endswith(WHOLES) or zarr_stores.is_zarr(path)


def _refuse_raw_keys(layout: Layout) -> None:
    for key in ("shape", "dtype", "offset"):
        if getattr(layout, key) is not None:
            raise FoamError(f"geometry.{key} has no use here: only a raw file takes it")


def _numbered_slices(names: list[str]) -> tuple[list[str], int]:
    """The one long series among the `names`, and the step in its numbers if they count."""
    found = series_among(names)
    # SkyScan keeps its projections, foo_0001, beside the slices, foo_rec0001.
    rebuilt = {re.sub(r"_*rec_?\*.*", "", key) for key in found if re.search(r"rec_?\*", key)}
    kept = [each for key, each in found.items() if re.sub(r"_*\*.*", "", key) not in rebuilt]
    kept.sort(key=lambda series: (-len(series), bool(PREVIEW.search(series[0][1]))))
    most = len(kept[0]) if kept else 0
    plain = sum(not PREVIEW.search(name) for name in names)
    if not kept or (most <= FEW and most < plain):
        raise FoamError(f"its pictures are not one numbered series of slices: {listed(names, 5)}")
    least = min(most / 2, max(FEW, most / 10), 10)
    rivals = [kept[0], *(s for s in kept[1:] if len(s) >= least and not PREVIEW.search(s[0][1]))]
    if len(rivals) > 1:
        spans = [f"{series[0][1]} to {series[-1][1]}" for series in rivals]
        raise FoamError(
            f"it holds {len(rivals)} series of slices ({listed(spans, 4)}): if they are one scan, "
            "rename them to differ in one number only, and else let geometry.path name one scan"
        )
    return [name for _, name in kept[0]], _step(kept[0])


def _step(series: Series) -> int:
    """Of numbers that rise evenly, up to the rounding of their decimals. Depths give 1."""
    steps = [(b - a, a, before, after) for (a, before), (b, after) in pairwise(series)]
    step, _, before, after = min(steps)
    if not step:
        raise FoamError(f"its slices {before} and {after} have the same number")
    first, last = series[0][0], series[-1][0]
    places = max(_places(number) for number, _ in series)
    rounding = max(Decimal(10) ** -places, step / 1000) if places else 0
    mean = (last - first) / len(steps)
    is_even = all(abs(first + i * mean - n) <= rounding for i, (n, _) in enumerate(series))
    widest, start, before, after = max(steps, key=lambda each: each[0])
    if is_even and widest < 2 * step:
        return 1 if places else int(step)
    if widest % step:
        cause = f"they are {step} apart at the least, but {widest}"
    elif widest == 2 * step:
        cause = f"number {start + step} is missing,"
    else:
        cause = f"number {start + step} to {start + widest - step} are missing,"
    raise FoamError(f"there is a gap in its slices: {cause} between {before} and {after}")


def series_among(names: list[str], number: str = NUMBER) -> dict[str, Series]:
    """Names that differ only in their numbers, by a pattern with a star for the one that counts."""
    alike = defaultdict(list)
    for name in sorted(names):
        parts = re.split(number, name)
        words = re.sub(r"\.tiff$", ".tif", "/".join(parts[::2]).lower()).replace(".jpeg", ".jpg")
        alike[words.replace(" ", "")].append(parts)  # blanks may pad a number
    found: dict[str, Series] = {}
    for group in alike.values():
        texts = {i: [parts[i] for parts in group] for i in range(1, len(group[0]), 2)}
        if any(map(_counts_after_a_point, texts.values())):
            found |= series_among(list(map("".join, group)), WHOLE)
            continue
        if not texts:
            continue
        numbers = {i: _numbers(texts[i], "".join(group[0][:i])) for i in texts}
        columns = {i: set(numbers[i]) for i in texts}
        # The count has the most values, and of such numbers no decimals and the narrowest range.
        count = max(
            columns,
            key=lambda i: (len(c := columns[i]), not any(map(_places, c)), min(c) - max(c), i),
        )
        others = [i for i in columns if i != count]
        if all(len(columns[i]) == 1 or 2 * len(columns[i]) > len(group) > 4 for i in others) and (
            len(columns[count]) == len(group)
        ):
            others = []  # they are constant, or times or positions
        split = defaultdict(list)
        for value, parts in zip(numbers[count], group, strict=True):
            split[tuple(parts[i] for i in others)].append((value, parts))
        for members in split.values():
            pattern = "".join([*members[0][1][:count], "*", *members[0][1][count + 1 :]])
            if len(members) > 1:
                found[pattern] = sorted((value, "".join(parts)) for value, parts in members)
    return found


def _counts_after_a_point(texts: list[str]) -> bool:
    """As in s1.9 and s1.10: decimals of varying length would not end in a zero."""
    parts = [[*re.split("[.,p]", text), ""] for text in texts]
    wholes, tails = {each[0] for each in parts}, {each[1] for each in parts}
    is_padded = any(re.search("[1-9]0+$", tail) for tail in tails)
    return len(wholes) == 1 and is_padded and len(set(map(len, tails))) > 1


def _numbers(texts: list[str], before: str) -> list[Decimal]:
    """A hyphen that joins each of the numbers to the word `before` it is no sign."""
    if before[-1:].isalnum() and all(text.startswith("-") for text in texts):
        texts = [text[1:] for text in texts]
    plain = (text.translate(str.maketrans("−,p", "-..")) for text in texts)
    return [Decimal(re.sub("^[-+]+(?=[-+])", "", text)) for text in plain]


def _places(number: Decimal) -> int:
    return max(0, -int(number.as_tuple().exponent))
