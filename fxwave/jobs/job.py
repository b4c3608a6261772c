"""What every step of a job needs: its inputs, its ranks, its memory, and whom to tell."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fxwave.case.schema import Case
from fxwave.elements.specimen import Specimen, require_same_partition
from fxwave.errors import InputError
from fxwave.jobs.budget import Budget
from fxwave.jobs.monitor import Monitor
from fxwave.runtime.interrupts import raise_if_interrupted
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.experiment import Experiment
from fxwave.wave.inputs import Inputs
from fxwave.wave.operator import SweepCounter
from fxwave.wave.resolution import AutomaticKeys, Resolution, build_specimen


@dataclass(frozen=True)
class Job:
    inputs: Inputs
    own_mesh: Specimen | None  # from Python, in place of the case's
    data_file: Path | None  # None if the data are simulated
    ensemble: Ensemble
    budget: Budget
    monitor: Monitor
    counter: SweepCounter

    @property
    def case(self) -> Case:
        return self.inputs.case

    @property
    def automatic(self) -> AutomaticKeys:
        return AutomaticKeys.of(self.case, own_mesh=self.own_mesh is not None)

    def specimen(self, resolution: Resolution) -> Specimen:
        if self.own_mesh and resolution.refine:
            raise InputError("a mesh that is passed from Python cannot be refined")
        specimen = self.own_mesh or build_specimen(self.inputs, self.ensemble.group, resolution)
        require_same_partition(specimen, self.ensemble.across)
        return specimen

    def experiment(self, resolution: Resolution) -> Experiment:
        return Experiment(self.inputs, self.ensemble, self.specimen(resolution), self.counter, resolution)


@contextmanager
def start_job(
    inputs: Inputs, monitor: Monitor, *, own_mesh: Specimen | None = None, inverting: bool = True
) -> Iterator[Job]:
    groups = inputs.case.parallel.source_groups or 1
    if own_mesh and groups > 1:
        raise InputError("parallel.source_groups: a mesh that is passed from Python lives on all ranks")
    ensemble = Ensemble(inputs.comm, groups=groups, sources=len(inputs.sources.names))

    def report_sweep(fraction: float) -> None:
        raise_if_interrupted(ensemble.world)
        monitor.sweep(fraction)

    budget, data_file = Budget(inputs, ensemble, own_mesh, inverting=inverting), inputs.case.data.file
    yield Job(
        inputs,
        own_mesh,
        data_file if inverting else None,
        ensemble,
        budget,
        monitor,
        SweepCounter(report_sweep),
    )
    ensemble.collect_garbage()
