"""A run's output folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryFile
from uuid import uuid4

from foamexp.errors import FoamError

RESULTS, SUMMARY, REPORT, TILE_SET = "results.nc", "summary.csv", "report.html", "tileset.nc"
STIFFNESS, FITTED = "stiffness.csv", "fitted.yaml"


@dataclass(frozen=True)
class Folder:
    """`files` lists what this run wrote, relative to `path`, which may hold other files too."""

    path: Path
    files: list[Path] = field(default_factory=list)

    @classmethod
    def create(cls, path: Path) -> "Folder":
        try:
            path.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=path).close()
        except OSError as error:
            raise FoamError(f"cannot write to the folder {path}: {error.strerror}") from error
        return cls(path.resolve())

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A path to write to, which becomes `name` only when the write has succeeded."""
        final = self.path / name
        aside = final.with_name(f".{uuid4().hex}{final.suffix}")
        try:
            final.parent.mkdir(exist_ok=True)
            yield aside
            aside.replace(final)
        except (OSError, RuntimeError) as error:  # netCDF reports a full disk as the latter
            raise FoamError(f"cannot write {final}: {error}") from error
        finally:
            with suppress(OSError):
                aside.unlink()
        self.files.append(Path(name))
