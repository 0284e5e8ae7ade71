"""Which files hold a volume: one of a known format, or the numbered slices in a folder."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from foamexp.errors import FoamError
from foamexp.io.images.rasters import blaming
from foamexp.io.patterns import matches
from foamexp.io.volumes import hdf5, stacks, streams
from foamexp.io.volumes.volume import SINGLE_SLICE, Layout, Volume, listed

# Each format's suffixes and its reader, of a path, geometry.dataset and the files to keep open.
FORMATS = {
    (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"): stacks.open_tiff,
    (".npy",): streams.open_npy,
    (".npz",): streams.open_npz,
    (".nrrd", ".nhdr"): streams.open_nrrd,
    (".mha", ".mhd"): streams.open_metaimage,
    (".nii", ".nii.gz"): streams.open_nifti,
    (".h5", ".hdf5", ".hdf", ".nxs", ".mnc", ".dream3d", ".nc", ".nc4", ".cdf"): hdf5.open_hdf5,
}
SUFFIXES = [suffix for suffixes in FORMATS for suffix in suffixes]
PICTURES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg")
RAW = (".raw", ".vol", ".bin", ".dat")
WHOLES = (".raw", ".vol", *(each for each in SUFFIXES if each not in PICTURES))  # never slices
HEADERS = (".mhd", ".nhdr")  # whose voxels lie in another file
PREVIEW = re.compile(r"(?i)preview|overview|thumb|snapshot|(?<![a-z])(prev|pp|spr|mip)(?![a-z])")
FEW = 3  # so many numbered pictures are no scan if others lie beside them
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
    if len(pictures) < 10:  # they may be the previews of a volume in one file
        if whole := [name for name in names if name.lower().endswith(WHOLES)]:
            raise FoamError(f"it holds no series of slices: give one file, of {listed(whole, 5)}")
        plain = [name for name in pictures if not PREVIEW.search(name)]
        pictures = plain if len(plain) == 1 else pictures
    if not pictures:
        found = f"it has no TIFF, PNG, BMP or JPEG slices, but {listed(names, 5)}"
        raise FoamError(found if names else "the folder is empty")
    if len(pictures) == 1:
        volume = _open_file(folder / pictures[0], layout, files)
        return replace(volume, notes=(f"read {pictures[0]} (geometry.path)", *volume.notes))
    _refuse_raw_keys(layout)
    slices, step = _numbered_slices(pictures)
    volume = stacks.open_slices(folder, slices, step, layout.dataset)
    if others := sorted(set(pictures) - set(slices)):
        note = f"left out {listed(others, 3)}, as no part of the series (geometry.path)"
        return replace(volume, notes=(note, *volume.notes))
    return volume


def _open_file(path: Path, layout: Layout, files: ExitStack) -> Volume:
    name = path.name.lower()
    if not path.stat().st_size:
        raise FoamError("the file is empty")
    for suffixes, read in FORMATS.items():
        if name.endswith(suffixes):
            _refuse_raw_keys(layout)
            return read(path, layout.dataset, files)
    if name.endswith(PICTURES):
        raise FoamError(SINGLE_SLICE)
    for header in (path.with_suffix(suffix) for suffix in HEADERS):
        if header.exists() and not (layout.shape and layout.dtype):
            raise FoamError(f"give its header {header.name}, or geometry.shape and geometry.dtype")
    if layout.shape or layout.dtype or name.endswith(RAW):
        return streams.open_raw(path, layout, files)
    raise FoamError(
        "its format is not supported: save it as a TIFF stack, as Fiji or ParaView can (supported: "
        f"{', '.join(SUFFIXES)}, a folder of slices, and raw voxels of a given geometry.shape)"
    )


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
