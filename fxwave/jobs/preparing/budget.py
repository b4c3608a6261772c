"""Fits a run into its memory budget, before anything large is built."""

import functools
from dataclasses import dataclass

from fxwave import limits
from fxwave.case.keys.sizes import parse_bytes
from fxwave.case.presets import PRESETS
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.jobs.preparing.footprint import Footprint
from fxwave.runtime.memory import available_memory
from fxwave.wave.accuracy.resolution import Level, Resolution
from fxwave.wave.accuracy.sizes import ProblemSize, problem_size
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.inputs import Inputs
from fxwave.wave.reciprocity.cost import Costs, is_reciprocal
from fxwave.wave.reciprocity.frequencies import Frequencies
from fxwave.wave.reciprocity.transducers import Transducers
from fxwave.wave.stepping.dispersion import stretched_clock
from fxwave.wave.stepping.history import Storage, storages
from fxwave.wave.timing import Timing


@dataclass(frozen=True)
class Plan:
    peak: float  # bytes, of all ranks together
    storage: Storage | None  # of the waves for a derivative by sweeps, or None for one by reciprocity


class Budget:
    def __init__(self, inputs: Inputs, ensemble: Ensemble, own: Specimen | None, *, inverting: bool) -> None:
        self._inputs, self._ensemble, self._own, self._inverting = inputs, ensemble, own, inverting
        given = inputs.case.parallel.memory
        self.bytes = available_memory(ensemble.world) if given is None else parse_bytes(given)
        self._frequencies: dict[Level, int] = {}

    def plan(self, resolution: Resolution, *, degree: int | None = None, by_sweeps: bool = False) -> Plan:
        """The fastest that fits, or else the smallest.

        `degree` is the highest at which data are computed, if that is above the fine model's.
        """
        options: list[Storage | None] = [*storages(self.marched_steps(resolution.inner))]
        if not by_sweeps and self._inverting and (costs := self.reciprocity(resolution)) and costs.pays:
            options.insert(0, None)
        for storage in options:
            plan = Plan(self._peak(resolution, degree or resolution.fine.degree, storage), storage)
            if self.allows(plan):
                break
        return plan

    def reciprocity(self, resolution: Resolution, inputs: Inputs | None = None) -> Costs | None:
        """The costs of a derivative by reciprocity, if the case, or these other inputs, and the preset allow one."""
        inputs = inputs or self._inputs
        if not (PRESETS[inputs.case.inversion.preset].uses_reciprocity and is_reciprocal(inputs)):
            return None
        level = resolution.inner
        if level not in self._frequencies:
            timing = Timing.of(inputs, level)
            self._frequencies[level] = Frequencies(timing.scheme, timing.signals).count
        return Costs(
            self._sizes(resolution, level.degree),
            self.marched_steps(level),
            self._frequencies[level],
            sources=inputs.stack.width or len(inputs.sources.names),
            sensors=len(inputs.points["sensor"].names),
            transducers=Transducers.of(inputs).in_use,
        )

    def work(self, resolution: Resolution) -> float:
        """The work in a product with the derivative. That of a sweep is matrix entries × sources × steps."""
        if self.plan(resolution).storage is None and (costs := self.reciprocity(resolution)):
            return costs.product * self._inputs.stack.count
        inner = resolution.inner
        stack = self._inputs.stack
        columns = stack.width * stack.count if stack else self._ensemble.source_count
        return self._sizes(resolution, inner.degree).entries * columns * self.marched_steps(inner)

    def marched_steps(self, level: Level) -> int:
        if not level.undoes_dispersion:
            return level.steps
        return stretched_clock(level.steps, self._inputs.case.time.end, self._inputs.band).steps

    def spare(self, resolution: Resolution) -> float:
        """The bytes that are free while no derivative is held."""
        return self.bytes - self._footprint(resolution).peak(
            resolution.fine.degree, self._readings(resolution), None
        )

    def allows(self, plan: Plan) -> bool:
        return plan.peak <= self.bytes

    def require(self, resolution: Resolution, *, degree: int | None = None, by_sweeps: bool = False) -> Plan:
        if (cells := self._sizes(resolution, 1).cells) > limits.MESH_CELLS:
            raise InputError(f"mesh: this needs {cells:.3g} cells; the limit is {limits.MESH_CELLS:,}")
        if self._readings(resolution) > limits.READINGS and not self._inputs.case.sensors.field:
            raise InputError(f"sensors.times: the limit is {limits.READINGS:,} readings; list fewer times")
        plan = self.plan(resolution, degree=degree, by_sweeps=by_sweeps)
        if not self.allows(plan):
            origin = "parallel.memory allows" if self._inputs.case.parallel.memory else "the machine offers"
            raise InputError(
                f"{resolution.describe()} need about {in_units(plan.peak)} of memory, but {origin} "
                f"only {in_units(self.bytes)}. Use fewer cells, a lower degree, fewer "
                "inversion.intervals or more machines"
            )
        return plan

    def _peak(self, resolution: Resolution, degree: int, storage: Storage | None) -> float:
        footprint = self._footprint(resolution)
        derivative = None
        if self._inverting and storage:
            derivative = footprint.swept_derivative(storage.blocks(self.marched_steps(resolution.inner)))
        elif self._inverting and (costs := self.reciprocity(resolution)):
            derivative = footprint.reciprocal_derivative(costs)
        return footprint.peak(degree, self._readings(resolution), derivative)

    def _footprint(self, resolution: Resolution) -> Footprint:
        return Footprint(self._inputs, self._ensemble, resolution, functools.partial(self._sizes, resolution))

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
