"""Fits a run into its memory budget, before anything large is built."""

import functools
from dataclasses import dataclass

from fxwave import limits
from fxwave.case.keys.sizes import parse_bytes
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.jobs.preparing.footprint import Footprint
from fxwave.runtime.memory import available_memory
from fxwave.wave.accuracy.resolution import Level, Resolution
from fxwave.wave.accuracy.sizes import ProblemSize, problem_size
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.inputs import Inputs
from fxwave.wave.stepping.dispersion import stretched_clock
from fxwave.wave.stepping.history import Storage, storages


@dataclass(frozen=True)
class Plan:
    peak: float  # bytes, of all ranks together
    storage: Storage


class Budget:
    def __init__(self, inputs: Inputs, ensemble: Ensemble, own: Specimen | None, *, inverting: bool) -> None:
        self._inputs, self._ensemble, self._own, self._inverting = inputs, ensemble, own, inverting
        given = inputs.case.parallel.memory
        self.bytes = available_memory(ensemble.world) if given is None else parse_bytes(given)

    def plan(self, resolution: Resolution, *, degree: int | None = None) -> Plan:
        """`degree` is the highest at which data are computed, if that is above the fine model's."""
        for storage in storages(self.marched_steps(resolution.inner)):
            plan = Plan(self._peak(resolution, degree or resolution.fine.degree, storage), storage)
            if self.allows(plan):
                break
        return plan

    def work(self, resolution: Resolution) -> float:
        """The work in a sweep of the inner model: matrix entries × sources × steps."""
        inner = resolution.inner
        stack = self._inputs.stack
        columns = stack.width * stack.count if stack else self._ensemble.source_count
        return self._sizes(resolution, inner.degree).entries * columns * self.marched_steps(inner)

    def marched_steps(self, level: Level) -> int:
        if not level.undoes_dispersion:
            return level.steps
        return stretched_clock(level.steps, self._inputs.case.time.end, self._inputs.band).steps

    def allows(self, plan: Plan) -> bool:
        return plan.peak <= self.bytes

    def require(self, resolution: Resolution, *, degree: int | None = None) -> Plan:
        if (cells := self._sizes(resolution, 1).cells) > limits.MESH_CELLS:
            raise InputError(f"mesh: this needs {cells:.3g} cells; the limit is {limits.MESH_CELLS:,}")
        if self._readings(resolution) > limits.READINGS and not self._inputs.case.sensors.field:
            raise InputError(f"sensors.times: the limit is {limits.READINGS:,} readings; list fewer times")
        plan = self.plan(resolution, degree=degree)
        if not self.allows(plan):
            origin = "parallel.memory allows" if self._inputs.case.parallel.memory else "the machine offers"
            raise InputError(
                f"{resolution.describe()} need about {in_units(plan.peak)} of memory, but {origin} "
                f"only {in_units(self.bytes)}. Use fewer cells, a lower degree, fewer "
                "inversion.intervals or more machines"
            )
        return plan

    def _peak(self, resolution: Resolution, degree: int, storage: Storage) -> float:
        inputs, ensemble = self._inputs, self._ensemble
        footprint = Footprint(inputs, ensemble, resolution, functools.partial(self._sizes, resolution))
        readings, blocks = self._readings(resolution), storage.blocks(self.marched_steps(resolution.inner))
        return footprint.peak(degree, readings, blocks if self._inverting else None)

    def _readings(self, resolution: Resolution) -> float:
        inputs = self._inputs
        if inputs.readings:
            return len(inputs.readings.time)
        times = len(inputs.case.sensors.times or ()) or resolution.inner.steps + 1
        places = len(inputs.sensors.names) if inputs.sensors else self._sizes(resolution, 1).vertices
        return times * places * len(inputs.sources.names)

    def _sizes(self, resolution: Resolution, degree: int) -> ProblemSize:
        return problem_size(self._inputs, self._own, resolution, degree)


def in_units(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"
