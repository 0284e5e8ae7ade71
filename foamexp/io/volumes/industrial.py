"""The text files of industrial scanners: VGStudio's .vgi, Waygate's .pcr and .pca, Nikon's .xtekct.

The first two are headers of raw voxels. Any of them may tell the voxel size of slices nearby.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.scales import KEY, Scale
from foamexp.io.text import read_text
from foamexp.io.volumes.streams import Stream, beside, require, streamed
from foamexp.io.volumes.volume import Volume, chosen, listed, refuse_dataset, volume_of

SETTINGS = (".pcr", ".vgi", ".xtekct", ".pca")  # the last knows nothing of the reconstruction
PCR_TYPES = {"1": "u1", "5": "<u2", "10": "<f4"}
VGI_KINDS = {"unsigned integer": "u", "signed integer": "i", "integer": "i", "float": "f"}

Fields = dict[str, str]


def _sections(path: Path) -> dict[tuple[str, str], Fields]:
    """By their names in {braces} and in [brackets]. Names and keys are in lower case."""
    found: dict[tuple[str, str], Fields] = {}
    group = section = ""
    try:
        lines = read_text(path).splitlines()
    except FoamError:
        raise FoamError("it is truncated, or cannot be read as a header of text") from None
    for line in map(str.strip, lines):
        key, is_field, value = line.partition("=")
        if is_field:
            found.setdefault((group, section), {})[key.strip().lower()] = value.strip()
        elif line.startswith("{"):
            group = line.strip("{}").lower()
        elif line.startswith("["):
            section = line.strip("[]").lower()
    return found


def _fields(path: Path, *sections: str) -> Fields:
    found = _sections(path)
    return {key: value for name in sections for key, value in found.get(("", name), {}).items()}


def _numbers(fields: Fields, *keys: str) -> list[float]:
    words = " ".join(fields.get(key, "") for key in keys).replace(",", ".").split()
    return list(map(float, words))


def _data_file(header: Path, name: str) -> Path:
    """The `name` may be its path on the scanner's computer, or that before both were renamed."""
    parts = PureWindowsPath(name.strip('"')).parts
    paths = [header.parent.joinpath(*parts[-n:]) for n in range(1, len(parts) + 1)]
    paths += [header.with_suffix(Path(name).suffix or ".vol"), header.with_suffix(".vol")]
    return next(filter(None, map(beside, paths)), paths[0])


def data_files(header: Path) -> list[Path]:
    """Those of a .vgi or a .pcr file."""
    if header.suffix.lower() == ".pcr":
        return [_data_file(header, _fields(header, "volumedata").get("vol_file", ""))]
    parts = (fields for (_, name), fields in _sections(header).items() if name.startswith("file"))
    return [_data_file(header, fields.get("name", "")) for fields in parts]


def _stream(path: Path, sizes: list[float], dtype: str, skip: int, files: ExitStack) -> Stream:
    if not path.is_file():
        raise FoamError(f"its data file {path} does not exist")
    shape = list(map(int, sizes[::-1]))
    return Stream(files.enter_context(path.open("rb")), shape, np.dtype(dtype), skip=skip)


def open_pcr(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    refuse_dataset(dataset)
    fields, keys = _fields(path, "volumedata"), [f"volume_size{axis}" for axis in "xyz"]
    require(fields, *keys, "format")
    if fields["format"] not in PCR_TYPES:
        raise FoamError(f"its voxel type, Format={fields['format']}, is not supported")
    sizes, dtype = _numbers(fields, *keys), PCR_TYPES[fields["format"]]
    volume = streamed(_stream(data_files(path)[0], sizes, dtype, 0, files))
    return volume.measured(_settings(path).scale)


def open_vgi(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    """[file] tells how voxels are stored, and [representation] only how they are shown."""
    sections = _sections(path)
    groups = dict.fromkeys(group for group, name in sections if name.startswith("file"))
    if not groups:
        raise FoamError("its header is truncated, or lacks [file1]")
    group, streams = chosen(groups, dataset, "volumes"), []
    for own in (each for (g, name), each in sections.items() if g == group and name[:4] == "file"):
        fields = sections.get((group, "representation"), {}) | own
        require(fields, "size", "datatype", "bitsperelement")
        data, kind = _data_file(path, fields.get("name", "")), fields["datatype"].lower()
        if (form := fields.get("fileformat", "raw")).lower() != "raw":
            where = f": give their folder {data.parent}" if data.exists() else ""
            raise FoamError(f"its voxels are not raw, but in {form} files{where}")
        if kind not in VGI_KINDS:
            raise FoamError(f"its voxel type, {kind}, is not supported")
        order = ">" if "big" in fields.get("endian", "").lower() else "<"
        dtype = f"{order}{VGI_KINDS[kind]}{int(fields['bitsperelement']) // 8}"
        sizes, skip = [*_numbers(fields, "size"), 1][:3], int(fields.get("skipheader", 0))
        streams.append(_stream(data, sizes, dtype, skip, files))
    volume = _joined(streams) if streams[1:] else streamed(streams[0])
    return volume.measured(_vgi_scale(sections, group))


def _joined(streams: list[Stream]) -> Volume:
    """One after another along z."""
    if len({(each.shape[1:], each.dtype) for each in streams}) > 1:
        raise FoamError("its data files are of unequal size or type")
    parts = [volume_of(each, (0, 1, 2)) for each in streams]

    def blocks(start: int, stop: int, depth: int) -> Iterator[np.ndarray]:
        for part in parts:
            if max(start, 0) < min(stop, count := part.shape[0]):
                yield from part.blocks(max(start, 0), min(stop, count), depth)
            start, stop = start - count, stop - count

    shape = sum(part.shape[0] for part in parts), *parts[0].shape[1:]
    return replace(parts[0], shape=shape, blocks=blocks)


def _vgi_scale(sections: dict[tuple[str, str], Fields], volume: str) -> Scale:
    """From the geometry of the first object that shows this `volume`."""
    for (group, name), fields in sections.items():
        shown = sections.get((group, "volume"), {}).get("volume", group.replace("primitive", ""))
        is_only = len({g for g, each in sections if each == "file1"}) == 1
        sides = _numbers(fields, "resolution")[::-1] if name == "geometry" else []
        if len(sides) == 3 and (is_only or shown.lower() == volume):
            if (unit := fields.get("unit", "")) in ("mm", ""):
                return Scale.medical(sides, names_unit=bool(unit))
            return Scale(sides, [unit] * 3)
    return Scale()


class Settings(NamedTuple):
    """The `scale` is that of a volume of this `shape`. Shapes list z, y, x, as far as known."""

    path: Path
    scale: Scale
    shape: list[float]
    projections: Sequence[float] = ()


def _settings(path: Path) -> Settings:
    suffix, projections = path.suffix.lower(), []
    if suffix == ".vgi":
        sections = _sections(path)
        shape = _numbers(sections.get(("volume1", "representation"), {}), "size")[::-1]
        return Settings(path, _vgi_scale(sections, "volume1"), shape)
    if suffix == ".pcr":
        fields = _fields(path, "volumedata")
        sides = _numbers(fields, "voxelsizerec") * 3
        shape = _numbers(fields, *(f"volume_size{axis}" for axis in "zyx"))
    elif suffix == ".xtekct":
        fields = _fields(path, "xtekct")
        sides = _numbers(fields, *(f"voxelsize{axis}" for axis in "zyx"))
        shape = _numbers(fields, *(f"voxels{axis}" for axis in "zyx"))
        projections = _numbers(fields, "projections", "detectorpixelsy", "detectorpixelsx")
    else:  # a voxel is a detector's pixel over the magnification, and a slice as wide as that is
        fields = _fields(path, "geometry", "ct", "image")
        sides = _numbers(fields, "voxelsizey", "voxelsizex", "voxelsizex")
        shape = _numbers(fields, "dimx", "dimx")
        projections = _numbers(fields, "numberimages", "dimy", "dimx")
    scale = Scale([*sides[:1] * (3 - len(sides)), *sides], [fields.get("units", "mm")] * 3)
    return Settings(path, scale if sides else Scale(), shape, projections)


def scale_near(first_slice: Path, shape: tuple[int, int, int]) -> Scale | None:
    """From the settings in the folder of these slices or above it that fit them best."""
    folder, found = Path(os.path.abspath(first_slice)).parent, []
    for height, place in enumerate((folder, folder.parent)):
        for path in sorted(p for p in place.glob("[!.]*") if p.suffix.lower() in SETTINGS):
            with suppress(FoamError, ValueError):  # whatever else has such a suffix
                if any((settings := _settings(path)).scale.sides):
                    found.append((height, settings))
    ranked: dict[tuple, list[Settings]] = {}
    for height, each in found:
        if not height and _are_projections(each, shape):
            raise FoamError(
                f"its pictures are the scan's projections, going by {each.path.name}: give the "
                "reconstructed volume, or the folder of its slices"
            )
        stem, kind = each.path.stem.lower(), SETTINGS.index(each.path.suffix.lower())
        is_named = any(path.name.lower().startswith(stem) for path in (first_slice, folder))
        rank = kind == 3, _binning(each.shape, shape) or np.inf, height, not is_named, kind
        ranked.setdefault(rank, []).append(each)
    if not ranked:
        return None
    best, *rivals = ranked[min(ranked)]
    if any(each.scale != best.scale for each in rivals):
        names = listed([each.path.name for each in (best, *rivals)], 3)
        return Scale(notes=(f"took no voxel size from {names}, which disagree {KEY}",))
    factor, note = _binning(best.shape, shape), f"took the voxel size from {best.path.name}"
    if factor > 1:
        note += f", times {factor}, as the slices are so many times smaller than it says"
    elif not factor:
        note += ", which holds only if the slices were not binned"
    sides = [side and (factor or 1) * side for side in best.scale.sides]
    return replace(best.scale, sides=sides, notes=(f"{note} {KEY}",))


def _are_projections(settings: Settings, shape: tuple[int, int, int]) -> bool:
    """Scanners save one or two more than they count."""
    count, *size = settings.projections or [0]
    is_volume = len(settings.shape) == 3 and _binning(settings.shape, shape) == 1
    return tuple(size) == shape[1:] and 0 <= shape[0] - count <= 2 and not is_volume


def _binning(stated: list[float], shape: tuple[int, int, int]) -> int:
    """The factor by which each side is shorter than was `stated`, or 0 if there is none."""
    own = sorted(shape[-len(stated) :])  # slices may be cut across any axis
    factor = round(max(stated, default=0) / own[-1])
    pairs = zip(sorted(stated), own, strict=False)
    return factor if factor and all(abs(whole / factor - n) < 1 for whole, n in pairs) else 0
