"""The arrays that a run holds at its peak, in bytes. tests/jobs/test_footprint.py holds their sum against real runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fxwave.algebra.kernels import BATCH, working_precision, working_width
from fxwave.algebra.spectra import STEPS_AT_ONCE
from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.schema import calibrated_parts
from fxwave.inverse.inner import REMEMBERED_VALUES
from fxwave.inverse.method import count_intervals, resolve_method
from fxwave.wave.accuracy.resolution import Resolution
from fxwave.wave.accuracy.sizes import ProblemSize
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.inputs import Inputs
from fxwave.wave.reciprocity.cost import Costs
from fxwave.wave.reciprocity.transducers import Transducers
from fxwave.wave.stepping.march import STATE_BLOCKS
from fxwave.wave.surveys import KEPT_SURVEYS

# These two are measured, since the arrays are not ours.
_PROCESS = 175 * 2**20  # Python with DOLFINx and PETSc loaded
_CELL = (150, 200, 330)  # the mesh with its facets and spaces, by dimension

_DOUBLE, _SINGLE, _INDEX = 8, 4, 4
_SPARSE_ENTRY = _DOUBLE + _INDEX
_COUPLING_ENTRY = 4 * _INDEX + _DOUBLE  # its row, its column, its two places and its start
_SCATTERER_ENTRY = _INDEX + 3 * _DOUBLE + _SINGLE  # its column, its number, and its value in both precisions
_ASSEMBLED_ENTRY = 2 * _DOUBLE + 5 * _INDEX  # the values and indices in `assembled_coupling`

_SOLVER_BLOCKS = ("rhs", "solution", "KSP's residual", "KSP's correction")
_POLYNOMIAL_BLOCKS = ("rhs", "iterate", "previous iterate")
_LOAD_BLOCKS = ("force", "scattered force", "first increment", "adjoint load")
_WEIGHT_ARRAYS = ("change", "slope", "linearised change", "transform's slope")
_RESTING_VECTORS = ("first guess", "medium", "x", "result")
_REGINN_VECTORS = (
    "x",
    "contrasts",
    "step",
    "direction",
    "gradient",
    "partial sums",
    "descent",
    "best iterate",
)
_ROUND_VECTORS = ("best step", "coefficients", "previous estimate", "result", "its anomaly", "spreads")
_RESTING_DATA = ("measured", "corrected", "the medium's", "schedule's times", "its indices", "observation's")
_REGINN_DATA = ("predicted", "residual", "inner residual", "image", "weighted image")
# The readout with its index and slopes takes 35, and each of three instruments has some 25 shapes and their filters.
_CALIBRATION_ARRAYS = 130
_CALIBRATED_TRACE = (
    110_000  # however few its readings: its spectra, and its share of the nuisances' factorisations
)
_USUAL_INNER = 25  # iterations, whose images CG remembers
_LAYERS = 40  # in time, of the edge prior's weights; see TimeSmoother.layers

# The coefficients of each weight inside the cells, and whether it belongs to the mass or the damping matrix.
_TERMS = {("potential",): False, ("density", "speed"): False, ("damping",): True, ("density",): True}


@dataclass(frozen=True)
class _Term:
    unknown: list[str]
    drifts: bool  # whether its known coefficients change in time
    varies: bool
    is_inertial: bool
    is_diagonal: bool

    def entries(self, size: ProblemSize) -> float:
        return size.nodes if self.is_diagonal else size.entries


class Footprint:
    """Each source group holds all of these arrays once."""

    def __init__(
        self,
        inputs: Inputs,
        ensemble: Ensemble,
        resolution: Resolution,
        size_at: Callable[[int], ProblemSize],
    ) -> None:
        """`size_at` gives the size of the discretisation at a degree."""
        self._inputs, self._ensemble, self._resolution, self._size_at = inputs, ensemble, resolution, size_at
        self._inner, self._terms = size_at(resolution.inner.degree), _changing_terms(inputs, resolution)
        self._map_cells = self._inner.cells * resolution.subdivisions**inputs.dimension
        self._vertices = size_at(resolution.subdivisions).nodes
        self._knots = (
            count_intervals(inputs.case, steps=resolution.inner.steps, vertices=int(self._vertices)) + 1
        )
        self._kept = min(KEPT_SURVEYS, -(-inputs.stack.count // ensemble.groups))
        self._width = inputs.stack.width if inputs.stack else ensemble.width

    def peak(self, degree: int, readings: float, derivative: float | None) -> float:
        """The sum over all ranks. `degree` is the highest that is built. Without a `derivative` nothing is inverted."""
        inputs, ensemble, data = self._inputs, self._ensemble, _DOUBLE * readings / self._ensemble.groups
        cells = self._inner.cells + self._map_cells * (self._resolution.subdivisions > 1)
        lasting = _CELL[inputs.dimension - 1] * cells + self._model(self._inner) + len(_RESTING_DATA) * data
        if inputs.readings and calibrated_parts(inputs.case):  # every rank has them for all readings
            traces = min(len(inputs.sources.names) * len(inputs.points["sensor"].names), readings)
            calibrating = max(_CALIBRATION_ARRAYS * data, _CALIBRATED_TRACE * traces / ensemble.groups)
            lasting += calibrating * ensemble.world.size
        passing = self._building(degree) + len(_RESTING_VECTORS) * self._vector()
        if derivative is not None:
            passing = max(passing, derivative + self._reginn(data)) + self._weights()
        return _PROCESS * ensemble.world.size + ensemble.groups * (lasting + passing)

    def _model(self, size: ProblemSize) -> float:
        """A discretisation with its stepper and one march."""
        real, is_lumped = working_precision(self._width).itemsize, self._resolution.is_spectral
        matrices = size.entries * (_INDEX + 3 * _DOUBLE)  # the pattern; mass, damping and stiffness
        matrices += size.entries * (_DOUBLE + real)  # B, and its scaled copy for the polynomial
        matrices += 2 * _DOUBLE * (size.nodes if is_lumped else size.entries)  # P and Q
        couplings = 0.0
        for term in self._terms:
            on_lattice = size.weights * (1 if is_lumped else self._resolution.subdivisions)
            factors = bool(term.unknown) * on_lattice + term.drifts * size.known_weights
            couplings += _COUPLING_ENTRY * term.entries(size) / 2
            couplings += _SPARSE_ENTRY * (size.cell_nodes if term.is_diagonal else factors)
        blocks = _DOUBLE * self._width * (len(_SOLVER_BLOCKS) + len(_LOAD_BLOCKS))
        blocks += real * working_width(self._width) * len(_POLYNOMIAL_BLOCKS)
        return matrices + couplings + blocks * size.nodes + self._march(size)

    def _march(self, size: ProblemSize) -> float:
        """Its state, and B, P and Q. A matrix that changes in time is held for a batch of steps."""
        formed = sum(
            (3 if term.is_inertial else 1) * (BATCH if term.varies else 1) * term.entries(size)
            for term in self._terms
        )
        return _DOUBLE * (STATE_BLOCKS * size.nodes * self._width + size.entries + formed)

    def _building(self, degree: int) -> float:
        """The finest model while it is assembled."""
        size = self._size_at(degree)
        assembly = _ASSEMBLED_ENTRY * size.tensors + _SPARSE_ENTRY * size.weights
        return assembly + (self._model(size) if size != self._inner else 0)

    def swept_derivative(self, wave_blocks: int) -> float:
        """The stored waves, a second march, and a gradient's sums."""
        size = self._inner
        total = self._kept * (_DOUBLE * size.nodes * self._width * wave_blocks + self._march(size))
        for term in (term for term in self._terms if term.unknown):
            total += _DOUBLE * BATCH * term.entries(size)  # a change's matrices, or the pairs of two waves
            if self._resolution.is_spectral:  # the sums are taken at the nodes of each cell
                total += _DOUBLE * size.cell_nodes * self._rows(term)
        return total

    def reciprocal_derivative(self, costs: Costs) -> float:
        """The fields of each experiment of this group, and what their march and their products need."""
        size = self._inner
        groups = self._ensemble.groups
        stack = self._inputs.stack
        width = Transducers.of(self._inputs).width(1 if stack else groups)
        blocks = _DOUBLE * (len(_SOLVER_BLOCKS) + len(_LOAD_BLOCKS) + STATE_BLOCKS) + _SINGLE * STEPS_AT_ONCE
        # Transducers that march in turns are transformed in a copy of their columns.
        in_turns = costs.field_bytes * width / costs.transducers * (width < costs.transducers)
        matrices = sum(_SCATTERER_ENTRY * term.entries(size) for term in self._terms)
        return (
            math.ceil(stack.count / groups) * costs.field_bytes
            + costs.synthesis_bytes
            + in_turns
            + blocks * width * size.nodes
            + matrices
        )

    def _reginn(self, data: float) -> float:
        inputs, method = (
            self._inputs,
            resolve_method(self._inputs.case, side=1, dimension=self._inputs.dimension),
        )
        vectors = len(_REGINN_VECTORS) + len(_ROUND_VECTORS) * (method.rounds > 1 or method.holdout > 0)
        layers = len(inputs.unknowns) * _LAYERS**inputs.has_changing_unknown * (method.edges != "none")
        return (
            vectors * self._vector()
            + 2 * _SINGLE * layers * self._map_cells  # the edge weights of this round and of the last
            + len(_REGINN_DATA) * data
            + min(_USUAL_INNER * data, _DOUBLE * REMEMBERED_VALUES)
        )

    def _vector(self) -> float:
        rows = sum(1 if is_static else self._knots for is_static in self._inputs.unknowns.values())
        return _DOUBLE * self._vertices * rows * self._inputs.stack.count

    def _weights(self) -> float:
        """The weights that are not simply an unknown."""
        terms = [term for term in self._terms if any(COEFFICIENTS[name].is_positive for name in term.unknown)]
        return _DOUBLE * len(_WEIGHT_ARRAYS) * self._vertices * sum(map(self._rows, terms))

    def _rows(self, term: _Term) -> int:
        return self._resolution.inner.steps + 1 if term.drifts else self._knots if term.varies else 1


def _changing_terms(inputs: Inputs, resolution: Resolution) -> list[_Term]:
    static, terms = inputs.unknowns, []
    for names, is_inertial in _TERMS.items():
        unknown, drifts = [name for name in names if name in static], inputs.medium.changes_in_time(*names)
        varies = drifts or not all(static[name] for name in unknown)
        is_diagonal = resolution.is_spectral and "speed" not in names
        terms += [_Term(unknown, drifts, varies, is_inertial, is_diagonal)] * bool(unknown or drifts)
    return terms
