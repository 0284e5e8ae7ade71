"""HDF5 and netCDF files: the axes, voxel size and values that their labels give an array."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from itertools import permutations, product
from math import prod
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.scales import KEY, Scale
from foamexp.io.netcdf_files import library_file, mapped_file
from foamexp.io.units import metres
from foamexp.io.volumes.volume import TRUNCATED, Stored, Volume, chosen_array, long_axes, volume_of

if TYPE_CHECKING:  # it is slow to load
    from h5py import Dataset, Group

# As in x, nx, dim_x, tomo_xdim, xspace, x_mm and projection_x_coordinate.
AXIS = re.compile(
    r"(?<![a-z])(?:n|dim|axis|pos)?(?:(?P<x>x|col|column)|(?P<y>y|row)|(?P<z>z|slice))"
    r"(?:s|c|dim|space|axis|coord|pos)?(?![a-z]|-ray)"
)
# The attributes that list axes, without their underscores: axes, dims, permute_order and the like.
LISTING = re.compile(
    r"(array|data|index|permute|storage)?(ax[ei]s|dim(ension)?s?)?"
    r"(order(ing)?|layout|names|labels|tags)?"
)
SIZE = re.compile(r"((?:element|voxel|pixel)_?size|spacing)(_xyz|_zyx)?(?:_([a-zµ]+))?")
ALONG_X = re.compile(r"(?<=size)_x(?=_|$)|(?<=spacing)_x(?=_|$)")  # as in voxel_size_x
UNWRITTEN = 9.969209968386869e36  # netCDF's default fill value for floats
SPARSEST = 1e-3  # of the chunks: with fewer, the array's size is not to be believed
DREAM3D_UNITS = dict(enumerate(("pm", "nm", "um", "mm", "cm", "dm", "m"), 4))

Attributes = Mapping[str, Any]  # a file may put anything in them


@dataclass(frozen=True)
class Coordinate:
    """A name for an axis, and perhaps the positions along it."""

    name: str = ""
    positions: Stored | None = None
    attributes: Attributes = field(default_factory=dict)

    @property
    def letter(self) -> str | None:
        """By its name, or by the attributes of the CF conventions."""
        said = (_text(self.attributes.get(key)) for key in ("axis", "standard_name", "long_name"))
        found = (AXIS.search(name.lower()) for name in (self.name, *said))
        return next((each.lastgroup for each in found if each), None)

    @property
    def unit(self) -> str:
        return _text(self.attributes.get("units", self.attributes.get("unit")))

    @property
    def count(self) -> int:
        """Its positions are those of the voxels' centres, or of their faces."""
        return 0 if self.positions is None else self.positions.shape[0]

    def step(self) -> float | None:
        if self.positions is None or np.dtype(self.positions.dtype).kind not in "iuf":
            return None
        positions = np.asarray(self.positions[0 : self.count,], float)
        step = float(positions[-1] - positions[0]) / (len(positions) - 1)
        if not (abs(np.diff(positions) - step) <= 0.1 * abs(step)).all():  # allows for rounding
            raise FoamError(f"its coordinate {self.name} is not evenly spaced: resample it")
        return step


def linked_files(path: Path) -> set[Path]:
    """With all that its links and arrays name, in each place where HDF5 looks for them."""
    import h5py

    found, waiting = {path.resolve()}, [path]
    while waiting:
        names, links = set[str](), list[tuple[str, object]]()
        with suppress(OSError), h5py.File(holder := waiting.pop(), "r", locking=False) as file:
            file.visititems_links(lambda *link: links.append(link))  # noqa: B023
            for name, link in links:
                if isinstance(link, h5py.ExternalLink):
                    names.add(link.filename)
                elif isinstance(array := file.get(name), h5py.Dataset):
                    sources = array.virtual_sources() if array.is_virtual else ()
                    names |= {each.file_name for each in sources}
                    names |= {raw for raw, _, _ in array.external or ()}
        for name in names:
            places = Path(name), holder.parent / name, holder.parent / Path(name).name
            waiting += (new := {each.resolve() for each in places if each.is_file()} - found)
            found |= new
    return found - {path.resolve()}


def open_hdf5(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    """Or netCDF, whose fourth version is HDF5."""
    import h5py

    if not h5py.is_hdf5(path):
        return _open_classic(path, dataset, files)
    file = files.enter_context(h5py.File(path, "r", locking=False))  # network drives lack locks
    shapes = {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and item.shape:
            shapes[name] = item.shape

    file.visititems(note)
    if dataset is not None and dataset in file:  # a link, perhaps
        note(dataset.strip("/"), file[dataset])
    array = file[name := chosen_array(shapes, dataset)]
    if array.is_virtual:  # its missing parts would be read as zeros
        for source in {each.file_name for each in array.virtual_sources()} - {"."}:
            if not (path.parent / source).exists():
                raise FoamError(f"a part of it is kept in {source}, which is missing")
    stored, settings = array, array.id.get_create_plist()
    for code, _, _, label in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            if "_NCProperties" not in file.attrs:  # netCDF's library brings more filters
                raise FoamError(f"its compression, {_text(label) or code}, is not supported")
            stored = files.enter_context(library_file(path))[name]
            stored.set_auto_maskandscale(False)
    groups = [file[str(group)] for group in PurePosixPath(name).parents]
    beside = {
        other.name: _coordinate(file[str(other)])
        for other in (PurePosixPath(key) for key, shape in shapes.items() if len(shape) == 1)
        if other.parent == PurePosixPath(name).parent
    }
    scopes = [dict(array.attrs), *map(_attributes, groups)]
    dimensions, by_writer = _dimensions(array, beside), _writers_size(array, groups)
    return with_gaps(labelled(stored, array.chunks, dimensions, beside, scopes, by_writer), array)


def with_gaps(volume: Volume, array: "Dataset") -> Volume:
    written, total = int(array.is_virtual or array.id.get_storage_size() > 0), 1
    if array.chunks:
        total = prod(-(-n // chunk) for n, chunk in zip(array.shape, array.chunks, strict=True))
        written = array.id.get_num_chunks()
    return replace(volume, notes=(*volume.notes, *note_on_gaps(written, total, array.fillvalue)))


def note_on_gaps(written: int, total: int, fill: object) -> list[str]:
    """Some writers leave out empty chunks."""
    if written < SPARSEST * total:
        raise FoamError(f"{TRUNCATED} (it has {written:,} of the {total:,} chunks that it lists)")
    gap = f"took {total - written} of its {total} chunks, which were never written, for {fill}"
    return [gap] if written < total else []


def holds_a_volume(path: Path) -> bool:
    """Of a netCDF file. Tile sets and results state a format of ours."""
    with library_file(path) as file:
        shapes = [variable.shape for variable in file.variables.values()]
        is_ours = "format_version" in file.ncattrs()
    return not is_ours and any(len(shape) >= 3 for shape in shapes)


def _open_classic(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    try:  # on disk, the library reads zeros beyond the end of a file
        with mapped_file(path) as file:
            name = chosen_array({key: each.shape for key, each in file.variables.items()}, dataset)
            for each in file.variables.values():
                each[(slice(-1, None),) * each.ndim]
    except (PermissionError, RuntimeError):
        raise FoamError(TRUNCATED) from None
    file = files.enter_context(library_file(path))
    (array := file[name]).set_auto_maskandscale(False)  # it would mask 255 in bytes
    listed, dimensions = _text(array.__dict__.get("coordinates")).split(), []
    for dimension in array.dimensions:
        tied = (file[key] for key in (dimension, *listed) if key in file.variables)
        along = [Coordinate(v.name, v, v.__dict__) for v in tied if v.dimensions == (dimension,)]
        dimensions.append([Coordinate(dimension), *along])
    return labelled(array, None, dimensions, {}, [array.__dict__, file.__dict__])


def _coordinate(item: "Dataset") -> Coordinate:
    name = item.name.rpartition("/")[2]
    if _text(item.attrs.get("NAME")).startswith("This is a netCDF dimension but not"):
        return Coordinate(name)
    return Coordinate(name, item, {"long_name": item.attrs.get("NAME"), **item.attrs})


def _dimensions(array: "Dataset", beside: dict[str, Coordinate]) -> list[list[Coordinate]]:
    """Each one's label and scales, and the auxiliary coordinates of CF that share a scale."""
    listed = [n for n in _text(array.attrs.get("coordinates")).split() if n in beside]
    dimensions = []
    for dimension in array.dims:
        scales = dimension.values()
        shared = [beside[n] for n in listed if array.parent[n].dims[0].values() == scales != []]
        dimensions.append([Coordinate(dimension.label), *map(_coordinate, scales), *shared])
    return dimensions


def _attributes(group: "Group") -> Attributes:
    """With a voxel size that is saved as a small array."""
    import h5py

    found = {}
    for name in filter(lambda name: SIZE.fullmatch(name.lower()), group):
        if isinstance(item := group.get(name), h5py.Dataset) and item.size in (1, 3):
            found[name] = item[()]
            found |= {f"{name}_unit": item.attrs[k] for k in ("unit", "units") if k in item.attrs}
    return found | dict(group.attrs)


def _writers_size(array: "Dataset", groups: list["Group"]) -> Scale | None:
    """ITK and DREAM.3D list x first, though their arrays have it last."""
    if array.name.endswith("/VoxelData") and "Spacing" in groups[0]:  # ITK
        return Scale.medical(groups[0]["Spacing"][:3].tolist()[::-1])
    for group in groups:
        if "_SPACING" in group.attrs:  # DREAM3D-NX
            unit = DREAM3D_UNITS.get(np.ravel(group.attrs.get("Units", -1))[0])
            return Scale(np.ravel(group.attrs["_SPACING"]).tolist()[::-1], [unit] * 3)
        if "_SIMPL_GEOMETRY/SPACING" in group:  # DREAM.3D 6
            return Scale(np.ravel(group["_SIMPL_GEOMETRY/SPACING"]).tolist()[::-1])
        if "X Bounds ID" in group.attrs or "_SIMPL_GEOMETRY/xBounds" in group:
            return Scale(doubt="it is a rectilinear grid, whose voxels may differ in size")
        if "dimorder" in array.attrs and "dimensions/xspace" in group:  # MINC
            axes = [group[f"dimensions/{letter}space"].attrs for letter in "zyx"]
            return Scale([a.get("step") for a in axes], [_text(a.get("units")) for a in axes])
    return None


def labelled(
    array: Stored,
    chunks: Sequence[int] | None,
    dimensions: Sequence[Sequence[Coordinate]],
    beside: Mapping[str, Coordinate],
    scopes: Sequence[Attributes],
    by_writer: Scale | None = None,
) -> Volume:
    """`scopes` are the attributes of the array, and then of each group round it.

    Each of the `dimensions` has the coordinates that are tied to it, and others lie `beside` it.
    `by_writer` is a voxel size from a place that is peculiar to the program that wrote the file.
    """
    axes, along = named_axes(array.shape, dimensions, beside, scopes)
    volume, own = volume_of(array, axes, chunks), scopes[0]
    if axes != sorted(axes):
        volume = replace(volume, notes=("took x, y and z from the names of its axes",))
    scale = by_writer or Scale([each.step() for each in along], [each.unit for each in along])
    if not by_writer and not any(map(metres, scale.units)):
        found = next(filter(None, (_attributed(scope, axes) for scope in scopes)), scale)
        scale = max(found, scale, key=_is_oblong)  # one number does not outweigh three
    blanks = [*np.ravel(own.get("_FillValue", [])), *np.ravel(own.get("missing_value", []))]
    # ANU's CTLab ends its description with the true type, such as <ushort>.
    described = any("<u" in _text(scope.get("data_description")) for scope in scopes)
    if (described or _text(own.get("_Unsigned")).lower() == "true") and volume.dtype.kind == "i":
        signed, unsigned = volume, np.dtype(f"u{volume.dtype.itemsize}")
        blanks = list(np.array(blanks).astype(signed.dtype).view(unsigned))
        volume = signed.converted(unsigned, lambda block: block.astype(unsigned))
    if volume.dtype.kind == "f":
        blanks = [blank for blank in blanks or [UNWRITTEN] if not np.isnan(blank)]
    slope, intercept = np.ravel(own.get("scale_factor", 1)), np.ravel(own.get("add_offset", 0))
    return volume.rescaled(float(slope[0]), float(intercept[0]), blanks).measured(scale)


def _is_oblong(scale: Scale) -> bool:
    sides = np.abs([side for side in scale.sides if side])
    return not np.allclose(sides, sides[:1], atol=0)


def _attributed(attributes: Attributes, axes: list[int]) -> Scale | None:
    """From an attribute such as element_size_um, or voxel_size with voxel_size_unit."""
    attributes = {key.lower(): value for key, value in attributes.items()}
    for key in list(filter(ALONG_X.search, attributes)):
        apart = [attributes.get(ALONG_X.sub(f"_{axis}", key), []) for axis in "xyz"]
        if len(sides := np.hstack(apart)) == 3:
            attributes[ALONG_X.sub("_xyz", key)] = sides
    options = []
    for key in sorted(attributes, key=lambda key: "pixel" in key):  # perhaps a detector's
        found, sides = SIZE.fullmatch(key), np.ravel(attributes[key])
        if not found or sides.dtype.kind not in "iuf" or len(sides) not in (1, 3):
            continue
        keys = f"{key}_unit {found[1]}_unit {found[1]}_units voxel_unit unit units".split()
        said = found[3] or next((attributes[k] for k in keys if k in attributes), "")
        if found[3] and not metres(said) and len(sides) == 1:  # one axis, or another quantity
            continue
        note = f"took the attribute {key} to be in the order of the array's axes {KEY}"
        customary = key == "element_size_um" and axes == sorted(axes)
        doubtful = bool(np.ptp(sides)) and not (found[2] or customary)
        order = {"_xyz": [2, 1, 0], "_zyx": [0, 1, 2]}.get(found[2], np.argsort(np.argsort(axes)))
        z_first, units = (np.resize(v, 3)[order].tolist() for v in (sides, _texts(said)))
        options.append(Scale(z_first, units, (note,) if doubtful else ()))
    return max(options, key=lambda each: bool(metres(each.units[0])), default=None)


def named_axes(
    shape: Sequence[int],
    dimensions: Sequence[Sequence[Coordinate]],
    beside: Mapping[str, Coordinate],
    scopes: Sequence[Attributes],
) -> tuple[list[int], list[Coordinate]]:
    """The axes that are z, y and x, and their coordinates. Axes with no such name keep order."""
    axes = long_axes(shape)
    along = {axis: list(dimensions[axis]) for axis in axes}
    # What is tied to a dimension follows it in a transposition, and an attribute does not.
    if not any(each.letter for axis in axes for each in along[axis]):
        for axis, name in zip(axes, next(_listings(shape, beside, scopes), []), strict=False):
            along[axis].append(Coordinate(name))
    named: dict[str, int] = {}
    best = {}
    for axis, found in along.items():
        found += [beside[each.name] for each in found if each.name in beside]
        named.setdefault(next((each.letter for each in found if each.letter), ""), axis)
        spanning = [each for each in found if each.count - shape[axis] in (0, 1)]
        best[axis] = max(spanning, key=lambda each: bool(each.letter), default=Coordinate())
    others = (axis for axis in axes if axis not in map(named.get, "zyx"))
    order = [named[letter] if letter in named else next(others) for letter in "zyx"]
    return order, [best[axis] for axis in order]


def _listings(
    shape: Sequence[int], beside: Mapping[str, Coordinate], scopes: Sequence[Attributes]
) -> Iterator[Sequence[str]]:
    """Names for the three long axes: from attributes, and then by the lengths of x, y and z."""
    axes = long_axes(shape)
    for key, value in (item for scope in scopes for item in scope.items()):
        if not LISTING.fullmatch(re.sub(r"[\W_]", "", key.lower())):
            continue
        said = " ".join(_texts(value)).strip()
        in_json = re.findall(r'"(?:key|name)":\s*"(\w+)"', said)  # ilastik's and OME's
        one_word = re.fullmatch("(?i)[xyztcs]+", said)
        names = in_json or re.findall(r"\w" if one_word else r"[\w.]+", said)
        letters = [Coordinate(name).letter for name in names]
        # Where x or y falls on a singleton, the list runs the other way, as OME's XYZCT does.
        if len(names) == len(shape) and all(i in axes for i, x in enumerate(letters) if x):
            names = [names[axis] for axis in axes]
        if len(names) == 3 and (any(letters) or beside.keys() & set(names)):
            yield names
    lettered = {each.letter: each for each in beside.values() if len(each.name) == 1}
    orders = list(permutations(lettered.get(letter, Coordinate()) for letter in "zyx"))
    for faces, order in product((0, 1), orders):
        if [each.count - faces for each in order] == [shape[axis] for axis in axes]:
            yield [each.name for each in order]


def _texts(value: object) -> list[str]:
    """An attribute may be a string, bytes, or an array of either."""
    each = np.ravel(np.array("" if value is None else value))
    return [one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in each]


def _text(value: object) -> str:
    return next(iter(_texts(value)), "")
