"""Predicts a run's peak memory before anything large is built, and fits the run into its budget.

The bytes for each item come from the arrays in the code. Those of DOLFINx and the interpreter are measured.
"""

from dataclasses import dataclass

from fxwave import limits
from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.keys.sizes import parse_bytes
from fxwave.case.schema import calibrated_parts
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.inverse.inner import REMEMBERED_VALUES
from fxwave.inverse.method import count_intervals, resolve_method
from fxwave.runtime.memory import available_memory
from fxwave.wave.accuracy.resolution import Level, Resolution
from fxwave.wave.accuracy.sizes import ProblemSize, problem_size
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.inputs import Inputs
from fxwave.wave.stepping.dispersion import stretched_clock
from fxwave.wave.stepping.history import Storage, storages
from fxwave.wave.surveys import KEPT_SURVEYS

_PROCESS = 175 * 2**20  # Python with DOLFINx and PETSc loaded
_CELL = (150, 200, 330)  # the mesh with its facets and spaces, by dimension
_LAYERS = 40  # in time, of the edge prior's weights; see TimeSmoother.layers
_USUAL_INNER = 25  # iterations, whose images CG remembers
_CALIBRATION_ARRAYS = 30  # eleven columns of the readout, nine of its index, and the nuisances' matrices
# The coefficients of each weight inside the cells, and whether it belongs to the mass or the damping matrix.
_TERMS = {("potential",): False, ("density", "speed"): False, ("damping",): True, ("density",): True}
_ARRAYS_A_WEIGHT = 4  # its change, its slope, the change in a linearised sweep, and the transform's slope


@dataclass(frozen=True)
class _Term:
    unknown: list[str]
    drifts: bool  # whether its known coefficients change in time
    varies: bool
    is_inertial: bool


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
        """Of a sweep of the inner model: matrix entries × sources × steps."""
        inner = resolution.inner
        return (
            self._sizes(resolution, inner.degree).entries
            * (
                self._inputs.survey_width * len(surveys)
                if (surveys := self._inputs.surveys)
                else self._ensemble.source_count
            )
            * self.marched_steps(inner)
        )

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
        """Each source group holds all of this once."""
        case, steps, width = self._inputs.case, self.marched_steps(resolution.inner), self._ensemble.width
        kept = min(KEPT_SURVEYS, -(-len(self._inputs.surveys) // self._ensemble.groups))
        width = max(width, kept and self._inputs.survey_width)
        inner, highest = self._sizes(resolution, resolution.inner.degree), self._sizes(resolution, degree)
        method, terms = resolve_method(case, diameter=1), self._changing_terms()
        fine_cells = inner.cells * resolution.subdivisions**self._inputs.dimension
        vector, weights = self._unknown_bytes(resolution, terms)
        data = 8 * self._readings(resolution) / self._ensemble.groups

        def model_bytes(sizes: ProblemSize) -> float:
            """Its matrices, the maps from the weights to them, and the blocks of a march."""
            maps = sum(12 * sizes.weights * resolution.subdivisions for term in terms if term.unknown)
            maps += sum(12 * sizes.known_weights for term in terms if term.drifts)
            return (72 + 12 * len(terms)) * sizes.entries + maps + 8 * 14 * sizes.nodes * width

        meshes = _CELL[self._inputs.dimension - 1] * (
            inner.cells + fine_cells * (resolution.subdivisions > 1)
        )
        lasting = meshes + model_bytes(inner) + 4 * data
        if self._inputs.readings and calibrated_parts(case):  # every rank has them for all readings
            lasting += _CALIBRATION_ARRAYS * data * self._ensemble.world.size
        building = (
            36 * highest.tensors + 12 * highest.weights + (model_bytes(highest) if highest != inner else 0)
        )
        if not self._inverting:
            return self._total(lasting + building + 2 * vector)
        # Each matrix that changes is held for four steps, in the wave's march and in a derivative's.
        is_inertial = any(term.is_inertial and term.varies for term in terms)
        sweeping = (
            8 * inner.nodes * (kept * self._inputs.survey_width if kept else width) * storage.blocks(steps)
            + 5 * data
        )
        sweeping += (64 + 16 * len(terms) + 160 * is_inertial) * inner.entries
        sweeping += min(_USUAL_INNER * data, 8 * REMEMBERED_VALUES) + weights
        vectors = 8 if method.rounds == 1 and not method.holdout else 14
        varies = self._inputs.has_changing_unknown
        edges = 8 * len(self._inputs.unknowns) * _LAYERS**varies * fine_cells if method.edges != "none" else 0
        return self._total(
            lasting + max(building + 4 * vector + weights, sweeping + vectors * vector + edges)
        )

    def _changing_terms(self) -> list[_Term]:
        medium, static, terms = self._inputs.medium, self._inputs.unknowns, []
        for names, is_inertial in _TERMS.items():
            unknown, drifts = [name for name in names if name in static], medium.changes_in_time(*names)
            varies = drifts or not all(static[name] for name in unknown)
            terms += [_Term(unknown, drifts, varies, is_inertial)] * bool(unknown or drifts)
        return terms

    def _unknown_bytes(self, resolution: Resolution, terms: list[_Term]) -> tuple[float, float]:
        """Of a vector of the unknowns, and of the weights that are not simply an unknown, with their slopes."""
        steps = resolution.inner.steps
        vertices = self._sizes(resolution, resolution.subdivisions).nodes
        knots = count_intervals(self._inputs.case, steps=steps, vertices=int(vertices)) + 1
        rows = sum(
            len(self._inputs.surveys) or (1 if static else knots) for static in self._inputs.unknowns.values()
        )
        nonlinear = [term for term in terms if any(COEFFICIENTS[name].is_positive for name in term.unknown)]
        weight_rows = sum(steps + 1 if term.drifts else knots if term.varies else 1 for term in nonlinear)
        return 8 * vertices * rows, 8 * vertices * weight_rows * _ARRAYS_A_WEIGHT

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
        return problem_size(self._inputs, self._own, resolution, degree)


def in_units(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"
