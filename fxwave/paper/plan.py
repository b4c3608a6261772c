"""Which reconstructions each part of the study needs. The command line reads this, so it stays light."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import StrEnum

from fxwave.errors import InputError

POTENTIALS = ("hat", "plateau")
DIMENSIONS = (1, 2, 3)
NOISE = 1e-2
NOISE_LEVELS = (5e-2, NOISE, 2.5e-3, 1e-3, 2.5e-4)  # the paper gives only the ends of this range


class StudyPart(StrEnum):
    TABLES = "tables"
    LSHAPE = "lshape"
    ORDERS = "orders"
    AUTO = "auto"
    FIGURES = "figures"


@dataclass(frozen=True)
class Run:
    """A bundled example at one noise level, under one preset."""

    potential: str
    dimension: int
    data: str  # field, grid or lshape
    noise: float = NOISE
    preset: str = "paper"

    @property
    def example(self) -> str:
        return f"paper-{self.potential}-{self.dimension}d-{self.data}"

    @property
    def name(self) -> str:
        return f"{self.preset}-{self.potential}-{self.dimension}d-{self.data}-{self.noise:g}"

    @property
    def overrides(self) -> list[str]:
        bounds = ["inversion.lower=0"] if self.preset == "auto" else []
        return [f"data.noise={self.noise}", f"inversion.preset={self.preset}", *bounds]

    def under_auto(self) -> "Run":
        return replace(self, preset="auto")

    def at_all_levels(self) -> list["Run"]:
        return [replace(self, noise=noise) for noise in NOISE_LEVELS]


def _runs(data: str, dimensions: Collection[int] = DIMENSIONS, noise: float = NOISE) -> list[Run]:
    return [Run(potential, dimension, data, noise) for dimension in dimensions for potential in POTENTIALS]


FIELD, GRID = _runs("field"), _runs("grid")
LSHAPE = _runs("lshape", [2]) + _runs("lshape", [2], noise=1e-4)
CASES = [run for run in FIELD + GRID + LSHAPE if run.noise == NOISE]
PICTURED = [run for run in CASES if run.dimension == 2]

_NEEDS = {
    StudyPart.TABLES: FIELD + GRID,
    StudyPart.LSHAPE: LSHAPE,
    StudyPart.ORDERS: [level for run in FIELD for level in run.at_all_levels()],
    StudyPart.AUTO: [run.under_auto() for run in CASES],
    StudyPart.FIGURES: PICTURED
    + [level for run in FIELD if run in PICTURED for level in run.at_all_levels()],
}


def plan(parts: Collection[StudyPart] = (), dimensions: Collection[int] = ()) -> list[Run]:
    """Each run once, the quick ones first. To name no part, or no dimension, is to ask for all."""
    dimensions = dimensions or DIMENSIONS
    for part in parts:
        if not any(run.dimension in dimensions for run in _NEEDS[part]):
            raise InputError(f"--part {part}: the paper has this only in two dimensions; add --dimension 2")
    runs = dict.fromkeys(
        run
        for part in StudyPart
        if not parts or part in parts
        for run in _NEEDS[part]
        if run.dimension in dimensions
    )
    return sorted(runs, key=lambda run: (run.dimension, run.preset == "auto", -run.noise))
