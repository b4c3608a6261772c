"""Predicts a run's peak memory before anything large is built, and fits the run into its budget.

The bytes for each item come from the arrays in the code. Those of DOLFINx and the interpreter are measured.
"""

import math
from dataclasses import dataclass

from fxwave import limits
from fxwave.case.check_mesh import SIMPLICES_PER_BLOCK
from fxwave.case.sizes import parse_bytes
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.inverse.inner import REMEMBERED_VALUES
from fxwave.inverse.method import count_intervals, resolve_method
from fxwave.runtime.memory import available_memory
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.history import Storage, storages
from fxwave.wave.inputs import Inputs
from fxwave.wave.resolution import Resolution
from fxwave.wave.sizes import ProblemSize, count_sizes

_PROCESS = 175 * 2**20
_CELL = (150, 200, 330)  # the mesh with its facets and spaces, by dimension
_BOX_CELLS = ("interval", "triangle", "tetrahedron")
_LAYERS = 40
_USUAL_INNER = 12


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
        for storage in storages(resolution.inner.steps):
            plan = Plan(self._peak(resolution, degree or resolution.fine.degree, storage), storage)
            if self.allows(plan):
                break
        return plan

    def work(self, resolution: Resolution) -> float:
        """Of a sweep of the inner model: matrix entries × sources × steps."""
        inner = resolution.inner
        return self._sizes(resolution, inner.degree).entries * self._ensemble.source_count * inner.steps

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
        """Each source group holds all of this once."""
        case, steps, width = self._inputs.case, resolution.inner.steps, self._ensemble.width
        inner, highest = self._sizes(resolution, resolution.inner.degree), self._sizes(resolution, degree)
        method = resolve_method(case, diameter=1)
        potential = (
            8 * inner.vertices * (count_intervals(case, steps=steps, vertices=int(inner.vertices)) + 1)
        )
        data = 8 * self._readings(resolution) / self._ensemble.groups
        lasting = _CELL[self._inputs.dimension - 1] * inner.cells + _model_bytes(inner, width) + 4 * data

        building = _building_bytes(highest) + (_model_bytes(highest, width) if highest != inner else 0)
        if not self._inverting:
            return self._total(lasting + building + potential)
        sweeping = 8 * inner.nodes * width * storage.blocks(steps) + 80 * inner.entries + 5 * data
        sweeping += min(_USUAL_INNER * data, 8 * REMEMBERED_VALUES)
        vectors = 7 if method.rounds == 1 and not method.holdout else 13
        edges = 8 * _LAYERS * inner.cells if method.edges != "none" else 0
        return self._total(lasting + max(building + 3 * potential, sweeping + vectors * potential + edges))

    def _total(self, each_group: float) -> float:
        return _PROCESS * self._ensemble.world.size + self._ensemble.groups * each_group

    def _readings(self, resolution: Resolution) -> float:
        inputs = self._inputs
        if inputs.readings:
            return len(inputs.readings.time)
        times = len(inputs.case.sensors.times or ()) or resolution.inner.steps + 1
        places = len(inputs.sensors.names) if inputs.sensors else self._sizes(resolution, 1).vertices
        return times * places * len(inputs.sources.names)

    def _sizes(self, resolution: Resolution, degree: int) -> ProblemSize:
        dimension = self._inputs.dimension
        if self._own:
            topology = self._own.mesh.topology
            cell_type, cells = topology.cell_name(), topology.index_map(dimension).size_global
        elif self._inputs.mesh_size:
            cell_type, cells = self._inputs.mesh_size
        else:
            cell_type = _BOX_CELLS[dimension - 1]
            cells = SIMPLICES_PER_BLOCK[dimension] * math.prod(resolution.cells or ())
        return count_sizes(cell_type, cells * 2.0 ** (dimension * resolution.refine), degree)


def _model_bytes(sizes: ProblemSize, width: int) -> float:
    """Its matrices, the map from the potential to them, and the blocks of a march."""
    return 84 * sizes.entries + 12 * sizes.weights + 8 * 14 * sizes.nodes * width


def _building_bytes(sizes: ProblemSize) -> float:
    return 36 * sizes.tensors + 12 * sizes.weights


def in_units(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"
