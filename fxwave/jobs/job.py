"""What every step of a job needs: its inputs, its ranks, its memory, and whom to tell."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from fxwave.case.schema import Case
from fxwave.elements.specimen import Specimen, require_same_partition
from fxwave.errors import InputError
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.preparing.budget import Budget
from fxwave.runtime.interrupts import raise_if_interrupted
from fxwave.wave.accuracy.first_resolution import first_resolution
from fxwave.wave.accuracy.resolution import AutomaticKeys, Resolution, build_specimen
from fxwave.wave.accuracy.sizes import problem_size
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.experiment import Experiment
from fxwave.wave.inputs import Inputs
from fxwave.wave.operator import SweepCounter

_FEWEST_SOURCES, _FEWEST_NODES = 4, 1500  # of a group, which fill a vector register, and of a rank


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
    inputs: Inputs,
    monitor: Monitor,
    *,
    own_mesh: Specimen | None = None,
    inverting: bool = True,
    may_group: bool = True,
) -> Iterator[Job]:
    """Without `may_group`, the sources are split only if the case says so."""
    groups = inputs.case.parallel.source_groups or (
        _source_groups(inputs) if may_group and not own_mesh else 1
    )
    if own_mesh and groups > 1:
        raise InputError("parallel.source_groups: a mesh that is passed from Python lives on all ranks")
    ensemble = Ensemble(inputs.comm, groups=groups, sources=len(inputs.sources.names))
    inputs = replace(inputs, mesh=ensemble.across.bcast(inputs.mesh)) if groups > 1 else inputs

    def report_sweep(fraction: float) -> None:
        raise_if_interrupted(ensemble.world)
        monitor.sweep(fraction)

    def report_product() -> None:
        raise_if_interrupted(ensemble.world)
        monitor.product()

    budget, data_file = Budget(inputs, ensemble, own_mesh, inverting=inverting), inputs.data_file
    yield Job(
        inputs,
        own_mesh,
        data_file if inverting else None,
        ensemble,
        budget,
        monitor,
        SweepCounter(report_sweep, report_product),
    )
    ensemble.collect_garbage()


def _source_groups(inputs: Inputs) -> int:
    """The fewest with which a rank has enough of the mesh to outweigh its halo, as far as the sources allow."""
    ranks, sources = inputs.comm.size, len(inputs.sources.names)
    if inputs.stack:  # whole experiments share nothing, so they need the fewest messages
        return max(n for n in range(1, min(ranks, inputs.stack.count, sources) + 1) if ranks % n == 0)
    options = [
        groups
        for groups in range(1, ranks + 1)
        if ranks % groups == 0 and groups <= sources // _FEWEST_SOURCES
    ]
    if len(options) < 2:
        return 1
    resolution = first_resolution(inputs, inputs.comm, None)
    nodes = problem_size(inputs, None, resolution, resolution.inner.degree).nodes
    return next((groups for groups in options if nodes * groups >= _FEWEST_NODES * ranks), options[-1])
