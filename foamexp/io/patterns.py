"""The files that a pattern such as scans/*.tif matches. This module is quick to load."""

import glob
import os
import re
from pathlib import Path


def matches(pattern: Path) -> tuple[Path, list[str]]:
    """The deepest folder that exists, whose name may hold brackets, and what matches within it."""
    folder = next((parent for parent in pattern.parents if os.path.isdir(parent)), Path())
    rest = str(pattern.relative_to(folder))
    for each in (rest.replace("[", "[[]"), rest):
        if names := glob.glob(each, root_dir=folder, recursive=True):
            return folder, sorted(names, key=natural)
    return folder, []


def matching(pattern: str) -> list[Path]:
    """Nothing for a path that exists, whatever signs its name holds."""
    if os.path.lexists(path := Path(os.path.expanduser(pattern))):
        return []
    folder, names = matches(path)
    return [folder / name for name in names]


def natural(path: Path | str) -> tuple[list[int | str], str]:
    """A key that sorts scan2 before scan10."""
    parts = re.split("([0-9]+)", str(path).casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], str(path)
