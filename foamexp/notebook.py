"""The public function that runs the command's study on an array."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from threading import RLock

import xarray as xr

from foamexp.command.keywords import check_spelling, composed, flattened, override
from foamexp.command.patterns import literal
from foamexp.errors import FoamError, lacks_memory, reason
from foamexp.io.folder import claimed
from foamexp.sources.arrays import MASK, NAME, Arrays
from foamexp.study.call import call_study
from foamexp.study.fields import EVERY, check_names
from foamexp.study.job import Job, Study
from foamexp.study.maps import Wanted

FOLDER = "hydra.run.dir"

_turn = RLock()  # Hydra, the log and the limits on threads are one for a whole process


def analyze(
    volume: object,
    *settings: str | Mapping[str, object] | Sequence[str],
    fields: bool | str | Sequence[str] = False,
    folder: str | os.PathLike | None = None,
    quiet: bool = False,
    **keys: object,
) -> xr.Dataset:
    """The results that `python -m foamexp geometry=voxels` gives for this `volume`.

    It is a grey or segmented array (z, y, x) of NumPy or Dask, an xarray DataArray or Dataset with
    its dimensions in any order, or a file's path. The command's keys are given as keywords, as
    mappings, or as they are typed, and `geometry.mask` may be an array too:

        analyze(scan, material="bone", bc=["kubc", "platens"], geometry={"pixel_size": 2e-5})
        analyze(scan, {"material.young": 3e9}, "geometry.threshold=90")

    `fields` is True for all fields on the voxels, or words of their names, such as "von_mises".
    Nothing is written unless there is a `folder`. If `quiet`, only warnings are printed.

    Raises FoamError for bad input, or if nothing could be solved.
    """
    check_spelling(keys, ("fields", "folder", "quiet"))
    wanted, (words, mask) = _wanted(fields), _typed([*settings, keys])
    if not isinstance(folder, str | os.PathLike | None) or folder == "":
        raise FoamError(f"folder must be a path, or None to write nothing, not {folder!r}")
    if folder is not None:
        words.append(f"{FOLDER}={literal(os.path.expanduser(folder))}")
    given = Job(words).settings
    if "geometry.path" in given:
        raise FoamError("geometry.path has no use here: give the path in the place of the volume")
    if given.get("geometry", "voxels") != "voxels":
        raise FoamError("geometry can only be voxels here: foamexp.run takes the others")
    path, writes = volume if isinstance(volume, str | os.PathLike) else NAME, FOLDER in given
    usual = ["geometry=voxels", f"geometry.path={literal(path)}", "tracking=false"]
    if not writes:
        usual.append("report=false")
    try:
        with _turn:
            study, job, place, inputs = composed([*usual, *words])
            if not writes:
                _check_unwritten(study)
            if wanted:
                check_names(wanted, study)
            source = Arrays.of(study.source, volume, mask, writes)
            with claimed(place, inputs) if writes else nullcontext() as own:
                study = replace(study, source=source)
                return call_study(study, job, own, wanted, bool(quiet), source.in_its_coordinates)
    except Exception as error:
        if isinstance(error, FoamError) or not lacks_memory(error):
            raise
        raise FoamError(reason(error)) from error


def _typed(settings: Sequence[object]) -> tuple[list[str], object]:
    """As the command's arguments, and the mask if that is an array."""
    words, mask = [], None
    for each in _flat(settings):
        if isinstance(each, str):
            words.append(each)
            continue
        key, value = each
        if key == "geometry.mask" and not isinstance(value, str | os.PathLike | None):
            mask, value = value, MASK
        words.append(override(key, value))
    return words, mask


def _flat(settings: Sequence[object]) -> Iterator[str | tuple[str, object]]:
    """Each as it was typed, or as a key with its value."""
    for each in settings:
        if isinstance(each, str):
            yield each
        elif isinstance(each, Mapping):
            yield from flattened(each)
        elif isinstance(each, list | tuple):
            yield from _flat(each)
        else:
            raise FoamError(
                "settings must be keywords, mappings, or words such as 'bc=kubc', "
                f"not {type(each).__name__}"
            )


def _wanted(fields: object) -> Wanted | None:
    names = [fields] if isinstance(fields, str) else fields
    if isinstance(names, list | tuple | set) and all(isinstance(each, str) for each in names):
        return Wanted(tuple(names)) if names else None
    if isinstance(fields, bool | None):
        return EVERY if fields else None
    raise FoamError("fields must be True, or words of the fields' names, as in ['zz_von_mises']")


def _check_unwritten(study: Study) -> None:
    asked = {"export": study.exports, "report": study.report, "tracking": study.tracking}
    for key in (key for key in asked if asked[key]):
        raise FoamError(f"{key} writes files, and so needs a folder: add folder='results'")
