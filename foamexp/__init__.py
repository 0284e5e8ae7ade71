"""The stiffness of a foam from its scan or picture. The names in `__all__` are the public ones."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from foamexp.errors import FoamError
from foamexp.versions import __version__ as __version__

if TYPE_CHECKING:
    from xarray import Dataset

    from foamexp.api import moduli, stiffness, voxel_stiffness
    from foamexp.notebook import analyze

__all__ = ["FoamError", "analyze", "moduli", "run", "stiffness", "voxel_stiffness"]


def run(overrides: Sequence[str] = ()) -> "Dataset":
    """Run the study that `python -m foamexp` runs with these arguments, and return its results.

    Raises FoamError for bad input, and for a failed solve once the other results are written.
    """
    # Imported late, so that the mechanics can be used without Hydra.
    from foamexp.command.cli import run_overrides

    return run_overrides(overrides)


if not TYPE_CHECKING:  # which would take any name for an attribute

    def __getattr__(name: str) -> object:
        """The mechanics load on first use, so that `--help` does not wait for SciPy."""
        if name not in __all__:
            raise AttributeError(f"module 'foamexp' has no attribute '{name}'")
        return getattr(import_module(f"foamexp.{'notebook' if name == 'analyze' else 'api'}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
