"""Whole commands, timed beside another version: by default the first release, from git.

    python benchmarks/studies.py default [--repeats 5]
    python benchmarks/studies.py slice --image slice.png
    python benchmarks/studies.py paper
    python benchmarks/studies.py default --against REVISION_OR_FOLDER [SETTING ...]

The two take turns, each in an empty folder, so neither reuses a solve or an MLflow store. Both have
run a small study before, so their code is compiled. The medians count.

    python benchmarks/studies.py repeated geometry=voxels [SETTING ...] [--repeats 5]

This runs a study, and then again in the same folder, in turns with a Python that only imports the
libraries: those modules, other than foamexp's, that the repeated study loads before its conclusion.
MLflow is not among them, since another process loads it, and nor is what draws the report.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

RELEASE = "a39edae"
ROOT = Path(__file__).resolve().parents[1]
CONCLUSION = re.compile(rb"At infinite size|Best estimate|At size \d+|bounds are")
WARMING = ["size=2", "realizations=1", "solver=bddc"]
# It collects garbage as seldom as the command does, and its exit is not timed either.
IMPORTING = """
import gc
gc.set_threshold(10_000)
for name in {}:
    try:
        __import__(name)
    except ImportError:  # a name that its package makes up
        pass
print("Best estimate")
"""


class Run(NamedTuple):
    seconds: float
    concluded: float
    megabytes: float
    results: xr.Dataset


class Timed(NamedTuple):
    """The seconds to the end and to the conclusion, and the lines before that."""

    seconds: float
    concluded: float
    before: list[str]


def timed(code: Path, arguments: list[str], folder: str) -> Timed:
    """Python with these `arguments`, until its last process has ended."""
    environment = os.environ | {"PYTHONPATH": str(code), "PYTHONUNBUFFERED": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    environment.pop("MLFLOW_TRACKING_URI", None)
    command, start, concluded = [sys.executable, *arguments], time.perf_counter(), np.inf
    before, after = list[str](), list[str]()
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        assert process.stdout
        for line in process.stdout:
            if CONCLUSION.search(line):
                concluded = min(concluded, time.perf_counter() - start)
            (after if concluded < np.inf else before).append(line.decode(errors="replace"))
    if process.returncode:
        sys.exit("".join(before + after))
    return Timed(time.perf_counter() - start, concluded, before)


def run(code: Path, arguments: list[str], keep: Path | None = None) -> Run:
    """In an empty folder. Its output is copied to `keep`."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "foamexp", *arguments, "hydra.run.dir=out", "hydra.sweep.dir=out"]
        seconds, concluded, _ = timed(code, command, folder)
        is_tracked = any(Path(folder).glob("runs/artifacts/*/*/report.html"))
        if not (is_tracked or "tracking=false" in arguments):
            sys.exit("the study was not logged to MLflow")
        if keep:
            shutil.copytree(Path(folder, "out"), keep, dirs_exist_ok=True)
        page = Path(folder, "out/report.html").stat().st_size / 1e6
        return Run(seconds, concluded, page, xr.load_dataset(Path(folder, "out/results.nc")))


def repeated(settings: list[str], repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "foamexp", *settings]
        first = timed(ROOT, command, folder).concluded
        listing = timed(ROOT, ["-v", *command, "tracking=false", "report=false"], folder).before
        loaded = re.findall(r"(?m)^import '(?!foamexp)([\w.]+)'", "".join(listing))
        importing = ["-c", IMPORTING.format(loaded)]
        pairs = [
            (timed(ROOT, command, folder).concluded, timed(ROOT, importing, folder).concluded)
            for _ in range(repeats)
        ]
    again, imports = np.median(pairs, axis=0)
    packages = {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names
    print("The libraries:", *sorted(name for name in packages if not name.startswith("_")))
    print("\n| | first (s) | repeated (s) | the libraries (s) | ratio |\n" + "|---" * 5 + "|")
    print(f"| conclusion | {first:.1f} | {again:.2f} | {imports:.2f} | {again / imports:.2f} |")


def differences(old: xr.Dataset, new: xr.Dataset) -> str:
    """The largest in the mean K or G, under each condition at the largest size."""
    means = [each[["K", "G"]].isel(size=-1).mean("realization") for each in (old, new)]
    change = abs(means[1] / means[0] - 1).to_dataarray()
    return ", ".join(f"{bc} {float(change.sel(bc=bc).max()):.1e}" for bc in change["bc"].values)


def checkout(version: str, empty: Path) -> Path:
    """The folder that holds its package. A revision is unpacked into the `empty` one."""
    if Path(version).is_dir():
        if not Path(version, "foamexp", "__main__.py").exists():  # or the installed one would run
            sys.exit(f"{version} does not hold the package foamexp")
        return Path(version).resolve()
    git = subprocess.run(["git", "archive", version], cwd=ROOT, stdout=subprocess.PIPE, check=False)
    if git.returncode:
        sys.exit(f"{version} is neither a folder nor a revision of this clone")
    with tarfile.open(fileobj=BytesIO(git.stdout)) as files:
        files.extractall(empty, filter="data")
    return empty


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("study", choices=["default", "slice", "paper", "repeated"])
    parser.add_argument("--image", type=Path, help="the picture to compress, for slice")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for the last output of each")
    parser.add_argument("--against", default=RELEASE, metavar="REVISION_OR_FOLDER")
    parser.add_argument("--alone", action="store_true", help="time only the present code")
    parser.add_argument("--compiled", action="store_true", help="leave out the small study")
    parser.add_argument("settings", nargs="*", help="further ones, for each study")
    options = parser.parse_intermixed_args()
    if (options.study == "slice") != bool(options.image):
        parser.error("slice takes --image, and the others do not")
    if options.study == "repeated":
        repeated(options.settings, options.repeats)
        return
    arguments = {"default": [], "paper": ["+experiment=paper"]}.get(options.study)
    if arguments is None:
        arguments = [f"geometry.path='{options.image.resolve()}'"]
    arguments += options.settings

    with tempfile.TemporaryDirectory() as old:
        codes = {} if options.alone else {"before": checkout(options.against, Path(old))}
        codes["now"] = ROOT
        if not options.compiled:
            for code in codes.values():
                run(code, WARMING)
        runs: dict[str, list[Run]] = {name: [] for name in codes}
        for _ in range(options.repeats):
            for name, code in codes.items():
                runs[name].append(run(code, arguments, options.keep and options.keep / name))
                print(f"{name}: {runs[name][-1].seconds:.1f} s", file=sys.stderr, flush=True)

    medians = {name: np.median([each[:3] for each in own], axis=0) for name, own in runs.items()}
    print("\n| | time (s) | first conclusion (s) | page (MB) |\n|---|---|---|---|")
    for name, figures in medians.items():
        print("| {} | {:.1f} | {:.1f} | {:.2f} |".format(name, *figures))
    if options.alone:
        return
    print("| ratio | {:.2f} | {:.2f} | {:.2f} |".format(*medians["now"] / medians["before"]))
    print(f"\nK and G differ by: {differences(*(own[0].results for own in runs.values()))}")


if __name__ == "__main__":
    main()
