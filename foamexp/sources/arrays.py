"""geometry=voxels for a function's caller, whose volume and mask may be arrays."""

from dataclasses import dataclass, field, fields

import numpy as np
import xarray as xr

from foamexp.arrays import Bools
from foamexp.core.memory import free_memory
from foamexp.core.notes import Note
from foamexp.core.source import Context, Prepared, Source
from foamexp.errors import FoamError, naming
from foamexp.io.volumes.arrays import Array
from foamexp.io.volumes.volume import Volume
from foamexp.mechanics.section import Section
from foamexp.sources.platens import marked
from foamexp.sources.voxels import Voxels
from foamexp.voxels.blocks.stored import InProcess, Supply
from foamexp.voxels.domain import Spacing
from foamexp.voxels.segmentation.reading import Reader

NAME, MASK = "the array", "the mask"  # in the place of their paths
KEPT = 0.25  # of the free memory: so much of a lazy array is kept while it is read
ON_A_VOXEL = 1e-6  # a field's voxel is the array's own if their centres are so near


@dataclass(frozen=True, kw_only=True)
class Arrays(Voxels):
    """The `array` stands for the file at `path`, and the `marks` for that at `mask`."""

    array: Array | None = field(default=None, compare=False, repr=False)
    marks: Array | None = field(default=None, compare=False, repr=False)
    has_folder: bool = False

    @classmethod
    def of(cls, source: Source, volume: object, mask: object, has_folder: bool) -> "Arrays":
        """The `volume` is None if the source's path names a file, and so is the `mask`."""
        if not isinstance(source, Voxels):
            raise FoamError("geometry must be voxels, which is the default here")
        array = marks = None
        if source.path == NAME:
            for key in ("shape", "dtype", "offset"):
                if vars(source)[key] is not None:
                    raise FoamError(f"geometry.{key} has no use with an array, which has its own")
            with naming(NAME):
                array = Array.of(volume, source.dataset)
                if (doubt := array.volume.doubt) and not isinstance(source.pixel_size, list):
                    advice = "give a voxel's sides in metres as geometry.pixel_size=[x,y,z]"
                    raise FoamError(f"{doubt}; {advice}")
        if source.mask == MASK:
            with naming("geometry.mask"):
                marks = Array.of(mask, like=array)
                if array and (axes := _opposed(array, marks)):
                    raise FoamError(f"it runs the other way than the volume along {axes}: flip it")
        keys = {each.name: vars(source)[each.name] for each in fields(Voxels) if each.init}
        return cls(**keys, array=array, marks=marks, has_folder=has_folder)

    def prepare(self, section: Section, context: Context) -> Prepared:
        if not self.array:
            return super().prepare(section, context)
        return self._prepare(self.array.remembered(KEPT * free_memory()), context)

    def in_its_coordinates(self, results: xr.Dataset) -> xr.Dataset:
        """The fields get the array's own coordinates, along the axes where it has some."""
        if not self.array:
            return results
        sides, moved = np.divide(self._spacing(self.array.volume)[0], self.bin), {}
        for letter, own, side in zip("ZYX", self.array.along, sides, strict=True):
            if own.positions is None or not (step := own.step()):
                continue
            positions = np.asarray(own.positions)
            for name, each in results.coords.items():
                if each.attrs.get("axis") == letter:
                    places = each.values / side - 0.5
                    values, nearest = positions[0] + step * places, np.rint(places).astype(int)
                    is_within = nearest[0] >= 0 and nearest[-1] < len(positions)
                    if is_within and np.abs(places - nearest).max() < ON_A_VOXEL:
                        values = positions[nearest]  # to the last digit, so that they align
                    units = {"units": own.unit} if own.unit else {}
                    moved[name] = name, values, units | {"axis": letter}
        return results.assign_coords(moved)

    def _spacing(self, volume: Volume) -> tuple[Spacing, list[Note]]:
        spacing, notes = super()._spacing(volume)
        if not self.array:
            return spacing, notes
        notes = [
            each._replace(text=each.text.replace("its header", "its labels")) for each in notes
        ]
        if axes := " and ".join(self.array.descending):
            text = f"its coordinates fall along {axes}, and the results' axes follow its indices"
            notes.append(Note(f"{text}: that changes the signs of shears and of displacements"))
        return spacing, notes

    def _mask(self, reader: Reader) -> Bools:
        if not self.marks:
            return super()._mask(reader)
        return marked(self.marks.remembered(KEPT * free_memory()), "it", reader)

    def _supply(self, volume: Volume) -> Supply:
        return InProcess(self.array.volume) if self.array else super()._supply(volume)

    @property
    def _has_pictures(self) -> bool:
        return self.has_folder


def _opposed(array: Array, other: Array) -> str:
    pairs = zip("zyx", array.along, other.along, strict=True)
    return " and ".join(axis for axis, a, b in pairs if (a.step() or 0) * (b.step() or 0) < 0)
