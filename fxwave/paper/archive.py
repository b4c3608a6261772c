"""The runs of a study on disk, a folder each. A run is finished once it has its summary."""

import json
from dataclasses import dataclass, fields
from pathlib import Path

from fxwave.jobs.reconstruct import SUMMARY_FILE
from fxwave.paper.plan import PICTURED, Run, plan
from fxwave.results.checkpoint import CHECKPOINT_FILE
from fxwave.results.folder import OutputFolder
from fxwave.results.formats import explaining_damage
from fxwave.results.paraview import series_files
from fxwave.results.resultfile import RESULT_FILE

_RUN_FILES = (CHECKPOINT_FILE, SUMMARY_FILE, RESULT_FILE, *series_files("potential"))


@dataclass(frozen=True)
class Outcome:
    """What the study reads from a run's summary."""

    error_l2: float
    error_h2: float
    residual: float
    stop_reason: str
    outer_iterations: int
    inner_iterations: int
    sweeps: int
    seconds: float
    warnings: list[str]


Outcomes = dict[Run, Outcome]


class Archive:
    def __init__(self, study: Path) -> None:
        self.path = study / "runs"

    def folder(self, run: Run) -> Path:
        return self.path / run.name

    def is_finished(self, run: Run) -> bool:
        return (self.folder(run) / SUMMARY_FILE).exists()

    def outcome(self, run: Run) -> Outcome:
        path = self.folder(run) / SUMMARY_FILE
        with explaining_damage(path, "summary"):
            summary = json.loads(path.read_bytes())
            return Outcome(**{field.name: summary[field.name] for field in fields(Outcome)})

    def outcomes(self) -> Outcomes:
        """Of every finished run, whichever command asked for it."""
        return {run: self.outcome(run) for run in plan() if self.is_finished(run)}

    def trim(self, run: Run) -> None:
        """Keep of a finished run what tables and figures need. All of it would take gigabytes."""
        self._remove(run, keep=[SUMMARY_FILE, RESULT_FILE] if run in PICTURED else [SUMMARY_FILE])

    def forget(self, run: Run) -> None:
        if self.folder(run).exists():
            self._remove(run, keep=[])

    def _remove(self, run: Run, keep: list[str]) -> None:
        with OutputFolder(self.folder(run), products=_RUN_FILES, overwrite=True) as folder:
            folder.remove_stale(keep)
