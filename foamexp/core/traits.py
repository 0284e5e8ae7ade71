"""What the statistics and the report must know of a foam. Its source says, and results.nc keeps."""

import json
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Traits:
    """A new field needs a default, so that results which were stored without it still open."""

    name: str  # in summary.csv
    title: str  # at the head of the report
    dimension: int
    noun: str = "this foam"  # what the moduli are of, in a sentence
    elements: str = ""  # what it is solved as, such as "shells"
    is_random: bool = True  # or else one realization stands for all
    is_isotropic: bool | None = None  # if that is known beforehand
    repeats: bool = True  # whether a period says more of the foam than a block does
    grows_specimen: bool = False  # whether domains of any size are made from one specimen
    has_section: bool = True  # whether a section rule sets its solid fraction
    takes_scale: bool = False  # whether geometry.pixel_size sets its scale
    is_scale_free: bool = False  # whether its moduli are the same at any scale
    is_calibrated: bool = False  # whether its walls have the built-in bow
    densest: float = 1.0  # the solid fraction up to which the model can be trusted
    limitation: str = ""  # what no interval covers, in short
    model_error: str = ""  # the same at length, where there is more to say
    block_error: str = ""  # and what is added to that unless a period is solved
    legend: str = ""  # what its axes and its sizes mean
    scale_key: str = "geometry.pixel_size"  # which gives its scale, if any does
    resolution_key: str = ""  # which sets its voxels, if they are drawn from an exact shape

    @property
    def doubt(self) -> str:
        """What the quantities' scan uncertainty comes from, in a sentence."""
        return "the resolution" if self.resolution_key else "the scan"

    @property
    def is_regular(self) -> bool:
        """Whether it is a lattice in space, of which a block is no random sample."""
        return self.dimension == 3 and not self.is_random

    def as_text(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> "Traits":
        stored = json.loads(text)
        return cls(**{key: stored[key] for key in stored.keys() & cls.__annotations__})
